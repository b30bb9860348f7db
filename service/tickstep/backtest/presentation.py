"""A backtest as sentences, a table, a chart and a saved page."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from tickstep.backtest import baselines
from tickstep.backtest.evaluation import OURS, Backtest

if TYPE_CHECKING:
    import plotly.graph_objects as go

_MOST_POINTS = 10_000
_SCORES: dict[str, Callable[[dict[str, Any]], str]] = {
    "breaches": lambda score: f"{score['breaches']:,}",
    "expected": lambda score: f"{score['expected']:,.1f}",
    "Kupiec p": lambda score: _p_value(score["kupiec_p"]),
    "Christoffersen p": lambda score: _p_value(score["christoffersen_p"]),
    "pinball loss": lambda score: _amount(score["pinball"]),
    "traffic light": lambda score: score["traffic_light"],
}


def headline(backtest: Backtest, separator: str = "  ") -> str:
    step = f"step {backtest.replay.step:,}"
    if (estimate := backtest.replay.estimate) is None:
        return separator.join([step, f"no estimate yet: {len(backtest.losses):,} losses are too few"])
    var, cvar = _risk(backtest, estimate["var"]), _risk(backtest, estimate["cvar"])
    return separator.join([step, f"{_percent(backtest)} VaR {var}", f"CVaR {cvar}"])


def comparison(backtest: Backtest) -> tuple[list[str], list[list[str]]]:
    """A header and rows, with a column for each method."""
    forecasts = backtest.forecasts.values()
    rows = [
        ["VaR now", *(_risk(backtest, each.var[-1]) for each in forecasts)],
        ["CVaR now", *(_risk(backtest, each.last_cvar) for each in forecasts)],
    ]
    if scores := backtest.scores.values():
        rows += [[name, *map(text_of, scores)] for name, text_of in _SCORES.items()]
    return ["", *backtest.forecasts], rows


def scoring_note(backtest: Backtest) -> str:
    count, total = np.count_nonzero(backtest.is_scored), len(backtest.losses)
    sentences = [
        f"All are scored on the last {count:,} of {total:,} losses, by the VaR given before each.",
        "A small p rejects a method, and a lower pinball loss is better.",
    ]
    if total <= baselines.WINDOW:
        sentences.append(f"Historical simulation is left out: it needs more than {baselines.WINDOW} losses.")
    return "\n".join(sentences if count else ["There are too few losses to score."])


def save_page(backtest: Backtest, path: Path, title: str) -> None:
    """`title` names the data."""
    from tickstep.reports.page import Heading, Paragraph, Table, save_report

    blocks: list[Any] = [Paragraph(headline(backtest, " · "))]
    if backtest.has_estimate:
        peers = (
            f"Historical simulation takes {baselines.WINDOW} losses, and RiskMetrics a normal law "
            f"with a decay of {baselines.DECAY}. The traffic light is Basel's, over the last 250 scored."
        )
        blocks += [
            figure(backtest),
            Table(*comparison(backtest)),
            Paragraph(f"{scoring_note(backtest)} {peers}"),
        ]
    blocks += [Heading("How the file was read"), Paragraph(" ".join(backtest.table.notes))]
    save_report(path, f"Backtest of {title}", blocks)


def figure(backtest: Backtest) -> "go.Figure":
    import plotly.graph_objects as go

    from tickstep.reports.page import COLOURS

    times, losses = backtest.table.times, backtest.losses
    x = (
        backtest.rows + 1
        if times is None
        else times.take(backtest.rows, mode="clip").view("datetime64[ns]").astype("datetime64[ms]")
    )
    shown = _largest_of_each_run(losses, _MOST_POINTS)
    breaches = np.flatnonzero(backtest.is_scored & (losses > backtest.forecasts[OURS].var[:-1]))
    breaches = breaches[_largest_of_each_run(losses[breaches], _MOST_POINTS)]
    chart = go.Figure()
    chart.add_scatter(x=x[shown], y=losses[shown], name="loss", line={"color": "#b8c0ca", "width": 0.7})
    styles = {"historical simulation": (COLOURS[2], "dash"), "RiskMetrics": (COLOURS[4], "dot")}
    for name, each in reversed(backtest.forecasts.items()):
        colour, dash = styles.get(name, (COLOURS[0], "solid"))
        line = {"color": colour, "dash": dash, "width": 1.3}
        chart.add_scatter(x=x[shown], y=each.var[:-1][shown], name=f"{name} VaR", line=line)
    cvar = backtest.replay.trace["cvar"][backtest.rows][shown]
    line = {"color": COLOURS[5], "width": 1}
    chart.add_scatter(x=x[shown], y=cvar, name=f"{OURS} CVaR", line=line, visible="legendonly")
    chart.update_traces(mode="lines")
    marker = {"color": COLOURS[1], "symbol": "x", "size": 6}
    chart.add_scatter(x=x[breaches], y=losses[breaches], name="breach", mode="markers", marker=marker)
    thinned = f" (the largest of each {math.ceil(len(losses) / _MOST_POINTS):,})" * (len(shown) < len(losses))
    return chart.update_layout(
        title=f"Losses{thinned} against the {_percent(backtest)} VaR that stood before each",
        xaxis_title="step" if times is None else None,
        yaxis={"title": "loss", "tickformat": ".3~%" if backtest.is_fraction else ",~r"},
        height=520,
    )


def _percent(backtest: Backtest) -> str:
    return f"{100 * backtest.level:.10g}%"


def _risk(backtest: Backtest, amount: float) -> str:
    return f"{_amount(100 * amount)}%" if backtest.is_fraction else _amount(amount)


def _largest_of_each_run(values: Any, most: int) -> Any:
    """The indexes of at most `most` values, so that a browser can draw them."""
    run = math.ceil(len(values) / most) or 1
    padded = np.append(values, np.full(-len(values) % run, -np.inf)).reshape(-1, run)
    return np.arange(len(padded)) * run + padded.argmax(axis=1)


def _amount(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e15 else f"{value:#.4g}"


def _p_value(p: float) -> str:
    return "< 0.001" if p < 0.001 else f"{p:.3f}"
