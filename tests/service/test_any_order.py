"""Every kind of call, in any order, on a real store. No HTTP, so that there can be thousands."""

import random
from contextlib import closing, suppress
from datetime import UTC, datetime
from pathlib import Path

import pytest

import forehail
from forehail.service import bodies
from forehail.service.fleet import cities, clock, drivers, rides, vehicles
from forehail.service.fleet import fleet as fleet_module
from forehail.service.fleet.engines import EngineFactory
from forehail.service.fleet.event_codec import KINDS
from forehail.service.fleet.fleet import Fleet
from forehail.service.fleet.instructions import instructions
from forehail.service.fleet.overview import overview
from forehail.service.keys import FROM_ENVIRONMENT
from forehail.service.problems import Problem
from forehail.service.settings import Settings
from forehail.service.store.audit import audit_store
from forehail.service.store.database import Database
from forehail.service.store.writing import Store
from forehail.support.errors import InputError
from tests.service.helpers import EIGHT

STAGES = ["arrived", "picked_up", "dropped_off", "no_show", "declined"]


class Crowd:
    """Riders, drivers and an operator who do whatever comes to mind."""

    def __init__(self, fleet, rng, other_cities):
        self.fleet, self.rng, self.other_cities = fleet, rng, other_cities
        self.rides, self.vehicles = ["unknown"], []

    def act(self):
        often = [self.ask, self.wait, self.report, self.obey, self.position]
        rarely = [self.add, self.cancel, self.change, self.reassign, self.shifts, self.service]
        self.rng.choice([*often * 5, *rarely, self.upheaval] if self.vehicles else [self.add])()

    def time(self, least, most):
        second = self.fleet.now + self.rng.randint(60 * least, 60 * most)
        return datetime.fromtimestamp(second, UTC).isoformat()

    def place(self):
        regions = self.fleet.city.regions
        nth = self.rng.randrange(len(regions))
        if regions.centres is None or self.rng.random() < 0.3:
            return {"region": regions.names[nth]}
        lat, lon = (x + self.rng.gauss(0, 0.005) for x in regions.centres[nth])
        return {"lat": lat, "lon": lon}

    def ride(self):
        return self.rng.choice(self.rides[-12:])

    def vehicle(self):
        return self.rng.choice(self.vehicles[-6:])

    def add(self):
        body = bodies.VehicleBody(
            id=f"v{len(self.vehicles)}",
            location=self.place(),
            shift_start=self.time(-60, 20),
            shift_end=self.time(90, 900),
            end_location=self.rng.choice([None, self.place()]),
            seats=self.rng.choice([None, 2]),
            reports=self.rng.random() < 0.4,
        )
        self.vehicles.append(vehicles.add(self.fleet, body)[0].id)

    def ask(self):
        body = bodies.RideBody(
            id=f"r{len(self.rides)}",
            pickup=self.place(),
            dropoff=self.place(),
            pickup_at=self.rng.choice([None, self.time(0, 40), self.time(20, 150)]),
            party=self.rng.choice([1, 1, 3]),
            vehicle=self.rng.choice([None] * 9 + [self.vehicle()]),
        )
        self.rides.append(rides.ask(self.fleet, FROM_ENVIRONMENT, body)[0].id)

    def wait(self):
        clock.set_clock(self.fleet, self.fleet.now + self.rng.choice([1, 20, 60, 200, 420]))

    def report(self):
        ride = self.fleet.records.ride(self.ride())
        if ride and ride.held_by:
            body = bodies.ReportBody(
                type=self.rng.choice(STAGES), ride=ride.id, at=self.time(-3, 0)
            )
            drivers.report(self.fleet, self.rng.choice(ride.held_by[-2:]), body)

    def obey(self):
        """Report something that fits the driver's present task."""
        vehicle = vehicles.known(self.fleet, self.vehicle())
        for task in instructions(self.fleet, vehicle, 1):
            if task.ride:
                fitting = {"arrived": ["no_show", "picked_up"], "on_board": ["dropped_off"]}
                stage = self.rng.choice(fitting.get(task.ride.status, ["arrived"]))
                drivers.report(
                    self.fleet, vehicle.id, bodies.ReportBody(type=stage, ride=task.ride.id)
                )

    def position(self):
        vehicle = vehicles.known(self.fleet, self.vehicle())
        goals = [task.location for task in instructions(self.fleet, vehicle, 1)]
        near = [{"region": goal.region, "lat": goal.lat, "lon": goal.lon} for goal in goals]
        drivers.position(
            self.fleet,
            vehicle.id,
            bodies.PositionBody(location=self.rng.choice([self.place(), *near])),
        )

    def service(self):
        kind = self.rng.choice(["out_of_service", "in_service", "in_service"])
        drivers.report(self.fleet, self.vehicle(), bodies.ReportBody(type=kind))

    def cancel(self):
        rides.cancel(self.fleet, FROM_ENVIRONMENT, self.ride())

    def change(self):
        change = self.rng.choice(
            [{"pickup_at": self.time(0, 90)}, {"pickup": self.place()}, {"note": "gate"}]
        )
        rides.change(self.fleet, FROM_ENVIRONMENT, self.ride(), bodies.ChangeBody(**change))

    def reassign(self):
        rides.reassign(
            self.fleet,
            FROM_ENVIRONMENT,
            self.ride(),
            self.rng.choice([None, self.vehicle(), self.vehicle()]),
        )

    def shifts(self):
        spans = [(self.time(-30, 10), self.time(20, 80)), (self.time(60, 120), self.time(130, 900))]
        some = [
            {"start": start, "end": end}
            for start, end in self.rng.sample(spans, self.rng.randint(0, 2))
        ]
        vehicles.set_shifts(
            self.fleet, self.rng.choice(self.vehicles), bodies.ShiftsBody(shifts=some)
        )

    def upheaval(self):
        if self.rng.random() < 0.1:
            clock.catch_up(self.fleet, self.fleet.now + self.rng.choice([900, 3 * 86_400]))
        elif self.rng.random() < 0.3:
            path = self.rng.choice(self.other_cities)
            cities.load_city(self.fleet, path.read_bytes(), forehail.load_city(path))


