"""Reading CSV and other delimited text: finding the delimiter and the header."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice, pairwise
from pathlib import Path

import polars as pl

from forehail.support.errors import InputError
from forehail.support.limits import MOST_COLUMNS, MOST_LINE_BYTES
from forehail.trips.files.text import requoted, survey_quotes
from forehail.trips.table import LINE, Table

Rows = list[tuple[int, list[str]]]
"""Each row's cells, with the line that it ends on."""

HEAD_ROWS = 200

# A header fills at least this share of the cells that a typical row does.
_HEADER_FULLNESS = 0.6
_DELIMITERS = ",;\t|"
_DATA_CELL = re.compile(
    r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[ T]+\d\d?:\d\d.*|-?\d{1,3}[.,]\d{3,}|1\d{9}(\d{3})?"
)
_DIDI_ROW = re.compile(r"[^,]+,\d{10},\d{10}(,-?\d{1,3}(\.\d+)?){4}(,[\d.]*)?")
_DIDI_COLUMNS = [
    "order_id",
    "start_time",
    "end_time",
    "pickup_lon",
    "pickup_lat",
    "dropoff_lon",
    "dropoff_lat",
]


def delimited_table(path: Path, name: str, scratch: Path) -> Table:
    """Open a UTF-8 file as a table of the rows under its header, with every cell as text."""
    with path.open(encoding="utf-8-sig") as file:
        head = file.read(2 * MOST_LINE_BYTES)
    if not head.strip():
        raise InputError(f"{name}: the file is empty. Export it again.")
    delimiter = max(_DELIMITERS, key=lambda candidate: _regularity(_rows(head, candidate)))
    regular, multiline = survey_quotes(path, name, delimiter)
    if not regular:
        path, multiline = requoted(path, name, delimiter, scratch), True
    lines_above, names = find_header(_rows(head, delimiter), name)
    frame = scan_rows(path, names, delimiter, lines_above).with_row_index(LINE, lines_above + 1)
    if multiline:
        breaks = pl.sum_horizontal(pl.exclude(LINE).str.count_matches("\n", literal=True))
        frame = frame.with_columns(pl.col(LINE) + breaks.cum_sum() - breaks)
    return Table(name, frame, delimiter, path, "line")


def scan_rows(path: Path, names: list[str], delimiter: str, lines_above: int = 0) -> pl.LazyFrame:
    """Scan the rows lazily as text. A row may have fewer cells than `names`, or more."""
    return pl.scan_csv(
        path,
        separator=delimiter,
        has_header=False,
        skip_lines=lines_above,
        schema=dict.fromkeys(names, pl.String),
        truncate_ragged_lines=True,
        missing_columns="insert",
        extra_columns="ignore",
        raise_if_empty=False,
        glob=False,
    )


def find_header(rows: Rows, name: str) -> tuple[int, list[str]]:
    """Return the line that the data begins after, and a name for each column.

    The header is the first row that is about as full as those below, since titles and notes are
    much shorter. If that row looks like data, there is no header.
    """
    filled = [sum(map(bool, cells)) for _, cells in rows]
    if not (counts := sorted(count for count in filled if count)):
        raise InputError(
            f"{name}: no table was found. Give a CSV, Parquet or Excel file with a header."
        )
    typical = counts[len(counts) // 2]
    needed = max(min(2, typical), _HEADER_FULLNESS * typical)
    full = [
        nth for nth, count in enumerate(filled) if count >= needed and not _is_note(rows[nth][1])
    ] or [0]
    nth = full[0]
    # A line such as "Exported:,2024-05-30,By:,Accounts" can be nearly as full as the header.
    for below, next_ in pairwise(full[1:5]):
        heads_data = _is_all_words(rows[below][1]) and not _is_all_words(rows[next_][1])
        if heads_data and filled[below] > filled[nth]:
            nth = below
    line, cells = rows[nth]
    if len(cells) > MOST_COLUMNS:
        raise InputError(
            f"{name}: it has {len(cells):,} columns, and the limit is {MOST_COLUMNS:,}."
        )
    data, *beneath = (
        [bool(_DATA_CELL.fullmatch(text)) for text in row] for _, row in rows[nth : nth + 2]
    )
    if sum(data) < (1 if beneath == [data] else 2):
        return line, unique_names(cells)
    known = _DIDI_COLUMNS if _DIDI_ROW.fullmatch(",".join(cells)) else []
    return rows[nth - 1][0] if nth else 0, unique_names([*known, *[""] * (len(cells) - len(known))])


def check_rectangular(table: Table) -> None:
    """Refuse a row with fewer cells than the header, or with values beyond it."""
    if not (table.text_file and table.delimiter):
        return
    first, width = table.sample[LINE][0] if len(table.sample) else 1, len(table.columns)
    with table.text_file.open(encoding="utf-8-sig") as file:
        for line, cells in _split(file, table.delimiter):
            if line >= first and any(cells) and (len(cells) < width or any(cells[width:])):
                raise InputError(
                    f"{table.where(line)}: {len(cells)} cells under a header of {width}, so the "
                    "table is ragged. Give every row a cell, blank or not, for each column."
                )


def unique_names(header: list[str]) -> list[str]:
    """Return a header's names made unique, with a blank one named for its position."""
    names: dict[str, None] = {LINE: None}
    for position, name in enumerate(header, start=1):
        name = name or f"column {position}"
        while name in names:
            name = f"{name} (column {position})"
        names[name] = None
    return list(names)[1:]


def _split(lines: Iterable[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    # The wrong delimiter can make one endless quoted cell of the rest.
    with suppress(csv.Error):
        for cells in reader:
            yield reader.line_num, [text.strip() for text in cells]


def _rows(head: str, delimiter: str) -> Rows:
    return list(islice(_split(io.StringIO(head), delimiter), HEAD_ROWS))


def _regularity(rows: Rows) -> tuple[int, int]:
    """How many rows a delimiter cuts to one width, and that width."""
    widths = Counter(len(cells) for _, cells in rows if len(cells) > 1)
    return max(((count, width) for width, count in widths.items()), default=(0, 0))


def _is_note(cells: list[str]) -> bool:
    return cells[0].startswith("# ") or cells[0].lower().startswith("sep=")


def _is_all_words(cells: list[str]) -> bool:
    return not any(re.match(r"\W*\d", text) for text in cells)
