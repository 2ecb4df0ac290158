"""The map and the address fields of the console and the report, in a real browser."""

import io
import re
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest
from playwright.sync_api import expect

import forehail
from benchmarks.servers import KEY
from forehail.service.settings import Settings
from forehail.streets.basemap import decode
from tests.browser import MARKUP, colour_at
from tests.service.helpers import Api, at
from tests.streets.osm import Osm, point

CREDIT = "© OpenStreetMap contributors"
WATER = [0xB7, 0xD7, 0xEA]


@pytest.fixture(scope="module")
def lakeside(tmp_path_factory):
    """Four streets around a lake, 2 km square. Two of them have a number 5 in Mill Street."""
    osm, folder = Osm(), tmp_path_factory.mktemp("lakeside")
    osm.way((0, 0), (10, 0), (20, 0), name="North Mill Street")
    osm.way((20, 0), (20, 10), (20, 20), name="Quay Road")
    osm.way((20, 20), (10, 20), (0, 20), name="South Mill Street")
    osm.way((0, 20), (0, 10), (0, 0), name=MARKUP)
    osm.way((3, 3), (17, 3), (17, 17), (3, 17), (3, 3), highway=None, natural="water")
    for place, street in [
        ((10, 0.1), "North Mill Street"),
        ((10, 19.9), "South Mill Street"),
        ((19.9, 10), "Quay Road"),
        ((0.1, 10), MARKUP),
    ]:
        osm.node(place, **{"addr:street": street, "addr:housenumber": "5"})
    city = forehail.fit(
        streets=osm.write(folder / "town.osm"), timezone="America/Chicago", regions=4
    )
    forehail.save_city(city, folder / "town.city")
    return folder / "town.city"


def place(x, y):
    return dict(zip(("lat", "lon"), point(x, y), strict=True))


def open_console(page, api):
    page.goto(f"{api.url}/#key={KEY}")
    view = page.locator("#map .view")
    expect(view).to_have_attribute("aria-busy", "false")
    return view


@pytest.fixture
def api(serve, lakeside):
    api = serve(lakeside)
    shift = {"shift_start": at(0), "shift_end": at(600)}
    api.ok(
        "POST", "/v1/vehicles", {"id": "cab", "location": place(10, 0), "reports": False, **shift}
    )
    return api


def test_a_vehicle_is_shown_on_its_way_round_the_lake(api):
    api.ok("POST", "/v1/rides", {"id": "r", "pickup": place(10, 0), "dropoff": place(20, 10)})
    api.clock(3)
    (cab,) = api.ok("GET", "/overview")["vehicles"]
    # It has set off east, and has the corner and the drop-off before it.
    start, *ahead = decode(cab["route"])
    assert np.array(ahead) == pytest.approx(np.array([point(20, 0), point(20, 10)]), abs=1e-5)
    assert cab["at"] == pytest.approx(start, abs=1e-5)
    assert start[0] == pytest.approx(point(0, 0)[0], abs=1e-5)
    assert point(10, 0)[1] < start[1] < point(20, 0)[1]


def test_a_ride_is_booked_by_address_and_a_doubtful_one_is_asked_about(page, api):
    view = open_console(page, api)
    assert colour_at(view) == WATER
    expect(view).to_contain_text(CREDIT)
    page.get_by_role("button", name="New ride").click()
    page.keyboard.type("5 qua")
    expect(page.get_by_role("option", name="Quay Road").first).to_contain_text("5")
    page.keyboard.press("ArrowDown")
    page.keyboard.press("Enter")
    page.keyboard.press("Tab")
    page.keyboard.type("5 mill st")
    page.keyboard.press("Enter")
    question = page.locator(".question", has_text="Which is meant?")
    expect(question.get_by_role("button", name="5")).to_have_count(2)
    page.get_by_role("button", name="Book", exact=True).click()
    assert api.rides() == []
    question.get_by_role("button", name="South").first.click()
    expect(page.locator("#map .trip")).to_have_count(1)
    page.get_by_role("button", name="Book", exact=True).click()
    expect(page.locator("#ride [data-key=To]")).to_contain_text("South Mill Street")
    (ride,) = api.rides()
    for end, expected in (("pickup", point(19.9, 10)), ("dropoff", point(10, 19.9))):
        assert (ride[end]["lat"], ride[end]["lon"]) == pytest.approx(expected, abs=1e-5)


