"""A book's page: what it holds, where its risk is, what if, its alerts and its times."""

import csv
import re

import numpy as np
from playwright.sync_api import expect

from tests.dashboard.desk import money, prices
from tests.processes import wait_for

HELD = {"ACME": 3000, "BOLT": 1000, "INDEX": -1500}
LOSSES = "Losses against VaR and CVaR"
AWKWARD = ["<img src=x onerror=alert(1)>", "</td><b>R&amp;D", "=1+1", "@SUM(A1)", "__proto__", 'Zü"rich, AG']


def test_the_page_shows_the_positions_held_and_the_open_days_pnl(desk):
    desk.add_book("desk", HELD, limit=1e6)
    desk.client.post("desk", {"positions": {"ACME": 5000}})
    before = desk.client.explain("desk")["positions"]["ACME"]["price"]
    estimate = desk.client.post("desk", {"symbol": "ACME", "price": before - 2})["estimate"]
    desk.open("desk")
    expect(desk.figure("1-day 99% VaR")).to_have_text(f"{money(estimate['var'])} USD")
    expect(desk.figure("P&L of the open day")).to_have_text("−10,000 USD")
    expect(desk.figure("Limit used")).to_have_text(f"{estimate['var'] / 1e6:.1%}")
    assert {symbol: row[0] for symbol, row in desk.table("Positions").items()} == {
        "ACME": "5,000",
        "BOLT": "1,000",
        "INDEX": "−1,500",
    }
    expect(desk.page.locator(".contributions .hedge th")).to_have_text(["INDEX"])
    # Its last row of history is of 2020, but its last tick is of now.
    expect(desk.page.locator(".title .status")).to_have_text("Live")
    desk.open()
    expect(desk.row("desk").locator(".status")).to_have_text("Live")


def test_what_if_refuses_what_is_no_number_and_follows_the_feed(desk):
    desk.add_book("desk", HELD)
    page = desk.open("desk")
    desk.press("What if…")
    expect(page.get_by_label("What-if quantity of ACME")).to_be_focused()
    page.keyboard.type("1,5")
    expect(page.locator(".what-if .refusal")).to_contain_text("The quantity of ACME must be a number")
    assert desk.table("What if")["VaR"][1] == "–"

    def is_answered():
        answer = desk.client.explain("desk", positions={"ACME": 1500})
        return desk.table("What if")["VaR"][1] == money(answer["var"])

    page.keyboard.type("00")
    wait_for(is_answered)
    desk.client.post("desk", {"positions": {"BOLT": 9000}})
    wait_for(is_answered)
    expect(page.get_by_label("What-if quantity of ACME")).to_be_focused()
    desk.press("Close what if")
    expect(page.get_by_role("button", name="Try trades or shocks")).to_be_focused()


def test_a_thousand_positions_are_sorted_and_filtered_a_page_at_a_time(desk):
    held = {f"S{number}": 10 * (number - 100) for number in range(1000)}
    desk.add_book("wide", held, days=25)
    page = desk.open("wide")
    parts = {symbol: each["var"] for symbol, each in desk.client.explain("wide")["positions"].items()}
    ranked = sorted(parts, key=parts.get, reverse=True)
    assert list(desk.table("Positions")) == ranked[:25]
    bars = desk.table("Largest contributions to VaR")
    assert {ranked[0], ranked[-1]} < set(bars)
    rest = sum(part for symbol, part in parts.items() if symbol not in bars)
    assert bars["989 others"][1] == money(rest)
    desk.press("Next")
    assert list(desk.table("Positions")) == ranked[25:50]
    for first in ("S999", "S0"):
        page.get_by_role("button", name="Quantity").press("Enter")
        assert next(iter(desk.table("Positions"))) == first
    page.keyboard.type("/s99")
    assert list(desk.table("Positions")) == ["S99", *(f"S99{digit}" for digit in range(10))]


