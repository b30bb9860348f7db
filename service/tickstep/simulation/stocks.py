"""A stock market with one common factor: the daily closes of any symbols, and live ticks that follow them.

All that is particular to a symbol comes from its name, and the days are drawn from the last one backwards.
So files that share a seed describe one market, whatever their symbols and lengths.
"""

import zlib
from collections.abc import Mapping, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
from scipy import signal

from tickstep.simulation.forms import Columns, TakeData
from tickstep.simulation.laws import Floats

MOST_DAYS = 25_000

_INDEX = "INDEX"
_DOLLARS = {"USD": 1.0, "EUR": 1.1, "GBP": 1.3, "CHF": 1.15, "CAD": 0.75, "AUD": 0.65, "JPY": 0.007}
_FACTOR_VOLATILITY = 0.009  # per day
_TAIL_DEGREES = 6
_SWING, _SWING_MEMORY = 0.35, 0.98  # the deviation of log volatility, and its correlation from day to day
_MINUTES_PER_DAY = 390
_DIGITS = 6


class _Traits(NamedTuple):
    last_close: float
    beta: float
    own_volatility: float  # per day


def _traits(symbol: str) -> _Traits:
    if symbol == _INDEX:
        return _Traits(5_000.0, 1.0, 0.0)
    if symbol[:3] in _DOLLARS and symbol[3:] in _DOLLARS:
        return _Traits(_DOLLARS[symbol[:3]] / _DOLLARS[symbol[3:]], 0.0, 0.005)
    price, beta, own = np.random.default_rng(_code(symbol)).uniform((20, 0.7, 0.007), (200, 1.4, 0.016))
    return _Traits(round(price, 2), beta, own)


def daily_closes(symbols: Sequence[str], days: int, today: date, seed: int = 0) -> tuple[list[str], Floats]:
    """The last so many weekdays before `today`, and their closes [days, symbols]."""
    dates = np.busday_offset(str(today), np.arange(-days, 0), roll="forward")
    draws = np.random.default_rng([seed, 0]).standard_normal(days)
    draws[1:] *= np.sqrt(1 - _SWING_MEMORY**2)
    swing = np.exp(_SWING * signal.lfilter([1], [1, -_SWING_MEMORY], draws))
    factor = _FACTOR_VOLATILITY * _shocks(np.random.default_rng([seed, 1]), days)
    closes = np.empty((days, len(symbols)))
    for column, symbol in enumerate(symbols):
        last_close, beta, own_volatility = _traits(symbol)
        own = own_volatility * _shocks(np.random.default_rng([seed, 2, _code(symbol)]), days)
        returns = swing * (beta * factor + own)
        closes[::-1, column] = last_close * np.exp(returns - returns.cumsum())
    return dates.astype(str).tolist(), _rounded(closes)


def live_ticks(symbols: Sequence[str], last_prices: Mapping[str, float], seed: int = 0) -> TakeData:
    """A step is a minute's move of every symbol, from its last price or else from its last close."""
    closes, betas, own_volatilities = np.array([_traits(symbol) for symbol in symbols]).T
    prices = np.array([last_prices.get(symbol, close) for symbol, close in zip(symbols, closes, strict=True)])
    random = np.random.default_rng([seed, 3])

    def take_data(count: int) -> Columns:
        shocks = _shocks(random, (count, 1 + len(symbols))) / np.sqrt(_MINUTES_PER_DAY)
        returns = _FACTOR_VOLATILITY * betas * shocks[:, :1] + own_volatilities * shocks[:, 1:]
        path = np.vstack([prices, np.exp(returns)]).cumprod(axis=0)
        prices[:] = path[-1]
        return {"symbol": list(symbols) * count, "price": _rounded(path[1:]).ravel()}

    return take_data


def _code(symbol: str) -> int:
    return zlib.crc32(symbol.encode(errors="replace"))


def _shocks(random: np.random.Generator, shape: int | tuple[int, int]) -> Floats:
    """With heavy tails, and a variance of 1."""
    return random.standard_t(_TAIL_DEGREES, shape) * float(np.sqrt(1 - 2 / _TAIL_DEGREES))


def _rounded(prices: Floats) -> Floats:
    return np.array([float(f"{price:.{_DIGITS}g}") for price in prices.ravel()]).reshape(prices.shape)
