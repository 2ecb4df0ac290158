"""What a booking system sees. In the town, a ride between two zones takes ten minutes."""

import io
import json
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from urllib.parse import quote

import pytest
import xlsxwriter

from tests.service.helpers import Api, at, refusal, ride_body


def test_a_booking_is_promised_and_then_kept_to_the_second(api):
    answer = api.post("/v1/rides", json=ride_body("b", 60, "Harbour"))
    assert (answer.status_code, answer.json()["status"], answer.json()["vehicle"]) == (
        201,
        "accepted",
        "cab",
    )
    api.clock(65)
    assert api.ride("b", "status", "picked_up_at") == ("on_board", at(60))
    api.clock(71)
    assert api.ride("b", "status", "dropped_off_at", "value") == ("served", at(70), 10)


def test_a_hail_waits_for_the_next_step(api):
    assert api.ask("h", pickup="Harbour")["status"] == "waiting"
    api.clock(1)
    assert api.ride("h", "status", "vehicle", "expected_at") == ("assigned", "cab", at(10))


def test_a_refusal_has_its_reason_and_the_nearest_free_times(api):
    api.ask("first", 60)
    second = api.ask("second", 60)
    assert (second["status"], second["reason"]) == ("rejected", "no_vehicle")
    assert second["alternatives"] == [at(40), at(80)]
    assert api.ask("big", 200, needs=["Wheelchair"])["reason"] == "no_suitable_vehicle"


def test_a_fleet_with_no_vehicles_refuses_and_goes_on(serve):
    api = serve()
    assert api.ask("b", 60)["reason"] == "no_vehicle"
    api.ask("h")
    assert (
        api.ok(
            "POST",
            "/v1/quotes",
            {"pickup": {"region": "Harbour"}, "dropoff": {"region": "Harbour"}},
        )["free_times"]
        == []
    )
    api.clock(15)
    assert api.ride("h", "status", "reason") == ("rejected", "no_vehicle")


def test_repeating_a_call_changes_nothing(api):
    first = api.ask("b", 60)
    same_moment = ride_body("b") | {"pickup_at": "2025-03-19T14:00:00Z", "party": 1}
    again = api.post("/v1/rides", json=same_moment)
    assert (again.status_code, again.json()) == (200, first)
    assert refusal(api.post("/v1/rides", json=ride_body("b", 61))) == (409, "id_in_use")
    cancelled = [api.ok("POST", "/v1/rides/b/cancel") for _ in range(2)]
    assert cancelled[0] == cancelled[1] == api.ask("b", 60)
    assert [event["type"] for event in api.events(ride="b")] == [
        "request_received",
        "booking_accepted",
        "request_cancelled",
    ]
    api.clock(100)
    assert api.ask("b", 60)["status"] == "cancelled"


def test_many_clients_racing_for_the_last_slot_have_one_winner(serve, store):
    api = serve(**store)
    api.vehicle("cab")
    with ThreadPoolExecutor(24) as pool:
        rides = list(pool.map(lambda n: Api(api.url).ask(f"r{n}", 60), range(24)))
        twins = list(
            pool.map(lambda _: Api(api.url).post("/v1/rides", json=ride_body("t", 200)), range(12))
        )
    assert sorted(ride["status"] for ride in rides) == ["accepted"] + ["rejected"] * 23
    assert sorted(answer.status_code for answer in twins) == [200] * 11 + [201]


def test_each_quoted_time_can_be_booked_and_no_other(api):
    api.ask("held", 60)
    trip = {key: value for key, value in ride_body("", 60).items() if key != "id"}
    offer = api.ok("POST", "/v1/quotes", trip | {"within_minutes": 30})
    assert (offer["available"], offer["ride_seconds"], offer["value"]) == (False, 600, 10)
    for minutes in range(30, 95, 5):
        accepted = api.ask(f"b{minutes}", minutes)["status"] == "accepted"
        assert accepted == (at(minutes) in offer["free_times"])
        api.post(f"/v1/rides/b{minutes}/cancel")
    assert len(offer["free_times"]) == 6


