"""A city on streets: fitting it, its file, days in it, their audit, and `route`."""

import csv
import io
import json
import shutil
import zipfile
from datetime import UTC, datetime

import numpy as np
import pytest

import forehail
from forehail.city.travel import Place
from forehail.streets.geometry import metres_between
from forehail.streets.made_up import MadeUpTown
from forehail.study.route import route_trips
from tests.helpers import write_csv
from tests.streets.osm import Osm, point

SIZE = 16


@pytest.fixture(scope="module")
def grid_file(tmp_path_factory):
    """Streets every 200 m, all alike."""
    osm = Osm()
    for line in range(0, 2 * SIZE, 2):
        osm.way(*((x, line) for x in range(0, 2 * SIZE, 2)), name=f"Row {line}")
        osm.way(*((line, y) for y in range(0, 2 * SIZE, 2)), name=f"Column {line}")
    return osm.write(tmp_path_factory.mktemp("grid") / "grid.osm")


def trip(start, end, time, seconds):
    (a, b), (c, d) = point(*start), point(*end)
    ends = {"pickup_lat": a, "pickup_lon": b, "dropoff_lat": c, "dropoff_lon": d}
    return {
        "pickup_time": datetime.fromtimestamp(time, UTC).isoformat(),
        **ends,
        "seconds": seconds,
    }


@pytest.fixture(scope="module")
def grid_trips(tmp_path_factory):
    """A minute to start, then 100 m in 10 s, but in the western half 20 s. Evenings are slower
    by half, for trips from the south alone."""
    rng, trips = np.random.default_rng(0), []
    for time in 1_741_564_800 + rng.integers(4 * 86_400, size=6000):
        x, row = rng.integers(SIZE, size=2) * 2, rng.integers(SIZE) * 2
        west = max(0, min(x.max(), SIZE) - x.min())
        seconds = 60 + 10 * (np.ptp(x) + west)
        seconds *= 1.5 if time % 86_400 > 64_800 and row < SIZE else 1
        trips.append(trip((x[0], row), (x[1], row), int(time), round(seconds)))
    return write_csv(tmp_path_factory.mktemp("trips") / "trips.csv", trips)


@pytest.fixture(scope="module")
def learned(grid_trips, grid_file):
    return forehail.fit(grid_trips, streets=grid_file, timezone="UTC", regions=4)


@pytest.fixture(scope="module")
def town():
    return forehail.fit(streets=MadeUpTown.of_size(900), timezone="UTC", regions=5)


@pytest.mark.parametrize(
    ("west", "east", "row", "hour", "expected"),
    [(0, 14, 24, 10, 340), (16, 30, 24, 10, 200), (16, 30, 24, 21, 200), (16, 30, 4, 21, 300)],
)
def test_each_streets_time_and_each_areas_traffic_are_learned(
    learned, west, east, row, hour, expected
):
    found = forehail.route(learned, point(west, row), point(east, row), at=f"2025-03-18 {hour}:00")
    assert (found.seconds, found.metres) == (
        pytest.approx(expected, rel=0.12),
        pytest.approx(1400, abs=2),
    )


def test_leaving_later_never_arrives_earlier(learned):
    travel, start = learned.travel(1_742_256_000, 1_742_342_400), 1_742_256_000
    rows = travel.rows(np.arange(2), np.array([point(0, 0), point(30, 30)]))
    departs = np.arange(start, start + 86_400, 7)
    arrivals = travel.arrivals(*rows[:, None].repeat(len(departs), axis=1), departs)
    assert (np.diff(arrivals) >= 0).all()
    assert np.ptp(arrivals - departs) > 60


def test_a_place_off_the_map_is_timed_by_its_straight_line(learned):
    found = forehail.route(learned, point(0, 0), point(-200, 0))
    assert (found.metres, len(found.geometry["coordinates"])) == (pytest.approx(20_000, abs=20), 2)
    assert 20 * 50 < found.seconds < 20 * 120


@pytest.mark.parametrize("name", ["learned", "town"])
def test_a_saved_city_is_the_same_city(name, request, tmp_path):
    city = request.getfixturevalue(name)
    forehail.save_city(city, tmp_path / "a.city")
    again = forehail.load_city(tmp_path / "a.city")
    forehail.save_city(again, tmp_path / "b.city")
    assert (tmp_path / "a.city").read_bytes() == (tmp_path / "b.city").read_bytes()
    days = (
        forehail.simulated_day(each, fleet=3, requests=40, day="2025-03-18")
        for each in (city, again)
    )
    first, second = (forehail.run(day, policy="nearest").legs for day in days)
    assert first == second != []


