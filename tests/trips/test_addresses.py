"""Trip files that give addresses in place of coordinates."""

import csv
import itertools

import pytest

import forehail
from forehail.study.route import route_trips
from tests.helpers import write_csv
from tests.streets.osm import point
from tests.streets.towns import two_towns

PLACES = {"2 Market St": (1, 0.1), "3 mill lane": (3, 4.1), "Grand Royal": (8, -0.2)}
PLACES["1 Mill Lane, Brill"] = (51, 0.1)
FAULTS = {
    "1 Mill Lane": "ambiguous address",
    "99 Market Street": "house number not on the map",
    "4 Nowhere Close": "unknown address",
    "": "no position",
}
PAIRS = [*itertools.permutations(PLACES, 2)] * 8


def rows(pairs, start="Pickup Address", end="Dropoff Address"):
    return [
        {
            "time": f"2025-03-17 {6 + n // 10:02}:{5 * (n % 10):02}:11",
            start: a,
            end: b,
            "minutes": 6,
        }
        for n, (a, b) in enumerate(pairs)
    ]


def read_csv(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


@pytest.fixture(scope="module")
def extract(tmp_path_factory):
    return two_towns().write(tmp_path_factory.mktemp("towns") / "towns.osm")


@pytest.fixture(scope="module")
def city(extract):
    return forehail.fit(streets=extract, timezone="UTC", regions=2)


def test_fit_drops_each_doubtful_row_with_its_reason(extract, tmp_path, caplog):
    trips = write_csv(tmp_path / "trips.csv", rows([*PAIRS, *(("2 Market St", b) for b in FAULTS)]))
    city = forehail.fit(trips, streets=extract, timezone="UTC", dropped=tmp_path / "dropped.csv")
    assert city.provenance.rows_used == len(PAIRS)
    assert {
        row["Dropoff Address"]: row["reason"] for row in read_csv(tmp_path / "dropped.csv")
    } == FAULTS
    assert "1 Mill Lane, Brill" in caplog.text
    assert len(forehail.recorded_day(city, trips, day="2025-03-17", fleet=2).requests) == len(PAIRS)


@pytest.mark.parametrize(
    "names", [("from_address", "to_address"), ("From", "To"), ("Mistä", "Mihin")]
)
def test_addresses_are_routed_as_their_coordinates_are(city, tmp_path, names):
    pairs = [*PAIRS[:12], ("1 Mill Lane", "Grand Royal")]
    route_trips(city, write_csv(tmp_path / "trips.csv", rows(pairs, *names)), tmp_path / "out.csv")
    *found, blank = (row["metres"] for row in read_csv(tmp_path / "out.csv"))
    expected = [
        forehail.route(city, point(*PLACES[a]), point(*PLACES[b])).metres for a, b in PAIRS[:12]
    ]
    assert [*map(int, found)] == pytest.approx(expected, abs=2)
    assert blank == ""


def test_a_number_and_a_town_may_have_columns_of_their_own(city, tmp_path):
    [row] = rows([("Mill Lane", "Grand Royal")], "Pickup Street")
    trips = write_csv(
        tmp_path / "trips.csv", [row | {"Pickup House No": 1, "Pickup City": "Brill"}]
    )
    route_trips(city, trips, tmp_path / "out.csv")
    assert int(read_csv(tmp_path / "out.csv")[0]["metres"]) == pytest.approx(4300, abs=5)


def test_without_streets_the_message_says_what_is_needed(tmp_path):
    with pytest.raises(forehail.InputError, match=r"'Pickup Address'.* --streets"):
        forehail.fit(write_csv(tmp_path / "trips.csv", rows(PAIRS)), timezone="UTC")
