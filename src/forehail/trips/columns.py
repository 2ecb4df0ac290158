"""Reading the columns that trips and bookings have in common."""

from collections.abc import Callable, Mapping
from contextlib import suppress

import polars as pl

from forehail.support.errors import InputError
from forehail.support.logs import silenced
from forehail.trips.addresses import ADDRESS_ROLES
from forehail.trips.contents import NO, YES
from forehail.trips.geometry import GEOMETRY_ROLES, positions
from forehail.trips.needs import is_known_need, plain_needs, wheelchair_need
from forehail.trips.numbers import decimal_mark, number
from forehail.trips.roles import normalise_name
from forehail.trips.table import Table
from forehail.trips.times import TimeColumn, UnclearDatesError, read_time_column
from forehail.trips.vocabulary import fold

COORDINATES = ("pickup_lat", "pickup_lon", "dropoff_lat", "dropoff_lon")
ZONES = ("origin", "destination")

_YES = YES | {"booked", "booking", "scheduled"}
_NO = NO | {"hail", "on-demand", "on demand"}


def is_clock_only(table: Table, column: str) -> bool:
    """Return whether most of the column's cells are times of day with no date."""
    examples = table.examples(column)
    return bool(examples.str.contains(r"^\d\d?[:h]\d\d").sum() > len(examples) / 2)


def read_times(table: Table, roles: Mapping[str, str], order: str | None) -> dict[str, TimeColumn]:
    """Return how to read each column of times, by role. `order` is that of `--date-order`."""
    # Chicago's portal always writes the month first.
    if (
        normalise_name(roles["pickup_time"]) == "tripstarttimestamp"
        and table.examples(roles["pickup_time"]).str.contains("/").any()
    ):
        order = order or "mdy"
    columns = {}
    for role in ("pickup_time", "dropoff_time", "request_time", "booked_at"):
        if role in roles:
            date = None
            if is_clock_only(table, roles[role]):
                date = roles.get(role.replace("time", "date"), roles.get("pickup_date"))
                if date is None and role == "request_time":
                    continue
                if date is None or role == "booked_at":
                    raise InputError(
                        f"{table.name}: column {roles[role]!r} holds times with no date. Add the "
                        "date to them, or name its column with --column pickup_date=NAME."
                    )
            columns[role] = (roles[role], date)
    times = {}
    for role, names in columns.items():
        with suppress(UnclearDatesError):
            times[role] = read_time_column(table, *names, order)
    # One file writes all its dates one way, so any column can settle the order for the others.
    order = next((moments.order for moments in times.values() if moments.order), None)
    return {
        role: times.get(role) or read_time_column(table, *names, order)
        for role, names in columns.items()
    }


def preview_times(table: Table, roles: Mapping[str, str]) -> dict[str, pl.Series] | None:
    """Return the seconds of pickup and drop-off in the table's preview, or None if unreadable.

    They are good for differences only, since the time zone and the order of dates are assumed.
    """
    preview = table.preview
    ends = {role: name for role, name in roles.items() if role.startswith(("pickup", "dropoff"))}
    for order in (None, "dmy"):
        with suppress(InputError), silenced():
            times = read_times(preview, ends, order)
            cells = {role: moments.seconds("UTC") for role, moments in times.items()}
            return preview.sample.select(**cells).to_dict()
    return None


def coordinates_given(roles: Mapping[str, str]) -> list[str]:
    """Return those of `COORDINATES` that the roles give, in columns of their own or not."""
    ends = {end for role, own in GEOMETRY_ROLES.items() if role in roles for end in own}
    ends |= {end for role, end in ADDRESS_ROLES.items() if role in roles}
    return [role for role in COORDINATES if role in roles or role.partition("_")[0] in ends]


def coordinate_cells(
    table: Table, roles: Mapping[str, str], mark: str | None = None
) -> dict[str, pl.Expr]:
    """Return an expression for each coordinate that is written. `mark` is the decimal mark."""
    own = {role: roles[role] for role in COORDINATES if role in roles}
    mark = mark or decimal_mark(table, own.values())
    return positions(table, roles) | {role: number(table, name, mark) for role, name in own.items()}


def needs_cell(table: Table, roles: Mapping[str, str]) -> pl.Expr | None:
    """Return all that each rider needs as a list with semicolons, if any column says."""
    if "wheelchair" in roles:
        _check_words(table, roles["wheelchair"], lambda text: is_known_need(wheelchair_need(text)))
    readers = {"needs": plain_needs, "mobility": plain_needs, "wheelchair": wheelchair_need}
    needs = [table.translated(roles[role], read) for role, read in readers.items() if role in roles]
    if len(needs) < 2:
        return needs[0] if needs else None
    return pl.concat_str(needs, separator=";", ignore_nulls=True).cast(pl.Categorical)


def yes_or_no(table: Table, column: str) -> pl.Expr:
    """Return the column as true or false. Blank is false, and any other word is an error."""
    _check_words(table, column, lambda text: fold(text) in _YES | _NO)
    return table.translated(column, lambda text: "yes" * (fold(text) in _YES)).is_not_null()


def _check_words(table: Table, column: str, is_known: Callable[[str], bool]) -> None:
    for text in table.examples(column).str.strip_suffix(".0").unique(maintain_order=True):
        if not is_known(text) and text != column:
            raise InputError(
                f"{table.name}: column {column!r} holds {text!r}, where yes or no is "
                "expected. Mend it, or give the column its true role with --column ROLE=NAME."
            )
