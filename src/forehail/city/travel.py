"""Places, and how long it takes to drive between them."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from forehail.city import roads
from forehail.city.regions import KM_PER_DEGREE
from forehail.support.arrays import Floats, Ints, frozen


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
class Traffic:
    """Speeds in thousandths of the usual, for each quarter hour from second `first` on.

    `hours` has the local hour of each quarter, where there is a local time.
    """

    first: int
    speeds: Ints
    hours: Ints | None = None


class Travel:
    """Drive times in whole seconds, by two places and a departure time.

    Without `straight_lines`, a ride takes the time measured between the regions, and an empty drive
    the shortest path through those times, or none inside a region.
    """

    def __init__(
        self,
        ride_seconds: Ints,
        traffic: Traffic | None = None,
        straight_lines: StraightLineModel | None = None,
    ) -> None:
        self.traffic, self.straight_lines = traffic, straight_lines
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
        )
        self._lists = roads.Roads._make(
            x.tolist() if isinstance(x, np.ndarray) else x for x in arrays
        )
        points = straight_lines.centres.tolist() if straight_lines else [()] * len(ride)
        self._centres = [Place(region, *point) for region, point in enumerate(points)]

    @property
    def regions(self) -> int:
        """How many regions there are."""
        return len(self._centres)

    def locate(self, place: Place) -> Place:
        """The place as this model sees it: its own point, or else the centre of its region."""
        return (
            place if self.straight_lines and place.lat is not None else self._centres[place.region]
        )

    def ride(self, origin: Place, destination: Place, depart: int) -> int:
        """Seconds with a rider on board."""
        work = roads.work_between(self._lists, True, origin, destination)
        return roads.finish(self._lists, depart, work) - depart

    def empty(self, origin: Place, destination: Place, depart: int) -> int:
        """Seconds without a rider."""
        work = roads.work_between(self._lists, False, origin, destination)
        return roads.finish(self._lists, depart, work) - depart

    def arrivals(
        self,
        origins: Floats,
        targets: Floats,
        departs: Ints,
        *,
        loaded: bool = False,
    ) -> Ints:
        """When each of many drives ends. Places are rows of (region, latitude, longitude)."""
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

    def _at(self, usual: Ints, time: int | None) -> Ints:
        slowness = 1.0 if time is None else self.slowness(time)
        return usual if slowness == 1 else np.ceil(usual * slowness).astype(np.int64)


def _shortest_paths(seconds: Ints) -> Ints:
    """Floyd and Warshall's method. Importing SciPy's would take longer than running this."""
    paths = seconds.copy()
    np.fill_diagonal(paths, 0)
    for via in range(len(paths)):
        np.minimum(paths, paths[:, via, None] + paths[via], out=paths)
    return paths
