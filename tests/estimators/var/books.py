"""A simulated market, and a book that is driven by the code that the service runs."""

import copy

import numpy as np
import pandas as pd

from tickstep.estimators.registry import runner_for
from tickstep.limits import Limits
from tickstep.runtime.patches import change_of

VOLATILITY = {"A": 0.01, "B": 0.02, "C": 0.015, "D": 0.012, "EURUSD": 0.005, "USDJPY": 0.006}
_STOCK = np.array([1, 1, 1, 1, 0, 0])
CORRELATION = pd.DataFrame(
    np.maximum(0.6 * np.outer(_STOCK, _STOCK), np.eye(6)), [*VOLATILITY], [*VOLATILITY]
)
HELD = {"A": 300.0, "B": 100.0, "C": -80.0}
FX = {"EUR": {"symbol": "EURUSD"}, "JPY": {"symbol": "USDJPY", "inverted": True}}


def market(days=400, seed=0):
    """Daily closes with normal returns."""
    news = np.random.default_rng(seed).standard_normal((days, 6)) @ np.linalg.cholesky(CORRELATION).T
    prices = np.cumprod(1 + news * list(VOLATILITY.values()), axis=0) * [100, 50, 80, 30, 1.1, 140]
    return pd.DataFrame(prices, pd.bdate_range("2015-01-01", periods=days), list(VOLATILITY))


def bars(closes, shown="%Y-%m-%d/P1D"):
    """A frame of closes as a body of ticks. Empty cells are left out."""
    prices = closes.set_axis(closes.index.strftime(shown)).stack().dropna()
    times, symbols = (prices.index.get_level_values(level).tolist() for level in (0, 1))
    return {"columns": {"time": times, "symbol": symbols, "price": prices.tolist()}}


class Book:
    def __init__(self, positions, closes=None, **config):
        self.runner = runner_for({"kind": "var", "positions": positions, "horizon": "1d"} | config, Limits())
        self.state, self.losses = bytes(self.runner.layout.start), []
        if closes is not None:
            self.feed(closes)

    def copy(self):
        return copy.copy(self)

    def post(self, body, is_backfill=False):
        batch = self.runner.reader.read(body, 2 * 10**18)
        done = self.runner.progress(lambda: bytearray(self.state), batch, is_backfill=is_backfill)
        self.runner, self.state = done.runner, bytes(done.buffer)
        self.losses = [*self.losses, *done.steps.rows.trace[:, 0]]
        return self

    def feed(self, closes):
        return self.post(bars(closes[[name for name in closes if name in self.runner.estimator.plan.places]]))

    def backfill(self, closes):
        return self.post(bars(closes), is_backfill=True)

    def trade(self, positions, **more):
        return self.post({"positions": positions} | more)

    def patch(self, **patch):
        config, renames = change_of(self.runner.kind, self.runner.config, patch, Limits())
        self.runner, state = self.runner.reconfigured(bytearray(self.state), config, renames)
        self.state = bytes(state)
        return self

    def explain(self, **question):
        return self.runner.explain(bytearray(self.state), question)

    @property
    def estimate(self):
        return self.runner.estimate(self.state)

    @property
    def var(self):
        return self.estimate["var"]

    @property
    def alerts(self):
        return [(alert["code"], alert["symbol"]) for alert in self.runner.alerts(self.state)["alerts"]]

    @property
    def worst(self):
        return pd.Series({each["as_of"][:10]: each["loss"] for each in self.explain()["worst"]})


def assert_worst(book, losses):
    """`losses` is a series by date."""
    expected = losses.nlargest(10)
    assert book.worst.index.tolist() == expected.index.strftime("%Y-%m-%d").tolist()
    np.testing.assert_allclose(book.worst, expected, rtol=1e-9)


def losses_today(closes, positions):
    """What those positions would have lost on each day, at the last prices."""
    values = pd.Series(positions) * closes.iloc[-1][list(positions)]
    return -(closes[list(positions)].pct_change().dropna() @ values)
