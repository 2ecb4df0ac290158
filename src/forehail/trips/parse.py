"""A table's rows to trips, a batch at a time, once its columns are known."""

import logging
from collections.abc import Iterator, Mapping

import polars as pl

from forehail._errors import InputError
from forehail._threads import map_ahead
from forehail.trips.clocks import near_a_change, to_local
from forehail.trips.columns import COORDINATES, ZONES, is_clock_only, yes_or_no
from forehail.trips.numbers import decimal_mark, number
from forehail.trips.roles import squash
from forehail.trips.table import LINE, Table, as_label, cell
from forehail.trips.times import Moments

log = logging.getLogger(__name__)

_BATCH_ROWS = 500_000
_TLC_UNKNOWN_ZONES = ["0", "264", "265"]
_LENGTHS = {"seconds": 1, "minutes": 60, "duration": 1}
_NUMBERS = (*COORDINATES, "seconds", "minutes", "fare", "party")


class Parser:
    """Each row that is not empty becomes a trip. Cells that cannot be read are null."""

    def __init__(
        self, table: Table, roles: Mapping[str, str], times: Mapping[str, Moments], timezone: str
    ) -> None:
        self._table, self._roles, self._times, self._timezone = table, roles, times, timezone
        self._cells = _cells(table, roles) | {
            role: m.seconds(timezone) for role, m in times.items()
        }
        dateless = "dropoff_time" in roles and "dropoff_date" not in roles
        self._may_end_next_day = dateless and is_clock_only(table, roles["dropoff_time"])

    def batches(self) -> Iterator[pl.DataFrame]:
        table, garbled = self._table, []
        rows = table.frame.select(cell(LINE), *map(cell, dict.fromkeys(self._roles.values())))
        for trips, lines in map_ahead(self._parse, rows.collect_batches(chunk_size=_BATCH_ROWS)):
            garbled.append(lines)
            yield trips
        if count := sum(map(len, garbled)):
            log.warning(
                "%s: a duration, drop-off time or fare cannot be read, so it is taken as unknown "
                "(rows like this: %d).",
                table.where(pl.concat(garbled).min()),  # type: ignore[arg-type]
                count,
            )

    def _parse(self, raw: pl.DataFrame) -> tuple[pl.DataFrame, pl.Series]:
        """The trips, and the lines that have a garbled cell."""
        cells = raw.select(cell(LINE).alias("line"), **self._cells)
        trips = self._trips(self._across_clock_changes(raw, cells))
        if len(blank := self._blank(raw, cells)):
            trips = trips.filter(~pl.col("line").is_in(blank.implode()))
        return trips.rechunk(), self._garbled(raw, cells)

    def _blank(self, raw: pl.DataFrame, cells: pl.DataFrame) -> pl.Series:
        """The lines that have nothing in any column that is used."""
        if not cells["pickup_time"].has_nulls():
            return raw[LINE].clear()
        nothing = pl.all_horizontal(
            self._table.text(name).is_null() for name in self._roles.values()
        )
        return raw.filter(cells["pickup_time"].is_null()).filter(nothing)[LINE]

    def _garbled(self, raw: pl.DataFrame, cells: pl.DataFrame) -> pl.Series:
        lines = [raw[LINE].clear()]
        for role in (*_LENGTHS, "dropoff_time", "fare"):
            if (
                role in cells.columns
                and cells[role].null_count() > raw[self._roles[role]].null_count()
            ):
                unread = raw.filter(cells[role].is_null() & cells["pickup_time"].is_not_null())
                lines.append(unread.filter(self._table.text(self._roles[role]).is_not_null())[LINE])
        return pl.concat(lines).unique()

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
        first, second = pickup[rows], latest["pickup_time"]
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
        time, has = pl.col("pickup_time"), set(cells.columns)
        lengths = [pl.col(role) * unit for role, unit in _LENGTHS.items() if role in has]
        if "dropoff_time" in has:
            length = pl.col("dropoff_time") - time
            lengths = [length % 86_400 if self._may_end_next_day else length]
        more = {"seconds": lengths[0].cast(pl.Float32)} if lengths else {}
        if "party" in has:
            more["party"] = pl.col("party").clip(1, 1000).fill_null(1).cast(pl.Int16)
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
        )
        day = pl.col("local") // 86_400
        return cells.select(
            *(name for name in as_they_are if name in has),
            time=time,
            day=day.cast(pl.Int32),
            clock=(pl.col("local") - 86_400 * day).cast(pl.Int32),
            **more,
        )


def _cells(table: Table, roles: Mapping[str, str]) -> dict[str, pl.Expr]:
    """How to read each column but those of times."""
    numeric = {role: roles[role] for role in _NUMBERS if role in roles}
    mark = decimal_mark(table, numeric.values())
    cells = {role: number(table, name, mark) for role, name in numeric.items()}
    cells |= {role: _zone(table, roles[role]) for role in ZONES if role in roles}
    if "vehicle" in roles:
        cells["vehicle"] = table.by_value(roles["vehicle"], as_label, pl.Categorical())
    if "booked" in roles:
        cells["booked"] = yes_or_no(table, roles["booked"])
    needs = [table.text(roles["needs"])] if "needs" in roles else []
    if "wheelchair" in roles:
        needs.append(
            pl.when(yes_or_no(table, roles["wheelchair"])).then(
                pl.lit("wheelchair", pl.Categorical)
            )
        )
    if needs:
        both = pl.concat_str(needs, separator=";", ignore_nulls=True) if needs[1:] else needs[0]
        cells["needs"] = both.cast(pl.Categorical)
    if "duration" in roles:
        cells["duration"] = _duration(table, roles["duration"])
    return cells


def _zone(table: Table, column: str) -> pl.Expr:
    unknown = _TLC_UNKNOWN_ZONES if squash(column) in ("pulocationid", "dolocationid") else []

    def read(text: pl.Expr) -> pl.Expr:
        return pl.when(~as_label(text).is_in(unknown)).then(as_label(text))

    return table.by_value(column, read, pl.Categorical())


def _duration(table: Table, column: str) -> pl.Expr:
    if table.dtype(column) == pl.Duration:
        return cell(column).dt.total_seconds()
    pattern = r"^(?:0 days )?(\d+):(\d\d):(\d\d)"
    if not table.examples(column).str.contains(pattern).any():
        raise InputError(
            f"{table.name}: the unit of column {column!r} is not known. "
            f'Add --column seconds="{column}" or --column minutes="{column}".'
        )
    hours, minutes, whole = (
        table.text(column).str.extract(pattern, i).cast(pl.Float64, strict=False) for i in (1, 2, 3)
    )
    return hours * 3600 + minutes * 60 + whole
