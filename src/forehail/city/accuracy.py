"""How well a fit predicts days that it has not seen, beside a naive estimate."""

import numpy as np
import polars as pl
from pydantic.dataclasses import dataclass

from forehail._arrays import Floats, Ints
from forehail._logs import silenced
from forehail.city.demand import BUCKET, IS_WEEKEND, Tally, estimate_pickups, kind_of
from forehail.city.driving import estimate_driving
from forehail.city.estimates import estimate_travel, trip_km
from forehail.city.regions import Regions
from forehail.trips.trips import Trips

_FEWEST_DAYS = 3
_MOST_DAYS_HELD_OUT = 7


@dataclass(frozen=True)
class Accuracy:
    """Mean absolute errors on the last `days`, of a city learned from the days before them.

    Travel is in minutes a trip, and naive is one speed for all trips (one duration, by zone).
    Demand is in pickups for a region and an hour, and naive is the last like day over again.
    """

    days: int
    travel_error: float | None
    naive_travel_error: float | None
    demand_error: float
    naive_demand_error: float


def held_out_accuracy(
    trips: Trips, tally: Tally, regions: Regions, given: Ints | None
) -> Accuracy | None:
    """Hold out the last fifth of the days. `given` is a travel matrix that was not learned."""
    days = tally.days
    if len(days) < _FEWEST_DAYS:
        return None
    count = min(max(1, len(days) // 5), _MOST_DAYS_HELD_OUT)
    earlier = pl.col("day") < int(days[-count])
    train, test = (trips.with_table(trips.table.filter(part)) for part in (earlier, ~earlier))
    timed = all(part.table["seconds"].count() for part in (train, test))
    travel: tuple[float | None, float | None] = (None, None)
    if timed:
        with silenced():
            ride_seconds = estimate_travel(train, regions)[0] if given is None else given
        lengths = [
            np.ones(len(part)) if part.by_zone else trip_km(part, regions) + 0.1
            for part in (train, test)
        ]
        naive = lengths[1] * np.nanmedian(train.floats("seconds") / lengths[0])
        learned = estimate_driving(train, regions, ride_seconds, given=given is not None).predict(
            test, regions
        )
        actual = test.floats("seconds")
        travel = (_error(learned / 60, actual / 60), _error(naive / 60, actual / 60))

    pickups = estimate_pickups(days[:-count], tally.pickups[:-count]) * (BUCKET / 60)
    hourly = pickups.reshape(len(pickups), 24, -1, len(regions)).sum(axis=2)
    seen, unseen = days[:-count], days[-count:]
    like = [_last_like_day(day, seen) for day in unseen]
    counted, repeated = (
        tally.pickups[np.searchsorted(days, some)].reshape(count, 24, -1, len(regions)).sum(axis=2)
        for some in (unseen, np.array(like))
    )
    return Accuracy(
        count, *travel, _error(hourly[kind_of(unseen)], counted), _error(repeated, counted)
    )


def _last_like_day(day: Ints, seen: Ints) -> Ints:
    kind, kinds = kind_of(day), kind_of(seen)
    likeness = (kinds == kind) * 1 + (IS_WEEKEND[kinds] == IS_WEEKEND[kind])
    return np.asarray(seen[likeness == likeness.max()][-1])


def _error(estimate: Floats | Ints, actual: Floats | Ints) -> float:
    return round(float(np.nanmean(abs(estimate - actual))), 3)
