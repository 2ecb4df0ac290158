"""Travel times and ride values between regions, from noisy and patchy records."""

import logging

import numpy as np
import polars as pl

from forehail.city.regions import Regions, to_km
from forehail.city.roads import OPEN_ROAD_PACE
from forehail.support.arrays import Floats, Ints
from forehail.support.errors import InputError
from forehail.trips.trips import Trips

log = logging.getLogger(__name__)

HOURS = 24

# Where nothing was timed: streets are a third longer than the straight line, driven at 24 km/h.
_SECONDS_A_KM = 200.0
_SECONDS_TO_START = 90.0
_UNLINKED_SECONDS = 600.0
_SHORTEST_RIDE = 30
_LEAST_KM = 0.1
# How many trips the coarser mean counts for, and how far one fare may be from its pair's usual.
_FARE_PRIOR_TRIPS, _MOST_FARE_RATIO = 5.0, 3
# A pair needs this many trips to be part of a path between others.
_FEWEST_FOR_A_LINK = 3
# The way back overrules a pair if it has this many times the trips, and is this much slower.
_BETTER_KNOWN, _MUCH_SLOWER = 3, 1.3
# In the power law, a pair counts for at most so many trips, and half at this log residual.
_MOST_PAIR_WEIGHT, _OUTLIER_SCALE, _REFITS = 10, 0.4, 5


def estimate_travel(trips: Trips, regions: Regions, routed: Floats | None = None) -> Ints:
    """Estimate the seconds of a ride, as [origin, destination].

    Each pair's median is drawn toward a power law, fitted to all pairs, in the pair's distance.
    Where `routed` has a router's seconds for a pair, those stand in for the distance. A router
    times empty roads, so the trips set the scale, and it only says which pairs take longer.
    """
    if np.isnan(seconds := trips.floats("seconds")).all():
        return _guess_travel(trips, regions, routed)
    return _from_durations(trips, seconds, regions, routed)


def _from_durations(trips: Trips, seconds: Floats, regions: Regions, routed: Floats | None) -> Ints:
    medians, counts = pair_medians(trips, seconds, len(regions))
    if regions.centres is None:
        # A pair seen once or twice may be a fluke, and must not become everyone's short cut.
        trusted = _paths(np.where(counts >= _FEWEST_FOR_A_LINK, medians, 0))
        distance = _through_neighbours(np.where(np.isinf(trusted), medians, trusted))
    else:
        distance = km_between(regions.centres)
        if not trips.by_zone:
            km = pair_medians(trips, trip_km(trips, regions), len(regions))[0]
            medians = _believable(medians, counts, km)
    prior = _power_law(medians, counts, distance)
    if routed is not None:
        has_route = ~np.isnan(routed)
        if counts[has_route].any():
            routed = _power_law(medians, counts * has_route, routed)
        prior = np.where(has_route, routed, prior)
    return whole_seconds(shrink(medians, counts, prior))


def _believable(medians: Floats, counts: Floats, km: Floats) -> Floats:
    """Give a pair the pace of the way back, if its own few trips beat both that and the open road.

    Taxis seldom pick up far out of town, so the few records from there are mostly faults, such as
    a meter that was started on the way back, at the last position known.
    """
    km = np.maximum(km, _LEAST_KM)
    pace = medians / km
    too_quick = (pace < OPEN_ROAD_PACE) & (pace * _MUCH_SLOWER < pace.T)
    return np.where(too_quick & (counts * _BETTER_KNOWN <= counts.T), pace.T * km, medians)


def _guess_travel(trips: Trips, regions: Regions, routed: Floats | None) -> Ints:
    """Estimate the seconds between regions when no trip has a duration."""
    if regions.centres is None:
        raise InputError(
            f"{trips.name}: the trips have neither durations nor positions, so travel times "
            "cannot be learned. Add --column dropoff_time=NAME, --zones FILE or --travel FILE."
        )
    if trips.by_zone:
        guess = whole_seconds(_SECONDS_TO_START + _SECONDS_A_KM * km_between(regions.centres))
    else:
        seconds = _SECONDS_TO_START + _SECONDS_A_KM * trip_km(trips, regions)
        guess = _from_durations(trips, seconds, regions, None)
    if routed is None:
        log.warning("The trips have no durations, so travel times are guessed from distance.")
        return guess
    log.warning(
        "The trips have no durations, so OSRM's times could not be scaled to them. Its times are "
        "for empty roads, and real trips can take twice as long."
    )
    return whole_seconds(np.where(np.isnan(routed), guess, routed))


def complete_matrix(seconds: Floats, name: str) -> Ints:
    """Fill the blanks of a user's matrix: by the way back, or else through other regions."""
    inside = np.eye(len(seconds), dtype=bool)
    if blanks := int(np.isnan(seconds).sum()):
        log.warning("%s: %d blank cells were filled from the rest of the matrix.", name, blanks)
    known = np.where(inside & (seconds == 0), np.nan, np.maximum(seconds, 1))
    if np.isnan(known).all():
        raise InputError(f"{name}: the matrix holds no travel time. Fill it in, in seconds.")
    if (np.diagonal(seconds) == 0).any():
        log.warning("%s: a ride inside a region cannot take 0 seconds, so it was estimated.", name)
    if np.nanmax(known) < 120:
        log.warning("%s: no drive takes even two minutes. The matrix must be in seconds.", name)
    known = np.where(np.isnan(known), known.T, known)
    return np.rint(np.where(np.isnan(known), _through_neighbours(known), known)).astype(np.int64)


