"""A fleet for a city: so many vehicles, or a file of shifts."""

import logging
import re
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from forehail.city.city import City
from forehail.city.regions import FARTHEST_KM
from forehail.city.travel import Place
from forehail.engine.model import Vehicle, World, features
from forehail.study.shifts import Hours, on_duty
from forehail.support.arrays import Ints
from forehail.support.errors import InputError, listing, unknown
from forehail.support.files import PathLike
from forehail.support.limits import MOST_VEHICLES
from forehail.trips.files.opening import open_table
from forehail.trips.numbers import decimal_mark, number
from forehail.trips.roles import LAT, LON, ZONE, find_roles
from forehail.trips.side_tables import zone_key
from forehail.trips.table import LINE, Table, cell
from forehail.trips.times import clock_seconds, read_time_column

log = logging.getLogger(__name__)

_ROLES = {
    "id": ["(vehicle|taxi|cab|car|shift)?id|vehicle|taxi|cab|car", "driver(id|name)?|name"],
    "region": [f"(start)?{ZONE}"],
    "lat": [f"(start)?{LAT}"],
    "lon": [f"(start)?{LON}"],
    "start": ["(shift)?(start|begin)s?(time|at)?|from"],
    "start_second": ["(start|first)seconds?"],
    "end": ["(shift)?(end|finish|stop)s?(time|at)?|to|until"],
    "end_region": [f"end{ZONE}"],
    "end_lat": [f"end{LAT}"],
    "end_lon": [f"end{LON}"],
    "breaks": ["breaks?"],
    "seats": ["seats|capacity"],
    "equipment": ["equipment|features"],
}


def make_fleet(
    fleet: int | PathLike, city: City, world: World, day: date, days: int, rng: np.random.Generator
) -> tuple[Vehicle, ...]:
    """Make so many vehicles, or read them from a file of shifts.

    Unless the file says otherwise, they start with the day, spread like the pickups.
    """
    if not isinstance(fleet, int | np.integer):
        return _read_shifts(Path(fleet), city, world, day, days, rng)
    check_fleet_size(int(fleet))
    regions = _like_pickups(city, int(fleet), rng).tolist()
    return tuple(
        Vehicle(f"v{i}", world.travel.locate(Place(r)), world.forecast.start)
        for i, r in enumerate(regions)
    )


def check_fleet_size(size: int) -> None:
    """Refuse a --fleet that is empty or over the limit."""
    if not 1 <= size <= MOST_VEHICLES:
        problem = "the fleet is empty" if size < 1 else "the fleet is too large"
        raise InputError(f"--fleet {size}: {problem}. Give 1 to {MOST_VEHICLES:,} vehicles.")


def _like_pickups(city: City, count: int, rng: np.random.Generator) -> Ints:
    """Drawn one at a time, so that a larger fleet holds the smaller one."""
    cumulative = np.cumsum(city.demand.pickups.sum(axis=(0, 1)))
    return np.asarray(np.digitize(rng.random(count) * cumulative[-1], cumulative[:-1]))


def _read_shifts(
    path: Path, city: City, world: World, day: date, days: int, rng: np.random.Generator
) -> tuple[Vehicle, ...]:
    with open_table(path, _ROLES) as table:
        roles = find_roles(table, _ROLES)
        if not roles:
            raise InputError(
                f"{path}: a file of shifts has the columns id, region, start, end and end_region. "
                f"This has: {listing(table.columns)}. Rename them."
            )
        if ignored := [name for name in table.columns if name not in roles.values()]:
            log.warning("%s: these columns are not used: %s.", path, listing(ignored))
        rows = _rows(table, roles, city.timezone)
    if not 1 <= len(rows) <= MOST_VEHICLES:
        problem = "is too large" if rows else "is empty"
        raise InputError(f"{path}: the fleet {problem}. List 1 to {MOST_VEHICLES:,} shifts.")
    if unplaced := [row[LINE] for row in rows if not (row.get("region") or row.get("lat"))]:
        log.warning(
            "%s: no start place is given, so one was drawn (rows like this: %d).",
            table.where(unplaced[0]),
            len(unplaced),
        )
    vehicles: dict[str, Vehicle] = {}
    for row, region in zip(rows, _like_pickups(city, len(rows), rng).tolist(), strict=True):
        try:
            name = row.get("id") or f"v{len(vehicles)}"
            if name in vehicles:
                raise InputError(f"the id {name!r} is used twice. Give each vehicle one row.")
            place, home = _place(row, "", city) or Place(region), _place(row, "end_", city)
            vehicle = Vehicle(
                name, place, 0, None, home, (), _seats(row), features(row.get("equipment"))
            )
            vehicles[name] = on_duty(vehicle, _hours(row), world, day, days, city.timezone)
        except InputError as error:
            raise InputError(f"{table.where(row[LINE])}: {error}") from error
    return tuple(vehicles.values())


