"""A risk manager's morning on real stocks, from two files to the report, held against `replay`."""

import csv
import re

import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.dashboard.desk import TOKENS, money
from tests.processes import tickstep, wait_for
from tickstep import replay

LIMIT = 50_000
SETTINGS = {
    "horizon": "1d",
    "timezone": "America/New_York",
    "currency": "USD",
    "limit": LIMIT,
    "level": 0.975,
}
VAR, CVAR = "1-day 97.5% VaR", "1-day 97.5% CVaR"


@pytest.fixture
def closes(shared):
    """Raw closes of 20 stocks, with their dividends and a split."""
    stocks = pd.read_csv(shared / "data/stocks.csv.gz")
    chosen = stocks[stocks.symbol.isin(sorted(set(stocks.symbol))[:20]) & (stocks.date >= "2016-09")]
    assert (chosen.split != 1).any()
    return chosen.drop(columns="adjusted").sort_values(["date", "symbol"], ignore_index=True)


def replayed(held, closes, ticks=()):
    """The book starts with the quantities that the splits turn into those held."""
    splits = closes.groupby("symbol").split.prod()
    start = {symbol: quantity / splits[symbol] for symbol, quantity in held.items()}
    data = [
        {"time": f"{row.date}/P1D", "symbol": row.symbol, "price": row.close}
        | ({"dividend": row.dividend} if row.dividend else {})
        | ({"split": row.split} if row.split != 1 else {})
        for row in closes.itertuples()
    ]
    return replay({"kind": "var", "positions": start, **SETTINGS}, [*data, *ticks])


