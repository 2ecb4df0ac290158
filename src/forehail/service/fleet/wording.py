"""Each event in a sentence, so that a dispatcher can read why things went as they did."""

from collections.abc import Sequence
from datetime import datetime
from zoneinfo import ZoneInfo

from forehail.engine import events as e
from forehail.engine.events import Reason
from forehail.engine.model import Tracking
from forehail.service.fleet import event_codec as h

REASONS = {
    Reason.NO_VEHICLE: "no vehicle could be there in time",
    Reason.NO_SUITABLE_VEHICLE: "no vehicle has the seats or the equipment",
    Reason.DECLINED: "a vehicle could come, but the policy expects more from other work",
    Reason.VEHICLE_LATE: "its vehicle is late, and no other can be there on time",
    Reason.VEHICLE_WITHDRAWN: "its vehicle is out of service, and no other can come",
    Reason.DRIVER_DECLINED: "its driver declined, and no other vehicle can come",
}


def describe(event: e.Event, zone: ZoneInfo, regions: Sequence[str]) -> str:
    """Put an event in a sentence. The feed names the ride and the vehicle beside it."""

    def at(time: int) -> str:
        then, now = (datetime.fromtimestamp(second, zone) for second in (time, event.time))
        return f"{then:%H:%M}" + ("" if then.date() == now.date() else f" on {then.date()}")

    match event:
        case e.VehicleDelayed():
            return f"Now expected at {at(event.until)}."
        case e.RequestReceived():
            request = event.request
            return (
                f"Asked for a pickup at {at(request.time)}."
                if request.booked
                else "Asked for a ride now."
            )
        case e.BookingAccepted(vehicle=None):
            return "Accepted with no check. It is dispatched when it falls due."
        case e.BookingAccepted(choices=0):
            return f"Promised, and planned on {event.vehicle}."
        case e.BookingAccepted():
            among = (
                "the only vehicle"
                if event.choices == 1
                else f"the policy's choice of {event.choices} vehicles"
            )
            return f"Promised, and planned on {event.vehicle}: {among} with room for it."
        case e.PromiseBroken(by=str(operator)) | e.RequestRejected(by=str(operator)):
            return f"Given up by {operator}."
        case e.RequestRejected() | e.ChangeRefused():
            free = " or ".join(map(at, event.alternatives))
            what = "Refused" if isinstance(event, e.RequestRejected) else "A change was refused"
            return f"{what}: {REASONS[event.reason]}." + (f" Free at {free}." if free else "")
        case e.BookingChanged():
            return f"Changed. The pickup is promised for {at(event.request.time)}."
        case e.BookingMoved(vehicle=None):
            return "Taken from its vehicle. Another is sought at each step."
        case e.BookingMoved():
            return f"Moved to {event.vehicle}. The promise stays as it was."
        case e.PromiseAtRisk() | e.PromiseBroken():
            state = "At risk" if isinstance(event, e.PromiseAtRisk) else "Given up"
            return f"{state}: {REASONS[event.reason]}."
        case e.RiderWeighed():
            return (
                f"The best match is worth {event.worth:.2f}, and its vehicle would give up "
                f"{event.given_up:.2f} of expected work."
            )
        case e.RiderAssigned():
            return f"Given to {event.vehicle}."
        case e.RequestPinned(forced_by=str(operator)):
            return f"Forced on {event.vehicle} by {operator}."
        case e.RequestReopened(undone=str(stage)):
            return f"The report `{stage}` was taken back."
        case e.RiderStranded():
            return f"Stranded in region {regions[event.request.origin.region]} by {event.vehicle}."
        case e.RideChanged():
            return "Changed." + (
                f" The drop-off is due at {at(event.until)}." if event.until else ""
            )
        case e.RequestPinned():
            return (
                f"Pinned to {event.vehicle}." if event.vehicle else "Any vehicle may have it again."
            )
        case e.RequestDeclined():
            return f"Declined by the driver of {event.vehicle}."
        case e.LegStarted(request=None):
            region = regions[event.destination.region]
            return f"Driving empty to region {region}, due at {at(event.end)}."
        case e.LegStarted():
            return f"Due for pickup by {event.vehicle}, and for drop-off at {at(event.end)}."
        case e.LegEnded():
            return "Dropped off." if event.request else "Ended an empty drive."
        case e.VehicleDiverted():
            return f"Diverted in region {regions[event.place.region]}, to fetch a rider."
        case e.VehicleLocated():
            return f"Is in region {regions[event.place.region]}, off its planned way."
        case e.VehicleChanged():
            reports = event.vehicle.tracking == Tracking.STAGES
            how = "reports each stage" if reports else "is taken to follow the plan"
            seats = [] if event.vehicle.seats is None else [f"{event.vehicle.seats} seats"]
            has = ", ".join([*seats, *event.vehicle.equipment])
            end = at(event.vehicle.end or event.time)
            return f"Works until {end}, and {how}." + (f" It has: {has}." if has else "")
        case e.ProposalRefused():
            return f"The engine refused a proposal of the policy: {event.rule}."
        case h.PolicyFailed():
            return f"The {event.stage} policy {event.cause}, so a simple one decided."
        case h.ReportDoubted():
            return event.why
        case h.AlertAcknowledged():
            return f"{event.by} acknowledged the alert `{event.kind}` for {event.subject or 'all'}."
        case h.CityLoaded():
            return f"A city of {event.regions} regions was loaded."
    return _PLAIN[type(event)]


_PLAIN: dict[type[e.Event], str] = {
    e.VehicleAdded: "Joined the fleet.",
    e.VehicleWithdrawn: "Out of service.",
    e.VehicleReturned: "Back in service.",
    e.RequestReopened: "Needs a vehicle again.",
    e.RequestCancelled: "Cancelled.",
    e.BookingReleased: "Fell due, and now waits for a vehicle.",
    e.PromiseSecured: "No longer at risk.",
    e.RiderUnassigned: "Taken from its vehicle, and waits for another.",
    e.DriverArrived: "The driver is at the pickup.",
    e.DriverLeft: "The driver has left the pickup.",
    e.RiderBoarded: "Picked up.",
    e.RiderAbsent: "The rider did not come.",
    e.StopPassed: "Passed a stop with no rider.",
    h.DetailsChanged: "The rider's details were changed.",
    e.VehicleSilent: "Has gone silent. Its work for the next hour is handed on.",
    e.VehicleOverdue: "Is overdue. It gets no work for the next hour until it reports.",
    e.RideLate: "Late. The rider is still fetched, before any other.",
    e.DestinationReached: "Is at the rider's destination.",
}