def test_a_mistyped_symbol_is_named_and_can_be_put_right(desk):
    desk.add("single", {"kind": "var", "symbol": "IBN"})
    expect(desk.open("single").locator(".notice")).to_contain_text("No tick for “IBN” has come")

    desk.add("desk", {"kind": "var", "positions": {"IBM": 1, "MSTF": 2}, "horizon": 60})
    desk.client.ticks({"symbol": "IBM", "price": 100})
    page = desk.open("desk")
    expect(page.get_by_label("Alerts")).to_contain_text(desk.client.get("desk")["alerts"][0]["detail"])
    expect(page).to_have_title("No price · desk · Tickstep")
    assert desk.table("Positions")["MSTF"][1] == "no price"
    desk.press("Rename the symbol…").get_by_label("Symbol").fill("MSFT")
    page.keyboard.press("Enter")
    expect(page.get_by_role("dialog")).to_be_hidden()
    desk.client.ticks({"symbol": "MSFT", "price": 50})
    expect(page.get_by_label("Alerts")).to_be_hidden()
    assert desk.table("Positions")["MSFT"][:2] == ["2", "50"]


def test_a_daily_loss_is_drawn_on_its_own_date_and_a_tick_by_the_trackers_clock(desk):
    config = {"kind": "var", "input": "price", "timezone": "America/New_York"}
    # Dates that are not final, so each loss is taken on the day after.
    dates = [f"2020-03-{day:02}" for day in range(2, 8)]
    desk.add("daily", config | {"horizon": "1d"}, {"time": dates, "price": prices(6)})
    desk.open("daily")
    assert desk.chart(LOSSES).evaluate("plot => plot.data[0].x") == dates[1:-1]

    # New York's clocks went forward at 07:00 UTC on 8 March.
    hours = np.datetime64("2020-03-07T22:00") + np.arange(11) * np.timedelta64(1, "h")
    desk.add("hourly", config, {"time": [f"{hour}Z" for hour in hours], "price": prices(11)})
    expect(desk.open("hourly").get_by_text("Times are in America/New_York.")).to_be_visible()
    drawn = desk.chart(LOSSES).evaluate("plot => plot.data[0].x")
    assert [int(time[11:13]) for time in drawn] == [18, 19, 20, 21, 22, 23, 0, 1, 3, 4]
    expect(desk.note("Last datum")).to_have_text("as of 2020-03-08 04:00:00 America/New_York")


def test_symbols_and_currencies_stay_text_in_the_page_the_report_and_the_csv(desk):
    currency = "<b>¤</b>"
    desk.add_book("odd", dict.fromkeys(AWKWARD, 1000), days=30, currency=currency, limit=1)
    desk.client.post("odd", {"positions": {"<b>new</b>": 1}})
    everything = sorted([*AWKWARD, "<b>new</b>"])
    page = desk.open("odd")
    assert sorted(desk.table("Positions")) == everything
    assert sorted(desk.table("Largest contributions to VaR")) == sorted(AWKWARD)
    expect(page.get_by_label("Alerts")).to_contain_text('"<b>new</b>" has no price')
    expect(desk.figure("1-day 99% VaR")).to_contain_text(currency)
    desk.press("What if…")
    page.get_by_label("What-if quantity of __proto__").fill("0")
    page.get_by_label(f"Price shock, % of {AWKWARD[0]}").fill("-1")
    expect(page.locator(".changes bdi")).to_have_text(["__proto__", AWKWARD[0]])
    wait_for(lambda: re.fullmatch(r"0(\.00)?", desk.table("Positions")["__proto__"][-2]))
    assert page.locator("main img, main b").count() == 0

    text = desk.download("Download positions (CSV)").path().read_text("utf-8")
    header, *rows = csv.reader(text.splitlines())
    assert header == ["\ufeffsymbol", "quantity", "price", "value", "var", "cvar"]
    inert = {symbol: "'" * (symbol[0] in "=@") + symbol for symbol in everything}
    assert sorted(row[0] for row in rows) == sorted(inert.values())

    with page.context.browser.new_page() as report:
        report.set_content(desk.download("Report").path().read_text("utf-8"))
        symbols = report.locator(".positions tbody th").all_text_contents()
        assert sorted(symbols[:-1]) == everything
        expect(report.locator("dd").first).to_contain_text(currency)
        assert report.locator("img, b, script").count() == 0
    desk.open()
    expect(desk.row("odd").locator(".alerts")).to_contain_text(currency)
    assert page.locator("main img, main b").count() == 0
