"""Reading the sheets of an Excel or OpenDocument workbook as tables of text."""

import re
import zipfile
from collections.abc import Iterator
from pathlib import Path

import polars as pl

from forehail.support.errors import InputError, first_line
from forehail.support.limits import MOST_WORKBOOK_BYTES, MOST_WORKBOOK_CELLS, in_bytes
from forehail.trips.files.delimited import HEAD_ROWS, find_header
from forehail.trips.table import LINE, Table

_CHUNK = 1 << 22
# A time of day, or a duration, is stored as a moment on the day that the serials count from.
_DAY_ZERO = r"^(?:1899-12-3[01]|1904-01-01) "


def sheets(path: Path, name: str, most_bytes: int) -> Iterator[Table]:
    """Yield a table for each sheet that is visible and not empty."""
    import fastexcel

    epoch = _inspect(path, name, min(most_bytes, MOST_WORKBOOK_BYTES))
    try:
        workbook = fastexcel.read_excel(path.read_bytes())
        found = False
        for title in workbook.sheet_names:
            sheet = workbook.load_sheet(title, header_row=None, skip_rows=0, dtypes="string")
            if sheet.visible == "visible" and sheet.height and sheet.width:
                found = True
                label = name if len(workbook.sheet_names) == 1 else f"{name}, sheet {title!r}"
                yield _table(sheet.to_polars(), label, epoch)
    except fastexcel.FastExcelError as error:
        cause = first_line(error)[:200]
        raise InputError(
            f"{name}: the workbook is damaged, or has a password ({cause}). Save it again."
        ) from error
    if not found:
        raise InputError(f"{name}: the workbook is empty. Export it again.")


def _table(cells: pl.DataFrame, name: str, epoch: int | None) -> Table:
    head = cells.head(HEAD_ROWS).select(pl.all().fill_null("").str.strip_chars()).rows()
    rows_above, names = find_header([(nth, list(row)) for nth, row in enumerate(head, 1)], name)
    rows = cells.slice(rows_above).select(pl.all().str.replace(_DAY_ZERO, ""))
    rows.columns = names
    # A number in a cell has a decimal point, whatever the spreadsheet shows.
    return Table(name, rows.lazy().with_row_index(LINE, rows_above + 1), ",", epoch=epoch)


def _inspect(path: Path, name: str, most_bytes: int) -> int | None:
    """Refuse a workbook that would fill the memory, and find the year its serials count from."""
    if not zipfile.is_zipfile(path):
        return None
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > most_bytes:
            raise InputError(
                f"{name}: it unpacks to over {in_bytes(most_bytes)}, the limit. Save it as CSV."
            )
        for member in archive.namelist():
            if (
                member.startswith("xl/worksheets/")
                and _cells_spanned(archive, member) > MOST_WORKBOOK_CELLS
            ):
                raise InputError(
                    f"{name}: a sheet spans over {MOST_WORKBOOK_CELLS:,} cells, the limit. "
                    "Delete what lies far from the table, or save it as CSV."
                )
        if "xl/workbook.xml" not in archive.namelist():
            return None
        return 1904 if re.search(rb'date1904="(1|true)"', archive.read("xl/workbook.xml")) else 1900


def _cells_spanned(archive: zipfile.ZipFile, member: str) -> int:
    """Count the cells in a sheet's bounding rectangle, all of which take memory when read."""
    rows, columns, tail = 0, 26, b""
    with archive.open(member) as sheet:
        while chunk := sheet.read(_CHUNK):
            text, tail = tail + chunk, chunk[-100:]
            rows = max([rows, *map(int, re.findall(rb'<row r="(\d{1,9})"', text))])
            for letters in set(re.findall(rb' r="([A-Z]{2,3})\d+"[^>/]*>', text)):
                columns = max(
                    columns, sum((c - 64) * 26**n for n, c in enumerate(reversed(letters)))
                )
    return rows * columns
