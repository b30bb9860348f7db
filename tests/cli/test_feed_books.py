"""Horizons, zones and books, in `feed` and `backtest`."""

import json

import numpy as np
import pandas as pd
import pytest

from tests.files.writing import CLOSES, DAYS, ROWS, text
from tickstep import replay
from tickstep.files import posts
from tickstep.files.layout.symbol_names import symbol_in_title, symbols_in_headings
from tickstep_client import Client

BOOK = {"kind": "var", "positions": {"A": 100, "B": -40}, "horizon": "1d"}
OTHER = list(zip(DAYS, CLOSES[::-1], strict=True))
LOSSES = -np.diff(100 * np.array(CLOSES) - 40 * np.array(CLOSES[::-1]))


def hours(count):
    return "time,close" + "".join(
        f"\n2024-01-{2 + at // 6:02} {10 + at % 6}:00,{CLOSES[at]}" for at in range(count)
    )


@pytest.fixture
def history(server):
    return lambda name: server.http.get(f"/v1/estimators/{name}/history").json()["columns"]


@pytest.fixture
def book(ask, name):
    ask("create", name, json.dumps(BOOK))
    return name


def files(write, first=60, second=60):
    return write(text(rows=OTHER[:second]), "b.csv"), write(text(rows=ROWS[:first][::-1]), "A_daily.csv")


def wide(count=60):
    return "\n".join(
        ["date,B,A", *(f"{d},{b},{a}" for (d, a), (_, b) in zip(ROWS[:count], OTHER, strict=False))]
    )


def test_a_follower_takes_its_last_close_and_goes_on_with_ticks(ask, write, name, server, history, document):
    fed = ask("feed", name, write(text()), "--follow", name, "--timezone", "America/New_York")
    assert "a horizon of 1d" in fed.err
    assert history(name)["as_of"][-1].startswith(f"{DAYS[-1]}T00:00")
    server.http.post("/v1/ticks", json={"symbol": name, "price": CLOSES[-1] * 0.9})
    assert document(name)["estimate"]["open_loss"] == pytest.approx(0.1)
    assert "Fed 0 data; 60 had" in ask("feed", name, write(text()), "--close").err
    assert len(history(name)["loss"]) == 59
    assert "cannot change" in ask("feed", name, write(text()), "--horizon", "1h").err


def test_the_last_period_stays_open_until_it_is_closed_once(ask, write, name, history, document):
    path, flags = write(hours(60)), ("--horizon", "1h", "--timezone", "Asia/Tokyo")
    assert "still open" in ask("feed", name, path, *flags).err
    assert (len(history(name)["loss"]), history(name)["as_of"][0][:16]) == (58, "2024-01-02T02:00")
    for _ in range(2):
        ask("feed", name, path, "--close")
        assert (len(history(name)["loss"]), document(name)["step"]) == (59, 61)
    offline = json.loads(ask("backtest", path, *flags, "--close", "--json").out)
    assert (offline["estimate"], offline["config"]) == (document(name)["estimate"], document(name)["config"])


def test_a_file_keeps_the_zone_that_it_was_first_read_in(ask, write, name, history):
    ask("feed", name, write(hours(3)), "--timezone", "Asia/Tokyo")
    assert "Fed 2 data; 3 had" in ask("feed", name, write(hours(5))).err
    assert history(name)["as_of"][-1].startswith("2024-01-02T05:00")
    assert "as Asia/Tokyo, not UTC" in ask("feed", name, write(hours(6)), "--timezone", "UTC").err


def test_merged_files_count_once_in_any_order_and_as_one_file(ask, write, book, history, document):
    for count, order in ((35, 1), (35, -1), (50, -1)):
        ask("feed", book, *files(write, count, count)[::order])
        assert document(book)["step"] == 2 * count
    assert "Fed 20 data; 100 had" in ask("feed", book, write(wide())).err
    np.testing.assert_allclose(history(book)["loss"], LOSSES)


def test_files_that_grow_unevenly_count_once(ask, write, book, history, document):
    for counts in ((40, 41), (40, 41), (41, 41), (41, 41), (45, 42), (45, 45), (50, 50), (60, 60)):
        assert ask("feed", book, *files(write, *counts)).status == 0
        assert document(book)["step"] == sum(counts)
    assert sum(history(book)["loss"]) == pytest.approx(LOSSES.sum())


def test_files_that_were_fed_one_by_one_count_once_when_merged(ask, write, book, document):
    for path in files(write, 40, 40):
        ask("feed", book, path)
    assert "Fed 40 data; 80 had" in ask("feed", book, *files(write)).err
    assert document(book)["step"] == 120


@pytest.mark.parametrize("changed", [[20], [49], range(60)], ids=["edited", "last", "rescaled"])
def test_a_changed_file_among_several_feeds_nothing(ask, write, book, document, changed):
    ask("feed", book, *files(write, 50, 50))
    other, _ = files(write)
    rows = [(day, price / (1 + (at in changed))) for at, (day, price) in enumerate(ROWS)]
    assert "Nothing was fed" in ask("feed", book, other, write(text(rows=rows), "A.csv")).err
    assert document(book)["step"] == 100


