"""The two usual VaR methods that a backtest is set beside.

Each gives n + 1 VaRs for n losses: the one that stood before each loss, and the one after the last.
"""

from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from tickstep.estimators.var import breaches
from tickstep.estimators.var.methods.columns import CVAR, LOSS, VAR
from tickstep.runtime.kind import Floats

WINDOW = 250
DECAY = 0.94


class Forecasts(NamedTuple):
    var: Floats  # NaN until the method can say
    last_cvar: float


def historical_simulation(losses: Floats, level: float) -> Forecasts:
    """The quantile of the latest `WINDOW` losses."""
    var = pl.Series(losses).rolling_quantile(level, "linear", WINDOW).to_numpy()
    latest = losses[-WINDOW:]
    cvar = latest[latest >= min(var[-1], latest.max())].mean() if len(latest) == WINDOW else np.nan
    return Forecasts(np.append(np.nan, var), float(cvar))


def riskmetrics(losses: Floats, level: float) -> Forecasts:
    """A normal law about zero, whose variance is an exponentially weighted mean of squared losses."""
    volatility = np.sqrt(pl.Series(losses**2).ewm_mean(alpha=1 - DECAY).to_numpy())
    quantile = NormalDist().inv_cdf(level)
    cvar = volatility[-1] * NormalDist().pdf(quantile) / (1 - level)
    return Forecasts(np.append(np.nan, quantile * volatility), float(cvar))


def score(losses: Floats, var: Floats, level: float) -> dict[str, Any]:
    """By the tracker's own backtest, so that every method meets the same rules."""
    trace = np.zeros((len(losses), 3))
    trace[:, LOSS], trace[:, VAR], trace[:, CVAR] = losses, var, var
    # They are not scored on CVaR.
    return breaches.score(level, trace) | {"cvar_e_value": None}
