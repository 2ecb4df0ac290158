"""The city file: a zip of one JSON document and plain NumPy arrays, never a pickle."""

import io
import json
import tokenize
import zipfile
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, Field

from forehail.city.city import City, Provenance
from forehail.city.demand import BUCKETS, KINDS, PARTS, Demand
from forehail.city.driving import SPOTS, Driving
from forehail.city.estimates import HOURS
from forehail.city.history import History
from forehail.city.regions import Regions
from forehail.city.travel import SLOTS, StreetTimes
from forehail.streets.streets import Streets
from forehail.support.errors import InputError, first_line
from forehail.support.files import PathLike, read_bytes, write_file
from forehail.support.formats import CITY_FORMAT, CITY_FORMAT_WITHOUT_STREETS, check_format
from forehail.support.limits import MOST_REGIONS
from forehail.trips.times import check_timezone

_DOCUMENT = "city.json"
_HISTORY_FIELDS = ("start", "seconds", "origin", "destination", "value", "ride")
_STREETS = "streets/"
_MOST_BYTES = 3 << 30


class _Document(BaseModel):
    """The contents of city.json. `spells` and `residuals` are the lengths of two arrays."""

    format: str
    timezone: str
    regions: tuple[str, ...]
    centres: list[tuple[float, float]] | None
    zones: dict[str, int]
    shapes: list[str] = []
    provenance: Provenance
    spells: int
    residuals: int
    base: Annotated[float, Field(ge=1, le=3600)] | None
    has_streets: bool = False
    street_base: Annotated[float, Field(ge=1, le=3600)] | None = None


def save_city(city: City, path: PathLike) -> None:
    """Write a city to one file, which `load_city` and the `forehail` command read.

    The file is written whole or not at all, and the same city gives the same bytes.

    Args:
        city: A city from `fit` or `load_city`.
        path: The file to write. An earlier city there is replaced.

    Raises:
        InputError: If the path is a folder, holds anything but a city, or cannot be written.
    """
    path = Path(path)
    check_city_path(path)
    regions, driving = city.regions, city.driving
    document = _Document(
        format=CITY_FORMAT if city.streets else CITY_FORMAT_WITHOUT_STREETS,
        timezone=city.timezone,
        regions=regions.names,
        centres=None if regions.centres is None else regions.centres.tolist(),
        zones=dict(regions.zones),
        shapes=[shape.hex() for shape in regions.shapes],
        provenance=city.provenance,
        residuals=len(driving.residuals),
        base=None if driving.km is None else driving.base,
        spells=0 if city.history is None else len(city.history.start),
        has_streets=city.streets is not None,
        street_base=driving.streets.base if driving.streets else None,
    )
    arrays: dict[str, NDArray[Any]] = {
        "ride_seconds": city.ride_seconds.astype("<i4"),
        "values": city.values.astype("<f4"),
        "pickups": city.demand.pickups.astype("<f4"),
        "destinations": city.demand.destinations.astype("<f4"),
    }
    for name in ("usual_seconds", "slowness", "residuals", "km", "spots"):
        if getattr(driving, name) is not None:
            arrays[name] = getattr(driving, name).astype("<f8")
    if driving.residual_hours is not None:
        arrays["residual_hours"] = driving.residual_hours.astype("i1")
    if driving.streets:
        arrays["area"] = driving.streets.area.astype("<i4")
        arrays["area_slowness"] = driving.streets.slowness.astype("<f8")
    if city.history is not None:
        arrays["history"] = np.array(
            [getattr(city.history, name) for name in _HISTORY_FIELDS], "<f4"
        )
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        _add(archive, _DOCUMENT, document.model_dump_json(indent=1).encode())
        for name, array in arrays.items():
            buffer = io.BytesIO()
            np.save(buffer, np.ascontiguousarray(array), allow_pickle=False)
            _add(archive, f"{name}.npy", buffer.getvalue())
        for name, member in city.streets.pack().items() if city.streets else ():
            _add(archive, _STREETS + name, member)
    write_file(path, content.getvalue())


def check_city_path(path: Path) -> None:
    """Refuse to write a city over anything but another city."""
    if path.is_dir():
        raise InputError(f"{path}: this is a folder. Give --out the name of a file.")
    if path.is_file() and path.stat().st_size and _DOCUMENT.encode() not in read_bytes(path, 64):
        raise InputError(f"{path}: this is not a city and would be replaced. Choose another --out.")


