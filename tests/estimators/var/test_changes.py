import numpy as np
import pandas as pd
import pytest

from tests.estimators.var.books import FX, HELD, Book, bars, market

CLOSES = market()
EARLY, LATE = CLOSES[:300], CLOSES[300:]
IN_EUROS = {"currency": "USD", "fx": {"EUR": FX["EUR"]}, "instruments": {"B": {"currency": "EUR"}}}


def test_a_limit_is_set_and_removed_and_var_stays():
    book = Book(HELD, CLOSES)
    before = book.estimate
    assert book.patch(limit=book.var / 2).estimate == before | {"limit_used": 2}
    assert book.alerts == [("over_limit", None)]
    assert (book.patch(limit=None).estimate, book.alerts) == (before, [])


@pytest.mark.parametrize("method", ["forecast", "stationary"])
@pytest.mark.parametrize(("old", "new"), [(0.99, 0.95), (0.95, 0.99)])
@pytest.mark.parametrize("days", [120, 600, 2000])
def test_a_changed_level_gives_the_var_of_a_book_that_always_had_it(method, old, new, days):
    closes = market(days + 5)
    book, always = (Book(HELD, closes[:days], level=level, method=method) for level in (old, new))
    assert book.patch(level=new).var == pytest.approx(always.var, rel=0.1)
    assert book.estimate["backtest"]["count"] == 0
    assert book.feed(closes[days:]).var == pytest.approx(always.feed(closes[days:]).var, rel=0.1)
    assert book.estimate["backtest"]["count"] == 5


@pytest.mark.parametrize("method", ["forecast", "stationary", "paper"])
@pytest.mark.parametrize("days", [0, 10])
def test_the_level_of_a_book_with_hardly_any_losses_can_change(method, days):
    book = Book(HELD, CLOSES[:days] if days else None, method=method).patch(level=0.9).feed(CLOSES[days:])
    assert len(book.losses) == 399
    if method != "paper":
        assert book.var == pytest.approx(Book(HELD, CLOSES, method=method, level=0.9).var, rel=0.1)


@pytest.mark.parametrize("method", ["forecast", "stationary"])
@pytest.mark.parametrize("days", [100, 400])
def test_a_multiplier_multiplies_the_risk_at_once(method, days):
    book = Book({"A": 3}, CLOSES[:days], method=method)
    var = book.var
    assert book.patch(instruments={"A": {"multiplier": 50}}).var == pytest.approx(50 * var, rel=1e-9)
    assert book.patch(instruments=None).var == pytest.approx(var, rel=1e-9)


def test_a_multiplier_changed_inside_a_period_makes_no_false_breach():
    book = Book({"A": 3}, CLOSES)
    breaches = book.estimate["backtest"]["breaches"]
    book.post({"symbol": "A", "price": 0.995 * CLOSES.A.iloc[-1], "time": "2016-12-01T15:00"}).trade({"A": 4})
    book.patch(instruments={"A": {"multiplier": 50}}).post({"close": True})
    assert book.estimate["backtest"]["breaches"] == breaches


@pytest.mark.parametrize("method", ["forecast", "stationary"])
@pytest.mark.parametrize("days", [100, 300])
def test_a_book_learns_that_it_is_in_another_currency(method, days):
    config = {"currency": "USD", "fx": {"JPY": FX["JPY"]}, "instruments": {"B": {"currency": "JPY"}}}
    book, always = (
        Book({"B": 1e4}, EARLY[-days:], method=method),
        Book({"B": 1e4}, EARLY[-days:], method=method, **config),
    )
    book.patch(**config).feed(LATE[:1])
    assert book.var == pytest.approx(always.feed(LATE[:1]).var, rel=0.45)
    np.testing.assert_allclose(book.feed(LATE[1:]).losses[-99:], always.feed(LATE[1:]).losses[-99:])
    assert book.var == pytest.approx(always.var, rel=0.15)


