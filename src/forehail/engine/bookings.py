"""Answering bookings, and changes to them, at once."""

from typing import NamedTuple

import numpy as np

from forehail.engine.arrays import Records
from forehail.engine.event_loop import EventLoop, is_index
from forehail.engine.events import (
    BookingAccepted,
    BookingChanged,
    BookingReleased,
    ChangeRefused,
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


class Refusal(NamedTuple):
    reason: Reason
    alternatives: tuple[int, ...] = ()


class _Acceptance(NamedTuple):
    """With no vehicle, the booking is taken unchecked."""

    vehicle: str | None
    choices: int = 0


class BookingHandler:
    """Accepts, changes or refuses bookings.

    It asks the booking policy before it emits anything, so one that fails leaves nothing half done.
    """

    def __init__(
        self, loop: EventLoop, policy: BookingPolicy | WhenDue, rng: np.random.Generator
    ) -> None:
        self._loop, self._policy, self._rng = loop, policy, rng

    def book(self, booking: Request) -> None:
        loop, answer = self._loop, self._answer(booking, make_room=True)
        loop.emit(RequestReceived(loop.now, booking))
        if isinstance(answer, Refusal):
            loop.emit(RequestRejected(loop.now, booking.id, *answer))
        else:
            loop.emit(BookingAccepted(loop.now, booking.id, *answer))

    def change(self, booking: Request) -> Refusal | None:
        """Answer as if the old booking were gone, and keep it if the new one is refused."""
        loop, vehicle = self._loop, self._loop.state.rides[booking.id].vehicle
        if vehicle is None:
            answer = self._answer(booking, make_room=True)
        else:
            plan = loop.state.plan(vehicle)
            with plan.trial(loop.now):
                plan.remove(booking.id, loop.now)
                answer = self._answer(booking, make_room=False)
        if isinstance(answer, Refusal):
            loop.emit(ChangeRefused(loop.now, booking.id, *answer))
            return answer
        loop.emit(BookingChanged(loop.now, booking, answer.vehicle))
        return None

    def free_times(self, booking: Request, times: Ints) -> list[int]:
        """Return those of these times at which the booking fits, with no other promise moved."""
        _, fitting = self._fits(self._loop.state.fleet.as_records([booking]), times)
        return list(np.unique(times[fitting]).tolist())

    def release_due(self) -> None:
        """Let the unchecked bookings whose time is near join the waiting riders."""
        loop = self._loop
        if isinstance(self._policy, WhenDue):
            for ride in loop.state.promises_until(loop.now + 60 * self._policy.lead):
                if ride.stage not in (Stage.WAITING, Stage.DISPATCHED):
                    loop.emit(BookingReleased(loop.now, ride.request.id))

    def _answer(self, booking: Request, *, make_room: bool) -> _Acceptance | Refusal:
        if isinstance(self._policy, WhenDue):
            return _Acceptance(None)
        loop, state = self._loop, self._loop.state
        record, wanted = state.fleet.as_records([booking]), np.array([booking.time])
        vehicles, _ = self._fits(record, wanted)
        if not len(vehicles):
            if not state.fleet.any_suits(record):
                return Refusal(Reason.NO_SUITABLE_VEHICLE if state.plans else Reason.NO_VEHICLE)
            if make_room and isinstance(self._policy, RoomMaker):
                for move in list(self._policy.make_room(booking, loop.view([], self._rng)) or ()):
                    if refused := loop.move(move):
                        loop.refuse(refused, move)
                vehicles, _ = self._fits(record, wanted)
            if not len(vehicles):
                return Refusal(Reason.NO_VEHICLE, self._alternatives(record, booking.time))
        view = loop.view([], self._rng)
        choice = self._policy.place(booking, view.gaps_for(booking, vehicles), view)
        if choice is None:
            return Refusal(Reason.DECLINED)
        known = is_index(choice, len(state.plans))
        if rule := loop.check_promise(choice, booking) if known else Rule.UNKNOWN_VEHICLE:
            loop.refuse(rule, choice)
            return Refusal(Reason.DECLINED)
        return _Acceptance(state.plans[choice].vehicle.id, len(vehicles))

    def _fits(self, record: Records, times: Ints) -> tuple[Ints, Ints]:
        """Each vehicle that could promise the one booking at one of the times, and which one."""
        loop, fleet, records = self._loop, self._loop.state.fleet, record.repeat(len(times))
        records["earliest"] = records["latest"] = times
        margin = loop.world.rules.margin
        found = fleet.insertions(fleet.everyone, records, AT_ITS_TIME, loop.now, margin)
        return found[0], found[1]

    def _alternatives(self, record: Records, wanted: int) -> tuple[int, ...]:
        nearest = []
        for direction in (-60, 60):
            for ring in _RINGS:
                times = wanted + direction * ring
                times = times[times >= self._loop.now]
                if len(fitting := self._fits(record, times)[1]):
                    nearest.append(int(times[fitting.min()]))
                    break
        return tuple(nearest)
