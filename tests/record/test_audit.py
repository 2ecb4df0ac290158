import json

import pytest

import forehail
from tests.helpers import booking, cli, hail, instance, read_csv, run, write_csv, write_json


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


@pytest.mark.parametrize(
    ("row", "cells", "rule"),
    [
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
    ],
)
def test_a_damaged_leg_fails_with_its_rule(folder, row, cells, rule):
    edit(folder / "legs.csv", row, **cells)
    assert rule in rules(folder)


@pytest.mark.parametrize(
    ("row", "cells", "rule"),
    [
        (0, {"status": "broken"}, "broken_promise"),
        (0, {"status": "rejected"}, "status"),
        (2, {"status": "cancelled"}, "status"),
        (2, {"status": "no_show", "vehicle": "v"}, "status"),
        (0, {"pickup": 29}, "status"),
        (0, {"booked": "false"}, "status"),
        (2, {"status": "served"}, "status"),
        (2, {"reason": ""}, "status"),
        (2, {"id": "r"}, "one_answer"),
    ],
)
def test_a_damaged_answer_fails_with_its_rule(folder, row, cells, rule):
    edit(folder / "requests.csv", row, **cells)
    assert rule in rules(folder)


@pytest.mark.parametrize("name", ["legs.csv", "requests.csv"])
def test_losing_any_row_fails(folder, name):
    rows = read_csv(folder / name)
    for lost in range(len(rows)):
        write_csv(folder / name, rows[:lost] + rows[lost + 1 :])
        assert rules(folder)


@pytest.mark.parametrize(
    "key",
    [
        *("value", "empty_minutes", "net_value", "requests", "served"),
        *("bookings", "bookings_accepted", "promises_broken"),
    ],
)
@pytest.mark.parametrize("change", [1, float("nan")])
def test_a_wrong_total_fails(folder, key, change):
    summary = json.loads((folder / "summary.json").read_text())
    write_json(folder / "summary.json", summary | {key: summary[key] + change})
    assert rules(folder) == {"summary"}


@pytest.mark.parametrize("name", ["legs.csv", "requests.csv", "summary.json"])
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
