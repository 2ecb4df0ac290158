"""Choosing the columns that a table of trips is read by."""

import logging
from collections.abc import Collection, Iterator, Mapping

import polars as pl

from forehail.support.errors import InputError, listing
from forehail.trips.addresses import ADDRESS_ROLES, Resolve, holds_addresses
from forehail.trips.columns import COORDINATES, ZONES, coordinates_given, is_clock_only
from forehail.trips.contents import Content
from forehail.trips.geometry import GEOMETRY_ROLES
from forehail.trips.inference import RoleFinder
from forehail.trips.lengths import LENGTH_ROLES, UNITS, with_one_length
from forehail.trips.rejects import REJECT_COLUMNS
from forehail.trips.roles import ANY_TIME, TRIP_ROLES, find_roles
from forehail.trips.table import Table
from forehail.trips.vocabulary import meanings

log = logging.getLogger(__name__)


_NEEDS_STREETS = "addresses can be read only in a city that is fitted with --streets."


class NoTripsError(InputError):
    """A table has no time of pickup, or no places. In a folder, zip or workbook, it is skipped."""


def trip_columns(
    table: Table,
    given: Mapping[str, str],
    ignored: Collection[str],
    prefer_zones: bool,
    resolve: Resolve | None = None,
) -> dict[str, str]:
    """Return the columns that will be used, by role.

    The user has `given` some roles, and `ignored` some columns. A table with both zones and
    coordinates is read by its zones if `prefer_zones`. Addresses count only with a way to `resolve`
    them.
    """
    if tuple(table.columns[:3]) == REJECT_COLUMNS:
        raise NoTripsError(
            f"{table.name}: this is a list of dropped rows. "
            "The columns file, line and reason must be taken out to fit on it."
        )
    finder = RoleFinder(table, ignored)
    finder.by_usual_names(TRIP_ROLES, given)
    finder.roles = {
        role: name
        for role, name in finder.roles.items()
        if role in given or table.sample.is_empty() or _has_values(finder, table, name)
    }
    has_unit = not UNITS.keys().isdisjoint(finder.roles)
    finder.by_words(TRIP_ROLES.keys() - ({"duration"} if has_unit else set()))
    finder.prefer_actual_times(given)
    named = dict(finder.roles)
    finder.by_values()

    zones = prefer_zones or any(role in given for role in ZONES)
    addresses = [finder.roles[role] for role in ADDRESS_ROLES if role in finder.roles]
    if resolve is None:
        if not ADDRESS_ROLES.keys().isdisjoint(given):
            raise InputError(f"{table.name}: {_NEEDS_STREETS}")
        for some in (finder.roles, named):
            for role in ADDRESS_ROLES:
                some.pop(role, None)
    elif not zones:
        _take_addresses_by_values(finder, table, resolve)
    roles = with_times(table, finder.roles, finder.unassigned)
    roles, missing = _with_one_kind_of_place(roles, given, zones)
    if missing and table.sample.is_empty():
        raise NoTripsError(
            f"{table.name}: there are no trips under the header. The columns "
            f"are: {listing(table.columns, most=60)}. Export it again."
        )
    if missing and len(addresses) == 2 and "pickup_time" in roles and resolve is None:
        raise NoTripsError(
            f"{table.name}: its places are in {listing(map(repr, addresses))}, and {_NEEDS_STREETS}"
        )
    if missing:
        # Guesses from values alone count only if they make the table whole.
        roles = with_times(table, named, [n for n in finder.unassigned if n not in named.values()])
        raise _missing_roles_error(table, *_with_one_kind_of_place(roles, given, zones))
    roles = with_one_length(table, roles, given)
    if "status" not in roles:
        roles.pop("request_time", None)
    guessed = {n for n in finder.roles.values() if n not in named.values()}
    if taken := [f"{role}={name}" for role, name in roles.items() if name in guessed]:
        log.warning(
            "%s: no name tells these columns' roles, so they were taken by their values and "
            "order: %s. If that is wrong, add --column ROLE=NAME.",
            *(table.name, ", ".join(taken)),
        )
    _warn_of_unused(finder, table, roles)
    return {role: roles[role] for role in (*TRIP_ROLES, *roles) if role in roles}


