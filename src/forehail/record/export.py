"""A run's tables as Parquet for analysis, or as GeoJSON for maps."""

import io
import json
from pathlib import Path

import polars as pl

from forehail.record.audit.evidence import Given, Spot, read_given
from forehail.record.folder import is_export
from forehail.support.errors import InputError, first_line, unknown
from forehail.support.files import PathLike, read_text, write_folder

_TIMES = ("start", "end", "pickup", "time", "dropoff", "settled", "at_risk", "assigned", "stranded")
_POINTS = ("origin_lat", "origin_lon", "destination_lat", "destination_lon")
_AMOUNTS = ("value", "worth", "given_up", "towards_lat", "towards_lon", *_POINTS)


def export(folder: PathLike, *, to: str, out: PathLike | None = None) -> list[Path]:
    """Write the legs and the requests of a saved run as Parquet or GeoJSON.

    Args:
        folder: The folder that the run was saved in.
        to: "parquet" for typed tables, or "geojson" for a line for each row, along any streets.
        out: The folder to write in. By default, the run's own.

    Returns:
        The paths of the legs and of the requests.

    Raises:
        InputError: If the run is damaged, has no coordinates for GeoJSON, or a file that is no
            export would be replaced.
    """
    if to not in ("parquet", "geojson"):
        raise InputError("--to: " + unknown("form", to, ("parquet", "geojson")))
    folder, target = Path(folder), Path(folder if out is None else out)
    given, files = read_given(folder), {}
    if to == "geojson" and not (given.streets or given.centres):
        raise InputError(
            f"{folder}: the places of this run have no coordinates, so it cannot be put on a map. "
            "Fit its city on coordinates or with --zones, or export --to parquet."
        )
    for name in ("legs", "requests"):
        if (path := target / f"{name}.{to}").exists() and not is_export(path):
            raise InputError(f"{path} is no export, and would be replaced. Choose another --out.")
        try:
            table = _with_points(_typed(folder / f"{name}.csv", given), given)
        except pl.exceptions.PolarsError as error:
            cause = first_line(error)[:200]
            raise InputError(
                f"{folder / name}.csv is damaged ({cause}). Run the day again."
            ) from error
        files[path.name] = (_parquet if to == "parquet" else _geojson)(table, given)
    write_folder(target, files)
    return [target / name for name in files]


def _typed(path: Path, given: Given) -> pl.DataFrame:
    """Neither form is a spreadsheet's, so text loses the apostrophe that guarded it."""
    table = pl.read_csv(read_text(path).encode(), infer_schema=False)

    def typed(name: str) -> pl.Expr:
        column = pl.col(name)
        if name in _TIMES and given.timezone:
            return column.str.to_datetime("%Y-%m-%dT%H:%M:%S%:z").dt.convert_time_zone(
                given.timezone
            )
        if name in _TIMES or (name in ("origin", "destination", "towards") and not given.timezone):
            return column.cast(pl.Int64)
        if name in ("booked", "late"):
            return column.str.to_lowercase().replace_strict(
                {"true": True, "false": False}, return_dtype=pl.Boolean
            )
        return column.cast(pl.Float64) if name in _AMOUNTS else column.str.strip_prefix("'")

    return table.select(map(typed, table.columns))


def _with_points(table: pl.DataFrame, given: Given) -> pl.DataFrame:
    """The coordinates of both ends: the points themselves if the run had them, else the centres."""
    if _POINTS[0] in table.columns or not (given.streets or given.centres):
        return table
    for end in ("origin", "destination"):
        spots: dict[str, Spot] = {request.id: getattr(request, end) for request in given.requests}
        if not given.streets:
            spots = {
                name: (0, *at) for name, at in zip(given.regions, given.centres or (), strict=True)
            }
        key = pl.col("id" if given.streets else end)
        table = table.with_columns(
            key.replace_strict(
                {name: spot[nth] for name, spot in spots.items()}, return_dtype=pl.Float64
            ).alias(f"{end}_{axis}")
            for nth, axis in ((1, "lat"), (2, "lon"))
        )
    return table


def _parquet(table: pl.DataFrame, given: Given) -> bytes:
    table.write_parquet(content := io.BytesIO(), metadata={"format": given.format})
    return content.getvalue()


def _geojson(table: pl.DataFrame, given: Given) -> bytes:
    """Each row is its route along the streets, or else a straight line."""
    features = []
    for row in table.iter_rows(named=True):
        start, end = (
            (row.pop(f"{at}_lat"), row.pop(f"{at}_lon")) for at in ("origin", "destination")
        )
        aim = (row["towards_lat"], row["towards_lon"]) if row.get("cut") else end
        line = [start[::-1], end[::-1]]
        if given.routes and (route := given.routes.find(start, aim)) is not None:
            line = (
                given.routes.line(route, end if row.get("cut") else None)[:, ::-1].round(6).tolist()
            )
        features.append(
            {
                "type": "Feature",
                "geometry": {"type": "LineString", "coordinates": line},
                "properties": row,
            }
        )
    document = {"type": "FeatureCollection", "format": given.format, "features": features}
    return json.dumps(document, default=lambda time: time.isoformat()).encode()
