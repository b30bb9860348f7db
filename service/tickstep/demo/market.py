"""A simulated market that swings between calm and stress, and the estimators that follow it."""

from typing import Any, NamedTuple

import numpy as np

from tickstep.estimators.correlation.exact import exact_price
from tickstep.simulation.innovations import Ar1
from tickstep.simulation.laws import Floats

PERIOD_MS = 250

BOOK = "simulated-book-var"


class _Listing(NamedTuple):
    usual_price: float
    calm_volatility: float  # per period
    quantity: int  # that the book usually holds


_HEDGE, _FOREIGN, _RATE = "INDEX-FUT", "FJORD", "EURUSD"
_LISTINGS = {
    "ACME": _Listing(182.0, 0.004, 5_000),
    "BOLT": _Listing(64.0, 0.006, 12_000),
    "CRUX": _Listing(27.0, 0.009, -10_000),
    "DELTA": _Listing(96.0, 0.005, 6_000),
    "EMBER": _Listing(41.0, 0.011, 9_000),
    _FOREIGN: _Listing(58.0, 0.006, 11_000),
    "GROVE": _Listing(133.0, 0.003, 4_000),
    "HELIX": _Listing(310.0, 0.008, 1_500),
    "IONIC": _Listing(19.0, 0.007, 15_000),
    "JUNO": _Listing(75.0, 0.005, -3_000),
    "KITE": _Listing(48.0, 0.006, 5_000),
    _HEDGE: _Listing(5_000.0, 0.003, -8),
    _RATE: _Listing(1.1, 0.001, 0),
}
_SYMBOLS = tuple(_LISTINGS)
_STOCKS = _SYMBOLS[:-2]
_USUAL_PRICES, _CALM_VOLATILITIES, _ = np.array([*_LISTINGS.values()]).T
_PERIODS_PER_TRADE = 40
_TRADE_RANGE = (0.6, 1.4)  # of a position's usual quantity
_LIMIT = 80_000  # which the book is well within in a calm, and passes in stress
_PULL = 0.002  # on log prices, so that a demo left running for days keeps sensible ones
_TAIL_DEGREES = 6

# Spells are short enough that a visitor sees a change within a minute or two.
_CALM_PERIODS = (280, 420)
_STRESS_PERIODS = (110, 170)
_ONSET, _RECOVERY = 0.15, 0.03  # the part of the way that stress moves per period

# Each pair is (calm, stress).
_VOLATILITY_FACTOR = (1.0, 3.0)
_CORRELATION = (0.25, 0.75)
_PRODUCTIVITY = (1.1, 0.7)
_POOL_DEPTHS = {"Aurora": (0.40, 0.50), "Basalt": (0.25, 0.30), "Cobalt": (0.20, 0.12), "Dune": (0.30, 0.05)}
_SUCCESS_RATES = {"carry": (0.75, 0.2), "momentum": (0.4, 0.8), "value": (0.5, 0.4)}
_MEDIAN_ORDER = 20_000

_OPTION = {"spots": [100, 100], "volatilities": [0.3, 0.35], "rate": 0.04, "maturity": 1, "strike": 100}

CONFIGS: dict[str, dict[str, Any]] = {
    "simulated-acme-var": {"kind": "var", "symbol": "ACME", "level": 0.99},
    "simulated-bolt-var": {"kind": "var", "symbol": "BOLT", "level": 0.975},
    "simulated-crux-var": {"kind": "var", "symbol": "CRUX", "level": 0.95},
    BOOK: {
        "kind": "var",
        "positions": {symbol: each.quantity for symbol, each in _LISTINGS.items() if each.quantity},
        "horizon": PERIOD_MS / 1000,
        "currency": "USD",
        "instruments": {_HEDGE: {"multiplier": 50, "margined": True}, _FOREIGN: {"currency": "EUR"}},
        "fx": {"EUR": {"symbol": _RATE}},
        "limit": _LIMIT,
    },
    "simulated-long-run-var": {"kind": "var", "method": "stationary", "level": 0.95},
    "simulated-dark-pools": {
        "kind": "allocator",
        "rebates": {"Aurora": 0.0002, "Basalt": 0.0003, "Cobalt": 0.0004, "Dune": 0.0006},
        "lot": 100,
    },
    "simulated-strategies": {"kind": "bandit", "arms": list(_SUCCESS_RATES)},
    "simulated-plant-capacity": {"kind": "capacity", "alpha": 0.8, "beta": 0.7, "cost": 0.5},
    "simulated-implied-correlation": {"kind": "correlation", **_OPTION},
}


class Stretch(NamedTuple):
    """What happened in some periods, ready to post."""

    ticks: dict[str, Any]
    data: dict[str, dict[str, Any]]  # to post after the ticks, by name. The book's is its trades.


