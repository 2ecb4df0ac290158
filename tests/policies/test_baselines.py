from collections import defaultdict

import numpy as np
import polars as pl
import pytest

import forehail
from forehail.city.history import History
from forehail.policies.lpa import state_values
from forehail.study.instance import parse_instance
from forehail.study.learning import teach
from tests.helpers import booking, by_id, hail, instance, legs, run


def fleet(*regions):
    return [{"id": f"v{i}", "region": region, "start": 0} for i, region in enumerate(regions)]


def served(day):
    return [row["id"] for row in day.requests if row["status"] == "served"]


def fork(**fields):
    """A dear ride to a dead region, or a cheap one that stays where the hails are."""
    return (
        instance(
            travel=[[2, 20], [20, 2]],
            demand={"bucket": 60, "rates": [[[0.5, 0], [0, 0]]]},
            requests=[hail("dear", 0, 1, 5, value=6), hail("cheap", 0, 0, 5, value=5)],
        )
        | fields
    )


def test_greedy_km_takes_the_dear_ride_and_enhanced_km_looks_beyond_it():
    assert served(run(fork(), policy="greedy-km")) == ["dear"]
    assert served(run(fork(), policy="enhanced-km")) == ["cheap"]
    assert served(run(fork(), policy="lpa")) == ["cheap"]


@pytest.mark.parametrize(("vehicles", "expected"), [(1, []), (30, ["cheap"])])
def test_s_milp_holds_a_vehicle_back_only_if_the_next_step_needs_it(vehicles, expected):
    case = fork(
        demand={"bucket": 60, "rates": [[[0, 3], [0, 0]]]},
        vehicles=fleet(*[0] * vehicles),
        requests=[hail("cheap", 0, 0, 5)],
    )
    assert served(run(case, policy="s-milp")) == expected


def test_nearest_minimises_the_total_time_to_pickup():
    travel = [[1, 2, 3], [2, 1, 1], [3, 1, 1]]
    requests = [hail("far", 0, 0, 0), hail("near", 2, 2, 0)]
    case = instance(travel=travel, patience=9, vehicles=fleet(2, 1), requests=requests)
    assert [row["vehicle"] for row in run(case, policy="nearest").requests] == ["v1", "v0"]


def test_nearest_counts_a_vehicle_that_is_about_to_be_free():
    case = instance(
        patience=9, vehicles=fleet(0, 0), requests=[hail("a", 0, 1, 0), hail("b", 1, 1, 3)]
    )
    day = by_id(run(case, policy="nearest"))
    assert (day["b"]["vehicle"], day["b"]["pickup"]) == (day["a"]["vehicle"], 5)


def test_rebalancing_sends_one_vehicle_toward_a_rider_who_was_missed():
    case = instance(vehicles=fleet(0, 0), requests=[hail("missed", 1, 1, 0), hail("next", 1, 1, 9)])
    assert legs(run(case, policy="nearest")) == []
    assert legs(run(case, policy="nearest-rebalance")) == [
        ("empty", 0, 1, 0, 5),
        ("ride", 1, 1, 9, 11),
    ]


def test_when_due_accepts_everything_and_reports_each_miss(tmp_path):
    case = instance(requests=[booking("a", 1, 0, 40), booking("b", 1, 0, 41)])
    day = run(case, policy="nearest", bookings="when-due")
    assert [(row["status"], row["pickup"]) for row in day.requests] == [
        ("served", 40),
        ("broken", None),
    ]
    assert (day.summary["bookings_accepted"], day.summary["promises_broken"]) == (2, 1)
    day.save(tmp_path)
    assert forehail.audit(tmp_path) == []


def test_lpa_values_equal_algorithm_6_as_printed():
    rng = np.random.default_rng(0)
    rides, samples = [], defaultdict(list)
    for vehicle in range(30):
        time, place = int(rng.integers(3)), None
        while time < 14:
            origin, destination, steps = *rng.integers(3, size=2), int(rng.integers(1, 4))
            for wait in reversed(range(0 if place is None else rng.integers(3))):
                samples[time].append((place, 0.0, 1, place if wait else origin))
                time += 1
            value = rng.uniform(1, 9)
            rides.append((vehicle, time * 60, (time + steps) * 60, origin, destination, value))
            samples[time].append((origin, value, steps, destination))
            time, place = time + steps, destination

    expected, seen = np.zeros((30, 3)), np.zeros((30, 3))
    for time in reversed(range(20)):
        for origin, value, steps, target in samples[time]:
            reward = sum(0.9**k * value / steps for k in range(steps))
            seen[time, origin] += 1
            error = 0.9**steps * expected[time + steps, target] + reward - expected[time, origin]
            expected[time, origin] += error / seen[time, origin]
    history = History.of_rides(1200, 600, *map(np.array, zip(*rides, strict=True)))
    assert state_values(history, 3, 60, 0.9) == pytest.approx(expected[:20])


def test_lpa_refuses_a_booking_that_leads_to_less_than_staying():
    case = fork(requests=[booking("poor", 0, 1, 10, value=0.1), booking("fair", 0, 0, 12)])
    day = by_id(run(case, policy="lpa", bookings="lpa"))
    assert (day["poor"]["reason"], day["fair"]["status"]) == ("declined", "served")


class Pupil:
    def learn(self, history, world):
        self.history = history


def test_a_learner_gets_recorded_histories_if_the_trips_named_vehicles(trips_file, tmp_path):
    trips = pl.read_parquet(trips_file).with_columns(taxi_id=pl.int_range(pl.len()) % 50)
    trips.write_parquet(tmp_path / "trips")
    forehail.save_city(
        forehail.fit(tmp_path / "trips", regions=4, timezone="UTC"), tmp_path / "city"
    )
    city, pupil = forehail.load_city(tmp_path / "city"), Pupil()
    teach(forehail.simulated_day(city, fleet=1, requests=5), 0, pupil)
    assert pupil.history.ride.sum() == city.summary["rows_used"]


def test_simulated_histories_know_nothing_of_the_days_requests():
    pupils = Pupil(), Pupil()
    teach(parse_instance(fork()), 0, pupils[0])
    teach(parse_instance(fork(requests=[])), 0, pupils[1])
    assert pupils[0].history.start.tolist() == pupils[1].history.start.tolist() != []
