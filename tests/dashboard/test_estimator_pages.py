"""Each kind's page draws what the API holds."""

import csv

import numpy as np
from playwright.sync_api import expect

from tests.dashboard.desk import prices
from tests.processes import wait_for

LOSSES = "Losses against VaR and CVaR"
AWKWARD_NAMES = ["<img src=x onerror=alert(1)>", "<b>R&amp;D</b>", "=1+1", "%{y} $x$", "__proto__", "Zürich"]


def add_allocator(desk, pools):
    depths = np.random.default_rng(0).exponential(300, (len(pools), 100)).round()
    orders = {"volume": [1000] * 100, "available": dict(zip(pools, depths.tolist(), strict=True))}
    return desk.add("pools", {"kind": "allocator", "rebates": dict.fromkeys(pools, 0.02)}, orders)


def test_a_tracker_marks_its_breaches_and_keeps_up_with_the_feed(desk):
    config = {"kind": "var", "input": "price", "level": 0.9, "history": 400}
    backtest = desk.add("ibm", config, {"price": prices(300)})["estimate"]["backtest"]
    desk.open("ibm")
    lines, history = desk.lines(LOSSES), desk.client.history("ibm")
    assert [lines["Loss"], lines["VaR"], lines["CVaR"]] == [history["loss"], history["var"], history["cvar"]]
    pairs = zip(history["loss"], history["var"], strict=True)
    assert lines["Breach"] == [loss for loss, var in pairs if var is not None and loss > var]
    assert desk.chart(LOSSES).locator(".point").count() == backtest["breaches"] > 0
    assert desk.table("Backtest")["Kupiec p"] == [f"{backtest['kupiec_p']:.3f}"]

    desk.client.post("ibm", {"columns": {"price": prices(500)[300:]}})
    wait_for(lambda: desk.lines(LOSSES)["Loss"] == desk.client.history("ibm")["loss"])
    assert any("/history?after=300&" in url for url in desk.requests)

    desk.client.delete("ibm")
    expect(desk.page.get_by_role("status")).to_have_text("Deleted.")
    expect(desk.figure("90% VaR")).to_be_hidden()
    desk.add_tracker("ibm", 50)
    expect(desk.figure("Step")).to_have_text("50")
    wait_for(lambda: len(desk.lines(LOSSES)["Loss"]) == 49)


def test_a_zoom_outlasts_new_data(desk):
    desk.add_tracker("ibm")
    page = desk.open("ibm")
    box = desk.chart(LOSSES).bounding_box()
    page.mouse.move(box["x"] + 200, box["y"] + 100)
    page.mouse.down()
    page.mouse.move(box["x"] + 400, box["y"] + 100, steps=3)
    page.mouse.up()
    wait_for(lambda: len(desk.lines(LOSSES)["Loss"]) < 150)
    zoomed = desk.lines(LOSSES)
    desk.client.post("ibm", {"price": 100})
    expect(desk.figure("Step")).to_have_text("301")
    assert desk.lines(LOSSES) == zoomed
    page.get_by_role("button", name="Reset zoom").click()
    wait_for(lambda: len(desk.lines(LOSSES)["Loss"]) == 300)


def test_an_allocator_shows_each_pools_share_fill_rate_and_saving(desk):
    estimate = add_allocator(desk, ["A", "B"])["estimate"]
    desk.open("pools")
    assert desk.lines("Shares") == desk.client.history("pools")["shares"]
    share, fill_rate = estimate["shares"]["B"], estimate["fill_rates"]["B"]
    saving = f"{estimate['pool_savings']['B']:.4g}"
    assert desk.table("Pools")["B"] == [f"{share:.1%}", f"{fill_rate:.1%}", "2%", saving]
    dashes = desk.chart("Shares").evaluate("plot => plot.data.map(trace => trace.line.dash)")
    assert len(set(dashes)) == 2


def test_a_bandit_shows_its_arms(desk):
    feedback = {"arm": ["carry", "value"] * 20, "reward": [0.25, 0.75] * 20}
    estimate = desk.add("arms", {"kind": "bandit", "arms": ["carry", "value"]}, feedback)["estimate"]
    desk.open("arms")
    assert desk.lines("Arm probabilities") == desk.client.history("arms")["probabilities"]
    assert desk.table("Arms")["value"] == [f"{estimate['probabilities']['value']:.1%}", "20", "0.750"]
    expect(desk.figure("Leading arm")).to_have_text("value")


