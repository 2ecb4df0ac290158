"""Webhooks, against a real HTTP server and the official Standard Webhooks library."""

import base64
import hashlib
import hmac
import json
import logging
import re
import shutil
import ssl
import subprocess
import threading
from contextlib import closing, contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
import standardwebhooks
import trustme

from benchmarks.servers import wait_for
from forehail.service.store.backup import back_up
from forehail.service.store.database import Database
from forehail.service.webhooks.receiver import Receiver, retry_after
from forehail.support.errors import InputError
from tests.service.helpers import metric_values, serving

SECRET = "whsec_" + base64.b64encode(b"some bytes nobody else has").decode()


@contextmanager
def receiver(statuses, headers=(), certificate=None):
    """Answers with these statuses, and then with 204. With a certificate, it speaks HTTPS."""
    calls = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            status = statuses.pop(0) if statuses else 204
            body = self.rfile.read(int(self.headers["content-length"]))
            calls.append((status, self.path, self.headers, body))
            self.send_response(status)
            for name, value in (("location", "/elsewhere"), *headers):
                self.send_header(name, value)
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        if certificate:
            context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
            certificate.configure_cert(context)
            server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.02,)).start()
        try:
            scheme = "https" if certificate else "http"
            yield f"{scheme}://127.0.0.1:{server.server_port}/hook", calls
        finally:
            server.shutdown()


def first_call(town_file, db, secret=SECRET, vehicle="cab"):
    """Add a vehicle to a fleet, and return the headers and the body that its webhook gets."""
    with (
        receiver([]) as (address, calls),
        serving(town_file, db=str(db), webhooks=(address,), webhook_secret=secret) as api,
    ):
        api.vehicle(vehicle)
        wait_for(lambda: calls)
    _, _, headers, body = calls[0]
    return {name.lower(): value for name, value in headers.items()}, body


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


@pytest.mark.parametrize(
    "secret",
    [
        "correct horse battery staples",
        "Zm9yZWhhaWwgc2lnbnMgd2l0aCB0aGlzIQ==",
        "x-Tq_3R-9vLm0aZ8kWc1uYh5nBe7sDg2jPf4oIi6tUw",  # as secrets.token_urlsafe makes them
        "9f86d081884c7d659a2feaa0c55ad015",  # as `openssl rand -hex` does
        SECRET,
        SECRET.rstrip("="),
    ],
)
def test_the_official_library_accepts_the_secret_as_it_was_set(town_file, tmp_path, secret):
    headers, body = first_call(town_file, tmp_path / "fleet.db", secret)
    [event] = standardwebhooks.Webhook(secret).verify(body, headers)["events"]
    assert event["type"] == "vehicle_added"
    with pytest.raises(standardwebhooks.WebhookVerificationError):
        standardwebhooks.Webhook("YW5vdGhlciBzZWNyZXQ=").verify(body, headers)
    if not secret.startswith("whsec_"):
        # Receivers that key with the secret's own bytes still find their signature, and first.
        headers["webhook-signature"] = headers["webhook-signature"].split()[0]
        standardwebhooks.Webhook(secret.encode()).verify(body, headers)


def test_a_secret_that_the_library_cannot_read_is_warned_of(town_file, tmp_path, caplog):
    secret = "hello"  # No base64 text is one longer than a multiple of four.
    with pytest.raises(ValueError, match="base64"):
        standardwebhooks.Webhook(secret)
    headers, body = first_call(town_file, tmp_path / "fleet.db", secret)
    assert "whsec_ followed by the base64 of the secret" in caplog.text
    standardwebhooks.Webhook("whsec_aGVsbG8=").verify(body, headers)


@pytest.mark.parametrize("secret", ["whsec_", "whsec_hello"])
def test_a_prefixed_secret_with_no_key_in_it_is_refused(serve, secret):
    with pytest.raises(InputError, match="must be base64"):
        serve(webhooks=("http://127.0.0.1:9/",), webhook_secret=secret)


def test_two_fleets_with_the_very_same_events_use_different_ids(town_file, tmp_path):
    (north, north_body), (south, south_body) = (
        first_call(town_file, tmp_path / name) for name in ("north.db", "south.db")
    )
    assert north_body == south_body
    assert north["webhook-id"] != south["webhook-id"]


def test_a_restored_fleet_does_not_reuse_an_id_for_other_events(town_file, tmp_path):
    first_call(town_file, tmp_path / "fleet.db")
    back_up(Database(str(tmp_path / "fleet.db")), tmp_path / "backup.db")
    lost, _ = first_call(town_file, tmp_path / "fleet.db", vehicle="van")
    new, _ = first_call(town_file, tmp_path / "backup.db", vehicle="bus")
    # The same cursors of the same fleet, but a receiver must not drop the second as a repeat.
    (*lost_start, lost_end), (*new_start, new_end) = (
        headers["webhook-id"].split("_") for headers in (lost, new)
    )
    assert (lost_start == new_start, lost_end == new_end) == (True, False)


