"""A bad day at the desk. In the town, any drive between two zones takes ten minutes."""

import sqlite3
from contextlib import closing
from datetime import datetime

import pytest

from forehail.service.fleet.clock import catch_up
from forehail.service.store.backup import back_up
from forehail.service.store.database import Database
from tests.service.helpers import EIGHT, at, metric_values, refusal, ride_body, serving

CENTRE, NORTH = {"lat": 45.0, "lon": -30.0}, {"lat": 45.03, "lon": -29.96}
HALFWAY, SOUTH = {"lat": 45.015, "lon": -29.98}, {"lat": 44.97, "lon": -30.03}
WEEK = 7 * 1440


@pytest.fixture
def street(serve, city_file):
    """The made-up city, whose places have coordinates, with no vehicles and no silences."""
    return serve(city_file, silence=1440)


def alerts(api, **query):
    found = api.ok("GET", "/v1/alerts", params=query)["alerts"]
    return [(alert["kind"], alert["ride"], alert["vehicle"]) for alert in found]


def tasks(api, vehicle):
    found = api.ok("GET", f"/v1/vehicles/{vehicle}/instructions")["instructions"]
    return [(task["action"], task["ride"] and task["ride"]["id"]) for task in found]


def minute(time):
    return (datetime.fromisoformat(time) - EIGHT).total_seconds() / 60


def broken(api):
    return api.ok("GET", "/v1/figures", params={"day": "2025-03-19"})["promises_broken"]


def change(api, ride, **body):
    return api.ok("PATCH", f"/v1/rides/{ride}", body)


@pytest.fixture
def late(serve):
    """`cab` should have been at the Harbour at 20, and at 26 has not said that it is."""
    api = serve()
    api.vehicle("cab", reports=True)
    api.ask("b", 20, "Harbour")
    api.clock(27)
    return api


def test_a_late_ride_is_counted_and_told_and_stays_with_its_driver(late):
    assert late.ride("b", "status", "late", "vehicle") == ("accepted", True, "cab")
    assert (broken(late), alerts(late)) == (1, [("late", "b", "cab")])
    assert metric_values(late, "forehail_alerts", kind="late") == [1]
    assert tasks(late, "cab") == [("pick_up", "b"), ("drop_off", "b")]
    late.report("cab", "picked_up", "b")
    assert (late.ride("b", "status", "late"), broken(late)) == (("on_board", True), 1)
    assert alerts(late) == []
    assert [event["type"] for event in late.events(ride="b")].count("ride_late") == 1


def test_a_late_ride_can_be_reassigned(late):
    late.vehicle("van", "Airport")
    late.ok("POST", "/v1/rides/b/reassign", {"vehicle": "van"})
    late.clock(60)
    assert late.ride("b", "status", "picked_up_at") == ("served", at(37))


def test_a_late_ride_leaves_a_driver_who_is_overdue_and_does_not_go_back(late):
    late.vehicle("van", "Airport")
    late.clock(70)
    assert late.ride("b", "status", "vehicle") == ("served", "van")
    assert alerts(late) == [("overdue", None, "cab")]
    assert late.report("cab", "in_service")["applied"]
    assert alerts(late) == []


def test_a_late_ride_does_not_leave_an_overdue_driver_for_one_much_further_away(street):
    street.vehicle("cab", HALFWAY, reports=True)
    street.ask("b", 15, CENTRE, SOUTH)
    street.vehicle("far", {"lat": 45.15, "lon": -29.8})
    street.clock(32)
    assert {("late", "b", "cab"), ("overdue", "b", "cab")} == set(alerts(street))


def test_a_late_ride_is_given_up_after_an_hour_and_someone_is_told(late):
    late.clock(80)
    assert late.ride("b", "status") == ("accepted",)
    late.clock(82)
    assert (late.ride("b", "status"), broken(late)) == (("broken",), 1)
    assert alerts(late)[0] == ("given_up", "b", None)


def test_the_operator_can_give_up_only_a_ride_in_trouble(late):
    late.ask("fine", 300)
    assert refusal(late.post("/v1/rides/fine/give-up")) == (409, "not_late")
    for _ in range(2):
        assert late.ok("POST", "/v1/rides/b/give-up")["status"] == "broken"
    assert alerts(late) == []


