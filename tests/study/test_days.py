from dataclasses import replace
from datetime import UTC, date, datetime

import numpy as np
import polars as pl
import pytest

import forehail

DAY = date(2025, 3, 19)


def at(hour, minute=0, day=19):
    return datetime(2025, 3, day, hour, minute, tzinfo=UTC).timestamp()


@pytest.fixture
def replay(city, trips_file):
    def make(**options):
        return forehail.recorded_day(city, trips_file, **{"day": DAY, "fleet": 5} | options)

    return make


def test_a_replay_has_the_days_sound_trips_at_their_fares(replay, trips_file):
    trips = pl.read_parquet(trips_file).filter(
        pl.col("pickup_time").dt.date() == DAY,
        pl.col("pickup_lat") != 0,
        pl.col("dropoff_time") > pl.col("pickup_time"),
    )
    requests = replay().requests
    assert [r.time for r in requests] == trips["pickup_time"].dt.epoch("s").to_list()
    assert [r.value for r in requests] == trips["fare"].to_list()


def test_the_forecast_is_scaled_to_the_hails_that_are_simulated(replay):
    day = replay(sample=0.5, booked=0.2)
    hails = sum(not request.booked for request in day.requests)
    assert day.world.forecast.pickups().sum() == pytest.approx(hails, rel=0.1)
    # Half of the trips are sampled, and four in five of those stay hails.
    assert hails == pytest.approx(0.4 * len(replay().requests), rel=0.1)


def test_drawn_bookings_are_declared_and_leave_the_demand_alone(replay):
    few, many = replay(booked=0.1), replay(booked=0.3)
    assert "drawn as bookings" in few.notes[0]
    assert [r.time for r in few.requests] == [r.time for r in many.requests]
    assert {r.id for r in few.requests if r.booked} < {r.id for r in many.requests if r.booked}
    assert sum(r.booked for r in few.requests) == round(0.1 * len(few.requests))


def test_bookings_that_the_records_mark_are_kept(city, trips_file, tmp_path):
    made = pl.when(pl.col("fare") > 20).then(pl.col("pickup_time") - pl.duration(hours=2))
    pl.read_parquet(trips_file).with_columns(booked_at=made).write_parquet(tmp_path / "marked")
    day = forehail.recorded_day(city, tmp_path / "marked", day=DAY, fleet=5)
    assert all(r.booked_at == (r.time - 7200 if r.value > 20 else None) for r in day.requests)
    assert any(r.booked for r in day.requests)


def test_replaying_a_fitted_day_warns(replay, caplog):
    replay()
    assert not caplog.text
    replay(day="2025-03-18")
    assert "fitted on 2025-03-18" in caplog.text


def test_simulated_requests_follow_the_forecast(city):
    day = forehail.simulated_day(city, fleet=1, requests=60_000)
    forecast = day.world.forecast
    # Rates are by the minute, and each period is a quarter of an hour.
    expected = forecast.rates[forecast.periods] * 15
    drawn = np.zeros_like(expected)
    for r in day.requests:
        drawn[(r.time - forecast.start) // 900, r.origin.region, r.destination.region] += 1
    assert len(day.requests) == 60_000
    # Counts are about Poisson, so 4.5 standard deviations allow for chance over all these sums.
    for axes in (0, (1, 2)):
        error = abs(drawn.sum(axes) - expected.sum(axes))
        assert (error < 4.5 * np.sqrt(expected.sum(axes) + 1)).all()


@pytest.mark.parametrize(("day", "hours"), [("2025-03-30", 23), ("2025-10-26", 25)])
def test_a_day_when_the_clocks_change_is_dispatched_whole(city, tmp_path, day, hours):
    paris = replace(city, timezone="Europe/Paris")
    scenario = forehail.simulated_day(paris, fleet=2, requests=80, booked=0.3, day=day)
    assert scenario.world.forecast.end - scenario.world.forecast.start == hours * 3600
    result = forehail.run(scenario)
    result.save(tmp_path)
    assert forehail.audit(tmp_path) == []
    assert {row["time"][-6:] for row in result.requests} == {"+01:00", "+02:00"}


def test_a_file_of_shifts_is_the_fleet(replay, tmp_path, city):
    lat, lon = city.regions.centres[4]
    (tmp_path / "shifts.csv").write_text(
        "ID,Region,Lat,Lon,Start,End,End Region\n"
        "007,1,,,06:00,2:30 PM,3\n"
        "night,2,,,22:00,06:00,\n"
        f"open,,{lat},{lon},,,\n"
    )
    day, night, open_ = replay(fleet=tmp_path / "shifts.csv").vehicles
    assert (day.id, day.place.region, day.start, day.end) == ("007", 1, at(6), at(14, 30))
    assert day.end_place.region == 3
    assert (night.start, night.end, night.end_place) == (at(0), at(6, day=20), None)
    assert night.breaks == ((at(6), at(22), None),)
    assert (open_.place.region, open_.start, open_.end) == (4, at(0), None)


def test_shifts_may_be_given_as_full_times(replay, tmp_path):
    (tmp_path / "shifts.csv").write_text(
        "id,start,end\na,2025-03-19T07:00+01:00,2025-03-19 09:00\n"
    )
    [vehicle] = replay(fleet=tmp_path / "shifts.csv").vehicles
    assert (vehicle.start, vehicle.end) == (at(6), at(9))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("id,region\n", "fleet is empty"),
        ("id,region\na,1\nb,99\n", "line 3: unknown region '99'"),
        ("id,region\na,1\na,2\n", "line 3: the id 'a' is used twice"),
        ("id,region,breaks\na,1,noon\n", "line 2: the breaks 'noon' cannot be read"),
        ("id,start,end,breaks\na,06:00,14:00,15:00-16:00\n", "break outside its shift"),
        ("id,breaks\na,12:00-13:00;12:30-14:00\n", "breaks that overlap"),
        ("id,seats\na,2.5\n", "the seats '2.5'"),
        ("id,start\na,dawn\n", "line 2: the start 'dawn' is not a time"),
        ("id,lat,lon\na,0,0\n", "not a place in the city"),
        ("id,region,start,end,end_region\na,0,06:00,06:01,5\n", "cannot finish"),
        ("x,y\n1,2\n", "has the columns id, region"),
    ],
)
def test_a_bad_file_of_shifts_is_refused(replay, tmp_path, text, cause):
    (tmp_path / "shifts.csv").write_text(text)
    with pytest.raises(forehail.InputError, match=cause):
        replay(fleet=tmp_path / "shifts.csv")