@pytest.mark.parametrize(
    "member", ["entries", "labels", "junctions", "costs", "points", "streets.json"]
)
@pytest.mark.parametrize("damage", [lambda b: b[:-8], lambda b: b"\x7f" * len(b)])
def test_damaged_streets_are_refused_before_any_kernel_reads_them(town, tmp_path, member, damage):
    forehail.save_city(town, tmp_path / "a.city")
    with (
        zipfile.ZipFile(tmp_path / "a.city") as old,
        zipfile.ZipFile(tmp_path / "b.city", "w") as new,
    ):
        for name in old.namelist():
            new.writestr(
                name, damage(old.read(name)) if name == f"streets/{member}" else old.read(name)
            )
    with pytest.raises(forehail.InputError, match="damaged"):
        forehail.load_city(tmp_path / "b.city")


def test_a_sweep_knows_its_finished_runs_whatever_the_router_was_asked_since(town, tmp_path):
    def sweep():
        day = forehail.simulated_day(town, fleet=2, requests=20, day="2025-03-18")
        forehail.compare([day], ["nearest+first-fit"], out=tmp_path, workers=1)
        return (tmp_path / "journal.jsonl").read_text()

    journal = sweep()
    forehail.route(town, (45.001, -30.002), (44.998, -29.999))
    assert sweep() == journal


def test_a_city_with_no_trips_says_that_it_is_a_guess_and_names_its_regions(town):
    summary = town.summary
    assert (summary["demand_from"], summary["travel_from"]) == ("a guess", "a guess from the roads")
    assert not any(name.isdecimal() for name in town.regions.names)
    assert len(set(town.regions.names)) == 5


def test_the_time_zone_is_guessed_aloud(tmp_path, caplog):
    extract = MadeUpTown.of_size(60, centre=(-33.87, 151.2)).write(tmp_path / "a.osm.pbf")
    assert forehail.fit(streets=extract).timezone == "Australia/Sydney"
    assert "guessed to be Australia/Sydney" in caplog.text


def test_an_extract_of_another_city_is_refused(grid_trips, tmp_path):
    extract = MadeUpTown.of_size(60, centre=(60.17, 24.94)).write(tmp_path / "a.osm.pbf")
    with pytest.raises(forehail.InputError, match=r"no streets near 45\.0.* area at 60\.1"):
        forehail.fit(grid_trips, streets=extract, timezone="UTC")


@pytest.fixture(scope="module")
def live_run(town, tmp_path_factory):
    conditions = forehail.Conditions(rules="live", breakdowns=0.5)
    day = forehail.simulated_day(
        town, fleet=6, requests=700, booked=0.3, day="2025-03-18", conditions=conditions
    )
    run, folder = forehail.run(day, policy="forecast-rebalance"), tmp_path_factory.mktemp("run")
    run.save(folder)
    return day, run, folder


def test_a_day_passes_its_audit_and_stays_under_its_bound(live_run):
    day, run, folder = live_run
    assert forehail.audit(folder) == []
    assert 0 < run.summary["net_value"] <= forehail.bound(day).upper


def test_vehicles_are_diverted_at_junctions(town, live_run):
    junctions = {*map(tuple, town.streets.router.network.junction_points.tolist())}
    cut = [leg for leg in live_run[1].legs if leg["cut"] == "diverted"]
    ends = [(leg["destination_lat"], leg["destination_lon"]) for leg in cut]
    aims = [(leg["towards_lat"], leg["towards_lon"]) for leg in cut]
    assert sum(end in junctions for end in ends) >= 3
    assert all(end in junctions or end == aim for end, aim in zip(ends, aims, strict=True))


def test_an_export_follows_the_streets(town, live_run, tmp_path):
    legs, _ = forehail.export(live_run[2], to="geojson", out=tmp_path)
    features = json.loads(legs.read_text())["features"]
    for leg, feature in list(zip(live_run[1].legs, features, strict=True))[::7]:
        line = np.array(feature["geometry"]["coordinates"])[:, ::-1]
        ends = [(leg[f"{end}_lat"], leg[f"{end}_lon"]) for end in ("origin", "destination")]
        if len(line) > 2 and not leg["cut"]:
            expected = forehail.route(town, *ends).metres
            assert metres_between(line[:-1], line[1:]).sum() == pytest.approx(expected, abs=3)
    assert np.median([len(each["geometry"]["coordinates"]) for each in features]) > 5


def forbid_a_driven_turn(file):
    first = file["arc_counts"].cumsum()[np.argmax(file["arc_counts"] > 1)]
    return {"forbidden": file["arcs"][first - 2 : first], "forbidden_counts": np.array([2])}


