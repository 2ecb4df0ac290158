"""A replay tells policies only what a dispatcher could know, and tests margins on other days."""

import numpy as np
import polars as pl
import pytest

import forehail

DAY = "2025-03-19"


def altered(trips_file, folder, **columns):
    """The made-up trips with some columns changed. The city stays fitted on the originals."""
    path = folder / "altered.parquet"
    pl.read_parquet(trips_file).with_columns(**columns).write_parquet(path)
    return path


def replay(city, trips, policy="foresight", bookings=None, **conditions):
    conditions = forehail.Conditions(**conditions)
    day = forehail.recorded_day(
        city, trips, day=DAY, fleet=4, sample=0.15, booked=0.2, conditions=conditions
    )
    return forehail.run(day, policy=policy, bookings=bookings)


@pytest.fixture
def dearer_trips(trips_file, tmp_path):
    return altered(trips_file, tmp_path, fare=pl.col("fare") + 9 * (pl.int_range(pl.len()) % 2))


def test_metered_fares_change_the_takings_and_no_decision(city, trips_file, dearer_trips, tmp_path):
    usual, dearer = replay(city, trips_file), replay(city, dearer_trips)
    assert dearer.legs == usual.legs

    # A request is named for its row, counted from 1.
    fares = pl.read_parquet(dearer_trips)["fare"]
    served = [row["id"] for row in dearer.requests if row["status"] == "served"]
    assert dearer.summary["value"] == pytest.approx(sum(fares[int(id_[1:]) - 1] for id_ in served))
    dearer.save(tmp_path / "run")
    assert forehail.audit(tmp_path / "run") == []


class Onlooker:
    """Serves nobody, and notes the values that it is shown."""

    def __init__(self):
        self.values = set()

    def dispatch(self, view):
        self.values.update(view.riders.value.tolist())

    def place(self, booking, gaps, view):
        self.values.add(booking.value)


@pytest.mark.parametrize("upfront", [False, True])
def test_policies_see_recorded_fares_only_if_they_are_set_up_front(city, dearer_trips, upfront):
    onlooker = Onlooker()
    run = replay(city, dearer_trips, onlooker, onlooker, upfront_fares=upfront)
    fares = {row["value"] for row in run.requests}
    # A few expected fares equal some recorded one by chance.
    assert onlooker.values == fares if upfront else len(onlooker.values & fares) < len(fares) / 4


def test_a_replays_noise_comes_from_the_replayed_trips(city, trips_file, tmp_path):
    length = pl.col("dropoff_time") - pl.col("pickup_time")
    slow = altered(trips_file, tmp_path, dropoff_time=pl.col("pickup_time") + 2 * length)
    noisy = forehail.Conditions(travel_noise=True)
    day = forehail.recorded_day(city, slow, day=DAY, fleet=1, conditions=noisy)
    # Every trip took twice what the city learned.
    assert np.median(day.disruptions.noise[:, 1]) == pytest.approx(2, rel=0.05)


def test_a_simulated_day_says_that_its_noise_set_the_margin(city):
    noisy = forehail.Conditions(travel_noise=True)
    day = forehail.simulated_day(city, fleet=1, requests=0, conditions=noisy)
    assert any("also set the margin" in note for note in day.notes)
