"""Creating, changing and deleting from the page, and what each token is offered."""

import pytest
from playwright.sync_api import expect

from tests.dashboard.desk import ADMIN, READ, WRITE

CONTRACT = {"Spots": "100\n90", "Volatilities": "0.3\n0.2", "Rate": "0.1", "Maturity": "1", "Strike": "100"}


def submit(desk, dialog, typed):
    for label, text in typed.items():
        dialog.get_by_label(label, exact=True).last.fill(text)
    dialog.locator("button.primary").press("Enter")
    expect(dialog).to_be_hidden()


@pytest.mark.parametrize(
    ("kind", "typed", "config"),
    [
        (
            "VaR tracker",
            {"Symbol": "IBM", "Level": "99.9", "Horizon": "5m", "Time zone": "Asia/Tokyo"},
            {"symbol": "IBM", "level": 0.999, "horizon": 300, "timezone": "Asia/Tokyo"},
        ),
        ("Dark-pool allocator", {"Pool": "A", "Rebate": "0.7"}, {"rebates": {"A": 0.007}}),
        ("Bandit", {"Arms": "carry\n value \n"}, {"arms": ["carry", "value"]}),
        ("Capacity", {"Alpha": "0.8", "Beta": "0.7", "Cost": "1,500"}, {"alpha": 0.8, "cost": 1500}),
        ("Implied correlation", CONTRACT, {"spots": [100, 90], "volatilities": [0.3, 0.2]}),
        ("expectile", {}, {"kind": "expectile"}),
    ],
)
def test_any_kind_is_created_from_a_form(desk, kind, typed, config):
    page = desk.open()
    dialog = desk.press("New estimator…")
    dialog.get_by_label("Kind").select_option(label=kind)
    submit(desk, dialog, {"Name": "made"} | typed)
    expect(page.get_by_role("heading", level=1)).to_have_text("made")
    assert desk.client.get("made")["config"].items() >= config.items()


def test_a_form_says_what_is_wrong_and_keeps_what_was_typed(desk):
    desk.add("taken", {"kind": "var"})
    desk.open()
    dialog = desk.press("New estimator…")
    for label, text, refusal in [
        ("Name", "my book", "A name has up to 64"),
        ("Name", "taken", "The name taken is taken"),
        ("Level", "0.99", "The level is in percent"),
        ("Level", "99", "is taken"),
        ("Time zone", "New York", "is taken"),
        ("Name", "free", "America/New_York"),
    ]:
        dialog.get_by_label(label, exact=True).fill(text)
        desk.page.keyboard.press("Enter")
        expect(dialog.get_by_role("alert")).to_contain_text(refusal)
    assert [document["name"] for document in desk.client.list()] == ["taken"]


def test_a_limit_and_a_level_change_unless_someone_else_was_first(desk):
    desk.add_tracker("ibm")
    desk.open("ibm")
    submit(desk, desk.press("Settings…"), {"Limit": "1.1", "Level": "97.5"})
    expect(desk.note("Limit used")).to_have_text("over 1.10%")
    assert desk.client.get("ibm")["config"].items() >= {"limit": 0.011, "level": 0.975}.items()
    submit(desk, desk.press("Settings…"), {"Limit": ""})
    expect(desk.figure("Limit used")).to_be_hidden()

    dialog = desk.press("Settings…")
    desk.client.update("ibm", {"limit": 0.5})
    dialog.get_by_label("Limit").fill("2")
    desk.press("Save")
    expect(dialog.get_by_role("alert")).to_contain_text("Someone changed the settings")
    assert desk.client.get("ibm")["config"]["limit"] == 0.5


def test_pools_and_arms_are_added_and_removed(desk):
    orders = {"volume": [100] * 9, "available": {"A": [30] * 9, "B": [50] * 9}}
    desk.add("pools", {"kind": "allocator", "rebates": {"A": 0.02, "B": 1 / 30}}, orders)
    desk.open("pools")
    desk.lines("Shares")
    dialog = desk.press("Settings…")
    desk.press("Remove")
    desk.press("Add a pool")
    submit(desk, dialog, {"Pool": "C", "Rebate": "5"})
    assert desk.client.get("pools")["config"]["rebates"] == {"B": 1 / 30, "C": 0.05}
    expect(desk.page.locator(".named bdi")).to_have_text(["B", "C"])

    desk.add("arms", {"kind": "bandit", "arms": ["a", "b"]}, {"arm": ["a", "b"], "reward": [0, 1]})
    expect(desk.open("arms").locator(".named bdi")).to_have_text(["a", "b"])
    submit(desk, desk.press("Settings…"), {"Arms": "b\nc"})
    expect(desk.page.locator(".named bdi")).to_have_text(["b", "c"])


def test_deleting_asks_first_and_enter_alone_does_not_delete(desk):
    desk.add("ibm", {"kind": "var"})
    page = desk.open("ibm")
    expect(desk.press("Delete…").get_by_role("heading")).to_have_text("Delete ibm?")
    page.keyboard.press("Enter")
    expect(page.get_by_role("dialog")).to_be_hidden()
    assert len(desk.client.list()) == 1
    desk.press("Delete…")
    desk.press("Delete")
    expect(page).to_have_url(f"{desk.server.url}/#/")
    assert desk.client.list() == []


def test_a_token_is_offered_only_what_it_may_do(desk):
    desk.add_book("desk", {"ACME": 100}, days=30, limit=1)
    page = desk.open("desk")
    reading = {"What if…", "Report"}
    writing = reading | {"Add prices…"}
    managing = writing | {"Settings…", "Delete…", "Make a book…", "Add price file…", "New estimator…"}
    for token, offered in [(READ, reading), (WRITE, writing), (ADMIN, managing)]:
        desk.press("Forget token")
        page.get_by_label("Token").fill(token)
        page.keyboard.press("Enter")
        expect(page.locator("#connection")).to_have_text("Connected")
        shown = page.locator(":is(header, .tools, .alert-list) button:visible").all_text_contents()
        assert set(shown) == offered | {"Forget token"}
        assert desk.download("Report").suggested_filename == "desk-report.html"


@pytest.mark.parametrize(("name", "drawn"), [("", ".trend polyline"), ("pools", ".trace")])
def test_a_pool_that_is_renamed_while_its_history_is_on_the_way_breaks_nothing(desk, name, drawn):
    orders = {"volume": [100] * 9, "available": {"A": [30] * 9}}
    desk.page.goto("about:blank")
    desk.add("pools", {"kind": "allocator", "rebates": {"A": 0.02}}, orders)

    def rename_first(route):
        desk.client.update("pools", {"rename": {"A": "B"}})
        route.continue_()

    desk.page.route("**/history?*", rename_first, times=1)
    expect(desk.open(name).locator(drawn).first).to_be_attached()
