"""CSV in which users' text stays text when a spreadsheet opens it."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence

# An apostrophe is guarded too, so that the guard can always be taken off again.
_RISKY = re.compile(r"(?![-+]\d+(\.\d+)?$)(\s*[-+=@]|['\t\r\n])")


def to_csv(
    columns: Sequence[str], rows: Iterable[Mapping[str, object]], *, header: bool = True
) -> str:
    """A table. Text that could start a formula gets an apostrophe in front."""
    text = io.StringIO()
    writer = csv.writer(text)
    if header:
        writer.writerow(map(_cell, columns))
    writer.writerows([_cell(row[column]) for column in columns] for row in rows)
    return text.getvalue()


def unguard(cell: str) -> str:
    """The text that `to_csv` was given."""
    return cell.removeprefix("'")


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return "true" if value else "false"
    return f"'{value}" if isinstance(value, str) and _RISKY.match(value) else value
