"""Giving a ride to a vehicle whatever the plan says, and showing first what that endangers."""

from dataclasses import replace
from typing import NamedTuple

from forehail.engine import events as e
from forehail.engine.event_loop import EventLoop
from forehail.engine.fleet_arrays import Rule
from forehail.engine.kernels import AT_ITS_TIME, FIRST_GAP
from forehail.engine.lifecycle import Stage
from forehail.engine.model import NEVER, Request
from forehail.engine.plans import Plan
from forehail.engine.promise_monitor import PromiseMonitor

_TRIAL = "\0"  # an id that no request has


class Forcing(NamedTuple):
    """What it would take to force a ride on a vehicle: its `pickup`, and the riders put at risk."""

    vehicle: str
    pickup: int
    endangered: list[str]


class ForcingHandler:
    """Overrides travel times, margins and other promises, but not seats, equipment or hours."""

    def __init__(self, loop: EventLoop, promises: PromiseMonitor) -> None:
        self._loop, self._promises = loop, promises

    def preview(self, request: Request, plan: Plan) -> Forcing | Rule:
        """Return what forcing the request on the vehicle would do, or why even that cannot be."""
        fleet, now = self._loop.state.fleet, self._loop.now
        if rule := self._forbids(request, plan):
            return rule
        timed, before = self._is_timed(request), plan.out_of_reach(now)
        with fleet.holding(replace(request, id=_TRIAL)), plan.trial(now):
            others = [stop for stop in plan.stops(now) if stop.request != request.id]
            if plan.rider == request.id:
                plan.set_stops(request.origin, now, others, now)
            else:
                plan.set_stops(plan.place, plan.ready_at, others, now)
            plan.insert(_TRIAL, AT_ITS_TIME if timed else FIRST_GAP, now)
            pickup, missed = plan.arrival(_TRIAL, now), plan.out_of_reach(now)
        endangered = [name for name in missed if name not in (_TRIAL, *before)]
        if timed and pickup > request.time:
            # The promise just before it is what makes it late.
            earlier = [s for s in others if s.request and s.timed and s.latest <= request.time]
            endangered[:0] = [stop.request or "" for stop in earlier[-1:]]
        return Forcing(plan.vehicle.id, pickup, list(dict.fromkeys(endangered)))

    def least_harmful(self, request: Request) -> Forcing | None:
        """Return the way to force the request that is in time and endangers fewest, or nearest."""
        ways = [self.preview(request, plan) for plan in self._loop.state.plans]
        by = self._loop.world.rules.late_after(request)
        return min(
            (way for way in ways if isinstance(way, Forcing)),
            key=lambda way: (max(way.pickup, by), len(way.endangered), way.pickup),
            default=None,
        )

    def force(self, name: str, way: Forcing, operator: str) -> None:
        """Pin the open request to the vehicle, and move or flag the riders that this endangers."""
        loop = self._loop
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
        self.make_way(name, way)

    def make_way(self, name: str, way: Forcing) -> None:
        """Move or flag the riders that a forced one endangers, and flag that one if it is late."""
        loop, promises, plan = self._loop, self._promises, self._loop.state.plan(way.vehicle)
        for ride in (loop.state.rides[other] for other in way.endangered):
            if ride.stage == Stage.PLANNED:
                promises.move(ride.request, None)
        promises.review(plan, spared=[name])
        promises.warn_if_late(name)

    def _forbids(self, request: Request, plan: Plan) -> Rule | None:
        world, fleet = self._loop.world, self._loop.state.fleet
        record = fleet.as_records([replace(request, pinned=None, declined_by=())])
        if plan.withdrawn or not fleet.any_suits(record, plan.number):
            return Rule.UNSUITABLE_VEHICLE
        hours, time = plan.vehicle, max(request.time, self._loop.now)
        if time >= (hours.end or NEVER) or time < hours.start - world.rules.patience:
            return Rule.OFF_SHIFT
        over = world.dropoff(request, time)
        if any(pause.start < over and time < pause.end for pause in hours.breaks):
            return Rule.DURING_BREAK
        return None

    def _is_timed(self, request: Request) -> bool:
        """Whether it is a booking, and not one whose rider already stands waiting for this time."""
        ride = self._loop.state.rides.get(request.id)
        return request.booked and not (ride and ride.is_urgent and ride.request is request)
