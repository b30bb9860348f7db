"""Ticks with no quote, wrong dates and halts, each against the same feed undisturbed."""

import numpy as np
import pandas as pd
import pytest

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
    losses_of,
    replay,
    shown,
)

NO_QUOTES = [{"price": None}, {"bid": 99.0}, {"ask": 99.0}, {"bid": 101.0, "ask": 99.0}]
SENTINELS = [{"bid": -1, "ask": -1}, {"bid": 0, "ask": 100.0}, {"bid": 100.0, "ask": -1}]


def instead_of(tick, fields):
    return {"time": tick["time"], "symbol": tick["symbol"]} | fields


@pytest.mark.parametrize("config", [ONE, HELD, HELD | {"horizon": MINUTE}])
@pytest.mark.parametrize("quote", NO_QUOTES + SENTINELS)
def test_a_tick_with_no_quote_changes_nothing_and_is_a_step_only_for_a_new_alert(config, quote):
    ticks = bars(60)
    blank, is_sentinel = instead_of(ticks[40], quote), quote in SENTINELS
    live = Live(config).take(*ticks[:40], blank, blank)
    assert (live.step, live.unquoted) == (40 + is_sentinel, 2)
    assert live.codes == [("no_quote", "A")] * is_sentinel
    assert (live.take(*ticks[40:]).estimate, live.codes) == (replay(ticks, **config).estimate, [])


@pytest.mark.parametrize(("config", "price"), [(BOOK, -1), (BOOK | {"zero_is_no_quote": True}, 0)])
def test_a_books_placeholder_price_is_no_quote(config, price):
    ticks = bars(60, "AB")
    live = Live(config).take(*ticks[:81], ticks[81] | {"price": price})
    assert (live.unquoted, live.codes) == (1, [("no_quote", "B")])
    assert live.take(*ticks[81:]).estimate == replay(ticks, **config).estimate


@pytest.mark.parametrize(("config", "price"), [(HELD, -1), (BOOK, -1), (BOOK, 0)])
def test_a_placeholder_before_the_first_price_costs_nothing(config, price):
    ticks = bars(60, "".join(config["positions"]))
    run = replay([ticks[0] | {"price": price}, *ticks], **config)
    assert run.estimate["var"] == pytest.approx(replay(ticks, **config).estimate["var"])


@pytest.mark.parametrize("price", [0, -1, -5])
def test_a_tracker_of_fractions_refuses_such_a_price_when_it_is_posted_to_it(price):
    with pytest.raises(ValueError, match=f"row 1: price is {price}"):
        replay({"price": [100, price]}, **ONE)


def test_the_middle_of_bid_and_ask_stands_in_for_a_missing_price_only():
    columns = {"price": [100, None, 45], "bid": [None, 89, 1], "ask": [None, 91, 2]}
    assert losses_of(columns, **ONE) == pytest.approx([0.1, 0.5])


@pytest.mark.parametrize("flag", [False, True])
def test_a_spread_that_walks_through_zero_has_prices(flag):
    steps = np.random.default_rng(3).choice([-0.25, 0.25], 600)
    prices = 1 + np.cumsum(steps)
    assert {0, -1} <= {*prices}
    run = replay({"price": prices}, **HELD, zero_is_no_quote=flag)
    np.testing.assert_array_equal(run.trace["loss"][1:], -100 * np.diff(prices))
    assert run.alerts == []


@pytest.mark.parametrize(("config", "symbols"), [(HELD, "A"), (BOOK, "AB")])
@pytest.mark.parametrize("periods", [1, 100])
def test_a_books_zero_is_a_loss_that_is_not_learnt_and_the_symbol_keeps_its_risk(config, symbols, periods):
    ticks, first = bars(402 + periods, symbols, final=True), 400 * len(symbols)
    last = first + periods * len(symbols)
    zeros = [tick | {"price": 0} if tick["symbol"] == "A" else tick for tick in ticks[first:last]]
    live = Live(config).take(*ticks[:first])
    before = live.var
    assert live.take(*zeros).var == pytest.approx(before, rel=0.35)
    assert live.take(*ticks[last:]).var == pytest.approx(before, rel=0.35)
    assert [max(live.losses), -min(live.losses)] == pytest.approx([100 * 100] * 2, rel=0.1)


