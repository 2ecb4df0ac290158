"""Dropping the rows that cannot be real trips, each under a reason."""

from datetime import date

import numpy as np
import polars as pl

from forehail.trips.columns import COORDINATES
from forehail.trips.trips import Trips, day_number

SHORTEST_SECONDS = 30
LONGEST_SECONDS = 4 * 3600
OUTSIDE_DATES = "outside the chosen dates"
FAR_OFF = "far from the city"

_ROUNDINGS = (3600, 1800, 900, 600, 300)


def clean(trips: Trips, since: date | None = None, until: date | None = None) -> Trips:
    """The sound trips from `since` to `until`, both included. Each row is judged by itself."""
    faults = {"no readable pickup time": pl.col("time").is_null()}
    if since or until:
        first, last = day_number(since or date.min), day_number(until or date.max)
        faults[OUTSIDE_DATES] = ~pl.col("day").is_between(first, last)
    if trips.by_zone:
        faults["unknown zone"] = pl.col("origin").is_null() | pl.col("destination").is_null()
    else:
        lats, lons = pl.col(COORDINATES[::2]), pl.col(COORDINATES[1::2])
        # No street lies on the equator to the last decimal, but many unset positions do.
        faults["no position"] = pl.any_horizontal(lats.is_null(), lons.is_null(), lats == 0)
        faults["position off the globe"] = pl.any_horizontal(lats.abs() > 90, lons.abs() > 180)
    faults[f"shorter than {SHORTEST_SECONDS} seconds"] = pl.col("seconds") < SHORTEST_SECONDS
    faults[f"longer than {LONGEST_SECONDS // 3600} hours"] = pl.col("seconds") > LONGEST_SECONDS
    faults["negative fare"] = pl.col("fare") < 0
    return trips.without(faults)


def without_stray_days(trips: Trips) -> Trips:
    """Drop days with next to no trips, such as the wrong years that meters record."""
    days, counts = trips.table["day"].value_counts().sort("count").to_numpy().T
    # The day that the middle trip falls on, which any number of stray days cannot shift.
    typical = counts[np.searchsorted(np.cumsum(counts), len(trips) / 2)]
    middle = trips.table["day"].median()
    stray = (counts < typical / 50) | ((counts < typical / 2) & (abs(days - middle) > 5 * 365))
    return trips.without({"stray date": pl.col("day").is_in(days[stray].tolist())})


def spread_rounded_times(trips: Trips, rng: np.random.Generator) -> Trips:
    """Where a publisher rounded the times of hails, spread them over the interval."""
    hail = ~pl.col("booked").fill_null(False)
    clock = trips.table.filter(hail)["clock"].head(100_000).to_numpy()
    rounding = next((size for size in _ROUNDINGS if not (clock % size).any()), 0)
    if len(clock) < 200 or not rounding:
        return trips
    shift = pl.lit(pl.Series(rng.integers(rounding, size=len(trips), dtype=np.int32))) * hail
    return trips.with_table(trips.table.with_columns(pl.col("time", "clock") + shift))
