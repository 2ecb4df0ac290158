"""The paper's rules give the same results from one version to the next."""

import pytest

import forehail
from tests.helpers import random_instance, run


@pytest.mark.parametrize(
    ("policy", "net_value", "empty_minutes"),
    [
        ("dpda-su", 489.6, 173),
        ("dpda-su-all", 507.18, 190),
        ("greedy-km", 470.28, 71),
        ("enhanced-km", 463.21, 73),
        ("nearest-rebalance,moves=false", 468.0, 194),
        ("lpa", 451.99, 72),
    ],
)
def test_instances(policy, net_value, empty_minutes):
    cases = [random_instance(s, patience=0, empty_cost=0, requests=60, steps=60) for s in range(10)]
    summaries = [run(case, policy=policy).summary for case in cases]
    assert sum(summary["net_value"] for summary in summaries) == pytest.approx(net_value, abs=0.01)
    assert sum(summary["empty_minutes"] for summary in summaries) == empty_minutes


@pytest.mark.parametrize(
    ("policy", "net_value"),
    [("dpda-su", 3389.84), ("dpda-su-all", 3495.62), ("greedy-km", 2789.95)],
)
def test_a_city(city, trips_file, policy, net_value):
    paper = forehail.Conditions(rules="paper", upfront_fares=True)
    day = forehail.recorded_day(
        city, trips_file, day="2025-03-19", fleet=8, sample=0.3, booked=0.1, conditions=paper
    )
    assert forehail.run(day, policy=policy).summary["net_value"] == pytest.approx(net_value)
