"""The batch models that a book's VaR and contributions are measured against.

`returns` is [days, stocks]. Row d of `values` is the money held in each stock through day d, so it is known
the evening before. A peer gives one answer per day from `FIRST_SCORED` on, from the returns before that day.
"""

import numpy as np
from scipy import signal, stats

FIRST_SCORED = 1000
_SHORT_WINDOW, _WINDOW = 250, 900
_RISKMETRICS_DECAY = 0.94
_VOLATILITY_DECAY, _CORRELATION_DECAY = 0.5 ** (1 / 21), 0.5 ** (1 / 125)
_DAYS_AT_ONCE = 200


def _mean_before(series, decay):
    """Row d is the exponentially weighted mean of the rows before d. So it has one row more."""
    sums = signal.lfilter([1.0], [1.0, -decay], series, axis=0)
    weights = (1 - decay ** np.arange(1, len(series) + 1)) / (1 - decay)
    means = (sums.T / weights).T
    return np.concatenate([series[:_SHORT_WINDOW].mean(axis=0, keepdims=True), means])


def _volatility(series, decay):
    return np.sqrt(np.maximum(_mean_before(series**2, decay), 1e-30))


def _iterated_covariances(returns):
    """Row d is the flattened covariance for day d."""
    volatility = _volatility(returns, _VOLATILITY_DECAY)
    plain = (returns / volatility[:-1]).clip(-10, 10)
    matrices = _mean_before(plain[:, :, None] * plain[:, None, :], _CORRELATION_DECAY)
    units = volatility / np.sqrt(np.maximum(np.einsum("dii->di", matrices), 1e-30))
    matrices *= units[:, :, None]
    matrices *= units[:, None, :]
    return matrices.reshape(len(matrices), -1)


class Peers:
    def __init__(self, returns):
        self._returns = returns
        self._volatility = _volatility(returns, _RISKMETRICS_DECAY)
        self._filtered = returns / self._volatility[:-1]
        self._covariances = _iterated_covariances(returns)

    def var(self, values, level):
        """{peer: its VaR for each scored day}"""
        found = []
        for first in range(FIRST_SCORED, len(values), _DAYS_AT_ONCE):
            held = values[first : first + _DAYS_AT_ONCE]
            products = (held[:, :, None] * held[:, None, :]).reshape(len(held), -1)
            deviations = np.sqrt(products @ self._covariances[first - _WINDOW : first + len(held)].T)
            for later, (own, deviation) in enumerate(zip(held, deviations, strict=True)):
                found.append(self._of_day(first + later, own, deviation[later : later + _WINDOW + 1], level))
        return {peer: np.array([day[peer] for day in found]) for peer in found[0]}

    def _of_day(self, day, held, iterated, level):
        losses = -self._returns[day - FIRST_SCORED : day] @ held
        volatility = _volatility(losses, _RISKMETRICS_DECAY)[-_WINDOW - 1 :]
        by_asset = -self._filtered[day - _WINDOW : day] @ (held * self._volatility[day])
        losses = losses[-_WINDOW:]
        tails = np.quantile([by_asset, losses / volatility[:-1], losses / iterated[:-1]], level, axis=1)
        return {
            "RiskMetrics": stats.norm.ppf(level) * volatility[-1],
            "historical": np.quantile(losses[-_SHORT_WINDOW:], level),
            "filtered by asset": tails[0],
            "filtered as a book": tails[1] * volatility[-1],
            "iterated EWMA": tails[2] * iterated[-1],
        }

    def shares(self, values, decay):
        """Each position's covariance with the book over the book's variance, for each scored day."""
        covariance, found = np.zeros((values.shape[1],) * 2), []
        for day, (held, move) in enumerate(zip(values, self._returns, strict=True)):
            if day >= FIRST_SCORED:
                parts = held * (covariance @ held)
                found.append(parts / parts.sum())
            covariance = decay * covariance + np.outer(move, move)
        return np.array(found)
