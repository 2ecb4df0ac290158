"""Every kind of call, in any order, on a real store. No HTTP, so that there can be thousands.

`FOREHAIL_SEEDS=200` tries that many days, in place of the usual few.
"""

import json
import os
import random
from collections import Counter
from contextlib import closing
from pathlib import Path

from sqlalchemy import select

import forehail
from forehail.service.fleet import clock, engines
from forehail.service.fleet import fleet as fleet_module
from forehail.service.fleet.engines import EngineFactory
from forehail.service.fleet.event_codec import KINDS
from forehail.service.fleet.fleet import Fleet
from forehail.service.fleet.instructions import instructions
from forehail.service.problems import Problem
from forehail.service.settings import Settings
from forehail.service.store import tables
from forehail.service.store.audit import audit_store
from forehail.service.store.database import Database
from forehail.service.store.writing import Store
from forehail.support.errors import InputError
from tests.service.crowd import Crowd
from tests.service.helpers import EIGHT

SEEDS, CALLS = int(os.environ.get("FOREHAIL_SEEDS", "8")), 400
SETTINGS = [
    {"on_time": 0.9},
    {"policy": "nearest-rebalance", "bookings": "first-fit"},
    {"policy": "nearest", "bookings": "when-due"},
    {"policy": "nearest", "decline_for_profit": True, "silence": 30},
    {"policy": "nearest", "on_time": 0.99, "silence": 60, "give_up": 15},
]
LONGEST_WAIT, STEP = 600 + 300, 60  # the patience and the grace period


class Day:
    """A fleet under a crowd's calls, and what a caller who follows its feed knows of it."""

    def __init__(self, store, settings, factory):
        self._open = lambda: Fleet(store, settings, factory)
        self.fleet, self.store = self._open(), store
        self.kinds, self.aboard, self.unalerted, self.owed = set(), {}, {}, set()

    def call(self, call, *, repeat):
        """Make a call. Refused or made again, it must change nothing."""
        before, silent = self.facts(), self.silent()
        if refusal := self.attempt(call):
            assert self.facts() == before, f"{refusal} changed something"
        elif repeat and self.silent() == silent:  # One that is heard again may get new work.
            before = self.facts()
            assert not self.attempt(call), "a repeat was refused"
            assert self.facts() == before, "a repeat changed something"

    def attempt(self, call):
        """Return why a call was refused, if it was. The writer answers both kinds with a 4xx."""
        try:
            call(self.fleet)
        except (Problem, InputError) as error:
            return error
        return None

    def silent(self):
        return [name for name, vehicle in self.fleet.records.vehicles.items() if vehicle.silent]

    def facts(self):
        records = self.fleet.records
        return {
            "rides": {name: dict(vars(ride)) for name, ride in records.rides.items()},
            "vehicles": {name: dict(vars(own)) for name, own in records.vehicles.items()},
            "alerts": [dict(vars(alert)) for alert in records.alerts.listed(acknowledged=True)],
            "plans": [plan.stops(self.fleet.now) for plan in self.fleet.engine.state.plans],
            "engine": self.fleet.engine.state.rides.copy(),
        }

    def commit(self):
        events = self.fleet.commit().events
        for event in events:
            self.follow(event)
        self.check_drivers()
        self.check_riders()
        return events

    def follow(self, event):
        """No rider gets into a second vehicle, and no vehicle takes a second rider."""
        ride, vehicle, status = event["ride"], event["vehicle"], event["status"]
        self.kinds.add(event["type"])
        if status in ("accepted", "assigned"):
            self.owed.add(ride)
        elif status in ("broken", "rejected") and ride in self.owed:
            self.owed.remove(ride)
            self.check_given_up(event)
        if status == "on_board":
            assert self.aboard.setdefault(ride, vehicle) == vehicle, "a rider is in two vehicles"
            assert [*self.aboard.values()].count(vehicle) == 1, "a vehicle has two riders"
        else:
            self.aboard.pop(ride, None)

    def check_given_up(self, event):
        """A rider who was owed a vehicle is given up by a person, or else a person is told."""
        rows = self.store.read(select(tables.alerts.c.record))
        own = [
            a for a in (json.loads(row.record) for row in rows) if a.get("ride") == event["ride"]
        ]
        told = any(alert["kind"] == "given_up" or alert.get("acknowledged_by") for alert in own)
        assert told or json.loads(event["data"])["by"], f"{event['ride']} was dropped"

    def check_drivers(self):
        """A ride is in the instructions of the vehicle that its rider was told of, and no other."""
        fleet, told = self.fleet, []
        for name, vehicle in fleet.records.vehicles.items():
            tasks = instructions(fleet, vehicle, 1000)
            told += [(task.ride.id, name) for task in tasks if task.action == "drop_off"]
        held = [(ride.id, ride.vehicle) for ride in fleet.records.rides.values() if ride.vehicle]
        assert sorted(told) == sorted(held), "instructions and rides disagree"

    def check_riders(self):
        """Whoever is kept waiting has an alert, and no alert is about a rider who is not."""
        now, rides = self.fleet.now, self.fleet.records.rides
        alerts = self.fleet.records.alerts.listed(acknowledged=True)
        waiting = {alert.ride for alert in alerts if alert.kind in ("stranded", "late", "at_risk")}
        unalerted = {}
        for ride in rides.values():
            if ride.status in ("waiting", "accepted", "assigned"):
                assert ride.id in waiting or not (ride.at_risk or ride.stranded), "no alert"
                if ride.id not in waiting and now > ride.time + LONGEST_WAIT:
                    unalerted[ride.id] = since = self.unalerted.get(ride.id, now)
                    assert now <= since + STEP, f"{ride.id} waits with no alert"
                waiting.discard(ride.id)
        assert not waiting, "an alert outlasts its cause"
        self.unalerted = unalerted

    def restart(self):
        old, facts = self.fleet, self.facts()
        self.fleet = self._open()
        assert self.facts() == facts, "a restart changed something"
        assert self.fleet.engine.snapshot() == old.engine.snapshot()
        assert self.fleet.engine.due_at == old.engine.due_at
        assert audit_store(self.store.database) == []

    def leave_alone(self):
        """With nobody calling, things settle: every ride ends or has an alert, in few events."""
        last = max([self.fleet.now, *(ride.time for ride in self.fleet.records.rides.values())])
        clock.set_clock(self.fleet, last + 4 * 3600)
        said = Counter((row["type"], row["ride"]) for row in self.commit() if row["ride"])
        assert max(said.values(), default=0) <= 12, f"{said.most_common(1)} repeats"
        alerted = {alert.ride for alert in self.fleet.records.alerts.listed(acknowledged=True)}
        assert set(self.fleet.records.rides) <= alerted, "a ride neither ends nor has an alert"
        self.restart()


