"""What became of each request and each vehicle, gathered from the engine's events."""

from collections import Counter
from collections.abc import Iterable, ValuesView
from dataclasses import dataclass, replace
from enum import StrEnum

from forehail.engine import events
from forehail.engine.lifecycle import Ride, Stage, Update
from forehail.engine.model import Request, Vehicle


class Status(StrEnum):
    OPEN = "open"
    SERVED = "served"
    REJECTED = "rejected"
    CANCELLED = "cancelled"
    NO_SHOW = "no_show"
    BROKEN = "broken"


# A run counts a ride as served from its pickup on.
_STATUSES = {
    stage: Status.OPEN if stage < Stage.ON_BOARD else Status[max(stage, Stage.SERVED).name]
    for stage in Stage
}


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

    def __init__(self, happened: Iterable[Update] = ()) -> None:
        self.vehicles: dict[str, Vehicle] = {}
        self.outcomes: dict[str, Outcome] = {}
        self.refusals: Counter[str] = Counter()
        self.tally: Counter[type[events.Event]] = Counter()
        self._legs: dict[int, events.LegStarted] = {}
        self._last_leg: dict[str, int] = {}
        for update in happened:
            self.add(update)

    @property
    def legs(self) -> ValuesView[events.LegStarted]:
        """Each leg as it was really driven, in the order that they began."""
        return self._legs.values()

    def add(self, update: Update) -> None:
        event, ride = update
        self.tally[type(event)] += 1
        if ride is not None:
            self._follow(event, ride)
        match event:
            case events.LegStarted():
                key = self._last_leg[event.vehicle] = self.tally[events.LegStarted]
                self._legs[key] = event
            case events.LegEnded():
                if self._legs[key := self._last_leg[event.vehicle]].end != event.time:
                    self._legs[key] = replace(self._legs[key], end=event.time)
            case events.RiderAbsent():
                del self._legs[self._last_leg[event.vehicle]]
            case events.VehicleAdded():
                self.vehicles[event.vehicle.id] = event.vehicle
            case events.ProposalRefused():
                self.refusals[str(event.rule)] += 1

    def _follow(self, event: events.Event, ride: Ride) -> None:
        outcome = self.outcomes.get(ride.request.id)
        if outcome is None:
            outcome = self.outcomes[ride.request.id] = Outcome(ride.request)
        if (status := _STATUSES[ride.stage]) != outcome.status:
            outcome.status, outcome.settled = status, event.time
            outcome.vehicle, outcome.reason = ride.vehicle, ride.reason or ""
        match event:
            case events.RequestReceived() | events.RiderAssigned():
                pass  # The commonest events need not be tried against the rest.
            case events.LegStarted():
                outcome.pickup, outcome.dropoff = event.time, event.end
            case events.LegEnded():
                outcome.dropoff = event.time
            case events.RiderWeighed():
                outcome.worth, outcome.given_up = event.worth, event.given_up
            case events.BookingAccepted():
                outcome.promised = True
            case events.BookingChanged():
                outcome.request = event.request
            case events.RequestRejected():
                outcome.alternatives = event.alternatives
            case events.RiderAbsent():
                outcome.pickup = outcome.dropoff = None
            case events.PromiseAtRisk():
                outcome.at_risk = event.time if outcome.at_risk is None else outcome.at_risk

    def charge(self, request: str, fare: float) -> None:
        """Record what a ride pays in the end, in place of the value that the engine was told."""
        outcome = self.outcomes[request]
        outcome.request = replace(outcome.request, value=fare)

    def served(self) -> list[Outcome]:
        return [outcome for outcome in self.outcomes.values() if outcome.status == Status.SERVED]

    def earnings(self, booked: bool | None = None) -> dict[str, float]:
        """The value of each vehicle's rides: all of them, or only its bookings or its hails."""
        earned = dict.fromkeys(self.vehicles, 0.0)
        for outcome in self.served():
            if outcome.vehicle is not None and booked in (None, outcome.request.booked):
                earned[outcome.vehicle] += outcome.request.value
        return earned