WRONG_DATES = {
    "ticks with no horizon": (ONE, "A", MINUTE, 5 * HOUR),
    "ticks within periods": (ONE | {"horizon": MINUTE}, "A", 10, 5 * HOUR),
    "a book": (BOOK, "AB", 10, 5 * HOUR),
    "a wide book of bars": (
        BOOK | {"positions": dict.fromkeys("ABCDEFGHIJKL", 1)},
        "ABCDEFGHIJKL",
        MINUTE,
        DAY,
    ),
    "a book of hourly bars": (BOOK | {"horizon": HOUR}, "AB", HOUR, 4 * HOUR),
    "a book of days": (BOOK | {"horizon": DAY}, "AB", DAY, 365 * DAY),
    "within one period": ({"positions": dict.fromkeys("ABC", 1), "horizon": DAY}, "ABC", 1, HOUR),
}


@pytest.mark.parametrize("case", WRONG_DATES)
@pytest.mark.parametrize("bar", [0, 1, 300])
def test_the_clock_is_taken_back_within_ten_ticks_of_a_wrong_date(case, bar):
    config, symbols, every, ahead = WRONG_DATES[case]
    ticks, row = bars(600, symbols, every=every), bar * len(symbols)
    live = Live(config).take(*changed(ticks, row, time=ticks[row]["time"] + ahead)[: row + 11])
    assert ("time_jump", None) in live.codes
    clean = Live(config).take(*ticks)
    assert len(live.take(*ticks[row + 11 :]).losses) >= len(clean.losses) - max(live.late, 2)
    assert live.late <= 4
    assert live.losses[-20:] == clean.losses[-20:]
    if clean.estimate:
        assert (live.var, live.codes) == (pytest.approx(clean.var, rel=0.15), [])


def test_no_money_goes_missing_around_a_wrong_date():
    ticks = bars(300, "AB", every=10)
    wrong = changed(ticks, 301, time=ticks[301]["time"] + 5 * HOUR)
    assert losses_of(wrong, **BOOK).sum() == pytest.approx(losses_of(ticks, **BOOK).sum())


def test_a_few_wrong_dates_on_end_are_taken_back_too():
    ticks = bars(100)
    wrong = [tick | {"time": tick["time"] + 5 * HOUR} for tick in ticks[50:55]]
    live = Live(ONE).take(*ticks[:50], *wrong, *ticks[55:])
    assert (live.late, live.history[-1][0]) == (4, shown(ticks[-1]["time"]))


@pytest.mark.parametrize(("config", "symbols"), [(ONE, "A"), (BOOK, "AB")])
@pytest.mark.parametrize("since_morning", [1, 30])
def test_replayed_ticks_stay_late_even_just_after_a_night(config, symbols, since_morning):
    ticks = bars(100, symbols)
    evening = 60 * len(symbols)
    ticks[evening:] = [tick | {"time": tick["time"] + 3 * DAY} for tick in ticks[evening:]]
    cut, old = evening + since_morning * len(symbols), ticks[20:evening]
    live = Live(config).take(*ticks[:cut], *old, *old)
    assert (live.late, live.codes) == (2 * len(old), [])
    assert live.take(*ticks[cut:]).estimate == replay(ticks, **config).estimate


def halted(ticks, first, last, symbol="A"):
    return [tick for tick in ticks if tick["symbol"] != symbol or not first <= tick["time"] - OPEN < last]


@pytest.mark.parametrize("final", [False, True])
@pytest.mark.parametrize("minutes", [10, 300])
def test_a_halted_symbol_keeps_its_risk(final, minutes):
    config = BOOK | {"positions": {"A": 100, "B": 1}}
    ticks = bars(500 + minutes, "AB", final=final)
    live = Live(config).take(*halted(ticks, 500 * MINUTE, DAY))
    assert live.codes == [("stale", "A")]
    assert live.var == pytest.approx(replay(ticks, **config).estimate["var"], rel=0.3)


