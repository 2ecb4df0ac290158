"""Each rule of a run's audit fires when a sound run is damaged in the way that it forbids."""

import json
from dataclasses import replace

import numpy as np
import pytest

import forehail
from forehail.study.instance import parse_instance
from forehail.study.scenario import Breakdown, Disruptions
from tests.helpers import booking, cli, hail, instance, read_csv, run, write_csv, write_json
from tests.record.audit_rules import documented_rules, rules_of
from tests.record.test_audit_live import DAMAGED_LIVE_RUNS


@pytest.fixture
def folder(tmp_path):
    """Legs: r from 0 to 1 at step 3, empty back at 25, b at 30, and empty home at 55."""
    case = instance(
        patience=1,
        vehicles=[{"id": "v", "region": 0, "start": 2, "end": 60, "end_region": 0}],
        requests=[booking("b", 0, 1, 30), hail("r", 0, 1, 3), hail("lost", 0, 0, 4)],
    )
    run(case).save(tmp_path)
    assert forehail.audit(tmp_path) == []
    return tmp_path


def rules(folder):
    return {violation.rule for violation in forehail.audit(folder)}


def edit(path, row, **cells):
    rows = read_csv(path)
    rows[row] |= cells
    write_csv(path, rows)


DAMAGED_LEGS = [
    (0, {"end": 7}, "travel_time"),
    (1, {"end": 31}, "travel_time"),
    (1, {"origin": 0, "end": 25}, "jump"),
    (1, {"start": 6, "end": 11}, "overlap"),
    (0, {"start": 1, "end": 6}, "outside_shift"),
    (3, {"start": 56, "end": 61}, "outside_shift"),
    (3, {"destination": 1, "end": 55}, "end_place"),
    (0, {"start": 5, "end": 10}, "patience"),
    (0, {"start": 2, "end": 7}, "patience"),
    (2, {"start": 31, "end": 36}, "booking_time"),
    (2, {"request": "r"}, "served_twice"),
    (0, {"request": "lost"}, "wrong_route"),
    (0, {"request": "ghost"}, "unknown_request"),
    (0, {"vehicle": "ghost"}, "unknown_vehicle"),
    (0, {"kind": "flight"}, "leg_kind"),
    (0, {"start": "soon"}, "unreadable"),
    (0, {"origin": 9}, "unreadable"),
    (1, {"request": "r"}, "leg_kind"),
]


@pytest.mark.parametrize(("row", "cells", "rule"), DAMAGED_LEGS)
def test_a_damaged_leg_fails_with_its_rule(folder, row, cells, rule):
    edit(folder / "legs.csv", row, **cells)
    assert rule in rules(folder)


DAMAGED_ANSWERS = [
    (0, {"status": "broken"}, "broken_promise"),
    (0, {"status": "rejected"}, "status"),
    (2, {"status": "cancelled"}, "status"),
    (2, {"status": "no_show", "vehicle": "v"}, "status"),
    (0, {"pickup": 29}, "status"),
    (0, {"booked": "false"}, "status"),
    (2, {"status": "served"}, "status"),
    (2, {"reason": ""}, "status"),
    (2, {"id": "r"}, "one_answer"),
    (0, {"dropoff": 34}, "status"),
    (0, {"settled": 29}, "status"),
    (0, {"destination": 0}, "status"),
    (0, {"value": 50}, "status"),
    (2, {"settled": 3}, "status"),
    (2, {"id": "ghost"}, "unknown_request"),
]


@pytest.mark.parametrize(("row", "cells", "rule"), DAMAGED_ANSWERS)
def test_a_damaged_answer_fails_with_its_rule(folder, row, cells, rule):
    edit(folder / "requests.csv", row, **cells)
    assert rule in rules(folder)


# The stops are r's pickup and drop-off at 3 and 8, b's at 30 and 35, and home at 60.
DAMAGED_STOPS = [
    (0, {"time": 4}, "missing_stop"),
    (1, {"place": 0}, "missing_stop"),
    (2, {"request": "r"}, "missing_stop"),
    (4, {"time": 55}, "missing_stop"),
    (0, {"vehicle": "ghost"}, "extra_stop"),
    (3, {"kind": "pickup"}, "extra_stop"),
    (4, {"request": "b"}, "extra_stop"),
    (0, {"time": "soon"}, "unreadable"),
    (0, {"place": 9}, "unreadable"),
]


@pytest.mark.parametrize(("row", "cells", "rule"), DAMAGED_STOPS)
def test_a_damaged_stop_fails_with_its_rule(folder, row, cells, rule):
    edit(folder / "stops.csv", row, **cells)
    assert rule in rules(folder)


