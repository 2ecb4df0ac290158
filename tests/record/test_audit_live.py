"""The audit of a run under live rules fails when a rider is stuck, dropped or in two places."""

import json
import shutil
from datetime import UTC, datetime

import pytest

import forehail
from forehail.study.scenario import Breakdown, EquipmentFault, NewDestination
from tests.helpers import read_csv, write_csv, write_json
from tests.study.one_road import SendsNorth, at, day_on_the_road, rider, van


def clock(second):
    return datetime.fromtimestamp(second, UTC).isoformat()


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    """Van a breaks down at second 300 and km 3, and b fetches its rider from there at 800.

    That leaves the booking `late` to b, 400 seconds late, and `abandoned` with no ramp. Van c is
    on its way north when it is diverted at km 36 for `turned`, who then turns back.
    """
    day = day_on_the_road(
        [van("a", 0, equipment=("ramp",)), van("b", 8), van("c", 30, equipment=("seat",))],
        [
            rider("stranded", 0, 6, 0),
            rider("late", 6, 7, 700, booked_at=0),
            rider("abandoned", 7, 8, 3000, booked_at=0, needs=("ramp",)),
            rider("turned", 34, 40, 600, needs=("seat",)),
            rider("far", 90, 91, 600),
        ],
        breakdowns=(Breakdown(300, "a"),),
        mishaps=(NewDestination("turned", 0.4, at(33)),),
        equipment_faults=(EquipmentFault(900, "c"),),
    )
    folder = tmp_path_factory.mktemp("live")
    forehail.run(day, policy=SendsNorth(2), bookings="first-fit").save(folder)
    assert forehail.audit(folder) == []
    legs = [(leg["vehicle"], leg["request"], leg["cut"]) for leg in read_csv(folder / "legs.csv")]
    assert legs == LEGS
    assert [row["id"] for row in read_csv(folder / "requests.csv")] == REQUESTS
    return folder


@pytest.fixture
def folder(sound, tmp_path):
    return shutil.copytree(sound, tmp_path / "run")


LEGS = [
    ("c", "", "diverted"),
    ("a", "stranded", "stranded"),
    ("b", "", ""),
    ("c", "", ""),
    ("b", "stranded", ""),
    ("c", "turned", "diverted"),
    ("c", "turned", ""),
    ("b", "late", ""),
]
REQUESTS = ["stranded", "late", "abandoned", "turned", "far"]

# The file, the row, and its new cells or None to lose it.
DAMAGED_LIVE_RUNS = [
    ("requests", 2, {"status": "open", "settled": ""}, "stuck"),
    ("legs", 4, None, "stuck"),  # Nobody fetched the stranded rider.
    ("legs", 6, None, "stuck"),
    ("requests", 2, {"settled": clock(9000)}, "stuck"),
    ("requests", 4, {"settled": clock(3000)}, "stuck"),  # A hail heard nothing for 40 minutes.
    ("requests", 2, {"settled": clock(3360)}, "dropped"),  # As soon as it was late.
    ("requests", 4, {"assigned": clock(600)}, "dropped"),  # It had been given a vehicle.
    ("legs", 4, {"start": clock(200), "end": clock(500)}, "two_vehicles"),
    ("legs", 6, {"vehicle": "b"}, "two_vehicles"),
    ("legs", 0, {"destination_lat": at(38).lat}, "jump"),  # Further than it could have come.
    ("legs", 0, {"destination_lat": at(34).lat}, "jump"),
    ("legs", 0, {"destination_lon": 0.01}, "jump"),  # Off the road.
    ("legs", 3, {"origin_lat": at(35.9).lat}, "jump"),
    ("legs", 1, {"end": clock(200)}, "leg_kind"),  # Before the breakdown.
    ("legs", 1, {"cut": "", "end": clock(600), "destination_lat": at(6).lat}, "leg_kind"),
    ("legs", 7, {"cut": "diverted"}, "leg_kind"),
    ("legs", 1, {"cut": ""}, "served_twice"),
    ("legs", 4, {"origin_lat": at(0).lat}, "wrong_route"),
    ("legs", 6, {"destination_lat": at(41).lat}, "wrong_route"),
    ("legs", 7, {"start": clock(4400), "end": clock(4500)}, "booking_time"),
    ("requests", 1, {"late": "false"}, "status"),
    ("requests", 0, {"late": "true"}, "status"),
    ("requests", 0, {"stranded": ""}, "status"),
    ("requests", 0, {"vehicle": "a"}, "status"),
    ("requests", 1, {"at_risk": ""}, "silent_break"),
    ("requests", 1, {"late": "maybe"}, "unreadable"),
    ("stops", 1, None, "missing_stop"),
]


def rules(folder):
    return {violation.rule for violation in forehail.audit(folder)}


def damage(path, row, cells):
    rows = read_csv(path)
    rows[row : row + 1] = [] if cells is None else [rows[row] | cells]
    write_csv(path, rows)


@pytest.mark.parametrize(("name", "row", "cells", "rule"), DAMAGED_LIVE_RUNS)
def test_a_damaged_live_run_fails_with_its_rule(folder, name, row, cells, rule):
    damage(folder / f"{name}.csv", row, cells)
    assert rule in rules(folder)


def test_a_stranded_rider_who_is_sent_away_at_once_is_dropped(folder):
    damage(folder / "legs.csv", 4, None)
    damage(folder / "requests.csv", 0, {"status": "rejected", "settled": clock(1200)})
    assert "dropped" in rules(folder)


@pytest.mark.parametrize(
    ("change", "rule"),
    [({"equipment_faults": {"c": 700}}, "unsuitable_vehicle"), ({"divert": False}, "leg_kind")],
)
def test_legs_that_do_not_fit_the_input_fail_with_that_rule_alone(folder, change, rule):
    write_json(folder / "input.json", json.loads((folder / "input.json").read_text()) | change)
    assert rules(folder) == {rule}


@pytest.mark.parametrize(
    "figure",
    ["rides_late", "rides_stranded", "rides_given_up", "drives_diverted", "promises_broken"],
)
def test_each_wrong_total_fails(folder, figure):
    summary = json.loads((folder / "summary.json").read_text())
    assert summary[figure] > 0
    write_json(folder / "summary.json", summary | {figure: summary[figure] - 1})
    assert rules(folder) == {"summary"}
