"""What became of each request and each vehicle, gathered from the engine's events."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum

from forehail.engine.events import (
    BookingAccepted,
    Event,
    LegStarted,
    PromiseBroken,
    ProposalRefused,
    RequestReceived,
    RequestRejected,
    VehicleAdded,
)
from forehail.engine.model import Request, Vehicle


class Status(StrEnum):
    OPEN = "open"
    SERVED = "served"
    REJECTED = "rejected"
    BROKEN = "broken"


@dataclass(slots=True)
class Outcome:
    """`promised` says whether the request was a booking that the fleet accepted."""

    request: Request
    status: Status = Status.OPEN
    promised: bool = False
    vehicle: str | None = None
    pickup: int | None = None
    dropoff: int | None = None
    reason: str = ""


class Ledger:
    """Vehicles and outcomes by id, legs in the order they began, and refusals by rule."""

    def __init__(self, events: Iterable[Event] = ()) -> None:
        self.vehicles: dict[str, Vehicle] = {}
        self.outcomes: dict[str, Outcome] = {}
        self.legs: list[LegStarted] = []
        self.refusals: Counter[str] = Counter()
        for event in events:
            self.add(event)

    def add(self, event: Event) -> None:
        match event:
            case VehicleAdded():
                self.vehicles[event.vehicle.id] = event.vehicle
            case RequestReceived():
                self.outcomes[event.request.id] = Outcome(event.request)
            case BookingAccepted():
                self.outcomes[event.request].promised = True
            case RequestRejected() | PromiseBroken():
                outcome = self.outcomes[event.request]
                outcome.status = Status.BROKEN if outcome.promised else Status.REJECTED
                outcome.reason = event.reason
            case LegStarted():
                self.legs.append(event)
                if event.request is not None:
                    outcome = self.outcomes[event.request]
                    outcome.status, outcome.vehicle = Status.SERVED, event.vehicle
                    outcome.pickup, outcome.dropoff = event.time, event.end
            case ProposalRefused():
                self.refusals[str(event.rule)] += 1

    def served(self) -> list[Outcome]:
        return [outcome for outcome in self.outcomes.values() if outcome.status == Status.SERVED]

    def earnings(self, booked: bool | None = None) -> dict[str, float]:
        """The value of each vehicle's rides: all of them, or only its bookings or its hails."""
        earned = dict.fromkeys(self.vehicles, 0.0)
        for outcome in self.served():
            if outcome.vehicle is not None and booked in (None, outcome.request.booked):
                earned[outcome.vehicle] += outcome.request.value
        return earned
