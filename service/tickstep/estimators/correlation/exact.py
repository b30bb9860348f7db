"""The exact price of a best-of call (Stulz, 1982), to check the recursions against. They do not use it."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import ndtr, owens_t

from tickstep.runtime.kind import Floats

# The formula divides by √(1 − ρ²). This moves a price by less than 1e-7 of a spot.
_SHORT_OF_ONE = 1 - 2.0**-52


def exact_price(config: Mapping[str, Any], correlation: ArrayLike) -> Floats:
    """The price of the contract in a `correlation` config, at one correlation or an array of them."""
    rho = np.clip(np.asarray(correlation, float), -_SHORT_OF_ONE, _SHORT_OF_ONE)
    spots, maturity = config["spots"], config["maturity"]
    deviations = [volatility * math.sqrt(maturity) for volatility in config["volatilities"]]
    strike = max(config["strike"] * math.exp(-config["rate"] * maturity), 1e-200 * max(spots))
    spread = np.sqrt((deviations[0] - deviations[1]) ** 2 + 2 * (1 - rho) * deviations[0] * deviations[1])
    slack = np.sqrt((1 - rho) * (1 + rho))
    price, below_strike = np.zeros_like(rho), []
    for own, other in ((0, 1), (1, 0)):
        in_the_money = math.log(spots[own] / strike) / deviations[own] + deviations[own] / 2
        ahead = math.log(spots[own] / spots[other]) / spread + spread / 2
        link = (deviations[own] - rho * deviations[other]) / spread
        price = price + spots[own] * _both_below(
            in_the_money, ahead, link, deviations[other] * slack / spread
        )
        below_strike.append(deviations[own] - in_the_money)
    exercised = 1 - _both_below(below_strike[0], below_strike[1], rho, slack)
    prices: Floats = np.maximum(price - strike * exercised, 0.0)
    return prices


def exact_correlation(config: Mapping[str, Any], price: float) -> float:
    """The correlation at which `exact_price` is `price`. ValueError if there is none."""
    return float(brentq(lambda rho: float(exact_price(config, rho)) - price, -1, 1, xtol=1e-13))


def _both_below(first: ArrayLike, second: ArrayLike, link: Floats, slack: Floats) -> Floats:
    """The bivariate normal distribution function, by Owen's T. `slack` is √(1 − link²)."""
    h, k = (np.where(np.equal(bound, 0), 1e-100, bound) for bound in (first, second))
    wedges = owens_t(h, (k - link * h) / (h * slack)) + owens_t(k, (h - link * k) / (k * slack))
    probability: Floats = (ndtr(h) + ndtr(k)) / 2 - wedges - (h * k < 0) / 2
    return probability
