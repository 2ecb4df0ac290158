"""The engine: commands in, events out."""

import math
from dataclasses import replace
from itertools import pairwise

from forehail.city.travel import Place
from forehail.engine.bookings import BookingHandler, Refusal
from forehail.engine.changes import RideChanges
from forehail.engine.dispatcher import Dispatcher
from forehail.engine.event_loop import AGREED, DISPATCH_STEP, EventLoop, is_index
from forehail.engine.events import (
    Event,
    FleetClosed,
    LegEnded,
    LegStarted,
    Reason,
    RequestCancelled,
    RequestReceived,
    RiderAbsent,
    VehicleAdded,
    VehicleDelayed,
)
from forehail.engine.fleet_arrays import FleetArrays
from forehail.engine.lifecycle import Stage, Update
from forehail.engine.mishaps import MishapMonitor
from forehail.engine.model import NEVER, Request, Vehicle, World
from forehail.engine.plans import Plan
from forehail.engine.promise_monitor import PromiseMonitor
from forehail.engine.protocols import BookingPolicy, DispatchPolicy, WhenDue
from forehail.support.errors import InputError
from forehail.support.seeds import stream

_LONGEST_LEG = 7 * 86_400
_LAST_SECOND = 2**37


class Engine:
    """Owns a fleet's state, and keeps every promise whatever its policies propose.

    A command causes events, which `drain` hands over, or raises InputError and changes nothing.
    Within one second, commands come first, in the order given; then pickups and drives already
    agreed; then the dispatch step; and last, drives that were put off until the final moment.
    Ties go by vehicle number.
    """

    def __init__(
        self,
        world: World,
        policy: DispatchPolicy,
        bookings: BookingPolicy | WhenDue,
        *,
        now: int,
        first_step: int,
        seed: int = 0,
    ) -> None:
        self._loop = loop = EventLoop(world, now)
        self._bookings = BookingHandler(loop, bookings, stream(seed, "booking policy"))
        self._promises = PromiseMonitor(loop)
        self._mishaps = MishapMonitor(loop, self._promises)
        self._changes = RideChanges(loop, self._bookings, self._promises)
        self._dispatcher = Dispatcher(
            loop, policy, stream(seed, "dispatch policy"), self._bookings, self._promises
        )
        self._next_step = world.rules.next_step(max(now, first_step))
        self._closing = False

    @property
    def now(self) -> int:
        return self._loop.now

    @property
    def due_at(self) -> int:
        """The next second in which the engine acts by itself, or NEVER."""
        return min(self._next_step, self._loop.peek()[0])

    def drain(self) -> list[Update]:
        """Hand over all that has happened since the last call, in order."""
        updates, self._loop.updates = self._loop.updates, []
        return updates

    def open_request(self, name: str) -> Request | None:
        """Return the request with this id, unless it has been picked up, refused or cancelled."""
        ride = self._loop.state.rides.get(name)
        return ride.request if ride and ride.stage < Stage.BOARDING else None

    def add_vehicle(self, vehicle: Vehicle) -> None:
        """Add a shift, which need not have begun."""
        loop = self._loop
        if vehicle.id in loop.state.fleet.numbers:
            raise InputError(f"vehicle {vehicle.id!r} is already in the fleet. Use another id.")
        vehicle = checked_vehicle(loop.world, vehicle, loop.now)
        loop.state.fleet.check_room(vehicle)
        loop.emit(VehicleAdded(loop.now, vehicle))

    def request(self, request: Request) -> None:
        """Answer a booking at once, or let a hail wait for the next dispatch step."""
        if request.id in self._loop.state.rides:
            raise InputError(f"request {request.id!r} is already open. Use another id.")
        request = self._checked(request)
        if request.booked:
            self._bookings.book(request)
        else:
            self._loop.emit(RequestReceived(self.now, request))
            if self._loop.world.rules.offers:
                self._dispatcher.answer(request, self._next_step)

    def change(self, wanted: Request) -> Refusal | None:
        """Make the open ride with this id into this one, or leave it as it is and return why.

        A new time makes a booking of it. Once the rider is aboard, the pickup stays as it was.
        """
        name = f"request {wanted.id!r}"
        if (ride := self._loop.state.rides.get(wanted.id)) is None:
            raise InputError(f"{name} is not open: it is unknown, or already settled.")
        new_time = (wanted.time, wanted.booked) != (ride.request.time, ride.request.booked)
        wanted = self._checked(wanted, new_time=new_time)
        if new_time and not wanted.booked:
            raise InputError(f"{name} is no booking. Cancel it and ask again.")
        if ride.stage == Stage.ON_BOARD and (new_time or wanted.origin != ride.request.origin):
            raise InputError(f"{name} has been picked up, so its pickup cannot change.")
        return self._changes.change(wanted)

    def cancel(self, request: str) -> None:
        """Cancel a ride that has not begun. A drive toward it is finished."""
        self._loop.emit(RequestCancelled(self.now, self._open(request).id))

    def arrive(self, vehicle: str) -> None:
        """End the vehicle's leg."""
        self._loop.emit(LegEnded(self.now, vehicle, self._leg(vehicle).request))

    def report(self, vehicle: str, seconds_left: int) -> None:
        """Expect the rest of the vehicle's leg to take this long."""
        if not 0 < seconds_left <= _LONGEST_LEG:
            raise InputError(f"vehicle {vehicle!r} must have 1 to {_LONGEST_LEG:,} seconds left.")
        until = self.now + seconds_left
        self._loop.emit(VehicleDelayed(self.now, self._leg(vehicle).vehicle, until))

    def no_show(self, vehicle: str) -> None:
        """Free a vehicle that has waited out the grace period at a pickup, in vain."""
        leg = self._leg(vehicle)
        if leg.request is None or self.now < leg.time + self._loop.world.rules.grace:
            raise InputError(f"vehicle {vehicle!r} has not waited at a pickup for long enough.")
        self._loop.emit(RiderAbsent(self.now, leg.request, vehicle))

    def withdraw(self, vehicle: str, place: Place | None = None) -> None:
        """Take a vehicle out of service and hand on its work, with any rider aboard at `place`."""
        place = place and _located(self._loop.world, place, f"vehicle {vehicle!r}")
        self._mishaps.withdraw(self._plan(vehicle), place)

    def advance(self, time: int) -> None:
        """Move the clock to `time`, doing all that falls before it."""
        loop = self._loop
        if time < loop.now:
            raise InputError("the clock cannot go back.")
        while (soonest := min(loop.peek(), (self._next_step, DISPATCH_STEP))) < (time, AGREED):
            if soonest[1] == DISPATCH_STEP:
                self._step()
            else:
                self._carry_on(loop.pop())
        loop.now = time

    def close(self) -> None:
        """Take no more requests. `advance` then settles those that are open and ends each shift."""
        self._closing = True
        self._wind_down()

    def _carry_on(self, event: Event) -> None:
        """Do what is due, unless lateness has put the ride past the rider's time or the shift."""
        loop, rules = self._loop, self._loop.world.rules
        if isinstance(event, LegStarted) and event.request is not None:
            ride, end = loop.state.rides[event.request], loop.state.plan(event.vehicle).vehicle.end
            if event.time > rules.gone(ride.request) and not (ride.stranded or ride.arrived):
                return self._promises.give_up(ride.request)
            if end is not None and event.time > end + rules.grace:
                return self._promises.hand_on(ride.request, Reason.VEHICLE_LATE)
            if rules.give_up:
                self._promises.note_lateness(ride)
        return loop.emit(event)

    def _step(self) -> None:
        loop = self._loop
        loop.now = self._next_step
        loop.tidy()
        self._mishaps.step(closing=self._closing)
        self._promises.step()
        self._bookings.release_due()
        if not loop.state.closed or loop.state.waiting:
            self._dispatcher.step()
        self._next_step += loop.world.rules.step
        self._wind_down()

    def _wind_down(self) -> None:
        if not self._closing:
            return
        loop = self._loop
        earliest = min((ride.stage for ride in loop.state.rides.values()), default=Stage.SERVED)
        if not loop.state.closed and earliest >= Stage.PLANNED:
            loop.emit(FleetClosed(loop.now))
        if earliest >= Stage.BOARDING:
            self._next_step = NEVER

    def _checked(self, request: Request, *, new_time: bool = True) -> Request:
        name, world = f"request {request.id!r}", self._loop.world
        if self._closing and new_time:
            raise InputError(f"{name} comes after the fleet has closed.")
        if not (math.isfinite(request.value) and 1 <= request.party < NEVER):
            raise InputError(f"{name} needs a finite value, and a party of at least one.")
        timely = request.made_at == self.now <= request.time < _LAST_SECOND
        if new_time and not timely:
            raise InputError(f"{name} must be made at the present time, and not for the past.")
        if request.pinned is not None:
            self._plan(request.pinned)
        origin = _located(world, request.origin, name)
        target = _located(world, request.destination, name)
        if (origin, target) == (request.origin, request.destination):
            return request
        return replace(request, origin=origin, destination=target)

    def _open(self, name: str) -> Request:
        if (request := self.open_request(name)) is None:
            raise InputError(f"request {name!r} is not open: it is unknown, or already settled.")
        return request

    def _plan(self, vehicle: str) -> Plan:
        if vehicle not in self._loop.state.fleet.numbers:
            raise InputError(f"vehicle {vehicle!r} is not in the fleet. Add it first.")
        return self._loop.state.plan(vehicle)

    def _leg(self, vehicle: str) -> LegStarted:
        if (leg := self._plan(vehicle).leg) is None or not self._loop.world.rules.reported:
            raise InputError(f"vehicle {vehicle!r} is on no leg that awaits a report.")
        return leg


