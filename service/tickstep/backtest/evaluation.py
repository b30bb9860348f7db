"""A VaR tracker run over a file, and how it fared beside the baselines."""

import functools
import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from tickstep.backtest import baselines
from tickstep.backtest.baselines import Forecasts
from tickstep.cli.failure import CommandFailed
from tickstep.cli.file_input import read_file, title_of
from tickstep.estimators.registry import runner_for
from tickstep.files.questions import Answers, Field, Wanted
from tickstep.files.recognition import source_of
from tickstep.limits import Limits
from tickstep.offline.replay import replay
from tickstep.problems import BadDatum
from tickstep.runtime.times import format_time

if TYPE_CHECKING:
    import plotly.graph_objects as go

_OURS = "Tickstep"
_MOST_POINTS = 10_000
_SCORES: dict[str, Callable[[dict[str, Any]], str]] = {
    "breaches": lambda score: f"{score['breaches']:,}",
    "expected": lambda score: f"{score['expected']:,.1f}",
    "Kupiec p": lambda score: _p_value(score["kupiec_p"]),
    "Christoffersen p": lambda score: _p_value(score["christoffersen_p"]),
    "pinball loss": lambda score: _amount(score["pinball"]),
    "traffic light": lambda score: score["traffic_light"],
}


class Backtest:
    def __init__(self, file: str, config: dict[str, Any], answers: Answers) -> None:
        runner_for(config, Limits())  # a bad option is refused before a long read
        self._title = title_of(file)
        self._level: float = config["level"]
        self._is_fraction = config["input"] == "price" and "positions" not in config
        hint = "If the column holds losses or profits, add --input loss or --input pnl."
        self._table = read_file(file, Wanted([[Field(config["input"], "number")]]), answers, hint=hint)
        try:
            self._replay = replay(config, self._table.body(slice(None)))
        except BadDatum as bad:
            remedy = ". Here, that is --position QUANTITY." if '"positions"' in bad.reason else ""
            raise CommandFailed(
                f"{self._title}: {self._table.place(bad.row)}: {bad.reason}{remedy}"
            ) from None
        self._rows = np.flatnonzero(~np.isnan(self._replay.trace["loss"]))
        self._losses = self._replay.trace["loss"][self._rows]
        self.has_estimate = self._replay.estimate is not None

    def document(self) -> dict[str, Any]:
        """As from a service, but the same data gives the same document if it has times."""
        times, source = self._table.times, source_of(self._table)
        return {
            "name": "backtest",
            "kind": "var",
            "generation": source.split(":")[2],
            "step": self._replay.step,
            "updated_at": format_time(time.time_ns() if times is None else int(times[-1])),
            "estimate": self._replay.estimate,
            "sources": {source: len(self._table)},
            "config": self._replay.config,
        }

    def headline(self) -> str:
        start = f"{self._title}  step {self._replay.step:,}"
        if (estimate := self._replay.estimate) is None:
            return f"{start}  no estimate yet: {len(self._losses):,} losses are too few"
        return (
            f"{start}  {self._percent} VaR {self._risk(estimate['var'])}  CVaR {self._risk(estimate['cvar'])}"
        )

    def comparison(self) -> tuple[list[str], list[list[str]]]:
        """A header and rows, with a column for each method."""
        methods = self._methods.values()
        rows = [
            ["VaR now", *(self._risk(each.var[-1]) for each in methods)],
            ["CVaR now", *(self._risk(each.last_cvar) for each in methods)],
        ]
        if self._scored.any():
            losses = self._losses[self._scored]
            scores = [baselines.score(losses, each.var[:-1][self._scored], self._level) for each in methods]
            rows += [[name, *map(text_of, scores)] for name, text_of in _SCORES.items()]
        return ["", *self._methods], rows

    def method(self) -> str:
        count, total = np.count_nonzero(self._scored), len(self._losses)
        sentences = [
            f"All are scored on the last {count:,} of {total:,} losses, by the VaR given before each.",
            "A small p rejects a method, and a lower pinball loss is better.",
        ]
        if total <= baselines.WINDOW:
            sentences.append(
                f"Historical simulation is left out: it needs more than {baselines.WINDOW} losses."
            )
        return "\n".join(sentences if count else ["There are too few losses to score."])

    def save(self, path: Path) -> None:
        from tickstep.reports.page import Heading, Paragraph, Table, save_report

        blocks: list[Any] = [
            Paragraph(self.headline().removeprefix(self._title).strip().replace("  ", " · "))
        ]
        if self.has_estimate:
            peers = (
                f"Historical simulation takes {baselines.WINDOW} losses, and RiskMetrics a normal law "
                f"with a decay of {baselines.DECAY}. The traffic light is Basel's, over the last 250 scored."
            )
            blocks += [self._figure(), Table(*self.comparison()), Paragraph(f"{self.method()} {peers}")]
        blocks += [Heading("How the file was read"), Paragraph(" ".join(self._table.notes))]
        save_report(path, f"Backtest of {self._title}", blocks)

    @property
    def _percent(self) -> str:
        return f"{100 * self._level:.10g}%"

    def _risk(self, amount: float) -> str:
        return f"{_amount(100 * amount)}%" if self._is_fraction else _amount(amount)

    @functools.cached_property
    def _methods(self) -> dict[str, Forecasts]:
        estimate = self._replay.estimate or {}
        var = np.append(self._replay.trace["var"][self._rows], estimate["var"])
        methods = {_OURS: Forecasts(var, estimate["cvar"])}
        if len(self._losses) > baselines.WINDOW:
            methods["historical simulation"] = baselines.historical_simulation(self._losses, self._level)
        return methods | {"RiskMetrics": baselines.riskmetrics(self._losses, self._level)}

    @functools.cached_property
    def _scored(self) -> Any:
        """The losses that every method had a VaR for."""
        return np.logical_and.reduce([~np.isnan(each.var[:-1]) for each in self._methods.values()])

    def _figure(self) -> "go.Figure":
        import plotly.graph_objects as go

        from tickstep.reports.page import COLOURS

        times, losses = self._table.times, self._losses
        x = (
            self._rows + 1
            if times is None
            else times[self._rows].view("datetime64[ns]").astype("datetime64[ms]")
        )
        shown = _largest_of_each_run(losses, _MOST_POINTS)
        breaches = np.flatnonzero(self._scored & (losses > self._methods[_OURS].var[:-1]))
        breaches = breaches[_largest_of_each_run(losses[breaches], _MOST_POINTS)]
        figure = go.Figure()
        figure.add_scatter(x=x[shown], y=losses[shown], name="loss", line={"color": "#b8c0ca", "width": 0.7})
        styles = {"historical simulation": (COLOURS[2], "dash"), "RiskMetrics": (COLOURS[4], "dot")}
        for name, each in reversed(self._methods.items()):
            colour, dash = styles.get(name, (COLOURS[0], "solid"))
            line = {"color": colour, "dash": dash, "width": 1.3}
            figure.add_scatter(x=x[shown], y=each.var[:-1][shown], name=f"{name} VaR", line=line)
        cvar = self._replay.trace["cvar"][self._rows][shown]
        line = {"color": COLOURS[5], "width": 1}
        figure.add_scatter(x=x[shown], y=cvar, name=f"{_OURS} CVaR", line=line, visible="legendonly")
        figure.update_traces(mode="lines")
        marker = {"color": COLOURS[1], "symbol": "x", "size": 6}
        figure.add_scatter(x=x[breaches], y=losses[breaches], name="breach", mode="markers", marker=marker)
        thinned = f" (the largest of each {math.ceil(len(losses) / _MOST_POINTS):,})" * (
            len(shown) < len(losses)
        )
        return figure.update_layout(
            title=f"Losses{thinned} against the {self._percent} VaR that stood before each",
            xaxis_title="step" if times is None else None,
            yaxis={"title": "loss", "tickformat": ".3~%" if self._is_fraction else ",~r"},
            height=520,
        )


def _largest_of_each_run(values: Any, most: int) -> Any:
    """The indexes of at most `most` values, so that a browser can draw them."""
    run = math.ceil(len(values) / most) or 1
    padded = np.append(values, np.full(-len(values) % run, -np.inf)).reshape(-1, run)
    return np.arange(len(padded)) * run + padded.argmax(axis=1)


def _amount(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e15 else f"{value:#.4g}"


def _p_value(p: float) -> str:
    return "< 0.001" if p < 0.001 else f"{p:.3f}"
