"""The feed by page, as a stream and by webhook; and the trips file."""

import base64
import hashlib
import hmac
import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import islice

import forehail
from benchmarks.servers import wait_for
from tests.helpers import read_csv
from tests.service.helpers import at, serving


def test_a_cursor_walks_the_feed_with_no_gap(api):
    api.ask("b", 20)
    api.clock(40)
    pages = [api.ok("GET", "/v1/events", params={"limit": 2})]
    while pages[-1]["more"]:
        pages.append(api.ok("GET", "/v1/events", params={"limit": 2, "after": pages[-1]["cursor"]}))
    events = [event for page in pages for event in page["events"]]
    assert [event["cursor"] for event in events] == [1, 2, 3, 4, 5]
    assert [event["status"] for event in events] == [
        None,
        "waiting",
        "accepted",
        "on_board",
        "served",
    ]


def test_a_stream_resumes_goes_on_live_and_ends_with_its_key(api):
    client = api.as_a("client")
    client.ask("b\u2028 data: forged", 60)
    with client.http.stream("GET", "/v1/events/stream", headers={"last-event-id": "2"}) as stream:
        assert stream.headers["content-type"].startswith("text/event-stream")
        lines = (line for chunk in stream.iter_bytes() for line in chunk.split(b"\n"))
        events = (json.loads(line[5:]) for line in lines if line.startswith(b"data:"))
        assert next(events)["type"] == "booking_accepted"
        api.ask("not theirs", 200)
        client.ask("c", 300)
        assert [event["ride"] for event in islice(events, 2)] == ["c", "c"]
        api.ok("DELETE", "/v1/keys/client")
        assert list(events) == []


@contextmanager
def receiver(statuses):
    """Answers with these, and then with 204."""
    calls = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            status = statuses.pop(0) if statuses else 204
            calls.append(
                (
                    status,
                    self.path,
                    self.headers,
                    self.rfile.read(int(self.headers["content-length"])),
                )
            )
            self.send_response(status)
            self.send_header("location", "/elsewhere")
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,)).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/hook", calls
        finally:
            server.shutdown()


def test_webhooks_are_signed_retried_and_outlast_a_restart(town_file, tmp_path):
    secret, statuses = b"some bytes nobody else has", [500, 307]
    with receiver(statuses) as (address, calls):
        options = {"db": str(tmp_path / "fleet.db"), "webhooks": (address,)}
        options["webhook_secret"] = "whsec_" + base64.b64encode(secret).decode()

        def delivered():
            bodies = (json.loads(body) for status, _, _, body in calls if status == 204)
            return list(
                {event["cursor"]: event for body in bodies for event in body["events"]}.values()
            )

        with serving(town_file, **options) as api:
            api.vehicle("cab")
            wait_for(delivered)
            statuses += [503] * 100
            api.ask("b", 60)
        statuses.clear()
        with serving(town_file, **options) as api:
            wait_for(lambda: len(delivered()) == 3)
            assert delivered() == api.events()
    assert {path for _, path, _, _ in calls} == {"/hook"}
    assert len({headers["webhook-id"] for _, _, headers, _ in calls[:3]}) == 1
    for _, _, headers, body in calls:
        signed = f"{headers['webhook-id']}.{headers['webhook-timestamp']}.".encode() + body
        expected = base64.b64encode(hmac.new(secret, signed, hashlib.sha256).digest()).decode()
        assert headers["webhook-signature"] == f"v1,{expected}"


def test_fit_reads_the_export_with_the_refused_requests_in_it(api, tmp_path):
    api.ask("=HYPERLINK(1)", 60, "Harbour")
    api.ask("refused", 60)
    api.ask("cancelled", 120)
    api.ask("still open", 400)
    api.ask("hail", None, "Old Town", "Harbour")
    api.ok("POST", "/v1/rides/cancelled/cancel")
    api.clock(200)
    (path := tmp_path / "trips.csv").write_bytes(api.get("/v1/trips.csv").content)
    assert [
        (row["id"], row["status"], row["pickup_time"], row["seconds"]) for row in read_csv(path)
    ] == [
        ("hail", "served", at(0), "600"),
        ("'=HYPERLINK(1)", "served", at(60), "600"),
        ("refused", "rejected", at(60), ""),
    ]
    learned = forehail.fit(path, timezone="America/Chicago")
    assert (learned.summary["rows_used"], learned.provenance.booked_share) == (3, 2 / 3)
