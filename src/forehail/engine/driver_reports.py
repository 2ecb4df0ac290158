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
_SET_DOWN_KM = 0.15  # and this near its rider's destination, it may have set them down
_LEFT_KM = 0.5  # and this far from there, or from its way, it has gone elsewhere
_ARRIVES_WITHIN = 1800  # a vehicle that stands at a pickup for longer is not there for it
_NOTABLE_SECONDS = 45  # a smaller change in a leg's end is no news
_LONGEST_OVERRUN = 1800
_EARLIEST_PICKUP = 3600  # before its time
_LATEST_PICKUP = 3600  # after a ride was given up


class NotDueError(InputError):
    """A stage was reported long before the ride's time, so probably for the wrong ride."""


class WaitLongerError(InputError):
    """A no-show was reported before the driver had waited out the grace period."""


class DriverReports:
    """Each stage takes the vehicle and the ride, and returns whether the report was applied.

    A ride that is no longer open is given as it ended.
    """

    def __init__(self, loop: EventLoop, promises: PromiseMonitor) -> None:
        self._loop, self._state, self._promises = loop, loop.state, promises

    def locate(self, vehicle: str, place: Place) -> None:
        """Take in a position. It ends the vehicle's leg, moves that end, or moves the vehicle."""
        loop, plan, travel = self._loop, self._state.plan(vehicle), self._loop.world.travel
        leg, here = plan.leg, travel.locate(place)
        if self.notice_arrival(plan, here) or self._state.is_boarding(plan):
            return
        if leg is None:
            if travel.km(here, plan.place) > _ASTRAY_KM:
                loop.emit(e.VehicleLocated(loop.now, vehicle, here))
        elif leg.request is not None:
            self._follow_ride(plan, leg, here)
        elif plan.next_rider is not None:
            if travel.km(here, plan.place) > _THERE_KM:
                self._expect(plan, leg, here)
        elif plan.fetching or plan.has_work_at_once or self._has_strayed(plan, here):
            # Nobody waits where it is heading, so it may as well go on from here.
            loop.emit(e.VehicleLocated(loop.now, vehicle, here))

    def notice_arrival(self, plan: Plan, here: Place) -> bool:
        """Let a vehicle that is at its next rider's pickup have arrived, and say if so."""
        loop, boarding = self._loop, self._state.is_boarding(plan)
        name = plan.rider if boarding else None if plan.rider else plan.first_pickup
        if name is None or plan.at_door == name or not loop.world.travel.straight_lines:
            return False
        rider = self._state.rides[name].request
        expected = plan.fetching and plan.next_rider == name
        if not (expected or rider.time <= loop.now + _ARRIVES_WITHIN):
            return False
        if there := loop.world.travel.km(here, rider.origin) <= _THERE_KM:
            self._be_at_pickup(plan, rider)
        return there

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
        if ride.stranded and self._state.plan(vehicle).withdrawn:
            return False  # This is the pickup from before the breakdown, sent again.
        return self._board(vehicle, ride, ended_at)

    def dropped_off(self, vehicle: str, ride: Ride, ended_at: int = 0) -> bool:
        """The ride is over. That implies the pickup, whose report may have been lost."""
        on_board = ride.stage == Stage.ON_BOARD and ride.vehicle == vehicle
        if not (on_board or self._board(vehicle, ride, ended_at)):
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
        self._promises.stop_boarding(ride.request.id)
        self._loop.emit(e.RequestDeclined(self._loop.now, ride.request.id, vehicle))
        self._promises.hand_on(ride.request, e.Reason.DRIVER_DECLINED)
        return True

    def rely_on(self, vehicle: str) -> None:
        """From now on, take no pickup or drop-off of this vehicle for granted."""
        staged = replace(self._state.plan(vehicle).vehicle, tracking=Tracking.STAGES)
        self._loop.emit(e.VehicleChanged(self._loop.now, staged))

    def undo(
        self, vehicle: str, ride: Ride, report: str, place: Place | None, *, aboard: bool
    ) -> None:
        """Take back the driver's last `report` of a stage of this ride.

        The vehicle is then at `place`, or with none, at the pickup, and has the rider `aboard` or
        still to fetch. The ride says whether they are `stranded` again.
        """
        loop, plan, rider = self._loop, self._state.plan(vehicle), ride.request
        if plan.rider not in (None, rider.id) and not self._state.is_boarding(plan):
            raise InputError(f"vehicle {vehicle!r} has picked up {plan.rider!r} since.")
        if plan.withdrawn:
            raise InputError(f"vehicle {vehicle!r} is out of service. Put it back first.")
        waiting = plan.rider if plan.rider != rider.id else None
        if waiting:
            self._promises.stop_boarding(waiting)
        begun = plan.rider == rider.id or ride.stage == Stage.SERVED
        if plan.leg and plan.rider is None:
            loop.emit(e.LegEnded(loop.now, vehicle))
        freed = vehicle if begun else None
        loop.emit(e.RequestReopened(loop.now, rider, freed, report, ride.stranded))
        if aboard:
            self._begin_ride(plan, rider)
            left = loop.world.travel.ride(place or rider.origin, rider.destination, loop.now)
            loop.emit(e.RiderBoarded(loop.now, rider.id, vehicle, loop.now + left))
        else:
            loop.emit(e.VehicleLocated(loop.now, vehicle, place or rider.origin))
            if self._state.rides[rider.id].is_timed and rider.time >= loop.now:
                loop.emit(e.BookingMoved(loop.now, rider.id, vehicle))
            else:
                loop.emit(e.RiderAssigned(loop.now, rider.id, vehicle, 1))
            if place is None:
                loop.emit(e.DriverArrived(loop.now, rider.id, vehicle))
        if waiting:
            self._promises.hand_on(self._state.rides[waiting].request, e.Reason.VEHICLE_LATE)
        self._promises.review(plan, spared=[rider.id])
        if not (aboard or place is None):
            self._promises.warn_if_late(rider.id)

    def _board(self, vehicle: str, ride: Ride, ended_at: int) -> bool:
        loop, plan, rider = self._loop, self._state.plan(vehicle), ride.request
        assumed = ride.stage == Stage.ON_BOARD and plan.rider == rider.id and not _reports(plan)
        ended = ride.stage in (Stage.BROKEN, Stage.REJECTED)
        given_up = ended and loop.now - ended_at <= _LATEST_PICKUP
        if not (assumed or given_up or ride.stage <= Stage.BOARDING):
            return False
        if ride.vehicle != vehicle and plan.rider is not None and not plan.overdue:
            return False  # The vehicle has gone on to another rider since.
        self._check_order(plan, rider)
        if plan.rider != rider.id:
            self._promises.stop_boarding(rider.id)
            if given_up:
                loop.emit(e.RequestReopened(loop.now, rider, None))
            self._begin_ride(plan, rider)
        seconds = loop.world.travel.ride(rider.origin, rider.destination, loop.now)
        loop.emit(e.RiderBoarded(loop.now, rider.id, vehicle, loop.now + seconds))
        return True

    def _follow_ride(self, plan: Plan, leg: e.LegStarted, here: Place) -> None:
        """A driver who forgets to report the drop-off has made it by stopping there or going on."""
        loop, travel, name = self._loop, self._loop.world.travel, plan.vehicle.id
        km = travel.km(here, leg.destination)
        # A round trip starts where it ends.
        could_end = 2 * loop.now >= leg.time + leg.end or travel.km(leg.origin, here) > _LEFT_KM
        there = km <= _SET_DOWN_KM and could_end and plan.awaits_report
        if there and plan.overdue:
            loop.emit(e.LegEnded(loop.now, name, leg.request))
        elif plan.reached_at is not None:
            if km > _LEFT_KM:
                loop.emit(e.LegEnded(loop.now, name, leg.request))
                loop.emit(e.VehicleLocated(loop.now, name, here))
        else:
            if km:
                self._expect(plan, leg, here)
            if there and travel.straight_lines and loop.world.rules.overdue:
                loop.emit(e.DestinationReached(loop.now, name))

    def _has_strayed(self, plan: Plan, here: Place) -> bool:
        """Whether a vehicle that could be diverted is far from where that would start from."""
        loop, travel = self._loop, self._loop.world.travel
        if not (loop.world.rules.divert and travel.straight_lines and plan.leg):
            return False
        # Streets are not straight, and the longer the drive, the further they lead from the line.
        allowed = max(_LEFT_KM, travel.km(plan.leg.origin, plan.place) / 3)
        return travel.km(here, loop.whereabouts(plan, loop.now)) > allowed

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

    def _begin_ride(self, plan: Plan, rider: Request) -> None:
        loop = self._loop
        self._go_to(plan, rider)
        route, end = (rider.origin, rider.destination), loop.world.dropoff(rider, loop.now)
        loop.emit(e.LegStarted(loop.now, plan.vehicle.id, rider.id, *route, end))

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
        if travel.streets and travel.doors(here, leg.destination):
            # Of the time that any drive takes, the half for setting off is behind it.
            seconds = drive(here, leg.destination, loop.now) - round(travel.streets.base / 2)
        elif travel.straight_lines and left < whole:
            seconds = round(drive(leg.origin, leg.destination, loop.now) * left / whole)
        else:
            seconds = drive(here, leg.destination, loop.now)
        until = loop.now + max(1, seconds)
        # The longer a vehicle has been overdue, the less a minute more matters.
        notable = (loop.now - leg.end) // 2 if plan.overdue else _NOTABLE_SECONDS
        if abs(until - plan.ready_at) >= notable:
            loop.emit(e.VehicleDelayed(loop.now, plan.vehicle.id, until))


def _reports(plan: Plan) -> bool:
    return plan.vehicle.tracking == Tracking.STAGES
