"""What became of each request and each vehicle, gathered from the engine's events."""

from collections import Counter
from collections.abc import Iterable, ValuesView
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Literal

from forehail.city.travel import Place
from forehail.engine import events
from forehail.engine.lifecycle import Ride, Stage, Update
from forehail.engine.model import Request, Rules, Vehicle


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
class DropoffUnreported(events.Event):
    """A simulated driver has set the rider down, and the engine has not been told."""

    vehicle: str


@dataclass(slots=True)
class RideTurned(events.Event):
    """A simulated driver turns for the rider's new `destination` at `place`."""

    vehicle: str
    place: Place
    destination: Place


@dataclass(slots=True)
class CutLeg(events.LegStarted):
    """A leg that ended at its `destination`, on the way `towards` another place."""

    cut: Literal["diverted", "stranded"]
    towards: Place


@dataclass(slots=True)
class Outcome:
    """`promised` says whether the request was a booking that the fleet accepted.

    `settled` is when it got its status, and `at_risk` when the engine first warned of it.
    `assigned` is when the rider was first told that a vehicle would come. One who was `stranded`
    has the `pickup` of their first vehicle, and the `vehicle` that dropped them off.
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
    assigned: int | None = None
    stranded: int | None = None


class Ledger:
    """Vehicles and outcomes by id, refusals by rule, and counts of changes to promises.

    It holds what really happened, so a report that was undone leaves no trace in it.
    """

    def __init__(self, happened: Iterable[Update], rules: Rules) -> None:
        self.rules = rules
        self.vehicles: dict[str, Vehicle] = {}
        self.outcomes: dict[str, Outcome] = {}
        self.refusals: Counter[str] = Counter()
        self.tally: Counter[type[events.Event]] = Counter()
        self._legs: dict[int, events.LegStarted] = {}
        self._legs_of: dict[str, list[int]] = {}
        self._unreported: set[str] = set()
        self._resuming: set[str] = set()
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
            case events.LegStarted() if event.vehicle in self._resuming:
                self._resuming.remove(event.vehicle)
            case events.LegStarted():
                self._start_leg(event)
            case events.LegEnded() if event.vehicle in self._unreported:
                self._unreported.remove(event.vehicle)
            case events.LegEnded():
                self._end_leg(event.vehicle, event.time)
            case DropoffUnreported():
                self._end_leg(event.vehicle, event.time)
                self._unreported.add(event.vehicle)
            case events.VehicleDiverted():
                self._cut_leg(event.vehicle, event.until, event.place, "diverted")
            case events.RiderStranded():
                self._cut_leg(event.vehicle, event.time, event.request.origin, "stranded")
            case RideTurned(time, vehicle, place, destination):
                rider = self._cut_leg(vehicle, time, place, "diverted").request
                self._start_leg(events.LegStarted(time, vehicle, rider, place, destination, time))
            case events.RequestReopened(vehicle=str(vehicle), undone="dropped_off"):
                while self._legs[self._legs_of[vehicle][-1]].request != event.request.id:
                    self._drop_leg(vehicle)
                self._resuming.add(vehicle)
            case events.RiderAbsent(vehicle=vehicle) | events.RequestReopened(vehicle=str(vehicle)):
                self._drop_leg(vehicle)
            case events.VehicleAdded():
                self.vehicles[event.vehicle.id] = event.vehicle
                self._legs_of[event.vehicle.id] = []
            case events.ProposalRefused():
                self.refusals[str(event.rule)] += 1

    def _start_leg(self, leg: events.LegStarted) -> None:
        key = self.tally[events.LegStarted] + self.tally[RideTurned]
        self._legs[key] = leg
        self._legs_of[leg.vehicle].append(key)
        if leg.request and (outcome := self.outcomes[leg.request]).pickup is None:
            outcome.pickup = leg.time

    def _end_leg(self, vehicle: str, time: int) -> None:
        leg = self._legs[key := self._legs_of[vehicle][-1]]
        if leg.end != time:
            self._legs[key] = replace(leg, end=time)
        if leg.request:
            outcome = self.outcomes[leg.request]
            outcome.settled, outcome.dropoff = outcome.pickup, time

    def _cut_leg(
        self, vehicle: str, time: int, place: Place, cut: Literal["diverted", "stranded"]
    ) -> events.LegStarted:
        leg = self._legs[key := self._legs_of[vehicle][-1]]
        if leg.request is None and time == leg.time:
            self._drop_leg(vehicle)
        else:
            begun = (leg.time, vehicle, leg.request, leg.origin)
            self._legs[key] = CutLeg(*begun, place, time, cut, leg.destination)
        return leg

    def _drop_leg(self, vehicle: str) -> None:
        """Forget a leg that began in the plan alone."""
        leg = self._legs.pop(self._legs_of[vehicle].pop())
        if leg.request and (outcome := self.outcomes[leg.request]).stranded is None:
            outcome.pickup = None

    def _follow(self, event: events.Event, ride: Ride) -> None:
        outcome = self.outcomes.get(ride.request.id)
        if outcome is None:
            outcome = self.outcomes[ride.request.id] = Outcome(ride.request)
        if (status := _STATUSES[ride.stage]) != outcome.status:
            outcome.status, outcome.settled = status, None if status == Status.OPEN else event.time
            outcome.vehicle, outcome.reason = ride.vehicle, ride.reason or ""
        match event:
            case events.RequestReceived() | events.LegStarted() | events.LegEnded():
                pass  # The commonest events need not be tried against the rest.
            case events.RiderAssigned() | events.BookingAccepted():
                outcome.assigned = event.time if outcome.assigned is None else outcome.assigned
                outcome.promised |= isinstance(event, events.BookingAccepted)
            case events.RiderWeighed():
                outcome.worth, outcome.given_up = event.worth, event.given_up
            case events.BookingChanged():
                outcome.request = event.request
            case events.RequestRejected():
                outcome.alternatives = event.alternatives
            case events.RequestReopened():
                outcome.alternatives, outcome.dropoff = (), None
            case events.RiderStranded():
                outcome.stranded = event.time if outcome.stranded is None else outcome.stranded
            case events.PromiseAtRisk():
                outcome.at_risk = event.time if outcome.at_risk is None else outcome.at_risk

    def is_late(self, outcome: Outcome) -> bool:
        """Whether a rider who was told that a vehicle would come had none within the grace."""
        if outcome.assigned is None or outcome.settled is None or not self.rules.give_up:
            return False
        waited_until = outcome.settled - self.rules.grace * (outcome.status == Status.NO_SHOW)
        waited_until = waited_until if outcome.pickup is None else outcome.pickup
        return waited_until > self.rules.late_after(outcome.request)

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
