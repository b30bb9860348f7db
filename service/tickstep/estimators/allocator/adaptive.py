"""The default method: send each pool the quantity at which its next unit is worth the same as elsewhere.

The saving Σ ρᵢ E min(qᵢ, Dᵢ) is concave, and is greatest where ρᵢ P(Dᵢ > qᵢ) is one number λ for all pools
that get anything. That is the condition the paper's recursion seeks. Here it is solved for each order,
from the beliefs about Dᵢ that `presence` and `depth` keep:

    P(Dᵢ > q) = presenceᵢ / (1 + (q / medianᵢ)^(1 / widthᵢ))
"""

import math

import numpy as np

from tickstep.approximation.compiling import inlined, kernel
from tickstep.estimators.allocator.arguments import Orders, PlainOrders, Rules
from tickstep.estimators.allocator.curves import CURVE, HALVINGS, LOGIT_RANGE
from tickstep.estimators.allocator.depth import DEPTH, Fill, carry_over, depth_prior, learn_depth, log_median
from tickstep.estimators.allocator.ledger import Records, book, fill, is_full, read_live, trace_parts
from tickstep.estimators.allocator.order_sizes import learn_size, relative_size
from tickstep.estimators.allocator.pool_sizes import fits, resplit
from tickstep.estimators.allocator.presence import PRESENCE, chance_present, learn_presence, presence_prior
from tickstep.estimators.allocator.quantities import Flags, normalise, split
from tickstep.runtime.batches import NO_ANSWER
from tickstep.runtime.kind import Floats

BELIEFS = np.dtype([("presence", PRESENCE), ("depth", DEPTH)])

# In place of a volume: an order of typical size.
TYPICAL = 0.0

# The most of an order that goes to probes, shared evenly by all pools. More finds a revived pool sooner,
# and wastes more on a dead one.
PROBE_BUDGET = 0.02

# A fill below this fraction of what was sent counts as none, so that dust does not pass for depth.
# It is no round number, since a fill right on it would fall either side depending on the units.
_DUST = math.exp(-7)

# A pool with a minimum saves up for a probe of that size at this share of an order, over (1 + its answers)²,
# while that is more than its usual probe. More tries a new pool sooner, and wastes more on a poor one.
_CURIOSITY = 4.0
# Such a pool may wait long for an order, and its next fill counts as if it had waited at most so many. More
# sees sooner that its size has changed, and lets one small fill put it out of use.
_LONGEST_WAIT = 2.0


def prior(pool_count: int) -> Records:
    pools = np.zeros(pool_count, BELIEFS)
    pools["presence"], pools["depth"] = presence_prior(pool_count), depth_prior(pool_count)
    return pools


@kernel
def best_shares(
    pools: Records,
    sizes: Records,
    rebates: Floats,
    is_open: Flags,
    volume: float,
    min_share: float,
    shares: Floats,
    worths: Floats,
) -> None:
    """The shares of an order of `volume`, or of typical size if that is `TYPICAL`.

    `worths` gets what each pool's first unit is expected to save, over the best pool's.
    """
    count, size = len(pools), relative_size(sizes[0], volume)
    weights, medians = np.empty(count), np.empty(count)
    plenty, scarce, trial = np.empty(count), np.empty(count), np.empty(count)
    best_rebate = 0.0
    for pool in range(count):
        if is_open[pool]:
            best_rebate = max(best_rebate, rebates[pool])
    best_worth = 0.0
    for pool in range(count):
        weight = rebates[pool] / best_rebate if best_rebate > 0 else 1.0
        weights[pool] = weight if is_open[pool] else 0.0
        worths[pool] = weights[pool] * chance_present(pools[pool].presence)
        best_worth = max(best_worth, worths[pool])
        medians[pool] = log_median(pools[pool].depth, size, sizes[0].recent)
        plenty[pool] = scarce[pool] = 0.0

    # `plenty` holds the shares at the highest λ found to hand out the whole order, `scarce` at the lowest
    # found not to.
    probe = max(PROBE_BUDGET / count, min_share)
    logit, reach = 0.0, LOGIT_RANGE
    plenty_total = scarce_total = 0.0
    for _ in range(HALVINGS):
        marginal = best_worth / (1 + math.exp(-logit))
        total = 0.0
        for pool in range(count):
            # A pool that would not be worth λ even if it always filled has nothing to prove.
            share = probe if weights[pool] > marginal else min_share if is_open[pool] else 0.0
            odds = worths[pool] / marginal - 1
            if odds > 0:
                share = max(share, math.exp(medians[pool] + pools[pool].depth.width * math.log(odds)))
            trial[pool] = share
            total += share
        reach /= 2
        if total >= 1:
            plenty, trial, plenty_total, logit = trial, plenty, total, logit + reach
        else:
            scarce, trial, scarce_total, logit = trial, scarce, total, logit - reach

    blend = (1 - scarce_total) / (plenty_total - scarce_total) if plenty_total > 0 else 0.0
    for pool in range(count):
        worths[pool] /= best_worth
        shares[pool] = (1 - blend) * scarce[pool] + blend * plenty[pool]
    normalise(shares, is_open, min_share)


