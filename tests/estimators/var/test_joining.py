"""Symbols that join a book, the risk that they borrow, and backfills."""

import numpy as np
import pandas as pd
import pytest

from tests.estimators.var.books import FX, HELD, Book, assert_worst, bars, losses_today, market

CLOSES = market()
LATER = "2016-12-01T15:00:00Z"
WITH_D = HELD | {"D": 500.0}


def tick(symbol):
    return {"symbol": symbol, "price": CLOSES[symbol].iloc[-1], "time": LATER}


def test_a_symbol_that_joins_is_left_out_until_it_has_a_price():
    book = Book(HELD, CLOSES[:-2])
    var = book.var
    assert book.trade({"D": 500}, instruments={"D": {"multiplier": 2}}).var == var
    assert book.alerts == [("unpriced", "D")]
    assert book.feed(CLOSES[-2:]).alerts == [("new_symbol", "D")]
    assert book.losses[-1] == pytest.approx(-CLOSES.diff().iloc[-1][[*"ABCD"]] @ [*HELD.values(), 1000])


@pytest.mark.parametrize("method", ["forecast", "stationary"])
@pytest.mark.parametrize("days", [100, 400])
@pytest.mark.parametrize("quantity", [500, -500, 20])
def test_borrowed_risk_is_cautious_and_never_a_hedge(method, days, quantity):
    book = Book(HELD, CLOSES[-days:], method=method)
    alone, known = book.var, Book(HELD | {"D": 0}, CLOSES[-days:], method=method).trade({"D": quantity}).var
    book.trade({"D": quantity}).post(tick("D"))
    assert book.var > max(alone, known)
    assert book.explain()["positions"]["D"]["var"] > 0


def test_borrowed_risk_outlasts_a_backfill_that_reaches_further_back_than_the_book():
    book = Book(HELD, CLOSES[100:]).trade({"D": 0, "NEW": 500}).backfill(CLOSES[["D"]])
    plain = Book(HELD, CLOSES[100:]).trade({"NEW": 500})
    for each in (book, plain):
        each.post({"symbol": "NEW", "price": 30, "time": LATER})
    assert book.var == pytest.approx(plain.var, rel=0.05)


def test_new_symbol_clears_once_it_has_enough_moves():
    book = Book(HELD, CLOSES[:300]).trade({"D": 500}).feed(CLOSES[300:360])
    assert book.alerts == [("new_symbol", "D")]
    assert book.feed(CLOSES[360:361]).alerts == []


@pytest.mark.parametrize("method", ["forecast", "stationary"])
def test_like_lends_a_symbols_moves_so_it_can_hedge(method):
    book = Book(HELD, CLOSES, method=method)
    sold = book.explain(positions={"A": 100})
    book.trade({"TWIN": -100}, instruments={"TWIN": {"like": "A"}})
    book.post({"symbol": "TWIN", "price": 2 * CLOSES.A.iloc[-1], "time": LATER})
    assert book.var == pytest.approx(sold["var"], rel=1e-6)
    assert_worst(book, losses_today(CLOSES, HELD | {"A": 100}))


def test_a_rate_with_no_moves_leaves_a_position_its_own():
    book = Book(HELD, CLOSES, currency="USD")
    book.patch(fx={"EUR": FX["EUR"]}, instruments={"B": {"currency": "EUR"}, "C": {"currency": "EUR"}})
    assert book.alerts == [("unpriced", "EURUSD")]
    always = Book(HELD, CLOSES, **{key: book.runner.config[key] for key in ("currency", "fx", "instruments")})
    answer = book.post(tick("EURUSD")).explain()
    assert book.alerts == [("new_symbol", "EURUSD")]
    assert answer["positions"]["C"]["var"] < 0
    assert answer["var"] == pytest.approx(always.var, rel=0.15)
    assert book.backfill(CLOSES[["EURUSD"]]).alerts == []
    np.testing.assert_allclose(book.worst, always.worst)


def test_backfill_gives_a_joined_symbol_its_moves_and_its_price_and_takes_no_loss():
    book = Book(HELD, CLOSES)
    before, losses = book.estimate, book.losses
    book.trade({"D": 0}).backfill(CLOSES[["D"]])
    assert (book.estimate, book.losses) == (before, losses)
    assert book.explain()["positions"]["D"]["price"] == CLOSES.D.iloc[-1]
    assert book.trade({"D": 500}).var == pytest.approx(Book(HELD | {"D": 0}, CLOSES).trade({"D": 500}).var)
    assert_worst(book, losses_today(CLOSES, WITH_D))
    assert book.alerts == []


def test_backfill_leaves_a_live_price_and_replaces_borrowed_risk():
    book = Book(HELD, CLOSES).trade({"D": 500}).post(tick("D") | {"price": 31.0})
    borrowed = book.var
    assert book.backfill(CLOSES[["D"]]).var < borrowed
    assert book.explain()["positions"]["D"]["price"] == 31