@pytest.mark.parametrize(
    ("damage", "rule", "words"),
    [
        (
            lambda file: {"costs": file["costs"] // 2 + (file["costs"] > 0)},
            "travel_time",
            "should take",
        ),
        (lambda file: {"costs": -abs(file["costs"])}, "wrong_route", "wrong way"),
        (lambda file: {"junctions": np.roll(file["junctions"], 1)}, "wrong_route", "jumps"),
        (lambda file: {"points": file["points"] + 100_000}, "wrong_route", "does not join"),
        (forbid_a_driven_turn, "wrong_route", "forbidden turn"),
    ],
)
def test_the_audit_fails_on_a_route_that_no_car_could_drive(
    live_run, tmp_path, damage, rule, words
):
    folder = shutil.copytree(live_run[2], tmp_path / "run")
    file = dict(np.load(folder / "routes.npz"))
    np.savez(folder / "routes.npz", **file | damage(file))
    assert any(each.rule == rule and words in each.detail for each in forehail.audit(folder))


def test_routes_that_are_lost_are_missed(live_run, tmp_path):
    folder = shutil.copytree(live_run[2], tmp_path / "run")
    (folder / "routes.npz").write_bytes(b"PK")
    with pytest.raises(forehail.InputError, match=r"routes\.npz is missing or damaged"):
        forehail.audit(folder)


def test_a_file_is_routed_row_for_row_as_each_pair_is(learned, tmp_path):
    rows = [trip((0, 0), (n, 2 * n), 1_742_256_000 + 9000 * n, 1) for n in range(1, 9)]
    rows[2]["pickup_lat"], rows[4]["pickup_lon"], rows[5] = "", 100, rows[1]
    assert route_trips(learned, write_csv(tmp_path / "a.csv", rows), tmp_path / "out.csv") == (8, 2)
    found = list(csv.DictReader(io.StringIO((tmp_path / "out.csv").read_text("utf-8-sig"))))
    for nth, (row, answer) in enumerate(zip(rows, found, strict=True)):
        expected = ("", "")
        if nth not in (2, 4):
            ends = [(row[f"{end}_lat"], row[f"{end}_lon"]) for end in ("pickup", "dropoff")]
            ride = forehail.route(learned, *ends, at=row["pickup_time"])
            expected = (str(ride.seconds), str(ride.metres))
        assert (answer["seconds"], answer["metres"]) == expected
    with pytest.raises(forehail.InputError, match="would be replaced"):
        route_trips(learned, tmp_path / "a.csv", tmp_path / "a.csv")


def test_a_file_of_bare_pairs_is_routed_at_noon(learned, tmp_path, caplog):
    row = trip((0, 0), (8, 8), 0, 0)
    del row["pickup_time"], row["seconds"]
    route_trips(learned, write_csv(tmp_path / "a.csv", [row]), tmp_path / "out.csv")
    noon = forehail.route(learned, point(0, 0), point(8, 8), at="2025-03-17 12:00")
    assert (tmp_path / "out.csv").read_text().split()[-1].endswith(f",{noon.seconds},1600")
    assert "has no times" in caplog.text


def test_trips_by_zone_get_the_map_and_keep_their_zones(grid_file, tmp_path):
    centres = [
        {"zone": f"Z{n}", "lat": point(8 * n, 0)[0], "lon": point(8 * n, 0)[1]} for n in range(3)
    ]
    trips = [
        {
            "time": f"2025-03-10 {hour:02}:{a}{b}",
            "from": f"Z{a}",
            "to": f"Z{b}",
            "minutes": 2 + abs(a - b),
        }
        for hour in range(24)
        for a, b in ((0, 1), (1, 2), (2, 0))
    ]
    files = write_csv(tmp_path / "a.csv", trips), write_csv(tmp_path / "zones.csv", centres)
    with pytest.raises(forehail.InputError, match="Give --zones too"):
        forehail.fit(files[0], streets=grid_file, timezone="UTC")
    city = forehail.fit(files[0], zones=files[1], streets=grid_file, timezone="UTC")
    found = forehail.route(city, "Z2", "Z0")
    assert (found.seconds, found.metres) == (pytest.approx(240, rel=0.1), 1600)


def test_route_works_without_streets_and_gives_the_engines_time(city):
    found = forehail.route(city, "0", "1", at="2025-03-19T08:30")
    travel = city.travel(1_742_373_000, 1_742_373_000)
    assert found.seconds == travel.ride(*(travel.locate(Place(n)) for n in (0, 1)), 1_742_373_000)
    assert found.metres == round(float(metres_between(*city.regions.centres[:2])))


@pytest.mark.parametrize(
    ("place", "cause"),
    [("-30,45", "latitude first"), ("95,0", "not on the globe"), ("Nowhere Lane 7", "not a known")],
)
def test_route_refuses_a_place_with_its_cause(town, place, cause):
    with pytest.raises(forehail.InputError, match=cause):
        forehail.route(town, place, "45,-30")
