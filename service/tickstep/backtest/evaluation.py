"""A VaR tracker run over a table, and how it fared beside the baselines."""

import functools
import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tickstep.backtest import baselines
from tickstep.backtest.baselines import Forecasts
from tickstep.estimators.registry import runner_for
from tickstep.files.questions import Field, Wanted
from tickstep.files.recognition import source_of
from tickstep.files.table import Table
from tickstep.limits import Limits
from tickstep.offline.replay import replay
from tickstep.runtime.times import format_time

OURS = "Tickstep"


def wanted_for(config: dict[str, Any]) -> Wanted:
    """What to read from a file for a tracker. A bad config raises `Invalid` here, before a long read."""
    checked = runner_for(config, Limits()).config
    return Wanted([[Field(checked["input"], "number")]])


class Backtest:
    """Runs a tracker's config over a table. A `BadDatum` counts rows as `table.place` does.

    >>> from tickstep.files.reader import read_table
    >>> config = {"kind": "var", "input": "price"}
    >>> table = read_table(b"price\\n100\\n50\\n75\\n", wanted_for(config))
    >>> Backtest(config, table).losses.tolist()
    [0.5, -0.5]
    """

    def __init__(self, config: dict[str, Any], table: Table) -> None:
        self.table = table
        self.replay = replay(config, table.body(slice(None)))
        self.level: float = self.replay.config["level"]
        self.is_fraction = self.replay.config["input"] == "price" and not self.replay.config.get("positions")
        self.rows = np.flatnonzero(~np.isnan(self.replay.trace["loss"]))  # those that gave a loss
        self.losses = self.replay.trace["loss"][self.rows]
        self.has_estimate = self.replay.estimate is not None

    def document(self) -> dict[str, Any]:
        """As from a service, but the same data gives the same document if it has times."""
        times, source = self.table.times, source_of(self.table)
        return {
            "name": "backtest",
            "kind": "var",
            "generation": source.split(":")[2],
            "step": self.replay.step,
            "updated_at": format_time(time.time_ns() if times is None else int(times[-1])),
            "estimate": self.replay.estimate,
            "sources": {source: len(self.table)},
            "config": self.replay.config,
        }

    @functools.cached_property
    def forecasts(self) -> dict[str, Forecasts]:
        """By method. Empty if the losses are too few for an estimate."""
        if (estimate := self.replay.estimate) is None:
            return {}
        var = np.append(self.replay.trace["var"][self.rows], estimate["var"])
        methods = {OURS: Forecasts(var, estimate["cvar"])}
        if len(self.losses) > baselines.WINDOW:
            methods["historical simulation"] = baselines.historical_simulation(self.losses, self.level)
        return methods | {"RiskMetrics": baselines.riskmetrics(self.losses, self.level)}

    @functools.cached_property
    def is_scored(self) -> NDArray[np.bool_]:
        """For each loss, whether every method had a VaR for it."""
        is_scored = np.full(len(self.losses), self.has_estimate)
        for each in self.forecasts.values():
            is_scored &= ~np.isnan(each.var[:-1])
        return is_scored

    @functools.cached_property
    def scores(self) -> dict[str, dict[str, Any]]:
        """By method, as in an estimate's `backtest`, on the same losses. Empty if none can be scored."""
        if not self.is_scored.any():
            return {}
        return {
            method: baselines.score(self.losses[self.is_scored], each.var[:-1][self.is_scored], self.level)
            for method, each in self.forecasts.items()
        }
