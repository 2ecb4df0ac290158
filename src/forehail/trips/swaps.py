"""Correcting latitude and longitude that are the wrong way round, in a file or in some rows."""

import math
import re
from importlib.resources import files

import polars as pl

from forehail.trips.trips import Trips

Point = tuple[float, float]

# How far a position may be from its city's middle, and a city from its time zone's namesake.
_CITY_DEGREES = 1.0
_COUNTRY_DEGREES = 15.0
# The latitudes that have towns.
_INHABITED = (-56, 79)


def middle_of(trips: Trips) -> Point | None:
    """Return (latitude, longitude) of a typical pickup, the right way round, if there is one."""
    if trips.by_zone:
        return None
    points = (
        trips.table.select("pickup_lat", "pickup_lon")
        .drop_nulls()
        .filter(pl.col("pickup_lat") != 0)
    )
    if points.is_empty():
        return None
    points = points.gather_every(1 + len(points) // 10_000)
    lat, lon = points.sort("pickup_lat").row(len(points) // 2)
    if not _INHABITED[0] < lat < _INHABITED[1]:
        swapped = _INHABITED[0] < lon < _INHABITED[1]
    else:
        # Either way round is somewhere, so only the time zone can tell.
        namesake = _timezone_position(trips.timezone) or (lat, lon)
        swapped = (
            math.dist((lon, lat), namesake) < _COUNTRY_DEGREES < math.dist((lat, lon), namesake) / 3
        )
    return (lon, lat) if swapped else (lat, lon)


def fix_swapped_coordinates(trips: Trips, middle: Point | None) -> Trips:
    """Swap each position that lies in the city around `middle` only when it is swapped."""
    if middle is None or trips.by_zone:
        return trips

    def in_city(lat: str, lon: str) -> pl.Expr:
        return pl.all_horizontal(
            pl.col(name).is_between(at - _CITY_DEGREES, at + _CITY_DEGREES)
            for name, at in zip((lat, lon), middle, strict=True)
        )

    ends = [(f"{end}_lat", f"{end}_lon") for end in ("pickup", "dropoff")]
    wrong = trips.table.select(
        (in_city(lon, lat) & ~in_city(lat, lon)).fill_null(False).alias(lat) for lat, lon in ends
    )
    if not (count := wrong.select(pl.any_horizontal(pl.all()).sum()).item()):
        return trips
    turned = trips.table.with_columns(
        pl.when(wrong[lat]).then(other).otherwise(own).alias(own)
        for lat, lon in ends
        for own, other in ((lat, lon), (lon, lat))
    )
    return trips.mended(turned, "latitude and longitude swapped", count)


def _timezone_position(timezone: str) -> Point | None:
    """Return the position, in whole degrees, of the city that a time zone is named for."""
    table = (files("tzdata") / "zoneinfo" / "zone.tab").read_text("utf-8")
    found = re.search(rf"\t([-+]\d\d)\d+([-+]\d\d\d)\d+\t{re.escape(timezone)}\s", table)
    return (float(found[1]), float(found[2])) if found else None