def test_a_call_repeated_after_a_restart_keeps_its_id(town_file, store):
    with receiver([500] * 100) as (address, calls):
        options = {**store, "webhooks": (address,), "webhook_secret": SECRET}
        with serving(town_file, **options) as api:
            api.vehicle("cab")
            wait_for(lambda: calls)
        before = len(calls)
        with serving(town_file, **options):
            wait_for(lambda: len(calls) > before)
    assert len({headers["webhook-id"] for _, _, headers, _ in calls}) == 1


@pytest.mark.parametrize(
    ("value", "seconds"),
    [
        ("120", 120),
        # The three date formats of RFC 9110, each two minutes after the answer's Date.
        ("Sun, 06 Nov 1994 08:51:37 GMT", 120),
        ("Sunday, 06-Nov-94 08:51:37 GMT", 120),
        ("Sun Nov  6 08:51:37 1994", 120),
        ("Sun, 06 Nov 1994 08:00:00 GMT", 0),  # already past
        pytest.param("9" * 5000, 3600, id="cut to an hour"),
        *[
            (invalid, 0)
            for invalid in ("", "soon", "-5", "nan", "\u00b2", "Sun, 66 Nov 1994 08:51")
        ],
    ],
)
def test_retry_after_is_read_in_each_form(value, seconds):
    assert retry_after({"retry-after": value, "date": "Sun, 06 Nov 1994 08:49:37 GMT"}) == seconds


@pytest.mark.parametrize(
    ("status", "value", "seconds"),
    [(429, "900", 900), (503, "Fri, 01 Jan 2100 00:00:00 GMT", 3600)],
)
def test_a_receiver_that_asks_for_a_wait_gets_it_while_its_lag_shows(
    serve, caplog, status, value, seconds
):
    def waits():
        failures = (record for record in caplog.records if "not delivered" in record.message)
        return [record.fields["retry_in"] for record in failures]

    caplog.set_level(logging.WARNING)
    with receiver([status], [("Retry-After", value)]) as (address, calls):
        api = serve(webhooks=(address,), webhook_secret=SECRET)
        assert metric_values(api, "forehail_webhook_lag_events") == [0]
        api.vehicle("cab")
        assert wait_for(waits) == [seconds]  # Unasked, the first wait is half a second.
        api.vehicle("van")
        assert (metric_values(api, "forehail_webhook_lag_events"), len(calls)) == ([2], 1)


@pytest.fixture
def private_site(tmp_path, monkeypatch):
    """An HTTPS receiver, and the PEM file of the private authority that vouches for it."""
    for variable in ("SSL_CERT_FILE", "SSL_CERT_DIR"):
        monkeypatch.delenv(variable, raising=False)
    authority = trustme.CA()
    (tmp_path / "authorities").mkdir()
    authority.cert_pem.write_to_path(pem := tmp_path / "authorities" / "ours.pem")
    with receiver([], certificate=authority.issue_cert("127.0.0.1")) as (address, _):
        yield address, pem


def post(address):
    with closing(Receiver(address, [b"key"])) as site:
        return site.post("id", "{}")


def test_a_private_authority_is_trusted_only_once_ssl_cert_file_names_it(private_site, monkeypatch):
    address, pem = private_site
    assert "CERTIFICATE_VERIFY_FAILED" in post(address).cause
    monkeypatch.setenv("SSL_CERT_FILE", str(pem))
    assert post(address) is None


@pytest.mark.skipif(not shutil.which("openssl"), reason="install openssl, to index certificates")
def test_ssl_cert_dir_counts_even_beside_ssl_cert_file(private_site, monkeypatch, tmp_path):
    address, pem = private_site
    trustme.CA().cert_pem.write_to_path(tmp_path / "another.pem")
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "another.pem"))
    assert "CERTIFICATE_VERIFY_FAILED" in post(address).cause
    subprocess.run(["openssl", "rehash", pem.parent], check=True)
    monkeypatch.setenv("SSL_CERT_DIR", str(pem.parent))
    assert post(address) is None


@pytest.mark.parametrize("variable", ["SSL_CERT_FILE", "SSL_CERT_DIR"])
def test_authorities_that_cannot_be_read_stop_the_start(serve, monkeypatch, tmp_path, variable):
    monkeypatch.setenv(variable, missing := str(tmp_path / "missing"))
    with pytest.raises(InputError, match=f"{variable}: .*{re.escape(missing)}"):
        serve(webhooks=("https://127.0.0.1:9/",), webhook_secret=SECRET)