def test_turning_a_rate_over_revalues_the_book():
    wrong = IN_EUROS | {"fx": {"EUR": {"symbol": "USDJPY"}}}
    right = IN_EUROS | {"fx": {"EUR": {"symbol": "USDJPY", "inverted": True}}}
    book, always = (
        Book(HELD, CLOSES, **wrong).patch(fx={"EUR": {"inverted": True}}),
        Book(HELD, CLOSES, **right),
    )
    assert book.explain()["worst"] == always.explain()["worst"]
    assert book.var == pytest.approx(always.var, rel=0.1)


def test_max_gap_holds_from_the_change_on():
    book = Book(HELD, EARLY).patch(max_gap="2d").feed(LATE)
    assert len(book.losses) == 299 + np.count_nonzero(LATE.index.day_of_week != 0)


@pytest.mark.parametrize("is_no_quote", [True, False])
def test_zero_is_no_quote_holds_from_the_change_on(is_no_quote):
    book = Book(HELD, CLOSES, zero_is_no_quote=not is_no_quote).patch(zero_is_no_quote=is_no_quote)
    book.post({"symbol": "A", "price": 0, "time": "2016-12-01"})
    assert book.alerts == [("no_quote" if is_no_quote else "zero_price", "A")]


def test_dropping_a_symbol_that_was_traded_to_0_changes_no_number():
    kept = Book(HELD, EARLY, instruments={"B": {"multiplier": 2}}).trade({"B": 0})
    book = kept.copy().patch(positions={"B": None})
    assert (book.var, list(book.explain()["positions"])) == (kept.var, ["A", "C"])
    assert "instruments" not in book.runner.config
    assert book.feed(LATE).estimate == kept.feed(LATE).estimate


@pytest.mark.parametrize(
    "names", [{"A": "Z"}, {"A": "C", "C": "A"}, {"B": "AA", "EURUSD": "EUR="}], ids=["one", "swap", "rate"]
)
def test_a_renamed_symbol_goes_on_with_all_that_it_had(names):
    instruments = {"B": {"currency": "EUR"}, "C": {"like": "A"}}
    same = Book(HELD, EARLY, **IN_EUROS | {"instruments": instruments}).trade({"A": 250})
    book = same.copy().patch(rename=names)
    assert book.estimate == same.estimate
    assert book.runner.config["instruments"][names.get("C", "C")]["like"] == names.get("A", "A")
    book.feed(LATE.rename(columns=names))
    np.testing.assert_allclose(book.losses, same.feed(LATE).losses)
    for symbol, position in same.explain()["positions"].items():
        assert book.explain()["positions"][names.get(symbol, symbol)] == pytest.approx(position)


def test_a_tracker_of_one_symbol_is_renamed():
    tracker = Book(None, EARLY, symbol="A").patch(rename={"A": "Z"})
    tracker.post(bars(pd.DataFrame({"Z": LATE.A})))
    assert tracker.estimate == Book(None, CLOSES, symbol="A").estimate


@pytest.mark.parametrize(
    ("patch", "cause"),
    [
        ({"positions": {"A": None}}, 'holds 300.* of "A". Trade it to 0'),
        ({"positions": {"A": 5}}, "post a trade"),
        ({"positions": {"NEW": 0}}, "post a trade"),
        ({"positions": None}, "at least one symbol"),
        ({"currency": "CHF"}, "cannot change once it is set"),
        ({"currency": None}, "cannot change once it is set"),
        ({"fx": None}, '"EUR" has no rate'),
        ({"instruments": {"A": {"like": "NOTHING"}}}, "Add that one with quantity 0"),
        ({"instruments": {"NEW": {"multiplier": 2}}}, "no such position"),
        ({"horizon": "1h"}, "horizon: it cannot change"),
        ({"periods": 500}, "periods: it cannot change"),
        ({"method": "stationary"}, "method: it cannot change"),
        ({"rename": {"NOTHING": "X"}}, "unknown name"),
        ({"rename": {"A": "B"}}, '"B" twice'),
    ],
)
def test_what_cannot_change_says_why(patch, cause):
    with pytest.raises(ValueError, match=cause):
        Book(HELD, **IN_EUROS).patch(**patch)
