"""Zones as GeoJSON."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from forehail._errors import InputError
from forehail._files import read_bytes, read_text
from forehail._formats import parse_json
from forehail._limits import MOST_ZONES
from forehail.trips.table import LINE, Table

_CURE = "Give a GeoJSON FeatureCollection of polygons or points."


@dataclass(frozen=True)
class Features:
    """`properties` has a row for each of the `shapes`, which are Shapely's."""

    properties: Table
    shapes: list[Any]


def is_geojson(path: Path) -> bool:
    head = b"" if path.is_dir() else read_bytes(path, 1 << 16).replace(b"\0", b"")
    return b'"FeatureCollection"' in head or (b'"features"' in head and b'"coordinates"' in head)


def read_features(path: Path) -> Features:
    import shapely

    document = parse_json(read_text(path), str(path), _CURE)
    features = document.get("features") if isinstance(document, dict) else None
    if not (isinstance(features, list) and 0 < len(features) <= 100 * MOST_ZONES):
        raise InputError(f"{path}: it has no features, or far too many. {_CURE}")
    rows, shapes = [], []
    for number, feature in enumerate(features, start=1):
        try:
            named = {"feature id": feature.get("id"), **(feature.get("properties") or {})}
            if not feature["geometry"]:
                continue
            shape = shapely.force_2d(shapely.geometry.shape(feature["geometry"]))
            west, south, east, north = shape.bounds
        except (
            AttributeError,
            LookupError,
            TypeError,
            ValueError,
            OverflowError,
            shapely.errors.ShapelyError,
        ) as error:
            raise InputError(
                f"{path}, feature {number}: it is not a sound feature. {_CURE}"
            ) from error
        if shape.is_empty:
            continue
        if not (-180 <= west <= east <= 180 and -90 <= south <= north <= 90):
            raise InputError(
                f"{path}, feature {number}: its coordinates are not longitude and latitude in "
                "degrees. Export the shapes in WGS 84 (EPSG:4326)."
            )
        shapes.append(shapely.make_valid(shape))
        texts = {
            name: str(value)
            for name, value in named.items()
            if isinstance(value, str | int | float)
        }
        rows.append({**texts, LINE: number})
    if not rows:
        raise InputError(f"{path}: none of its features has a geometry. {_CURE}")
    table = pl.DataFrame(rows, infer_schema_length=None)
    return Features(Table(str(path), table.lazy(), unit="feature"), shapes)
