"""A city's drive times along its streets: learned from trips, or else guessed from the roads."""

from dataclasses import replace

import numpy as np

from forehail.city.demand import BUCKETS, IS_WEEKEND
from forehail.city.driving import (
    Driving,
    informative,
    learn_slowness,
    sample_spots,
    when,
)
from forehail.city.estimates import pair_counts, whole_seconds
from forehail.city.regions import Regions, to_km
from forehail.city.roads import OFF_THE_MAP_METRES
from forehail.city.travel import StreetTimes
from forehail.city.zoning import kmeans
from forehail.streets.geometry import metres_between
from forehail.streets.learning import learn_times
from forehail.streets.network import CLOSED
from forehail.streets.router import Router
from forehail.support.arrays import Floats, Ints
from forehail.trips.trips import Trips

# With nothing to learn from, a drive takes this many times an empty road's time, and these seconds.
_GUESSED_SLOWNESS, GUESSED_BASE = 1.5, 45.0
GUESSED_FROM = "a guess from the roads"

FEWEST_TRIPS = 50
_MOST_TRIPS = 200_000
_NEAR_A_STREET_METRES = 200.0
_LONGEST_SECONDS = 7200
_ENOUGH_FOR_A_PAIR = 10  # trips between two regions, below which the streets give the typical time
_SPOTS_FOR_A_PAIR = 6

_AREAS = 20
_AREA_ROUNDS = 3
_AREA_PRIOR_TRIPS = 20.0
_AREA_WIDTH = 3.0  # the standard deviation of the smoothing, in buckets
_MOST_LOG_ERROR = 0.3


def guessed_costs(costs: Ints) -> Ints:
    """Return the arcs' costs in usual traffic, given those of empty roads."""
    return np.where(costs == CLOSED, CLOSED, np.rint(costs * _GUESSED_SLOWNESS).astype(np.int64))


def along_streets(
    ride_seconds: Ints, driving: Driving, trips: Trips, regions: Regions, router: Router
) -> tuple[Ints, Driving]:
    """Return what was learned from trips with coordinates, with the drives following the streets.

    Places off the map keep the times of their straight lines.
    """
    assert regions.centres is not None
    (origins, to_start), (targets, to_end) = (
        router.snap(trips.points(end)) for end in ("pickup", "dropoff")
    )
    seconds, times = trips.floats("seconds"), StreetTimes.even(router, GUESSED_BASE, len(regions))
    on_streets = np.maximum(to_start, to_end) <= _NEAR_A_STREET_METRES
    usable = np.flatnonzero(
        informative(trips, regions) & on_streets & (seconds <= _LONGEST_SECONDS)
    )
    if len(usable) >= FEWEST_TRIPS:
        # Sorted first, so that the order of the rows in the files makes no difference.
        usable = usable[np.lexsort([each[usable] for each in (seconds, targets, origins)])]
        some = np.sort(np.random.default_rng(0).permutation(len(usable))[:_MOST_TRIPS])
        kind, bucket = (each[usable] for each in when(trips))
        origins, targets, seconds = origins[usable], targets[usable], seconds[usable]
        usual = seconds / driving.slowness[kind, bucket]
        router, base = learn_times(router, origins[some], targets[some], usual[some])
        excess = np.log(seconds / (base + router.seconds(origins, targets)))
        driving = replace(driving, slowness=learn_slowness(excess, kind, bucket))
        area = _areas(trips, regions.centres)
        start, end = (area[trips.ints(each)[usable]] for each in ("from_region", "to_region"))
        excess -= np.log(driving.slowness[kind, bucket])
        local = _local_slowness(
            excess, start, end, IS_WEEKEND[kind] * BUCKETS + bucket, area.max() + 1
        )
        times = StreetTimes(router, base, area, local)

    spots = sample_spots(trips, regions.centres, np.random.default_rng(0))
    typical, km = typical_drives(times, spots)
    rare = (pair_counts(trips, len(regions)) < _ENOUGH_FOR_A_PAIR) | (len(usable) < FEWEST_TRIPS)
    rare &= ~np.isnan(typical)
    return whole_seconds(np.where(rare, typical, ride_seconds)), replace(
        driving,
        usual_seconds=whole_seconds(np.where(rare, typical, driving.usual_seconds)),
        km=np.where(rare, km, driving.km),  # type: ignore[arg-type]
        streets=times,
    )


def typical_drives(times: StreetTimes, spots: Floats) -> tuple[Floats, Floats]:
    """Return the mean seconds and straight-line km between regions' spots, NaN if off the map."""
    size, count = len(spots), _SPOTS_FOR_A_PAIR
    starts, ends = (spots[:, first : first + count].reshape(-1, 2) for first in (0, count))
    (origins, to_start), (targets, to_end) = times.router.snap(starts), times.router.snap(ends)
    known = np.maximum(to_start[:, None], to_end) <= OFF_THE_MAP_METRES
    seconds = times.base + times.router.table(origins, targets)
    km = np.maximum(metres_between(starts[:, None], ends) / 1000, 0.05)
    pairs, seconds, km = (
        (each * known).reshape(size, count, size, count).sum(axis=(1, 3))
        for each in (1, seconds, km)
    )
    pairs = np.where(pairs > 0, pairs, np.nan)
    return seconds / pairs, km / pairs


def _areas(trips: Trips, centres: Floats) -> Ints:
    """Group the regions into areas whose traffic is learned together."""
    if len(centres) <= _AREAS:
        return np.arange(len(centres))
    weights = np.bincount(trips.ints("from_region"), minlength=len(centres)) + 1
    return kmeans(to_km(centres, centres[0]), weights, _AREAS)[1]


def _local_slowness(excess: Floats, origin: Ints, target: Ints, slot: Ints, areas: int) -> Floats:
    """Explain what is left of the log excess by all trips, either end's area, and both together."""
    from scipy.ndimage import gaussian_filter1d

    logs, pair = np.zeros((areas * areas, 2 * BUCKETS)), origin * areas + target
    pairs = np.arange(areas * areas)
    for group in [0 * pairs, pairs // areas, pairs % areas, pairs] * _AREA_ROUNDS:
        left = np.clip(excess - logs[pair, slot], -_MOST_LOG_ERROR, _MOST_LOG_ERROR)
        cell, size = group[pair] * 2 * BUCKETS + slot, (group.max() + 1) * 2 * BUCKETS
        total, count = (
            gaussian_filter1d(
                np.bincount(cell, weights, size).reshape(-1, BUCKETS), _AREA_WIDTH, mode="wrap"
            ).reshape(-1, 2 * BUCKETS)
            for weights in (left, np.ones(len(left)))
        )
        logs += (total / (count + _AREA_PRIOR_TRIPS))[group]
    return np.exp(logs).clip(0.2, 5).round(3).reshape(areas, areas, -1)
