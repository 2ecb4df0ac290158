"""How many rides are asked for, from where to where, at each time of each kind of day.

Counts for one pair of regions and one quarter hour are nearly all zero. So they are smoothed
over time, and each level of detail is shrunk toward the coarser one above it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from forehail.support.arrays import Bools, Floats, Ints
from forehail.support.compiled import kernel
from forehail.trips.trips import Trips

# A day has `BUCKETS` of `BUCKET` seconds for pickups, and `PARTS` for destinations.
BUCKET = 900
BUCKETS = 86_400 // BUCKET
PARTS = 8
KINDS = ("Monday to Thursday", "Friday", "Saturday", "Sunday")

_KIND_OF_WEEKDAY = np.array([0, 0, 0, 0, 1, 2, 3])
IS_WEEKEND = np.array([0, 0, 1, 1])
# How many trips the coarser estimate counts for, beside those that were seen.
_PICKUP_PRIOR_TRIPS = 4.0
_DESTINATION_PRIOR_TRIPS = 40.0
_ALL_DAY_PRIOR_TRIPS = 10.0
# The standard deviation of the smoothing over time, in buckets.
_CITY_WIDTH, _ORIGIN_WIDTH = 1.0, 3.0
# Pairs that were never seen are left out, up to this share of all the demand.
_UNSEEN_SHARE_CUT = 0.01
# A hole in the feed has under a tenth of the usual trips, where those are 15 or more.
_HOLE_RATIO, _FEWEST_FOR_A_HOLE = 10, 15


@dataclass(frozen=True, eq=False)
class Demand:
    """The expected rate of requests, and where they go.

    `pickups[kind, bucket, origin]` is the mean number of requests a minute.
    `destinations[weekend, part, origin, destination]` is the share of them that goes to each
    destination, in each three-hour part of a working day or a weekend day.
    """

    pickups: Floats
    destinations: Floats

    def rates(self, kind: Ints, bucket: Ints) -> Floats:
        """Requests a minute at each of these times, as [time, origin, destination]."""
        shares = self.destinations[IS_WEEKEND[kind], bucket * PARTS // BUCKETS]
        return np.asarray(self.pickups[kind, bucket][:, :, None] * shares)


def kind_of(day: Ints) -> Ints:
    """Return the index in `KINDS` of each day since 1970, which began on a Thursday."""
    return np.asarray(_KIND_OF_WEEKDAY[(day + 3) % 7])


class TripCounts:
    """Counts of placed trips on these `days`, which can be added to a batch at a time.

    `pickups` is [day, bucket, origin], and `pairs` is [weekend, part, origin, destination].
    """

    def __init__(self, days: Sequence[int], regions: int) -> None:
        self.days = np.array(days, np.int64)
        self.pickups = np.zeros((len(days), BUCKETS, regions), np.int32)
        self.pairs = np.zeros((2, PARTS, regions, regions), np.int32)

    def add(self, trips: Trips) -> None:
        first, days = self.days[0], self.days
        position = np.zeros(days[-1] - first + 1, np.int32)
        position[days - first] = np.arange(len(days))
        columns = ("day", "clock", "from_region", "to_region")
        day, clock, origin, destination = (
            trips.table[c].cast(pl.Int32).to_numpy() for c in columns
        )
        weekend = IS_WEEKEND[kind_of(days)]
        _count(
            position.take(day - np.int32(first)),
            weekend,
            clock,
            origin,
            destination,
            self.pickups,
            self.pairs,
        )


@kernel
def _count(
    day: Any, weekend: Ints, clock: Any, origin: Any, destination: Any, pickups: Any, pairs: Any
) -> None:
    """Add each trip to the `pickups` and `pairs` of a `TripCounts`. `weekend` is by day."""
    for row in range(len(day)):
        bucket = clock[row] // BUCKET
        pickups[day[row], bucket, origin[row]] += 1
        pairs[weekend[day[row]], bucket * PARTS // BUCKETS, origin[row], destination[row]] += 1


def estimate_demand(counts: TripCounts, ride_seconds: Ints) -> Demand:
    pickups = estimate_pickups(counts.days, counts.pickups)
    return Demand(pickups, _destinations(counts.pairs.astype(np.float64), ride_seconds))


def estimate_pickups(days: Ints, counts: NDArray[np.int32]) -> Floats:
    """Estimate `Demand.pickups` from counts by [day, bucket, origin] on these `days`."""
    kind, counted = kind_of(days), counts.astype(np.float64)
    observed = _observed(counted.sum(axis=2), IS_WEEKEND[kind])
    return _pickups(counted * observed[:, :, None], observed, kind) / (BUCKET / 60)


def _observed(counts: Floats, weekend: Ints) -> Bools:
    """Mark each [day, bucket] but for holes, where the feed has far fewer trips than like days."""
    observed = np.ones(counts.shape, bool)
    for group in np.unique(weekend):
        alike = counts[weekend == group]
        hourly = alike + np.roll(alike, 1, axis=1) + np.roll(alike, -1, axis=1)
        usual = np.quantile(hourly, 0.5, axis=0, method="higher")
        hole = (usual >= _FEWEST_FOR_A_HOLE) & (hourly < usual / _HOLE_RATIO)
        observed[weekend == group] = ~(hole | np.roll(hole, 1, axis=1) | np.roll(hole, -1, axis=1))
    return observed


def _pickups(counts: Floats, observed: Bools, kind: Ints) -> Floats:
    """Mean trips as [kind, bucket, origin]: from all days, then weekend or not, then the kind."""

    def refine(coarse: Floats, days: Bools) -> Floats:
        """The coarse estimate, corrected first for the whole city and then for each origin."""
        seen, exposure = counts[days].sum(axis=0), observed[days].sum(axis=0)[:, None]
        total, expected = seen.sum(axis=1, keepdims=True), exposure * coarse.sum(axis=1)[:, None]
        coarse = coarse * _ratio(total, expected, _CITY_WIDTH)
        return coarse * _ratio(seen, exposure * coarse, _ORIGIN_WIDTH)

    seen, exposure = counts.sum(axis=0), observed.sum(axis=0)
    days_observed = np.maximum(_smooth(exposure, _CITY_WIDTH), 1e-9)
    profile = _smooth(seen.sum(axis=1), _CITY_WIDTH) / days_observed
    overall = refine(np.outer(profile, seen.sum(axis=0) / seen.sum()), kind >= 0)
    groups = [refine(overall, IS_WEEKEND[kind] == group) for group in (0, 1)]
    kinds = np.array([refine(groups[IS_WEEKEND[k]], kind == k) for k in range(len(KINDS))])
    for k in np.unique(kind):
        # Smoothing moves trips about, and must not make or lose any.
        expected = observed[kind == k].sum(axis=0) @ kinds[k].sum(axis=1)
        kinds[k] *= counts[kind == k].sum() / expected if expected else 1.0
    return kinds


def _smooth(counts: Floats, width: float) -> Floats:
    from scipy.ndimage import gaussian_filter1d

    return gaussian_filter1d(counts.astype(np.float64), width, axis=0, mode="wrap")


def _ratio(seen: Floats, expected: Floats, width: float) -> Floats:
    """Seen over expected in a window of buckets, pulled toward 1 where both are small."""
    prior = _PICKUP_PRIOR_TRIPS / (width * np.sqrt(2 * np.pi))
    return np.asarray((_smooth(seen, width) + prior) / (_smooth(expected, width) + prior))


def _destinations(counts: Floats, ride_seconds: Ints) -> Floats:
    """Shares by part of the day, shrunk toward the whole day's, and those toward a gravity law."""
    total = counts.sum(axis=(0, 1))
    independent = np.outer(total.sum(axis=1), total.sum(axis=0) + 0.1)
    band = np.log2(ride_seconds).astype(np.int64).ravel()
    decay = (np.bincount(band, total.ravel()) + 0.1) / (np.bincount(band, independent.ravel()) + 1)
    gravity = _shares((total.sum(axis=0) + 0.1) * decay[band].reshape(total.shape))
    all_day = _shares(total + _ALL_DAY_PRIOR_TRIPS * gravity)

    # Planning time grows with the pairs in use, so the least likely of those never seen go.
    unseen = np.where(total == 0, all_day * total.sum(axis=1, keepdims=True), np.inf).ravel()
    order = np.argsort(unseen, kind="stable")
    cut = order[np.cumsum(unseen[order]) <= _UNSEEN_SHARE_CUT * total.sum()]
    all_day.ravel()[cut] = 0
    return _shares(counts + _DESTINATION_PRIOR_TRIPS * _shares(all_day))


def _shares(weights: Floats) -> Floats:
    return np.asarray(weights / np.maximum(weights.sum(axis=-1, keepdims=True), 1e-300))
