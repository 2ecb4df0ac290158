"""What stops.csv says of each kind of drive."""

from dataclasses import replace

import forehail
from forehail.study.instance import parse_instance
from forehail.study.scenario import Disruptions
from tests.helpers import booking, hail, instance, read_csv, run


def stops(result):
    return [tuple(row.values()) for row in result.stops]


def test_a_drive_to_a_rider_ends_at_the_pickup_and_a_drive_home_at_a_relocate(tmp_path):
    # The regions are 5 steps apart, so each ride and each empty drive takes 5.
    case = instance(
        patience=5,
        vehicles=[{"id": "v", "region": 0, "end": 60, "end_region": 0}],
        requests=[hail("h", 1, 0, 3), booking("b", 0, 1, 30)],
    )
    result = run(case, policy="nearest")
    assert stops(result) == [
        ("v", "h", "pickup", 1, 8),
        ("v", "h", "dropoff", 0, 13),
        ("v", "b", "pickup", 0, 30),
        ("v", "b", "dropoff", 1, 35),
        ("v", None, "relocate", 0, 60),
    ]
    result.save(tmp_path)
    assert read_csv(tmp_path / "stops.csv")[-1] == {
        "vehicle": "v",
        "request": "",
        "kind": "relocate",
        "place": "0",
        "time": "60",
    }


def test_a_move_made_before_the_rider_hailed_is_a_relocate(tmp_path):
    class GoAtOnce:
        def dispatch(self, view):
            if view.now == 0:
                return [forehail.Relocate(0, 1)]
            return [forehail.Serve(0, 0)] if len(view.matches(view.idle()).rider) else []

    # The vehicle leaves at step 0 and the hail comes at 2, so the drive was not for it.
    result = run(instance(patience=5, requests=[hail("h", 1, 1, 2)]), policy=GoAtOnce())
    assert [stop[2:] for stop in stops(result)] == [
        ("relocate", 1, 5),
        ("pickup", 1, 5),
        ("dropoff", 1, 7),
    ]
    result.save(tmp_path)
    assert forehail.audit(tmp_path) == []


def test_a_drive_to_a_rider_who_never_comes_ends_at_a_no_show():
    day = parse_instance(instance(requests=[booking("absent", 1, 0, 10)]))
    world = replace(day.world, rules=replace(day.world.rules, grace=180, reported=True))
    day = replace(day, world=world, disruptions=Disruptions(no_shows=("absent",)))
    # The driver waits from step 10 for the grace of 3 steps.
    assert stops(forehail.run(day, policy="nearest")) == [("v0", "absent", "no_show", 1, 13)]


def test_from_point_to_point_a_stop_has_its_coordinates(city):
    day = forehail.simulated_day(city, fleet=2, requests=20)
    result = forehail.run(day, policy="nearest", bookings="first-fit")
    pickups = {s["request"]: (s["lat"], s["lon"]) for s in result.stops if s["kind"] == "pickup"}
    assert len(pickups) == result.summary["served"] > 0
    assert pickups.items() <= {r.id: (r.origin.lat, r.origin.lon) for r in day.requests}.items()
