"""Reading an uploaded file of bookings, as trip files are read, into one call for each row."""

import logging
import tempfile
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import polars as pl
from pydantic import ValidationError

from forehail.engine.model import features
from forehail.service.bodies import RideBody, explain
from forehail.service.fleet.places import Gazetteer
from forehail.support.errors import InputError
from forehail.support.logs import warnings_heard
from forehail.trips.addresses import address_cell, address_columns
from forehail.trips.columns import COORDINATES, coordinate_cells, needs_cell, read_times
from forehail.trips.contents import NO, YES
from forehail.trips.files.opening import open_table
from forehail.trips.geometry import GEOMETRY_ROLES, geometry_text
from forehail.trips.manifests import BOOKING_ROLES, booking_columns
from forehail.trips.needs import WHEELCHAIR, names_a_wheelchair
from forehail.trips.numbers import decimal_mark, number
from forehail.trips.roles import columns_of
from forehail.trips.statuses import SERVED, is_marked, outcome_in
from forehail.trips.table import LINE, Table, cell, trim_or_null
from forehail.trips.vocabulary import fold, meanings

log = logging.getLogger(__name__)

MOST_ROWS = 10_000

_MOST_UNPACKED_BYTES = 100 << 20
_NUMBERS = (*COORDINATES, "fare", "party")
_ENDS = {"pickup": "origin", "dropoff": "destination"}
_TEXTS = ("rider", "phone", "note")


@dataclass(frozen=True)
class Row:
    """A row of the file. It has a `body` to book, or else a `fault` that says why not.

    A row that is `cancelled` has no body, and withdraws the ride with its `id`.
    """

    line: int
    id: str | None
    body: RideBody | None
    fault: str | None = None
    cancelled: bool = False


@dataclass(frozen=True)
class Bookings:
    """The rows of a file, with the columns that were used for each role, and the warnings."""

    columns: dict[str, str]
    unused_columns: list[str]
    warnings: list[str]
    rows: list[Row]


def read_bookings(
    content: bytes,
    timezone: str,
    columns: Mapping[str, str],
    date_order: str | None,
    places: Gazetteer | None = None,
) -> Bookings:
    """Read an uploaded file. Times with no offset are on the clock of the city's `timezone`.

    `places` is given if the fleet knows any addresses, which may then stand for coordinates.
    """
    with tempfile.TemporaryDirectory(prefix="forehail-") as folder, warnings_heard() as warnings:
        (path := Path(folder, "upload")).write_bytes(content)

        def for_the_caller(message: str) -> str:
            message = message.replace(str(path), "the file").replace("--column ", "column=")
            return message.replace("--date-order ", "date_order=")

        try:
            with open_table(
                path, BOOKING_ROLES, name="the file", most_bytes=_MOST_UNPACKED_BYTES
            ) as table:
                roles = booking_columns(table, columns, by_address=places is not None)
                addresses = dict(_address_columns(roles)) if places else {}
                cells = _cells(table, roles, addresses, timezone, date_order)
                used = {*roles.values()}.union(
                    *(address_columns(table, c, end) for end, c in addresses.items())
                )
                unused = [name for name in table.columns if name not in used]
        except InputError as error:
            raise InputError(for_the_caller(str(error))) from error
        seen: Counter[str] = Counter()
        rows = [_with_status(_row(each, roles, seen, places), each, roles) for each in cells]
        _warn_of_notes(rows)
    return Bookings(roles, unused, [*map(for_the_caller, warnings)], rows)


def _address_columns(roles: Mapping[str, str]) -> Iterator[tuple[str, str]]:
    """Yield each end with its label's column, or else one such as `From`."""
    for end, zone in _ENDS.items():
        if column := roles.get(f"{end}_label") or roles.get(zone):
            yield end, column


def _cells(
    table: Table,
    roles: Mapping[str, str],
    addresses: Mapping[str, str],
    timezone: str,
    order: str | None,
) -> list[dict[str, Any]]:
    """Read each row as its cells' text by role, beside their parsed numbers and times."""
    numeric = {role: roles[role] for role in _NUMBERS if role in roles}
    mark = decimal_mark(table, numeric.values())
    cells = {role: _text(table, role, name) for role, name in roles.items()}
    filled = pl.any_horizontal(text.is_not_null() for text in cells.values())
    cells |= {f"{end} address": address_cell(table, c, end) for end, c in addresses.items()}
    numbers = {role: number(table, name, mark) for role, name in numeric.items()}
    numbers |= coordinate_cells(table, roles, mark)
    cells |= {f"{role} number": value for role, value in numbers.items()}
    moments = read_times(table, roles, order)["pickup_time"]
    cells |= {"time": moments.seconds(timezone), "latest": moments.seconds(timezone, latest=True)}
    if (needs := needs_cell(table, roles)) is not None:
        cells["needs"] = needs
    rows = table.frame.filter(filled).head(MOST_ROWS + 1).select(cell(LINE), **cells).collect()
    if not 0 < len(rows) <= MOST_ROWS:
        raise InputError(f"{table.name}: an import has 1 to {MOST_ROWS:,} rows under its header.")
    return rows.to_dicts()


