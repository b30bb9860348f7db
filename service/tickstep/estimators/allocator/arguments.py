"""What the kernel of either method is given, beside its state.

numba is slow to type a named tuple that comes from Python, so it gets plain ones, and names their parts.
"""

from typing import NamedTuple

from tickstep.estimators.allocator.quantities import Flags
from tickstep.runtime.kind import Floats

# The rebates, every pool marked as open, the lot and the least share.
Rules = tuple[Floats, Flags, float, float]


class Orders(NamedTuple):
    """The columns of a batch. A live order has `sent` and `filled`, and its volume is NaN."""

    volumes: Floats
    available: Floats
    sent: Floats
    filled: Floats
    prices: Floats


PlainOrders = tuple[Floats, Floats, Floats, Floats, Floats]
