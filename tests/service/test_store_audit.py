"""Each rule of a database's audit fires when a sound fleet is damaged as it forbids."""

import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

import forehail
from forehail.service.store.audit import audit_store
from forehail.service.store.database import Database
from tests.record.audit_rules import documented_rules, rules_of
from tests.service.helpers import EIGHT, serving


@pytest.fixture(scope="module")
def sound(town_file, tmp_path_factory):
    """A fleet at minute 60, in a town where any drive between two zones takes ten minutes.

    Boarding takes one more. `cab` has served `kept` at minute 10, and is to fetch `first` at 100
    and `second` at 121, which leaves it not a second to spare. `stranded` was flagged when its
    vehicle went out of service, and was late at 36 and given up at 41.
    """
    db = tmp_path_factory.mktemp("sound") / "fleet.db"
    with serving(town_file, db=str(db), boarding=1, give_up=10) as api:
        api.vehicle("cab")
        api.vehicle("van")
        for name, minutes in (("kept", 10), ("first", 100), ("second", 121), ("dropped", 200)):
            assert api.ask(name, minutes, vehicle="cab")["status"] == "accepted"
        api.ask("stranded", 30, vehicle="van")
        api.ok("POST", "/v1/rides/dropped/cancel")
        api.clock(5)
        api.report("van", "out_of_service")
        api.clock(60)
        assert api.ride("stranded", "status") == ("broken",)
    return db


def second(minutes):
    return int((EIGHT + timedelta(minutes=minutes)).timestamp())


def rules_after(damage, sound, tmp_path):
    db = shutil.copy(sound, tmp_path / "damaged.db")
    with closing(sqlite3.connect(db, isolation_level=None)) as database:
        for statement in damage:
            assert database.execute(statement).rowcount, statement
    return {violation.rule for violation in audit_store(Database(str(db)))}


def event(kind, ride, change):
    return f"UPDATE events SET {change} WHERE type = '{kind}' AND ride = '{ride}'"


def data(key, value):
    return f"data = json_set(data, '$.{key}', {value})"


def retimed(ride, time):
    """Promise a ride for another second, in its event, its row and its record alike."""
    record = f"record = json_set(record, '$.time', {time})"
    return [
        event("request_received", ride, data("request.time", time)),
        f"UPDATE rides SET time = {time}, {record} WHERE id = '{ride}'",
    ]


def flagged_at_the_break(ride):
    at = f"(SELECT time FROM events WHERE type = 'ride_late' AND ride = '{ride}')"
    flag = f"(SELECT cursor FROM events WHERE type = 'promise_at_risk' AND ride = '{ride}')"
    # The events in between move too, so that the feed stays in order.
    return [
        f"UPDATE events SET time = {at}, {data('time', at)} WHERE cursor >= {flag} AND time < {at}"
    ]


DAMAGE = {
    "a row that is no JSON": ("unreadable", [event("leg_ended", "kept", "data = '{'")]),
    "a row that is no event": ("unreadable", [event("leg_ended", "kept", "data = '[]'")]),
    "the last event lost": ("feed", ["UPDATE fleet SET cursor = cursor + 1"]),
    "an event out of order": ("feed", [event("leg_ended", "kept", "time = 1")]),
    "an event with two times": ("feed", [event("leg_ended", "kept", "time = time + 1")]),
    "a ride that only the snapshot has": (
        "snapshot",
        ["""UPDATE snapshot SET state = CAST('{"requests": [{"id": "ghost"}]}' AS BLOB)"""],
    ),
    "the same before any event": (
        "snapshot",
        ["""UPDATE snapshot SET cursor = 0, state = CAST('{"requests": [{"id": "a"}]}' AS BLOB)"""],
    ),
    "a vehicle never added": (
        "unknown_vehicle",
        [event("booking_accepted", "dropped", data("vehicle", "'ghost'"))],
    ),
    "a ride never asked for": (
        "unknown_request",
        [event("request_cancelled", "dropped", data("request", "'ghost'"))],
    ),
    "a leg within a leg": (
        "overlap",
        [
            event(
                "leg_ended",
                "kept",
                "type = 'leg_started', data = json_set(data, '$.end', 0, '$.request', NULL)",
            )
        ],
    ),
    "a second pickup": (
        "served_twice",
        [
            event(
                "leg_ended",
                "kept",
                "type = 'leg_started', data = json_set(data, '$.end', 0, '$.vehicle', 'van')",
            )
        ],
    ),
    "a row lost": ("one_answer", ["DELETE FROM rides WHERE id = 'kept'"]),
    "a booking never answered": (
        "one_answer",
        [
            event("booking_accepted", "first", "type = 'details_changed'"),
            "UPDATE rides SET vehicle = NULL WHERE id = 'first'",
        ],
    ),
    "a row against its events": (
        "status",
        ["UPDATE rides SET status = 'served' WHERE id = 'first'"],
    ),
    "a record against its row": (
        "status",
        ["UPDATE rides SET record = json_set(record, '$.vehicle', 'van') WHERE id = 'first'"],
    ),
    "a ride put down to another vehicle": (
        "status",
        [
            "UPDATE rides SET vehicle = 'van' WHERE id = 'kept'",
            "UPDATE rides SET record = json_set(record, '$.vehicle', 'van') WHERE id = 'kept'",
        ],
    ),
    "a drop-off by another vehicle": (
        "status",
        [event("leg_ended", "kept", data("vehicle", "'van'"))],
    ),
    "an early pickup": ("booking_time", retimed("kept", second(10) + 1)),
    "a late pickup with no cause": ("booking_time", retimed("kept", second(10) - 1)),
    "a promise refused afterwards": (
        "broken_promise",
        [event("request_cancelled", "dropped", "type = 'request_rejected'")],
    ),
    "a promise with no vehicle and no flag": (
        "broken_promise",
        [
            event(
                "request_cancelled", "dropped", f"type = 'booking_moved', {data('vehicle', 'NULL')}"
            ),
            "UPDATE rides SET status = 'accepted' WHERE id = 'dropped'",
        ],
    ),
    "a break with no flag": (
        "silent_break",
        [event("promise_at_risk", "stranded", "type = 'details_changed'")],
    ),
    "a flag in the second of the break": ("silent_break", flagged_at_the_break("stranded")),
    "no time for the ride": ("double_booked", retimed("second", second(105))),
    "no time for the empty drive": ("double_booked", retimed("second", second(115))),
    "no time for boarding": ("double_booked", retimed("second", second(121) - 1)),
}


