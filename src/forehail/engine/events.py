"""Everything that the engine reports. Its state changes only by applying one of these."""

from dataclasses import dataclass
from enum import StrEnum

from forehail.city.travel import Place
from forehail.engine.model import Request, Vehicle


class Reason(StrEnum):
    """Why a request was not served."""

    NO_VEHICLE = "no_vehicle"
    DECLINED = "declined"


@dataclass(frozen=True, slots=True)
class VehicleAdded:
    time: int
    vehicle: Vehicle


@dataclass(frozen=True, slots=True)
class RequestReceived:
    time: int
    request: Request


@dataclass(frozen=True, slots=True)
class BookingAccepted:
    """A promise was made, and `vehicle` is planned to keep it. With none, it is unchecked."""

    time: int
    request: str
    vehicle: str | None


@dataclass(frozen=True, slots=True)
class BookingReleased:
    """A booking with no vehicle joined the waiting riders."""

    time: int
    request: str


@dataclass(frozen=True, slots=True)
class PromiseBroken:
    time: int
    request: str
    reason: Reason


@dataclass(frozen=True, slots=True)
class RiderAssigned:
    """A vehicle will fetch a waiting rider as soon as it is free."""

    time: int
    request: str
    vehicle: str


@dataclass(frozen=True, slots=True)
class RequestRejected:
    time: int
    request: str
    reason: Reason


@dataclass(frozen=True, slots=True)
class LegStarted:
    """A vehicle set off at `time`, with the rider of `request` on board or else empty."""

    time: int
    vehicle: str
    request: str | None
    origin: Place
    destination: Place
    end: int


@dataclass(frozen=True, slots=True)
class ProposalRefused:
    """A policy asked for something that `rule` forbids, and nothing came of it."""

    time: int
    rule: str
    proposal: str


Event = (
    VehicleAdded
    | RequestReceived
    | BookingAccepted
    | BookingReleased
    | PromiseBroken
    | RiderAssigned
    | RequestRejected
    | LegStarted
    | ProposalRefused
)
