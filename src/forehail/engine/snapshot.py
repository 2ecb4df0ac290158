"""The engine's state as plain values, so that a restart need not replay all of history.

These fields are stored in fleets' databases, so a new one needs a default.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from operator import attrgetter

from forehail.city.travel import Place
from forehail.engine.arrays import BREAK, DROPOFF, PICKUP, VIA
from forehail.engine.events import LegStarted, Reason
from forehail.engine.lifecycle import Ride, Stage
from forehail.engine.model import Request, Vehicle, World
from forehail.engine.plans import Plan, Stop
from forehail.engine.state import State

_IN_LINE = (Stage.WAITING, Stage.DISPATCHED)
_StoredStop = tuple[str | Place, int, bool, int]
"""A ride's id or else a place, when to be there, whether to go at once, and when it is over."""


@dataclass(frozen=True, slots=True)
class StoredPlan:
    """A Plan, with the `rider` of the leg that it is on."""

    vehicle: Vehicle
    place: Place
    ready_at: int
    stops: list[_StoredStop]
    on_leg: LegStarted | None
    withdrawn: bool
    fetching: bool
    boarding: bool
    at_door: str | None
    rider: Request | None
    earned: float
    silent: bool = False
    overdue: bool = False
    reached_at: int | None = None


@dataclass(frozen=True, slots=True)
class Snapshot:
    """`requests` are those not yet picked up. The lists of ids keep their order, for ties.

    Where a stored snapshot lacks `arrived`, those are the rides whose driver is at the door.
    """

    plans: list[StoredPlan]
    requests: list[Request]
    waiting: list[str]
    promises: list[str]
    orphans: list[str]
    released: list[str]
    at_risk: dict[str, Reason]
    arrived: list[str] | None = None
    late: list[str] = field(default_factory=list)
    stranded: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, state: State, now: int) -> "Snapshot":
        rides = state.rides.values()
        return cls(
            [_store(plan, state, now) for plan in state.plans],
            sorted((r.request for r in rides if r.stage < Stage.BOARDING), key=attrgetter("id")),
            list(state.waiting),
            [name for _, name in state.promises],
            list(state.unplaced),
            sorted(r.request.id for r in rides if r.is_promise and r.stage in _IN_LINE),
            dict(state.at_risk),
            sorted(ride.request.id for ride in rides if ride.arrived),
            sorted(ride.request.id for ride in rides if ride.late),
            sorted(ride.request.id for ride in rides if ride.stranded),
        )

    def restore(self, world: World, now: int) -> State:
        """Return the state again. Rides take as long as they do in this world."""
        state = State(world)
        plans = [state.add(stored.vehicle, stored.ready_at) for stored in self.plans]
        for ride in self._rides():
            state.put(ride)
        requests = {name: ride.request for name, ride in state.rides.items()}
        state.waiting = {name: requests[name] for name in self.waiting}
        state.unplaced = {name: requests[name] for name in self.orphans}
        state.promises = [(requests[name].time, name) for name in self.promises]
        state.at_risk = dict(self.at_risk)
        for plan, stored in zip(plans, self.plans, strict=True):
            stops = [stop for each in stored.stops for stop in _stops(each, requests)]
            plan.flag(withdrawn=stored.withdrawn, silent=stored.silent, overdue=stored.overdue)
            plan.set_stops(stored.place, stored.ready_at, stops, now)
            plan.leg, plan.fetching = stored.on_leg, stored.fetching
            plan.at_door, plan.earned = stored.at_door, stored.earned
            plan.reached_at = stored.reached_at
        return state

    def _rides(self) -> list[Ride]:
        stands: dict[str, tuple[Stage, str | None]] = {}
        stands |= dict.fromkeys(self.waiting, (Stage.WAITING, None))
        stands |= dict.fromkeys(self.orphans, (Stage.UNPLACED, None))
        for plan in self.plans:
            for what, _, at_once, _ in plan.stops:
                if isinstance(what, str):
                    stands[what] = (Stage.DISPATCHED if at_once else Stage.PLANNED, plan.vehicle.id)
            if plan.rider:
                stage = Stage.BOARDING if plan.boarding else Stage.ON_BOARD
                stands[plan.rider.id] = (stage, plan.vehicle.id)
        doors = {(plan.at_door, plan.vehicle.id) for plan in self.plans}
        rides = []
        for request in [*self.requests, *(plan.rider for plan in self.plans if plan.rider)]:
            name = request.id
            stage, vehicle = stands.get(name, (Stage.UNCHECKED, None))
            arrived = (name, vehicle) in doors if self.arrived is None else name in self.arrived
            urgency = name in self.late, name in self.stranded
            rides.append(Ride(request, stage, vehicle, arrived, self.at_risk.get(name), *urgency))
        return rides

    def afresh(self, done_by: int) -> "Snapshot":
        """With earnings back at 0, and without the vehicles whose hours had ended by this time."""
        riders = [*self.requests, *(plan.rider for plan in self.plans if plan.rider)]
        named = {name for rider in riders for name in (rider.pinned, *rider.declined_by)}
        plans = [
            replace(plan, earned=0.0)
            for plan in self.plans
            if plan.vehicle.end is None
            or plan.vehicle.end > done_by
            or plan.stops
            or plan.on_leg
            or plan.vehicle.id in named
        ]
        return replace(self, plans=plans)

    def remapped(
        self, place: Callable[[Place], Place], request: Callable[[Request], Request]
    ) -> "Snapshot":
        """For another city, given where each place and each request lies in it."""

        def vehicle(old: Vehicle) -> Vehicle:
            breaks = tuple(p._replace(place=p.place and place(p.place)) for p in old.breaks)
            home = old.end_place and place(old.end_place)
            return replace(old, place=place(old.place), end_place=home, breaks=breaks)

        requests = {old.id: request(old) for old in self.requests}
        origins = {old.id: old.origin for old in self.requests}

        def plan(old: StoredPlan) -> StoredPlan:
            leg, here = old.on_leg, place(old.place)
            # A vehicle that is at a pickup, or on its way there, must still be.
            if old.stops and isinstance(first := old.stops[0][0], str):
                here = requests[first].origin if origins[first] == old.place else here
            return replace(
                old,
                vehicle=vehicle(old.vehicle),
                place=here,
                stops=[
                    (what if isinstance(what, str) else place(what), by, prompt, done)
                    for what, by, prompt, done in old.stops
                ],
                on_leg=leg and replace(leg, origin=place(leg.origin), destination=here),
                rider=old.rider and request(old.rider),
            )

        return replace(self, plans=[*map(plan, self.plans)], requests=[*requests.values()])


def _store(plan: Plan, state: State, now: int) -> StoredPlan:
    stops = [
        (stop.request or stop.place or plan.place, stop.latest, not stop.timed, stop.earliest)
        for stop in plan.stops(now)
        if stop.kind != DROPOFF
    ]
    return StoredPlan(
        plan.vehicle,
        plan.place,
        plan.ready_at,
        stops,
        on_leg=plan.leg,
        withdrawn=plan.withdrawn,
        fetching=plan.fetching,
        boarding=state.is_boarding(plan),
        at_door=plan.at_door,
        rider=None if plan.rider is None else state.rides[plan.rider].request,
        earned=plan.earned,
        silent=plan.silent,
        overdue=plan.overdue,
        reached_at=plan.reached_at,
    )


def _stops(stored: _StoredStop, requests: dict[str, Request]) -> list[Stop]:
    what, by, at_once, done = stored
    if not isinstance(what, str):
        return [Stop(VIA if done == by else BREAK, what, None, 0, not at_once, done, by)]
    rider = requests[what]
    return [
        Stop(PICKUP, rider.origin, what, rider.party, not at_once, rider.time, by),
        Stop(DROPOFF, rider.destination, what, -rider.party, timed=False),
    ]
