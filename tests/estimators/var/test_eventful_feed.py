"""One feed with every event in it gives the same bits however it is cut, and through the service."""

import itertools

import numpy as np
import pytest

from benchmarks.var_feeds import alerts_raised
from tests.estimators.var.feeds import DAY, HOUR, MINUTE, OPEN, Live, bars, replay, repriced
from tests.processes import Server
from tests.service.calling import Api

DAY_OF_FX = {"timezone": "America/New_York", "day_ends": "17:00"}
CONFIGS = {
    "a book": DAY_OF_FX | {"positions": {"A": 100, "B": -50, "C": 30}, "horizon": "10m", "limit": 40},
    "a position": DAY_OF_FX | {"positions": {"A": 100}},
    "a price": DAY_OF_FX | {"symbol": "A", "horizon": "10m", "max_gap": "2d"},
}


def eventful(config):
    """Eight sessions of thirty bars, with a weekend among them."""
    ticks = bars(240, "ABC")
    for row, tick in enumerate(ticks):
        day, bar = divmod(row // 3, 30)
        tick["time"] = OPEN + (day + 2 * (day > 4)) * DAY + bar * 10 * MINUTE
        tick["final"] = day % 2 == 0
        tick["time"] -= 25 * MINUTE * (tick["symbol"] == "C" and day == 7)
    for bar, ratio in ((60, 2), (100, 3), (170, 4), (190, 1 / 1.1), (200, 2)):
        ticks = repriced(ticks, 3 * bar, lambda price, ratio=ratio: price / ratio)
    events = {
        40: {"price": None},
        45: {"price": None, "bid": -1, "ask": -1},
        50: {"price": None, "bid": 99.9, "ask": 100.1},
        60: {"price": None, "split": 2, "dividend": 0.1},
        61: {"dividend": 0.1},
        70: {"time": ticks[210]["time"] + 5 * HOUR},
        170: {"split": 4},
        190: {"previous": ticks[567]["price"] * 1.1},
        200: {"split": 2},
    }
    before = {90: [{"close": True, "time": OPEN}], 150: ticks[300:330]}
    if "positions" in config:
        events[110] = {"price": 0}
        before[170] = [{"positions": {"A": 2400}, "splits": {"A": 4}, "time": OPEN}]
        before[200] = [{"positions": {"A": 1000}, "time": OPEN}]
    feed = []
    for row, tick in enumerate(ticks):
        if tick["symbol"] == "A":
            feed += [*before.get(row // 3, []), tick | events.get(row // 3, {})]
        elif tick["symbol"] == "C" or not 120 <= row // 3 < 145:
            feed.append(tick)
    return [datum for datum in feed if datum.get("symbol", "A") in config.get("positions", "A")]


def test_the_feed_has_every_event():
    config = CONFIGS["a book"]
    assert {code for code, *_ in alerts_raised(config, eventful(config), every=1)} == {
        *("unpriced", "stale", "lagging", "time_jump", "no_quote", "zero_price"),
        *("check_quantity", "suspected_split", "over_limit"),
    }


@pytest.mark.parametrize("case", CONFIGS)
def test_any_batching_and_a_restart_at_any_point_give_the_same_bits(case):
    config = CONFIGS[case]
    feed = eventful(config)
    whole, restarted, batched = Live(config).take(*feed), Live(config), Live(config)
    for datum in feed:
        state, restarted.runner = restarted.state, Live(config).runner
        restarted.state = bytes(bytearray(state))
        restarted.take(datum)
    for rows in np.split(np.arange(len(feed)), np.sort(np.random.default_rng(0).choice(len(feed), 30))):
        batched.take(*(feed[row] for row in rows))
    for other in (restarted, batched):
        assert (other.state, other.step, other.alerts) == (whole.state, whole.step, whole.alerts)
        assert repr(other.history) == repr(whole.history)


@pytest.mark.parametrize("case", CONFIGS)
def test_bare_prices_give_the_same_bits_as_prices_with_a_null_field(case):
    """The former have a short cut."""
    config = CONFIGS[case] | {"horizon": "1h", "max_gap": "15m"}
    feed = [{name: datum[name] for name in datum if name != "final"} for datum in eventful(config)]
    feed = [datum for row, datum in enumerate(feed) if row % 23]
    bare, padded = Live(config), Live(config)
    for datum in feed:
        assert (
            bare.take(datum).state
            == padded.take(datum | {"final": None} if "price" in datum else datum).state
        )


def route_of(datum):
    if "symbol" not in datum:
        return "data"
    return "ticks, then a restart" if "split" in datum and datum["price"] is None else "ticks"


def test_the_service_gives_those_bits_from_ticks_and_keeps_what_was_no_step_over_a_restart(tmp_path):
    config = CONFIGS["a book"]
    feed, expected = eventful(config), replay(eventful(config), **config)
    with Server(tmp_path) as server:
        api = Api([server], "book").create({"kind": "var"} | config)
        for route, data in itertools.groupby(feed, route_of):
            reply = (api.post if route == "data" else api.ticks)(list(data))
            assert reply.status_code == 200, reply.text
            if route == "ticks, then a restart":
                server.stop()
                server.start()
        document = api.get()
        assert (document["step"], document["estimate"]) == (expected.step, expected.estimate)
        assert (document["alerts"], api.state) == (expected.alerts, expected.state)


@pytest.mark.parametrize("price", [0, -1])
def test_one_placeholder_or_one_tick_from_next_year_refuses_no_other(server, name, price):
    ticks = [tick | {"symbol": name} for tick in bars(100)]
    api = Api([server], name).create({"kind": "var", "symbol": name})
    odd = [ticks[50] | {"price": price}, ticks[50] | {"time": "2199-01-01T00:00:00Z"}]
    reply = api.ticks([*ticks[:50], *odd, *ticks[50:]]).json()
    assert (reply["unquoted"], reply["ahead"]) == ({name: 1}, 1)
    assert api.get()["estimate"] == replay(ticks, symbol=name).estimate
