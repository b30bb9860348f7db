"""Each alert is raised by its cause, clears as it should, and stays away from clean data."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.var_feeds import alerts_raised
from tests.estimators.var.feeds import (
    BOOK,
    DAY,
    HELD,
    HOUR,
    MINUTE,
    ONE,
    OPEN,
    Live,
    bars,
    changed,
    replay,
    repriced,
    shown,
)

CALM = bars(100)
HALVED = repriced(CALM, 50, lambda price: price / 2)
# Each has its cause at row 50, and what its words must hold.
EVENTS = {
    "suspected_split": (ONE, HALVED, "2 for 1"),
    "zero_price": (HELD, changed(CALM, 50, price=0), "zero_is_no_quote"),
    "check_quantity": (
        HELD,
        [*CALM[:49], {"positions": {"A": 200}}, *changed(HALVED, 50, split=2)[50:]],
        "splits",
    ),
    "time_jump": (ONE, changed(CALM, 45, time=OPEN + DAY), shown(OPEN + DAY)),
    "spacing_changed": (ONE, [*bars(44, every=MINUTE // 20)[:44], *bars(100)[44:]], "horizon"),
}


@pytest.mark.parametrize("code", EVENTS)
def test_an_event_raises_its_alert_for_twenty_losses(code):
    config, ticks, words = EVENTS[code]
    live = Live(config).take(*ticks[:50])
    assert live.alerts == []
    [alert] = live.take(ticks[50]).alerts
    symbol = None if code in ("time_jump", "spacing_changed") else "A"
    assert alert == {
        "code": code,
        "symbol": symbol,
        "since": shown(ticks[50]["time"]),
        "detail": alert["detail"],
    }
    assert words in alert["detail"]
    assert live.take(*ticks[51:69]).alerts == [alert]
    assert live.take(ticks[69]).alerts == []


@pytest.mark.parametrize(("ratio", "words"), [(1.5, "3 for 2"), (7, "7 for 1"), (0.1, "1 for 10")])
def test_a_suspected_split_names_its_ratio_and_its_loss_stands(ratio, words):
    run = replay(repriced(CALM, 99, lambda price: price / ratio), **ONE)
    assert words in run.alerts[0]["detail"]
    assert run.trace["loss"][-1] == pytest.approx(1 - 1 / ratio, rel=0.01)


@pytest.mark.parametrize("factor", [0.75, 0.6, 1.5])
def test_a_jump_by_no_usual_ratio_is_no_suspected_split(factor):
    assert replay(repriced(CALM, 99, lambda price: price * factor), **ONE).alerts == []


def test_a_zero_keeps_its_alert_while_it_lasts():
    assert Live(HELD).take(*repriced(CALM, 50, lambda price: 0)).codes == [("zero_price", "A")]


def test_a_new_book_waits_for_a_held_symbol_and_says_so_but_not_for_one_with_quantity_zero():
    live = Live({"positions": {"A": 1, "B": 1, "Z": 0}, "horizon": MINUTE}).take(*bars(30))
    assert (live.losses, live.codes) == ([], [("unpriced", "B")])
    assert (len(live.take(*bars(40, "AB")[60:]).losses), live.codes) == (8, [])


def test_a_symbol_that_joins_is_unpriced_and_then_new_until_it_has_moves_of_its_own():
    ticks = bars(200, "AC")
    feed = [*ticks[:200:2], {"positions": {"C": 5}}, *ticks[200:220:2], *ticks[220:]]
    config = HELD | {"horizon": MINUTE}
    codes = [[alert["code"] for alert in replay(feed[:rows], **config).alerts] for rows in (111, 131, None)]
    assert codes == [["unpriced"], ["new_symbol"], []]


def test_a_stale_symbol_clears_with_its_next_price():
    ticks = bars(130, "AB")
    live = Live(BOOK).take(*ticks[:200], *ticks[200:240:2])
    assert live.codes == [("stale", "B")]
    assert shown(ticks[199]["time"]) in live.alerts[0]["detail"]
    assert live.take(*ticks[240:242]).codes == []


@pytest.mark.parametrize("symbols", ["AB", "ABCDEFGHIJKL"])
def test_a_delayed_feed_is_lagging_until_it_catches_up(symbols):
    config = {"positions": dict.fromkeys(symbols, 1), "horizon": MINUTE}
    delayed, ticks = symbols[len(symbols) // 2 :], bars(101, symbols)
    late = [tick | {"time": tick["time"] - 15 * MINUTE * (tick["symbol"] in delayed)} for tick in ticks]
    live = Live(config).take(*late[: 10 * len(symbols)])
    assert live.codes == [("lagging", symbol) for symbol in delayed]
    assert live.take(*late[10 * len(symbols) : -len(symbols)], *ticks[-len(symbols) :]).codes == []


def test_a_feed_that_is_less_than_a_period_behind_is_not_lagging():
    ticks = [
        tick | {"time": tick["time"] - 50 * (tick["symbol"] == "B")} for tick in bars(300, "AB", every=5)
    ]
    assert {code for code, *_ in alerts_raised(BOOK, ticks, every=2)} == set()


def _times(spacing, count):
    if spacing == "days":
        return pd.bdate_range("2021-01-04 16:00", periods=count, normalize=False).astype("M8[s]").astype("i8")
    rows = np.arange(count)
    if spacing == "trades":
        return np.cumsum(np.random.default_rng(0).exponential(1.0, count))
    return rows // 7 * DAY + rows % 7 * HOUR if spacing == "hours" else rows * spacing


@pytest.mark.parametrize("input_", ["price", "loss"])
@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("days", "trades"),
        ("days", "hours"),
        ("hours", "days"),
        (MINUTE, 6),
        (MINUTE, 600),
        ("trades", MINUTE),
    ],
)
def test_a_change_of_spacing_is_raised_within_ten_data(input_, before, after):
    first, second = np.array(_times(before, 200), float), np.array(_times(after, 10), float)
    times = OPEN + np.r_[first - first[0], first[-1] - first[0] + DAY + second - second[0]]
    columns = {"time": times, input_: 100 + np.random.default_rng(0).random(len(times))}
    assert [code for code, *_ in alerts_raised({"input": input_}, columns, every=10)] == ["spacing_changed"]


def test_with_a_horizon_a_change_of_spacing_is_no_alert():
    assert replay(EVENTS["spacing_changed"][1][:55], **ONE, horizon=MINUTE).alerts == []


def test_var_is_over_its_limit_until_a_trade_brings_it_down():
    var = replay(CALM, **HELD).estimate["var"]
    live = Live(HELD | {"limit": 0.8 * var}).take(*CALM)
    assert (live.codes, live.estimate["limit_used"]) == ([("over_limit", None)], pytest.approx(1.25))
    assert live.take({"positions": {"A": 50}}).codes == []


def test_a_tracker_of_losses_is_over_its_limit_since_the_loss_that_took_it_there():
    losses = np.random.default_rng(0).normal(size=300) * np.r_[np.ones(280), np.full(20, 5)]
    run = replay({"loss": losses, "time": OPEN + np.arange(300)}, limit=4.0)
    last_within = int(np.flatnonzero(run.trace["var"] <= 4)[-1])
    assert [(alert["code"], alert["since"]) for alert in run.alerts] == [
        ("over_limit", shown(OPEN + last_within))
    ]


def test_a_document_lists_twenty_alerts_and_counts_the_rest():
    run = replay([], positions={f"S{number}": 1 for number in range(27)}, horizon=MINUTE)
    assert (len(run.alerts), run.more_alerts) == (20, 7)


def test_a_level_below_a_half_gets_a_warning():
    [warning] = replay([], level=0.01).warnings
    assert "0.99" in warning
    assert replay([], level=0.5).warnings == []


def test_real_trades_raise_no_alert(shared):
    trades = pd.read_csv(shared / "data" / "trades.csv.gz", usecols=["time", "symbol", "price"])
    trades["time"] = pd.to_datetime(trades["time"], format="ISO8601", utc=True)
    raised = alerts_raised({"positions": {"IBM": 100, "AIG": -380}, "horizon": 10}, trades, every=100)
    for symbol, own in trades.groupby("symbol"):
        raised += alerts_raised({"symbol": symbol}, own)
    assert [alert for alert in raised if alert[0] != "unpriced"] == []


def test_real_bars_with_their_nights_holidays_and_half_days_raise_no_alert(shared):
    table = pd.read_csv(shared / "data" / "intraday_bars.csv.gz").rename(columns={"close": "price"})
    table = table.groupby("symbol").tail(10_000)
    pair = table[table["symbol"].isin(["SPY", "IBM"])].sort_values("time", kind="stable")
    raised = alerts_raised({"positions": {"SPY": 1, "IBM": -1}, "horizon": HOUR}, pair)
    for symbol, own in table.groupby("symbol"):
        raised += alerts_raised({"symbol": symbol}, own)
    assert raised == []
