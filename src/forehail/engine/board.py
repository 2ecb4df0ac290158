"""The schedules as arrays, so that one question can be asked of thousands of vehicles at once.

This only finds candidates. Whatever is then proposed goes through `checks`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from forehail.city.travel import as_rows
from forehail.engine.model import ANYWHERE, NEVER, Request, Vehicle, World
from forehail.engine.schedule import Gap
from forehail.support.arrays import Bools, Floats, Ints, frozen
from forehail.support.compiled import kernel
from forehail.support.errors import InputError

_NOWHERE = (ANYWHERE, math.nan, math.nan)
_NO_GAP = (NEVER, 0, 0, 0, NEVER, ANYWHERE, 0, 0)
_START, _PLACE, _DEADLINE, _GOAL = 0, slice(1, 4), 4, slice(5, 8)
_UNMET_NEED = 62
_ANY_VEHICLE = -1

# A break's key is its vehicle and its end together, so that one sorted array serves them all.
_TIMES = 2**40


class _Columns:
    """A dataclass of arrays with one entry for each row."""

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    @classmethod
    def none(cls) -> Self:
        """With no rows."""
        return cls(*np.zeros((len(cls.__annotations__), 0), np.int64))

    def only(self, which: Ints | Bools) -> Self:
        """Some of the rows, by position or by mask."""
        return type(self)(*(column[which] for column in vars(self).values()))

    def frozen(self) -> Self:
        return type(self)(*map(frozen, vars(self).values()))


@dataclass(frozen=True, eq=False)
class Gaps(_Columns):
    """Free time of some vehicles, one entry each.

    `vehicle` is free in `region` from `free_at`, and must be in `deadline_region` at `deadline`,
    for a booking, a break or the end of its shift. These two can be `ANYWHERE` and `NEVER`.
    """

    vehicle: Ints
    free_at: Ints
    region: Ints
    deadline: Ints
    deadline_region: Ints


@dataclass(frozen=True, eq=False)
class Riders(_Columns):
    """Riders to be picked up from `time` until `last_pickup`, in the regions named."""

    origin: Ints
    destination: Ints
    time: Ints
    last_pickup: Ints
    value: Floats
    _start: Floats
    _finish: Floats
    _party: Ints
    _needs: Ints
    _pinned: Ints
    _declined_by: Ints

    def at(self, times: Ints) -> "Riders":
        """The same riders, to be picked up at exactly these times."""
        return replace(self, time=times, last_pickup=times)


@dataclass(frozen=True, eq=False)
class Matches(_Columns):
    """Pairs of a vehicle and a rider that the engine would allow, each taken by itself."""

    vehicle: Ints
    rider: Ints
    pickup: Ints
    dropoff: Ints
    empty_seconds: Ints


class Board:
    """Each vehicle's gaps, breaks, seats and equipment, by vehicle number."""

    def __init__(self, world: World) -> None:
        self._world = world
        self.numbers: dict[str, int] = {}
        self._gaps = np.empty((0, 1, len(_NO_GAP)))
        self._starts = np.empty((0, 1))  # of the gaps again, close together for searching
        self._kit = np.empty((0, 4), np.int64)
        self._features: dict[str, int] = {}
        self._named: dict[int, None] = {}
        self._breaks: dict[int, list[tuple[int, int, int]]] = {}
        self._break_columns: Ints | None = None

    def check_room(self, vehicle: Vehicle) -> None:
        if len({*self._features, *vehicle.equipment}) > _UNMET_NEED:
            raise InputError(f"a fleet has at most {_UNMET_NEED} kinds of equipment. Merge some.")

    def put(self, vehicle: Vehicle) -> int:
        """Add the vehicle, or replace the one with its id, and return its number."""
        number = self.numbers.setdefault(vehicle.id, len(self.numbers))
        if number == len(self._kit):
            self._kit = np.resize(self._kit, (2 * number + 1, 4))
        for name in vehicle.equipment:
            self._features.setdefault(name, len(self._features))
        self._kit[number] = (
            NEVER if vehicle.seats is None else vehicle.seats,
            self._bits(vehicle.equipment),
            NEVER if vehicle.end is None else vehicle.end,
            ANYWHERE if vehicle.end_place is None else vehicle.end_place.region,
        )
        if vehicle.breaks or number in self._breaks:
            self._breaks[number] = [(number * _TIMES + p.end, *p[:2]) for p in vehicle.breaks]
        self._break_columns = None
        return number

    def set_gaps(self, number: int, gaps: Sequence[Gap]) -> None:
        rows, columns, width = self._gaps.shape
        if number >= rows or len(gaps) > columns:
            grown = np.empty((max(rows, len(self._kit)), max(columns, len(gaps)), width))
            grown[:], grown[:rows, :columns] = _NO_GAP, self._gaps
            self._gaps, self._starts = grown, grown[:, :, _START].copy()
        self._gaps[number, : len(gaps)] = [_row(gap) for gap in gaps]
        self._gaps[number, len(gaps) :] = _NO_GAP
        self._starts[number] = self._gaps[number, :, _START]

    def set_first_gap(self, number: int, gap: Gap) -> None:
        self._gaps[number, 0], self._starts[number, 0] = _row(gap), gap.start

    def riders(self, requests: Sequence[Request]) -> Riders:
        """Requests as arrays."""
        last = self._world.rules.waits_until
        numbers = [
            (r.time, last(r), r.party, self._bits(r.needs) if r.needs else 0, self._pin(r.pinned))
            for r in requests
        ]
        time, last_pickup, party, needs, pinned = np.array(numbers, np.int64).reshape(-1, 5).T
        start = as_rows(r.origin for r in requests)
        finish = as_rows(r.destination for r in requests)
        regions = (start[:, 0].astype(np.int64), finish[:, 0].astype(np.int64))
        value = np.array([request.value for request in requests], np.float64)
        most = max((len(request.declined_by) for request in requests), default=0)
        declined = np.full((len(requests), most), _ANY_VEHICLE)
        for row, request in zip(declined, requests if most else (), strict=False):
            row[: len(request.declined_by)] = [*map(self._pin, request.declined_by)]
        return Riders(
            *regions, time, last_pickup, value, start, finish, party, needs, pinned, declined
        )

    def rows(self, vehicles: Ints, times: Ints | None = None) -> Floats:
        """Each vehicle's first gap, or its last one that starts by the time."""
        if times is None:
            return np.asarray(self._gaps[vehicles, 0])
        return _gaps_at(self._gaps, self._starts, np.array(vehicles), np.array(times))

    def describe(self, vehicles: Ints, rows: Floats, now: int, around: int | None = None) -> Gaps:
        """Gaps as policies see them: cut at the breaks on either side of the time `around`."""
        columns = [_START, _PLACE.start, _DEADLINE, _GOAL.start]
        free_at, region, deadline, goal = rows[:, columns].T.astype(np.int64)
        free_at = np.maximum(free_at, now)
        if self._breaks:
            start, end = self._next_break(vehicles, free_at)
            while (behind := (start <= np.maximum(free_at, around or now)) & (end < NEVER)).any():
                free_at = np.where(behind, end, free_at)
                start, end = self._next_break(vehicles, free_at)
            deadline, goal = np.minimum(deadline, start), np.where(start < deadline, ANYWHERE, goal)
        return Gaps(vehicles, free_at, region, deadline, goal).frozen()

    def alike(self, now: int) -> Ints:
        """For each vehicle, the first with the same gap, seats, equipment and end."""
        vehicles = np.arange(len(self.numbers))
        rows = np.nan_to_num(self.rows(vehicles))
        rows[:, _START] = np.maximum(rows[:, _START], now)
        # Breaks, pins and declines set a vehicle apart from all others.
        own = np.where(self._next_break(vehicles, 0 * vehicles + now)[1] < NEVER, vehicles, -1)
        own[list(self._named)] = list(self._named)
        keys = np.column_stack([rows.view(np.int64), self._kit[vehicles], own])
        _, first, group = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        return first[group]

    def near(self, vehicles: Ints, riders: Riders, now: int) -> tuple[Ints, Ints]:
        """The pairs of a vehicle and a rider that are near enough, by vehicle."""
        rows = self.rows(vehicles)
        row, rider = self._world.travel.reachable(
            rows[:, _PLACE], _free_at(rows, now), riders._start, riders.last_pickup
        )
        return vehicles[row], rider

    def suits(self, vehicles: Ints, riders: Riders, rider: Ints) -> Bools:
        (seats, equipment), pinned = self._kit.take(vehicles, axis=0).T[:2], riders._pinned[rider]
        roomy = (riders._party[rider] <= seats) & (riders._needs[rider] & ~equipment == 0)
        if riders._declined_by.size:
            roomy &= (riders._declined_by[rider] != vehicles[:, None]).all(axis=1)
        return np.asarray(roomy & ((pinned == _ANY_VEHICLE) | (pinned == vehicles)))

    def fit(
        self,
        vehicles: Ints,
        rows: Floats,
        riders: Riders,
        rider: Ints,
        now: int,
        margin: float = 0.0,
    ) -> Matches:
        """Those of these pairs that fit, each rider in the vehicle's gap of the same row.

        `margin` pads the drive to the pickup.
        """
        found, fits = self.try_out(vehicles, rows, riders, rider, now, margin)
        return found.only(fits)

    def try_out(
        self, vehicles: Ints, rows: Floats, riders: Riders, rider: Ints, now: int, margin: float
    ) -> tuple[Matches, Bools]:
        """All the pairs as they would go, and which of them fit."""
        origin, target = riders._start.take(rider, axis=0), riders._finish.take(rider, axis=0)
        depart, arrival = self._drive(
            vehicles, rows[:, _PLACE], origin, _free_at(rows, now), margin
        )
        pickup = np.maximum(arrival, riders.time[rider])
        boarded = pickup + self._world.rules.boarding
        dropoff = self._world.travel.arrivals(origin, target, boarded, loaded=True)
        fits = pickup <= riders.last_pickup[rider]
        fits &= self._in_time(vehicles, rows, target, dropoff)
        if self._breaks:
            fits &= dropoff <= self._next_break(vehicles, pickup)[0]
        found = Matches(vehicles, rider, pickup, dropoff, arrival - depart)
        return found, fits & self.suits(vehicles, riders, rider)

    def as_held(self, vehicles: Ints, riders: Riders, now: int) -> tuple[Matches, Gaps]:
        """Each booking as its vehicle plans it, and the gap before it."""
        rows, travel = self.rows(vehicles, riders.time - 1), self._world.travel
        ready = _free_at(rows, now)
        approach = travel.arrivals(rows[:, _PLACE], riders._start, ready) - ready
        boarded = riders.time + self._world.rules.boarding
        dropoff = travel.arrivals(riders._start, riders._finish, boarded, loaded=True)
        held = Matches(vehicles, np.arange(len(riders)), riders.time, dropoff, approach)
        return held, self.describe(vehicles, rows, now)

    def free_for(self, riders: Riders, which: Ints, now: int) -> tuple[Ints, Floats, Ints]:
        """Vehicles, gaps and riders, where the gap is open at the booking's time and in reach."""
        gaps, times = self._gaps[: len(self.numbers)], riders.time[which]
        vehicle, nth = np.nonzero(
            (gaps[:, :, _START] <= times.max()) & (gaps[:, :, _DEADLINE] > times.min())
        )
        rows = gaps[vehicle, nth]
        row, column = self._world.travel.reachable(
            rows[:, _PLACE], _free_at(rows, now), riders._start[which], times
        )
        open_ = rows[row, _DEADLINE] > times[column]
        return vehicle[row[open_]], rows[row[open_]], which[column[open_]]

    def absences(self, free_at: Ints) -> tuple[Ints, Ints, Ints]:
        """The start, the end and the region of each vehicle's next break, or of its shift's end."""
        ends, homes = self._kit[: len(free_at), 2:].T
        start, end = self._next_break(np.arange(len(free_at)), free_at)
        return np.minimum(start, ends), end, np.where(start < ends, ANYWHERE, homes)

    def can_reach(self, vehicles: Ints, targets: Floats, now: int) -> Bools:
        rows = self.rows(vehicles)
        ready = _free_at(rows, now)
        depart, arrival = self._drive(vehicles, rows[:, _PLACE], targets, ready, 0.0)
        return np.asarray((depart == ready) & self._in_time(vehicles, rows, targets, arrival))

    def behind(self, vehicles: Ints, now: int) -> Bools:
        """Which vehicles no longer have the margin for their next deadline."""
        rows = self.rows(vehicles)
        return ~self._in_time(vehicles, rows, rows[:, _PLACE], _free_at(rows, now))

    def _in_time(self, vehicles: Ints, rows: Floats, places: Floats, ready: Ints) -> Bools:
        arrival = self._drive(vehicles, places, rows[:, _GOAL], ready, self._world.rules.margin)[1]
        return np.asarray((arrival <= rows[:, _DEADLINE]) & (ready < NEVER))

    def _drive(
        self, vehicles: Ints, origins: Floats, targets: Floats, ready: Ints, margin: float
    ) -> tuple[Ints, Ints]:
        """`Schedule.drive`, for many."""
        while True:
            arrival = self._world.travel.arrivals(origins, targets, ready, margin)
            if not self._breaks:
                return ready, arrival
            start, end = self._next_break(vehicles, ready)
            if not (cut := (arrival > start) & (end < NEVER) & (targets[:, 0] != ANYWHERE)).any():
                return ready, arrival
            ready = np.where(cut, end, ready)

    def _next_break(self, vehicles: Ints, times: Ints) -> tuple[Ints, Ints]:
        if self._break_columns is None:
            rows = [row for number in sorted(self._breaks) for row in self._breaks[number]]
            self._break_columns = np.array([*rows, (NEVER, NEVER, NEVER)]).T.copy()
        keys, starts, ends = self._break_columns
        nth = np.searchsorted(
            keys, vehicles * _TIMES + np.minimum(times, _TIMES // 4), side="right"
        )
        own = keys[nth] < vehicles * _TIMES + _TIMES // 2
        return np.where(own, starts[nth], NEVER), np.where(own, ends[nth], NEVER)

    def _bits(self, names: Sequence[str]) -> int:
        return sum({1 << self._features.get(name, _UNMET_NEED) for name in names})

    def _pin(self, vehicle: str | None) -> int:
        if vehicle is None:
            return _ANY_VEHICLE
        self._named[self.numbers[vehicle]] = None
        return self.numbers[vehicle]


@kernel
def _gaps_at(gaps: Floats, starts: Floats, vehicles: Ints, times: Ints) -> Floats:
    """`gaps[vehicle, n - 1]`, where `n` of its gaps start by the time, or else its first.

    `gaps` is [vehicle, nth, field], and `starts` is [vehicle, nth]. Those ascend, except that a
    late first one may overtake.
    """
    found = np.empty((len(vehicles), gaps.shape[2]))
    for row in range(len(vehicles)):
        vehicle, low, high = vehicles[row], 1, gaps.shape[1]
        while low < high:
            middle = (low + high) // 2
            if starts[vehicle, middle] <= times[row]:
                low = middle + 1
            else:
                high = middle
        nth = max(0, low - 1 - (starts[vehicle, 0] > times[row]))
        for field in range(gaps.shape[2]):
            found[row, field] = gaps[vehicle, nth, field]
    return found


def _free_at(rows: Floats, now: int) -> Ints:
    return np.maximum(rows[:, _START].astype(np.int64), now)


def _row(gap: Gap) -> tuple[float | None, ...]:
    return (gap.start, *gap.place, gap.deadline, *(gap.goal or _NOWHERE))
