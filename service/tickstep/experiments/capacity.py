"""Section 5.3: the best capacity of a plant whose productivity is a CIR process."""

from typing import NamedTuple

import numpy as np

from tickstep.estimators.capacity.exact import cir_capacity, exact_capacity
from tickstep.experiments.convergence import Blocks, convergence, curve, exact_line, path_of, root_mean_square
from tickstep.offline.replay import replay
from tickstep.reports.page import Heading, Paragraph, Table
from tickstep.simulation.innovations import Cir
from tickstep.simulation.laws import Floats

_ALPHA, _BETA, _COST = 0.8, 0.7, 0.5
_STEPS = 100_000
_RUNS = 20
_FIRST_SHOWN = 100


class _Runs(NamedTuple):
    exact: float
    on_the_data: Floats  # the closed form on each run's observations
    paths: dict[str, Floats]  # by method, [runs, steps]
    share_at_zero: float


def experiment(seed: int) -> Blocks:
    papers = _run(Cir(), seed)
    settings = {"1.5": papers, "1": _run(Cir(volatility=1), seed)}
    rows = [
        [
            f"σ = {volatility}, {method}",
            f"{np.median(paths[:, -1]):.4f}",
            f"{runs.exact:.4f}",
            f"{root_mean_square(paths[:, -1] / runs.exact - 1):.2%}",
            f"{abs(paths[:, -1] / runs.on_the_data - 1).max():.2%}",
        ]
        for volatility, runs in settings.items()
        for method, paths in runs.paths.items()
    ]
    firsts, errors = [], []
    for colour, (method, paths) in enumerate(papers.paths.items()):
        firsts.append(curve(method, colour, paths[0], _FIRST_SHOWN))
        error = root_mean_square(paths / papers.exact - 1)
        errors.append(curve(method, colour, error, _FIRST_SHOWN))
    firsts.append(exact_line(papers.exact, _FIRST_SHOWN, _STEPS))
    return [
        Heading("Capacity, on a simulated CIR process"),
        Paragraph(
            f"Section 5.3. The capacity θ maximises the long-run mean of y^{_ALPHA} θ^{_BETA} − {_COST} θ. "
            "Productivity y is a CIR process with κ = ϑ = 1 and σ = 1.5, sampled by the Euler scheme with "
            "steps n^(−1/3), and the paper's recursion takes steps of 5/n. The exact answer comes from the "
            f"process's Gamma law. Each row is {_RUNS} runs of {_STEPS:,} observations. The error is the "
            "root mean square from the exact answer. The gap is from the closed form on the same "
            "observations, in the worst run: it is the part of the error that the method adds."
        ),
        Table(["method", "median", "exact", "error", "worst gap"], rows),
        convergence("One run, σ = 1.5", "observations", firsts, title="capacity"),
        convergence(
            f"Error over {_RUNS} runs, σ = 1.5",
            "observations",
            errors,
            type="log",
            tickformat=".0%",
            dtick="D2",
        ),
        Paragraph(
            "Flaws in the paper's setting. It requires 2κϑ > σ², Feller's condition, and its own parameters "
            "break that: 2 < 2.25. The scheme goes below zero, where y^α has no value, on "
            f"{papers.share_at_zero:.1%} of these steps. The paper does not say what it does there; here the "
            "estimator is given max(y, 0). The rows with σ = 1 meet the condition. The paper also gives "
            "neither the scheme's first step nor its start, which are both 1 here."
        ),
    ]


def _run(source: Cir, seed: int) -> _Runs:
    data = source.open(seed, _RUNS)(_STEPS).T
    config = {"kind": "capacity", "alpha": _ALPHA, "beta": _BETA, "cost": _COST}
    paths = {
        label: np.array([path_of(replay(config | method, run), "capacity") for run in data])
        for label, method in (("paper", {"method": "paper"}), ("default", {}))
    }
    exact = cir_capacity(config, source.speed, source.mean, source.volatility)
    on_the_data = np.array([exact_capacity(config, run) for run in data])
    return _Runs(exact, on_the_data, paths, float(np.mean(data == 0)))
