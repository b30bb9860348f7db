"""The recursion of Laruelle and Pagès (2011), section 5.5, as printed:

    rᵢ += γₙ V (ρᵢ 1{rᵢV < Dᵢ} − the mean of that over the pools)

r keeps its sum but may leave the simplex, so what is sent is r clipped to [0, 1] and renormalised.
"""

import math

import numpy as np

from tickstep.approximation.compiling import kernel
from tickstep.approximation.schedules import step_size
from tickstep.estimators.allocator.arguments import Orders, PlainOrders, Rules
from tickstep.estimators.allocator.ledger import Records, book, fill, is_full, or_zero, read_live, trace_parts
from tickstep.estimators.allocator.quantities import Flags, normalise, split
from tickstep.runtime.kind import Floats

ITERATE = np.dtype([("share", np.float64)])

NO_PROBE = 0.0


@kernel
def clipped_shares(
    iterate: Records, is_open: Flags, min_share: float, shares: Floats, worths: Floats
) -> None:
    """All `worths` are 1, so lots are dealt by largest remainder."""
    for pool in range(len(shares)):
        worths[pool] = 1.0
        shares[pool] = min(max(iterate[pool].share, 0.0), 1.0)
    normalise(shares, is_open, min_share)


@kernel
def advance(
    iterate: Records,
    totals: Records,
    pool_totals: Records,
    rules: Rules,
    schedule: tuple[float, float, float],
    columns: PlainOrders,
    trace: Floats,
) -> None:
    rebates, all_open, lot, min_share = rules
    orders = Orders(*columns)
    pool_count = len(rebates)
    order_shares, worths = np.empty(pool_count), np.empty(pool_count)
    filled, rewards = np.empty(pool_count), np.empty(pool_count)
    for row in range(len(orders.volumes)):
        shares, sent = trace_parts(trace[row])
        clipped_shares(iterate, all_open, min_share, shares, worths)
        volume = orders.volumes[row]
        is_live = math.isnan(volume)
        if is_live:
            volume = read_live(orders.sent[row], orders.filled[row], sent, filled)
        else:
            clipped_shares(iterate, all_open, min_share, order_shares, worths)
            split(order_shares, worths, all_open, pool_totals, NO_PROBE, volume, lot, min_share, sent)
            fill(sent, orders.available[row], filled)
        trace[row, 0] = book(totals, pool_totals, rebates, sent, filled, orders.prices[row])

        total_reward = 0.0
        for pool in range(pool_count):
            if is_live:
                # True of a pool sent nothing, as the indicator is at rᵢ < 0: that brings a dropped pool back.
                had_more = is_full(sent[pool], filled[pool])
            else:
                had_more = iterate[pool].share * volume < or_zero(orders.available[row, pool])
            rewards[pool] = rebates[pool] if had_more else 0.0
            total_reward += rewards[pool]
        gain = step_size(schedule, totals[0].orders)
        for pool in range(pool_count):
            iterate[pool].share += gain * volume * (rewards[pool] - total_reward / pool_count)
