"""A city from its streets alone, for a firm that has no trips yet. All but the roads is a guess."""

import logging
from importlib.resources import files

import numpy as np

from forehail.city.city import City, Provenance
from forehail.city.demand import BUCKETS, IS_WEEKEND, PARTS, Demand
from forehail.city.driving import SPOTS, Driving
from forehail.city.estimates import HOURS, km_between, whole_seconds
from forehail.city.extracts import with_names
from forehail.city.regions import Regions, to_degrees, to_km
from forehail.city.roads import OFF_THE_MAP_METRES, OPEN_ROAD_PACE
from forehail.city.street_times import GUESSED_BASE, GUESSED_FROM, typical_drives
from forehail.city.travel import StreetTimes
from forehail.city.zoning import DEFAULT_REGIONS, kmeans
from forehail.streets.streets import Streets
from forehail.support.arrays import Floats

log = logging.getLogger(__name__)

_RIDES_A_DAY = 500
_POINTS = 20_000
_METRES_OF_STREET_A_HOUSE = 100.0
_KM_OF_STREET_A_REGION = 5.0
_USUAL_RIDE_SECONDS = 900.0  # at which a destination is e times less likely than one next door
# For every third hour from midnight, on a working day and at the weekend.
_DEMAND = ((0.5, 0.2, 0.7, 1.4, 1.1, 1.2, 1.6, 1.3), (1.3, 0.6, 0.3, 0.7, 1.1, 1.2, 1.4, 1.4))
_SLOWNESS = ((0.85, 0.8, 0.95, 1.15, 1.05, 1.15, 1.15, 0.95), (0.9, 0.8, 0.8, 0.9, 1, 1, 1, 0.95))


def guess_city(streets: Streets, regions: int | None, timezone: str | None) -> City:
    """Return a city whose regions and demand follow where the addresses and named places are."""
    rng, (points, weights) = np.random.default_rng(0), _activity(streets)
    points = points[rng.choice(len(points), _POINTS, p=weights / weights.sum())]
    distinct, which, counts = np.unique(points, axis=0, return_inverse=True, return_counts=True)
    by_size = round(streets.router.network.metres.sum() / 1000 / _KM_OF_STREET_A_REGION)
    size = min(regions or max(2, min(by_size, DEFAULT_REGIONS)), len(distinct))
    centres, region = kmeans(to_km(distinct, points[0]), counts, size)
    centres, region = to_degrees(centres, points[0]).round(6), region[which.ravel()]
    spots = np.array([rng.choice(points[region == nth], SPOTS) for nth in range(size)]).round(5)

    times = StreetTimes.even(streets.router, GUESSED_BASE, size)
    typical, km = typical_drives(times, spots)
    km = np.where(np.isnan(km), km_between(centres), km)
    seconds = whole_seconds(
        np.where(np.isnan(typical), GUESSED_BASE + OPEN_ROAD_PACE * km, typical)
    )
    shares = np.bincount(region, minlength=size) / len(region)
    bound_for = shares * np.exp(-np.minimum(seconds / _USUAL_RIDE_SECONDS, 20))
    pickups = _by_kind_of_day(_DEMAND)[:, :, None] * shares * _RIDES_A_DAY / 1440
    destinations = np.tile(bound_for / bound_for.sum(axis=1, keepdims=True), (2, PARTS, 1, 1))
    return City(
        timezone or _guess_timezone(centres[0]),
        with_names(Regions.numbered(size, centres), streets),
        seconds,
        np.tile(seconds / 60, (HOURS, 1, 1)),
        Demand(pickups, destinations),
        Driving(
            seconds,
            _by_kind_of_day(_SLOWNESS),
            np.zeros((0, 2)),
            GUESSED_BASE,
            km,
            spots,
            streets=times,
        ),
        Provenance(0, {}, (), {}, None, GUESSED_FROM, "ride minutes", 0.0, None),
        streets=streets,
    )


def _activity(streets: Streets) -> tuple[Floats, Floats]:
    """Points on the map, each with a weight for the rides that might begin there.

    The streets themselves count too, since many extracts have addresses only here and there.
    """
    network, (doors, weights) = streets.router.network, streets.addresses.activity()
    near = streets.router.snap(doors)[1] <= OFF_THE_MAP_METRES
    corners = network.points[network.first_point[:-1][network.serves_doors]]
    by_length = (network.metres[network.serves_doors] + 1) / _METRES_OF_STREET_A_HOUSE
    return np.concatenate([doors[near], corners]), np.r_[weights[near], by_length]


def _by_kind_of_day(every_third_hour: tuple[tuple[float, ...], ...]) -> Floats:
    hours = np.arange(BUCKETS) * HOURS / BUCKETS
    days = [np.interp(hours, np.arange(0, HOURS, 3), day, period=HOURS) for day in every_third_hour]
    return np.array([days[weekend] for weekend in IS_WEEKEND])


def _guess_timezone(point: Floats) -> str:
    """The zone whose main city is nearest, by the table that comes with the zones."""
    rows = files("tzdata.zoneinfo").joinpath("zone.tab").read_text("utf-8").splitlines()
    cities = {row.split("\t")[2]: _degrees(row.split("\t")[1]) for row in rows if row[0] != "#"}
    zone: str = list(cities)[np.hypot(*to_km(np.array([*cities.values()]), point).T).argmin()]
    log.warning("No --timezone was given, so it is guessed to be %s. Check that.", zone)
    return zone


def _degrees(text: str) -> tuple[float, float]:
    """Read a position such as +6010+02458, which may have seconds too."""
    lat, lon = text[: len(text) // 2], text[len(text) // 2 :]
    return int(lat[:3]) + int(lat[0] + lat[3:5]) / 60, int(lon[:4]) + int(lon[0] + lon[4:6]) / 60
