"""Places, and how long it takes to drive between them."""

import bisect
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from forehail.city import roads
from forehail.city.regions import KM_PER_DEGREE
from forehail.streets import snapping
from forehail.streets.router import Router
from forehail.support.arrays import Floats, Ints, frozen

SLOTS = 2 * 86_400 // roads.QUARTER

_REMEMBERED_COURSES = 4096


class Place(NamedTuple):
    """A region, by its number, with coordinates where they count."""

    region: int
    lat: float | None = None
    lon: float | None = None


@dataclass(frozen=True, eq=False)
class StraightLineModel:
    """Point to point: `base` seconds, and `pace[o, d]` more for each km of the straight line.

    That pace is known for lines of up to `reach[o, d]` km, or if that is None, for any.
    """

    centres: Floats
    base: float
    pace: Floats
    reach: Floats | None = None


@dataclass(frozen=True, eq=False)
class StreetTimes:
    """Door to door: `base` seconds, and the time that the router gives.

    A drive takes `slowness[area[origin], area[destination], slot]` times as long as the whole
    city's traffic would make it. Slots are the quarter hours of a working and a weekend day.
    """

    router: Router
    base: float
    area: Ints
    slowness: Floats

    @classmethod
    def even(cls, router: Router, base: float, regions: int) -> "StreetTimes":
        """With the same traffic everywhere."""
        return cls(router, base, np.zeros(regions, np.int64), np.ones((1, 1, SLOTS)))


@dataclass(frozen=True, eq=False)
class Traffic:
    """Speeds in thousandths of the usual, for each quarter hour from second `first` on.

    Where there is a local time, `hours` has each quarter's hour, and `slots` its slot.
    """

    first: int
    speeds: Ints
    hours: Ints | None = None
    slots: Ints | None = None


