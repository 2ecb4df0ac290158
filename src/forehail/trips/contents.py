"""What kind of thing a column holds, judged by a few of its cells."""

import re
from enum import Enum, auto
from statistics import median

import polars as pl

from forehail.trips.geometry import count_positions
from forehail.trips.table import Table
from forehail.trips.vocabulary import fold

YES = frozenset("1,true,t,yes,y,x,required,ja,j,wahr,oui,vrai,si,sim,tak,да,是,✓,✔".split(","))  # noqa: SIM905
NO = frozenset("0,false,f,no,n,not required,nein,falsch,non,faux,nao,nee,nej,nie,нет,否".split(","))  # noqa: SIM905

_CELLS_SEEN = 60
# A column is of a kind if more than this share of its cells look like it.
_MAJORITY_SHARE = 0.7
_DATE = (
    r"\d{1,4}[-/.年 ] ?\d\d?[-/.月 ] ?\d{1,4}|\d\d?\W+[a-z]{3,9}\W+\d{2,4}"
    r"|[a-z]{3,9}\W+\d\d?(st|nd|rd|th)?\W.*\d\d|\b(19|20)\d\d[01]\d[0-3]\d"
)
_SPELLED_LENGTH = r"pt[\d.hms]+|(0 days )?\d+:\d\d:\d\d[.\d]*|([\d.,]+ ?(h|m|s)[a-z]*\.?,? ?)+"


class Content(Enum):
    """The kind of value that a column holds.

    A `MOMENT` is a date with a time. A `CLOCK` such as 0:12:30 may be a length too.
    """

    EMPTY = auto()
    MOMENT = auto()
    DATE = auto()
    CLOCK = auto()
    LENGTH = auto()
    DEGREES = auto()
    POINT = auto()
    LINE = auto()
    NUMBER = auto()
    TEXT = auto()


def content_of(table: Table, column: str) -> Content:
    """Return what most of the column's first cells hold."""
    dtype = table.dtype(column)
    if dtype == pl.Duration:
        return Content.LENGTH
    if dtype.is_nested() or dtype == pl.Binary:
        return _geometry(table, column) or Content.EMPTY
    cells = sample_cells(table, column)

    def most(pattern: str) -> bool:
        return sum(bool(re.match(pattern, text)) for text in cells) > _MAJORITY_SHARE * len(cells)

    if not cells:
        return Content.EMPTY
    if most(r"[-+]?\d+([.,]\d+)?(e[-+]?\d+)?$"):
        return _kind_of_numbers(cells)
    if most(r".*\d\.\d+\D.*\d\.\d|(\\x)?0[01][0-9a-f]{40}") and (found := _geometry(table, column)):
        return found
    if most(r"\d\d?[:h]\d\d(:\d\d[.\d]*)? ?([ap]\.? ?m\.?)?$"):
        return Content.CLOCK
    if most(f"({_SPELLED_LENGTH})$"):
        return Content.LENGTH
    if most(rf".*({_DATE})") and most(r".*(\d[:h]\d\d|\d[ t_]\d\d?\.\d\d|\dt\d{4})"):
        at_midnight = all(re.search(r"[ t]0?0:00(:00(\.0+)?)?$", text) for text in cells)
        return Content.DATE if at_midnight else Content.MOMENT
    if most(rf"(\w+,? )?({_DATE})日?$"):
        return Content.DATE
    return Content.NUMBER if most(r"\D{0,4}\d[\d.,' ]*[^\d\s]{0,3}$") else Content.TEXT


def sample_cells(table: Table, column: str) -> list[str]:
    """Return a few cells that are not blank, from all over the first rows, as folded text."""
    filled = table.sample.select(table.text(column).drop_nulls()).to_series()
    return [fold(text[:200]) for text in filled.gather_every(1 + len(filled) // _CELLS_SEEN)]


def distinct_cells(table: Table, column: str) -> list[str]:
    """Return the different values in the first rows, the most common first."""
    if table.dtype(column).is_nested() or table.dtype(column) in (pl.Binary, pl.Duration):
        return []
    labels = table.sample.select(value=table.label(column)).drop_nulls()
    counts = labels.group_by("value").len().sort("len", "value", descending=True)
    return counts["value"].to_list()


def _geometry(table: Table, column: str) -> Content | None:
    return (None, Content.POINT, Content.LINE)[min(2, count_positions(table, column))]


def _kind_of_numbers(cells: list[str]) -> Content:
    """Tell times and degrees from other numbers, by their median and their spread."""
    plain = [text.replace(",", ".") for text in cells]
    values = [float(text) for text in plain if re.fullmatch(r"[-+]?\d+(\.\d+)?(e[-+]?\d+)?", text)]
    if not (values := [value for value in values if value]):
        return Content.NUMBER
    middle = median(values)
    spread = median(abs(value - middle) for value in values)
    has_decimals = sum(bool(re.search(r"\.\d{3}", text)) for text in plain) > len(values) / 2
    # Epoch times of 1998 to 2042 within a few years, in seconds or finer; then 20240529143000.
    if any(9e8 < middle / tick < 2.3e9 and spread / tick < 5e7 for tick in (1, 1e3, 1e6, 1e9)):
        return Content.MOMENT
    if any(1998 < middle / tick < 2043 for tick in (1e8, 1e10)):
        return Content.MOMENT
    # Spreadsheet serials of the same years, whose fraction is the time of day.
    if 36_000 < middle < 52_000 and spread < 600 and has_decimals:
        return Content.MOMENT
    # One city's coordinates have many decimals, and differ by a fraction of a degree.
    return (
        Content.DEGREES if has_decimals and abs(middle) <= 180 and spread < 0.5 else Content.NUMBER
    )