def checked_vehicle(world: World, vehicle: Vehicle, now: int) -> Vehicle:
    """The vehicle with its places located, if its shift can be driven."""
    name = f"vehicle {vehicle.id!r}"
    times = [
        vehicle.start,
        *(time for pause in vehicle.breaks for time in (pause.start, pause.end)),
    ]
    times += [] if vehicle.end is None else [vehicle.end]
    if vehicle.breaks and (
        any(a > b for a, b in pairwise(times)) or any(p.start == p.end for p in vehicle.breaks)
    ):
        raise InputError(f"{name} has breaks that overlap or lie outside its shift. Mend them.")
    vehicle = replace(
        vehicle,
        place=_located(world, vehicle.place, name),
        end_place=vehicle.end_place and _located(world, vehicle.end_place, name),
        breaks=tuple(
            p._replace(place=p.place and _located(world, p.place, name)) for p in vehicle.breaks
        ),
    )
    # Trying it alone costs more than the rest of this, and most vehicles have no deadline.
    has_deadline = vehicle.end is not None or vehicle.breaks
    if has_deadline and not Plan(FleetArrays(world), vehicle, now, reported=False).is_on_time(now):
        raise InputError(f"{name} cannot finish its shift. End it later.")
    return vehicle


def _located(world: World, place: Place, owner: str) -> Place:
    regions = world.travel.regions
    if not is_index(place.region, regions):
        raise InputError(f"{owner}: unknown region {place.region}. Use 0 to {regions - 1}.")
    if place.lat is not None and not (
        abs(place.lat) <= 90 and abs(place.lon or 0) <= 180 and place.lon is not None
    ):
        raise InputError(f"{owner}: {place.lat}, {place.lon} is not a position on the globe.")
    return world.travel.locate(place)
