"""Dropping files on the page, and the tokens that it takes."""

import datetime
import itertools

import pytest
from playwright.sync_api import expect

from tests.dashboard.desk import ADMIN, READ, WRITE, prices

DAYS = [datetime.date(2020, 1, 1) + datetime.timedelta(days) for days in range(60)]
PRICES = prices(60)
ROWS = list(zip(DAYS, PRICES, strict=True))


def price_file(rows, header="date,close"):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows), ""])


def choose(desk, label, name, text):
    with desk.page.expect_file_chooser() as chooser:
        desk.press(label)
    chooser.value.set_files({"name": name, "mimeType": "text/csv", "buffer": text.encode()})


def test_a_dropped_file_becomes_a_tracker_and_adds_its_new_rows_once_it_has_grown(desk):
    page = desk.open()
    dialog = desk.drop({"<b>Zinc 2020.csv": price_file(ROWS[49::-1])})
    expect(dialog.get_by_role("heading")).to_have_text("Created b-Zinc-2020")
    expect(dialog).to_contain_text("50 prices read from <b>Zinc 2020.csv")
    expect(page.get_by_role("status", include_hidden=True)).to_have_text("Old data.")
    desk.press("Close")

    desk.open()
    choose(desk, "Add price file…", "zinc (1).csv", price_file(ROWS))
    expect(dialog.get_by_role("heading")).to_have_text("Added 10 prices to b-Zinc-2020")
    assert len(desk.client.list()) == 1
    losses = [1 - after / before for before, after in itertools.pairwise(PRICES)]
    assert desk.client.history("b-Zinc-2020")["loss"] == pytest.approx(losses)


def test_an_ambiguous_file_is_asked_about_and_leaves_its_namesake_alone(desk):
    desk.add_tracker("gold")
    desk.open()
    rows = [("01/02/2020", 10), ("01/03/2020", 11), ("01/04/2020", 12)]
    dialog = desk.drop({"gold.csv": price_file(rows)})
    expect(dialog.get_by_role("heading")).to_have_text("A question about gold.csv")
    dialog.get_by_role("button", name="day").click()
    expect(dialog.get_by_role("heading")).to_have_text("Created gold-2")
    assert [time[:10] for time in desk.client.history("gold-2")["time"]] == ["2020-03-01", "2020-04-01"]
    expect(dialog).to_contain_text("gold holds other data, and is unchanged.")
    assert desk.client.get("gold")["step"] == 300


def test_a_file_that_cannot_be_taken_says_why_and_leaves_nothing(desk):
    desk.open()
    dialog = desk.drop({"oil.csv": price_file(zip(DAYS, [20, 18, -37.63, 10], strict=False))})
    expect(dialog.get_by_role("heading")).to_have_text("Could not add oil.csv")
    expect(dialog.get_by_role("alert")).to_contain_text("-37.63")
    desk.drop({"empty.csv": ""})
    expect(dialog.get_by_role("heading")).to_have_text("Could not add empty.csv")
    assert desk.client.list() == []


def test_pasted_holdings_show_what_has_no_price_before_the_book_is_made(desk):
    page = desk.open()
    dialog = desk.press("Make a book…")
    dialog.get_by_label("Pasted holdings").fill("IBM\t100\nMSTF\t-50\n<b>GONE\t7")
    page.keyboard.press("Tab")
    expect(dialog).to_contain_text("3 positions from the pasted rows.")
    desk.drop({"IBM.csv": price_file(ROWS), "MSFT.csv": price_file(zip(DAYS, PRICES[::-1], strict=True))})
    expect(dialog.locator(".notice")).to_contain_text("VaR leaves out 2 positions")
    dialog.get_by_label("Spelling of MSTF").fill("MSFT")
    page.keyboard.press("Tab")
    expect(dialog.locator(".notice")).to_contain_text("No price for <b>GONE.")
    assert desk.client.list() == []

    desk.press("Create the book")
    expect(page.get_by_label("Alerts")).to_contain_text('"<b>GONE" has no price')
    explained = desk.client.explain("book")
    held = {symbol: (each["quantity"], each["price"]) for symbol, each in explained["positions"].items()}
    assert held == {"IBM": (100, PRICES[-1]), "MSFT": (-50, PRICES[0]), "<b>GONE": (7, None)}
    assert explained["var"] > 0


def test_a_symbol_joins_with_its_past_prices_to_be_tried_as_a_hedge(desk):
    before = desk.add(
        "desk",
        {"kind": "var", "positions": {"IBM": 1000}, "horizon": "1d"},
        {"time": [f"{day}/P1D" for day in DAYS], "price": PRICES},
    )
    page = desk.open("desk")
    desk.press("What if…")
    desk.press("Add a symbol…").get_by_label("Symbol").fill("TWIN")
    choose(desk, "Choose prices…", "TWIN.csv", price_file(ROWS))
    expect(desk.press("Add").get_by_role("heading")).to_have_text("desk has the past prices of TWIN")
    desk.press("Close")
    assert desk.client.get("desk")["estimate"]["var"] == before["estimate"]["var"]
    page.get_by_label("What-if quantity of TWIN").fill("-1000")
    # It moves as IBM does, so the pair has no value.
    expect(page.locator(".what-if tr", has_text="Net value").locator("td").nth(1)).to_have_text("0")


def log_in(page, token):
    page.get_by_label("Token").fill(token)
    page.keyboard.press("Enter")


def test_any_token_watches_only_the_strongest_makes_a_tracker_and_none_is_in_a_url(desk):
    files = {"gold.csv": price_file(ROWS)}
    desk.add_tracker("ibm")
    page = desk.open()
    page.get_by_role("button", name="Forget token").click()
    log_in(page, "mistyped")
    expect(page.get_by_text("The service does not know that token.")).to_be_visible()
    expect(page.locator("main")).to_be_hidden()

    for token in (READ, WRITE):
        log_in(page, token)
        expect(desk.row("ibm").locator(".status")).to_have_text("Live")
        dialog = desk.drop(files)
        expect(dialog).to_contain_text("TICKSTEP_TOKEN")
        dialog.get_by_role("button", name="Close").click()
        page.get_by_role("button", name="Forget token").click()
        expect(page.locator("main")).to_be_hidden()
        assert page.evaluate("sessionStorage.length") == 0

    log_in(page, ADMIN)
    dialog = desk.drop(files)
    expect(dialog.get_by_role("heading")).to_have_text("Created gold")
    dialog.get_by_role("button", name="Close").click()
    assert desk.download("Download history (CSV)").path().read_text().startswith("step,time,loss")
    assert "the-token" not in " ".join([*desk.requests, page.url, page.content(), desk.server.log])


def test_a_service_without_tokens_asks_for_none(browser, server, name):
    server.http.put(f"/v1/estimators/{name}", json={"kind": "var"}).raise_for_status()
    with browser.new_page() as page:
        page.goto(f"{server.url}/#/{name}")
        expect(page.get_by_role("status")).to_have_text("No data yet.")
        expect(page.get_by_label("Token")).to_be_hidden()
