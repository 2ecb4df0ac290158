import functools
import itertools
import math

import numpy as np
import pytest
from scipy.stats import poisson

from benchmarks import transcription
from forehail.planning.cst import NOTHING, Turns, cst_table, sequential_update
from forehail.planning.demand import pack_demand, poisson_tail
from forehail.planning.destination_clustering import cluster_destinations
from forehail.planning.network import build_network
from tests.helpers import shortest


def random_market(seed, regions=3, steps=9):
    """Tails of no particular distribution. Some pairs are not asked for, ever or at times."""
    rng = np.random.default_rng(seed)
    ride = rng.integers(1, 5, (regions, regions)).tolist()
    tails = np.cumprod(rng.uniform(0, 0.7, (steps, regions, regions, 3)), axis=3)
    tails *= (rng.random((regions, regions)) < 0.8)[:, :, None]
    tails *= rng.random((steps, regions, regions, 1)) < 0.9
    values = rng.uniform(0.5, 10, (steps, regions, regions))
    cost = float(rng.choice([0, 0.4]))
    return transcription.Market(ride, shortest(ride), values.tolist(), tails.tolist(), cost)


def packed(market):
    """The network and the demand. Only whether a rate is 0 counts, since the tails are given."""
    tails = np.pad(np.array(market.tails), [(0, 0)] * 3 + [(0, 1)])
    empty = np.array(market.empty)
    network = build_network(
        np.array([market.ride]),
        empty[None],
        empty[None] * float(market.empty_cost),
        np.zeros(len(tails), np.int64),
        np.array(market.values),
        tails[..., 0],
    )
    asked = tails[:, tails[..., 0].max(axis=0) > 0]
    return network, pack_demand(network, lambda i, pairs: asked[:, pairs, i - 1])


def without_offers(vehicles):
    """Turns for vehicles given as (free, region, deadline, goal)."""
    none = np.zeros(0, np.int64)
    first_offer = np.zeros(len(vehicles) + 1, np.int64)
    return Turns(*np.array(vehicles).T.copy(), first_offer, none, np.zeros(0), none, none)


def brute_force(market, deadline, goal):
    """The MDP itself: every set of hails that can turn up, and every action for each."""
    regions = range(len(market.ride))

    @functools.cache
    def worth(step, here):
        if step > deadline:
            return -math.inf
        if step == deadline:
            return 0.0 if goal in (-1, here) else -math.inf
        moves = [worth(step + 1, here)] + [
            worth(step + n, there) - market.empty_cost * n
            for there, n in enumerate(market.empty[here])
            if n
        ]
        if step >= len(market.tails) or max(moves) == -math.inf:
            return max(moves)
        total = 0.0
        for present in itertools.product([False, True], repeat=len(regions)):
            chances = [market.tails[step][here][there][0] for there in regions]
            odds = math.prod(c if p else 1 - c for c, p in zip(chances, present, strict=True))
            rides = [
                market.values[step][here][there] + worth(step + market.ride[here][there], there)
                for there in regions
                if present[there]
            ]
            total += odds * max(moves + rides)
        return total

    return worth


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize(("deadline", "goal"), [(30, -1), (7, -1), (8, 1), (11, 0)])
def test_cst_equals_the_brute_force_solution_of_the_mdp(seed, deadline, goal):
    market = random_market(seed)
    table = cst_table(*packed(market), np.arange(9), deadline, goal)
    exact, oracle = brute_force(market, deadline, goal), transcription.Cst(market, deadline, goal)
    for state in itertools.product(range(min(deadline, 9) + 1), range(3)):
        assert table[state] == pytest.approx(exact(*state))
        assert oracle(*state) == pytest.approx(exact(*state))


