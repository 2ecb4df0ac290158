"""Checks a stored fleet from its rows alone, sharing no rule with the engine or the service."""

import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from sqlalchemy import Connection, select

from forehail._errors import InputError
from forehail.city.storage import unpack_city
from forehail.city.travel import Place
from forehail.record.audit.evidence import Violation
from forehail.service.store import schema, tables
from forehail.service.store.database import Database, all_rows

_ENDINGS = {
    "request_rejected": "rejected",
    "request_cancelled": "cancelled",
    "promise_broken": "broken",
    "rider_absent": "no_show",
    "leg_ended": "served",
}
_HANDOVERS = (
    "booking_accepted",
    "booking_changed",
    "booking_moved",
    "rider_assigned",
    "leg_started",
)
_MOVEMENTS = ("leg_started", "leg_ended", "vehicle_located", "rider_absent", "request_reopened")
_RELEASES = ("rider_unassigned", "booking_released", "request_reopened")


@dataclass(slots=True)
class _Ride:
    """What the events have said of a ride so far."""

    time: int
    booked: bool
    promised: bool = False
    unchecked: bool = False
    warned: bool = False
    vehicle: str | None = None
    begun: int | None = None
    reported: bool = False
    ending: str | None = None

    @property
    def is_relied_on(self) -> bool:
        """Whether it is a promise still to be kept, which nobody has been told to doubt."""
        return self.promised and not (self.ending or self.begun or self.warned or self.unchecked)


@dataclass
class _Story:
    grace: int
    rides: dict[str, _Ride] = field(default_factory=dict)
    on_leg: dict[str, bool] = field(default_factory=dict)
    violations: list[Violation] = field(default_factory=list)

    def tell(self, cursor: int, kind: str, event: dict[str, Any]) -> None:
        about, vehicle = event.get("request"), event.get("vehicle")
        name = about["id"] if isinstance(about, dict) else about

        def fault(rule: str, what: str) -> None:
            self.violations.append(Violation(rule, f"event {cursor}: {name or vehicle!r} {what}"))

        if kind == "vehicle_added":
            self.on_leg[event["vehicle"]["id"]] = False
        elif isinstance(vehicle, str) and vehicle not in self.on_leg:
            return fault("unknown_vehicle", "names a vehicle that was never added")
        elif kind in _MOVEMENTS and vehicle:
            if kind == "leg_started" and self.on_leg[vehicle]:
                fault("overlap", f"begins while {vehicle!r} is on another leg")
            self.on_leg[vehicle] = kind == "leg_started"
        if kind == "request_received":
            if name in self.rides:
                fault("one_answer", "was asked for twice")
            booked = event["request"].get("booked_at") is not None
            self.rides[str(name)] = _Ride(event["request"]["time"], booked)
        elif name is not None:
            if name not in self.rides:
                return fault("unknown_request", "was never asked for")
            for rule, what in self._follow(self.rides[name], kind, event):
                fault(rule, what)
        return None

    def _follow(self, ride: _Ride, kind: str, event: dict[str, Any]) -> Iterator[tuple[str, str]]:
        found_again = kind == "request_reopened" and ride.ending in ("broken", "rejected")
        if ride.ending and not found_again:
            yield "status", f"goes on after it was {ride.ending}"
        if kind == "leg_started" and ride.begun is not None:
            yield "served_twice", "already had a ride"
        if kind == "request_rejected" and ride.promised:
            yield "broken_promise", "was refused after it had been promised"
        if kind == "promise_broken" and not (ride.warned or ride.unchecked):
            yield "silent_break", "was missed with no warning"
        on_time = ride.begun is not None and ride.time <= ride.begun <= ride.time + self.grace
        if kind == "leg_ended" and ride.booked and not (on_time or ride.reported):
            yield "booking_time", "was not picked up at the promised time"
        if kind in ("booking_accepted", "booking_changed"):
            ride.promised, ride.unchecked, ride.warned = True, event["vehicle"] is None, False
            ride.time = event["request"]["time"] if kind == "booking_changed" else ride.time
        ride.warned = kind == "promise_at_risk" or (ride.warned and kind != "promise_secured")
        ride.reported |= kind == "rider_boarded"
        ride.ending = _ENDINGS.get(kind)
        if kind in _HANDOVERS or kind in _RELEASES:
            ride.vehicle = event["vehicle"] if kind in _HANDOVERS else None
            ride.begun = event["time"] if kind == "leg_started" else None

    def open_rides(self) -> set[str]:
        return {name for name, ride in self.rides.items() if not ride.ending and ride.begun is None}