def test_a_refused_change_leaves_the_promise_as_it_was(api):
    api.ask("a", 60)
    api.ask("b", 120, rider="Room 4")
    refused = api.http.patch("/v1/rides/b", json={"pickup_at": at(65), "rider": "Room 5"})
    assert (refusal(refused), refused.json()["alternatives"]) == (
        (409, "change_refused"),
        [at(40), at(80)],
    )
    assert api.ride("b", "status", "pickup_at", "rider") == ("accepted", at(120), "Room 4")
    for _ in range(2):
        changed = api.ok(
            "PATCH",
            "/v1/rides/b",
            {"pickup_at": at(125), "dropoff": {"region": "old town"}, "rider": None},
        )
        assert (changed["pickup_at"], changed["value"], changed["rider"]) == (at(125), 5, None)
    api.clock(140)
    assert api.ride("b", "picked_up_at", "dropped_off_at") == (at(125), at(130))
    assert refusal(api.http.patch("/v1/rides/b", json={"note": "late"})) == (409, "too_late")
    assert refusal(api.post("/v1/rides/b/cancel")) == (409, "too_late")


def test_a_ride_goes_only_to_a_vehicle_that_can_keep_it(api):
    api.vehicle("van")
    api.ask("a", 60)
    api.ask("b", 60)
    assert refusal(api.post("/v1/rides/b/reassign", json={"vehicle": "cab"})) == (
        409,
        "does_not_fit",
    )
    api.ask("c", 200)
    moved = api.ok("POST", "/v1/rides/c/reassign", {"vehicle": "van"})
    assert (moved["vehicle"], moved["pinned"], moved["pickup_at"]) == ("van", "van", at(200))


def test_pages_hold_each_ride_once_in_the_order_of_their_times(serve, store):
    api = serve(**store)
    api.vehicle("cab")
    times = [300, 60, 60, 200, 60, 120, 60]
    for number, minutes in enumerate(times):
        api.ask(f"r{number}", minutes)
    pages = [api.ok("GET", "/v1/rides", params={"limit": 3})]
    while pages[-1]["next"]:
        pages.append(api.ok("GET", "/v1/rides", params={"limit": 3, "after": pages[-1]["next"]}))
    assert [ride["id"] for page in pages for ride in page["rides"]] == [
        "r1",
        "r2",
        "r4",
        "r6",
        "r5",
        "r3",
        "r0",
    ]
    assert [ride["id"] for ride in api.rides(status="accepted", since=at(61), until=at(300))] == [
        "r5",
        "r3",
    ]
    api.clock(130)
    figures = api.ok("GET", "/v1/figures")
    assert [figures[name] for name in ("requests", "served", "under_way", "bookings_accepted")] == [
        7,
        1,
        3,
        4,
    ]


@pytest.mark.parametrize("name", ["2025/03 #7?x=%41", "naïve 🚕", "a/cancel"])
def test_any_id_can_be_looked_up(api, name):

    api.ask(name, 60)
    assert api.ok("POST", f"/v1/rides/{quote(name, safe='')}/cancel")["id"] == name
    assert api.ride(quote(name, safe=""), "status") == ("cancelled",)