def test_a_late_rider_who_cancels_was_still_let_down(late):
    late.ok("POST", "/v1/rides/b/cancel")
    assert (broken(late), alerts(late)) == (1, [])


def test_a_late_rider_comes_before_a_hail(api):
    api.ask("b", 5, "Old Town")
    api.report("cab", "out_of_service")
    api.clock(15)
    api.ask("h", None, "Harbour")
    api.report("cab", "in_service")
    api.clock(16)
    assert api.ride("b", "status", "late") == ("on_board", True)


def test_an_acknowledged_alert_stays_away_over_a_restart_until_matters_get_worse(
    town_file, tmp_path
):
    db = str(tmp_path / "kept.db")
    with serving(town_file, db=db) as api:
        api.vehicle("cab")
        api.ask("b", 30)
        api.report("cab", "out_of_service")
        [alert] = api.ok("GET", "/v1/alerts")["alerts"]
        assert (alert["kind"], alert["since"]) == ("at_risk", at(0))
        for _ in range(2):
            seen = api.ok("POST", f"/v1/alerts/{alert['id']}/acknowledge")
        assert refusal(api.post("/v1/alerts/unknown/acknowledge")) == (404, "not_found")
    with serving(town_file, now=None, db=db) as api:
        api.clock(20)
        assert alerts(api) == []
        assert api.ok("GET", "/v1/alerts?acknowledged=true")["alerts"] == [seen]
        api.clock(40)
        assert alerts(api) == [("late", "b", None)]


def test_a_hail_whose_vehicle_drops_out_is_still_fetched(api):
    api.ask("h", None, "Harbour")
    api.clock(5)
    api.report("cab", "out_of_service")
    api.clock(25)
    assert api.ride("h", "status", "late") == ("waiting", True)
    api.vehicle("van")
    api.clock(60)
    assert api.ride("h", "status", "picked_up_at") == ("served", at(35))


@pytest.fixture
def aboard(street):
    """`cab` picked `b` up at minute 5, for about a quarter of an hour to the north."""
    street.vehicle("cab", CENTRE, reports=True, end=WEEK + 600)
    street.ask("b", 5, CENTRE, NORTH)
    street.clock(5)
    street.report("cab", "picked_up", "b")
    return street


def test_the_nearest_suitable_vehicle_is_sent_to_a_stranded_rider(aboard):
    change(aboard, "b", party=3)
    aboard.vehicle("far", SOUTH, seats=4)
    aboard.vehicle("small", HALFWAY, seats=2)
    aboard.vehicle("near", NORTH, seats=4)
    aboard.clock(12)
    aboard.position("cab", HALFWAY)
    aboard.report("cab", "out_of_service")
    assert alerts(aboard) == [("stranded", "b", "near")]
    first = aboard.ok("GET", "/v1/vehicles/near/instructions")["instructions"][0]
    assert HALFWAY.items() <= first["location"].items()
    assert first["location"] == aboard.ride("b")["stranded_at"]
    assert tasks(aboard, "cab") == []
    aboard.clock(60)
    ride = aboard.ride("b")
    assert (ride["status"], ride["vehicle"], minute(ride["picked_up_at"])) == ("served", "near", 5)
    assert (alerts(aboard), broken(aboard)) == ([], 0)


def test_a_stranded_rider_is_never_given_up_by_the_clock_and_can_cancel(aboard):
    aboard.report("cab", "out_of_service")
    aboard.clock(1440)
    assert alerts(aboard) == [("stranded", "b", None)]
    assert aboard.ok("POST", "/v1/rides/b/cancel")["status"] == "cancelled"


def test_a_driver_who_only_meant_to_stop_after_the_ride_is_believed(aboard):
    aboard.vehicle("van", SOUTH)
    aboard.report("cab", "out_of_service")
    aboard.clock(9)
    assert aboard.report("cab", "dropped_off", "b")["applied"]
    assert aboard.ride("b", "status", "vehicle") == ("served", "cab")
    assert ("pick_up", "b") not in tasks(aboard, "van")


