"""Watching promises when vehicles run late or drop out: move them, or say so early."""

from dataclasses import replace

import numpy as np

from forehail.engine.checks import check_ride
from forehail.engine.core import Core
from forehail.engine.events import (
    BookingMoved,
    PromiseAtRisk,
    PromiseBroken,
    PromiseSecured,
    Reason,
    RequestRejected,
    RequestReopened,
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
        if core.world.rules.reported and state.schedules:
            for number, schedule in enumerate(state.schedules):
                if schedule.boarding:
                    self._wait_for_rider(number)
                elif schedule.on_leg and schedule.ready_at <= core.now and schedule.awaits_report():
                    next_step = core.now + core.world.rules.step
                    core.emit(VehicleDelayed(core.now, core.name(number), next_step))
            for request in self._overdue():
                self.give_up(request)
            everyone = np.arange(len(state.schedules))
            for number in everyone[state.board.behind(everyone, core.now)].tolist():
                if not state.schedules[number].withdrawn:
                    self._rescue(number)
                    self._flag_missed(number)
        self.place_orphans()

    def place_orphans(self) -> None:
        """Seek a vehicle for each promise that has none, and call off warnings that have passed."""
        core, state = self._core, self._core.state
        for booking in list(state.orphans.values()):
            if core.world.rules.gone(booking) < core.now:
                self.give_up(booking)
            else:
                self.rehome(booking, core.world.rules.gone(booking))
        held = {name: state.holders[name] for name in state.at_risk if state.is_planned(name)}
        doubtful = {
            request.id
            for number in dict.fromkeys(held.values())
            for request in state.schedules[number].out_of_reach(core.now)
        }
        for name in held:
            if name not in doubtful:
                core.emit(PromiseSecured(core.now, name))

    def withdraw(self, number: int, until: int) -> None:
        """Give the vehicle no more work, and hand on all that it was to do before this time."""
        core, schedule = self._core, self._core.state.schedules[number]
        if not schedule.withdrawn:
            core.emit(VehicleWithdrawn(core.now, schedule.vehicle.id))
        riders = [self.stop_boarding(number)] if schedule.boarding else []
        for request in riders + [s.request for s in schedule.stops if s.request and s.by < until]:
            self.hand_on(request, Reason.VEHICLE_WITHDRAWN)

    def stop_boarding(self, number: int) -> Request:
        """Free the vehicle from a rider who has not got in, whose request is then open again."""
        core, rider = self._core, self._core.state.last_rider[number]
        core.emit(RequestReopened(core.now, rider, core.name(number)))
        return rider

    def hand_on(self, request: Request, why: Reason) -> None:
        """Take the request from its vehicle. A promise finds another, or is at risk."""
        core, state = self._core, self._core.state
        if not (state.is_planned(request.id) or request.id in state.orphans):
            if request.id in state.holders:
                core.emit(RiderUnassigned(core.now, request.id))
        elif not self.rehome(request, core.world.rules.gone(request)):
            core.emit(BookingMoved(core.now, request.id, None))
            self.warn(request, why)

    def give_up(self, request: Request) -> None:
        """The rider has waited as long as they will."""
        core = self._core
        if request.booked:
            self.warn(request, Reason.VEHICLE_LATE)
            core.emit(PromiseBroken(core.now, request.id, core.state.at_risk[request.id]))
        else:
            core.emit(RequestRejected(core.now, request.id, Reason.VEHICLE_LATE))

    def _wait_for_rider(self, number: int) -> None:
        """A ride ends later for as long as it has not set off, and never if no driver came."""
        core, schedule = self._core, self._core.state.schedules[number]
        rider = core.state.last_rider[number]
        if schedule.at_door != rider.id and core.world.rules.gone(rider) < core.now:
            self.give_up(self.stop_boarding(number))
        elif (until := core.world.dropoff(rider, core.now)) > schedule.ready_at:
            core.emit(VehicleDelayed(core.now, schedule.vehicle.id, until))

    def _overdue(self) -> list[Request]:
        core, state = self._core, self._core.state
        firsts = (schedule.stops[0].request for schedule in state.schedules if schedule.stops)
        return [first for first in firsts if first and core.world.rules.gone(first) < core.now]

    def _rescue(self, number: int) -> None:
        """The vehicle's next timed stop has lost its margin."""
        core, schedule = self._core, self._core.state.schedules[number]
        booking = next((stop.request for stop in schedule.stops if not stop.prompt), None)
        if booking is None or self.rehome(booking, None):
            return
        # A promise comes before a hail that has not been picked up.
        for stop in reversed(schedule.stops.copy()):
            if stop.prompt and stop.request and self._arrival(schedule, booking) > booking.time:
                core.emit(RiderUnassigned(core.now, stop.request.id))
        arrival = self._arrival(schedule, booking)
        if arrival > booking.time:
            sooner = min(arrival - core.world.rules.step, core.world.rules.gone(booking))
            if not self.rehome(booking, sooner):
                self.warn(booking, Reason.VEHICLE_LATE)

    def _flag_missed(self, number: int) -> None:
        """A promise behind a break or another stop must not wait its turn for a flag."""
        core, state = self._core, self._core.state
        for request in state.schedules[number].out_of_reach(core.now):
            if state.is_planned(request.id) and request.time <= core.now:
                self.warn(request, Reason.VEHICLE_LATE)

    def _arrival(self, schedule: Schedule, booking: Request) -> int:
        gap = schedule.gap_at(booking.time)
        return schedule.drive(gap.place, booking.origin, max(gap.start, self._core.now))[1]

    def rehome(self, booking: Request, latest: int | None) -> bool:
        """Move the booking to the nearest vehicle that can promise it.

        Failing that, and if `latest` is given, to the one that can be there soonest by then.
        """
        core, state, board = self._core, self._core.state, self._core.state.board
        others = np.flatnonzero(
            np.arange(len(state.schedules)) != state.holders.get(booking.id, -1)
        )
        if not len(others):
            return False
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
                        self.warn(booking, Reason.VEHICLE_LATE)
                    return True
        return False

    def warn(self, booking: Request, reason: Reason) -> None:
        if booking.id not in self._core.state.at_risk:
            self._core.emit(PromiseAtRisk(self._core.now, booking.id, reason))
