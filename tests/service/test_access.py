"""Keys, roles and limits."""

import json
import logging
import re

from hypothesis import given, settings
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.openapi import from_dict
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from benchmarks.servers import KEY, Process
from forehail.service.logs import structured_logs
from tests.service.helpers import Api, at, refusal, ride_body

# Written out, and not read from the routes: this is what they are held to.
BESIDES_OPERATORS = {
    "ask_for_ride quote cancel_ride change_ride import_bookings get_city": {"client"},
    "list_rides get_ride list_events stream_events get_clock find_places": {"client", "driver"},
    "report_position report get_instructions set_shifts get_vehicle change_vehicle": {"driver"},
    "metrics": {"monitor"},
    "reassign_ride add_vehicle list_vehicles set_clock load_city get_figures export_trips": set(),
    "make_key list_keys revoke_key overview give_up_ride list_alerts acknowledge_alert": set(),
    "list_saved_places save_place delete_saved_place": set(),
}


def test_every_route_refuses_no_key_and_each_wrong_role(api):
    allowed = {name: roles for names, roles in BESIDES_OPERATORS.items() for name in names.split()}
    paths = api.get("/openapi.json").json()["paths"] | {
        "/overview": {"get": {"operationId": "overview"}}
    }
    routes = {
        o["operationId"]: (method, path)
        for path, each in paths.items()
        for method, o in each.items()
    }
    assert set(routes) == {"health", *allowed}
    callers = {role: api.as_a(role) for role in ("client", "monitor")}
    callers |= {
        "driver": api.as_a("driver", vehicle="cab"),
        "other driver": api.as_a("driver", "d2", vehicle="van"),
    }
    callers |= {"nobody": Api(api.url, None), "stranger": Api(api.url, "fh_guess")}
    for name, roles in allowed.items():
        method, path = routes[name]
        for who, caller in callers.items():
            with caller.http.stream(method, path.replace("{id}", "cab"), json={}) as answer:
                may = who in roles or (
                    who == "other driver" and "driver" in roles and "/vehicles/" not in path
                )
                expected = 401 if who in ("nobody", "stranger") else None if may else 403
                assert (
                    answer.status_code if answer.status_code in (401, 403) else None
                ) == expected, (name, who)


def test_clients_and_drivers_see_only_their_own(api):
    api.vehicle("van")
    hotel, airline = api.as_a("client", "hotel"), api.as_a("client", "airline")
    cab, van = (api.as_a("driver", name, vehicle=name) for name in ("cab", "van"))
    hotel.ask("guest", 60)
    airline.ask("crew", 60)
    for caller, own, other in (
        (hotel, "guest", "crew"),
        (cab, "guest", "crew"),
        (van, "crew", "guest"),
    ):
        assert [ride["id"] for ride in caller.rides()] == [own]
        assert {event["ride"] for event in caller.events()} - {None} == {own}
        assert caller.events(ride=other) == []
        assert refusal(caller.get(f"/v1/rides/{other}")) == (404, "not_found")
    assert refusal(hotel.post("/v1/rides/crew/cancel")) == (404, "not_found")
    assert refusal(hotel.post("/v1/rides", json=ride_body("crew", 60))) == (409, "id_in_use")
    assert refusal(
        cab.post("/v1/vehicles/cab/reports", json={"type": "picked_up", "ride": "crew"})
    ) == (404, "not_found")
    airline.ok("POST", "/v1/rides/crew/cancel")
    api.ok("POST", "/v1/rides/guest/reassign", {"vehicle": "van"})
    assert (cab.events()[-1]["type"], cab.rides()) == ("booking_moved", [])
    assert "van" not in json.dumps(cab.events())


def test_a_key_is_stored_hashed_and_can_be_replaced(api, tmp_path):
    old = api.as_a("client")
    old.ask("b", 60)
    secret = old.http.headers["authorization"].split()[1]
    stored = b"".join(path.read_bytes() for path in tmp_path.glob("fleet.db*"))
    assert b"client" in stored
    assert secret.encode() not in stored
    assert KEY.encode() not in stored
    api.ok("DELETE", "/v1/keys/client")
    assert refusal(old.get("/v1/rides/b")) == (401, "unauthorized")
    assert api.as_a("client").ride("b")["status"] == "accepted"


