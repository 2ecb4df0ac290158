"""Converting between local clock times and seconds since 1970, for millions of times at once."""

from bisect import bisect
from datetime import datetime, timedelta
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from forehail.support.arrays import Ints

# A zone's offset is probed every three days from 1970 to 2106. No clock change exceeds two hours.
_FIRST, _LAST, _STRIDE = 0, 2**32, 3 * 86_400
LONGEST_CLOCK_CHANGE = 7200


def to_absolute(written: pl.Series, timezone: str, *, latest: bool = False) -> pl.Series:
    """Convert local clock times to seconds since 1970.

    A time that comes twice is read as the first, or if `latest`, as the second. A time that was
    skipped is read by the clock before the change, or if `latest`, after it. So for skipped times,
    and only those, the latest reading is the earlier moment.
    """
    changes, offsets = _changes(timezone)
    side = np.minimum if latest else np.maximum
    return written - _offsets(written, changes + side(offsets[:-1], offsets[1:]), offsets)


def to_local(seconds: pl.Series, timezone: str) -> pl.Series:
    return seconds + _offsets(seconds, *_changes(timezone))


def near_a_change(seconds: pl.Series, timezone: str) -> Ints:
    """Return the indices of the times so close to a clock change that they may be ambiguous."""
    changes = _changes(timezone)[0]
    edges = np.column_stack(
        [changes - LONGEST_CLOCK_CHANGE, changes + LONGEST_CLOCK_CHANGE]
    ).ravel()
    near = _offsets(seconds, edges, np.arange(len(edges) + 1) % 2)
    return np.arange(len(seconds) * near) if isinstance(near, int) else np.flatnonzero(near)


def _offsets(times: pl.Series, edges: Ints, offsets: Ints) -> pl.Series | int:
    """Look up the offset of each time, or return one number if all have the same.

    Nearly all times lie between the same two changes, so only the others are looked up.
    """
    if not times.count():
        return 0
    plain = (times.fill_null(strategy="min") if times.has_nulls() else times).to_numpy()
    first, last = np.searchsorted(edges, [plain.min(), plain.max()], "right")
    if first == last:
        return int(offsets[first])
    nth = np.searchsorted(edges, plain[len(plain) // 2], "right")
    low, high = np.r_[-(2**62), edges, 2**62][nth : nth + 2]
    others = np.flatnonzero((plain < low) | (plain >= high))
    found = np.full(len(plain), offsets[nth])
    found[others] = offsets[np.searchsorted(edges, plain[others], "right")]
    return pl.Series(found)


@cache
def _changes(timezone: str) -> tuple[Ints, Ints]:
    """Return when the zone's offset changes, and the offsets before, between and after."""
    zone = ZoneInfo(timezone)

    def offset(second: int) -> int:
        return int(
            (datetime.fromtimestamp(second, zone).utcoffset() or timedelta()).total_seconds()
        )

    changes, offsets = [], [offset(_FIRST)]
    for end in range(_FIRST + _STRIDE, _LAST, _STRIDE):
        if offset(end) != offsets[-1]:
            span = range(end - _STRIDE, end)
            changes.append(span[0] + bisect(span, False, key=lambda s: offset(s) != offsets[-1]))
            offsets.append(offset(end))
    return np.array(changes, np.int64), np.array(offsets, np.int64)
