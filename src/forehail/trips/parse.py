"""Parsing a table's rows into trips, a batch at a time, once its columns are known."""

import logging
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import polars as pl

from forehail.support.threads import map_ahead
from forehail.trips.addresses import ADDRESS_ROLES, UNPLACED, AddressPlacer, Resolve
from forehail.trips.clocks import LONGEST_CLOCK_CHANGE, near_a_change, to_local
from forehail.trips.columns import (
    COORDINATES,
    ZONES,
    coordinate_cells,
    is_clock_only,
    needs_cell,
    yes_or_no,
)
from forehail.trips.geometry import GEOMETRY_ROLES
from forehail.trips.lengths import LENGTH_ROLES, UNITS, length_cell
from forehail.trips.numbers import decimal_mark, number
from forehail.trips.roles import normalise_name
from forehail.trips.statuses import CANCELLED, UNSERVED, status_cells
from forehail.trips.table import LINE, Table, as_label, cell
from forehail.trips.times import TimeColumn
from forehail.trips.trips import FIRST_DAY
from forehail.trips.vocabulary import words_of

log = logging.getLogger(__name__)

_BATCH_ROWS = 500_000
_LARGEST_PARTY = 1000
_TLC_UNKNOWN_ZONES = ["0", "264", "265"]
_UNKNOWN_ZONES = ["unknown", "unknown location"]
_NUMBERS = (*COORDINATES, *UNITS, "fare", "party")


class _Unreadable(NamedTuple):
    """The first cell of a role in a batch that could not be read, and how many `rows` had one."""

    role: str
    line: int
    text: str
    rows: int


class TripParser:
    """Parses each row that is not empty into a trip. Cells that cannot be read are null.

    `statuses` has the user's own outcome for some statuses. After `batches`, `unreadable_time`
    describes the first time of pickup that could not be read.
    """

    def __init__(
        self,
        table: Table,
        roles: Mapping[str, str],
        times: Mapping[str, TimeColumn],
        timezone: str,
        statuses: Mapping[str, str],
        resolve: Resolve | None = None,
    ) -> None:
        self._table, self._roles, self._times, self._timezone = table, roles, times, timezone
        self._cells = _cells(table, roles) | status_cells(table, roles, statuses)
        self._cells |= {role: m.seconds(timezone) for role, m in times.items()}
        self.columns, self._placer = list(roles.values()), None
        if resolve and not ADDRESS_ROLES.keys().isdisjoint(roles):
            self._placer = AddressPlacer(table, roles, resolve)
            self._cells |= self._placer.cells
            self.columns += self._placer.columns
        self.unreadable_time: str | None = None
        dateless = "dropoff_time" in roles and "dropoff_date" not in roles
        self._may_end_next_day = dateless and is_clock_only(table, roles["dropoff_time"])

    def batches(self) -> Iterator[pl.DataFrame]:
        """Yield the trips in batches, and then warn of the cells that could not be read."""
        table, unreadable = self._table, []
        rows = table.frame.select(cell(LINE), *map(cell, dict.fromkeys(self.columns)))
        for trips, cells in map_ahead(self._parse, rows.collect_batches(chunk_size=_BATCH_ROWS)):
            unreadable += cells
            yield trips
        if self._placer:
            self._placer.warn()
        for role in dict.fromkeys(each.role for each in unreadable):
            own = [each for each in unreadable if each.role == role]
            fault = (
                f"{table.where(own[0].line)}: {own[0].text[:60]!r} in column "
                f"{self._roles[role]!r} cannot be read"
            )
            if role == "pickup_time":
                self.unreadable_time = fault
            result = "the row is dropped" if role == "pickup_time" else "it is taken as unknown"
            log.warning("%s, so %s (rows like this: %d).", fault, result, sum(g.rows for g in own))

    def _parse(self, raw: pl.DataFrame) -> tuple[pl.DataFrame, list[_Unreadable]]:
        cells = raw.select(cell(LINE).alias("line"), **self._cells)
        if self._placer:
            cells = self._placer.placed(cells)
        if UNSERVED in cells.columns:
            cells = _as_demand(cells)
        trips = self._trips(self._across_clock_changes(raw, cells))
        if len(blank := self._blank_lines(raw, cells)):
            trips = trips.filter(~pl.col("line").is_in(blank.implode()))
        return trips.rechunk(), self._unreadable_cells(raw, cells)

    def _blank_lines(self, raw: pl.DataFrame, cells: pl.DataFrame) -> pl.Series:
        """The lines that have nothing in any column that is used."""
        if not cells["pickup_time"].has_nulls():
            return raw[LINE].clear()
        nothing = pl.all_horizontal(
            self._table.text(name).is_null()
            for role, name in self._roles.items()
            if role not in GEOMETRY_ROLES and self._table.dtype(name) != pl.Duration
        )
        return raw.filter(cells["pickup_time"].is_null()).filter(nothing)[LINE]

    def _unreadable_cells(self, raw: pl.DataFrame, cells: pl.DataFrame) -> list[_Unreadable]:
        """The cells that are filled and could not be read, in rows of rides that took place."""
        found = []
        for role in ("pickup_time", *LENGTH_ROLES, "dropoff_time", "fare"):
            name = self._roles.get(role)
            if name is None or cells[role].null_count() <= raw[name].null_count():
                continue
            unread = cells[role].is_null()
            if role != "pickup_time":
                unread &= cells["pickup_time"].is_not_null()
            for outcome in (CANCELLED, UNSERVED):
                if outcome in cells.columns:
                    unread &= cells[outcome].is_null()
            if not unread.any():
                continue
            text = self._table.text(name)
            if role == "pickup_time" and "pickup_date" in self._roles:
                day = self._table.text(self._roles["pickup_date"])
                text = pl.concat_str(day, text, separator=" ", ignore_nulls=True).replace("", None)
            texts = raw.filter(unread).select(cell(LINE), text=text).drop_nulls()
            if len(texts):
                found.append(_Unreadable(role, texts[LINE][0], texts["text"][0], len(texts)))
        return found

    def _across_clock_changes(self, raw: pl.DataFrame, cells: pl.DataFrame) -> pl.DataFrame:
        """Give each ride the shortest length that its times allow, and mark skipped pickups."""
        pickup = cells["pickup_time"]
        local = to_local(pickup, self._timezone)
        rows = near_a_change(pickup, self._timezone)
        if not len(rows):
            return cells.with_columns(local=local)
        latest = raw[rows].select(
            **{role: m.seconds(self._timezone, latest=True) for role, m in self._times.items()}
        )
        first = pickup[rows]
        second = latest["pickup_time"].zip_with(
            (latest["pickup_time"] - first).abs() <= LONGEST_CLOCK_CHANGE, first
        )
        cells = cells.with_columns(
            local=local,
            skipped=pl.zeros(len(cells), pl.Boolean, eager=True).scatter(rows, second < first),
        )
        if "dropoff_time" not in self._times:
            return cells
        dropoff = cells["dropoff_time"][rows]
        starts = second.zip_with((second > first) & (dropoff >= second), first)
        ends = latest["dropoff_time"].zip_with(dropoff < first, dropoff)
        return cells.with_columns(
            pickup.clone().scatter(rows, starts), cells["dropoff_time"].clone().scatter(rows, ends)
        )

    def _trips(self, cells: pl.DataFrame) -> pl.DataFrame:
        """Turn the parsed cells into the columns that `Trips` has."""
        time, has = pl.col("pickup_time"), set(cells.columns)
        lengths = [pl.col(role) for role in LENGTH_ROLES if role in has]
        if "dropoff_time" in has:
            length = pl.col("dropoff_time") - time
            lengths = [length % 86_400 if self._may_end_next_day else length]
        more = {"seconds": lengths[0].cast(pl.Float32)} if lengths else {}
        if "party" in has:
            more["party"] = pl.col("party").clip(1, _LARGEST_PARTY).fill_null(1).cast(pl.Int16)
        if "booked_at" in has and "booked" not in has:
            more["booked"] = (pl.col("booked_at") < time).fill_null(False)
        as_they_are = (
            "line",
            *COORDINATES,
            *ZONES,
            "fare",
            "vehicle",
            "needs",
            "booked",
            "booked_at",
            "skipped",
            CANCELLED,
            UNSERVED,
            UNPLACED,
        )
        day = pl.col("local") // 86_400
        return cells.select(
            *(name for name in as_they_are if name in has),
            time=time,
            day=day.cast(pl.Int32),
            clock=(pl.col("local") - 86_400 * day).cast(pl.Int32),
            **more,
        )