class Market:
    def __init__(self, seed: int = 0) -> None:
        self._random = np.random.default_rng(seed)
        self._is_stressed = False
        self._spell_left = _CALM_PERIODS[0]
        self._stress = 0.0
        self._log_prices = np.zeros(len(_SYMBOLS))
        self._liquidity = Ar1(coefficient=0.8, deviation=0.35).open(seed + 1, len(_POOL_DEPTHS))
        self._productivity = Ar1(coefficient=0.7, deviation=0.35).open(seed + 2)
        self._sentiment = Ar1(coefficient=0.97, deviation=0.03).open(seed + 3)

    def advance(self, periods: range) -> Stretch:
        """Period n is at n × PERIOD_MS since the epoch."""
        count, times = len(periods), np.array(periods) * PERIOD_MS
        stress = np.array([self._next_stress() for _ in periods])
        correlation = _between(_CORRELATION, stress)
        prices, returns = self._move_prices(stress, correlation)
        ticks = {
            "symbol": list(_SYMBOLS) * count,
            "price": prices.ravel(),
            "time": times.repeat(len(_SYMBOLS)),
            "final": [True] * prices.size,
        }
        rewards = {
            arm: 1.0 * (self._random.random(count) < _between(rates, stress))
            for arm, rates in _SUCCESS_RATES.items()
        }
        productivity = _between(_PRODUCTIVITY, stress) * np.exp(self._productivity(count)[:, 0])
        quotes = exact_price(_OPTION, (correlation + self._sentiment(count)[:, 0]).clip(max=0.95))
        data: dict[str, dict[str, Any]] = {
            "simulated-long-run-var": {"loss": -returns[:, : len(_STOCKS)].mean(axis=1)},
            "simulated-dark-pools": self._orders(stress) | {"price": prices[:, 0].round(2)},
            "simulated-strategies": {"rewards": rewards},
            "simulated-plant-capacity": {"productivity": productivity},
            "simulated-implied-correlation": {"price": quotes.round(3)},
        }
        data = {name: columns | {"time": times} for name, columns in data.items()}
        if any(period % _PERIODS_PER_TRADE == 0 for period in periods):
            data[BOOK] = {"positions": self._trade(), "time": int(times[-1])}
        return Stretch(ticks, data)

    def _trade(self) -> dict[str, int]:
        """One stock is bought or sold, and the hedge is adjusted."""
        stock = _STOCKS[self._random.integers(len(_STOCKS))]
        shares, contracts = self._random.uniform(*_TRADE_RANGE, 2)
        return {
            stock: 100 * round(shares * _LISTINGS[stock].quantity / 100),
            _HEDGE: round(contracts * _LISTINGS[_HEDGE].quantity),
        }

    def _next_stress(self) -> float:
        """From 0 in a calm to 1 in a crisis. It comes faster than it goes."""
        if self._spell_left == 0:
            self._is_stressed = not self._is_stressed
            shortest, longest = _STRESS_PERIODS if self._is_stressed else _CALM_PERIODS
            self._spell_left = int(self._random.integers(shortest, longest))
        self._spell_left -= 1
        self._stress += _ONSET * (1 - self._stress) if self._is_stressed else -_RECOVERY * self._stress
        return self._stress

    def _move_prices(self, stress: Floats, correlation: Floats) -> tuple[Floats, Floats]:
        shocks = self._random.standard_t(_TAIL_DEGREES, (len(stress), 1 + len(_SYMBOLS)))
        shocks *= np.sqrt(1 - 2 / _TAIL_DEGREES)
        shared = correlation[:, np.newaxis].repeat(len(_SYMBOLS), axis=1)
        shared[:, _SYMBOLS.index(_HEDGE)], shared[:, _SYMBOLS.index(_RATE)] = 1, 0
        returns = np.sqrt(shared) * shocks[:, :1] + np.sqrt(1 - shared) * shocks[:, 1:]
        returns *= np.outer(_between(_VOLATILITY_FACTOR, stress), _CALM_VOLATILITIES)
        prices = np.empty_like(returns)
        for period, move in enumerate(returns):
            self._log_prices += move - _PULL * self._log_prices
            prices[period] = _USUAL_PRICES * np.exp(self._log_prices)
        return prices.round(5), returns

    def _orders(self, stress: Floats) -> dict[str, Any]:
        """In stress the pools with the best rebates dry up."""
        volume = (_MEDIAN_ORDER * self._random.lognormal(0, 0.3, len(stress))).round(-2)
        liquidity = _MEDIAN_ORDER * np.exp(self._liquidity(len(stress)))
        available = {
            pool: (_between(depths, stress) * size).round(-2)
            for (pool, depths), size in zip(_POOL_DEPTHS.items(), liquidity.T, strict=True)
        }
        return {"volume": volume, "available": available}


def _between(calm_and_stress: tuple[float, float], stress: Floats) -> Floats:
    calm, stressed = calm_and_stress
    return calm + (stressed - calm) * stress
