"""Simulated feeds, and a tracker that can be watched between two ticks."""

import numpy as np
import pandas as pd

import tickstep
from tickstep.estimators.registry import runner_for
from tickstep.limits import Limits
from tickstep.offline.arrays import as_body
from tickstep.runtime.kind import LATE, STEPPED, UNQUOTED
from tickstep.runtime.times import format_times

OPEN = int(pd.Timestamp("2021-01-04T14:30Z").timestamp())
MINUTE, HOUR, DAY = 60, 3600, 86_400
NOW = 2 * 10**18

ONE = {"symbol": "A"}
HELD = {"positions": {"A": 100}}
BOOK = {"positions": {"A": 100, "B": -50}, "horizon": MINUTE}


def replay(data, **config):
    return tickstep.replay({"kind": "var"} | config, data)


def losses_of(data, **config):
    losses = replay(data, **config).trace["loss"]
    return losses[~np.isnan(losses)]


def bars(count, symbols="A", *, every=MINUTE, size=1e-3, seed=0, **fields):
    """A tick for each symbol at each time, on independent random walks from 100."""
    moves = size * np.random.default_rng(seed).standard_normal((count, len(symbols)))
    return [
        {"time": OPEN + every * row, "symbol": symbol, "price": price} | fields
        for row, prices in enumerate((100 * np.exp(np.cumsum(moves, axis=0))).tolist())
        for symbol, price in zip(symbols, prices, strict=True)
    ]


def changed(ticks, row, **fields):
    return [*ticks[:row], ticks[row] | fields, *ticks[row + 1 :]]


def repriced(ticks, first, restate, symbol="A"):
    """With that symbol's prices restated from that row on."""
    return [
        tick | {"price": restate(tick["price"])} if row >= first and tick.get("symbol") == symbol else tick
        for row, tick in enumerate(ticks)
    ]


def shown(time):
    """As a document shows a time in epoch seconds, or in ISO 8601."""
    return format_times(np.array([pd.Timestamp(time * 10**9 if isinstance(time, int) else time).value]))[0]


class Live:
    """A tracker that takes its data a batch at a time, and keeps only its bytes in between."""

    def __init__(self, config):
        self.runner = runner_for({"kind": "var"} | config, Limits())
        self.state, self.estimate = bytes(self.runner.layout.start), None
        self.step = self.late = self.unquoted = 0
        self.history = []  # as_of, loss, VaR and CVaR

    def read(self, data):
        return self.runner.reader.read(as_body(data, self.runner.config, self.runner.estimator.forms)[0], NOW)

    def take(self, *data):
        return self.advance(self.read(list(data)))

    def advance(self, batch):
        self.state, self.estimate, steps = self.runner.advance(self.state, batch)
        self.step += steps.count(STEPPED)
        self.late += steps.count(LATE)
        self.unquoted += steps.count(UNQUOTED)
        if steps.rows is not None:
            self.history += zip(format_times(steps.rows.as_of), *steps.rows.trace.T.tolist(), strict=True)
        return self

    @property
    def var(self):
        return self.estimate["var"]

    @property
    def losses(self):
        return [row[1] for row in self.history]

    @property
    def alerts(self):
        return self.runner.alerts(self.state)["alerts"]

    @property
    def codes(self):
        return [(alert["code"], alert["symbol"]) for alert in self.alerts]