@pytest.mark.parametrize("method", ["forecast", "stationary"])
@pytest.mark.parametrize("pieces", ["whole", "by date", "by symbol", "shuffled"])
def test_a_new_book_has_a_var_from_a_backfill_however_it_is_sent(method, pieces):
    closes, book = CLOSES[list(HELD)], Book(HELD, method=method)
    whole = book.copy().backfill(closes)
    for piece in {
        "whole": [closes],
        "by date": [closes[:150], closes[150:151], closes[151:]],
        "by symbol": [closes[[symbol]] for symbol in closes],
        "shuffled": [closes.sample(frac=1, random_state=0)],
    }[pieces]:
        book.backfill(piece)
    assert book.var == pytest.approx(whole.var, rel=1e-9)
    assert book.var == pytest.approx(Book(HELD, closes, method=method).var, rel=1e-6)
    assert_worst(book, losses_today(CLOSES, HELD))
    assert (book.losses, book.estimate["backtest"]["count"], book.alerts) == ([], 0, [])


def test_a_new_book_waits_for_a_symbol_that_the_backfill_lacks():
    book = Book(WITH_D).backfill(CLOSES[:-1][list(HELD)])
    assert (book.estimate, book.alerts) == (None, [("unpriced", "D")])
    assert book.feed(CLOSES[-1:]).var > Book(WITH_D, CLOSES).var


def test_a_symbol_that_joins_a_backfilled_book_has_risk_from_its_first_price():
    book = Book(HELD).backfill(CLOSES[list(HELD)])
    var = book.var
    assert book.trade({"D": 500}).post(tick("D")).var > 1.3 * var


def test_live_prices_go_on_from_a_backfill_that_leads_up_to_them():
    book = Book(HELD).backfill(CLOSES[:300][list(HELD)])
    np.testing.assert_allclose(book.copy().feed(CLOSES[300:]).losses, Book(HELD, CLOSES).losses[-100:])
    np.testing.assert_allclose(book.feed(CLOSES[350:]).losses, Book(HELD, CLOSES).losses[-49:])


def test_backfill_applies_splits_and_dividends():
    raw = CLOSES[["D"]] * np.where(np.arange(400) < 200, 4 / 0.9, 1)[:, None]
    body = bars(raw)
    for field, value in (("split", 4), ("dividend", CLOSES.D.iloc[200] / 9)):
        body["columns"][field] = [value if day == 200 else None for day in range(400)]
    book = Book(HELD, CLOSES).trade({"D": 500}).post(body, is_backfill=True)
    assert_worst(book, losses_today(CLOSES, WITH_D))


def test_the_jump_after_a_halt_in_a_backfill_is_not_one_periods_move():
    halted = CLOSES[["D"]].copy()
    halted[200:230], halted[230:] = np.nan, halted[230:] / 2
    book = Book({"D": 1}).backfill(CLOSES[["D"]][:1]).trade({"A": 0}).feed(CLOSES[["A"]]).backfill(halted)
    assert book.worst.max() < 0.1 * halted.D.iloc[-1]


def test_backfill_keeps_no_move_across_a_pause():
    closes = CLOSES[list(HELD)]
    book = Book(HELD, max_gap="2d").backfill(closes)
    losses = losses_today(closes, HELD)
    assert_worst(book, losses[losses.index.day_of_week != 0])


def test_daily_closes_are_refused_by_a_book_of_minutes():
    minutes = pd.date_range("2015-01-05 12:00", periods=400, freq="10min")
    book = Book(HELD, horizon="10m").post(bars(CLOSES[list(HELD)].set_axis(minutes), "%Y-%m-%dT%H:%M"))
    with pytest.raises(ValueError, match=r"prices are daily.*600 seconds"):
        book.trade({"D": 0}).backfill(CLOSES[:10][["D"]])


@pytest.mark.parametrize(
    ("datum", "cause"),
    [
        ({"symbol": "A", "price": 1}, "needs the time"),
        ({"positions": {"A": 1}}, "not a trade"),
        ({"close": True}, "or a close"),
        ({"symbol": "D", "price": 1, "time": LATER}, "A trade adds a symbol"),
    ],
)
def test_backfill_takes_only_timed_prices_of_followed_symbols(datum, cause):
    with pytest.raises(ValueError, match=cause):
        Book(HELD).post(datum, is_backfill=True)


def test_a_tick_does_not_apply_again_the_split_and_dividend_that_a_backfill_ended_with():
    book = Book(HELD, CLOSES).trade({"D": 500})
    past = [{"symbol": "D", "time": str(day.date()), "price": price} for day, price in CLOSES["D"].items()]
    past[-1] |= {"price": past[-1]["price"] / 2, "split": 2, "dividend": 0.1}
    book.post(past, is_backfill=True).post(past[-1] | {"time": past[-1]["time"] + "T20:00:00Z"})
    assert (book.explain()["positions"]["D"]["quantity"], book.estimate["open_loss"]) == (500, 0)
    assert book.alerts == []


def test_a_split_that_a_backfill_leaves_out_is_suspected():
    raw = CLOSES[list(HELD)].copy()
    raw.iloc[300:, 0] /= 2
    assert Book(HELD).backfill(raw).alerts == [("suspected_split", "A")]