def with_times(
    table: Table, found: Mapping[str, str], unassigned: Collection[str]
) -> dict[str, str]:
    """Return the roles with the best time of pickup that there is, and only the dates it needs."""
    roles = dict(found)
    if "pickup_time" not in roles and "request_time" in roles:
        roles["pickup_time"] = roles.pop("request_time")
    if "pickup_time" not in roles:
        # Its cells do not look like times, and reading them will say why.
        patterns, advice = {"pickup_time": ANY_TIME}, "Choose with --column {role}=NAME."
        roles |= find_roles(
            table, patterns, advice=advice, suits=lambda _, name: name in unassigned
        )
    for end in ("pickup", "dropoff"):
        if f"{end}_time" not in roles and f"{end}_date" in roles:
            roles[f"{end}_time"] = roles.pop(f"{end}_date")
        elif f"{end}_time" in roles and not is_clock_only(table, roles[f"{end}_time"]):
            roles.pop(f"{end}_date", None)
    return roles


def _take_addresses_by_values(finder: RoleFinder, table: Table, resolve: Resolve) -> None:
    """Take columns such as `From` and `To`, or else the only two others, if they hold addresses."""
    roles = finder.roles
    if coordinates_given(roles):
        return
    named = [roles[role] for role in ZONES if role in roles]
    texts = [
        n
        for n in (named if len(named) == 2 else finder.unassigned)
        if finder.content(n) == Content.TEXT
    ]
    if len(found := [name for name in texts if holds_addresses(table, name, resolve)]) == 2:
        roles |= dict(zip(ADDRESS_ROLES, found, strict=True))


def _has_values(finder: RoleFinder, table: Table, name: str) -> bool:
    return finder.content(name) != Content.EMPTY or bool(len(table.examples(name)))


def _with_one_kind_of_place(
    roles: Mapping[str, str], given: Collection[str], prefer_zones: bool
) -> tuple[dict[str, str], list[str]]:
    """Keep either zones or coordinates. Return those roles, and the required ones missing."""
    known = {*roles, *coordinates_given(roles)}
    kinds = (ZONES, COORDINATES) if prefer_zones else (COORDINATES, ZONES)
    places = max(kinds, key=lambda kind: sum(role in known for role in kind) / len(kind))
    used = set(ZONES) if places is ZONES else set()
    for end in () if places is ZONES else ("pickup", "dropoff"):
        ways = [{f"{end}_lat", f"{end}_lon"}, {f"{end}_point"}, {"route"}, {f"{end}_address"}]
        whole = [way for way in ways if way <= roles.keys()] or ways[:1]
        used |= min(whole, key=lambda way: way.isdisjoint(given))
    unused = {*ZONES, *COORDINATES, *GEOMETRY_ROLES, *ADDRESS_ROLES} - used
    kept = {role: name for role, name in roles.items() if role not in unused}
    return kept, [role for role in ("pickup_time", *places) if role not in known]


def _missing_roles_error(table: Table, roles: Mapping[str, str], missing: list[str]) -> InputError:
    options = " ".join(f"--column {role}=NAME" for role in missing)
    placeless = roles.keys().isdisjoint({*ZONES, *COORDINATES, *GEOMETRY_ROLES, *ADDRESS_ROLES})
    other = " (or origin and destination, for zones)" if placeless else ""
    return (NoTripsError if placeless or "pickup_time" in missing else InputError)(
        f"{table.name}: no column with values was found for {listing(missing)}. The columns "
        f"are: {listing(_described(table), most=60)}. Add {options}{other}."
    )


def _warn_of_unused(finder: RoleFinder, table: Table, roles: Mapping[str, str]) -> None:
    """Name the columns that could have filled a role that stayed empty."""
    for meaning, role, others in (
        ("cancel", "cancelled", ["status"]),
        ("duration", "duration", [*LENGTH_ROLES, "dropoff_time"]),
    ):
        if roles.keys().isdisjoint([role, *others]):
            for name in finder.unassigned:
                words = meanings(name)
                if meaning in words and words.isdisjoint({"payment", "fare", "other"}):
                    log.warning(
                        '%s: column %r was not used. If it should be, add --column %s="%s".',
                        *(table.name, name, role, name),
                    )


def _described(table: Table) -> Iterator[str]:
    """Yield the columns' names for a message. An unnamed column shows its first value."""
    for position, name in enumerate(table.columns, start=1):
        values = table.examples(name) if name == f"column {position}" else pl.Series()
        yield f"{position} (as in {values[0][:30]!r})" if len(values) else name
