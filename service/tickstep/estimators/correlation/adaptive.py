"""The default search: ρ += γ H(ρ, u) / slope for each draw u, where H is a simulated price less the quote.

H has the same mean as the paper's, and far less noise:
- The call is a plain call on the calmer asset, plus the right to swap what that pays for the wilder one.
  Given the calmer asset's outcome z, both are Black-Scholes prices, so only z is drawn.
- z is drawn with the wilder asset as numeraire, which bounds H whatever the volatilities.
- One draw places a z in each of a few strata of a logistic law, weighted back to the normal.

Dividing by the price's slope frees the steps of units and of the contract. They are whole for the first few
draws after the quote or a spot has moved, and then fall like 1/n, which averages the noise away.
"""

import math
from typing import Any

from tickstep.approximation.compiling import inlined, kernel
from tickstep.approximation.projections import clip
from tickstep.estimators.correlation.contract import Contract, log_strike, normal_below, sensitivity
from tickstep.estimators.correlation.points import Draws, coordinate

# More strata make a draw steadier, and cost in proportion.
_STRATA = 8
# The logistic law's scale: wider wastes strata on the tails, narrower leaves the weights rough there.
_SCALE = 1.4
# More whole steps cross a harder contract within one quote, and leave fewer draws to average.
_WHOLE_STEPS = 16
# Where the price is flatter than this, steps stop growing, so that noise does not throw ρ about.
_FLATTEST = 1e-4
# A step covers at most this share of the way to −1 or 1. ρ thus stays inside, and an overshoot stays small.
_REACH = 0.6
_EDGE = 1 - 1e-12


@inlined
def _call(log_moneyness: float, deviation: float) -> float:
    """Black-Scholes, over the spot. `log_moneyness` is log(spot / discounted strike)."""
    upper = log_moneyness / deviation + deviation / 2
    exercised = normal_below(upper - deviation)
    return normal_below(upper) - (math.exp(-log_moneyness) * exercised if exercised > 1e-300 else 0.0)


@inlined
def _swap(log_lead: float, log_moneyness: float, calm: float, wild: float, rho: float, draw: float) -> float:
    """The right to swap, over the wilder asset's spot: its mean over uniform draws is exact.

    `log_lead` and `log_moneyness` are the logs of that spot over the other and over the strike.
    """
    shared, own = rho * wild, wild * math.sqrt((1 - rho) * (1 + rho))
    total = 0.0
    for stratum in range(_STRATA):
        below, above = stratum + draw, (_STRATA - stratum) - draw
        z = _SCALE * math.log(below / above)
        growth = shared * (z + shared / 2)
        lead = min(log_lead - calm * (z + shared - calm / 2), log_moneyness)
        total += math.exp(-z * z / 2) / (below * above) * _call(growth + lead, own)
    return total * _SCALE * _STRATA / math.sqrt(2 * math.pi)


@kernel
def take_quote(draws: Draws, contract: Contract, price: float, state: Any) -> None:
    calm_spot, wild_spot, calm, wild, strike = contract
    if calm > wild:
        calm_spot, wild_spot, calm, wild = wild_spot, calm_spot, wild, calm
    log_lead = math.log(wild_spot) - math.log(calm_spot)
    log_moneyness = math.log(wild_spot) - log_strike(strike)
    quoted_swap = price - calm_spot * _call(log_moneyness - log_lead, calm)
    larger_spot = max(calm_spot, wild_spot)
    rho, index, steady = state["correlation"], state["draws"], state["steady_draws"]
    for _ in range(draws[2]):
        index += 1
        steady += 1
        swap = wild_spot * _swap(log_lead, log_moneyness, calm, wild, rho, coordinate(draws, index, 0))
        slope = larger_spot * max(sensitivity(contract, rho), _FLATTEST)
        step = (swap - quoted_swap) / (slope * max(steady - _WHOLE_STEPS, 1))
        rho = clip(rho + clip(step, -_REACH * (1 + rho), _REACH * (1 - rho)), -_EDGE, _EDGE)
    state["correlation"], state["draws"], state["steady_draws"] = rho, index, steady
