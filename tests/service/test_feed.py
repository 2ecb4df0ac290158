"""The feed by page and as a stream, and the trips file."""

import json
from itertools import islice

import forehail
from tests.helpers import read_csv
from tests.service.helpers import at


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