def _text(table: Table, role: str, column: str) -> pl.Expr:
    if role in GEOMETRY_ROLES:
        return trim_or_null(geometry_text(table, column))
    return table.text(column) if role in _TEXTS else table.label(column)


def _cells_of(cells: dict[str, Any], roles: Mapping[str, str], role: str) -> dict[str, str]:
    """The filled cells, by column, of a role that several columns can have."""
    own = columns_of(roles, role)
    return {name: cells[each] for each, name in roles.items() if name in own and cells[each]}


def _with_status(row: Row, cells: dict[str, Any], roles: Mapping[str, str]) -> Row:
    """Take away a row's booking if its status is a cancellation, or is not understood."""
    status = cells.get("status")
    outcome = outcome_in(roles["status"], status) if status else SERVED
    marks = _cells_of(cells, roles, "cancelled").items()
    if marked := [f"column {name!r} has {text!r}" for name, text in marks if is_marked(text)]:
        said = marked[0]
    elif outcome == SERVED:
        return row
    elif outcome is None:
        fault = f"the status {status!r} is not understood. Write confirmed or cancelled."
        return replace(row, body=None, fault=fault)
    else:
        said = f"its status is {status!r}"
    return replace(row, body=None, fault=f"it is not booked, since {said}.", cancelled=True)


def _warn_of_notes(rows: list[Row]) -> None:
    """Warn of notes that speak of a wheelchair or cancelling, since a note changes nothing."""
    bodies = [(row.line, row.body) for row in rows if row.body and row.body.note]
    chairs = [
        n for n, b in bodies if WHEELCHAIR not in b.needs and names_a_wheelchair(b.note or "")
    ]
    cancellations = [n for n, b in bodies if "cancel" in meanings(b.note or "")]
    for lines, subject in ((chairs, "a wheelchair"), (cancellations, "cancelling")):
        if lines:
            log.warning(
                "The note on line %d speaks of %s, and no other column does, so it was booked as "
                "an ordinary ride (rows like this: %d).",
                *(lines[0], subject, len(lines)),
            )


def _party(cells: dict[str, Any], roles: Mapping[str, str]) -> float:
    """Count the riders and their escorts. A total, or a number of seats, includes the escorts."""
    escorts = 0
    for column, text in _cells_of(cells, roles, "escorts").items():
        if text.isdecimal() and len(text) < 4:
            escorts += int(text)
        elif fold(text) in YES | NO:
            escorts += fold(text) in YES
        else:
            raise InputError(f"{text!r} in column {column!r} is not a number, yes or no.")
    party: float = 1 if cells.get("party number") is None else cells["party number"]
    if escorts and "party" in roles and meanings(roles["party"]) & {"total", "seat"}:
        return max(party, 1 + escorts)
    return party + escorts


def _row(
    cells: dict[str, Any], roles: Mapping[str, str], seen: Counter[str], places: Gazetteer | None
) -> Row:
    try:
        body = _body(cells, roles, places)
    except (InputError, ValidationError) as error:
        fault = explain(error.errors()) if isinstance(error, ValidationError) else str(error)
        return Row(cells[LINE], cells.get("id"), None, fault)
    if cells.get("id") is None:
        # Named for what it says, so that sending the file again books nothing twice.
        seen[name := body.digest()[:12]] += 1
        body.id = f"import-{name}" + (f"-{seen[name]}" if seen[name] > 1 else "")
    return Row(cells[LINE], body.id, body)


def _place(cells: dict[str, Any], end: str, places: Gazetteer | None) -> dict[str, object]:
    """Coordinates decide, then an address on the city's streets, then a zone."""
    point = {axis: cells.get(f"{end}_{axis} number") for axis in ("lat", "lon")}
    region, label = cells.get(_ENDS[end]), cells.get(f"{end}_label")
    address = cells.get(f"{end} address") or region
    if places and address and {*point.values()} == {None}:
        by_region = region and places.is_region(region) and not (label and places.addresses)
        if not by_region:
            places.resolve(address)  # so that the writer finds the answer ready
            return {"address": address}
    return {**point, "region": region, "label": label}


def _body(cells: dict[str, Any], roles: Mapping[str, str], places: Gazetteer | None) -> RideBody:
    for role in _NUMBERS:
        if cells.get(role) is not None and cells[f"{role} number"] is None:
            raise InputError(f"{cells[role]!r} in column {roles[role]!r} is not a number.")
    if cells["time"] is None or cells["time"] != cells["latest"]:
        fault = "cannot be read" if cells["time"] is None else "is unclear, as the clocks change"
        raise InputError(
            f"the pickup time {cells['pickup_time'] or ''!r} {fault}. "
            "Write it as 2025-03-19 08:30-05:00."
        )

    return RideBody.model_validate(
        {
            "id": cells.get("id") or "unnamed",
            **{end: _place(cells, end, places) for end in _ENDS},
            "pickup_at": datetime.fromtimestamp(cells["time"], UTC).isoformat(),
            "party": _party(cells, roles),
            "needs": features(cells.get("needs")),
            "value": cells.get("fare number"),
            **{role: cells.get(role) for role in _TEXTS},
        }
    )
