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
from forehail.trips.files.opening import explain_read_errors
from forehail.trips.table import LINE, Table, cell

log = logging.getLogger(__name__)

Reopen = Callable[[], Iterator[tuple[int, Table]]]
"""Gives each source's table again, with its number."""

# The 64-bit words of the Bloom filter, for more rows than `SAMPLE_ROWS` and for fewer.
_LARGE_FILTER, _SMALL_FILTER = 1 << 24, 1 << 20
# Whole rows are compared if chance explains more than one match in 100. If it explains more than
# one repeat in 4, and the other columns tell few apart, no row is taken for a repeat.
_COMPARE_ONE_IN, _KEEP_ONE_IN = 100, 4
_COMPARED = (*COORDINATES, *ZONES, "seconds", "fare", "vehicle", "party", "booked_at")


def mark_repeats(all_trips: TripBatches, reopen: Reopen) -> None:
    """Set `repeated` in each batch for the rows that repeat an earlier row.

    Rows that agree in the columns that we use are candidates, and the other columns decide. Where
    times are rounded and places are zones, different trips agree by chance. Those are all kept,
    unless the file has other columns that tell them apart.
    """
    compared = [
        name for name in _COMPARED if any(name in batch.columns for batch in all_trips.batches)
    ]
    candidates = _candidates(all_trips, compared)
    if candidates.is_empty():
        return
    alike = len(candidates) - candidates["key"].n_unique()
    by_chance = alike * _share_by_chance(all_trips, compared)
    if by_chance > alike / _COMPARE_ONE_IN or len(all_trips) <= SAMPLE_ROWS:
        candidates = _with_whole_rows(candidates, reopen)
        # Two layouts write the same trip differently, so across them only the key can be compared.
        other_layout = pl.col("layout") != pl.col("layout").first().over("key")
        repeats = candidates.filter(~pl.struct("key", "whole").is_first_distinct() | other_layout)
    else:
        repeats = candidates.filter(~pl.col("key").is_first_distinct())
    told_apart = alike - len(repeats) >= by_chance / 2
    if len(repeats) and by_chance > len(repeats) / _KEEP_ONE_IN and not told_apart:
        log.info(
            "%s rows are just like another. At this detail that is chance, so they were kept.",
            f"{len(repeats):,}",
        )
        return
    for (number,), own in repeats.partition_by("batch", as_dict=True).items():
        marks = np.zeros(all_trips.batches[number].size, bool)
        marks[own["row"]] = True
        all_trips.batches[number].repeated = pl.Series(marks)


def _keys(table: pl.DataFrame, compared: list[str]) -> pl.Series:
    return table.select("time", *(name for name in compared if name in table.columns)).hash_rows()


def _candidates(all_trips: TripBatches, compared: list[str]) -> pl.DataFrame:
    """Return the rows whose key another row has too."""
    words = _LARGE_FILTER if len(all_trips) > SAMPLE_ROWS else _SMALL_FILTER
    seen, keys, maybe = np.zeros(words, np.uint64), [], []
    for times, own in all_trips.map(lambda part: (part.table["time"], _keys(part.table, compared))):
        keys.append(own)
        maybe.append(own.filter(_seen_before(times.fill_null(0).to_numpy(), own.to_numpy(), seen)))
    del seen
    shared, found = pl.concat(maybe).unique().implode(), []
    for number, (batch, own) in enumerate(zip(all_trips.batches, keys, strict=True)):
        rows = own.is_in(shared).arg_true()
        table = all_trips.trips_of(batch).table.select("source", "line", "time")[rows]
        found.append(table.with_columns(batch=number, row=rows, key=own[rows]).drop_nulls())
    return pl.concat(found).filter(pl.col("key").is_duplicated())


@kernel
def _seen_before(times: Ints, keys: NDArray[np.uint64], seen: NDArray[np.uint64]) -> Bools:
    """Add keys to the Bloom filter `seen`, and mark those that may have been in it already.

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


def _share_by_chance(all_trips: TripBatches, compared: list[str]) -> float:
    """Estimate, on one busy day, the share of matching rows that match by chance.

    Chance matches a row to one in the next tick of the clock twice as often as to one in its own.
    """
    if len(all_trips) <= SAMPLE_ROWS:
        tables = [part.table for part in all_trips]
    else:
        day = (
            all_trips.trips_of(all_trips.batches[len(all_trips.batches) // 2])
            .table["day"]
            .quantile(0.5, "lower")
        )
        tables = [part.table.filter(pl.col("day") == day) for part in all_trips]
    table = pl.concat(tables, how="diagonal").drop_nulls("time")
    tick = int(np.gcd.reduce(table["clock"].to_numpy(), initial=3600))
    keys, later = (
        _keys(table.with_columns(pl.col("time") + shift), compared) for shift in (0, tick)
    )
    neighbours = int(later.unique().is_in(keys.implode()).sum())
    return min(1.0, neighbours / 2 / max(1, len(keys) - keys.n_unique()))


def _with_whole_rows(candidates: pl.DataFrame, reopen: Reopen) -> pl.DataFrame:
    """Add a hash of all of each row's cells as `whole`, and a number for its file's `layout`."""
    found = []
    layouts: dict[str, int] = {}
    for source, table in reopen():
        if len(lines := candidates.filter(source=source)["line"]):
            layout = layouts.setdefault(str(table.frame.collect_schema()), len(layouts))
            whole = pl.struct(*map(cell, table.columns)).hash()
            rows = table.frame.filter(cell(LINE).is_in(lines.implode()))
            rows = rows.select(
                source=pl.lit(source, pl.UInt32), line=cell(LINE), layout=layout, whole=whole
            )
            with explain_read_errors(table.name):
                found.append(rows.collect(engine="streaming"))
    return candidates.join(pl.concat(found), on=["source", "line"], maintain_order="left")
