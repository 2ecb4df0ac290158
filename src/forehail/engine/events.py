"""Everything that the engine reports. Its state changes only by applying one of these.

`request` and `vehicle` are ids, except where an event brings the thing itself. Events are never
changed, but they are not frozen, since that would make each one slower to build.
"""

from dataclasses import dataclass
from enum import StrEnum

from forehail.city.travel import Place
from forehail.engine.model import Request, Vehicle


class Reason(StrEnum):
    """Why a request was not served, or may not be."""

    NO_VEHICLE = "no_vehicle"
    NO_SUITABLE_VEHICLE = "no_suitable_vehicle"
    DECLINED = "declined"
    VEHICLE_LATE = "vehicle_late"
    VEHICLE_WITHDRAWN = "vehicle_withdrawn"
    DRIVER_DECLINED = "driver_declined"


@dataclass(slots=True)
class Event:
    time: int


@dataclass(slots=True)
class VehicleAdded(Event):
    vehicle: Vehicle


@dataclass(slots=True)
class VehicleChanged(Event):
    """The vehicle with this id has new hours or new tracking. It stays where it is."""

    vehicle: Vehicle


@dataclass(slots=True)
class VehicleLocated(Event):
    """The vehicle is free at `place`, and not where the plan had it."""

    vehicle: str
    place: Place


@dataclass(slots=True)
class VehicleDiverted(VehicleLocated):
    """The vehicle breaks off an empty drive to fetch a rider: at `place`, reached at `until`."""

    until: int


@dataclass(slots=True)
class VehicleDelayed(Event):
    """A leg is now expected to end at `until`, by a report or because it is overdue."""

    vehicle: str
    until: int


@dataclass(slots=True)
class VehicleWithdrawn(Event):
    """The vehicle finishes the leg that it is on, unless its rider is stranded, and no more."""

    vehicle: str


@dataclass(slots=True)
class VehicleSilent(Event):
    """The vehicle has stopped sending positions, so its near future is withheld."""

    vehicle: str


@dataclass(slots=True)
class VehicleOverdue(Event):
    """The vehicle's leg should have ended long ago, so its near future is withheld."""

    vehicle: str


@dataclass(slots=True)
class VehicleReturned(Event):
    """The vehicle is no longer withdrawn or silent, nor overdue unless it has a rider."""

    vehicle: str


@dataclass(slots=True)
class RequestReceived(Event):
    request: Request


@dataclass(slots=True)
class RequestReopened(Event):
    """The rider still needs a vehicle. `vehicle` had begun to board them, and is free again.

    `undone` is the driver's report that was taken back, if that is why, and then the rider may be
    `stranded` again.
    """

    request: Request
    vehicle: str | None
    undone: str | None = None
    stranded: bool = False


@dataclass(slots=True)
class RiderStranded(Event):
    """`vehicle` broke down with the rider aboard. The request now starts there and then."""

    request: Request
    vehicle: str


@dataclass(slots=True)
class RideChanged(Event):
    """The ride keeps its time and its vehicle. If it has begun, it should end at `until`."""

    request: Request
    vehicle: str | None
    until: int | None = None


@dataclass(slots=True)
class RequestPinned(Event):
    """Only `vehicle` may serve the request, or with none, any vehicle again.

    `forced_by` names the operator who overrode the plan's limits to have it so.
    """

    request: str
    vehicle: str | None
    forced_by: str | None = None


@dataclass(slots=True)
class RequestDeclined(Event):
    """The driver of `vehicle` will not serve it."""

    request: str
    vehicle: str


@dataclass(slots=True)
class RequestRejected(Event):
    """`alternatives` are the nearest earlier and later pickup times that a booking would fit.

    A hail that was owed a vehicle ends like this too, if it is given up: `by` an operator, or else
    because its time ran out.
    """

    request: str
    reason: Reason
    alternatives: tuple[int, ...] = ()
    by: str | None = None


@dataclass(slots=True)
class RequestCancelled(Event):
    request: str


@dataclass(slots=True)
class BookingAccepted(Event):
    """A promise was made, and `vehicle`, one of `choices`, is planned to keep it.

    With no vehicle, it is unchecked.
    """

    request: str
    vehicle: str | None
    choices: int = 0


@dataclass(slots=True)
class BookingChanged(Event):
    """This promise replaces the one with the same id."""

    request: Request
    vehicle: str | None


@dataclass(slots=True)
class ChangeRefused(Event):
    """The promise stands as it was."""

    request: str
    reason: Reason
    alternatives: tuple[int, ...] = ()


@dataclass(slots=True)
class BookingMoved(Event):
    """The same promise, planned on another vehicle, or for now on none."""

    request: str
    vehicle: str | None


@dataclass(slots=True)
class BookingReleased(Event):
    """An unchecked booking joined the waiting riders."""

    request: str


@dataclass(slots=True)
class PromiseAtRisk(Event):
    """As things stand, no vehicle will be there on time."""

    request: str
    reason: Reason


@dataclass(slots=True)
class PromiseSecured(Event):
    """A promise that was at risk can be kept after all."""

    request: str


@dataclass(slots=True)
class RideLate(Event):
    """No vehicle came within the grace period. The rider is still fetched, before any other."""

    request: str


@dataclass(slots=True)
class PromiseBroken(Event):
    """The booking was given up: `by` an operator, or else because its time ran out."""

    request: str
    reason: Reason
    by: str | None = None


@dataclass(slots=True)
class RiderAssigned(Event):
    """A vehicle will fetch a waiting rider: at `position` in its plan, or else once it is free."""

    request: str
    vehicle: str
    position: int | None = None


@dataclass(slots=True)
class RiderWeighed(Event):
    """The policy's reckoning: what the rider's best match is worth, and what it gives up."""

    request: str
    worth: float
    given_up: float


@dataclass(slots=True)
class RiderUnassigned(Event):
    """The rider waits for a vehicle again. One that is `owed` is not left to the policy."""

    request: str
    owed: bool = False


@dataclass(slots=True)
class DriverArrived(Event):
    """The vehicle is at the rider's pickup, by its own report."""

    request: str
    vehicle: str


@dataclass(slots=True)
class DriverLeft(Event):
    """The vehicle had come early, and is no longer at the pickup now that it is due."""

    request: str


@dataclass(slots=True)
class RiderBoarded(Event):
    """The rider is in the vehicle, by its own report, and should arrive at `until`."""

    request: str
    vehicle: str
    until: int


@dataclass(slots=True)
class DestinationReached(Event):
    """The vehicle's position is at its rider's destination, and no drop-off has been reported."""

    vehicle: str


@dataclass(slots=True)
class RiderAbsent(Event):
    """Nobody came to the pickup, so the ride that began with boarding never set off."""

    request: str
    vehicle: str


@dataclass(slots=True)
class LegStarted(Event):
    """A vehicle set off empty, or began to board the rider of `request`. `end` is as planned."""

    vehicle: str
    request: str | None
    origin: Place
    destination: Place
    end: int


@dataclass(slots=True)
class LegEnded(Event):
    """The vehicle has arrived, with the rider of `request` if there is one."""

    vehicle: str
    request: str | None = None


@dataclass(slots=True)
class StopPassed(Event):
    """The vehicle is done with a stop that had no rider, such as the place of a break."""

    vehicle: str


@dataclass(slots=True)
class ProposalRefused(Event):
    """A policy asked for something that `rule` forbids, and nothing came of it."""

    rule: str
    proposal: str


@dataclass(slots=True)
class FleetClosed(Event):
    """No more requests will come, so vehicles with no end time may go to their end place."""
