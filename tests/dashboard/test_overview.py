"""The overview, and whether a number on screen may be read as live."""

import re
import signal
import subprocess
import time

import pytest
from playwright.sync_api import expect

from tests.dashboard.desk import TOKENS, Desk, prices
from tests.processes import environment, wait_for

IN_2020 = [1_577_836_800 + 86_400 * day for day in range(300)]


@pytest.fixture
def desk(browser, own_server):
    """A fresh page each, since the overview remembers rows, filters and settings."""
    with Desk(browser, own_server) as opened:
        yield opened
        opened.clear()


def test_an_empty_service_shows_commands_that_work(desk):
    page = desk.open()
    expect(page.get_by_role("heading", name="No estimators yet")).to_be_visible()
    commands = page.locator("pre").first.inner_text()
    subprocess.run(["sh", "-ec", commands], env=environment(**TOKENS), check=True, capture_output=True)
    expect(desk.row("ibm").locator(".step")).to_have_text("1")
    expect(page.get_by_role("heading", name="No estimators yet")).to_be_hidden()


def test_a_row_has_the_number_trend_age_and_light_and_follows_the_feed(desk):
    estimate = desk.add_tracker("ibm")["estimate"]
    desk.open()
    row = desk.row("ibm")
    expect(row.locator(".value")).to_have_text(f"{100 * estimate['var']:#.3g}%")
    expect(row.locator(".light")).to_have_text(estimate["backtest"]["traffic_light"].title())
    expect(row.locator(".age")).to_have_text(re.compile(r"^\d+ s$"))
    expect(row.locator(".trend polyline")).to_be_attached()
    expect(row.locator(".status")).to_have_text("Live")
    crash = [prices(300)[-1] * 0.5 ** (n * n / 100) for n in range(1, 3)]
    moved = desk.client.post("ibm", {"columns": {"price": crash}})["estimate"]
    expect(row.locator(".step")).to_have_text("302")
    expect(row.locator(".value")).to_have_text(f"{100 * moved['var']:#.3g}%")
    desk.client.delete("ibm")
    expect(row.locator(".status")).to_have_text("Deleted")
    expect(row.locator(".value")).to_be_empty()


def test_a_red_light_is_a_word_and_reaches_the_tabs_title(desk):
    # The paper's VaR rises by less than 1 a step, so every one of these is a breach.
    desk.add("wrong", {"kind": "var", "method": "paper"}, {"loss": [1e6] * 30})
    desk.add_tracker("right", 40)
    page = desk.open()
    expect(desk.row("wrong").locator(".light")).to_have_text("Red")
    expect(page).to_have_title("1 red · Tickstep")


def test_an_unchanged_list_is_polled_with_its_etag(desk):
    desk.add_tracker("ibm")
    with desk.page.expect_response(lambda reply: "/v1/estimators?" in reply.url and reply.status == 304):
        desk.open()
    expect(desk.row("ibm").locator(".status")).to_have_text("Live")


def test_the_keyboard_alone_filters_opens_and_returns(desk):
    for name in ("aig", "ibm-1", "ibm-2"):
        desk.add(name, {"kind": "var"})
    page = desk.open()
    expect(desk.row("aig")).to_be_visible()
    page.keyboard.type("/IBM")
    expect(page.locator("tbody tr:visible a")).to_have_text(["ibm-1", "ibm-2"])
    for key in ("ArrowDown", "ArrowDown", "Enter"):
        page.keyboard.press(key)
    expect(page.get_by_role("heading", level=1)).to_have_text("ibm-2")
    page.keyboard.press("Escape")
    expect(page.get_by_role("link", name="ibm-2")).to_be_focused()


def test_only_rows_on_screen_get_a_trend_yet_old_data_is_found_anywhere(desk):
    for number in range(79):
        desk.client.create(f"book-{number:03}", {"kind": "var", "symbol": "X"})
    desk.client.ticks([{"symbol": "X", "price": price} for price in prices(30)])
    desk.add_tracker("zinc", time=IN_2020)
    page = desk.open()
    expect(page.locator(".summary")).to_have_text(re.compile(r"^80 estimators · 1 old"))
    expect(desk.row("book-000").locator(".trend polyline")).to_be_attached()
    assert len({url for url in desk.requests if "limit=120" in url}) < 30
    page.get_by_label("Filter").fill("old data")
    expect(page.locator("tbody tr:visible a")).to_have_text(["zinc"])
    expect(desk.row("zinc").locator(".trend polyline")).to_be_attached()


def test_a_feed_that_stops_is_stale_until_it_resumes(desk):
    desk.add_tracker("ibm")
    page = desk.open()
    page.get_by_label("Stale after").select_option("5 s")
    expect(desk.row("ibm").locator(".status")).to_have_text("Stale")
    expect(page).to_have_title("1 stale · Tickstep")
    page.get_by_role("link", name="ibm").click()
    expect(page.get_by_role("status")).to_have_text("Stale feed.")

    def is_live_after_a_tick():
        desk.client.post("ibm", {"price": 100})
        return page.locator(".title .status").inner_text() == "Live" and page.locator(".notice").is_hidden()

    wait_for(is_live_after_a_tick)


