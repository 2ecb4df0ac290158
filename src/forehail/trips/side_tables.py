"""The small tables that go with trips: zone centroids, and a matrix of travel times."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from forehail.support.arrays import Floats
from forehail.support.errors import InputError, listing
from forehail.trips.files.delimited import check_rectangular
from forehail.trips.files.opening import open_table
from forehail.trips.numbers import decimal_mark, number
from forehail.trips.roles import LAT, LON, ZONE, find_roles, normalise_name
from forehail.trips.shapes import holds_shapes, read_features
from forehail.trips.table import LINE, Table, cell

_LONGEST_DRIVE = 86_400
_ID_NAMES = (f"({ZONE}|areanum(be|ber)?)(?<!zone)", f"id|name|{ZONE}")
_ZONE_ROLES = {
    "lat": [f"(centroid|cent(er|re))?{LAT}", "y"],
    "lon": [f"(centroid|cent(er|re))?{LON}", "x"],
}


def zone_key(label: str) -> str:
    """Return a key for a zone's label that survives a spreadsheet: `007` and `7` have the same."""
    key = unicodedata.normalize("NFKC", label).casefold()
    if re.fullmatch(r"[0-9]\.[0-9]+e\+0?[0-9]", key) and float(key).is_integer():
        return str(int(float(key)))
    return (key.lstrip("0") or "0") if key.isdecimal() else " ".join(key.split())


@dataclass(frozen=True)
class Zones:
    """Each zone's (latitude, longitude), and its Shapely shape if the file has areas."""

    centroids: dict[str, tuple[float, float]]
    shapes: dict[str, Any] = field(default_factory=dict)


def read_zones(path: Path, used: Sequence[str]) -> Zones:
    """Read a table, GeoJSON or a shapefile. The ids are the column that has most of `used`."""
    zones = _shaped_zones(path, used) if holds_shapes(path) else _listed_zones(path, used)
    if not zones.centroids or (
        used and set(map(zone_key, used)).isdisjoint(map(zone_key, zones.centroids))
    ):
        raise InputError(
            f"{path}: none of its zones is in the trips, which have {listing(used, most=5)}. "
            "Use the same ids in both."
        )
    return zones


def _listed_zones(path: Path, used: Sequence[str]) -> Zones:
    with open_table(path, _ZONE_ROLES) as table:
        roles = find_roles(table, _ZONE_ROLES)
        others = [name for name in table.columns if name not in roles.values()]
        if len(roles) < 2 or not others:
            raise InputError(
                f"{table.name}: a zones file needs the columns zone, lat and lon. Its columns "
                f"are: {listing(table.columns)}. Add them, give GeoJSON or a shapefile, or leave "
                "out --zones."
            )
        mark = decimal_mark(table, roles.values())
        rows = table.frame.select(
            line=cell(LINE),
            zone=table.label(_id_column(table, others, used)),
            lat=number(table, roles["lat"], mark),
            lon=number(table, roles["lon"], mark),
        ).collect()
    centres: dict[str, list[tuple[float, float]]] = {}
    for line, zone, lat, lon in rows.drop_nulls("zone").iter_rows():
        if lat is None and lon is None:
            continue
        if lat is None or lon is None or abs(lat) > 90 or abs(lon) > 180:
            raise InputError(
                f"{table.where(line)}: zone {zone!r} has no sound position. Give latitude "
                "and longitude in degrees."
            )
        centres.setdefault(zone, []).append((lat, lon))
    # A zone made of several islands has a row for each.
    return Zones({zone: tuple(np.mean(own, axis=0).tolist()) for zone, own in centres.items()})


def _shaped_zones(path: Path, used: Sequence[str]) -> Zones:
    import shapely

    features = read_features(path)
    table = features.properties
    ids = (
        table.label(_id_column(table, table.columns, used))
        if table.columns
        else cell(LINE).cast(str)
    )
    parts: dict[str, list[Any]] = {}
    for zone, shape in zip(
        table.frame.select(ids).collect().to_series(), features.shapes, strict=True
    ):
        if zone is not None:
            parts.setdefault(zone, []).append(shape)
    whole = {zone: shapely.union_all(own) for zone, own in parts.items()}
    centroids = {
        zone: (round(s.centroid.y, 6), round(s.centroid.x, 6)) for zone, s in whole.items()
    }
    return Zones(centroids, {zone: shape for zone, shape in whole.items() if shape.area})


def _id_column(table: Table, columns: Sequence[str], used: Sequence[str]) -> str:
    """Choose the column of zone ids: by the `used` zones in it, else its name, else its variety."""
    wanted = set(map(zone_key, used))

    def fitness(name: str) -> tuple[int, bool, bool, int]:
        labels = set(map(zone_key, _labels(table, name)))
        # A row number often has the same values as the ids, and not always in the same rows.
        named = (re.fullmatch(pattern, normalise_name(name)) is not None for pattern in _ID_NAMES)
        return len(wanted & labels), next(named), next(named), len(labels)

    return max(columns, key=fitness)


def read_matrix(path: Path, regions: Sequence[str]) -> Floats:
    """Read the seconds between `regions` as [origin, destination], NaN where the file has none."""
    with open_table(path) as table:
        corner, *names = table.columns
        mark = decimal_mark(table, names)
        rows = (
            table.frame.select(
                cell(LINE),
                table.label(corner).alias("from"),
                *(number(table, name, mark).alias(f"number {i}") for i, name in enumerate(names)),
                *(table.text(name).alias(f"text {i}") for i, name in enumerate(names)),
            )
            .drop_nulls("from")
            .collect()
        )
        seconds = rows.select(pl.col(r"^number \d+$")).to_numpy().reshape(len(rows), len(names))
        texts = rows.select(pl.col(r"^text \d+$").is_not_null()).to_numpy().reshape(seconds.shape)
        wrong = np.argwhere(texts & ~((seconds >= 0) & (seconds <= _LONGEST_DRIVE))).tolist()
        if wrong:
            row, column = wrong[0]
            raise InputError(
                f"{table.where(rows[LINE][row])}, column {names[column]!r}: "
                f"{rows[f'text {column}'][row]!r} is not a drive of 0 to {_LONGEST_DRIVE:,} "
                "seconds. Mend it or leave it blank."
            )
        check_rectangular(table)
    sources = _indices_of(rows["from"].to_list(), regions, f"{path}: no row")
    targets = _indices_of(names, regions, f"{path}: no column")
    return np.array(seconds[np.ix_(sources, targets)], np.float64)


def _labels(table: Table, column: str) -> list[str]:
    return table.sample.select(table.label(column).drop_nulls()).to_series().to_list()


def _indices_of(labels: Sequence[str], regions: Sequence[str], problem: str) -> list[int]:
    keys = [zone_key(label.removesuffix(".0")) for label in labels]
    for region in regions:
        if keys.count(zone_key(region)) != 1:
            raise InputError(
                f"{problem}, or more than one, is labelled {region!r}. Label rows and columns "
                f"once each with the regions: {listing(regions, most=10)}."
            )
    return [keys.index(zone_key(region)) for region in regions]
