"""How long each ride took: which column says so, and in what unit."""

import logging
from collections.abc import Collection, Mapping

import numpy as np
import polars as pl

from forehail.support.arrays import Floats
from forehail.support.errors import InputError
from forehail.trips.clean import LONGEST_SECONDS
from forehail.trips.columns import COORDINATES, coordinate_cells, preview_times
from forehail.trips.contents import Content, content_of
from forehail.trips.geometry import km_apart
from forehail.trips.numbers import decimal_mark, number
from forehail.trips.table import Table, cell
from forehail.trips.vocabulary import meanings

log = logging.getLogger(__name__)

UNITS = {"seconds": 1.0, "minutes": 60.0, "hours": 3600.0, "milliseconds": 0.001}
LENGTH_ROLES = (*UNITS, "duration")

# The range is under sixtyfold, so at most one unit gives a typical speed within it.
_SLOWEST_KMH, _FASTEST_KMH = 2.5, 120.0
# Times count as rounded if this many rows or more all fall on multiples of these seconds.
_FEWEST_TO_SHOW_ROUNDING, _ROUNDED_SECONDS = 5, 300
# A unit agrees with the times if its median length over their mean gap is in this range.
_LEAST_RATIO, _MOST_RATIO = 1 / 6, 4
# Outside this range of typical distances, a column is in metres or is an odometer.
_LEAST_KM, _MOST_KM = 0.3, 100
# It takes this many rows to overrule the unit that a column's name states.
_FEWEST_TO_OVERRULE = 20
_AMOUNT = r"(\d+(?:[.,]\d+)?)\s*"
_SPELLED = {
    rf"{_AMOUNT}(?:h|hrs?|hours?|std)(?:[^a-z]|$)": 3600,
    rf"{_AMOUNT}(?:m|mn|min[a-z]*)(?:[^a-z]|$)": 60,
    r"\dh\s*(\d\d)$": 60,
    rf"{_AMOUNT}(?:s|se[ckg][a-z]*)(?:[^a-z]|$)": 1,
    rf"{_AMOUNT}ms$": 0.001,
}
_H_MM_SS = r"^(?:0 days,? )?(\d+):(\d\d):(\d\d)"
_TWO_PARTS = r"^(\d+):(\d\d)$"


def with_one_length(
    table: Table, roles: Mapping[str, str], given: Collection[str]
) -> dict[str, str]:
    """Return the roles with only the best source of a ride's length, under its true unit.

    A role in `given` is the user's choice, and is not overruled.
    """
    sources = [role for role in (*UNITS, "dropoff_time", "duration") if role in roles]
    kept = {role: name for role, name in roles.items() if role not in (*sources, "dropoff_date")}
    if not sources:
        return kept
    role = min(sources, key=lambda role: role not in given)
    if role == "dropoff_time":
        is_rounded, gaps = _clock_lengths(table, roles)
        has_wait = _starts_at_request(roles)
        if "duration" in roles and (is_rounded or has_wait) and role not in given:
            role = "duration"
        elif is_rounded and np.mean(gaps == 0) > 0.5 and role not in given:
            log.warning(
                "%s: its times are rounded so coarsely that most rides take no time, so %r was "
                "not used. If a column has their lengths, add --column minutes=NAME.",
                *(table.name, roles[role]),
            )
            return kept
        else:
            if has_wait:
                log.warning(
                    "%s: rides are timed from the request in %r, so their lengths include the "
                    "wait. If a column has the start, add --column pickup_time=NAME.",
                    *(table.name, roles["pickup_time"]),
                )
            return kept | {r: roles[r] for r in (role, "dropoff_date") if r in roles}
    if role in given and role != "duration":
        return kept | {role: roles[role]}
    return kept | {_unit(table, roles, role): roles[role]}


def length_cell(table: Table, column: str, role: str, mark: str) -> pl.Expr:
    """Return the column in seconds. Cells that spell their own unit are read by that."""
    if table.dtype(column) == pl.Duration:
        return cell(column).dt.total_seconds()
    if role in UNITS and content_of(table, column) not in (Content.LENGTH, Content.CLOCK):
        return number(table, column, mark) * UNITS[role]
    text = table.text(column).str.to_lowercase()

    def part(pattern: str, group: int = 1) -> pl.Expr:
        return text.str.extract(pattern, group).str.replace(",", ".").cast(pl.Float64, strict=False)

    spelled = [part(pattern) * seconds for pattern, seconds in _SPELLED.items()]
    ways = [
        part(_H_MM_SS, 1) * 3600 + part(_H_MM_SS, 2) * 60 + part(_H_MM_SS, 3),
        pl.when(pl.coalesce(spelled).is_not_null()).then(pl.sum_horizontal(spelled)),
    ]
    if role in UNITS:
        two_parts = part(_TWO_PARTS, 1) * 60 + part(_TWO_PARTS, 2)
        ways += [
            two_parts * (60 if role == "hours" else 1),
            number(table, column, mark) * UNITS[role],
        ]
    return pl.coalesce(ways)


