"""Reading routes.npz, and checking that a car may drive each route. It need not be the quickest."""

import math
import zipfile
import zlib
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from forehail.support.arrays import Floats
from forehail.support.errors import InputError, first_line

_METRES_A_DEGREE = 111_195
_FARTHEST_DOOR_METRES = 505  # the limit of 500, and what measuring it on a plane can add
_DAMAGE = (
    OSError,
    EOFError,
    KeyError,
    IndexError,
    TypeError,
    ValueError,
    zipfile.BadZipFile,
    zlib.error,
)


class RouteBook:
    """A run's routes. Arc 2s runs along segment s, and 2s + 1 against it.

    `seconds` has each route's time in usual traffic, and `faults` what is wrong with some.

    Raises:
        InputError: If the file is missing or damaged.
    """

    def __init__(self, path: Path, regions: int) -> None:
        try:
            with np.load(path, allow_pickle=False) as file:
                self._read({name: file[name] for name in file.files}, regions)
        except _DAMAGE as error:
            cause = first_line(error)[:200]
            raise InputError(
                f"{path} is missing or damaged ({cause}). Run the day again."
            ) from error

    def find(self, origin: tuple[Any, ...], target: tuple[Any, ...]) -> int | None:
        """Return the number of the route between two positions, unless either is off the map."""
        return self._numbers.get((*origin[-2:], *target[-2:]))

    def speed(self, origin: int, target: int, quarter: int) -> int:
        """Return the speed between two regions, in thousandths of the whole city's."""
        slot = self._slots[quarter] if quarter < len(self._slots) else 0
        return int(self._speeds[self._area[origin], self._area[target], slot])

    def share_at(self, route: int, point: tuple[Any, ...]) -> float | None:
        """Return the share of a route's time at which it passes a junction, if it does."""
        own = slice(self._first[route], self._first[route + 1])
        spent = np.cumsum(self._spent[own])
        there = np.flatnonzero((self._head_points[self._arcs[own]] == point[-2:]).all(axis=1))
        return float(spent[there[0]] / max(spent[-1], 1e-9)) if len(there) else None

    def line(self, route: int, until: tuple[Any, ...] | None = None) -> Floats:
        """Return a route's points, as far as the junction `until` if it has that."""
        parts: list[Floats] = []
        for nth in range(self._first[route], self._first[route + 1]):
            parts.append(self._part(nth)[bool(parts) :])
            if until and (self._head_points[self._arcs[nth]] == until[-2:]).all():
                break
        return np.concatenate(parts) if parts else self._pairs[route].reshape(2, 2)

    def _read(self, file: dict[str, Any], regions: int) -> None:
        self._pairs, self._arcs, counts = file["pairs"], file["arcs"], file["arc_counts"]
        self._numbers = {tuple(pair): nth for nth, pair in enumerate(self._pairs.tolist())}
        self._first, self._points = np.r_[0, counts.cumsum()], file["points"] / 1e7
        self._first_point = np.r_[0, file["point_counts"].cumsum()]
        self._area, self._speeds, self._slots = file["area"], file["speeds"], file["slots"]
        if (
            len(self._area) != regions
            or self._speeds[self._area][:, self._area][..., [0, *set(self._slots)]].min() < 1
        ):
            raise ValueError("its traffic does not add up")
        self._head_points = self._points[
            np.c_[self._first_point[1:] - 1, self._first_point[:-1]].ravel()
        ]
        self._along = np.r_[0, _metres(self._points[:-1], self._points[1:])].cumsum()

        route, driven = np.repeat(np.arange(len(counts)), counts), counts > 0
        self._start, self._end = (self._arcs & 1) * 1.0, 1.0 - (self._arcs & 1)
        self._start[self._first[:-1][driven]] = file["shares"][driven, 0]
        self._end[self._first[1:][driven] - 1] = file["shares"][driven, 1]
        forwards = (self._end - self._start) * (1 - 2 * (self._arcs & 1))
        self._spent = forwards * file["costs"][self._arcs] / 10
        self.seconds = float(file["base"]) + np.bincount(route, self._spent, len(counts))
        if not np.isfinite(self.seconds).all():
            raise ValueError("its times are no numbers")

        tails, same = file["junctions"].ravel(), route[:-1] == route[1:]
        wrong = {
            "goes the wrong way along a street": route[
                (file["costs"][self._arcs] < 0) | (forwards < 0)
            ],
            "jumps from one street to another": route[1:][
                same & (tails[self._arcs[:-1] ^ 1] != tails[self._arcs[1:]])
            ],
            "makes a forbidden turn": self._with_forbidden_turns(file, route),
            "does not join its two places": np.flatnonzero(
                self._gaps(driven) > _FARTHEST_DOOR_METRES
            ),
        }
        self.faults = {int(number): fault for fault, numbers in wrong.items() for number in numbers}

    def _with_forbidden_turns(self, file: dict[str, Any], route: Any) -> Iterator[int]:
        arcs, bounds = self._arcs.tolist(), np.r_[0, file["forbidden_counts"].cumsum()].astype(int)
        rules = {tuple(file["forbidden"][a:b].tolist()) for a, b in pairwise(bounds)}
        for length in {*map(len, rules)}:
            starts = np.isin(self._arcs, [rule[0] for rule in rules if len(rule) == length])
            for nth in np.flatnonzero(starts).tolist():
                if (
                    tuple(arcs[nth : nth + length]) in rules
                    and route[nth] == route[min(nth + length, len(arcs)) - 1]
                ):
                    yield route[nth]

    def _gaps(self, driven: Any) -> Floats:
        """The metres by which each route begins or ends away from its places."""
        gaps = _metres(self._pairs[:, :2], self._pairs[:, 2:]) / 2
        first, last = self._first[:-1][driven], self._first[1:][driven] - 1
        starts, ends = self._at(first, self._start[first]), self._at(last, self._end[last])
        pairs = self._pairs[driven]
        gaps[driven] = np.maximum(_metres(pairs[:, :2], starts), _metres(pairs[:, 2:], ends))
        return gaps

    def _at(self, nth: Any, shares: Floats) -> Floats:
        """The points at these shares of the segments of some of the routes' arcs."""
        segments = self._arcs[nth] >> 1
        low, high = self._first_point[segments], self._first_point[segments + 1] - 1
        metres = self._along[low] + shares * (self._along[high] - self._along[low])
        after = np.searchsorted(self._along, metres).clip(low + 1, high)
        step = np.maximum(self._along[after] - self._along[after - 1], 1e-9)
        part = ((metres - self._along[after - 1]) / step)[:, None]
        change = (self._points[after] - self._points[after - 1] + 180) % 360 - 180
        return np.asarray(self._points[after - 1] + part * change)

    def _part(self, nth: int) -> Floats:
        arc, start, end = self._arcs[nth], self._start[nth], self._end[nth]
        own = slice(self._first_point[arc >> 1], self._first_point[(arc >> 1) + 1])
        points = self._points[own][:: -1 if arc & 1 else 1]
        if abs(end - start) == 1:
            return np.asarray(points)
        along = (self._along[own] - self._along[own][0])[:: -1 if arc & 1 else 1]
        low, high = sorted((start * along.max(), end * along.max()))
        first, last = self._at(np.array([nth, nth]), np.array([start, end]))
        return np.vstack([first, points[(low < along) & (along < high)], last])


def _metres(starts: Floats, ends: Floats) -> Floats:
    north, east = ((ends - starts + 180) % 360 - 180).T
    return np.asarray(
        np.hypot(north, east * np.cos(starts[:, 0] * math.pi / 180)) * _METRES_A_DEGREE
    )
