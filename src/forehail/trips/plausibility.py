"""Checks that trips, once read, look like those of a real fleet."""

import logging

import numpy as np
import polars as pl

from forehail.support.arrays import Ints
from forehail.support.errors import InputError
from forehail.trips.geometry import km_apart
from forehail.trips.times import TimeColumn
from forehail.trips.trips import FIRST_DAY, Trips

log = logging.getLogger(__name__)

_ROWS_SEEN = 20_000
_FEWEST_FOR_A_CLOCK = 30
_FEWEST_FOR_A_DAY = 200
_SLOWEST_KMH, _FASTEST_KMH = 2.0, 130.0
# Shorter straight lines say little about speed.
_FEWEST_FOR_A_SPEED, _SHORTEST_KM = 10, 0.5
_HALF_A_DAY = 43_200
# An hour is in use if it has one trip in 50, and hours are unused if they share one in 500.
_USED_ONE_IN, _UNUSED_ONE_IN = 50, 500


class ClockCheck:
    """Counts trips by their hour, to notice a 12-hour clock that has lost its AM and PM."""

    def __init__(self) -> None:
        self._hours: Ints = np.zeros(24, np.int64)
        self._rides_across_one = 0
        self._states_offset = False

    def add(self, rows: pl.DataFrame, times: TimeColumn) -> None:
        """Count some of a batch of parsed rows, whose pickups were read as `times`."""
        if times.has_am_pm or (times.offset is None and times.zone == "UTC"):
            return
        written = pl.col("clock") if times.offset is None else pl.col("time") + times.offset
        self._states_offset |= times.offset is not None
        rows = rows.select("day", "time", "clock", "^seconds$")
        rows = rows.gather_every(1 + len(rows) // _ROWS_SEEN).filter(pl.col("day") >= FIRST_DAY)
        rows = rows.with_columns(hour=written % 86_400 // 3600)
        self._hours += np.bincount(rows["hour"], minlength=24)
        if "seconds" in rows.columns:
            # A ride from 12:55 to 01:05 seems to take twelve hours more, or less, than it did.
            odd = (pl.col("seconds") % 86_400).is_between(_HALF_A_DAY, _HALF_A_DAY + 7200)
            self._rides_across_one += len(rows.filter(odd, pl.col("hour") == 12))

    def check(self, name: str, column: str) -> None:
        """Refuse hours that run from 1 to 12 and never beyond.

        A file of mornings has them too, but not trips both after noon and after one at night with
        none after midnight.
        """
        hours, count = self._hours, self._hours.sum()
        if not count or hours[0] + hours[13:].sum() > count / _UNUSED_ONE_IN:
            return
        either_side = min(hours[12], hours[1:3].sum())
        wraps_at_noon = count >= _FEWEST_FOR_A_CLOCK and either_side >= count / _USED_ONE_IN
        message = (
            f"{name}: column {column!r} seems to have a 12-hour clock with no AM/PM: its hours run "
            "from 1 to 12 and never beyond, so afternoons would be read as mornings. Export the "
            "times with AM and PM, or on a 24-hour clock."
        )
        if self._rides_across_one or (wraps_at_noon and not self._states_offset):
            raise InputError(message)
        if wraps_at_noon:
            # In UTC, those are also the hours of a working day in Asia.
            log.warning("%s", message)


def warn_of_nights(trips: Trips) -> None:
    """Warn if the small hours are far busier than the late afternoon, as with times in UTC."""
    hours = np.bincount(trips.ints("clock") // 3600, minlength=24)
    night, afternoon = hours[2:5], hours[15:20]
    busy = night.sum() >= len(trips) / 10 and night.mean() > 2 * afternoon.mean()
    if busy and len(trips) >= _FEWEST_FOR_A_DAY:
        log.warning(
            "%.0f%% of the trips start between 2 and 5 at night in %s, which is unusual. Check "
            "--timezone. Times that are in UTC need a Z after them, or `utc` at the end of their "
            "column's name.",
            *(100 * night.sum() / len(trips), trips.timezone),
        )


def warn_of_speeds(trips: Trips) -> None:
    """Warn if the typical ride is too fast or too slow for its distance."""
    if trips.by_zone:
        return
    some = trips.with_table(trips.table.gather_every(1 + len(trips) // _ROWS_SEEN))
    km, seconds = km_apart(some.points("pickup"), some.points("dropoff")), some.floats("seconds")
    speeds = (km / seconds * 3600)[(km > _SHORTEST_KM) & (seconds > 0)]
    if len(speeds) >= _FEWEST_FOR_A_SPEED and not _SLOWEST_KMH < np.median(speeds) < _FASTEST_KMH:
        log.warning(
            "The typical ride covers its straight line at %.1f km/h, which is not believable. "
            "Check the columns taken for its length and its places, and their units.",
            np.median(speeds),
        )
