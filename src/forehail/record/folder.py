"""The files of a run's folder."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path

from forehail._files import check_folder, write_folder
from forehail._formats import RUN_FORMAT
from forehail._spreadsheets import to_csv
from forehail.engine.model import Request, Vehicle, World
from forehail.record.ledger import Ledger
from forehail.record.notation import Notation

Row = dict[str, object]

LEG_COLUMNS = ("vehicle", "kind", "request", "origin", "destination", "start", "end")
REQUEST_COLUMNS = (
    *("id", "booked", "status", "vehicle", "pickup", "reason"),
    *("origin", "destination", "time", "dropoff", "value"),
)
_FILES = ("input.json", "legs.csv", "requests.csv", "summary.json", "report.html")


def check_run_folder(folder: Path) -> None:
    """Refuse a folder where a run would replace anything but an earlier run."""
    check_folder(folder, _FILES, marker="input.json", signature='"forehail-run/')


def write_run(
    folder: Path, given: str, ledger: Ledger, notation: Notation, summary: Row, report: str
) -> None:
    """Write the whole folder or none of it. `given` is from `input_document`."""
    check_run_folder(folder)
    texts = (
        given,
        to_csv(LEG_COLUMNS, leg_rows(ledger, notation)),
        to_csv(REQUEST_COLUMNS, request_rows(ledger, notation)),
        json.dumps(summary, indent=2) + "\n",
        report,
    )
    write_folder(folder, dict(zip(_FILES, texts, strict=True)))


def leg_rows(ledger: Ledger, notation: Notation) -> list[Row]:
    """One row for each drive, in the order that they began."""
    return [
        {
            "vehicle": leg.vehicle,
            "kind": "empty" if leg.request is None else "ride",
            "request": leg.request,
            "origin": notation.place(leg.origin),
            "destination": notation.place(leg.destination),
            "start": notation.time(leg.time),
            "end": notation.time(leg.end),
        }
        for leg in ledger.legs
    ]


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
        }
        for outcome in ledger.outcomes.values()
    ]


def input_document(
    world: World,
    vehicles: Iterable[Vehicle],
    requests: Iterable[Request],
    notation: Notation,
    unchecked_bookings: bool,
) -> str:
    """What the run was given, for the audit. Times are seconds and places are region numbers."""
    document: Mapping[str, object] = {
        "format": RUN_FORMAT,
        "timezone": notation.timezone,
        "regions": notation.regions,
        "step": world.rules.step,
        "patience": world.rules.patience,
        "empty_cost": world.rules.empty_cost,
        "unchecked_bookings": unchecked_bookings,
        "ride_seconds": world.travel.ride_matrix(world.forecast.start).tolist(),
        "vehicles": [
            {
                "id": vehicle.id,
                "region": vehicle.place.region,
                "start": vehicle.start,
                "end": vehicle.end,
                "end_region": vehicle.end_place and vehicle.end_place.region,
            }
            for vehicle in vehicles
        ],
        "requests": [
            {
                "id": request.id,
                "origin": request.origin.region,
                "destination": request.destination.region,
                "time": request.time,
                "value": request.value,
                "booked_at": request.booked_at,
            }
            for request in requests
        ],
    }
    return json.dumps(document, separators=(",", ":")) + "\n"
