"""Section 5.5: the relative cost reduction from splitting orders across four dark pools."""

from typing import Any, NamedTuple

import numpy as np
import plotly.graph_objects as go

from tickstep.experiments.convergence import Blocks, convergence, curve
from tickstep.offline.replay import Replay, replay
from tickstep.reports.page import COLOURS, Heading, Paragraph, Table
from tickstep.simulation.laws import Floats
from tickstep.simulation.pools import REBATES, Pools, insider_saving, pools_from_volumes, simulated_volumes

STOCKS = 1 + len(REBATES)

_REBATES = np.array(list(REBATES.values()))
_SIMULATED_PERIODS = 11 * 510  # the paper's eleven days, in minutes of a Paris session
_WINDOW = 1_500
_MOST_POINTS = 1_000


class Volumes(NamedTuple):
    """The user's own."""

    panel: Floats  # [periods, STOCKS]
    file_name: str
    account: str  # of what was taken from the file


def experiment(seed: int, volumes: Volumes | None = None) -> Blocks:
    panel = volumes.panel if volumes else simulated_volumes(_SIMULATED_PERIODS, STOCKS, seed)
    pools = pools_from_volumes(panel)
    scaled_gain = 1 / (_REBATES.max() * pools.volume.mean())
    runs = {
        "paper, steps 1/n": _run(pools, {"method": "paper"}),
        "paper, steps scaled": _run(pools, {"method": "paper", "schedule": {"gain": scaled_gain}}),
        "default": _run(pools, {}),
    }
    best = best_fixed_shares(pools)
    savings = {label: run.trace["saving"] for label, run in runs.items()} | {
        "even split": _saving(pools, np.full(len(REBATES), 1 / len(REBATES))),
        "exact: best fixed split": _saving(pools, best),
        "bound: insider": insider_saving(pools),
    }
    rows = [
        [
            label,
            f"{np.mean(saving / pools.volume):.3%}",
            f"{saving.sum() / savings['exact: best fixed split'].sum():.3f}",
            f"{saving.sum() / savings['bound: insider'].sum():.3f}",
        ]
        for label, saving in savings.items()
    ]
    shares = runs["paper, steps scaled"].trace["shares"]
    share_curves = [curve(f"pool {pool}", colour, shares[pool]) for colour, pool in enumerate(REBATES)]
    for colour, (pool, share) in enumerate(zip(REBATES, best, strict=True)):
        level = np.full(len(pools.volume), share)
        share_curves.append(curve(f"pool {pool}", colour, level, line_dash="dash", showlegend=False))
    return [
        Heading(f"Dark pools in shortage, on {volumes.file_name if volumes else 'simulated volumes'}"),
        *([Paragraph(volumes.account)] if volumes else []),
        Paragraph(
            f"Section 5.5. The first stock's volumes are {len(pools.volume):,} orders V. Each of the four "
            "others, S, makes a pool that holds β((1 − α)V + αS · mean V / mean S), with β = (0.1, 0.2, "
            "0.3, 0.2), α = (0.4, 0.6, 0.8, 0.2) and rebates of 0, 2, 4 and 6%. Together the pools hold "
            f"{pools.available.sum() / pools.volume.sum():.0%} of what is ordered. The relative cost "
            "reduction is an order's saving over its size. The table gives its mean, and compares total "
            "savings. The best fixed split, which the recursion seeks, is found in hindsight: "
            f"{', '.join(f'{share:.1%}' for share in best)}. A method that adapts can beat it. Nothing can "
            "beat the insider, who sees every pool before each order."
        ),
        Table(["method", "cost reduction", "over best fixed", "over insider"], rows),
        _reductions({label: saving / pools.volume for label, saving in savings.items()}),
        convergence(
            "The paper's shares with scaled steps, and the best fixed split (dashed)",
            "orders",
            share_curves,
            tickformat=".0%",
        ),
        Paragraph(
            "The paper's data is not available. It used eleven days of volumes in BNP and four stocks that "
            "it does not name, so its curve cannot be reproduced, only its experiment. "
            + ("To run that on your own volumes, give --volumes FILE." if volumes is None else "")
        ),
        Paragraph(
            "Flaws in the paper's setting. It gives no steps, and they depend on the units of volume. "
            "On orders of thousands, 1/n throws the shares far outside [0, 1], so they are clipped before "
            "an order is sent. The scaled "
            "steps are 1/n over the largest rebate and the mean order, which is known only in hindsight. Its "
            "proof needs every rebate above zero and every best share above zero, and its first pool has "
            "neither. Once the shares are clipped, its recursion also needs pool sizes that the fills do not "
            "reveal; the default method learns from its own fills alone."
        ),
    ]


def best_fixed_shares(pools: Pools) -> Floats:
    """The shares r that maximise Σ ρᵢ min(rᵢV, Dᵢ) over all the orders.

    A pool's saving is concave and linear between the ratios Dᵢ/V, so the steepest pieces are taken first.
    """
    ratios = pools.available / pools.volume[:, np.newaxis]
    order = np.argsort(ratios, axis=0)
    lengths = np.diff(np.take_along_axis(ratios, order, axis=0), axis=0, prepend=0)
    slopes = _REBATES * np.cumsum(pools.volume[order][::-1], axis=0)[::-1]
    steepest = np.argsort(-slopes.ravel(), kind="stable")
    taken = np.diff(np.minimum(np.cumsum(lengths.ravel()[steepest]), 1), prepend=0)
    shares = np.bincount(steepest % len(_REBATES), taken).astype(np.float64)
    shares[0] += max(1 - shares.sum(), 0)  # what no pool can fill
    return shares


def _run(pools: Pools, config: dict[str, Any]) -> Replay:
    return replay({"kind": "allocator", "rebates": REBATES, **config}, pools.columns())


def _saving(pools: Pools, shares: Floats) -> Floats:
    saving: Floats = np.minimum(np.outer(pools.volume, shares), pools.available) @ _REBATES
    return saving


def _reductions(reductions: dict[str, Floats]) -> go.Figure:
    """The paper's figure: a running mean at first, and then a moving one."""
    title = f"Relative cost reduction, mean of the last {_WINDOW:,} orders"
    figure = go.Figure(layout={"title": title, "xaxis_title": "orders", "yaxis_tickformat": ".1%"})
    for colour, (label, reduction) in zip(COLOURS, reductions.items(), strict=False):
        totals = np.append(0, np.cumsum(reduction))
        ends = np.unique(np.linspace(1, len(reduction), _MOST_POINTS).round().astype(int))
        ends = ends[ends >= min(_WINDOW, len(reduction)) // 30]  # the first few means would set the scale
        starts = np.maximum(ends - _WINDOW, 0)
        line = {"color": colour, "width": 1.6, "dash": "dash" if ":" in label else "solid"}
        figure.add_scatter(x=ends, y=(totals[ends] - totals[starts]) / (ends - starts), name=label, line=line)
    return figure
