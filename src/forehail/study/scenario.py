"""A day to dispatch, whatever it came from."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from forehail.city.history import History
from forehail.city.regions import Regions
from forehail.engine.model import Request, Vehicle, World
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
    """At `time`, the vehicle drops out. It finishes the leg that it is on."""

    time: int
    vehicle: str


@dataclass(frozen=True, eq=False)
class Disruptions:
    """What does not go as planned. `noise` is the `residuals` of a city's driving."""

    cancellations: tuple[Cancellation, ...] = ()
    changes: tuple[Change, ...] = ()
    no_shows: tuple[str, ...] = ()
    breakdowns: tuple[Breakdown, ...] = ()
    noise: Floats | None = None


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

    @property
    def tick(self) -> int:
        """The seconds that all its times are multiples of."""
        return self.world.rules.step if self.timezone is None else 1
