"""Any table that a user gives, opened lazily with its cells as they were written."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import cast

import numpy as np
import polars as pl

from forehail.support.errors import InputError

LINE = "__line__"
SAMPLE_ROWS = 10_000

# Whole numbers below this are converted through a look-up table.
_LOOKUP_SIZE = 4096
_PREVIEW_ROWS = 2000
_BLANK_WORDS = ("", "NULL", "N/A", "#N/A", "NA", "NaN", "NaT", "None", "\\N", "-", "(null)", "<NA>")
_BLANKS = sorted(
    {case(word) for word in _BLANK_WORDS for case in (str, str.lower, str.upper, str.title)}
)


@dataclass(frozen=True)
class Table:
    """One table of a user's file, read lazily.

    `frame` has the file's `columns`, and each row's number as `LINE`. That counts the `unit` that
    the file is made of, such as lines. A `delimiter` is the one in its `text_file`. `epoch` is the
    year that a workbook says its serial dates count from.
    """

    name: str
    frame: pl.LazyFrame
    delimiter: str | None = None
    text_file: Path | None = None
    unit: str = "row"
    epoch: int | None = None
    _examples: dict[str, pl.Series] = field(default_factory=dict, init=False)

    @cached_property
    def sample(self) -> pl.DataFrame:
        """The first rows, from which the file's formats are inferred."""
        return self.frame.head(SAMPLE_ROWS).collect()

    @cached_property
    def preview(self) -> "Table":
        """A table of some of the first rows, for trying out a way of reading them."""
        rows = self.sample.gather_every(1 + len(self.sample) // _PREVIEW_ROWS)
        return replace(self, frame=rows.lazy())

    @cached_property
    def _schema(self) -> pl.Schema:
        return self.frame.collect_schema()

    @property
    def columns(self) -> list[str]:
        return [name for name in self._schema if name != LINE]

    def dtype(self, column: str) -> pl.DataType:
        return self._schema[column]

    def raw(self, column: str) -> pl.Expr:
        """The column as text, just as it was written."""
        if self.dtype(column).is_nested():
            raise InputError(
                f"{self.name}: column {column!r} holds {self.dtype(column)}, not text."
            )
        return cell(column).cast(pl.String)

    def text(self, column: str) -> pl.Expr:
        """The column as trimmed text, with blanks as null."""
        return trim_or_null(self.raw(column))

    def label(self, column: str) -> pl.Expr:
        """The column as ids or names, with a spreadsheet's changes undone by `as_label`."""
        return as_label(self.raw(column))

    def by_value(
        self, column: str, read: Callable[[pl.Expr], pl.Expr], dtype: pl.DataType
    ) -> pl.Expr:
        """Apply `read` to the column as text, once for each of its few distinct values."""

        def of(values: pl.Series) -> pl.Series:
            return pl.select(read(pl.lit(values.cast(pl.String))).cast(dtype)).to_series()

        def convert(cells: pl.Series) -> pl.Series:
            if (
                cells.dtype.is_integer()
                and 0
                <= cast(int, cells.min() or 0)
                <= (most := cast(int, cells.max() or 0))
                < _LOOKUP_SIZE
            ):
                return of(pl.int_range(most + 1, eager=True)).gather(cells)
            return by_category(cells.cast(pl.String).cast(pl.Categorical), of)

        plain = cell(column) if self.dtype(column).is_integer() else self.raw(column)
        return plain.map_batches(convert, dtype, is_elementwise=True)

    def translated(self, column: str, translate: Callable[[str], str | None]) -> pl.Expr:
        """The column's labels as categories, each put through a Python function once a batch."""

        def each(labels: pl.Series) -> pl.Series:
            texts = [label and (translate(label) or None) for label in labels]
            return pl.Series(texts, dtype=pl.String)

        return self.by_value(
            column, lambda text: as_label(text).map_batches(each, pl.String), pl.Categorical()
        )

    def examples(self, column: str) -> pl.Series:
        """The first values of the column that are not blank, as text."""
        if column not in self._examples:
            # From a Parquet file, one column can be had without the others.
            head = self.sample.lazy() if self.delimiter else self.frame.head(SAMPLE_ROWS)
            found = head.select(self.text(column)).collect().to_series()
            if not found.count() and len(found) == SAMPLE_ROWS:
                filled = self.frame.select(self.text(column)).drop_nulls().head(SAMPLE_ROWS)
                found = filled.collect().to_series()
            self._examples[column] = found.drop_nulls()
        return self._examples[column]

    def where(self, line: int) -> str:
        """The place of a row, for a message."""
        return f"{self.name}, {self.unit} {line}"


def cell(column: str) -> pl.Expr:
    """Select the column of exactly this name, which `pl.col` could take for a pattern."""
    return pl.selectors.by_name(column).as_expr()


def trim_or_null(text: pl.Expr) -> pl.Expr:
    """Trim text, and turn the usual spellings of nothing, such as N/A, into null."""
    trimmed = text.str.strip_chars()
    return pl.when(~trimmed.is_in(_BLANKS)).then(trimmed)


def as_label(text: pl.Expr) -> pl.Expr:
    """Undo a spreadsheet's changes to a label: 7.0 is 7, and a guarding apostrophe is removed."""
    return trim_or_null(text).str.replace(r"^(\d+)[.,]0+$|^'([-+=@'].*)$", "$1$2")


def by_category(cells: pl.Series, convert: Callable[[pl.Series], pl.Series]) -> pl.Series:
    """Apply `convert` to categorical cells, passing it each distinct value only once."""
    codes = cells.to_physical()
    counts = np.bincount(codes.drop_nulls().to_numpy(), minlength=1)
    present = pl.Series(np.flatnonzero(counts), dtype=codes.dtype)
    position = pl.Series(np.maximum(np.cumsum(counts > 0) - 1, 0))
    return (
        convert(present.cat.to(cells.dtype)).gather(position).gather(codes)
        if len(present)
        else convert(cells)
    )
