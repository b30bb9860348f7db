"""How `forecast` recovers from shocks, on simulated prices whose true VaR is known."""

from typing import NamedTuple

import numpy as np
from scipy import stats

import tickstep
from benchmarks.printing import print_table

BEFORE, GRACE, AFTER = 2000, 300, 600
VOLATILITY = 0.01


class Shock(NamedTuple):
    """Losses that follow a calm spell, then normal losses with a new mean and volatility."""

    losses: tuple[float, ...] = ()
    mean: float = 0.0  # in calm volatilities
    volatility: float = 1.0
    calm: int = BEFORE


SHOCKS = {
    "none": Shock(),
    "500 unchanged prices": Shock((0.0,) * 500),
    "20,000 unchanged prices": Shock((0.0,) * 20_000),
    "unchanged from the start": Shock((0.0,) * 500, calm=0),
    "a peg breaks: volatility × 100": Shock((15 * VOLATILITY,), volatility=100),
    "volatility × 10": Shock(volatility=10),
    "volatility × 5": Shock(volatility=5),
    "volatility × 2": Shock(volatility=2),
    "volatility ÷ 2": Shock(volatility=1 / 2),
    "volatility ÷ 5": Shock(volatility=1 / 5),
    "volatility ÷ 10": Shock(volatility=1 / 10),
    "a peg is set: volatility ÷ 100": Shock(volatility=0.01),
    "one price × 100": Shock((-99.0, 0.99)),
    "one price ÷ 100": Shock((0.99, -99.0)),
    "the third price × 100": Shock((-99.0, 0.99), calm=1),
    "one loss of 1e30": Shock((1e30,)),
    "mean of 50 volatilities throughout": Shock(mean=50, calm=0),
    "mean of −10 volatilities throughout": Shock(mean=-10, calm=0),
    "mean moves to 50 volatilities": Shock(mean=50),
    "mean moves to −10 volatilities": Shock(mean=-10),
    "mean moves to 1 volatility": Shock(mean=1),
}


def ratios_after(shock, level, seed):
    """Forecast VaR over true VaR, from GRACE to AFTER losses past the shock."""
    random = np.random.default_rng(seed)
    law = stats.norm(shock.mean * VOLATILITY, shock.volatility * VOLATILITY)
    calm, after = random.normal(0, VOLATILITY, shock.calm), law.rvs(AFTER, random)
    losses = np.concatenate([calm, shock.losses, after])
    trace = tickstep.replay({"kind": "var", "level": level}, {"loss": losses}).trace
    return trace["var"][GRACE - AFTER :] / law.ppf(level)


def main(runs=100):
    rows = []
    for name, shock in SHOCKS.items():
        row = [name]
        for level in (0.95, 0.99):
            ratios = np.array([ratios_after(shock, level, seed) for seed in range(runs)])
            within = np.mean((ratios > 1 / 1.5) & (ratios < 1.5))
            row += [f"{ratios[:, 0].min():.2f} to {ratios[:, 0].max():.2f}", f"{within:.1%}"]
        rows.append(row)
    print_table(
        f"Forecast over true VaR {GRACE} losses after a shock ({runs} simulated runs), "
        f"and how often it is within a factor of 1.5 over the next {AFTER - GRACE}",
        ["shock", "ratio, 95%", "within", "ratio, 99%", "within"],
        rows,
    )
