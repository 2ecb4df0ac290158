"""Local time, which exists only at the edges: days and clock readings to seconds and back."""

from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from forehail.support.arrays import Ints


def moment(day: date, clock: int, timezone: str) -> int:
    """Seconds since 1970 when the local clock shows `clock` seconds after the day's midnight."""
    local = datetime.combine(day, time(), ZoneInfo(timezone)) + timedelta(seconds=clock)
    return int(local.timestamp())


def local_day_and_clock(second: int, timezone: str) -> tuple[int, int]:
    """The local day, counted from 1970, and the seconds after its midnight."""
    offset = datetime.fromtimestamp(second, ZoneInfo(timezone)).utcoffset() or timedelta()
    return divmod(second + int(offset.total_seconds()), 86_400)


def local_days_and_clocks(times: Ints, timezone: str) -> tuple[Ints, Ints]:
    found = [local_day_and_clock(second, timezone) for second in times.tolist()]
    days, clocks = np.array(found, np.int64).reshape(-1, 2).T
    return days, clocks
