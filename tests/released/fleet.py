"""A morning of calls to the service, in three parts. Times are minutes after eight."""

from datetime import UTC, datetime, timedelta

CENTRE, NORTH = {"lat": 45.0, "lon": -30.0}, {"lat": 45.03, "lon": -29.96}
WEST, SOUTH = {"lat": 45.02, "lon": -30.05}, {"lat": 44.97, "lon": -30.03}
SETTINGS = {"policy": "nearest", "bookings": "first-fit", "boarding": 0.5, "patience": 20}


def at(minutes):
    return (datetime(2025, 3, 19, 8, tzinfo=UTC) + timedelta(minutes=minutes)).isoformat()


def clock(minutes):
    return "operator", "POST", "/v1/clock", {"now": at(minutes)}


def vehicle(name, location, **more):
    body = {"id": name, "location": location, "shift_start": at(0), "shift_end": at(480), **more}
    return "operator", "POST", "/v1/vehicles", body


def ride(name, pickup, dropoff, minutes=None, caller="operator", **more):
    booked = {} if minutes is None else {"pickup_at": at(minutes)}
    body = {"id": name, "pickup": pickup, "dropoff": dropoff, **booked, **more}
    return caller, "POST", "/v1/rides", body


def report(name, kind, ride=None, caller="operator"):
    return caller, "POST", f"/v1/vehicles/{name}/reports", {"type": kind, "ride": ride}


def get(path, caller="operator"):
    return caller, "GET", path, None


BEFORE_THE_SNAPSHOT = [
    clock(0),
    vehicle("cab", CENTRE, reports=True, seats=4),
    vehicle("van", WEST, reports=True, seats=7, equipment=["wheelchair"]),
    vehicle("auto", SOUTH, seats=4, end_location=SOUTH),
    (
        "operator",
        "PUT",
        "/v1/vehicles/auto/shifts",
        {"shifts": [{"start": at(0), "end": at(200)}, {"start": at(230), "end": at(480)}]},
    ),
    ("operator", "POST", "/v1/keys", {"id": "hotel", "role": "client"}),
    ("operator", "POST", "/v1/keys", {"id": "driver", "role": "driver", "vehicle": "cab"}),
    ("operator", "POST", "/v1/keys", {"id": "revoked", "role": "client"}),
    ("operator", "DELETE", "/v1/keys/revoked", None),
    ride("served", SOUTH, CENTRE, 5, vehicle="auto"),
    ride("aboard", CENTRE, NORTH, 30, vehicle="cab", rider="Room 4", note="Two cases"),
    ride("at the door", WEST, CENTRE, 35, needs=["wheelchair"]),
    ride("on the road", CENTRE, WEST, 28, vehicle="auto"),
    ride("to change", NORTH, SOUTH, 120, "hotel"),
    ride("to cancel", CENTRE, WEST, 150, "hotel"),
    ride("after the break", SOUTH, CENTRE, 245, vehicle="auto"),
    ride("party", CENTRE, NORTH, 180, party=6),
    ride("refused", CENTRE, NORTH, 182, party=6),
    clock(29),
    report("cab", "arrived", "aboard", "driver"),
    clock(30),
    report("cab", "picked_up", "aboard", "driver"),
]

AFTER_THE_SNAPSHOT = [
    ride("after the snapshot", WEST, NORTH, 300, "hotel"),
    ride("cancelled", WEST, SOUTH, 330),
    ("operator", "POST", "/v1/rides/cancelled/cancel", None),
    clock(33),
    ride("next fare", NORTH, CENTRE),
    clock(34),
    report("van", "arrived", "at the door"),
    clock(35),
    ride("waiting", WEST, SOUTH, caller="hotel"),
]

# What the release let happen with no alert.
NEGLECT = [
    clock(0),
    *(vehicle(name, CENTRE, reports=True) for name in ("cab", "van", "bus", "quiet")),
    ride("never dropped off", CENTRE, NORTH, 5, vehicle="cab"),
    ride("broken down", CENTRE, WEST, 5, vehicle="van"),
    ride("never picked up", CENTRE, SOUTH, 5, vehicle="bus"),
    ride("later", CENTRE, SOUTH, 300),
    clock(5),
    report("cab", "picked_up", "never dropped off"),
    report("van", "picked_up", "broken down"),
    report("bus", "arrived", "never picked up"),
    report("van", "out_of_service"),
    ("operator", "POST", "/v1/vehicles/quiet/position", {"location": CENTRE}),
    clock(120),
]

_EVERYTHING = [get("/v1/rides"), get("/v1/vehicles")] + [
    get(f"/v1/vehicles/{name}/instructions") for name in ("cab", "van", "auto")
]

AFTER_THE_UPGRADE = [
    get("/v1/clock"),
    *_EVERYTHING,
    get("/v1/events?limit=1000"),
    get("/v1/keys"),
    get("/v1/rides", "hotel"),
    get("/v1/rides/aboard", "hotel"),
    get("/v1/rides", "revoked"),
    get("/v1/vehicles/cab/instructions", "driver"),
    get("/v1/vehicles/van/instructions", "driver"),
    ride("to change", NORTH, SOUTH, 120, "hotel"),
    ride("to change", NORTH, SOUTH, 125, "hotel"),
    report("cab", "picked_up", "aboard", "driver"),
    report("van", "picked_up", "at the door"),
    clock(37),
    *_EVERYTHING,
    ("hotel", "PATCH", "/v1/rides/to change", {"pickup_at": at(130)}),
    ("hotel", "POST", "/v1/rides/to cancel/cancel", None),
    ("hotel", "POST", "/v1/quotes", {"pickup": WEST, "dropoff": NORTH, "pickup_at": at(240)}),
    ride("second party", CENTRE, NORTH, 185, party=6),
    clock(42),
    report("cab", "dropped_off", "aboard", "driver"),
    clock(45),
    report("cab", "picked_up", "next fare", "driver"),
    report("van", "dropped_off", "at the door"),
    clock(57),
    report("cab", "dropped_off", "next fare", "driver"),
    *_EVERYTHING,
    ("operator", "POST", "/v1/rides/party/cancel", None),
    report("van", "out_of_service"),
    report("cab", "out_of_service", caller="driver"),
    *_EVERYTHING,
    clock(500),
    *_EVERYTHING,
    get("/v1/figures"),
]


def play(api, calls, keys):
    """Make the calls, and return each status and answer. New keys are put in `keys`."""
    answers = []
    for caller, method, path, body in calls:
        headers = {"authorization": f"Bearer {keys[caller]}"} if caller in keys else {}
        answer = api.http.request(method, path, json=body, headers=headers)
        content = answer.json() if answer.content else None
        if (method, path) == ("POST", "/v1/keys"):
            keys[body["id"]] = content["key"]
        answers.append({"call": f"{method} {path}", "status": answer.status_code, "body": content})
    return answers
