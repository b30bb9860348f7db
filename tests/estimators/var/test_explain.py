import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.estimators.var.books import (
    CORRELATION,
    FX,
    HELD,
    VOLATILITY,
    Book,
    assert_worst,
    losses_today,
    market,
)

METHODS = ["forecast", "stationary", "paper"]
CLOSES = market()
ABROAD = {
    "currency": "USD",
    "fx": FX,
    "instruments": {
        "A": {"multiplier": 10, "currency": "USD"},
        "B": {"currency": "EUR"},
        "C": {"multiplier": 500, "currency": "JPY"},
        "D": {"multiplier": 25, "currency": "EUR", "margined": True},
    },
}
HELD_ABROAD = HELD | {"D": 7.0}


def parts(answer, field):
    return pd.Series({symbol: each[field] for symbol, each in answer["positions"].items()})


def rates_of(closes):
    return pd.DataFrame({"A": 1.0, "B": closes.EURUSD, "C": 1 / closes.USDJPY, "D": closes.EURUSD})


def values_abroad(closes):
    return closes[[*"ABCD"]] * rates_of(closes) * pd.Series(HELD_ABROAD) * [10, 1, 500, 25]


def losses_abroad(before, after):
    losses = values_abroad(before) - values_abroad(after)
    losses["D"] = 7 * 25 * (before.D - after.D) * after.EURUSD
    return losses


RISKS = pd.Series({"A": 300.0, "B": 200.0, "C": -150.0})  # each position's standard deviation, with its sign


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("days", [25, 400])
def test_contributions_sum_to_var_and_cvar(method, days):
    book = Book(HELD_ABROAD, CLOSES[:days], method=method, **ABROAD).trade({"A": 0})
    answer = book.explain()
    for field in ("var", "cvar"):
        assert answer[field] == book.estimate[field]
        assert parts(answer, field).sum() == pytest.approx(answer[field], rel=1e-12)
        assert answer["positions"]["A"][field] == 0


@pytest.mark.parametrize("method", ["forecast", "stationary"])
def test_contributions_agree_with_the_closed_form_on_a_normal_market(method):
    covariances = RISKS * (CORRELATION.loc[RISKS.index, RISKS.index] @ RISKS)
    truth, shares, sizes = covariances / covariances.sum(), [], []
    for seed in range(16):
        closes = market(1000, seed)[RISKS.index]
        quantities = RISKS / pd.Series(VOLATILITY)[RISKS.index] / closes.iloc[-1]
        answer = Book(quantities.to_dict(), method=method).backfill(closes).explain()
        shares.append(parts(answer, "var") / answer["var"])
        sizes.append(answer["var"] / (stats.norm.ppf(0.99) * np.sqrt(covariances.sum())))
    # A share is a slope, and this is its standard error from 100 periods.
    error = np.sqrt((RISKS**2 / covariances.sum() - truth**2) / 100)
    assert (np.std(shares, axis=0) < error).all()
    assert (np.abs(np.mean(shares, axis=0) - truth) < 3 * error / np.sqrt(16)).all()
    assert np.max(shares, axis=0)[-1] < 0
    if method == "forecast":  # `stationary` averages over the prices that the book has been through
        assert abs(np.mean(sizes) - 1) < 3 * np.std(sizes, ddof=1) / np.sqrt(16)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("days", [100, 400])
@pytest.mark.parametrize(
    "positions", [{"A": 301}, {"B": -900, "D": 0}, dict.fromkeys(HELD_ABROAD, 0), {"EURUSD": -5000}]
)
def test_what_if_equals_the_trade_bit_for_bit(method, days, positions):
    book = Book(HELD_ABROAD, CLOSES[:days], method=method, **ABROAD)
    book.post({"symbol": "A", "price": CLOSES.A.iloc[days - 1] + 1, "time": "2016-12-01T15:00:00Z"})
    shocks = {"*": -0.1}
    assert book.explain(positions=positions, shocks=shocks) == book.trade(positions).explain(shocks=shocks)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("factor", [1e-6, 0.3, 7])
