"""What became of each request and each vehicle, gathered from the engine's events."""

from collections import Counter
from collections.abc import Iterable, ValuesView
from dataclasses import dataclass, replace
from enum import StrEnum

from forehail.engine import events
from forehail.engine.model import Request, Vehicle


class Status(StrEnum):
    OPEN = "open"
    SERVED = "served"
    REJECTED = "rejected"
    CANCELLED = "cancelled"
    NO_SHOW = "no_show"
    BROKEN = "broken"


@dataclass(slots=True)
class Outcome:
    """`promised` says whether the request was a booking that the fleet accepted.

    `settled` is when it got its status, and `at_risk` when the engine first warned of it.
    """

    request: Request
    status: Status = Status.OPEN
    promised: bool = False
    vehicle: str | None = None
    pickup: int | None = None
    dropoff: int | None = None
    reason: str = ""
    settled: int | None = None
    at_risk: int | None = None
    alternatives: tuple[int, ...] = ()
    worth: float | None = None
    given_up: float | None = None


class Ledger:
    """Vehicles and outcomes by id, refusals by rule, and counts of changes to promises."""

    def __init__(self, happened: Iterable[events.Event] = ()) -> None:
        self.vehicles: dict[str, Vehicle] = {}
        self.outcomes: dict[str, Outcome] = {}
        self.refusals: Counter[str] = Counter()
        self.tally: Counter[type[events.Event]] = Counter()
        self._legs: dict[int, events.LegStarted] = {}
        self._last_leg: dict[str, int] = {}
        for event in happened:
            self.add(event)

    @property
    def legs(self) -> ValuesView[events.LegStarted]:
        """Each leg as it was really driven, in the order that they began."""
        return self._legs.values()

    def add(self, event: events.Event) -> None:
        self.tally[type(event)] += 1
        match event:
            case events.LegStarted():
                key = self._last_leg[event.vehicle] = self.tally[events.LegStarted]
                self._legs[key] = event
                if event.request is not None:
                    outcome = self._settle(event.request, Status.SERVED, event.time)
                    outcome.vehicle = event.vehicle
                    outcome.pickup = event.time
                    outcome.dropoff = event.end
            case events.RiderWeighed():
                outcome = self.outcomes[event.request]
                outcome.worth, outcome.given_up = event.worth, event.given_up
            case events.LegEnded():
                key = self._last_leg[event.vehicle]
                leg = self._legs[key] = replace(self._legs[key], end=event.time)
                if leg.request is not None:
                    self.outcomes[leg.request].dropoff = event.time
            case events.RequestReceived():
                self.outcomes[event.request.id] = Outcome(event.request)
            case events.BookingAccepted():
                self.outcomes[event.request].promised = True
            case events.BookingChanged():
                self.outcomes[event.request.id].request = event.request
            case events.RequestRejected():
                outcome = self._settle(event.request, Status.REJECTED, event.time, event.reason)
                outcome.alternatives = event.alternatives
            case events.PromiseBroken():
                self._settle(event.request, Status.BROKEN, event.time, event.reason)
            case events.RequestCancelled():
                self._settle(event.request, Status.CANCELLED, event.time)
            case events.RiderAbsent():
                del self._legs[self._last_leg[event.vehicle]]
                outcome = self._settle(event.request, Status.NO_SHOW, event.time)
                outcome.pickup = outcome.dropoff = None
            case events.PromiseAtRisk():
                outcome = self.outcomes[event.request]
                outcome.at_risk = event.time if outcome.at_risk is None else outcome.at_risk
            case events.VehicleAdded():
                self.vehicles[event.vehicle.id] = event.vehicle
            case events.ProposalRefused():
                self.refusals[str(event.rule)] += 1

    def charge(self, request: str, fare: float) -> None:
        """Record what a ride pays in the end, in place of the value that the engine was told."""
        outcome = self.outcomes[request]
        outcome.request = replace(outcome.request, value=fare)

    def _settle(self, request: str, status: Status, time: int, reason: str = "") -> Outcome:
        outcome = self.outcomes[request]
        outcome.status, outcome.settled, outcome.reason = status, time, reason
        return outcome

    def served(self) -> list[Outcome]:
        return [outcome for outcome in self.outcomes.values() if outcome.status == Status.SERVED]

    def earnings(self, booked: bool | None = None) -> dict[str, float]:
        """The value of each vehicle's rides: all of them, or only its bookings or its hails."""
        earned = dict.fromkeys(self.vehicles, 0.0)
        for outcome in self.served():
            if outcome.vehicle is not None and booked in (None, outcome.request.booked):
                earned[outcome.vehicle] += outcome.request.value
        return earned
