"""A real browser, for the console and the reports."""

import re
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

MARKUP = "<img src=x onerror=alert(1)>"

expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("THE BROWSER TESTS WERE SKIPPED: install chromium")
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=chromium) as browser,
    ):
        yield browser


@pytest.fixture
def page(browser):
    """In another time zone than the city. It may raise no error, and call only the site that it
    opens first, and any that a test adds to its `other_sites`."""
    with browser.new_page(
        viewport={"width": 1440, "height": 900}, timezone_id="Asia/Tokyo"
    ) as page:
        page.on("dialog", lambda dialog: dialog.accept())
        errors, addresses, page.other_sites = [], [], set()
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
    sites = {re.match(r"file:.*|http://127\.0\.0\.1:\d+", address)[0] for address in addresses}
    assert len(sites - page.other_sites) == 1


def colour_at(view, x=0.5, y=0.5):
    """The red, green and blue of a map's own drawing, at these shares of its width and height."""
    expect(view).to_have_attribute("aria-busy", "false")
    script = """(view, [x, y]) => {
        const canvas = view.querySelector(".leaflet-tile-pane canvas");
        const [box, own] = [view, canvas].map((each) => each.getBoundingClientRect());
        const left = ((box.x + x * box.width - own.x) / own.width) * canvas.width;
        const top = ((box.y + y * box.height - own.y) / own.height) * canvas.height;
        return [...canvas.getContext("2d").getImageData(left, top, 1, 1).data.slice(0, 3)];
    }"""
    return view.evaluate(script, [x, y])
