"""A matrix of drive times from an OSRM server's table service."""

import json
import logging
import re
import time
from http.client import HTTPException
from itertools import product
from urllib.error import HTTPError
from urllib.request import HTTPRedirectHandler, build_opener

import numpy as np
from pydantic import BaseModel, Field, ValidationError

from forehail.city.regions import Regions
from forehail.support.arrays import Bools, Floats, Ints
from forehail.support.errors import InputError, listing
from forehail.support.urls import http_address

log = logging.getLogger(__name__)

TIMEOUT_SECONDS = 30.0
PAUSES = (0.5, 2.0, 5.0)  # seconds before each retry

_TILE = 50  # sources, and destinations, in one call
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
    """Follows no redirect, so that only the server that the user named is ever asked."""

    def redirect_request(self, *arguments: object) -> None:
        return None


def is_url(text: object) -> bool:
    return isinstance(text, str) and "://" in text


def fetch_matrix(url: str, regions: Regions) -> Floats:
    """Ask an OSRM server for the drive times between the regions' centres.

    Args:
        url: The server, as `http://HOST:PORT` or with `/table/v1/PROFILE`.
        regions: Regions that have centres.

    Returns:
        Seconds on empty roads as [origin, destination]. They are NaN inside a region, where there
        is no route, and for regions that have no road near their centre.

    Raises:
        InputError: If the server does not answer, is not OSRM, or has another map.
    """
    service = _table_service(url)
    if regions.centres is None:
        raise InputError(
            "--travel: OSRM needs coordinates, and these zones have none. Add --zones."
        )
    size, tile, off_road = len(regions), _TILE, np.zeros(len(regions), bool)
    while (seconds := _fetch_tiles(service, regions.centres, tile, off_road)) is None:
        tile //= 2
        if not tile:
            raise InputError(f"{service}: every table is too big. Raise its --max-table-size.")
    if off_road.sum() > size / 2:
        raise InputError(
            f"{service}: {off_road.sum()} of {size} regions lie far from any road that it knows. "
            "Load this city's map into the server, and check that latitude and longitude are "
            "not swapped."
        )
    if off_road.any():
        names = listing(regions.names[region] for region in np.flatnonzero(off_road))
        log.warning("OSRM has no road near these regions, so it is not used for them: %s.", names)
    asked = np.outer(~off_road, ~off_road) & ~np.eye(size, dtype=bool)
    has_route = asked & (seconds > 0) & (seconds <= 86_400)
    if asked.any() and not has_route.any():
        raise InputError(f"{service}: it found no route at all. Load this city's map into it.")
    if blanks := int((asked & ~has_route).sum()):
        log.warning(
            "%s: %d pairs have no route, so their times come from the trips.", service, blanks
        )
    return np.where(has_route, seconds, np.nan)


def _table_service(url: str) -> str:
    parts = http_address(url)
    if parts is None or parts.query or parts.username:
        raise InputError(
            "--travel: give the server as http://HOST:PORT, with no query or password."
        )
    return url.rstrip("/") + ("" if "/table/v1/" in parts.path else "/table/v1/driving")


def _fetch_tiles(service: str, centres: Floats, tile: int, off_road: Bools) -> Floats | None:
    """Fetch the matrix, or return None if tiles of this size are too big for the server.

    Regions with no road near their centre are marked in `off_road`, and not asked about again.
    """
    size = len(centres)
    seconds = np.full((size, size), np.nan)
    blocks = np.split(np.arange(size), range(tile, size, tile))
    waiting = list(product(blocks, repeat=2))
    while waiting:
        rows, columns = (block[~off_road[block]] for block in waiting.pop())
        if not len(rows) or not len(columns):
            continue
        reply = _ask_table(service, centres[rows], centres[columns])
        if reply.code == "TooBig":
            return None
        if reply.code == "NoSegment":
            off_road[_without_road(service, centres, np.concatenate([rows, columns]), reply)] = True
            waiting.append((rows, columns))
        elif reply.code == "Ok":
            seconds[np.ix_(rows, columns)] = np.array(reply.durations, np.float64)
            # Unless the server has a search radius, it moves a point to the nearest road, however
            # far that is, and still says "Ok".
            off_road[rows] = [point.distance > _FARTHEST_SNAP_METRES for point in reply.sources]
    return seconds


def _without_road(service: str, centres: Floats, asked: Ints, reply: _Reply) -> list[int]:
    """Find which of the regions that were `asked` about caused a `NoSegment`."""

    def fails_alone(region: int) -> bool:
        return _ask_table(service, centres[[region]], centres[[region]]).code == "NoSegment"

    # The message names a point by its position in the call, but some versions name the wrong one.
    named = re.search(r"coordinate (\d{1,3})\b", reply.message)
    suspects = asked[int(named[1]) :][:1].tolist() if named else []
    found = [*filter(fails_alone, suspects)] or [*filter(fails_alone, np.unique(asked).tolist())]
    if not found:
        raise _refusal(service, reply)
    return found


def _ask_table(service: str, sources: Floats, destinations: Floats) -> _Reply:
    """Ask for the times between points given as (latitude, longitude)."""
    points = ";".join(f"{lon:.6f},{lat:.6f}" for lat, lon in (*sources, *destinations))
    numbers = [str(number) for number in range(len(sources) + len(destinations))]
    first, second = ";".join(numbers[: len(sources)]), ";".join(numbers[len(sources) :])
    reply = _ask(service, f"/{points}?sources={first}&destinations={second}")
    if reply.code not in ("Ok", "TooBig", "NoSegment", "NoTable"):
        raise _refusal(service, reply)
    widths = [len(row) for row in reply.durations]
    whole = widths == [len(destinations)] * len(sources) and len(reply.sources) == len(sources)
    if reply.code == "Ok" and not whole:
        raise InputError(f"{service}: its table has the wrong size. Check that it is OSRM.")
    return reply


def _refusal(service: str, reply: _Reply) -> InputError:
    return InputError(f"{service}: it says {reply.code}: {reply.message[:200]}. Check its map.")


def _ask(service: str, query: str) -> _Reply:
    """Send a query, and retry a few times after faults that may pass."""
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
