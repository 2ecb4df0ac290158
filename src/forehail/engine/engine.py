"""The engine: commands in, events out."""

import math
from dataclasses import replace
from itertools import pairwise

from forehail.city.travel import Place
from forehail.engine.checks import check_deadline
from forehail.engine.core import AGREED, DISPATCH_STEP, Core, is_index
from forehail.engine.desk import Desk
from forehail.engine.dispatcher import Dispatcher
from forehail.engine.events import (
    Event,
    FleetClosed,
    LegEnded,
    LegStarted,
    RequestCancelled,
    RequestReceived,
    RiderAbsent,
    RiderUnassigned,
    VehicleAdded,
    VehicleDelayed,
)
from forehail.engine.model import NEVER, Request, Vehicle, World
from forehail.engine.protocols import BookingPolicy, DispatchPolicy, WhenDue
from forehail.engine.schedule import Schedule
from forehail.engine.watch import Watch
from forehail.support.errors import InputError
from forehail.support.seeds import stream

_LONGEST_LEG = 7 * 86_400


class Engine:
    """Owns a fleet's state, and keeps every promise whatever its policies propose.

    Each command returns the events that it caused, or raises InputError and changes nothing.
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
        self._core = core = Core(world, now)
        self._desk = Desk(core, bookings, stream(seed, "booking policy"))
        self._dispatcher = Dispatcher(core, policy, stream(seed, "dispatch policy"))
        self._watch = Watch(core)
        self._next_step = world.rules.next_step(max(now, first_step))
        self._closing = False

    @property
    def now(self) -> int:
        return self._core.now

    @property
    def due_at(self) -> int:
        """The next second in which the engine acts by itself, or NEVER."""
        return min(self._next_step, self._core.peek()[0])

    def open_request(self, name: str) -> Request | None:
        """The request with this id, unless it has been picked up, refused or cancelled."""
        return self._core.state.open.get(name)

    def add_vehicle(self, vehicle: Vehicle) -> list[Event]:
        """Add a shift, which need not have begun."""
        core = self._core
        if vehicle.id in core.state.board.numbers:
            raise InputError(f"vehicle {vehicle.id!r} is already in the fleet. Use another id.")
        vehicle = checked_vehicle(core.world, vehicle, core.now)
        core.state.board.check_room(vehicle)
        core.emit(VehicleAdded(core.now, vehicle))
        return core.flush()

    def request(self, request: Request) -> list[Event]:
        """Answer a booking at once, or let a hail wait for the next dispatch step."""
        core = self._core
        if request.id in core.state.open:
            raise InputError(f"request {request.id!r} is already open. Use another id.")
        request = self._checked(request)
        if request.booked:
            self._desk.book(request)
        else:
            core.emit(RequestReceived(core.now, request))
        return core.flush()

    def change(self, booking: Request) -> list[Event]:
        """Replace the promise with this id, or leave it as it is if the new one is refused."""
        if not (self._open(booking.id).booked and booking.booked):
            raise InputError(f"request {booking.id!r} is no booking. Cancel it and ask again.")
        self._desk.change(self._checked(booking))
        return self._core.flush()

    def cancel(self, request: str) -> list[Event]:
        """The rider no longer wants the ride. A drive that has begun is finished."""
        self._core.emit(RequestCancelled(self.now, self._open(request).id))
        return self._core.flush()

    def arrive(self, vehicle: str) -> list[Event]:
        """The vehicle has ended its leg."""
        self._core.emit(LegEnded(self.now, vehicle, self._leg(vehicle).request))
        return self._core.flush()

    def report(self, vehicle: str, seconds_left: int) -> list[Event]:
        """From where the vehicle is, the rest of its leg should take this long."""
        if not 0 < seconds_left <= _LONGEST_LEG:
            raise InputError(f"vehicle {vehicle!r} must have 1 to {_LONGEST_LEG:,} seconds left.")
        self._core.emit(
            VehicleDelayed(self.now, self._leg(vehicle).vehicle, self.now + seconds_left)
        )
        return self._core.flush()

    def no_show(self, vehicle: str) -> list[Event]:
        """The vehicle has waited out the grace period at a pickup, and nobody came."""
        leg = self._leg(vehicle)
        if leg.request is None or self.now < leg.time + self._core.world.rules.grace:
            raise InputError(f"vehicle {vehicle!r} has not waited at a pickup for long enough.")
        self._core.emit(RiderAbsent(self.now, leg.request, vehicle))
        return self._core.flush()

    def withdraw(self, vehicle: str) -> list[Event]:
        """Take a vehicle out of service, and hand on its riders and its promises."""
        self._watch.withdraw(self._number(vehicle), NEVER)
        return self._core.flush()

    def advance(self, time: int) -> list[Event]:
        """Move the clock to `time`, doing all that falls before it."""
        core = self._core
        if time < core.now:
            raise InputError("the clock cannot go back.")
        while (soonest := min(core.peek(), (self._next_step, DISPATCH_STEP))) < (time, AGREED):
            if soonest[1] == DISPATCH_STEP:
                self._step()
            else:
                self._carry_on(core.pop())
        core.now = time
        return core.flush()

    def close(self) -> list[Event]:
        """Take no more requests. `advance` then settles those that are open and ends each shift."""
        self._closing = True
        self._wind_down()
        return self._core.flush()

    def _carry_on(self, event: Event) -> None:
        """Do what is due, unless lateness has put the ride past the rider's time or the shift."""
        core, rules = self._core, self._core.world.rules
        if isinstance(event, LegStarted) and event.request is not None:
            request = core.state.open[event.request]
            end = core.state.schedules[core.state.holders[request.id]].vehicle.end
            if event.time > rules.gone(request):
                return self._watch.give_up(request)
            if end is not None and event.time > end + rules.grace:
                return core.emit(RiderUnassigned(event.time, request.id))
        return core.emit(event)

    def _step(self) -> None:
        core = self._core
        core.now = self._next_step
        self._watch.step()
        self._desk.release_due()
        if not core.state.closed or core.state.waiting:
            self._dispatcher.step()
        self._next_step += core.world.rules.step
        self._wind_down()

    def _wind_down(self) -> None:
        core, state = self._core, self._core.state
        if not self._closing:
            return
        if not state.closed and len(state.open) == len(state.holders):
            core.emit(FleetClosed(core.now))
        if not state.open:
            self._next_step = NEVER

    def _checked(self, request: Request) -> Request:
        name, world = f"request {request.id!r}", self._core.world
        if self._closing:
            raise InputError(f"{name} comes after the fleet has closed.")
        if not (math.isfinite(request.value) and 1 <= request.party < NEVER):
            raise InputError(f"{name} needs a finite value, and a party of at least one.")
        if request.made_at != self.now or not self.now <= request.time < 2**37:
            raise InputError(f"{name} must be made at the present time, and not for the past.")
        if request.pinned is not None:
            self._number(request.pinned)
        origin = _located(world, request.origin, name)
        target = _located(world, request.destination, name)
        if (origin, target) == (request.origin, request.destination):
            return request
        return replace(request, origin=origin, destination=target)

    def _open(self, name: str) -> Request:
        if (request := self.open_request(name)) is None:
            raise InputError(f"request {name!r} is not open: it is unknown, or already settled.")
        return request

    def _number(self, vehicle: str) -> int:
        if vehicle not in self._core.state.board.numbers:
            raise InputError(f"vehicle {vehicle!r} is not in the fleet. Add it first.")
        return self._core.state.board.numbers[vehicle]

    def _leg(self, vehicle: str) -> LegStarted:
        if (leg := self._core.state.schedules[self._number(vehicle)].on_leg) is None:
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
    schedule = Schedule.of(world, vehicle, now)
    if any(check_deadline(schedule, gap, gap.place, gap.start, 0.0) for gap in schedule.gaps()):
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