def run_day(seed, towns, db):
    """Return the kinds of event that there were."""
    rng, files = random.Random(seed), towns[seed % 3 == 1]
    options = SETTINGS[seed % len(SETTINGS)]
    settings, city = Settings(clock="manual", **options), forehail.load_city(files[0])
    with closing(Store(Database(db))) as store, closing(EngineFactory(settings)) as factory:
        store.claim()
        store.connection.exec_driver_sql("PRAGMA synchronous=OFF")
        Fleet.found(store, settings, files[0].read_bytes(), city, int(EIGHT.timestamp()))
        day, crowd = Day(store, settings, factory), Crowd(rng, files)
        for _ in range(CALLS):
            day.call(crowd.next_call(day.fleet), repeat=rng.random() < 0.3)
            if rng.random() < 0.7:
                day.commit()
                if rng.random() < 0.02:
                    day.restart()
        day.leave_alone()
    return day.kinds


def test_no_rider_is_dropped_whatever_is_done_to_the_fleet(
    city_file, finer_city_file, town_file, tmp_path, monkeypatch
):
    monkeypatch.setattr(fleet_module, "SNAPSHOT_EVERY", 300)
    monkeypatch.setattr(engines, "MOST_HORIZON_DAYS", 2)  # A year of traffic is slow to build.
    towns, seen = ([city_file, finer_city_file], [town_file]), set()
    for seed in range(SEEDS):
        print("seed", seed)
        seen |= run_day(seed, towns, str(tmp_path / f"{seed}.db"))
    assert set(KINDS) - seen <= {"fleet_closed", "policy_failed", "proposal_refused"}


def test_the_docs_name_every_kind_of_event():
    docs = (Path(__file__).parents[2] / "docs" / "api.md").read_text()
    assert [kind for kind in KINDS if f"`{kind}`" not in docs] == ["fleet_closed"]
