"""The time, length and course of rides, for one pair of places or for a file of trips."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from forehail.city.city import City
from forehail.city.regions import FARTHEST_KM, FARTHEST_TRIP_KM
from forehail.city.roads import OFF_THE_MAP_METRES
from forehail.city.travel import Place, Travel
from forehail.streets.geometry import metres_between
from forehail.study.days import read_records
from forehail.support.arrays import Floats, Ints
from forehail.support.errors import InputError, unknown
from forehail.support.files import PathLike, read_bytes, write_file
from forehail.support.spreadsheets import columns_to_csv
from forehail.trips.read import TripFiles
from forehail.trips.side_tables import zone_key
from forehail.trips.trips import FIRST_DAY, LAST_DAY, Trips

_COLUMNS = ("file", "line", "seconds", "metres")
_DAYS_AT_ONCE = 32
_NOWHERE = -1


@dataclass(frozen=True)
class Route:
    """A ride from one place to another.

    Attributes:
        seconds: How long it is expected to take, without boarding.
        metres: Its length along the streets, or where there are none, in a straight line. None if
            the city has no coordinates.
        geometry: Its course as a GeoJSON LineString, or None likewise.
    """

    seconds: int
    metres: int | None
    geometry: dict[str, Any] | None


def route(
    city: City,
    origin: str | tuple[float, float],
    destination: str | tuple[float, float],
    *,
    at: datetime | str | None = None,
) -> Route:
    """Find the ride that the dispatcher would plan between two places.

    Args:
        city: Any city. One with streets gives the way along them.
        origin: Latitude and longitude, as a pair or as "60.17,24.94"; or an address in a city with
            streets, and in any other, a region's name.
        destination: Likewise.
        at: When it sets off, as in "2025-03-19 08:30", on the city's clock unless it has an offset.
            By default, the traffic is that of the day as a whole.

    Returns:
        Its time, length and course.

    Raises:
        InputError: If a place is unknown, ambiguous or too far away, or the time cannot be read.

    Example:
        >>> city = forehail.load_city("chicago.city")
        >>> minutes = forehail.route(city, "0", "1", at="2025-03-19 08:30").seconds / 60
    """
    start, end = _place(city, origin, "--from"), _place(city, destination, "--to")
    depart = 0 if at is None else _second(at, city.timezone)
    travel = city.travel(depart, depart)
    if at is None:
        travel = Travel(travel.ride_matrix(), None, travel.straight_lines, travel.streets)
    seconds = travel.ride(travel.locate(start), travel.locate(end), depart)
    if start.lat is None or end.lat is None:
        return Route(seconds, None, None)
    line = np.array([start[1:], end[1:]])
    [metres] = _metres(city, line[:1], line[1:])
    if city.streets:
        doors, away = city.streets.router.snap(line)
        line = city.streets.router.line(*doors) if away.max() <= OFF_THE_MAP_METRES else line
    course = {"type": "LineString", "coordinates": line[:, ::-1].round(7).tolist()}
    return Route(seconds, round(metres), course)


def route_trips(
    city: City,
    trips: TripFiles,
    out: PathLike,
    *,
    columns: Mapping[str, str] | None = None,
    date_order: str | None = None,
) -> tuple[int, int]:
    """Write a CSV row for each row of the trips, in order. Count them, and the blank ones."""
    out = Path(out)
    if out.is_dir() or (out.is_file() and not _is_empty_or_ours(out)):
        raise InputError(
            f"{out} is no list of routes, and would be replaced. Choose another --out."
        )
    batches = read_records(city, trips, columns, date_order, need_times=False)
    table = pl.concat(_routed(city, batch) for batch in batches)
    write_file(out, columns_to_csv({name: table[name].to_list() for name in _COLUMNS}).encode())
    return len(table), table["seconds"].null_count()


def _is_empty_or_ours(path: Path) -> bool:
    start = read_bytes(path, 64).decode("utf-8-sig", "replace")
    return not start or start.startswith(",".join(_COLUMNS))


def _routed(city: City, trips: Trips) -> pl.DataFrame:
    (origin, starts), (target, ends) = (_ends(city, trips, end) for end in ("pickup", "dropoff"))
    times, day = (trips.table[name].fill_null(0).to_numpy().astype(int) for name in ("time", "day"))
    known = (origin != _NOWHERE) & (target != _NOWHERE) & (day >= FIRST_DAY) & (day <= LAST_DAY)
    seconds, metres = np.full((2, len(trips)), np.nan)
    for period in np.unique(day[known] // _DAYS_AT_ONCE):
        some = known & (day // _DAYS_AT_ONCE == period)
        travel, departs = city.travel(times[some].min(), times[some].max()), times[some]
        rows = travel.rows(origin[some], starts[some]), travel.rows(target[some], ends[some])
        seconds[some] = travel.arrivals(rows[0], rows[1], departs, loaded=True) - departs
    if city.regions.centres is not None:
        metres[known] = _metres(city, starts[known], ends[known]).round()
    files = [trips.sources[source] for source in trips.table["source"]]
    found = pl.DataFrame({"seconds": seconds, "metres": metres}).fill_nan(None).cast(pl.Int64)
    return found.with_columns(file=pl.Series(files, dtype=pl.String), line=trips.table["line"])


def _ends(city: City, trips: Trips, end: str) -> tuple[Ints, Floats]:
    """The region of each trip's `pickup` or `dropoff`, or _NOWHERE, and its coordinates."""
    regions, centres = city.regions, city.regions.centres
    if trips.by_zone:
        zones = trips.table["origin" if end == "pickup" else "destination"].cast(pl.String)
        numbers = {zone: _region(city, zone or "") for zone in zones.unique()}
        found = np.array([numbers[zone] for zone in zones], np.int64)
        return found, np.full((len(found), 2), np.nan) if centres is None else centres[found]
    if centres is None:
        raise InputError(f"{trips.name}: these trips give coordinates, and the city has none.")
    points = trips.points(end)
    valid = (abs(points[:, 0]) <= 90) & (abs(points[:, 1]) <= 180)
    found, km = regions.nearest(np.where(valid[:, None], points, centres[0]))
    return np.where(valid & (km <= _reach(city)), found, _NOWHERE), points


