"""A city's regions: their names, where they lie, and which one a place belongs to."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from forehail._arrays import Floats, Ints

KM_PER_DEGREE = 111.2


@dataclass(frozen=True, eq=False)
class Regions:
    """`centres[r]` is (latitude, longitude), where known. `zones` maps zones to regions."""

    names: tuple[str, ...]
    centres: Floats | None = None
    zones: Mapping[str, int] = field(default_factory=dict)

    @classmethod
    def numbered(cls, count: int, centres: Floats | None = None) -> "Regions":
        """Regions named 0, 1, 2 and so on."""
        return cls(tuple(map(str, range(count))), centres)

    def __len__(self) -> int:
        return len(self.names)

    def nearest(self, points: Floats) -> tuple[Ints, Floats]:
        """For each (latitude, longitude), the region with the nearest centre and its km."""
        from scipy.spatial import KDTree

        assert self.centres is not None
        origin = self.centres[0]
        km, region = KDTree(to_km(self.centres, origin)).query(to_km(points, origin))
        return np.asarray(region, np.int64), np.asarray(km)

    def positions(self, seconds: Callable[[], Ints]) -> Floats:
        """(east, north) for a map: in km if centres are known, else laid out from travel times."""
        if self.centres is None:
            return lay_out(seconds() / 60)
        return to_km(self.centres, self.centres[0])


def to_km(points: Floats, origin: Floats) -> Floats:
    """(latitude, longitude) to (east, north) of `origin`. Flat, which is close enough in a city."""
    east = ((points[:, 1] - origin[1] + 180) % 360 - 180) * np.cos(np.radians(origin[0]))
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
