"""The compiled kernels against the oracle, on random plans in random cities."""

from dataclasses import replace

import numpy as np
from hypothesis import event, given, settings
from hypothesis import strategies as st

from forehail import Insert
from forehail.city.travel import Place
from forehail.engine.arrays import DROPOFF, PICKUP, VIA
from forehail.engine.fleet_arrays import FleetArrays, due_by
from forehail.engine.kernels import AT_ITS_TIME, EVERYWHERE
from forehail.engine.model import Break, Request, Vehicle
from forehail.engine.plans import Plan
from tests.engine import oracle
from tests.engine.test_any_order import CENTRES, REGIONS, random_world
from tests.helpers import booking, by_id, hail, instance, run

seeds = st.integers(0, 2**32 - 1)


class Case:
    """One vehicle whose plan is filled with whatever fits, by the oracle's word alone."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        world = random_world(rng, disturbed=False)
        self.world = replace(world, rules=replace(world.rules, patience=int(rng.integers(3000))))
        edges = np.cumsum(rng.integers(1, 2500, 4)).tolist()
        breaks = (Break(*edges[:2]), Break(*edges[2:]))[: rng.integers(3)]
        end, home = self.some(None, edges[-1] + 4000), self.some(None, self.place())
        self.vehicle = Vehicle("v", self.place(), 0, end, home, breaks, 3, self.some((), ("ramp",)))
        self.fleet = FleetArrays(self.world)
        self.plan = Plan(self.fleet, self.vehicle, 0, reported=False)
        self.rides, self.made = [], 0
        for _ in range(rng.integers(12)):
            self.add(self.request())

    def some(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def place(self):
        region = int(self.rng.integers(REGIONS))
        point = (CENTRES[region] + self.rng.integers(-1, 2, 2) * 0.002).tolist()
        return self.world.travel.locate(Place(region, *point))

    def request(self):
        self.made += 1
        time, booked_at = self.some((0, None), (int(self.rng.integers(9000)), 0))
        rare = self.some({"party": 4}, {"needs": ("ramp",)}, {"declined_by": ("v",)}, *[{}] * 9)
        return Request(f"r{self.made}", self.place(), self.place(), time, 1.0, booked_at, **rare)

    def allowed(self, request, now=0):
        """The oracle's pickup and drop-off, for each ride that the request could go ahead of."""
        rules, plan = self.world.rules, (self.vehicle, self.vehicle.place, 0, self.rides)
        terms = (request.time, rules.margin) if request.booked else (rules.waits_until(request), 0)
        found = {
            nth: oracle.insertion(self.world, *plan, nth, request, now, *terms)
            for nth in range(len(self.rides) + 1)
        }
        return {nth: times for nth, times in found.items() if times}

    def add(self, request):
        # A booking goes last in its gap, and a hail anywhere.
        closes_a_gap = [*(ride.timed for ride in self.rides), True]
        choices = [nth for nth in self.allowed(request) if closes_a_gap[nth] or not request.booked]
        if choices:
            nth = self.some(*choices)
            self.rides.insert(nth, oracle.Ride(request, request.booked))
            self.fleet.put_request(request)
            self.plan.insert(request.id, AT_ITS_TIME if request.booked else 1 + 2 * nth, 0)

    def found(self, request, where, now):
        record, margin = self.fleet.as_records([request]), 0.0
        if request.booked:
            record, margin = due_by(record, request.time), self.world.rules.margin
        rows = self.fleet.insertions([0], record, where, now, margin).T.tolist()
        return {position // 2: (pickup, dropoff) for _, _, pickup, dropoff, _, position in rows}


@settings(max_examples=300)
@given(seeds, st.integers(0, 600))
def test_the_insertions_are_those_that_the_oracle_allows(seed, now):
    case = Case(seed)
    for _ in range(6):
        request = case.request()
        allowed = case.allowed(request, now)
        event(f"{len(allowed)} allowed")
        assert case.found(request, EVERYWHERE, now) == allowed
        if request.booked:
            closes_a_gap = [*(ride.timed for ride in case.rides), True]
            in_gaps = {nth: times for nth, times in allowed.items() if closes_a_gap[nth]}
            assert case.found(request, AT_ITS_TIME, now) == in_gaps


@settings(max_examples=200)
@given(seeds, st.sampled_from([0, 0, 400, 3000]))
def test_a_plan_is_timed_as_the_oracle_times_it_even_when_it_runs_late(seed, now):
    case = Case(seed)
    stops = case.plan.stops(now)
    expected = oracle.times(case.world, case.vehicle, case.vehicle.place, now, case.rides)
    assert [stop.start for stop in stops] == [time for ride in expected for time in ride]
    assert [stop.request for stop in stops[::2]] == [ride.request.id for ride in case.rides]
    assert [(stop.kind, stop.load) for stop in stops] == [(PICKUP, 1), (DROPOFF, 0)] * len(expected)
    assert now or case.plan.is_on_time(0)


@settings(max_examples=300)
@given(seeds)
def test_removing_a_ride_makes_no_promise_late(seed):
    case = Case(seed)
    names = [ride.request.id for ride in case.rides]
    for name in case.rng.permutation(names).tolist():
        case.plan.remove(name, 0)
        names.remove(name)
        stops = case.plan.stops(0)
        event("kept to the old route" if any(stop.kind == VIA for stop in stops) else "went direct")
        assert [stop.request for stop in stops if stop.kind == PICKUP] == names
        assert all(stop.start <= stop.latest for stop in stops if stop.kind == PICKUP)


@settings(max_examples=100)
@given(seeds)
def test_a_vehicle_leaves_for_a_promise_in_the_last_second_that_keeps_the_margin(seed):
    case = Case(seed)
    due = case.plan.next_event(0, closed=False)
    if case.rides and case.rides[0].timed and due[0].request is None:
        request, here = case.rides[0].request, case.vehicle.place
        trip = (case.world, case.vehicle, here, request.origin)
        then, later = (
            oracle.arrival(*trip, due[0].time + wait, case.world.rules.margin) for wait in (0, 1)
        )
        assert then <= request.time < later


def test_a_hail_can_be_inserted_after_a_booking_that_is_about_to_start():
    # The booking takes the only vehicle from step 11 to 16, and ends where the hail waits.
    case = instance(patience=8, requests=[booking("b", 0, 1, 11), hail("h", 1, 0, 10)])

    class Inserter:
        def dispatch(self, view):
            if view.now == 600:
                found = view.insertions()
                assert (len(view.matches()), len(found)) == (0, 1)
                yield Insert(found.vehicle[0], found.rider[0], found.position[0])

    day = by_id(run(case, policy=Inserter()))
    assert (day["b"]["pickup"], day["h"]["pickup"]) == (11, 16)
