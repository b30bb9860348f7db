"""Six ways to trade a set of stocks, and what a book's tracker says of each, evening by evening."""

import numpy as np
import pandas as pd

from benchmarks.books_peers import FIRST_SCORED
from benchmarks.real_data import shared_folder
from tickstep.estimators.registry import runner_for
from tickstep.limits import Limits
from tickstep.runtime.batches import select
from tickstep.runtime.patches import change_of

_GROSS, _MOMENTUM_DAYS = 1e6, 250


def stock_closes():
    """A frame of adjusted closes with a column per stock, and what it is."""
    if folder := shared_folder():
        rows = pd.read_csv(folder / "data" / "stocks.csv.gz")
        closes = rows.pivot(index="date", columns="symbol", values="adjusted")
        return closes, f"{closes.shape[1]} US stocks"
    return simulated_closes(), "a simulated market, since TICKSTEP_TEST_DATA is not set"


def simulated_closes(days=4000, stocks=40, seed=0):
    """A market, five sectors and each stock's own news: all GARCH(1,1), with Student-t shocks."""
    random = np.random.default_rng(seed)
    news, variance = random.standard_t(5, (days, 6 + stocks)) * np.sqrt(3 / 5), np.ones(6 + stocks)
    for day in news:
        day *= np.sqrt(variance)
        variance = 0.015 + 0.075 * day**2 + 0.91 * variance
    returns = 0.010 * news[:, :1] * random.uniform(0.5, 1.5, stocks)
    returns += 0.007 * news[:, 1 + np.arange(stocks) % 5] + news[:, 6:] * random.uniform(0.006, 0.02, stocks)
    dates = pd.bdate_range("2000-01-03", periods=days).strftime("%Y-%m-%d")
    return pd.DataFrame(100 * np.exp(returns.cumsum(axis=0)), dates, [f"S{n:02}" for n in range(stocks)])


def _long_and_short(random, past):
    count = past.shape[1]
    return random.normal(size=count) * (random.permutation(count) < 0.4 * count)


def _pair(random, past):
    return random.permutation(np.append([1.0, -1.0], np.zeros(past.shape[1] - 2)))


def _momentum(random, past):
    ranks = np.argsort(np.argsort(past[-1] / past[-_MOMENTUM_DAYS - 1 :][0], kind="stable"))
    side = min(10, len(ranks) // 3)
    return (ranks >= len(ranks) - side) - 1.0 * (ranks < side)


# The days between two choices, and the weights from the closes so far.
BOOKS = {
    "held": (10**9, lambda random, past: np.ones(past.shape[1])),
    "long only": (21, lambda random, past: random.dirichlet(np.full(past.shape[1], 0.3))),
    "long and short": (5, _long_and_short),
    "reversing": (5, lambda random, past: random.dirichlet(np.ones(past.shape[1])) * random.choice([-1, 1])),
    "pairs": (1, _pair),
    "momentum": (21, _momentum),
}


def quantities_of(book, closes, seed=0):
    """Row d is held from close d to close d + 1."""
    (every, choose), prices, random = BOOKS[book], closes.to_numpy(), np.random.default_rng(seed)
    quantities = np.empty((len(prices) - 1, prices.shape[1]))
    for day in range(0, len(quantities), every):
        weights = choose(random, prices[: day + 1])
        quantities[day : day + every] = _GROSS * weights / np.abs(weights).sum() / prices[day]
    return quantities


class Book:
    """A tracker that is stepped through the days by the code that the service runs."""

    def __init__(self, closes, quantities, **config):
        self._symbols, self._quantities, self._day = list(closes.columns), quantities, 0
        config = {"kind": "var", "horizon": "1d", "positions": self._positions(0)} | config
        self._runner = runner_for(config, Limits())
        self._state = bytearray(self._runner.layout.start)
        ticks = {
            "symbol": self._symbols * len(closes),
            "price": closes.to_numpy().ravel().tolist(),
            "time": [f"{date}/P1D" for date in closes.index for _ in self._symbols],
        }
        self._ticks = self._runner.reader.read({"columns": ticks}, 2**62)

    def _positions(self, day):
        return dict(zip(self._symbols, self._quantities[day].tolist(), strict=True))

    def _take(self, batch):
        self._runner.estimator.advance(self._runner.layout.open(self._state), batch)

    def run_to(self, last):
        """Up to the evening of that day, after its trade."""
        for day in range(self._day, last + 1):
            self._take(select(self._ticks, slice(day * len(self._symbols), (day + 1) * len(self._symbols))))
            if day and (self._quantities[day] != self._quantities[day - 1]).any():
                self._take(self._runner.reader.read({"positions": self._positions(day)}, 0))
        self._day = last + 1

    def explain(self, **question):
        return self._runner.explain(bytearray(self._state), question)

    def var_after(self, patch):
        """The book itself stays as it is."""
        config, renames = change_of(self._runner.kind, self._runner.config, patch, Limits())
        runner, state = self._runner.reconfigured(bytearray(self._state), config, renames)
        return runner.estimate(state)["var"]


def evenings(closes, quantities, level):
    """For each scored day, the VaR and the positions' shares of it, as they stood the evening before."""
    book, var, shares = Book(closes, quantities, level=level), [], []
    for day in range(FIRST_SCORED, len(quantities)):
        book.run_to(day)
        answer = book.explain()
        var.append(answer["var"])
        shares.append([answer["positions"][symbol]["var"] / answer["var"] for symbol in closes])
    return np.array(var), np.array(shares)
