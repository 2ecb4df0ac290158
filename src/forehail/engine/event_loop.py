"""What the parts of the engine share: the state, the clock, and the events on their way out."""

import heapq
import reprlib
from collections.abc import Iterable, Sequence

import numpy as np

from forehail.city.travel import Place
from forehail.engine.arrays import PICKUP
from forehail.engine.events import (
    BookingAccepted,
    BookingChanged,
    BookingMoved,
    Event,
    PromiseAtRisk,
    ProposalRefused,
    Reason,
    VehicleDiverted,
)
from forehail.engine.fleet_arrays import Rule, due_by
from forehail.engine.kernels import AT_ITS_TIME
from forehail.engine.lifecycle import Ride, Stage, Update
from forehail.engine.model import NEVER, Request, World
from forehail.engine.plans import Plan
from forehail.engine.protocols import Move
from forehail.engine.state import State
from forehail.engine.view import View

# The order of things within one second, after the commands given in that second.
AGREED, DISPATCH_STEP, PUT_OFF = range(3)
_PROMISES = (BookingAccepted, BookingChanged, BookingMoved)


class EventLoop:
    """Applies each event, and keeps an agenda of what each vehicle does next."""

    def __init__(self, world: World, now: int) -> None:
        self.world, self.now = world, now
        self.state = State(world)
        self.updates: list[Update] = []
        self._agenda: list[tuple[int, int, int]] = []
        self._due: dict[int, tuple[tuple[int, int, int], Event]] = {}
        self._diverts = world.rules.divert and world.travel.straight_lines is not None
        self._passing_at = NEVER
        self._changed: dict[int, Plan] = {}

    def emit(self, event: Event) -> None:
        ride, changed = self.state.apply(event)
        self.updates.append(Update(event, ride))
        self.look_ahead(changed)
        for plan in changed if self._diverts else ():
            plan.pass_by(None, NEVER)
            self._changed[plan.number] = plan
            self._divert(plan)
        if self.state.at_risk and isinstance(event, _PROMISES) and ride and ride.vehicle:
            self._flag_if_behind(ride, self.state.plan(ride.vehicle))

    def whereabouts(self, plan: Plan, time: int) -> Place:
        """Return where the vehicle should be at this time, or on streets, its next junction."""
        return self._next_point(plan, time)[0]

    def allow_diversions(self, time: int) -> None:
        """Let searches at this second send each vehicle that drives empty from where it then is."""
        if not self._diverts:
            return
        for plan in self._changed.values() if time == self._passing_at else self.state.plans:
            if plan.can_be_diverted and time < plan.ready_at:
                place, ready_at = self._next_point(plan, time)
                plan.pass_by(place, time, ready_at)
        self._passing_at, self._changed = time, {}

    def tidy(self) -> None:
        """Forget the places that are no longer used, those that vehicles pass by among them."""
        self.state.fleet.tidy()
        self._passing_at = NEVER

    def look_ahead(self, plans: Iterable[Plan]) -> None:
        """Put what each of these vehicles does next on the agenda."""
        for plan in plans:
            if due := plan.next_event(self.now, self.state.closed):
                event, put_off = due
                entry = (event.time, PUT_OFF if put_off else AGREED, plan.number)
                self._due[plan.number] = (entry, event)
                heapq.heappush(self._agenda, entry)
            else:
                self._due.pop(plan.number, None)

    def peek(self) -> tuple[int, int]:
        """Return the time and the phase of the next thing on the agenda."""
        # A change of plan leaves its old entry behind in the heap.
        while self._agenda and self._due.get(self._agenda[0][2], (None,))[0] != self._agenda[0]:
            heapq.heappop(self._agenda)
        return self._agenda[0][:2] if self._agenda else (NEVER, AGREED)

    def pop(self) -> Event:
        """Move the clock to what `peek` saw, and hand it over."""
        self.now, _, number = heapq.heappop(self._agenda)
        return self._due.pop(number)[1]

    def view(self, riders: Sequence[Request], rng: np.random.Generator) -> View:
        return View(self.state, self.world, self.now, riders, rng)

    def check_promise(self, vehicle: int, booking: Request) -> Rule | None:
        """Return the rule that the vehicle would break by promising it, margin included."""
        fleet = self.state.fleet
        record = due_by(fleet.as_records([booking]), booking.time)
        return fleet.check(vehicle, record, AT_ITS_TIME, self.now, self.world.rules.margin)

    def move(self, proposal: object) -> Rule | None:
        """Carry out a Move, if the other vehicle can make the same promise."""
        state = self.state
        if not isinstance(proposal, Move):
            return Rule.NOT_A_PROPOSAL
        if not is_index(proposal.vehicle, len(state.plans)):
            return Rule.UNKNOWN_VEHICLE
        if not isinstance(proposal.booking, str) or state.stage(proposal.booking) != Stage.PLANNED:
            return Rule.UNKNOWN_BOOKING
        ride, taker = state.rides[proposal.booking], state.plans[proposal.vehicle].vehicle.id
        if taker == ride.vehicle:
            return None
        if rule := self.check_promise(proposal.vehicle, ride.request):
            return rule
        self.emit(BookingMoved(self.now, proposal.booking, taker))
        return None

    def _flag_if_behind(self, ride: Ride, plan: Plan) -> None:
        """A promise is fitted as if those before it were on time, and a flagged one may not be."""
        if not self.world.rules.give_up or ride.reason:
            return
        missed = plan.out_of_reach(self.now)
        if ride.request.id in missed and any(name in self.state.at_risk for name in missed):
            self.emit(PromiseAtRisk(self.now, ride.request.id, Reason.VEHICLE_LATE))

    def _divert(self, plan: Plan) -> None:
        """Break off an empty drive if the next rider cannot wait for its end, and gains by that."""
        if plan.can_be_diverted and self.now < plan.ready_at:
            for stop in plan.stops(self.now, 1):
                if stop.kind == PICKUP and (not stop.timed or stop.slack < 0):
                    point, empty = self._next_point(plan, self.now), self.world.travel.empty
                    turning, going_on = (
                        time + empty(place, stop.place or place, time)
                        for place, time in (point, (plan.place, plan.ready_at))
                    )
                    if turning < going_on:
                        self.emit(VehicleDiverted(self.now, plan.vehicle.id, *point))

    def _next_point(self, plan: Plan, time: int) -> tuple[Place, int]:
        """Where and when the vehicle can first leave its way, from this time on."""
        leg = plan.leg
        if leg is None or time >= plan.ready_at:
            return plan.place, time
        seconds = plan.ready_at - leg.time
        place, share = self.world.travel.between(
            leg.origin, plan.place, max(0, time - leg.time) / seconds
        )
        return place, max(time, leg.time + round(share * seconds))

    def refuse(self, rule: Rule, proposal: object) -> None:
        self.emit(ProposalRefused(self.now, rule, reprlib.repr(proposal)))


def is_index(number: object, size: int) -> bool:
    """Whether a policy's number is a whole one, from 0 to `size` - 1."""
    if isinstance(number, bool) or not isinstance(number, (int, np.integer)):
        return False
    return 0 <= int(number) < size
