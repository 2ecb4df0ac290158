import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import forehail
from forehail.study.made_up import made_up_trips
from tests.browser import browser, page  # noqa: F401

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def _folder(variable):
    path = Path(os.environ.get(variable) or "absent")
    if not path.is_dir():
        pytest.skip(f"real data is absent: set {variable}")
    return path


@pytest.fixture(scope="session")
def data():
    return _folder("FOREHAIL_DATA")


@pytest.fixture(scope="session")
def instances():
    return _folder("FOREHAIL_INSTANCES")


@pytest.fixture(scope="session")
def trips_file(tmp_path_factory):
    """The made-up city's trips, 3 to 19 March 2025."""
    path = tmp_path_factory.mktemp("made-up") / "trips.parquet"
    made_up_trips().write_parquet(path)
    return path


@pytest.fixture(scope="session")
def city(trips_file):
    return forehail.fit(trips_file, regions=6, timezone="UTC", until="2025-03-18")


@pytest.fixture(scope="session")
def city_file(city, tmp_path_factory):
    path = tmp_path_factory.mktemp("city") / "made-up.city"
    forehail.save_city(city, path)
    return path