def _metres(city: City, starts: Floats, ends: Floats) -> Floats:
    metres = metres_between(starts, ends)
    if city.streets:
        router = city.streets.router
        (origins, to_start), (targets, to_end) = router.snap(starts), router.snap(ends)
        on_the_map = np.maximum(to_start, to_end) <= OFF_THE_MAP_METRES
        metres[on_the_map] = router.metres(origins[on_the_map], targets[on_the_map])
    return metres


def _place(city: City, where: str | tuple[float, float], flag: str) -> Place:
    centres, number = city.regions.centres, r"\s*([-+]?\d+(?:\.\d*)?)\s*"
    # Regions that were named after streets must not be taken for addresses.
    by_name = city.regions.zones or not city.streets
    if isinstance(where, str):
        if pair := re.fullmatch(f"{number},{number}", where):
            where = float(pair[1]), float(pair[2])
        elif by_name and (region := _region(city, where)) != _NOWHERE:
            return Place(region) if centres is None else Place(region, *centres[region].tolist())
        else:
            where = _address(city, where, flag)
    lat, lon = where
    if not (abs(lat) <= 90 and abs(lon) <= 180):
        raise InputError(f"{flag}: {lat},{lon} is not on the globe. Give the latitude first.")
    if centres is None:
        raise InputError(f"{flag}: this city has no coordinates. Give a region's name.")
    (region, _), (km, km_if_swapped) = city.regions.nearest(np.array([[lat, lon], [lon, lat]]))
    swapped = km > FARTHEST_KM >= km_if_swapped
    if swapped or km > _reach(city):
        cure = "Give the latitude first." if swapped else "Check both numbers and their signs."
        raise InputError(f"{flag}: {lat},{lon} is {km:,.0f} km from the city. {cure}")
    return Place(int(region), lat, lon)


def _address(city: City, text: str, flag: str) -> tuple[float, float]:
    if not city.streets:
        cure = "For addresses, fit the city with --streets."
        raise InputError(f"{flag}: {unknown('region', text, city.regions.names)} {cure}")
    found = city.streets.addresses.resolve(text)
    if found.place is None:
        raise InputError(f"{flag}: {found.message}")
    return found.place.point


def _region(city: City, name: str) -> int:
    numbers = {zone_key(each): nth for nth, each in enumerate(city.regions.names)}
    return (numbers | dict(city.regions.zones)).get(zone_key(name), _NOWHERE)


def _reach(city: City) -> float:
    """The km from the nearest region within which a place can be timed."""
    return FARTHEST_KM if city.driving.km is None else FARTHEST_TRIP_KM


def _second(at: datetime | str, timezone: str) -> int:
    try:
        time = datetime.fromisoformat(at) if isinstance(at, str) else at
    except ValueError:
        raise InputError(f"--at {at}: write a date and a time, as in 2025-03-19T08:30.") from None
    if not 1970 < time.year < 2200:
        raise InputError(f"--at {at} is out of range. Use a year from 1971 to 2199.")
    return int((time if time.tzinfo else time.replace(tzinfo=ZoneInfo(timezone))).timestamp())
