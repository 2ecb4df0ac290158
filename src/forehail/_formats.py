"""Every stored format is marked `name/version`."""

import json
from pathlib import Path
from typing import Any

from forehail._errors import InputError
from forehail._files import PathLike, read_text

CITY_FORMAT = "forehail-city/1"
INSTANCE_FORMAT = "forehail-instance/1"
RUN_FORMAT = "forehail-run/1"
SWEEP_FORMAT = "forehail-sweep/1"


def read_document(path: Path, expected: str) -> dict[str, Any]:
    """A JSON file of the expected format."""
    text = read_text(path)
    try:
        document: dict[str, Any] = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}, column {error.colno}: not valid JSON ({error.msg}). "
            f"Give a {expected} file."
        ) from error
    except (RecursionError, ValueError) as error:
        raise InputError(
            f"{path}: the JSON is nested too deeply, or a number is too long."
        ) from error
    check_format(document, expected, path)
    return document


def check_format(document: object, expected: str, path: PathLike) -> None:
    """Refuse a JSON document whose `format` is not the expected one, saying why."""
    found = document.get("format") if isinstance(document, dict) else None
    if found == expected:
        return
    name, _, version = expected.partition("/")
    found_name, _, found_version = str(found).partition("/")
    if found_name == name and found_version.isdecimal() and int(found_version) > int(version):
        raise InputError(
            f"{path}: its format is {found}, newer than the {expected} that this version of "
            "Forehail reads. Upgrade Forehail."
        )
    has = "no format" if found is None else f"the format {found!r}"
    raise InputError(f'{path}: it has {has}. Give a file with "format": "{expected}".')
