"""The demo's steps, each by the code that users run."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Any

import loky

from forehail.city.city import City
from forehail.city.fit import fit
from forehail.city.storage import load_city, save_city
from forehail.city.travel import StreetTimes
from forehail.engine.model import Request, Rules, Vehicle
from forehail.policies.foresight.bookings import ForesightBookings
from forehail.policies.foresight.dispatch import Foresight
from forehail.policies.warm_up import warm_up
from forehail.streets.made_up import MadeUpTown
from forehail.streets.reading import read_network
from forehail.streets.router import Router
from forehail.study.compare.comparison import Comparison
from forehail.study.compare.grid import simulated_grid
from forehail.study.compare.sweep import compare
from forehail.study.conditions import Conditions
from forehail.study.days import recorded_day, simulated_day
from forehail.study.made_up import DAYS, FIRST_DAY, TIMEZONE, made_up_town, made_up_trips
from forehail.study.scenario import Scenario
from forehail.study.simulator import Progress
from forehail.support.files import check_folder, write_folder

TRIPS_FILE, CITY_FILE, RUN_FOLDER = "made-up-trips.csv", "made-up.city", "run"
LAST_DAY = FIRST_DAY + timedelta(days=DAYS - 1)
COMPARISON_FOLDER = "comparison"
FLEET, BOOKED = 70, 0.1
COMPARED_FLEETS, COMPARED_SHARES = (35, 70), (BOOKED,)
LIVE_HAILS, _LIVE_BOOKED, _LIVE_FLEET = 0.25, 0.1, 45
_LIVE_FROM = 7 * 3600


@contextmanager
def compiling_meanwhile() -> Iterator[None]:
    """Compile the default policy's kernels on another core while the block runs."""
    with loky.ProcessPoolExecutor(1) as process:
        process.submit(_warm_up)
        yield


def _warm_up() -> None:
    village = Router(read_network(MadeUpTown.of_size(50)))
    warm_up(Foresight(), ForesightBookings(), Rules(), StreetTimes.even(village, 1.0, 2))


def write_trips(folder: Path) -> Path:
    """Write the made-up records."""
    check_folder(folder, (TRIPS_FILE,), marker=TRIPS_FILE, signature="made up")
    trips = made_up_trips(town=made_up_town())
    write_folder(folder, {TRIPS_FILE: trips.write_csv(datetime_format="%F %T")})
    return folder / TRIPS_FILE


def fit_city(folder: Path) -> City:
    """Learn the city from its streets and all days but the last, and save it."""
    until = LAST_DAY - timedelta(days=1)
    town: Any = made_up_town()  # which stands in for an extract's file
    city = fit(folder / TRIPS_FILE, streets=town, regions=12, timezone=TIMEZONE, until=until)
    save_city(city, folder / CITY_FILE)
    return load_city(folder / CITY_FILE)


def last_day(folder: Path, city: City) -> Scenario:
    """The day that the city has not seen."""
    day = recorded_day(city, folder / TRIPS_FILE, day=LAST_DAY, fleet=FLEET, booked=BOOKED)
    notes = ("The city, its streets and its trips are made up.", *day.notes)
    return replace(day, title=f"A made-up city: {day.title}", notes=notes)


def compare_policies(folder: Path, city: City, progress: Progress) -> Comparison:
    """Compare foresight with its rivals on a few simulated days, with a small and a full fleet."""
    days = simulated_grid(city, COMPARED_FLEETS, COMPARED_SHARES, [], range(3), None, Conditions())
    days = (replace(day, title=f"A made-up city: {day.title}") for day in days)
    return compare(days, bounds=False, out=folder / COMPARISON_FOLDER, progress=progress)


def live_days(city: City, days: int) -> tuple[int, tuple[Vehicle, ...], Iterator[Request]]:
    """For the live demo: the second that it starts at, its fleet, and requests as they are made."""
    share = LIVE_HAILS + _LIVE_BOOKED

    def day(nth: int) -> Scenario:
        when = LAST_DAY + timedelta(days=nth)
        market = Conditions().world(city, when).forecast.pickups().sum()
        return simulated_day(
            city,
            fleet=_LIVE_FLEET,
            requests=round(share * market),
            booked=_LIVE_BOOKED / share,
            day=when,
            seed=nth,
        )

    first = day(0)
    requests = (
        request
        for nth in range(days)
        for request in sorted(day(nth).requests, key=lambda each: each.made_at)
    )
    return first.world.forecast.start + _LIVE_FROM, first.vehicles, requests
