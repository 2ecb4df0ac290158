"""CSV and its kin: finding the delimiter and the header of a text table."""

import csv
import io
import re
import shutil
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

import polars as pl

from forehail._errors import InputError
from forehail._files import detect_encoding

_DELIMITERS = ",;\t|"
_HEAD_CHARACTERS = 1 << 18
_HEAD_ROWS = 200


def scan_delimited(path: Path, name: str) -> tuple[pl.LazyFrame, int, str]:
    """The rows under the header, all as text; the line of the first; and the delimiter."""
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        head = file.read(_HEAD_CHARACTERS)
    if not head.strip():
        raise InputError(f"{name}: the file is empty. Export it again.")
    delimiter = max(_DELIMITERS, key=lambda candidate: _regularity(_rows(head, candidate)))
    rows = _rows(head, delimiter)
    if not any(any(cells) for _, cells in rows):
        raise InputError(f"{name}: no table was found. Give a CSV or Parquet file with a header.")
    last_line, header = _header(rows)
    names = _distinct(header)
    frame = pl.scan_csv(
        path,
        separator=delimiter,
        has_header=False,
        skip_lines=last_line,
        schema=dict.fromkeys(names, pl.String),
        truncate_ragged_lines=True,
        missing_columns="insert",
        extra_columns="ignore",
        raise_if_empty=False,
        glob=False,
    )
    return frame, last_line + 1, delimiter


def as_utf8(path: Path, name: str, scratch: Path) -> Path:
    """The file itself if Polars can read it as it is, else a plain copy."""
    encoding = detect_encoding(path, name)
    with path.open("rb") as file:
        bare_returns = re.search(rb"\r[^\n]", file.read(_HEAD_CHARACTERS))
    if encoding == "utf-8-sig" and not bare_returns:
        return path
    plain = scratch / "plain.csv"
    with (
        path.open(encoding=encoding, errors="replace") as source,
        plain.open("w", encoding="utf-8", newline="\n") as target,
    ):
        shutil.copyfileobj(source, target)
    return plain


def rows_of(path: Path, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each row of a UTF-8 file, with the line that it ends on."""
    with path.open(encoding="utf-8-sig") as file:
        yield from _split(file, delimiter)


def _split(lines: Iterable[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    # The wrong delimiter can make one endless quoted cell of the rest.
    with suppress(csv.Error):
        for cells in reader:
            yield reader.line_num, [text.strip() for text in cells]


def _rows(head: str, delimiter: str) -> list[tuple[int, list[str]]]:
    return list(islice(_split(io.StringIO(head), delimiter), _HEAD_ROWS))


def _regularity(rows: list[tuple[int, list[str]]]) -> tuple[int, int]:
    """How many rows a delimiter cuts to one width, and that width."""
    widths = Counter(len(cells) for _, cells in rows if len(cells) > 1)
    return max(((count, width) for width, count in widths.items()), default=(0, 0))


def _header(rows: list[tuple[int, list[str]]]) -> tuple[int, list[str]]:
    """The first row that is about as full as those below: titles and notes are much shorter."""
    filled = [sum(map(bool, cells)) for _, cells in rows]
    counts = sorted(count for count in filled if count)
    typical = counts[len(counts) // 2]
    needed = max(min(2, typical), 0.6 * typical)
    return next(
        (
            row
            for row, count in zip(rows, filled, strict=True)
            if count >= needed and not _is_note(row[1])
        ),
        rows[0],
    )


def _is_note(cells: list[str]) -> bool:
    return cells[0].startswith("# ") or cells[0].lower().startswith("sep=")


def _distinct(header: list[str]) -> list[str]:
    names: list[str] = []
    for position, name in enumerate(header, start=1):
        name = name or f"column {position}"
        names.append(f"{name} (column {position})" if name in names else name)
    return names
