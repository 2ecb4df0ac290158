"""Addresses in calls and imports, searching for places, and the operator's own."""

import pytest

import forehail
from tests.service.helpers import at, refusal, ride_body, serving
from tests.streets.osm import point
from tests.streets.towns import two_towns

HOME, HOTEL = {"address": "12 market st"}, {"address": "Grand Royal"}


@pytest.fixture(scope="module")
def streets_file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("streets")
    extract = two_towns().write(folder / "towns.osm")
    city = forehail.fit(streets=extract, timezone="America/Chicago", regions=2)
    forehail.save_city(city, folder / "towns.city")
    return folder / "towns.city"


@pytest.fixture
def streets(serve, streets_file):
    api = serve(streets_file)
    api.vehicle("cab", {"address": "Market & 5th"})
    return api


def position(place):
    return pytest.approx((place["lat"], place["lon"]), abs=1e-5)


def search(api, **query):
    return api.ok("GET", "/v1/places", params=query)["places"]


def test_a_ride_is_booked_and_changed_by_address(streets):
    ride = streets.ask("r", 60, HOME, HOTEL | {"label": "Side door"})
    assert position(ride["pickup"]) == point(6, 0.1)
    assert ride["pickup"]["label"] == "12 Market Street, Ashby"
    assert ride["dropoff"]["label"] == "Side door"
    assert streets.ask("r", 60, HOME, HOTEL | {"label": "Side door"}) == ride
    changed = streets.ok("PATCH", "/v1/rides/r", {"dropoff": {"address": "1 Mill Lane, Brill"}})
    assert position(changed["dropoff"]) == point(51, 0.1)


def test_a_doubtful_address_books_nothing_and_gives_candidates(streets):
    answer = streets.post("/v1/rides", json=ride_body("r", 60, HOME, {"address": "1 Mill Lane"}))
    assert refusal(answer) == (422, "ambiguous_address")
    assert answer.json()["field"] == "dropoff"
    labels = {each["label"] for each in answer.json()["candidates"][:2]}
    assert labels == {"1 Mill Lane, Ashby", "1 Mill Lane, Brill"}
    answer = streets.post("/v1/rides", json=ride_body("r", 60, {"address": "Xyzzy"}, HOME))
    assert (*refusal(answer), answer.json()["candidates"]) == (422, "unknown_address", [])
    assert streets.rides() == []


def test_places_are_found_by_text_and_by_position(streets):
    client, (lat, lon) = streets.as_a("client"), point(6.1, 0)
    assert position(search(client, q="grand ro")[0]) == point(8, -0.2)
    assert len(search(client, q="m", limit=2)) == 2
    assert search(client, q="") == search(client, lat=0, lon=0) == []
    assert search(client, lat=lat, lon=lon)[0]["label"] == "12 Market Street, Ashby"
    for query in ({}, {"lat": 1}, {"q": "a", "lat": 1, "lon": 1}, {"lat": "nan", "lon": 1}):
        assert refusal(client.get("/v1/places", params=query)) == (422, "invalid")


def test_a_saved_place_settles_a_name_that_the_map_has_twice(streets):
    streets.ok("PUT", "/v1/saved-places/Bean There", {"address": "3 Mill Lane"})
    streets.ok("PUT", "/v1/saved-places/Market Street Clinic", {"address": "2 Market Street"})
    assert search(streets, q="bean")[0]["kind"] == "saved"
    ride = streets.ask("r", 60, {"address": "bean there"}, {"address": "market st clinc"})
    assert position(ride["pickup"]) == point(3, 4.1)
    assert ride["dropoff"]["label"] == "Market Street Clinic, 2 Market Street, Ashby"
    assert position(streets.ask("s", 90, HOME, HOTEL)["pickup"]) == point(6, 0.1)


def test_saved_places_work_without_streets_and_outlast_a_restart(town_file, store):
    with serving(town_file, **store) as api:
        for name in ("Depot", "Dialysis Unit", "DEPOT"):
            api.ok("PUT", f"/v1/saved-places/{name}", {"region": "Harbour"})
        client = api.as_a("client")
        assert refusal(client.put("/v1/saved-places/x", json={"region": "Harbour"}))[0] == 403
        assert refusal(api.put("/v1/saved-places/!", json={"region": "Harbour"}))[0] == 422
        assert [each["region"] for each in search(client, q="dial")] == ["Harbour"]
        for _ in range(2):
            api.ok("DELETE", "/v1/saved-places/depot")
    with serving(town_file, **store) as api:
        assert [p["name"] for p in api.ok("GET", "/v1/saved-places")["places"]] == ["Dialysis Unit"]
        assert api.ask("r", 60, {"address": "dialysis unit"})["pickup"]["region"] == "Harbour"
        answer = api.post("/v1/rides", json=ride_body("s", 60, {"address": "Depot"}))
        assert refusal(answer) == (422, "unknown_address")


@pytest.mark.parametrize("header", ["Pickup Address,Dropoff Address", "From,To"])
def test_an_import_books_by_address_and_names_the_doubtful_rows(streets, header):
    lines = [
        f"Pickup time,{header},Dropoff City",
        f"{at(60)},12 Market St,1 Mill Lane,Brill",
        f"{at(120)},12 Market St,1 Mill Lane,",
    ]
    booked, doubtful = streets.ok("POST", "/v1/imports", content="\n".join(lines))["rows"]
    assert position(booked["ride"]["dropoff"]) == point(51, 0.1)
    assert doubtful["outcome"] == "invalid"
    assert "1 Mill Lane, Ashby" in doubtful["detail"]
    again = streets.ok("POST", "/v1/imports", content="\n".join(lines))["rows"]
    assert again[0]["outcome"] == "repeated"
