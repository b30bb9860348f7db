"""From shares to the quantities of one order: minimum shares, whole lots and an exact sum."""

import math

import numpy as np
from numpy.typing import NDArray

from tickstep.approximation.compiling import inlined, kernel
from tickstep.estimators.kind import Floats, Integers

Flags = NDArray[np.bool_]

NO_LOT = 0.0

# Beyond this many lots in an order, a float cannot tell one count from the next.
_MOST_LOTS = 2.0**53
# 0.3 / 0.1 is three lots, though the quotient falls short of 3 by a rounding error.
_QUOTIENT_ERROR = 2.0**-50
# Claims on a lot are compared to this many parts, so that rounding errors, and so units, break no tie.
_PARTS_OF_A_LOT = 2.0**20


@kernel
def normalise(shares: Floats, is_open: Flags, least: float) -> None:
    """Make the open pools' shares sum to 1, none below `least`. What is above it pays, in proportion."""
    total, open_count = 0.0, 0
    for pool in range(len(shares)):
        if is_open[pool]:
            total += shares[pool]
            open_count += 1
    total_excess = 0.0
    for pool in range(len(shares)):
        share = shares[pool] / total if total > 0 else 1 / open_count
        shares[pool] = max(share - least, 0.0) if is_open[pool] else 0.0
        total_excess += shares[pool]
    spare = max(1 - least * open_count, 0.0)
    for pool in range(len(shares)):
        if is_open[pool]:
            shares[pool] = least + (spare * (shares[pool] / total_excess) if total_excess > 0 else 0.0)


@kernel
def split(
    shares: Floats, overdue: Floats, is_open: Flags, volume: float, lot: float, min_share: float, sent: Floats
) -> None:
    """Turn normalised `shares`, which are overwritten, into the quantities `sent`.

    `overdue` is a share by which a pool that would get no lot moves up the queue for one.

    Every quantity is a multiple of the volume's last binary digit. No partial sum of them is then
    rounded, so they sum exactly to the volume in whichever order they are added.
    """
    grain = max(math.ldexp(1.0, math.frexp(volume)[1] - 53), 5e-324)
    if lot != NO_LOT and volume / lot < _MOST_LOTS:
        largest = _deal_lots(shares, overdue, is_open, _snapped(volume / lot), min_share, sent)
        for pool in range(len(sent)):
            sent[pool] = np.rint(sent[pool] * lot / grain) * grain
    else:
        largest = _largest(shares)
        for pool in range(len(sent)):
            # Rounding up keeps a pool at its minimum share from falling a grain below it.
            sent[pool] = np.ceil(shares[pool] * volume / grain) * grain
    rest = volume
    for pool in range(len(sent)):
        if pool != largest:
            sent[pool] = min(sent[pool], rest)
            rest -= sent[pool]
    sent[largest] = rest


@kernel
def _deal_lots(
    shares: Floats, overdue: Floats, is_open: Flags, size: float, min_share: float, lots: Floats
) -> int:
    """Deal an order of `size` lots by largest remainder, and return the pool that takes the odd lot."""
    open_count = 0
    for pool in range(len(lots)):
        open_count += is_open[pool]
    # An order below one lot is dealt like a single lot, and is cut to size as the odd lot.
    count = max(np.floor(size), 1.0)
    least = min(np.ceil(_snapped(min_share * size)), np.floor(count / open_count))
    normalise(shares, is_open, least / count)

    claims, left = shares, count
    for pool in range(len(lots)):
        due = _in_parts(shares[pool] * count)
        lots[pool] = max(np.floor(due), least) if is_open[pool] else 0.0
        left -= lots[pool]
        if not is_open[pool]:
            claims[pool] = -math.inf
        elif lots[pool] == 0:
            claims[pool] = due + _in_parts(overdue[pool] * count)
        else:
            claims[pool] = due - lots[pool]

    queue = np.empty(len(lots), np.int64)
    for place in range(len(queue) - 1, -1, -1):
        queue[place] = place
        _sink(queue, claims, place)
    for _ in range(int(min(left, float(open_count)))):
        lots[queue[0]] += 1
        claims[queue[0]] = -math.inf
        _sink(queue, claims, 0)
    return _largest(lots)


@inlined
def _sink(queue: Integers, claims: Floats, place: int) -> None:
    """Restore a heap that has the highest claim on top, and among equal claims the first pool."""
    while True:
        first = place
        for child in range(2 * place + 1, min(2 * place + 3, len(queue))):
            lead = claims[queue[child]] - claims[queue[first]]
            if lead > 0 or (lead == 0 and queue[child] < queue[first]):
                first = child
        if first == place:
            return
        queue[place], queue[first] = queue[first], queue[place]
        place = first


@kernel
def _largest(values: Floats) -> int:
    best = 0
    for index in range(len(values)):
        if values[index] > values[best]:
            best = index
    return best


@inlined
def _snapped(lots: float) -> float:
    nearest: float = np.rint(lots)
    return nearest if abs(lots - nearest) <= _QUOTIENT_ERROR * lots else lots


@inlined
def _in_parts(lots: float) -> float:
    rounded: float = np.rint(lots * _PARTS_OF_A_LOT) / _PARTS_OF_A_LOT
    return rounded