def test_a_forgotten_drop_off_is_one_alert_and_few_events_and_a_position_ends_it(aboard):
    aboard.clock(600)
    assert alerts(aboard) == [("overdue", "b", "cab")]
    before = len(aboard.events())
    assert before < 30
    assert aboard.ask("tomorrow", 1440, CENTRE, NORTH)["vehicle"] == "cab"
    aboard.clock(1200)
    assert len(aboard.events()) == before + 2
    aboard.position("cab", NORTH)
    assert (aboard.ride("b", "status"), alerts(aboard)) == (("served",), [])


def test_an_overdue_vehicle_that_sends_positions_makes_few_events(aboard):
    for minutes in range(6, 400, 2):
        aboard.clock(minutes)
        aboard.position("cab", HALFWAY)
    assert len(aboard.events()) < 40


@pytest.mark.parametrize("then", ["stays", "drives on", "picks up"])
def test_what_a_driver_does_next_closes_the_ride(aboard, then):
    aboard.ask("next", 50, NORTH, CENTRE)
    aboard.clock(20)
    if then == "picks up":
        aboard.report("cab", "arrived", "next")
    else:
        aboard.position("cab", NORTH)
        assert aboard.ride("b", "status") == ("on_board",)
        aboard.clock(24) if then == "stays" else aboard.position("cab", HALFWAY)
    assert aboard.ride("b", "status") == ("served",)
    assert aboard.report("cab", "undo", "b")["applied"]
    assert aboard.ride("b", "status") == ("on_board",)


def test_a_drop_off_that_comes_too_soon_is_flagged_and_can_be_undone_once(aboard):
    aboard.clock(6)
    assert "minutes before" in aboard.report("cab", "dropped_off", "b")["warnings"][0]
    assert alerts(aboard) == [("doubtful_report", "b", "cab")]
    undo = {"json": {"type": "undo", "ride": "b"}, "headers": {"Idempotency-Key": "k"}}
    answers = [aboard.post("/v1/vehicles/cab/reports", **undo).json() for _ in range(2)]
    assert [answer["applied"] for answer in answers] == [True, False]
    status, picked_up, dropped_off = aboard.ride("b", "status", "picked_up_at", "dropped_off_at")
    assert (status, minute(picked_up), dropped_off, alerts(aboard)) == ("on_board", 5, None, [])
    assert tasks(aboard, "cab") == [("drop_off", "b")]
    aboard.clock(20)
    assert aboard.report("cab", "dropped_off", "b")["warnings"] == []


def test_undoing_a_drop_off_from_before_the_pickup_brings_the_promise_back(serve):
    api = serve()
    api.vehicle("cab", reports=True)
    api.ask("b", 35, "Harbour")
    before = api.ride("b"), api.ok("GET", "/v1/vehicles/cab/instructions")
    assert api.report("cab", "dropped_off", "b")["warnings"]
    api.report("cab", "undo", "b")
    assert (api.ride("b"), api.ok("GET", "/v1/vehicles/cab/instructions")) == before
    assert not api.report("cab", "undo", "b")["applied"]


def test_stages_are_undone_one_at_a_time(serve):
    api = serve()
    api.vehicle("cab", reports=True)
    api.ask("b", 12, "Harbour")
    api.clock(12)
    api.report("cab", "arrived", "b")
    api.clock(18)
    for stage in ("no_show", "undo", "picked_up", "dropped_off"):
        api.report("cab", stage, "b")
    statuses = []
    for _ in range(3):
        api.report("cab", "undo", "b")
        statuses.append(api.ride("b")["status"])
    assert statuses == ["on_board", "arrived", "accepted"]


def test_a_drop_off_cannot_be_undone_with_the_next_rider_aboard(aboard):
    aboard.ask("next", 40, NORTH, CENTRE)
    aboard.clock(40)
    aboard.report("cab", "picked_up", "next")
    undo = aboard.post("/v1/vehicles/cab/reports", json={"type": "undo", "ride": "b"})
    assert refusal(undo) == (409, "out_of_order")


