"""Where periods end, when they close, and what a tracker says of the open one."""

import numpy as np
import pandas as pd
import pytest

from tests.estimators.var.feeds import (
    BOOK,
    DAY,
    HOUR,
    MINUTE,
    ONE,
    OPEN,
    Live,
    bars,
    losses_of,
    replay,
    shown,
)

NEW_YORK = "America/New_York"
CLOSE = {"close": True}


def walk(times):
    prices = 100 * np.exp(np.cumsum(1e-3 * np.random.default_rng(0).standard_normal(len(times))))
    return pd.Series(prices, times, name="price")


def tick(minutes, price, symbol="A", **fields):
    return {"time": OPEN + round(minutes * MINUTE), "symbol": symbol, "price": price} | fields


@pytest.mark.parametrize(("text", "seconds"), [("30s", 30), ("5m", 300), ("1h", 3600), ("1d", 86_400)])
def test_a_duration_as_text_is_shown_in_seconds(text, seconds):
    config = replay([], **ONE, horizon=text, max_gap=text).config
    assert (config["horizon"], config["max_gap"]) == (seconds, seconds)


@pytest.mark.parametrize(
    ("zone", "day_ends"),
    [
        (NEW_YORK, "17:00"),
        (NEW_YORK, "00:00"),
        ("Australia/Lord_Howe", "07:00"),  # its clocks change by half an hour
        ("America/Santiago", "00:00"),  # and these at midnight
        ("Asia/Kolkata", "15:30"),
        ("UTC", "22:00"),
    ],
)
def test_a_day_ends_by_the_wall_clock_through_daylight_saving(zone, day_ends):
    prices = walk(pd.date_range("2021-03-01 00:10", "2021-11-20", freq="30min", tz="UTC"))
    wall = prices.index.tz_convert(zone).tz_localize(None)
    closes = prices.groupby((wall - pd.Timedelta(f"{day_ends}:00")).date).last().to_numpy()[:-1]
    losses = losses_of(prices.to_frame(), **ONE, horizon="1d", timezone=zone, day_ends=day_ends)
    np.testing.assert_allclose(losses, 1 - closes[1:] / closes[:-1], atol=1e-15)


@pytest.mark.parametrize("day", ["2021-03-13", "2021-11-06"])
def test_an_hour_is_a_period_on_the_night_that_the_clocks_change(day):
    prices = walk(pd.date_range(day, periods=6 * 72, freq="10min", tz="UTC"))
    closes = prices.to_numpy()[5:-1:6]
    losses = losses_of(prices.to_frame(), **ONE, horizon="1h", timezone=NEW_YORK)
    np.testing.assert_allclose(losses, 1 - closes[1:] / closes[:-1], atol=1e-15)


def test_periods_within_the_day_are_counted_from_its_end():
    live = Live(ONE | {"horizon": "1h", "timezone": NEW_YORK, "day_ends": "09:30"})
    live.take(tick(-1, 100), tick(0, 1), tick(59, 90), tick(60, 1))
    assert live.history[0][:2] == (shown(OPEN + 59 * MINUTE), pytest.approx(0.1))


def test_a_session_across_midnight_has_the_risk_of_its_own_closes():
    """Sydney's summer session runs from 23:00 to 05:00 UTC."""
    days = pd.bdate_range("2020-10-05", periods=120).to_numpy()
    times = pd.DatetimeIndex(np.add.outer(days, np.arange(10, 17).astype("m8[h]")).ravel())
    prices = walk(times.tz_localize("Australia/Sydney"))
    run = replay(prices.to_frame(), **ONE, horizon="1d", timezone="Australia/Sydney")
    assert run.estimate["var"] == replay({"price": prices.to_numpy()[6:-1:7]}, **ONE).estimate["var"]


@pytest.mark.parametrize("zone", ["UTC", "America/Los_Angeles", "Pacific/Auckland"])
@pytest.mark.parametrize("day_ends", ["00:00", "06:00", "17:00"])
def test_a_date_alone_is_that_trading_day_in_any_zone_and_is_never_late_for_it(zone, day_ends):
    def local(text):
        return pd.Timestamp(text, tz=zone).isoformat()

    live = Live(ONE | {"horizon": "1d", "timezone": zone, "day_ends": day_ends}).take(
        {"time": "2021-03-12", "price": 100},
        {"time": local("2021-03-15 11:00"), "price": 1},
        {"time": "2021-03-15", "price": 90},
        {"time": "2021-03-16", "price": 1},
        {"time": local("2021-03-16 10:00"), "price": 45},
        CLOSE,
    )
    assert live.late == 0
    assert [row[0] for row in live.history] == ["2021-03-15T00:00:00.000Z", shown(local("2021-03-16 10:00"))]
    assert live.losses == pytest.approx([0.1, 0.5])
    assert live.take({"time": "2021-03-15", "price": 1}).late == 1


def test_the_last_of_some_daily_closes_is_taken_if_it_is_final(shared):
    prices = pd.read_csv(shared / "data" / "daily_prices.csv.gz", index_col="date")["SP500"].dropna()
    prices = prices[:"2020-03-09"]
    columns, config = {"time": prices.index.tolist(), "price": prices.to_numpy()}, {"positions": {"X": 100}}
    expected = replay({"price": columns["price"]}, **config).estimate["var"]
    final = replay(columns | {"final": [True] * len(prices)}, **config, horizon="1d").estimate
    left_open = replay(columns, **config, horizon="1d").estimate
    assert (final["var"], final["open_loss"]) == (expected, None)
    assert left_open["var"] < 0.8 * expected
    assert left_open["open_loss"] == pytest.approx(100 * (prices.iloc[-2] - prices.iloc[-1]))


