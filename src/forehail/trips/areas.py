"""Noticing that trips lie in separate areas far apart, and keeping those of one."""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from forehail.support.arrays import Bools, Floats, Ints
from forehail.support.errors import InputError
from forehail.trips.geometry import km_apart

# Pickups are counted on a grid, and cells closer than the gap belong to one group.
_CELL_DEGREES = 0.1
_GAP_KM = 40.0
# The point given with --near chooses an area whose middle is at most this far away.
_NEAR_KM = 100.0
_TRIPS_SEEN = 20_000
_MOST_CELLS = 1000
_SMALLEST_CELL_ONE_IN = 2000
# A group needs this many trips, and this share of them all, to be an area.
_FEWEST_TRIPS = 5
_SMALLEST_SHARE = 0.02
# Two groups are one area if more than this share of one's trips run between them.
_CROSSING_SHARE = 0.1


class Area(NamedTuple):
    """A cluster of trips: the (latitude, longitude) of its `middle`, and its `share` of all."""

    middle: Floats
    share: float

    @property
    def point(self) -> str:
        """The middle, as `--near` takes it."""
        return f"{self.middle[0]:.2f},{self.middle[1]:.2f}"


def find_areas(pickups: Floats, dropoffs: Floats) -> list[Area]:
    """Return the areas of trips whose ends are [n, 2] degrees, the busiest first.

    Pickups with no wide gap between them are one area. So are two groups that many trips run
    between, such as a town and its distant airport.
    """
    stride = 1 + len(pickups) // _TRIPS_SEEN
    ends = np.stack([pickups[::stride], dropoffs[::stride]])
    ends = ends[:, np.isfinite(ends).all(axis=(0, 2))]
    if not (count := ends.shape[1]):
        return []
    cells, counts = np.unique(np.round(ends[0] / _CELL_DEGREES), axis=0, return_counts=True)
    # A thin trail of stray positions must not join two cities.
    busiest = np.argsort(-counts, kind="stable")[:_MOST_CELLS]
    fewest = min(count / _SMALLEST_CELL_ONE_IN, counts.max())
    centres = cells[busiest[counts[busiest] >= fewest]] * _CELL_DEGREES
    groups, group_of = connected_components(km_apart(centres[:, None], centres) < _GAP_KM)
    if groups == 1:
        return [Area(np.median(ends[0], axis=0), 1.0)]
    start, end = (group_of[_nearest(points, centres)] for points in ends)
    flows = np.bincount(start * groups + end, minlength=groups**2).reshape(groups, groups)
    crossing = flows + flows.T > _CROSSING_SHARE * flows.sum(axis=1, keepdims=True)
    # A stray group with a trip to each of two cities must not join them either.
    is_large = flows.sum(axis=1) >= max(_FEWEST_TRIPS, _SMALLEST_SHARE * count)
    area_of = connected_components(crossing & is_large & is_large[:, None], directed=False)[1]
    members = (ends[0][area_of[start] == area] for area in np.unique(area_of[is_large]))
    areas = [Area(np.median(points, axis=0), len(points) / count) for points in members]
    return sorted(areas, key=lambda area: -area.share)


def in_other_areas(pickups: Floats, point: Floats, areas: list[Area]) -> Bools:
    """Return which pickups belong to another of the areas than the one that `point` is in."""
    km = [float(km_apart(point, area.middle)) for area in areas]
    # The point may be in an area too small to have been found.
    if min(km, default=np.inf) > _NEAR_KM:
        return np.asarray(km_apart(pickups, point) > _NEAR_KM)
    middles = np.array([area.middle for area in areas])
    return np.asarray((_nearest(pickups, middles) != np.argmin(km)) & ~np.isnan(pickups[:, 0]))


def parse_point(point: str | tuple[float, float]) -> Floats:
    """Return (latitude, longitude) from the value of `--near`."""
    try:
        lat, lon = map(float, point.split(",") if isinstance(point, str) else point)
    except (TypeError, ValueError):
        lat = lon = np.nan
    if not (abs(lat) <= 90 and abs(lon) <= 180):
        raise InputError(f"--near {point}: give latitude and longitude, as in 47.61,-122.33.")
    return np.array([lat, lon])


def _nearest(points: Floats, centres: Floats) -> Ints:
    found, least = np.zeros(len(points), np.int64), np.full(len(points), np.inf)
    for number, centre in enumerate(centres):
        km = km_apart(points, centre)
        found[km < least], least = number, np.fmin(km, least)
    return found
