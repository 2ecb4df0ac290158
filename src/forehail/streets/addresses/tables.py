"""What an address book holds, and its form as bytes: one JSON document and plain arrays."""

import struct
import zlib
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from forehail.support.arrays import Floats
from forehail.support.errors import InputError, first_line

Rows = NDArray[Any]


class Kind(IntEnum):
    """What a feature is. A stop is one for buses or trams, and often has its street's name."""

    STREET = 0
    PLACE = 1
    STOP = 2
    AREA = 3
    SAVED = 4


class Naming(IntEnum):
    """How a name belongs to its feature. That of the building it is in counts as former."""

    MAIN = 0
    OTHER = 1
    FORMER = 2


TOWN, NEIGHBOURHOOD, POSTCODE, LOCALITY_WIDTH = 0, 1, 2, 9
"""A locality is a row of areas: these three, and others that a point may be said to be in."""

_UNITS_PER_DEGREE = 1e7
_POINT = ("point", "<i4", (2,))


def _ints(*names: str) -> list[tuple[str, str]]:
    return [(name, "<i4") for name in names]


ROWS: dict[str, np.dtype[Any]] = {
    "features": np.dtype(
        [_POINT, *_ints("kind", "name", "locality", "street", "number", "weight", "metres")]
    ),
    "names": np.dtype(_ints("name", "feature", "naming")),
    "houses": np.dtype([_POINT, *_ints("feature", "number", "locality")]),
    "crossings": np.dtype([_POINT, *_ints("feature", "other", "locality")]),
    "spots": np.dtype([_POINT, *_ints("feature", "locality")]),
    "localities": np.dtype([("areas", "<i4", (LOCALITY_WIDTH,))]),
}
_HEADER = struct.Struct(f"<{1 + len(ROWS)}Q")  # the document's bytes, and each table's rows


class Document(BaseModel):
    """All that is text.

    Attributes:
        texts: What the columns `name`, `street` and `number` refer to. The first is empty.
        areas: The names of each town, neighbourhood or postcode. The first has one empty name.
        regions: The areas, such as the country, that hold everything.
        number_first: Whether a house number is written before its street.
    """

    texts: list[str]
    areas: list[list[str]]
    regions: list[int]
    number_first: bool


@dataclass(frozen=True, eq=False)
class Tables:
    """The columns of each table are in `ROWS`.

    Attributes:
        features: All that has a name. `weight` is its guessed demand beside one house's, or for
            a street how main it is. `metres` is a street's extent. `street` and `number` are a
            place's address.
        names: Each name of each feature.
        houses: House numbers, in the order of their streets, which are features.
        crossings: Each twice, in the order of `feature`.
        spots: Points every few dozen metres along the streets.
    """

    document: Document
    features: Rows
    names: Rows
    houses: Rows
    crossings: Rows
    spots: Rows
    localities: Rows


def rows_of(table: str, **columns: Any) -> Rows:
    """Return a table with these columns, and zeros in the rest. `point` is given in degrees."""
    rows = np.zeros(len(next(iter(columns.values()))), ROWS[table])
    for name, values in columns.items():
        if name == "point":
            values = np.rint(np.reshape(values, (-1, 2)) * _UNITS_PER_DEGREE)
        rows[name] = values
    return rows


def points_of(rows: Rows) -> Floats:
    return np.asarray(rows["point"] / _UNITS_PER_DEGREE)


def pack(tables: Tables) -> bytes:
    document = tables.document.model_dump_json().encode()
    arrays = [getattr(tables, name) for name in ROWS]
    header = _HEADER.pack(len(document), *map(len, arrays))
    content = b"".join([header, document, *(array.tobytes() for array in arrays)])
    return content + zlib.crc32(content).to_bytes(4, "little")


def check_sum(content: bytes) -> None:
    if zlib.crc32(memoryview(content)[:-4]).to_bytes(4, "little") != content[-4:]:
        raise _damaged("their checksum is wrong")


def unpack(content: bytes) -> Tables:
    try:
        size, *counts = _HEADER.unpack_from(content)
        at, arrays = _HEADER.size + size, {}
        document = Document.model_validate_json(content[_HEADER.size : at])
        for (name, dtype), count in zip(ROWS.items(), counts, strict=True):
            arrays[name] = np.frombuffer(content, dtype, count, at)
            at += arrays[name].nbytes
    except (ValueError, OverflowError, struct.error) as error:
        raise _damaged(first_line(error)) from error
    ends = dict.fromkeys(("name", "street", "number"), len(document.texts))
    ends |= dict.fromkeys(("feature", "other"), len(arrays["features"]))
    ends |= {"locality": len(arrays["localities"]), "areas": len(document.areas)}
    ends |= {"kind": len(Kind), "naming": len(Naming), "weight": 1 << 20}
    valid = all(document.areas) and all(0 <= n < len(document.areas) for n in document.regions)
    for rows in arrays.values():
        for column in rows.dtype.names or ():
            if column in ends:
                valid &= bool(((rows[column] >= 0) & (rows[column] < ends[column])).all())
    if not valid:
        raise _damaged("their tables do not add up")
    return Tables(document, **arrays)


def _damaged(cause: str) -> InputError:
    return InputError(
        f"the city's addresses are damaged ({cause}). Make the city again with `forehail fit`."
    )
