"""Parsing dates and times as people write them, into seconds since 1970."""

import logging
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import cast
from zoneinfo import ZoneInfo

import polars as pl

from forehail.support.errors import InputError, closest
from forehail.trips.clocks import to_absolute
from forehail.trips.numbers import number
from forehail.trips.table import Table, cell, trim_or_null
from forehail.trips.zone_names import iana_names, named_offsets, suggested_zone

log = logging.getLogger(__name__)

DATE_ORDERS = ("dmy", "mdy", "ymd", "1904")

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_PART = r"\d{1,4}|[a-z]{3,9}"
_CLOCK = (
    r"(?P<hour>\d{1,2})[:.h](?P<minute>\d{2})(?:[:.](?P<second>\d{2})(?:[.,]\d+)?)?"
    r"\s*(?:(?P<half>[ap])\.?\s?m\b\.?)?"
)
_SPELLING = (
    r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+)?"
    rf"(?P<a>{_PART})(?:st|nd|rd|th)?[-/.,\s年]+(?P<b>{_PART})(?:st|nd|rd|th)?[-/.,\s月]+"
    rf"(?P<c>\d{{1,4}})日?(?:[t,_\s]+(?:at\s+)?{_CLOCK})?"
    r"\s*(?:\(?(?P<utc>z|utc|gmt)\b\)?)?\s*"
    r"(?:(?P<sign>[-+])(?P<hours>\d{1,2}):?(?P<minutes>\d{2})?(?:\s+[-+]\d+)?)?"
    r"\s*[\[(]?(?P<zone>[a-z][a-z0-9_/ +-]*)?[\])]?$"
)
# As Unix and Java print a time, with the year last: Mon May 13 06:13:44 PDT 2024.
_YEAR_LAST = r"^((?:[a-z]+ +){1,2}\d\d?) (\d\d:\d\d.*) (\d{4})$"
_COMPACT = r"^(\d{4})(\d{2})(\d{2})[t\s_]?(\d{2})(\d{2})(\d{2})?(z|[-+]\d{4})?$"
_COMMON_LAYOUTS = {
    "ymd": [f"%Y-%m-%d{gap}%H:%M:%S{fraction}" for gap in " T" for fraction in ("", "%.f")],
    "mdy": [f"%m/%d/%Y {clock}" for clock in ("%I:%M:%S %p", "%H:%M:%S", "%H:%M")],
    "dmy": [f"%d{gap}%m{gap}%Y %H:%M{seconds}" for gap in "/." for seconds in (":%S", "")],
}
_COMMON_LAYOUTS["ymd"] += ["%Y-%m-%d %H:%M", "%Y %b %d %I:%M:%S %p"]
_SERIAL_OF_1970 = {1900: 25_569, 1904: 24_107}
_MOST_SECONDS = 2**33
# Serials of 1954 to 2119 that span under 27 years, and epoch seconds of 1979 to 2128.
_LEAST_SERIAL, _MOST_SERIAL, _WIDEST_SERIAL_SPAN = 20_000, 80_000, 10_000
_LEAST_EPOCH, _MOST_EPOCH = 3e8, 5e9
# An order of day and month is proven by this many times as many dates as prove the other.
_PROOF_RATIO = 100
_DAY_NUMBER = r"(?i)^((day\s*)?\d{1,4}(\.0+)?|(mon|tue|wed|thu|fri|sat|sun)[a-z]*)$"
_NEEDS_DATES = "Demand is learned by the day of the week, so give real dates, as in 2024-05-29."


@dataclass(frozen=True)
class TimeColumn:
    """How to read one column of times, and what its cells show about them.

    `read` turns the `cells`, given the city's time zone, into the clock as written, in seconds,
    and any offset from UTC that they state. `zone` is the time zone that the column itself
    suggests, and `order` the order of day and month that its dates prove. `has_am_pm` is
    whether the times have AM or PM, and `offset` is the seconds ahead of UTC that most state.
    """

    cells: pl.Expr
    read: Callable[[pl.Series, str], tuple[pl.Series, pl.Series | None]]
    zone: str | None = None
    order: str | None = None
    has_am_pm: bool = False
    offset: int | None = None

    def seconds(self, timezone: str, *, latest: bool = False) -> pl.Expr:
        """Return the column as seconds since 1970. See `to_absolute` for `latest`."""

        def convert(cells: pl.Series) -> pl.Series:
            written, offset = self.read(cells, timezone)
            if (
                not -_MOST_SECONDS
                < cast(int, written.min() or 0)
                <= cast(int, written.max() or 0)
                < _MOST_SECONDS
            ):
                written = written.set((written.abs() >= _MOST_SECONDS).fill_null(False), None)
            if offset is None and self.zone == "UTC":
                return written
            local = to_absolute(written, timezone, latest=latest)
            return local if offset is None else (written - offset).fill_null(local)

        return self.cells.map_batches(convert, pl.Int64, is_elementwise=True)