@pytest.mark.parametrize("metres", [0, 30])
def test_a_vehicle_that_stands_at_the_pickup_has_arrived(street, metres):
    street.vehicle("cab", {"lat": 45 + metres / 111_000, "lon": -30}, reports=True)
    street.ask("b", 20, CENTRE, NORTH)
    street.clock(28)
    assert (street.ride("b", "status", "late"), alerts(street)) == (("arrived", False), [])
    street.report("cab", "picked_up", "b")
    assert broken(street) == 0


@pytest.mark.parametrize("other", [None, "van"])
def test_a_flight_is_delayed_after_the_driver_arrived(serve, other):
    api = serve()
    api.vehicle("cab", "Airport", reports=True)
    api.ask("flight", 10, "Airport", "Harbour")
    api.ask("next", 45, "Harbour")
    api.report("cab", "arrived", "flight")
    api.clock(12)
    if other:
        api.vehicle(other)
    assert change(api, "flight", pickup_at=at(40))["pickup_at"] == at(40)
    vehicles = {api.ride(name)["vehicle"] for name in ("flight", "next")}
    assert vehicles == {"cab", other or "cab"}
    assert alerts(api) == ([] if other else [("at_risk", "next", "cab")])


def test_a_rider_aboard_changes_the_destination_and_the_next_promise_moves(aboard):
    assert aboard.ask("next", 25, NORTH, CENTRE)["vehicle"] == "cab"
    aboard.vehicle("van", HALFWAY)
    aboard.clock(8)
    assert change(aboard, "b", dropoff=SOUTH)["status"] == "on_board"
    [task] = aboard.ok("GET", "/v1/vehicles/cab/instructions")["instructions"]
    assert SOUTH.items() <= task["location"].items()
    assert aboard.ride("next", "vehicle", "at_risk") == ("van", None)
    late = aboard.http.patch("/v1/rides/b", json={"pickup_at": at(30)})
    assert refusal(late) == (409, "too_late")


@pytest.mark.parametrize("minutes", [0, 3])
def test_a_hail_changes_its_destination(api, minutes):
    api.ask("h", None, "Harbour")
    api.clock(minutes)
    change(api, "h", dropoff={"region": "Harbour"})
    api.clock(30)
    # Ten minutes to fetch it, and five inside the zone.
    assert api.ride("h", "status", "dropped_off_at") == ("served", at(15))


def test_a_change_flags_a_promise_that_a_delay_had_already_put_out_of_reach(serve):
    api = serve()
    api.vehicle("cab", reports=True)
    api.ask("a", 1)
    api.ask("b", 11, "Airport", "Airport")
    api.ask("c", 16, "Airport", "Harbour")
    api.clock(3)
    api.report("cab", "picked_up", "a")
    # Two minutes behind, the vehicle may yet catch up before its second promise.
    assert api.ride("c", "at_risk") == (None,)
    change(api, "a", dropoff={"region": "Harbour"})
    assert api.ride("c", "at_risk") == ("vehicle_late",)


def test_a_change_keeps_away_the_driver_who_declined(api):
    api.vehicle("van", "Harbour")
    assert api.ask("b", 60)["vehicle"] == "cab"
    api.report("cab", "declined", "b")
    assert change(api, "b", pickup_at=at(90))["vehicle"] == "van"


def test_a_broken_ramp_moves_its_promises_and_a_mended_one_takes_them(api):
    def fit(name, *equipment):
        return api.ok("PATCH", f"/v1/vehicles/{name}", {"equipment": equipment})["equipment"]

    api.vehicle("van", equipment=["wheelchair"])
    assert api.ask("b", 60, needs=["Wheel chair"])["vehicle"] == "van"
    assert fit("van") == []
    assert api.ride("b", "vehicle", "at_risk") == (None, "no_suitable_vehicle")
    assert fit("cab", "wheel-chair") == ["wheelchair"]
    assert (api.ride("b", "vehicle", "at_risk"), alerts(api)) == (("cab", None), [])


def test_a_silent_vehicle_can_be_booked_for_tomorrow(serve):
    api = serve()
    api.vehicle("van", end=3000)
    api.position("van", "Old Town")
    api.clock(7)
    assert alerts(api) == [("silent", None, "van")]
    assert [api.ask(f"b{m}", m)["status"] for m in (40, 1440)] == ["rejected", "accepted"]
    api.position("van", "Old Town")
    assert alerts(api) == []


