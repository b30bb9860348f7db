"""What both methods do with an order's fills: read them, check them and add them up."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tickstep.approximation.compiling import inlined, kernel
from tickstep.runtime.batches import NO_ANSWER
from tickstep.runtime.kind import Floats

Records = NDArray[Any]

TOTALS = np.dtype([("orders", np.int64), ("saving", np.float64)])
POOL_TOTALS = np.dtype(
    [
        ("sent", np.float64),
        ("filled", np.float64),
        ("saving", np.float64),
        ("idle", np.int64),  # orders since the pool was last sent anything
    ]
)

# A fill this close to the quantity sent is a full one, whatever rounding did to either.
_FULL_FILL = 1 - 1e-9


@inlined
def or_zero(quantity: float) -> float:
    """A pool that a datum leaves out was sent nothing, filled nothing or had nothing."""
    return 0.0 if math.isnan(quantity) else quantity


@inlined
def is_full(sent: float, filled: float) -> bool:
    return filled >= sent * _FULL_FILL


@kernel
def first_overfill(sent: Floats, filled: Floats) -> tuple[int, int]:
    """The row and pool of the first fill above what was sent, or (-1, -1)."""
    for row in range(sent.shape[0]):
        for pool in range(sent.shape[1]):
            if filled[row, pool] > or_zero(sent[row, pool]):
                return row, pool
    return -1, -1


@kernel
def read_live(given_sent: Floats, given_filled: Floats, sent: Floats, filled: Floats) -> float:
    """Copy a live order's quantities, and return its volume."""
    volume = 0.0
    for pool in range(len(sent)):
        sent[pool] = or_zero(given_sent[pool])
        filled[pool] = or_zero(given_filled[pool])
        volume += sent[pool]
    return volume


@kernel
def fill(sent: Floats, available: Floats, filled: Floats) -> None:
    """What the pools of a replayed order would have answered. NO_ANSWER is the least, so it stays."""
    for pool in range(len(sent)):
        filled[pool] = min(sent[pool], or_zero(available[pool]))


@kernel
def book(
    totals: Records, pool_totals: Records, rebates: Floats, sent: Floats, filled: Floats, price: float
) -> float:
    """Add an order to the totals, and return its saving."""
    saving, value = 0.0, 1.0 if math.isnan(price) else price
    for pool in range(len(sent)):
        # Even if it did not answer: or it would save up for a probe that it then wins on every order.
        pool_totals[pool].idle = 0 if sent[pool] > 0 else pool_totals[pool].idle + 1
        if filled[pool] == NO_ANSWER:
            continue
        pool_totals[pool].sent += sent[pool]
        pool_totals[pool].filled += filled[pool]
        pool_totals[pool].saving += rebates[pool] * filled[pool] * value
        saving += rebates[pool] * filled[pool]
    saving *= value
    totals[0].orders += 1
    totals[0].saving += saving
    return saving


@inlined
def trace_parts(row: Floats) -> tuple[Floats, Floats]:
    """The `shares` and `sent` of a trace row, which follow its `saving`."""
    pool_count = len(row) // 2
    return row[1 : 1 + pool_count], row[1 + pool_count :]