def audit_store(database: Database) -> list[Violation]:
    """Every rule that the stored fleet has broken. It may be running meanwhile."""
    with database.failing_clearly(), database.at_one_moment() as connection:
        if schema.version(connection, database.label) != schema.VERSION:
            raise InputError(
                f"{database.label} holds no fleet of this version. Serve it once first."
            )
        try:
            return list(_audit(connection, database.label))
        except (KeyError, TypeError, ValueError) as error:
            return [Violation("unreadable", f"a row is missing or damaged: {error!r}")]


def _audit(connection: Connection, label: str) -> Iterator[Violation]:
    [head], [snapshot] = (
        connection.execute(select(t)).all() for t in (tables.fleet, tables.snapshot)
    )
    rules = json.loads(snapshot.rules)
    story, last, clock = _Story(rules["grace"]), 0, 0
    for row in all_rows(connection, tables.events):
        if row.cursor != last + 1 or not clock <= row.time <= head.now:
            yield Violation("feed", f"event {row.cursor} does not follow event {last}")
        last, clock = row.cursor, row.time
        story.tell(row.cursor, row.type, json.loads(row.data))
        if last == snapshot.cursor:
            kept = {request["id"] for request in json.loads(snapshot.state)["requests"]}
            for name in sorted(kept ^ story.open_rides()):
                yield Violation("snapshot", f"the snapshot and the events disagree on {name!r}")
    if last != head.cursor or snapshot.cursor > last:
        yield Violation("feed", f"the events end at {last}, and should at {head.cursor}")
    yield from story.violations

    plans: dict[str, list[dict[str, Any]]] = defaultdict(list)
    for row in all_rows(connection, tables.rides):
        ride = story.rides.pop(row.id, None)
        if fault := _disagreement(ride, row):
            yield Violation(fault[0], f"ride {row.id!r} {fault[1]}")
        elif ride and ride.is_relied_on:
            plans[row.vehicle].append(json.loads(row.record))
    for name in story.rides:
        yield Violation("one_answer", f"ride {name!r} has events and no row")
    content = connection.execute(select(tables.city.c.content)).scalar_one()
    yield from _double_bookings(plans, content, label, head.now)


def _disagreement(ride: _Ride | None, row: Any) -> tuple[str, str] | None:
    if ride is None:
        return "one_answer", "has a row and no events"
    ending = row.status if row.status in _ENDINGS.values() else None
    same_vehicle = ending or row.vehicle == ride.vehicle
    if (ending, row.time) != (ride.ending, ride.time) or not same_vehicle:
        return "status", f"is stored as {row.status} on {row.vehicle!r}, against its events"
    if ride.booked and not (ride.promised or ride.ending):
        return "one_answer", "is a booking that was never answered"
    if ride.is_relied_on and not ride.vehicle:
        return "broken_promise", "has no vehicle, and nobody was warned"
    return None


def _double_bookings(
    plans: dict[str, list[dict[str, Any]]], content: bytes, label: str, now: int
) -> Iterator[Violation]:
    city = unpack_city(content, label)
    last = max((ride["time"] for plan in plans.values() for ride in plan), default=now)
    travel, numbers = city.travel(now, last), {name: n for n, name in enumerate(city.regions.names)}
    for vehicle, plan in plans.items():
        for ride, following in pairwise(sorted(plan, key=lambda ride: ride["time"])):
            start, end = (
                travel.locate(Place(numbers[spot["region"]], spot.get("lat"), spot.get("lon")))
                for spot in (ride["pickup"], ride["dropoff"])
            )
            if ride["time"] + travel.ride(start, end, ride["time"]) > following["time"]:
                yield Violation(
                    "double_booked",
                    f"{vehicle!r} cannot keep both {ride['id']!r} and {following['id']!r}",
                )
