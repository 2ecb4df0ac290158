"""Finding rows that repeat an earlier row, without taking two like trips for one."""

import logging
from collections.abc import Callable, Iterator

import numpy as np
import polars as pl
from numpy.typing import NDArray

from forehail.support.arrays import Bools, Ints
from forehail.support.compiled import kernel
from forehail.trips.batches import SAMPLE_ROWS, TripBatches
from forehail.trips.columns import COORDINATES, ZONES
from forehail.trips.files.opening import damage_named
from forehail.trips.table import LINE, Table, cell

log = logging.getLogger(__name__)

Reopen = Callable[[], Iterator[tuple[int, Table]]]
"""Gives each source's table again, with its number."""

_WORDS = 1 << 24
_COMPARED = (*COORDINATES, *ZONES, "seconds", "fare", "vehicle", "party", "booked_at")


def mark_repeats(pile: TripBatches, reopen: Reopen) -> None:
    """Rows that agree in the columns that we use are suspects, and the other columns decide.

    Where times are rounded and places are zones, different trips agree by chance. Those are all
    kept, unless the file has other columns that tell them apart.
    """
    compared = [name for name in _COMPARED if any(name in batch.columns for batch in pile.batches)]
    suspects = _suspects(pile, compared)
    if suspects.is_empty():
        return
    alike = len(suspects) - suspects["key"].n_unique()
    by_chance = alike * _share_by_chance(pile, compared)
    if by_chance > alike / 100 or len(pile) <= SAMPLE_ROWS:
        suspects = _with_whole_rows(suspects, reopen)
        # Two layouts write the same trip differently, so across them only the key can be compared.
        other_layout = pl.col("layout") != pl.col("layout").first().over("key")
        repeats = suspects.filter(~pl.struct("key", "whole").is_first_distinct() | other_layout)
    else:
        repeats = suspects.filter(~pl.col("key").is_first_distinct())
    told_apart = alike - len(repeats) >= by_chance / 2
    if len(repeats) and by_chance > len(repeats) / 4 and not told_apart:
        log.info(
            "%s rows are just like another. At this detail that is chance, so they were kept.",
            f"{len(repeats):,}",
        )
        return
    for (number,), own in repeats.partition_by("batch", as_dict=True).items():
        marks = np.zeros(pile.batches[number].size, bool)
        marks[own["row"]] = True
        pile.batches[number].repeated = pl.Series(marks)


def _keys(table: pl.DataFrame, compared: list[str]) -> pl.Series:
    return table.select("time", *(name for name in compared if name in table.columns)).hash_rows()


def _suspects(pile: TripBatches, compared: list[str]) -> pl.DataFrame:
    """The rows whose key another row has too."""
    seen, keys, maybe = np.zeros(_WORDS if len(pile) > SAMPLE_ROWS else 1 << 20, np.uint64), [], []
    for times, own in pile.map(lambda part: (part.table["time"], _keys(part.table, compared))):
        keys.append(own)
        maybe.append(own.filter(_seen_before(times.fill_null(0).to_numpy(), own.to_numpy(), seen)))
    del seen
    shared, found = pl.concat(maybe).unique().implode(), []
    for number, (batch, own) in enumerate(zip(pile.batches, keys, strict=True)):
        rows = own.is_in(shared).arg_true()
        table = pile.trips_of(batch).table.select("source", "line", "time")[rows]
        found.append(table.with_columns(batch=number, row=rows, key=own[rows]).drop_nulls())
    return pl.concat(found).filter(pl.col("key").is_duplicated())


@kernel
def _seen_before(times: Ints, keys: NDArray[np.uint64], seen: NDArray[np.uint64]) -> Bools:
    """A Bloom filter: true of every key that has come before, and of a few others.

    A key's word lies near those of its second, since rows come roughly in order of time.
    """
    found, one, low = np.empty(len(keys), np.bool_), np.uint64(1), np.uint64(63)
    for row in range(len(keys)):
        key = keys[row]
        word = (4 * times[row] + np.int64(key >> np.uint64(58))) & (len(seen) - 1)
        bits = np.uint64(0)
        for shift in (0, 6, 12, 18):
            bits |= one << ((key >> np.uint64(shift)) & low)
        found[row] = seen[word] & bits == bits
        seen[word] |= bits
    return found


def _share_by_chance(pile: TripBatches, compared: list[str]) -> float:
    """Of the rows that match another, the share that would by chance, judged on one busy day.

    Chance matches a row to one in the next tick of the clock twice as often as to one in its own.
    """
    if len(pile) <= SAMPLE_ROWS:
        tables = [part.table for part in pile]
    else:
        day = (
            pile.trips_of(pile.batches[len(pile.batches) // 2]).table["day"].quantile(0.5, "lower")
        )
        tables = [part.table.filter(pl.col("day") == day) for part in pile]
    table = pl.concat(tables, how="diagonal").drop_nulls("time")
    tick = int(np.gcd.reduce(table["clock"].to_numpy(), initial=3600))
    keys, later = (
        _keys(table.with_columns(pl.col("time") + shift), compared) for shift in (0, tick)
    )
    neighbours = int(later.unique().is_in(keys.implode()).sum())
    return min(1.0, neighbours / 2 / max(1, len(keys) - keys.n_unique()))


def _with_whole_rows(suspects: pl.DataFrame, reopen: Reopen) -> pl.DataFrame:
    found = []
    layouts: dict[str, int] = {}
    for source, table in reopen():
        if len(lines := suspects.filter(source=source)["line"]):
            layout = layouts.setdefault(str(table.frame.collect_schema()), len(layouts))
            whole = pl.struct(*map(cell, table.columns)).hash()
            rows = table.frame.filter(cell(LINE).is_in(lines.implode()))
            rows = rows.select(
                source=pl.lit(source, pl.UInt32), line=cell(LINE), layout=layout, whole=whole
            )
            with damage_named(table.name):
                found.append(rows.collect(engine="streaming"))
    return suspects.join(pl.concat(found), on=["source", "line"], maintain_order="left")
