"""How far DPDA-SU is from the exact optimum of the two-vehicle MDP."""

import functools
import itertools
import math

import numpy as np
from scipy.stats import poisson

from tests.helpers import hail, instance, run, shortest

STEPS, CELLS = 6, 5


def tiny_case(seed):
    rng = np.random.default_rng(seed)
    rates = np.zeros((STEPS, 2, 2))
    rates.flat[rng.choice(rates.size, CELLS, replace=False)] = rng.uniform(0.2, 0.7, CELLS)
    return instance(
        steps=STEPS,
        travel=rng.integers(1, 4, (2, 2)).tolist(),
        values=rng.uniform(1, 10, (2, 2)).tolist(),
        demand={"bucket": 1, "rates": rates.tolist()},
        vehicles=[{"id": name, "region": 0, "start": 0} for name in "ab"],
    )


def outcomes(rates):
    """Each set of hails that can come, with its probability. Two vehicles can use two at most."""
    cells, means = np.argwhere(rates), rates[rates > 0]
    chances = np.array([poisson.pmf(0, means), poisson.pmf(1, means), poisson.sf(1, means)])
    for counts in itertools.product(range(3), repeat=len(cells)):
        yield (
            chances[np.array(counts, int), np.arange(len(cells))].prod(),
            np.repeat(cells, np.array(counts, int), axis=0).tolist(),
        )


def exact_optimum(case):
    travel, empty, rates = (
        case["travel"],
        shortest(case["travel"]),
        np.array(case["demand"]["rates"]),
    )

    def actions(step, vehicle, hails):
        free, here = vehicle
        if free > step:
            return [(None, 0.0, vehicle)]
        moves = [(None, 0.0, (step + max(n, 1), there)) for there, n in enumerate(empty[here])]
        rides = [
            (i, case["values"][o][d], (step + travel[o][d], d))
            for i, (o, d) in enumerate(hails)
            if o == here
        ]
        return moves + rides

    @functools.cache
    def worth(step, first, second):
        if step == STEPS:
            return 0.0
        return math.fsum(
            chance
            * max(
                a[1] + b[1] + worth(step + 1, a[2], b[2])
                for a in actions(step, first, hails)
                for b in actions(step, second, hails)
                if a[0] is None or a[0] != b[0]
            )
            for chance, hails in outcomes(rates[step])
        )

    return worth(0, (0, 0), (0, 0))


def expected_value(case, policy):
    return math.fsum(
        chance
        * run(
            case | {"requests": [hail(i, o, d, t) for i, (t, o, d) in enumerate(hails)]},
            policy=policy,
        ).summary["value"]
        for chance, hails in outcomes(np.array(case["demand"]["rates"]))
    )


def test_dpda_su_is_close_to_the_exact_two_vehicle_optimum(capsys):
    """No policy beats the optimum. Taking turns is a heuristic, so the floor is only a guard."""
    cases = [tiny_case(seed) for seed in range(12)]
    shares = np.array([expected_value(case, "dpda-su") / exact_optimum(case) for case in cases])
    with capsys.disabled():
        print(f"\nDPDA-SU earns {shares.mean():.1%} of the optimum, at worst {shares.min():.1%}")
    assert (shares <= 1 + 1e-6).all()
    assert shares.mean() > 0.9
