"""Watching promises when vehicles run late or drop out: move them, or say so early."""

from dataclasses import replace

import numpy as np

from forehail.engine.checks import check_ride
from forehail.engine.core import Core
from forehail.engine.events import (
    BookingMoved,
    PromiseAtRisk,
    PromiseBroken,
    Reason,
    RequestRejected,
    RiderUnassigned,
    VehicleDelayed,
    VehicleWithdrawn,
)
from forehail.engine.model import Request
from forehail.engine.schedule import Schedule


class Watch:
    def __init__(self, core: Core) -> None:
        self._core = core

    def step(self) -> None:
        """Note overdue legs, and look after every stop that a vehicle may now miss."""
        core, state = self._core, self._core.state
        if core.world.rules.reported:
            everyone, next_step = np.arange(len(state.schedules)), core.now + core.world.rules.step
            for number, schedule in enumerate(state.schedules):
                if schedule.on_leg and schedule.ready_at <= core.now:
                    core.emit(VehicleDelayed(core.now, core.name(number), next_step))
            for request in self._overdue():
                self.give_up(request)
            for number in everyone[state.board.behind(everyone, core.now)].tolist():
                self._rescue(number)
        for booking in list(state.orphans.values()):
            if core.world.rules.gone(booking) < core.now:
                self.give_up(booking)
            else:
                self._rehome(booking, core.world.rules.gone(booking))

    def withdraw(self, number: int) -> None:
        """Hand on all that the vehicle was to do."""
        core, schedule = self._core, self._core.state.schedules[number]
        core.emit(VehicleWithdrawn(core.now, schedule.vehicle.id))
        for stop in list(schedule.stops):
            assert stop.request is not None
            if stop.prompt:
                core.emit(RiderUnassigned(core.now, stop.request.id))
            elif not self._rehome(stop.request, core.world.rules.gone(stop.request)):
                core.emit(BookingMoved(core.now, stop.request.id, None))
                self._warn(stop.request, Reason.VEHICLE_WITHDRAWN)

    def give_up(self, request: Request) -> None:
        """The rider has waited as long as they will."""
        core = self._core
        if request.booked:
            self._warn(request, Reason.VEHICLE_LATE)
            core.emit(PromiseBroken(core.now, request.id, core.state.at_risk[request.id]))
        else:
            core.emit(RequestRejected(core.now, request.id, Reason.VEHICLE_LATE))

    def _overdue(self) -> list[Request]:
        core, state = self._core, self._core.state
        firsts = (schedule.stops[0].request for schedule in state.schedules if schedule.stops)
        return [first for first in firsts if first and core.world.rules.gone(first) < core.now]

    def _rescue(self, number: int) -> None:
        """The vehicle's next timed stop has lost its margin."""
        core, schedule = self._core, self._core.state.schedules[number]
        booking = next((stop.request for stop in schedule.stops if not stop.prompt), None)
        if booking is None or self._rehome(booking, None):
            return
        # A promise comes before a hail that has not been picked up.
        for stop in reversed(schedule.stops.copy()):
            if stop.prompt and stop.request and self._arrival(schedule, booking) > booking.time:
                core.emit(RiderUnassigned(core.now, stop.request.id))
        arrival = self._arrival(schedule, booking)
        if arrival > booking.time:
            sooner = min(arrival - core.world.rules.step, core.world.rules.gone(booking))
            if not self._rehome(booking, sooner):
                self._warn(booking, Reason.VEHICLE_LATE)

    def _arrival(self, schedule: Schedule, booking: Request) -> int:
        gap = schedule.gap_at(booking.time)
        return schedule.drive(gap.place, booking.origin, max(gap.start, self._core.now))[1]

    def _rehome(self, booking: Request, latest: int | None) -> bool:
        """Move the booking to the nearest vehicle that can promise it.

        Failing that, and if `latest` is given, to the one that can be there soonest by then.
        """
        core, state, board = self._core, self._core.state, self._core.state.board
        others = np.flatnonzero(
            np.arange(len(state.schedules)) != state.holders.get(booking.id, -1)
        )
        rows = board.rows(others, np.full(len(others), max(booking.time, core.now)))
        tries = [
            (booking.time, core.world.rules.margin),
            *([] if latest is None else [(latest, 0)]),
        ]
        for by, margin in tries:
            rider = replace(board.riders([booking]), last_pickup=np.array([by]))
            found = board.fit(others, rows, rider, 0 * others, core.now, margin)
            for nth in np.lexsort((found.empty_seconds, found.pickup)).tolist():
                schedule = state.schedules[found.vehicle[nth]]
                gap = schedule.gap_at(max(booking.time, core.now))
                if not check_ride(schedule, gap, booking, core.now, by, margin):
                    core.emit(BookingMoved(core.now, booking.id, schedule.vehicle.id))
                    if found.pickup[nth] > booking.time:
                        self._warn(booking, Reason.VEHICLE_LATE)
                    return True
        return False

    def _warn(self, booking: Request, reason: Reason) -> None:
        if booking.id not in self._core.state.at_risk:
            self._core.emit(PromiseAtRisk(self._core.now, booking.id, reason))
