"""Distances on the ground between points that are given as (latitude, longitude)."""

import numpy as np

from forehail.support.arrays import Floats

METRES_PER_DEGREE = 111_195.0


def to_metres(points: Floats, origin: Floats) -> Floats:
    """Return metres east and north of the origin, on a plane that touches the globe there."""
    east = ((points[..., 1] - origin[1] + 180) % 360 - 180) * np.cos(np.radians(origin[0]))
    return np.asarray(np.stack([east, points[..., 0] - origin[0]], axis=-1) * METRES_PER_DEGREE)


def from_metres(metres: Floats, origin: Floats) -> Floats:
    """Return the points that lie so far east and north of the origin, undoing `to_metres`."""
    east, north = np.moveaxis(metres / METRES_PER_DEGREE, -1, 0)
    lon = (origin[1] + east / np.cos(np.radians(origin[0])) + 180) % 360 - 180
    return np.stack([origin[0] + north, lon], axis=-1)


def metres_between(starts: Floats, ends: Floats) -> Floats:
    """Return the length of each straight line, which must be short beside the globe."""
    north = ends[..., 0] - starts[..., 0]
    east = (ends[..., 1] - starts[..., 1] + 180) % 360 - 180
    east = east * np.cos(np.radians(starts[..., 0] + north / 2))
    return np.asarray(np.hypot(north, east) * METRES_PER_DEGREE)


def ahead_of(line: Floats, point: Floats) -> Floats:
    """Return a line from this point, by way of all that follows the nearest part of another."""
    metres = to_metres(line, point)
    steps = np.diff(metres, axis=0)
    along = (-metres[:-1] * steps).sum(axis=1) / np.maximum((steps**2).sum(axis=1), 1e-9)
    gaps = np.hypot(*(metres[:-1] + along.clip(0, 1)[:, None] * steps).T)
    return np.vstack([point, line[gaps.argmin() + 1 :]])


def rest_of(line: Floats, share: float) -> Floats:
    """Return what is left of a line after this share of its length."""
    along = np.r_[0, metres_between(line[:-1], line[1:]).cumsum()]
    passed = min(len(line) - 1, int(np.searchsorted(along, share * along[-1], "right")))
    step = to_metres(line[passed], line[passed - 1])
    part = (share * along[-1] - along[passed - 1]) / max(along[passed] - along[passed - 1], 1e-9)
    return np.vstack([from_metres(part * step, line[passed - 1]), line[passed:]])
