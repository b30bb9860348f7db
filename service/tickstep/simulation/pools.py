"""Dark pools made from traded volumes, as in Laruelle and Pagès (2011), section 5.5."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

# The paper's four pools: β, α and ρ.
SCALES = (0.1, 0.2, 0.3, 0.2)
MIXES = (0.4, 0.6, 0.8, 0.2)
REBATES = {"A": 0.0, "B": 0.02, "C": 0.04, "D": 0.06}

# A simulated log volume is a sum of AR(1) terms, each (coefficient, standard deviation). They give the
# spread, memory and correlation seen in minute volumes of large stocks: about 0.85, 0.5 at lag 1, and 0.45.
_MARKET_TERMS = ((0.97, 0.5), (0.0, 0.28))
_OWN_TERMS = ((0.998, 0.25), (0.85, 0.33), (0.0, 0.48))
_MEDIAN_VOLUME = 10_000


class Pools(NamedTuple):
    """Orders, and what each pool could have filled of each."""

    volume: Floats  # [orders]
    available: Floats  # [orders, pools]

    def columns(self, names: Sequence[str] = tuple(REBATES)) -> dict[str, Any]:
        """The orders as an allocator's replay data."""
        return {"volume": self.volume, "available": dict(zip(names, self.available.T, strict=True))}


def pools_from_volumes(panel: ArrayLike, scales: ArrayLike = SCALES, mixes: ArrayLike = MIXES) -> Pools:
    """Dᵢ = βᵢ((1 − αᵢ)V + αᵢ Sᵢ · mean V / mean Sᵢ), with β the `scales` and α the `mixes`.

    `panel` has a row per period and a column per stock. V is the first stock, in the periods where it
    traded, and Sᵢ are the others.
    """
    volumes = np.asarray(panel, np.float64)
    volumes = volumes[volumes[:, 0] > 0]
    orders, others = volumes[:, :1], volumes[:, 1:]
    beta, alpha = np.asarray(scales, np.float64), np.asarray(mixes, np.float64)
    available = beta * ((1 - alpha) * orders + alpha * others * orders.mean() / others.mean(axis=0))
    return Pools(orders[:, 0].copy(), available)


def insider_saving(pools: Pools, rebates: Sequence[float] = tuple(REBATES.values())) -> Floats:
    """Each order's saving for one who sees every pool's size and fills the best rebates first."""
    saving, left = np.zeros_like(pools.volume), pools.volume.copy()
    for pool in np.argsort(rebates)[::-1]:
        filled = np.minimum(left, pools.available[:, pool])
        saving += rebates[pool] * filled
        left -= filled
    return saving


def simulated_volumes(periods: int, stocks: int = 5, seed: int = 0) -> Floats:
    """A simulated panel [periods, stocks] of whole volumes, lognormal, persistent and correlated."""
    random = np.random.default_rng(seed)
    market = sum(_autoregression(random, periods, 1, *term) for term in _MARKET_TERMS)
    own = sum(_autoregression(random, periods, stocks, *term) for term in _OWN_TERMS)
    volumes: Floats = np.ceil(_MEDIAN_VOLUME * np.exp(market + own))
    return volumes


def _autoregression(
    random: np.random.Generator, periods: int, width: int, coefficient: float, deviation: float
) -> Floats:
    path = deviation * random.standard_normal((periods, width))
    path[1:] *= np.sqrt(1 - coefficient**2)
    for period in range(1, periods):
        path[period] += coefficient * path[period - 1]
    return path