def test_multiplying_every_position_multiplies_the_risk(method, factor):
    book = Book(HELD_ABROAD, CLOSES, method=method, **ABROAD).trade({"NEW": 4})
    before = book.post({"symbol": "NEW", "price": 9, "time": "2016-12-01"}).explain()
    after = book.trade((factor * parts(before, "quantity")).to_dict()).explain()
    for field in ("var", "cvar"):
        assert after[field] == pytest.approx(factor * before[field], rel=1e-14)
        np.testing.assert_allclose(parts(after, field), factor * parts(before, field), rtol=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_a_tiny_trade_hardly_moves_var_and_a_hedge_lowers_it(seed):
    book = Book(HELD, market(1500, seed))
    tiny = book.explain(positions={"C": HELD["C"] - 0.001})
    assert tiny["var"] == pytest.approx(book.var, rel=1e-4)
    assert tiny["cvar"] == pytest.approx(book.estimate["cvar"], rel=1e-4)
    assert book.explain(positions={"A": 0.85 * HELD["A"]})["var"] < book.var


def test_after_a_trade_the_skew_is_that_of_the_new_book():
    random = np.random.default_rng(0)
    returns = 0.005 * (1 - random.exponential(size=1000))  # small gains, and now and then a large loss
    closes = pd.DataFrame({"A": 100 * np.cumprod(1 + returns)}, market(1000).index)
    book, unit = Book({"A": 1}, closes), 0.005 * closes.A.iloc[-1]
    assert book.var == pytest.approx(unit * (stats.expon.ppf(0.99) - 1), rel=0.3)
    assert book.trade({"A": -1}).var < 0.6 * unit * (stats.expon.ppf(0.99) - 1)


def test_losses_and_values_with_currencies_and_multipliers_equal_pandas():
    book = Book(HELD_ABROAD, CLOSES, **ABROAD)
    np.testing.assert_allclose(book.losses, losses_abroad(CLOSES.shift(), CLOSES)[1:].sum(axis=1), atol=1e-9)
    answer, values = book.explain(), values_abroad(CLOSES).iloc[-1]
    np.testing.assert_allclose(parts(answer, "value"), values)
    assert (answer["value"], answer["gross"]) == pytest.approx((values.sum(), values.abs().sum()))
    assert parts(answer, "price").to_dict() == CLOSES.iloc[-1][[*"ABCD"]].to_dict()
    assert parts(answer, "quantity").to_dict() == HELD_ABROAD
    assert answer["as_of"] == f"{CLOSES.index[-1]:%Y-%m-%d}T00:00:00.000Z"


def test_worst_periods_are_those_of_todays_positions_at_todays_prices():
    today = CLOSES * 0 + CLOSES.iloc[-1]
    losses = losses_abroad(today, today * CLOSES / CLOSES.shift()).sum(axis=1)
    book = Book(dict.fromkeys(HELD_ABROAD, 1), CLOSES, periods=300, **ABROAD).trade(HELD_ABROAD)
    assert_worst(book, losses[-300:])


def test_a_stock_that_crashed_keeps_its_moves_as_fractions():
    closes = CLOSES.copy()
    closes.loc[closes.index[200:], "B"] *= np.minimum(0.06 * 1.02 ** np.arange(200), 1)
    assert_worst(Book(HELD, closes), losses_today(closes, HELD))


@pytest.mark.parametrize(
    "shocks",
    [{"A": -0.1}, {"A": -0.1, "*": -0.05}, {"*": -1}, {"EURUSD": 0.1, "USDJPY": -0.2, "*": 0.03}, {}],
)
def test_shocks_move_prices_and_the_star_spares_the_rates(shocks):
    book, today = Book(HELD_ABROAD, CLOSES, **ABROAD), CLOSES[-1:]
    moves = {name: shocks.get(name, shocks.get("*", 0) if len(name) == 1 else 0) for name in today}
    expected = losses_abroad(today, today * (1 + pd.Series(moves))).iloc[0]
    answer = book.explain(shocks=shocks)
    np.testing.assert_allclose(parts(answer, "shock_loss"), expected, atol=1e-9)
    assert answer["shock_loss"] == pytest.approx(expected.sum())
    assert answer["var"] == book.var


def test_what_is_not_known_yet_is_null():
    book = Book(HELD_ABROAD, **ABROAD)
    assert (book.explain()["as_of"], book.explain()["worst"]) == (None, [])
    answer = book.feed(CLOSES[:1][["A", "B"]]).explain()
    assert (answer["var"], answer["value"]) == (None, pytest.approx(3000 * CLOSES.A.iloc[0]))
    assert [answer["positions"][symbol]["value"] for symbol in "BC"] == [None, None]


def test_a_trade_past_the_limit_raises_an_alert_and_a_trade_back_clears_it():
    var = Book(HELD, CLOSES).var
    book = Book(HELD, CLOSES, limit=2 * var)
    assert (book.estimate["limit_used"], book.alerts) == (0.5, [])
    book.trade({symbol: 3 * quantity for symbol, quantity in HELD.items()})
    assert (book.estimate["limit_used"], book.alerts) == (pytest.approx(1.5), [("over_limit", None)])
    assert book.trade(HELD).alerts == []