def test_a_booking_and_a_quote_for_now_say_when(serve):
    api = serve(patience=12)
    api.vehicle("cab")
    trip = {key: value for key, value in ride_body("", 0, "Harbour").items() if key != "id"}
    quote = api.ok("POST", "/v1/quotes", trip)
    assert (quote["available"], quote["earliest_pickup"]) == (True, at(10))
    for _ in range(2):
        ride = api.ask("b", 0, "Harbour")
        assert (ride["status"], ride["pickup_at"], ride["expected_at"]) == (
            "accepted",
            at(10),
            at(10),
        )
    api.clock(11)
    assert api.ride("b", "picked_up_at", "late") == (at(10), False)


@pytest.mark.parametrize("how", ["a new booking", "a change"])
def test_a_hail_out_of_reach_hears_at_once_and_can_take_the_offer(serve, how):
    api = serve(patience=5)
    api.vehicle("cab")
    hail = api.ask("h", None, "Harbour")
    assert (hail["status"], hail["earliest_pickup"]) == ("rejected", at(11))
    api.clock(0.9)
    taken = change(api, "h", pickup_at=at(11)) if how == "a change" else api.ask("b", 11, "Harbour")
    assert (taken["status"], taken["earliest_pickup"]) == ("accepted", None)
    api.clock(12)
    assert api.ride(taken["id"], "picked_up_at") == (at(11),)


def test_a_hail_that_no_vehicle_suits_is_put_to_the_operator(api):
    assert api.ask("h", needs=["ramp"])["at_risk"] == "no_suitable_vehicle"
    assert alerts(api) == [("at_risk", "h", None)]
    api.vehicle("van", equipment=["ramp"])
    api.clock(1)
    assert (api.ride("h", "vehicle"), alerts(api)) == (("van",), [])


@pytest.mark.parametrize(("declines", "status"), [(False, "served"), (True, "rejected")])
def test_riders_are_declined_for_profit_only_if_that_is_turned_on(serve, declines, status):
    api = serve(policy="foresight", empty_cost=5, decline_for_profit=declines)
    api.vehicle("cab")
    api.ask("h", None, "Harbour", value=0.01)
    api.clock(40)
    assert api.ride("h")["status"] == status


def test_the_operator_forces_a_booking_having_seen_what_it_endangers(api):
    api.ask("first", 35, "Harbour")
    trip = {key: value for key, value in ride_body("", 30).items() if key != "id"}
    shown = api.ok("POST", "/v1/quotes", trip)["if_forced"]
    assert shown == {"vehicle": "cab", "expected_at": at(30), "endangers": ["first"]}
    client = api.as_a("client")
    assert client.ok("POST", "/v1/quotes", trip)["if_forced"] is None
    assert refusal(client.post("/v1/rides", json=trip | {"force": True})) == (403, "forbidden")
    ride = api.as_a("operator", "night desk").ask("vip", 30, force=True)
    assert (ride["status"], ride["vehicle"], ride["forced_by"]) == ("accepted", "cab", "night desk")
    assert alerts(api) == [("at_risk", "first", "cab")]
    assert api.events(ride="vip")[-1]["detail"] == "Promised, and planned on cab."
    api.clock(120)
    assert api.ride("vip", "picked_up_at") == (at(30),)
    assert api.ride("first", "status", "late") == ("served", True)


def test_a_forced_assignment_moves_the_promise_in_its_way(api):
    api.vehicle("van")
    assert [api.ask(name, time)["vehicle"] for name, time in (("a", 30), ("b", 35))] == [
        "cab",
        "van",
    ]
    refused = api.post("/v1/rides/b/reassign", json={"vehicle": "cab"})
    assert (refusal(refused), refused.json()["if_forced"]["endangers"]) == (
        (409, "does_not_fit"),
        ["a"],
    )
    api.ok("POST", "/v1/rides/b/reassign", {"vehicle": "cab", "force": True})
    assert [api.ride(name)["vehicle"] for name in "ab"] == ["van", "cab"]
    assert alerts(api) == []


