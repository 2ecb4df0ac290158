"""Reading the shapes of zones, from GeoJSON or a shapefile, in degrees."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from forehail.support.arrays import Floats
from forehail.support.errors import InputError, first_line
from forehail.support.files import read_bytes, read_text
from forehail.support.formats import parse_json
from forehail.support.limits import MOST_ZONES
from forehail.trips.files.shapefiles import is_shapefile, read_shapefile
from forehail.trips.table import LINE, Table

_ADVICE = "Give a GeoJSON FeatureCollection or a shapefile, of polygons or points."


@dataclass(frozen=True)
class Features:
    """The Shapely `shapes` in a file, and a table of `properties` with a row for each."""

    properties: Table
    shapes: list[Any]


def holds_shapes(path: Path) -> bool:
    """Whether the path is GeoJSON or a shapefile, and not a table."""
    if is_shapefile(path):
        return True
    head = b"" if path.is_dir() else read_bytes(path, 1 << 16).replace(b"\0", b"")
    return b'"FeatureCollection"' in head or (b'"features"' in head and b'"coordinates"' in head)


def read_features(path: Path) -> Features:
    """Read the features that have a geometry, as longitude and latitude."""
    import shapely

    features, projection = read_shapefile(path) if is_shapefile(path) else _read_geojson(path)
    to_degrees = _unprojection(path, projection) if projection else None
    if not (isinstance(features, list) and 0 < len(features) <= 100 * MOST_ZONES):
        raise InputError(f"{path}: it has no features, or far too many. {_ADVICE}")
    rows, shapes = [], []
    for number, feature in enumerate(features, start=1):
        try:
            named = {"feature id": feature.get("id"), **(feature.get("properties") or {})}
            if not feature["geometry"]:
                continue
            shape = shapely.force_2d(shapely.geometry.shape(feature["geometry"]))
            if to_degrees:
                shape = shapely.transform(shape, to_degrees)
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
                f"{path}, feature {number}: it is not a sound feature. {_ADVICE}"
            ) from error
        if shape.is_empty:
            continue
        if not (-180 <= west <= east <= 180 and -90 <= south <= north <= 90):
            raise InputError(
                f"{path}, feature {number}: its coordinates are not longitude and latitude in "
                "degrees. Export the shapes in WGS 84 (EPSG:4326), or keep a shapefile's .prj "
                "file with it."
            )
        shapes.append(shapely.make_valid(shape))
        texts = {
            name: str(value)
            for name, value in named.items()
            if isinstance(value, str | int | float)
        }
        rows.append({**texts, LINE: number})
    if not rows:
        raise InputError(f"{path}: none of its features has a geometry. {_ADVICE}")
    table = pl.DataFrame(rows, infer_schema_length=None)
    return Features(Table(str(path), table.lazy(), unit="feature"), shapes)


def _read_geojson(path: Path) -> tuple[Any, str | None]:
    """The features, and the projection that GeoJSON from before RFC 7946 may name."""
    match parse_json(read_text(path), str(path), _ADVICE):
        case {"features": features, "crs": {"properties": {"name": str(projection)}}}:
            return features, projection
        case {"features": features}:
            return features, None
    return None, None


def _unprojection(path: Path, projection: str) -> Callable[[Floats], Floats]:
    """A function from [n, 2] projected points to their longitudes and latitudes."""
    import pyproj

    try:
        transformer = pyproj.Transformer.from_crs(projection, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise InputError(
            f"{path}: its projection is not understood ({first_line(error)[:200]}). Export the "
            "shapes in WGS 84 (EPSG:4326)."
        ) from error
    return lambda points: np.column_stack(transformer.transform(points[:, 0], points[:, 1]))
