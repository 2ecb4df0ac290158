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
    UNPLACED = auto()  # promised, and for now in no vehicle's plan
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
    at risk while the ride is open, and afterwards why it was rejected or broken.
    """

    request: Request
    stage: Stage
    vehicle: str | None = None
    arrived: bool = False
    reason: e.Reason | None = None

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


class Update(NamedTuple):
    """An event, and the ride that it is about as the event left it."""

    event: e.Event
    ride: Ride | None


def begin(request: Request, *, reopened: bool = False) -> Ride:
    """Return the ride of a new request, or of one whose rider turns out to need a vehicle still."""
    if not request.booked:
        return Ride(request, Stage.WAITING)
    return Ride(request, Stage.UNPLACED if reopened else Stage.RECEIVED)


def follow(ride: Ride, event: e.Event, *, driver_reports: bool = False) -> Ride:
    """Return the ride as an event about it leaves it.

    Where the `driver_reports` each stage, the plan's word is not enough to put a rider on board.
    """
    request, _, vehicle, _, risk = ride
    match event:
        case e.LegStarted():
            stage = Stage.BOARDING if driver_reports else Stage.ON_BOARD
            return Ride(request, stage, event.vehicle, ride.arrived)
        case e.LegEnded():
            return Ride(request, Stage.SERVED, vehicle)
        case e.RiderAssigned():
            return Ride(request, Stage.DISPATCHED, event.vehicle, reason=risk)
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
            return Ride(request, Stage.WAITING, reason=risk)
        case e.RequestRejected():
            return Ride(request, Stage.REJECTED, reason=event.reason)
        case e.PromiseBroken():
            return Ride(request, Stage.BROKEN, reason=event.reason)
        case e.RequestCancelled():
            return Ride(request, Stage.CANCELLED)
        case e.RiderAbsent():
            return Ride(request, Stage.NO_SHOW, vehicle)
        case e.RiderBoarded():
            return Ride(request, Stage.ON_BOARD, event.vehicle)
        case e.DriverArrived():
            return ride._replace(arrived=True)
        case e.PromiseAtRisk():
            return ride._replace(reason=event.reason)
        case e.PromiseSecured():
            return ride._replace(reason=None)
        case e.RequestPinned():
            return ride._replace(request=replace(request, pinned=event.vehicle))
        case e.RequestDeclined():
            declined_by = (*request.declined_by, event.vehicle)
            return ride._replace(request=replace(request, declined_by=declined_by))
    return ride
