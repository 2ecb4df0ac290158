"""The console, in a real browser."""

import re
import signal

from playwright.sync_api import expect

from benchmarks.servers import KEY, Process
from tests.browser import MARKUP
from tests.service.helpers import at


def sign_in(page, api):
    page.goto(f"{api.url}/#key={KEY}")
    expect(page.locator("#link")).to_have_text("Manual clock")


def press(page, name, within="aside"):
    page.locator(within).get_by_role("button", name=name, exact=True).click()


def find(page, name):
    page.get_by_role("searchbox", name="Find").fill(name)
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", name=name, exact=True)).to_be_focused()


def book(page, time, rider="", day="2025-03-19"):
    """Fill in a ride from the Harbour to the Airport. With no time, it is a hail."""
    page.get_by_role("button", name="New ride").click()
    page.fill("[name=pickup]", "Harbour")
    page.fill("[name=dropoff]", "airport")
    page.fill("[name=rider]", rider)
    if time:
        page.fill("[name=time]", f"{day}T{time}")
    else:
        page.select_option("[name=when]", "now")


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
    expect(page.locator("#map .vehicle.carrying")).to_have_count(1)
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
    expect(page.locator("#alerts h2")).to_have_text("2 alerts")
    api.vehicle("van")
    find(page, "in the way")
    page.locator("#ride select").select_option("van")
    press(page, "Reassign")
    expect(page.locator("#ride dl")).to_contain_text("van, pinned")
    press(page, "Cancel ride")
    expect(status).to_have_text("cancelled")
    assert api.ride("in the way")["status"] == "cancelled"


def test_alerts_are_listed_by_urgency_until_put_right_or_acknowledged(api, page):
    banner, kinds = page.locator("#alerts"), page.locator("#alerts .pill")
    api.ask("aboard", 1, rider=MARKUP)
    api.ask("crowd", 120, party=40)
    api.clock(5)
    sign_in(page, api)
    expect(banner).to_have_class("warn")
    press(page, "State seats…", "#alerts")
    page.fill("[name=seats]", "50")
    press(page, "Save")
    expect(banner).to_have_class("good")

    press(page, "Out of service")
    expect(kinds).to_have_text(["stranded", "at risk"])
    expect(banner).to_have_class("bad")
    press(page, MARKUP, "#alerts")
    expect(page.locator("#ride .pill")).to_have_text("stranded")
    # The second click of the two must not acknowledge the alert that moves up.
    banner.get_by_role("button", name="Acknowledge").first.dblclick(delay=150)
    expect(kinds).to_have_text(["at risk"])
    press(page, "Give up", "#alerts")
    expect(banner).to_have_class("good")
    assert (api.ride("crowd")["status"], page.locator("img[src=x]").count()) == ("broken", 0)

    press(page, "Show 1 acknowledged", "#alerts")
    expect(kinds).to_have_text(["stranded"])
    find(page, "cab")
    press(page, "Back in service")
    expect(banner).to_contain_text("cab at 08:")


def test_a_dispatcher_reports_undoes_and_changes_for_a_late_driver(serve, page):
    api, status = serve(), page.locator("#ride .pill")
    api.vehicle("cab", reports=True)
    api.ask("b", 12, "Harbour")
    api.clock(19)
    sign_in(page, api)
    press(page, "Reassign…", "#alerts")
    expect(status).to_have_text("late")
    expect(page.locator("#alerts li")).to_contain_text("Due 08:12.")
    press(page, "Report pickup")
    press(page, "Report drop-off")
    expect(page.locator("#alerts .pill")).to_have_text(["doubtful report"])
    press(page, "Undo drop-off", "#alerts")
    expect(status).to_have_text("on board")

    press(page, "Change…")
    expect(page.locator("[name=time]")).to_be_disabled()
    page.fill("[name=dropoff]", "Old Town")
    page.keyboard.press("Enter")
    expect(page.locator("#ride [data-key=To] dd")).to_have_text("Old Town")
    api.clock(60)
    press(page, "Report drop-off", "#alerts")
    expect(status).to_have_text("served")
    expect(page.locator("#alerts")).to_have_class("good")


def test_nothing_is_forced_before_all_that_it_endangers_has_been_shown(api, page):
    api.ask("first", 65, "Harbour", rider="Ann")
    sign_in(page, api)
    book(page, "09:00")
    expect(page.locator("#booking .force li")).to_have_text(["first at 09:05 Ann"])
    api.ok("POST", "/v1/rides/first/cancel")
    api.ask("second", 66, "Harbour")
    press(page, "Force on cab")
    expect(page.locator("#booking .message")).to_contain_text("nothing was forced")
    expect(page.locator("#booking .force li")).to_have_text(["second at 09:06"])
    assert len(api.rides()) == 2
    press(page, "Force on cab")
    expect(page.locator("#ride dl")).to_contain_text("Forced by")
    forced = page.inner_text("#ride h2")

    api.vehicle("van")
    api.ok("POST", "/v1/rides/second/reassign", {"vehicle": "van"})
    page.locator("#ride select").select_option("van")
    press(page, "Reassign")
    expect(page.locator("#ride .force li")).to_have_text(["second at 09:06"])
    assert api.ride(forced)["vehicle"] == "cab"
    press(page, "Force on van")
    expect(page.locator("#ride dl")).to_contain_text("van, pinned")


