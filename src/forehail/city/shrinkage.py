"""Learning travel times that depart from a naive estimate only as far as the trips justify.

With many regions and few trips, most pairs are seen once or never, and their estimates can be
further off than one figure for the whole city. Cross-validation measures that, and sets a weight
for each part of the estimate: 1 keeps the part as it is, and 0 replaces it with the naive one.
"""

from dataclasses import dataclass, replace

import numpy as np

from forehail.city.driving import Driving, estimate_driving
from forehail.city.estimates import estimate_travel, pair_counts, trip_km, whole_seconds
from forehail.city.regions import Regions
from forehail.city.street_times import along_streets
from forehail.streets.router import Router
from forehail.support.arrays import Floats, Ints
from forehail.support.logs import silenced
from forehail.trips.trips import Trips

_WEIGHTS = (1.0, 0.75, 0.5, 0.25, 0.0)
# Pairs share a weight with those seen about as often: never, once or twice, up to 9 times, more.
_GROUP_STARTS = (1, 3, 10)
_GROUPS = len(_GROUP_STARTS) + 1
_FOLDS = 5
_FEWEST_TRIPS = 50
_MOST_TRIPS = 50_000
# Only as many folds are run as it takes to test this many trips.
_ENOUGH_TEST_TRIPS = 5000
# Added to each straight line, so that a trip that ends where it began still has a speed.
_EXTRA_KM = 0.1


@dataclass(frozen=True)
class NaiveTravel:
    """One speed for every trip, or one duration if the trips give zones.

    A trip takes `base` seconds, and `pace` more for each km of its straight line.
    """

    base: float
    pace: float

    @classmethod
    def of(cls, trips: Trips, regions: Regions) -> "NaiveTravel":
        """Take the median of these trips, of which at least one must have a duration."""
        seconds = trips.floats("seconds")
        if trips.by_zone:
            return cls(float(np.rint(np.nanmedian(seconds))), 0.0)
        pace = float(np.nanmedian(seconds / (trip_km(trips, regions) + _EXTRA_KM)))
        return cls(pace * _EXTRA_KM, pace)

    def predict(self, trips: Trips, regions: Regions) -> Floats:
        """Return the seconds that each trip should take."""
        km = np.zeros(len(trips)) if trips.by_zone else trip_km(trips, regions)
        return self.base + self.pace * km


@dataclass(frozen=True)
class _Weights:
    """One weight for each group of pairs and one for the traffic, and whose base time to use."""

    pairs: tuple[float, ...] = (1.0,) * _GROUPS
    traffic: float = 1.0
    naive_base: bool = False


@dataclass(frozen=True, eq=False)
class _Estimate:
    """What some trips say before shrinking. `group[origin, destination]` is each pair's group."""

    ride_seconds: Ints
    driving: Driving
    naive: NaiveTravel
    group: Ints

    @classmethod
    def of(cls, trips: Trips, regions: Regions, routed: Floats | None) -> "_Estimate":
        ride_seconds = estimate_travel(trips, regions, routed)
        return cls(
            ride_seconds,
            estimate_driving(trips, regions, ride_seconds, given=False),
            NaiveTravel.of(trips, regions),
            np.digitize(pair_counts(trips, len(regions)), _GROUP_STARTS),
        )

    def shrunk(self, weights: _Weights) -> tuple[Ints, Driving]:
        """Take weighted geometric means of the estimate and the naive one."""
        driving, weight = self.driving, np.array(weights.pairs)[self.group]
        naive = self.naive.base + self.naive.pace * (0.0 if driving.km is None else driving.km)

        def blend(seconds: Ints) -> Ints:
            return whole_seconds(seconds**weight * naive ** (1 - weight))

        driving = replace(
            driving,
            usual_seconds=blend(driving.usual_seconds),
            slowness=driving.slowness**weights.traffic,
        )
        if weights.naive_base and driving.km is not None:
            driving = replace(driving, base=self.naive.base)
        return blend(self.ride_seconds), driving


