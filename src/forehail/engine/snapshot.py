"""The engine's state as plain values, so that a restart need not replay all of history."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from forehail.city.travel import Place
from forehail.engine.events import LegStarted, Reason
from forehail.engine.model import Request, Vehicle, World
from forehail.engine.schedule import Schedule, Stop
from forehail.engine.state import State

_Stop = tuple[str | Place, int, bool, int]
"""The id of its request or else its place, and the `by`, `prompt` and `done` of a Stop."""


@dataclass(frozen=True, slots=True)
class Plan:
    """A Schedule, with what its vehicle has earned and the rider of the leg that it is on."""

    vehicle: Vehicle
    place: Place
    ready_at: int
    stops: list[_Stop]
    on_leg: LegStarted | None
    withdrawn: bool
    fetching: bool
    boarding: bool
    at_door: str | None
    rider: Request | None
    earned: float


@dataclass(frozen=True, slots=True)
class Snapshot:
    """The lists of ids keep their order, since ties are settled by it."""

    plans: list[Plan]
    requests: list[Request]
    waiting: list[str]
    promises: list[str]
    orphans: list[str]
    released: list[str]
    at_risk: dict[str, Reason]

    @classmethod
    def of(cls, state: State) -> "Snapshot":
        plans = [
            Plan(
                s.vehicle,
                s.place,
                s.ready_at,
                [(p.request.id if p.request else p.place, p.by, p.prompt, p.done) for p in s.stops],
                s.on_leg,
                s.withdrawn,
                s.fetching,
                s.boarding,
                s.at_door,
                state.last_rider[number] if s.on_leg and s.on_leg.request else None,
                state.earned[number],
            )
            for number, s in enumerate(state.schedules)
        ]
        return cls(
            plans,
            list(state.open.values()),
            list(state.waiting),
            [booking.id for booking in state.promises],
            list(state.orphans),
            sorted(state.released),
            dict(state.at_risk),
        )

    def restore(self, world: World) -> State:
        """The state again. Rides take as long as they do in this world."""
        state = State(world)
        requests = state.open = {request.id: request for request in self.requests}
        state.waiting = {name: requests[name] for name in self.waiting}
        state.promises = [requests[name] for name in self.promises]
        state.orphans = {name: requests[name] for name in self.orphans}
        state.released, state.at_risk = set(self.released), dict(self.at_risk)

        def stop(what: str | Place, by: int, prompt: bool, done: int) -> Stop:
            if not isinstance(what, str):
                return Stop(what, by, None, prompt, done)
            rider = requests[what]
            return Stop(rider.origin, by, rider, prompt, world.dropoff(rider, by))

        for p in self.plans:
            stops = [stop(*each) for each in p.stops]
            flags = (p.withdrawn, p.fetching, p.boarding, p.at_door)
            [number] = state.add(
                Schedule(world, p.vehicle, p.place, p.ready_at, stops, p.on_leg, *flags)
            )
            state.earned[number] = p.earned
            if p.rider:
                state.last_rider[number] = p.rider
        return state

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

        def plan(old: Plan) -> Plan:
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
