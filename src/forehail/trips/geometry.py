"""Positions written as a point or a line in one cell, and distances between positions."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from forehail.support.arrays import Floats
from forehail.trips.table import Table, cell

GEOMETRY_ROLES = {
    "route": ("pickup", "dropoff"),
    "pickup_point": ("pickup",),
    "dropoff_point": ("dropoff",),
}
"""The ends of a trip that each kind of column gives."""

_EARTH_KM = 6371.0
_NUMBER = r"[-+]?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?"
_LAT, _LON = f"(?P<lat>{_NUMBER})", f"(?P<lon>{_NUMBER})"
_LAT_KEY, _LON_KEY = (
    rf"""["']?\b(?i:{key})["']?\s*[:=]\s*["']?""" for key in ("lat|latitude|y", "lon\\w*|lng|x")
)
# WKT and JSON arrays put the longitude first. People, and Python's tuples, put the latitude first.
_POSITIONS = (
    rf"{_LAT_KEY}{_LAT}[^{{}}]*?{_LON_KEY}{_LON}",
    rf"{_LON_KEY}{_LON}[^{{}}]*?{_LAT_KEY}{_LAT}",
    rf"""\[\s*["']?{_LON}["']?\s*,\s*["']?{_LAT}""",
    rf"[(,]\s*{_LON}\s+{_LAT}",
    r"(?:^|[(;|])\s*(?P<lat>[-+]?\d+\.\d+)\s*[,; ]\s*(?P<lon>[-+]?\d+\.\d+)",
)
_HEX_WKB = r"^(?:\\x)?0[01][0-9a-fA-F]{40,}$"
# The first and the last position lie within so many characters of a cell's two ends.
_EDGE = 400


def positions(table: Table, roles: Mapping[str, str]) -> dict[str, pl.Expr]:
    """Return expressions for `pickup_lat` and the like, from the columns of points or lines."""
    found = {}
    for role, ends in GEOMETRY_ROLES.items():
        if role in roles:
            text = geometry_text(table, roles[role])
            pattern = _pattern_of(table, roles[role]) or _POSITIONS[0]
            for end in ends:
                if (role, end) == ("route", "dropoff"):
                    position = text.str.tail(_EDGE).str.extract_groups(f"(?s).*{pattern}")
                else:
                    position = text.str.head(_EDGE).str.extract_groups(pattern)
                for axis in ("lat", "lon"):
                    found[f"{end}_{axis}"] = position.struct[axis].cast(pl.Float64, strict=False)
    return found


def count_positions(table: Table, column: str) -> int:
    """Return how many positions a typical cell of the column begins with: 0, 1, or more."""
    pattern = _pattern_of(table, column)
    if pattern is None:
        return 0
    return int(np.quantile(_examples(table, column).str.count_matches(pattern), 0.75))


def geometry_text(table: Table, column: str) -> pl.Expr:
    """Return the column as text: lists as JSON, and well-known binary as WKT."""
    dtype = table.dtype(column)
    if dtype.is_nested():
        return pl.struct(cell(column).alias("value")).struct.json_encode()
    if dtype == pl.Binary:
        return cell(column).map_batches(_wkt, pl.String, is_elementwise=True)
    text = table.raw(column)
    first = table.preview.sample.select(text.drop_nulls().head(10)).to_series()
    if first.str.contains(_HEX_WKB).any():
        return text.str.strip_prefix("\\x").map_batches(_wkt, pl.String, is_elementwise=True)
    if first.str.contains("bbox", literal=True).any():
        return text.str.replace_all(r'"bbox"\s*:\s*\[[^\]]*\]', "")
    return text


def km_apart(start: Floats, end: Floats) -> Floats:
    """Return the great-circle km between [..., 2] arrays of (latitude, longitude)."""
    a, b = np.radians(start), np.radians(end)
    half = np.sin((b - a) / 2) ** 2
    chord = half[..., 0] + np.cos(a[..., 0]) * np.cos(b[..., 0]) * half[..., 1]
    return np.asarray(2 * _EARTH_KM * np.arcsin(np.sqrt(chord.clip(0, 1))))


def _examples(table: Table, column: str) -> pl.Series:
    text = geometry_text(table, column).str.head(10 * _EDGE).drop_nulls()
    cells = table.preview.sample.head(200).select(text).to_series()
    return cells.filter(cells.str.contains(r"\d"))


def _pattern_of(table: Table, column: str) -> str | None:
    """Return the pattern of `_POSITIONS` that most of the column's cells match, if any."""
    cells = _examples(table, column)
    cells = cells.filter(cells.str.contains(r"\d\.\d")) if len(cells) else cells
    return next(
        (each for each in _POSITIONS if cells.str.contains(each).sum() > len(cells) / 2), None
    )


def _wkt(cells: pl.Series) -> pl.Series:
    import shapely

    # Shapely raises for text that is not hexadecimal, whatever it is told to do with bad shapes.
    if cells.dtype == pl.String:
        cells = cells.str.decode("hex", strict=False)
    shapes = shapely.from_wkb(np.array(cells.to_list(), object), on_invalid="ignore")
    return pl.Series(shapely.to_wkt(shapes, rounding_precision=7).tolist(), dtype=pl.String)