def test_a_period_closes_on_the_tick_that_makes_every_symbol_final_even_a_rate_or_one_not_held():
    config = {
        "positions": {"A": 10, "Z": 0},
        "horizon": MINUTE,
        "currency": "USD",
        "fx": {"EUR": {"symbol": "R"}},
    }
    live = Live(config).take(*(tick(0, 100, name, final=True) for name in "AZR"))
    live.take(tick(1, 97, final=True), tick(1, 1, "Z", final=True), tick(1, 100, "R", final=False))
    assert live.losses == []
    assert live.take(tick(1.5, 100, "R", final=True)).losses == [30]


def test_only_the_first_period_waits_for_a_symbol_with_no_price():
    live = Live({"positions": {"A": 1, "Z": 0}, "horizon": MINUTE})
    live.take(tick(0, 50, final=True), tick(0.5, 100), tick(1, 97, final=True))
    assert live.losses == [3]


def test_a_period_does_not_wait_for_a_stale_symbol():
    ticks = [
        each for row, each in enumerate(bars(80, "AB", final=True)) if row < 100 or each["symbol"] == "A"
    ]
    live = Live(BOOK).take(*ticks)
    assert (len(live.losses), live.estimate["open_loss"]) == (79, None)


@pytest.mark.parametrize("ending", [[tick(1.1, 90, final=True)], [tick(1.1, 90), CLOSE]])
def test_a_period_takes_one_loss_and_a_later_price_counts_toward_the_next(ending):
    live = Live(ONE | {"horizon": MINUTE}).take(tick(0, 100), *ending)
    assert live.losses == pytest.approx([0.1])
    live.take(tick(1.2, 70, final=True), CLOSE, CLOSE)
    assert live.losses == pytest.approx([0.1])
    assert live.take(tick(2, 45), CLOSE).losses == pytest.approx([0.1, 0.5])


def test_a_final_tick_with_no_quote_closes_the_period_at_the_last_price():
    live = Live(ONE | {"horizon": MINUTE}).take(tick(0, 100), tick(1, 90), tick(1.5, None, final=True))
    assert (live.step, live.history[0][:2]) == (3, (shown(OPEN + MINUTE), pytest.approx(0.1)))


def test_open_loss_is_the_loss_so_far_and_null_with_no_open_period():
    ticks = bars(30, "AB", final=True)
    live = Live(BOOK).take(*ticks)
    assert live.estimate["open_loss"] is None
    live.take(tick(30, ticks[-2]["price"] - 2), tick(30.5, ticks[-1]["price"] + 1, "B"))
    assert live.estimate["open_loss"] == pytest.approx(100 * 2 + 50 * 1)
    assert (live.take(CLOSE).estimate["open_loss"], live.losses[-1]) == (None, pytest.approx(250))
    assert replay(bars(30), **ONE).estimate["open_loss"] is None


def sessions(days):
    """Half-hourly bars, each day from the same hour. The first of a day has a move five times the others'."""
    ticks = bars(13 * days)
    sizes = np.tile([5.0] + [1.0] * 12, days)
    prices = 100 * np.exp(np.cumsum(1e-3 * sizes * np.random.default_rng(0).standard_normal(len(ticks))))
    return [
        each | {"time": OPEN + row // 13 * DAY + row % 13 * 30 * MINUTE, "price": price}
        for row, (each, price) in enumerate(zip(ticks, prices.tolist(), strict=True))
    ]


@pytest.mark.parametrize("config", [ONE, {"positions": {"A": 1}}])
def test_a_bar_is_scored_on_the_var_from_before_it_came_even_after_a_half_day(config):
    ticks = [each | {"final": True} for each in sessions(42)]
    live = Live(config | {"horizon": "30m"}).take(*ticks[: 13 * 40 + 6])
    before = live.var
    assert live.take(ticks[13 * 41]).history[-1][2] == before


def test_with_no_final_the_night_is_known_at_all_hours_and_becomes_the_var_in_the_morning():
    ticks = sessions(101)
    live = Live(ONE | {"horizon": "30m"}).take(*ticks[:-13])
    assert live.estimate["overnight_var"] == pytest.approx(5 * live.var, rel=0.3)
    assert live.take(ticks[-13]).var == pytest.approx(live.estimate["overnight_var"], rel=0.01)


def test_a_night_that_max_gap_leaves_out_is_in_no_var():
    ticks = sessions(61)
    live = Live(ONE | {"horizon": "30m", "max_gap": "2h"}).take(*ticks[:-13])
    evening = live.var
    assert live.take(ticks[-13]).var == pytest.approx(evening, rel=0.3)
    assert live.estimate["overnight_var"] is None


def test_a_night_that_max_gap_keeps_is_learnt():
    ticks, config = sessions(30), ONE | {"horizon": "30m"}
    assert replay(ticks, **config, max_gap=30 * HOUR).estimate == replay(ticks, **config).estimate