def _starts_at_request(roles: Mapping[str, str]) -> bool:
    words = meanings(roles["pickup_time"])
    return "start" not in words and not words.isdisjoint({"request", "order"})


def _clock_lengths(table: Table, roles: Mapping[str, str]) -> tuple[bool, Floats]:
    """Return whether the first rows' times are rounded, and their pickup-to-drop-off seconds."""
    times = preview_times(table, roles) if "dropoff_time" in roles else None
    if not times:
        return False, np.zeros(0)
    both = pl.DataFrame([times["pickup_time"], times["dropoff_time"]]).drop_nulls().to_numpy()
    gaps = (both[:, 1] - both[:, 0]) % 86_400
    is_rounded = len(both) >= _FEWEST_TO_SHOW_ROUNDING and not (both % _ROUNDED_SECONDS).any()
    return is_rounded, gaps[gaps <= LONGEST_SECONDS].astype(np.float64)


def _unit(table: Table, roles: Mapping[str, str], role: str) -> str:
    """Return the role to read a column of lengths by: its unit, or `duration` if cells state it."""
    column = roles[role]
    content = content_of(table, column)
    has_two_parts = (
        content == Content.CLOCK and table.examples(column).str.contains(_TWO_PARTS).any()
    )
    if content in (Content.LENGTH, Content.CLOCK) and not has_two_parts:
        return role
    named = role if role in UNITS else next((u for u in UNITS if u in meanings(column)), None)
    units = ("minutes", "hours") if has_two_parts else UNITS
    evident, rows = _evident_unit(table, roles, column, units)
    if named and evident not in (None, named) and rows >= _FEWEST_TO_OVERRULE:
        if not (has_two_parts and (named, evident) == ("seconds", "minutes")):
            log.warning(
                "%s: the other columns show that %r is in %s, so it was read that way. If it is "
                'not, add --column %s="%s".',
                *(table.name, column, evident, named, column),
            )
        return str(evident)
    if unit := named or evident:
        return unit
    raise InputError(
        f"{table.name}: the unit of column {column!r} is not known. "
        f'Add --column seconds="{column}" or --column minutes="{column}".'
    )


def _evident_unit(
    table: Table, roles: Mapping[str, str], column: str, units: Collection[str]
) -> tuple[str | None, int]:
    """Infer a column's unit from the times, or else the distances. Also count the rows used."""
    preview, mark = table.preview, decimal_mark(table, [column])
    lengths = {}
    for unit in units:
        cells = preview.sample.select(length_cell(preview, column, unit, mark)).to_series()
        lengths[unit] = cells.filter(cells > 0).to_numpy()
    rows = min(map(len, lengths.values()))
    if not rows:
        return None, 0
    gaps = _clock_lengths(table, roles)[1]
    if gaps.any():
        # Rounding spoils each gap, and leaves their mean right.
        for unit, seconds in lengths.items():
            if _LEAST_RATIO < np.median(seconds) / gaps.mean() < _MOST_RATIO:
                return unit, rows
    if (km := _typical_km(preview, roles)) is not None:
        for unit, seconds in lengths.items():
            if _SLOWEST_KMH < km / np.median(seconds) * 3600 < _FASTEST_KMH:
                return unit, rows
    return None, rows


def _typical_km(preview: Table, roles: Mapping[str, str]) -> float | None:
    """Estimate the median distance of a ride, from coordinates or else a column of distances.

    Miles and km are alike enough for telling units of time apart.
    """
    cells = coordinate_cells(preview, roles)
    if set(cells) == set(COORDINATES):
        ends = preview.sample.select(**cells).select(COORDINATES).drop_nulls().to_numpy()
        ends = ends[ends.all(axis=1)]
        km = km_apart(ends[:, :2], ends[:, 2:])
    else:
        names = [n for n in preview.columns if meanings(n) - {"trip", "total"} == {"distance"}]
        if not names or content_of(preview, names[0]) not in (Content.NUMBER, Content.DEGREES):
            return None
        values = preview.sample.select(number(preview, names[0], decimal_mark(preview, names[:1])))
        km = values.to_series().drop_nulls().to_numpy()
    typical = float(np.median(km[km > 0])) if (km > 0).any() else 0.0
    return typical if _LEAST_KM < typical < _MOST_KM else None
