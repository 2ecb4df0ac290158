"""Simulated days under live rules: each mishap happens, and the run records what really did."""

from collections import Counter
from dataclasses import replace
from datetime import datetime

import polars as pl
import pytest

import forehail
from forehail.engine import events as e
from forehail.policies.first_fit import FirstFit
from forehail.record.ledger import DropoffUnreported, RideTurned
from forehail.study import scenario as s
from forehail.study.simulator import simulate
from tests.helpers import by_id, cli
from tests.released.stored import CITY
from tests.study.live_days import live_day, save_tables
from tests.study.one_road import SendsNorth, at, day_on_the_road, km_of, rider, van


def second(text):
    return text and int(datetime.fromisoformat(text).timestamp())


@pytest.fixture
def play(tmp_path):
    """Runs a day on the road, audits it, and returns the run with the kinds of its events."""

    def play(vehicles, requests, north=None, **disruptions):
        day = day_on_the_road(vehicles, requests, **disruptions)
        run = forehail.run(day, policy=SendsNorth(north), bookings="first-fit")
        run.save(tmp_path)
        assert forehail.audit(tmp_path) == []
        return run, {type(event) for event, _ in simulate(day, SendsNorth(north), FirstFit())}

    return play


def legs(run):
    """Each leg's vehicle, rider, start and end in km and in seconds, and why it was cut short."""
    return [
        (
            leg["vehicle"],
            leg["request"],
            (km_of(leg["origin_lat"]), km_of(leg["destination_lat"])),
            (second(leg["start"]), second(leg["end"])),
            leg["cut"],
        )
        for leg in run.legs
    ]


def test_a_stranded_rider_has_two_legs_and_pays_once(play, tmp_path):
    fleet, broken = [van("a", 0), van("b", 8)], (s.Breakdown(300, "a"),)
    run, _ = play(fleet, [rider("r", 0, 6, 0)], breakdowns=broken)
    assert legs(run) == [
        ("a", "r", (0, 3), (0, 300), "stranded"),
        ("b", None, (8, 3), (300, 800), None),
        ("b", "r", (3, 6), (800, 1100), None),
    ]
    assert [(stop["vehicle"], stop["kind"], km_of(stop["lat"])) for stop in run.stops] == [
        ("a", "pickup", 0),
        ("a", "stranded", 3),
        ("b", "pickup", 3),
        ("b", "dropoff", 6),
    ]
    [row] = run.requests
    assert (row["status"], row["vehicle"]) == ("served", "b")
    assert [second(row[key]) for key in ("pickup", "stranded", "dropoff")] == [0, 300, 1100]
    assert [run.summary[key] for key in ("value", "served", "rides_stranded")] == [10, 1, 1]
    assert "Rider stranded" in (tmp_path / "report.html").read_text()

    driven, asked = map(pl.read_parquet, forehail.export(tmp_path, to="parquet"))
    assert km_of(driven["towards_lat"][0]) == 6
    assert (asked["stranded"][0].timestamp(), asked["late"][0]) == (300, False)
    assert forehail.export(tmp_path, to="geojson")[0].read_text().count('"Feature"') == 3


def test_a_stranded_rider_whom_nobody_can_fetch_earns_nothing(play):
    run, _ = play([van("a", 0)], [rider("r", 0, 6, 0)], breakdowns=(s.Breakdown(300, "a"),))
    [row] = run.requests
    assert (row["status"], row["reason"], row["dropoff"]) == ("rejected", "vehicle_withdrawn", None)
    assert [run.summary[key] for key in ("value", "served", "rides_given_up")] == [0, 0, 1]


def test_a_late_booking_is_served_and_still_a_broken_promise(play):
    # The other van sets off at the breakdown, and its 15 km make it 600 seconds late.
    fleet, broken = [van("a", 0), van("b", 15)], (s.Breakdown(120, "a"),)
    run, kinds = play(fleet, [rider("r", 0, 1, 1020, booked_at=0)], breakdowns=broken)
    [row] = run.requests
    assert (row["status"], row["late"], second(row["pickup"])) == ("served", True, 1620)
    figures = ("promises_broken", "rides_late", "on_time_share", "mean_lateness_minutes")
    assert [run.summary[key] for key in figures] == [1, 1, 0, 10]
    assert e.RideLate in kinds


