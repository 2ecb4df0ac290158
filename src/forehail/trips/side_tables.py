"""The small tables that go with trips: zone centroids, and a matrix of travel times."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

from forehail._arrays import Floats
from forehail._errors import InputError, listing
from forehail.trips.files.delimited import check_rectangular
from forehail.trips.files.opening import open_table
from forehail.trips.numbers import decimal_mark, number
from forehail.trips.roles import LAT, LON, ZONE, find_roles
from forehail.trips.table import LINE, Table, cell

log = logging.getLogger(__name__)

_LONGEST_DRIVE = 86_400
_ZONE_ROLES = {
    "lat": [f"(centroid|cent(er|re))?{LAT}", "y"],
    "lon": [f"(centroid|cent(er|re))?{LON}", "x"],
}


def zone_key(label: str) -> str:
    """What stays the same when a zone's label passes through a spreadsheet."""
    return (label.lstrip("0") or "0") if label.isdecimal() else label.casefold()


def read_zones(path: Path, used: Sequence[str]) -> dict[str, tuple[float, float]]:
    """(latitude, longitude) by zone. The ids are in the column that knows most of `used`."""
    with open_table(path, _ZONE_ROLES) as table:
        roles = find_roles(table, _ZONE_ROLES)
        others = [name for name in table.columns if name not in roles.values()]
        if len(roles) < 2 or not others:
            raise InputError(
                f"{table.name}: a zones file needs the columns zone, lat and lon. Its columns "
                f"are: {listing(table.columns)}. Add them, or leave out --zones."
            )
        wanted = set(map(zone_key, used))
        named = find_roles(table, {"id": [f"(id|{ZONE})(?<!zone)", ZONE]}) if not used else {}
        ids = named.get("id") or max(
            others,
            key=lambda name: len(wanted & set(map(zone_key, _labels(table, name)))),
        )
        mark = decimal_mark(table, roles.values())
        rows = table.frame.select(
            line=cell(LINE),
            zone=table.label(ids),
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
    if not centres or (used and not wanted & set(map(zone_key, centres))):
        raise InputError(
            f"{path}: none of its zones is in the trips, which have {listing(used, most=5)}. "
            "Use the same ids in both."
        )
    # A zone made of several islands has a row for each.
    return {zone: tuple(np.mean(points, axis=0).tolist()) for zone, points in centres.items()}


def read_matrix(path: Path, regions: Sequence[str]) -> Floats:
    """Seconds between `regions`, as [origin, destination], with NaN where the file has none."""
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
    sources = _positions(rows["from"].to_list(), regions, f"{path}: no row")
    targets = _positions(names, regions, f"{path}: no column")
    return np.array(seconds[np.ix_(sources, targets)], np.float64)


def _labels(table: Table, column: str) -> list[str]:
    return table.sample.select(table.label(column).drop_nulls()).to_series().to_list()


def _positions(labels: Sequence[str], regions: Sequence[str], problem: str) -> list[int]:
    keys = [zone_key(label.removesuffix(".0")) for label in labels]
    for region in regions:
        if keys.count(zone_key(region)) != 1:
            raise InputError(
                f"{problem}, or more than one, is labelled {region!r}. Label rows and columns "
                f"once each with the regions: {listing(regions, most=10)}."
            )
    return [keys.index(zone_key(region)) for region in regions]
