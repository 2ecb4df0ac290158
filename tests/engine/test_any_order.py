"""Every command, in any order and at equal instants, judged by the audit."""

import contextlib
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

import forehail
from forehail.city.forecast import Forecast
from forehail.city.margin import SlowDrive
from forehail.city.regions import Regions
from forehail.city.travel import Place, StraightLineModel, Traffic, Travel
from forehail.engine import events
from forehail.engine.engine import Engine
from forehail.engine.model import NEVER, Break, Request, Rules, Vehicle, World
from forehail.engine.snapshot import Snapshot
from forehail.engine.state import State
from forehail.policies import registry
from forehail.record.figures import figures
from forehail.record.folder import write_run
from forehail.record.ledger import Ledger
from forehail.record.notation import Notation
from forehail.study.run_input import input_document
from forehail.study.scenario import Breakdown, Cancellation, Change, Disruptions, Scenario
from tests.engine.test_promises import Nonsense

REGIONS, SPAN = 3, 3 * 3600
CENTRES = np.array([[45.0, 7.0], [45.01, 7.0], [45.0, 7.02]])
POLICIES = ["foresight"] * 3 + [name for name in registry.DISPATCH_POLICIES if name != "lpa"]
BOOKINGS = ["foresight"] * 3 + [name for name in registry.BOOKING_POLICIES if name != "lpa"]

picks = st.integers(0, 10**6)


