"""Watching promises when vehicles run late or drop out: move them, or say so early."""

import numpy as np

from forehail.engine.arrays import PICKUP
from forehail.engine.event_loop import EventLoop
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
from forehail.engine.fleet_arrays import due_by
from forehail.engine.kernels import AT_ITS_TIME
from forehail.engine.lifecycle import Stage
from forehail.engine.model import Request
from forehail.engine.plans import Plan, Stop


class PromiseMonitor:
    """Keeps promises when plans fail: it moves them to other vehicles, or flags them."""

    def __init__(self, loop: EventLoop) -> None:
        self._loop, self._rules = loop, loop.world.rules

    def step(self) -> None:
        """Note overdue legs, and look after every stop that a vehicle may now miss."""
        loop, state, now = self._loop, self._loop.state, self._loop.now
        if self._rules.reported:
            for plan in state.plans:
                if state.is_boarding(plan):
                    self._wait_for_rider(plan)
                elif plan.leg and plan.ready_at <= now and plan.awaits_report:
                    loop.emit(VehicleDelayed(now, plan.vehicle.id, now + self._rules.step))
            firsts = [state.rides[name].request for p in state.plans if (name := p.first_pickup)]
            for request in firsts:
                if self._rules.gone(request) < now:
                    self.give_up(request)
            for number in state.fleet.behind(now).tolist():
                self._rescue(state.plans[number])
                self._flag_missed(state.plans[number])
        self.place_unplaced()

    def place_unplaced(self) -> None:
        """Seek a vehicle for each promise that has none, and call off warnings that have passed."""
        loop, state = self._loop, self._loop.state
        for booking in list(state.unplaced.values()):
            if self._rules.gone(booking) < loop.now:
                self.give_up(booking)
            else:
                self.move(booking, self._rules.gone(booking))
        for ride in [state.rides[name] for name in state.at_risk]:
            name, plan = ride.request.id, state.plan(ride.vehicle) if ride.vehicle else None
            if plan and ride.stage == Stage.PLANNED and name not in plan.out_of_reach(loop.now):
                loop.emit(PromiseSecured(loop.now, name))

    def withdraw(self, plan: Plan, until: int) -> None:
        """Give the vehicle no more work, and hand on all that it was to do before this time."""
        loop = self._loop
        if not plan.withdrawn:
            loop.emit(VehicleWithdrawn(loop.now, plan.vehicle.id))
        riders = [self.stop_boarding(plan)] if loop.state.is_boarding(plan) else []
        riders += [self._request(stop) for stop in self._pickups(plan) if stop.latest < until]
        for request in riders:
            self.hand_on(request, Reason.VEHICLE_WITHDRAWN)

    def stop_boarding(self, plan: Plan) -> Request:
        """Free the vehicle from a rider who has not got in, and who then needs one again."""
        loop, rider = self._loop, self._loop.state.rides[plan.rider or ""].request
        loop.emit(RequestReopened(loop.now, rider, plan.vehicle.id))
        return rider

    def hand_on(self, request: Request, why: Reason) -> None:
        """Take the request from its vehicle. A promise finds another, or is at risk."""
        loop, stage = self._loop, self._loop.state.stage(request.id)
        promised = stage in (Stage.PLANNED, Stage.UNPLACED)
        if stage == Stage.DISPATCHED:
            loop.emit(RiderUnassigned(loop.now, request.id))
        elif promised and not self.move(request, self._rules.gone(request)):
            loop.emit(BookingMoved(loop.now, request.id, None))
            self.warn(request, why)

    def give_up(self, request: Request) -> None:
        """Close the ride of a rider who has waited as long as they will."""
        loop = self._loop
        if request.booked:
            self.warn(request, Reason.VEHICLE_LATE)
            loop.emit(PromiseBroken(loop.now, request.id, loop.state.at_risk[request.id]))
        else:
            loop.emit(RequestRejected(loop.now, request.id, Reason.VEHICLE_LATE))

    def move(self, booking: Request, latest: int | None) -> bool:
        """Move the booking to the nearest vehicle that can promise it, and say whether one could.

        Failing that, and if `latest` is given, it goes to the one that can come soonest by then.
        """
        loop, state, fleet = self._loop, self._loop.state, self._loop.state.fleet
        holder, record = state.rides[booking.id].vehicle, fleet.stored([booking.id])
        others = fleet.everyone[fleet.everyone != (-1 if holder is None else fleet.numbers[holder])]
        tries = [(booking.time, self._rules.margin), *([] if latest is None else [(latest, 0.0)])]
        for by, margin in tries:
            found = fleet.insertions(others, due_by(record, by), AT_ITS_TIME, loop.now, margin)
            vehicle, _, pickup, _, empty_seconds, _ = found
            if len(vehicle):
                best = np.lexsort((empty_seconds, pickup))[0]
                loop.emit(BookingMoved(loop.now, booking.id, state.plans[vehicle[best]].vehicle.id))
                if pickup[best] > booking.time:
                    self.warn(booking, Reason.VEHICLE_LATE)
                return True
        return False

    def warn(self, booking: Request, reason: Reason) -> None:
        """Flag the promise as at risk, unless it already is."""
        if booking.id not in self._loop.state.at_risk:
            self._loop.emit(PromiseAtRisk(self._loop.now, booking.id, reason))

    def _wait_for_rider(self, plan: Plan) -> None:
        """A ride ends later for as long as it has not set off, and never if no driver came."""
        loop, rider = self._loop, self._loop.state.rides[plan.rider or ""].request
        if plan.at_door != rider.id and self._rules.gone(rider) < loop.now:
            self.give_up(self.stop_boarding(plan))
        elif (until := loop.world.dropoff(rider, loop.now)) > plan.ready_at:
            loop.emit(VehicleDelayed(loop.now, plan.vehicle.id, until))

    def _rescue(self, plan: Plan) -> None:
        """The vehicle's next timed stop has lost its margin."""
        loop, stop = self._loop, self._first_timed(plan)
        if stop is None or stop.kind != PICKUP or self.move(booking := self._request(stop), None):
            return

        def arrival() -> int:
            return next(each.start for each in self._pickups(plan) if each.request == booking.id)

        # A promise comes before a hail that has not been picked up.
        ahead = [hail for hail in self._pickups(plan) if not hail.timed and hail.start < stop.start]
        for hail in reversed(ahead):
            if arrival() > booking.time:
                loop.emit(RiderUnassigned(loop.now, self._request(hail).id))
        if arrival() > booking.time:
            sooner = min(arrival() - self._rules.step, self._rules.gone(booking))
            if not self.move(booking, sooner):
                self.warn(booking, Reason.VEHICLE_LATE)

    def _flag_missed(self, plan: Plan) -> None:
        """A promise behind a break or another stop must not wait its turn for a flag."""
        loop = self._loop
        for ride in [loop.state.rides[name] for name in plan.out_of_reach(loop.now)]:
            if ride.stage == Stage.PLANNED and ride.request.time <= loop.now:
                self.warn(ride.request, Reason.VEHICLE_LATE)

    def _first_timed(self, plan: Plan) -> Stop | None:
        return next((stop for stop in plan.stops(self._loop.now) if stop.timed), None)

    def _pickups(self, plan: Plan) -> list[Stop]:
        return [stop for stop in plan.stops(self._loop.now) if stop.kind == PICKUP]

    def _request(self, stop: Stop) -> Request:
        return self._loop.state.rides[stop.request or ""].request
