"""Rewards in the user's units as shares of their range, from 0 to 1, which is what the methods learn from.

A range that is learnt runs from the lowest reward so far to the highest. No reward is clipped.
"""

from typing import Any

import numpy as np

from tickstep.approximation.compiling import inlined

RANGE = np.dtype([("low", "f8"), ("high", "f8"), ("count", "i8")])  # `count` is of the rewards learnt from

# Shares of a learnt range are rounded to so many parts, so that rounding errors, and so units, break no tie.
_PARTS = 2.0**32


@inlined
def share_of(span: Any, is_learnt: bool, reward: float) -> float:
    if span.low == span.high:
        return 0.5
    share: float = (reward - span.low) / (span.high - span.low)
    return np.rint(share * _PARTS) / _PARTS if is_learnt else share


@inlined
def widen(span: Any, reward: float) -> tuple[float, float]:
    """Make a learnt range hold `reward`. Returns its old ends as shares of the new: 0 and 1 if it held."""
    if span.count == 0:
        span.low = span.high = reward
    span.count += 1
    low, high = span.low, span.high
    if low <= reward <= high:
        return 0.0, 1.0
    span.low, span.high = min(low, reward), max(high, reward)
    return share_of(span, True, low), share_of(span, True, high)


@inlined
def bounds_of(span: Any, is_learnt: bool) -> tuple[float, float]:
    """Beyond these a reward is refused."""
    return (-np.inf, np.inf) if is_learnt else (span.low, span.high)
