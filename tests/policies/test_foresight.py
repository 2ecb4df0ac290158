import numpy as np

import forehail
from forehail.planning.foresight_params import PARAMS
from forehail.policies.foresight import dispatch
from tests.helpers import booking, by_id, hail, instance, legs, run

FORESIGHT = {"policy": "foresight", "bookings": "foresight"}


def fleet(*regions):
    return [{"id": f"v{i}", "region": region, "start": 0} for i, region in enumerate(regions)]


def test_vehicles_spread_over_the_demand_and_do_not_herd():
    """Regions 1 and 2 are equally near, and 1 has more hails. Together they need under 40."""
    case = instance(
        travel=[[9, 4, 4], [9, 20, 30], [9, 30, 20]],
        demand={"bucket": 60, "rates": [np.diag([0, 0.3, 0.1]).tolist()]},
        vehicles=fleet(*[0] * 40),
    )
    sent = np.bincount([leg[2] for leg in legs(run(case, **FORESIGHT)) if leg[3] < 10], minlength=3)
    assert 40 > sent.sum() > sent[1] > sent[2] > 0


def dead_end(vehicles):
    """A fair ride to a far region, from one where a vehicle is never idle for long."""
    return instance(
        travel=[[3, 25], [25, 3]],
        demand={"bucket": 60, "rates": [[[0.5, 0], [0, 0]]]},
        vehicles=fleet(*[0] * vehicles),
        requests=[hail("r", 0, 1, 2, value=12)],
    )


def test_a_ride_is_refused_only_where_the_fleet_cannot_spare_the_vehicle_and_says_why():
    """There and back takes 50 minutes, in which a lone vehicle earns more than 12 at home."""
    scarce, ample = (by_id(run(dead_end(n), **FORESIGHT))["r"] for n in (1, 15))
    assert (scarce["reason"], ample["status"]) == ("declined", "served")
    assert ample["given_up"] < ample["worth"] == scarce["worth"] == 12 < scarce["given_up"]


def test_the_serve_dial_buys_more_riders():
    """The drive to this rider costs more than the ride is worth, until the bonus is added."""
    case = instance(patience=5, empty_cost=1, requests=[hail("r", 1, 1, 10)])
    assert by_id(run(case, policy="foresight"))["r"]["status"] == "rejected"
    assert by_id(run(case, policy="foresight,serve=2"))["r"]["status"] == "served"


def test_the_even_dial_evens_out_earnings(city):
    """The dial mostly chooses among vehicles that are nearly as good, so it should cost little."""
    day = forehail.simulated_day(city, fleet=12, requests=250)
    plain, even = (
        forehail.run(day, policy=name).summary for name in ("foresight", "foresight,even=5")
    )
    assert even["earnings_spread"] < 0.7 * plain["earnings_spread"]
    assert even["net_value"] > 0.9 * plain["net_value"]


def test_a_promise_moves_to_a_vehicle_that_turns_up_nearer():
    """The hail leaves v1 at the booking's pickup, so nobody need drive there empty."""
    case = instance(
        empty_cost=1, vehicles=fleet(0, 0), requests=[booking("b", 1, 1, 40), hail("r", 0, 1, 9)]
    )
    case["requests"][1]["vehicle"] = "v1"
    day = run(case, **FORESIGHT)
    assert (by_id(day)["b"]["vehicle"], day.summary["empty_minutes"]) == ("v1", 0)


def test_a_promise_is_moved_to_make_room_for_another():
    """Only the van seats seven, so both fit only if the car takes the party of one."""
    vehicles = [{"id": "van", "region": 0, "start": 0, "seats": 8}, *fleet(1)]
    vehicles[1]["seats"] = 4
    requests = [booking("one", 0, 1, 30), booking("many", 0, 1, 30, party=7)]
    case = instance(vehicles=vehicles, requests=requests)
    assert run(case, bookings="first-fit").summary["bookings_accepted"] == 1
    assert [row["vehicle"] for row in run(case, **FORESIGHT).requests] == ["v0", "van"]


def test_a_forecast_far_too_high_is_corrected_by_the_day():
    """By minute 400 none of 200 forecast hails has come, so a vehicle should be missed less."""
    case = dead_end(1) | {"steps": 600, "demand": {"bucket": 600, "rates": [[[0.5, 0], [0, 0]]]}}
    case["travel"], case["vehicles"] = [[3, 4], [25, 3]], fleet(0, 0)
    early, late = (
        by_id(run(case | {"requests": [hail("r", 0, 1, time)]}, **FORESIGHT))["r"]
        for time in (2, 400)
    )
    assert late["given_up"] < 0.9 * early["given_up"]


def test_grouping_like_vehicles_loses_no_match(monkeypatch):
    """A group keeps as many vehicles as it has riders in reach, which is all that it could use."""
    rng = np.random.default_rng(0)
    requests = [hail(i, *rng.integers(2, size=2).tolist(), 0) for i in range(30)]
    case = instance(vehicles=fleet(*[0] * 60, *[1] * 5), requests=requests)
    whole = run(case, **FORESIGHT).summary["value"]
    monkeypatch.setattr(dispatch, "PARAMS", PARAMS._replace(many_pairs=1))
    assert run(case, **FORESIGHT).summary["value"] == whole > 0


def test_it_beats_both_common_practice_and_the_paper_on_an_unseen_day(city, trips_file):
    day = forehail.recorded_day(
        city, trips_file, day="2025-03-19", fleet=12, booked=0.2, sample=0.6
    )
    ours, *rivals = (
        forehail.run(day, policy=name).summary
        for name in ("foresight", "nearest-rebalance", "dpda-su-all")
    )
    assert all(ours["net_value"] > rival["net_value"] for rival in rivals)
