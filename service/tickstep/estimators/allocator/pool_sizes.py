"""The split of an order among pools that take nothing, or from a minimum to a maximum.

Which pools to use is a knapsack problem. A choice is better if it places more of the order; then if it uses
more of the pools that are owed something; then if it is worth more.
"""

import numpy as np

from tickstep.approximation.compiling import kernel
from tickstep.approximation.projections import clip
from tickstep.estimators.allocator.arguments import Rules
from tickstep.estimators.allocator.curves import solve, value_of, value_of_minimum
from tickstep.estimators.allocator.ledger import Records
from tickstep.estimators.allocator.quantities import (
    MOST_LOTS,
    NO_LOT,
    Flags,
    claim_on_a_lot,
    fewest_lots,
    grain_of,
    in_parts,
    snapped,
)
from tickstep.runtime.kind import Floats

# Every choice among this many pools with a minimum is tried. One more doubles the time.
_IN_DOUBT = 6
# Shares and values this close are equal, so that rounding errors, and so units, break no tie.
_SLACK = 1e-12
# Above what any unit is worth, so that pools that are owed something head the queue.
_OWED = 2.0


@kernel
def fits(sent: Floats, sizes: Floats) -> bool:
    for pool in range(len(sent)):
        if sent[pool] > 0 and not sizes[0, pool] <= sent[pool] <= sizes[1, pool]:
            return False
    return True


@kernel
def resplit(
    curves: Records,
    is_open: Flags,
    pool_totals: Records,
    rules: Rules,
    probe: float,
    volume: float,
    sent: Floats,
) -> float:
    """Turn `sent`, a split that breaks some pool's size, into one that does not. Returns what is unplaced.

    `curves` has each pool's curve, `is_owed` if a probe of its minimum is due, and its `share` without sizes.
    """
    _, _, lot, min_share, sizes = rules
    has_lots = lot != NO_LOT and volume / lot < MOST_LOTS
    size = max(snapped(volume / lot), _SLACK) if has_lots else 1.0
    count = np.floor(size)
    least, open_count = min_share, 0
    for index in range(len(sent)):
        open_count += is_open[index]
    if has_lots:
        least = fewest_lots(min_share, size, open_count) / size
    for index in range(len(sent)):
        # Sizes far beyond the order are cut short, so that no share overflows.
        pool, low, high = curves[index], min(sizes[0, index], 2 * volume), min(sizes[1, index], volume)
        pool.low = np.ceil(snapped(low / lot)) / size if has_lots else low / volume
        pool.high = np.floor(snapped(high / lot)) / size if has_lots else high / volume
        pool.floor = max(least, min(pool.share, probe))
        pool.is_owed = least > 0 or (pool.is_owed > 0 and sent[index] > 0)
        pool.is_used = is_open[index] and pool.low <= pool.high
        pool.beyond = sizes[1, index] / volume - pool.high
    _choose(curves, count / size)
    if has_lots:
        _deal_lots(curves, pool_totals, probe, size, sent)
    for index in range(len(sent)):
        sent[index] = sent[index] * lot if has_lots else curves[index].share * volume
    return _settle(curves, is_open, sizes, volume, sent)


