"""The roles that columns can have, and the usual names for each."""

import re
from collections.abc import Callable, Mapping, Sequence

from forehail.support.errors import InputError, listing, unknown
from forehail.trips.table import Table

Patterns = Mapping[str, Sequence[str]]
"""For each role, patterns of normalised column names, the surest first."""

LAT, LON = "lat(itude)?", "(lon|lng|long|longitude)"
ZONE = (
    "(zone|region|area|location|communityarea|district|place|station|zip|postcode)(id|name|code)?"
)

_LEAD = "([tl]pep|trip|ride)?"
_START = _LEAD + "(pickup|pickedup|pu|start(ed)?|begin|from|orig(in)?|depart(ure|ed)?|source)"
_END = _LEAD + "(drop(ped)?off|do|drop|end(ed)?|finish(ed)?|to|dest(ination)?)"
END_WORDS = {"pickup": _START, "dropoff": _END}
_WHEN = "(dateandtime|datetime|timestamp|time|at|ts|dt)(local|utc|gmt)?"


def _end_roles(end: str, words: str, zone_role: str, *bare: str) -> Patterns:
    return {
        f"{end}_time": [words + _WHEN, f"time(of)?{words}"],
        f"{end}_date": [f"{words}(date|day)"],
        f"{end}_lat": [end + LAT, f"{words}(centroid|location)?{LAT}", LAT + words],
        f"{end}_lon": [end + LON, f"{words}(centroid|location)?{LON}", LON + words],
        zone_role: [f"{words}{ZONE}(?<!name)", words + ZONE, *bare],
    }


TRIP_ROLES: Patterns = {
    **_end_roles("pickup", _START, "origin", "origin", "from", "pickup", "source|start"),
    **_end_roles("dropoff", _END, "destination", "dest(ination)?", "to", "drop(off)?", "end"),
    "seconds": ["(trip|ride|travel)?(duration|time)?(in)?(seconds|secs?)", "(trip|ride)?durations"],
    "minutes": ["(trip|ride|travel)?(duration|time)?(in)?(minutes|mins?)"],
    "hours": [],
    "milliseconds": [],
    "duration": ["(trip|ride)?duration", "(ride|travel)time"],
    "fare": [
        "(base|trip|ride)?(passenger)?fare(amount|amt)?(usd|eur|gbp)?",
        "(price|revenue|value|cost|amount)(usd|eur|gbp)?",
        "(trip)?total(amount|amt|fare)?",
    ],
    "vehicle": ["(vehicle|taxi|cab|car)(id|no|number)?|medallion", "driver(id)?"],
    "party": ["passenger(s|count)|party(size)?|pax|riders"],
    "needs": ["needs|requirements"],
    "wheelchair": ["wheelchair(access(ible)?)?|wavrequestflag"],
    "booked": ["(is)?(pre)?(booked|booking|scheduled|reserved)|advancebooking"],
    "booked_at": [f"(booked|booking|reserved|reservation)(created|made|{_WHEN}|on)"],
    # These have no usual name. `inference` finds them by their words and values.
    **dict.fromkeys(("pickup_point", "dropoff_point", "route", "request_time"), ()),
    **dict.fromkeys(("status", "cancelled", "mobility", "pickup_address", "dropoff_address"), ()),
}
TRIP_ROLES = {**TRIP_ROLES, "pickup_date": [*TRIP_ROLES["pickup_date"], "(trip|ride)?(date|day)"]}

ANY_TIME = [f"request(ed)?{_WHEN}", _WHEN]
"""Names that stand in for the time of pickup where there is none."""

IGNORE = "ignore"
"""Given as a role, it sets columns aside."""


def normalise_name(name: str) -> str:
    """Return a name in lower case, without spaces and punctuation."""
    return re.sub(r"[\W_]+", "", name.lower())


def find_roles(
    table: Table,
    patterns: Patterns,
    given: Mapping[str, str] | None = None,
    advice: str = "",
    suits: Callable[[str, str], bool] = lambda role, name: True,
) -> dict[str, str]:
    """Return the column for each role that has one. `given` roles are taken at the user's word.

    A column whose name fits is still passed over unless it `suits` the role. If several fit, the
    error ends with `advice`.
    """
    roles = {role: _column_named(table, name, role) for role, name in (given or {}).items()}
    for role, choices in patterns.items():
        unassigned = [name for name in table.columns if name not in roles.values()]
        for pattern in () if role in roles else choices:
            found = [name for name in unassigned if _fits(pattern, name) and suits(role, name)]
            # Of one time written on two clocks, that in UTC is never in doubt.
            found = [name for name in found if normalise_name(name).endswith("utc")] or found
            if len(found) > 1:
                raise InputError(
                    f"{table.name}: the columns {listing(map(repr, found))} could each be the "
                    f"{role}. {advice.format(role=role) or 'Keep only one.'}"
                )
            if found:
                roles[role] = found[0]
                break
    return roles


def columns_of(roles: Mapping[str, str], role: str) -> list[str]:
    """Return the columns of a role that several can have, as `escorts`, `escorts_2` and so on."""
    return [name for each, name in roles.items() if re.fullmatch(rf"{role}(_\d+)?", each)]


def ignored_columns(table: Table, names: str, *, strict: bool) -> list[str]:
    """Return the columns in a list with commas. If `strict`, the table must have them all."""
    listed = (
        [names] if names in table.columns else [*filter(None, map(str.strip, names.split(",")))]
    )
    return [
        _column_named(table, name, IGNORE) for name in listed if strict or has_column(table, name)
    ]


def count_roles(table: Table, patterns: Patterns) -> int:
    """Count the roles that some column of the table could have."""
    return sum(
        any(_fits(pattern, name) for pattern in choices for name in table.columns)
        for choices in patterns.values()
    )


def trip_role(word: str) -> str:
    """Return the role that `--column` means by this word, which may be any usual name for it."""
    if word in TRIP_ROLES:
        return word
    for role, choices in (*TRIP_ROLES.items(), ("pickup_time", ANY_TIME)):
        if any(_fits(pattern, word) for pattern in choices):
            return role
    raise InputError("--column: " + unknown("role", word, [*TRIP_ROLES, IGNORE]))


def _fits(pattern: str, name: str) -> bool:
    return re.fullmatch(pattern, normalise_name(name)) is not None


def has_column(table: Table, name: str) -> bool:
    """Return whether `name`, as given with `--column`, could mean one of the table's columns."""
    return name.isdecimal() or normalise_name(name) in map(normalise_name, table.columns)


def _column_named(table: Table, name: str, role: str) -> str:
    alike = [column for column in table.columns if normalise_name(column) == normalise_name(name)]
    if name in table.columns or len(alike) == 1:
        return name if name in table.columns else alike[0]
    if name.isdecimal() and 1 <= int(name) <= len(table.columns):
        return table.columns[int(name) - 1]
    raise InputError(f"{table.name}: --column {role}: " + unknown("column", name, table.columns))
