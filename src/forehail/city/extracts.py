"""Taking a city's streets from an extract, and naming its regions after what is there."""

import logging
from collections import Counter
from dataclasses import replace
from functools import cache

import numpy as np

from forehail.city.regions import Regions, to_degrees, to_km
from forehail.city.roads import OFF_THE_MAP_METRES
from forehail.city.street_times import guessed_costs
from forehail.streets.addresses.book import AddressBook
from forehail.streets.addresses.reading import read_addresses
from forehail.streets.basemap import read_basemap
from forehail.streets.extract import Area, Extract, Source
from forehail.streets.reading import read_network
from forehail.streets.router import Router
from forehail.streets.streets import Streets
from forehail.support.arrays import Floats
from forehail.support.errors import InputError
from forehail.trips.addresses import Resolve
from forehail.trips.side_tables import zone_key
from forehail.trips.trips import Trips

log = logging.getLogger(__name__)

USUAL_RADIUS_KM = 30.0

_AROUND_THE_TRIPS_KM = 15.0
_STRAY_TRIPS = 0.001  # the share on each side that does not widen the area
_FEWEST_ON_THE_MAP, _ENOUGH_ON_THE_MAP = 0.01, 0.8


def area_served(points: Floats | None, near: Floats | None, radius: float | None) -> Area | None:
    """Return the area that the user names, or else that of these points. None is everywhere."""
    if radius is not None and not 0.1 <= radius <= 500:
        raise InputError(f"--radius must be from 0.1 to 500 km, not {radius}.")
    if near is not None and (radius or points is None):
        return Area.around(tuple(near), radius or USUAL_RADIUS_KM)
    if points is None:
        if radius is not None:
            raise InputError("--radius needs a centre. Give --near LAT,LON too.")
        return None
    km = to_km(points, points[0])
    low, high = np.quantile(km, [_STRAY_TRIPS, 1 - _STRAY_TRIPS], axis=0)
    [middle] = to_degrees((low + high)[None] / 2, points[0])
    return Area.around(tuple(middle), radius or (high - low).max() / 2 + _AROUND_THE_TRIPS_KM)


def read_streets(extract: Source, *, taxi_lanes: bool) -> Streets:
    """Return the streets, with guessed times."""
    network = read_network(extract, taxi=taxi_lanes)
    router = Router(replace(network, costs=guessed_costs(network.costs)))
    return Streets(router, read_addresses(extract, network), read_basemap(extract, network))


def address_resolver(extract: Extract, near: Floats | None, radius: float | None) -> Resolve:
    """Return a way to find trips' addresses. The extract is read only once one is asked for."""

    @cache
    def book() -> AddressBook:
        extract.area = None if near is None else area_served(None, near, radius)
        return read_addresses(extract, read_network(extract))

    return lambda text: book().resolve(text)


def streets_around(
    trips: Trips,
    regions: Regions,
    extract: Extract,
    near: Floats | None,
    radius: float | None,
    *,
    taxi_lanes: bool,
) -> Streets:
    """Return the streets of the area that these trips, or their zones, lie in."""
    if regions.centres is None:
        raise InputError("--streets needs to know where the trips' zones are. Give --zones too.")
    points = regions.centres
    if not trips.by_zone:
        points = np.concatenate([trips.points("pickup"), trips.points("dropoff")])
    extract.area = area_served(points, near, radius)
    streets = read_streets(extract, taxi_lanes=taxi_lanes)
    _check_coverage(streets, points, extract)
    return streets


def between_centres(streets: Streets, regions: Regions) -> Floats:
    """Return the seconds between the regions' centres along the streets, or else NaN."""
    assert regions.centres is not None
    doors, metres = streets.router.snap(regions.centres)
    seconds = streets.router.table(doors, doors)
    known = (np.maximum(metres[:, None], metres) <= OFF_THE_MAP_METRES) & (seconds > 0)
    return np.where(known, seconds, np.nan)


def _check_coverage(streets: Streets, points: Floats, extract: Source) -> None:
    """Refuse streets that miss nearly all of these places, and warn if they miss many."""
    share = float(np.mean(streets.router.snap(points)[1] <= OFF_THE_MAP_METRES))
    if share < _FEWEST_ON_THE_MAP:
        here, there = np.median(points, axis=0), np.median(streets.router.network.points, axis=0)
        raise InputError(
            f"{extract.path}: its streets are at {there[0]:.2f},{there[1]:.2f}, and the trips at "
            f"{here[0]:.2f},{here[1]:.2f}. Download the extract for your city."
        )
    if share < _ENOUGH_ON_THE_MAP:
        log.warning(
            "%s covers only %.0f%% of the places of the trips. Drives to the others are timed by "
            "their straight lines. A larger extract would do better.",
            *(extract.path, 100 * share),
        )


def with_names(regions: Regions, streets: Streets) -> Regions:
    """Name numbered regions after their neighbourhoods, or else their streets."""
    if regions.zones or regions.centres is None:
        return regions
    names: dict[str, str] = {}
    uses: Counter[str] = Counter()
    for number, (lat, lon) in zip(regions.names, regions.centres.tolist(), strict=True):
        base = name = streets.addresses.area_name((lat, lon)) or number
        while zone_key(name) in names:
            uses[base] += 1
            name = f"{base} {uses[base] + 1}"
        names[zone_key(name)] = name
    return replace(regions, names=tuple(names.values()))
