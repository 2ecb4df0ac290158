"""The console, in a real browser."""

import re
import shutil
import signal

import pytest
from playwright.sync_api import expect, sync_playwright

from benchmarks.servers import KEY, Process
from tests.service.helpers import at

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
MARKUP = "<img src=x onerror=alert(1)>"

pytestmark = pytest.mark.skipif(
    not CHROMIUM, reason="THE BROWSER TESTS WERE SKIPPED: install chromium"
)
expect.set_options(timeout=30_000)


@pytest.fixture
def page():
    """In another time zone than the city. It may raise no error, and call only the service."""
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=CHROMIUM) as browser,
    ):
        page = browser.new_page(viewport={"width": 1440, "height": 900}, timezone_id="Asia/Tokyo")
        errors, addresses = [], []
        page.on("pageerror", errors.append)
        page.on(
            "console",
            lambda m: (
                m.type == "error" and "Failed to load" not in m.text and errors.append(m.text)
            ),
        )
        page.on("request", lambda request: addresses.append(request.url))
        yield page
    assert errors == []
    assert len({re.match(r"http://127\.0\.0\.1:\d+", address)[0] for address in addresses}) == 1


def book(page, time, rider=""):
    page.get_by_role("button", name="New ride").click()
    page.select_option("[name=pickup]", "Harbour")
    page.select_option("[name=dropoff]", "Airport")
    page.fill("[name=time]", f"2025-03-19T{time}")
    page.fill("[name=rider]", rider)


def test_a_dispatcher_books_watches_reassigns_and_cancels(api, page):
    status, submit = page.locator("#ride .pill"), page.locator("#booking .primary")
    page.goto(api.url)
    for key in ("wrong", KEY):
        page.get_by_label("Operator's key").fill(key)
        page.get_by_role("button", name="Open the console").click()
        expect(page.locator("#sign-in .message" if key == "wrong" else "#clock")).to_have_text(
            re.compile("not an operator|08:00:00")
        )

    book(page, "09:00", MARKUP)
    expect(page.locator("#booking .message")).to_contain_text("A vehicle is free")
    submit.click()
    expect(status).to_have_text("accepted")
    expect(page.locator("#timeline .work .booking")).to_have_text(MARKUP)
    expect(page.locator("#ride .history")).to_contain_text("planned on cab")
    assert ([ride["pickup_at"] for ride in api.rides()], page.locator("img[src=x]").count()) == (
        [at(60)],
        0,
    )
    api.clock(65)
    expect(status).to_have_text("on board")
    expect(page.locator("#map circle.carrying")).to_have_count(1)
    api.clock(75)
    expect(status).to_have_text("served")
    expect(page.locator("#figures [data-key='Served today'] b")).to_have_text("1")

    api.ask("in the way", 120, "Harbour")
    book(page, "10:00")
    page.get_by_role("button", name="10:20").click()
    expect(page.locator("#booking .message")).to_contain_text("A vehicle is free")
    submit.click()
    expect(status).to_have_text("accepted")

    api.report("cab", "out_of_service")
    expect(page.locator("#alerts h2")).to_have_text("2 promises at risk")
    api.vehicle("van")
    page.locator("#alerts button").first.click()
    expect(page.locator("#ride h2")).to_have_text("in the way")
    page.locator("#ride select").select_option("van")
    page.get_by_role("button", name="Reassign").click()
    expect(page.locator("#ride dl")).to_contain_text("van, pinned")
    page.on("dialog", lambda dialog: dialog.accept())
    page.get_by_role("button", name="Cancel ride").click()
    expect(status).to_have_text("cancelled")
    assert api.ride("in the way")["status"] == "cancelled"


def test_the_live_demo_moves_by_itself_and_stops_cleanly(page, tmp_path):
    with (
        (tmp_path / "log").open("w") as log,
        Process("demo", "--live", "--out", tmp_path / "demo", log=log) as demo,
    ):
        page.goto(re.search(r"http\S+", demo.said)[0])
        expect(page.locator("#map circle.fetching").first).to_be_attached()
        expect(page.locator("#timeline .work .booking").first).to_be_attached()
        assert "key" not in page.url
        demo.process.send_signal(signal.SIGINT)
        assert demo.process.wait(60) == 0
        expect(page.locator("#link")).to_contain_text("No connection")
    # Whether it had to compile depends on which tests ran before.
    said = (tmp_path / "log").read_text().splitlines()
    assert [line for line in said if not line.startswith("Compiling the kernels.")] == []
