"""CSV in which users' text stays text when a spreadsheet opens it."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence

Columns = dict[str, Sequence[object]]
"""A table, as the cells of each column under its name."""

# An apostrophe is guarded too, so that the guard can always be taken off again.
_RISKY = re.compile(r"(?![-+]\d+(\.\d+)?$)(\s*[-+=@]|['\t\r\n])")


def columns_to_csv(table: Columns, *, header: bool = True) -> str:
    """Write a table as CSV. Text that could start a formula gets an apostrophe in front."""
    text = io.StringIO()
    writer = csv.writer(text)
    if header:
        writer.writerow(_guarded(list(table)))
    writer.writerows(zip(*map(_guarded, table.values()), strict=True))
    return text.getvalue()


def to_csv(
    columns: Sequence[str], rows: Iterable[Mapping[str, object]], *, header: bool = True
) -> str:
    """Write these columns of the rows, as `columns_to_csv` does."""
    rows = list(rows)
    return columns_to_csv({name: [row[name] for row in rows] for name in columns}, header=header)


def unguard(cell: str) -> str:
    """Return the text that a cell was made from."""
    return cell.removeprefix("'")


def _guarded(cells: Sequence[object]) -> Sequence[object]:
    """Most columns need no change, and finding that out is far quicker than going cell by cell."""
    if set(map(type, cells)) <= {str, int, float, type(None)} and not any(
        _RISKY.match(cell) for cell in set(cells) if isinstance(cell, str)
    ):
        return cells
    return [_cell(cell) for cell in cells]


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return "true" if value else "false"
    return f"'{value}" if isinstance(value, str) and _RISKY.match(value) else value
