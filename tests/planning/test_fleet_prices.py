"""Foresight's two passes, against queueing theory and cases small enough to work by hand."""

import numpy as np
import pytest
from scipy.stats import poisson

from forehail.planning import fleet_prices
from forehail.planning.fleet_flows import forward
from forehail.planning.fleet_values import backward
from forehail.planning.foresight_params import PARAMS
from forehail.planning.network import build_network


def settled(rates, ride_steps, vehicles, steps, *, patience=0, pace=0.0):
    """Prices and flows after enough passes. Each ride is worth 1 and stays in its region.

    Regions are 2 steps apart, and that drive costs 0.1.
    """
    regions, vehicles = len(rates), np.array(vehicles)
    apart, ones = 1 - np.eye(regions, dtype=np.int64)[None], np.ones((1, regions, regions))
    lengths = np.full(ones.shape, ride_steps)
    network = build_network(lengths, 2 * apart, 0.1 * apart, [0], ones, np.diag(rates)[None])
    queues = fleet_prices.Queues(vehicles, 0 * vehicles, vehicles + 25, vehicles)
    certain = np.zeros((steps, regions), np.int64)
    now = fleet_prices.Situation(
        certain[:, 0].copy(), certain + 1.0, certain, queues, 0.0, 0.0, 0.0, pace
    )
    prices, flows = fleet_prices.new_prices(network, steps)
    prices = fleet_prices.with_room(prices, queues.levels.max())
    rides, neighbours = (
        fleet_prices.rides_of(network),
        fleet_prices.neighbours_within(network, patience),
    )
    for _ in range(20):
        backward(network, rides, now, prices, flows, neighbours, 0, 0, PARAMS)
        forward(network, rides, now, prices, flows, PARAMS)
    return prices, flows


@pytest.mark.parametrize("vehicles", [0, 2, 5])
def test_where_nobody_returns_one_more_vehicle_is_worth_the_chance_that_it_is_needed(vehicles):
    """The hails of 60 steps are Poisson with mean 3, and the nth vehicle is used if n come."""
    prices, flows = settled([0.05], ride_steps=500, vehicles=[vehicles], steps=61)
    assert prices.value[0] == pytest.approx(poisson.sf(vehicles, 3), abs=0.015)
    served = sum(poisson.sf(k, 3) for k in range(vehicles))
    assert flows.arrivals.sum() == pytest.approx(served, abs=0.03)


@pytest.mark.parametrize("vehicles", [2, 4, 8])
def test_the_planned_rides_are_near_those_of_erlangs_loss_formula(vehicles):
    """The load is 0.2 * 20 = 4. The plan takes returns as independent, so it is only near."""
    _, flows = settled([0.2], ride_steps=20, vehicles=[vehicles], steps=200)
    lost = poisson.pmf(vehicles, 4) / poisson.cdf(vehicles, 4)
    assert flows.arrivals[60:180].mean() == pytest.approx(0.2 * (1 - lost), rel=0.2)


def test_a_spare_vehicle_is_worth_what_it_earns_next_door_less_the_drive():
    """Region 0 has no hails. One that hops arrives at step 2, in time for 59 steps of them."""
    prices, _ = settled([0, 0.05], ride_steps=500, vehicles=[3, 0], steps=61)
    assert prices.value[0] == pytest.approx(1 - 0.95**59 - 0.1)


@pytest.mark.parametrize(("patience", "worth"), [(1, 1 - 0.95**60), (2, 0.1)])
def test_a_vehicle_is_worth_no_more_than_fetching_one_that_is_in_reach(patience, worth):
    """Next door has plenty, so with patience for the drive a vehicle here only saves its cost.

    The vehicle's time is charged too, at the little that it earns here.
    """
    prices, _ = settled([0, 0.05], 500, vehicles=[20, 0], steps=61, patience=patience)
    assert prices.value[1] == pytest.approx(worth, abs=0.02)


def test_empty_flows_neither_make_nor_lose_vehicles():
    """Nobody returns, so what leaves region 0 is what arrives in region 1 within the horizon."""
    prices, flows = settled([0, 0.3], ride_steps=500, vehicles=[12, 0], steps=61, pace=0.02)
    left = 12 - prices.spread[60, 0] @ np.arange(prices.spread.shape[2])
    # The levels of step 60 follow the hops up to step 59, which end by step 61.
    assert flows.arrivals.reshape(-1, 2)[:62, 1].sum() == pytest.approx(left)
    assert left > 0.1  # few, since nothing is lost by leaving later
    assert prices.spread.sum(axis=2) == pytest.approx(1)
