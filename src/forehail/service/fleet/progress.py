"""How each event changes the record of its ride."""

from forehail.engine import events as e
from forehail.service.fleet.records import UNDER_WAY, RideRecord, Status


def follow(ride: RideRecord, event: e.Event, *, driver_reports: bool) -> None:
    """Where the driver reports, the plan's word is not enough to put a rider on board."""
    unassigned = Status.ACCEPTED if ride.booked else Status.WAITING
    match event:
        case e.BookingAccepted() | e.BookingChanged() | e.BookingMoved():
            _give(ride, event.vehicle, Status.ACCEPTED)
            if isinstance(event, e.BookingChanged):
                ride.at_risk = None
        case e.RiderAssigned():
            _give(ride, event.vehicle, Status.ACCEPTED if ride.booked else Status.ASSIGNED)
        case e.RiderUnassigned() | e.BookingReleased() | e.RequestReopened():
            _give(ride, None, unassigned)
            ride.picked_up_at = ride.settled_at = ride.reason = None
        case e.RequestPinned():
            ride.pinned = event.vehicle
        case e.PromiseAtRisk():
            ride.at_risk = event.reason
        case e.PromiseSecured():
            ride.at_risk = None
        case e.DriverArrived():
            ride.status, ride.picked_up_at = Status.ARRIVED, None
        case e.LegStarted():
            ride.at_risk = None
            if not driver_reports:
                ride.status, ride.picked_up_at = Status.ON_BOARD, event.time
        case e.RiderBoarded():
            _give(ride, event.vehicle, Status.ON_BOARD)
            ride.picked_up_at, ride.confirmed = event.time, True
        case e.LegEnded():
            ride.status, ride.dropped_off_at = Status.SERVED, event.time
        case e.RiderAbsent():
            ride.status, ride.picked_up_at = Status.NO_SHOW, None
        case e.RequestCancelled():
            _give(ride, None, Status.CANCELLED)
        case e.RequestRejected():
            _give(ride, None, Status.REJECTED)
            ride.reason, ride.alternatives = event.reason, event.alternatives
        case e.PromiseBroken():
            _give(ride, None, Status.BROKEN)
            ride.reason = event.reason
    if ride.status not in UNDER_WAY:
        ride.settled_at, ride.at_risk, ride.expected_at = event.time, None, None


def _give(ride: RideRecord, vehicle: str | None, status: Status) -> None:
    ride.vehicle, ride.status = vehicle, status
    ride.expected_at = ride.time if vehicle and status == Status.ACCEPTED else None
    if vehicle is not None and vehicle not in ride.held_by:
        ride.held_by += (vehicle,)
