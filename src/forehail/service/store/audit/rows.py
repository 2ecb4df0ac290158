"""Reading a stored fleet's tables, and checking that they agree with its events."""

import json
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from sqlalchemy import Connection, select

from forehail.city.storage import unpack_city
from forehail.record.audit.evidence import RuleName, Violation
from forehail.service.store import schema, tables
from forehail.service.store.audit.history import ENDINGS, History, Ride
from forehail.service.store.audit.plans import Waypoints, double_bookings
from forehail.service.store.database import Database, all_rows
from forehail.support.errors import InputError


def audit_store(database: Database) -> list[Violation]:
    """Return every violation of a rule in a stored fleet, which may be running meanwhile.

    Raises:
        InputError: If the database cannot be read, or holds no fleet.
    """
    with database.explain_errors(), database.consistent_read() as connection:
        if not (version := schema.version(connection, database.label)):
            raise InputError(f"{database.label} holds no fleet. Serve it once first.")
        try:
            return list(_audit(connection, database.label, version))
        except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
            return [Violation("unreadable", f"a row is missing or damaged: {error!r}")]


def _audit(connection: Connection, label: str, version: int) -> Iterator[Violation]:
    [head], [snapshot] = (
        connection.execute(select(t)).all() for t in (tables.fleet, tables.snapshot)
    )
    rules = json.loads(snapshot.rules)
    history, waypoints = History(rules["grace"], rules["step"]), Waypoints(head.now)
    if snapshot.cursor == 0:
        yield from _check_snapshot(snapshot.state, history)
    last, clock = 0, 0
    for row in all_rows(connection, tables.events):
        event = json.loads(row.data)
        if row.cursor != last + 1 or not clock <= row.time <= head.now:
            yield Violation("feed", f"event {row.cursor} does not follow event {last}")
        if row.time != event["time"]:
            yield Violation("feed", f"event {row.cursor} has another time in the feed")
        last, clock = row.cursor, row.time
        history.add(row.cursor, row.type, event)
        waypoints.add(row.type, event)
        if last == snapshot.cursor:
            yield from _check_snapshot(snapshot.state, history)
    if last != head.cursor or snapshot.cursor > last:
        yield Violation("feed", f"the events end at {last}, and should at {head.cursor}")
    yield from history.violations

    raised = select(tables.alerts.c.record).where(tables.alerts.c.open.is_(True))
    alerts = connection.execute(raised).scalars() if version > 1 else ()
    alerted = {json.loads(alert).get("ride") for alert in alerts}
    promises: dict[str, list[dict[str, Any]]] = defaultdict(list)
    for row in all_rows(connection, tables.rides):
        ride, record = history.rides.pop(row.id, None), json.loads(row.record)
        if fault := _disagreement(ride, row):
            yield Violation(fault[0], f"ride {row.id!r} {fault[1]}")
        elif ride and row.id not in alerted and _is_stuck(ride, rules, head.now):
            yield Violation("stuck", f"ride {row.id!r} is long overdue, and has no alert")
        elif ride and ride.is_relied_on and not ride.sent:  # That may use the grace period.
            promises[row.vehicle].append(record)
        # Callers are shown the record, and lists select by the columns. Defaults are left out.
        recorded = (record["time"], record.get("status", "waiting"), record.get("vehicle"))
        if recorded != (row.time, row.status, row.vehicle):
            yield Violation("status", f"ride {row.id!r} has a record that its row contradicts")
    for name in history.rides:
        yield Violation("one_answer", f"ride {name!r} has events and no row")
    city = unpack_city(connection.execute(select(tables.city.c.content)).scalar_one(), label)
    yield from double_bookings(promises, waypoints, city, rules["boarding"], head.now)


def _is_stuck(ride: Ride, rules: dict[str, Any], now: int) -> bool:
    """Whether it is still open, well past the time at which the rules should have noticed."""
    if ride.ending or not rules.get("give_up"):
        return False
    if ride.begun is None:
        due = ride.time + (0 if ride.booked else max(rules["patience"], rules["step"]))
        due = max(due, ride.arrived_at or 0, ride.reopened_at or 0)
    else:
        due = ride.until + (ride.until - ride.begun) // 4 + rules["overdue"]
    return bool(now > due + rules["grace"] + 2 * rules["step"])


def _check_snapshot(state: bytes, history: History) -> Iterator[Violation]:
    kept = {request["id"] for request in json.loads(state)["requests"]}
    for name in sorted(kept ^ history.open_rides()):
        yield Violation("snapshot", f"the snapshot and the events disagree on {name!r}")


def _disagreement(ride: Ride | None, row: Any) -> tuple[RuleName, str] | None:
    if ride is None:
        return "one_answer", "has a row and no events"
    ending = row.status if row.status in ENDINGS.values() else None
    same_vehicle = ending not in (None, "served", "no_show") or row.vehicle == ride.vehicle
    if (ending, row.time, row.booked) != (ride.ending, ride.time, ride.booked) or not same_vehicle:
        return "status", f"is stored as {row.status} on {row.vehicle!r}, against its events"
    if ride.booked and not (ride.promised or ride.ending):
        return "one_answer", "is a booking that was never answered"
    if ride.is_relied_on and not ride.vehicle:
        return "broken_promise", "has no vehicle, and nobody was warned"
    return None
