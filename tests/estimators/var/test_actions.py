"""Splits, dividends and rolls are no loss."""

import numpy as np
import pytest

from benchmarks.var_feeds import alerts_raised, error_of_raw_closes, read_stocks, splits_suspected
from tests.estimators.var.feeds import (
    BOOK,
    DAY,
    HELD,
    HOUR,
    ONE,
    OPEN,
    Live,
    bars,
    changed,
    losses_of,
    replay,
    repriced,
)

TRACKERS = [(ONE, "A"), (ONE | {"horizon": 300}, "A"), (HELD, "A"), (BOOK | {"horizon": 300}, "AB")]


def tick(hours, price, **fields):
    return {"time": OPEN + round(hours * HOUR), "price": price} | fields


def assert_alike(ticks, clean, config):
    run, expected = replay(ticks, **config), replay(clean, **config)
    np.testing.assert_allclose(losses_of(ticks, **config), losses_of(clean, **config), atol=1e-9)
    assert (run.estimate["var"], run.alerts) == (pytest.approx(expected.estimate["var"]), [])


@pytest.fixture(scope="module")
def stocks(shared):
    return read_stocks(shared)


@pytest.mark.parametrize(("config", "symbols"), TRACKERS)
@pytest.mark.parametrize("ratio", [4, 0.1])
def test_a_split_changes_no_loss_and_no_var_however_many_ticks_carry_it(config, symbols, ratio):
    clean = bars(200, symbols)
    row = 182 * len(symbols)
    ticks = repriced(clean, row, lambda price: price / ratio)
    ticks[row:] = [each | {"split": ratio} if each["symbol"] == "A" else each for each in ticks[row:]]
    assert_alike(ticks, clean, config)


def test_a_split_multiplies_a_books_quantity():
    run = replay([tick(0, 100), tick(1, 25, split=4)], **HELD)
    assert run.explain()["positions"]["A"]["quantity"] == 400


def test_the_gain_is_price_plus_dividend_times_split_over_the_previous_price():
    ticks = [tick(0, 100), tick(1, 47, split=2, dividend=1), tick(2, 46)]
    assert losses_of(ticks, **ONE) == pytest.approx([1 - (47 + 1) * 2 / 100, 1 - 46 / 47])
    assert losses_of(ticks, **HELD) == pytest.approx([100 * 100 - 200 * (47 + 1), 200])


@pytest.mark.parametrize(("action", "gain"), [({"split": 2}, 1), ({"dividend": 1}, 0.01)])
def test_an_action_applies_again_only_a_whole_day_after_the_first(action, gain):
    ticks = [tick(0, 100), *(tick(hours, 100, **action) for hours in (1, 13, 24.99, 25))]
    assert losses_of(ticks, **ONE) == pytest.approx([-gain, 0, 0, -gain])


@pytest.mark.parametrize("config", [ONE, HELD, HELD | {"horizon": HOUR}])
def test_an_action_is_kept_if_its_tick_has_no_quote(config):
    live = Live(config).take(tick(0, 100), tick(1, None, split=2, dividend=1))
    assert (live.step, live.unquoted) == (1, 1)
    assert live.take(tick(2, 49, final=True)).losses == [0]


def test_a_dividend_of_half_the_price_is_no_suspected_split():
    clean = bars(100)
    ticks = changed(repriced(clean, 99, lambda price: price / 2), 99, dividend=clean[99]["price"] / 2)
    assert_alike(ticks, clean, ONE)


@pytest.mark.parametrize("carried", [{}, {"split": 2}])
def test_a_trade_whose_quantity_is_already_split_is_not_split_again(carried):
    clean = bars(100, "AB")
    morning = [each | {"time": each["time"] + 3 * DAY} for each in clean[160:]]
    split = [
        each | carried if each["symbol"] == "A" else each for each in repriced(morning, 0, lambda p: p / 2)
    ]
    ticks = [*clean[:160], {"positions": {"A": 200}, "splits": {"A": 2}}, *split]
    assert_alike(ticks, clean[:160] + morning, BOOK)


def test_a_trade_does_not_apply_a_split_that_a_tick_just_did():
    trade = {"positions": {"A": 200}, "splits": {"A": 2}}
    assert losses_of([tick(0, 100), tick(1, 50, split=2), trade, tick(2, 49)], **HELD).tolist() == [0, 200]


@pytest.mark.parametrize(("config", "symbols"), TRACKERS)
def test_the_gap_at_a_futures_roll_is_no_loss(config, symbols):
    clean = bars(200, symbols)
    row = 182 * len(symbols)

    def in_next_contract(price):
        return price + 60 if "positions" in config else price * 1.5

    previous = in_next_contract(clean[row - len(symbols)]["price"])
    ticks = changed(repriced(clean, row, in_next_contract), row, previous=previous)
    np.testing.assert_allclose(losses_of(ticks, **config), losses_of(clean, **config), atol=1e-9)
    run = replay(ticks, **config)
    assert (run.estimate["var"], run.alerts) == (pytest.approx(replay(clean, **config).estimate["var"]), [])


def test_raw_closes_with_their_splits_and_dividends_give_the_losses_of_the_adjusted_closes(stocks):
    assert np.max([error_of_raw_closes(stock) for stock in stocks]) < 2e-5


def test_nine_in_ten_real_splits_are_suspected_when_no_tick_tells_of_them(stocks):
    found = splits_suspected(stocks, 2, np.inf)
    assert len(found) == 60
    assert np.mean(found) >= 0.9


def test_adjusted_closes_raise_at_most_ten_alerts_in_all(stocks):
    raised = [alerts_raised(ONE, {"price": stock["adjusted"], "time": stock["time"]}) for stock in stocks]
    assert sum(map(len, raised)) <= 10


def test_a_split_on_a_date_is_not_applied_again_late_on_that_trading_day():
    ticks = [{"time": "2020-03-05", "price": 100}]
    ticks += [{"time": time, "price": 50, "split": 2} for time in ("2020-03-06", "2020-03-06T16:30-08:00")]
    assert losses_of(ticks, **HELD, timezone="America/Los_Angeles").tolist() == [0, 0]
