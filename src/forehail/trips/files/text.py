"""Getting a text file into the plain form that Polars reads fast and without surprises."""

import csv
import re
import shutil
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from forehail.support.encodings import STRAY_BYTES, detect_encoding
from forehail.support.errors import InputError
from forehail.support.limits import MOST_LINE_BYTES, in_bytes

_QUOTE = ord('"')
_MOST_LINES_IN_A_CELL = 100


def as_utf8(path: Path, name: str, scratch: Path) -> Path:
    """Return the path of a UTF-8 copy with plain line ends, or the file's own if it is one."""
    encoding, plain = detect_encoding(path, name)
    with path.open("rb") as file:
        if plain and not re.search(rb"\r[^\n]", file.read(MOST_LINE_BYTES)):
            return path
    (copy := scratch / "utf8.txt").unlink(missing_ok=True)
    with (
        path.open(encoding=encoding, errors=STRAY_BYTES) as source,
        copy.open("w", encoding="utf-8", newline="\n") as target,
    ):
        shutil.copyfileobj(source, target)
    return copy


def chunks_of(path: Path, name: str) -> Iterator[bytes]:
    """Yield the file in chunks, and raise `InputError` at a line that is over the limit."""
    line_bytes, size = 0, 0
    with path.open("rb") as file:
        while chunk := file.read(MOST_LINE_BYTES):
            first = chunk.find(b"\n")
            if line_bytes + (len(chunk) if first < 0 else first) > MOST_LINE_BYTES:
                file.seek(0)
                blocks = range(size // MOST_LINE_BYTES)
                line = 1 + sum(file.read(MOST_LINE_BYTES).count(b"\n") for _ in blocks)
                raise InputError(
                    f"{name}, line {line}: it is over {in_bytes(MOST_LINE_BYTES)} long, the limit "
                    "for a line. Give a table with one row on each line."
                )
            line_bytes = (
                line_bytes + len(chunk) if first < 0 else len(chunk) - chunk.rfind(b"\n") - 1
            )
            size += len(chunk)
            yield chunk


def survey_quotes(path: Path, name: str, delimiter: str) -> tuple[bool, bool]:
    """Return whether all quotes follow the rules of CSV, and whether any cell spans lines."""
    edge = np.zeros(256, bool)
    edge[list(f'{delimiter}"\r\n'.encode())] = True
    count, last, regular, multiline = 0, b"\n", True, False
    for chunk in chunks_of(path, name):
        piece, inside = last + chunk.removeprefix(b"\xef\xbb\xbf"), count % 2
        if regular and (inside or _QUOTE in piece):
            bytes_ = np.frombuffer(piece, np.uint8)
            quotes = np.flatnonzero(bytes_[1:] == _QUOTE) + 1
            opening, closing = quotes[inside::2], quotes[1 - inside :: 2]
            regular = bool(
                edge[bytes_[opening - 1]].all()
                and edge[bytes_[closing[closing < len(piece) - 1] + 1]].all()
            )
            breaks = np.flatnonzero(bytes_[1:] == ord("\n")) + 1
            multiline |= bool(((np.searchsorted(quotes, breaks) + inside) % 2).any())
            count += len(quotes)
        last = chunk[-1:]
    return regular and count % 2 == 0, multiline


def requoted(path: Path, name: str, delimiter: str, scratch: Path) -> Path:
    """Write a copy in which a stray quote, as in 5" or O"Hare, is escaped. Return its path."""
    (copy := scratch / "requoted.txt").unlink(missing_ok=True)
    with (
        path.open(encoding="utf-8-sig") as source,
        copy.open("w", encoding="utf-8", newline="") as target,
    ):
        reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True)
        writer, line = csv.writer(target, delimiter=delimiter, lineterminator="\n"), 0
        try:
            for cells in reader:
                if reader.line_num > line + 1 and _has_swallowed_rows(cells, delimiter):
                    raise csv.Error
                writer.writerow(cells)
                line = reader.line_num
        except csv.Error:
            raise InputError(
                f"{name}, line {line + 1}: a quote is opened here and not closed, so the rows "
                "below would be lost in one cell. Close it or take it out."
            ) from None
    return copy


def _has_swallowed_rows(cells: list[str], delimiter: str) -> bool:
    return any(
        cell.count("\n") > _MOST_LINES_IN_A_CELL or cell.partition("\n")[2].count(delimiter) >= 2
        for cell in cells
    )