class Travel:
    """Drive times in whole seconds, by two places and a departure time.

    Without `straight_lines`, a ride takes the time measured between the regions, and an empty drive
    the shortest path through those times, or none inside a region. With `streets` too, the straight
    lines are for places that are off the map.
    """

    def __init__(
        self,
        ride_seconds: Ints,
        traffic: Traffic | None = None,
        straight_lines: StraightLineModel | None = None,
        streets: StreetTimes | None = None,
    ) -> None:
        self.traffic, self.straight_lines, self.streets = traffic, straight_lines, streets
        ride = frozen(ride_seconds.astype(np.int64))
        empty = frozen(_shortest_paths(ride))
        latitude = straight_lines.centres[0, 0] if straight_lines else 0.0
        pace = straight_lines.pace if straight_lines else np.zeros((1, 1))
        reach = straight_lines.reach if straight_lines else None
        self.roads = arrays = roads.Roads(
            ride=ride,
            empty=empty,
            by_points=straight_lines is not None,
            base=float(straight_lines.base if straight_lines else 0),
            pace=frozen(pace),
            reach=frozen(np.full(pace.shape, np.inf) if reach is None else reach),
            km_north=KM_PER_DEGREE,
            km_east=KM_PER_DEGREE * math.cos(math.radians(latitude)),
            first=traffic.first if traffic else 0,
            speeds=frozen(traffic.speeds if traffic else np.zeros(0, np.int64)),
            streets=_street_roads(streets, traffic) if streets else None,
        )
        self._courses: dict[tuple[Place, Place], tuple[list[float], Floats]] = {}
        self._lists = roads.Roads._make(
            x.tolist() if isinstance(x, np.ndarray) else x for x in arrays
        )
        points = straight_lines.centres.tolist() if straight_lines else [()] * len(ride)
        self._centres = [Place(region, *point) for region, point in enumerate(points)]

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle only what it was made from, so that equal models give equal bytes."""
        return Travel, (self.roads.ride, self.traffic, self.straight_lines, self.streets)

    @property
    def regions(self) -> int:
        """How many regions there are."""
        return len(self._centres)

    @property
    def top_speed(self) -> float:
        """The speed in the lightest traffic anywhere, as a multiple of the usual."""
        local = self.roads.streets.speeds.max() / roads.USUAL_SPEED if self.roads.streets else 1
        fastest = self.roads.speeds.max(initial=roads.USUAL_SPEED) / roads.USUAL_SPEED
        return float(fastest * max(1, local))

    def locate(self, place: Place) -> Place:
        """The place as this model sees it: its own point, or else the centre of its region."""
        return (
            place if self.straight_lines and place.lat is not None else self._centres[place.region]
        )

    def row(self, place: Place) -> tuple[float, float, float, float]:
        """A located place as the kernels take it: its region, latitude, longitude and door."""
        region, lat, lon = place
        if lat is None or lon is None:
            return region, math.nan, math.nan, roads.NO_DOOR
        if self.streets is None:
            return region, lat, lon, roads.NO_DOOR
        door, metres = snapping.snap(self.streets.router.grid, float(lat), float(lon))
        return region, lat, lon, door if metres <= roads.OFF_THE_MAP_METRES else roads.NO_DOOR

    def rows(self, regions: Ints, points: Floats) -> Floats:
        """`row` for many places, given their regions and their latitudes and longitudes."""
        doors = np.full(len(regions), roads.NO_DOOR)
        if self.streets:
            nearest, metres = self.streets.router.snap(points)
            doors = np.where(metres <= roads.OFF_THE_MAP_METRES, nearest, doors)
        return np.column_stack([regions, points, doors])

    def ride(self, origin: Place, destination: Place, depart: int) -> int:
        """Seconds with a rider on board."""
        return self._seconds(origin, destination, depart, loaded=True)

    def empty(self, origin: Place, destination: Place, depart: int) -> int:
        """Seconds without a rider."""
        return self._seconds(origin, destination, depart, loaded=False)

    def doors(self, origin: Place, destination: Place) -> tuple[float, float] | None:
        """The doors of a drive, if it follows the streets."""
        doors = self.row(origin)[3], self.row(destination)[3]
        return None if roads.NO_DOOR in doors else doors

    def line(self, origin: Place, destination: Place) -> Floats:
        """The points of a drive between places with coordinates: along the streets, or straight."""
        if self.streets and (doors := self.doors(origin, destination)):
            return self.streets.router.line(*doors)
        return np.array([origin[1:], destination[1:]])

    def between(self, start: Place, end: Place, share: float) -> tuple[Place, float]:
        """Where a drive can first be broken off after this share of it, and the share by then.

        That is the next junction with doors, or without streets, the point on the straight line.
        Between regions alone, it is the nearer end.
        """
        if start.lat is None or start.lon is None or end.lat is None or end.lon is None:
            return start if share < 0.5 else end, share
        if not share:
            return start, share
        if course := self._course(start, end):
            shares, points = course
            if (nth := bisect.bisect_left(shares, share)) == len(shares):
                return end, 1.0
            (lat, lon), share = points[nth].tolist(), shares[nth]
        else:
            lat = round(start.lat + share * (end.lat - start.lat), 6)
            lon = start.lon + share * math.remainder(end.lon - start.lon, 360)
            lon = round(math.remainder(lon, 360), 6)
        assert self.straight_lines is not None
        centres = self.straight_lines.centres
        east = ((centres[:, 1] - lon + 180) % 360 - 180) * math.cos(math.radians(lat))
        return Place(int(np.argmin(np.hypot(centres[:, 0] - lat, east))), lat, lon), share

    def arrivals(
        self,
        origins: Floats,
        targets: Floats,
        departs: Ints,
        *,
        loaded: bool = False,
    ) -> Ints:
        """When each of many drives ends. Places are given by their `row`."""
        origins, targets = np.array(origins, order="C"), np.array(targets, order="C")
        return roads.arrivals(self.roads, loaded, origins, targets, np.array(departs))

    def km(self, one: Place, other: Place) -> float:
        """The straight line. Between regions alone, it is 0 inside a region and else infinite."""
        if one.lat is None or one.lon is None or other.lat is None or other.lon is None:
            return 0.0 if one.region == other.region else math.inf
        east = math.remainder(other.lon - one.lon, 360) * self._lists.km_east
        return math.hypot((other.lat - one.lat) * KM_PER_DEGREE, east)

    def relative_length(self, origin: Place, destination: Place, depart: int) -> float:
        """How many times as long this ride is as the typical one between its regions."""
        if not self.straight_lines:
            return 1.0
        typical = self._lists.ride[origin.region][destination.region] * self.slowness(depart)
        return self.ride(origin, destination, depart) / float(typical)

    def slowness(self, time: int) -> float:
        """How many times as long as usual a drive takes at this moment."""
        quarter, speeds = (time - self._lists.first) // roads.QUARTER, self._lists.speeds
        return float(roads.USUAL_SPEED / speeds[quarter]) if 0 <= quarter < len(speeds) else 1.0

    def ride_matrix(self, depart: int | None = None) -> Ints:
        """Typical rides as [origin, destination], in the traffic of `depart` or else the usual."""
        return self._at(self.roads.ride, depart)

    def empty_matrix(self, depart: int | None = None) -> Ints:
        """Shortest paths through `ride_matrix`."""
        return self._at(self.roads.empty, depart)

    def _seconds(self, origin: Place, destination: Place, depart: int, *, loaded: bool) -> int:
        if self.streets is None:
            work = roads.work_between(self._lists, loaded, origin, destination)
            return roads.finish(self._lists, depart, work) - depart
        start, end = np.array([[self.row(origin)], [self.row(destination)]])
        return int(roads.arrivals(self.roads, loaded, start, end, np.array([depart]))[0]) - depart

    def _course(self, start: Place, end: Place) -> tuple[list[float], Floats] | None:
        """The share of a drive at which it passes each junction with doors, and their points."""
        if self.streets and (start, end) not in self._courses and (doors := self.doors(start, end)):
            if len(self._courses) >= _REMEMBERED_COURSES:
                self._courses.clear()
            shares, points = self.streets.router.junctions_passed(*doors)
            self._courses[start, end] = shares.tolist(), points
        return self._courses.get((start, end))

    def _at(self, usual: Ints, time: int | None) -> Ints:
        slowness = 1.0 if time is None else self.slowness(time)
        return usual if slowness == 1 else np.ceil(usual * slowness).astype(np.int64)


def _street_roads(streets: StreetTimes, traffic: Traffic | None) -> roads.StreetRoads:
    slots = traffic.slots if traffic and traffic.slots is not None else np.zeros(0, np.int64)
    speeds = np.rint(roads.USUAL_SPEED / streets.slowness).astype(np.int64)
    area = frozen(streets.area)
    return roads.StreetRoads(
        streets.router.index, streets.base, area, frozen(speeds), frozen(slots)
    )


def _shortest_paths(seconds: Ints) -> Ints:
    """Floyd and Warshall's method. Importing SciPy's would take longer than running this."""
    paths = seconds.copy()
    np.fill_diagonal(paths, 0)
    for via in range(len(paths)):
        np.minimum(paths, paths[:, via, None] + paths[via], out=paths)
    return paths
