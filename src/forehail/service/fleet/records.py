"""What is kept of each ride and each vehicle, as stored. Times are seconds since 1970."""

from enum import StrEnum

from pydantic import BaseModel

from forehail.engine import events as e
from forehail.engine.events import Reason
from forehail.engine.lifecycle import Ride, Stage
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
)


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

    def update(self, event: e.Event, ride: Ride) -> None:
        """Copy how the engine has the ride after an event, and note when things happened."""
        status, is_open = status_of(ride), ride.is_open
        if isinstance(event, _REPLANNED) or not is_open:
            self.expected_at = self.time if ride.vehicle and status == Status.ACCEPTED else None
        if isinstance(event, e.RiderBoarded) or status == Status.ON_BOARD != self.status:
            self.picked_up_at, self.confirmed = event.time, isinstance(event, e.RiderBoarded)
        elif status not in (Status.ON_BOARD, Status.SERVED):
            self.picked_up_at = None
        if isinstance(event, e.RequestRejected):
            self.alternatives = event.alternatives
        if ride.vehicle is not None and ride.vehicle not in self.held_by:
            self.held_by += (ride.vehicle,)
        changes = {
            "status": status,
            "vehicle": ride.vehicle,
            "pinned": event.vehicle if isinstance(event, e.RequestPinned) else self.pinned,
            "at_risk": ride.reason if is_open else None,
            "reason": None if is_open else ride.reason,
            "settled_at": None if is_open else event.time,
            "dropped_off_at": event.time if status == Status.SERVED else None,
        }
        vars(self).update(changes)  # This skips Pydantic's handling of each assignment.

    def columns(self) -> dict[str, object]:
        """Its row in the table of rides."""
        names = ("id", "number", "time", "status", "booked", "vehicle", "client", "value")
        wait = None if self.picked_up_at is None else self.picked_up_at - self.time
        record = self.model_dump_json(exclude_defaults=True)
        return {**{name: getattr(self, name) for name in names}, "wait": wait, "record": record}


class VehicleRecord(BaseModel):
    """A vehicle as it is stored and shown.

    `position` is where it was at `position_at`, and `heard_at` when anything last came from it.
    `service_at` is the time of the report that last took it out of service, or put it back.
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
