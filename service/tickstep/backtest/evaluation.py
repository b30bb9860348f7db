"""A VaR tracker run over a table, and how it fared beside the baselines."""

import functools
import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tickstep.backtest import baselines
from tickstep.backtest.baselines import Forecasts
from tickstep.estimators.registry import runner_for
from tickstep.files.horizons import TICKS_HORIZON, spacing_of
from tickstep.files.questions import PRICES, Wanted
from tickstep.files.recognition import source_of
from tickstep.files.standing import Standing
from tickstep.files.table import Table
from tickstep.files.wanted import wanted_by
from tickstep.limits import Limits
from tickstep.offline.replay import replay
from tickstep.problems import Invalid
from tickstep.runtime.times import format_time

OURS = "Tickstep"


def wanted_for(config: dict[str, Any], *, is_book: bool = False) -> Wanted:
    """What to read from a file for a tracker. A bad config raises `Invalid` here, before a long read.

    Unless `is_book`, the file holds one series, whatever the config calls it.
    """
    runner = runner_for(config, Limits())
    wanted = wanted_by(runner)
    return wanted if is_book or not wanted.takes_actions else PRICES


def with_horizon(config: dict[str, Any], table: Table) -> dict[str, Any]:
    """A book's config, with the horizon of the table's rows."""
    if table.times is None:
        raise Invalid("a book needs the time of each price, and the file has none")
    return config | {"horizon": spacing_of(table) or TICKS_HORIZON}


class Backtest:
    """Runs a tracker's config over a table. A `BadDatum` counts rows as `table.place` does.

    >>> from tickstep.files.reader import read_table
    >>> config = {"kind": "var", "input": "price"}
    >>> table = read_table(b"price\\n100\\n50\\n75\\n", wanted_for(config))
    >>> Backtest(config, table).losses.tolist()
    [0.5, -0.5]
    """

    def __init__(
        self, config: dict[str, Any], table: Table, *, closes: bool = False, is_held_now: bool = False
    ) -> None:
        """`closes` and `is_held_now` are as in a feed."""
        if config.get("horizon") and table.times is None:
            raise Invalid("a horizon needs the time of each price, and the file has none")
        if closes and not config.get("horizon"):
            raise Invalid("with no horizon, there is no period to close")
        self.table, sent = table, table.in_latest_shares(is_held_now)
        self.replay = replay(config, sent.body(slice(None)))
        runner = runner_for(self.replay.config, Limits())
        self.is_open = (
            bool(config.get("horizon"))
            and Standing(runner, runner.layout.from_json(self.replay.state)).is_open
        )
        if closes and self.is_open:
            self.replay, self.is_open = (
                replay(config, [*sent.body(slice(None), as_list=True), {"close": True}]),
                False,
            )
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
            "alerts": self.replay.alerts,
            **({"more_alerts": self.replay.more_alerts} if self.replay.more_alerts else {}),
            "config_version": 1,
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
