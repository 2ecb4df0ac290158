"""What a monitor or a load balancer sees, above all when the service is in trouble."""

import re
from pathlib import Path

from benchmarks.servers import wait_for
from tests.service.helpers import Api, metric_values, refusal, serving

DOCS = Path(__file__).parents[2] / "docs"


def key_of(api):
    return api.http.headers["authorization"].split()[1]


def test_every_documented_type_of_event_is_counted_from_zero(serve):
    table = (DOCS / "api.md").read_text().split("| about | types |")[1].split("\n\n")[0]
    types = re.findall(r"`(\w+)`", table)
    assert "policy_failed" in types
    api = serve()
    for name in types:  # Nothing has happened yet.
        assert metric_values(api, "forehail_events_total", type=name) == [0], name
    assert metric_values(api, "forehail_promises_at_risk") == [0]
    assert metric_values(api, "forehail_ready") == [1]


def test_a_monitor_reads_the_metrics_while_the_database_is_down(serve, postgres):
    api = serve(db=postgres.url, name="monitored")
    monitor, client = api.as_a("monitor"), api.as_a("client")
    postgres.stop()
    try:
        # The fleet, with its keys, is dropped once a reconnection has failed.
        wait_for(lambda: api.service.writer.committed is None)
        assert metric_values(monitor, "forehail_ready") == [0]
        assert refusal(client.get("/metrics")) == (403, "forbidden")
        assert refusal(Api(api.url, "fh_wrong").get("/metrics")) == (401, "unauthorized")
        assert api.http.head("/healthz").status_code == 503
    finally:
        postgres.start()
    wait_for(lambda: metric_values(monitor, "forehail_ready") == [1])


def test_a_standby_follows_the_monitors_keys_as_they_are_made_and_revoked(town_file, postgres):
    store = {"db": postgres.url, "name": "watched"}
    with serving(town_file, **store) as writer:
        early = key_of(writer.as_a("monitor", "early"))
        with serving(town_file, now=None, **store) as standby:
            assert metric_values(Api(standby.url, early), "forehail_ready") == [0]
            late = Api(standby.url, key_of(writer.as_a("monitor", "late")))
            wait_for(lambda: late.get("/metrics").status_code == 200)
            writer.ok("DELETE", "/v1/keys/late")
            wait_for(lambda: late.get("/metrics").status_code == 401)


def test_head_answers_as_get_does_but_with_no_body(api):
    nobody = Api(api.url, None)
    for caller, path in [
        *[(nobody, path) for path in ("/healthz", "/", "/openapi.json", "/metrics", "/nowhere")],
        *[(api, path) for path in ("/v1/clock", "/v1/vehicles/cab", "/v1/trips.csv", "/v1/quotes")],
    ]:
        head, get = caller.http.head(path), caller.get(path)
        assert (head.status_code, head.content) == (get.status_code, b""), path
        for name in ("content-type", "content-length"):
            assert head.headers.get(name) == get.headers.get(name), path
    assert api.http.head("/metrics").status_code == 200
    assert metric_values(api, "forehail_calls_total", route="health", status="200") == [2]


def test_head_on_the_endless_stream_ends(api, caplog):
    assert api.http.head("/v1/events/stream").status_code == 200
    # A call is counted when its route has returned.
    assert wait_for(lambda: metric_values(api, "forehail_calls_total", route="stream_events")) == [
        1
    ]
    assert [record.message for record in caplog.records if record.levelname == "ERROR"] == []