def test_a_booking_that_a_client_was_refused_is_forced_under_its_own_id(api, page):
    api.ask("first", 65, "Harbour")
    client = api.as_a("client")
    assert client.ask("refused", 60, "Harbour")["status"] == "rejected"
    sign_in(page, api)
    find(page, "refused")
    press(page, "Force…")
    expect(page.locator("#ride .force li")).to_have_text(["first at 09:05"])
    press(page, "Force on cab")
    expect(page.locator("#alerts .pill")).to_have_text(["at risk"])
    assert client.ride("refused", "status", "vehicle") == ("accepted", "cab")


def test_a_refused_hail_takes_the_earliest_pickup_and_can_be_moved(api, page):
    api.ask("in the way", 1)
    api.clock(2)
    sign_in(page, api)
    book(page, None)
    press(page, "Ask for a vehicle")
    press(page, "Book for 08:21")  # The cab is at the Airport at 08:11, ten minutes away.
    expect(page.locator("#ride .pill")).to_have_text("accepted")
    press(page, "Change…")
    page.fill("[name=time]", "2025-03-19T08:15")
    press(page, "Save the change")
    expect(page.locator("#booking .message")).to_contain_text("stands as it was")
    page.fill("[name=time]", "2025-03-19T09:00")
    press(page, "Save the change")
    expect(page.locator("#ride [data-key='Booked for'] dd")).to_have_text("09:00")


def test_a_booking_whose_answer_is_lost_is_made_once(api, page):
    sign_in(page, api)
    page.route("**/v1/rides", lambda route: (route.fetch(), route.abort()), times=1)
    book(page, "09:00")
    press(page, "Book")
    expect(page.locator("#booking .message")).to_contain_text("safe to try again")
    page.locator("#booking .primary").dblclick()
    expect(page.locator("#ride .pill")).to_have_text("accepted")
    assert [ride["id"] for ride in api.rides()] == [page.inner_text("#ride h2")]


def test_a_local_time_that_is_skipped_is_refused_and_one_that_repeats_is_asked_about(serve, page):
    api, message = serve(horizon=366), page.locator("#booking .message")
    api.vehicle("cab", end=366 * 1440)
    sign_in(page, api)
    for day, time, said in (("2026-03-08", "02:30", "no 02:30"), ("2025-11-02", "01:30", "twice")):
        book(page, time, day=day)
        press(page, "Book")
        expect(message).to_contain_text(said)
    press(page, "The second: 01:30 CST")
    press(page, "Book")
    expect(page.locator("#ride .pill")).to_have_text("accepted")
    assert [ride["pickup_at"] for ride in api.rides()] == ["2025-11-02T01:30:00-06:00"]


def test_on_a_phone_the_search_and_what_it_finds_are_on_the_screen(api, page):
    for nth in range(5):
        api.ask(f"b{nth}", 60 * (nth + 1), rider="W" * 200)
    api.report("cab", "out_of_service")
    page.set_viewport_size({"width": 360, "height": 640})
    sign_in(page, api)
    expect(page.locator("#find input")).to_be_in_viewport(ratio=1)
    find(page, "b4")
    expect(page.locator("#ride [data-key=From]")).to_be_in_viewport(ratio=1)
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_the_banner_is_not_green_while_the_service_keeps_the_console_waiting(api, page):
    page.clock.install()
    sign_in(page, api)
    expect(page.locator("#alerts")).to_have_class("good")
    held = []
    page.route("**/overview?*", lambda route: held.append(route))
    while not held:
        page.wait_for_timeout(50)
    page.clock.fast_forward(11_000)
    expect(page.locator("#alerts")).to_have_class("bad", timeout=3000)
    page.unroute("**/overview?*")
    expect(page.locator("#alerts")).to_have_class("good")


def test_the_live_demo_moves_by_itself_and_stops_cleanly(page, tmp_path):
    with (
        (tmp_path / "log").open("w") as log,
        Process("demo", "--live", "--out", tmp_path / "demo", log=log) as demo,
    ):
        page.goto(re.search(r"http\S+", demo.said)[0])
        expect(page.locator("#map .vehicle.fetching").first).to_be_attached()
        expect(page.locator("#timeline .work .booking").first).to_be_attached()
        assert "key" not in page.url
        demo.process.send_signal(signal.SIGINT)
        assert demo.process.wait(60) == 0
        expect(page.locator("#alerts h2")).to_contain_text("No connection")
    # Whether it had to compile depends on which tests ran before.
    said = (tmp_path / "log").read_text().splitlines()
    assert [line for line in said if not line.startswith("Compiling the kernels.")] == []