def test_forcing_a_ride_from_a_driver_who_has_arrived_is_shown_first(late):
    late.report("cab", "arrived", "b")
    late.clock(28)
    late.vehicle("van", "Airport")
    refused = late.post("/v1/rides/b/reassign", json={"vehicle": "van"})
    assert refusal(refused) == (409, "too_late")
    assert refused.json()["if_forced"] == {"vehicle": "van", "expected_at": at(38), "endangers": []}


def test_force_does_not_put_a_party_into_too_few_seats(api):
    api.vehicle("small", seats=2)
    api.ask("b", 30, party=3)
    forced = api.post("/v1/rides/b/reassign", json={"vehicle": "small", "force": True})
    assert refusal(forced) == (409, "does_not_fit")


def test_a_vehicle_that_drives_empty_is_diverted_from_where_it_is(street):
    street.vehicle("cab", CENTRE)
    street.ask("far", 20, NORTH, SOUTH)
    street.clock(12)
    street.ok("POST", "/v1/rides/far/cancel")
    street.ask("h", None, HALFWAY, CENTRE)
    street.clock(20)
    # It was about halfway, and by way of the north it could not have come before 20.
    assert minute(street.ride("h")["picked_up_at"]) < 17
    assert "vehicle_diverted" in {event["type"] for event in street.events()}


def test_a_large_party_in_a_vehicle_with_no_stated_seats_is_warned_of(api):
    assert "party of 40" in api.ask("b", 60, party=40)["warnings"][0]
    assert alerts(api) == [("unknown_seats", "b", "cab")]
    api.ok("PATCH", "/v1/vehicles/cab", {"seats": 50})
    assert (api.ride("b")["warnings"], alerts(api)) == ([], [])


def test_the_server_chooses_ids_that_each_caller_can_repeat(api):
    def ask(caller, key, minutes=60):
        body = {name: value for name, value in ride_body("", minutes).items() if name != "id"}
        return caller.post("/v1/rides", json=body, headers={"Idempotency-Key": key} if key else {})

    hotel, clinic = api.as_a("client", "hotel"), api.as_a("client", "clinic")
    first, again = ask(hotel, "1"), ask(hotel, "1")
    assert (first.status_code, again.status_code, again.json()) == (201, 200, first.json())
    assert refusal(ask(hotel, "1", 90)) == (409, "id_in_use")
    assert {ask(*call).status_code for call in ((clinic, "1"), (hotel, None), (hotel, None))} == {
        201
    }
    assert len(api.rides()) == 4


def test_an_absurd_value_stays_out_of_the_takings(api):
    usual = api.ask("usual", 200)["value"]
    ride = api.as_a("client").ask("b", 1, value=1e9)
    assert (ride["value"], len(ride["warnings"])) == (usual, 1)
    assert alerts(api) == [("doubtful_value", "b", None)]
    assert change(api, "b", value=12)["warnings"] == []
    api.clock(30)
    assert (api.ok("GET", "/v1/figures")["value"], alerts(api)) == (12, [])


@pytest.mark.parametrize("thinking", [0, 1])
def test_an_offer_holds_though_it_counts_on_a_vehicle_that_drives_empty(serve, city_file, thinking):
    api = serve(city_file, on_time=0.995, patience=1)
    api.vehicle("cab", SOUTH)
    api.ask("far", 45, NORTH, SOUTH)
    api.clock(21)
    api.ok("POST", "/v1/rides/far/cancel")
    assert api.ok("GET", "/v1/vehicles/cab")["status"] == "moving"
    offer = api.ask("h", None, NORTH, CENTRE)["earliest_pickup"]
    api.clock(21 + thinking)
    assert change(api, "h", pickup_at=offer)["status"] == "accepted"


def test_a_doubted_drop_off_does_not_stop_the_fleet_from_starting_after_a_crash(aboard, tmp_path):
    assert aboard.report("cab", "dropped_off", "b")["warnings"]
    back_up(Database(str(tmp_path / "fleet.db")), tmp_path / "copy.db")  # It has no new snapshot.
    with closing(sqlite3.connect(tmp_path / "copy.db")) as copy:
        (tmp_path / "city").write_bytes(copy.execute("SELECT content FROM city").fetchone()[0])
    with serving(tmp_path / "city", now=None, db=str(tmp_path / "copy.db")) as api:
        assert alerts(api) == [("doubtful_report", "b", "cab")]


