"""What is kept of each ride and each vehicle, as stored. Times are seconds since 1970."""

from collections.abc import Callable
from enum import StrEnum
from typing import NamedTuple, Self

from pydantic import BaseModel

from forehail.engine import events as e
from forehail.engine.events import Reason
from forehail.engine.lifecycle import Ride, Stage
from forehail.engine.terms import GRACE
from forehail.service.fleet.places import Spot


class Status(StrEnum):
    WAITING = "waiting"
    ACCEPTED = "accepted"
    ASSIGNED = "assigned"
    ARRIVED = "arrived"
    ON_BOARD = "on_board"
    SERVED = "served"
    REJECTED = "rejected"
    CANCELLED = "cancelled"
    NO_SHOW = "no_show"
    BROKEN = "broken"


BEFORE_PICKUP = (Status.WAITING, Status.ACCEPTED, Status.ASSIGNED, Status.ARRIVED)
UNDER_WAY = (*BEFORE_PICKUP, Status.ON_BOARD)

_REPLANNED = (
    *(e.BookingAccepted, e.BookingChanged, e.BookingMoved, e.BookingReleased),
    *(e.RiderAssigned, e.RiderUnassigned, e.RequestReopened, e.RiderBoarded),
    e.RiderStranded,
)


class Reported(NamedTuple):
    """A stage that a vehicle reported, and how things stood `before`, so that it can be undone."""

    vehicle: str
    stage: str
    before: Status
    vehicle_was_at: Spot


def is_same_place(one: Spot, other: Spot) -> bool:
    """Whether two spots differ in their label at most."""
    return (one.region, one.lat, one.lon) == (other.region, other.lat, other.lon)


def status_of(ride: Ride) -> Status:
    """Return what callers are told of a ride, which is coarser than its stage."""
    if ride.stage >= Stage.ON_BOARD:
        return Status[ride.stage.name]
    if ride.arrived:
        return Status.ARRIVED
    if ride.request.booked and ride.stage != Stage.RECEIVED:
        return Status.ACCEPTED
    return Status.WAITING if ride.vehicle is None else Status.ASSIGNED