def test_from_two_files_to_the_report(desk, closes, tmp_path):
    symbols = sorted(set(closes.symbol))
    held = {
        symbol: (-1 if place % 6 == 5 else 1) * (500 + 100 * place) for place, symbol in enumerate(symbols)
    }
    holdings = "Ticker,Shares\n" + "".join(f"{symbol},{quantity}\n" for symbol, quantity in held.items())
    earlier = closes[closes.date < "2021-04-19"]

    # Make the book.
    page = desk.open()
    dialog = desk.drop({"desk.csv": holdings, "closes.csv": earlier.to_csv(index=False)})
    expect(dialog).to_contain_text("Every symbol has prices: 20 of 20.")
    expect(dialog.get_by_label("Horizon")).to_have_value("1d")
    assert desk.client.list() == []
    typed = {"Time zone": "America/New_York", "Level": "97.5", "Currency": "USD", "Limit on VaR": "50,000"}
    for label, text in typed.items():
        dialog.get_by_label(label, exact=True).fill(text)
    page.keyboard.press("Enter")
    expect(desk.figure(VAR)).to_have_text(f"{money(replayed(held, earlier).estimate['var'])} USD")

    # The file has grown, and the market opens.
    desk.drop({"closes.csv": closes.to_csv(index=False)})
    expect(dialog.get_by_role("heading")).to_have_text("Added 60 prices to desk")
    desk.press("Close")
    last = closes.groupby("symbol").close.last()
    tick = {"symbol": "BA", "price": round(last["BA"] - 3, 2), "time": "2021-04-22T13:31:00Z"}
    desk.client.ticks(tick)
    result = replayed(held, closes, [tick])
    estimate, explained = result.estimate, result.explain()
    assert desk.client.get("desk")["estimate"] == estimate

    # How much can I lose, and am I within my limit?
    expect(desk.figure("P&L of the open day")).to_have_text(f"{money(-3 * held['BA'])} USD")
    figures = {
        VAR: f"{money(estimate['var'])} USD",
        CVAR: f"{money(estimate['cvar'])} USD",
        "Limit used": f"{estimate['var'] / LIMIT:.1%}",
        "Traffic light": estimate["backtest"]["traffic_light"].title(),
    }
    assert {label: desk.figure(label).text_content() for label in figures} == figures
    assert estimate["var"] > LIMIT
    expect(page.get_by_label("Alerts")).to_contain_text(
        f"VaR is {figures[VAR]}, above the limit of 50,000 USD."
    )
    assert page.title().startswith("Over the limit")

    # From what?
    positions = explained["positions"]
    expected = {
        symbol: [money(held[symbol]), *(money(each[field]) for field in ("value", "var", "cvar"))]
        for symbol, each in positions.items()
    }
    assert {
        symbol: [row[at] for at in (0, 2, 3, 5)] for symbol, row in desk.table("Positions").items()
    } == expected
    ranked = sorted(positions, key=lambda symbol: -positions[symbol]["var"])
    bars = desk.table("Largest contributions to VaR")
    assert [bars[symbol][1] for symbol in (ranked[0], ranked[-1])] == [
        expected[ranked[at]][2] for at in (0, -1)
    ]
    worst = {period["as_of"][:10]: [money(period["loss"])] for period in explained["worst"]}
    assert desk.table("Worst days") == worst
    assert next(iter(worst)) == "2020-03-16"

    # Can I trust it?
    tested = estimate["backtest"]
    verdicts = page.locator("section:has(> h2:text-is('Backtest')) .lead").all_text_contents()
    assert f"in {tested['recent_breaches']} of the last 250 days" in verdicts[0]
    assert f"{tested['breaches']} breaches in {tested['count']:,} days" in verdicts[1]
    assert desk.table("Backtest")["CVaR e-value"] == [f"{tested['cvar_e_value']:#.4g}"]
    drawn = desk.chart("Losses against VaR and CVaR").evaluate("plot => plot.data[0].x")
    assert drawn[-100:] == sorted(set(closes.date))[-100:]

    # What would a hedge do?
    step = desk.client.get("desk")["step"]
    desk.press("What if…")
    page.keyboard.type("-1,000")
    page.get_by_label("Shock every other price by").fill("-5")
    shocks = {"*": -0.05}
    answers = [result.explain(shocks=shocks), result.explain(positions={ranked[0]: -1000}, shocks=shocks)]
    wait_for(lambda: "Shock P&L" in desk.table("What if"))
    compared = desk.table("What if")
    assert compared["VaR"][:2] == [money(answer["var"]) for answer in answers]
    assert compared["Shock P&L"][:2] == [money(-answer["shock_loss"]) for answer in answers]
    assert desk.client.get("desk")["step"] == step

    # The report, which is of the book and not of the what-if.
    saved = desk.download("Report").path().read_text("utf-8")
    with page.context.browser.new_page() as report:
        asked = []
        report.on("request", lambda request: asked.append(request.url))
        report.set_content(saved)
        shown = dict(
            zip(*(report.locator(each).all_text_contents() for each in ("dt", "dt + dd")), strict=True)
        )
        assert shown.items() >= figures.items()
        expect(report.locator(".as-of strong")).to_have_text("As of 2021-04-22 09:31:00 America/New_York.")
        assert report.locator("section:has(> h2:text-is('Backtest')) > p").all_text_contents() == verdicts
        expect(report.get_by_role("listitem").first).to_contain_text("above the limit of 50,000 USD.")
        rows = report.locator(".positions tbody tr").evaluate_all(
            "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
        )
        assert {row[0]: [row[at] for at in (1, 3, 5, 4)] for row in rows[:-1]} == expected
        assert report.pdf(format="A4").count(b"/Type /Page\n") == 1
        assert asked == []

    def command(file):
        done = tickstep("report", "desk", "--output", tmp_path / file, "--url", desk.server.url, env=TOKENS)
        assert done.returncode == 0, done.stderr
        return (tmp_path / file).read_text("utf-8")

    def untimed(page):
        return re.sub(r"Made by Tickstep at [-: 0-9]+", "", page)

    assert untimed(command("desk.html")) == untimed(saved)
    table = desk.download("Download positions (CSV)").path().read_text("utf-8")
    assert table == command("desk.csv")
    rows = {row.pop("symbol"): row for row in csv.DictReader(table.splitlines())}
    assert {
        symbol: {field: float(text) for field, text in row.items()} for symbol, row in rows.items()
    } == positions
