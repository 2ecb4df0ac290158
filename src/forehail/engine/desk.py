"""Answering bookings, and changes to them, at once."""

from typing import NamedTuple

import numpy as np

from forehail.engine.board import Riders
from forehail.engine.checks import Rule, check_booking
from forehail.engine.core import Core, is_index
from forehail.engine.events import (
    BookingAccepted,
    BookingChanged,
    BookingReleased,
    ChangeRefused,
    Reason,
    RequestReceived,
    RequestRejected,
)
from forehail.engine.model import Request
from forehail.engine.protocols import BookingPolicy, RoomMaker, WhenDue
from forehail.engine.schedule import Schedule
from forehail.support.arrays import Floats, Ints

# Minutes from the time asked for, searched ring by ring until one fits.
_RINGS = (np.arange(1, 16), np.arange(16, 61), np.arange(65, 181, 5), np.arange(195, 721, 15))


class _Refusal(NamedTuple):
    reason: Reason
    alternatives: tuple[int, ...] = ()


class _Acceptance(NamedTuple):
    """With no vehicle, the booking is taken unchecked."""

    vehicle: str | None
    choices: int = 0


class Desk:
    """Asks the booking policy first, so that one that fails leaves nothing half done."""

    def __init__(
        self, core: Core, policy: BookingPolicy | WhenDue, rng: np.random.Generator
    ) -> None:
        self._core, self._policy, self._rng = core, policy, rng

    def book(self, booking: Request) -> None:
        core = self._core
        answer = self._answer(booking, {})
        core.emit(RequestReceived(core.now, booking))
        if isinstance(answer, _Refusal):
            core.emit(RequestRejected(core.now, booking.id, *answer))
        else:
            core.emit(BookingAccepted(core.now, booking.id, *answer))

    def change(self, booking: Request) -> None:
        """Answer as if the old booking were gone, and keep it if the new one is refused."""
        core, state = self._core, self._core.state
        without = {}
        if (holder := state.holders.get(booking.id)) is not None:
            without[holder] = state.schedules[holder].copy()
            without[holder].remove(booking.id, core.now)
            state.board.set_gaps(holder, without[holder].gaps())
        try:
            answer = self._answer(booking, without)
        finally:
            for number in without:
                state.board.set_gaps(number, state.schedules[number].gaps())
        if isinstance(answer, _Refusal):
            core.emit(ChangeRefused(core.now, booking.id, *answer))
        else:
            core.emit(BookingChanged(core.now, booking, answer.vehicle))

    def free_times(self, booking: Request, times: Ints) -> list[int]:
        """Those of these times at which the booking fits, with no other promise moved."""
        everyone = np.arange(len(self._core.state.schedules))
        fits = self._fits(self._core.state.board.riders([booking]), everyone, times)[2]
        return list(np.unique(fits).tolist())

    def release_due(self) -> None:
        """Let the unchecked bookings whose time is near join the waiting riders."""
        core, state = self._core, self._core.state
        if isinstance(self._policy, WhenDue):
            for booking in state.promises_until(core.now + 60 * self._policy.lead):
                if booking.id not in state.released:
                    core.emit(BookingReleased(core.now, booking.id))

    def _answer(self, booking: Request, instead: dict[int, Schedule]) -> _Acceptance | _Refusal:
        if isinstance(self._policy, WhenDue):
            return _Acceptance(None)
        core, board = self._core, self._core.state.board
        rider, everyone = board.riders([booking]), np.arange(len(core.state.schedules))
        wanted = np.array([booking.time])
        vehicles, rows, _ = self._fits(rider, everyone, wanted)
        if not len(vehicles):
            suitable = everyone[board.suits(everyone, rider, 0 * everyone)]
            if not len(suitable):
                return _Refusal(Reason.NO_SUITABLE_VEHICLE if len(everyone) else Reason.NO_VEHICLE)
            if not instead and isinstance(self._policy, RoomMaker):
                for move in list(self._policy.make_room(booking, core.view([], self._rng)) or ()):
                    if refused := core.move(move):
                        core.refuse(refused, move)
                    vehicles, rows, _ = self._fits(rider, suitable, wanted)
            if not len(vehicles):
                return _Refusal(Reason.NO_VEHICLE, self._alternatives(rider, suitable))
        gaps = board.describe(vehicles, rows, core.now, around=booking.time)
        choice = self._policy.place(booking, gaps, core.view([], self._rng))
        if choice is None:
            return _Refusal(Reason.DECLINED)
        rule: Rule | None = Rule.UNKNOWN_VEHICLE
        if is_index(choice, len(everyone)):
            rule = check_booking(
                instead.get(choice) or core.state.schedules[choice], booking, core.now
            )
        if rule:
            core.refuse(rule, choice)
            return _Refusal(Reason.DECLINED)
        return _Acceptance(core.name(choice), len(vehicles))

    def _fits(self, rider: Riders, vehicles: Ints, times: Ints) -> tuple[Ints, Floats, Ints]:
        """Each vehicle, gap and time at which the one rider fits, by time."""
        core, board = self._core, self._core.state.board
        nth = np.arange(len(times)).repeat(len(vehicles))
        vehicle, time = np.tile(vehicles, len(times)), times[nth]
        riders, rows = rider.only(0 * times).at(times), board.rows(vehicle, time)
        _, fits = board.try_out(vehicle, rows, riders, nth, core.now, core.world.rules.margin)
        return vehicle[fits], rows.compress(fits, axis=0), time[fits]

    def _alternatives(self, rider: Riders, vehicles: Ints) -> tuple[int, ...]:
        nearest = []
        for direction in (-60, 60):
            for ring in _RINGS:
                times = rider.time + direction * ring
                if len(fits := self._fits(rider, vehicles, times[times >= self._core.now])[2]):
                    nearest.append(int(fits[0]))
                    break
        return tuple(nearest)
