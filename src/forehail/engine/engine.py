"""The engine: commands in, events out."""

import heapq
import math
import reprlib
from collections.abc import Sequence

import numpy as np

from forehail._errors import InputError
from forehail._seeds import stream
from forehail.city.travel import Place
from forehail.engine.checks import Rule, check_deadline, check_relocation, check_ride
from forehail.engine.events import (
    BookingAccepted,
    BookingReleased,
    Event,
    LegStarted,
    PromiseBroken,
    ProposalRefused,
    Reason,
    RequestReceived,
    RequestRejected,
    RiderAssigned,
    VehicleAdded,
)
from forehail.engine.model import NEVER, Request, Vehicle, World
from forehail.engine.protocols import BookingPolicy, DispatchPolicy, Relocate, Serve, WhenDue
from forehail.engine.schedule import Schedule
from forehail.engine.state import State
from forehail.engine.view import View, gaps_for, view_of

# The order of things within one second, after the commands given in that second.
_COMMITTED_LEGS, _DISPATCH_STEP, _PUT_OFF_LEGS = range(3)


class Engine:
    """Owns a fleet's state, and keeps every promise whatever its policies propose.

    Each command returns the events that it caused. Within one second, commands come first, in
    the order given; then pickups and drives already agreed; then the dispatch step; and last,
    drives that were put off until the final moment. Ties go by vehicle number.
    """

    def __init__(
        self,
        world: World,
        policy: DispatchPolicy,
        bookings: BookingPolicy | WhenDue,
        *,
        now: int,
        first_step: int,
        seed: int = 0,
    ) -> None:
        self.now = now
        self._world = world
        self._policy, self._policy_rng = policy, stream(seed, "dispatch policy")
        self._bookings, self._bookings_rng = bookings, stream(seed, "booking policy")
        self._state = State(world.travel)
        self._next_step = world.rules.next_step(max(now, first_step))
        self._agenda: list[tuple[int, int, int]] = []
        self._due: dict[int, tuple[int, LegStarted]] = {}
        self._reasons: dict[str, Reason] = {}
        self._events: list[Event] = []

    def add_vehicle(self, vehicle: Vehicle) -> list[Event]:
        """Add a shift, which need not have begun."""
        if vehicle.id in self._state.numbers:
            raise InputError(f"vehicle {vehicle.id!r} is already in the fleet. Use another id.")
        self._check_places(f"vehicle {vehicle.id!r}", vehicle.place, vehicle.end_place)
        travel = self._world.travel
        [shift] = Schedule(vehicle, vehicle.place, max(vehicle.start, self.now)).gaps(travel)
        if check_deadline(travel, shift, shift.place, shift.start):
            raise InputError(f"vehicle {vehicle.id!r} cannot finish its shift. End it later.")
        self._emit(VehicleAdded(self.now, vehicle))
        return self._flush()

    def request(self, request: Request) -> list[Event]:
        """Answer a booking at once, or let a hail wait for the next dispatch step."""
        name = f"request {request.id!r}"
        if request.id in self._state.waiting or request.id in self._state.promises:
            raise InputError(f"{name} is already open. Use another id.")
        if not math.isfinite(request.value):
            raise InputError(f"{name} has the value {request.value}. Give a finite number.")
        if request.made_at != self.now or request.time < self.now:
            raise InputError(f"{name} must be made at the present time, and not for the past.")
        self._check_places(name, request.origin, request.destination)
        # Ask first, so that a policy that fails leaves no half-answered booking behind.
        answer = self._answer(request) if request.booked else []
        for event in (RequestReceived(self.now, request), *answer):
            self._emit(event)
        return self._flush()

    def advance(self, time: int) -> list[Event]:
        """Move the clock to `time`, doing all that falls before it."""
        if time < self.now:
            raise InputError("the clock cannot go back.")
        while self._next_step < time:
            self._step()
        self._start_legs(before=(time, _COMMITTED_LEGS))
        self.now = time
        return self._flush()

    def close(self) -> list[Event]:
        """Answer the riders still waiting, keep the remaining promises, and end every shift."""
        while self._state.waiting or self._state.unplanned:
            self._step()
        closed_at = self.now
        self._start_legs(before=(NEVER, _COMMITTED_LEGS))
        for schedule in self._state.schedules:
            home = schedule.vehicle.end_place
            if home is not None and home.region != schedule.place.region:
                depart = max(closed_at, schedule.ready_at)
                self._emit(schedule.drive(self._world.travel, home, depart))
        return sorted(self._flush(), key=lambda event: event.time)

    def _answer(self, booking: Request) -> list[Event]:
        if isinstance(self._bookings, WhenDue):
            return [BookingAccepted(self.now, booking.id, None)]
        gaps = gaps_for(self._state, self._world, self.now, booking)
        if not len(gaps):
            return [RequestRejected(self.now, booking.id, Reason.NO_VEHICLE)]
        choice = self._bookings.place(booking, gaps, self._view([], self._bookings_rng))
        declined = RequestRejected(self.now, booking.id, Reason.DECLINED)
        if choice is None:
            return [declined]
        rule: Rule | None = Rule.UNKNOWN_VEHICLE
        if _is_index(choice, len(self._state.schedules)):
            own = self._state.gaps[choice]
            gap = next((gap for gap in reversed(own) if gap.start <= booking.time), own[0])
            rule = check_ride(self._world, gap, booking, self.now)
        if rule:
            return [self._refusal(rule, choice), declined]
        return [BookingAccepted(self.now, booking.id, self._state.schedules[choice].vehicle.id)]

    def _step(self) -> None:
        self._start_legs(before=(self._next_step, _DISPATCH_STEP))
        self.now = self._next_step
        if isinstance(self._bookings, WhenDue):
            unplanned = self._state.unplanned
            while unplanned and unplanned[0].time <= self.now + 60 * self._bookings.lead:
                self._emit(BookingReleased(self.now, unplanned[0].id))
        riders = list(self._state.waiting.values())
        for proposal in list(self._policy.dispatch(self._view(riders, self._policy_rng)) or ()):
            if rule := self._carry_out(proposal, riders):
                self._emit(self._refusal(rule, proposal))
        self._next_step += self._world.rules.step
        self._note_reasons()
        for rider in list(self._state.waiting.values()):
            if self._world.rules.last_pickup(rider) < self._next_step:
                lost = PromiseBroken if rider.booked else RequestRejected
                self._emit(lost(self.now, rider.id, self._reasons.pop(rider.id)))

    def _carry_out(self, proposal: object, riders: Sequence[Request]) -> Rule | None:
        if not isinstance(proposal, Serve | Relocate):
            return Rule.NOT_A_PROPOSAL
        if not _is_index(proposal.vehicle, len(self._state.schedules)):
            return Rule.UNKNOWN_VEHICLE
        if isinstance(proposal, Relocate):
            if not _is_index(proposal.region, self._world.travel.regions):
                return Rule.UNKNOWN_REGION
            return self._relocate(proposal.vehicle, Place(int(proposal.region)))
        if not _is_index(proposal.rider, len(riders)):
            return Rule.UNKNOWN_RIDER
        return self._serve(proposal.vehicle, riders[proposal.rider])

    def _serve(self, number: int, rider: Request) -> Rule | None:
        if rider.id not in self._state.waiting:
            return Rule.RIDER_TAKEN
        if rule := check_ride(self._world, self._state.gaps[number][0], rider, self.now):
            return rule
        self._reasons.pop(rider.id, None)
        self._emit(RiderAssigned(self.now, rider.id, self._state.schedules[number].vehicle.id))
        return None

    def _relocate(self, number: int, destination: Place) -> Rule | None:
        travel, schedule = self._world.travel, self._state.schedules[number]
        if rule := check_relocation(travel, self._state.gaps[number][0], destination, self.now):
            return rule
        if destination.region != schedule.place.region:
            self._emit(schedule.drive(travel, destination, self.now))
        return None

    def _note_reasons(self) -> None:
        """Settle why a rider would be lost after their first step, when most vehicles can come."""
        new = [rider for rider in self._state.waiting.values() if rider.id not in self._reasons]
        if new:
            in_reach = np.zeros(len(new), bool)
            in_reach[self._view(new, self._policy_rng).matches().rider] = True
            for rider, reachable in zip(new, in_reach, strict=True):
                self._reasons[rider.id] = Reason.DECLINED if reachable else Reason.NO_VEHICLE

    def _start_legs(self, before: tuple[int, int]) -> None:
        while self._agenda and self._agenda[0][:2] < before:
            time, phase, number = heapq.heappop(self._agenda)
            # A change of plan leaves its old entry behind in the heap.
            due = self._due.get(number)
            if due and (due[1].time, due[0]) == (time, phase):
                self.now = time
                self._emit(due[1])

    def _emit(self, event: Event) -> None:
        self._events.append(event)
        number = self._state.apply(event)
        if number is None:
            return
        self._due.pop(number, None)
        if due := self._state.schedules[number].next_leg(self._world.travel):
            phase = _PUT_OFF_LEGS if due.put_off else _COMMITTED_LEGS
            self._due[number] = (phase, due.leg)
            heapq.heappush(self._agenda, (due.leg.time, phase, number))

    def _flush(self) -> list[Event]:
        events, self._events = self._events, []
        return events

    def _view(self, riders: Sequence[Request], rng: np.random.Generator) -> View:
        return view_of(self._state, self._world, self.now, riders, rng)

    def _refusal(self, rule: Rule, proposal: object) -> ProposalRefused:
        shown = repr(proposal) if isinstance(proposal, Serve | Relocate) else reprlib.repr(proposal)
        return ProposalRefused(self.now, rule, shown)

    def _check_places(self, owner: str, *places: Place | None) -> None:
        regions = self._world.travel.regions
        for place in places:
            if place is not None and not _is_index(place.region, regions):
                raise InputError(f"{owner}: unknown region {place.region}. Use 0 to {regions - 1}.")


def _is_index(number: object, size: int) -> bool:
    if isinstance(number, bool) or not isinstance(number, int | np.integer):
        return False
    return 0 <= int(number) < size
