"""The events that only a service has, and how every event is stored."""

from dataclasses import dataclass
from functools import cache
from typing import Any

from pydantic import TypeAdapter

from forehail.engine import events
from forehail.engine.events import Event


@dataclass(slots=True)
class ServiceEvent(Event):
    """One that the engine never sees."""


@dataclass(slots=True)
class DetailsChanged(ServiceEvent):
    """The rider's name, phone or note changed, or the label of a place."""

    request: str


@dataclass(slots=True)
class ReportDoubted(ServiceEvent):
    """A driver's report was applied, and `why` it makes no sense."""

    request: str
    why: str


@dataclass(slots=True)
class AlertAcknowledged(ServiceEvent):
    """The operator `by` has seen the alert of this `kind` for a ride or a vehicle."""

    kind: str
    subject: str | None
    by: str


@dataclass(slots=True)
class PolicyFailed(ServiceEvent):
    """A simple policy decided in place of the one for this `stage`."""

    stage: str
    cause: str


@dataclass(slots=True)
class CityLoaded(ServiceEvent):
    regions: int


# These names, and the fields of the classes, are stored and published.
KINDS: dict[str, type[Event]] = {
    "vehicle_added": events.VehicleAdded,
    "vehicle_changed": events.VehicleChanged,
    "vehicle_located": events.VehicleLocated,
    "vehicle_diverted": events.VehicleDiverted,
    "vehicle_delayed": events.VehicleDelayed,
    "vehicle_withdrawn": events.VehicleWithdrawn,
    "vehicle_silent": events.VehicleSilent,
    "vehicle_overdue": events.VehicleOverdue,
    "vehicle_returned": events.VehicleReturned,
    "request_received": events.RequestReceived,
    "request_reopened": events.RequestReopened,
    "request_pinned": events.RequestPinned,
    "request_declined": events.RequestDeclined,
    "request_rejected": events.RequestRejected,
    "request_cancelled": events.RequestCancelled,
    "booking_accepted": events.BookingAccepted,
    "booking_changed": events.BookingChanged,
    "change_refused": events.ChangeRefused,
    "booking_moved": events.BookingMoved,
    "booking_released": events.BookingReleased,
    "promise_at_risk": events.PromiseAtRisk,
    "promise_secured": events.PromiseSecured,
    "ride_late": events.RideLate,
    "ride_changed": events.RideChanged,
    "promise_broken": events.PromiseBroken,
    "rider_assigned": events.RiderAssigned,
    "rider_weighed": events.RiderWeighed,
    "rider_unassigned": events.RiderUnassigned,
    "driver_arrived": events.DriverArrived,
    "driver_left": events.DriverLeft,
    "rider_boarded": events.RiderBoarded,
    "rider_stranded": events.RiderStranded,
    "destination_reached": events.DestinationReached,
    "rider_absent": events.RiderAbsent,
    "leg_started": events.LegStarted,
    "leg_ended": events.LegEnded,
    "stop_passed": events.StopPassed,
    "proposal_refused": events.ProposalRefused,
    "fleet_closed": events.FleetClosed,
    "details_changed": DetailsChanged,
    "report_doubted": ReportDoubted,
    "alert_acknowledged": AlertAcknowledged,
    "policy_failed": PolicyFailed,
    "city_loaded": CityLoaded,
}
NAMES = {kind: name for name, kind in KINDS.items()}


def encode(event: Event) -> str:
    return _adapter(NAMES[type(event)]).dump_json(event).decode()


def decode(name: str, data: str) -> Event:
    event: Event = _adapter(name).validate_json(data)
    return event


@cache
def _adapter(name: str) -> TypeAdapter[Any]:
    return TypeAdapter(KINDS[name])
