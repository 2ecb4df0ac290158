"""Reading an Esri shapefile, zipped or unpacked, as GeoJSON features."""

import codecs
import io
import struct
import zipfile
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

from forehail.support.errors import InputError, first_line, listing
from forehail.support.limits import MOST_JSON_BYTES, in_bytes
from forehail.trips.files.opening import explain_read_errors

_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")


def is_shapefile(path: Path) -> bool:
    """Whether the path is a part of a shapefile, or a zip or a folder with one in it."""
    with explain_read_errors(str(path)):
        return bool(_layers(path))


def read_shapefile(path: Path) -> tuple[list[Any], str | None]:
    """Return the features, and the text of the .prj file that says how they are projected."""
    import shapefile

    with explain_read_errors(str(path)):
        layers = _layers(path)
        if len(layers) > 1:
            raise InputError(
                f"{path}: it holds several shapefiles ({listing(layers)}). Give the .shp file of "
                "the zones."
            )
        [readers] = layers.values()
        parts = {suffix: read() for suffix, read in readers.items()}
    if ".dbf" not in parts:
        raise InputError(f"{path}: the .dbf file, which names the zones, is missing. Add it.")
    files = {end[1:]: io.BytesIO(parts[end]) for end in (".shp", ".shx", ".dbf") if end in parts}

    def features(encoding: str) -> list[Any]:
        with shapefile.Reader(**files, encoding=encoding) as reader:
            return [
                {
                    "properties": each.record.as_dict(),
                    "geometry": each.shape.__geo_interface__ if each.shape.points else None,
                }
                for each in reader.iterShapeRecords()
            ]

    try:
        found = features(_encoding(parts))
    except Exception as error:
        # PyShp has no one kind of error for damage: it raises whatever its unpacking meets.
        raise InputError(
            f"{path}: the shapefile is damaged ({first_line(error)[:200]}). Export it again."
        ) from error
    return found, parts[".prj"].decode("utf-8-sig", "replace") if ".prj" in parts else None


def _layers(path: Path) -> dict[str, dict[str, Callable[[], bytes]]]:
    """For each shapefile by name, a function that reads each of its parts."""
    readers: dict[str, Callable[[], bytes]]
    if path.is_dir():
        readers = {file.as_posix(): file.read_bytes for file in sorted(path.rglob("*"))}
    elif path.suffix.lower() in _PARTS and path.exists():
        beside = (file for file in path.parent.iterdir() if file.stem == path.stem)
        readers = {file.as_posix(): file.read_bytes for file in beside}
    elif zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            readers = {name: partial(_unzip, path, name) for name in archive.namelist()}
    else:
        return {}
    layers: dict[str, dict[str, Callable[[], bytes]]] = {}
    for name, read in readers.items():
        part = PurePosixPath(name)
        # macOS adds a hidden twin of every file that it zips.
        if part.suffix.lower() in _PARTS and not part.name.startswith("._"):
            layers.setdefault(str(part.with_suffix("")), {})[part.suffix.lower()] = read
    return {name: parts for name, parts in layers.items() if ".shp" in parts}


def _unzip(path: Path, name: str) -> bytes:
    with zipfile.ZipFile(path) as archive:
        member = archive.getinfo(name)
        if member.flag_bits & 1:
            raise InputError(f"{path}: this zip has a password. Unpack it first.")
        if member.file_size > MOST_JSON_BYTES:
            raise InputError(
                f"{path}: {name} is over {in_bytes(MOST_JSON_BYTES)}, the limit for shapes."
            )
        return archive.read(member)


def _encoding(parts: Mapping[str, bytes]) -> str:
    """Return the encoding that the .cpg file states, or else UTF-8 if the records allow it."""
    stated = parts.get(".cpg", b"").decode("ascii", "ignore").strip().removeprefix("ANSI ")
    try:
        return codecs.lookup(f"cp{stated}" if stated.isdecimal() else stated).name
    except LookupError:
        (header_bytes,) = struct.unpack_from("<H", parts[".dbf"], 8)
        text = parts[".dbf"][header_bytes:].decode("utf-8", "replace")
        return "cp1252" if "\N{REPLACEMENT CHARACTER}" in text else "utf-8"
