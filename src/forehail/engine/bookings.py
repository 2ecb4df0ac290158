"""Answering bookings at once."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from forehail.engine.arrays import Records
from forehail.engine.event_loop import EventLoop, is_index
from forehail.engine.events import (
    BookingAccepted,
    BookingReleased,
    Reason,
    RequestReceived,
    RequestRejected,
)
from forehail.engine.fleet_arrays import Rule
from forehail.engine.kernels import AT_ITS_TIME
from forehail.engine.lifecycle import Stage
from forehail.engine.model import Request
from forehail.engine.protocols import BookingPolicy, RoomMaker, WhenDue
from forehail.support.arrays import Ints

# Minutes from the time asked for, searched ring by ring until one fits.
_RINGS = (np.arange(1, 16), np.arange(16, 61), np.arange(65, 181, 5), np.arange(195, 721, 15))
_TIME_TO_DECIDE = 60


class Refusal(NamedTuple):
    reason: Reason
    alternatives: tuple[int, ...] = ()


class Acceptance(NamedTuple):
    """The `booking` as it is promised. With no vehicle, it is taken unchecked."""

    booking: Request
    vehicle: str | None
    choices: int = 0


class BookingHandler:
    """Accepts or refuses bookings, and finds the times that it could accept.

    It asks the booking policy before it emits anything, so one that fails leaves nothing half done.
    """

    def __init__(
        self, loop: EventLoop, policy: BookingPolicy | WhenDue, rng: np.random.Generator
    ) -> None:
        self._loop, self._policy, self._rng = loop, policy, rng

    def book(self, booking: Request) -> None:
        loop, answer = self._loop, self.answer(booking, make_room=True)
        if isinstance(answer, Refusal):
            loop.emit(RequestReceived(loop.now, booking))
            loop.emit(RequestRejected(loop.now, booking.id, *answer))
        else:
            loop.emit(RequestReceived(loop.now, answer.booking))
            loop.emit(BookingAccepted(loop.now, booking.id, answer.vehicle, answer.choices))

    def at_once(self, booking: Request) -> Acceptance | None:
        """Return the soonest pickup within the patience. Like a hail's, it has no margin."""
        loop, fleet, now = self._loop, self._loop.state.fleet, self._loop.now
        loop.allow_diversions(now)
        last = booking.time + loop.world.rules.patience
        record, times = fleet.as_records([booking]), np.r_[booking.time : last : 30, last]
        vehicle, nth, _, _, empty, _ = self._fits(record, times, now, margin=False)
        if not len(vehicle):
            return None
        best = np.lexsort((empty, nth))[0]
        promised = replace(booking, time=int(times[nth[best]]))
        return Acceptance(promised, loop.state.plans[vehicle[best]].vehicle.id, 1)

    def earliest(self, rider: Request) -> int | None:
        """Return the first time that can be promised both now and when the rider has decided."""
        loop, record = self._loop, self._loop.state.fleet.as_records([rider])
        decided = loop.world.rules.next_step(loop.now + _TIME_TO_DECIDE)
        loop.allow_diversions(decided)
        later = self._nearest(record, decided, 60, decided)
        # A vehicle that is heading that way needs more margin now, being further off.
        loop.allow_diversions(loop.now)
        return later and self._nearest(record, later - 60, 60, loop.now)

    def free_times(self, booking: Request, times: Ints) -> list[int]:
        """Return those of these times at which the booking fits, with no other promise moved."""
        loop = self._loop
        loop.allow_diversions(loop.now)
        fitting = self._fits(loop.state.fleet.as_records([booking]), times, loop.now)[1]
        return list(np.unique(times[fitting]).tolist())

    def release_due(self) -> None:
        """Let the unchecked bookings whose time is near join the waiting riders."""
        loop = self._loop
        if isinstance(self._policy, WhenDue):
            for ride in loop.state.promises_until(loop.now + 60 * self._policy.lead):
                settled = ride.has_stops and (ride.arrived or ride.request.pinned is not None)
                if not (ride.stage in (Stage.WAITING, Stage.DISPATCHED) or ride.reason or settled):
                    loop.emit(BookingReleased(loop.now, ride.request.id))

    def answer(self, booking: Request, *, make_room: bool) -> Acceptance | Refusal:
        """Decide on a booking. Only making room for it changes anything."""
        if isinstance(self._policy, WhenDue):
            return Acceptance(booking, None)
        loop, state, rules = self._loop, self._loop.state, self._loop.world.rules
        loop.allow_diversions(loop.now)
        record, wanted = state.fleet.as_records([booking]), np.array([booking.time])
        vehicles, *_ = found = self._fits(record, wanted, loop.now)
        if not len(vehicles):
            if not state.fleet.any_suits(record):
                return Refusal(Reason.NO_SUITABLE_VEHICLE if state.plans else Reason.NO_VEHICLE)
            for_now = rules.offers and booking.time <= loop.now + rules.step
            if for_now and (soonest := self.at_once(booking)):
                return soonest
            if make_room and isinstance(self._policy, RoomMaker):
                for move in list(self._policy.make_room(booking, loop.view([], self._rng)) or ()):
                    if refused := loop.move(move):
                        loop.refuse(refused, move)
                vehicles, *_ = found = self._fits(record, wanted, loop.now)
            if not len(vehicles):
                times = (self._nearest(record, booking.time, way, loop.now) for way in (-60, 60))
                return Refusal(Reason.NO_VEHICLE, tuple(t for t in times if t is not None))
        view = loop.view([], self._rng)
        choice = self._policy.place(booking, view.gaps_for(booking, vehicles), view)
        if choice is not None:
            known = is_index(choice, len(state.plans))
            if not (rule := loop.check_promise(choice, booking) if known else Rule.UNKNOWN_VEHICLE):
                return Acceptance(booking, state.plans[choice].vehicle.id, len(vehicles))
            loop.refuse(rule, choice)
        if rules.declines:
            return Refusal(Reason.DECLINED)
        nearest = state.plans[vehicles[found[4].argmin()]]
        return Acceptance(booking, nearest.vehicle.id, len(vehicles))

    def _fits(self, record: Records, times: Ints, now: int, *, margin: bool = True) -> Ints:
        """The insertions that could promise the one booking at one of the times, if made `now`."""
        fleet, records = self._loop.state.fleet, record.repeat(len(times))
        records["earliest"] = records["latest"] = times
        padding = self._loop.world.rules.margin if margin else 0.0
        return fleet.insertions(fleet.everyone, records, AT_ITS_TIME, now, padding)

    def _nearest(self, record: Records, wanted: int, direction: int, now: int) -> int | None:
        """The time nearest to the one wanted, in this direction, that the booking would fit."""
        for ring in _RINGS:
            times = wanted + direction * ring
            times = times[times >= now]
            if len(fitting := self._fits(record, times, now)[1]):
                return int(times[fitting.min()])
        return None
