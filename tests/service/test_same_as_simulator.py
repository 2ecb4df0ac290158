"""What a study measured is what the service does."""

from collections import defaultdict
from dataclasses import replace
from datetime import UTC, datetime

import pytest

import forehail
from forehail.engine.terms import with_desk
from forehail.service.fleet.engines import FORECAST_DAYS

HOURS = 12


def iso(second):
    return datetime.fromtimestamp(second, UTC).isoformat()


def point(place):
    return {"lat": place.lat, "lon": place.lon}


@pytest.mark.parametrize(
    ("policy", "bookings"),
    [
        ("foresight", "foresight"),
        ("dpda-su", "random-best-score-a"),
        ("nearest-rebalance", "when-due"),
    ],
)
def test_a_day_through_the_api_gives_the_simulators_decisions(
    serve, city, city_file, policy, bookings
):
    conditions = forehail.Conditions(days=FORECAST_DAYS)
    day = forehail.simulated_day(city, fleet=6, booked=0.3, day="2025-03-19", conditions=conditions)
    start = day.world.forecast.start
    end = start + HOURS * 3600
    requests = [
        replace(r, booked_at=max(r.booked_at, start)) if r.booked else r
        for r in day.requests[::3]
        if r.time < end - 2 * 3600
    ]
    vehicles = tuple(replace(vehicle, end=end) for vehicle in day.vehicles)
    world = replace(day.world, rules=with_desk(day.world.rules))
    day = replace(day, world=world, vehicles=vehicles, requests=tuple(requests))

    api = serve(
        city_file,
        now=None,
        policy=policy,
        bookings=bookings,
        boarding=None,
        demand=0.7,
    )
    api.ok("POST", "/v1/clock", {"now": iso(start)})
    for vehicle in vehicles:
        shift = {"shift_start": iso(start), "shift_end": iso(end)}
        api.ok(
            "POST", "/v1/vehicles", {"id": vehicle.id, "location": point(vehicle.place), **shift}
        )
    for r in sorted(requests, key=lambda request: request.made_at):
        api.ok("POST", "/v1/clock", {"now": iso(r.made_at)})
        body = {
            "id": r.id,
            "pickup": point(r.origin),
            "dropoff": point(r.destination),
            "value": r.value,
        }
        api.ok("POST", "/v1/rides", body | ({"pickup_at": iso(r.time)} if r.booked else {}))
    api.ok("POST", "/v1/clock", {"now": iso(end + 1)})

    simulated = forehail.run(day, policy=policy, bookings=bookings)
    assert {
        r["id"]: (
            r["status"],
            r["vehicle"],
            r["picked_up_at"],
            r["dropped_off_at"],
            r["reason"] or "",
        )
        for r in api.rides()
    } == {
        r["id"]: (r["status"], r["vehicle"], r["pickup"], r["dropoff"], r["reason"])
        for r in simulated.requests
    }
    assert 20 < simulated.summary["served"] < len(requests)

    legs, page = defaultdict(list), {"more": True, "cursor": 0}
    while page["more"]:
        page = api.ok("GET", "/v1/events", params={"after": page["cursor"], "limit": 1000})
        for event in page["events"]:
            legs[event["type"]].append((event["time"], event["vehicle"], event["ride"] or ""))
    assert sorted(legs["leg_started"]) == sorted(
        (leg["start"], leg["vehicle"], leg["request"] or "") for leg in simulated.legs
    )
