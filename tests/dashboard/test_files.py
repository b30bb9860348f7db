"""Dropping a price file on the page, and the tokens that it takes."""

import datetime
import itertools

import pytest
from playwright.sync_api import expect

from tests.dashboard.desk import ADMIN, READ, WRITE, prices

DAYS = [datetime.date(2020, 1, 1) + datetime.timedelta(days) for days in range(60)]
PRICES = prices(60)


def price_file(rows, header="date,close"):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows), ""]).encode()


def test_a_dropped_file_becomes_a_tracker_and_counts_once(desk):
    rows = list(zip(DAYS, PRICES, strict=True))
    page = desk.open()
    dialog = desk.drop("<b>Zinc 2020.csv", price_file(rows[::-1]))
    expect(dialog.get_by_role("heading")).to_have_text("Created b-Zinc-2020")
    expect(dialog).to_contain_text("60 prices read from <b>Zinc 2020.csv")
    expect(page.get_by_role("status", include_hidden=True)).to_have_text("Old data.")

    page.locator("#file").set_input_files(
        {"name": "<b>Zinc 2020.csv", "mimeType": "text/csv", "buffer": price_file(rows)}
    )
    expect(dialog.get_by_role("heading")).to_have_text("Already in b-Zinc-2020")
    expect(dialog).to_contain_text("60 prices had been taken in before")
    losses = [1 - after / before for before, after in itertools.pairwise(PRICES)]
    assert desk.client.history("b-Zinc-2020")["loss"] == pytest.approx(losses)


def test_an_ambiguous_file_is_asked_about_and_leaves_its_namesake_alone(desk):
    desk.add_tracker("gold")
    desk.open()
    rows = [("01/02/2020", 10), ("01/03/2020", 11), ("01/04/2020", 12)]
    dialog = desk.drop("gold.csv", price_file(rows))
    expect(dialog.get_by_role("heading")).to_have_text("A question about gold.csv")
    dialog.get_by_role("button", name="day").click()
    expect(dialog.get_by_role("heading")).to_have_text("Created gold-2")
    assert [time[:10] for time in desk.client.history("gold-2")["time"]] == ["2020-03-01", "2020-04-01"]
    expect(dialog).to_contain_text("gold holds other data, and is unchanged.")
    assert desk.client.get("gold")["step"] == 300


def test_a_file_that_cannot_be_taken_says_why_and_leaves_nothing(desk):
    desk.open()
    dialog = desk.drop("oil.csv", price_file(zip(DAYS, [20, 18, -37.63, 10], strict=False)))
    expect(dialog.get_by_role("heading")).to_have_text("Could not add oil.csv")
    expect(dialog.get_by_role("alert")).to_contain_text("2020-01-03")
    expect(dialog.get_by_role("alert")).to_contain_text(
        """tickstep create NAME '{"kind": "var", "positions":"""
    )
    desk.drop("empty.csv", b"")
    expect(dialog.get_by_role("heading")).to_have_text("Could not add empty.csv")
    assert desk.client.list() == []


def log_in(page, token):
    page.get_by_label("Token").fill(token)
    page.keyboard.press("Enter")


def test_any_token_watches_only_the_strongest_adds_a_file_and_none_is_in_a_url(desk):
    file = price_file(zip(DAYS, PRICES, strict=True))
    desk.add_tracker("ibm")
    page = desk.open()
    page.get_by_role("button", name="Forget token").click()
    log_in(page, "mistyped")
    expect(page.get_by_text("The service does not know that token.")).to_be_visible()
    expect(page.locator("main")).to_be_hidden()

    for token in (READ, WRITE):
        log_in(page, token)
        expect(desk.row("ibm").locator(".status")).to_have_text("Live")
        dialog = desk.drop("gold.csv", file)
        expect(dialog).to_contain_text("TICKSTEP_TOKEN")
        dialog.get_by_role("button", name="Close").click()
        page.get_by_role("button", name="Forget token").click()
        expect(page.locator("main")).to_be_hidden()
        assert page.evaluate("sessionStorage.length") == 0

    log_in(page, ADMIN)
    dialog = desk.drop("gold.csv", file)
    expect(dialog.get_by_role("heading")).to_have_text("Created gold")
    dialog.get_by_role("button", name="Close").click()
    with page.expect_download() as download:
        page.get_by_role("button", name="Download history").click()
    assert download.value.path().read_text().startswith("step,time,loss")
    assert "the-token" not in " ".join([*desk.requests, page.url, page.content(), desk.server.log])


def test_a_service_without_tokens_asks_for_none(browser, server, name):
    server.http.put(f"/v1/estimators/{name}", json={"kind": "var"}).raise_for_status()
    with browser.new_page() as page:
        page.goto(f"{server.url}/#/{name}")
        expect(page.get_by_role("status")).to_have_text("No data yet.")
        expect(page.get_by_label("Token")).to_be_hidden()