REARRANGED_STOPS = [
    ([1, 0, 2, 3, 4], "stop_order"),
    ([2, 3, 0, 1, 4], "stop_order"),
    ([0, 1, 1, 2, 3, 4], "extra_stop"),
    ([0, 1, 2, 3], "missing_stop"),
]


@pytest.mark.parametrize(("order", "rule"), REARRANGED_STOPS)
def test_sound_stops_in_another_order_or_number_fail_with_that_rule_alone(folder, order, rule):
    rows = read_csv(folder / "stops.csv")
    write_csv(folder / "stops.csv", [rows[number] for number in order])
    assert rules(folder) == {rule}


@pytest.mark.parametrize("name", ["legs.csv", "stops.csv", "requests.csv"])
def test_losing_any_row_fails(folder, name):
    rows = read_csv(folder / name)
    for lost in range(len(rows)):
        write_csv(folder / name, rows[:lost] + rows[lost + 1 :])
        assert rules(folder)


# The input is changed instead, so that sound legs no longer fit it. Its times are in seconds.
CHANGED_INPUTS = [
    ("vehicles", 0, {"breaks": [[32 * 60, 40 * 60, None]]}, "during_break"),
    ("vehicles", 0, {"breaks": [[40 * 60, 45 * 60, [0, None, None]]]}, "end_place"),
    ("vehicles", 0, {"end": 58 * 60}, "outside_shift"),
    ("requests", 0, {"needs": ["wheelchair"]}, "unsuitable_vehicle"),
    ("requests", 0, {"pinned": "other"}, "unsuitable_vehicle"),
    ("cancellations", "b", 30 * 60, "rider_absent"),
]


def change_input(folder, part, key, change):
    given = json.loads((folder / "input.json").read_text())
    given[part][key] = given[part][key] | change if isinstance(change, dict) else change
    write_json(folder / "input.json", given)


@pytest.mark.parametrize(("part", "key", "change", "rule"), CHANGED_INPUTS)
def test_legs_that_do_not_fit_the_input_fail_with_that_rule_alone(folder, part, key, change, rule):
    change_input(folder, part, key, change)
    assert rules(folder) == {rule}


def test_a_party_needs_its_seats(folder):
    change_input(folder, "vehicles", 0, {"seats": 4})
    change_input(folder, "requests", 0, {"party": 4})
    assert rules(folder) == set()
    change_input(folder, "requests", 0, {"party": 5})
    assert rules(folder) == {"unsuitable_vehicle"}


@pytest.fixture
def troubled(tmp_path):
    """A sound run with a grace of 3 steps, in which each of three vehicles has its own riders.

    v0 waits in region 0 from step 10 to 13 for `absent`, who would have taken it to region 1 by
    15. So it gets there at 18, two steps late for `held up`. It is on time again for `recovered`.
    v1 has no trouble. v2 breaks down at 40, so `stranded` is flagged then, and broken at 54.
    """
    case = instance(
        patience=1,
        vehicles=[{"id": f"v{number}", "region": 0, "start": 0} for number in range(3)],
        requests=[
            booking("absent", 0, 1, 10, vehicle="v0"),
            booking("held up", 1, 1, 16, vehicle="v0"),
            booking("recovered", 1, 1, 30, vehicle="v0"),
            booking("elsewhere", 0, 0, 16, vehicle="v1"),
            hail("hail", 0, 0, 35, vehicle="v1"),
            booking("stranded", 0, 0, 50, vehicle="v2"),
        ],
    )
    save_with(
        tmp_path, case, Disruptions(no_shows=("absent",), breakdowns=(Breakdown(2400, "v2"),))
    )
    rows = {row["id"]: row for row in read_csv(tmp_path / "requests.csv")}
    assert [rows[name]["pickup"] for name in ("held up", "recovered")] == ["18", "30"]
    assert [rows["stranded"][key] for key in ("status", "at_risk", "settled")] == [
        "broken",
        "40",
        "54",
    ]
    return tmp_path


def save_with(folder, case, disruptions):
    day = parse_instance(case)
    world = replace(day.world, rules=replace(day.world.rules, grace=180, reported=True))
    day = replace(day, world=world, disruptions=disruptions)
    forehail.run(day, policy="nearest", bookings="first-fit").save(folder)
    assert forehail.audit(folder) == []


def edit_answer(folder, name, **cells):
    names = [row["id"] for row in read_csv(folder / "requests.csv")]
    edit(folder / "requests.csv", names.index(name), **cells)


def put_off(folder, name, steps):
    """Make a ride later in every table, as an engine at fault would report it."""
    legs = read_csv(folder / "legs.csv")
    row = [leg["request"] for leg in legs].index(name)
    start, end = (int(legs[row][key]) + steps for key in ("start", "end"))
    edit(folder / "legs.csv", row, start=start, end=end)
    for row, stop in enumerate(read_csv(folder / "stops.csv")):
        if stop["request"] == name:
            edit(folder / "stops.csv", row, time=int(stop["time"]) + steps)
    edit_answer(folder, name, pickup=start, settled=start, dropoff=end)


