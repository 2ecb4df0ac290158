"""The clean table of trips, and the account of the rows that did not make it in."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date, timedelta

import numpy as np
import polars as pl

from forehail._arrays import Floats, Ints
from forehail._errors import InputError

EPOCH = date(1970, 1, 1)


@dataclass(frozen=True, eq=False)
class Trips:
    """Trips in the order that they were read.

    `table` always has `time` (seconds since 1970), `day` and `clock` (local days since 1970, and
    seconds after local midnight), `source` and `line`. Places are `origin` and `destination`
    zones, or the four `pickup_lat` to `dropoff_lon`. `seconds`, `fare`, `vehicle`, `booked` and
    `booked_at` are null where not known.
    """

    table: pl.DataFrame
    timezone: str
    sources: tuple[str, ...]
    columns: Mapping[str, str]
    dropped: Mapping[str, int] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.table)

    @property
    def name(self) -> str:
        """The files, for a message."""
        others = len(self.sources) - 1
        return self.sources[0] + (f" and {others} more" if others else "")

    @property
    def by_zone(self) -> bool:
        return "origin" in self.table.columns

    def ints(self, column: str) -> Ints:
        return self.table[column].cast(pl.Int64).to_numpy()

    def floats(self, column: str) -> Floats:
        """The column, with NaN where it is not known."""
        return self.table[column].cast(pl.Float64).to_numpy()

    def points(self, end: str) -> Floats:
        """(latitude, longitude) of each `pickup` or `dropoff`."""
        return np.column_stack([self.floats(f"{end}_lat"), self.floats(f"{end}_lon")])

    def with_table(self, table: pl.DataFrame) -> "Trips":
        return replace(self, table=table)

    def without(self, faults: Mapping[str, pl.Expr]) -> "Trips":
        """Drop the rows with any of these faults, each counted under the first that it has."""
        reasons = list(faults)
        first = pl.coalesce(
            pl.when(fault).then(pl.lit(number, pl.UInt8))
            for number, fault in enumerate(faults.values())
        )
        found = self.table.with_columns(first.alias("fault"))["fault"]
        dropped = dict(self.dropped)
        for number, count in sorted(found.drop_nulls().value_counts().iter_rows()):
            dropped[reasons[number]] = dropped.get(reasons[number], 0) + count
        kept = self.table.filter(found.is_null()) if found.count() else self.table
        if kept.is_empty():
            account = "; ".join(f"{count:,} {reason}" for reason, count in dropped.items())
            raise InputError(
                f"{self.name}: no usable trip is left ({account}). Check the dates, and the "
                f"columns taken: {', '.join(f'{r}={c}' for r, c in self.columns.items())}."
            )
        return replace(self, table=kept, dropped=dropped)


def day_number(day: date) -> int:
    return (day - EPOCH).days


def to_date(day: int) -> date:
    return EPOCH + timedelta(days=int(day))


def parse_day(day: date | str, flag: str) -> date:
    """A date given as an option."""
    if isinstance(day, date):
        return date(day.year, day.month, day.day)
    try:
        return date.fromisoformat(day.strip())
    except ValueError:
        raise InputError(f"{flag}: {day!r} is not a date. Write it as 2024-05-29.") from None
