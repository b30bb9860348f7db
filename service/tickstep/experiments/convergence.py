"""An estimator's way to its answer, as a curve."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from tickstep.offline.replay import Replay
from tickstep.reports.page import COLOURS, Heading, Paragraph, Table
from tickstep.simulation.laws import Floats

Blocks = list[Heading | Paragraph | Table | go.Figure]

_POINTS = 300
_ERROR_POINTS = 40
_EXACT = {"color": "#1f2933", "width": 1.2, "dash": "dash"}
POWERS_OF_TEN = {"type": "log", "dtick": 1, "exponentformat": "power", "minexponent": 2}


def path_of(run: Replay, field: str, name: str | None = None) -> Floats:
    """The estimate after each datum; the trace holds it before each."""
    before, last = run.trace[field], (run.estimate or {}).get(field, np.nan)
    if name is not None:
        before, last = before[name], last[name]
    return np.append(before[1:], last)


def seeds_of(seed: int, runs: int) -> range:
    """One for each run, none of which another `seed` has."""
    return range(seed * runs, (seed + 1) * runs)


def root_mean_square(errors: Floats) -> Floats:
    """Over runs, which are the first axis."""
    result: Floats = np.sqrt(np.mean(np.square(errors), axis=0))
    return result


def curve(label: str, colour: int, path: Floats, first_step: int = 1, **options: Any) -> go.Scatter:
    """For a logarithmic axis of steps, on which a few hundred points show the whole."""
    steps = np.unique(np.geomspace(first_step, len(path), _POINTS).round().astype(int))
    line = {"color": COLOURS[colour], "width": 1.6}
    return go.Scatter(x=steps, y=path[steps - 1], name=label, legendgroup=label, line=line, **options)


def error_curve(label: str, colour: int, errors: Floats, first_step: int) -> go.Scatter:
    """Each point is a root mean square since the last, as an error that crosses zero has no logarithm."""
    edges = np.unique(np.geomspace(first_step, len(errors), _ERROR_POINTS).round().astype(int))
    means = np.add.reduceat(errors**2, edges[:-1]) / np.diff(edges)
    return curve(label, colour, errors).update(x=edges[1:], y=np.sqrt(means))


def exact_line(value: float, first_step: int, last_step: int) -> go.Scatter:
    steps = [first_step, last_step]
    return go.Scatter(x=steps, y=[value, value], name="exact", legendgroup="exact", mode="lines", line=_EXACT)


def convergence(title: str, steps_are: str, curves: Iterable[go.Scatter], /, **yaxis: Any) -> go.Figure:
    layout = {"title": title, "xaxis": POWERS_OF_TEN | {"title": steps_are}, "yaxis": yaxis}
    return go.Figure(list(curves), layout)


def panels(title: str, curves: Mapping[str, Iterable[go.Scatter]], **yaxes: Any) -> go.Figure:
    """A small plot per name, two abreast, with one legend."""
    rows = (len(curves) + 1) // 2
    figure = make_subplots(rows, 2, subplot_titles=list(curves), vertical_spacing=0.08)
    for index, panel in enumerate(curves.values()):
        for line in panel:
            figure.add_trace(line.update(showlegend=index == 0), row=index // 2 + 1, col=index % 2 + 1)
    figure.update_annotations(font_size=13).update_xaxes(**POWERS_OF_TEN).update_yaxes(**yaxes)
    return figure.update_layout(title=title, height=120 + 210 * rows, margin={"t": 80, "b": 70})
