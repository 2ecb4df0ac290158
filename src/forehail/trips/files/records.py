"""Reading JSON Lines, or one JSON array of objects, as a table of text."""

import csv
import json
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from forehail.support.errors import InputError
from forehail.support.formats import parse_json
from forehail.support.limits import MOST_COLUMNS, MOST_JSON_BYTES, in_bytes
from forehail.trips.files.delimited import scan_rows, unique_names
from forehail.trips.files.text import chunks_of
from forehail.trips.table import LINE, Table

_ADVICE = "Give one JSON object on each line, or one array of them."


def json_table(path: Path, name: str, scratch: Path, *, is_array: bool) -> Table:
    """Open a file of JSON records as a table, with a column for each key that any record has.

    An object inside another gives columns such as `pickup.lat`. A file that `is_array` is one
    document: an array, or a GeoJSON collection of features.
    """
    columns: dict[str, None] = {}
    unit = "record" if is_array else "line"
    (copy := scratch / "records.csv").unlink(missing_ok=True)
    with copy.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        for number, record in enumerate((_array if is_array else _lines)(path, name), start=1):
            if not isinstance(record, dict):
                raise InputError(f"{name}, {unit} {number}: this is no JSON object. {_ADVICE}")
            if record.get("type") == "Feature" and isinstance(record.get("properties"), dict):
                record = record["properties"] | {"geometry": record.get("geometry")}
            cells = dict(_flat(record, ""))
            columns |= dict.fromkeys(cells)
            if len(columns) > MOST_COLUMNS:
                raise InputError(f"{name}: it has over {MOST_COLUMNS:,} keys, the limit. {_ADVICE}")
            writer.writerow([cells.get(column) for column in columns])
    if not columns:
        raise InputError(f"{name}: the JSON holds no records. {_ADVICE}")
    frame = scan_rows(copy, unique_names(list(columns)), ",").with_row_index(LINE, 1)
    return Table(name, frame, ",", unit=unit)


def _array(path: Path, name: str) -> Iterator[Any]:
    if path.stat().st_size > MOST_JSON_BYTES:
        raise InputError(
            f"{name}: one JSON array is at most {in_bytes(MOST_JSON_BYTES)}. Use JSON Lines."
        )
    document = parse_json(path.read_text("utf-8-sig"), name, _ADVICE)
    records = document.get("features") if isinstance(document, dict) else document
    if not isinstance(records, list):
        raise InputError(f"{name}: the JSON holds no list of features. {_ADVICE}")
    yield from records


def _lines(path: Path, name: str) -> Iterator[Any]:
    # This refuses an overlong line before it is read into memory.
    deque(chunks_of(path, name), maxlen=0)
    with path.open(encoding="utf-8-sig", newline="\n") as file:
        for number, line in enumerate(file, start=1):
            yield (
                parse_json(line.rstrip(), name, _ADVICE, number)
                if line.strip(" \t\r\n\x1a")
                else {}
            )


def _flat(record: dict[str, Any], prefix: str) -> Iterator[tuple[str, object]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        elif isinstance(value, list):
            words = all(isinstance(each, str) for each in value)
            yield prefix + key, "; ".join(value) if words else json.dumps(value)
        else:
            yield prefix + key, value
