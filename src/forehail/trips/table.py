"""Any table that a user gives, opened lazily with its cells as they were written."""

import gzip
import shutil
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import polars as pl

from forehail._errors import InputError
from forehail._files import read_bytes
from forehail.trips.delimited import as_utf8, rows_of, scan_delimited

LINE = "__line__"
SAMPLE_ROWS = 10_000

_BLANK_WORDS = ("", "NULL", "N/A", "#N/A", "NA", "NaN", "NaT", "None", "\\N", "-", "(null)", "<NA>")
_BLANKS = sorted(
    {case(word) for word in _BLANK_WORDS for case in (str, str.lower, str.upper, str.title)}
)


@dataclass(frozen=True)
class Table:
    """`frame` has the file's `columns`, and each row's line or row number as `LINE`."""

    name: str
    frame: pl.LazyFrame
    delimiter: str | None = None
    text_file: Path | None = None

    @cached_property
    def sample(self) -> pl.DataFrame:
        """The first rows, from which the file's habits are learned."""
        return self.frame.head(SAMPLE_ROWS).collect()

    @property
    def columns(self) -> list[str]:
        return [name for name in self.sample.columns if name != LINE]

    def dtype(self, column: str) -> pl.DataType:
        return self.sample.schema[column]

    def raw(self, column: str) -> pl.Expr:
        """The column as text, just as it was written."""
        if self.dtype(column).is_nested() or self.dtype(column) == pl.Binary:
            raise InputError(
                f"{self.name}: column {column!r} holds {self.dtype(column)}, not text."
            )
        return cell(column).cast(pl.String)

    def text(self, column: str) -> pl.Expr:
        return tidy(self.raw(column))

    def label(self, column: str) -> pl.Expr:
        """The column as names, where 7.0 is the 7 that it was before a spreadsheet saw it."""
        return self.text(column).str.replace(r"^(\d+)[.,]0+$", "$1")

    def examples(self, column: str) -> pl.Series:
        """The first values of the column that are not blank, as text."""
        found = self.sample.select(self.text(column).drop_nulls()).to_series()
        if found.is_empty() and len(self.sample) == SAMPLE_ROWS:
            filled = self.frame.select(self.text(column)).drop_nulls().head(SAMPLE_ROWS)
            return filled.collect().to_series()
        return found

    def check_rectangular(self) -> None:
        """Refuse a row with fewer cells than the header, or with values beyond it."""
        if self.text_file and self.delimiter:
            first = self.sample[LINE][0] if len(self.sample) else 1
            for line, cells in rows_of(self.text_file, self.delimiter):
                width = len(self.columns)
                if line >= first and any(cells) and (len(cells) < width or any(cells[width:])):
                    raise InputError(
                        f"{self.where(line)}: {len(cells)} cells under a header of {width}, so the "
                        "table is ragged. Give every row a cell, blank or not, for each column."
                    )

    def where(self, line: int) -> str:
        """The place of a row, for a message."""
        return f"{self.name}, {'line' if self.delimiter else 'row'} {line}"


def cell(column: str) -> pl.Expr:
    """The column of exactly this name, which `pl.col` could take for a pattern."""
    return pl.selectors.by_name(column).as_expr()


def tidy(text: pl.Expr) -> pl.Expr:
    """Trimmed, with the usual spellings of nothing as null."""
    trimmed = text.str.strip_chars()
    return pl.when(~trimmed.is_in(_BLANKS)).then(trimmed)


@contextmanager
def open_table(path: Path) -> Iterator[Table]:
    """The table in a Parquet or delimited text file, which may be gzipped."""
    name = str(path)
    with tempfile.TemporaryDirectory(prefix="forehail-") as folder:
        scratch = Path(folder)
        try:
            if read_bytes(path, limit=1 << 16).startswith(b"\x1f\x8b"):
                with gzip.open(path) as packed, (scratch / "unpacked").open("wb") as unpacked:
                    shutil.copyfileobj(packed, unpacked)
                path = scratch / "unpacked"
            with path.open("rb") as file:
                is_parquet = file.read(4) == b"PAR1"
            if is_parquet:
                yield Table(name, pl.scan_parquet(path, glob=False).with_row_index(LINE, 1))
            else:
                path = as_utf8(path, name, scratch)
                frame, first_line, delimiter = scan_delimited(path, name)
                yield Table(name, frame.with_row_index(LINE, first_line), delimiter, path)
        except (pl.exceptions.PolarsError, EOFError, OSError, zlib.error) as error:
            cause = str(error).strip().splitlines()[0][:200]
            raise InputError(
                f"{name}: the file is damaged or cut short ({cause}). Export it again."
            ) from error
