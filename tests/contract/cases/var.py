import numpy as np

from tests.contract.case import Case, Change, Scaling

COUNT = 400
OPEN = 1_700_000_000


def _series(field):
    return lambda random: [{field: value} for value in (0.01 * random.standard_t(4, COUNT)).tolist()]


def _walk(random, first):
    """Prices in whole cents, so that many repeat."""
    return np.round(first + np.cumsum(random.normal(0, 0.02, COUNT)), 2).tolist()


def _times(random):
    """Mostly seconds apart, with a few long pauses."""
    return (OPEN + np.cumsum(random.choice([0, 1, 3, 900], COUNT, p=[0.1, 0.5, 0.39, 0.01]))).tolist()


def _prices(random):
    return [{"price": price} for price in _walk(random, 50)]


def _ticks(random):
    ticks = zip(_walk(random, 50), _times(random), strict=True)
    return [{"symbol": "IBM", "price": price, "time": time} for price, time in ticks]


def _position(random):
    data = [{"price": price} for price in _walk(random, 0.1)]
    for row, quantity in ((100, 2500.0), (200, 0.0), (220, -700.0)):
        data[row] = {"positions": {"WTI": quantity}}
    return data


def _book(random):
    walks = {"IBM": _walk(random, 180), "AIG": _walk(random, 48)}
    symbols = random.choice(list(walks), COUNT).tolist()
    data = [
        {"symbol": symbol, "price": walks[symbol][row], "time": time}
        for row, (symbol, time) in enumerate(zip(symbols, _times(random), strict=True))
    ]
    for row, positions in ((150, {"IBM": 250.0}), (300, {"IBM": -40.0, "AIG": 90.0})):
        data[row] = {"positions": positions, "time": data[row]["time"]}
    return data


def _scaling(field, power):
    def apply(config, data, k):
        return config, [datum | {field: datum[field] * k} if field in datum else datum for datum in data]

    def read(estimate):
        intervals = estimate.get("var_interval", []) + estimate.get("cvar_interval", [])
        return [estimate["var"], estimate["cvar"], estimate["backtest"]["pinball"], *intervals]

    return [Scaling(field, apply, read, power)]


def _case(name, config, data, bad, scalings=()):
    changes, refused = _CHANGES.get(name, []), _REFUSED + _REFUSED_BY_A_BOOK * ("book" in name)
    return Case(name, {"kind": "var"} | config, data, bad, list(scalings), None, changes, refused)


def _renaming(old, new):
    def apply(datum):
        if "positions" in datum:
            held = {new if symbol == old else symbol: each for symbol, each in datum["positions"].items()}
            return datum | {"positions": held}
        return datum | {"symbol": new} if datum["symbol"] == old else datum

    return Change({"rename": {old: new}}, apply)


_LEVEL = Change({"level": 0.8, "limit": 0.001})
_IN_EUROS = {
    "currency": "USD",
    "fx": {"EUR": {"symbol": "EURUSD"}},
    "instruments": {"AIG": {"currency": "EUR"}},
}
_CHANGES = {
    "forecast": [_LEVEL],
    "stationary": [_LEVEL],
    "paper": [_LEVEL],
    "symbol": [_renaming("IBM", "KD"), Change({"max_gap": None})],
    "position": [Change({"instruments": {"WTI": {"multiplier": 1000}}, "zero_is_no_quote": True})],
    "book": [_LEVEL, _renaming("AIG", "ZZ"), Change(_IN_EUROS)],
    "stationary-book": [_LEVEL, Change({"positions": {"KO": None}})],
}
_REFUSED = [({"level": 1.5}, "level"), ({"level": 0.8, "horizon": 77}, "horizon: it cannot change")]
_REFUSED_BY_A_BOOK = [
    ({"level": 0.8, "positions": {"IBM": None}}, "Trade it to 0"),
    ({"positions": {"IBM": 7}}, "trade"),
    ({"rename": {"IBM": "AIG"}}, "twice"),
    ({"currency": "USD", "instruments": {"IBM": {"currency": "EUR"}}}, "has no rate"),
    ({"instruments": {"IBM": {"like": "MSFT"}}}, "MSFT"),
]


_WRONG_INPUT = [({"price": 10.0}, "price")]
_BAD_PRICES = [({"price": 0.0}, "positions"), ({"price": -36.98}, "positions")]
_BAD_BOOK = [
    ({"price": 10.0}, "symbol"),
    ({"symbol": "MSFT", "price": 10.0}, "MSFT"),
    ({"positions": {"IBM": 10.0}, "splits": {"MSFT": 2}}, "MSFT"),
]
_BAD_POSITION = [
    ({"symbol": "MSFT", "price": 10.0}, "MSFT"),
    ({"positions": {"WTI": 10.0}, "splits": {"MSFT": 2}}, "MSFT"),
    ({"positions": {"MSFT": 10.0}}, "horizon"),
]
_BOOK = {"positions": {"IBM": 100.0, "AIG": -100.0}, "horizon": 5, "max_gap": 600}
_WATCHING = {"positions": _BOOK["positions"] | {"KO": 0.0}}
_STATIONARY = {"method": "stationary", "level": 0.95}

CASES = [
    _case("forecast", {}, _series("loss"), _WRONG_INPUT, _scaling("loss", 1)),
    _case("stationary", _STATIONARY, _series("loss"), _WRONG_INPUT, _scaling("loss", 1)),
    _case("paper", {"method": "paper", "schedule": {"gain": 0.001}}, _series("loss"), _WRONG_INPUT),
    _case("pnl", {"input": "pnl", "level": 0.9}, _series("pnl"), _WRONG_INPUT, _scaling("pnl", 1)),
    _case("price", {"input": "price"}, _prices, _BAD_PRICES, _scaling("price", 0)),
    _case("stationary-price", _STATIONARY | {"input": "price"}, _prices, _BAD_PRICES, _scaling("price", 0)),
    _case(
        "symbol",
        {"symbol": "IBM", "horizon": 4, "max_gap": 600},
        _ticks,
        [*_BAD_PRICES, ({"symbol": "AIG", "price": 10.0}, "AIG")],
        _scaling("price", 0),
    ),
    _case("position", {"positions": {"WTI": 1000.0}}, _position, _BAD_POSITION, _scaling("price", 1)),
    _case("book", _BOOK, _book, _BAD_BOOK, _scaling("price", 1)),
    _case("stationary-book", _STATIONARY | _BOOK | _WATCHING, _book, _BAD_BOOK, _scaling("price", 1)),
]
