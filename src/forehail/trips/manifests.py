"""Choosing the columns that a file of bookings is read by.

A misread booking strands a rider. So nothing is guessed from the order of columns, and one that
seems to matter and is not understood stops the import.
"""

from collections.abc import Mapping

from forehail.support.errors import InputError, listing, unknown
from forehail.trips.columns import COORDINATES, ZONES, coordinates_given
from forehail.trips.contents import NO, YES, distinct_cells
from forehail.trips.geometry import GEOMETRY_ROLES
from forehail.trips.inference import RoleFinder
from forehail.trips.layout import with_times
from forehail.trips.needs import names_a_wheelchair
from forehail.trips.roles import IGNORE, TRIP_ROLES, ignored_columns
from forehail.trips.statuses import CANCELLED, outcome_in, outcome_of
from forehail.trips.table import Table
from forehail.trips.vocabulary import fold, meanings, words_of

BOOKING_ROLES = {
    "id": ["(booking|ride|trip|reservation|order|job)?(id|ref|reference|no|number)", "booking"],
    **{
        role: TRIP_ROLES[role]
        for role in (
            *("pickup_time", "pickup_date", *COORDINATES, "fare", "party", *ZONES, *GEOMETRY_ROLES),
            *("needs", "wheelchair", "mobility", "status", "cancelled"),
        )
    },
    "escorts": [],
    "rider": [
        "(rider|passenger|customer|guest|client|member|patient)?name",
        "rider|passenger|customer|guest",
    ],
    "phone": ["(rider|passenger|customer|contact|member)?(phone|mobile|tel|telephone)(no|number)?"],
    "note": ["notes?|comments?|remarks?|instructions"],
    "pickup_label": ["(pickup|from)address"],
    "dropoff_label": ["(dropoff|to|destination)address"],
}

_MEANINGS_THAT_MATTER = {
    "status",
    "cancel",
    "wheelchair",
    "mobility",
    "needs",
    "aid",
    "escort",
    "seat",
    "return",
}
_ABOUT_ESCORTS = {"escort", "additional", "rider", "seat", "count", "id", "flag", "required"}
_ABOUT_ESCORTS |= {"total", "needs", "trip"}


def booking_columns(
    table: Table, given: Mapping[str, str], *, by_address: bool = False
) -> dict[str, str]:
    """Return the columns that will be used, by role. `given` has the caller's choices.

    Several columns may be `escorts` or `cancelled`: see `columns_of`. If `by_address`, a label
    is enough for a place.
    """
    given = {role.replace("_address", "_label"): name for role, name in given.items()}
    for role in given:
        if role not in (*BOOKING_ROLES, IGNORE):
            raise InputError("`column`: " + unknown("role", role, [*BOOKING_ROLES, IGNORE]))
    finder = RoleFinder(table, ignored_columns(table, given.get(IGNORE, ""), strict=True))
    finder.by_usual_names(BOOKING_ROLES, {r: name for r, name in given.items() if r != IGNORE})
    finder.take_all("escorts", (name for name in finder.unassigned if _counts_escorts(table, name)))
    finder.take_all(
        "escorts", (name for name in finder.unassigned if _are_guests_extra(finder, table, name))
    )
    finder.by_words([*BOOKING_ROLES, "request_time"])
    finder.take_mobility_by_values()
    roles = finder.roles = with_times(table, finder.roles, finder.unassigned)
    roles.pop("request_time", None)

    known = {*roles, *coordinates_given(roles)}
    missing = [] if "pickup_time" in roles else ["pickup_time"]
    for zone, end in zip(ZONES, ("pickup", "dropoff"), strict=True):
        point, labelled = (f"{end}_lat", f"{end}_lon"), by_address and f"{end}_label" in known
        if not (zone in known or known.issuperset(point) or labelled):
            missing.append(f"{zone} (or {' and '.join(point)})")
    if missing:
        raise InputError(
            f"{table.name}: no column was found for {listing(missing)}. The columns are: "
            f"{listing(table.columns, most=60)}. Name each with --column ROLE=NAME."
        )
    doubtful = [name for name in finder.unassigned if _seems_to_matter(table, name, roles)]
    if "status" in roles:
        statuses = distinct_cells(table, roles["status"])
        if statuses and not any(outcome_in(roles["status"], status) for status in statuses):
            doubtful.append(roles["status"])
    if doubtful:
        shown = (f"{name!r} (as in {_example_cells(table, name)[0][:40]!r})" for name in doubtful)
        raise InputError(
            f"{table.name}: nothing was booked, since these columns look as if they matter and "
            f"are not understood: {listing(shown)}. Give each its role with --column ROLE=NAME, "
            f"or go on without them with --column {IGNORE}={','.join(doubtful)}."
        )
    return roles


def _counts_escorts(table: Table, name: str) -> bool:
    words = meanings(name)
    is_named = "escort" in words or ("additional" in words and bool(words & {"rider", "seat"}))
    if not is_named or not words - {"unknown"} <= _ABOUT_ESCORTS or fold(name).endswith("id"):
        return False
    cells = distinct_cells(table, name)
    readable = sum(fold(text) in YES | NO or (text.isdecimal() and len(text) < 3) for text in cells)
    return readable >= len(cells) / 2


def _are_guests_extra(finder: RoleFinder, table: Table, name: str) -> bool:
    """Return whether a column counts guests who come in addition to the rider.

    A hotel's guests are the whole party. In paratransit they come with the rider.
    """
    if "guests" not in words_of(name) or not meanings(name) <= _ABOUT_ESCORTS:
        return False
    has_others = not finder.roles.keys().isdisjoint({"party", "escorts"})
    return has_others or "0" in distinct_cells(table, name)


def _example_cells(table: Table, name: str) -> list[str]:
    """Return a column's distinct values for a message, without the noes if it has others."""
    cells = distinct_cells(table, name)
    return [text for text in cells if fold(text) not in NO] or cells


def _seems_to_matter(table: Table, name: str, roles: Mapping[str, str]) -> bool:
    """Return whether a column could affect if a ride is wanted, or its vehicle or seats."""
    words = meanings(name)
    everything = distinct_cells(table, name)
    cells = [text for text in everything if fold(text) not in NO]
    if "valid" in words or ("able" in words and "wheelchair" not in roles):
        # Under `Confirmed` or `Ambulatory`, it is a no that matters.
        return len(cells) < len(everything)
    if not cells or not words.isdisjoint({"payment", "fare", "address", "place", "driver"}):
        return False
    # These only add detail to a column that is understood, or are the state in an address.
    if "escort" in words and "escorts" in roles and words & {"name", "other", "type"}:
        return False
    if "cancel" in words and "status" in roles and words & {"reason", "time", "date"}:
        return False
    if "status" in words and (words & {"start", "end"} or fold(name).endswith("state")):
        return any(outcome_of(text) == CANCELLED for text in cells)
    counts_riders = "rider" in words and bool(words & {"count", "additional", "total"})
    if words & _MEANINGS_THAT_MATTER or counts_riders:
        return True
    short = [text for text in cells if len(text) <= 30]
    return words.isdisjoint({"name", "reason"}) and any(
        names_a_wheelchair(text)
        or outcome_of(text) == CANCELLED
        or meanings(text) - {"trip"} in ({"aid"}, {"return"})
        for text in short
    )
