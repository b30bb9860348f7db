"""Where the default methods start: a logistic law, placed by a few losses.

Its tails lie between the normal's and those of daily returns, and it has an answer at any level, which
the quantile of a small sample has not.
"""

import math
from typing import NamedTuple

import numpy as np

from tickstep.approximation.compiling import piece
from tickstep.runtime.kind import Floats

# Losses before the first estimate. Fewer answer sooner, and worse.
FIRST_LOSSES = 20
# A deviation counts for at most this many typical ones, so that one wild loss cannot set the scale.
_WILDEST = 6.0
# A mistyped price makes two wild losses. More are the law's own shape, as when a book mostly earns a little.
_MOST_WILD = 2
# Losses this close, relative to their size, are equal but for the rounding of the prices behind them.
TIE = 1e-9


class Tail(NamedTuple):
    """Of the logistic law with mean 0 and mean absolute value 1, at one level."""

    level: float
    rarity: float  # the probability of the rarer side of the quantile
    quantile: float
    excess: float  # CVaR − VaR
    width: float  # rarity / density at the quantile


def logistic_tail(level: float) -> Tail:
    unit = 1 / (2 * math.log(2))
    quantile = unit * (math.log(level) - math.log1p(-level))
    excess = -unit * math.log(level) / (1 - level)
    return Tail(level, min(level, 1 - level), quantile, excess, unit / max(level, 1 - level))


@piece
def _ranked(values: Floats, rank: int) -> float:
    """From 1, the smallest. By counting, which for a few values is quick and compiles sooner than a sort."""
    found = math.inf
    for candidate in values:
        at_most = 0
        for value in values:
            at_most += value <= candidate
        if at_most >= rank:
            found = min(found, candidate)
    return found


@piece
def center_and_scale(losses: Floats) -> tuple[float, float]:
    """The mean and the mean absolute deviation, with wild losses pulled in. Equal losses have scale 0."""
    median = _ranked(losses, (len(losses) + 1) // 2)
    distances, apart = np.empty(len(losses)), 0
    for loss in losses:
        if abs(loss - median) > TIE * abs(median):
            distances[apart] = abs(loss - median)
            apart += 1
    if apart == 0:
        return median, 0.0
    typical = _ranked(distances[:apart], (apart + 1) // 2)
    reach = max(_WILDEST * typical, _ranked(distances[:apart], apart - _MOST_WILD))
    shift = scale = 0.0
    for loss in losses:
        shift += min(max(loss - median, -reach), reach) / len(losses)
    for loss in losses:
        scale += abs(min(max(loss - median, -reach), reach) - shift) / len(losses)
    return median + shift, scale
