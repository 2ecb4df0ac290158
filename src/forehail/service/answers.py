"""What callers get back. Times are ISO 8601, with the offset of the city's clock."""

from collections.abc import Sequence
from datetime import datetime
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import BaseModel, Field

from forehail.engine.events import Reason
from forehail.service.fleet.alerts import AlertRecord, Kind
from forehail.service.fleet.places import Spot
from forehail.service.fleet.records import RideRecord, Status
from forehail.service.keys import Role

Time = Annotated[str, Field(json_schema_extra={"format": "date-time"})]


def iso(second: int, zone: ZoneInfo) -> str:
    return datetime.fromtimestamp(second, zone).isoformat()


def iso_if_any(second: int | None, zone: ZoneInfo) -> str | None:
    return iso(second, zone) if second else None


class Ride(BaseModel):
    id: str
    status: Status
    vehicle: str | None = Field(description="Until the pickup, this may still change.")
    reason: Reason | None = Field(description="Why it was rejected or broken.")
    at_risk: Reason | None = Field(description="Why the promise may not be kept.")
    alternatives: list[Time] = Field(description="If rejected, the nearest times that were free.")
    earliest_pickup: Time | None = Field(description="For a refused hail, a time that is free.")
    late: bool = Field(description="No vehicle came within five minutes of the promised time.")
    stranded_at: Spot | None = Field(description="Where the rider waits after a breakdown.")
    warnings: list[str] = Field(description="What whoever asked for it should check.")
    booked: bool
    pickup: Spot
    dropoff: Spot
    pickup_at: Time | None = Field(description="The time of a booking.")
    requested_at: Time
    expected_at: Time | None = Field(description="When the pickup is now expected.")
    picked_up_at: Time | None
    dropped_off_at: Time | None
    party: int
    needs: Sequence[str]
    pinned: str | None
    forced_by: str | None = Field(description="The key of the operator who forced it.")
    value: float
    rider: str | None
    phone: str | None
    note: str | None

    @classmethod
    def of(cls, ride: RideRecord, zone: ZoneInfo) -> Self:
        times = ("requested_at", "expected_at", "picked_up_at", "dropped_off_at")
        free = [iso(time, zone) for time in ride.alternatives]
        return cls.model_validate(
            vars(ride)
            | {name: iso_if_any(getattr(ride, name), zone) for name in times}
            | {
                "pickup_at": iso(ride.time, zone) if ride.booked else None,
                "alternatives": free,
                "earliest_pickup": free[0] if free and not ride.booked else None,
                "stranded_at": ride.stranded_at,
                "warnings": ride.warnings,
            }
        )


class Rides(BaseModel):
    rides: list[Ride]
    next: str | None = Field(description="Pass it as `after` for the next page.")


class IfForced(BaseModel):
    vehicle: str
    expected_at: Time
    endangers: list[str] = Field(description="The rides that would be moved, or else flagged.")


class Quote(BaseModel):
    available: bool = Field(description="Whether a vehicle is free for it. Nothing is held.")
    earliest_pickup: Time | None = Field(description="For a ride now, when a vehicle could come.")
    free_times: list[Time] = Field(description="Pickup times nearby that could be promised.")
    ride_seconds: int
    value: float
    if_forced: IfForced | None = Field(description="For an operator, where it is not available.")


class ImportedRow(BaseModel):
    line: int
    id: str | None
    outcome: Literal["created", "repeated", "cancelled", "conflict", "invalid"]
    detail: str | None = None
    ride: Ride | None = None


class Import(BaseModel):
    columns: dict[str, str] = Field(description="Which column was taken for what.")
    unused_columns: list[str]
    warnings: list[str]
    rows: list[ImportedRow]


class Instruction(BaseModel):
    action: Literal["pick_up", "drop_off", "drive"]
    location: Spot
    at: Time = Field(description="When this is expected to happen.")
    leave_at: Time | None = Field(
        default=None, description="For a vehicle that stands, when to set off."
    )
    ride: Ride | None = None


class Shift(BaseModel):
    start: Time
    end: Time


Activity = Literal[
    "idle", "moving", "fetching", "at_pickup", "carrying", "off_shift", "out_of_service", "silent"
]


class Vehicle(BaseModel):
    id: str
    status: Activity
    location: Spot = Field(description="As last reported, or else as planned.")
    shifts: list[Shift]
    end_location: Spot | None
    seats: int | None
    equipment: Sequence[str]
    reports: bool
    heard_at: Time | None


class Vehicles(BaseModel):
    vehicles: list[Vehicle]
    next: str | None = Field(description="Pass it as `after` for the next page.")


class Instructions(BaseModel):
    instructions: list[Instruction] = Field(description="In order. With none, wait.")


class Receipt(Instructions):
    applied: bool = Field(description="False for a report that came twice, or too late to matter.")
    at_risk: list[str] = Field([], description="The promises that could not be handed on.")
    warnings: list[str] = Field([], description="Why the report makes no sense. It can be undone.")


class Alert(BaseModel):
    id: str
    kind: Kind
    ride: str | None
    vehicle: str | None
    since: Time
    detail: str
    acknowledged_by: str | None

    @classmethod
    def of(cls, alert: AlertRecord, zone: ZoneInfo) -> Self:
        return cls.model_validate(vars(alert) | {"since": iso(alert.since, zone)})


class Alerts(BaseModel):
    alerts: list[Alert]
    total: int = Field(description="How many there are, whatever the limit.")


class FeedEvent(BaseModel):
    cursor: int
    time: Time
    type: str
    ride: str | None
    status: Status | None = Field(description="Of the ride, after this event.")
    vehicle: str | None
    detail: str | None = Field(description="What happened and why, in words. For operators only.")


class Feed(BaseModel):
    events: list[FeedEvent]
    cursor: int = Field(description="Pass it as `after` for what follows.")
    more: bool = Field(description="Whether more can be fetched at once.")


class Figures(BaseModel):
    """Of the rides whose pickup was wanted on one day of the city's calendar."""

    day: str
    requests: int
    served: int
    under_way: int
    value: float
    bookings: int
    bookings_accepted: int
    promises_broken: int
    on_time_share: float | None
    hails: int
    hails_rejected: int
    mean_wait_minutes: float | None
    cancelled: int
    no_shows: int


class Clock(BaseModel):
    now: Time | None
    manual: bool


class City(BaseModel):
    timezone: str
    regions: list[Spot]


class LoadedCity(City):
    at_risk: list[str] = Field(description="The promises that are at risk in it.")


class Key(BaseModel):
    id: str
    role: Role
    vehicle: str | None


class NewKey(Key):
    key: str = Field(description="Shown this once. Only its hash is stored.")


class Keys(BaseModel):
    keys: list[Key]


class Health(BaseModel):
    status: Literal["ready"]


class ProblemDetails(BaseModel):
    """RFC 9457."""

    type: str
    title: str
    status: int
    code: str
    detail: str