def test_files_of_one_series_may_overlap_only_where_they_agree(ask, write, name):
    early, late = write(text(rows=ROWS[:40]), "2023.csv"), write(text(rows=ROWS[30:]), "2024.csv")
    assert "they need a book" in ask("feed", name, early, write(text(rows=OTHER), "b.csv")).err
    assert "step 60 " in ask("feed", name, late, early).out


def test_a_backfill_gives_a_symbol_that_joined_its_moves_once(
    ask, write, book, server, document, monkeypatch
):
    monkeypatch.setattr(posts, "_VALUES_PER_POST", 40)
    ask("feed", book, write(wide()))
    server.http.post(f"/v1/estimators/{book}/data", json={"positions": {"A": 0, "B": 0, "C": 7}})
    for _ in range(2):
        assert ask("feed", book, write(text(rows=ROWS[::-1]), "C.csv"), "--backfill").status == 0
        assert document(book)["step"] == 122
    worst = server.http.get(f"/v1/estimators/{book}/explain").json()["worst"][0]["loss"]
    assert worst == pytest.approx(7 * CLOSES[-1] * (-np.diff(CLOSES) / CLOSES[:-1]).max())


@pytest.mark.parametrize(("flags", "quantity"), [((), 600), (("--held-now",), 300)])
def test_a_split_multiplies_a_quantity_unless_that_was_split_already(
    ask, write, book, server, flags, quantity
):
    def raw(count):
        shares = [6 if at < 20 else 3 if at < 55 else 1 for at in range(count)]
        splits = {20: 2, 55: 3}
        rows = [f"{DAYS[at]},{CLOSES[at] * shares[at]},{splits.get(at, 1)}" for at in range(count)]
        return write("\n".join(["date,close,split", *rows]), "A.csv"), files(write, count, count)[0]

    assert ("A by 2" in ask("feed", book, *raw(50), *flags).err) == (not flags)
    assert "A by 3" in ask("feed", book, *raw(60), *flags).err
    held = server.http.get(f"/v1/estimators/{book}/explain").json()["positions"]["A"]
    assert (held["quantity"], held["price"]) == (quantity, CLOSES[-1])


def test_a_book_is_backtested_from_its_holdings(run, write):
    holdings = write("symbol,quantity\nA,100\nB,-40\n", "held.csv")
    frame = pd.DataFrame({"A": CLOSES, "B": CLOSES[::-1]}, pd.DatetimeIndex(DAYS))
    for paths in ([write(wide())], files(write)):
        offline = json.loads(run("backtest", *paths, "--positions", holdings, "--json").out)
        assert offline["estimate"] == replay(BOOK, frame).estimate


def test_raw_closes_of_real_stocks_give_the_losses_of_the_adjusted(ask, shared, write, name, history):
    stocks = pd.read_csv(shared / "data" / "stocks.csv.gz")
    own = stocks[stocks.symbol == stocks[stocks.split >= 2].symbol.mode()[0]]
    ask("feed", name, write(own.drop(columns="adjusted").to_csv(index=False)))
    losses = history(name)["loss"]
    np.testing.assert_allclose(losses, -own.adjusted.pct_change()[-len(losses) :], atol=1e-6)


@pytest.mark.parametrize(
    ("title", "symbol"),
    [
        ("ibm_us_d.csv", "IBM"),
        ("IBM Historical Data (1).csv", "IBM"),
        ("EURUSD=X.csv.gz", "EUR/USD"),
        ("BRK-B_2024.csv", "BRK.B"),
        ("BRK-A.csv", None),
        ("a list.csv", None),
        ("7203.T.csv", "7203.T"),
    ],
)
def test_a_files_name_tells_its_symbol(title, symbol):
    assert symbol_in_title(title, ["A", "B", "BRK", "BRK.B", "EUR/USD", "IBM", "T", "7203.T"]) == symbol


def test_headings_tell_the_symbols_of_a_wide_file():
    assert symbols_in_headings(["Close (A)", "Adj Close (A)", "B.Close"]) == ["A", "B"]
    assert symbols_in_headings(["LOW", "IBM", "Volume"]) == ["LOW", "IBM"]
    assert symbols_in_headings(["OPEN", "HIGH", "LOW"]) == []


def test_a_follower_takes_only_its_own_file_and_a_book_hears_of_a_missing_one(ask, write, book, history):
    ask("feed", f"{book}-a", *files(write), "--follow", "A")
    np.testing.assert_allclose(history(f"{book}-a")["loss"], -np.diff(CLOSES) / CLOSES[:-1], atol=1e-14)
    assert 'files have no price for "B"' in ask("feed", book, files(write)[1], write(text(), "C.csv")).err


def test_an_interrupted_feed_of_identical_trades_goes_on_exactly(ask, write, book, document, monkeypatch):
    path = write("time,symbol,price,size" + "\n2024-01-02T10:00Z,A,5,1\n2024-01-02T10:00Z,B,7,1" * 15)
    monkeypatch.setattr(posts, "_VALUES_PER_POST", 30)
    with monkeypatch.context() as patch:
        post = Client.post
        patch.setattr(
            Client, "post", lambda *given, **more: _stop() if more["offset"] else post(*given, **more)
        )
        ask("feed", book, path)
    assert document(book)["step"] == 10
    assert "Fed 20 data; 10 had" in ask("feed", book, path).err


def _stop():
    raise KeyboardInterrupt
