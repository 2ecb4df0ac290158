"""Any table that a user gives, opened lazily with its cells as they were written."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import polars as pl

from forehail._errors import InputError

LINE = "__line__"
SAMPLE_ROWS = 10_000

_BLANK_WORDS = ("", "NULL", "N/A", "#N/A", "NA", "NaN", "NaT", "None", "\\N", "-", "(null)", "<NA>")
_BLANKS = sorted(
    {case(word) for word in _BLANK_WORDS for case in (str, str.lower, str.upper, str.title)}
)


@dataclass(frozen=True)
class Table:
    """`frame` has the file's `columns`, and each row's number as `LINE`.

    That counts the `unit` that the file is made of. A `delimiter` is the one in its `text_file`.
    `epoch` is the year that a workbook says its serial dates count from.
    """

    name: str
    frame: pl.LazyFrame
    delimiter: str | None = None
    text_file: Path | None = None
    unit: str = "row"
    epoch: int | None = None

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
        """The column as names."""
        return as_label(self.raw(column))

    def examples(self, column: str) -> pl.Series:
        """The first values of the column that are not blank, as text."""
        found = self.sample.select(self.text(column).drop_nulls()).to_series()
        if found.is_empty() and len(self.sample) == SAMPLE_ROWS:
            filled = self.frame.select(self.text(column)).drop_nulls().head(SAMPLE_ROWS)
            return filled.collect().to_series()
        return found

    def where(self, line: int) -> str:
        """The place of a row, for a message."""
        return f"{self.name}, {self.unit} {line}"


def cell(column: str) -> pl.Expr:
    """The column of exactly this name, which `pl.col` could take for a pattern."""
    return pl.selectors.by_name(column).as_expr()


def tidy(text: pl.Expr) -> pl.Expr:
    """Trimmed, with the usual spellings of nothing as null."""
    trimmed = text.str.strip_chars()
    return pl.when(~trimmed.is_in(_BLANKS)).then(trimmed)


def as_label(text: pl.Expr) -> pl.Expr:
    """As it was before a spreadsheet saw it: 7.0 is 7, and an apostrophe that guards it is off."""
    return tidy(text).str.replace(r"^(\d+)[.,]0+$|^'([-+=@'].*)$", "$1$2")
