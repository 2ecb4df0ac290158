"""Calls from pages on other sites."""

import shutil
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
from playwright.sync_api import sync_playwright

from benchmarks.servers import KEY, Process
from forehail.service.settings import Settings
from forehail.support.errors import InputError
from tests.service.helpers import Api, ride_body

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
SITE = "https://book.example.com"


def preflight(api, origin):
    asked = {"access-control-request-method": "PATCH"}
    asked |= {"access-control-request-headers": "authorization,content-type", "origin": origin}
    return Api(api.url, None).http.options("/v1/rides/b", headers=asked)


def allowed(answer):
    return answer.headers.get("access-control-allow-origin")


def test_no_site_is_allowed_unless_named(api):
    assert allowed(preflight(api, SITE)) is None
    assert allowed(api.get("/v1/clock", headers={"origin": SITE})) is None


def test_only_the_named_sites_are_allowed_however_they_were_spelled(town_file, tmp_path):
    options = ["--db", tmp_path / "fleet.db", "--policy", "nearest", "--bookings", "first-fit"]
    options += ["--cors-origin", "HTTPS://Book.Example.com:443/"]
    options += ["--cors-origin", "capacitor://localhost"]
    with Process("serve", town_file, *options) as server:
        for origin in (SITE, "capacitor://localhost"):
            answer = preflight(server, origin)
            assert (answer.status_code, allowed(answer)) == (200, origin)
        for origin in ("http://book.example.com", f"{SITE}:8443", f"{SITE}.example.org", "null"):
            assert allowed(preflight(server, origin)) is None
            assert allowed(server.api.get("/v1/clock", headers={"origin": origin})) is None


@pytest.mark.parametrize(
    "origin", ["*", "null", "example.com", "https://*.example.com", f"{SITE}/app", f"{SITE}:99999"]
)
def test_what_no_browser_would_send_as_an_origin_is_refused(origin):
    with pytest.raises(InputError, match="--cors-origin"):
        Settings(cors_origins=(origin,))


@pytest.mark.skipif(not CHROMIUM, reason="THE BROWSER TESTS WERE SKIPPED: install chromium")
def test_a_browser_books_from_the_named_site_and_reads_refusals_too(serve, tmp_path):
    book = """async ([url, key, ride]) => {
        const headers = {authorization: `Bearer ${key}`, "content-type": "application/json"};
        try {
            const answer = await fetch(url, {method: "POST", headers, body: JSON.stringify(ride)});
            return [answer.status, answer.headers.has("retry-after")];
        } catch {
            return "blocked";
        }
    }"""
    (tmp_path / "site").mkdir()
    pages = partial(SimpleHTTPRequestHandler, directory=tmp_path / "site")
    with (
        ThreadingHTTPServer(("127.0.0.1", 0), pages) as site,
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=CHROMIUM) as browser,
    ):
        named, other = (f"http://{host}:{site.server_port}" for host in ("127.0.0.1", "localhost"))
        api = serve(cors_origins=(named,), rate_limit=0.01)
        key = api.as_a("client").http.headers["authorization"].split()[1]
        page = browser.new_page()

        def call(origin, key):
            page.goto(origin)
            return page.evaluate(book, [f"{api.url}/v1/rides", key, ride_body("b", 60)])

        threading.Thread(target=site.serve_forever, args=(0.02,)).start()
        try:
            assert call(other, KEY) == "blocked"
            assert call(named, "fh_wrong") == [401, False]
            assert call(named, key) == [201, False]
            assert call(named, key) == [429, True]  # The limit allows one call in 100 seconds.
        finally:
            site.shutdown()
