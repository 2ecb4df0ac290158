"""Cancellations, changes, breaks, special vehicles, and things going wrong."""

import gc
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import forehail
from forehail.city.travel import Place, StraightLineModel, Travel
from forehail.engine import events
from forehail.engine.engine import Engine
from forehail.engine.model import NEVER, Request, Vehicle
from forehail.policies import registry
from forehail.policies.first_fit import FirstFit
from forehail.study.instance import parse_instance
from forehail.study.scenario import Breakdown, Change, Disruptions
from forehail.study.simulator import simulate
from tests.engine.test_engine import Script
from tests.helpers import booking, by_id, hail, instance, legs, run


def fleet(*extras):
    return [{"id": f"v{i}", "region": 0, "start": 0} | extra for i, extra in enumerate(extras)]


def disturbed(case, disruptions, tmp_path, policy="nearest", **rules):
    day = parse_instance(case)
    world = replace(day.world, rules=replace(day.world.rules, grace=180, **rules))
    result = forehail.run(
        replace(day, world=world, disruptions=disruptions), policy=policy, bookings="first-fit"
    )
    result.save(tmp_path)
    assert forehail.audit(tmp_path) == []
    return result


def test_a_refusal_names_the_nearest_times_that_would_be_accepted():
    first = booking("first", 0, 1, 20)

    def ask(time):
        return by_id(run(instance(requests=[first, booking("b", 0, 1, time)])))["b"]

    assert (ask(22)["reason"], ask(22)["alternatives"]) == ("no_vehicle", "10 30")
    assert [time for time in range(9, 32) if ask(time)["status"] == "served"] == [9, 10, 30, 31]


def test_a_cancellation_frees_the_vehicle():
    requests = [booking("gone", 1, 1, 20, cancelled_at=10), booking("b", 0, 0, 20, booked_at=11)]
    day = run(instance(requests=requests))
    assert [row["status"] for row in day.requests] == ["cancelled", "served"]
    assert (legs(day), day.summary["bookings_accepted"]) == ([("ride", 0, 0, 20, 22)], 2)


def test_a_cancellation_does_not_strand_a_later_booking_when_the_straight_way_is_slower():
    centres = np.array([[45.0, 7.0], [45.01, 7.0], [45.02, 7.0]])
    pace = np.full((3, 3), 100.0)
    pace[0, 2] = 2000
    travel = Travel(np.full((3, 3), 120), straight_lines=StraightLineModel(centres, 20.0, pace))
    world = replace(parse_instance(instance(travel=[[1] * 3] * 3)).world, travel=travel)
    engine = Engine(world, Script(), FirstFit(), now=0, first_step=0)
    engine.add_vehicle(Vehicle("v", Place(0), 0))
    engine.request(Request("through", Place(0), Place(1), 60, 1.0, 0))
    engine.request(Request("later", Place(2), Place(2), 400, 1.0, 0))
    engine.cancel("through")
    engine.advance(999)
    rides = [e for e, _ in engine.drain() if isinstance(e, events.LegStarted) and e.request]
    assert [(ride.request, ride.time) for ride in rides] == [("later", 400)]


@pytest.mark.parametrize(("wanted", "pickup"), [(22, 22), (38, 20)])
def test_a_change_may_overlap_the_old_time_and_a_refused_one_leaves_it(wanted, pickup, tmp_path):
    case = instance(requests=[booking("b", 0, 1, 20), booking("other", 0, 0, 40)])
    day = by_id(disturbed(case, Disruptions(changes=(Change(60, "b", wanted * 60),)), tmp_path))
    assert (day["b"]["pickup"], day["other"]["pickup"]) == (pickup, 40)


def test_a_no_show_costs_the_grace_period_and_frees_the_vehicle_where_it_stands(tmp_path):
    case = instance(patience=5, requests=[booking("b", 0, 1, 20), hail("r", 0, 0, 21)])
    day = disturbed(case, Disruptions(no_shows=("b",)), tmp_path, reported=True)
    assert (by_id(day)["b"]["status"], by_id(day)["b"]["settled"]) == ("no_show", 23)
    assert (legs(day), day.summary["value"]) == ([("ride", 0, 0, 23, 25)], 2)


def test_seats_needs_and_pins_choose_the_vehicle():
    vehicles = fleet({"seats": 4}, {"seats": 7}, {"seats": 2, "equipment": ["Wheelchair"]})
    wishes = {
        "v1": {"party": 5},
        "v2": {"needs": ["wheelchair"]},
        None: {"party": 3, "needs": ["wheelchair"]},
    }
    for make in (hail, booking):
        for driver, wish in [*wishes.items(), ("v2", {"vehicle": "v2"})]:
            [row] = run(instance(vehicles=vehicles, requests=[make("r", 0, 1, 9, **wish)])).requests
            assert (row["vehicle"], row["reason"]) == (
                driver,
                "" if driver else "no_suitable_vehicle",
            )


def test_a_booking_leaves_room_for_a_break_and_drives_around_it():
    vehicles = fleet({"breaks": [[20, 30]]})
    requests = [booking("into", 0, 1, 16), booking("inside", 0, 0, 25), booking("after", 1, 1, 32)]
    day = run(instance(vehicles=vehicles, requests=requests), policy=Script())
    assert [row["status"] for row in day.requests] == ["rejected", "rejected", "served"]
    assert legs(day) == [("empty", 0, 1, 15, 20), ("ride", 1, 1, 32, 34)]


