"""What real drivers report: positions, and the stages of a ride.

A report is taken as fact, and the plan is bent to it. One that comes twice, or too late to matter,
changes nothing.
"""

from dataclasses import replace

from forehail.city.travel import Place
from forehail.engine import events as e
from forehail.engine.event_loop import EventLoop
from forehail.engine.lifecycle import Ride, Stage
from forehail.engine.model import Request, Tracking
from forehail.engine.plans import Plan
from forehail.engine.promise_monitor import PromiseMonitor
from forehail.support.errors import InputError

_THERE_KM = 0.06  # a vehicle this near a pickup has arrived
_ASTRAY_KM = 0.25  # an idle one this far from where the plan has it has moved
_NOTABLE_SECONDS = 45  # a smaller change in a leg's end is no news
_LONGEST_OVERRUN = 1800
_EARLIEST_PICKUP = 3600  # before its time
_LATEST_PICKUP = 3600  # after a ride was given up
_MAY_YET_COME = (e.Reason.VEHICLE_LATE, e.Reason.VEHICLE_WITHDRAWN)


class NotDueError(InputError):
    """A stage was reported long before the ride's time, so probably for the wrong ride."""


class WaitLongerError(InputError):
    """A no-show was reported before the driver had waited out the grace period."""


class DriverReports:
    """Each stage takes the vehicle and the ride, and returns whether the report was applied.

    A ride that is no longer open is given as it ended.
    """

    def __init__(self, loop: EventLoop, monitor: PromiseMonitor) -> None:
        self._loop, self._state, self._monitor = loop, loop.state, monitor

    def locate(self, vehicle: str, place: Place) -> None:
        """Take in a position. It ends the vehicle's drive, moves that end, or moves the vehicle."""
        loop, plan, travel = self._loop, self._state.plan(vehicle), self._loop.world.travel
        leg, here, rider = plan.leg, travel.locate(place), plan.next_rider
        km = travel.km(here, plan.place)
        if leg is None:
            if km > _ASTRAY_KM:
                loop.emit(e.VehicleLocated(loop.now, vehicle, here))
        elif leg.request is not None:
            if km and not self._state.is_boarding(plan):
                self._expect(plan, leg, here)
        elif rider is None:
            # Nobody waits where it is heading, so it may as well go on from here.
            if plan.fetching or plan.has_work_at_once:
                loop.emit(e.VehicleLocated(loop.now, vehicle, here))
        elif km > _THERE_KM:
            self._expect(plan, leg, here)
        elif travel.straight_lines:
            self._be_at_pickup(plan, self._state.rides[rider].request)

    def arrived(self, vehicle: str, ride: Ride) -> bool:
        """The driver is at the pickup."""
        if ride.vehicle != vehicle or ride.stage > Stage.BOARDING or ride.arrived:
            return False
        plan = self._state.plan(vehicle)
        self._check_order(plan, ride.request)
        self._be_at_pickup(plan, ride.request)
        return True

    def picked_up(self, vehicle: str, ride: Ride, ended_at: int = 0) -> bool:
        """The rider is in this vehicle, whoever was to fetch them, even if they were given up."""
        loop, plan, rider = self._loop, self._state.plan(vehicle), ride.request
        assumed = ride.stage == Stage.ON_BOARD and plan.rider == rider.id and not _reports(plan)
        given_up = (
            ride.stage in (Stage.BROKEN, Stage.REJECTED)
            and ride.reason in _MAY_YET_COME
            and loop.now - ended_at <= _LATEST_PICKUP
        )
        if not (assumed or given_up or ride.stage <= Stage.BOARDING):
            return False
        if ride.vehicle != vehicle and plan.rider is not None:
            return False  # The vehicle has gone on to another rider since.
        self._check_order(plan, rider)
        if plan.rider != rider.id:
            self.stop_boarding(rider.id)
            if given_up:
                loop.emit(e.RequestReopened(loop.now, rider, None))
            self._go_to(plan, rider)
            route, end = (rider.origin, rider.destination), loop.world.dropoff(rider, loop.now)
            loop.emit(e.LegStarted(loop.now, vehicle, rider.id, *route, end))
        seconds = loop.world.travel.ride(rider.origin, rider.destination, loop.now)
        loop.emit(e.RiderBoarded(loop.now, rider.id, vehicle, loop.now + seconds))
        return True

    def dropped_off(self, vehicle: str, ride: Ride, ended_at: int = 0) -> bool:
        """The ride is over. That implies the pickup, whose report may have been lost."""
        on_board = ride.stage == Stage.ON_BOARD and ride.vehicle == vehicle
        if not (on_board or self.picked_up(vehicle, ride, ended_at)):
            return False
        self._loop.emit(e.LegEnded(self._loop.now, vehicle, ride.request.id))
        return True

    def no_show(self, vehicle: str, ride: Ride) -> bool:
        """The driver has waited out the grace period at the pickup, and nobody came."""
        loop, plan, grace = self._loop, self._state.plan(vehicle), self._loop.world.rules.grace
        confirmed = ride.stage == Stage.ON_BOARD and _reports(plan)
        if ride.vehicle != vehicle or confirmed or not ride.is_open:
            return False
        if not (plan.leg and plan.rider == ride.request.id and loop.now >= plan.leg.time + grace):
            raise WaitLongerError(
                f"a no-show takes {grace // 60} minutes of waiting at the pickup, from its time on."
            )
        loop.emit(e.RiderAbsent(loop.now, ride.request.id, vehicle))
        return True

    def declined(self, vehicle: str, ride: Ride) -> bool:
        """The driver will not take this rider, who goes to another vehicle if one can come."""
        if ride.vehicle != vehicle or ride.stage > Stage.BOARDING:
            return False
        self.stop_boarding(ride.request.id)
        self._loop.emit(e.RequestDeclined(self._loop.now, ride.request.id, vehicle))
        self._monitor.hand_on(ride.request, e.Reason.DRIVER_DECLINED)
        return True

    def rely_on(self, vehicle: str) -> None:
        """From now on, take no pickup or drop-off of this vehicle for granted."""
        staged = replace(self._state.plan(vehicle).vehicle, tracking=Tracking.STAGES)
        self._loop.emit(e.VehicleChanged(self._loop.now, staged))

    def stop_boarding(self, request: str) -> None:
        """Free any vehicle that waits for this rider to get in."""
        if self._state.stage(request) == Stage.BOARDING:
            self._monitor.stop_boarding(self._state.plan(self._state.rides[request].vehicle or ""))

    def _check_order(self, plan: Plan, rider: Request) -> None:
        if rider.time > self._loop.now + _EARLIEST_PICKUP:
            raise NotDueError(f"ride {rider.id!r} is not due yet.")
        # Nobody but the driver knows whether the other rider was carried or left standing.
        if self._state.is_boarding(plan) and plan.rider != rider.id:
            raise InputError(
                f"vehicle {plan.vehicle.id!r} is still at the pickup of {plan.rider!r}. "
                "Report what became of that ride first."
            )

    def _be_at_pickup(self, plan: Plan, rider: Request) -> None:
        if plan.rider != rider.id:
            self._go_to(plan, rider)
        self._loop.emit(e.DriverArrived(self._loop.now, rider.id, plan.vehicle.id))

    def _go_to(self, plan: Plan, rider: Request) -> None:
        """Make the vehicle free at the rider's pickup, which implies that its leg has ended."""
        loop = self._loop
        if plan.leg:
            loop.emit(e.LegEnded(loop.now, plan.vehicle.id, plan.rider))
        if plan.place != rider.origin:
            loop.emit(e.VehicleLocated(loop.now, plan.vehicle.id, rider.origin))

    def _expect(self, plan: Plan, leg: e.LegStarted, here: Place) -> None:
        """What is left of a drive goes at that drive's pace, and not at that of a short one."""
        loop, travel = self._loop, self._loop.world.travel
        if not plan.awaits_report and loop.now > leg.end + _LONGEST_OVERRUN:
            return  # It may have ended elsewhere, and no report will say so.
        drive = travel.empty if leg.request is None else travel.ride
        left, whole = (travel.km(start, leg.destination) for start in (here, leg.origin))
        if travel.straight_lines and left < whole:
            seconds = round(drive(leg.origin, leg.destination, loop.now) * left / whole)
        else:
            seconds = drive(here, leg.destination, loop.now)
        until = loop.now + max(1, seconds)
        if abs(until - plan.ready_at) >= _NOTABLE_SECONDS:
            loop.emit(e.VehicleDelayed(loop.now, plan.vehicle.id, until))


def _reports(plan: Plan) -> bool:
    return plan.vehicle.tracking == Tracking.STAGES