@pytest.fixture
def stranded(aboard):
    """`cab` broke down halfway at 12, and `van` is on its way there."""
    aboard.vehicle("van", NORTH, reports=True)
    aboard.clock(12)
    aboard.position("cab", HALFWAY)
    aboard.report("cab", "out_of_service")
    return aboard


def is_fetched_from(api, vehicle, where):
    task = api.ok("GET", f"/v1/vehicles/{vehicle}/instructions")["instructions"][0]
    return task["action"] == "pick_up" and where.items() <= task["location"].items()


def test_undoing_a_rescue_leaves_the_rider_stranded_where_they_were(stranded):
    stranded.clock(20)
    for stage in ("picked_up", "dropped_off", "undo", "undo"):
        assert stranded.report("van", stage, "b")["applied"]
    assert not stranded.report("van", "undo", "b")["applied"]
    stranded.clock(21)
    assert is_fetched_from(stranded, "van", HALFWAY)
    ride = stranded.ride("b")
    assert HALFWAY.items() <= ride["stranded_at"].items()
    assert (minute(ride["picked_up_at"]), ride["late"], broken(stranded)) == (5, False, 0)


def test_the_pickup_from_before_a_breakdown_is_not_believed_again(stranded):
    assert not stranded.report("cab", "picked_up", "b")["applied"]
    assert alerts(stranded) == [("stranded", "b", "van")]


def test_a_stranded_rider_who_books_a_later_time_is_fetched_from_where_they_are(stranded):
    change(stranded, "b", pickup_at=at(90))
    assert is_fetched_from(stranded, "van", HALFWAY)
    assert alerts(stranded) == []


def test_a_new_city_leaves_a_stranded_rider_where_they_are(stranded, finer_city_file):
    stranded.ok("PUT", "/v1/city", content=finer_city_file.read_bytes())
    assert is_fetched_from(stranded, "van", HALFWAY)
    stranded.position("van", HALFWAY)
    assert stranded.ride("b", "status") == ("arrived",)


def test_a_driver_who_came_early_and_left_is_late(street):
    street.vehicle("cab", CENTRE, reports=True)
    street.ask("b", 40, CENTRE, NORTH)
    street.report("cab", "arrived", "b")
    street.position("cab", SOUTH)
    street.clock(47)
    assert street.ride("b", "status", "late") == ("accepted", True)
    assert ("late", "b", "cab") in alerts(street)


@pytest.mark.parametrize("minutes", [None, 20])
def test_a_ride_whose_time_runs_out_while_the_service_is_down_has_an_alert(serve, minutes):
    api = serve()
    api.vehicle("cab", reports=True)
    api.ask("b", minutes, "Harbour")
    api.clock(2)
    api.service.writer.submit(lambda fleet: catch_up(fleet, fleet.now + 7200)).result()
    assert ("given_up", "b", None) in alerts(api)
    assert api.report("cab", "picked_up", "b")["applied"]
    assert alerts(api) == []


def test_the_history_of_a_hail_says_who_gave_it_up(api):
    api.ask("h", needs=["ramp"])
    api.as_a("operator", "night desk").ok("POST", "/v1/rides/h/give-up")
    assert (api.events(ride="h")[-1]["detail"], alerts(api)) == ("Given up by night desk.", [])


def test_an_unchecked_booking_that_nobody_fetches_is_late_and_then_fetched(serve):
    api = serve(bookings="when-due")
    api.ask("b", 20)
    api.clock(30)
    assert alerts(api) == [("late", "b", None)]
    api.vehicle("cab")
    api.clock(60)
    assert (api.ride("b", "status", "picked_up_at"), alerts(api)) == (("served", at(30)), [])


