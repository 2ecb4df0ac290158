"""Dividing a city into regions, and placing trips in them."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from forehail.city.regions import FARTHEST_KM, Regions, to_degrees, to_km
from forehail.support.arrays import Floats, Ints
from forehail.support.errors import InputError
from forehail.trips.clean import FAR_OFF
from forehail.trips.columns import COORDINATES, ZONES
from forehail.trips.side_tables import Zones, zone_key
from forehail.trips.table import by_category
from forehail.trips.trips import Trips

log = logging.getLogger(__name__)

DEFAULT_REGIONS = 20
FEW_ZONES = 12
TRIPS_A_REGION = 10

_KMEANS_POINTS = 100_000
# A city extends four times as far from its middle as nine trips in ten go.
_EXTENT_FACTOR, _EXTENT_QUANTILE = 4, 0.9


class CityExtent(NamedTuple):
    """The circle that a city lies in: a radius in `km` around its `middle`."""

    middle: Floats
    km: float

    @classmethod
    def of(cls, trips: Trips) -> "CityExtent":
        middle = np.median(trips.points("pickup"), axis=0)
        usual = np.quantile(_farthest_end(trips, middle), _EXTENT_QUANTILE, method="lower")
        return cls(middle, max(FARTHEST_KM, _EXTENT_FACTOR * float(usual)))

    def without_far_trips(self, trips: Trips) -> Trips:
        return trips.without(
            {FAR_OFF: pl.lit(pl.Series(_farthest_end(trips, self.middle) > self.km))}
        )


def _farthest_end(trips: Trips, middle: Floats) -> Floats:
    ends = (to_km(trips.points(end), middle) for end in ("pickup", "dropoff"))
    return np.asarray(np.sqrt(np.maximum(*(km[:, 0] ** 2 + km[:, 1] ** 2 for km in ends))))


def end_points(trips: Trips, end: str, zone_file: Zones | None) -> Floats:
    """Return the degrees of each `pickup` or `dropoff`, or of its zone. NaN if unknown."""
    if not trips.by_zone or zone_file is None:
        return trips.points(end)
    zones = own_zones(list(zone_file.centroids), zone_file)
    assert zones.centres is not None
    found = _regions_of(trips.table["origin" if end == "pickup" else "destination"], zones)
    return np.asarray(np.vstack([zones.centres, [np.nan, np.nan]])[found.fill_null(-1).to_numpy()])


def supported_regions(trips: Trips, wanted: int, places: int) -> int:
    """Return how many of the wanted regions there are enough trips and distinct places for."""
    supported = min(wanted, places, max(2, len(trips) // TRIPS_A_REGION))
    if supported < wanted:
        log.warning(
            "%s trips between %s places are too few for %d regions, so there are %d.",
            f"{len(trips):,}",
            f"{places:,}",
            wanted,
            supported,
        )
    return supported


def cluster_trips(trips: Trips, count: int | None) -> Regions:
    """Make regions by k-means on the ends of the trips, numbered from the busiest down."""
    points = np.concatenate([trips.points("pickup"), trips.points("dropoff")])
    if len(points) > _KMEANS_POINTS:
        points = points[np.random.default_rng(0).choice(len(points), _KMEANS_POINTS, replace=False)]
    points, weights = np.unique(points, axis=0, return_counts=True)
    supported = supported_regions(trips, count or DEFAULT_REGIONS, len(points))
    middle = np.median(points, axis=0)
    centres, _ = kmeans(to_km(points, middle), weights, supported)
    return Regions.numbered(supported, to_degrees(centres, middle).round(6))


def zones_of(trips: Trips) -> list[str]:
    """Return the zones that the trips name: numbers in their order, and then names."""
    found = pl.concat([trips.table[end].unique() for end in ("origin", "destination")])
    labels = found.cast(pl.String).drop_nulls().unique().to_list()
    return sorted(labels, key=lambda zone: (len(zone_key(zone)) if zone.isdecimal() else 99, zone))


def own_zones(zones: Sequence[str], zone_file: Zones | None) -> Regions:
    """Make a region of each zone. With a zones file, only of the zones that it has."""
    known = {zone_key(zone): zone for zone in zone_file.centroids} if zone_file else {}
    names: dict[str, str] = {}
    for zone in zones:
        if zone_file is None or zone_key(zone) in known:
            names.setdefault(zone_key(zone), zone)
    regions = Regions(tuple(names.values()), None, {key: i for i, key in enumerate(names)})
    if zone_file is None:
        return regions
    centres = np.array([zone_file.centroids[known[key]] for key in names])
    areas = [[zone_file.shapes.get(known[key])] for key in names] if zone_file.shapes else []
    return replace(regions, centres=centres, shapes=_joined(areas))


def merge_zones(zones: Regions, positions: Floats, trips: Ints, count: int) -> Regions:
    """Join neighbouring zones into `count` regions, by k-means weighted by their trips."""
    count = min(count, len(np.unique(positions, axis=0)))
    centres, region_of = kmeans(positions, trips + 1, count)
    merged = Regions.numbered(count)
    if zones.centres is not None:
        merged = replace(merged, centres=to_degrees(centres, zones.centres[0]).round(6))
    if zones.shapes:
        areas = [[zones.areas[i] for i in np.flatnonzero(region_of == r)] for r in range(count)]
        merged = replace(merged, shapes=_joined(areas))
    return replace(merged, zones={key: int(region_of[i]) for key, i in zones.zones.items()})


def _joined(groups: Sequence[Sequence[Any]]) -> tuple[bytes, ...]:
    if not groups:
        return ()
    import shapely

    return tuple(shapely.union_all(group).wkb for group in groups)


def as_zones(trips: Trips, zones: Regions) -> Trips:
    """Replace the coordinates of clean trips with the zones that they lie in."""
    if trips.by_zone:
        return trips
    placed, names = place_trips(trips, zones), pl.Series(zones.names, dtype=pl.Categorical)
    origin, destination = (names.gather(placed.table[f"{end}_region"]) for end in ("from", "to"))
    table = placed.table.with_columns(origin=origin, destination=destination)
    table = table.drop(*COORDINATES, "from_region", "to_region")
    return placed.with_table(table.select(sorted(table.columns)))


def place_trips(trips: Trips, regions: Regions) -> Trips:
    """Add `from_region` and `to_region` to the trips, and drop those in no region."""
    if trips.by_zone:
        if not regions.zones:
            raise InputError(
                f"{trips.name}: these trips give zones, and the city was fitted on coordinates. "
                "Fit a city on trips of this kind."
            )
        start, end = (_regions_of(trips.table[end], regions) for end in ZONES)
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
    far = np.maximum(from_km, to_km_) > FARTHEST_KM
    return trips.with_table(table).without({FAR_OFF: pl.lit(pl.Series(far))})


def _regions_of(zones: pl.Series, regions: Regions) -> pl.Series:
    def find(names: pl.Series) -> pl.Series:
        return pl.Series(
            [name and regions.zones.get(zone_key(name)) for name in names], dtype=pl.Int32
        )

    return by_category(zones, find)


def kmeans(points: Floats, weights: Ints, count: int) -> tuple[Floats, Ints]:
    """Return the centres, the heaviest first, and the centre of each point."""
    from sklearn.cluster import KMeans
    from threadpoolctl import threadpool_limits

    # Threads add up in no fixed order, and the same trips must give the same city.
    with threadpool_limits(1):
        model = KMeans(count, n_init=3, random_state=0).fit(points, sample_weight=weights)
    order = np.argsort(-np.bincount(model.labels_, weights, count), kind="stable")
    return model.cluster_centers_[order], np.argsort(order)[model.labels_]
