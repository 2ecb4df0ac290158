"""The table of trips, and the count of the rows that were dropped or mended."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date, timedelta

import numpy as np
import polars as pl

from forehail.support.arrays import Floats, Ints
from forehail.support.errors import InputError

EPOCH = date(1970, 1, 1)

FIRST_DAY, LAST_DAY = ((day - EPOCH).days for day in (date(1971, 1, 1), date(2199, 12, 31)))
"""The days that can be replayed. Dates beyond them, such as 1970-01-01, stand for no date."""

OUTSIDE_DATES = "outside the chosen dates"
OTHER_AREA = "in another area"
BY_STATUS = "status"
"""The reasons for rows that a status leaves out begin with this."""


@dataclass(frozen=True, eq=False)
class Account:
    """How many rows were dropped or mended for each reason.

    `rejects` has the `source`, `line` and `reason` of those dropped for a fault of their own.
    """

    dropped: Mapping[str, int] = field(default_factory=dict)
    mended: Mapping[str, int] = field(default_factory=dict)
    rejects: tuple[pl.DataFrame, ...] = ()

    def __add__(self, other: "Account") -> "Account":
        return Account(
            dict(Counter(self.dropped) + Counter(other.dropped)),
            dict(Counter(self.mended) + Counter(other.mended)),
            self.rejects + other.rejects,
        )


@dataclass(frozen=True, eq=False)
class Trips:
    """Trips in the order that they were read.

    `table` always has `time` (seconds since 1970), `day` and `clock` (local days since 1970, and
    seconds after local midnight), `source` and `line`. Places are `origin` and `destination`
    zones, or the four `pickup_lat` to `dropoff_lon`. `seconds`, `fare`, `vehicle`, `booked` and
    `booked_at` are null where not known. Until they are cleaned, `cancelled` and `unserved` have
    the status of a ride that did not take place.
    """

    table: pl.DataFrame
    timezone: str
    sources: tuple[str, ...]
    columns: Mapping[str, str]
    account: Account = Account()

    def __len__(self) -> int:
        return len(self.table)

    @property
    def name(self) -> str:
        """The files that the trips came from, for a message."""
        others = len(self.sources) - 1
        return self.sources[0] + (f" and {others} more" if others else "")

    @property
    def by_zone(self) -> bool:
        """Whether places are zones, and not coordinates."""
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
        marks = self.table.with_columns(**faults).select(*faults)
        valid = marks.select(~pl.any_horizontal(pl.all()).fill_null(False)).to_series()
        if valid.all():
            return self
        first = pl.coalesce(pl.when(why).then(pl.lit(why, pl.Enum([*faults]))) for why in faults)
        faulty = self.table.select("source", "line").hstack(marks).filter(~valid)
        rejects = faulty.select("source", "line", reason=first)
        dropped = dict(rejects["reason"].value_counts().sort("reason").iter_rows())
        own = rejects.cast({"reason": pl.Categorical}).filter(pl.col("reason") != OUTSIDE_DATES)
        account = self.account + Account(dropped, rejects=(own,))
        return replace(self, table=self.table.filter(valid), account=account)

    def mended(self, table: pl.DataFrame, reason: str, count: int) -> "Trips":
        """Return the trips with a corrected `table`, and count the rows mended for `reason`."""
        return replace(self, table=table, account=self.account + Account(mended={reason: count}))

    def require_any(self) -> "Trips":
        """Return these trips, or raise `InputError` with the reasons if none is left."""
        if self.table.is_empty():
            why = "; ".join(f"{count:,} {reason}" for reason, count in self.account.dropped.items())
            raise InputError(
                f"{self.name}: no usable trip is left ({why}). Check the dates, and the "
                f"columns taken: {', '.join(f'{r}={c}' for r, c in self.columns.items())}."
            )
        return self


def day_number(day: date) -> int:
    return (day - EPOCH).days


def to_date(day: int) -> date:
    return EPOCH + timedelta(days=int(day))


def parse_day(day: date | str, flag: str) -> date:
    """Parse the date that was given with the option `flag`."""
    if isinstance(day, date):
        return date(day.year, day.month, day.day)
    try:
        return date.fromisoformat(day.strip())
    except ValueError:
        raise InputError(f"{flag}: {day!r} is not a date. Write it as 2024-05-29.") from None
