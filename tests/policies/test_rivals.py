"""The rivals that foresight is measured against do what they are said to, and do it well."""

import numpy as np
import pytest
from scipy import stats

import forehail
from forehail.planning.fluid import FluidProblem, service_tiers, solve_fluid
from forehail.policies.registry import DISPATCH_POLICIES
from tests.helpers import booking, by_id, hail, instance, legs, run

FORECASTERS = ["forecast-rebalance", "fluid-lp"]


def fleet(*regions):
    return [{"id": f"v{i}", "region": region, "start": 0} for i, region in enumerate(regions)]


def drives(day):
    return [leg[1:4] for leg in legs(day) if leg[0] == "empty"]


@pytest.mark.parametrize("riders", [1, 2])
def test_nearest_rebalance_sends_one_vehicle_for_each_rider_however_long_they_wait(riders):
    # The riders wait four steps, and no vehicle is nearer than five.
    requests = [hail(f"r{n}", 1, 1, 0) for n in range(riders)]
    case = instance(patience=4, vehicles=fleet(*[0] * 9), requests=requests)
    assert drives(run(case, policy="nearest-rebalance")) == [(0, 1, 0)] * riders


def test_forecast_rebalance_fills_a_shortfall_from_the_nearest_surplus():
    # Region 2 expects three riders in ten minutes, and region 1 one. Of the two vehicles in
    # region 1 only one is spare, so the other two come from farther off.
    rates = [[0, 0, 0], [0, 0.1, 0], [0, 0, 0.3]]
    case = instance(
        steps=10,
        travel=[[2, 5, 9], [5, 2, 4], [9, 4, 2]],
        demand={"bucket": 10, "rates": [rates]},
        vehicles=fleet(0, 0, 0, 0, 1, 1),
    )
    assert sorted(drives(run(case, policy="forecast-rebalance"))) == [(0, 2, 0)] * 2 + [(1, 2, 0)]


@pytest.mark.parametrize("policy", FORECASTERS)
def test_a_vehicle_is_waiting_where_riders_are_forecast(policy):
    demand = {"bucket": 60, "rates": [[[0, 0], [0, 0.2]]]}
    case = instance(demand=demand, requests=[hail("a", 1, 1, 30)])
    assert by_id(run(case, policy="nearest"))["a"]["status"] == "rejected"
    assert by_id(run(case, policy=policy))["a"]["status"] == "served"


@pytest.mark.parametrize("policy", FORECASTERS)
def test_a_sparse_city_is_served_no_worse_than_by_nearest(city, policy):
    days = [forehail.simulated_day(city, fleet=8, requests=120, booked=0.2, seed=s) for s in (0, 1)]
    theirs, nearest = (
        sum(forehail.run(day, policy=name).summary["net_value"] for day in days)
        for name in (policy, "nearest")
    )
    assert theirs > nearest


@pytest.mark.parametrize("name", [name for name in DISPATCH_POLICIES if name != "foresight"])
def test_every_rival_can_move_a_promise_to_a_vehicle_that_is_already_there(name):
    case = instance(empty_cost=1, vehicles=fleet(0, 1), requests=[booking("a", 1, 1, 40)])
    kept, moved = (
        run(case, policy=f"{name},moves={moves}", bookings="first-fit") for moves in (False, True)
    )
    assert (by_id(kept)["a"]["vehicle"], by_id(moved)["a"]["vehicle"]) == ("v0", "v1")
    assert (moved.summary["empty_minutes"], moved.summary["proposals_refused"]) == (0, 0)


@pytest.mark.parametrize("mean", [0.0, 0.05, 1.0, 7.3, 90.0])
def test_the_service_curve_meets_the_poisson_expectation_at_its_corners(mean):
    widths, slopes = (column.ravel() for column in service_tiers(np.array([mean])))
    riders = np.arange(400)
    for vehicles, served in zip(widths.cumsum(), (widths * slopes).cumsum(), strict=True):
        assert served == pytest.approx(
            np.minimum(riders, vehicles) @ stats.poisson.pmf(riders, mean)
        )


def test_a_fluid_price_is_the_fare_times_the_chance_that_the_vehicle_is_needed():
    # One period, with a mean of one rider worth 10. The second vehicle needs two to come.
    one = np.ones((1, 1))
    problem = FluidProblem(1.5 * one, one[None], 10 * one[None], one, 0 * one, 1.0)
    assert solve_fluid(problem).prices[0, 0] == pytest.approx(10 * stats.poisson.sf(1, 1))


@pytest.mark.parametrize(("cost", "sent"), [(1.0, 3), (4.0, 1), (7.0, 0)])
def test_the_fluid_sends_vehicles_for_as_long_as_they_pay(cost, sent):
    # In the second period, region 1 has a mean of two riders worth 6. The first three vehicles
    # there earn 6 * P[X >= k]: 5.2, 3.6 and 1.9. The next two earn 0.6 each.
    demand = np.zeros((2, 2, 2))
    demand[1, 1, 1] = 2
    supply, apart = np.array([[3.0, 0], [0, 0]]), 1 - np.eye(2)
    problem = FluidProblem(supply, demand, 0 * demand + 6, np.ones((2, 2)), apart, cost)
    assert solve_fluid(problem).flows[0, 1] == pytest.approx(sent)
