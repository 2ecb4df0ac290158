import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import forehail
from forehail.city import roads
from forehail.city.travel import Place
from tests.engine.test_any_order import CENTRES, random_world


@given(st.integers(0, 10**6))
def test_leaving_later_never_arrives_earlier_and_the_latest_departure_is_the_latest(seed):
    rng = np.random.default_rng(seed)
    travel = random_world(rng, False).travel
    a, b = (travel.locate(Place(r, *(CENTRES[r] + rng.normal(0, 0.002, 2)))) for r in (0, 2))
    departs = np.arange(-50, 2000)
    arrivals = departs + [travel.empty(a, b, depart) for depart in departs.tolist()]
    assert (np.diff(arrivals) >= 0).all()
    many = travel.arrivals(*(np.array([end] * len(departs), float) for end in (a, b)), departs)
    assert many.tolist() == arrivals.tolist()
    work = roads.work_between(travel.roads, False, a, b)
    for deadline in rng.integers(arrivals[0], arrivals[-1], 20).tolist():
        assert roads.begin(travel.roads, deadline, work) == departs[arrivals <= deadline].max()


def test_rush_hours_are_learned(city):
    slowness = city.driving.slowness[0]
    # The made-up trips take 30% longer at the morning's peak, 8.3 hours after midnight.
    assert slowness[int(8.3 * 4)] / slowness[13 * 4] == pytest.approx(1.3, abs=0.08)


def test_a_fit_beats_the_naive_estimates_on_days_that_it_held_out(city):
    errors = city.summary["held_out"]
    # A fifth of the 16 days from 3 to 18 March, rounded down.
    assert errors["days"] == 3
    assert errors["travel_error"] < 0.8 * errors["naive_travel_error"]
    assert errors["demand_error"] < 0.9 * errors["naive_demand_error"]


def test_the_noise_is_that_of_the_records(city):
    # The made-up durations are lognormal with a spread of 0.15.
    assert np.log(city.driving.residuals[:, 1]).std() == pytest.approx(0.15, abs=0.04)


def test_no_pickup_is_free_from_point_to_point(city, trips_file):
    day = forehail.recorded_day(city, trips_file, day="2025-03-19", fleet=5, sample=0.2)
    result = forehail.run(day, policy="nearest")
    kinds = [leg["kind"] for leg in result.legs if leg["vehicle"] == "v0"]
    assert kinds == ["empty", "ride"] * (len(kinds) // 2) != []
    # By default a hail waits 10 minutes, and an empty minute costs 30% of what a ride's earns.
    assert day.world.rules.patience == 600
    earned_a_minute = result.summary["value"] / result.summary["ride_minutes"]
    assert day.world.rules.empty_cost == pytest.approx(0.3 * earned_a_minute, rel=0.15)


def test_drawn_bookings_have_realistic_lead_times(city):
    day = forehail.simulated_day(city, fleet=1, requests=5000, booked=1)
    hours = np.array([request.time - request.booked_at for request in day.requests]) / 3600
    # Lead times are fitted to real bookings: a median of 8.8 hours, 94% over 1 and 19% over 24.
    assert np.median(hours) == pytest.approx(8.8, rel=0.08)
    assert [(hours >= 1).mean(), (hours >= 24).mean()] == pytest.approx([0.94, 0.19], abs=0.035)
