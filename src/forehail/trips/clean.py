"""Dropping the rows that cannot be real trips, each under a reason."""

from datetime import date

import numpy as np
import polars as pl

from forehail.trips.addresses import REASONS, UNPLACED
from forehail.trips.columns import COORDINATES
from forehail.trips.statuses import CANCELLED, MOST_STATUSES, UNSERVED
from forehail.trips.trips import BY_STATUS, FIRST_DAY, LAST_DAY, OUTSIDE_DATES, Trips, day_number

SHORTEST_SECONDS = 30
LONGEST_SECONDS = 4 * 3600
FAR_OFF = "far from the city"

_ROUNDINGS = (3600, 1800, 900, 600, 300)
_FEWEST_TO_SHOW_ROUNDING, _HAILS_SEEN = 200, 100_000
# A day is stray if a typical day has this many times its trips, or twice as many if it is distant.
_STRAY_DAY_RATIO, _DISTANT_DAYS = 50, 5 * 365
_HAIL = ~pl.col("booked").fill_null(False)


def clean(trips: Trips, since: date | None = None, until: date | None = None) -> Trips:
    """Drop the faulty rows, and those outside `since` to `until`. Each row is judged alone."""
    # A cancelled ride often has no time of pickup, and its status is the truer reason.
    not_cancelled, dated = (
        pl.col(CANCELLED).is_null(),
        pl.col("day").is_between(FIRST_DAY, LAST_DAY),
    )
    faults = {
        "no readable pickup time": pl.col("time").is_null() & not_cancelled,
        "placeholder date, before 1971 or after 2199": ~dated & not_cancelled,
    }
    if since or until:
        first, last = day_number(since or date.min), day_number(until or date.max)
        faults[OUTSIDE_DATES] = ~pl.col("day").is_between(first, last) & dated
    faults |= _by_status(trips, CANCELLED)
    faults["a time that the clocks skipped"] = pl.col("skipped")
    if trips.by_zone:
        faults["unknown zone"] = pl.col("origin").is_null() | pl.col("destination").is_null()
    else:
        if trips.table[UNPLACED].count():
            faults |= {reason: pl.col(UNPLACED) == reason for reason in REASONS.values()}
        lats, lons = pl.col(COORDINATES[::2]), pl.col(COORDINATES[1::2])
        # No street lies on the equator to the last decimal, but many unset positions do.
        faults["no position"] = pl.any_horizontal(lats.is_null(), lons.is_null(), lats == 0)
        faults["position off the globe"] = pl.any_horizontal(lats.abs() > 90, lons.abs() > 180)
    faults[f"shorter than {SHORTEST_SECONDS} seconds"] = pl.col("seconds") < SHORTEST_SECONDS
    faults[f"longer than {LONGEST_SECONDS // 3600} hours"] = pl.col("seconds") > LONGEST_SECONDS
    faults["negative fare"] = pl.col("fare") < 0
    faults["repeated row"] = pl.col("repeated")
    valid = trips.without(faults)
    for status, rows in _by_status(valid, UNSERVED).items():
        reason = f"{status}, kept as demand with no length or fare"
        valid = valid.mended(valid.table, reason, len(valid.table.filter(rows)))
    return valid.with_table(valid.table.drop(CANCELLED, UNSERVED, UNPLACED))


def _by_status(trips: Trips, column: str) -> dict[str, pl.Expr]:
    """Return a filter for each status in the column, by reason. Rare ones share a reason."""
    if not trips.table[column].count():
        return {}
    counts = trips.table[column].drop_nulls().value_counts().cast({column: pl.String})
    common = counts.sort("count", column, descending=[True, False])[column][:MOST_STATUSES]
    found = {f"{BY_STATUS} {status!r}": pl.col(column) == status for status in common}
    if len(counts) > len(common):
        found[f"{BY_STATUS} of another kind"] = ~pl.col(column).is_in(common.to_list())
    return found


def usual_days(trips: Trips) -> list[int]:
    """Return the days that have a normal number of trips.

    That leaves out days with next to none, such as those in the wrong years that meters record.
    """
    days, counts = trips.table["day"].value_counts().sort("count").to_numpy().T
    # The day that the middle trip falls on, which any number of stray days cannot shift.
    typical = counts[np.searchsorted(np.cumsum(counts), len(trips) / 2)]
    middle = trips.table["day"].median()
    distant = abs(days - middle) > _DISTANT_DAYS
    stray = (counts < typical / _STRAY_DAY_RATIO) | ((counts < typical / 2) & distant)
    return sorted(days[~stray].tolist())


def without_stray_days(trips: Trips, usual: list[int]) -> Trips:
    day, in_a_row = pl.col("day"), usual[-1] - usual[0] == len(usual) - 1
    return trips.without(
        {"stray date": ~(day.is_between(usual[0], usual[-1]) if in_a_row else day.is_in(usual))}
    )


def rounding_of(trips: Trips) -> int:
    """Return the seconds that a publisher rounded the times of hails to, or 0."""
    clock = trips.table.filter(_HAIL)["clock"].head(_HAILS_SEEN).to_numpy()
    if len(clock) < _FEWEST_TO_SHOW_ROUNDING:
        return 0
    return next((size for size in _ROUNDINGS if not (clock % size).any()), 0)


def spread_rounded_times(trips: Trips, rounding: int, rng: np.random.Generator) -> Trips:
    """Move each hail to a random moment that rounds to its time, earlier or later.

    No trip leaves its day, since a sliver of the day before would count as a day of little demand.
    One that would is moved as far after midnight, though its `clock`, from which the daily
    profile is learned, goes round to the late evening.
    """
    if not rounding:
        return trips
    draws = rng.integers(-rounding // 2, rounding // 2, size=len(trips), dtype=np.int32)
    shift = pl.lit(pl.Series(draws)) * _HAIL
    clock = pl.col("clock") + shift
    spread = trips.table.with_columns(
        pl.col("time") + pl.when(clock < 0).then(-shift).otherwise(shift), clock % 86_400
    )
    return trips.mended(spread, "rounded time, spread over its interval", len(spread.filter(_HAIL)))