def _rows(table: Table, roles: dict[str, str], timezone: str) -> list[dict[str, Any]]:
    """Each cell as text under its role, beside the number, clock or moment that it reads as."""
    numeric = {
        role: name
        for role, name in roles.items()
        if role.endswith(("lat", "lon", "second", "seats"))
    }
    mark = decimal_mark(table, numeric.values())
    cells = {role: table.label(name) for role, name in roles.items()}
    cells |= {f"{role} number": number(table, name, mark) for role, name in numeric.items()}
    for role in ("start", "end"):
        if role in roles:
            cells[f"{role} clock"] = clock_seconds(cells[role])
            if (
                table.examples(roles[role]).str.len_chars().gt(8).any()
                and not table.sample.select(cells[f"{role} clock"].count()).item()
            ):
                cells[f"{role} moment"] = read_time_column(table, roles[role]).seconds(timezone)
    filled = pl.any_horizontal(cells[role].is_not_null() for role in roles)
    rows = table.frame.filter(filled).select(cell(LINE), **cells).head(MOST_VEHICLES + 1)
    return rows.collect().to_dicts()


def _hours(row: dict[str, Any]) -> Hours:
    if row.get("start_second"):
        row["start"], row["start clock"] = row["start_second"], row["start_second number"]
    clocks, moments = (
        [row.get(f"{role} {kind}") for role in ("start", "end")] for kind in ("clock", "moment")
    )
    for role, clock, time in zip(("start", "end"), clocks, moments, strict=True):
        if (
            row.get(role) is not None
            and time is None
            and not (clock is not None and 0 <= clock <= 2 * 86_400)
        ):
            raise InputError(
                f"the {role} {row[role]!r} is not a time. "
                "Write all as 06:30, or all as 2024-05-29 06:30."
            )
    dated = moments != [None, None]
    if dated and clocks != [None, None]:
        raise InputError(
            "one of start and end has a date and the other has none. Write them alike."
        )
    start, end = (None if time is None else int(time) for time in (moments if dated else clocks))
    return Hours(start, end, dated, _breaks(row.get("breaks") or ""))


def _breaks(text: str) -> tuple[tuple[int, int], ...]:
    spans = [
        re.split(r"\s*(?:-|\u2013|to)\s*", part.strip())
        for part in re.split("[;,]", text)
        if part.strip()
    ]
    clocks = [
        pl.select(clock_seconds(pl.lit(pl.Series(span)))).to_series().to_list() for span in spans
    ]
    if any(len(span) != 2 or None in span for span in clocks):
        raise InputError(
            f"the breaks {text!r} cannot be read. Write them as 12:00-12:30; 16:00-16:15."
        )
    return tuple((start, end) for start, end in clocks)


def _seats(row: dict[str, Any]) -> int | None:
    if row.get("seats") is None:
        return None
    if row["seats number"] not in range(1, 1001):
        raise InputError(
            f"the seats {row['seats']!r} are not a whole number from 1 to 1,000. Mend it."
        )
    return int(row["seats number"])


def _place(row: dict[str, Any], prefix: str, city: City) -> Place | None:
    regions = city.regions
    if (name := row.get(f"{prefix}region")) is not None:
        known = {**regions.zones, **{zone_key(own): i for i, own in enumerate(regions.names)}}
        if zone_key(name) not in known:
            raise InputError(unknown("region", name, regions.names))
        return Place(known[zone_key(name)])
    if row.get(f"{prefix}lat") is None and row.get(f"{prefix}lon") is None:
        return None
    lat, lon = row.get(f"{prefix}lat number"), row.get(f"{prefix}lon number")
    if regions.centres is None:
        raise InputError("the city has no coordinates. Give a region instead.")
    if lat is not None and lon is not None:
        [region], [km] = regions.nearest(np.array([[lat, lon]]))
        if km <= FARTHEST_KM:
            return Place(int(region), lat, lon)
    raise InputError(f"{prefix}lat and {prefix}lon are not a place in the city. Check both.")
