"""A city's regions: their names, where they lie, and which one a place belongs to."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from forehail.support.arrays import Floats, Ints
from forehail.support.compiled import kernel

KM_PER_DEGREE = 111.2

FARTHEST_KM = 50.0
"""A place farther than this from every region is not in the city."""

FARTHEST_TRIP_KM = 500.0
"""A ride may still go this far, where drives are timed from point to point."""


@dataclass(frozen=True, eq=False)
class Regions:
    """`centres[r]` is (latitude, longitude), where known. `zones` maps zones to regions.

    `shapes` has each region's area as well-known binary, if the zones came as shapes.
    """

    names: tuple[str, ...]
    centres: Floats | None = None
    zones: Mapping[str, int] = field(default_factory=dict)
    shapes: tuple[bytes, ...] = ()

    @classmethod
    def numbered(cls, count: int, centres: Floats | None = None) -> "Regions":
        """Regions named 0, 1, 2 and so on."""
        return cls(tuple(map(str, range(count))), centres)

    def __len__(self) -> int:
        return len(self.names)

    def nearest(self, points: Floats) -> tuple[Ints, Floats]:
        """For each (latitude, longitude), its region and the km to that.

        That is the shape that it lies in, at 0 km, or else the region with the nearest centre.
        """
        assert self.centres is not None
        origin = self.centres[0]
        region, km = _nearest(to_km(points, origin), to_km(self.centres, origin))
        if self.shapes:
            import shapely

            order = np.argsort(points[:, 1])
            lats, lons = points[order].T
            for number, area in reversed(list(enumerate(self.areas))):
                west, south, east, north = area.bounds
                strip = np.arange(*np.searchsorted(lons, [west, east]))
                strip = strip[(lats[strip] >= south) & (lats[strip] <= north)]
                inside = order[strip[shapely.contains_xy(area, lons[strip], lats[strip])]]
                region[inside], km[inside] = number, 0
        return region, km

    @cached_property
    def areas(self) -> list[Any]:
        import shapely

        areas = shapely.from_wkb(self.shapes)
        shapely.prepare(areas)
        return list(areas)

    def positions(self, seconds: Callable[[], Ints]) -> Floats:
        """(east, north) for a map: in km if centres are known, else laid out from travel times."""
        if self.centres is None:
            return lay_out(seconds() / 60)
        return to_km(self.centres, self.centres[0])

    def on_globe(self, seconds: Callable[[], Ints]) -> Floats:
        """(latitude, longitude) for a map. A layout from travel times is put at 0, 0."""
        if self.centres is None:
            return to_degrees(self.positions(seconds), np.zeros(2))
        return self.centres


@kernel
def _nearest(points: Floats, centres: Floats) -> tuple[Ints, Floats]:
    """For each of [n, 2] points, the nearest of [m, 2] centres, and how far that is."""
    found, km = np.zeros(len(points), np.int64), np.empty(len(points))
    for row in range(len(points)):
        least, best = np.inf, 0
        for nth in range(len(centres)):
            squared = (points[row, 0] - centres[nth, 0]) ** 2 + (
                points[row, 1] - centres[nth, 1]
            ) ** 2
            if squared < least:
                least, best = squared, nth
        found[row], km[row] = best, np.sqrt(least)
    return found, km


def to_km(points: Floats, origin: Floats) -> Floats:
    """(latitude, longitude) to (east, north) of `origin`. Flat, which is close enough in a city."""
    turn = points[:, 1] - origin[1] + 180
    if not 0 <= turn.min(initial=0) <= turn.max(initial=0) < 360:
        turn %= 360
    east = (turn - 180) * np.cos(np.radians(origin[0]))
    return np.asarray(np.column_stack([east, points[:, 0] - origin[0]]) * KM_PER_DEGREE)


def to_degrees(km: Floats, origin: Floats) -> Floats:
    """The inverse of `to_km`."""
    east, north = km.T / KM_PER_DEGREE
    longitude = origin[1] + east / np.cos(np.radians(origin[0]))
    return np.column_stack([origin[0] + north, (longitude + 180) % 360 - 180])


def lay_out(distances: Floats) -> Floats:
    """Points in a plane about this far apart, by classical multidimensional scaling."""
    squared = ((distances + distances.T) / 2) ** 2
    np.fill_diagonal(squared, 0)
    centred = squared - squared.mean(axis=0) - squared.mean(axis=1, keepdims=True) + squared.mean()
    spreads, axes = np.linalg.eigh(-centred / 2)
    points = np.zeros((len(distances), 2))
    main = (axes * np.sqrt(np.maximum(spreads, 0)))[:, ::-1][:, :2]
    # An axis has no direction of its own; fix one so that maps repeat.
    points[:, : main.shape[1]] = main * np.where(main[0] < 0, -1, 1)
    return points.round(6)