def _as_demand(cells: pl.DataFrame) -> pl.DataFrame:
    """Turn requests that were not served into plain demand.

    Such a request has no length, fare or vehicle, and may have no pickup.
    """
    unserved, time = pl.col(UNSERVED).is_not_null(), pl.col("pickup_time")
    if "request_time" in cells.columns:
        never_started = time.is_null() | (time < FIRST_DAY * 86_400)
        missed = unserved | pl.col(CANCELLED).is_not_null()
        cells = cells.with_columns(
            pickup_time=pl.when(missed & never_started).then("request_time").otherwise(time)
        )
    samples = [r for r in (*LENGTH_ROLES, "dropoff_time", "fare", "vehicle") if r in cells.columns]
    return cells.with_columns(pl.when(~unserved).then(role).alias(role) for role in samples)


def _cells(table: Table, roles: Mapping[str, str]) -> dict[str, pl.Expr]:
    """Return an expression that reads each column, but for those of times and statuses."""
    mark = decimal_mark(table, [roles[role] for role in _NUMBERS if role in roles])
    cells = coordinate_cells(table, roles, mark)
    cells |= {role: number(table, roles[role], mark) for role in ("fare", "party") if role in roles}
    if "fare" in roles and not {"cent", "cents"}.isdisjoint(words_of(roles["fare"])):
        cells["fare"] /= 100
    cells |= {r: length_cell(table, roles[r], r, mark) for r in LENGTH_ROLES if r in roles}
    cells |= {role: _zone(table, roles[role]) for role in ZONES if role in roles}
    if "vehicle" in roles:
        cells["vehicle"] = table.by_value(roles["vehicle"], as_label, pl.Categorical())
    if "booked" in roles:
        cells["booked"] = yes_or_no(table, roles["booked"])
    if (needs := needs_cell(table, roles)) is not None:
        cells["needs"] = needs
    return cells


def _zone(table: Table, column: str) -> pl.Expr:
    unknown = (
        _TLC_UNKNOWN_ZONES
        if normalise_name(column) in ("pulocationid", "dolocationid")
        else _UNKNOWN_ZONES
    )

    def read(text: pl.Expr) -> pl.Expr:
        return pl.when(~as_label(text).str.to_lowercase().is_in(unknown)).then(as_label(text))

    return table.by_value(column, read, pl.Categorical())
