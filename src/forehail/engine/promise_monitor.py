"""Finding vehicles for the riders who are owed one, or saying early that none will come."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack

import numpy as np

from forehail.engine import events as e
from forehail.engine.arrays import PICKUP
from forehail.engine.event_loop import EventLoop
from forehail.engine.events import Reason
from forehail.engine.fleet_arrays import due_by
from forehail.engine.kernels import AT_ITS_TIME
from forehail.engine.lifecycle import Ride, Stage
from forehail.engine.model import NEVER, Request, Vehicle
from forehail.engine.plans import NEAR_FUTURE, Plan

_WORTH_A_SWAP = 120  # seconds by which another vehicle must be sooner to take over a rider


class PromiseMonitor:
    """Keeps promises when plans fail: it moves them to other vehicles, or flags them.

    Where the rules wait before they `give_up`, a hail that was given a vehicle is a promise too.
    """

    def __init__(self, loop: EventLoop) -> None:
        self._loop, self._rules = loop, loop.world.rules

    def step(self) -> None:
        """Look after every stop that a vehicle may now miss."""
        state = self._loop.state
        for number in state.fleet.behind(self._loop.now).tolist() if self._rules.reported else ():
            self._rescue(state.plans[number])
            self._flag_missed(state.plans[number])
        for ride in state.promises_until(self._loop.now) if self._rules.give_up else ():
            if ride.stage == Stage.DISPATCHED and not ride.reason:
                self._flag_missed(state.plan(ride.vehicle or ""))
        self.place_unplaced()

    def place_unplaced(self) -> None:
        """Seek a vehicle for each promise that has none in time, and call off passed warnings."""
        loop, state = self._loop, self._loop.state
        if self._rules.give_up:
            for ride in self._first_in_line():
                self._hasten(ride)
        for ride in [state.rides[name] for name in state.unplaced]:
            if ride.is_timed:
                self.move(ride.request, self._rules.late_after(ride.request))
        for ride in [state.rides[name] for name in state.at_risk]:
            if ride.has_stops and not ride.is_urgent:
                name, plan = ride.request.id, state.plan(ride.vehicle or "")
                if not (plan.is_in_doubt or name in plan.out_of_reach(loop.now)):
                    loop.emit(e.PromiseSecured(loop.now, name))

    def hand_on(self, request: Request, why: Reason) -> None:
        """Take the request from its vehicle. A promise finds another, or is at risk."""
        loop, ride = self._loop, self._loop.state.rides[request.id]
        if ride.is_timed:
            if not self.move(request, self._rules.late_after(request)):
                loop.emit(e.BookingMoved(loop.now, request.id, None))
                self.warn(request, why)
        elif not self._rules.give_up:
            if ride.stage == Stage.DISPATCHED:
                loop.emit(e.RiderUnassigned(loop.now, request.id))
        elif not self.fetch(request):
            if ride.stage != Stage.UNPLACED:
                loop.emit(e.RiderUnassigned(loop.now, request.id, owed=True))
            self.warn(request, why)

    def stop_boarding(self, name: str) -> None:
        """Free any vehicle that waits for this rider to get in. The rider then needs one again."""
        loop, ride = self._loop, self._loop.state.rides.get(name)
        if ride and ride.stage == Stage.BOARDING:
            loop.emit(e.RequestReopened(loop.now, ride.request, ride.vehicle))

    def note_lateness(self, ride: Ride) -> None:
        """Mark the ride as late, once, if its grace period has passed with no vehicle there."""
        loop, rider = self._loop, ride.request
        overrun = self._rules.give_up and loop.now > self._rules.late_after(rider)
        if overrun and loop.state.is_kept_waiting(ride):
            if ride.arrived:
                loop.emit(e.DriverLeft(loop.now, rider.id))
            if not ride.is_urgent:
                self.warn(rider, Reason.VEHICLE_LATE)
                loop.emit(e.RideLate(loop.now, rider.id))

    def give_up(self, request: Request, by: str | None = None) -> None:
        """Close the ride of a rider who has waited as long as they will, or `by` an operator."""
        loop = self._loop
        self.note_lateness(loop.state.rides[request.id])
        self.stop_boarding(request.id)
        if request.booked:
            self.warn(request, Reason.VEHICLE_LATE)
        reason = loop.state.at_risk.get(request.id, Reason.VEHICLE_LATE)
        ending = e.PromiseBroken if request.booked else e.RequestRejected
        loop.emit(ending(loop.now, request.id, reason, by=by))

    def move(self, booking: Request, latest: int | None) -> bool:
        """Move the booking to the nearest vehicle that can promise it, and say whether one could.

        Failing that, and if `latest` is given, it goes to the one that can come soonest by then.
        """
        found = self._other_vehicle(booking, booking.time, self._rules.margin)
        if found is None and latest is not None:
            found = self._other_vehicle(booking, latest, 0.0)
        if found is None:
            return False
        taker, pickup = found
        self._loop.emit(e.BookingMoved(self._loop.now, booking.id, taker.vehicle.id))
        if pickup > booking.time:
            self.warn(booking, Reason.VEHICLE_LATE)
        return True

    def fetch(self, rider: Request, by: int = NEVER) -> bool:
        """Send the other vehicle that can come soonest, and say whether one can come in time."""
        loop, state, rules = self._loop, self._loop.state, self._rules
        ride = state.rides[rider.id]
        last = loop.now + rules.give_up if ride.stranded else rules.gone(rider)
        loop.allow_diversions(loop.now)
        record = due_by(state.fleet.stored([rider.id]), min(by, last))
        if not (found := state.fleet.soonest(record, loop.now, but=ride.vehicle)):
            return False
        vehicle, position, pickup = found
        taker = state.plans[vehicle]
        if position > 1:  # The search takes the stops before it to be on time, and they may not be.
            with taker.trial(loop.now):
                taker.insert(rider.id, position, loop.now)
                pickup = taker.arrival(rider.id, loop.now)
            if pickup > by:
                return False
        loop.emit(e.RiderAssigned(loop.now, rider.id, taker.vehicle.id, position))
        if pickup > rules.waits_until(rider):
            self.warn(rider, Reason.VEHICLE_LATE)
        return True

    def warn(self, request: Request, reason: Reason) -> None:
        """Flag the promise as at risk, unless it already is."""
        if request.id not in self._loop.state.at_risk:
            self._loop.emit(e.PromiseAtRisk(self._loop.now, request.id, reason))

    def warn_if_late(self, name: str) -> None:
        """Flag the ride if its vehicle will not be there by its time, or within its patience."""
        loop, ride = self._loop, self._loop.state.rides[name]
        plan = loop.state.plan(ride.vehicle or "") if ride.has_stops else None
        if plan and plan.arrival(name, loop.now) > self._rules.last_pickup(ride.request):
            self.warn(ride.request, Reason.VEHICLE_LATE)

    def review(self, plan: Plan, spared: Iterable[str] = ()) -> None:
        """Move or flag each promise that the plan, as it now is, puts out of reach."""
        stuck = []
        for ride in self._out_of_reach(plan, spared):
            if _may_be_handed_on(ride):
                self.hand_on(ride.request, Reason.VEHICLE_LATE)
            elif not (ride.stage == Stage.PLANNED and self.move(ride.request, None)):
                stuck.append(ride.request)
        for request in stuck:
            self.warn(request, Reason.VEHICLE_LATE)

    def unmovable(self, plan: Plan, hours: Vehicle) -> list[Request]:
        """Return the bookings that `review` could not move, if the vehicle had these hours."""
        now, stuck = self._loop.now, []
        spared = plan.out_of_reach(now)
        with ExitStack() as trials:
            trials.enter_context(plan.trial(now))
            plan.take_hours(hours, now)
            for ride in self._out_of_reach(plan, spared):
                rider = ride.request
                if _may_be_handed_on(ride):
                    plan.remove(rider.id, now)
                elif ride.stage != Stage.PLANNED:
                    continue
                elif found := self._other_vehicle(rider, rider.time, self._rules.margin):
                    trials.enter_context(found[0].trial(now))
                    found[0].insert(rider.id, AT_ITS_TIME, now)
                    plan.remove(rider.id, now)
                else:
                    stuck.append(rider)
        return stuck

    def _out_of_reach(self, plan: Plan, spared: Iterable[str]) -> Iterator[Ride]:
        """Yield each ride that the plan misses, looking again after each, which may have gone."""
        loop, seen = self._loop, set(spared)
        while names := [name for name in plan.out_of_reach(loop.now) if name not in seen]:
            seen.add(names[0])
            yield loop.state.rides[names[0]]

    def _other_vehicle(self, booking: Request, by: int, margin: float) -> tuple[Plan, int] | None:
        """The vehicle other than its own that could come first for a booking, and when."""
        loop, state, fleet = self._loop, self._loop.state, self._loop.state.fleet
        loop.allow_diversions(loop.now)
        holder, record = state.rides[booking.id].vehicle, due_by(fleet.stored([booking.id]), by)
        others = fleet.everyone[fleet.everyone != (-1 if holder is None else fleet.numbers[holder])]
        found = fleet.insertions(others, record, AT_ITS_TIME, loop.now, margin)
        vehicle, _, pickup, _, empty_seconds, _ = found
        if not len(vehicle):
            return None
        best = np.lexsort((empty_seconds, pickup))[0]
        return state.plans[vehicle[best]], int(pickup[best])

    def _first_in_line(self) -> list[Ride]:
        """The owed riders who are due soon and will not be reached in time, earliest first."""
        state, soon = self._loop.state, self._loop.now + NEAR_FUTURE
        rides = (state.rides[name] for name in state.unplaced | state.at_risk)
        owed = [r for r in rides if Stage.UNPLACED <= r.stage < Stage.BOARDING and not r.arrived]
        due = [ride for ride in owed if ride.request.time <= soon]
        return sorted(due, key=lambda ride: (not ride.stranded, ride.request.time, ride.request.id))

    def _hasten(self, ride: Ride) -> None:
        """Give the rider a vehicle, or one that comes well before their own."""
        now, rider = self._loop.now, ride.request
        plan = self._loop.state.plan(ride.vehicle) if ride.vehicle else None
        if plan:
            # A driver who is overdue, with no fresh estimate, is taken to need as long again.
            unknown = plan.leg if plan.overdue and plan.ready_at <= now else None
            overrun = max(0, now - unknown.end) if unknown else 0
            self.fetch(rider, plan.arrival(rider.id, now) + overrun - _WORTH_A_SWAP)
        elif not (ride.is_timed and self.move(rider, self._rules.late_after(rider))):
            self.fetch(rider)

    def _rescue(self, plan: Plan) -> None:
        """The vehicle's next timed stop has lost its margin."""
        loop, rides, now = self._loop, self._loop.state.rides, self._loop.now
        stop = next((stop for stop in plan.stops(now) if stop.timed), None)
        if stop is None or stop.kind != PICKUP:
            return
        if self.move(booking := rides[stop.request or ""].request, None):
            return
        # A promise comes before a hail that has not been picked up, unless that is late or pinned.
        ahead = [each for each in plan.pickups(now) if not each.timed and each.start < stop.start]
        for hail in (rides[each.request or ""] for each in reversed(ahead)):
            if plan.arrival(booking.id, now) > booking.time and _may_be_handed_on(hail):
                self.hand_on(hail.request, Reason.VEHICLE_LATE)
        if (arrival := plan.arrival(booking.id, now)) > booking.time:
            sooner = min(arrival - loop.world.rules.step, self._rules.late_after(booking))
            if not self.move(booking, sooner):
                self.warn(booking, Reason.VEHICLE_LATE)

    def _flag_missed(self, plan: Plan) -> None:
        """A promise behind a break or another stop must not wait its turn for a flag."""
        loop = self._loop
        for ride in [loop.state.rides[name] for name in plan.out_of_reach(loop.now)]:
            owed = ride.stage == Stage.PLANNED or (ride.request.booked and self._rules.give_up)
            if owed and ride.request.time <= loop.now:
                self.warn(ride.request, Reason.VEHICLE_LATE)


def _may_be_handed_on(ride: Ride) -> bool:
    """Whether it is fetched at once, and can wait for another vehicle if its own is needed."""
    return ride.stage == Stage.DISPATCHED and not ride.is_urgent and ride.request.pinned is None
