"""Choosing the columns that a table of trips is read by."""

from collections.abc import Iterator, Mapping

import polars as pl

from forehail._errors import InputError, listing
from forehail.trips.columns import COORDINATES, ZONES, is_clock_only
from forehail.trips.rejects import REJECT_COLUMNS
from forehail.trips.roles import TRIP_ROLES, find_roles, times_by_content
from forehail.trips.table import Table


class NoTripsError(InputError):
    """A table has no time of pickup. In a folder, a zip or a workbook, it is passed over."""


def trip_columns(table: Table, given: Mapping[str, str], prefer_zones: bool) -> dict[str, str]:
    """The columns that will be used, by role."""
    if tuple(table.columns[:3]) == REJECT_COLUMNS:
        raise NoTripsError(
            f"{table.name}: this is a list of dropped rows. "
            "The columns file, line and reason must be taken out to fit on it."
        )
    timed = {
        role: name for role, name in times_by_content(table).items() if name not in given.values()
    }
    roles = find_roles(
        table, TRIP_ROLES, timed | dict(given), cure="Choose with --column {role}=NAME."
    )
    roles = {
        role: name
        for role, name in roles.items()
        if role in given or len(table.examples(name)) or table.sample.is_empty()
    }
    for end in ("pickup", "dropoff"):
        if f"{end}_time" not in roles and f"{end}_date" in roles:
            roles[f"{end}_time"] = roles.pop(f"{end}_date")
        elif f"{end}_time" in roles and not is_clock_only(table, roles[f"{end}_time"]):
            roles.pop(f"{end}_date", None)

    zones = prefer_zones or any(role in given for role in ZONES)
    kinds = (ZONES, COORDINATES) if zones else (COORDINATES, ZONES)
    places = max(kinds, key=lambda kind: sum(role in roles for role in kind) / len(kind))
    if missing := [role for role in ("pickup_time", *places) if role not in roles]:
        options = " ".join(f"--column {role}=NAME" for role in missing)
        other = (
            ""
            if any(role in roles for role in places)
            else " (or origin and destination, for zones)"
        )
        raise (NoTripsError if "pickup_time" in missing else InputError)(
            f"{table.name}: no column with values was found for {listing(missing)}. The columns "
            f"are: {listing(_described(table), most=60)}. Add {options}{other}."
        )
    unused = set(ZONES if places is COORDINATES else COORDINATES)
    lengths = [role for role in ("seconds", "minutes", "dropoff_time", "duration") if role in roles]
    unused.update(sorted(lengths, key=lambda role: role not in given)[1:])
    if "dropoff_time" in unused:
        unused.add("dropoff_date")
    return {role: roles[role] for role in TRIP_ROLES if role in roles and role not in unused}


def _described(table: Table) -> Iterator[str]:
    """A column with no name of its own is shown with its first value."""
    for position, name in enumerate(table.columns, start=1):
        values = table.examples(name) if name == f"column {position}" else pl.Series()
        yield f"{position} (as in {values[0][:30]!r})" if len(values) else name