def load_city(path: PathLike) -> City:
    """Read a city that `save_city` or `forehail fit` wrote.

    Args:
        path: The city file.

    Returns:
        The city, which dispatches exactly as it did before it was saved.

    Raises:
        InputError: If the file cannot be read, is not a city, is damaged, or is in the format
            of a newer Forehail.

    Example:
        >>> city = forehail.load_city("chicago.city")
        >>> day = forehail.simulated_day(city, fleet=30)
    """
    path = Path(path)
    return unpack_city(read_bytes(path, limit=_MOST_BYTES), path)


def unpack_city(content: bytes, path: PathLike) -> City:
    """Read a city from the bytes of a city file. `path` names it in messages."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MOST_BYTES:
                raise ValueError("it is larger than any city")
            document = json.loads(archive.read(_DOCUMENT))
            check_format(document, CITY_FORMAT, path)
            return _unpack(_Document.model_validate(document), archive)
    except InputError:
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        KeyError,
        OSError,
        RuntimeError,
        SyntaxError,
        TypeError,
        ValueError,
        tokenize.TokenError,
    ) as error:
        cause = first_line(error)
        raise InputError(
            f"{path}: this is not a city, or it is damaged ({cause}). Make one with `forehail fit`."
        ) from error


def _add(archive: zipfile.ZipFile, name: str, content: bytes) -> None:
    archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, compresslevel=1)


def _shapes(document: _Document) -> tuple[bytes, ...]:
    shapes = tuple(map(bytes.fromhex, document.shapes))
    if shapes:
        import shapely

        valid = shapely.is_geometry(shapely.from_wkb(shapes, on_invalid="ignore")).all()
        if not (valid and document.centres and len(shapes) == len(document.regions)):
            raise ValueError("its shapes do not add up")
    return shapes


def _unpack(document: _Document, archive: zipfile.ZipFile) -> City:
    size = len(document.regions)

    def array(name: str, *shape: int, least: float = 0) -> NDArray[np.float64]:
        with archive.open(f"{name}.npy") as file:
            np.lib.format.read_magic(file)
            found_shape, _, dtype = np.lib.format.read_array_header_1_0(file)
            if found_shape != shape or dtype.kind not in "if":
                raise ValueError(f"{name} has the wrong shape")
            found = np.frombuffer(file.read(), dtype).reshape(shape).astype(np.float64)
        if not (np.isfinite(found) & (found >= least)).all():
            raise ValueError(f"{name} holds a number out of range")
        return found

    centres = None if document.centres is None else np.array(document.centres)
    valid = (
        0 < size <= MOST_REGIONS
        and len(set(document.regions)) == size
        and (centres is None or (len(centres) == size and np.isfinite(centres).all()))
        and all(0 <= region < size for region in document.zones.values())
        and (document.provenance.days or document.has_streets)
    )
    if not valid:
        raise ValueError("its regions or days do not add up")
    driving = Driving(
        array("usual_seconds", size, size, least=1).astype(np.int64),
        array("slowness", len(KINDS), BUCKETS, least=0.1).clip(max=10),
        array("residuals", document.residuals, 2, least=0.1),
    )
    if document.base is not None:
        km, spots = array("km", size, size, least=1e-9), array("spots", size, SPOTS, 2, least=-180)
        driving = replace(driving, base=document.base, km=km, spots=spots)
    if "residual_hours.npy" in archive.namelist():
        hours = array("residual_hours", document.residuals)
        if (hours >= HOURS).any():
            raise ValueError("residual_hours holds a number out of range")
        driving = replace(driving, residual_hours=hours.astype(np.int64))
    streets = None
    if document.has_streets:
        streets = Streets.unpack(lambda name: archive.read(_STREETS + name))
    if streets and document.street_base is not None and document.base is not None:
        area = array("area", size).astype(np.int64)
        slowness = array("area_slowness", area.max() + 1, area.max() + 1, SLOTS, least=0.1)
        times = StreetTimes(streets.router, document.street_base, area, slowness.clip(max=10))
        driving = replace(driving, streets=times)
    history = None
    if document.spells:
        spells = array("history", len(_HISTORY_FIELDS), document.spells)
        start, seconds, origin, destination = spells[:4].astype(np.int64)
        if spells[:2].max() > 86_400 or spells[2:4].max() >= size:
            raise ValueError("its history is out of range")
        history = History(86_400, start, seconds, origin, destination, spells[4], spells[5] > 0)
    return City(
        timezone=check_timezone(document.timezone),
        regions=Regions(document.regions, centres, document.zones, _shapes(document)),
        ride_seconds=np.maximum(array("ride_seconds", size, size), 1).astype(np.int64),
        values=array("values", HOURS, size, size),
        demand=Demand(
            array("pickups", len(KINDS), BUCKETS, size),
            array("destinations", 2, PARTS, size, size),
        ),
        driving=driving,
        provenance=document.provenance,
        history=history,
        streets=streets,
    )
