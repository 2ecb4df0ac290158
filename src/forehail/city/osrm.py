"""A matrix of drive times from an OSRM server's table service."""

import json
import logging
import time
from http.client import HTTPException
from itertools import product
from urllib.error import HTTPError
from urllib.request import HTTPRedirectHandler, build_opener

import numpy as np
from pydantic import BaseModel, Field, ValidationError

from forehail._arrays import Floats
from forehail._errors import InputError, listing
from forehail._urls import http_address
from forehail.city.regions import Regions

log = logging.getLogger(__name__)

TIMEOUT_SECONDS = 30.0
PAUSES = (0.5, 2.0, 5.0)

_TILE = 50
_FARTHEST_SNAP_METRES = 1500
_MOST_BYTES = 1 << 22


class _Waypoint(BaseModel):
    distance: float = 0.0


class _Reply(BaseModel):
    code: str = Field(max_length=40)
    message: str = ""
    durations: list[list[float | None]] = []
    sources: list[_Waypoint] = []


class _NoRedirects(HTTPRedirectHandler):
    """Only the server that the user named is ever asked."""

    def redirect_request(self, *arguments: object) -> None:
        return None


def is_url(text: object) -> bool:
    return isinstance(text, str) and "://" in text


def fetch_matrix(url: str, regions: Regions) -> Floats:
    """Seconds between the regions' centres, with NaN where the server has no sound answer."""
    service = _table_service(url)
    if regions.centres is None:
        raise InputError(
            "--travel: OSRM needs coordinates, and these zones have none. Add --zones."
        )
    size, tile = len(regions), _TILE
    while (found := _fetch_tiles(service, regions.centres, tile)) is None:
        tile //= 2
        if not tile:
            raise InputError(f"{service}: every table is too big. Raise its --max-table-size.")
    seconds, snapped = found
    # A point off the server's map is moved to the nearest road, however far, and still gets "Ok".
    astray = np.flatnonzero(snapped > _FARTHEST_SNAP_METRES)
    if len(astray) > size / 2:
        raise InputError(
            f"{service}: {len(astray)} of {size} regions lie far from any road that it knows. "
            "Load this city's map into the server, and check that latitude and longitude are "
            "not swapped."
        )
    if len(astray):
        names = listing(regions.names[region] for region in astray)
        log.warning("OSRM has no road near these regions, so it is not used for them: %s.", names)
    seconds[astray] = seconds[:, astray] = np.nan
    return np.where((seconds > 0) & (seconds <= 86_400), seconds, np.nan)


def _table_service(url: str) -> str:
    parts = http_address(url)
    if parts is None or parts.query or parts.username:
        raise InputError(
            "--travel: give the server as http://HOST:PORT, with no query or password."
        )
    return url.rstrip("/") + ("" if "/table/v1/" in parts.path else "/table/v1/driving")


def _fetch_tiles(service: str, centres: Floats, tile: int) -> tuple[Floats, Floats] | None:
    """The matrix and each point's snap distance, or None if tiles of this size are too big."""
    size = len(centres)
    seconds, snapped = np.full((size, size), np.nan), np.zeros(size)
    for top, left in product(range(0, size, tile), repeat=2):
        rows, columns = centres[top : top + tile], centres[left : left + tile]
        points = ";".join(f"{lon:.6f},{lat:.6f}" for lat, lon in (*rows, *columns))
        numbers = [str(number) for number in range(len(rows) + len(columns))]
        sources, destinations = ";".join(numbers[: len(rows)]), ";".join(numbers[len(rows) :])
        reply = _ask(service, f"/{points}?sources={sources}&destinations={destinations}")
        if reply.code == "TooBig":
            return None
        if reply.code == "NoTable":
            continue
        if reply.code != "Ok":
            raise InputError(
                f"{service}: it says {reply.code}: {reply.message[:200]}. Check its map."
            )
        if [*map(len, reply.durations)] != [len(columns)] * len(rows) or len(reply.sources) != len(
            rows
        ):
            raise InputError(f"{service}: its table has the wrong size. Check that it is OSRM.")
        seconds[top : top + tile, left : left + tile] = np.array(reply.durations, np.float64)
        snapped[top : top + tile] = [waypoint.distance for waypoint in reply.sources]
    return seconds, snapped


def _ask(service: str, query: str) -> _Reply:
    """Try again, a few times, only after faults that may pass."""
    for pause in (0, *PAUSES):
        time.sleep(pause)
        try:
            try:
                response = build_opener(_NoRedirects).open(service + query, timeout=TIMEOUT_SECONDS)
            except HTTPError as error:
                response = error
            with response:
                status, body = response.status, response.read(_MOST_BYTES)
        except (OSError, HTTPException) as error:
            fault = str(getattr(error, "reason", error))
            continue
        fault = f"HTTP {status}"
        if status != 429 and status < 500:
            try:
                return _Reply.model_validate(json.loads(body))
            except (ValueError, ValidationError, RecursionError) as error:
                raise InputError(
                    f"{service}: the answer ({fault}) is not OSRM's. Check the address."
                ) from error
    raise InputError(
        f"{service}: no answer in {len(PAUSES) + 1} tries ({fault}). Check that OSRM runs there."
    )
