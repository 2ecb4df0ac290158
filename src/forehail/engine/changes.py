"""Changing a ride, at any stage until its drop-off."""

from dataclasses import replace

from forehail.engine import events as e
from forehail.engine.bookings import Acceptance, BookingHandler, Refusal
from forehail.engine.event_loop import EventLoop
from forehail.engine.events import Reason
from forehail.engine.forcing import Forcing, ForcingHandler
from forehail.engine.lifecycle import Ride, Stage
from forehail.engine.model import Request
from forehail.engine.plans import Plan
from forehail.engine.promise_monitor import PromiseMonitor


class RideChanges:
    """Answers a change of a booking like a new one, until its vehicle is there or late.

    From then on, and for a hail, a change is a fact, and what it upsets is moved or flagged.
    """

    def __init__(self, loop: EventLoop, bookings: BookingHandler, promises: PromiseMonitor) -> None:
        self._loop, self._bookings, self._promises = loop, bookings, promises
        self._forcing = ForcingHandler(loop, promises)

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

    def _rebook(self, ride: Ride, booking: Request, *, insist: bool) -> Refusal | None:
        """Make a new promise. To `insist` is to force it on its vehicle if need be."""
        loop, answer = self._loop, self._answer_without(ride, booking)
        if isinstance(answer, Acceptance):
            self._promises.stop_boarding(booking.id)
            loop.emit(e.BookingChanged(loop.now, answer.booking, answer.vehicle))
            return None
        way = insist and ride.vehicle and self._forcing.preview(booking, self._plan_of(ride))
        if not isinstance(way, Forcing):
            return answer
        self._promises.stop_boarding(booking.id)
        loop.emit(e.BookingChanged(loop.now, booking, way.vehicle))
        self._forcing.make_way(booking.id, way)
        return None

    def _answer_without(self, ride: Ride, booking: Request) -> Acceptance | Refusal:
        """Answer the booking as if the old ride were gone."""
        if ride.vehicle is None:
            return self._bookings.answer(booking, make_room=True)
        plan, now = self._plan_of(ride), self._loop.now
        with plan.trial(now):
            if ride.has_stops:
                plan.remove(booking.id, now)
            else:
                plan.advance(ride.request.origin, now, now)
            return self._bookings.answer(booking, make_room=False)

    def _change_trip(self, ride: Ride, wanted: Request) -> Refusal | None:
        """Change where the ride goes and who goes, with its time and if it can its vehicle kept."""
        loop, fleet, now = self._loop, self._loop.state.fleet, self._loop.now
        plan = self._plan_of(ride) if ride.vehicle else None
        record = fleet.as_records([wanted])
        same_riders = (wanted.party, wanted.needs) == (ride.request.party, ride.request.needs)
        suits = same_riders or plan is None or fleet.any_suits(record, plan.number)
        if not (suits or (ride.stage < Stage.ON_BOARD and fleet.any_suits(record))):
            return Refusal(Reason.NO_SUITABLE_VEHICLE)
        # A hail that is past its time already would gain nothing by losing its vehicle.
        missed = plan.out_of_reach(now) if plan else []
        was_missed = [name for name in missed if loop.state.stage(name) != Stage.PLANNED]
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
            self._promises.warn_if_late(wanted.id)
        return None

    def _new_end(self, plan: Plan, rider: Request) -> int:
        loop = self._loop
        if loop.state.is_boarding(plan):
            return loop.world.dropoff(rider, loop.now)
        if rider.destination == plan.place:
            return max(plan.ready_at, loop.now)
        here = loop.whereabouts(plan, loop.now)
        return loop.now + loop.world.travel.ride(here, rider.destination, loop.now)

    def _plan_of(self, ride: Ride) -> Plan:
        return self._loop.state.plan(ride.vehicle or "")
