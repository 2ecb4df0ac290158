"""What drivers' apps see and say."""

from datetime import datetime

import pytest

from tests.service.helpers import at, refusal


def tasks(api, vehicle="cab"):
    found = api.ok("GET", f"/v1/vehicles/{vehicle}/instructions")["instructions"]
    return [
        (each["action"], each["location"]["region"], each["at"], each["leave_at"]) for each in found
    ]


def report(api, vehicle, kind, ride):
    return api.post(f"/v1/vehicles/{vehicle}/reports", json={"type": kind, "ride": ride})


def set_shifts(api, vehicle, *spans):
    shifts = [{"start": at(start), "end": at(end)} for start, end in spans]
    return api.put(f"/v1/vehicles/{vehicle}/shifts", json={"shifts": shifts})


def test_instructions_say_where_to_be_and_when_to_leave(serve):
    api = serve()
    api.vehicle("cab", end_location={"region": "Old Town"})
    api.ask("b", 60, "Harbour")
    assert tasks(api) == [
        ("pick_up", "Harbour", at(60), at(50)),
        ("drop_off", "Airport", at(70), None),
        ("drive", "Old Town", at(600), None),
    ]


def test_a_reporting_driver_is_believed_and_not_the_plan(serve):
    api = serve()
    api.vehicle("cab", reports=True)
    api.ask("b", 60, "Harbour")
    api.clock(56)
    for minutes, stage, status in (
        (57, "arrived", "arrived"),
        (58, "picked_up", "on_board"),
        (90, "dropped_off", "served"),
    ):
        assert api.ride("b")["status"] != status
        api.clock(minutes)
        assert [api.report("cab", stage, "b")["applied"] for _ in range(2)] == [True, False]
        assert api.ride("b")["status"] == status
    assert api.ride("b", "picked_up_at", "dropped_off_at") == (at(58), at(90))


def test_reports_that_come_late_do_no_harm(serve):
    api = serve()
    api.vehicle("cab", reports=True)
    api.ask("a", 1)
    api.ask("b", 20, "Airport", "Harbour")
    api.clock(2)
    api.report("cab", "dropped_off", "a")
    api.clock(20)
    api.report("cab", "picked_up", "b", at=at(19))
    before = api.rides(), tasks(api)
    for stage in ("arrived", "picked_up", "dropped_off", "no_show", "declined"):
        assert not api.report("cab", stage, "a")["applied"]
    assert not api.position("cab", "Old Town", at=at(1))["applied"]
    assert (api.rides(), tasks(api)) == before
    assert [(r["status"], r["picked_up_at"]) for r in before[0]] == [
        ("served", at(2)),
        ("on_board", at(19)),
    ]


def test_a_late_vehicle_loses_its_next_promise_to_one_that_is_on_time(serve):
    api = serve()
    api.vehicle("cab", reports=True)
    api.vehicle("van", "Airport")
    api.ask("a", 1)
    assert api.ask("b", 30, "Harbour")["vehicle"] == "cab"
    api.report("cab", "picked_up", "a")
    api.clock(45)
    assert api.ride("b", "status", "vehicle", "picked_up_at") == ("served", "van", at(30))


@pytest.mark.parametrize(("picked_up", "broken"), [(31, 0), (39, 1)])
@pytest.mark.parametrize(("now", "status"), [(40, "accepted"), (95, "broken")])
def test_a_promise_is_flagged_before_it_breaks_and_a_pickup_still_counts(
    serve, picked_up, broken, now, status
):
    api = serve()
    api.vehicle("cab", reports=True)
    api.ask("b", 30, "Harbour")
    api.clock(32)
    assert api.ride("b", "status", "at_risk") == ("accepted", "vehicle_late")
    api.clock(40)
    assert api.ride("b", "status", "late") == ("accepted", True)
    api.clock(now)
    assert api.ride("b")["status"] == status
    assert api.report("cab", "picked_up", "b", at=at(picked_up))["applied"]
    assert api.ride("b", "status", "picked_up_at", "reason") == ("on_board", at(picked_up), None)
    assert api.ok("GET", "/v1/figures")["promises_broken"] == broken
    assert api.ok("GET", "/v1/vehicles/cab")["status"] == "carrying"


def test_a_no_show_takes_the_grace_period_and_frees_the_vehicle_at_the_pickup(serve):
    api = serve()
    api.vehicle("cab", reports=True)
    api.ask("b", 10)
    api.report("cab", "arrived", "b")
    api.clock(14)
    assert refusal(report(api, "cab", "no_show", "b")) == (409, "too_early")
    api.clock(20)
    api.report("cab", "no_show", "b")
    assert (api.ride("b")["status"], api.ask("c", 20)["status"]) == ("no_show", "accepted")


