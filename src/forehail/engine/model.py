"""The things that the engine is told about. Times are whole seconds on one absolute clock."""

import math
import re
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from forehail.city.forecast import Forecast
from forehail.city.margin import SlowDrive
from forehail.city.travel import Place, Travel
from forehail.support.errors import InputError

NEVER = 2**60
"""The deadline of a vehicle that has none."""

ANYWHERE = -1
"""The region of a deadline that may be met in any region."""


class Break(NamedTuple):
    """A time when the vehicle stands still: at `place`, or else wherever it is."""

    start: int
    end: int
    place: Place | None = None


class Tracking(StrEnum):
    """How the engine learns of a vehicle's progress, where the rules say that it is reported."""

    LEGS = "legs"  # The end of each leg is reported, and riders board when they should.
    STAGES = "stages"  # Arriving for a rider, the pickup and the drop-off are each reported.
    CLOCK = "clock"  # Nothing need be reported: a leg ends when it is expected to.


@dataclass(frozen=True, slots=True)
class Vehicle:
    """A vehicle and its hours, from `place` at `start` to `end_place` by `end`, if given.

    `breaks` are in order. `equipment` names the needs that it can meet.
    """

    id: str
    place: Place
    start: int
    end: int | None = None
    end_place: Place | None = None
    breaks: tuple[Break, ...] = ()
    seats: int | None = None
    equipment: tuple[str, ...] = ()
    tracking: Tracking = Tracking.LEGS


@dataclass(frozen=True, slots=True)
class Request:
    """A rider's request for a ride: a booking for a set time, or a hail for now.

    A booking was made at `booked_at`.
    If it is `pinned`, only the vehicle with that id may take it. It never goes back to one that it
    was `declined_by`.

    Attributes:
        id: Its name.
        origin: The pickup, whose `region` is a region's number.
        destination: The drop-off, likewise.
        time: The second from which the rider wants to be picked up.
        value: What the ride is expected to earn.
        party: How many seats it takes.
        needs: The names of the equipment that it needs.
    """

    id: str
    origin: Place
    destination: Place
    time: int
    value: float
    booked_at: int | None = None
    party: int = 1
    needs: tuple[str, ...] = ()
    pinned: str | None = None
    declined_by: tuple[str, ...] = ()

    @property
    def booked(self) -> bool:
        return self.booked_at is not None

    @property
    def made_at(self) -> int:
        """When the fleet first hears of it."""
        return self.time if self.booked_at is None else self.booked_at


@dataclass(frozen=True, slots=True)
class Rules:
    """The terms of service, in seconds.

    A hail waits for `patience`, and `boarding` comes before each ride. A rider who has been told
    that a vehicle is coming waits `grace` longer, and a driver waits as long for a rider. The
    drive to a deadline leaves time for `slow_drive`, which on average pads it by the share
    `margin`. With no `slow_drive`, every such drive gets that share. If `reported`, a leg lasts
    until its vehicle reports that it has arrived, and otherwise as long as was planned.

    The rest is for a fleet with a desk. A rider whose vehicle is late is still fetched until
    `give_up` after their time. A leg that overruns by `overdue` needs a person. With `offers`, a
    rider whom no vehicle can reach in time hears at once when one could. Unless the fleet
    `declines`, a rider whom a vehicle can reach is served, whatever the policy expects from other
    work. With `divert`, an empty drive can be broken off.
    """

    patience: int = 0
    empty_cost: float = 0.0
    step: int = 60
    boarding: int = 0
    grace: int = 0
    margin: float = 0.0
    reported: bool = False
    give_up: int = 0
    overdue: int = 0
    offers: bool = False
    declines: bool = True
    divert: bool = False
    slow_drive: SlowDrive | None = None

    def __post_init__(self) -> None:
        if not (math.isfinite(self.empty_cost) and self.empty_cost >= 0):
            raise InputError(f"--empty-cost must be a number, 0 or more, not {self.empty_cost}.")
        times = (self.patience, self.boarding, self.grace, self.give_up, self.overdue)
        if not min(*times, self.step - 1) >= 0 <= self.margin < 100:
            raise InputError("the rules hold a time or a margin that is out of range.")

    def next_step(self, time: int) -> int:
        """The first dispatch step at or after `time`."""
        return -(-time // self.step) * self.step

    def last_pickup(self, request: Request) -> int:
        """The last second that a pickup may be planned for. A hail stays for at least one step."""
        if request.booked:
            return request.time
        return max(request.time + self.patience, self.next_step(request.time))

    def late_after(self, request: Request) -> int:
        """The last second at which a vehicle keeps the fleet's word by coming."""
        return self.last_pickup(request) + self.grace

    def gone(self, request: Request) -> int:
        """The last second at which a vehicle that is late still finds its rider."""
        return self.last_pickup(request) + max(self.grace, self.give_up)

    def waits_until(self, rider: Request) -> int:
        """How long a rider who has no vehicle yet stays. An unchecked booking has its grace."""
        return self.late_after(rider) if rider.booked else self.last_pickup(rider)


@dataclass(frozen=True, eq=False)
class World:
    """What stays the same while a fleet is dispatched."""

    travel: Travel
    forecast: Forecast
    rules: Rules

    def dropoff(self, request: Request, pickup: int) -> int:
        """When the ride ends if the vehicle is at the pickup at `pickup`."""
        depart = pickup + self.rules.boarding
        return depart + self.travel.ride(request.origin, request.destination, depart)


def features(text: str | None) -> tuple[str, ...]:
    """Needs or equipment from a list such as `Wheelchair; child seat`."""
    return tuple(sorted({word.strip().casefold() for word in re.split("[,;|]", text or "")} - {""}))
