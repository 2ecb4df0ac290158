"""Against a loopback server that answers as OSRM's documentation says."""

import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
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
    assert server.calls == 4


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        ((400, {"code": "NoSegment", "message": "Could not find a segment"}), "says NoSegment"),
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


def test_a_map_of_another_place_is_refused_though_it_says_ok(server):
    server.route, server.snap = lambda a, b: 0, lambda point: 4e6
    with pytest.raises(forehail.InputError, match="far from any road"):
        osrm.fetch_matrix(server.url, scattered(3))


def test_pairs_with_no_route_and_far_snaps_fall_back_on_the_trips(server, city, trips_file, caplog):
    points = [tuple(centre[::-1]) for centre in city.regions.centres.tolist()]
    server.route = lambda a, b: None if (a, b) == (points[0], points[1]) else seconds(a, b)
    server.snap = lambda point: 9000 if point == points[5] else 3
    routed = forehail.fit(
        trips_file, regions=6, timezone="UTC", until="2025-03-18", travel=server.url
    )
    assert routed.ride_seconds[1, 0] == round(seconds(points[1], points[0]))
    for cell in ((0, 1), (2, 2), (5, 0), (0, 5)):
        assert routed.ride_seconds[cell] == city.ride_seconds[cell]
    assert "11 pairs have no route" in caplog.text


def test_only_web_addresses_are_taken():
    with pytest.raises(forehail.InputError, match="http://HOST:PORT"):
        osrm.fetch_matrix("file:///matrix", scattered(3))
