"""A vehicle that drives empty is sent to a rider from where it is, as the oracle would send it."""

from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np

import forehail
from forehail.city.travel import Place, StraightLineModel, Travel
from forehail.engine import events as e
from forehail.engine.engine import Engine
from forehail.engine.model import Request, Vehicle
from forehail.policies.first_fit import FirstFit
from tests.engine import oracle
from tests.engine.test_any_order import CENTRES, REGIONS, random_world
from tests.helpers import by_id
from tests.study.one_road import day_on_the_road, rider, van


class MovesOnce:
    def dispatch(self, view):
        return [forehail.Relocate(0, 2)] if view.now == 0 else []


class Case:
    """One vehicle sets off from region 1 to region 2, and a request comes while it is on its way.

    It may also hold a `promise` for later, which the diversion must not endanger.
    """

    def __init__(self, seed, *, booked, divert=True):
        self.rng = rng = np.random.default_rng(seed)
        world = random_world(rng, disturbed=False)
        lines = StraightLineModel(CENTRES, 20.0, rng.uniform(150, 600, (REGIONS, REGIONS)))
        travel = Travel(world.travel.ride_matrix(), world.travel.traffic, lines)
        rules = replace(world.rules, patience=600, declines=False, divert=divert)
        self.world = world = replace(world, travel=travel, rules=rules)
        self.vehicle, self.goal = Vehicle("v", travel.locate(Place(1)), 0), travel.locate(Place(2))
        self.end = travel.empty(self.vehicle.place, self.goal, 0)
        self.now = 60 * int(rng.integers(1, self.end // 60))
        self.here = oracle.whereabouts(world, self.vehicle.place, self.goal, 0, self.now)
        time = self.now + booked * int(rng.integers(100, 900))
        self.request = self.rider("new", time, self.now if booked else None)
        self.promise = self.rider("old", self.end + int(rng.integers(1000, 2000)), 1)

        engine = Engine(world, MovesOnce(), FirstFit(), now=0, first_step=0)
        engine.add_vehicle(self.vehicle)
        for request in (self.promise, self.request):
            engine.advance(request.made_at)
            engine.request(request)
        engine.advance(10_000)
        self.events = [update.event for update in engine.drain()]

    def rider(self, name, time, booked_at):
        points = self.rng.uniform(CENTRES.min(axis=0), CENTRES.max(axis=0), (2, 2)).tolist()
        places = [Place(int(self.rng.integers(REGIONS)), *point) for point in points]
        return Request(name, *places, time, 1.0, booked_at)

    def of_kind(self, kind):
        return [event for event in self.events if isinstance(event, kind)]

    def rides(self):
        return {leg.request: (leg.time, leg.end) for leg in self.of_kind(e.LegStarted)}

    def gains_by_turning(self):
        arrival, pickup = partial(oracle.arrival, self.world, self.vehicle), self.request.origin
        return arrival(self.here, pickup, self.now) < arrival(self.goal, pickup, self.end)

    def allowed(self, place, ready):
        """The oracle's pickup and drop-off for a vehicle that is free there and then."""
        rules, request = self.world.rules, self.request
        terms = (request.time, rules.margin) if request.booked else (rules.waits_until(request), 0)
        plan = (self.vehicle, place, ready, [oracle.Ride(self.promise, True)])
        return oracle.insertion(self.world, *plan, 0, request, self.now, *terms)


def cases(**options):
    """Those in which the promise was made, and did not itself need the vehicle to turn."""
    made = (Case(seed, **options) for seed in range(300))
    made = (c for c in made if all(turn.time > 1 for turn in c.of_kind(e.VehicleDiverted)))
    return [
        case
        for case in made
        if any(yes.request == "old" for yes in case.of_kind(e.BookingAccepted))
    ]


def test_a_hail_is_fetched_from_where_the_vehicle_is():
    seen = Counter()
    for case in cases(booked=False):
        assert case.rides()["old"][0] == case.promise.time
        expected = case.allowed(case.here, case.now)
        if expected and not case.gains_by_turning():
            # Paces differ by region, so the way on can be the quicker one.
            assert case.rides()["new"] == case.allowed(case.goal, case.end)
            seen["went on"] += 1
        elif expected:
            assert case.rides()["new"] == expected
            [turn] = case.of_kind(e.VehicleDiverted)
            assert (turn.time, turn.place) == (case.now, case.here)
        else:
            assert all(turn.time > case.now for turn in case.of_kind(e.VehicleDiverted))
        seen[bool(expected), bool(case.allowed(case.goal, case.end))] += 1
    # Some could be served only by turning, and some not at all.
    assert min(seen[True, False], seen[False, False]) >= 10
    assert seen["went on"]


def test_a_booking_turns_the_vehicle_only_if_it_cannot_wait_for_the_end_of_the_drive():
    seen = Counter()
    for case in cases(booked=True):
        expected, can_wait = case.allowed(case.here, case.now), case.allowed(case.goal, case.end)
        turns = [(turn.time, turn.place) for turn in case.of_kind(e.VehicleDiverted)]
        assert case.rides().get("new") == expected
        assert case.rides()["old"][0] == case.promise.time
        must_turn = expected and not can_wait and case.gains_by_turning()
        assert turns == ([(case.now, case.here)] if must_turn else [])
        seen[bool(expected), bool(turns)] += 1
    assert min(seen[True, True], seen[True, False], seen[False, False]) >= 5


def test_a_vehicle_can_be_diverted_in_the_step_in_which_its_promise_is_moved():
    class MovesThenServes:
        def dispatch(self, view):
            if view.now == 0:
                return [forehail.Relocate(0, 1)]
            return [forehail.Move("far", 1), forehail.Serve(0, 0)] if view.now == 600 else []

    # At second 600 the first van is at km 6, on its way to km 100.
    riders = [rider("far", 99, 98, 14_000, booked_at=0), rider("near", 7, 8, 600)]
    day = day_on_the_road([van("a", 0), van("b", -1)], riders)
    run = forehail.run(day, policy=MovesThenServes(), bookings="first-fit")
    assert [by_id(run)[name]["vehicle"] for name in ("far", "near")] == ["b", "a"]
    assert run.summary["proposals_refused"] == 0


def test_without_the_rule_a_drive_is_finished_first():
    served = 0
    for case in cases(booked=False, divert=False):
        assert not case.of_kind(e.VehicleDiverted)
        assert case.rides().get("new") == case.allowed(case.goal, case.end)
        served += "new" in case.rides()
    assert served >= 5