@kernel
def _choose(curves: Records, total: float) -> None:
    """Set `is_used` and `share`. Pools with a minimum queue by what its units are worth on average. Those at
    the head are used, and the choice is open only around the place where that stops paying."""
    merits, queued = np.empty(len(curves)), 0
    for index in range(len(curves)):
        pool = curves[index]
        is_queued = pool.is_used and pool.low > 0
        merits[index] = (
            in_parts(value_of_minimum(pool) / pool.low) + _OWED * pool.is_owed if is_queued else -1.0
        )
        queued += is_queued
    queue = np.empty(queued)
    for index in range(len(curves)):
        rank = -1
        if merits[index] >= 0:
            for other in range(len(curves)):
                rank += merits[other] > merits[index] or (merits[other] == merits[index] and other <= index)
            queue[rank] = merits[index]
        curves[index].rank = rank

    first, doubtful = 0, min(queued, _IN_DOUBT)
    if queued > _IN_DOUBT:
        paying, too_many = 0, queued + 1
        while too_many - paying > 1:
            middle = (paying + too_many) // 2
            placed, _ = _use(curves, middle, np.int64(0), total)  # a literal would compile it again
            if placed >= 0 and queue[middle - 1] >= solve(curves, total):
                paying = middle
            else:
                too_many = middle
        first = min(max(paying - _IN_DOUBT // 2, 0), queued - _IN_DOUBT)

    best, most_placed, most_owed, best_value = 0, -0.5, 0, 0.0
    for choice in range(2**doubtful):
        placed, owed = _use(curves, first, choice, total)
        places_more = placed > most_placed + _SLACK
        if places_more or (placed >= most_placed - _SLACK and owed >= most_owed):
            solve(curves, total)
            value = 0.0
            for index in range(len(curves)):
                value += value_of(curves[index])
            if places_more or owed > most_owed or value > best_value + _SLACK:
                best, most_placed, most_owed, best_value = choice, placed, owed, value
    _use(curves, first, best, total)
    solve(curves, total)


@kernel
def _use(curves: Records, first: int, choice: int | np.int64, total: float) -> tuple[float, int]:
    """Use the `first` of the queue, and those of the next whose bit is set in `choice`.

    Returns the share of the order that they can place, or -1 if their minimums are more than `total`, and how
    many of them are owed something.
    """
    lows = highs = 0.0
    owed, has_room_for_odd_lot = 0, False
    for index in range(len(curves)):
        pool = curves[index]
        if pool.rank >= 0:
            bit = pool.rank - first
            pool.is_used = bit < 0 or (bit < _IN_DOUBT and (choice >> bit) & 1 == 1)
            owed += pool.is_owed * pool.is_used
        if pool.is_used:
            lows += pool.low
            highs += pool.high
            has_room_for_odd_lot |= pool.beyond >= 1 - total - _SLACK
    if lows > total + _SLACK:
        return -1.0, 0
    return 1.0 if highs > total + _SLACK else min(highs, total) + has_room_for_odd_lot * (1 - total), owed


@kernel
def _deal_lots(curves: Records, pool_totals: Records, probe: float, size: float, lots: Floats) -> None:
    """The whole lots of each share, and those left over to the highest claims among the pools with room."""
    count = np.floor(size)
    claims, left = np.empty(len(lots)), count
    for index in range(len(lots)):
        pool = curves[index]
        due = in_parts(pool.share * size)
        lots[index] = np.floor(due)
        left -= lots[index]
        saving_up = pool_totals[index].idle * min(pool.share, probe)
        has_room = pool.is_used and lots[index] < np.rint(pool.high * size)
        claims[index] = claim_on_a_lot(due, lots[index], pool.worth, saving_up, count) if has_room else -1.0
    while left > 0:
        winner = 0
        for index in range(len(lots)):
            if claims[index] > claims[winner]:
                winner = index
        if claims[winner] < 0:
            break
        lots[winner] += 1
        claims[winner] = -1.0
        left -= 1


@kernel
def _settle(curves: Records, is_open: Flags, sizes: Floats, volume: float, sent: Floats) -> float:
    """Make `sent` exact, as `split` does, and find room for the rest: an odd lot, or a rounding error. It
    goes to the largest part that can take it, or else to the worthiest pool that has nothing."""
    grain, rest = grain_of(volume), volume
    for index in range(len(sent)):
        if sent[index] > 0:
            sent[index] = _within(
                np.rint(sent[index] / grain) * grain, sizes[0, index], sizes[1, index], grain
            )
            rest -= sent[index]
    for _ in range(len(sent)):
        taker, best, best_quantity = -1, (0.0, 0.0, 0.0), 0.0
        for index in range(len(sent)):
            if is_open[index] and (sent[index] > 0 or rest >= max(sizes[0, index], _SLACK * volume)):
                quantity = _within(sent[index] + rest, sizes[0, index], sizes[1, index], grain)
                merit = (abs(quantity - sent[index]), sent[index], curves[index].worth)
                if merit[0] > 0 and merit > best:
                    taker, best, best_quantity = index, merit, quantity
        if taker < 0:
            break
        rest -= best_quantity - sent[taker]
        sent[taker] = best_quantity
    return max(rest, 0.0)


@kernel
def _within(quantity: float, low: float, high: float, grain: float) -> float:
    """The nearest multiple of `grain` from `low` to `high`, if there is one."""
    if quantity < low:
        quantity = np.ceil(low / grain) * grain
    elif quantity > high:
        quantity = np.floor(high / grain) * grain
    return clip(quantity, low, high)
