"""The engine with the commands that only a real fleet needs: drivers, operators and restarts."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from forehail.engine import events
from forehail.engine.driver_reports import DriverReports
from forehail.engine.engine import Engine, checked_vehicle
from forehail.engine.events import Event, Reason
from forehail.engine.fleet_arrays import Rule, due_by
from forehail.engine.kernels import AT_ITS_TIME, FIRST_GAP
from forehail.engine.lifecycle import Stage
from forehail.engine.model import Request, Vehicle
from forehail.engine.plans import Plan
from forehail.engine.snapshot import Snapshot
from forehail.engine.state import State


class LiveEngine(Engine):
    """Adds what operators do, restarts, and `drivers`, which takes the drivers' reports."""

    @property
    def state(self) -> State:
        """For reading only."""
        return self._loop.state

    @property
    def drivers(self) -> DriverReports:
        return DriverReports(self._loop, self._monitor)

    def snapshot(self) -> Snapshot:
        return Snapshot.of(self.state, self.now)

    def resume(self, snapshot: Snapshot, since: Iterable[Event] = ()) -> None:
        """Take up a stored state and the events that followed it. No policy is asked."""
        state = self._loop.state = snapshot.restore(self._loop.world, self.now)
        for event in since:
            state.apply(event)
        self._loop.look_ahead(state.plans)

    def skip_to(self, time: int) -> None:
        """`advance` with no dispatch steps, over a time in which nobody could have heard them."""
        self._next_step = max(self._next_step, self._loop.world.rules.next_step(time))
        self.advance(time)

    def review(self) -> None:
        """Move or flag each promise that the drives, as they now are, put out of reach."""
        for plan in self.state.plans:
            for request in self._unmovable(plan, plan.vehicle, spared=()):
                self._monitor.warn(request, Reason.VEHICLE_LATE)
        self._monitor.place_unplaced()

    def plan_unchecked(self) -> None:
        """Find vehicles for the bookings that `when-due` took, which only it would release."""
        for request, stage, *_ in [self.state.rides[name] for _, name in self.state.promises]:
            if stage == Stage.UNCHECKED:
                self._loop.emit(events.BookingMoved(self.now, request.id, None))
                if not self._monitor.move(request, self._loop.world.rules.gone(request)):
                    self._monitor.warn(request, Reason.NO_VEHICLE)

    def free_times(self, booking: Request, times: Iterable[int]) -> list[int]:
        """Return those of these times that a vehicle could promise. Nothing is held."""
        coming = np.array([time for time in times if time >= self.now], np.int64)
        return self._bookings.free_times(self._checked(booking), coming)

    def add_vehicle(self, vehicle: Vehicle) -> None:
        # A promise with no vehicle gets the time that comes free before a new booking can.
        super().add_vehicle(vehicle)
        self._monitor.place_unplaced()

    def cancel(self, request: str) -> None:
        """Cancel a ride, even while its vehicle waits for the rider to get in."""
        self.drivers.stop_boarding(request)
        super().cancel(request)
        self._monitor.place_unplaced()

    def pin(self, request: str, vehicle: str | None) -> Rule | None:
        """Give the request to this vehicle alone, or return the rule that forbids it.

        With no vehicle, any may have it again. Only a promise at risk may be planned late.
        """
        loop, rider = self._loop, self._open(request)
        _, stage, holder, _, at_risk = self.state.rides[request]
        taker = None if vehicle in (None, holder) else self._plan(vehicle or "")
        timed = stage in (Stage.PLANNED, Stage.UNPLACED)
        if taker:
            record = self.state.fleet.as_records([replace(rider, pinned=None)])
            record = due_by(record, rider.time) if timed and not at_risk else record
            where = AT_ITS_TIME if timed else FIRST_GAP
            if rule := self.state.fleet.check(taker.number, record, where, self.now):
                return rule
        if rider.pinned != vehicle:
            loop.emit(events.RequestPinned(self.now, request, vehicle))
        if taker and timed:
            loop.emit(events.BookingMoved(self.now, request, vehicle))
        elif taker and stage != Stage.UNCHECKED:
            self._monitor.hand_on(rider, Reason.DECLINED)
            loop.emit(events.RiderAssigned(self.now, request, taker.vehicle.id))
        self._monitor.place_unplaced()
        return None

    def set_hours(self, vehicle: Vehicle) -> list[Request]:
        """Give the vehicle with this id new hours, and hand on the riders who fall outside them.

        If no other vehicle can keep some promises, they are returned and the hours stay.
        """
        plan = self._plan(vehicle.id)
        # Where it is now may be too far from home to get there in time, and that is no error.
        start = replace(vehicle, place=vehicle.end_place or plan.place)
        vehicle = checked_vehicle(self._loop.world, start, min(self.now, vehicle.start))
        stranded = self._unmovable(plan, vehicle, spared=plan.out_of_reach(self.now))
        if not stranded:
            self._loop.emit(events.VehicleChanged(self.now, vehicle))
            self._monitor.place_unplaced()
        return stranded

    def reinstate(self, vehicle: str) -> None:
        """Put a withdrawn vehicle back in service."""
        if self._plan(vehicle).withdrawn:
            self._loop.emit(events.VehicleReturned(self.now, vehicle))
            self._monitor.place_unplaced()

    def _unmovable(self, plan: Plan, hours: Vehicle, spared: Iterable[str]) -> list[Request]:
        """Hand on the riders that these hours put out of reach, and return those that stay."""
        stuck: list[Request] = []
        seen = set(spared)
        while True:
            with plan.trial(self.now):
                plan.take_hours(hours, self.now)
                name = next(
                    (name for name in plan.out_of_reach(self.now) if name not in seen), None
                )
            if name is None:
                return stuck
            seen.add(name)
            ride = self.state.rides[name]
            if ride.stage != Stage.PLANNED:
                self._loop.emit(events.RiderUnassigned(self.now, name))
            elif not self._monitor.move(ride.request, None):
                stuck.append(ride.request)
