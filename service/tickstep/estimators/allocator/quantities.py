"""From shares to the quantities of one order: minimum shares, whole lots and an exact sum."""

import math

import numpy as np
from numpy.typing import NDArray

from tickstep.approximation.compiling import inlined, kernel
from tickstep.approximation.projections import clip
from tickstep.estimators.allocator.ledger import Records
from tickstep.runtime.kind import Floats

Flags = NDArray[np.bool_]

NO_LOT = 0.0

# Beyond this many lots in an order, a float cannot tell one count from the next.
MOST_LOTS = 2.0**53
# 0.3 / 0.1 is three lots, though the quotient falls short of 3 by a rounding error.
_QUOTIENT_ERROR = 2.0**-50
# Claims on a lot are compared to this many parts, so that rounding errors, and so units, break no tie.
_PARTS_OF_A_LOT = 2.0**20
# In lots. Any claim of 1 or more already beats every remainder.
_HIGHEST_CLAIM = 2.0
# Smaller orders save up for probes as if they had this many lots. More finds a revived pool sooner, and
# wastes more whole orders on a dead one.
_FEWEST_LOTS_FOR_PROBES = 4.0
_SMALLEST_FLOAT = 5e-324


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
    shares: Floats,
    worths: Floats,
    is_open: Flags,
    pool_totals: Records,
    probe: float,
    volume: float,
    lot: float,
    min_share: float,
    sent: Floats,
) -> None:
    """Turn normalised `shares`, which are overwritten, into the quantities `sent`.

    Each pool gets the whole lots of its share. The lots left over go to the highest claims: a pool's
    remainder times its worth, from 0 to 1. A pool with no lot adds up to `probe` of an order to its claim
    for every order it has been idle, so it wins one in the end.

    Every quantity is a multiple of the volume's last binary digit. No partial sum of them is then
    rounded, so they sum exactly to the volume in whichever order they are added.
    """
    grain = grain_of(volume)
    if lot != NO_LOT and volume / lot < MOST_LOTS:
        _deal_lots(shares, worths, is_open, pool_totals, probe, snapped(volume / lot), min_share, sent)
        largest = _largest(sent)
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


@inlined
def _deal_lots(
    shares: Floats,
    worths: Floats,
    is_open: Flags,
    pool_totals: Records,
    probe: float,
    size: float,
    min_share: float,
    lots: Floats,
) -> None:
    """Deal the whole lots of an order of `size` lots."""
    open_count = 0
    for pool in range(len(lots)):
        open_count += is_open[pool]
    # An order below one lot is dealt like a single lot, and is cut to size as the odd lot.
    count = max(np.floor(size), 1.0)
    least = fewest_lots(min_share, size, open_count)
    normalise(shares, is_open, least / count)

    claims, left = shares, count
    for pool in range(len(lots)):
        due = in_parts(shares[pool] * count)
        lots[pool] = max(np.floor(due), least) if is_open[pool] else 0.0
        left -= lots[pool]
        saving_up = pool_totals[pool].idle * min(shares[pool], probe)
        claim = claim_on_a_lot(due, lots[pool], worths[pool], saving_up, count)
        claims[pool] = claim if is_open[pool] else -1.0

    cutoff = _cutoff(claims, left)
    left -= _count_above(claims, cutoff)
    for pool in range(len(lots)):
        if claims[pool] > cutoff:
            lots[pool] += 1
        elif claims[pool] == cutoff and left > 0:
            lots[pool] += 1
            left -= 1


@inlined
def grain_of(volume: float) -> float:
    """Its last binary digit."""
    return max(math.ldexp(1.0, math.frexp(volume)[1] - 53), _SMALLEST_FLOAT)


@inlined
def fewest_lots(min_share: float, size: float, open_count: int) -> float:
    """`min_share` of an order of `size` lots, as far as it has whole lots for every open pool."""
    least: float = min(np.ceil(snapped(min_share * size)), np.floor(max(np.floor(size), 1.0) / open_count))
    return least


@inlined
def claim_on_a_lot(due: float, lots: float, worth: float, saving_up: float, count: float) -> float:
    """`saving_up` is the share of an order that the pool has put by for a probe."""
    saved = 0.0 if lots > 0 else saving_up * max(count, _FEWEST_LOTS_FOR_PROBES)
    return clip(in_parts((due - lots) * worth + saved), 0.0, _HIGHEST_CLAIM)


@inlined
def _cutoff(claims: Floats, wanted: float) -> float:
    """The lowest claim that at most `wanted` claims are above, found bit by bit in place of a sort."""
    cutoff, step = 2 * _HIGHEST_CLAIM - 1 / _PARTS_OF_A_LOT, _HIGHEST_CLAIM
    while step * _PARTS_OF_A_LOT >= 1:
        if _count_above(claims, cutoff - step) <= wanted:
            cutoff -= step
        step /= 2
    return cutoff


@kernel
def _count_above(values: Floats, bar: float) -> int:
    count = 0
    for index in range(len(values)):
        count += values[index] > bar
    return count


@kernel
def _largest(values: Floats) -> int:
    best = 0
    for index in range(len(values)):
        if values[index] > values[best]:
            best = index
    return best


@kernel
def snapped(lots: float) -> float:
    nearest: float = np.rint(lots)
    return nearest if abs(lots - nearest) <= _QUOTIENT_ERROR * lots else lots


@inlined
def in_parts(lots: float) -> float:
    rounded: float = np.rint(lots * _PARTS_OF_A_LOT) / _PARTS_OF_A_LOT
    return rounded
