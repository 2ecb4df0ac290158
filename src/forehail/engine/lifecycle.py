"""The one life cycle of a request, from when it is made until its rider is dropped off."""

from dataclasses import replace
from enum import IntEnum, auto
from typing import NamedTuple

from forehail.engine import events as e
from forehail.engine.model import Request


class Stage(IntEnum):
    """Where a request stands. The order is that of its life, so stages can be compared."""

    RECEIVED = auto()  # a booking that is being answered
    WAITING = auto()  # in line for the next dispatch step
    UNCHECKED = auto()  # promised by `when-due`, and not yet due
    UNPLACED = auto()  # promised or owed a vehicle, and for now in no vehicle's plan
    PLANNED = auto()  # promised, and planned on a vehicle for its time
    DISPATCHED = auto()  # its vehicle will fetch it as soon as it can
    BOARDING = auto()  # due to have been picked up, by a driver who has yet to say so
    ON_BOARD = auto()
    SERVED = auto()
    REJECTED = auto()
    CANCELLED = auto()
    NO_SHOW = auto()
    BROKEN = auto()


_OPEN = frozenset(stage for stage in Stage if stage < Stage.SERVED)
_WITH_STOPS = (Stage.PLANNED, Stage.DISPATCHED)


class Ride(NamedTuple):
    """A request at one moment of its life.

    `arrived` says that the driver has reported being at the pickup. `reason` is why a promise is
    at risk while the ride is open, and afterwards why it was rejected or broken. It is `late`
    once its grace period has passed with no vehicle there, and `stranded` from a breakdown until
    the next pickup.
    """

    request: Request
    stage: Stage
    vehicle: str | None = None
    arrived: bool = False
    reason: e.Reason | None = None
    late: bool = False
    stranded: bool = False

    @property
    def is_open(self) -> bool:
        return self.stage in _OPEN

    @property
    def has_stops(self) -> bool:
        """Whether its pickup is in its vehicle's plan."""
        return self.stage in _WITH_STOPS

    @property
    def is_promise(self) -> bool:
        """Whether it is an accepted booking that has still to be picked up."""
        return self.request.booked_at is not None and Stage.RECEIVED < self.stage < Stage.BOARDING

    @property
    def is_urgent(self) -> bool:
        """Whether its rider stands waiting for a vehicle that is owed to them."""
        return self.late or self.stranded

    @property
    def is_timed(self) -> bool:
        """Whether it is planned, or to be planned, for its promised time and not for at once."""
        timed = self.stage in (Stage.PLANNED, Stage.UNPLACED)
        return timed and self.request.booked and not self.is_urgent


class Update(NamedTuple):
    """An event, and the ride that it is about as the event left it."""

    event: e.Event
    ride: Ride | None


def begin(event: e.Event, request: Request, old: Ride | None) -> Ride:
    """Return the ride of a new request, or of one whose rider turns out to need a vehicle still."""
    if isinstance(event, e.RequestReceived):
        return Ride(request, Stage.RECEIVED if request.booked else Stage.WAITING)
    if isinstance(event, e.RiderStranded) or getattr(event, "stranded", False):
        return Ride(request, Stage.UNPLACED, reason=e.Reason.VEHICLE_WITHDRAWN, stranded=True)
    if old and old.is_urgent:
        return old._replace(stage=Stage.UNPLACED, vehicle=None, arrived=False)
    return Ride(request, Stage.UNPLACED if request.booked else Stage.WAITING)


def follow(ride: Ride, event: e.Event, *, driver_reports: bool = False) -> Ride:
    """Return the ride as an event about it leaves it.

    Where the `driver_reports` each stage, the plan's word is not enough to put a rider on board.
    """
    request, stage, vehicle, _, risk, late, stranded = ride
    match event:
        case e.LegStarted():
            stage = Stage.BOARDING if driver_reports else Stage.ON_BOARD
            stranded = stranded and driver_reports
            return Ride(request, stage, event.vehicle, ride.arrived, None, late, stranded)
        case e.LegEnded():
            return Ride(request, Stage.SERVED, vehicle, late=late)
        case e.RiderAssigned():
            return Ride(request, Stage.DISPATCHED, event.vehicle, False, risk, late, stranded)
        case e.BookingAccepted() | e.BookingChanged():
            request = event.request if isinstance(event, e.BookingChanged) else request
            return Ride(
                request,
                Stage.PLANNED if event.vehicle is not None else Stage.UNCHECKED,
                event.vehicle,
            )
        case e.BookingMoved():
            stage = Stage.PLANNED if event.vehicle is not None else Stage.UNPLACED
            return Ride(request, stage, event.vehicle, reason=risk)
        case e.BookingReleased() | e.RiderUnassigned():
            stage = Stage.UNPLACED if getattr(event, "owed", False) else Stage.WAITING
            return Ride(request, stage, None, False, risk, late, stranded)
        case e.RequestRejected():
            return Ride(request, Stage.REJECTED, reason=event.reason, late=late)
        case e.PromiseBroken():
            return Ride(request, Stage.BROKEN, reason=event.reason, late=late)
        case e.RequestCancelled():
            return Ride(request, Stage.CANCELLED, late=late)
        case e.RiderAbsent():
            return Ride(request, Stage.NO_SHOW, vehicle, late=late)
        case e.RiderBoarded():
            return Ride(request, Stage.ON_BOARD, event.vehicle, late=late)
    return _amend(ride, event)


def _amend(ride: Ride, event: e.Event) -> Ride:
    """Follow the events that leave a ride with its vehicle."""
    request = ride.request
    match event:
        case e.DriverArrived() | e.DriverLeft():
            return ride._replace(arrived=isinstance(event, e.DriverArrived))
        case e.RideLate():
            stage = Stage.DISPATCHED if ride.stage == Stage.PLANNED else ride.stage
            return ride._replace(stage=stage, late=True)
        case e.RideChanged():
            arrived = ride.arrived and event.request.origin == request.origin
            return ride._replace(request=event.request, arrived=arrived)
        case e.PromiseAtRisk():
            return ride._replace(reason=event.reason)
        case e.PromiseSecured():
            return ride._replace(reason=None)
        case e.RequestPinned():
            overruled = event.vehicle if event.forced_by else None
            declined_by = tuple(name for name in request.declined_by if name != overruled)
            request = replace(request, pinned=event.vehicle, declined_by=declined_by)
            return ride._replace(request=request)
        case e.RequestDeclined():
            declined_by = (*request.declined_by, event.vehicle)
            return ride._replace(request=replace(request, declined_by=declined_by))
    return ride