def estimate_values(trips: Trips, ride_seconds: Ints) -> tuple[Floats, str]:
    """Estimate a ride's value as [hour, origin, destination]. Also return what it is in."""
    size, fares = len(ride_seconds), trips.floats("fare")
    if not (fares > 0).any():
        return np.tile(ride_seconds / 60, (HOURS, 1, 1)), "ride minutes"
    fares = np.where(fares > 0, fares, np.nan)
    medians, counts = pair_medians(trips, fares, size)
    usual = shrink(medians, counts, _power_law(medians, counts, ride_seconds.astype(np.float64)))

    paid = ~np.isnan(fares)
    pair, hour = _pairs(trips, size)[paid], trips.ints("clock")[paid] // 3600
    ratio = np.clip(fares[paid] / usual.ravel()[pair], 1 / _MOST_FARE_RATIO, _MOST_FARE_RATIO)
    by_hour = _mean_toward(ratio.mean(), hour, ratio, HOURS)
    by_pair = _mean_toward(1.0, pair, ratio / by_hour[hour], size**2)
    prior = np.outer(by_hour, by_pair).ravel()
    by_both = _mean_toward(prior, hour * size**2 + pair, ratio, len(prior))
    return usual * by_both.reshape(HOURS, size, size), "fares"


def trip_km(trips: Trips, regions: Regions) -> Floats:
    """Return the km of each trip's straight line."""
    assert regions.centres is not None
    start, end = (to_km(trips.points(end), regions.centres[0]) for end in ("pickup", "dropoff"))
    return np.asarray(np.hypot(*(end - start).T))


def _pairs(trips: Trips, size: int) -> Ints:
    return trips.ints("from_region") * size + trips.ints("to_region")


def pair_medians(trips: Trips, amounts: Floats, size: int) -> tuple[Floats, Floats]:
    """Return each pair's median amount, NaN where there is none, and its number of trips."""
    table = pl.DataFrame({"pair": _pairs(trips, size), "amount": amounts}).drop_nans()
    found = table.group_by("pair").agg(pl.col("amount").median(), pl.len())
    medians, counts = np.full(size**2, np.nan), np.zeros(size**2)
    medians[found["pair"]], counts[found["pair"]] = found["amount"], found["len"]
    return medians.reshape(size, size), counts.reshape(size, size)


def pair_counts(trips: Trips, size: int) -> Ints:
    """Count the trips that have a duration, as [origin, destination] for `size` regions."""
    timed = ~np.isnan(trips.floats("seconds"))
    return np.bincount(_pairs(trips, size)[timed], minlength=size**2).reshape(size, size)


def _mean_toward(prior: Floats | float, group: Ints, amounts: Floats, groups: int) -> Floats:
    total, count = np.bincount(group, amounts, groups), np.bincount(group, minlength=groups)
    return np.asarray((total + _FARE_PRIOR_TRIPS * prior) / (count + _FARE_PRIOR_TRIPS))


def km_between(centres: Floats) -> Floats:
    """Return the straight-line km between regions, and an estimate for trips inside each."""
    points = to_km(centres, centres[0])
    km = np.maximum(np.linalg.norm(points[:, None] - points, axis=2), _LEAST_KM)
    return _with_diagonal(km)


def _with_diagonal(distance: Floats) -> Floats:
    """Set the distance inside each region to half of that to its nearest neighbour."""
    np.fill_diagonal(distance, np.inf)
    np.fill_diagonal(distance, distance.min(axis=1) / 2 if len(distance) > 1 else 1.0)
    return distance


def _paths(seconds: Floats) -> Floats:
    """The quickest way over the pairs that are not 0, taken in either direction."""
    from scipy.sparse.csgraph import shortest_path

    return np.asarray(shortest_path(seconds, directed=False))


def _through_neighbours(seconds: Floats) -> Floats:
    """The quickest way over the known pairs, with a guess for regions that none links."""
    paths = _paths(np.nan_to_num(seconds))
    if np.isinf(paths).any():
        log.warning("Some regions have no known link to the rest, and are taken to be far away.")
        paths[np.isinf(paths)] = 2 * (np.nanmax(seconds) or _UNLINKED_SECONDS)
    return _with_diagonal(paths)


def _power_law(medians: Floats, counts: Floats, distance: Floats) -> Floats:
    """Fit median = a * distance ** b, with little weight on outliers, and predict every pair."""
    seen = counts > 0
    x, y = np.log(distance[seen]), np.log(medians[seen])
    weights = trust = np.minimum(counts[seen], _MOST_PAIR_WEIGHT)
    for _ in range(_REFITS):
        x_mean, y_mean = np.average(x, weights=weights), np.average(y, weights=weights)
        # With little to go on, the ridge keeps the amount proportional to distance.
        slope = (weights @ ((x - x_mean) * (y - y_mean)) + 1) / (weights @ (x - x_mean) ** 2 + 1)
        weights = trust / (1 + ((y - y_mean - slope * (x - x_mean)) / _OUTLIER_SCALE) ** 2)
    return np.asarray(np.exp(y_mean + slope * (np.log(distance) - x_mean)))


def shrink(medians: Floats, counts: Floats, prior: Floats) -> Floats:
    """Move from the prior to a pair's own median as its trips add up: nearly all the way by ten."""
    allowed = np.log(2) * np.sqrt(counts)
    departure = np.clip(np.nan_to_num(np.log(medians / prior)), -allowed, allowed)
    return np.asarray(prior * np.exp(departure * counts**2 / (counts**2 + 2)))


def whole_seconds(seconds: Floats) -> Ints:
    """Round the times of rides, none to less than the shortest ride that is believed."""
    return np.maximum(np.rint(seconds), _SHORTEST_RIDE).astype(np.int64)