def test_a_diverted_drive_ends_where_the_vehicle_turned(play):
    run, _ = play([van("a", 0)], [rider("r", 4, 5, 600)], north=0)
    assert legs(run) == [
        ("a", None, (0, 6), (0, 600), "diverted"),
        ("a", None, (6, 4), (600, 800), None),
        ("a", "r", (4, 5), (800, 900), None),
    ]
    assert [stop["kind"] for stop in run.stops] == ["diverted", "pickup", "dropoff"]
    assert run.summary["drives_diverted"] == 1


def test_a_forgotten_dropoff_blocks_the_vehicle_and_is_recorded_when_it_was_made(play):
    riders = [rider("r", 0, 2, 0), rider("next", 2, 3, 1500, booked_at=0)]
    run, kinds = play([van("a", 0)], riders, mishaps=(s.ForgottenDropoff("r", 1700),))
    assert [leg[3] for leg in legs(run)] == [(0, 200), (1900, 2000)]
    assert {e.VehicleOverdue, e.RideLate} <= kinds


def test_a_mistaken_dropoff_that_is_undone_leaves_no_trace(play):
    # Meanwhile the engine sends the van off for the hail, which the driver does not heed.
    riders = [rider("r", 0, 6, 0), rider("next", 7, 8, 310)]
    run, kinds = play([van("a", 0)], riders, mishaps=(s.MistakenDropoff("r", 0.5),))
    assert legs(run) == [
        ("a", "r", (0, 6), (0, 600), None),
        ("a", None, (6, 7), (600, 700), None),
        ("a", "next", (7, 8), (700, 800), None),
    ]
    assert e.RequestReopened in kinds


@pytest.mark.parametrize(
    ("mishap", "breakdown", "first_leg"),
    [
        (s.MistakenDropoff("r", 0.5), 400, ("a", "r", (0, 4), (0, 400), "stranded")),
        (s.ForgottenDropoff("r", 900), 700, ("a", "r", (0, 6), (0, 600), None)),
    ],
)
def test_a_breakdown_strands_whoever_is_really_aboard(play, mishap, breakdown, first_leg):
    fleet, broken = [van("a", 0), van("b", 8)], (s.Breakdown(breakdown, "a"),)
    run, _ = play(fleet, [rider("r", 0, 6, 0)], mishaps=(mishap,), breakdowns=broken)
    assert legs(run)[0] == first_leg


def test_a_new_destination_turns_the_ride_where_it_is(play):
    run, _ = play(
        [van("a", 0)], [rider("r", 0, 6, 0)], mishaps=(s.NewDestination("r", 0.5, at(1)),)
    )
    assert legs(run) == [
        ("a", "r", (0, 3), (0, 300), "diverted"),
        ("a", "r", (3, 1), (300, 500), None),
    ]
    assert [stop["kind"] for stop in run.stops] == ["pickup", "diverted", "dropoff"]


def test_a_booking_is_put_off_after_its_driver_has_arrived(play):
    booking, later = rider("r", 2, 3, 600, booked_at=0), s.Postponement("r", 2400)
    run, _ = play([van("a", 0)], [booking], mishaps=(later,))
    assert [leg[3] for leg in legs(run)] == [(400, 600), (2400, 2500)]
    assert (run.summary["changes_accepted"], run.summary["rides_late"]) == (1, 0)


def test_broken_equipment_moves_the_rides_that_need_it(play):
    fleet = [van("a", 0, equipment=("ramp",)), van("b", 5, equipment=("ramp",))]
    booking = rider("r", 0, 1, 1800, booked_at=0, needs=("ramp",))
    assert by_id(play(fleet, [booking])[0])["r"]["vehicle"] == "a"
    run, _ = play(fleet, [booking], equipment_faults=(s.EquipmentFault(60, "a"),))
    assert by_id(run)["r"]["vehicle"] == "b"


