"""How drives vary around their typical times: by traffic, by exact distance, and by chance."""

from dataclasses import dataclass, replace

import numpy as np

from forehail.city.demand import BUCKET, BUCKETS, IS_WEEKEND, KINDS, kind_of
from forehail.city.estimates import km_between, pair_medians, shrink, trip_km
from forehail.city.regions import Regions, to_km
from forehail.city.roads import OFF_THE_MAP_METRES, OPEN_ROAD_PACE
from forehail.city.travel import StreetTimes
from forehail.support.arrays import Bools, Floats, Ints
from forehail.trips.trips import Trips

SPOTS = 40  # sample points kept for each region
MOST_RESIDUAL_RATIO = 4.0

_BASES = (20.0, 40.0, 60.0, 90.0, 120.0)  # seconds, of which the best fit is taken
_FASTEST_PACE = 25.0  # seconds a km
_OUTSKIRTS_KM = 1.5  # around a region's spots, where the streets are taken to be like its own
_TRAFFIC_ROUNDS = 3
_TRAFFIC_PRIOR_TRIPS = 5.0  # what the coarser estimate counts for in a bucket
_TRAFFIC_WIDTH = 2.0  # the standard deviation of the smoothing, in buckets
_MOST_LOG_EXCESS = 0.7  # one trip counts as at most about twice, or half, its usual time
_LOOP_KM = 0.3  # a trip that ends this near its start is taken for a round trip
_SAME_PLACE_KM = 0.05


@dataclass(frozen=True, eq=False)
class Driving:
    """The learned model of how long a drive takes.

    A drive takes `slowness[kind, bucket]` times as long as its `usual_seconds[o, d]`.
    Where trips had coordinates, `km[o, d]` is their typical straight line, `base` the seconds
    that any drive takes, and `spots[region]` some (latitude, longitude) where trips began or
    ended. `residuals` is a sample of (planned seconds, actual over planned), short to long.
    `residual_hours` has the local hour of each, except in a city fitted by release 0.1. Places
    on the map follow the `streets`, if there are any.
    """

    usual_seconds: Ints
    slowness: Floats
    residuals: Floats
    base: float = 0.0
    km: Floats | None = None
    spots: Floats | None = None
    residual_hours: Ints | None = None
    streets: StreetTimes | None = None

    @property
    def pace(self) -> Floats | None:
        """Seconds for each km, such that the typical trip of a pair takes its usual time."""
        if self.km is None:
            return None
        moving = np.maximum(self.usual_seconds - self.base, self.usual_seconds / 3)
        return np.asarray(np.maximum(moving / self.km, _FASTEST_PACE))

    def reach(self, centres: Floats) -> Floats | None:
        """The km of the longest straight line between two regions, as far as their trips went.

        A place far beyond them still belongs to the nearest, but its pace says nothing of the way.
        """
        if self.spots is None:
            return None
        points = to_km(centres, centres[0])
        spots = to_km(self.spots.reshape(-1, 2), centres[0]).reshape(self.spots.shape)
        radius = np.linalg.norm(spots - points[:, None], axis=2).max(axis=1) + _OUTSKIRTS_KM
        apart = np.linalg.norm(points[:, None] - points, axis=2)
        return np.asarray((apart + radius[:, None] + radius).round(1))

    def predict(self, trips: Trips, regions: Regions) -> Floats:
        """The seconds that each placed trip should take."""
        usual = self.usual_seconds[_pair(trips)].astype(np.float64)
        if (pace := self.pace) is not None and regions.centres is not None:
            km, reach = trip_km(trips, regions), self.reach(regions.centres)
            known = km if reach is None else np.minimum(km, reach[_pair(trips)])
            usual = self.base + pace[_pair(trips)] * known + OPEN_ROAD_PACE * (km - known)
        kind, bucket = when(trips)
        if (streets := self.streets) and not trips.by_zone:
            doors, metres = zip(
                *(streets.router.snap(trips.points(end)) for end in ("pickup", "dropoff")),
                strict=True,
            )
            on_the_map = np.maximum(*metres) <= OFF_THE_MAP_METRES
            usual = np.where(on_the_map, streets.base + streets.router.seconds(*doors), usual)
            origin, target = (streets.area[end] for end in _pair(trips))
            usual = usual * streets.slowness[origin, target, IS_WEEKEND[kind] * BUCKETS + bucket]
        return np.asarray(usual * self.slowness[kind, bucket])


