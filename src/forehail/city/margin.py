"""The margin on the drive to a deadline.

A padded drive ends when the planned one does, or a grace before a *slow* one would, whichever is
later. The slow drive has more work, by the drive's length, and does it in heavier traffic, by the
hour. So as with any drive, neither more work nor a later start ever makes it end earlier.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from forehail.city.roads import CITYWIDE, Local, Roads, begin, finish
from forehail.city.travel import Traffic
from forehail.support.arrays import Floats, Ints, frozen
from forehail.support.compiled import inlined

LENGTH_STEP = 60  # seconds


@dataclass(frozen=True, slots=True)
class SlowDrive:
    """The slowest drive that a margin allows for, as a multiple of the planned time.

    That is `by_length[n]` for a drive of n times `LENGTH_STEP`, or the last entry for any longer
    one, times `by_hour` of the local time if there is one. It may end `grace` seconds late.
    """

    by_length: tuple[float, ...]
    by_hour: tuple[float, ...] = ()
    grace: int = 0


class Padding(NamedTuple):
    """A slow drive, laid out for the kernels.

    At n times `LENGTH_STEP` of planned work, it has the work `stretch[n, 0]`, and `stretch[n, 1]`
    more for each second beyond. `first` and `speeds` are its traffic, as in `Roads`.
    """

    stretch: Floats
    first: int
    speeds: Ints
    grace: int


def lay_out(slow: SlowDrive, traffic: Traffic | None) -> Padding:
    """Lay a slow drive out over this traffic. Without traffic, the hour makes no difference."""
    ratios = np.array(slow.by_length)
    work = np.maximum.accumulate(ratios * LENGTH_STEP * np.arange(len(ratios)))
    stretch = np.column_stack([work, [*np.diff(work) / LENGTH_STEP, ratios[-1]]])
    first, speeds = (traffic.first, traffic.speeds) if traffic else (0, np.zeros(0, np.int64))
    if slow.by_hour and traffic and traffic.hours is not None:
        speeds = np.rint(speeds / np.array(slow.by_hour)[traffic.hours]).astype(np.int64)
    return Padding(frozen(stretch), first, frozen(speeds), slow.grace)


@inlined
def _slow_work(padding: Padding, work: float) -> float:
    row = min(int(work / LENGTH_STEP), len(padding.stretch) - 1)
    slow: float = padding.stretch[row, 0] + padding.stretch[row, 1] * (work - row * LENGTH_STEP)
    return slow


@inlined
def padded_finish(
    roads: Roads, padding: Padding, depart: int, work: float, local: Local = CITYWIDE
) -> int:
    """The first deadline that work begun at `depart` meets with its margin."""
    slow = finish(padding, depart, _slow_work(padding, work), local)
    return max(finish(roads, depart, work, local), slow - padding.grace)


@inlined
def padded_begin(
    roads: Roads, padding: Padding, deadline: int, work: float, local: Local = CITYWIDE
) -> int:
    """The last whole second at which work can begin and meet `deadline` with its margin."""
    slow = begin(padding, deadline + padding.grace, _slow_work(padding, work), local)
    return min(begin(roads, deadline, work, local), slow)
