"""Reading the columns that trips and bookings have in common."""

from collections.abc import Mapping
from contextlib import suppress

import polars as pl

from forehail._errors import InputError
from forehail.trips.roles import squash
from forehail.trips.table import Table, as_label
from forehail.trips.times import Moments, UnclearDatesError, read_moments

COORDINATES = ("pickup_lat", "pickup_lon", "dropoff_lat", "dropoff_lon")
ZONES = ("origin", "destination")

_YES = ["1", "true", "t", "yes", "y", "x", "booked", "booking", "scheduled"]
_NO = ["0", "false", "f", "no", "n", "hail", "on-demand", "on demand"]


def is_clock_only(table: Table, column: str) -> bool:
    examples = table.examples(column)
    return bool(examples.str.contains(r"^\d\d?[:h]\d\d").sum() > len(examples) / 2)


def read_times(table: Table, roles: Mapping[str, str], order: str | None) -> dict[str, Moments]:
    # Chicago's portal always writes the month first.
    if (
        squash(roles["pickup_time"]) == "tripstarttimestamp"
        and table.examples(roles["pickup_time"]).str.contains("/").any()
    ):
        order = order or "mdy"
    columns = {}
    for role in ("pickup_time", "dropoff_time", "booked_at"):
        if role in roles:
            date = None
            if is_clock_only(table, roles[role]):
                date = roles.get(role.replace("time", "date"), roles.get("pickup_date"))
                if date is None or role == "booked_at":
                    raise InputError(
                        f"{table.name}: column {roles[role]!r} holds times with no date. Add the "
                        "date to them, or name its column with --column pickup_date=NAME."
                    )
            columns[role] = (roles[role], date)
    times = {}
    for role, names in columns.items():
        with suppress(UnclearDatesError):
            times[role] = read_moments(table, *names, order)
    # One file writes all its dates one way, so any column can settle the order for the others.
    order = next((moments.order for moments in times.values() if moments.order), None)
    return {
        role: times.get(role) or read_moments(table, *names, order)
        for role, names in columns.items()
    }


def yes_or_no(table: Table, column: str) -> pl.Expr:
    examples = table.examples(column).str.to_lowercase().str.strip_suffix(".0")
    if len(strange := examples.filter(~examples.is_in([*_YES, *_NO, column.lower()]))):
        raise InputError(
            f"{table.name}: column {column!r} holds {strange[0]!r}, where yes or no is "
            "expected. Mend it, or give the column its true role with --column ROLE=NAME."
        )
    return table.by_value(
        column, lambda text: as_label(text).str.to_lowercase().is_in(_YES), pl.Boolean()
    ).fill_null(False)