def test_old_data_is_not_live_even_before_its_time_is_known(desk):
    desk.add_tracker("zinc", time=IN_2020)
    held = []
    desk.page.route("**/history?*", lambda route: held.append(route))
    with desk.page.expect_request("**/history?*"):
        page = desk.open()
    expect(page.locator("#connection")).to_have_text("Connected")
    expect(desk.row("zinc").locator(".status")).to_have_text("Checking…")
    page.unroute("**/history?*")
    expect(desk.row("zinc").locator(".status")).to_have_text("Old data")


def test_ages_follow_the_services_clock_not_the_browsers(desk):
    desk.add_tracker("ibm")
    desk.page.clock.install(time=time.time() + 5 * 3600)
    page = desk.open()
    expect(desk.row("ibm").locator(".status")).to_have_text("Live")
    hour, minute, _ = map(int, page.locator("#clock").inner_text().removesuffix(" UTC").split(":"))
    assert (time.time() / 60 - 60 * hour - minute + 10) % 1440 < 20


def test_a_connection_that_hangs_is_not_live(desk):
    desk.add_tracker("ibm")
    desk.page.clock.install()
    page = desk.open()
    expect(desk.row("ibm").locator(".status")).to_have_text("Live")
    page.route("**/v1/**", lambda route: None)
    with page.expect_request("**/v1/estimators?*"):
        page.clock.fast_forward(1000)
    page.clock.fast_forward(6000)
    expect(page.locator("#outage")).to_contain_text("the service is not answering")
    expect(desk.row("ibm").locator(".status")).to_have_text("Not live")


def test_a_dead_service_strikes_out_its_numbers_and_the_page_recovers_by_itself(desk):
    desk.add_tracker("ibm")
    page = desk.open("ibm")
    expect(page.locator(".title .status")).to_have_text("Live")
    desk.chart("Losses against VaR and CVaR")
    desk.server.stop(signal.SIGKILL)
    try:
        expect(page.locator("#outage")).to_contain_text("Not live: no connection to the service.")
        expect(page).to_have_title("NOT LIVE · ibm · Tickstep")
        expect(desk.figure("99% VaR")).to_have_css("text-decoration-line", "line-through")
        page.keyboard.press("Escape")
        expect(page.get_by_role("heading", name="No estimators yet")).to_have_count(0)
    finally:
        desk.server.start()
    desk.client.post("ibm", {"price": 100})
    expect(desk.row("ibm").locator(".step")).to_have_text("301")
    expect(desk.row("ibm").locator(".status")).to_have_text("Live")
    expect(page.locator("#outage")).to_be_hidden()


def test_only_simulated_estimators_are_labelled_so(desk):
    desk.add("simulated-acme", {"kind": "var"})
    page = desk.open()
    expect(page.locator("#simulated")).to_have_text("simulated market")
    desk.add("ibm", {"kind": "var"})
    expect(page.locator("#simulated")).to_have_text("partly simulated")
    page.get_by_role("link", name="ibm").click()
    expect(page.locator("#simulated")).to_be_hidden()


def test_the_theme_follows_the_system_until_one_is_chosen(desk):
    desk.page.emulate_media(color_scheme="dark")
    page = desk.open()
    expect(page.locator("html")).to_have_css("color-scheme", "dark")
    page.get_by_label("Theme").select_option("light")
    page.reload()
    expect(page.locator("html")).to_have_css("color-scheme", "light")


def test_alerts_are_counted_in_the_title_and_the_worst_can_come_first(desk):
    desk.add_tracker("calm")
    desk.add("near", {"kind": "var", "input": "price", "limit": 0.1}, {"price": prices(300)})
    desk.add("over", {"kind": "var", "input": "price", "limit": 0.001}, {"price": prices(300)})
    desk.add("typo", {"kind": "var", "positions": {"IBM": 1, "MSTF": 1}, "horizon": 60})
    desk.client.ticks({"symbol": "IBM", "price": 100})
    page = desk.open()
    expect(page).to_have_title("2 alerts · Tickstep")
    expect(desk.row("over").locator(".alerts")).to_contain_text("above the limit of 0.100%. Reduce the risk")
    page.get_by_label("Order").select_option("worst first")
    expect(page.locator("tbody a")).to_have_text(["over", "typo", "near", "calm"])
    page.get_by_role("link", name="over").focus()
    desk.client.update("over", {"limit": None})
    expect(page.locator("tbody a")).to_have_text(["typo", "near", "calm", "over"])
    expect(page.get_by_role("link", name="over")).to_be_focused()


def test_a_daily_book_is_not_stale_when_a_feed_of_ticks_is(desk):
    desk.add("daily", {"kind": "var", "positions": {"IBM": 1}, "horizon": "1d"}, {"price": [100]})
    desk.add_tracker("ticks")
    desk.open().get_by_label("Stale after").select_option("5 s")
    expect(desk.row("ticks").locator(".status")).to_have_text("Stale")
    expect(desk.row("daily").locator(".status")).to_have_text("Live")
