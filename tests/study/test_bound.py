import functools
import itertools
import math

import pytest

import forehail
from forehail.policies.registry import DISPATCH_POLICIES
from forehail.study.bound.flow import flow_ceiling
from forehail.study.bound.hindsight import hindsight
from forehail.study.bound.prices import price_ceiling
from forehail.study.instance import parse_instance
from tests.helpers import booking, cli, hail, instance, random_instance, run, shortest, write_json


def brute_force(case):
    """Every way to share the requests out, and every order for each vehicle's share."""
    travel, empty, cost = case["travel"], shortest(case["travel"]), case["empty_cost"]
    requests, vehicles = case["requests"], case["vehicles"]

    def earned(vehicle, rides):
        free, here, total = vehicle["start"], vehicle["region"], 0.0
        for ride in rides:
            origin, destination = ride["origin"], ride["destination"]
            pickup = max(free + empty[here][origin], ride["time"])
            if pickup > ride["time"] + (0 if "booked_at" in ride else case["patience"]):
                return -math.inf
            total += (
                ride.get("value", case["values"][origin][destination]) - cost * empty[here][origin]
            )
            free, here = pickup + travel[origin][destination], destination
        home = empty[here][vehicle.get("end_region", here)]
        return total - cost * home if free + home <= vehicle.get("end", math.inf) else -math.inf

    @functools.cache
    def best(number, share):
        orders = itertools.permutations(requests[i] for i in share)
        return max(earned(vehicles[number], rides) for rides in orders)

    return max(
        sum(best(n, tuple(i for i, o in enumerate(owners) if o == n)) for n in range(len(vehicles)))
        for owners in itertools.product(range(-1, len(vehicles)), repeat=len(requests))
    )


def small(seed, **fields):
    return random_instance(seed, steps=14, regions=3, vehicles=3, requests=6, **fields)


@pytest.mark.parametrize("seed", range(60))
def test_the_bound_of_a_small_day_is_the_brute_force_optimum(seed):
    found = forehail.bound(parse_instance(small(seed)))
    assert found.exact
    assert found.upper == pytest.approx(brute_force(small(seed)), abs=1e-4)


@pytest.mark.parametrize("seed", range(40))
def test_the_flow_is_a_ceiling_and_exact_where_ends_are_free(seed):
    case = small(seed, patience=0)
    day = parse_instance(case)
    assert flow_ceiling(hindsight(day, day.requests)) >= brute_force(case) - 1e-6
    case["vehicles"] = [
        {key: v[key] for key in ("id", "region", "start")} for v in case["vehicles"]
    ]
    day = parse_instance(case)
    assert flow_ceiling(hindsight(day, day.requests)) == pytest.approx(brute_force(case), abs=1e-4)


def test_the_lagrangian_is_a_ceiling_and_a_close_one():
    ceilings, optima = [], []
    for seed in range(40):
        case = small(seed, patience=3, empty_cost=0.3)
        day = parse_instance(case)
        ceilings.append(price_ceiling(hindsight(day, day.requests)))
        optima.append(brute_force(case))
        assert ceilings[-1] >= optima[-1] - 1e-6
    assert sum(ceilings) < 1.15 * sum(optima)


def test_vehicles_cannot_swap_the_ends_of_their_shifts():
    fleet = [{"id": f"v{r}", "region": r, "start": 0, "end": 5, "end_region": r} for r in (0, 1)]
    day = parse_instance(
        instance(vehicles=fleet, requests=[hail("a", 0, 1, 0), hail("b", 1, 0, 0)])
    )
    # Each ride is worth its 5 steps, and leaves its vehicle at the other's home as the shift ends.
    assert flow_ceiling(hindsight(day, day.requests)) == 10
    assert forehail.bound(day).upper == 0


@pytest.mark.parametrize("seed", range(8))
def test_no_policy_exceeds_the_bound(seed):
    case = random_instance(seed, requests=80)
    upper = forehail.bound(parse_instance(case)).upper
    for policy, bookings in itertools.product(DISPATCH_POLICIES, ["best-score", "when-due"]):
        assert run(case, policy=policy, bookings=bookings).summary["net_value"] <= upper + 1e-6


def test_a_day_in_a_city_gets_a_ceiling_that_says_it_is_not_exact(city):
    day = forehail.simulated_day(city, fleet=2, requests=150, booked=0.2)
    found = forehail.bound(day)
    assert not found.exact
    assert forehail.run(day).summary["net_value"] < found.upper < sum(r.value for r in day.requests)


def test_the_command_gives_the_day_and_its_bookings(tmp_path, capsys):
    case = instance(requests=[booking("b", 0, 1, 3), hail("r", 1, 1, 20)])
    found = cli(capsys, "bound", write_json(tmp_path / "day.json", case), "--json").json
    # The booking is worth its 5 steps, and the hail its 2. One vehicle can serve both.
    assert (found["upper"], found["exact"], found["bookings"]["upper"]) == (7, True, 5)
