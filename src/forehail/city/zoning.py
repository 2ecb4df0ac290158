"""Dividing a city into regions, and placing trips in them."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from forehail._arrays import Floats, Ints
from forehail._errors import InputError
from forehail.city.regions import Regions, to_degrees, to_km
from forehail.trips.clean import FAR_OFF
from forehail.trips.side_tables import zone_key
from forehail.trips.trips import Trips

log = logging.getLogger(__name__)

DEFAULT_REGIONS = 20
MOST_REGIONS = 500
TRIPS_A_REGION = 10

_KMEANS_POINTS = 100_000
_LEAST_REACH_KM = 50.0

Centroids = Mapping[str, tuple[float, float]]


def without_far_trips(trips: Trips) -> Trips:
    """Drop trips with an end many times as far from the middle as nine in ten are."""
    ends = [trips.points("pickup"), trips.points("dropoff")]
    middle = np.median(ends[0], axis=0)
    km = np.maximum(*(np.hypot(*to_km(points, middle).T) for points in ends))
    reach = max(_LEAST_REACH_KM, 4 * np.quantile(km, 0.9, method="lower"))
    return trips.without({FAR_OFF: pl.lit(pl.Series(km > reach))})


def cluster_trips(trips: Trips, count: int | None) -> Regions:
    """Regions by k-means on the ends of the trips, numbered from the busiest down."""
    points = np.concatenate([trips.points("pickup"), trips.points("dropoff")])
    if len(points) > _KMEANS_POINTS:
        points = points[np.random.default_rng(0).choice(len(points), _KMEANS_POINTS, replace=False)]
    points, weights = np.unique(points, axis=0, return_counts=True)
    wanted = count or DEFAULT_REGIONS
    supported = min(wanted, len(points), max(2, len(trips) // TRIPS_A_REGION))
    if supported < wanted:
        log.warning(
            "%s trips between %s places are too few for %d regions, so there are %d.",
            f"{len(trips):,}",
            f"{len(points):,}",
            wanted,
            supported,
        )
    middle = np.median(points, axis=0)
    centres, _ = _kmeans(to_km(points, middle), weights, supported)
    return Regions.numbered(supported, to_degrees(centres, middle).round(6))


def zones_of(trips: Trips) -> list[str]:
    """The zones that the trips name, numbers in their order and then names."""
    found = pl.concat([trips.table[end].unique() for end in ("origin", "destination")])
    labels = found.cast(pl.String).unique().to_list()
    return sorted(labels, key=lambda zone: (len(zone_key(zone)) if zone.isdecimal() else 99, zone))


def own_zones(zones: Sequence[str], centroids: Centroids | None) -> Regions:
    """Each zone as a region. With centroids, only the zones that have one."""
    known = {zone_key(zone): point for zone, point in (centroids or {}).items()}
    names: dict[str, str] = {}
    for zone in zones:
        if centroids is None or zone_key(zone) in known:
            names.setdefault(zone_key(zone), zone)
    centres = None if centroids is None else np.array([known[key] for key in names])
    return Regions(tuple(names.values()), centres, {key: i for i, key in enumerate(names)})


def merge_zones(zones: Regions, positions: Floats, trips: Ints, count: int) -> Regions:
    """Join neighbouring zones into `count` regions, by k-means weighted by their trips."""
    count = min(count, len(np.unique(positions, axis=0)))
    centres, region_of = _kmeans(positions, trips + 1, count)
    merged = Regions.numbered(count)
    if zones.centres is not None:
        merged = replace(merged, centres=to_degrees(centres, zones.centres[0]).round(6))
    return replace(merged, zones={key: int(region_of[i]) for key, i in zones.zones.items()})


def place_trips(trips: Trips, regions: Regions) -> Trips:
    """The trips that lie in the regions, with `from_region` and `to_region`."""
    if trips.by_zone:
        if not regions.zones:
            raise InputError(
                f"{trips.name}: these trips give zones, and the city was fitted on coordinates. "
                "Fit a city on trips of this kind."
            )
        known = {zone: regions.zones.get(zone_key(zone)) for zone in zones_of(trips)}
        start, end = (
            pl.col(end).replace_strict(known, return_dtype=pl.Int32)
            for end in ("origin", "destination")
        )
        placed = trips.with_table(trips.table.with_columns(from_region=start, to_region=end))
        return placed.without({"unknown zone": pl.any_horizontal(pl.col("^.*_region$").is_null())})
    if regions.centres is None:
        raise InputError(
            f"{trips.name}: these trips give coordinates, and the city's zones have none. "
            "Fit the city with --zones."
        )
    (origin, from_km), (destination, to_km_) = (
        regions.nearest(trips.points(end)) for end in ("pickup", "dropoff")
    )
    table = trips.table.with_columns(from_region=origin, to_region=destination)
    far = np.maximum(from_km, to_km_) > _LEAST_REACH_KM
    return trips.with_table(table).without({FAR_OFF: pl.lit(pl.Series(far))})


def _kmeans(points: Floats, weights: Ints, count: int) -> tuple[Floats, Ints]:
    """Centres, the heaviest first, and the centre of each point."""
    from sklearn.cluster import KMeans
    from threadpoolctl import threadpool_limits

    # Threads add up in no fixed order, and the same trips must give the same city.
    with threadpool_limits(1):
        model = KMeans(count, n_init=3, random_state=0).fit(points, sample_weight=weights)
    order = np.argsort(-np.bincount(model.labels_, weights, count), kind="stable")
    return model.cluster_centers_[order], np.argsort(order)[model.labels_]
