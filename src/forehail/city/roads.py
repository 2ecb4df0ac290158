"""The formulas for drive times, written once for single questions and for arrays of them.

A drive is so much *work*: the seconds that it takes in usual traffic. Traffic sets how fast work
gets done in each quarter hour, for all drives alike, so leaving later never arrives earlier.
"""

import math
from typing import Any, NamedTuple, Protocol

from forehail.support.arrays import Floats, Ints
from forehail.support.compiled import inlined, kernel

QUARTER = 900
USUAL_SPEED = 1000
OPEN_ROAD_PACE = 60.0  # seconds for a km of the straight line, on main roads out of town


class Roads(NamedTuple):
    """Matrices are [origin][destination]: arrays for the kernels, and lists for plain Python.

    With `by_points`, work is `base + pace * km` between coordinates, up to `reach` km. The rest of
    a longer line goes at `OPEN_ROAD_PACE`. Otherwise work is the matrix `ride` or `empty`.
    `speeds[i]` holds in the i-th quarter hour from second `first`.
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


class Speeds(Protocol):
    """The traffic of `Roads`, or another in the same form."""

    @property
    def first(self) -> int: ...
    @property
    def speeds(self) -> Any: ...


@inlined
def work_between(
    roads: Roads, loaded: bool, origin: tuple[int, Any, Any], target: tuple[int, Any, Any]
) -> float:
    """The work of a drive between two (region, latitude, longitude)."""
    if roads.by_points:
        north = (target[1] - origin[1]) * roads.km_north
        east = ((target[2] - origin[2] + 180.0) % 360.0 - 180.0) * roads.km_east
        if not loaded and target[1] == origin[1] and target[2] == origin[2]:
            return 0.0
        km = math.sqrt(north * north + east * east)
        known = min(km, roads.reach[origin[0]][target[0]])
        work = roads.base + roads.pace[origin[0]][target[0]] * known + OPEN_ROAD_PACE * (km - known)
    else:
        work = (roads.ride if loaded else roads.empty)[origin[0]][target[0]]
    return float(work)


@inlined
def finish(roads: Speeds, depart: int, work: float) -> int:
    """The first whole second by which work begun at `depart` is done."""
    if not len(roads.speeds):
        return depart + math.ceil(work)
    quarter, left = (depart - roads.first) // QUARTER, math.ceil(work) * USUAL_SPEED
    while True:
        speed = roads.speeds[quarter] if 0 <= quarter < len(roads.speeds) else USUAL_SPEED
        end = roads.first + (quarter + 1) * QUARTER
        if left <= speed * (end - depart):
            return int(depart - -left // speed)
        quarter, left, depart = quarter + 1, left - speed * (end - depart), end


@inlined
def begin(roads: Speeds, arrive: int, work: float) -> int:
    """The last whole second at which work can begin and be done by `arrive`."""
    quarter, left = (arrive - 1 - roads.first) // QUARTER, math.ceil(work) * USUAL_SPEED
    while True:
        speed = roads.speeds[quarter] if 0 <= quarter < len(roads.speeds) else USUAL_SPEED
        start = roads.first + quarter * QUARTER
        if left <= speed * (arrive - start):
            return int(arrive + -left // speed)
        quarter, left, arrive = quarter - 1, left - speed * (arrive - start), start


@inlined
def _place(places: Floats, row: int) -> tuple[int, float, float]:
    return int(places[row, 0]), places[row, 1], places[row, 2]


@kernel
def arrivals(roads: Roads, loaded: bool, origins: Floats, targets: Floats, departs: Ints) -> Ints:
    """When each drive ends. Places are [n, 3]."""
    ends = departs.copy()
    for row in range(len(ends)):
        work = work_between(roads, loaded, _place(origins, row), _place(targets, row))
        ends[row] = finish(roads, departs[row], work)
    return ends