def learn_travel(
    trips: Trips,
    regions: Regions,
    *,
    given: Ints | None = None,
    routed: Floats | None = None,
    router: Router | None = None,
) -> tuple[Ints, Driving]:
    """Learn the travel times of a city from its trips.

    Args:
        trips: Trips that are placed in the regions.
        regions: The city's regions.
        given: The user's own seconds for each pair of regions, which are kept as they are.
        routed: A router's seconds for each pair, NaN where it has none. They are scaled to the
            trips.
        router: The streets that drives between coordinates follow, with guessed times.

    Returns:
        The seconds of a ride as [origin, destination], and how drives vary around them. The
        latter has no spots or residuals yet.
    """
    if router:
        return along_streets(*learn_travel(trips, regions), trips, regions, router)
    timed = trips.table["seconds"].count()
    if given is not None or timed < _FEWEST_TRIPS:
        ride_seconds = estimate_travel(trips, regions, routed) if given is None else given
        return ride_seconds, estimate_driving(trips, regions, ride_seconds, given=given is not None)
    with silenced():
        weights = _cross_validate(trips, regions, routed)
    return _Estimate.of(trips, regions, routed).shrunk(weights)


def is_smaller(errors: Floats, others: Floats) -> bool:
    """Say whether errors are smaller than others on the same cases, by two standard errors."""
    gain = (others - errors).ravel()
    return len(gain) > 1 and bool(gain.mean() > 2 * gain.std(ddof=1) / np.sqrt(len(gain)))


def _cross_validate(trips: Trips, regions: Regions, routed: Floats | None) -> _Weights:
    """Choose the weights by predicting some of the trips from the others."""
    folds = [(_Estimate.of(train, regions, routed), test) for train, test in _splits(trips)]
    actual = np.concatenate([test.floats("seconds") for _, test in folds])
    group = np.concatenate(
        [each.group[test.ints("from_region"), test.ints("to_region")] for each, test in folds]
    )

    def errors(weights: _Weights) -> Floats:
        predicted = [each.shrunk(weights)[1].predict(test, regions) for each, test in folds]
        return np.abs(np.concatenate(predicted) - actual)

    # A trip's error depends on the weight of its own group alone, so one pass serves all groups.
    by_weight = {weight: errors(_Weights((weight,) * _GROUPS)) for weight in _WEIGHTS}
    tested = [group == number for number in range(_GROUPS)]
    pairs = tuple(_best({w: found[own] for w, found in by_weight.items()}) for own in tested)
    weights = _Weights(pairs, _best({w: errors(_Weights(pairs, w)) for w in _WEIGHTS}))

    naive = np.concatenate([each.naive.predict(test, regions) for each, test in folds])
    if is_smaller(errors(weights), np.abs(naive - actual)):
        return weights
    # Nothing beats the naive estimate. Only groups that no trip put to the test keep their times.
    return _Weights(
        tuple(0.0 if own.any() else 1.0 for own in tested), traffic=0.0, naive_base=True
    )


def _best(errors: dict[float, Floats]) -> float:
    """Return the weight with the least error, if it does better than 1 by more than chance."""
    best = min(errors, key=lambda weight: errors[weight].sum())
    return best if is_smaller(errors[best], errors[1.0]) else 1.0


def _splits(trips: Trips) -> list[tuple[Trips, Trips]]:
    """Split the timed trips at random into those to learn from and those to test on."""
    # Sorted first, so that the order of the rows in the files makes no difference.
    table = trips.table.drop_nulls("seconds").sort("time", "from_region", "to_region", "seconds")
    table = table[np.random.default_rng(0).permutation(len(table))[:_MOST_TRIPS]]
    fold = np.arange(len(table)) % _FOLDS
    needed = min(_FOLDS, -(-_ENOUGH_TEST_TRIPS * _FOLDS // len(table)))
    return [
        (trips.with_table(table.filter(fold != k)), trips.with_table(table.filter(fold == k)))
        for k in range(needed)
    ]
