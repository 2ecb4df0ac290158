"""The streets and trips of a made-up city, for the demo: a centre, four suburbs and an airport."""

from datetime import date, datetime, time

import numpy as np
import polars as pl

from forehail.city.regions import to_degrees, to_km
from forehail.streets.made_up import District, MadeUpTown
from forehail.streets.reading import read_network
from forehail.streets.router import Router
from forehail.support.arrays import Floats
from forehail.support.seeds import stream

FIRST_DAY = date(2025, 3, 3)
DAYS = 17
TIMEZONE = "UTC"

# Open sea, so that nobody takes the city for a real one.
_MIDDLE = np.array([45.0, -30.0])
_CENTRE, _SUBURBS, _AIRPORT = [0], [1, 2, 3, 4], [5]
_DISTRICT_KM = np.array([[0, 0], [-4.5, 2.5], [3.5, 4], [-3, -4], [4.5, -1.5], [10, -7]])
_DISTRICT_SPREAD_KM = np.array([1.2, 1.1, 1.1, 1.1, 1.1, 0.2])

# From, to, peak hour, hours of spread, trips on a working day, trips on a weekend day.
_FLOWS = (
    (_SUBURBS, _CENTRE, 8.2, 0.9, 330, 50),
    (_CENTRE, _SUBURBS, 17.7, 1.1, 350, 80),
    (_CENTRE, _CENTRE, 13.5, 3.6, 330, 330),
    (_SUBURBS, _SUBURBS, 14.0, 4.5, 160, 220),
    (_SUBURBS, _CENTRE, 19.5, 1.6, 70, 190),
    (_CENTRE, _SUBURBS, 23.0, 1.5, 90, 260),
    (_CENTRE + _SUBURBS, _AIRPORT, 8.0, 3.0, 90, 70),
    (_AIRPORT, _CENTRE + _SUBURBS, 17.0, 4.0, 90, 80),
)


def made_up_town() -> MadeUpTown:
    """The streets, addresses and places of the districts."""
    districts = [
        District(east, north, 0.45 + 2.2 * spread, airport=number in _AIRPORT)
        for number, ((east, north), spread) in enumerate(
            zip(_DISTRICT_KM.tolist(), _DISTRICT_SPREAD_KM.tolist(), strict=True)
        )
    ]
    return MadeUpTown((_MIDDLE[0], _MIDDLE[1]), districts)


def made_up_trips(seed: int = 0, town: MadeUpTown | None = None) -> pl.DataFrame:
    """`DAYS` days of trips from `FIRST_DAY`, a few of them faulty as real records are.

    In a `town`, they go from house to house along its streets.
    """
    rng = stream(seed, "made-up city")
    seconds, starts, ends = [], [], []
    for day in range(DAYS):
        weekend = (FIRST_DAY.weekday() + day) % 7 >= 5
        for origins, destinations, peak, spread, *volumes in _FLOWS:
            count = rng.poisson(volumes[weekend])
            seconds.append(86_400 * day + rng.normal(peak, spread, count) % 24 * 3600)
            starts.append(_points(origins, count, rng))
            ends.append(_points(destinations, count, rng))
    pickup, start, end = np.concatenate(seconds), np.concatenate(starts), np.concatenate(ends)
    km, hour = 1.3 * np.hypot(*(end - start).T), pickup / 3600 % 24
    usual = 2 + 2.6 * km**0.85
    start_degrees, end_degrees = (to_degrees(points, _MIDDLE).round(5) for points in (start, end))
    if town:
        start_degrees, end_degrees, km, usual = _driven(town, start_degrees, end_degrees)
    rush = np.exp(-((hour - 8.3) ** 2) / 2) + np.exp(-((hour - 17.7) ** 2) / 2)
    minutes = usual * (1 + 0.3 * rush) * rng.lognormal(0, 0.15, len(km))
    start_degrees[rng.random(len(km)) < 0.004] = 0
    minutes[rng.random(len(km)) < 0.003] = 0

    def clock(after: Floats) -> pl.Series:
        midnight = np.datetime64(datetime.combine(FIRST_DAY, time()), "ms")
        return pl.Series(midnight + after.astype(np.int64).astype("timedelta64[s]"))

    table = {
        "pickup_time": clock(pickup),
        "dropoff_time": clock(pickup + minutes * 60),
        "pickup_lat": start_degrees[:, 0],
        "pickup_lon": start_degrees[:, 1],
        "dropoff_lat": end_degrees[:, 0],
        "dropoff_lon": end_degrees[:, 1],
        "fare": (3 + 1.2 * km + 0.3 * minutes).round(2),
    }
    return (
        pl.DataFrame(table)
        .sort("pickup_time", maintain_order=True)
        .with_columns(source=pl.lit("made up"))
    )


def _driven(town: MadeUpTown, starts: Floats, ends: Floats) -> tuple[Floats, ...]:
    """Move both ends to the nearest house. Return them, with each drive's km and usual minutes."""
    from scipy.spatial import KDTree

    houses = np.array([node.point for node in town.nodes("addr:housenumber")]).round(5)
    tree, router = KDTree(to_km(houses, _MIDDLE)), Router(read_network(town))
    starts, ends = (houses[tree.query(to_km(each, _MIDDLE))[1]] for each in (starts, ends))
    doors = router.snap(starts)[0], router.snap(ends)[0]
    return starts, ends, router.metres(*doors) / 1000, 1.5 + 1.3 * router.seconds(*doors) / 60


def _points(districts: list[int], count: int, rng: np.random.Generator) -> Floats:
    district = rng.choice(districts, count)
    scatter = rng.normal(size=(count, 2)) * _DISTRICT_SPREAD_KM[district, None]
    return np.asarray(_DISTRICT_KM[district] + scatter)
