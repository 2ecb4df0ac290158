"""A file of bookings, read as trip files are, to one call for each row."""

import tempfile
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import polars as pl
from pydantic import ValidationError

from forehail._errors import InputError, listing, unknown
from forehail._logs import warnings_heard
from forehail.engine.model import features
from forehail.service.bodies import RideBody, explain
from forehail.trips.columns import COORDINATES, ZONES, read_times, yes_or_no
from forehail.trips.files.opening import open_table
from forehail.trips.numbers import decimal_mark, number
from forehail.trips.roles import TRIP_ROLES, find_roles
from forehail.trips.table import LINE, Table, cell

MOST_ROWS = 10_000

_MOST_UNPACKED_BYTES = 100 << 20
_NUMBERS = (*COORDINATES, "fare", "party")
_TEXTS = ("rider", "phone", "note")
_ROLES = {
    "id": ["(booking|ride|trip|reservation|order|job)?(id|ref|reference|no|number)", "booking"],
    **{role: TRIP_ROLES[role] for role in ("pickup_time", "pickup_date", *_NUMBERS, *ZONES)},
    **{role: TRIP_ROLES[role] for role in ("needs", "wheelchair")},
    "rider": ["(rider|passenger|customer|guest|client)?name", "rider|passenger|customer|guest"],
    "phone": ["(rider|passenger|customer|contact)?(phone|mobile|tel|telephone)(no|number)?"],
    "note": ["notes?|comments?|remarks?|instructions"],
    "pickup_label": ["(pickup|from)address"],
    "dropoff_label": ["(dropoff|to|destination)address"],
}


@dataclass(frozen=True)
class Row:
    """It has a `body`, or else the `fault` that stops it having one."""

    line: int
    id: str | None
    body: RideBody | None
    fault: str | None = None


@dataclass(frozen=True)
class Bookings:
    columns: dict[str, str]
    unused_columns: list[str]
    warnings: list[str]
    rows: list[Row]


def read_bookings(
    content: bytes, timezone: str, columns: Mapping[str, str], date_order: str | None
) -> Bookings:
    """Times with no offset are on the city's clock."""
    for role in columns:
        if role not in _ROLES:
            raise InputError("`column`: " + unknown("role", role, _ROLES))
    with tempfile.TemporaryDirectory(prefix="forehail-") as folder, warnings_heard() as warnings:
        (path := Path(folder, "upload")).write_bytes(content)

        def for_the_caller(message: str) -> str:
            message = message.replace(str(path), "the file").replace("--column ", "column=")
            return message.replace("--date-order ", "date_order=")

        try:
            with open_table(
                path, _ROLES, name="the file", most_bytes=_MOST_UNPACKED_BYTES
            ) as table:
                roles = _roles(table, columns)
                cells = _cells(table, roles, timezone, date_order)
                unused = [name for name in table.columns if name not in roles.values()]
        except InputError as error:
            raise InputError(for_the_caller(str(error))) from error
    seen: Counter[str] = Counter()
    rows = [_row(each, roles, seen) for each in cells]
    return Bookings(roles, unused, [*map(for_the_caller, warnings)], rows)


def _roles(table: Table, given: Mapping[str, str]) -> dict[str, str]:
    roles = find_roles(table, _ROLES, given, cure="Choose with --column {role}=NAME.")
    if "pickup_time" not in roles and "pickup_date" in roles:
        roles["pickup_time"] = roles.pop("pickup_date")
    missing = [] if "pickup_time" in roles else ["pickup_time"]
    for zone, point in zip(ZONES, (COORDINATES[:2], COORDINATES[2:]), strict=True):
        if zone not in roles and not all(role in roles for role in point):
            missing.append(f"{zone} (or {' and '.join(point)})")
    if missing:
        raise InputError(
            f"{table.name}: no column was found for {listing(missing)}. The columns are: "
            f"{listing(table.columns, most=60)}. Name each with --column ROLE=NAME."
        )
    return roles


def _cells(
    table: Table, roles: Mapping[str, str], timezone: str, order: str | None
) -> list[dict[str, Any]]:
    """Each cell as text under its role, beside what it reads as."""
    numeric = {role: roles[role] for role in _NUMBERS if role in roles}
    mark = decimal_mark(table, numeric.values())
    cells = {
        role: (table.text if role in _TEXTS else table.label)(name) for role, name in roles.items()
    }
    filled = pl.any_horizontal(text.is_not_null() for text in cells.values())
    cells |= {f"{role} number": number(table, name, mark) for role, name in numeric.items()}
    moments = read_times(table, roles, order)["pickup_time"]
    cells |= {"time": moments.seconds(timezone), "latest": moments.seconds(timezone, latest=True)}
    if "wheelchair" in roles:
        cells["wheelchair"] = yes_or_no(table, roles["wheelchair"])
    rows = table.frame.filter(filled).head(MOST_ROWS + 1).select(cell(LINE), **cells).collect()
    if not 0 < len(rows) <= MOST_ROWS:
        raise InputError(f"{table.name}: an import has 1 to {MOST_ROWS:,} rows under its header.")
    return rows.to_dicts()


def _row(cells: dict[str, Any], roles: Mapping[str, str], seen: Counter[str]) -> Row:
    try:
        body = _body(cells, roles)
    except (InputError, ValidationError) as error:
        fault = explain(error.errors()) if isinstance(error, ValidationError) else str(error)
        return Row(cells[LINE], cells.get("id"), None, fault)
    if cells.get("id") is None:
        # Named for what it says, so that sending the file again books nothing twice.
        seen[name := body.digest()[:12]] += 1
        body.id = f"import-{name}" + (f"-{seen[name]}" if seen[name] > 1 else "")
    return Row(cells[LINE], body.id, body)


def _body(cells: dict[str, Any], roles: Mapping[str, str]) -> RideBody:
    for role in _NUMBERS:
        if cells.get(role) is not None and cells[f"{role} number"] is None:
            raise InputError(f"{cells[role]!r} in column {roles[role]!r} is not a number.")
    if cells["time"] is None or cells["time"] != cells["latest"]:
        fault = "cannot be read" if cells["time"] is None else "is unclear, as the clocks change"
        raise InputError(
            f"the pickup time {cells['pickup_time'] or ''!r} {fault}. "
            "Write it as 2025-03-19 08:30-05:00."
        )

    def place(end: str, zone: str) -> dict[str, object]:
        point = {axis: cells.get(f"{end}_{axis} number") for axis in ("lat", "lon")}
        return {**point, "region": cells.get(zone), "label": cells.get(f"{end}_label")}

    party = cells.get("party number")
    return RideBody.model_validate(
        {
            "id": cells.get("id") or "unnamed",
            "pickup": place("pickup", "origin"),
            "dropoff": place("dropoff", "destination"),
            "pickup_at": datetime.fromtimestamp(cells["time"], UTC).isoformat(),
            "party": 1 if party is None else party,
            "needs": features(cells.get("needs")) + ("wheelchair",) * bool(cells.get("wheelchair")),
            "value": cells.get("fare number"),
            **{role: cells.get(role) for role in _TEXTS},
        }
    )