def test_a_rider_can_cancel_while_the_driver_waits(serve):
    api = serve()
    api.vehicle("cab", reports=True)
    api.ask("b", 10)
    api.report("cab", "arrived", "b")
    api.clock(12)
    assert api.ok("POST", "/v1/rides/b/cancel")["status"] == "cancelled"
    assert tasks(api) == []


def test_a_declined_ride_never_comes_back(api):
    api.vehicle("van", "Harbour")
    api.ask("b", 60)
    api.report("cab", "declined", "b")
    assert api.ride("b", "status", "vehicle") == ("accepted", "van")
    assert api.report("van", "declined", "b")["at_risk"] == ["b"]
    api.clock(5)
    assert api.ride("b", "vehicle", "at_risk") == (None, "driver_declined")
    api.vehicle("third")
    assert api.ask("newcomer", 60, vehicle="third")["status"] == "rejected"
    assert api.ride("b", "vehicle", "at_risk") == ("third", None)


def test_a_vehicle_out_of_service_lists_what_could_not_be_saved(api):
    api.ask("early", 60)
    api.ask("late", 200)
    api.vehicle("van", start=100)
    assert api.report("cab", "out_of_service", at=at(0))["at_risk"] == ["early"]
    assert api.ride("late", "vehicle", "at_risk") == ("van", None)
    api.clock(10)
    api.report("cab", "in_service")
    assert not api.report("cab", "out_of_service", at=at(0))["applied"]
    assert api.ride("early", "vehicle", "at_risk") == ("cab", None)


def test_a_silent_vehicle_is_noticed_and_loses_only_its_next_hour(api):
    api.ask("soon", 40)
    api.ask("later", 300)
    api.vehicle("van")
    api.position("cab", "Old Town")
    api.clock(7)
    assert [v["status"] for v in api.ok("GET", "/v1/vehicles")["vehicles"]] == ["silent", "idle"]
    assert [ride["vehicle"] for ride in api.rides()] == ["van", "cab"]
    assert [e["vehicle"] for e in api.events() if e["type"] == "vehicle_silent"] == ["cab"]
    api.position("cab", "Harbour")
    assert api.ask("here", 7, "Harbour")["vehicle"] == "cab"


def test_positions_move_the_estimate_and_tell_of_the_arrival(serve, city_file):
    api = serve(city_file, patience=60, silence=60)
    start, halfway, door = ({"lat": 45 + north, "lon": -30} for north in (0, 0.015, 0.03))
    api.vehicle("cab", start, reports=True)
    api.ask("h", None, door, "0")
    api.clock(1)
    drive = datetime.fromisoformat(api.ride("h")["expected_at"]) - datetime.fromisoformat(at(0))
    api.clock(20)
    api.position("cab", halfway)
    left = datetime.fromisoformat(api.ride("h")["expected_at"]) - datetime.fromisoformat(at(20))
    assert 0.4 < left / drive < 0.6
    api.position("cab", door)
    assert api.ride("h")["status"] == "arrived"


def test_a_vehicle_that_only_sends_positions_is_not_carrying_for_ever(serve):
    api = serve(silence=600)
    api.vehicle("cab")
    api.ask("h")
    for minutes in range(1, 56, 3):
        api.clock(minutes)
        api.position("cab", "Harbour")
        assert minutes > 40 or api.ride("h")["status"] == "on_board"
    assert api.ride("h")["status"] == "served"


def test_shifts_change_only_if_every_promise_can_still_be_kept(api):
    api.ask("b", 120)
    refused = set_shifts(api, "cab", (0, 100), (150, 600))
    assert (refusal(refused), refused.json()["rides"]) == ((409, "promises_in_the_way"), ["b"])
    assert api.ride("b", "vehicle", "at_risk") == ("cab", None)
    api.vehicle("van")
    assert set_shifts(api, "cab", (0, 100), (150, 600), (1440, 2000)).status_code == 200
    assert api.ride("b")["vehicle"] == "van"
    assert [api.ask(f"r{minutes}", minutes)["vehicle"] for minutes in (95, 700, 1500)] == [
        "van",
        None,
        "cab",
    ]


def test_a_vehicle_with_no_shift_is_let_go_and_can_come_back(api):
    api.clock(3 * 1440)
    assert api.ok("GET", "/v1/vehicles")["vehicles"] == []
    assert api.ok("GET", "/v1/vehicles/cab")["status"] == "off_shift"
    assert set_shifts(api, "cab", (3 * 1440, 4 * 1440)).json()["status"] == "idle"
    assert api.ask("b", 3 * 1440 + 30)["vehicle"] == "cab"