@pytest.mark.parametrize("case", DAMAGE)
def test_damage_fails_with_its_rule(sound, tmp_path, case):
    rule, damage = DAMAGE[case]
    assert rule in rules_after(damage, sound, tmp_path)


def test_every_rule_has_a_case_here_and_a_row_in_the_docs():
    tested = {"stuck", *(rule for rule, _ in DAMAGE.values())}
    # In this audit, `rider_absent` is the name of an event, and `patience` of a setting.
    assert tested == rules_of("forehail.service.store.audit") - {"rider_absent", "patience"}
    assert tested == documented_rules("A fleet's database")


def test_a_promise_moved_to_a_time_that_fits_is_no_damage(sound, tmp_path):
    assert rules_after(retimed("second", second(122)), sound, tmp_path) == set()


def test_a_vehicle_seen_to_be_stuck_must_be_flagged_before_the_break(town_file, tmp_path):
    db = tmp_path / "fleet.db"
    with serving(town_file, db=str(db)) as api:
        # It should set off at minute 10, and never reports that it has arrived.
        api.vehicle("cab", "Harbour", reports=True)
        api.ask("missed", 20)
        api.clock(30)
        assert api.ride("missed", "late") == (True,)
    when = "(SELECT {} FROM events WHERE type = 'ride_late')"
    # The flag changes places with the event that comes just before the break.
    flag_late = [
        event("promise_at_risk", "missed", "type = 'details_changed'"),
        f"UPDATE events SET type = 'promise_at_risk', data = {when.format('data')} "
        f"WHERE cursor = {when.format('cursor')} - 1",
    ]
    assert rules_after(flag_late, db, tmp_path) == {"silent_break"}


@pytest.mark.parametrize("stage", [None, "arrived", "picked_up"])
def test_a_ride_that_is_stuck_must_have_an_alert(town_file, tmp_path, stage):
    db = tmp_path / "fleet.db"
    with serving(town_file, db=str(db)) as api:
        api.vehicle("cab", "Harbour", reports=True)
        api.ask("forgotten", 20)
        api.clock(20)
        if stage:
            api.report("cab", stage, "forgotten")
        api.clock(75)
    assert rules_after(["DELETE FROM alerts"], db, tmp_path) == {"stuck"}


def test_a_promise_that_is_kept_by_way_of_a_cancelled_stop_is_no_double_booking(city, tmp_path):
    # From region 0 straight to 2 is made so slow that only the way through 1 is in time.
    usual = city.driving.usual_seconds.copy()
    usual[0, 2] = 4 * 3600
    flat = replace(city.driving, usual_seconds=usual, slowness=np.ones_like(city.driving.slowness))
    forehail.save_city(replace(city, driving=flat), tmp_path / "slow.city")
    db = tmp_path / "fleet.db"
    with serving(tmp_path / "slow.city", db=str(db)) as api:
        api.vehicle("cab", "0")
        for name, minutes, region in (("a", 10, "0"), ("through", 60, "1"), ("b", 120, "2")):
            assert api.ask(name, minutes, region, region)["status"] == "accepted"
        api.ok("POST", "/v1/rides/through/cancel")
    assert rules_after([], db, tmp_path) == set()
    never_on_the_way = [event("request_received", "through", data("request.time", second(500)))]
    assert "double_booked" in rules_after(never_on_the_way, db, tmp_path)
