"""`stationary` against sorting the whole sample, on simulated losses whose VaR and CVaR are known."""

from typing import NamedTuple

import numpy as np
from scipy import signal, stats

import tickstep
from benchmarks.printing import print_table

PERSISTENCE = 0.9


def _autoregressive(random, count):
    noise = random.normal(0, np.sqrt(1 - PERSISTENCE**2), count)
    noise[0] = random.normal()
    return signal.lfilter([1], [1, -PERSISTENCE], noise)


# Each is the law of one loss, and a way to draw a series.
LAWS = {
    "normal": (stats.norm(), lambda random, count: random.standard_normal(count)),
    "Student t₄": (stats.t(4), lambda random, count: random.standard_t(4, count)),
    "lognormal": (stats.lognorm(1), lambda random, count: random.lognormal(size=count)),
    "uniform": (stats.uniform(), lambda random, count: random.random(count)),
    "AR(1), 0.9": (stats.norm(), _autoregressive),
}


class Accuracy(NamedTuple):
    """Each is a pair, for VaR and for CVaR."""

    rmse_ratio: np.ndarray
    coverage: np.ndarray


def accuracy(name, level, count, runs):
    law, draw = LAWS[name]
    var = law.ppf(level)
    truth = np.array([var, law.expect(lb=var, conditional=True)])
    ours, by_sorting, covered = [], [], []
    for seed in range(runs):
        losses = draw(np.random.default_rng(seed), count)
        config = {"kind": "var", "method": "stationary", "level": level}
        estimate = tickstep.replay(config, {"loss": losses}).estimate
        quantile = np.quantile(losses, level)
        lows, highs = np.transpose([estimate["var_interval"], estimate["cvar_interval"]])
        ours.append([estimate["var"], estimate["cvar"]])
        by_sorting.append([quantile, losses[losses >= quantile].mean()])
        covered.append((lows <= truth) & (truth <= highs))
    ratio = np.linalg.norm(ours - truth, axis=0) / np.linalg.norm(by_sorting - truth, axis=0)
    return Accuracy(ratio, np.mean(covered, axis=0))


def main(runs=1000, counts=(100_000, 10_000)):
    for count in counts:
        rows = []
        for name in LAWS:
            for level in (0.95, 0.99):
                ratios, coverages = accuracy(name, level, count, runs)
                rows.append([name, level, *(f"{x:.3f}" for x in ratios), *(f"{x:.1%}" for x in coverages)])
        print_table(
            f"Stationary on {count:,} simulated losses, {runs:,} runs: RMSE over that of sorting, "
            "and coverage of the 95% intervals",
            ["losses", "level", "VaR RMSE", "CVaR RMSE", "VaR covered", "CVaR covered"],
            rows,
        )