def test_bad_input_is_refused_with_its_cause_and_leaves_no_trace(api):
    cursor = api.events()[-1]["cursor"]
    for change, cause in [
        ({"pickup_at": "2025-03-19T09:00:00"}, "offset"),
        ({"pickup_at": 1742392800}, "write a time"),
        ({"pickup_at": at(-5)}, "in the past"),
        ({"pickup_at": at(91 * 1440)}, "90 days ahead"),
        ({"pickupAt": at(60)}, "`pickupAt`: there is no such field"),
        ({"pickup": {"region": "Harbor"}}, "Did you mean 'Harbour'"),
        ({"pickup": {"lat": 41.8}}, "both lat and lon"),
        ({"pickup": {"lat": 41.8, "lon": -87.6}}, "no coordinates"),
        ({"value": float("nan")}, "`value`"),
        ({"id": "a\nb"}, "`id`"),
        ({"id": ".."}, "`id`"),
        ({"rider": "\ud800"}, "`rider`"),
        ({"vehicle": "ghost"}, "not in the fleet"),
    ]:
        answer = api.post("/v1/rides", content=json.dumps(ride_body("b", 60) | change))
        assert refusal(answer) == (422, "invalid")
        assert cause in answer.json()["detail"]
    for content in (b"", b"{", b"[" * 50_000, b"\xff\xfe\x00"):
        assert refusal(api.post("/v1/rides", content=content))[0] in (400, 422)
    assert refusal(api.get("/v1/rides/b")) == (404, "not_found")
    assert refusal(api.get("/v1/nothing")) == (404, "not_found")
    assert api.events(after=cursor) == []


def test_swapped_coordinates_are_named_as_such(serve, city_file):
    answer = serve(city_file).post(
        "/v1/rides", json=ride_body("h", None, {"lat": -30, "lon": 45}, "0")
    )
    assert "swapped" in answer.json()["detail"]


def test_a_manual_clock_is_set_first_and_only_goes_forward(serve):
    api = serve(now=None)
    api.vehicle("cab")
    assert refusal(api.post("/v1/rides", json=ride_body("b", 60))) == (409, "clock_not_set")
    assert api.clock(0) == api.clock(0) == {"now": at(0), "manual": True}
    assert api.ask("b", 60)["status"] == "accepted"
    assert refusal(api.post("/v1/clock", json={"now": at(-1)})) == (409, "clock_goes_back")


def test_on_the_real_clock_time_passes_by_itself(serve):
    api = serve(now=None, clock="real")
    now = datetime.fromisoformat(api.ok("GET", "/v1/clock")["now"])
    assert abs(now.timestamp() - datetime.now().timestamp()) < 60
    assert refusal(api.post("/v1/clock", json={"now": at(0)})) == (409, "real_clock")


BOOKINGS = """Bookings for Wednesday

Ref;Date;Time;From;To;Passenger name;Pax;Driver's mood
007;19.03.2025;09:00;Old Town;Airport;Zimmer Ü2;2;fine
008;19.03.2025;09:00;Old Town;Airport;;1;
009;19.03.2025;soon;Old Town;Airport;;1;
010;19.03.2025;11:00;Atlantis;Airport;;1;
011;19.03.2025;11:00;Harbour;Airport;;two;
007;19.03.2025;12:00;Old Town;Airport;;1;
"""


def test_an_import_answers_for_each_row_and_books_nothing_twice(api):
    first, again = (
        api.ok("POST", "/v1/imports", content=BOOKINGS.encode("cp1252")) for _ in range(2)
    )
    assert [(row["line"], row["id"], row["outcome"]) for row in first["rows"]] == [
        (4, "007", "created"),
        (5, "008", "created"),
        (6, "009", "invalid"),
        (7, "010", "invalid"),
        (8, "011", "invalid"),
        (9, "007", "conflict"),
    ]
    assert all(
        word in row["detail"]
        for word, row in zip(("soon", "Atlantis", "two"), first["rows"][2:], strict=False)
    )
    assert "cp1252" in first["warnings"][0]
    assert first["unused_columns"] == ["Driver's mood"]
    assert [row["outcome"] for row in again["rows"][:2]] == ["repeated"] * 2
    assert api.ride("007", "status", "pickup_at", "rider", "party") == (
        "accepted",
        at(60),
        "Zimmer Ü2",
        2,
    )
    assert api.ride("008", "status") == ("rejected",)


