"""Reading columns of addresses, and turning them into coordinates."""

import logging
import re
from collections.abc import Callable, Mapping
from functools import cache
from typing import Protocol

import polars as pl

from forehail.trips.roles import END_WORDS, normalise_name
from forehail.trips.table import Table

log = logging.getLogger(__name__)

ADDRESS_ROLES = {"pickup_address": "pickup", "dropoff_address": "dropoff"}

UNPLACED = "unplaced"
"""The column that says why a row's address gave no position."""

REASONS = {
    "unknown": "unknown address",
    "ambiguous": "ambiguous address",
    "no_such_number": "house number not on the map",
    "too_wide": "only a long street or an area for an address",
}

_TRIED_CELLS = 20
_NUMBER = "(house|street)(no|nr|num|number)"
_AFTER_THE_STREET = ("city|town|suburb", "zip(code)?|post(al)?code")


class Position(Protocol):
    @property
    def point(self) -> tuple[float, float]: ...


class Answer(Protocol):
    """The one `place` that an address is, or else a `doubt` that is among the `REASONS`."""

    @property
    def place(self) -> Position | None: ...
    @property
    def doubt(self) -> str | None: ...
    @property
    def message(self) -> str: ...


Resolve = Callable[[str], Answer]


def address_columns(table: Table, column: str, end: str) -> list[str]:
    """Return an address's column, with any that hold its number, its town and its postcode."""

    def named(part: str) -> list[str]:
        pattern = f"{END_WORDS[end]}(address)?({part})"
        fitting = (name for name in table.columns if re.fullmatch(pattern, normalise_name(name)))
        return [name for name in fitting if name != column][:1]

    return [*named(_NUMBER), column, *(name for part in _AFTER_THE_STREET for name in named(part))]


def address_cell(table: Table, column: str, end: str) -> pl.Expr:
    """Return the whole address of the `end`, or null where its own column is blank."""
    columns = address_columns(table, column, end)
    parts = [table.label(name) for name in columns]
    cut = columns.index(column) + 1
    street = pl.concat_str(parts[:cut], separator=" ", ignore_nulls=True)
    whole = pl.concat_str(street, *parts[cut:], separator=", ", ignore_nulls=True)
    return pl.when(table.label(column).is_not_null()).then(whole)


def holds_addresses(table: Table, column: str, resolve: Resolve) -> bool:
    """Return whether most of a column's first distinct cells are on the map."""
    texts = table.examples(column).unique(maintain_order=True).head(_TRIED_CELLS)
    return 2 * sum(resolve(text).doubt != "unknown" for text in texts) > len(texts)


class AddressPlacer:
    """Places the addresses of one table. Each distinct one is looked up once."""

    def __init__(self, table: Table, roles: Mapping[str, str], resolve: Resolve) -> None:
        self._table, self._resolve = table, cache(resolve)
        own = [(role, roles[role], end) for role, end in ADDRESS_ROLES.items() if role in roles]
        self.cells = {role: address_cell(table, column, end) for role, column, end in own}
        self.columns = [name for _, *each in own for name in address_columns(table, *each)]
        self._first_faults: dict[str, tuple[int, str]] = {}

    def placed(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Add coordinates and `UNPLACED` to rows that have their `line` and the `cells`."""
        reasons = []
        for role in self.cells:
            texts = rows.select(role, "line").drop_nulls().unique(role, keep="first").sort("line")
            found = pl.DataFrame(
                [self._look_up(*each) for each in texts.iter_rows()],
                {role: pl.String, "lat": pl.Float64, "lon": pl.Float64, "reason": pl.String},
                orient="row",
            )
            own = rows.select(role).join(found, on=role, how="left", maintain_order="left")
            rows = rows.with_columns(
                own[axis].alias(f"{ADDRESS_ROLES[role]}_{axis}") for axis in ("lat", "lon")
            )
            reasons.append(own["reason"].alias(role))
        return rows.with_columns(pl.coalesce(reasons).cast(pl.Categorical).alias(UNPLACED))

    def warn(self) -> None:
        """Show the first address that failed for each reason."""
        for line, message in sorted(self._first_faults.values()):
            log.warning("%s: %s Rows like this are left out.", self._table.where(line), message)

    def _look_up(self, text: str, line: int) -> tuple[str, float | None, float | None, str | None]:
        answer = self._resolve(text)
        if answer.place:
            return text, *answer.place.point, None
        reason, fault = REASONS[answer.doubt or "unknown"], (line, answer.message)
        self._first_faults[reason] = min(fault, self._first_faults.get(reason, fault))
        return text, None, None, reason
