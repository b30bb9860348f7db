"""How large an order is for this desk, as a log ratio, which is free of units."""

import math
from typing import Any

import numpy as np

from tickstep.approximation.compiling import inlined, kernel
from tickstep.approximation.projections import clip

ORDER_SIZES = np.dtype(
    [
        ("count", np.int64),  # orders above zero
        ("typical", np.float64),  # the slow mean of log volume
        ("recent", np.float64),  # the fast mean of `relative_size`
    ]
)

# Orders beyond e⁴ ≈ 55 times the typical one count as that: further out, a fitted slope is a guess.
FARTHEST = 4.0
# Faster follows a desk whose orders grow, and makes the shares in the estimate less steady.
_TYPICAL_RATE = 0.005
# Faster sees a busy spell sooner, and mistakes more single orders for one.
_RECENT_RATE = 0.2
# A run of about seven orders that far out means that the typical size itself is wrong.
_LOST = 0.75 * FARTHEST


@inlined
def relative_size(sizes: Any, volume: float) -> float:
    """log(volume / typical volume)."""
    if sizes.count == 0 or volume == 0:
        return 0.0
    return clip(math.log(volume) - sizes.typical, -FARTHEST, FARTHEST)


@kernel
def learn_size(sizes: Any, volume: float, size: float) -> float:
    """Take in an order of relative size `size`, and return by how much that shifts all relative sizes."""
    sizes.count += 1
    sizes.recent += _RECENT_RATE * (size - sizes.recent)
    if sizes.count == 1 or abs(sizes.recent) > _LOST:
        sizes.typical, sizes.recent = math.log(volume), 0.0
        return size
    shift: float = max(_TYPICAL_RATE, 1 / sizes.count) * size
    sizes.typical += shift
    return shift