class UnclearDatesError(InputError):
    """Day and month could be either way round. Another column or file may yet settle it."""


def check_timezone(name: str) -> str:
    """Return the IANA name of a zone, whatever its letter case, or raise `InputError`."""
    known = iana_names()
    if name.lower() in known and name.lower() not in ("localtime", "factory"):
        return ZoneInfo(known[name.lower()]).key
    guess = closest(name.lower(), known)
    raise InputError(
        f"--timezone: unknown zone {name!r}. Give an IANA name, such as "
        f"{known[guess] if guess else 'America/New_York'}."
    )


def read_time_column(
    table: Table, column: str, date_column: str | None = None, order: str | None = None
) -> TimeColumn:
    """Work out how to read a column of times, whose dates may be in a `date_column`."""
    dtype = table.dtype(column)
    if isinstance(dtype, pl.Datetime) and date_column is None:
        seconds = cell(column).dt.epoch("s")
        if dtype.time_zone:
            return TimeColumn(seconds, lambda cells, _: (cells, cells * 0), dtype.time_zone)
        moments = TimeColumn(seconds, _as_written)
    elif date_column is None and (numeric := _from_numbers(table, column, order)):
        moments = numeric
    else:
        text = table.raw(column)
        if date_column is not None:
            text = pl.concat_str(
                _dates(table, date_column, order), table.text(column), separator=" "
            )
        moments = _from_text(table, column, text, order)
    if moments.zone is None and re.search(r"(\b|_)(utc|gmt)\W*$", column.lower()):
        return replace(moments, zone="UTC")
    return moments


def clock_seconds(text: pl.Expr) -> pl.Expr:
    """Parse a time of day such as 6:30, 25:00 or 2:15 PM into seconds after midnight."""
    return _time_of_day(text.str.to_lowercase().str.extract_groups(f"^{_CLOCK}$"))


def _dates(table: Table, column: str, order: str | None) -> pl.Expr:
    """A column of dates alone, as text that a time can be put after."""
    examples = table.examples(column)
    if len(examples) and examples.str.contains(r"^[2-7][0-9]{4}(\.0+)?$").all():
        zero = _SERIAL_OF_1970[_epoch(table, column, float(examples[0]), order)]
        return (
            (number(table, column, ".") - zero)
            .cast(pl.Int32, strict=False)
            .cast(pl.Date)
            .cast(pl.String)
        )
    if len(examples) and examples.str.contains(_DAY_NUMBER).all():
        raise InputError(
            f"{table.name}: column {column!r} holds day numbers or weekdays, such as "
            f"{examples[0]!r}, in place of dates. {_NEEDS_DATES}"
        )
    text = table.text(column).str.replace(r"[T ]0?0:00(:00(\.0+)?)?$", "")
    return text.str.replace(r"^((?:19|20)\d\d)(\d\d)(\d\d)$", "$1-$2-$3")


def _as_written(cells: pl.Series, timezone: str) -> tuple[pl.Series, None]:
    return cells, None


