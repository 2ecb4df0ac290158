import zipfile
from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest

import forehail
from tests.helpers import write_csv

MONDAY = datetime(2024, 5, 6)
MINUTES = {"AA": 4, "AB": 10, "BA": 12, "BB": 5, "BC": 10, "CB": 10, "CC": 6}


def zone_trips(days=1, **extra):
    """Each listed pair, every hour. Nobody goes between A and C."""
    return [
        {
            "pickup_time": MONDAY + timedelta(hours=hour, minutes=7 * i + 1),
            "origin": pair[0],
            "destination": pair[1],
            "minutes": minutes,
        }
        | {name: make(hour, minutes) for name, make in extra.items()}
        for hour in range(24 * days)
        for i, (pair, minutes) in enumerate(MINUTES.items())
    ]


def fit(tmp_path, rows, **options):
    return forehail.fit(write_csv(tmp_path / "trips.csv", rows), timezone="UTC", **options)


def test_travel_times_shrug_off_outliers_and_unseen_pairs_are_filled(tmp_path):
    rows = zone_trips()
    for row in rows[::8]:
        row["minutes"] = 200
    city = fit(tmp_path, rows)
    assert city.regions.names == ("A", "B", "C")
    for pair, minutes in MINUTES.items():
        seconds = city.ride_seconds["ABC".index(pair[0]), "ABC".index(pair[1])]
        assert seconds == pytest.approx(60 * minutes, rel=0.01)
    # From A to C is by way of B: 10 minutes and 10 more.
    assert city.ride_seconds[0, 2] == pytest.approx(20 * 60, rel=0.2)


def test_one_freak_trip_does_not_become_a_short_cut(tmp_path):
    freak = {"pickup_time": MONDAY, "origin": "A", "destination": "C", "minutes": 1}
    # The way through B takes 20 minutes. Eight is well clear of the freak's one.
    assert fit(tmp_path, [*zone_trips(), freak]).ride_seconds[0, 2] > 8 * 60


def test_without_durations_travel_times_grow_with_distance(trips_file, tmp_path, caplog):
    pl.read_parquet(trips_file).drop("dropoff_time").write_parquet(tmp_path / "trips")
    city = forehail.fit(tmp_path / "trips", timezone="UTC", regions=8)
    points = city.regions.positions(None)
    km = np.linalg.norm(points[:, None] - points, axis=2)
    # The guess is linear in each trip's straight line, so only the spread in a region blurs it.
    assert np.corrcoef(km.ravel(), city.ride_seconds.ravel())[0, 1] > 0.98
    assert "guessed from distance" in caplog.text


def test_a_given_matrix_is_used_by_label_and_its_blanks_are_filled(tmp_path, caplog):
    (tmp_path / "m.csv").write_text("from,C,B,A\nA,,600,100\nB,500,200,610\nC,300,,\n")
    city = fit(tmp_path, zone_trips(), travel=tmp_path / "m.csv")
    # C to B takes the way back, 500. A to C and back go through B: 600 + 500.
    assert city.ride_seconds.tolist() == [[100, 600, 1100], [610, 200, 500], [1100, 500, 300]]
    assert "3 blank cells" in caplog.text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (",A,B,C\nA,1,2,3\nB,1,2\nC,1,2,3\n", "line 3.*ragged"),
        (",A,B,C\nA,1,2,3\nB,1,2,3,4\nC,1,2,3\n", "line 3.*ragged"),
        (",A,B,C\nA,1,2,3\nB,1,x,3\nC,1,2,3\n", "line 3, column 'B'"),
        (",A,B,C\nA,1,2,3\nB,1,-2,3\nC,1,2,3\n", "line 3, column 'B'"),
        (",A,B,C\nA,1,2,3\nB,1,inf,3\nC,1,2,3\n", "line 3, column 'B'"),
        (",A,B\nA,1,2\nB,1,2\n", "labelled 'C'"),
    ],
)
def test_a_bad_matrix_is_refused(tmp_path, text, cause):
    (tmp_path / "m.csv").write_text(text)
    with pytest.raises(forehail.InputError, match=cause):
        fit(tmp_path, zone_trips(), travel=tmp_path / "m.csv")


def test_values_follow_fares_by_time_of_day_else_ride_minutes(tmp_path):
    city = fit(
        tmp_path, zone_trips(14, fare=lambda hour, minutes: minutes * (3 if hour % 24 < 6 else 2))
    )
    # A to B takes 10 minutes, at 3 a minute before 06:00 and 2 after.
    assert city.values[[2, 12], 0, 1] == pytest.approx([30, 20], rel=0.02)
    assert fit(tmp_path, zone_trips()).values[:, 0, 1] == pytest.approx(10, rel=0.01)


