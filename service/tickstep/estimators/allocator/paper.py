"""The recursion of Laruelle and Pagès (2011), section 5.5, as printed:

    rᵢ += γₙ V (ρᵢ 1{rᵢV < Dᵢ} − the mean of that over the pools)

r keeps its sum but may leave the simplex, so what is sent is r clipped to [0, 1] and renormalised.
A pool that did not answer sits the step out, and so does one that could have filled more than its maximum.
"""

import math

import numpy as np

from tickstep.approximation.compiling import inlined, kernel
from tickstep.approximation.schedules import step_size
from tickstep.estimators.allocator.arguments import Orders, PlainOrders, Rules
from tickstep.estimators.allocator.curves import CURVE
from tickstep.estimators.allocator.ledger import Records, book, fill, is_full, or_zero, read_live, trace_parts
from tickstep.estimators.allocator.pool_sizes import fits, resplit
from tickstep.estimators.allocator.quantities import Flags, normalise, split
from tickstep.runtime.batches import NO_ANSWER
from tickstep.runtime.kind import Floats

ITERATE = np.dtype([("share", np.float64)])

_NO_PROBE = 0.0
# Stands for a share of 0, so that such a pool still takes what the others have no room for.
_LEAST_SHARE = 1e-9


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
def route(
    iterate: Records,
    pool_totals: Records,
    rules: Rules,
    is_open: Flags,
    volume: float,
    room: tuple[Floats, Floats],
    sent: Floats,
) -> float:
    """Split an order into `sent`, and return what is unplaced. `room` is written over."""
    _, _, lot, min_share, pool_sizes = rules
    shares, worths = room
    clipped_shares(iterate, is_open, min_share, shares, worths)
    split(shares, worths, is_open, pool_totals, _NO_PROBE, volume, lot, min_share, sent)
    if len(pool_sizes) == 0 or fits(sent, pool_sizes):
        return 0.0
    clipped_shares(iterate, is_open, min_share, shares, worths)
    curves = np.empty(len(sent), CURVE)
    for index in range(len(sent)):
        # With a width of 1, the pools that are within their sizes keep their proportions.
        curve = curves[index]
        curve.share, curve.worth, curve.width, curve.is_owed = shares[index], 1.0, 1.0, False
        curve.log_median, curve.shift = math.log(max(shares[index], _LEAST_SHARE)), 0.0
    return resplit(curves, is_open, pool_totals, rules, _NO_PROBE, volume, sent)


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
    rebates, all_open, lot, min_share, pool_sizes = rules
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
            if len(pool_sizes) > 0:
                route(iterate, pool_totals, rules, all_open, volume, (order_shares, worths), sent)
            else:  # the same, without counting references to every array in `rules`
                clipped_shares(iterate, all_open, min_share, order_shares, worths)
                split(order_shares, worths, all_open, pool_totals, _NO_PROBE, volume, lot, min_share, sent)
            fill(sent, orders.available[row], filled)
        trace[row, 0] = book(totals, pool_totals, rebates, sent, filled, orders.prices[row])

        total_reward, taking_part = 0.0, 0
        for pool in range(pool_count):
            if is_live:
                # True of a pool sent nothing, as the indicator is at rᵢ < 0: that brings a dropped pool back.
                had_more = is_full(sent[pool], filled[pool])
            else:
                had_more = iterate[pool].share * volume < or_zero(orders.available[row, pool])
            is_capped = had_more and len(pool_sizes) > 0 and _is_at_most(sent[pool], pool_sizes[1, pool], lot)
            if is_capped or filled[pool] == NO_ANSWER:
                rewards[pool] = math.nan
            else:
                rewards[pool] = rebates[pool] if had_more else 0.0
                total_reward += rewards[pool]
                taking_part += 1
        gain = step_size(schedule, totals[0].orders)
        for pool in range(pool_count):
            if not math.isnan(rewards[pool]):
                iterate[pool].share += gain * volume * (rewards[pool] - total_reward / taking_part)


@inlined
def _is_at_most(sent: float, most: float, lot: float) -> bool:
    """Whether a pool had no room for more, or for one more lot."""
    return is_full(most, sent) or not is_full(sent + lot, most)
