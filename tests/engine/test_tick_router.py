"""The tick feed."""

import numpy as np
import pandas as pd
import pytest

import tickstep
from tests.service.calling import VAR, problem


def tick(symbol, price, second=None):
    return {"symbol": symbol, "price": price} | ({} if second is None else {"time": 1_700_000_000 + second})


def as_columns(ticks):
    return {"columns": {field: [each.get(field) for each in ticks] for field in ("symbol", "price", "time")}}


@pytest.fixture
def desk(api):
    """Trackers of one symbol, of another, and of a book of both. The symbols could trip a Redis key."""
    one, other = f"{api.name} {{A}}", f"{api.name}:é*"
    book = {"positions": {one: 10, other: -5}, "horizon": 1}
    configs = {"-one": {"symbol": one}, "-other": {"symbol": other}, "-book": book}
    return one, other, *(api.named(suffix).create(VAR | config) for suffix, config in configs.items())


@pytest.mark.parametrize("shape", [list, as_columns])
def test_each_tick_reaches_its_followers_and_the_reply_says_so(api, desk, shape):
    one, other, first, second, book = desk
    ticks = [tick(one, 100, 5), tick("nobody", 1), tick(other, 7, 5), tick(one, 99, 4), tick(one, 98, 5)]
    assert api.ticks(shape(ticks)).json() == {
        "moved": {first.name: 2, second.name: 1, book.name: 3},
        "late": {first.name: 1, book.name: 1},
        "unquoted": {},
        "ahead": 0,
        "skipped": {},
        "refused": {},
        "unfollowed": ["nobody"],
        "duplicate": False,
    }
    assert first.get("/history")["columns"]["loss"] == [1 - 98 / 100]
    only_late = api.ticks(tick(other, 8, 1)).json()
    assert (only_late["moved"], only_late["late"]) == ({}, {second.name: 1, book.name: 1})


@pytest.mark.parametrize("shape", [list, as_columns])
def test_an_estimator_that_refuses_a_tick_holds_back_no_other(api, desk, shape):
    one, other, first, second, book = desk
    reply = api.ticks(shape([tick(other, 7), tick(one, 20), tick(one, -37)])).json()
    assert reply["moved"] == {second.name: 1, book.name: 3}
    assert reply["refused"][first.name]["detail"].startswith("row 2: ")
    assert "positions" in reply["refused"][first.name]["detail"]
    assert first.step == 0


def test_a_malformed_tick_refuses_the_whole_request(api, desk):
    one, _, first, _, _ = desk
    for bad, field in [({"price": 1}, "symbol"), (tick(one, "1"), "price"), (tick("x" * 65, 1), "symbol")]:
        assert problem(api.ticks([tick(one, 1), bad]), 422).startswith(f"row 1: {field}")
    assert first.step == 0


def test_ticks_sent_again_count_once(api, desk):
    one, other, first, second, book = desk
    ticks = [tick(symbol, 100 + row) for row, symbol in enumerate([one, one, other, one, other, other])]
    assert [api.ticks(ticks[:2], key="k").json()["duplicate"] for _ in range(2)] == [False, True]
    assert "another body" in problem(api.ticks(ticks[:1], key="k"), 422)
    for start, end in [(0, 2), (1, 4), (3, 6), (0, 6)]:
        assert api.ticks(ticks[start:end], source="feed", offset=start).json()["refused"] == {}
    assert [each.step for each in (first, second, book)] == [2 + 3, 3, 2 + 6]
    assert book.get()["sources"] == {"feed": 6}


def test_a_repeat_says_what_was_late_and_what_was_skipped(api, desk):
    one, _, first, _, book = desk
    api.ticks(tick(one, 100, 5), source="feed", offset=0)
    original, repeat = (api.ticks(tick(one, 99, 4), key="k").json() for _ in range(2))
    assert (original["moved"], original["late"]) == ({}, {first.name: 1, book.name: 1})
    assert repeat == original | {"duplicate": True}
    assert api.ticks(tick(one, 100, 5), source="feed", offset=0).json()["skipped"] == original["late"]


def test_following_starts_with_a_create_or_a_restore_and_ends_with_a_delete(api, desk):
    one, other, first, second, book = desk
    api.http.delete(book.path)
    api.http.put(f"{first.path}/snapshot?replace=true", json=second.get("/snapshot"))
    reply = api.ticks([tick(one, 1), tick(other, 1)]).json()
    assert (reply["moved"], reply["unfollowed"]) == ({first.name: 1, second.name: 1}, [one])


def test_ticks_and_trades_on_one_socket_apply_in_the_order_sent(api, desk):
    one, other, _, _, book = desk
    data = [
        tick((one, other)[row % 2], 100 + row % 7, row)
        if row % 10
        else {"positions": {one: row + 1}, "time": 1_700_000_000 + row}
        for row in range(300)
    ]
    with book.socket() as socket:
        for datum in data:
            socket.send("ticks" if "price" in datum else "data", data=datum)
        assert [socket.receive()["op"] for _ in data] == ["ack"] * len(data)
    assert book.state == tickstep.replay(book.get()["config"], data).state


def test_a_book_on_real_trades_takes_the_losses_that_pandas_does(api, shared):
    trades = pd.read_csv(shared / "data" / "trades.csv.gz", usecols=["time", "symbol", "price"])
    trades["symbol"] += api.name
    positions = {f"IBM{api.name}": 100, f"AIG{api.name}": -400}
    api.create(VAR | {"positions": positions, "horizon": 60})
    assert api.ticks({"columns": trades.to_dict("list")}).json()["moved"] == {api.name: len(trades)}
    prices = trades.pivot(columns="symbol", values="price").set_axis(pd.to_datetime(trades["time"]))
    closes = prices.resample("60s").last().dropna(how="all").ffill().dropna()
    expected = -(closes @ pd.Series(positions)).diff().dropna()[:-1]
    np.testing.assert_allclose(api.get("/history")["columns"]["loss"], expected, atol=1e-8)
