"""Changing a ride that a vehicle is already serving, and overriding the plan's limits."""

from dataclasses import replace
from typing import NamedTuple

from forehail.engine import events as e
from forehail.engine.bookings import BookingHandler, Refusal
from forehail.engine.event_loop import EventLoop
from forehail.engine.events import Reason
from forehail.engine.fleet_arrays import Rule
from forehail.engine.kernels import AT_ITS_TIME, FIRST_GAP
from forehail.engine.lifecycle import Ride, Stage
from forehail.engine.model import NEVER, Request
from forehail.engine.plans import Plan
from forehail.engine.promise_monitor import PromiseMonitor

_TRIAL = "\0"  # an id that no request has


class Forcing(NamedTuple):
    """What it would take to force a ride on a vehicle: its `pickup`, and the riders put at risk."""

    vehicle: str
    pickup: int
    endangered: list[str]


class RideChanges:
    """Makes the changes that are facts rather than requests, and moves or flags what they upset."""

    def __init__(self, loop: EventLoop, bookings: BookingHandler, promises: PromiseMonitor) -> None:
        self._loop, self._bookings, self._promises = loop, bookings, promises

    def change(self, wanted: Request) -> Refusal | None:
        """Make the open ride with this id into this one, or leave it as it is and return why."""
        loop, ride = self._loop, self._loop.state.rides[wanted.id]
        begun = ride.arrived or ride.stage >= Stage.BOARDING or ride.is_urgent
        same_time = (wanted.time, wanted.booked) == (ride.request.time, ride.request.booked)
        if same_time and (begun or not wanted.booked or wanted.time < loop.now):
            refusal = self._change_trip(ride, wanted)
        else:
            refusal = self._rebook(ride, replace(wanted, booked_at=loop.now), insist=begun)
        if refusal:
            loop.emit(e.ChangeRefused(loop.now, wanted.id, *refusal))
        return refusal

    def forcing(self, request: Request, plan: Plan) -> Forcing | Rule:
        """Return what forcing the request on the vehicle would do, or why even that cannot be."""
        loop, fleet, now = self._loop, self._loop.state.fleet, self._loop.now
        record = fleet.as_records([replace(request, pinned=None, declined_by=())])
        if plan.withdrawn or not fleet.any_suits(record, plan.number):
            return Rule.UNSUITABLE_VEHICLE
        hours, time = plan.vehicle, max(request.time, now)
        over = loop.world.dropoff(request, time)
        if time >= (hours.end or NEVER) or time < hours.start - loop.world.rules.patience:
            return Rule.OFF_SHIFT
        if any(pause.start < over and time < pause.end for pause in hours.breaks):
            return Rule.DURING_BREAK
        before, where = (
            plan.out_of_reach(now),
            AT_ITS_TIME if self._is_timed(request) else FIRST_GAP,
        )
        with fleet.holding(replace(request, id=_TRIAL)), plan.trial(now):
            others = [stop for stop in plan.stops(now) if stop.request != request.id]
            free = (
                (request.origin, now) if plan.rider == request.id else (plan.place, plan.ready_at)
            )
            plan.set_stops(*free, others, now)
            plan.insert(_TRIAL, where, now)
            pickup, missed = plan.arrival(_TRIAL, now), plan.out_of_reach(now)
        endangered = [name for name in missed if name not in (_TRIAL, *before)]
        return Forcing(hours.id, pickup, [*self._in_the_way(plan, request, pickup), *endangered])

    def least_forcing(self, request: Request) -> Forcing | None:
        """Return the way to force the request that is in time and endangers fewest, or nearest."""
        ways = [self.forcing(request, plan) for plan in self._loop.state.plans]
        by = self._loop.world.rules.late_after(request)
        return min(
            (way for way in ways if isinstance(way, Forcing)),
            key=lambda way: (max(way.pickup, by), len(way.endangered), way.pickup),
            default=None,
        )

    def force(self, name: str, way: Forcing, operator: str) -> None:
        """Pin the open request to the vehicle, and move or flag the riders that this endangers."""
        loop, plan = self._loop, self._loop.state.plan(way.vehicle)
        if loop.state.rides[name].vehicle != way.vehicle:
            self._promises.stop_boarding(name)
        loop.emit(e.RequestPinned(loop.now, name, way.vehicle, operator))
        ride = loop.state.rides[name]
        if ride.stage == Stage.RECEIVED:
            loop.emit(e.BookingAccepted(loop.now, name, way.vehicle))
        elif ride.vehicle != way.vehicle and self._is_timed(ride.request):
            loop.emit(e.BookingMoved(loop.now, name, way.vehicle))
        elif ride.vehicle != way.vehicle:
            loop.emit(e.RiderAssigned(loop.now, name, way.vehicle))
        self._make_way(plan, ride.request, way)

    def _make_way(self, plan: Plan, request: Request, way: Forcing) -> None:
        loop, promises = self._loop, self._promises
        for ride in (loop.state.rides[name] for name in way.endangered):
            if ride.stage == Stage.PLANNED:
                promises.move(ride.request, None)
        promises.review(plan, spared=[request.id])
        planned, due = loop.state.rides[request.id].has_stops, loop.world.rules.last_pickup(request)
        if planned and plan.arrival(request.id, loop.now) > due:
            promises.warn(request, Reason.VEHICLE_LATE)

    def _in_the_way(self, plan: Plan, request: Request, pickup: int) -> list[str]:
        """The promise just before a booking, if the vehicle would be late from there."""
        now = self._loop.now
        if not (self._is_timed(request) and pickup > request.time):
            return []
        earlier = [s for s in plan.pickups(now) if s.timed and s.latest <= request.time]
        return [stop.request or "" for stop in earlier if stop.request != request.id][-1:]

    def _is_timed(self, request: Request) -> bool:
        ride = self._loop.state.rides.get(request.id)
        return request.booked and not (ride and ride.request is request and ride.is_urgent)

    def _rebook(self, ride: Ride, booking: Request, *, insist: bool) -> Refusal | None:
        """Answer as if the old ride were gone. To `insist` is to keep its vehicle if need be."""
        loop, now = self._loop, self._loop.now
        plan = loop.state.plan(ride.vehicle) if ride.vehicle else None
        if plan is None:
            answer = self._bookings.answer(booking, make_room=True)
        else:
            with plan.trial(now):
                if ride.has_stops:
                    plan.remove(booking.id, now)
                else:
                    plan.advance(ride.request.origin, now, now)
                answer = self._bookings.answer(booking, make_room=False)
        if not isinstance(answer, Refusal):
            self._promises.stop_boarding(booking.id)
            loop.emit(e.BookingChanged(now, answer.booking, answer.vehicle))
        elif plan and insist and isinstance(way := self.forcing(booking, plan), Forcing):
            self._promises.stop_boarding(booking.id)
            loop.emit(e.BookingChanged(now, booking, way.vehicle))
            self._make_way(plan, booking, way)
        else:
            return answer
        return None

    def _change_trip(self, ride: Ride, wanted: Request) -> Refusal | None:
        """Change where the ride goes and who goes, with its time and if it can its vehicle kept."""
        loop, fleet, now = self._loop, self._loop.state.fleet, self._loop.now
        plan = loop.state.plan(ride.vehicle) if ride.vehicle else None
        record = fleet.as_records([wanted])
        same_riders = (wanted.party, wanted.needs) == (ride.request.party, ride.request.needs)
        suits = same_riders or plan is None or fleet.any_suits(record, plan.number)
        if not (suits or (ride.stage < Stage.ON_BOARD and fleet.any_suits(record))):
            return Refusal(Reason.NO_SUITABLE_VEHICLE)
        was_missed = plan.out_of_reach(now) if plan else []
        if plan and plan.rider == wanted.id and suits and wanted.origin == ride.request.origin:
            loop.emit(e.RideChanged(now, wanted, ride.vehicle, self._new_end(plan, wanted)))
        else:
            self._promises.stop_boarding(wanted.id)
            loop.emit(e.RideChanged(now, wanted, loop.state.rides[wanted.id].vehicle))
            if not suits or ride.stage == Stage.BOARDING:
                why = Reason.VEHICLE_LATE if suits else Reason.NO_SUITABLE_VEHICLE
                self._promises.hand_on(wanted, why)
        if plan:
            self._promises.review(plan, spared=[wanted.id, *was_missed])
        return None

    def _new_end(self, plan: Plan, rider: Request) -> int:
        loop = self._loop
        if loop.state.is_boarding(plan):
            return loop.world.dropoff(rider, loop.now)
        if rider.destination == plan.place:
            return max(plan.ready_at, loop.now)
        here = loop.whereabouts(plan, loop.now)
        return loop.now + loop.world.travel.ride(here, rider.destination, loop.now)