def _from_numbers(table: Table, column: str, order: str | None) -> TimeColumn | None:
    """Read a column as epoch numbers or spreadsheet serials, by their size. None if it is text."""
    examples = table.examples(column)
    if (
        not examples.str.contains(r"^[0-9]+([.,][0-9]+)?([eE]\+?[0-9]+)?$").sum()
        > len(examples) / 2
    ):
        return None
    if examples.str.contains(r"^(19|20)\d\d[01]\d[0-3]\d([0-2]\d[0-5]\d([0-5]\d)?)$").all():
        return None
    value = number(table, column, "," if examples.str.contains(",").any() else ".")
    typical = examples.str.replace(",", ".").cast(pl.Float64, strict=False).sort().drop_nulls()
    size = typical[len(typical) // 2]
    span = cast(float, typical.max()) - cast(float, typical.min())
    if _LEAST_SERIAL < size < _MOST_SERIAL and span < _WIDEST_SERIAL_SPAN:
        days = value - _SERIAL_OF_1970[_epoch(table, column, size, order)]
        return TimeColumn((days * 86_400).round().cast(pl.Int64, strict=False), _as_written)
    for ticks in (1, 10**3, 10**6, 10**9):
        if _LEAST_EPOCH < size / ticks < _MOST_EPOCH:
            return TimeColumn(
                (value / ticks).floor().cast(pl.Int64, strict=False), _as_written, "UTC"
            )
    raise InputError(
        f"{table.name}: column {column!r} holds numbers such as {examples[0]}, which are neither "
        "epoch times nor spreadsheet dates. Day numbers, or seconds from some start, do not say "
        "the date. Write times as 2024-05-29 14:30:00."
    )


def _epoch(table: Table, column: str, serial: float, order: str | None) -> int:
    """Return the year that spreadsheet serials count from, and warn if it had to be assumed.

    A workbook states it. Nothing in a text file tells.
    """
    if order == "1904" or table.epoch:
        return 1904 if order == "1904" else table.epoch or 1900
    usual, other = (
        date(1970, 1, 1) + timedelta(int(serial) - zero) for zero in _SERIAL_OF_1970.values()
    )
    log.warning(
        "%s: column %r holds spreadsheet serials, and %d was read as %s. If it is %s, add "
        "--date-order 1904.",
        *(table.name, column, serial, usual, other),
    )
    return 1900


def _from_text(table: Table, column: str, text: pl.Expr, order: str | None) -> TimeColumn:
    """Read a column of text by its most common layout, and the other cells by `_SPELLING`."""
    order, proven = None if order == "1904" else order, None
    examples = table.sample.select(trim_or_null(text).drop_nulls()).to_series()
    seen = pl.select(_parts(pl.lit(examples)).struct.unnest())
    if (
        len(examples)
        and examples.str.contains(r"(?i)^(day\s*)?\d{1,3}( days?)?,? \d\d?:\d\d").all()
    ):
        raise InputError(
            f"{table.name}: column {column!r} holds day numbers in place of dates, as in "
            f"{examples[0]!r}. {_NEEDS_DATES}"
        )
    if seen["a"].count() and not seen["hour"].count():
        raise InputError(
            f"{table.name}: column {column!r} holds dates with no time of day. Name the column "
            "of times with --column pickup_time=NAME, and this one with --column pickup_date=NAME."
        )
    if (
        order is None
        and (seen["a"].str.contains(r"^\d\d?$") & seen["b"].str.contains(r"^\d")).any()
    ):
        proven = _find_order(table, column, text, examples)
        order = proven or "dmy"
    layouts = _COMMON_LAYOUTS.get(order or "ymd", [])
    common = max(layouts, key=lambda layout: _parse_layout(examples, layout).count(), default=None)

    def read(cells: pl.Series, timezone: str) -> tuple[pl.Series, pl.Series | None]:
        written = _parse_layout(cells, common)
        if written.null_count() == cells.null_count():
            return written, None
        odd = (written.is_null() & cells.is_not_null()).arg_true()
        parts = pl.select(parts=_parts(trim_or_null(pl.lit(cells[odd]))))
        part = pl.col("parts")
        found = parts.select(
            a=_written_seconds(part, order), b=_offset(part), name=part.struct["zone"]
        )
        times, offsets = _in_named_zones(found["a"], found["b"], found["name"], timezone)
        return written.scatter(odd, times), written.clear(len(cells)).scatter(odd, offsets)

    offsets = seen.select(_offset(pl.struct(pl.all())).drop_nulls().mode().sort()).to_series()
    names = seen["zone"].drop_nulls().mode().sort()
    zone = suggested_zone(names[0]) if len(names) else None
    if len(offsets) and not zone:
        zone = _zone_with_offset(offsets[0])
    usual = offsets[0] if len(offsets) else None
    return TimeColumn(text, read, zone, proven, bool(seen["half"].count()), usual)


def _in_named_zones(
    written: pl.Series, offsets: pl.Series, names: pl.Series, timezone: str
) -> tuple[pl.Series, pl.Series]:
    """Where a zone's name stands with no offset, add its offset. An unknown name voids the time."""
    for name in names.filter(offsets.is_null()).drop_nulls().unique().sort():
        rows = ((names == name) & offsets.is_null()).arg_true()
        own = named_offsets(written[rows], name, timezone)
        if own is None:
            written.scatter(rows, None)
        else:
            offsets.scatter(rows, own)
    return written, offsets


def _parse_layout(cells: pl.Series, layout: str | None) -> pl.Series:
    """Parse the times that follow one layout exactly. A two-digit year does not count."""
    if layout is None:
        return pl.Series(dtype=pl.Int64).clear(len(cells))
    seconds = cells.str.to_datetime(layout, strict=False, time_unit="ms", cache=False).dt.epoch("s")
    return seconds.set((seconds < -_MOST_SECONDS).fill_null(False), None)


def _parts(text: pl.Expr) -> pl.Expr:
    """Split each time into the named groups of `_SPELLING`."""
    spelled = (
        text.str.normalize("NFKC").str.to_lowercase().str.replace(_COMPACT, "$1-$2-$3 $4:$5:${6}$7")
    )
    for pattern, plain in (
        (_YEAR_LAST, "$1 $3 $2"),
        (r"(?:上午|午前)\s*([\d:]+)", " $1 am"),
        (r"(?:下午|午後)\s*([\d:]+)", " $1 pm"),
    ):
        spelled = spelled.str.replace(pattern, plain)
    return spelled.str.replace(r":(z|[-+]\d{4})?$", "$1").str.extract_groups(_SPELLING)


def _field(parts: pl.Expr, name: str) -> pl.Expr:
    return parts.struct.field(name).cast(pl.Int64, strict=False)


def _written_seconds(parts: pl.Expr, order: str | None) -> pl.Expr:
    """Return the date and time in `_parts` as seconds since 1970 on the clock as written."""
    a, b, c = (_field(parts, name) for name in "abc")
    month_a, month_b = (
        parts.struct.field(name).str.head(3).replace_strict(_MONTHS, range(1, 13), default=None)
        for name in "ab"
    )
    year_first = (a > 31) | (order == "ymd")
    month_first = month_a.is_not_null() | (month_b.is_null() & (order == "mdy"))
    year = pl.when(year_first).then(a).otherwise(c)
    month = pl.when(year_first).then(b).when(month_first).then(a).otherwise(b)
    day = pl.when(year_first).then(c).when(month_first).then(b).otherwise(a)
    year = pl.when(year < 70).then(year + 2000).when(year < 100).then(year + 1900).otherwise(year)
    text = pl.concat_str(year, pl.coalesce(month_a, month_b, month), day, separator="-")
    clear = year_first | month_a.is_not_null() | month_b.is_not_null() | (order is not None)
    midnight = pl.when(clear).then(text.str.to_date("%Y-%m-%d", strict=False).dt.epoch("s"))
    clock = _time_of_day(parts)
    return midnight + pl.when(_field(parts, "hour").is_null()).then(0).when(clock <= 86_400).then(
        clock
    )


def _time_of_day(parts: pl.Expr) -> pl.Expr:
    hour, minute, second = (_field(parts, name) for name in ("hour", "minute", "second"))
    half = parts.struct.field("half")
    hour = pl.when(half.is_null()).then(hour).otherwise(hour % 12 + 12 * (half == "p"))
    second = second.fill_null(0)
    return pl.when((minute < 60) & (second < 61)).then(hour * 3600 + minute * 60 + second)


def _offset(parts: pl.Expr) -> pl.Expr:
    size = _field(parts, "hours") * 3600 + _field(parts, "minutes").fill_null(0) * 60
    signed = pl.when(parts.struct.field("sign") == "-").then(-size).otherwise(size)
    return signed.fill_null(pl.when(parts.struct.field("utc").is_not_null()).then(0))


def _find_order(table: Table, column: str, text: pl.Expr, examples: pl.Series) -> str | None:
    """Find the order of day and month from the dates that allow only one. None if both agree."""
    # Cut to the date, there are only a few different texts to look into.
    start = text.str.strip_chars().str.head(10) if examples.str.contains(r"^\d").all() else text
    texts = table.frame.group_by(start.alias("text")).len().collect(engine="streaming")
    numbers = pl.col("text").str.extract_groups(
        r"(?:^|\s)(?P<a>[0-9]{1,2})[-/., ]+(?P<b>[0-9]{1,2})[-/., ]+(?P<c>[0-9]{1,4})"
    )
    dates = texts.group_by(numbers.struct.unnest()).agg(pl.col("len").sum()).drop_nulls()
    dates = dates.cast(pl.Int64).sort("a", "b", "c")
    day_first, month_first = (dates.filter(pl.col(name) > 12)["len"].sum() for name in "ab")
    year_first = (dates["c"] <= 31).all() and dates["c"].n_unique() > 2 >= dates["a"].n_unique()
    if len(dates) and not year_first:
        if (dates["a"] == dates["b"]).all():
            return None
        if day_first > _PROOF_RATIO * month_first:
            return "dmy"
        if month_first > _PROOF_RATIO * day_first:
            return "mdy"
    if day_first and month_first:
        raise InputError(
            f"{table.name}: column {column!r} mixes day-first and month-first dates. "
            "Write them all one way, best as 2024-05-29."
        )
    raise UnclearDatesError(
        f"{table.name}: day and month cannot be told apart in column {column!r}, as in "
        f"{table.sample.select(text.drop_nulls().first()).item()!r}. "
        "Add --date-order dmy, mdy or ymd."
    )


def _zone_with_offset(offset: int) -> str:
    """A zone that is always `offset` from UTC, or an empty name where there is none."""
    if offset % 3600 or not -12 * 3600 <= offset <= 14 * 3600:
        return ""
    return f"Etc/GMT{-offset // 3600:+d}" if offset else "UTC"
