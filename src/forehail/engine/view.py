"""What policies are shown: the present, as read-only arrays. Times are in seconds."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from forehail._arrays import Bools, Floats, Ints, frozen
from forehail.engine.model import ANYWHERE, Request, World
from forehail.engine.state import State

_PAIRS_AT_ONCE = 1 << 20


@dataclass(frozen=True, eq=False)
class Gaps:
    """Free time of some vehicles, one entry each.

    `vehicle` is free in `region` from `free_at`, and must be in `deadline_region` at `deadline`,
    for a booking or the end of its shift. These two can be `ANYWHERE` and `NEVER`.
    """

    vehicle: Ints
    free_at: Ints
    region: Ints
    deadline: Ints
    deadline_region: Ints

    def __len__(self) -> int:
        return len(self.vehicle)


@dataclass(frozen=True, eq=False)
class Riders:
    """Riders who wait for a vehicle. Each can be picked up from `time` until `last_pickup`."""

    origin: Ints
    destination: Ints
    time: Ints
    last_pickup: Ints
    value: Floats

    def __len__(self) -> int:
        return len(self.origin)


@dataclass(frozen=True, eq=False)
class Matches:
    """Pairs of a vehicle and a rider that the engine would allow, each taken by itself."""

    vehicle: Ints
    rider: Ints
    pickup: Ints
    dropoff: Ints
    empty_seconds: Ints

    def __len__(self) -> int:
        return len(self.vehicle)

    def only(self, which: Ints | Bools) -> "Matches":
        """Some of the matches, by position or by mask."""
        return Matches(*(column[which] for column in vars(self).values()))


@dataclass(frozen=True, eq=False)
class View:
    """The fleet at `now`.

    `fleet` has each vehicle's next gap and `earned` the value of its rides so far, both by
    vehicle number. `rng` is the policy's own stream of the run's seed.
    """

    now: int
    world: World
    fleet: Gaps
    earned: Floats
    riders: Riders
    rng: np.random.Generator

    def idle(self) -> Ints:
        """The vehicles that are on shift with nothing to do at this moment."""
        return np.flatnonzero((self.fleet.free_at == self.now) & (self.fleet.deadline > self.now))

    def matches(self, vehicles: Ints | None = None) -> Matches:
        """Every allowed match of these vehicles, or of all, grouped by vehicle in that order."""
        chosen = self.fleet.vehicle if vehicles is None else np.asarray(vehicles, np.int64)
        block = max(1, _PAIRS_AT_ONCE // max(1, len(self.riders)))
        parts = [self._match(chosen[i : i + block]) for i in range(0, len(chosen) + 1, block)]
        return Matches(*(np.concatenate(column) for column in zip(*parts, strict=True)))

    def can_reach(self, vehicles: Ints, regions: Ints) -> Bools:
        """Whether each vehicle can drive empty to its region and still meet its deadline."""
        empty = self.world.travel.empty_matrix(self.now)
        arrival = self.fleet.free_at[vehicles] + empty[self.fleet.region[vehicles], regions]
        return _meets_deadline(empty, self.fleet, vehicles, regions, arrival)

    def _match(self, vehicles: Ints) -> tuple[Ints, ...]:
        fleet, riders = self.fleet, self.riders
        empty = self.world.travel.empty_matrix(self.now)
        approach = empty[fleet.region[vehicles, None], riders.origin]
        row, rider = np.nonzero(fleet.free_at[vehicles, None] + approach <= riders.last_pickup)
        vehicle, seconds, destination = (
            vehicles[row],
            approach[row, rider],
            riders.destination[rider],
        )
        pickup = np.maximum(fleet.free_at[vehicle] + seconds, riders.time[rider])
        dropoff = (
            pickup + self.world.travel.ride_matrix(self.now)[riders.origin[rider], destination]
        )
        fits = _meets_deadline(empty, fleet, vehicle, destination, dropoff)
        return vehicle[fits], rider[fits], pickup[fits], dropoff[fits], seconds[fits]


def view_of(
    state: State, world: World, now: int, riders: Sequence[Request], rng: np.random.Generator
) -> View:
    """A snapshot that shares no array with the state."""
    rows = [
        (rider.origin.region, rider.destination.region, rider.time, world.rules.last_pickup(rider))
        for rider in riders
    ]
    origin, destination, time, last_pickup = frozen(np.array(rows, np.int64).reshape(-1, 4).T)
    value = frozen(np.array([rider.value for rider in riders], np.float64))
    fleet = _gaps(np.arange(len(state.schedules)), state.gap_table[:, 0], now)
    waiting = Riders(origin, destination, time, last_pickup, value)
    return View(now, world, fleet, frozen(np.array(state.earned)), waiting, rng)


def gaps_for(state: State, world: World, now: int, booking: Request) -> Gaps:
    """The gaps that the booking fits into, in vehicle order."""
    table = state.gap_table
    vehicles = np.arange(len(table))
    last_begun = np.maximum((table[:, :, 0] <= booking.time).sum(axis=1) - 1, 0)
    rows = table[vehicles, last_begun]
    gaps = _gaps(vehicles, rows, now)
    empty = world.travel.empty_matrix(booking.time)
    dropoff = booking.time + world.travel.ride(booking.origin, booking.destination, booking.time)
    in_time = gaps.free_at + empty[gaps.region, booking.origin.region] <= booking.time
    fits = in_time & _meets_deadline(empty, gaps, vehicles, booking.destination.region, dropoff)
    return _gaps(vehicles[fits], rows[fits], now)


def _gaps(vehicles: Ints, rows: Ints, now: int) -> Gaps:
    start, region, deadline, deadline_region = frozen(rows.T)
    return Gaps(frozen(vehicles), frozen(np.maximum(start, now)), region, deadline, deadline_region)


def _meets_deadline(
    empty: Ints, gaps: Gaps, which: Ints, region: Ints | int, time: Ints | int
) -> Bools:
    goal = gaps.deadline_region[which]
    return time + np.where(goal == ANYWHERE, 0, empty[region, goal]) <= gaps.deadline[which]
