"""Writing out the rows that were dropped, as they stood in their files."""

from collections.abc import Iterable
from pathlib import Path

import polars as pl

from forehail.support.errors import InputError
from forehail.support.files import read_bytes, write_file
from forehail.support.spreadsheets import to_csv
from forehail.trips.files.opening import explain_read_errors
from forehail.trips.table import LINE, Table, cell
from forehail.trips.trips import Account

REJECT_COLUMNS = ("file", "line", "reason")


def check_rejects_path(path: Path) -> None:
    """Refuse to write the dropped rows over anything but an earlier list of them."""
    if path.exists() and not (
        path.is_file()
        and (
            not path.stat().st_size
            or read_bytes(path, 64).startswith(",".join(REJECT_COLUMNS).encode())
        )
    ):
        raise InputError(
            f"{path}: this is no list of dropped rows. Choose another file for --dropped."
        )


def write_rejects(path: Path, account: Account, sources: Iterable[tuple[int, Table]]) -> None:
    """Write a CSV file of each dropped row's file, line and reason, and then its own cells."""
    parts = [pl.DataFrame(schema=dict.fromkeys(REJECT_COLUMNS, pl.String))]
    if account.rejects:
        rejects = pl.concat(account.rejects)
        for source, table in sources:
            if len(own := rejects.filter(source=source)):
                parts.append(_as_written(table, own))
    listed = pl.concat(parts, how="diagonal")
    write_file(path, to_csv(listed.columns, listed.iter_rows(named=True)).encode())


def _as_written(table: Table, rejects: pl.DataFrame) -> pl.DataFrame:
    lines, reasons = rejects["line"], rejects["reason"].cast(pl.String)
    cells = (
        table.raw(name).alias(f"{name} (its own)" if name in REJECT_COLUMNS else name)
        for name in table.columns
        if not table.dtype(name).is_nested() and table.dtype(name) not in (pl.Binary, pl.Duration)
    )
    rows = table.frame.filter(cell(LINE).is_in(lines.implode())).select(
        pl.lit(table.name).alias("file"),
        cell(LINE).cast(pl.String).alias("line"),
        cell(LINE).replace_strict(lines, reasons, default=None).alias("reason"),
        *cells,
    )
    with explain_read_errors(table.name):
        return rows.collect(engine="streaming")