def random_world(rng, disturbed):
    """Paces differ so much that the way through a stop is often quicker than the straight one."""
    streets = StraightLineModel(CENTRES, 20.0, rng.choice([30.0, 400.0], (REGIONS, REGIONS)))
    traffic = Traffic(0, rng.integers(500, 1500, 16), np.arange(16) // 4)
    travel = Travel(
        rng.integers(30, 500, (REGIONS, REGIONS)),
        traffic if rng.random() < 0.6 else None,
        streets if rng.random() < 0.6 else None,
    )
    shape = (1, REGIONS, REGIONS)
    forecast = Forecast(
        np.array([0, SPAN]), np.arange(1), rng.random(shape) / 9, rng.random(shape) * 9
    )
    rules = Rules(
        patience=int(rng.choice([0, 200, 900])),
        empty_cost=float(rng.choice([0, 0.3])),
        boarding=int(rng.choice([0, 30])),
        grace=120,
        margin=float(rng.choice([0, 0, 0.4])),
        reported=bool(disturbed and rng.random() < 0.7),
    )
    if rules.margin and rng.random() < 0.7:
        # Quarters are exact in binary, so that no two ways to round them differ.
        by_length, by_hour = (tuple(rng.integers(3, most, 4) / 4) for most in (10, 7))
        slow = SlowDrive((*by_length, max(by_length)), by_hour, int(rng.choice([0, 120])))
        rules = replace(rules, slow_drive=slow)
    return World(travel, forecast, rules)


class AnyOrder(RuleBasedStateMachine):
    """Hypothesis chooses the commands and their order, and a seed fills in their details."""

    engine = None

    @initialize(seed=picks)
    def open_for_business(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.disturbed = rng.random() < 0.5
        self.world = random_world(rng, self.disturbed)
        policy, self.bookings = str(rng.choice(POLICIES)), str(rng.choice(BOOKINGS))
        self.sensible = rng.random() < 0.7
        self.engine = Engine(
            self.world,
            registry.dispatch_policy(policy) if self.sensible else Nonsense(),
            registry.booking_policy(self.bookings)
            if self.sensible or self.bookings == "when-due"
            else Nonsense(),
            now=0,
            first_step=0,
        )
        self.updates, self.events, self.requests, self.on_leg = [], [], [], {}
        for _ in range(2):
            self.add_vehicle()

    def note(self):
        for update in self.engine.drain():
            self.updates.append(update)
            self.events.append(event := update.event)
            if isinstance(event, events.LegStarted) and self.world.rules.reported:
                self.on_leg[event.vehicle] = event

    def of_kind(self, kind):
        return [event for event in self.events if isinstance(event, kind)]

    def place(self):
        region = int(self.rng.integers(REGIONS))
        point = (CENTRES[region] + self.rng.integers(-1, 2, 2) * 0.002).tolist()
        return self.world.travel.locate(Place(region, *point))

    def later(self, most):
        """Often now, or on a step, so that things coincide."""
        time = self.engine.now + int(self.rng.integers(most)) * (self.rng.random() < 0.85)
        return self.world.rules.next_step(time) if self.rng.random() < 0.5 else time

    def some(self, items):
        return items[self.rng.integers(len(items))] if items else None

    def some_open(self):
        return self.some(
            [found for r in self.requests if (found := self.engine.open_request(r.id))]
        )

    @rule()
    def add_vehicle(self):
        rng, start = self.rng, self.later(600)
        edges = (start + np.cumsum(rng.integers(1, 1200, 5))).tolist()
        breaks = [Break(*edges[:2]), Break(*edges[2:4], self.place())][: rng.integers(3)]
        vehicle = Vehicle(
            f"v{len(self.events)}",
            self.place(),
            start,
            self.some([None, edges[-1] + 2000]),
            self.some([None, self.place()]),
            tuple(breaks),
            self.some([None, 2, 4]),
            self.some([(), ("ramp",)]),
        )
        with contextlib.suppress(forehail.InputError):
            self.engine.add_vehicle(vehicle)
            self.note()

    @rule(booked=st.booleans(), count=st.integers(1, 4))
    def ask(self, booked, count):
        for _ in range(count):
            now, fleet = self.engine.now, [e.vehicle.id for e in self.of_kind(events.VehicleAdded)]
            request = Request(
                f"r{len(self.requests)}",
                self.place(),
                self.place(),
                self.later(2500) if booked else now,
                float(self.rng.integers(1, 20)),
                now if booked else None,
                self.some([1, 1, 3]),
                self.some([(), (), (), ("ramp",)]),
                self.some(fleet) if self.rng.random() < 0.1 else None,
            )
            self.requests.append(request)
            self.engine.request(request)
            self.note()

    @rule()
    def cancel(self):
        if request := self.some_open():
            self.engine.cancel(request.id)
            self.note()

    @rule()
    def change(self):
        if (old := self.some_open()) and old.booked:
            new = replace(old, time=self.later(2500), booked_at=self.engine.now)
            refused = self.engine.change(new)
            self.note()
            assert self.engine.open_request(old.id) == (old if refused else new)

    @rule(seconds=st.sampled_from([1, 59, 60, 200, 700]))
    def advance(self, seconds):
        self.engine.advance(self.engine.now + seconds)
        self.note()

    @precondition(lambda self: self.on_leg)
    @rule(absent=st.booleans())
    def report(self, absent):
        leg = self.on_leg[self.some(list(self.on_leg))]
        waited = self.engine.now - leg.time
        if absent and leg.request and waited >= self.world.rules.grace:
            del self.on_leg[leg.vehicle]
            self.engine.no_show(leg.vehicle)
            self.note()
        elif self.rng.random() < 0.3:
            self.engine.report(leg.vehicle, int(self.rng.integers(1, 600)))
            self.note()
        elif waited > self.world.rules.boarding:
            del self.on_leg[leg.vehicle]
            self.engine.arrive(leg.vehicle)
            self.note()

    @precondition(lambda self: self.disturbed)
    @rule()
    def withdraw(self):
        if (added := self.some(self.of_kind(events.VehicleAdded))) and self.rng.random() < 0.4:
            self.engine.withdraw(added.vehicle.id)
            self.note()

    @invariant()
    def promises_are_safe_when_all_goes_as_planned(self):
        if not self.disturbed and self.bookings != "when-due":
            assert not self.of_kind(events.PromiseAtRisk | events.PromiseBroken)
        assert not (self.sensible and self.of_kind(events.ProposalRefused))

    def teardown(self):
        if self.engine is None:
            return
        engine = self.engine
        engine.close()
        self.note()
        while self.on_leg or engine.due_at < NEVER:
            engine.advance(engine.now + 60)
            self.note()
            for leg in [leg for leg in self.on_leg.values() if leg.end <= engine.now]:
                del self.on_leg[leg.vehicle]
                engine.arrive(leg.vehicle)
                self.note()
        self.promises_are_safe_when_all_goes_as_planned()
        assert [event.time for event in self.events] == sorted(event.time for event in self.events)

        rebuilt = State(self.world)
        for event in self.events:
            rebuilt.apply(event)
        assert Snapshot.of(rebuilt, engine.now) == Snapshot.of(engine._loop.state, engine.now)
        assert not any([rebuilt.rides, rebuilt.promises, rebuilt.waiting, rebuilt.at_risk])
        if self.of_kind(events.VehicleAdded):
            assert self.audit() == []

    def audit(self):
        disruptions = Disruptions(
            tuple(Cancellation(e.time, e.request) for e in self.of_kind(events.RequestCancelled)),
            tuple(
                Change(e.time, e.request.id, e.request.time)
                for e in self.of_kind(events.BookingChanged)
            ),
            tuple(e.request for e in self.of_kind(events.RiderAbsent)),
            tuple(Breakdown(e.time, e.vehicle) for e in self.of_kind(events.VehicleWithdrawn)),
            np.array([[0, 0.0], [0, 1e6]]) if self.world.rules.reported else None,
        )
        ledger, regions = Ledger(self.updates, self.world.rules), Regions.numbered(REGIONS)
        fleet = tuple(ledger.vehicles.values())
        day = Scenario(
            "", self.world, regions, fleet, tuple(self.requests), disruptions, timezone="UTC"
        )
        given = input_document(day, unchecked_bookings=self.bookings == "when-due")
        notation = Notation(regions.names, "UTC", bool(self.world.travel.straight_lines))
        with tempfile.TemporaryDirectory() as folder:
            write_run(Path(folder), given, ledger, notation, figures(ledger), "")
            return forehail.audit(folder)


TestAnyOrder = AnyOrder.TestCase
TestAnyOrder.settings = settings(max_examples=150, stateful_step_count=50, phases=[Phase.generate])
