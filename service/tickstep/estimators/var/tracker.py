"""A tracker of losses: a method learns from them, and the backtest scores it."""

import math
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from tickstep.estimators.var import alerts, breaches, changes, format_1
from tickstep.estimators.var.config import VarConfig
from tickstep.estimators.var.losses import take_losses
from tickstep.estimators.var.messages import Loss, Pnl, VarInquiry
from tickstep.estimators.var.methods.first_guess import logistic_tail
from tickstep.estimators.var.plan import Plan
from tickstep.estimators.var.summary import CODES, figures, standing_alerts
from tickstep.problems import Invalid
from tickstep.runtime.kind import (
    Alerts,
    Batch,
    Estimator,
    State,
    Steps,
    TraceColumn,
)
from tickstep.runtime.state_layout import bytes_of

_MOST_ALERTS = 20
_NO_ROOM = np.empty((0, 2), np.int64)


class Tracker(Estimator):
    """Of losses or P&L. Its subclasses take prices."""

    trace = (TraceColumn("loss"), TraceColumn("var"), TraceColumn("cvar"))
    has_as_of = True

    def __init__(self, config: VarConfig) -> None:
        self.config = config
        self.plan = Plan(config)
        self.forms = (Loss if config.input == "loss" else Pnl,)
        if config.level < 0.5:
            self.warnings = [
                f"level: {config.level:g} gives a loss that is exceeded {1 - config.level:.4g} of the time. "
                f"For the worst {config.level:g} of losses, set it to {1 - config.level:.6g}."
            ]

    def start(self) -> State:
        return self.plan.start()

    def advance(self, state: State, batch: Batch) -> Steps:
        losses = batch.columns["loss"] if self.config.input == "loss" else 0.0 - batch.columns["pnl"]
        return Steps(take_losses(self.plan.address, bytes_of(state), losses, batch.times, batch.timing))

    def estimate(self, state: State) -> dict[str, Any] | None:
        (var, cvar, *ends, overnight, open_loss), tested = figures(self.plan.address, bytes_of(state))
        if math.isnan(var):
            return None
        estimate: dict[str, Any] = {"var": var, "cvar": cvar}
        if self.config.method == "stationary":
            estimate |= {"var_interval": ends[:2], "cvar_interval": ends[2:]}
        estimate["overnight_var"] = None if math.isnan(overnight) else overnight
        estimate["open_loss"] = None if math.isnan(open_loss) else open_loss
        if self.config.limit is not None:
            estimate["limit_used"] = var / self.config.limit
        estimate["backtest"] = breaches.report(self.config.level, tested)
        return estimate

    def alerts(self, state: State) -> Alerts:
        plan, packed = self.plan, bytes_of(state)
        if not (count := standing_alerts(plan.address, packed, _NO_ROOM)):
            return Alerts([])
        first = np.empty((min(count, _MOST_ALERTS), 2), np.int64)
        standing_alerts(plan.address, packed, first)
        shown = []
        for code, index in first.tolist():
            if index < 0:
                var = figures(plan.address, packed)[0][0]
                shown.append(alerts.of_tracker(CODES[code], state, var, self.config.limit))
            else:
                symbol = plan.symbols[index] if plan.symbols else None
                shown.append(
                    alerts.of_symbol(CODES[code], state, index, symbol, self.config.instrument(symbol).like)
                )
        return Alerts(shown, count - len(shown))

    def explain(self, state: State, question: VarInquiry) -> dict[str, Any]:
        raise Invalid(
            'only a book can be explained. Create the tracker with "positions": {symbol: quantity}.'
        )

    def inherit(self, state: State, old: Self, old_state: State, renames: Mapping[str, str]) -> None:
        places = {renames.get(symbol, symbol): index for index, symbol in enumerate(old.plan.symbols)}
        changes.copy_state(state, old_state, [places.get(symbol, -1) for symbol in self.plan.symbols])
        if self.config.level != old.config.level:
            changes.restart_backtest(state)
            changes.move_level(self.plan.address, bytes_of(state), tuple(logistic_tail(old.config.level)))
        self._catch_up(state, old, old_state, renames)

    def _catch_up(self, state: State, old: Self, old_state: State, renames: Mapping[str, str]) -> None:
        changes.refresh_losses(self.plan.address, bytes_of(state))

    def format_1_start(self) -> State:
        return format_1.start(self.config.method, self.plan.symbol_count, self.config.positions is not None)

    def from_format_1(self, state: State, old_state: State) -> None:
        format_1.convert(state, old_state, self.plan.horizon)

    def check_state(self, state: State) -> None:
        if not self.plan.is_sound(state):
            raise Invalid("the state's counters are out of range or contradict one another")
