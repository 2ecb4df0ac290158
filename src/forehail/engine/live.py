"""The engine with the commands that only a real fleet needs: drivers, operators and restarts."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from forehail.city.travel import Place
from forehail.engine import events
from forehail.engine.checks import Rule, check_ride
from forehail.engine.engine import Engine, checked_vehicle
from forehail.engine.events import Event, Reason
from forehail.engine.model import Request, Tracking, Vehicle
from forehail.engine.schedule import Schedule
from forehail.engine.snapshot import Snapshot
from forehail.engine.state import State
from forehail.support.errors import InputError

_THERE_KM = 0.06
_ASTRAY_KM = 0.25
_NOTABLE_SECONDS = 45
_LONGEST_OVERRUN = 1800


class LiveEngine(Engine):
    """What a driver reports is taken as fact, and the plan is bent to it."""

    @property
    def state(self) -> State:
        """For reading only."""
        return self._core.state

    def schedule(self, vehicle: str) -> Schedule:
        return self.state.schedules[self._number(vehicle)]

    def resume(self, snapshot: Snapshot, since: Iterable[Event] = ()) -> None:
        """Take up a stored state and the events that followed it. No policy is asked."""
        state = self._core.state = snapshot.restore(self._core.world)
        state.replay(since)
        self._core.look_ahead(range(len(state.schedules)))

    def skip_to(self, time: int) -> list[Event]:
        """`advance` with no dispatch steps, over a time in which nobody could have heard them."""
        self._next_step = max(self._next_step, self._core.world.rules.next_step(time))
        return self.advance(time)

    def review(self) -> list[Event]:
        """Move or flag each promise that the drives, as they now are, put out of reach."""
        for schedule in self.state.schedules:
            for request in self._unmovable(schedule, schedule.vehicle, spared=()):
                self._watch.warn(request, Reason.VEHICLE_LATE)
        self._watch.place_orphans()
        return self._core.flush()

    def plan_unchecked(self) -> list[Event]:
        """Find vehicles for the bookings that `when-due` took, which only it would release."""
        state = self.state
        known = {*state.holders, *state.orphans, *state.released}
        for booking in [booking for booking in state.promises if booking.id not in known]:
            self._core.emit(events.BookingMoved(self.now, booking.id, None))
            if not self._watch.rehome(booking, self._core.world.rules.gone(booking)):
                self._watch.warn(booking, Reason.NO_VEHICLE)
        return self._core.flush()

    def free_times(self, booking: Request, times: Iterable[int]) -> list[int]:
        """Those of these times that a vehicle could promise. Nothing is held."""
        coming = np.array([time for time in times if time >= self.now], np.int64)
        return self._desk.free_times(self._checked(booking), coming)

    def add_vehicle(self, vehicle: Vehicle) -> list[Event]:
        return super().add_vehicle(vehicle) + self._promises_first()

    def cancel(self, request: str) -> list[Event]:
        """Also while the vehicle waits for the rider to get in."""
        self._stop_boarding(request)
        return super().cancel(request) + self._promises_first()

    def pin(self, request: str, vehicle: str | None) -> tuple[Rule | None, list[Event]]:
        """Give the request to this vehicle alone, or say which rule forbids it.

        With no vehicle, any may have it again. Only a promise at risk may be planned late.
        """
        core, state, rider = self._core, self.state, self._open(request)
        moves = vehicle is not None and state.holders.get(request) != self._number(vehicle)
        timed = state.is_planned(request) or request in state.orphans
        if vehicle is not None and moves:
            schedule, rules = self.schedule(vehicle), core.world.rules
            gap = schedule.gap_at(max(rider.time, self.now)) if timed else schedule.first_gap()
            on_time = timed and request not in state.at_risk
            latest = rider.time if on_time else rules.waits_until(rider)
            if rule := check_ride(schedule, gap, replace(rider, pinned=None), self.now, latest):
                return rule, []
        if rider.pinned != vehicle:
            core.emit(events.RequestPinned(self.now, request, vehicle))
        if vehicle is not None and moves:
            if timed:
                core.emit(events.BookingMoved(self.now, request, vehicle))
            elif request in state.waiting or request in state.holders:
                self._watch.hand_on(rider, Reason.DECLINED)
                core.emit(events.RiderAssigned(self.now, request, vehicle))
        self._watch.place_orphans()
        return None, core.flush()

    def set_hours(self, vehicle: Vehicle) -> tuple[list[Request], list[Event]]:
        """Give the vehicle with this id new hours, and hand on the riders who fall outside them.

        If no other vehicle can keep some promises, they are returned and the hours stay.
        """
        schedule = self.schedule(vehicle.id)
        # Where it is now may be too far from home to get there in time, and that is no error.
        start = replace(vehicle, place=vehicle.end_place or schedule.place)
        vehicle = checked_vehicle(self._core.world, start, min(self.now, vehicle.start))
        stranded = self._unmovable(schedule, vehicle, spared=schedule.out_of_reach(self.now))
        if not stranded:
            self._core.emit(events.VehicleChanged(self.now, vehicle))
            self._watch.place_orphans()
        return stranded, self._core.flush()

    def await_stages(self, vehicle: str) -> list[Event]:
        """From now on, take no pickup or drop-off of this vehicle for granted."""
        staged = replace(self.schedule(vehicle).vehicle, tracking=Tracking.STAGES)
        self._core.emit(events.VehicleChanged(self.now, staged))
        return self._core.flush()

    def set_aside(self, vehicle: str, until: int) -> list[Event]:
        """Withdraw the vehicle, but hand on only the work that it has before this time."""
        self._watch.withdraw(self._number(vehicle), until)
        return self._core.flush()

    def reinstate(self, vehicle: str) -> list[Event]:
        """Put a withdrawn vehicle back in service."""
        if self.schedule(vehicle).withdrawn:
            self._core.emit(events.VehicleReturned(self.now, vehicle))
            self._watch.place_orphans()
        return self._core.flush()

    def locate(self, vehicle: str, place: Place) -> list[Event]:
        """The vehicle is here. That ends its drive, moves the end, or moves the vehicle."""
        schedule, travel = self.schedule(vehicle), self._core.world.travel
        leg, here, rider = schedule.on_leg, travel.locate(place), schedule.next_rider()
        km = travel.km(here, schedule.place)
        if leg is None:
            if km > _ASTRAY_KM:
                self._core.emit(events.VehicleLocated(self.now, vehicle, here))
        elif leg.request is not None:
            if km and not schedule.boarding:
                self._expect(schedule, leg, here)
        elif rider is None:
            # Nobody waits where it is heading, so it may as well go on from here.
            if schedule.fetching or (schedule.stops and schedule.stops[0].prompt):
                self._core.emit(events.VehicleLocated(self.now, vehicle, here))
        elif km > _THERE_KM:
            self._expect(schedule, leg, here)
        elif travel.straight_lines:
            self._be_at_pickup(vehicle, rider)
        return self._core.flush()

    def reach(self, vehicle: str, rider: Request) -> list[Event]:
        """The driver is at this rider's pickup."""
        self._check_not_boarding_another(vehicle, rider)
        self._be_at_pickup(vehicle, rider)
        return self._core.flush()

    def pick_up(self, vehicle: str, rider: Request) -> list[Event]:
        """The rider is in this vehicle, whoever was to fetch them, even if given up for lost."""
        core, schedule = self._core, self.schedule(vehicle)
        self._check_not_boarding_another(vehicle, rider)
        if not (schedule.on_leg and schedule.on_leg.request == rider.id):
            self._stop_boarding(rider.id)
            if rider.id not in self.state.open:
                core.emit(events.RequestReopened(self.now, rider, None))
            self._go_to(vehicle, rider)
            route, end = (rider.origin, rider.destination), core.world.dropoff(rider, self.now)
            core.emit(events.LegStarted(self.now, vehicle, rider.id, *route, end))
        seconds = core.world.travel.ride(rider.origin, rider.destination, self.now)
        core.emit(events.RiderBoarded(self.now, rider.id, vehicle, self.now + seconds))
        return core.flush()

    def decline(self, vehicle: str, request: str) -> list[Event]:
        """The driver will not take this rider, who goes to another vehicle if one can come."""
        self._stop_boarding(request)
        self._core.emit(events.RequestDeclined(self.now, self._open(request).id, vehicle))
        self._watch.hand_on(self._open(request), Reason.DRIVER_DECLINED)
        return self._core.flush()

    def _promises_first(self) -> list[Event]:
        """Time has come free, and a promise with no vehicle gets it before a new booking can."""
        self._watch.place_orphans()
        return self._core.flush()

    def _check_not_boarding_another(self, vehicle: str, rider: Request) -> None:
        """Nobody but the driver knows whether that rider was carried or left standing."""
        schedule = self.schedule(vehicle)
        if schedule.boarding and schedule.on_leg and schedule.on_leg.request != rider.id:
            raise InputError(
                f"vehicle {vehicle!r} is still at the pickup of {schedule.on_leg.request!r}. "
                "Report what became of that ride first."
            )

    def _be_at_pickup(self, vehicle: str, rider: Request) -> None:
        leg = self.schedule(vehicle).on_leg
        if not (leg and leg.request == rider.id):
            self._go_to(vehicle, rider)
        self._core.emit(events.DriverArrived(self.now, rider.id, vehicle))

    def _go_to(self, vehicle: str, rider: Request) -> None:
        """Make the vehicle free at the rider's pickup, which implies that its leg has ended."""
        core, schedule = self._core, self.schedule(vehicle)
        if schedule.on_leg:
            core.emit(events.LegEnded(self.now, vehicle, schedule.on_leg.request))
        if schedule.place != rider.origin:
            core.emit(events.VehicleLocated(self.now, vehicle, rider.origin))

    def _stop_boarding(self, request: str) -> None:
        if request not in self.state.open:
            for number, schedule in enumerate(self.state.schedules):
                if schedule.boarding and self.state.last_rider[number].id == request:
                    self._watch.stop_boarding(number)

    def _expect(self, schedule: Schedule, leg: events.LegStarted, here: Place) -> None:
        """What is left of a drive goes at that drive's pace, and not at that of a short one."""
        if not schedule.awaits_report() and self.now > leg.end + _LONGEST_OVERRUN:
            return  # It may have ended elsewhere, and no report will say so.
        travel = self._core.world.travel
        drive = travel.empty if leg.request is None else travel.ride
        left, whole = (travel.km(start, leg.destination) for start in (here, leg.origin))
        if travel.straight_lines and left < whole:
            seconds = round(drive(leg.origin, leg.destination, self.now) * left / whole)
        else:
            seconds = drive(here, leg.destination, self.now)
        until = self.now + max(1, seconds)
        if abs(until - schedule.ready_at) >= _NOTABLE_SECONDS:
            self._core.emit(events.VehicleDelayed(self.now, schedule.vehicle.id, until))

    def _unmovable(
        self, schedule: Schedule, hours: Vehicle, spared: Iterable[Request]
    ) -> list[Request]:
        """Hand on the riders that these hours put out of reach, and return those that stay."""
        stuck: list[Request] = []
        seen = {request.id for request in spared}
        while True:
            trial = schedule.copy()
            trial.take_hours(hours, self.now)
            rider = next((r for r in trial.out_of_reach(self.now) if r.id not in seen), None)
            if rider is None:
                return stuck
            seen.add(rider.id)
            if not self.state.is_planned(rider.id):
                self._core.emit(events.RiderUnassigned(self.now, rider.id))
            elif not self._watch.rehome(rider, None):
                stuck.append(rider)
