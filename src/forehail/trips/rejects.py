"""The rows that were dropped, written out as they stood in their files."""

from collections.abc import Iterable
from pathlib import Path

import polars as pl

from forehail._errors import InputError
from forehail._files import read_bytes, write_file
from forehail._spreadsheets import to_csv
from forehail.trips.files.opening import damage_named
from forehail.trips.table import LINE, Table, cell
from forehail.trips.trips import Account

REJECT_COLUMNS = ("file", "line", "reason")


def check_rejects_path(path: Path) -> None:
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
    """A CSV file of each row's file, line and reason, and then its own cells."""
    parts = [pl.DataFrame(schema=dict.fromkeys(REJECT_COLUMNS, pl.String))]
    rejects = pl.concat(account.rejects) if account.rejects else None
    for source, table in () if rejects is None else sources:
        if rejects is not None and len(own := rejects.filter(source=source)):
            names = [name for name in table.columns if not table.dtype(name).is_nested()]
            reason = cell(LINE).replace_strict(
                own["line"], own["reason"].cast(pl.String), default=None
            )
            rows = table.frame.filter(cell(LINE).is_in(own["line"].implode())).select(
                pl.lit(table.name).alias("file"),
                cell(LINE).cast(pl.String).alias("line"),
                reason.alias("reason"),
                *(
                    table.raw(name).alias(f"{name} (its own)" if name in REJECT_COLUMNS else name)
                    for name in names
                ),
            )
            with damage_named(table.name):
                parts.append(rows.collect(engine="streaming"))
    listed = pl.concat(parts, how="diagonal")
    write_file(path, to_csv(listed.columns, listed.iter_rows(named=True)).encode())