def test_the_move_on_resuming_is_a_loss_but_is_not_learnt():
    ticks = halted(bars(603, "AB", final=True), 500 * MINUTE, 600 * MINUTE)
    fallen = [*ticks[:-6], *(t | {"price": t["price"] - 20 * (t["symbol"] == "A")} for t in ticks[-6:])]
    live, calm = Live(BOOK).take(*fallen), Live(BOOK).take(*ticks)
    assert live.losses[-3] == pytest.approx(calm.losses[-3] + 100 * 20)
    assert (live.var, live.codes) == (pytest.approx(calm.var, rel=0.1), [])


@pytest.mark.parametrize("config", [ONE, ONE | {"horizon": DAY}, HELD | {"horizon": DAY}])
def test_a_lone_symbols_move_over_months_of_silence_is_not_learnt_as_one_days(config):
    ticks = bars(600, every=DAY, size=0.01, final=True)
    live = Live(config).take(*ticks[:400])
    before, gain = live.var, 0.1  # one standard deviation of a hundred days
    live.take(ticks[500] | {"price": ticks[399]["price"] * (1 + gain)})
    assert live.losses[-1] == pytest.approx(
        -gain * (100 * ticks[399]["price"] if "positions" in config else 1)
    )
    assert live.var == pytest.approx(before, rel=0.1)


def test_a_symbol_that_seldom_ticks_is_not_halted():
    is_traded = np.random.default_rng(0).random(4000) < 0.1
    ticks = [tick for row, tick in enumerate(bars(2000, "AB")) if tick["symbol"] == "A" or is_traded[row]]
    live = Live(BOOK).take(*ticks[:200])
    stale = [live.take(*ticks[row : row + 5]).codes for row in range(200, len(ticks), 5)]
    assert not any(stale)


def test_oil_below_zero_is_a_price(shared):
    prices = pd.read_csv(shared / "data" / "wti_2019_2020.csv")["Price"].tolist()
    live = Live(HELD).take(*({"price": price} for price in prices[: prices.index(-36.98) + 2]))
    assert (live.unquoted, live.codes) == (0, [])


def test_a_busy_symbols_halt_of_five_minutes_is_noticed():
    live = Live(BOOK).take(*halted(bars(65 * 30, "AB", every=2), 60 * MINUTE, DAY))
    assert live.codes == [("stale", "A")]


def test_yesterdays_last_bar_replayed_after_one_morning_tick_is_no_wrong_date():
    symbols = "ABCDEFGHIJKL"
    ticks = bars(30, symbols)
    live = Live(BOOK | {"positions": dict.fromkeys(symbols, 1)})
    live.take(*ticks, ticks[0] | {"time": OPEN + DAY}, *ticks[-12:])
    assert (live.late, live.codes) == (1, [])


@pytest.mark.parametrize("periods", [1, 5])
def test_the_rise_from_a_first_price_of_zero_raises_an_alert_and_is_not_learnt(periods):
    ticks, config = bars(15, "AB"), BOOK | {"positions": {"A": -100, "B": 100}, "method": "stationary"}
    zeros = [tick | {"price": 0} if tick["symbol"] == "A" else tick for tick in ticks[: 2 * periods]]
    run = replay([*zeros, *ticks[2 * periods :]], **config)
    assert (run.alerts[0]["code"], run.alerts[0]["symbol"]) == ("zero_price", "A")
    assert np.nanmax(run.trace["loss"]) == pytest.approx(100 * 100, rel=0.01)
    assert run.explain()["worst"][0]["loss"] < 100


@pytest.mark.parametrize(("hours", "ahead"), [(1, 5 * DAY), (8, DAY)])
def test_a_daily_book_of_many_symbols_notices_a_wrong_date_within_ten_ticks(hours, ahead):
    symbols = [f"S{number}" for number in range(30)]
    times = [OPEN + DAY * day + HOUR * hour for day in range(30) for hour in range(hours)]
    ticks = [tick | {"time": times[row // 30]} for row, tick in enumerate(bars(len(times), symbols))]
    row, config = 30 * (25 * hours + hours // 2), {"positions": dict.fromkeys(symbols, 1), "horizon": DAY}
    live = Live(config).take(*changed(ticks, row, time=ticks[row]["time"] + ahead)[: row + 11])
    assert live.codes == [("time_jump", None)]
    assert len(live.take(*ticks[row + 11 :]).losses) >= len(Live(config).take(*ticks).losses) - 1
