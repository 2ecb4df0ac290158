"""Against a loopback server that answers as osrm-routed 26.10 does."""

import json
import math
import threading
import time
from datetime import datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import polars as pl
import pytest

import forehail
from forehail.city import osrm
from forehail.city.regions import Regions


def seconds(a, b):
    """Not symmetric, so that swapped axes would show."""
    return round(9000 * abs(a[0] - b[0]) + 15_000 * abs(a[1] - b[1]) + 60 * (a[0] > b[0]), 1)


class Table(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        server.calls += 1
        if fault := server.faults.pop(0) if server.faults else None:
            return time.sleep(0.5) if fault == "hang" else self.reply(*fault)
        path, query = self.path.split("?")
        assert path.startswith("/table/v1/driving/")
        points = [tuple(map(float, pair.split(","))) for pair in path.split("/")[-1].split(";")]
        options = dict(option.split("=") for option in query.split("&"))
        sources, targets = (
            [points[int(i)] for i in options[k].split(";")] for k in ("sources", "destinations")
        )
        if len(sources) * len(targets) > server.most**2:
            return self.reply(400, {"code": "TooBig", "message": "Too many table coordinates"})
        # With a search radius, the first point that has no road fails the whole call.
        for number, point in enumerate(points):
            if server.snap(point) > server.radius:
                return self.reply(400, {"code": "NoSegment", "message": server.blame(number)})
        durations = [[server.route(a, b) for b in targets] for a in sources]
        ends = [
            [{"location": p, "distance": server.snap(p), "name": ""} for p in ps]
            for ps in (sources, targets)
        ]
        return self.reply(
            200, {"code": "Ok", "durations": durations, "sources": ends[0], "destinations": ends[1]}
        )

    def reply(self, status, body):
        self.send_response(status)
        self.send_header("Location", "/elsewhere")
        self.end_headers()
        self.wfile.write(json.dumps(body).encode())

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(osrm, "PAUSES", (0, 0, 0))
    with ThreadingHTTPServer(("127.0.0.1", 0), Table) as running:
        vars(running).update(calls=0, faults=[], most=100, route=seconds, snap=lambda point: 12.5)
        running.radius = math.inf
        running.blame = "Could not find a matching segment for coordinate {}".format
        running.url = f"http://127.0.0.1:{running.server_port}"
        threading.Thread(target=running.serve_forever, args=(0.01,)).start()
        yield running
        running.shutdown()


def scattered(count):
    centres = np.random.default_rng(0).uniform([48.8, 2.2], [48.9, 2.4], (count, 2)).round(6)
    return Regions.numbered(count, centres)


@pytest.mark.parametrize("most", [100, 20])
def test_a_large_matrix_is_fetched_in_tiles_that_the_server_allows(server, most):
    server.most, regions = most, scattered(120)
    expected = np.array(
        [[seconds(a[::-1], b[::-1]) for b in regions.centres] for a in regions.centres]
    )
    assert np.nan_to_num(osrm.fetch_matrix(server.url, regions)) == pytest.approx(
        expected, abs=0.11
    )


def test_passing_faults_are_retried_a_few_times(server, monkeypatch):
    monkeypatch.setattr(osrm, "TIMEOUT_SECONDS", 0.3)
    server.faults = [(503, ""), "hang", (429, {"message": "Too Many Requests"})]
    assert osrm.fetch_matrix(server.url, scattered(3))[0, 1] > 0
    server.faults, server.calls = [(503, "")] * 9, 0
    with pytest.raises(forehail.InputError, match=r"4 tries \(HTTP 503\)"):
        osrm.fetch_matrix(server.url, scattered(3))
    # The first try, and one after each of the three pauses.
    assert server.calls == 4


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (
            (400, {"code": "InvalidValue", "message": "Invalid coordinate value."}),
            "says InvalidValue",
        ),
        ((200, {"code": "Ok", "durations": [[1]], "sources": []}), "wrong size"),
        ((404, "<html>"), "not OSRM's"),
        ((302, ""), "HTTP 302"),
    ],
)
def test_a_lasting_fault_is_named_at_once(server, reply, cause):
    server.faults = [reply]
    with pytest.raises(forehail.InputError, match=cause):
        osrm.fetch_matrix(server.url, scattered(3))
    assert server.calls == 1


@pytest.mark.parametrize("radius", [math.inf, 300])
def test_a_map_of_another_place_is_refused_with_a_search_radius_or_without(server, radius):
    server.route, server.snap, server.radius = lambda a, b: 0, lambda point: 4e6, radius
    with pytest.raises(forehail.InputError, match="3 of 3 regions lie far from any road"):
        osrm.fetch_matrix(server.url, scattered(3))


