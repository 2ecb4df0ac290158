import math

import pytest

from forehail import InputError, Relocate, Request, Serve
from forehail.city.travel import Place
from forehail.engine.engine import Engine
from forehail.engine.events import BookingAccepted, ProposalRefused, RiderAssigned
from forehail.engine.model import Break, Vehicle
from forehail.engine.state import State
from forehail.policies.dpda import DpdaSu
from forehail.policies.first_fit import FirstFit
from forehail.study.instance import parse_instance
from forehail.study.simulator import simulate
from tests.helpers import booking, by_id, hail, instance, legs, random_instance, run


class Script:
    """Makes given proposals at given steps."""

    def __init__(self, proposals=None):
        self.proposals = proposals or {}

    def dispatch(self, view):
        return self.proposals.get(view.now // 60, [])


def refusals(case, proposals):
    events = simulate(parse_instance(case), Script(proposals), FirstFit())
    return [event.rule for event, _ in events if isinstance(event, ProposalRefused)]


def test_a_vehicle_leaves_for_a_booking_at_the_last_moment():
    day = run(instance(requests=[booking("b", 1, 0, 40)]), policy=Script())
    assert legs(day) == [("empty", 0, 1, 35, 40), ("ride", 1, 0, 40, 45)]


def test_a_ride_can_replace_the_drive_to_a_booking():
    case = instance(requests=[booking("b", 1, 0, 40), hail("r", 0, 1, 35)])
    assert legs(run(case)) == [("ride", 0, 1, 35, 40), ("ride", 1, 0, 40, 45)]


def test_rides_take_the_measured_time_and_empty_drives_the_shortest_path():
    travel = [[1, 2, 20], [2, 1, 3], [20, 3, 1]]
    day = run(instance(travel=travel, requests=[booking("b", 2, 0, 5)]), policy=Script())
    assert legs(day) == [("empty", 0, 2, 0, 5), ("ride", 2, 0, 5, 25)]


@pytest.mark.parametrize(
    ("proposals", "rule"),
    [
        ({36: [Serve(0, 0)]}, "late_pickup"),
        ({31: [Serve(0, 0)]}, "misses_deadline"),
        ({10: [Relocate(0, 1)], 12: [Relocate(0, 0)]}, "vehicle_busy"),
        ({31: [Relocate(0, 1)]}, "misses_deadline"),
        ({5: [Serve(0, 0), Serve(0, 0)]}, "rider_taken"),
        ({5: [Serve(1, 0)]}, "unknown_vehicle"),
        ({5: [Serve(0, -1)]}, "unknown_rider"),
        ({5: [Relocate(0, 2)]}, "unknown_region"),
        ({5: [(0, 0)]}, "not_a_proposal"),
    ],
)
def test_a_refused_proposal_names_its_rule(proposals, rule):
    hails = [hail("a", 0, 0, 5), hail("b", 0, 1, 31), hail("c", 1, 1, 36)]
    assert refusals(instance(requests=[booking("x", 0, 0, 40), *hails]), proposals) == [rule]


def test_a_busy_vehicle_can_be_given_its_next_rider():
    case = instance(patience=10, requests=[hail("a", 0, 1, 0), hail("b", 0, 0, 1)])
    day = run(case, policy=Script({0: [Serve(0, 0)], 1: [Serve(0, 0)]}))
    assert legs(day) == [("ride", 0, 1, 0, 5), ("empty", 1, 0, 5, 10), ("ride", 0, 0, 10, 12)]


def test_a_rider_waits_past_the_end_of_the_day():
    fleet = [{"id": "v", "region": 0, "start": 63}]
    day = run(instance(patience=4, vehicles=fleet, requests=[hail("r", 0, 1, 59)]))
    assert legs(day) == [("ride", 0, 1, 63, 68)]


def test_a_booking_leaves_room_for_the_drive_home():
    fleet = [{"id": "v", "region": 0, "start": 10, "end": 50, "end_region": 0}]
    requests = [booking("late", 0, 1, 41), booking("early", 0, 0, 9), booking("fits", 0, 1, 40)]
    day = run(instance(vehicles=fleet, requests=requests))
    assert [row["status"] for row in day.requests] == ["rejected", "rejected", "served"]
    assert legs(day)[-1] == ("empty", 1, 0, 45, 50)


def test_a_vehicle_with_an_end_place_and_no_end_time_drives_there_after_the_day():
    fleet = [{"id": "v", "region": 0, "start": 0, "end_region": 1}]
    assert legs(run(instance(vehicles=fleet), policy=Script())) == [("empty", 0, 1, 60, 65)]


def test_bookings_are_answered_earliest_first_and_then_in_file_order():
    requests = [booking("a", 0, 1, 9, -1), booking("b", 0, 1, 9, -2), booking("c", 0, 1, 9, -2)]
    day = by_id(run(instance(requests=requests)))
    assert [day[name]["status"] for name in "abc"] == ["rejected", "served", "rejected"]


def test_a_booking_with_no_lead_time_comes_before_a_hail_of_the_same_step():
    day = by_id(run(instance(requests=[hail("r", 0, 1, 7), booking("b", 0, 0, 7, booked_at=7)])))
    assert (day["b"]["pickup"], day["r"]["reason"]) == (7, "no_vehicle")


def test_a_booking_made_during_the_day_counts_from_then():
    requests = [booking("soon", 1, 1, 20, booked_at=16), booking("later", 1, 1, 21, booked_at=16)]
    assert [row["status"] for row in run(instance(requests=requests)).requests] == [
        "rejected",
        "served",
    ]


@pytest.fixture
def engine():
    world = parse_instance(instance()).world
    engine = Engine(world, Script(), FirstFit(), now=0, first_step=0)
    engine.add_vehicle(Vehicle("v", Place(0), 0))
    return engine


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        (Request("b", Place(0), Place(1), 600, math.nan, 0), "finite"),
        (Request("b", Place(0), Place(2), 600, 1.0, 0), "unknown region"),
        (Request("b", Place(0), Place(1), -60, 1.0, 0), "not for the past"),
    ],
)
def test_a_bad_request_changes_nothing(engine, request_, cause):
    with pytest.raises(InputError, match=cause):
        engine.request(request_)
    engine.request(Request("b", Place(0), Place(1), 600, 1.0, 0))
    # After the vehicle and the good request comes only its answer.
    assert [event for event, _ in engine.drain()][2:] == [BookingAccepted(0, "b", "v", choices=1)]


