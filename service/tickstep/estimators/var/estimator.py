"""A VaR tracker: data become losses, a method learns from them, and the backtest scores it."""

from typing import Any

import numpy as np

from tickstep.approximation.schedules import Schedule
from tickstep.estimators.var import book, breaches, returns
from tickstep.estimators.var.clock import Clock
from tickstep.estimators.var.config import VarConfig
from tickstep.estimators.var.forecast import Forecast
from tickstep.estimators.var.messages import BookTick, Loss, Pnl, Price, Tick, Trade
from tickstep.estimators.var.method import LOSS, Method
from tickstep.estimators.var.paper import Paper
from tickstep.estimators.var.stationary import Stationary
from tickstep.problems import Invalid
from tickstep.runtime.kind import Batch, Datum, Estimator, Floats, State, Steps, TraceColumn


class Tracker(Estimator):
    trace = (TraceColumn("loss"), TraceColumn("var"), TraceColumn("cvar"))

    def __init__(self, config: VarConfig) -> None:
        self._input = config.input
        self._level = float(config.level)
        self._method = _method(config)
        self._positions = config.positions or {}
        self.symbols = (config.symbol,) if config.symbol else tuple(sorted(self._positions))
        self._clock = Clock(max(len(self.symbols), 1), config.horizon, config.max_gap)
        self.forms = _forms(config)
        self.names = {"symbol": self.symbols} if self.symbols else {}
        if self._positions:
            self.names["positions"] = self.symbols

    def start(self) -> State:
        state = self._method.start() | breaches.start()
        if self._positions:
            return state | self._clock.start() | book.start([self._positions[name] for name in self.symbols])
        if self._input == "price":
            return state | self._clock.start() | returns.start()
        return state

    def advance(self, state: State, batch: Batch) -> Steps:
        trace = np.empty((len(batch.times), len(self.trace)))
        if self._positions:
            return self._advance_book(state, batch, trace)
        outcomes = None
        if self._input == "price":
            events = self._clock.advance(state, batch, np.zeros(len(trace), np.int64))
            outcomes = returns.advance(state, batch.columns["price"], events, trace)
        else:
            trace[:, LOSS] = batch.columns["loss"] if self._input == "loss" else 0.0 - batch.columns["pnl"]
        self._method.advance(state, trace)
        breaches.advance(self._level, state, trace)
        return Steps(trace, outcomes)

    def _advance_book(self, state: State, batch: Batch, trace: Floats) -> Steps:
        symbols = batch.columns["symbol"]
        if len(self.symbols) == 1:  # a tick may then leave its symbol out
            symbols = np.negative(np.isnan(batch.columns["price"]), dtype=np.int64)
        events = self._clock.advance(state, batch, symbols)
        valuation = book.advance(state, batch, symbols, events, trace)
        self._method.advance(state, trace)
        tested = book.in_money(trace, valuation.opening_losses, valuation.opening_sizes)
        breaches.advance(self._level, state, tested)
        return Steps(book.in_money(trace, valuation.losses, valuation.sizes), valuation.outcomes)

    def estimate(self, state: State) -> dict[str, Any] | None:
        estimate = self._method.risk(state, book.size(state["book"]) if self._positions else 1.0)
        if estimate is not None:
            estimate["backtest"] = breaches.report(self._level, state)
        return estimate

    def check_state(self, state: State) -> None:
        if not (self._method.is_sound(state) and breaches.is_sound(state)):
            raise Invalid("the state's counters are out of range or contradict one another")


def _method(config: VarConfig) -> Method:
    level = float(config.level)
    if config.method == "paper":
        return Paper(level, config.schedule or Schedule(), config.start or 0.0)
    return Forecast(level) if config.method == "forecast" else Stationary(level)


def _forms(config: VarConfig) -> tuple[type[Datum], ...]:
    if config.positions:
        return (Tick if len(config.positions) == 1 else BookTick, Trade)
    if config.symbol:
        return (Tick,)
    by_input: dict[str, type[Datum]] = {"loss": Loss, "pnl": Pnl, "price": Price}
    return (by_input[config.input],)