def estimate_driving(trips: Trips, regions: Regions, ride_seconds: Ints, *, given: bool) -> Driving:
    """Learn the traffic, and from trips with coordinates the times from point to point.

    `ride_seconds` are the times in usual traffic if they were `given`, and else the trips' medians.
    With no durations, traffic is even. The result has no spots or residuals: see `with_samples`.
    """
    seconds, size = trips.floats("seconds"), len(regions)
    timed, times, pair = informative(trips, regions), when(trips), _pair(trips)
    driving = Driving(ride_seconds, np.ones((len(KINDS), BUCKETS)), np.zeros((0, 2)))
    if not trips.by_zone and regions.centres is not None:
        driving = replace(driving, km=_typical_km(trips, regions.centres, trip_km(trips, regions)))

        def misfit(base: float) -> float:
            predicted = replace(driving, base=base).predict(trips, regions)
            return float(abs(np.log(seconds / predicted)[timed]).sum())

        driving = replace(driving, base=min(_BASES, key=misfit))
    if not timed.any():
        return driving

    # A pair that is driven mostly in the rush hour has the rush in its median. Take turns at
    # learning the traffic and taking it out of the medians.
    for _ in range(1 if given else _TRAFFIC_ROUNDS):
        excess = np.log(seconds / driving.predict(trips, regions) * driving.slowness[times])
        driving = replace(
            driving, slowness=learn_slowness(excess[timed], times[0][timed], times[1][timed])
        )
        if not given:
            cells = (pair[0] * size + pair[1])[timed]
            total = np.bincount(cells, np.log(driving.slowness[times])[timed], size**2)
            traffic_met = np.exp(total / (np.bincount(cells, minlength=size**2) + 1)).reshape(
                size, size
            )
            driving = replace(
                driving, usual_seconds=np.ceil(ride_seconds / traffic_met).astype(np.int64)
            )
    return driving


def with_samples(driving: Driving, trips: Trips, regions: Regions, most: int = 5000) -> Driving:
    """Add the spots where trips began and ended, and the residuals of up to `most` timed trips."""
    seconds, rng = trips.floats("seconds"), np.random.default_rng(0)
    planned = driving.predict(trips, regions)
    if not trips.by_zone and regions.centres is not None:
        driving = replace(driving, spots=sample_spots(trips, regions.centres, rng))
    sample = rng.permutation(np.flatnonzero(informative(trips, regions)))[:most]
    planned = planned[sample]
    ratio = np.clip(seconds[sample] / planned, 1 / MOST_RESIDUAL_RATIO, MOST_RESIDUAL_RATIO)
    order = np.argsort(planned, kind="stable")
    residuals, hours = np.column_stack([planned, ratio]), trips.ints("clock")[sample] // 3600
    return replace(driving, residuals=residuals[order], residual_hours=hours[order])


def _typical_km(trips: Trips, centres: Floats, km: Floats) -> Floats:
    """Estimate the straight line of each pair's typical trip, as [origin, destination].

    Where places are published as the centres of districts, most trips inside a region seem to go
    nowhere. Their time over no distance would be an absurd pace, so the other trips set the length.
    """
    medians, counts = pair_medians(trips, np.maximum(km, _SAME_PLACE_KM), len(centres))
    if (nowhere := medians <= _SAME_PLACE_KM).any():
        moved = pair_medians(trips, np.where(km > _SAME_PLACE_KM, km, np.nan), len(centres))
        medians, counts = np.where(nowhere, moved[0], medians), np.where(nowhere, moved[1], counts)
    return shrink(medians, counts, km_between(centres))


def informative(trips: Trips, regions: Regions) -> Bools:
    """Mark the trips whose durations say something about the road."""
    timed = ~np.isnan(trips.floats("seconds"))
    if trips.by_zone or regions.centres is None:
        return timed
    # A trip that ends where it began went somewhere else in between.
    return timed & (trip_km(trips, regions) > _LOOP_KM)


def _pair(trips: Trips) -> tuple[Ints, Ints]:
    return trips.ints("from_region"), trips.ints("to_region")


def when(trips: Trips) -> tuple[Ints, Ints]:
    """Return the kind of day and the bucket of each trip."""
    return kind_of(trips.ints("day")), trips.ints("clock") // BUCKET


def learn_slowness(excess: Floats, kind: Ints, bucket: Ints) -> Floats:
    """Smoothed means of the log excess: over all days, then weekend or not, then each kind."""
    from scipy.ndimage import gaussian_filter1d

    excess = np.clip(excess - np.median(excess), -_MOST_LOG_EXCESS, _MOST_LOG_EXCESS)
    cell, shape = kind * BUCKETS + bucket, (len(KINDS), BUCKETS)
    total, count = (
        gaussian_filter1d(
            np.bincount(cell, weights, shape[0] * shape[1]).reshape(shape),
            _TRAFFIC_WIDTH,
            mode="wrap",
        )
        for weights in (excess - excess.mean(), np.ones(len(excess)))
    )

    def refine(prior: Floats | float, kinds: Ints) -> Floats:
        weight = _TRAFFIC_PRIOR_TRIPS
        return np.asarray((total[kinds].sum(0) + weight * prior) / (count[kinds].sum(0) + weight))

    every = np.arange(len(KINDS))
    groups = [refine(refine(0.0, every), every[weekend == IS_WEEKEND]) for weekend in (0, 1)]
    return np.exp([refine(groups[IS_WEEKEND[k]], every[[k]]) for k in every])


def sample_spots(trips: Trips, centres: Floats, rng: np.random.Generator) -> Floats:
    """Sample `SPOTS` trip ends in each region, as [region, spot, 2] degrees.

    They are rounded to about a hundred metres, so that no address is kept.
    """
    points = np.concatenate([trips.points("pickup"), trips.points("dropoff")])
    region = np.concatenate([trips.ints("from_region"), trips.ints("to_region")])
    order = np.argsort(region, kind="stable")
    groups = np.split(order, np.searchsorted(region[order], np.arange(1, len(centres))))
    spots = np.repeat(centres[:, None], SPOTS, axis=1)
    for number, own in enumerate(groups):
        if len(own):
            spots[number] = points[rng.choice(own, SPOTS)].round(3)
    return spots
