"""A day to dispatch, whatever it came from."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from forehail.city.history import History
from forehail.city.regions import Regions
from forehail.city.travel import Place
from forehail.engine.model import Request, Vehicle, World
from forehail.streets.streets import Streets
from forehail.support.arrays import Floats


class Cancellation(NamedTuple):
    """At `time`, the rider cancels."""

    time: int
    request: str


class Change(NamedTuple):
    """At `time`, the rider asks to be picked up at `pickup` instead."""

    time: int
    request: str
    pickup: int


class Breakdown(NamedTuple):
    """At `time`, the vehicle drops out. It finishes its leg, unless live rules strand the rider."""

    time: int
    vehicle: str


class Silence(NamedTuple):
    """From `time`, the vehicle sends no word: to `until`, or until it has a stage to report."""

    time: int
    vehicle: str
    until: int


class EquipmentFault(NamedTuple):
    """At `time`, all the vehicle's equipment breaks."""

    time: int
    vehicle: str


class ForgottenDropoff(NamedTuple):
    """The driver reports the drop-off this many `seconds` after making it."""

    request: str
    seconds: int


class MistakenDropoff(NamedTuple):
    """After this `share` of the ride, the driver reports the drop-off, and then undoes that."""

    request: str
    share: float


class NewDestination(NamedTuple):
    """After this `share` of the ride, the rider asks to go to `place` instead."""

    request: str
    share: float
    place: Place


class Postponement(NamedTuple):
    """When the driver has arrived, the rider asks to be picked up at `pickup` instead."""

    request: str
    pickup: int


class Override(NamedTuple):
    """If the request is refused at once, an operator forces it on a vehicle."""

    request: str


Mishap = ForgottenDropoff | MistakenDropoff | NewDestination | Postponement | Override
"""What may befall one ride under live rules."""


@dataclass(frozen=True, eq=False)
class Disruptions:
    """What does not go as planned. `noise` is the `residuals` of a city's driving."""

    cancellations: tuple[Cancellation, ...] = ()
    changes: tuple[Change, ...] = ()
    no_shows: tuple[str, ...] = ()
    breakdowns: tuple[Breakdown, ...] = ()
    noise: Floats | None = None
    mishaps: tuple[Mishap, ...] = ()
    silences: tuple[Silence, ...] = ()
    equipment_faults: tuple[EquipmentFault, ...] = ()


@dataclass(frozen=True, eq=False)
class Scenario:
    """A day to dispatch: a world, a fleet and all the requests that will come.

    `recorded_day`, `simulated_day` and `load_instance` return one. Pass it on, and do not build
    one yourself. Policies never see it.
    """

    # Requests made in the same second arrive in the order given. Without a `timezone`, times are
    # written as steps. `notes` say what was drawn or assumed rather than recorded. `day`,
    # `booked_share` and `seed` say how it was made, and pair its runs in a comparison.
    #
    # A request's value is what it pays in the end. Where a meter decides that, the engine and the
    # policies are told its entry in `expected_values` instead.
    title: str
    world: World
    regions: Regions
    vehicles: tuple[Vehicle, ...]
    requests: tuple[Request, ...]
    disruptions: Disruptions = Disruptions()
    day: str = ""
    booked_share: float = 0.0
    seed: int = 0
    timezone: str | None = None
    value_unit: str = "value"
    notes: tuple[str, ...] = ()
    history: History | None = None
    expected_values: Mapping[str, float] = field(default_factory=dict)
    streets: Streets | None = None

    @property
    def tick(self) -> int:
        """The seconds that all its times are multiples of."""
        return self.world.rules.step if self.timezone is None else 1
