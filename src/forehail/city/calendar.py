"""Local time, which exists only at the edges: days and clock readings to seconds and back."""

from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from forehail._arrays import Ints


def moment(day: date, clock: int, timezone: str) -> int:
    """Seconds since 1970 when the local clock shows `clock` seconds after the day's midnight."""
    local = datetime.combine(day, time(), ZoneInfo(timezone)) + timedelta(seconds=clock)
    return int(local.timestamp())


def local_days_and_clocks(times: Ints, timezone: str) -> tuple[Ints, Ints]:
    """The local day, counted from 1970, and the seconds after its midnight."""
    zone = ZoneInfo(timezone)
    offsets = [datetime.fromtimestamp(second, zone).utcoffset() for second in times.tolist()]
    seconds = np.array([(offset or timedelta()).total_seconds() for offset in offsets], np.int64)
    return np.divmod(times + seconds, 86_400)
