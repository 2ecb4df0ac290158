import itertools
import math

import numpy as np
import pytest

from benchmarks import transcription
from tests.helpers import booking, by_id, instance, run, shortest


def offline_optimum(case):
    """One vehicle: the best of all subsets of the bookings."""
    travel, empty, [vehicle] = case["travel"], shortest(case["travel"]), case["vehicles"]
    best = 0
    for wanted in itertools.product([False, True], repeat=len(case["requests"])):
        free, here, total = vehicle["start"], vehicle["region"], 0
        for ride in sorted(itertools.compress(case["requests"], wanted), key=lambda r: r["time"]):
            if free + empty[here][ride["origin"]] > ride["time"]:
                break
            here, steps = ride["destination"], travel[ride["origin"]][ride["destination"]]
            free, total = ride["time"] + steps, total + steps
        best = max(best, total)
    return best


@pytest.mark.parametrize("mu", [2, 3, 7])
def test_the_worst_case_of_theorem_2_gives_four_mu_less_one(mu):
    a, b, c, d = range(4)
    case = instance(
        steps=4 * mu,
        travel=[[1, mu - 1, mu, mu], [mu - 1, 1, 1, mu], [mu, 1, 1, mu - 1], [mu, mu, mu - 1, 1]],
        vehicles=[{"id": "v", "region": a, "start": 1}],
        requests=[
            booking("r1", b, c, 2 * mu),
            booking("r2", a, d, 1),
            booking("r3", d, c, mu + 1),
            booking("r4", c, b, 2 * mu),
            booking("r5", b, a, 2 * mu + 1),
            booking("r6", a, d, 3 * mu),
        ],
    )
    assert offline_optimum(case) / run(case, bookings="first-fit").summary["value"] == 4 * mu - 1


@pytest.mark.parametrize("seed", range(60))
def test_first_fit_keeps_the_ratio_of_theorem_3(seed):
    rng = np.random.default_rng(seed)
    mu = int(rng.integers(1, 4))
    case = instance(
        steps=5 * mu,
        travel=rng.integers(1, mu + 1, (3, 3)).tolist(),
        requests=[
            booking(f"b{i}", *rng.integers(3, size=2).tolist(), int(rng.integers(5 * mu)))
            for i in range(9)
        ],
    )
    earned = run(case, bookings="first-fit").summary["value"]
    assert earned <= offline_optimum(case) <= (4 * mu - 1) * earned


def test_first_fit_takes_the_first_vehicle_that_can():
    fleet = [{"id": f"v{i}", "region": region, "start": 0} for i, region in enumerate([1, 0, 0])]
    requests = [booking(name, 0, 1, 3) for name in "abc"]
    day = run(instance(vehicles=fleet, requests=requests), bookings="first-fit")
    assert [row["vehicle"] for row in day.requests] == ["v1", "v2", None]


@pytest.mark.parametrize("seed", range(10))
def test_best_score_takes_the_vehicle_that_gains_most(seed):
    rng = np.random.default_rng(seed)
    travel = rng.integers(1, 5, (3, 3)).tolist()
    rates, values = rng.uniform(0, 0.3, (3, 3)), rng.uniform(1, 9, (3, 3))
    fleet = [
        {"id": f"v{i}", "region": i % 3, "start": int(rng.integers(7)), "end_region": i // 2}
        | {"end": int(rng.integers(18, 24))}
        for i in range(5)
    ]
    tails = np.tile(1 - np.exp(-rates)[:, :, None], (24, 1, 1, 1))
    market = transcription.Market(travel, shortest(travel), [values.tolist()] * 24, tails.tolist())

    def increment(vehicle):
        home = transcription.Cst(market, vehicle["end"], vehicle["end_region"])
        start = (vehicle["start"], vehicle["region"])
        return transcription.Cst(market, 10, 1)(*start) + home(10 + travel[1][2], 2) - home(*start)

    case = instance(
        steps=24,
        travel=travel,
        values=values.tolist(),
        demand={"bucket": 24, "rates": [rates.tolist()]},
        vehicles=fleet,
        requests=[booking("b", 1, 2, 10)],
    )
    assert by_id(run(case))["b"]["vehicle"] == max(fleet, key=increment)["id"]


def loss_making(loss):
    """With no hails to forgo, the booking's score is its value less five empty minutes."""
    return instance(steps=8, empty_cost=1, requests=[booking("b", 1, 1, 6, value=5 - loss)])


def accepted(case, bookings, seed=0):
    return run(case, bookings=bookings, seed=seed).summary["bookings_accepted"]


def test_only_the_r_variants_always_refuse_a_loss():
    assert accepted(loss_making(3), "best-score") == 1
    assert accepted(loss_making(3), "random-best-score") == 1
    assert accepted(loss_making(-0.1), "best-score-r") == 1
    assert accepted(loss_making(0), "best-score-r") == 0
    assert accepted(loss_making(0.9), "random-best-score-r") == 1
    assert accepted(loss_making(2.8), "random-best-score-r") == 0


@pytest.mark.parametrize(
    ("bookings", "loss", "chance"),
    [
        ("best-score-a", 1, math.exp(-1)),
        ("random-best-score-a", 3, np.exp(np.exp(np.linspace(0, 1)) - 3).mean()),
    ],
)
def test_the_a_variants_accept_a_loss_with_probability_e_to_the_score(bookings, loss, chance):
    share = np.mean([accepted(loss_making(loss), bookings, seed) for seed in range(300)])
    assert share == pytest.approx(chance, abs=0.08)


def test_random_priorities_are_drawn_once_for_each_vehicle():
    case = instance(
        vehicles=[{"id": f"v{i}", "region": 0, "start": 0} for i in range(5)],
        requests=[booking(f"b{t}", 0, 0, t) for t in range(0, 60, 6)],
    )
    drivers = [
        {row["vehicle"] for row in run(case, bookings="random-best-score", seed=seed).requests}
        for seed in range(8)
    ]
    assert all(len(chosen) == 1 for chosen in drivers)
    assert len(set.union(*drivers)) > 1