@pytest.mark.parametrize("seed", range(4))
def test_each_vehicle_plans_on_the_demand_that_simulated_days_leave(seed):
    """The second vehicle's CST must be that of the hails which the first leaves, day by day."""
    market, days, rng = random_market(seed), 20_000, np.random.default_rng(seed)
    turns = without_offers([(1, 1, 12, 0)] * 2)
    first, second = sequential_update(*packed(market), np.arange(9), turns, 0).worth

    tails, cst = np.array(market.tails), transcription.Cst(market, 12, 0)
    left = (rng.random((days, 9, 3, 3, 1)) < tails).sum(axis=4)
    for day in left:
        step, here = 1, 1
        while step < 9:
            offers = {d: (d, market.values[step][here][d]) for d in range(3) if day[step, here, d]}
            rider, *end = transcription.dpda(cst, step, here, offers)
            if rider is not None:
                day[step, here, rider] -= 1
            step, here = end

    remaining = (left[..., None] > np.arange(3)).mean(axis=0).tolist()
    thinned = transcription.Market(
        market.ride, market.empty, market.values, remaining, market.empty_cost
    )
    # A frequency from 20,000 days is good to about 0.004, and a few rides worth up to 10 count.
    assert second == pytest.approx(transcription.Cst(thinned, 12, 0)(1, 1), abs=0.1)
    assert second < first - 0.5


@pytest.mark.parametrize("seed", range(6))
def test_what_plans_share_does_not_change_a_long_line_of_vehicles(seed):
    """Vehicles with one deadline reuse rankings and bounds. The transcription reuses nothing."""
    market, rng = random_market(seed, regions=6, steps=14), np.random.default_rng(seed)
    vehicles = [(0, int(region), 50, -1) for region in rng.integers(6, size=20)]
    choices = sequential_update(*packed(market), np.arange(14), without_offers(vehicles), 0)
    expected = transcription.dpda_su(market, vehicles, [])
    # The kernel ignores states less likely than one in a million, and the transcription does not.
    assert choices.worth == pytest.approx([e[3] for e in expected], abs=1e-3)


@pytest.mark.parametrize("seed", range(25))
def test_a_step_of_sequential_updates_equals_the_transcription(seed):
    market, rng = random_market(seed, regions=4, steps=14), np.random.default_rng(seed)
    vehicles = [
        (free, int(rng.integers(4)), int(rng.choice([9, 12, 50])), int(rng.integers(-1, 4)))
        for free in (3, 1, 0, 0, 0, 0, 0)
    ]
    riders = [(int(rng.integers(4)), int(rng.integers(4)), rng.uniform(1, 9)) for _ in range(5)]
    offers = [
        (turn, rider, value, market.ride[origin][destination], destination)
        for turn, (free, region, _, _) in enumerate(vehicles)
        for rider, (origin, destination, value) in enumerate(riders)
        if free == 0 and origin == region
    ]
    turn, rider, reward, step, region = np.array(offers).reshape(-1, 5).T.copy()
    turns = Turns(
        *np.array(vehicles).T.copy(),
        np.searchsorted(turn, np.arange(len(vehicles) + 1)),
        rider.astype(int),
        reward,
        step.astype(int),
        region.astype(int),
    )
    taken, targets, worth, _ = sequential_update(*packed(market), np.arange(14), turns, len(riders))

    expected = transcription.dpda_su(market, vehicles, riders)
    assert [None if i == NOTHING else rider[i] for i in taken] == [e[0] for e in expected]
    assert worth == pytest.approx([e[3] for e in expected], abs=1e-3)
    assert targets.tolist() == [e[2] for e in expected]


def test_poisson_tails_are_kept_until_they_are_negligible():
    one = np.ones((1, 1, 1), np.int64)
    network = build_network(one, 0 * one, 0.0 * one, np.zeros(1, np.int64), 1.0 * one, 2.5 * one)
    demand = pack_demand(network, poisson_tail(network))
    tail = demand.tails[demand.tails > 0]
    assert tail == pytest.approx(poisson.sf(np.arange(len(tail)), 2.5))
    assert poisson.sf(len(tail), 2.5) < 1e-6 < tail[-1]


def test_pooling_keeps_each_origins_rides_and_value_a_minute():
    rng = np.random.default_rng(0)
    ride, rates = rng.integers(2, 30, (20, 20)), rng.random((3, 20, 20))
    pooled, values = cluster_destinations(rates, np.tile(1.5 * ride, (3, 1, 1)), ride, keep=5)
    assert ((pooled > 0).sum(axis=2) <= 5).all()
    assert pooled.sum(axis=2) == pytest.approx(rates.sum(axis=2))
    assert (values / ride)[pooled > 0] == pytest.approx(1.5)