def check_records(fleet):
    """The records that callers read say what the engine means to do."""
    state = fleet.engine.state
    expected = dict.fromkeys(state.rides)
    for plan in state.plans:
        held = [plan.rider, *(stop.request for stop in plan.stops(fleet.now))]
        expected |= {name: plan.vehicle.id for name in held if name}
    assert {name: ride.vehicle for name, ride in fleet.records.rides.items()} == expected
    assert {name for name, ride in fleet.records.rides.items() if ride.at_risk} == set(
        state.at_risk
    )
    if fleet.settings.bookings != "when-due":
        unheld = {name for name, vehicle in expected.items() if vehicle is None}
        assert unheld == {*state.waiting, *state.unplaced}
    assert len(overview(fleet, fleet.now, fleet.now + 7200)["vehicles"]) == len(
        fleet.records.vehicles
    )


def plans(fleet):
    """Every stop of every vehicle, with its times."""
    return [plan.stops(fleet.now) for plan in fleet.engine.state.plans]


def walk(path, other_cities, db, seed, steps, **options):
    settings, rng, seen = Settings(clock="manual", **options), random.Random(seed), set()
    with closing(Store(Database(db))) as store, closing(EngineFactory(settings)) as engines:
        store.claim()
        store.connection.exec_driver_sql("PRAGMA synchronous=OFF")
        Fleet.found(
            store, settings, path.read_bytes(), forehail.load_city(path), int(EIGHT.timestamp())
        )
        crowd = Crowd(Fleet(store, settings, engines), rng, other_cities)
        for step in range(steps):
            with suppress(Problem, InputError):
                crowd.act()
            if rng.random() < 0.3:
                continue
            fleet = crowd.fleet
            seen |= {row["type"] for row in fleet.commit().events}
            check_records(fleet)
            if step % 100 == 0:
                crowd.fleet = Fleet(store, settings, engines)
                assert crowd.fleet.engine.snapshot() == fleet.engine.snapshot()
                assert crowd.fleet.records.rides == fleet.records.rides
                assert crowd.fleet.records.vehicles == fleet.records.vehicles
                assert plans(crowd.fleet) == plans(fleet)
                assert crowd.fleet.engine.state.rides == fleet.engine.state.rides
                assert crowd.fleet.engine.due_at == fleet.engine.due_at
                assert audit_store(Database(db)) == []
    return seen


@pytest.fixture(scope="session")
def finer_city_file(trips_file, tmp_path_factory):
    path = tmp_path_factory.mktemp("finer") / "finer.city"
    forehail.save_city(
        forehail.fit(trips_file, regions=9, timezone="UTC", until="2025-03-09"), path
    )
    return path


def test_a_restart_finds_the_fleet_as_it_was_whatever_was_done_to_it(
    city_file, finer_city_file, town_file, tmp_path, monkeypatch
):
    monkeypatch.setattr(fleet_module, "SNAPSHOT_EVERY", 400)
    both = [city_file, finer_city_file]
    seen = walk(city_file, both, str(tmp_path / "a.db"), 0, 1200, on_time=0.9)
    seen |= walk(
        town_file,
        [town_file],
        str(tmp_path / "b.db"),
        1,
        1200,
        policy="nearest-rebalance",
        bookings="first-fit",
    )
    seen |= walk(
        city_file, both, str(tmp_path / "c.db"), 2, 500, policy="nearest", bookings="when-due"
    )
    assert set(KINDS) - seen <= {"fleet_closed", "policy_failed", "proposal_refused"}


def test_the_docs_name_every_kind_of_event():
    docs = (Path(__file__).parents[2] / "docs" / "api.md").read_text()
    assert [kind for kind in KINDS if f"`{kind}`" not in docs] == ["fleet_closed"]