@pytest.mark.parametrize(
    ("command", "argument", "cause"),
    [
        ("add_vehicle", Vehicle("v", Place(0), 0), "already in the fleet"),
        ("add_vehicle", Vehicle("w", Place(0, 91.0, 0.0), 0), "not a position on the globe"),
        ("add_vehicle", Vehicle("w", Place(0), 0, breaks=(Break(9, 5),)), "breaks that overlap"),
        # The drive home takes five minutes.
        ("add_vehicle", Vehicle("w", Place(0), 0, 299, Place(1)), "cannot finish its shift"),
        (
            "add_vehicle",
            Vehicle("w", Place(0), 0, equipment=tuple(map(str, range(63)))),
            "at most 62 kinds",
        ),
        ("request", Request("h", Place(0), Place(1), 0, 1.0), "already open"),
        ("change", Request("h", Place(0), Place(1), 0, 1.0, party=0), "a party of at least"),
        ("cancel", "other", "is not open"),
        ("arrive", "v", "on no leg"),
        ("withdraw", "other", "not in the fleet"),
        ("advance", -1, "cannot go back"),
    ],
)
def test_a_bad_command_names_its_cause_and_changes_nothing(engine, command, argument, cause):
    engine.request(Request("h", Place(0), Place(1), 0, 1.0))
    engine.drain()
    with pytest.raises(InputError, match=cause):
        getattr(engine, command)(argument)
    assert engine.drain() == []


def test_a_rider_waiting_for_equipment_gets_a_vehicle_that_joins_with_it():
    world = parse_instance(instance(patience=5)).world
    engine = Engine(world, Script({1: [Serve(0, 0)]}), FirstFit(), now=0, first_step=0)
    engine.request(Request("h", Place(0), Place(1), 0, 1.0, needs=("ramp",)))
    engine.add_vehicle(Vehicle("van", Place(0), 0, equipment=("ramp",)))
    engine.advance(61)
    assert RiderAssigned(60, "h", "van") in [event for event, _ in engine.drain()]


def test_the_events_alone_rebuild_the_state():
    scenario = parse_instance(random_instance(3))
    rebuilt = State(scenario.world)
    for event, _ in simulate(scenario, DpdaSu(), FirstFit()):
        rebuilt.apply(event)
    assert not rebuilt.waiting
    assert not rebuilt.promises
    expected = run(random_instance(3), bookings="first-fit").summary["value"]
    assert sum(plan.earned for plan in rebuilt.plans) == pytest.approx(expected)
    assert expected > 0
