"""Held-out errors against the naive estimates, on made-up trips whose true times are known."""

import numpy as np
import polars as pl
import pytest

import forehail

MONDAY = np.datetime64("2024-05-13", "ms")


def random_trips(zones, count, seconds_of, *, by_zone=True):
    """Five days of trips among zones in a square of 10 km. `seconds_of(km, rng)` times them."""
    rng = np.random.default_rng(0)
    start = np.sort(rng.integers(0, 5, count) * 86_400 + rng.integers(21_600, 79_200, count))
    points, (origin, destination) = (
        rng.uniform(0, 10, (zones, 2)),
        rng.integers(0, zones, (2, count)),
    )
    km = np.hypot(*(points[origin] - points[destination]).T)
    table = {
        "pickup_time": MONDAY + start.astype("timedelta64[s]"),
        "seconds": seconds_of(km, rng).round(),
    }
    if by_zone:
        return pl.DataFrame(table | {"origin": origin, "destination": destination})
    for end, zone in (("pickup", origin), ("dropoff", destination)):
        table |= {
            f"{end}_lat": 1 + points[zone, 0] / 111.2,
            f"{end}_lon": 9 + points[zone, 1] / 111.2,
        }
    return pl.DataFrame(table)


def fit(tmp_path, trips, **options):
    trips.write_parquet(tmp_path / "trips.parquet")
    return forehail.fit(tmp_path / "trips.parquet", timezone="UTC", **options)


def unrelated_to_distance(km, rng):
    return rng.uniform(600, 1800, len(km))


def by_distance(km, rng):
    return (120 + 150 * km) * rng.lognormal(0, 0.1, len(km))


@pytest.mark.parametrize(("zones", "count"), [(150, 2000), (60, 600), (20, 3000)])
def test_durations_that_owe_nothing_to_the_zones_give_one_duration(tmp_path, caplog, zones, count):
    city = fit(tmp_path, random_trips(zones, count, unrelated_to_distance))
    errors = city.summary["held_out"]
    assert errors["travel_error"] <= errors["naive_travel_error"]
    # Uniform on 10 to 30 minutes: nothing beats 20, which is off by 5 on average.
    assert errors["travel_error"] == pytest.approx(5, abs=0.5)
    assert np.median(city.ride_seconds) == pytest.approx(1200, abs=60)
    assert "naive" not in caplog.text


def test_trips_at_one_speed_give_one_speed(tmp_path):
    def at_one_speed(km, rng):
        return (30 + 300 * km) * rng.lognormal(0, 0.3, len(km))

    city = fit(tmp_path, random_trips(40, 1500, at_one_speed, by_zone=False), regions=40)
    errors = city.summary["held_out"]
    # The naive estimate is the true law here. Times are rounded to seconds, hence the allowance.
    assert errors["travel_error"] <= errors["naive_travel_error"] + 0.005
    assert city.driving.pace[~np.eye(40, dtype=bool)] == pytest.approx(300, rel=0.05)


def test_what_sparse_trips_do_show_is_kept(tmp_path):
    errors = fit(tmp_path, random_trips(40, 800, by_distance)).summary["held_out"]
    # Two pairs in three have no trip to learn from, but paths through other zones tell near from
    # far. Shrinking all the way would give exactly the naive error.
    assert errors["travel_error"] < 0.7 * errors["naive_travel_error"]


def test_the_order_of_the_rows_does_not_change_the_times(tmp_path):
    trips = random_trips(60, 600, by_distance)
    one, other = (fit(tmp_path, rows).ride_seconds for rows in (trips, trips.reverse()))
    assert one.tolist() == other.tolist()


def test_a_last_day_unlike_the_others_gets_a_warning(tmp_path, caplog):
    trips = random_trips(5, 1000, by_distance)
    # On Friday every trip takes the usual median, which is just what the naive estimate says.
    friday, seconds = pl.col("pickup_time").dt.weekday() == 5, pl.col("seconds")
    fit(
        tmp_path,
        trips.with_columns(seconds=pl.when(friday).then(seconds.median()).otherwise(seconds)),
    )
    assert "minutes a trip, which is worse than a naive estimate" in caplog.text
    assert "--since and --until" in caplog.text


def test_a_matrix_that_is_worse_than_naive_is_kept_and_blamed(tmp_path, caplog):
    (tmp_path / "m.csv").write_text("from,0,1\n0,5000,5000\n1,5000,5000\n")
    city = fit(tmp_path, random_trips(2, 300, unrelated_to_distance), travel=tmp_path / "m.csv")
    assert (city.ride_seconds == 5000).all()
    assert "Check that the matrix is in seconds" in caplog.text


def test_demand_that_has_changed_gets_a_warning(tmp_path, caplog):
    trips = random_trips(3, 10_000, by_distance)
    # Monday to Wednesday keep a tenth of their trips. Repeating Thursday is right for Friday, and
    # the mean of the four days is a third of that.
    early = pl.col("pickup_time").dt.weekday() <= 3
    fit(tmp_path, trips.filter(~early | (pl.int_range(pl.len()) % 10 == 0)))
    assert "pickups in a region and an hour, which is worse than a naive" in caplog.text


def test_trips_between_the_centres_of_districts_do_not_make_streets_slow(tmp_path):
    # Two regions, each of two districts 1 km apart. Every trip takes 5 minutes, and two in three
    # stay in their district, so that they are published as ending where they began.
    number = np.arange(600)
    start = 1 + (20 * (number % 2) + (number // 6) % 2) / 111.2
    other = 1 + (20 * (number % 2) + 1 - (number // 6) % 2) / 111.2
    trips = pl.DataFrame(
        {
            "pickup_time": MONDAY + (number * 97).astype("timedelta64[s]"),
            "seconds": 300,
            "pickup_lat": start,
            "pickup_lon": 9.0,
            "dropoff_lat": np.where(number % 3 == 0, other, start),
            "dropoff_lon": 9.0,
        }
    )
    city = fit(tmp_path, trips, regions=2)
    assert np.diag(city.ride_seconds) == pytest.approx(300, rel=0.02)
    # The trips that do move cover 1 km, so base and pace add up to their 300 seconds.
    assert city.driving.base + np.diag(city.driving.pace) == pytest.approx(300, rel=0.02)
