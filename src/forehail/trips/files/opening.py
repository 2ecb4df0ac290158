"""Opening any path that a user gives as tables. A file's kind is told by content, not by name."""

import logging
import lzma
import re
import tempfile
import zipfile
import zlib
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from itertools import islice
from pathlib import Path

import polars as pl

from forehail.support.errors import InputError, first_line
from forehail.support.files import read_bytes
from forehail.support.limits import MOST_UNPACKED_BYTES
from forehail.trips.files.archives import Unpacker, files_in, is_workbook
from forehail.trips.files.delimited import delimited_table
from forehail.trips.files.records import json_table
from forehail.trips.files.text import as_utf8
from forehail.trips.files.workbooks import sheets
from forehail.trips.roles import Patterns, count_roles
from forehail.trips.table import LINE, Table

log = logging.getLogger(__name__)

_READ_ERRORS = (
    pl.exceptions.PolarsError,
    pl.exceptions.PanicException,
    EOFError,
    NotImplementedError,
    OSError,
    UnicodeError,
    lzma.LZMAError,
    zipfile.BadZipFile,
    zlib.error,
)


def tables_in(
    path: Path, name: str | None = None, most_bytes: int = MOST_UNPACKED_BYTES
) -> Generator[Table, None, None]:
    """Yield every table in a file, archive or folder.

    Each can be read until the next is asked for. Read it under `explain_read_errors`.
    """
    with tempfile.TemporaryDirectory(prefix="forehail-") as folder:
        scratch = Path(folder)
        for file, label in files_in(path, name or str(path)):
            with explain_read_errors(label):
                if file is path:
                    read_bytes(file, limit=1 << 16)
                for plain, inner in Unpacker(file, scratch, most_bytes).plain_files(file, label):
                    if inner != (name or str(path)) and not _head(plain).strip():
                        log.warning("%s is empty, and was passed over.", inner)
                    else:
                        yield from _tables(plain, inner, scratch, most_bytes)


@contextmanager
def open_table(
    path: Path,
    roles: Patterns | None = None,
    *,
    name: str | None = None,
    most_bytes: int = MOST_UNPACKED_BYTES,
) -> Iterator[Table]:
    """Open a path's one table, or of several, the first that has columns for the most `roles`."""
    with explain_read_errors(name or str(path)):
        with closing(tables_in(path, name, most_bytes)) as tables:
            if roles is None or not (path.is_dir() or _head(path).startswith((b"PK", b"\xd0\xcf"))):
                yield _first(tables, name or str(path))
                return
            scores = [count_roles(table, roles) for table in tables]
            best = scores.index(max(scores)) if scores else 0
        with closing(tables_in(path, name, most_bytes)) as tables:
            table = _first(islice(tables, best, None), name or str(path))
            if len(scores) > 1:
                log.warning("Of %d tables, only %s was read.", len(scores), table.name)
            yield table


@contextmanager
def explain_read_errors(name: str) -> Iterator[None]:
    """Turn the errors of reading a missing or damaged file into an `InputError` that names it."""
    try:
        yield
    except _READ_ERRORS as error:
        if isinstance(error, OSError) and error.strerror:
            raise InputError(
                f"{name}: cannot be read ({error.strerror}). Check the path."
            ) from error
        cause = first_line(error)[:200]
        raise InputError(
            f"{name}: the file is damaged or cut short ({cause}). Export it again."
        ) from error


def _first(tables: Iterator[Table], name: str) -> Table:
    if (table := next(tables, None)) is None:
        raise InputError(f"{name}: no table was found in it. Export it again.")
    return table


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(1 << 16)


def _tables(path: Path, name: str, scratch: Path, most_bytes: int) -> Iterator[Table]:
    if _head(path).startswith(b"PAR1"):
        yield Table(name, _flattened(pl.scan_parquet(path, glob=False)).with_row_index(LINE, 1))
    elif is_workbook(path):
        yield from sheets(path, name, most_bytes)
    else:
        path = as_utf8(path, name, scratch)
        if start := re.match(rb'(?:\xef\xbb\xbf)?\s*(\{\s*["}]|\[\s*[\[\]{])', _head(path)):
            is_array = start[1].startswith(b"[") or b'"FeatureCollection"' in _head(path)
            yield json_table(path, name, scratch, is_array=is_array)
        else:
            yield delimited_table(path, name, scratch)


def _flattened(frame: pl.LazyFrame) -> pl.LazyFrame:
    """Expand each struct into columns such as `pickup.lat`."""
    schema = frame.collect_schema()
    if structs := [name for name, dtype in schema.items() if isinstance(dtype, pl.Struct)]:
        return _flattened(frame.unnest(pl.selectors.by_name(structs), separator="."))
    return frame