def test_the_first_start_makes_a_key_and_no_later_start_shows_it(town_file, tmp_path):
    arguments = (
        "serve",
        town_file,
        "--db",
        tmp_path / "fleet.db",
        "--policy",
        "nearest",
        "--bookings",
        "first-fit",
    )
    with Process(*arguments, FOREHAIL_API_KEY="") as first:
        key = re.search(r"fh_\S+", first.said)[0]
        assert refusal(Api(first.url, key).http.delete("/v1/keys/operator")) == (409, "last_key")
        assert first.stop() == 0
    assert sorted(path.name for path in tmp_path.glob("fleet.db-*")) == []
    with Process(*arguments, FOREHAIL_API_KEY="") as second:
        assert "fh_" not in second.said
        assert [Api(second.url, each).get("/v1/keys").status_code for each in (key, KEY)] == [
            200,
            401,
        ]


def test_only_operators_have_no_limit_on_their_rate(serve):
    api = serve(rate_limit=0.01)
    client = api.as_a("client")
    first, second = client.get("/v1/clock"), client.get("/v1/clock")
    assert (first.status_code, refusal(second)) == (200, (429, "rate_limited"))
    assert int(second.headers["retry-after"]) > 0
    assert {api.get("/v1/clock").status_code for _ in range(20)} == {200}


def test_a_large_body_is_refused_with_or_without_its_length(api):
    for content in (b" " * 70_000, iter([b" " * 40_000] * 2)):
        assert refusal(api.post("/v1/rides", content=content)) == (413, "too_large")


def test_callers_text_stays_on_one_line_of_the_log(api, capsys):
    with structured_logs(logging.INFO):
        api.get('/v1/rides/x%0A{"level":"forged"}')
        api.get("/healthz")
    [line] = capsys.readouterr().err.splitlines()
    assert (json.loads(line)["level"], json.loads(line)["status"] // 100) == ("info", 4)


def test_metrics_count_what_was_committed(api):
    api.ask("b", 60)
    text = api.as_a("monitor").get("/metrics").text
    assert "\nforehail_promises 1.0\n" in text
    assert '\nforehail_events_total{type="booking_accepted"} 1.0\n' in text


def test_schemathesis_finds_no_server_error_and_no_answer_outside_the_schema(serve, store):
    api = serve(**store)
    api.vehicle("cab", end=80 * 1440)
    api.ask("b", 60)
    schema = from_dict(api.get("/openapi.json").json())
    checks = [
        not_a_server_error,
        status_code_conformance,
        content_type_conformance,
        response_schema_conformance,
    ]
    successes = set()

    def try_out(operation):
        @settings(max_examples=12)
        @given(
            operation.as_strategy() | operation.as_strategy(generation_mode=GenerationMode.NEGATIVE)
        )
        def run(case):
            # Half of the calls name things that exist, and so get past the first checks.
            if len(repr(case.body) + repr(case.path_parameters)) % 2:
                _make_real(case)
            answer = case.call(base_url=api.url, headers={"authorization": f"Bearer {KEY}"})
            case.validate_response(answer, checks=checks)
            if answer.status_code < 300:
                successes.add(operation.label)

        run()

    for result in schema.exclude(operation_id="stream_events").get_all_operations():
        try_out(result.ok())
    assert len(successes) >= 15


def _make_real(case):
    if "id" in (case.path_parameters or ()):
        case.path_parameters["id"] = "b" if "/rides/" in case.path else "cab"
    if isinstance(case.body, dict):
        real = {
            name: {"region": "Harbour"}
            for name in ("pickup", "dropoff", "location", "end_location")
        }
        real |= {
            "pickup_at": at(90),
            "shift_start": at(0),
            "shift_end": at(90),
            "now": at(1),
            "ride": "b",
        }
        case.body |= {name: real[name] for name in case.body if name in real}
