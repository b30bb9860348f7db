"""Sections 5.2 and 5.4: VaR and the bandit under each class of innovation."""

import numpy as np

from tickstep.experiments.convergence import (
    POWERS_OF_TEN,
    Blocks,
    curve,
    error_curve,
    exact_line,
    panels,
    path_of,
    seeds_of,
)
from tickstep.offline.replay import replay
from tickstep.reports.page import Heading, Paragraph, Table
from tickstep.simulation import innovations
from tickstep.simulation.forms import Simulation, success_rates
from tickstep.simulation.laws import var_and_cvar

_CLASSES: dict[str, innovations.Source] = {
    "i.i.d.": innovations.Iid(),
    "Halton": innovations.Halton(law="normal"),
    "Sobol": innovations.Sobol(law="normal"),
    "signal + noise": innovations.Signal(),
    "AR(1)": innovations.Ar1(),
    "Markov chain": innovations.Markov(deviation=0.5),  # without noise, no θ would make the mean of H zero
    "Euler, OU": innovations.OrnsteinUhlenbeck(),
    "Euler, CIR": innovations.Cir(),
}

_LEVEL = 0.95
_LOSSES = 100_000
_FIRST_SHOWN = 30
_VAR_METHODS: dict[str, dict[str, object]] = {
    "paper 1/n": {"method": "paper"},
    "paper 1/(n+100)": {"method": "paper", "schedule": {"offset": 100}},
    "stationary": {"method": "stationary"},
}

_ARMS = ["A", "B"]
_ROUNDS = 10_000
_RUNS = 25
_LAST_ROUNDS = 1_000
_BANDIT_METHODS = {"paper": "paper", "penalised": "penalised", "default": "adaptive"}


def var_experiment(seed: int) -> Blocks:
    rows: dict[str, list[list[str]]] = {"var": [], "cvar": []}
    curves = {}
    for name, source in _CLASSES.items():
        losses = source.open(seed)(_LOSSES)[:, 0]
        var, cvar = var_and_cvar(source.long_run_law(), _LEVEL)
        runs = {
            label: replay({"kind": "var", "level": _LEVEL, **method}, losses)
            for label, method in _VAR_METHODS.items()
        }
        for field, exact in (("var", var), ("cvar", cvar)):
            low, high = (runs["stationary"].estimate or {})[f"{field}_interval"]
            estimates = [f"{path_of(run, field)[-1]:.3f}" for run in runs.values()]
            rows[field].append([name, f"{exact:.3f}", *estimates, f"{low:.3f}–{high:.3f}"])
        curves[name] = [
            error_curve(label, colour, path_of(run, "var") - var, _FIRST_SHOWN)
            for colour, (label, run) in enumerate(runs.items())
        ]
    return [
        Heading(f"{_LEVEL:.0%} VaR and CVaR, under each class of simulated innovation"),
        Paragraph(
            f"Section 5.2, for which the paper gives no experiment. Each row is one run of {_LOSSES:,} "
            "losses, from θ = 0. The first three are standard normal. Then come a sine wave plus normal "
            "noise, an AR(1) with coefficient 0.9, a chain of three states plus noise, and the Euler "
            "schemes with steps n^(−1/3). The exact answer comes from each source's long-run law. The "
            "interval is the 95% one of the stationary method. It is for sampling error, and does not allow "
            "for the bias that an Euler scheme still has after so many steps."
        ),
        Table(["VaR", "exact", *_VAR_METHODS, "interval"], rows["var"]),
        Table(["CVaR", "exact", *_VAR_METHODS, "interval"], rows["cvar"]),
        panels(
            "Error of VaR, against the number of losses", curves, **POWERS_OF_TEN | {"range": [-4.3, 1.5]}
        ),
        Paragraph(
            "Flaws in the paper's setting. It calls steps of c/n always admissible, which is a promise "
            "about the limit only. With 1/n, a first loss of 0 or more lifts θ to 19, and all the other "
            "steps together can bring it down by only 11.09, whatever the source. Starting the steps at "
            "1/101 avoids that here, where losses are of size 1. The paper also admits steps c/nᵃ for "
            "a > 1 − β, when averages converge like n^−β, but its own condition Σ n εₙ γₙ² < ∞ needs "
            "a > 1 − β/2."
        ),
    ]


def bandit_experiment(seed: int) -> Blocks:
    rows, curves = [], {}
    for name, source in _CLASSES.items():
        seeds = seeds_of(seed, _RUNS)
        data = {each: Simulation(source, each).rewards(_ARMS)(_ROUNDS) for each in seeds}
        cells, curves[name] = [], [exact_line(1, 1, _ROUNDS)]
        for colour, (label, method) in enumerate(_BANDIT_METHODS.items()):
            config = {"kind": "bandit", "arms": _ARMS, "method": method}
            runs = (replay(config | {"seed": each}, rewards) for each, rewards in data.items())
            paths = np.array([path_of(run, "probabilities", _ARMS[0]) for run in runs])
            endings = paths[:, -_LAST_ROUNDS:].mean(axis=1)
            cells.append(f"{endings.mean():.3f} ({np.sum(endings < 0.5)})")
            curves[name].append(curve(label, colour, paths.mean(axis=0)))
        rows.append([name, "1", *cells])
    better, worse = success_rates(len(_ARMS))
    return [
        Heading("Two-armed bandit, under each class of simulated innovation"),
        Paragraph(
            f"Section 5.4, for which the paper gives no experiment. The arms succeed {better:.0%} and "
            f"{worse:.0%} of the time in the long run: each does when its own copy of the source is low "
            "enough, so successes have the source's memory. The probability of playing the better arm "
            f"should reach 1. A cell is that probability over the last {_LAST_ROUNDS:,} of {_ROUNDS:,} "
            f"rounds, as a mean of {_RUNS} runs. In brackets are the runs in which it is below one half."
        ),
        Table(["P(better arm) (runs below 0.5)", "exact", *_BANDIT_METHODS], rows),
        panels("Mean probability of the better arm, against the round", curves, range=[0.3, 1.03]),
        Paragraph(
            "A flaw in the paper's setting. Its theorem says only that the probability reaches 0 or 1, and 0 "
            "is a trap. It gives no steps; with 1/(n + 1) the first few rounds weigh so much that the worse "
            "arm is often still ahead at the end. The penalised rule has no trap. The default never "
            "reaches 1, since it keeps watching for a change, and it takes a signal's swings for changes."
        ),
    ]
