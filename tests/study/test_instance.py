import json

import pytest

import forehail
from tests.helpers import booking, by_id, hail, instance, legs, run, write_json


def vehicle(**fields):
    return [{"id": "v", "region": 0, "start": 0} | fields]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"format": "forehail-instance/2"}, "Upgrade Forehail"),
        ({"format": "other"}, "forehail-instance/1"),
        ({"steps": 0}, "steps"),
        ({"travel": [[1, 2], [3]]}, r"travel\[1\].*ragged"),
        ({"travel": [[1, float("nan")], [3, 1]]}, r"travel\[0\]\[1\]"),
        ({"travel": [[1, 2.5], [3, 1]]}, "integer"),
        ({"travel": [[1, 0], [3, 1]]}, "at least 1 step"),
        ({"values": [[1, float("inf")], [3, 1]]}, "finite|less than"),
        ({"values": [[1]]}, "2 by 2"),
        ({"empty_cost": float("nan")}, "empty_cost"),
        ({"patience": -1}, "patience"),
        ({"patiance": 5}, "Did you mean 'patience'"),
        ({"demand": {"bucket": 30, "rates": [[[0, 0], [0, 0]]]}}, "do not cover"),
        ({"demand": {"bucket": 60, "rates": [[[0, -1], [0, 0]]]}}, r"rates\[0\]\[0\]\[1\]"),
        ({"vehicles": []}, "fleet is empty"),
        ({"vehicles": vehicle(region=2)}, "unknown region 2"),
        ({"vehicles": vehicle(end=4, end_region=1)}, "before step 5"),
        ({"vehicles": vehicle() * 2}, "repeats the id"),
        ({"requests": [hail("r", 0, -1, 0)]}, "unknown region -1"),
        ({"requests": [hail("r", 0, 1, 60)]}, "outside the day"),
        ({"requests": [booking("b", 0, 1, 5, booked_at=6)]}, "after its pickup"),
        ({"requests": [{"id": "r"}]}, r"requests\[0\].origin is missing"),
    ],
)
def test_a_bad_instance_is_refused_with_the_place_and_the_cause(tmp_path, fields, cause):
    path = write_json(tmp_path / "day.json", instance(**fields))
    with pytest.raises(forehail.InputError, match=f"day.json.*({cause})"):
        forehail.load_instance(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
def test_an_instance_opens_in_any_usual_encoding(tmp_path, encoding):
    text = json.dumps(instance(vehicles=vehicle(id="Zoë")), ensure_ascii=False)
    (tmp_path / "day.json").write_text(text, encoding=encoding)
    assert forehail.load_instance(tmp_path / "day.json").vehicles[0].id == "Zoë"


def test_a_ride_is_worth_its_value_else_the_matrix_else_its_time():
    requests = [hail("own", 0, 1, 0, value=11), hail("usual", 1, 0, 10)]
    assert by_id(run(instance(requests=requests)))["usual"]["value"] == 5
    day = by_id(run(instance(requests=requests, values=[[1, 2], [7, 4]])))
    assert (day["own"]["value"], day["usual"]["value"]) == (11, 7)


def test_a_ride_inside_a_region_takes_at_least_a_step():
    case = instance(travel=[[0]], requests=[hail("r", 0, 0, 3, value=1)])
    assert legs(run(case)) == [("ride", 0, 0, 3, 4)]


def test_net_value_charges_for_empty_steps():
    summary = run(instance(empty_cost=0.3, requests=[booking("b", 1, 0, 40)])).summary
    # The ride is worth its 5 steps, and the 5 empty steps to its pickup cost 0.3 each.
    assert (summary["value"], summary["empty_minutes"], summary["net_value"]) == (5, 5, 3.5)
