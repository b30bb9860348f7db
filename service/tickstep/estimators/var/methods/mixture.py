"""The risk of a loss that follows one of two laws, as when a pause may come or not."""

import math

from tickstep.approximation.compiling import piece

Risk = tuple[float, float]  # VaR, and CVaR less VaR

# Each halves the range in which VaR lies. These leave a millionth of it.
_HALVINGS = 20


@piece
def mix(level: float, chance: float, one: Risk, other: Risk) -> Risk:
    """For a loss that follows `one` with this chance. Each law is taken as the logistic one with its risk."""
    if min(one[1], other[1]) <= 0:
        return one if chance > 0.5 else other
    logit, excess_per_unit = math.log(level / (1 - level)), -math.log(level) / (1 - level)
    low, high = min(one[0], other[0]), max(one[0], other[0])
    var = shortfall = 0.0
    for _ in range(_HALVINGS):
        var, beyond, shortfall = (low + high) / 2, 0.0, 0.0
        for share, (own_var, own_excess) in ((chance, one), (1 - chance, other)):
            unit = own_excess / excess_per_unit
            x = logit + (var - own_var) / unit
            beyond += share * (1 - math.tanh(x / 2)) / 2
            shortfall += share * unit * (max(-x, 0.0) + math.log1p(math.exp(-abs(x))))
        low, high = (var, high) if beyond > 1 - level else (low, var)
    return var, shortfall / (1 - level)
