"""All the rows that were read, in batches, of which only so many stay in memory."""

import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

import polars as pl

from forehail.support.errors import InputError
from forehail.support.threads import map_ahead
from forehail.trips.columns import ZONES
from forehail.trips.trips import Account, Trips

SAMPLE_ROWS = 500_000

_Result = TypeVar("_Result")

_BYTES_IN_MEMORY = 600 << 20
_COLUMN_DEFAULTS = {
    "seconds": pl.lit(None, pl.Float32),
    "fare": pl.lit(None, pl.Float64),
    "vehicle": pl.lit(None, pl.Categorical),
    "party": pl.lit(1, pl.Int16),
    "needs": pl.lit(None, pl.Categorical),
    "booked": pl.lit(None, pl.Boolean),
    "booked_at": pl.lit(None, pl.Int64),
    "skipped": pl.lit(False),
    "cancelled": pl.lit(None, pl.Categorical),
    "unserved": pl.lit(None, pl.Categorical),
    "unplaced": pl.lit(None, pl.Categorical),
}


@dataclass
class Batch:
    """Consecutive rows of one source file, with only the columns that it has.

    `rows` is a path if they were spilled to disk. `repeated` marks those that repeat earlier rows.
    """

    source: int
    rows: pl.DataFrame | Path
    size: int
    columns: list[str]
    repeated: pl.Series | None = None

    @property
    def by_zone(self) -> bool:
        return ZONES[0] in self.columns


@dataclass(eq=False)
class TripBatches:
    """Every row that was read, before any is dropped. Iterating gives each batch as `Trips`."""

    timezone: str = "UTC"
    sources: list[str] = field(default_factory=list)
    columns: dict[str, str] = field(default_factory=dict)
    unused_columns: list[str] = field(default_factory=list)
    batches: list[Batch] = field(default_factory=list)
    _bytes: float = 0
    _folder: Path | None = None

    def __len__(self) -> int:
        return sum(batch.size for batch in self.batches)

    def __iter__(self) -> Iterator[Trips]:
        return map(self.trips_of, self.batches)

    @property
    def name(self) -> str:
        return self._as_trips(pl.DataFrame()).name

    def add(self, source: int, rows: pl.DataFrame) -> None:
        self.batches.append(Batch(source, self._keep_or_spill(rows), len(rows), rows.columns))

    def map(self, work: Callable[[Trips], _Result]) -> Iterator[_Result]:
        """Apply `work` to each batch on several threads, and yield the results in order."""
        return map_ahead(lambda batch: work(self.trips_of(batch)), self.batches)

    def trips_of(self, batch: Batch) -> Trips:
        """Load a batch, with defaults for the columns that its file lacks."""
        rows = batch.rows if isinstance(batch.rows, pl.DataFrame) else pl.read_ipc(batch.rows)
        rows = rows.with_columns(
            source=pl.lit(batch.source, pl.UInt32),
            repeated=False if batch.repeated is None else batch.repeated,
            **{name: value for name, value in _COLUMN_DEFAULTS.items() if name not in rows.columns},
        )
        return self._as_trips(rows.select(sorted(rows.columns)))

    def concatenate(self, parts: Iterable[Trips]) -> Trips:
        """Concatenate parts of these batches into one table, and add up their accounts."""
        parts = list(parts)
        if len({part.by_zone for part in parts}) > 1:
            kinds = {batch.by_zone: self.sources[batch.source] for batch in self.batches}
            raise InputError(
                f"{kinds[True]} gives zones, and {kinds[False]} coordinates. Use files of one "
                "kind, or to fit on both, add --zones FILE."
            )
        table = pl.concat([part.table for part in parts], rechunk=True)
        return self._as_trips(table, sum((part.account for part in parts), Account()))

    def on_days(self, first: int, last: int) -> Trips:
        """Return the rows from local day `first` to `last`, both included."""
        chosen = pl.col("day").is_between(first, last)
        return self.concatenate(part.with_table(part.table.filter(chosen)) for part in self)

    def rows_by_day(self) -> dict[int, int]:
        counts = pl.concat(part.table["day"].drop_nulls().value_counts() for part in self)
        return dict(counts.group_by("day").sum().sort("day").iter_rows())

    def _as_trips(self, table: pl.DataFrame, account: Account | None = None) -> Trips:
        return Trips(table, self.timezone, tuple(self.sources), self.columns, account or Account())

    def _keep_or_spill(self, rows: pl.DataFrame) -> pl.DataFrame | Path:
        self._bytes += rows.estimated_size()
        if self._bytes <= _BYTES_IN_MEMORY:
            return rows
        if self._folder is None:
            self._folder = Path(tempfile.mkdtemp(prefix="forehail-"))
            weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
        rows.write_ipc(path := self._folder / str(len(self.batches)))
        return path
