"""The files of a run's folder."""

import json
from pathlib import Path

from forehail.record.ledger import Ledger
from forehail.record.notation import Notation
from forehail.support.files import check_folder, write_folder
from forehail.support.spreadsheets import to_csv

Row = dict[str, object]

LEG_COLUMNS = ("vehicle", "kind", "request", "origin", "destination", "start", "end")
REQUEST_COLUMNS = (
    *("id", "booked", "status", "vehicle", "pickup", "reason"),
    *("origin", "destination", "time", "dropoff", "value"),
    *("settled", "at_risk", "alternatives", "worth", "given_up"),
)
POINT_COLUMNS = ("origin_lat", "origin_lon", "destination_lat", "destination_lon")
EXPORTS = tuple(
    f"{table}.{form}" for form in ("parquet", "geojson") for table in ("legs", "requests")
)
_FILES = ("input.json", "legs.csv", "requests.csv", "summary.json", "report.html")


def check_run_folder(folder: Path) -> None:
    """Refuse a folder where a run would replace anything but an earlier run."""
    check_folder(folder, _FILES, marker="input.json", signature='"forehail-run/')


def write_run(
    folder: Path, given: str, ledger: Ledger, notation: Notation, summary: Row, report: str
) -> None:
    """Write the whole folder or none of it. `given` is the text of input.json."""
    check_run_folder(folder)
    texts = (
        given,
        to_csv(LEG_COLUMNS + POINT_COLUMNS * notation.by_points, leg_rows(ledger, notation)),
        to_csv(REQUEST_COLUMNS, request_rows(ledger, notation)),
        json.dumps(summary, indent=2) + "\n",
        report,
    )
    write_folder(folder, dict(zip(_FILES, texts, strict=True)))
    for stale in filter(is_export, (folder / name for name in EXPORTS)):
        stale.unlink()


def is_export(path: Path) -> bool:
    """Whether `export` wrote it. The mark is at the start of GeoJSON, and the end of Parquet."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        head = file.read(200)
        file.seek(max(0, path.stat().st_size - (1 << 16)))
        return b"forehail-run/" in head + file.read()


def leg_rows(ledger: Ledger, notation: Notation) -> list[Row]:
    """One row for each drive, in the order that they began."""
    rows: list[Row] = []
    for leg in ledger.legs:
        row: Row = {
            "vehicle": leg.vehicle,
            "kind": "empty" if leg.request is None else "ride",
            "request": leg.request,
            "origin": notation.place(leg.origin),
            "destination": notation.place(leg.destination),
            "start": notation.time(leg.time),
            "end": notation.time(leg.end),
        }
        if notation.by_points:
            row.update(zip(POINT_COLUMNS, (*leg.origin[1:], *leg.destination[1:]), strict=True))
        rows.append(row)
    return rows


def request_rows(ledger: Ledger, notation: Notation) -> list[Row]:
    """One row for each request, in the order that they were made."""
    return [
        {
            "id": outcome.request.id,
            "booked": outcome.request.booked,
            "status": str(outcome.status),
            "vehicle": outcome.vehicle,
            "pickup": notation.time(outcome.pickup),
            "reason": str(outcome.reason),
            "origin": notation.place(outcome.request.origin),
            "destination": notation.place(outcome.request.destination),
            "time": notation.time(outcome.request.time),
            "dropoff": notation.time(outcome.dropoff),
            "value": outcome.request.value,
            "settled": notation.time(outcome.settled),
            "at_risk": notation.time(outcome.at_risk),
            "alternatives": " ".join(str(notation.time(time)) for time in outcome.alternatives),
            "worth": outcome.worth,
            "given_up": outcome.given_up,
        }
        for outcome in ledger.outcomes.values()
    ]