@pytest.mark.parametrize(
    ("name", "steps", "rule"),
    [
        ("elsewhere", 2, "booking_time"),  # While the no-show holds up another vehicle.
        ("recovered", 1, "booking_time"),  # On the same vehicle, long after it has caught up.
        ("held up", 2, "booking_time"),  # For good cause, but past the grace.
        ("hail", 2, "patience"),
    ],
)
def test_a_no_show_excuses_only_the_pickups_that_it_held_up(troubled, name, steps, rule):
    put_off(troubled, name, steps)
    assert rules(troubled) - {"summary"} == {rule}


def test_a_flag_excuses_a_late_pickup_only_if_something_caused_it(troubled):
    put_off(troubled, "recovered", 1)
    edit_answer(troubled, "recovered", at_risk=29)
    assert "booking_time" in rules(troubled)
    # At step 14 v0 was behind, so the booking might have been handed on from it then.
    edit_answer(troubled, "recovered", at_risk=14)
    assert "booking_time" not in rules(troubled)


@pytest.mark.parametrize(
    ("change", "rule"),
    [
        ({"end": 36 * 60}, "outside_shift"),
        ({"breaks": [[17 * 60, 25 * 60, None]]}, "during_break"),
        ({"breaks": [[20 * 60, 25 * 60, [1, None, None]]]}, "end_place"),
    ],
)
def test_trouble_elsewhere_does_not_excuse_a_vehicle_from_its_hours(troubled, change, rule):
    change_input(troubled, "vehicles", 1, change)
    assert rules(troubled) == {rule}


def test_noise_does_not_excuse_a_vehicle_that_stood_idle(tmp_path):
    # The hail takes 10 steps and not 5, which still leaves 20 to spare before the booking.
    case = instance(requests=[hail("slow", 0, 1, 0), booking("b", 1, 1, 30)])
    save_with(tmp_path, case, Disruptions(noise=np.array([[300, 2.0]])))
    put_off(tmp_path, "b", 1)
    assert rules(tmp_path) - {"summary"} == {"booking_time"}


DAMAGED_MISHAPS = [
    ("stranded", {"at_risk": 54}, "silent_break"),
    ("stranded", {"at_risk": 55}, "silent_break"),
    ("stranded", {"at_risk": ""}, "silent_break"),
    # The no-show was long over at step 30, and the breakdown was still to come.
    ("stranded", {"at_risk": 30}, "broken_promise"),
    # The driver would have left before the grace was over.
    ("absent", {"settled": 12}, "status"),
    # stops.csv still has the wait ending at step 13.
    ("absent", {"settled": 14}, "missing_stop"),
]


@pytest.mark.parametrize(("name", "cells", "rule"), DAMAGED_MISHAPS)
def test_a_damaged_mishap_fails_with_its_rule(troubled, name, cells, rule):
    edit_answer(troubled, name, **cells)
    assert rule in rules(troubled)


@pytest.mark.parametrize("change", [1, float("nan")])
def test_each_wrong_total_fails(folder, change):
    summary = json.loads((folder / "summary.json").read_text())
    # These count events that leave no row, or are no figure at all.
    unchecked = {
        "promises_moved",
        "changes_accepted",
        "changes_refused",
        "proposals_refused",
        "seed",
    }
    figures = {key for key, figure in summary.items() if isinstance(figure, int | float)}
    for key in sorted(figures - unchecked):
        write_json(folder / "summary.json", summary | {key: summary[key] + change})
        assert rules(folder) == {"summary"}, key


def test_every_rule_has_a_case_here_and_a_row_in_the_docs():
    cases = [*DAMAGED_LEGS, *DAMAGED_ANSWERS, *CHANGED_INPUTS, *DAMAGED_MISHAPS]
    cases += [*DAMAGED_STOPS, *REARRANGED_STOPS, *DAMAGED_LIVE_RUNS]
    tested = {case[-1] for case in cases} | {"summary"}
    assert tested == rules_of("forehail.record.audit") == documented_rules("The audit")


@pytest.mark.parametrize("name", ["legs.csv", "stops.csv", "requests.csv", "summary.json"])
def test_a_missing_output_fails(folder, name):
    (folder / name).unlink()
    assert rules(folder) == {"unreadable"}


def test_the_command_exits_with_1_and_names_the_rule(folder, capsys):
    assert cli(capsys, "audit", folder).status == 0
    edit(folder / "legs.csv", 0, end=7)
    done = cli(capsys, "audit", folder)
    assert done.status == 1
    assert "travel_time: legs.csv line 2" in done.out
    assert cli(capsys, "audit", folder, "--json").json["passed"] is False
