"""Places, and how long it takes to drive between them."""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import shortest_path

from forehail._arrays import Ints, frozen


class Place(NamedTuple):
    """A region, by its number, with coordinates where they are known."""

    region: int
    lat: float | None = None
    lon: float | None = None


class Travel:
    """Drive times in whole seconds.

    A ride takes the measured time. An empty drive takes the shortest path through the measured
    times, and none at all inside a region, so dropping a stop never makes a later one harder to
    reach. Every question names a departure time, though these times hold all day.
    """

    def __init__(self, ride_seconds: Ints) -> None:
        self._ride = frozen(ride_seconds.astype(np.int64))
        self._empty = frozen(shortest_path(self._ride.astype(np.float64)).astype(np.int64))

    @property
    def regions(self) -> int:
        """How many regions there are."""
        return len(self._ride)

    def ride(self, origin: Place, destination: Place, depart: int) -> int:
        """Seconds with a rider on board."""
        return int(self._ride[origin.region, destination.region])

    def empty(self, origin: Place, destination: Place, depart: int) -> int:
        """Seconds without a rider."""
        return int(self._empty[origin.region, destination.region])

    def latest_departure(self, origin: Place, destination: Place, arrive: int) -> int:
        """The last second at which an empty vehicle can leave and be there by `arrive`."""
        return arrive - self.empty(origin, destination, arrive)

    def ride_matrix(self, depart: int) -> Ints:
        """`ride` between all regions, as [origin, destination]."""
        return self._ride

    def empty_matrix(self, depart: int) -> Ints:
        """`empty` between all regions, as [origin, destination]."""
        return self._empty
