"""Programs keep working, and stored files keep opening."""

import re
import shutil
from pathlib import Path

import forehail
from forehail.study.compare.journal import Journal

DOCS, SAMPLES = Path(__file__).parents[1] / "docs", Path(__file__).parent / "samples"


def code(page, language):
    return re.search(f"```{language}\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)[1]


def test_the_docs_list_exactly_the_public_names():
    rows = re.findall(r"^\| (`.*?) \|", (DOCS / "python.md").read_text(), re.MULTILINE)
    assert sorted(re.findall(r"`(\w+)[(`]", " ".join(rows))) == sorted(forehail.__all__)
    assert all(getattr(forehail, name) is not None for name in forehail.__all__)


def test_the_examples_in_the_docs_run(trips_file, city, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(trips_file, "trips.parquet")
    exec(code("python.md", "python"), {})
    assert forehail.audit("run") == []

    Path("day.json").write_text(code("formats.md", "json"))
    own = {}
    exec(code("policies.md", "python"), own)
    day = forehail.run(
        forehail.load_instance("day.json"), policy=own["Dearest"](), bookings=own["Soonest"]()
    )
    # The flight is worth its 10 steps, and the street hail its own 6.
    assert (day.summary["value"], day.summary["proposals_refused"]) == (16, 0)

    Path("fleet.csv").write_text(code("days.md", "csv"))
    van, _ = forehail.simulated_day(city, fleet="fleet.csv", requests=0).vehicles
    assert (van.seats, van.equipment, len(van.breaks)) == (7, ("child seat", "wheelchair"), 1)


def test_a_stored_city_opens():
    city = forehail.load_city(SAMPLES / "city-1.city")
    # These are what the city was fitted with, when the sample was stored.
    assert (len(city.regions), city.summary["rows_used"], city.timezone) == (
        3,
        492,
        "Europe/Lisbon",
    )
    assert forehail.run(forehail.simulated_day(city, fleet=2), policy="lpa").summary["served"] > 0


def test_a_stored_city_with_streets_opens():
    # The ride between two of its addresses, when the sample was stored.
    ride = forehail.route(forehail.load_city(SAMPLES / "city-2.city"), "13 Alder Rd", "40 Pine Rd")
    assert (ride.seconds, ride.metres) == (193, 1189)


def test_a_stored_instance_opens():
    # Both rides earn 10 + 6, and the 12 empty steps home cost 0.3 each.
    assert forehail.bound(forehail.load_instance(SAMPLES / "instance-1.json")).upper == 12.4


def test_a_stored_run_passes_the_audit():
    assert forehail.audit(SAMPLES / "run-1") == []
    assert forehail.audit(SAMPLES / "run-2") == []


def test_a_stored_sweep_opens():
    # It is a sweep of the stored instance, whose bound is worked out above.
    assert [
        result["upper"]
        for result in Journal(SAMPLES / "sweep-1").results.values()
        if "upper" in result
    ] == [12.4]
