"""Drives that leave the area that a city was learned from."""

from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest

import forehail
from forehail.city.travel import Place
from tests.service.helpers import refusal, ride_body, serving

CENTRE = {"lat": 45.0, "lon": -30.0}


def north(km):
    return {"lat": 45 + km / 111.2, "lon": -30.0}


def place(city, lat, lon):
    return Place(int(city.regions.nearest(np.array([[lat, lon]]))[0][0]), lat, lon)


def minutes(city, origin, destination):
    """In usual traffic, which holds long after the span that is asked for."""
    ends = (place(city, **end) for end in (origin, destination))
    return city.travel(0, 0).ride(*ends, 10**9) / 60


def test_out_of_town_each_km_takes_a_minute(city):
    near, far = (minutes(city, CENTRE, north(km)) for km in (100, 200))
    assert far - near == pytest.approx(100, abs=0.1)
    # The way out of town is slower than that, and only a small part of the whole.
    assert 100 < near < 150


@pytest.mark.parametrize(
    ("trips_back", "recorded", "planned"),
    [(12, 6, 22), (300, 6, 6), (12, 16, 16)],
    ids=["few and too quick", "as well known as the way there", "quicker, but possible"],
)
def test_a_few_impossibly_quick_trips_yield_to_the_way_back(
    tmp_path, trips_back, recorded, planned
):
    legs = [(CENTRE, north(15), 22)] * 300 + [(north(15), CENTRE, recorded)] * trips_back
    rows = [
        {
            "pickup_time": (start := datetime(2025, 3, 3, 9) + timedelta(seconds=61 * nth)),
            "dropoff_time": start + timedelta(minutes=taken),
            **{f"pickup_{axis}": degrees + nth * 1e-6 for axis, degrees in origin.items()},
            **{f"dropoff_{axis}": degrees + nth * 1e-6 for axis, degrees in target.items()},
        }
        for nth, (origin, target, taken) in enumerate(legs)
    ]
    pl.DataFrame(rows).write_csv(tmp_path / "trips.csv")
    city = forehail.fit(tmp_path / "trips.csv", regions=2, timezone="UTC")
    assert minutes(city, north(15), CENTRE) == pytest.approx(planned, rel=0.15)


def test_a_day_with_a_long_trip_passes_the_audit(city, tmp_path):
    day = forehail.simulated_day(city, fleet=3, requests=20, booked=1)
    trip = replace(day.requests[10], destination=place(city, **north(90)))
    result = forehail.run(replace(day, requests=(trip,)), policy="nearest")
    result.save(tmp_path)
    assert result.summary["ride_minutes"] > 70
    assert forehail.audit(tmp_path) == []


def test_a_long_trip_is_booked_and_driven(city_file, tmp_path):
    with serving(city_file, db=str(tmp_path / "fleet.db")) as api:
        api.vehicle("cab", CENTRE)
        api.ask("out", 60, CENTRE, north(77))
        api.ask("back", 240, north(77), CENTRE)
        api.clock(120)
        assert api.ride("out", "status") == ("on_board",)
        api.clock(400)
        assert [ride["status"] for ride in api.rides()] == ["served"] * 2


@pytest.mark.parametrize(
    ("where", "cause"),
    [({"lat": -30, "lon": 45}, "swapped"), ({"lat": 45, "lon": 30}, "signs")],
)
def test_only_a_place_that_is_near_when_swapped_is_called_swapped(
    city_file, tmp_path, where, cause
):
    with serving(city_file, db=str(tmp_path / "fleet.db")) as api:
        answer = api.post("/v1/rides", json=ride_body("far", 60, CENTRE, where))
    assert refusal(answer)[0] == 422
    detail = answer.json()["detail"]
    assert cause in detail
    assert ("swapped" in detail) == (cause == "swapped")


def test_a_city_by_zone_says_why_it_takes_no_long_trip(city, tmp_path):
    by_zone = replace(city, driving=replace(city.driving, km=None, spots=None))
    forehail.save_city(by_zone, tmp_path / "zones.city")
    with serving(tmp_path / "zones.city", db=str(tmp_path / "fleet.db")) as api:
        answer = api.post("/v1/rides", json=ride_body("far", 60, CENTRE, north(77)))
    assert "fitted by zone" in answer.json()["detail"]
