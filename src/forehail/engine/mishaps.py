"""Noticing what has not happened when it should have, and taking vehicles out of service."""

from dataclasses import replace

from forehail.city.travel import Place
from forehail.engine import events as e
from forehail.engine.event_loop import EventLoop
from forehail.engine.events import Reason
from forehail.engine.model import Request, Tracking
from forehail.engine.plans import NEAR_FUTURE, Plan
from forehail.engine.promise_monitor import PromiseMonitor

_DROPOFF_SECONDS = 180  # a vehicle that has stood this long at the destination has set down
_LONGEST_OVERRUN = 1800  # a leg may take a quarter longer than planned, up to this


class MishapMonitor:
    """Marks legs as overdue and rides as late, and gives up riders who have waited in vain."""

    def __init__(self, loop: EventLoop, promises: PromiseMonitor) -> None:
        self._loop, self._rules, self._promises = loop, loop.world.rules, promises

    def step(self, *, closing: bool) -> None:
        """Look at each leg and each rider. One who is stranded is kept until the fleet closes."""
        loop, state, rules = self._loop, self._loop.state, self._rules
        for plan in state.plans if rules.reported else ():
            if plan.awaits_report:
                self._watch_leg(plan)
            if plan.is_in_doubt:
                self.relieve(plan)
        due = state.fleet.past_due(loop.now) if rules.reported or rules.give_up else state.unplaced
        for _, name in sorted((state.rides[name].request.time, name) for name in due):
            ride = state.rides[name]
            if state.is_kept_waiting(ride):
                if rules.gone(ride.request) < loop.now and (closing or not ride.stranded):
                    self._promises.give_up(ride.request)
                else:
                    self._promises.note_lateness(ride)
            elif ride.has_stops:
                self._await_pickup(state.plan(ride.vehicle or ""), ride.request)

    def withdraw(self, plan: Plan, place: Place | None) -> None:
        """Give the vehicle no more work, and hand on what it has. It was last seen at `place`."""
        loop, state, name = self._loop, self._loop.state, plan.vehicle.id
        if not plan.withdrawn:
            loop.emit(e.VehicleWithdrawn(loop.now, name))
        riders = [stop.request or "" for stop in plan.pickups(loop.now)]
        if plan.rider and state.is_boarding(plan):
            riders.insert(0, plan.rider)
            self._promises.stop_boarding(plan.rider)
        elif plan.rider and plan.reached_at is not None:
            loop.emit(e.LegEnded(loop.now, name, plan.rider))
        elif plan.rider and self._rules.give_up:
            riders.insert(0, plan.rider)
            here = place or loop.whereabouts(plan, loop.now)
            rest = replace(state.rides[plan.rider].request, origin=here, time=loop.now, pinned=None)
            loop.emit(e.RiderStranded(loop.now, rest, name))
        for rider in riders:
            self._promises.hand_on(state.rides[rider].request, Reason.VEHICLE_WITHDRAWN)

    def relieve(self, plan: Plan) -> None:
        """Find other vehicles for the near future of one that is silent or overdue.

        An overdue driver may yet come, so a rider whom no other can take stays theirs.
        """
        loop, promises = self._loop, self._promises
        for stop in plan.pickups(loop.now):
            ride = loop.state.rides[stop.request or ""]
            if stop.earliest >= loop.now + NEAR_FUTURE:
                continue
            if plan.silent and ride.request.pinned is None:
                promises.hand_on(ride.request, Reason.VEHICLE_WITHDRAWN)
            elif ride.is_timed and promises.move(ride.request, None):
                continue
            elif plan.silent or plan.ready_at <= loop.now:
                why = Reason.VEHICLE_WITHDRAWN if plan.silent else Reason.VEHICLE_LATE
                promises.warn(ride.request, why)

    def _await_pickup(self, plan: Plan, rider: Request) -> None:
        """A driver who is at the door is due to pick up, even where the plan has a break first."""
        loop = self._loop
        if plan.leg is None and plan.vehicle.tracking == Tracking.STAGES:
            route, end = (rider.origin, rider.destination), loop.world.dropoff(rider, loop.now)
            loop.emit(e.LegStarted(loop.now, plan.vehicle.id, rider.id, *route, end))

    def _watch_leg(self, plan: Plan) -> None:
        """A leg that has not ended is expected a little later, until it is plainly overdue."""
        loop, rules, leg, name = self._loop, self._rules, plan.leg, plan.vehicle.id
        assert leg is not None
        boarding = loop.state.is_boarding(plan)
        overrun = min((leg.end - leg.time) // 4, _LONGEST_OVERRUN)
        due = leg.time + rules.grace if boarding else leg.end + overrun
        if plan.reached_at is not None and loop.now >= plan.reached_at + _DROPOFF_SECONDS:
            loop.emit(e.LegEnded(loop.now, name, leg.request))
        elif rules.overdue and loop.now > due + rules.overdue:
            if not plan.overdue:
                loop.emit(e.VehicleOverdue(loop.now, name))
        elif boarding:
            until = loop.world.dropoff(loop.state.rides[leg.request or ""].request, loop.now)
            if until > plan.ready_at:
                loop.emit(e.VehicleDelayed(loop.now, name, until))
        elif plan.ready_at <= loop.now:
            loop.emit(e.VehicleDelayed(loop.now, name, loop.now + rules.step))