@pytest.mark.parametrize("from_1904", [False, True])
def test_a_workbook_with_no_ids_imports_once(api, from_1904):
    content = io.BytesIO()
    with xlsxwriter.Workbook(
        content, {"date_1904": from_1904, "default_date_format": "d/m/yy h:mm"}
    ) as book:
        book.add_worksheet("Notes").write_row(0, 0, ["Ask at the desk", "for changes"])
        sheet = book.add_worksheet("Rides")
        sheet.write_row(0, 0, ["Pickup time", "From", "To"])
        for row in (1, 2):
            sheet.write_row(row, 0, [datetime(2025, 3, 19, 9), "Harbour", "Airport"])
    for outcome in ("created", "repeated"):
        answer = api.ok("POST", "/v1/imports", content=content.getvalue())
        assert [row["outcome"] for row in answer["rows"]] == [outcome] * 2
    assert [(r["pickup_at"], r["status"]) for r in api.rides()] == [
        (at(60), "accepted"),
        (at(60), "rejected"),
    ]


def test_a_cancelled_row_books_nothing_and_cancels_its_ride(api):
    def send(*statuses):
        rows = [f"{n},2025-03-19 {9 + n}:00,Harbour,Airport,{s}" for n, s in enumerate(statuses)]
        content = "\n".join(["id,pickup_time,from,to,status", *rows]).encode()
        return [row["outcome"] for row in api.ok("POST", "/v1/imports", content=content)["rows"]]

    assert send("Confirmed", "Confirmed", "Cancelled") == ["created", "created", "cancelled"]
    for _ in range(2):
        assert send("Confirmed", "Cancelled", "Cancelled") == ["repeated", "cancelled", "cancelled"]
    assert [(r["id"], r["status"]) for r in api.rides()] == [("0", "accepted"), ("1", "cancelled")]


def test_an_imported_wheelchair_rider_gets_a_vehicle_whose_equipment_spells_it_otherwise(api):
    api.vehicle("van", equipment=["WAV"])
    content = b"id,pickup_time,from,to,needs\n1,2025-03-19 09:00,Harbour,Airport,W/C\n"
    api.ok("POST", "/v1/imports", content=content)
    assert api.ride("1", "status", "vehicle") == ("accepted", "van")


def test_an_operator_can_give_a_hail_to_another_vehicle(api):
    api.vehicle("far", "Harbour")
    api.ask("h")
    api.ok("POST", "/v1/rides/h/reassign", {"vehicle": "far"})
    # The cab stands at the pickup, and the other vehicle is ten minutes away.
    assert api.ride("h", "status", "vehicle") == ("assigned", "far")
    api.clock(11)
    assert api.ride("h", "vehicle", "picked_up_at") == ("far", at(10))


def test_adding_a_vehicle_again_is_safe_unless_its_details_differ(api):
    assert api.vehicle("cab")["id"] == "cab"
    shift = {"shift_start": at(0), "shift_end": at(30)}
    other = api.post("/v1/vehicles", json={"id": "cab", "location": {"region": "Harbour"}, **shift})
    assert refusal(other) == (409, "id_in_use")
    assert len(api.ok("GET", "/v1/vehicles")["vehicles"]) == 1


def test_an_import_asks_rather_than_guesses(api):
    unclear = b"when,from,to\n04/05/2025 09:00,Harbour,Airport\n"
    assert "column=ROLE=NAME" in api.post("/v1/imports", content=unclear).json()["detail"]
    named = {"column": "pickup_time=when"}
    assert "date_order=" in api.post("/v1/imports", content=unclear, params=named).json()["detail"]
    [row] = api.ok("POST", "/v1/imports", content=unclear, params=named | {"date_order": "mdy"})[
        "rows"
    ]
    assert row["ride"]["pickup_at"] == "2025-04-05T09:00:00-05:00"
    assert refusal(api.post("/v1/imports", files={"file": unclear})) == (415, "not_a_file")