def test_positions_and_clicks_are_shown_by_their_addresses_which_stay_text(page, api):
    body = {"id": "r", "pickup": place(0, 10), "dropoff": place(20, 10), "pickup_at": at(60)}
    api.ok("POST", "/v1/rides", body)
    open_console(page, api)
    page.get_by_role("button", name="Rides").click()
    expect(page.locator("#rides")).to_contain_text(MARKUP)
    page.get_by_role("button", name="New ride").click()
    page.locator("#map [data-vehicle=cab]").click()
    expect(page.locator("[name=pickup]")).to_have_value("5 North Mill Street")
    page.keyboard.type("45.0, -3.0")
    expect(page.locator("#map .pin")).to_have_count(2)
    expect(page.locator("#map [data-vehicle=cab]")).to_be_in_viewport()
    page.fill("[name=dropoff]", "5 5")
    expect(page.locator("#map .pin")).to_have_count(1)
    page.fill("[name=dropoff]", "img src")
    expect(page.get_by_role("option").filter(has_text=MARKUP).first).to_be_visible()
    expect(page.locator("aside img")).to_have_count(0)


def test_a_city_without_streets_has_a_map_of_its_regions_to_click_on(page, serve):
    api = serve()
    api.vehicle("cab")
    expect(open_console(page, api)).not_to_contain_text("OpenStreetMap")
    page.locator("#map [data-vehicle=cab]").click()
    expect(page.get_by_role("heading", name="cab")).to_be_visible()
    page.get_by_role("button", name="New ride").click()
    page.locator("#map .region").first.click()
    page.keyboard.type("arb")
    page.get_by_role("option", name="Harbour").click()
    expect(page.locator("[name=pickup]")).to_have_value("Airport")
    expect(page.locator("#booking .message")).to_contain_text("A vehicle is free")
    assert api.get("/map/sheets/0").status_code == 404


def test_tiles_come_from_the_server_that_the_operator_names(page, serve, lakeside):
    class Tiles(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("content-type", "image/svg+xml")
            self.end_headers()
            self.wfile.write(b'<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"/>')

    with HTTPServer(("127.0.0.1", 0), Tiles) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        page.other_sites.add(site := f"http://127.0.0.1:{server.server_port}")
        try:
            api = serve(lakeside, tiles=site + "/{z}/{x}/{y}.svg?key=1")
            view = open_console(page, api)
            expect(view.locator(".leaflet-tile-loaded").first).to_be_attached()
            expect(view).to_contain_text(CREDIT)
        finally:
            server.shutdown()
    assert api.get("/").headers["content-security-policy"].endswith(f"img-src 'self' data: {site}")


@pytest.mark.parametrize(
    "address",
    [
        "",
        "tiles/{z}/{x}/{y}.png",
        "http://127.0.0.1/{z}/{x}.png",
        "http://127.0.0.1/{z}/{x}/{y}{other}.png",
        "http://{z}.localhost/{x}/{y}.png",
        "http://127.0.0.1; script-src */{z}/{x}/{y}",
    ],
)
def test_an_address_that_gives_no_tiles_is_refused(address):
    with pytest.raises(forehail.InputError, match="--tiles needs an address such as"):
        Settings(tiles=address)


def test_the_map_is_for_operators_and_refuses_what_it_lacks(api):
    for path in ("index", "sheets/0", "place?address=5+quay+road"):
        callers = api, api.as_a("client", path[:5]), Api(api.url, None)
        assert [each.get(f"/map/{path}").status_code for each in callers] == [200, 403, 401]
    assert [api.get(f"/map/sheets/{number}").status_code for number in (-1, 99)] == [404, 404]
    for path, points in (("addresses", [[91, 0]]), ("route", [[45, -30], [0, 0]]), ("route", [])):
        assert api.http.post(f"/map/{path}", json=points).status_code == 422


def test_a_city_with_a_damaged_map_is_refused(lakeside, tmp_path):
    content = io.BytesIO()
    with zipfile.ZipFile(lakeside) as old, zipfile.ZipFile(content, "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b'["water",[[', b'["water",[[1,'))
    (tmp_path / "bad.city").write_bytes(content.getvalue())
    with pytest.raises(forehail.InputError, match="damaged"):
        forehail.load_city(tmp_path / "bad.city")


def test_a_report_draws_the_streets_and_routes_from_its_one_file(page, lakeside, tmp_path):
    day = forehail.simulated_day(
        forehail.load_city(lakeside), fleet=2, requests=20, day="2026-12-28"
    )
    forehail.run(day, policy="nearest").save(tmp_path)
    page.goto((tmp_path / "report.html").as_uri(), timeout=120_000)
    view = page.locator("section", has_text="along the streets").locator(".map")
    assert colour_at(view) == WATER
    expect(page.locator(".map", has_text=CREDIT)).to_have_count(3)
    page.get_by_label("Vehicle").select_option("All of these")
    # The routes run round the map's edge. Leaflet skips quick moves, but no click.
    view.scroll_into_view_if_needed()
    box = view.bounding_box()
    tip = view.locator(".leaflet-tooltip")
    for down in range(4, 120, 3):
        page.mouse.click(box["x"] + box["width"] / 2, box["y"] + down)
        if tip.count():
            break
    expect(tip.first).to_contain_text(re.compile("(Street|Road|>) → "))
    expect(page.locator("img")).to_have_count(0)
