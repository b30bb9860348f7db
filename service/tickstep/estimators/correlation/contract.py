"""The best-of call in the form that kernels take, and what is known of its price without any draw."""

import math

from tickstep.approximation.compiling import inlined, kernel

Contract = tuple[float, float, float, float, float]
"""The two spots, the deviations σ√T of their logs at expiry, and the discounted strike."""

# Stands for a strike of zero under a logarithm.
_TINY = 1e-300
# With equal volatilities the slope is infinite at a correlation of 1, so it is read just short of that.
_STEEPEST = 0.9999


@inlined
def normal_below(x: float) -> float:
    return 0.5 * math.erfc(-x / math.sqrt(2.0))


@inlined
def log_strike(strike: float) -> float:
    return math.log(max(strike, _TINY))


@kernel
def price_at_end(contract: Contract, correlation: float) -> float:
    """The price at a correlation of −1, where it is highest, or of 1, where it is lowest.

    One normal z then moves both assets. The logs of the assets and of the strike are three lines in z, and
    each is paid on the interval where it is the highest.
    """
    spot_1, spot_2, deviation_1, deviation_2, strike = contract
    values = (spot_1, spot_2, strike)
    slopes = (deviation_1, correlation * deviation_2, 0.0)
    levels = (
        math.log(spot_1) - deviation_1**2 / 2,
        math.log(spot_2) - deviation_2**2 / 2,
        log_strike(strike),
    )
    price = 0.0
    for asset in range(2):
        low, high = -math.inf, math.inf
        for other in range(3):
            lead, gain = levels[asset] - levels[other], slopes[asset] - slopes[other]
            if gain > 0:
                low = max(low, -lead / gain)
            elif gain < 0:
                high = min(high, -lead / gain)
            elif lead < 0 or (lead == 0 and other < asset):
                high = -math.inf
        if low < high:
            slope = slopes[asset]
            price += values[asset] * (normal_below(high - slope) - normal_below(low - slope))
            price -= strike * (normal_below(high) - normal_below(low))
    return max(price, 0.0)


@kernel
def sensitivity(contract: Contract, correlation: float) -> float:
    """−∂price/∂correlation over the larger spot. It comes from the outcomes where the assets end level."""
    spot_1, spot_2, deviation_1, deviation_2, strike = contract
    rho = min(max(correlation, -_STEEPEST), _STEEPEST)
    spread = math.sqrt((deviation_1 - deviation_2) ** 2 + 2 * (1 - rho) * deviation_1 * deviation_2)
    ahead = (math.log(spot_1) - math.log(spot_2)) / spread + spread / 2
    in_the_money = (math.log(spot_1) - log_strike(strike)) / deviation_1 + deviation_1 / 2
    link, slack = (deviation_1 - rho * deviation_2) / spread, deviation_2 * math.sqrt(1 - rho * rho) / spread
    level_density = math.exp(-ahead * ahead / 2) / (math.sqrt(2 * math.pi) * spread)
    paid = normal_below((in_the_money - link * ahead) / slack)
    return deviation_1 * deviation_2 * level_density * paid * spot_1 / max(spot_1, spot_2)