class RideRecord(BaseModel):
    """A ride as it is stored and shown.

    `asked` is the digest of the call that made it, and `number` the cursor of its first event.
    `time` is when the rider wants to be picked up, and `held_by` lists each vehicle that has had
    the ride. `confirmed` says that its driver reported the pickup.

    `asked_for` is the time that a change for now named, and `doubted_value` a value that was not
    believed. It is `late` if no vehicle came within the grace period, and was `missed` if that
    happened at any of its times. `undone` identifies each call that took back a report.

    After a breakdown, the rest of the ride starts at `left_at` from `left_since`, and the rider is
    `stranded` there until the next pickup.
    """

    id: str
    asked: str
    number: int
    client: str
    booked: bool
    time: int
    requested_at: int
    pickup: Spot
    dropoff: Spot
    value: float
    value_given: bool = False
    party: int = 1
    needs: tuple[str, ...] = ()
    rider: str | None = None
    phone: str | None = None
    note: str | None = None
    status: Status = Status.WAITING
    vehicle: str | None = None
    pinned: str | None = None
    held_by: tuple[str, ...] = ()
    reason: Reason | None = None
    at_risk: Reason | None = None
    alternatives: tuple[int, ...] = ()
    expected_at: int | None = None
    picked_up_at: int | None = None
    dropped_off_at: int | None = None
    settled_at: int | None = None
    confirmed: bool = False
    asked_for: int | None = None
    doubted_value: float | None = None
    seats_unknown: bool = False
    arrived_at: int | None = None
    late: bool = False
    missed: bool = False
    left_at: Spot | None = None
    left_since: int | None = None
    stranded: bool = False
    declined_by: tuple[str, ...] = ()
    forced_by: str | None = None
    reported: tuple[Reported, ...] = ()
    undone: tuple[str, ...] = ()

    @property
    def waits_at(self) -> Spot:
        """Where the rider is to be fetched from."""
        return self.left_at or self.pickup

    @property
    def stranded_at(self) -> Spot | None:
        return self.left_at if self.stranded else None

    @property
    def value_warning(self) -> str:
        return (
            f"Its value of {self.doubted_value:,.2f} is far above the estimate of "
            f"{self.value:,.2f}, which stands until an operator changes it."
        )

    @property
    def warnings(self) -> list[str]:
        """What whoever asked for it should check."""
        seats = f"Its vehicle has no stated seats, and may not hold a party of {self.party}."
        value = [] if self.doubted_value is None else [self.value_warning]
        return value + [seats] * self.seats_unknown

    def moved(self, find: Callable[[Spot], Spot]) -> Self:
        """Return a copy for another city, given how to `find` each spot there."""
        spots = {
            "pickup": find(self.pickup),
            "dropoff": find(self.dropoff),
            "left_at": self.left_at and find(self.left_at),
            "reported": tuple(
                each._replace(vehicle_was_at=find(each.vehicle_was_at)) for each in self.reported
            ),
        }
        return self.model_copy(update=spots)

    def update(self, event: e.Event, ride: Ride) -> None:
        """Copy how the engine has the ride after an event."""
        status, is_open = status_of(ride), ride.is_open
        self._note_times(event, ride, status)
        if ride.vehicle is not None and ride.vehicle not in self.held_by:
            self.held_by += (ride.vehicle,)
        if isinstance(event, e.RequestPinned):
            self.forced_by = event.forced_by or self.forced_by
        elif isinstance(event, e.RideLate):
            self.late = self.missed = True
        changes = {
            "status": status,
            "vehicle": ride.vehicle,
            "at_risk": ride.reason if is_open else None,
            "reason": None if is_open else ride.reason,
            "alternatives": event.alternatives if isinstance(event, e.RequestRejected) else (),
            "pinned": ride.request.pinned,
            "declined_by": ride.request.declined_by,
            "stranded": ride.stranded,
            # A ride that waits for a vehicle has no stage to take back.
            "reported": self.reported if ride.arrived or ride.stage >= Stage.ON_BOARD else (),
            "settled_at": None if is_open else event.time,
            "dropped_off_at": event.time if status == Status.SERVED else None,
        }
        vars(self).update(changes)  # This skips Pydantic's handling of each assignment.

    def columns(self) -> dict[str, object]:
        """Its row in the table of rides."""
        names = ("id", "number", "time", "status", "booked", "vehicle", "client", "value")
        there = (self.booked and self.arrived_at) or self.picked_up_at
        wait = None if there is None else there - self.time
        if self.booked and self.missed:
            wait = max(wait or 0, GRACE + 1)
        record = self.model_dump_json(exclude_defaults=True)
        return {**{name: getattr(self, name) for name in names}, "wait": wait, "record": record}

    def _note_times(self, event: e.Event, ride: Ride, status: Status) -> None:
        if isinstance(event, e.RequestReceived | e.BookingChanged):
            self.time, self.late, self.arrived_at = ride.request.time, False, None
        if isinstance(event, _REPLANNED) or not ride.is_open:
            self.expected_at = self.time if ride.stage == Stage.PLANNED else None
        if self.left_at:
            return  # The times stay those of the first pickup.
        if isinstance(event, e.DriverArrived):
            self.arrived_at = event.time
        if isinstance(event, e.RiderBoarded) or status == Status.ON_BOARD != self.status:
            self.picked_up_at, self.confirmed = event.time, isinstance(event, e.RiderBoarded)
        elif status in BEFORE_PICKUP and not ride.arrived:
            self.picked_up_at = self.arrived_at = None
        elif status not in (Status.ON_BOARD, Status.SERVED):
            self.picked_up_at = None


class VehicleRecord(BaseModel):
    """A vehicle as it is stored and shown.

    `position` is where it was at `located_at`. One from before `position_at` is out of date, and
    `heard_at` is when anything last came from it. `service_at` is the time of the report that
    last took it out of service, or put it back.
    """

    id: str
    asked: str
    location: Spot
    end_location: Spot | None = None
    shifts: list[tuple[int, int]]
    seats: int | None = None
    equipment: tuple[str, ...] = ()
    reports: bool = False
    active: bool = True
    position: Spot | None = None
    located_at: int = 0
    position_at: int = 0
    heard_at: int = 0
    service_at: int = 0
    out_of_service: bool = False
    silent: bool = False

    def on_shift_since(self, now: int) -> int | None:
        return next((start for start, end in self.shifts if start <= now < end), None)

    def columns(self) -> dict[str, object]:
        """Its row in the table of vehicles."""
        record = self.model_dump_json(exclude_defaults=True)
        return {"id": self.id, "active": self.active, "record": record}
