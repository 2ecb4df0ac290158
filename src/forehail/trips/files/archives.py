"""Finding the plain files in a folder, a zip or a compressed file."""

import bz2
import gzip
import lzma
import os
import re
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

from forehail.support.errors import InputError
from forehail.support.limits import (
    FREELY_UNPACKED_BYTES,
    MOST_UNPACKED_BYTES,
    MOST_UNPACKED_RATIO,
    in_bytes,
)

_CHUNK = 1 << 20
_DEEPEST = 3
_COMPRESSED: dict[bytes, Callable[[Path], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\0": lzma.open,
}
_NO_TABLE = re.compile(
    r"(^|/)(\.[^./]|~\$|__MACOSX/|_SUCCESS|_(common_)?metadata)"
    r"|\.(md|pdf|html?|docx?|png|jpe?g|py|ipynb|crc|city|ini|db|shp|shx|dbf|prj|xml)$",
    re.IGNORECASE,
)


def files_in(path: Path, name: str) -> list[tuple[Path, str]]:
    """List a folder's files that could be tables, each with its name. A file lists itself."""
    if not path.is_dir():
        return [(path, name)]
    found = sorted(
        file
        for folder, _, names in os.walk(path)
        for each in names
        if (file := Path(folder, each)).is_file()
        and not _NO_TABLE.search(file.relative_to(path).as_posix())
    )
    if not found:
        raise InputError(f"{name}: this folder holds no table. Give a file, or a folder of them.")
    return [(file, str(file)) for file in found]


def is_workbook(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(4)
    if head != b"PK\x03\x04":
        return head == b"\xd0\xcf\x11\xe0"
    with zipfile.ZipFile(path) as archive:
        return not {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}.isdisjoint(
            archive.namelist()
        )


class Unpacker:
    """Unpacks one file at a time into `scratch`, and stops at a size that no real file has."""

    def __init__(self, packed: Path, scratch: Path, most: int = MOST_UNPACKED_BYTES) -> None:
        self._scratch = scratch
        by_ratio = max(FREELY_UNPACKED_BYTES, MOST_UNPACKED_RATIO * packed.stat().st_size)
        self._bytes_left = self._most = min(most, by_ratio)

    def plain_files(self, path: Path, name: str, depth: int = 0) -> Iterator[tuple[Path, str]]:
        """Yield each file inside `path`, with its name. Each exists until the next is asked for."""
        with path.open("rb") as file:
            head = file.read(8)
        opener = next((opens for mark, opens in _COMPRESSED.items() if head.startswith(mark)), None)
        zipped = head.startswith((b"PK\x03\x04", b"PK\x05\x06")) and not is_workbook(path)
        if not (opener or zipped):
            yield path, name
        elif depth == _DEEPEST:
            raise InputError(f"{name}: it is packed over {_DEEPEST} times. Unpack it first.")
        elif opener:
            with opener(path) as packed:
                inner = self._copy(packed, name, depth)
            yield from self.plain_files(inner, name, depth + 1)
        else:
            yield from self._members(path, name, depth)

    def _members(self, path: Path, name: str, depth: int) -> Iterator[tuple[Path, str]]:
        with zipfile.ZipFile(path) as archive:
            members = [
                member
                for member in sorted(archive.infolist(), key=lambda member: member.filename)
                if not (member.is_dir() or _NO_TABLE.search(member.filename))
            ]
            if not members:
                raise InputError(
                    f"{name}: this zip holds no table. Give one with CSV or Parquet in it."
                )
            if any(member.flag_bits & 1 for member in members):
                raise InputError(f"{name}: this zip has a password. Unpack it first.")
            if sum(member.file_size for member in members) > self._bytes_left:
                raise self._too_large(name)
            for member in members:
                with archive.open(member) as packed:
                    inner = self._copy(packed, name, depth)
                yield from self.plain_files(inner, f"{name}/{member.filename}", depth + 1)

    def _copy(self, packed: IO[bytes], name: str, depth: int) -> Path:
        # A name of our own, since a member's could point anywhere.
        (target := self._scratch / f"unpacked-{depth}").unlink(missing_ok=True)
        with target.open("wb") as unpacked:
            while chunk := packed.read(_CHUNK):
                self._bytes_left -= len(chunk)
                if self._bytes_left < 0:
                    raise self._too_large(name)
                unpacked.write(chunk)
        return target

    def _too_large(self, name: str) -> InputError:
        return InputError(
            f"{name}: it unpacks to over {in_bytes(self._most)}, the limit for a file of its size. "
            "If it is sound, unpack it yourself."
        )
