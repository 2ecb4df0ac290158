"""Every stored format is marked `name/version`."""

import json
from pathlib import Path
from typing import Any

from forehail.support.errors import InputError
from forehail.support.files import PathLike, read_text
from forehail.support.limits import MOST_JSON_DEPTH

CITY_FORMAT = "forehail-city/2"
CITY_FORMAT_WITHOUT_STREETS = "forehail-city/1"
INSTANCE_FORMAT = "forehail-instance/1"
RUN_FORMAT = "forehail-run/1"
LIVE_RUN_FORMAT = "forehail-run/2"  # A run whose legs may be cut short, or follow streets.
SWEEP_FORMAT = "forehail-sweep/1"

_NO_MARKS = bytes(set(range(256)) - set(b'"[]{}'))


def read_document(path: Path, expected: str) -> dict[str, Any]:
    """A JSON file of the expected format."""
    document: dict[str, Any] = parse_json(read_text(path), str(path), f"Give a {expected} file.")
    check_format(document, expected, path)
    return document


def parse_json(text: str, name: str, cure: str, first_line: int = 1) -> Any:
    if text.count("[") + text.count("{") > MOST_JSON_DEPTH and _depth(text) > MOST_JSON_DEPTH:
        raise InputError(f"{name}: the JSON is nested over {MOST_JSON_DEPTH} deep. {cure}")
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        place = f"line {first_line + error.lineno - 1}, column {error.colno}"
        raise InputError(f"{name}, {place}: not valid JSON ({error.msg}). {cure}") from error
    except (RecursionError, ValueError) as error:
        raise InputError(f"{name}: a number in the JSON is too long. {cure}") from error


def _depth(text: str) -> int:
    """Counted on the brackets outside strings, before anything is built from them."""
    import numpy as np

    plain = text.encode(errors="replace").replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(plain.translate(None, _NO_MARKS), np.uint8)
    brackets = marks[(np.cumsum(marks == ord('"'), dtype=np.uint8) % 2 == 0) & (marks != ord('"'))]
    opens = (brackets == ord("[")) | (brackets == ord("{"))
    return int(np.cumsum(2 * opens.astype(np.int8) - 1, dtype=np.int32).max(initial=0))


def check_format(document: object, expected: str, path: PathLike) -> None:
    """Refuse a JSON document whose `format` is not the expected one or an earlier, saying why."""
    found = document.get("format") if isinstance(document, dict) else None
    name, _, version = expected.partition("/")
    if found in [f"{name}/{earlier + 1}" for earlier in range(int(version))]:
        return
    found_name, _, found_version = str(found).partition("/")
    if found_name == name and found_version.isdecimal() and int(found_version) > int(version):
        raise InputError(
            f"{path}: its format is {found}, newer than the {expected} that this version of "
            "Forehail reads. Upgrade Forehail."
        )
    has = "no format" if found is None else f"the format {found!r}"
    raise InputError(f'{path}: it has {has}. Give a file with "format": "{expected}".')
