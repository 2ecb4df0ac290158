"""How well a fit predicts days that it has not seen, beside a naive estimate."""

import logging

import numpy as np
import polars as pl
from pydantic.dataclasses import dataclass

from forehail.city.demand import BUCKET, IS_WEEKEND, TripCounts, estimate_pickups, kind_of
from forehail.city.regions import Regions
from forehail.city.shrinkage import NaiveTravel, is_smaller, learn_travel
from forehail.streets.router import Router
from forehail.support.arrays import Floats, Ints
from forehail.support.logs import silenced
from forehail.trips.trips import Trips

log = logging.getLogger(__name__)

_FEWEST_DAYS = 3
_HELD_OUT_ONE_IN, _MOST_DAYS_HELD_OUT = 5, 7
# Rounding times to whole seconds can cost less than this, and is no cause for a warning.
_LEAST_MINUTES_SHOWN = 0.01
# Counts of a day or two are noisy, so the naive demand estimate often wins by a little.
_CLEARLY_WORSE = 1.1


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
    trips: Trips,
    counts: TripCounts,
    regions: Regions,
    *,
    given: Ints | None = None,
    routed: Floats | None = None,
    router: Router | None = None,
) -> Accuracy | None:
    """Learn from all but the last fifth of the days, and measure the errors on those.

    Logs a warning if the naive estimate did better: at all for travel, and clearly for demand.

    Args:
        trips: Trips that are placed in the regions.
        counts: The pickups of every day.
        regions: The city's regions.
        given: The user's own seconds for each pair of regions.
        routed: A router's seconds for each pair. They are scaled to the earlier days alone.
        router: The streets, with times that owe nothing to any trip.

    Returns:
        The errors, or None if there are fewer than three days.
    """
    days = counts.days
    if len(days) < _FEWEST_DAYS:
        return None
    held_out = min(max(1, len(days) // _HELD_OUT_ONE_IN), _MOST_DAYS_HELD_OUT)
    earlier = pl.col("day") < int(days[-held_out])
    train, test = (trips.with_table(trips.table.filter(part)) for part in (earlier, ~earlier))
    travel: tuple[float | None, float | None] = (None, None)
    if all(part.table["seconds"].count() for part in (train, test)):
        with silenced():
            _, driving = learn_travel(train, regions, given=given, routed=routed, router=router)
        learned, naive = (
            _mean(abs(model.predict(test, regions) - test.floats("seconds")) / 60)
            for model in (driving, NaiveTravel.of(train, regions))
        )
        travel = (learned, naive)
        if learned >= naive + _LEAST_MINUTES_SHOWN:
            _warn_of_travel(learned, naive, given=given is not None)
    return Accuracy(held_out, *travel, *_demand_errors(counts, held_out))


def _warn_of_travel(learned: float, naive: float, *, given: bool) -> None:
    log.warning(
        "On the days held out, travel times were off by %.2f minutes a trip, which is worse than "
        "a naive estimate (%.2f). %s",
        learned,
        naive,
        "Check that the matrix is in seconds and fits these trips, or leave --travel out."
        if given
        else "Give more trips or fewer --regions, or use --since and --until if the last days "
        "are unlike the others.",
    )


def _demand_errors(counts: TripCounts, held_out: int) -> tuple[float, float]:
    """Return the learned and the naive error on the days held out, and warn if need be."""
    days, regions = counts.days, counts.pickups.shape[2]
    pickups = estimate_pickups(days[:-held_out], counts.pickups[:-held_out]) * (BUCKET / 60)
    hourly = pickups.reshape(len(pickups), 24, -1, regions).sum(axis=2)
    seen, unseen = days[:-held_out], days[-held_out:]
    like = [_last_like_day(day, seen) for day in unseen]
    counted, repeated = (
        counts.pickups[np.searchsorted(days, some)].reshape(held_out, 24, -1, regions).sum(axis=2)
        for some in (unseen, np.array(like))
    )
    errors, naive_errors = abs(hourly[kind_of(unseen)] - counted), abs(repeated - counted)
    learned, naive = _mean(errors), _mean(naive_errors)
    if learned > _CLEARLY_WORSE * naive and is_smaller(naive_errors, errors):
        log.warning(
            "On the days held out, demand was off by %.2f pickups in a region and an hour, which "
            "is worse than a naive estimate (%.2f). If demand has changed, use --since to learn "
            "from the recent days alone.",
            learned,
            naive,
        )
    return learned, naive


def _last_like_day(day: Ints, seen: Ints) -> Ints:
    kind, kinds = kind_of(day), kind_of(seen)
    likeness = (kinds == kind) * 1 + (IS_WEEKEND[kinds] == IS_WEEKEND[kind])
    return np.asarray(seen[likeness == likeness.max()][-1])


def _mean(errors: Floats) -> float:
    return round(float(np.nanmean(errors)), 3)
