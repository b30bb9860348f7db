"""What the kernel of either method is given, beside its state.

numba is slow to type a named tuple that comes from Python, so it gets plain ones, and names their parts.
"""

from typing import NamedTuple

from tickstep.estimators.allocator.quantities import Flags
from tickstep.runtime.kind import Floats

# The rebates, every pool marked as open, the lot, the least share, and each pool's min and max as rows
# [2, pools], or no rows if none has any.
Rules = tuple[Floats, Flags, float, float, Floats]


class Orders(NamedTuple):
    """The columns of a batch. A live order has `sent` and `filled`, and its volume is NaN."""

    volumes: Floats
    available: Floats
    sent: Floats
    filled: Floats
    prices: Floats


PlainOrders = tuple[Floats, Floats, Floats, Floats, Floats]
