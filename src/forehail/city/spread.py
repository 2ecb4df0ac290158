"""Learning the slow drive from how far recorded drives strayed from their plans."""

import math
from typing import NamedTuple

import numpy as np

from forehail.city.driving import MOST_RESIDUAL_RATIO, Driving
from forehail.city.estimates import HOURS
from forehail.city.margin import LENGTH_STEP, SlowDrive
from forehail.support.arrays import Bools, Floats, Ints

_LENGTHS = LENGTH_STEP * np.arange(61.0)  # up to an hour

# A quantile is taken from the drives within a factor in length, or within so many hours. Where
# those are too few, for the quantile or for the tail beyond it, the next nearest are added.
_LIKE_LENGTH, _LIKE_HOURS = math.log(1.2), 1
_FEWEST_DRIVES, _FEWEST_IN_THE_TAIL = 200, 10

_FAR_OUT = 3.0  # Tukey's outer fence, in interquartile ranges above the third quartile
_LEAST_DETOUR = 2.0  # times the plan, however alike the other drives are


class _Drives(NamedTuple):
    """Planned seconds, actual over planned, and the local hour."""

    planned: Floats
    ratio: Floats
    hour: Ints

    @classmethod
    def of(cls, driving: Driving) -> "_Drives":
        assert driving.residual_hours is not None
        planned, ratio = driving.residuals.T
        return cls(planned, ratio, driving.residual_hours)

    def only(self, kept: Bools) -> "_Drives":
        return _Drives(self.planned[kept], self.ratio[kept], self.hour[kept])


def learn_margin(driving: Driving, on_time: float, grace: int) -> tuple[float, SlowDrive | None]:
    """Return the mean share to pad drives by, and the slow drive that it comes from.

    With that margin, the share `on_time` of drives end at most `grace` seconds late. A city fitted
    by release 0.1 has no slow drive, and keeps the one share for all drives that it always had.
    """
    planned, ratio = driving.residuals.T
    if driving.residual_hours is None:
        return max(0.0, round(float(np.quantile(ratio - 1 - grace / planned, on_time)), 3)), None
    slow = slow_drive(driving, on_time, grace)
    padding = np.maximum(planned * (_ratios(_Drives.of(driving), slow) - 1) - grace, 0)
    # 0 would mean no margin, and drives longer than any recorded may still need one.
    return max(0.001, round(float(padding.sum() / planned.sum()), 3)), slow


def slow_drive(driving: Driving, on_time: float, grace: int) -> SlowDrive:
    """Learn the drive that the share `on_time` of those recorded, detours aside, do not exceed."""
    drives, direct = _Drives.of(driving), ~detours(driving)
    return _quantile(drives.only(direct) if direct.any() else drives, on_time, grace)


def detours(driving: Driving) -> Bools:
    """Mark the residuals that took far longer than others of their length and hour.

    The rider had a stop to make, or the meter ran on. Neither happens on the way to a pickup.
    Durations are about lognormal, so the fence is set on their logarithms.
    """
    drives = _Drives.of(driving)
    low, high = (_ratios(drives, _quantile(drives, level)) for level in (0.25, 0.75))
    fence = np.clip(high * (high / low) ** _FAR_OUT, _LEAST_DETOUR, MOST_RESIDUAL_RATIO)
    return np.asarray(drives.ratio >= fence)


def _quantile(drives: _Drives, level: float, grace: int = 0) -> SlowDrive:
    """Take a quantile of the ratios at each length, and then of what is left at each hour."""
    tail = max(min(level, 1 - level), 1 / len(drives.ratio))
    fewest = min(max(_FEWEST_DRIVES, round(_FEWEST_IN_THE_TAIL / tail)), len(drives.ratio))

    def nearest(distance: Floats, near: float) -> Bools:
        return np.asarray(distance <= max(near, np.partition(distance, fewest - 1)[fewest - 1]))

    logs, by_length = np.log(drives.planned), []
    for length in np.maximum(_LENGTHS, LENGTH_STEP):
        like = nearest(abs(logs - math.log(length)), _LIKE_LENGTH)
        ratio = np.quantile(drives.ratio[like], level)
        if ratio > 1:
            # A blocked street costs a short drive as many minutes as a longer one. So where the
            # nearest records are longer, their delay is kept, and not their ratio.
            ratio = 1 + (ratio - 1) * max(1, np.median(drives.planned[like]) / length)
        by_length.append(ratio)
    left = drives.ratio / np.interp(drives.planned, _LENGTHS, by_length)
    by_hour = [
        np.quantile(left[nearest(np.minimum(apart, HOURS - apart), _LIKE_HOURS)], level)
        for apart in abs(drives.hour - np.arange(HOURS, dtype=float)[:, None])
    ]
    lengths, hours = (tuple(np.round(each, 3).tolist()) for each in (by_length, by_hour))
    return SlowDrive(lengths, hours, grace)


def _ratios(drives: _Drives, slow: SlowDrive) -> Floats:
    """Return how many times its plan the slow drive takes, in the place of each of these."""
    by_hour = np.array(slow.by_hour)[drives.hour]
    return np.asarray(np.interp(drives.planned, _LENGTHS, slow.by_length) * by_hour)
