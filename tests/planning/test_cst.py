import functools
import itertools
import math

import numpy as np
import pytest
from scipy.stats import poisson

from benchmarks import transcription
from forehail.planning.cst import (
    NOTHING,
    Turns,
    backward_pass,
    forward_pass,
    new_plan,
    sequential_update,
)
from forehail.planning.destination_clustering import cluster_destinations
from forehail.planning.network import build_network, poisson_tail
from tests.helpers import shortest


def random_market(seed, regions=3, steps=9):
    """Tails as measured, of no particular distribution, and some pairs never asked for."""
    rng = np.random.default_rng(seed)
    ride = rng.integers(1, 5, (regions, regions)).tolist()
    tails = np.cumprod(rng.uniform(0, 0.7, (steps, regions, regions, 3)), axis=3)
    tails *= (rng.random((regions, regions)) < 0.8)[:, :, None]
    values = rng.uniform(0.5, 10, (steps, regions, regions))
    cost = float(rng.choice([0, 0.4]))
    return transcription.Market(ride, shortest(ride), values.tolist(), tails.tolist(), cost)


def network_of(market):
    tails = np.pad(np.array(market.tails), [(0, 0)] * 3 + [(0, 1)])
    empty = np.array(market.empty)
    return build_network(
        np.array([market.ride]),
        empty[None],
        empty[None] * float(market.empty_cost),
        np.zeros(len(tails), np.int64),
        np.array(market.values),
        lambda i, origin, destination: tails[:, origin, destination, i - 1],
    )


def solve(market, deadline, goal):
    network, periods = network_of(market), np.arange(len(market.tails))
    plan = new_plan(network, len(periods), True)
    everywhere = np.zeros(len(market.ride), np.int64)
    backward_pass(network, periods, network.chance, periods, everywhere, deadline, goal, plan)
    return network, plan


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
    table = solve(market, deadline, goal)[1].table
    exact, oracle = brute_force(market, deadline, goal), transcription.Cst(market, deadline, goal)
    for state in itertools.product(range(min(deadline, 9) + 1), range(3)):
        assert table[state] == pytest.approx(exact(*state))
        assert oracle(*state) == pytest.approx(exact(*state))


@pytest.mark.parametrize("seed", range(4))
def test_forward_pass_agrees_with_monte_carlo(seed):
    market, days, rng = random_market(seed), 20_000, np.random.default_rng(seed)
    network, plan = solve(market, 12, 0)
    chance, deeper = network.chance.copy(), network.deeper.copy()
    forward_pass(network, np.arange(9), plan, 9, 0, 1, chance, deeper)

    tails, cst = np.array(market.tails), transcription.Cst(market, 12, 0)
    left = (rng.random((days, 9, 3, 3, 1)) < tails).sum(axis=4)
    for day in left:
        step, here = 0, 1
        while step < 9:
            offers = {d: (d, market.values[step][here][d]) for d in range(3) if day[step, here, d]}
            rider, *end = transcription.dpda(cst, step, here, offers)
            if rider is not None:
                day[step, here, rider] -= 1
            step, here = end

    asked = tails[..., 0].max(axis=0) > 0
    assert abs(chance - network.chance).max() > 0.1
    assert chance == pytest.approx((left >= 1).mean(axis=0)[:, asked], abs=0.015)
    second = deeper[:, network.first_deeper[:-1]]
    assert second == pytest.approx((left >= 2).mean(axis=0)[:, asked], abs=0.015)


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
    network = network_of(market)
    taken, targets, worth = sequential_update(network, np.arange(14), turns, len(riders))

    expected = transcription.dpda_su(market, vehicles, riders)
    assert [None if i == NOTHING else rider[i] for i in taken] == [e[0] for e in expected]
    assert worth == pytest.approx([e[3] for e in expected], abs=1e-3)
    assert targets.tolist() == [e[2] for e in expected]


def test_poisson_tails_are_kept_until_they_are_negligible():
    one = np.ones((1, 1, 1), np.int64)
    network = build_network(
        one,
        0 * one,
        0.0 * one,
        np.zeros(1, np.int64),
        1.0 * one,
        poisson_tail(np.full((1, 1, 1), 2.5)),
    )
    tail = np.concatenate([network.chance[0], network.deeper[0]])
    assert tail == pytest.approx(poisson.sf(np.arange(len(tail)), 2.5))
    assert poisson.sf(len(tail), 2.5) < 1e-6 < tail[-1]


def test_pooling_keeps_each_origins_rides_and_value_a_minute():
    rng = np.random.default_rng(0)
    ride, rates = rng.integers(2, 30, (20, 20)), rng.random((3, 20, 20))
    pooled, values = cluster_destinations(rates, np.tile(1.5 * ride, (3, 1, 1)), ride, keep=5)
    assert ((pooled > 0).sum(axis=2) <= 5).all()
    assert pooled.sum(axis=2) == pytest.approx(rates.sum(axis=2))
    assert (values / ride)[pooled > 0] == pytest.approx(1.5)
