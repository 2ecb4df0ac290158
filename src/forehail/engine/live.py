"""The engine with the commands that only a real fleet needs: drivers, operators and restarts."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from forehail.city.travel import Place
from forehail.engine import events
from forehail.engine.bookings import Refusal
from forehail.engine.driver_reports import DriverReports
from forehail.engine.engine import Engine, checked_vehicle
from forehail.engine.events import Event, Reason
from forehail.engine.fleet_arrays import Rule, due_by
from forehail.engine.forcing import Forcing, ForcingHandler
from forehail.engine.kernels import AT_ITS_TIME, FIRST_GAP
from forehail.engine.lifecycle import Ride, Stage
from forehail.engine.model import NEVER, Break, Request, Tracking, Vehicle
from forehail.engine.snapshot import Snapshot
from forehail.engine.state import State
from forehail.support.errors import InputError


class LiveEngine(Engine):
    """Adds what operators do, restarts, and `drivers`, which takes the drivers' reports."""

    @property
    def state(self) -> State:
        """For reading only."""
        return self._loop.state

    @property
    def drivers(self) -> DriverReports:
        return DriverReports(self._loop, self._promises)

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
        self._bookings.release_due()
        self._dispatcher.end_waits(time)
        self._mishaps.step(closing=False)

    def review(self) -> None:
        """Move or flag each promise that the drives, as they now are, put out of reach."""
        self._mishaps.step(closing=False)
        for plan in self.state.plans:
            self._promises.review(plan)
        self._promises.place_unplaced()

    def plan_unchecked(self) -> None:
        """Find vehicles for the bookings that `when-due` took, which only it would release."""
        for ride in [self.state.rides[name] for _, name in self.state.promises]:
            if ride.stage == Stage.UNCHECKED:
                self._loop.emit(events.BookingMoved(self.now, ride.request.id, None))
                last = self._loop.world.rules.late_after(ride.request)
                if not self._promises.move(ride.request, last):
                    self._promises.warn(ride.request, Reason.NO_VEHICLE)

    def free_times(self, booking: Request, times: Iterable[int]) -> list[int]:
        """Return those of these times that a vehicle could promise. Nothing is held."""
        coming = np.array([time for time in times if time >= self.now], np.int64)
        return self._bookings.free_times(self._checked(booking), coming)

    def earliest_pickup(self, booking: Request) -> int | None:
        """Return the time that a booking for now would get, or else the first that is free."""
        soonest = self._bookings.at_once(booking := self._checked(booking))
        return soonest.booking.time if soonest else self._bookings.earliest(booking)

    def whereabouts(self, vehicle: str) -> Place:
        """Return where the plan has the vehicle now."""
        return self._loop.whereabouts(self._plan(vehicle), self.now)

    def add_vehicle(self, vehicle: Vehicle) -> None:
        # A promise with no vehicle gets the time that comes free before a new booking can.
        super().add_vehicle(vehicle)
        self._promises.place_unplaced()

    def book_refused(self, booking: Request) -> Refusal | None:
        """Make a booking of a request that was refused, or return why it is refused again."""
        answer = self._bookings.answer(self._checked(booking), make_room=True)
        if isinstance(answer, Refusal):
            return answer
        self._loop.emit(events.RequestReopened(self.now, answer.booking, None))
        self._loop.emit(events.BookingChanged(self.now, answer.booking, answer.vehicle))
        return None

    def cancel(self, request: str) -> None:
        """Cancel a ride, even while its vehicle waits for the rider to get in."""
        self._promises.stop_boarding(request)
        super().cancel(request)
        self._promises.place_unplaced()

    def give_up(self, request: str, operator: str) -> None:
        """Stop trying to fetch a rider."""
        self._promises.give_up(self._not_aboard(request).request, operator)
        self._promises.place_unplaced()

    def pin(self, request: str, vehicle: str | None) -> Rule | None:
        """Give the request to this vehicle alone, or return the rule that forbids it.

        With no vehicle, any may have it again. Only a promise at risk may be planned late.
        """
        loop, ride = self._loop, self._not_aboard(request)
        rider, fleet = ride.request, self.state.fleet
        taker = None if vehicle in (None, ride.vehicle) else self._plan(vehicle or "")
        boarding = ride.stage == Stage.BOARDING
        timed = ride.is_timed or (boarding and rider.booked and not ride.is_urgent)
        if taker:
            loop.allow_diversions(self.now)
            record = fleet.as_records([replace(rider, pinned=None)])
            if timed and not ride.reason:
                record = due_by(record, rider.time)
            elif not timed and (ride.reason or ride.is_urgent):
                record = due_by(record, NEVER)
            where = AT_ITS_TIME if timed else FIRST_GAP
            if rule := fleet.check(taker.number, record, where, self.now):
                return rule
            self._promises.stop_boarding(request)
        if rider.pinned != vehicle:
            loop.emit(events.RequestPinned(self.now, request, vehicle))
        if taker and timed:
            loop.emit(events.BookingMoved(self.now, request, vehicle))
        elif taker and ride.stage != Stage.UNCHECKED:
            loop.emit(events.RiderAssigned(self.now, request, taker.vehicle.id))
        self._promises.place_unplaced()
        return None

    def forcing(self, request: Request, vehicle: str | None) -> Forcing | Rule:
        """Return what forcing the request on this vehicle, or the best one, would take."""
        handler = ForcingHandler(self._loop, self._promises)
        if vehicle is not None:
            return handler.preview(request, self._plan(vehicle))
        return handler.least_harmful(request) or Rule.UNSUITABLE_VEHICLE

    def force(self, request: Request, way: Forcing, operator: str, *, new: bool = False) -> None:
        """Carry out what `forcing` found, for a request that is `new`, open, or was refused."""
        if new:
            self._loop.emit(events.RequestReceived(self.now, self._checked(request)))
        elif request.id not in self.state.rides:
            self._loop.emit(events.RequestReopened(self.now, request, None))
            if request.booked:
                self._loop.emit(events.BookingAccepted(self.now, request.id, way.vehicle))
        ForcingHandler(self._loop, self._promises).force(request.id, way, operator)

    def set_hours(self, vehicle: Vehicle) -> list[Request]:
        """Give the vehicle with this id new hours, and hand on the riders who fall outside them.

        If no other vehicle can keep some promises, they are returned and nothing changes.
        """
        plan = self._plan(vehicle.id)
        # Where it is now may be too far from home to get there in time, and that is no error.
        start = replace(vehicle, place=vehicle.end_place or plan.place)
        vehicle = checked_vehicle(self._loop.world, start, min(self.now, vehicle.start))
        if plan.leg and vehicle.start > self.now:  # It finishes its leg, and rests from then on.
            rest = Break(self.now, vehicle.start)
            vehicle = replace(vehicle, start=self.now, breaks=(rest, *vehicle.breaks))
        if not (stuck := self._promises.unmovable(plan, vehicle)):
            missed_already = plan.out_of_reach(self.now)
            self._loop.emit(events.VehicleChanged(self.now, vehicle))
            self._promises.review(plan, spared=missed_already)
            self._promises.place_unplaced()
        return stuck

    def equip(self, vehicle: str, seats: int | None, equipment: tuple[str, ...]) -> None:
        """Change what the vehicle can carry, and hand on the riders that it no longer suits."""
        plan, fleet = self._plan(vehicle), self.state.fleet
        changed = replace(plan.vehicle, seats=seats, equipment=equipment)
        fleet.check_room(changed)
        self._loop.emit(events.VehicleChanged(self.now, changed))
        boarding = [plan.rider] if self.state.is_boarding(plan) else []
        for name in [*boarding, *(stop.request for stop in plan.pickups(self.now))]:
            rider = self.state.rides[name or ""].request
            if not fleet.any_suits(fleet.as_records([replace(rider, declined_by=())]), plan.number):
                self._promises.stop_boarding(rider.id)
                self._promises.hand_on(rider, Reason.NO_SUITABLE_VEHICLE)
        self._promises.place_unplaced()

    def lose_contact(self, vehicle: str) -> None:
        """Withhold the near future of a vehicle that has fallen silent, until it is reinstated."""
        self._loop.emit(events.VehicleSilent(self.now, vehicle))
        self._mishaps.relieve(self._plan(vehicle))

    def reinstate(self, vehicle: str) -> bool:
        """Rely on a vehicle again that was withdrawn, silent or overdue, and say if it was."""
        plan = self._plan(vehicle)
        if returns := plan.withdrawn or plan.silent or (plan.overdue and plan.rider is None):
            self._loop.emit(events.VehicleReturned(self.now, vehicle))
            self._promises.place_unplaced()
        return returns

    def _carry_on(self, event: Event) -> None:
        """A driver who is due to set off for a pickup, and stands there already, has arrived."""
        if isinstance(event, events.LegStarted):
            plan = self.state.plan(event.vehicle)
            reports = plan.vehicle.tracking == Tracking.STAGES and not plan.is_in_doubt
            if reports and self.drivers.notice_arrival(plan, plan.place):
                return
        super()._carry_on(event)

    def _not_aboard(self, name: str) -> Ride:
        ride = self.state.rides.get(name)
        if ride is None or ride.stage == Stage.ON_BOARD:
            raise InputError(f"request {name!r} is unknown, picked up or already settled.")
        return ride
