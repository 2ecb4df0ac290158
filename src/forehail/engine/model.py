"""The things that the engine is told about. Times are whole seconds on one absolute clock."""

import math
from dataclasses import dataclass

from forehail._errors import InputError
from forehail.city.forecast import Forecast
from forehail.city.travel import Place, Travel

NEVER = 2**60
"""The deadline of a vehicle that has none."""

ANYWHERE = -1
"""The region of a deadline that may be met in any region."""


@dataclass(frozen=True, slots=True)
class Vehicle:
    """One shift: it starts at `place`, and has finished by `end`, at `end_place`, if given."""

    id: str
    place: Place
    start: int
    end: int | None = None
    end_place: Place | None = None


@dataclass(frozen=True, slots=True)
class Request:
    """A booking, made at `booked_at` for a pickup at `time`, or a hail that appears at `time`."""

    id: str
    origin: Place
    destination: Place
    time: int
    value: float
    booked_at: int | None = None

    @property
    def booked(self) -> bool:
        return self.booked_at is not None

    @property
    def made_at(self) -> int:
        """When the fleet first hears of it."""
        return self.time if self.booked_at is None else self.booked_at


@dataclass(frozen=True, slots=True)
class Rules:
    """How long a hail waits, what an empty minute costs, and the seconds between dispatch steps."""

    patience: int = 0
    empty_cost: float = 0.0
    step: int = 60

    def __post_init__(self) -> None:
        if not (math.isfinite(self.empty_cost) and self.empty_cost >= 0):
            raise InputError(f"--empty-cost must be a number, 0 or more, not {self.empty_cost}.")
        if not (self.patience >= 0 and self.step >= 1):
            raise InputError("patience cannot be negative, and a step lasts at least a second.")

    def next_step(self, time: int) -> int:
        """The first dispatch step at or after `time`."""
        return -(-time // self.step) * self.step

    def last_pickup(self, request: Request) -> int:
        """The last second at which the rider is there. A hail stays for at least one step."""
        if request.booked:
            return request.time
        return max(request.time + self.patience, self.next_step(request.time))


@dataclass(frozen=True, eq=False)
class World:
    """What stays the same while a fleet is dispatched."""

    travel: Travel
    forecast: Forecast
    rules: Rules