def test_convergence_is_drawn_with_its_interval(desk):
    draws = np.random.default_rng(0).lognormal(0, 0.3, 3000).tolist()
    plant = {"kind": "capacity", "alpha": 0.8, "beta": 0.7, "cost": 0.5}
    for name, config, field, line, interval in [
        ("steady", {"kind": "var", "method": "stationary", "level": 0.9}, "loss", "VaR", "var_interval"),
        ("plant", plant, "productivity", "Capacity", "interval"),
    ]:
        estimate = desk.add(name, config | {"history": 200}, {field: draws})["estimate"]
        expect(desk.open(name).get_by_role("heading", level=1)).to_have_text(name)
        assert desk.lines("Convergence")[line] == desk.client.history(name)[line.lower()]
        band = desk.chart("Convergence").evaluate("({layout: {shapes: [band]}}) => [band.y0, band.y1]")
        assert band == estimate[interval]


def test_an_implied_correlation_is_shown_only_while_the_quote_pins_it_down(desk):
    option = {"spots": [100, 100], "volatilities": [0.3, 0.3], "rate": 0.1, "maturity": 1, "strike": 100}
    estimate = desk.add("rho", {"kind": "correlation", **option}, {"price": [25.0] * 20})["estimate"]
    desk.open("rho")
    assert desk.lines("Implied correlation")["Correlation"] == desk.client.history("rho")["correlation"]
    expect(desk.figure("Implied correlation")).to_have_text(f"{estimate['correlation']:.3f}")

    # With one asset far above the other, the better of the two is known whatever their correlation.
    warning = desk.client.post("rho", [{"price": 309.51626, "spots": [400, 20]}])["estimate"]["warning"]
    expect(desk.page.locator(".warning")).to_have_text(f"Warning: {warning}")
    expect(desk.figure("Implied correlation")).to_have_text("–")
    desk.open().get_by_label("Show").select_option("needing attention")
    expect(desk.row("rho").get_by_text("not pinned down")).to_be_visible()
    desk.page.get_by_label("Show").select_option("all")


def test_a_kind_from_a_plug_in_gets_plain_charts(desk):
    estimate = desk.add("tail", {"kind": "expectile"}, {"loss": [1.0, 2.0, 3.0] * 20})["estimate"]
    page = desk.open()
    expect(desk.row("tail").locator(".value")).to_have_text(f"{estimate['expectile']:#.4g}")
    page.get_by_role("link", name="tail").click()
    assert desk.lines("expectile") == {"expectile": desk.client.history("tail")["expectile"]}
    assert desk.table("Estimate")["breach_rate"] == [f"{estimate['breach_rate']:#.4g}"]


def test_names_stay_text_in_tables_legends_hovers_and_the_csv(desk):
    add_allocator(desk, AWKWARD_NAMES)
    page = desk.open("pools")
    assert sorted(desk.table("Pools")) == sorted(AWKWARD_NAMES)
    expect(page.locator(".legend").first.locator("bdi")).to_have_text(sorted(AWKWARD_NAMES))
    desk.chart("Shares").hover()
    labels = page.locator(".hoverlayer .legendtext")
    expect(labels).to_have_count(len(AWKWARD_NAMES))
    assert sorted(text.rpartition(" : ")[0] for text in labels.all_text_contents()) == sorted(AWKWARD_NAMES)
    assert page.locator("main img, main b").count() == 0

    with page.expect_download() as download:
        page.get_by_role("button", name="Download history").click()
    assert download.value.suggested_filename == "pools.csv"
    header, *rows = csv.reader(download.value.path().read_text("utf-8").splitlines())
    assert header[0] == "\ufeffstep"
    assert set(header) >= {f"shares.{name}" for name in AWKWARD_NAMES}
    assert [int(row[0]) for row in rows] == list(range(1, 101))


def test_nothing_spills_off_a_narrow_screen(desk):
    desk.add_tracker(longest := "W" * 64)
    add_allocator(desk, ["W" * 64, "B"])
    desk.page.set_viewport_size({"width": 360, "height": 700})
    for name, sign_of_life in [("", ".trend polyline"), (longest, ".point"), ("pools", ".named")]:
        expect(desk.open(name).locator(sign_of_life).first).to_be_attached()
        assert desk.page.evaluate("document.documentElement.scrollWidth") <= 360, name


def test_an_estimator_that_is_missing_or_has_no_data_says_so(desk):
    page = desk.open("later")
    expect(page.get_by_role("status")).to_have_text("Not found.")
    desk.add("later", {"kind": "bandit", "arms": ["a", "b"]})
    expect(page.get_by_role("status")).to_have_text("No data yet.")