@pytest.mark.parametrize("minutes", [None, 30])
def test_a_ride_that_was_refused_can_be_forced_until_its_time(api, minutes):
    api.ask("first", 5 if minutes is None else 35, "Old Town", "Harbour")
    for name in ("vip", "too late"):
        assert api.ask(name, minutes, "Airport")["status"] == "rejected"
    force = {"vehicle": "cab", "force": True}
    assert api.ok("POST", "/v1/rides/vip/reassign", force)["vehicle"] == "cab"
    api.clock(120)
    # The promise that it endangered does not take the vehicle back.
    assert api.ride("vip", "status", "picked_up_at") == ("served", at(minutes or 10))
    assert refusal(api.post("/v1/rides/too late/reassign", json=force)) == (409, "too_late")


def test_shifts_that_are_refused_move_no_promise(api):
    api.ask("movable", 60)
    api.ask("stuck", 300)
    api.vehicle("van", end=200)
    assert refusal(api.put("/v1/vehicles/cab/shifts", json={"shifts": []}))[0] == 409
    assert [ride["vehicle"] for ride in api.rides()] == ["cab", "cab"]


def test_a_rider_aboard_does_not_wait_for_the_vehicles_next_shift(api):
    api.ask("b", 5)
    api.clock(8)
    api.ok("PUT", "/v1/vehicles/cab/shifts", {"shifts": [{"start": at(300), "end": at(600)}]})
    assert [api.ask(f"b{m}", m)["status"] for m in (60, 330)] == ["rejected", "accepted"]
    api.clock(20)
    assert api.ride("b", "dropped_off_at") == (at(15),)


def test_a_driver_who_arrives_in_a_break_is_expected_to_pick_up(serve):
    api = serve()
    api.vehicle("cab", reports=True)
    shifts = [{"start": at(0), "end": at(30)}, {"start": at(200), "end": at(600)}]
    api.ok("PUT", "/v1/vehicles/cab/shifts", {"shifts": shifts})
    api.ask("b", 20, "Harbour")
    api.clock(31)
    api.report("cab", "arrived", "b")
    api.clock(60)
    assert alerts(api) == [("overdue", "b", "cab")]


def test_the_pickup_of_a_rescued_rider_cannot_change(stranded):
    stranded.report("van", "picked_up", "b")
    for body in ({"pickup_at": at(30)}, {"pickup": SOUTH}):
        assert refusal(stranded.http.patch("/v1/rides/b", json=body)) == (409, "too_late")
    assert change(stranded, "b", dropoff=SOUTH)["status"] == "on_board"


def test_an_undo_that_is_sent_again_after_a_later_one_takes_nothing_back(aboard):
    def undo(key):
        call = {"json": {"type": "undo", "ride": "b"}, "headers": {"Idempotency-Key": key}}
        return aboard.post("/v1/vehicles/cab/reports", **call).json()["applied"]

    for key in "12":
        aboard.report("cab", "dropped_off", "b")
        assert undo(key)
    assert (undo("1"), aboard.ride("b")["status"]) == (False, "on_board")


def test_a_ride_that_is_changed_after_days_is_soon_overdue_again(aboard):
    aboard.clock(2 * 1440)
    change(aboard, "b", dropoff=SOUTH)
    assert alerts(aboard) == []
    aboard.clock(2 * 1440 + 90)
    assert alerts(aboard) == [("overdue", "b", "cab")]


def test_a_promise_behind_a_forced_one_that_is_late_is_flagged_at_once(api):
    api.ask("first", 30, "Old Town", "Airport", vehicle="cab")
    # It cannot be fetched until 50, and then ends at 55, not at 36.
    assert api.ask("vip", 31, "Harbour", "Harbour", force=True)["at_risk"]
    ride = api.ask("next", 45, "Harbour")
    assert (ride["status"], ride["at_risk"]) == ("accepted", "vehicle_late")


def test_a_vehicle_that_is_heard_again_is_still_overdue_with_its_rider(serve):
    api = serve()
    api.vehicle("cab", reports=True)
    api.position("cab", "Old Town")
    api.ask("b", 1)
    api.report("cab", "picked_up", "b")
    api.clock(40)
    api.position("cab", "Harbour")
    assert alerts(api) == [("overdue", "b", "cab")]
