import functools
import itertools
import math

import numpy as np
import pytest

from tests.helpers import booking, by_id, hail, instance, legs, run, shortest


def lone_vehicle_case(seed, with_booking):
    """Few enough possible hails that every day can be played out."""
    rng = np.random.default_rng(seed)
    rates = np.zeros((12, 3, 3))
    cells = rng.choice(rates.size, 7, replace=False)
    rates.flat[cells] = rng.uniform(0.2, 1.5, 7)
    return instance(
        steps=12,
        travel=rng.integers(1, 4, (3, 3)).tolist(),
        values=rng.uniform(1, 10, (3, 3)).tolist(),
        empty_cost=float(rng.choice([0, 0.5])),
        demand={"bucket": 1, "rates": rates.tolist()},
        vehicles=[{"id": "v", "region": 0, "start": 0, "end": 14, "end_region": 1}],
        requests=[booking("b", 2, 0, 6)] if with_booking else [],
    )


def best_expected_value(case):
    """Expectimax over the whole day, with the booking as one more piece of state."""
    travel, values, empty = case["travel"], case["values"], shortest(case["travel"])

    @functools.cache
    def worth(step, here, owed):
        if step > 14 or (owed and step > 6):
            return -math.inf
        if owed and step == 6:
            return values[2][0] + worth(6 + travel[2][0], 0, False) if here == 2 else -math.inf
        if step == 14:
            return 0.0 if here == 1 else -math.inf
        idle = max(
            worth(step + max(n, 1), there, owed) - case["empty_cost"] * n
            for there, n in enumerate(empty[here])
        )
        if step >= 12 or idle == -math.inf:
            return idle
        chances = [1 - math.exp(-rate) for rate in case["demand"]["rates"][step][here]]
        rides = [values[here][d] + worth(step + travel[here][d], d, owed) for d in range(3)]
        return sum(
            math.prod(c if p else 1 - c for c, p in zip(chances, present, strict=True))
            * max([idle, *itertools.compress(rides, present)])
            for present in itertools.product([False, True], repeat=3)
        )

    return worth(0, 0, bool(case["requests"]))


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("with_booking", [False, True])
def test_a_lone_vehicle_earns_the_optimum_over_all_possible_days(seed, with_booking):
    case = lone_vehicle_case(seed, with_booking)
    rates = np.array(case["demand"]["rates"])
    cells = np.argwhere(rates).tolist()
    expected = 0.0
    for present in itertools.product([False, True], repeat=len(cells)):
        chances = 1 - np.exp(-rates[rates > 0])
        hails = [hail(f"{t}{o}{d}", o, d, t) for t, o, d in itertools.compress(cells, present)]
        # A horizon of one step shows that a lone vehicle plans the whole day regardless.
        day = run(case | {"requests": case["requests"] + hails}, policy="dpda-su,horizon=1")
        expected += np.where(present, chances, 1 - chances).prod() * day.summary["net_value"]
    assert expected == pytest.approx(best_expected_value(case), abs=1e-5)


def two_hot_spots(**fields):
    rates = [[[0, 0, 0], [0, 0.02, 0], [0, 0, 0.015]]]
    return (
        instance(
            travel=[[9, 2, 2], [9, 9, 30], [9, 30, 9]],
            demand={"bucket": 60, "rates": rates},
            vehicles=[{"id": name, "region": 0, "start": 0} for name in "ab"],
        )
        | fields
    )


def test_a_later_vehicle_goes_where_an_earlier_one_leaves_demand():
    """Region 1 has more hails than region 2, but fewer once one vehicle has taken its share."""
    day = run(two_hot_spots())
    assert (legs(day, "a")[0][2], legs(day, "b")[0][2]) == (1, 2)


def test_only_the_all_variant_counts_vehicles_that_are_not_free_yet():
    """Vehicle a starts in the better region in two minutes. If b knows that, it takes the other."""
    fleet = [{"id": "a", "region": 1, "start": 2}, {"id": "b", "region": 0, "start": 0}]
    assert legs(run(two_hot_spots(vehicles=fleet), policy="dpda-su"), "b")[0][2] == 1
    assert legs(run(two_hot_spots(vehicles=fleet), policy="dpda-su-all"), "b")[0][2] == 2


def test_a_short_horizon_misses_demand_that_the_full_one_sees():
    """Hails start at minute 30, a drive of 20 away. Ties wait, so the vehicle leaves at 10."""
    rates = [[[0, 0], [0, 0]], [[0, 0], [0, 1]]]
    fleet = [{"id": name, "region": 0, "start": 0} for name in "ab"]
    case = instance(
        travel=[[2, 20], [20, 2]], demand={"bucket": 30, "rates": rates}, vehicles=fleet
    )
    assert legs(run(case, policy="dpda-su,horizon=full"))[0] == ("empty", 0, 1, 10, 30)
    assert legs(run(case, policy="dpda-su,horizon=10")) == []


def test_vehicles_wait_when_moving_gains_nothing():
    assert legs(run(two_hot_spots(demand=None))) == []


def test_vehicle_orders_decide_who_gets_the_rides():
    """Both are free for each hail, so it goes to whoever plans first: a, or the lower earner."""
    case = instance(
        steps=100,
        vehicles=[{"id": name, "region": 0, "start": 0} for name in "ab"],
        requests=[hail(f"r{t}", 0, 0, t) for t in range(0, 100, 5)],
    )

    def drivers(order, seed=0):
        day = run(case, policy=f"dpda-su,order={order}", seed=seed)
        return "".join(row["vehicle"] for row in day.requests)

    assert drivers("initial") == "a" * 20
    assert drivers("reverse") == "ab" * 10
    assert drivers("random") == drivers("random") != drivers("random", seed=1)


def test_a_rider_is_fetched_from_another_region_only_if_it_pays():
    """The ride is worth 4. The drive of 5 minutes costs 2.5, then 5, then outlasts patience."""
    case = instance(patience=5, requests=[hail("r", 1, 1, 10, value=4)])
    assert by_id(run(case | {"empty_cost": 0.5}))["r"]["pickup"] == 15
    assert by_id(run(case | {"empty_cost": 1}))["r"]["reason"] == "declined"
    assert by_id(run(case | {"patience": 4}))["r"]["reason"] == "no_vehicle"