def test_a_silent_vehicle_gets_no_work_until_it_is_heard(play):
    riders = [rider("during", 0, 9, 300), rider("after", 0, 1, 1200)]
    run, _ = play([van("a", 0), van("b", 3)], riders, silences=(s.Silence(60, "a", 1000),))
    assert [row["vehicle"] for row in run.requests] == ["b", "a"]


def test_an_operator_forces_a_hail_that_was_out_of_reach(play):
    # Its 8 km take longer than the patience of 600 seconds.
    far = rider("r", 8, 9, 0)
    assert by_id(play([van("a", 0)], [far])[0])["r"]["status"] == "rejected"
    run, _ = play([van("a", 0)], [far], mishaps=(s.Override("r"),))
    assert legs(run)[-1] == ("a", "r", (8, 9), (800, 900), None)


def test_any_mixture_of_mishaps_passes_the_audit(tmp_path):
    city, happened = forehail.load_city(CITY), Counter()
    for seed in range(12):
        day, policy, bookings, mixture = live_day(city, seed)
        happened += save_tables(day, policy, bookings, tmp_path).tally
        assert forehail.audit(tmp_path) == [], (seed, mixture)
    assert happened.keys() >= {
        *(e.RideLate, e.RiderStranded, e.PromiseBroken, e.VehicleDiverted, e.VehicleOverdue),
        *(e.VehicleSilent, e.VehicleChanged, e.RequestPinned, e.RequestReopened),
        *(DropoffUnreported, RideTurned),
    }


def test_the_bound_still_holds_when_a_new_destination_shortens_a_ride():
    # As asked for, the first ride would leave no time for the second.
    riders = [rider("long", 0, 49, 0), rider("next", 5, 49, 600)]
    day = day_on_the_road([van("a", 0)], riders, mishaps=(s.NewDestination("long", 0.1, at(5)),))
    day = replace(day, world=replace(day.world, rules=replace(day.world.rules, give_up=360)))
    assert forehail.run(day, policy="nearest").summary["net_value"] == 20
    assert forehail.bound(day).upper >= 20


def test_a_live_fleet_declines_nobody_unless_it_may(city):
    class Idle:
        def dispatch(self, view):
            return []

    def reasons(**options):
        conditions = forehail.Conditions(rules="live", **options)
        day = forehail.simulated_day(city, fleet=6, requests=30, booked=0, conditions=conditions)
        return Counter(row["reason"] for row in forehail.run(day, policy=Idle()).requests)

    assert reasons().keys() == {"", "no_vehicle"}
    assert reasons(decline_for_profit=True).keys() == {"declined", "no_vehicle"}


def test_the_rarer_mishaps_leave_the_rest_of_a_seeds_day_as_it_was(city):
    def drawn(**options):
        conditions = forehail.Conditions(breakdowns=0.3, cancelled=0.2, **options)
        day = forehail.simulated_day(city, fleet=9, requests=99, booked=0.5, conditions=conditions)
        return day.requests, day.disruptions.breakdowns, day.disruptions.cancellations

    assert drawn(rules="live", mishaps=0.5) == drawn()


def test_the_command_takes_the_options_under_live_rules_alone(city_file, capsys):
    day = ("simulate", city_file, "--fleet", 3, "--requests", 20, "--policy", "nearest", "--json")
    for option in (("--give-up", 30), ("--mishaps", 0.2), ("--decline-for-profit",)):
        assert "Add --rules live" in cli(capsys, *day, *option).err
    done = cli(capsys, *day, "--rules", "live", "--give-up", 30, "--mishaps", 0.2)
    assert done.json["format"] == "forehail-run/2"
    assert "late riders kept for 30 min" in done.json["notes"][-1]
    assert "--give-up must be" in cli(capsys, *day, "--rules", "live", "--give-up", 2).err
