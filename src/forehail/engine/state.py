"""The fleet's state, changed only by events, so that stored events can rebuild it."""

import bisect
from operator import itemgetter

from forehail.engine import events as e
from forehail.engine.fleet_arrays import FleetArrays
from forehail.engine.kernels import AT_ITS_TIME, FIRST_GAP
from forehail.engine.lifecycle import Ride, Stage, begin, follow
from forehail.engine.model import NEVER, Request, Tracking, Vehicle, World
from forehail.engine.plans import Plan

_TIME = itemgetter(0)
_PLACINGS = (e.BookingAccepted, e.BookingChanged, e.BookingMoved, e.RiderAssigned)
_FRESH_STARTS = (e.RequestReopened, e.RiderStranded)


class State:
    """The open `rides` by id, and the vehicles' `plans` by number.

    The rest are indexes of the rides, each in the order that they entered it, which settles ties:
    those `waiting` for a dispatch step, those that are `unplaced` or `at_risk`, and all
    `promises` as (time, id). A promise is what the rider was told. The plans are only the present
    way of keeping them.
    """

    def __init__(self, world: World) -> None:
        self._reported = world.rules.reported
        self.fleet = FleetArrays(world)
        self.plans: list[Plan] = []
        self.rides: dict[str, Ride] = {}
        self.waiting: dict[str, Request] = {}
        self.unplaced: dict[str, Request] = {}
        self.at_risk: dict[str, e.Reason] = {}
        self.promises: list[tuple[int, str]] = []
        self.closed = False

    def plan(self, vehicle: str) -> Plan:
        return self.plans[self.fleet.numbers[vehicle]]

    def stage(self, request: str) -> Stage | None:
        """Return the stage of the open ride with this id, if there is one."""
        return self.rides[request].stage if request in self.rides else None

    def is_boarding(self, plan: Plan) -> bool:
        """Whether the vehicle's ride has begun by the plan, and its driver has yet to say so."""
        return plan.rider is not None and self.rides[plan.rider].stage == Stage.BOARDING

    def is_kept_waiting(self, ride: Ride) -> bool:
        """Whether the rider has been told that a vehicle is coming, and none is there."""
        there = ride.vehicle and self.plan(ride.vehicle).at_door == ride.request.id
        return Stage.UNPLACED <= ride.stage <= Stage.BOARDING and not there

    def promises_until(self, time: int, since: int = -NEVER) -> list[Ride]:
        """Return the promises for the seconds from `since` to `time`, in order."""
        first = bisect.bisect_left(self.promises, since, key=_TIME)
        last = bisect.bisect_right(self.promises, time, key=_TIME)
        return [self.rides[name] for _, name in self.promises[first:last]]

    def apply(self, event: e.Event) -> tuple[Ride | None, list[Plan]]:
        """Take in an event. Return the ride that it is about, and the plans that it changed."""
        about = getattr(event, "request", None)
        if about is None:
            return None, self._change_plans(event, None)
        name = about if isinstance(about, str) else about.id
        old = self.rides.get(name)
        if old is None or isinstance(event, _FRESH_STARTS):
            new = begin(event, about, old)
        else:
            new = follow(old, event, driver_reports=self._reports_stages(event))
        if new is old:
            return new, []
        changed = []
        if old and old.has_stops and (not new.has_stops or isinstance(event, _PLACINGS)):
            changed += self._take_out(old, event)
        if old and old.arrived and not new.arrived and new.stage != Stage.ON_BOARD:
            door = self.plan(old.vehicle or "")
            door.at_door = None if door.at_door == name else door.at_door
        self.put(new, old, anew=isinstance(event, e.BookingChanged))
        if isinstance(event, e.RideLate | e.RideChanged) and new.has_stops:
            changed.append(plan := self.plan(new.vehicle or ""))
            plan.restate(new.request, event.time, timed=new.stage == Stage.PLANNED)
        return new, changed + self._change_plans(event, old)

    def add(self, vehicle: Vehicle, now: int) -> Plan:
        """Add a vehicle with no work yet."""
        self.plans.append(Plan(self.fleet, vehicle, now, reported=self._reported))
        self._note_equipment(vehicle)
        return self.plans[-1]

    def put(self, ride: Ride, old: Ride | None = None, *, anew: bool = False) -> None:
        """Store a ride in place of the `old` one, and bring the indexes up to date."""
        request, name = ride.request, ride.request.id
        if not ride.is_open:
            del self.rides[name]
            self.fleet.drop_request(name)
        else:
            self.rides[name] = ride
            if old is None or old.request is not request:
                self.fleet.put_request(request)
        if ride.stage == Stage.WAITING:
            self.waiting[name] = request
        else:
            self.waiting.pop(name, None)
        if ride.stage == Stage.UNPLACED:
            self.unplaced[name] = request
        else:
            self.unplaced.pop(name, None)
        if ride.is_open and ride.reason:
            self.at_risk[name] = ride.reason
        else:
            self.at_risk.pop(name, None)
        if request.booked_at is not None:
            self._index_promise(ride, old, anew)

    def _index_promise(self, ride: Ride, old: Ride | None, anew: bool) -> None:
        request, name = ride.request, ride.request.id
        was_promise = old is not None and old.is_promise
        if old and was_promise and (anew or not ride.is_promise):
            first = bisect.bisect_left(self.promises, old.request.time, key=_TIME)
            del self.promises[self.promises.index((old.request.time, name), first)]
        if ride.is_promise and (anew or not was_promise):
            bisect.insort(self.promises, (request.time, name), key=_TIME)

    def _note_equipment(self, vehicle: Vehicle) -> None:
        """The vehicle may bring equipment that some rider has been waiting for."""
        for ride in self.rides.values() if vehicle.equipment else ():
            if ride.request.needs:
                self.fleet.put_request(ride.request)

    def _reports_stages(self, event: e.Event) -> bool:
        if not (self._reported and isinstance(event, e.LegStarted)):
            return False
        return self.plan(event.vehicle).vehicle.tracking == Tracking.STAGES

    def _take_out(self, ride: Ride, event: e.Event) -> list[Plan]:
        """Remove the ride's stops, unless its own vehicle is making them as planned."""
        assert ride.vehicle is not None
        plan, name = self.plan(ride.vehicle), ride.request.id
        starts_it = isinstance(event, e.LegStarted) and event.vehicle == ride.vehicle
        if starts_it and plan.first_pickup == name:
            return []
        plan.remove(name, event.time)
        return [plan]

    def _change_plans(self, event: e.Event, old: Ride | None) -> list[Plan]:
        vehicle, now = getattr(event, "vehicle", None), event.time
        if isinstance(event, e.VehicleAdded):
            return [self.add(event.vehicle, now)]
        if vehicle is None:
            self.closed |= isinstance(event, e.FleetClosed)
            return self.plans if isinstance(event, e.FleetClosed) else []
        plan = self.plan(vehicle if isinstance(vehicle, str) else vehicle.id)
        match event:
            case e.LegStarted():
                self._start_leg(plan, event, old)
            case e.LegEnded():
                plan.end_leg(now)
            case e.RiderAssigned():
                plan.insert(event.request, event.position or FIRST_GAP, now)
            case e.BookingAccepted() | e.BookingMoved():
                plan.insert(event.request, AT_ITS_TIME, now)
            case e.BookingChanged():
                plan.insert(event.request.id, AT_ITS_TIME, now)
            case e.VehicleDelayed():
                plan.advance(plan.place, event.until, now)
            case e.RiderBoarded():
                plan.aim(plan.place, event.until, now)
            case e.RideChanged(until=int(until)) if old:
                plan.aim(event.request.destination, until, now)
                plan.earned += event.request.value - old.request.value
            case e.StopPassed():
                plan.stand(plan.place, now, passed=1)
            case e.VehicleDiverted():
                plan.stand(event.place, now)
                plan.advance(event.place, event.until, now)
            case e.VehicleLocated():
                plan.stand(event.place, now)
                plan.at_door = None
            case e.DriverArrived():
                plan.at_door = event.request
            case e.DestinationReached():
                plan.reached_at = now
            case e.RiderAbsent() if old:
                plan.stand(old.request.origin, now)
                plan.earned -= old.request.value
            case e.RequestReopened() | e.RiderStranded():
                plan.stand(event.request.origin, now)
                plan.earned -= event.request.value
            case e.VehicleChanged():
                plan.take_hours(event.vehicle, now)
                self._note_equipment(event.vehicle)
            case e.VehicleWithdrawn():
                plan.flag(withdrawn=True)
                rides = [stop for stop in plan.stops(now) if stop.request is not None]
                plan.set_stops(plan.place, plan.ready_at, rides, now)
            case e.VehicleSilent():
                plan.flag(silent=True)
            case e.VehicleOverdue():
                plan.flag(overdue=True)
            case e.VehicleReturned():
                plan.flag(withdrawn=False, silent=False, overdue=plan.overdue and bool(plan.rider))
                plan.take_hours(plan.vehicle, now)
            case _:
                return []
        return [plan]

    def _start_leg(self, plan: Plan, leg: e.LegStarted, ride: Ride | None) -> None:
        as_planned = ride is not None and plan.first_pickup == leg.request
        plan.advance(leg.destination, leg.end, leg.time, passed=2 if as_planned else 0)
        plan.leg, plan.fetching = leg, ride is None and plan.next_rider is not None
        plan.at_door = plan.at_door if plan.at_door == leg.request else None
        plan.earned += ride.request.value if ride else 0.0