@inlined
def route(
    pools: Records,
    sizes: Records,
    pool_totals: Records,
    rules: Rules,
    is_open: Flags,
    volume: float,
    room: tuple[Floats, Floats],
    sent: Floats,
) -> float:
    """Split an order into `sent`, and return what is unplaced. `room` is written over."""
    rebates, _, lot, min_share, pool_sizes = rules
    shares, worths = room
    probe = PROBE_BUDGET / len(pools)
    best_shares(pools, sizes, rebates, is_open, volume, min_share, shares, worths)
    split(shares, worths, is_open, pool_totals, probe, volume, lot, min_share, sent)
    if len(pool_sizes) == 0 or fits(sent, pool_sizes):
        return 0.0
    best_shares(pools, sizes, rebates, is_open, volume, min_share, shares, worths)
    curves, size = np.empty(len(pools), CURVE), relative_size(sizes[0], volume)
    for index in range(len(pools)):
        pool, curve = pools[index], curves[index]
        curve.share, curve.worth, curve.width = shares[index], worths[index], pool.depth.width
        curve.log_median = log_median(pool.depth, size, sizes[0].recent)
        curve.shift = pool.depth.offset * pool.depth.width
        pace = max(probe, _CURIOSITY / (1.0 + pool.presence.count) ** 2)
        curve.is_owed = (pool_totals[index].idle + 1) * pace * volume >= pool_sizes[0, index] > sent[index]
    return resplit(curves, is_open, pool_totals, rules, probe, volume, sent)


@kernel
def advance(
    pools: Records,
    sizes: Records,
    totals: Records,
    pool_totals: Records,
    rules: Rules,
    columns: PlainOrders,
    trace: Floats,
) -> None:
    rebates, all_open, _, min_share, pool_sizes = rules
    orders = Orders(*columns)
    order_shares, worths, filled = np.empty(len(pools)), np.empty(len(pools)), np.empty(len(pools))
    for row in range(len(orders.volumes)):
        shares, sent = trace_parts(trace[row])
        best_shares(pools, sizes, rebates, all_open, TYPICAL, min_share, shares, worths)
        volume = orders.volumes[row]
        if math.isnan(volume):
            volume = read_live(orders.sent[row], orders.filled[row], sent, filled)
        else:
            # Live feedback does not say what was unplaced, and a replay learns the same.
            volume -= route(pools, sizes, pool_totals, rules, all_open, volume, (order_shares, worths), sent)
            fill(sent, orders.available[row], filled)
        if volume > 0:
            _learn(pools, sizes, pool_totals, pool_sizes, volume, sent, filled)
        trace[row, 0] = book(totals, pool_totals, rebates, sent, filled, orders.prices[row])


@inlined
def _learn(
    pools: Records,
    sizes: Records,
    pool_totals: Records,
    pool_sizes: Floats,
    volume: float,
    sent: Floats,
    filled: Floats,
) -> None:
    """It uses what was sent and not what would be sent now, so feedback may be late or follow no decision."""
    size, recent_size, log_volume = relative_size(sizes[0], volume), sizes[0].recent, math.log(volume)
    size_shift = learn_size(sizes[0], volume, size)
    for index in range(len(pools)):
        pool, elapsed = pools[index], pool_totals[index].idle + 1.0
        was_present = filled[index] > _DUST * sent[index]
        if sent[index] > 0 and filled[index] != NO_ANSWER:
            learn_presence(pool.presence, was_present, elapsed)
        if was_present:
            log_sent, log_filled = math.log(sent[index]) - log_volume, math.log(filled[index]) - log_volume
            was_full = is_full(sent[index], filled[index])
            if len(pool_sizes) > 0 and pool_sizes[0, index] > 0:
                elapsed = min(elapsed, _LONGEST_WAIT)
            learn_depth(pool.depth, Fill(size, recent_size, log_sent, log_filled, was_full, elapsed))
        carry_over(pool.depth, was_present, size_shift)
