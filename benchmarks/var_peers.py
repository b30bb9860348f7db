"""The batch models that `forecast` is measured against, and the scores.

A peer takes losses and a level, and returns the VaR and CVaR that it gave before each loss.
"""

import numpy as np
import pandas as pd
from scipy import signal, special, stats

FIRST_SCORED = 1000
REFIT_EVERY = 250
LEVELS = (0.95, 0.99)


def pinball(losses, var, level):
    return np.mean((level - (losses <= var)) * (losses - var))


def fissler_ziegel(losses, var, cvar, level):
    """The joint score of degree 0: lower is better, and differences do not depend on the unit."""
    return np.mean(np.maximum(losses - var, 0) / ((1 - level) * cvar) + var / cvar + np.log(cvar) - 1)


def _log_likelihood(breached, rate=None):
    rate = breached.sum() / max(len(breached), 1) if rate is None else rate
    return special.xlogy(breached.sum(), rate) + special.xlogy((~breached).sum(), 1 - rate)


def coverage_p_values(breached, level):
    """Of Kupiec's test, and of Christoffersen's test of conditional coverage."""
    coverage = 2 * (_log_likelihood(breached) - _log_likelihood(breached, 1 - level))
    before, after = breached[:-1], breached[1:]
    markov = _log_likelihood(after[before]) + _log_likelihood(after[~before])
    independence = 2 * (markov - _log_likelihood(after))
    return stats.chi2.sf(coverage, 1), stats.chi2.sf(coverage + independence, 2)


def _tail(sample, level):
    quantile = np.quantile(sample, level)
    return np.array([[quantile], [sample[sample >= quantile].mean()]])


def gjr_garch(losses):
    """GJR-GARCH(1,1)-t with filtered historical simulation. One set of fits serves every level."""
    from arch import arch_model  # the tests use the scores above without it

    risks = {level: np.full((2, len(losses)), np.nan) for level in LEVELS}
    for day in range(FIRST_SCORED, len(losses), REFIT_EVERY):
        unit = losses[:day].std()  # the optimiser can diverge far from unit variance
        returns = -losses / unit
        fit = arch_model(returns[:day], p=1, o=1, q=1, dist="t").fit(disp="off", show_warning=False)
        mean, omega, alpha, gamma, beta = fit.params.iloc[:5]
        shocks = returns[day - 1 : -1][:REFIT_EVERY] - mean
        news = omega + (alpha + gamma * (shocks < 0)) * shocks**2
        variances, _ = signal.lfilter([1], [1, -beta], news, zi=[beta * fit.conditional_volatility[-1] ** 2])
        for level, risk in risks.items():
            risk[:, day : day + REFIT_EVERY] = unit * (
                _tail(-fit.std_resid, level) * np.sqrt(variances) - mean
            )
    return risks


def _ewma_volatility(losses):
    return np.sqrt(pd.Series(losses**2).ewm(alpha=0.06).mean().shift().to_numpy())


def riskmetrics(losses, level):
    quantile = stats.norm.ppf(level)
    return np.outer([quantile, stats.norm.pdf(quantile) / (1 - level)], _ewma_volatility(losses))


def filtered_ewma(losses, level):
    volatility, risk = _ewma_volatility(losses), np.full((2, len(losses)), np.nan)
    for day in range(FIRST_SCORED, len(losses), REFIT_EVERY):
        tail = _tail(losses[50:day] / volatility[50:day], level)
        risk[:, day : day + REFIT_EVERY] = tail * volatility[day : day + REFIT_EVERY]
    return risk


def historical_simulation(losses, level):
    windows = np.lib.stride_tricks.sliding_window_view(losses[:-1], 250)
    var = np.quantile(windows, level, axis=1)
    cvar = np.mean(windows, axis=1, where=windows >= var[:, None])
    return np.pad([var, cvar], ((0, 0), (250, 0)), constant_values=np.nan)


def river_quantile(losses, level):
    """P², which has no CVaR."""
    from river import stats as online

    quantile, risk = online.Quantile(level), np.full((2, len(losses)), np.nan)
    for day, loss in enumerate(losses[:-1].tolist()):
        quantile.update(loss)
        risk[0, day + 1] = quantile.get()
    return risk
