"""The drivable streets, as segments between junctions.

An *arc* is a segment in one direction: arc 2s runs along segment s, and arc 2s + 1 against it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from forehail.streets.geometry import metres_between
from forehail.support.arrays import Bools, Floats, Ints

CLOSED = -1
"""The cost of an arc that may not be driven."""

DEGREE = 10_000_000
"""Points are whole multiples of one over this, as in OpenStreetMap."""

TENTHS = 10
"""Costs are whole tenths of a second, so that equally quick routes are exactly equal."""


@dataclass(frozen=True, eq=False)
class Network:
    """S segments, and the turns between them that are forbidden.

    Attributes:
        points: The (latitude, longitude) of each segment's points, one segment after another.
        first_point: [S + 1], where each segment's points begin.
        junctions: [S, 2], the numbers of the junctions at its start and its end.
        costs: [2S], each arc's tenths of a second in usual traffic, or CLOSED.
        road_class: [S], a position in `tags.CLASSES`.
        has_doors: [S], whether a rider can get in or out along it.
        name: [S], a position in `names`, whose first is empty.
        forbidden: Sequences of arcs that may not be driven one after another.
    """

    points: Floats
    first_point: Ints
    junctions: Ints
    costs: Ints
    road_class: Ints
    has_doors: Bools
    name: Ints
    names: tuple[str, ...]
    forbidden: tuple[tuple[int, ...], ...]

    def __len__(self) -> int:
        return len(self.junctions)

    @property
    def tails(self) -> Ints:
        """The junction that each arc leaves."""
        return self.junctions.ravel()

    @property
    def serves_doors(self) -> Bools:
        """Whether each segment has doors, and may be driven at least one way."""
        return np.asarray(self.has_doors & (self.costs.reshape(-1, 2) != CLOSED).any(axis=1))

    @cached_property
    def heads(self) -> Ints:
        """The junction that each arc leads to."""
        return self.junctions[:, ::-1].ravel()

    @cached_property
    def junction_points(self) -> Floats:
        """Where each junction is."""
        points = np.empty((self.junctions.max() + 1, 2))
        points[self.junctions[:, 0]] = self.points[self.first_point[:-1]]
        points[self.junctions[:, 1]] = self.points[self.first_point[1:] - 1]
        return points

    @cached_property
    def along(self) -> Floats:
        """The metres to each point from the very first, with none from one segment to the next."""
        steps = np.r_[0.0, metres_between(self.points[:-1], self.points[1:])]
        steps[self.first_point[:-1]] = 0.0
        return np.cumsum(steps)

    @cached_property
    def metres(self) -> Floats:
        """The length of each segment."""
        return np.asarray(self.along[self.first_point[1:] - 1] - self.along[self.first_point[:-1]])

    def line(self, segment: int, start: float = 0.0, end: float = 1.0) -> Floats:
        """Return a segment's points from one share of its length to another, in that order."""
        own = slice(self.first_point[segment], self.first_point[segment + 1])
        points, along = self.points[own], self.along[own]
        if abs(end - start) == 1:
            return points if start < end else points[::-1]
        low, high = (along[0] + share * (along[-1] - along[0]) for share in sorted((start, end)))
        at = np.r_[low, along[(low < along) & (along < high)], high]
        lon = np.interp(at, along, np.unwrap(points[:, 1], period=360))
        line = np.column_stack([np.interp(at, along, points[:, 0]), (lon + 180) % 360 - 180])
        return line if start <= end else line[::-1]