def test_a_vehicle_with_a_booking_far_off_still_relocates():
    case = instance(
        demand={"bucket": 60, "rates": [[[0, 0], [0, 1]]]}, requests=[booking("b", 0, 0, 55)]
    )
    assert legs(run(case))[0] == ("empty", 0, 1, 0, 5)


def test_a_vehicle_that_drops_out_hands_on_its_bookings_and_warns_of_the_rest(tmp_path):
    requests = [booking("saved", 0, 1, 20), booking("lost", 0, 1, 40), booking("theirs", 0, 1, 40)]
    case = instance(vehicles=fleet({}, {}), requests=requests)
    day = by_id(disturbed(case, Disruptions(breakdowns=(Breakdown(300, "v0"),)), tmp_path))
    assert (day["saved"]["vehicle"], day["saved"]["pickup"]) == ("v1", 20)
    assert [day["lost"][key] for key in ("status", "reason", "at_risk")] == [
        "broken",
        "vehicle_withdrawn",
        5,
    ]


def slow_day(vehicles, slowdown, tmp_path):
    """The first vehicle's hail takes longer than planned, and its booking is at step 12."""
    case = instance(vehicles=vehicles, requests=[hail("r", 0, 1, 0), booking("b", 1, 1, 12)])
    noise = np.array([[300, slowdown]])
    return by_id(disturbed(case, Disruptions(noise=noise), tmp_path, reported=True))


def test_a_promise_at_risk_moves_to_a_vehicle_that_can_keep_it(tmp_path):
    day = slow_day(fleet({}, {"region": 1}), 4.0, tmp_path)
    assert (day["b"]["vehicle"], day["b"]["pickup"], day["b"]["at_risk"]) == ("v1", 12, None)


def test_a_promise_that_cannot_move_is_flagged_and_then_late_or_broken(tmp_path):
    late, broken = (slow_day(fleet({}), slowdown, tmp_path)["b"] for slowdown in (3.0, 4.0))
    assert (late["status"], late["pickup"], late["at_risk"]) == ("served", 15, 12)
    assert (broken["status"], broken["reason"], broken["at_risk"]) == ("broken", "vehicle_late", 10)


def test_a_late_vehicle_starts_no_ride_after_its_shift(tmp_path):
    case = instance(patience=30, vehicles=fleet({"end": 8}), requests=[hail("r", 1, 1, 0)])
    day = disturbed(case, Disruptions(noise=np.array([[300, 4.0]])), tmp_path, reported=True)
    assert legs(day) == [("empty", 0, 1, 0, 20)]


def test_a_margin_turns_down_the_ride_that_would_risk_the_promise(tmp_path):
    case = instance(requests=[hail("r", 0, 0, 3), booking("b", 1, 1, 12)])
    assert by_id(disturbed(case, Disruptions(), tmp_path))["r"]["status"] == "served"
    day = disturbed(case, Disruptions(), tmp_path, margin=1.0)
    assert legs(day) == [("empty", 0, 1, 2, 7), ("ride", 1, 1, 12, 14)]


def test_everything_at_once_passes_the_audit_and_stays_under_the_bound(city, tmp_path):
    (tmp_path / "shifts.csv").write_text(
        "id,region,start,end,end_region,breaks\n"
        + "".join(
            f"d{i},{i},06:00,18:00,{i},12:00-12:30\nn{i},{i},18:00,06:00,,\n" for i in range(4)
        )
    )
    conditions = forehail.Conditions(
        days=2, cancelled=0.1, changed=0.1, no_shows=0.1, breakdowns=0.1, travel_noise=True
    )
    paris = replace(city, timezone="Europe/Paris")
    day = forehail.simulated_day(
        paris,
        fleet=tmp_path / "shifts.csv",
        requests=400,
        booked=0.4,
        day="2025-03-29",
        conditions=conditions,
    )
    result = forehail.run(day)
    result.save(tmp_path / "run")
    assert forehail.audit(tmp_path / "run") == []
    assert all(result.summary[key] for key in ("cancelled", "changes_accepted", "no_shows"))
    assert result.summary["net_value"] < forehail.bound(day).upper
    night = next(vehicle for vehicle in day.vehicles if vehicle.id == "n0")
    assert night.breaks[1].start - night.breaks[0].end == 11 * 3600


def test_a_months_run_does_not_grow_in_working_memory(city):
    policy = registry.DEFAULT_POLICY
    conditions = forehail.Conditions(days=30, cancelled=0.1)
    month = forehail.simulated_day(city, fleet=3, requests=3000, booked=0.2, conditions=conditions)
    month = replace(month, world=replace(month.world, rules=replace(month.world.rules, step=600)))
    marks, used = [month.world.forecast.start + day * 86_400 for day in (2, 8, 29)] + [NEVER], []
    policies = (
        registry.dispatch_policy(policy),
        registry.booking_policy(registry.usual_bookings(policy)),
    )
    for event, _ in simulate(month, *policies):
        if event.time >= marks[0]:
            marks.pop(0)
            gc.collect()
            used.append(tracemalloc.get_traced_memory()[0])
            tracemalloc.start()
    tracemalloc.stop()
    assert used[2] < used[1] + 100_000
