"""Section 5.1: the correlation that a best-of call's quote implies."""

from typing import Any

import numpy as np

from tickstep.estimators.correlation.exact import exact_correlation, exact_price
from tickstep.experiments.convergence import (
    POWERS_OF_TEN,
    Blocks,
    convergence,
    curve,
    error_curve,
    exact_line,
    path_of,
    root_mean_square,
    seeds_of,
)
from tickstep.offline.replay import replay
from tickstep.reports.page import Heading, Paragraph, Table
from tickstep.simulation.laws import Floats

_OPTION = {"spots": [100, 100], "volatilities": [0.3, 0.3], "rate": 0.1, "maturity": 1, "strike": 100}
_QUOTE = 30.75
_DRAWS = 100_000
_RANDOM_RUNS = 30
_FIRST_SHOWN = 100
_DEFAULT_QUOTES = 100


def experiment(seed: int) -> Blocks:
    exact, unrounded = exact_correlation(_OPTION, _QUOTE), exact_price(_OPTION, -0.5)
    halton, sobol = (_path({"method": "paper", "draws": draws}, _DRAWS) for draws in ("halton", "sobol"))
    seeds = seeds_of(seed, _RANDOM_RUNS)
    random = np.array([_path({"method": "paper", "draws": "random", "seed": each}, _DRAWS) for each in seeds])
    random_error = root_mean_square(random - exact)
    default = replay({"kind": "correlation", **_OPTION}, {"price": np.full(_DEFAULT_QUOTES, _QUOTE)})
    default_draws = _DEFAULT_QUOTES * default.config["draws_per_quote"]

    def row(label: str, draws: int, estimate: float, error: float | None = None) -> list[str]:
        error = abs(estimate - exact) if error is None else error
        return [label, f"{draws:,}", f"{estimate:.6f}", f"{exact:.6f}", f"{error:.6f}"]

    rows = [
        row("paper, Halton", _DRAWS // 10, halton[_DRAWS // 10 - 1]),
        row("paper, Halton", _DRAWS, halton[-1]),
        row("paper, Sobol", _DRAWS, sobol[-1]),
        row(f"paper, pseudo-random ({_RANDOM_RUNS} runs)", _DRAWS, random[:, -1].mean(), random_error[-1]),
        row("default", default_draws, path_of(default, "correlation")[-1]),
    ]
    paths = [
        curve("pseudo-random, one run", 1, random[0], _FIRST_SHOWN),
        curve("Halton", 0, halton, _FIRST_SHOWN),
        exact_line(exact, _FIRST_SHOWN, _DRAWS),
    ]
    errors = [
        error_curve("Halton", 0, halton - exact, _FIRST_SHOWN),
        error_curve(f"pseudo-random, {_RANDOM_RUNS} runs", 1, random_error, _FIRST_SHOWN),
        error_curve("Sobol", 2, sobol - exact, _FIRST_SHOWN),
    ]
    return [
        Heading("Implied correlation: Halton against pseudo-random draws"),
        Paragraph(
            f"Section 5.1. A best-of call on two assets is quoted at {_QUOTE}, with spots and strike of 100, "
            "volatilities of 0.3, a rate of 0.1 and a maturity of 1. The recursion sets ρ = cos θ, starts "
            "from θ = 0, and takes steps of 8/n on one draw each. The exact answer inverts the closed-form "
            "price. For pseudo-random draws the table gives the mean estimate and the root mean square "
            f"error. The default method gets the same quote {_DEFAULT_QUOTES} times."
        ),
        Table(["method", "draws", "estimate", "exact", "error"], rows),
        convergence("The paper's recursion", "draws", paths, title="ρ"),
        convergence("Its root mean square error", "draws", errors, **POWERS_OF_TEN),
        Paragraph(
            f"Flaws in the paper's setting. Its quote is the price at ρ = −0.5, {unrounded:.5f}, rounded "
            "to the cent, so the exact answer is not quite the −0.5 that it states. Its text says 100,000 "
            "draws and its figure 10,000; both are above. Its gain of 8 depends on the units of the price. "
            "It shows Halton points only: the other draws are here for comparison."
        ),
    ]


def _path(config: dict[str, Any], quotes: int) -> Floats:
    run = replay({"kind": "correlation", **_OPTION, **config}, {"price": np.full(quotes, _QUOTE)})
    return path_of(run, "correlation")
