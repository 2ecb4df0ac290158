"""The formulas for drive times, written once for single questions and for arrays of them.

A drive is so much *work*: the seconds that it takes in usual traffic. Traffic sets how fast work
gets done in each quarter hour, whatever the start, so leaving later never arrives earlier.
"""

import math
from typing import Any, NamedTuple, Protocol

from forehail.streets.network import TENTHS
from forehail.streets.queries import Index, cost_between
from forehail.support.arrays import Floats, Ints
from forehail.support.compiled import inlined, kernel

QUARTER = 900
USUAL_SPEED = 1000
OPEN_ROAD_PACE = 60.0  # seconds for a km of the straight line, on main roads out of town
OFF_THE_MAP_METRES = 500.0  # from any street, beyond which a place has no door
NO_DOOR = -1.0

Row = tuple[Any, ...]
"""A place's region, latitude and longitude, and in a city with streets, its door."""


class StreetRoads(NamedTuple):
    """Work is `base` plus the time from door to door, in traffic that differs between areas.

    `speeds[area[origin], area[destination], slots[i]]` is the speed in the i-th quarter hour of
    `Roads`, in thousandths of the whole city's.
    """

    index_: Index
    base: float
    area: Ints
    speeds: Ints
    slots: Ints


Local = tuple[StreetRoads | None, int, int]
"""What a drive's own traffic depends on: any streets, and the regions of its two ends."""

CITYWIDE: Local = (None, 0, 0)


class Roads(NamedTuple):
    """Matrices are [origin][destination]: arrays for the kernels, and lists for plain Python.

    With `by_points`, work is `base + pace * km` between coordinates, up to `reach` km. The rest of
    a longer line goes at `OPEN_ROAD_PACE`. Otherwise work is the matrix `ride` or `empty`.
    `speeds[i]` holds in the i-th quarter hour from second `first`. Places with doors follow the
    `streets`. Kernels are compiled apart for cities with none, which so pay nothing for them.
    """

    ride: Any
    empty: Any
    by_points: bool
    base: float
    pace: Any
    reach: Any
    km_north: float
    km_east: float
    first: int
    speeds: Any
    streets: StreetRoads | None


class Speeds(Protocol):
    """The traffic of `Roads`, or another in the same form."""

    @property
    def first(self) -> int: ...
    @property
    def speeds(self) -> Any: ...


@inlined
def _street_work(streets: StreetRoads | None, origin: Row, target: Row) -> float:
    """The work along the streets, or below 0 if either place is off them."""
    if streets is None:
        return -1.0
    if origin[3] == NO_DOOR or target[3] == NO_DOOR:
        return -1.0
    return streets.base + cost_between(streets.index_, origin[3], target[3]) / TENTHS


@inlined
def _locally(
    speed: Any, quarter: int, streets: StreetRoads | None, origin: int, target: int
) -> Any:
    if streets is None:
        return speed
    local = streets.speeds[streets.area[origin], streets.area[target], streets.slots[quarter]]
    return speed * local // USUAL_SPEED


@inlined
def _speed(roads: Speeds, local: Local, quarter: int) -> Any:
    if not 0 <= quarter < len(roads.speeds):
        return USUAL_SPEED
    return _locally(roads.speeds[quarter], quarter, local[0], local[1], local[2])


@inlined
def work_between(roads: Roads, loaded: bool, origin: Row, target: Row) -> float:
    """The work of a drive between two places."""
    if roads.by_points:
        north = (target[1] - origin[1]) * roads.km_north
        east = ((target[2] - origin[2] + 180.0) % 360.0 - 180.0) * roads.km_east
        if not loaded and target[1] == origin[1] and target[2] == origin[2]:
            return 0.0
        along_streets = _street_work(roads.streets, origin, target)
        if along_streets >= 0:
            return along_streets
        km = math.sqrt(north * north + east * east)
        known = min(km, roads.reach[origin[0]][target[0]])
        work = roads.base + roads.pace[origin[0]][target[0]] * known + OPEN_ROAD_PACE * (km - known)
    else:
        work = (roads.ride if loaded else roads.empty)[origin[0]][target[0]]
    return float(work)


@inlined
def finish(roads: Speeds, depart: int, work: float, local: Local = CITYWIDE) -> int:
    """The first whole second by which work begun at `depart` is done."""
    if not len(roads.speeds):
        return depart + math.ceil(work)
    quarter, left = (depart - roads.first) // QUARTER, math.ceil(work) * USUAL_SPEED
    while True:
        speed = _speed(roads, local, quarter)
        end = roads.first + (quarter + 1) * QUARTER
        if left <= speed * (end - depart):
            return int(depart - -left // speed)
        quarter, left, depart = quarter + 1, left - speed * (end - depart), end


@inlined
def begin(roads: Speeds, arrive: int, work: float, local: Local = CITYWIDE) -> int:
    """The last whole second at which work can begin and be done by `arrive`."""
    quarter, left = (arrive - 1 - roads.first) // QUARTER, math.ceil(work) * USUAL_SPEED
    while True:
        speed = _speed(roads, local, quarter)
        start = roads.first + quarter * QUARTER
        if left <= speed * (arrive - start):
            return int(arrive + -left // speed)
        quarter, left, arrive = quarter - 1, left - speed * (arrive - start), start


@inlined
def row_of(places: Floats, nth: int) -> tuple[int, float, float, float]:
    return int(places[nth, 0]), places[nth, 1], places[nth, 2], places[nth, 3]


@kernel
def arrivals(roads: Roads, loaded: bool, origins: Floats, targets: Floats, departs: Ints) -> Ints:
    """When each drive ends. Places are [n, 4]."""
    ends = departs.copy()
    for nth in range(len(ends)):
        origin, target = row_of(origins, nth), row_of(targets, nth)
        work = work_between(roads, loaded, origin, target)
        ends[nth] = finish(roads, departs[nth], work, (roads.streets, origin[0], target[0]))
    return ends