def test_zones_get_their_centroids_and_those_without_one_are_dropped(tmp_path):
    (tmp_path / "z.csv").write_text("name,zone,lon,lat\nWest,A,2.30,48.8\nEast,B,2.36,48.8\n")
    city = fit(tmp_path, zone_trips(), zones=tmp_path / "z.csv")
    assert city.regions.centres.tolist() == [[48.8, 2.3], [48.8, 2.36]]
    # C has no centroid, and BC, CB and CC each have a trip in each of 24 hours.
    assert city.summary["dropped"] == {"unknown zone": 3 * 24}


def test_without_centroids_the_map_is_laid_out_from_travel_times(tmp_path):
    city = fit(tmp_path, zone_trips())
    a, b, c = city.regions.positions(lambda: city.ride_seconds)
    # The map is in minutes: the mean of 10 there and 12 back.
    assert np.linalg.norm(a - b) == pytest.approx(11, rel=0.05)
    assert np.linalg.norm(a - c) > np.linalg.norm(b - c)


def test_zones_can_be_merged_into_fewer_regions(tmp_path):
    city = fit(tmp_path, zone_trips(), regions=2)
    assert len(city.regions) == 2
    assert city.regions.zones["a"] != city.regions.zones["c"]


def test_demand_follows_the_time_and_the_kind_of_day(city, trips_file):
    trips = pl.read_parquet(trips_file)["pickup_time"]
    for kind, weekdays in ((0, [1, 2, 3, 4]), (3, [7])):
        times = trips.filter(trips.dt.weekday().is_in(weekdays))
        by_hour = np.bincount(times.dt.hour(), minlength=24) / times.dt.date().n_unique()
        learned = city.demand.pickups[kind].sum(axis=1).reshape(24, 4).sum(axis=1) * 15
        assert learned == pytest.approx(by_hour, rel=0.15, abs=7)
        assert learned.sum() == pytest.approx(by_hour.sum(), rel=0.02)


def test_a_hole_in_the_feed_does_not_drag_demand_down(trips_file, tmp_path, city):
    time = pl.col("pickup_time")
    hole = time.dt.day().is_in([4, 5, 11]) & time.dt.hour().is_between(6, 11)
    pl.read_parquet(trips_file).filter(~hole).write_parquet(tmp_path / "trips")
    holed = forehail.fit(tmp_path / "trips", regions=6, timezone="UTC", until="2025-03-18")
    morning = slice(7 * 4, 11 * 4)
    whole = city.demand.pickups[0, morning].sum()
    assert holed.demand.pickups[0, morning].sum() == pytest.approx(whole, rel=0.05)


def test_each_dropped_row_is_counted_under_one_reason(tmp_path):
    good = zone_trips(2, fare=lambda *_: 9)
    faults = {
        "no readable pickup time": {"pickup_time": "soon", "fare": -1},
        "outside the chosen dates": {"pickup_time": MONDAY + timedelta(days=2)},
        "unknown zone": {"origin": ""},
        "shorter than 30 seconds": {"minutes": 0},
        "longer than 4 hours": {"minutes": 241},
        "negative fare": {"fare": -9},
        "stray date": {"pickup_time": datetime(2009, 1, 1, 0, 5)},
    }
    rows = good + [good[0] | fault for fault in faults.values()]
    summary = fit(tmp_path, rows, until="2024-05-07").summary
    assert summary["dropped"] == dict.fromkeys(faults, 1)
    assert (summary["rows_read"], summary["rows_used"]) == (len(rows), len(good))
    assert (summary["first_day"], summary["last_day"]) == ("2024-05-06", "2024-05-07")


def test_a_saved_city_dispatches_as_the_fresh_one_does(city, city_file):
    days = [
        forehail.run(forehail.simulated_day(one, fleet=3, requests=150, booked=0.1))
        for one in (city, forehail.load_city(city_file))
    ]
    assert days[0].legs == days[1].legs


def test_a_newer_city_asks_for_an_upgrade(city_file, tmp_path):
    with zipfile.ZipFile(city_file) as old, zipfile.ZipFile(tmp_path / "new.city", "w") as new:
        new.writestr("city.json", old.read("city.json").replace(b"city/1", b"city/3"))
    with pytest.raises(forehail.InputError, match=r"forehail-city/3, newer.*Upgrade"):
        forehail.load_city(tmp_path / "new.city")


def test_a_city_that_is_cut_short_is_refused(city_file, tmp_path):
    (tmp_path / "cut.city").write_bytes(city_file.read_bytes()[:-50])
    with pytest.raises(forehail.InputError, match="damaged"):
        forehail.load_city(tmp_path / "cut.city")


def test_a_city_is_never_written_over_the_trips(city, tmp_path):
    trips = write_csv(tmp_path / "trips.csv", zone_trips())
    with pytest.raises(forehail.InputError, match="would be replaced"):
        forehail.save_city(city, trips)
