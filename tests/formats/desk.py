"""A simulated desk in the middle of its day, as requests. Format 1 could take all but the changes."""

import numpy as np

OPENS_AT, TICKS, STOPS_AT = 1_700_000_000, 1900, 1503
_FIRST_PRICES = {"IBM": 180.0, "AIG": 48.0, "XOM": 86.0, "SPREAD": 0.05, "EURUSD": 1.1}
_PAIR = {"IBM": 100, "AIG": -370}
_TRACKERS = {
    "each-tick": {"symbol": "IBM"},
    "by-period": {"symbol": "AIG", "horizon": 7, "max_gap": 600},
    "young": {"symbol": "XOM", "horizon": 600},
    "position": {"positions": {"SPREAD": 1000}},
    "book": {"positions": _PAIR | {"XOM": 50, "SPREAD": 2000}, "horizon": 10},
    "stationary-book": {"positions": _PAIR, "horizon": 10, "max_gap": 600, "method": "stationary"},
    "paper-book": {"positions": _PAIR, "horizon": 10, "method": "paper"},
    "flat-book": {"positions": _PAIR, "horizon": 10},
    "waiting-book": {"positions": {"IBM": 100, "LATE": 10}, "horizon": 10},
    "daily": {"input": "price", "horizon": 86_400},
    "losses": {},
}
_CONFIGS = {name: {"kind": "var", "level": 0.95, "history": 40} | own for name, own in _TRACKERS.items()} | {
    "unused": {"kind": "var", "symbol": "NEVER", "history": 0},
    "pools": {"kind": "allocator", "rebates": {"A": 0.01, "B": 0.02, "C": 0.015}, "history": 5},
    "arms": {"kind": "bandit", "arms": ["momentum", "carry"], "history": 5},
}


def _request(method, path, body, key=None, **query):
    headers = {"Idempotency-Key": key} if key else {}
    return {"method": method, "url": f"/v1/{path}", "json": body, "params": query, "headers": headers}


def _post(name, body, key=None, **query):
    return _request("POST", f"estimators/{name}/data", body, key, **query)


def _ticks():
    """A second apart, but for a pause soon after the recording."""
    random, prices, ticks = np.random.default_rng(11), dict(_FIRST_PRICES), []
    for row, symbol in enumerate(random.choice(list(prices), TICKS).tolist()):
        prices[symbol] += random.normal(0, 0.02 if symbol == "SPREAD" else 0.001 * prices[symbol])
        time = OPENS_AT + row + 900 * (row > STOPS_AT + 200)
        ticks.append({"symbol": symbol, "price": round(prices[symbol], 4), "time": time})
    return ticks


def _others(start, end):
    """For the estimators that follow no symbol."""
    random = np.random.default_rng(start)
    days = (np.datetime64("2023-01-01") + np.arange(start, end)).astype(str).tolist()
    draws = random.random(len(days)).round(3).tolist()
    sent = {"A": 50, "B": 50}
    data = {
        "daily": [{"price": 100 + draw} for draw in draws],
        "losses": [{"loss": draw - 0.5} for draw in draws],
        "pools": [{"sent": sent, "filled": {"A": 50 * draw, "B": 50 * (draw > 0.5)}} for draw in draws],
        "arms": [{"rewards": {"momentum": draw, "carry": 0.4}} for draw in draws],
    }
    return [
        _post(name, [row | {"time": day} for row, day in zip(rows, days, strict=True)], f"days-{start}")
        for name, rows in data.items()
    ]


def morning():
    """It ends within a period, after a trade. Every post has a key or an offset."""
    ticks = _ticks()
    return [
        *(_request("PUT", f"estimators/{name}", config) for name, config in _CONFIGS.items()),
        _request("POST", "ticks", ticks[:1000], source="feed", offset=0),
        _post("book", {"positions": {"XOM": 300}}, "first-trade"),
        _post("flat-book", {"positions": {"IBM": 0, "AIG": 0}}, "all-sold"),
        _request("POST", "ticks", ticks[1000:1490], source="feed", offset=1000),
        _request("POST", "ticks", [*ticks[1490 : STOPS_AT - 1], ticks[0]], "with-a-late-tick"),
        _post("book", {"positions": {"IBM": 250}}, "second-trade"),
        _request("POST", "ticks", ticks[STOPS_AT - 1], "one-tick"),
        *_others(0, 60),
    ]


def changes():
    euros = {
        "currency": "USD",
        "fx": {"EUR": {"symbol": "EURUSD"}},
        "instruments": {"XOM": {"currency": "EUR"}},
    }
    patches = {
        "book": euros | {"limit": 1, "history": 30},
        "by-period": {"level": 0.9},
        "young": {"rename": {"XOM": "AIG"}},
        "losses": {"history": 50},
        "pools": {"rename": {"A": "Z"}, "rebates": {"C": None, "D": 0.03}},
        "arms": {"rename": {"carry": "yield"}},
    }
    return [
        *(_request("PATCH", f"estimators/{name}", patch, "patch") for name, patch in patches.items()),
        _post("stationary-book", {"positions": {"XOM": 40}}, "a-symbol-joins"),
    ]


def afternoon():
    late = {"symbol": "LATE", "price": 10, "time": OPENS_AT + STOPS_AT}
    return [
        _request("POST", "ticks", [late, *_ticks()[STOPS_AT:]], source="feed", offset=1490),
        *_others(60, 70),
    ]