@pytest.mark.parametrize(
    "blame",
    [None, lambda number: "Could not find a matching segment for coordinate 0", lambda number: ""],
    ids=["names the point", "names the wrong point", "names no point"],
)
def test_no_segment_costs_only_the_regions_that_have_no_road(server, blame, caplog):
    regions, roadless = scattered(60), [7, 55]
    points = [tuple(centre[::-1]) for centre in regions.centres.tolist()]
    server.snap = lambda point: 900 if points.index(point) in roadless else 3
    server.radius, server.blame = 300, blame or server.blame
    expected = np.array([[seconds(a, b) or np.nan for b in points] for a in points])
    expected[roadless] = expected[:, roadless] = np.nan
    assert osrm.fetch_matrix(server.url, regions) == pytest.approx(expected, nan_ok=True)
    assert "not used for them: 7, 55" in caplog.text


def test_a_no_segment_that_no_point_explains_is_reported(server):
    server.faults = [(400, {"code": "NoSegment", "message": "NoSegment"})]
    with pytest.raises(forehail.InputError, match="says NoSegment"):
        osrm.fetch_matrix(server.url, scattered(3))


@pytest.fixture
def fit_zones(tmp_path):
    """Fit 400 trips among 30 zones, which take `factor(day)` times as long as the server says.

    Most pairs have no trip. The function returns the city and the server's own matrix.
    """
    centres = scattered(30).centres
    names = [f"Z{number:02}" for number in range(30)]
    zones, trips = tmp_path / "zones.csv", tmp_path / "trips.csv"
    pl.DataFrame({"zone": names, "lat": centres[:, 0], "lon": centres[:, 1]}).write_csv(zones)
    routed = np.array([[seconds(a[::-1], b[::-1]) for b in centres] for a in centres])

    def fit(travel, factor):
        rng, rows = np.random.default_rng(0), []
        for number in range(400):
            day, (a, b) = number // 80, rng.choice(30, 2, replace=False)
            start = datetime(2024, 5, 6, 8) + timedelta(days=day, minutes=5 * (number % 80))
            rows.append({"pickup_time": start, "origin": names[a], "destination": names[b]})
            if factor:
                rows[-1]["seconds"] = round(factor(day) * routed[a, b])
        pl.DataFrame(rows).write_csv(trips)
        return forehail.fit(trips, timezone="UTC", zones=zones, travel=travel), routed

    return fit


APART = ~np.eye(30, dtype=bool)


def test_the_times_are_scaled_to_the_trips_even_for_pairs_that_have_none(server, fit_zones):
    city, routed = fit_zones(server.url, lambda day: 2)
    assert city.ride_seconds[APART] == pytest.approx(2 * routed[APART], rel=0.01)
    # Trips take exactly twice the server's time, so only rounding is left. Straight lines alone
    # cannot know that this server drives along a grid.
    assert city.summary["held_out"]["travel_error"] < 0.05
    assert fit_zones(None, lambda day: 2)[0].summary["held_out"]["travel_error"] > 2


def test_the_days_held_out_do_not_set_the_scale_that_is_tested_on_them(server, fit_zones, tmp_path):
    city, _ = fit_zones(server.url, lambda day: 3 if day == 4 else 2)
    # Scaled by 2 from the first four days, each trip of the fifth is short by a third of itself.
    last_day = pl.read_csv(tmp_path / "trips.csv")["seconds"].tail(80)
    error = city.summary["held_out"]["travel_error"]
    assert error == pytest.approx(last_day.mean() / 3 / 60, rel=0.005)


def test_without_durations_the_times_stay_as_they_are_with_a_warning(server, fit_zones, caplog):
    city, routed = fit_zones(server.url, None)
    assert city.ride_seconds[APART] == pytest.approx(routed[APART].clip(min=30), abs=0.5)
    assert "could not be scaled" in caplog.text


def test_pairs_with_no_route_and_far_snaps_fall_back_on_the_trips(server, fit_zones, caplog):
    points = [tuple(centre[::-1]) for centre in scattered(30).centres.tolist()]
    server.route = lambda a, b: None if (a, b) == (points[0], points[1]) else seconds(a, b)
    server.snap = lambda point: 9000 if point == points[5] else 3
    routed, learned = (fit_zones(travel, lambda day: 2)[0] for travel in (server.url, None))
    for cell in ((0, 1), (2, 2), (5, 0), (0, 5)):
        assert routed.ride_seconds[cell] == learned.ride_seconds[cell]
    assert routed.ride_seconds[1, 0] != learned.ride_seconds[1, 0]
    assert "1 pairs have no route" in caplog.text
    assert "not used for them: Z05" in caplog.text


def test_only_web_addresses_are_taken():
    with pytest.raises(forehail.InputError, match="http://HOST:PORT"):
        osrm.fetch_matrix("file:///matrix", scattered(3))
