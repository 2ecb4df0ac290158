import itertools
from contextlib import ExitStack

import pytest

import forehail
from benchmarks.postgres import NotInstalledError, temporary_cluster
from tests.helpers import write_csv
from tests.service.helpers import serving

_names = itertools.count()


@pytest.fixture(scope="session")
def postgres():
    try:
        with temporary_cluster() as cluster:
            yield cluster
    except NotInstalledError as error:
        pytest.skip(f"THE POSTGRESQL TESTS WERE SKIPPED: {error}")


@pytest.fixture(params=["sqlite", "postgres"])
def store(request, tmp_path):
    """The settings for an empty fleet in each kind of database."""
    if request.param == "sqlite":
        return {"db": str(tmp_path / "fleet.db"), "name": None}
    return {"db": request.getfixturevalue("postgres").url, "name": f"fleet_{next(_names)}"}


@pytest.fixture(scope="session")
def town_file(tmp_path_factory):
    """Three zones with no coordinates: ten minutes between any two, and five inside each."""
    folder, zones = tmp_path_factory.mktemp("town"), ("Airport", "Harbour", "Old Town")
    trips = [
        {
            "time": f"2025-03-17 {hour:02}:{7 * n:02}:11",
            "from": a,
            "to": b,
            "minutes": 5 if a == b else 10,
        }
        for hour in range(24)
        for n, (a, b) in enumerate(itertools.product(zones, zones))
    ]
    town = forehail.fit(write_csv(folder / "trips.csv", trips), timezone="America/Chicago")
    forehail.save_city(town, folder / "town.city")
    return folder / "town.city"


@pytest.fixture(scope="session")
def finer_city_file(trips_file, tmp_path_factory):
    path = tmp_path_factory.mktemp("finer") / "finer.city"
    forehail.save_city(
        forehail.fit(trips_file, regions=9, timezone="UTC", until="2025-03-09"), path
    )
    return path


@pytest.fixture
def serve(town_file, tmp_path):
    """Starts a service in this process, with its clock set. It serves the town unless told."""
    with ExitStack() as stack:

        def start(city=town_file, **settings):
            settings = {"db": str(tmp_path / "fleet.db")} | settings
            return stack.enter_context(serving(city, **settings))

        yield start


@pytest.fixture
def api(serve):
    """The town at eight, with the one vehicle `cab` in the Old Town."""
    api = serve()
    api.vehicle("cab")
    return api
