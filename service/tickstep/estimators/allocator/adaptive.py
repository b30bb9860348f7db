"""The default method: send each pool the quantity at which its next unit is worth the same as elsewhere.

The saving Σ ρᵢ E min(qᵢ, Dᵢ) is concave, and is greatest where ρᵢ P(Dᵢ > qᵢ) is one number λ for all pools
that get anything. That is the condition the paper's recursion seeks. Here it is solved for each order,
from the beliefs about Dᵢ that `liquidity` keeps.
"""

import math

import numpy as np

from tickstep.approximation.compiling import kernel
from tickstep.estimators.allocator.ledger import Records, book, fill, read_live, trace_parts
from tickstep.estimators.allocator.liquidity import learn, log_median, presence, relative_size
from tickstep.estimators.allocator.splitting import Flags, normalise, split
from tickstep.estimators.kind import Floats

# The most of an order that goes to probes, shared evenly by all pools. More finds a revived pool sooner,
# and wastes more on a dead one.
PROBE_BUDGET = 0.02

# A zero rebate counts as this fraction of the best, so that among such pools the most is filled.
_LEAST_WEIGHT = 1e-9

# λ over the best pool's first unit is sought within ± this logit, in so many halvings. Each costs a log and
# an exp per pool; these leave λ within about 1%, and interpolation does the rest.
_LOGIT_RANGE = 16.0
_HALVINGS = 11


@kernel
def best_shares(
    pools: Records, rebates: Floats, is_open: Flags, size: float, min_share: float, shares: Floats
) -> None:
    """The shares of an order whose `relative_size` is `size`."""
    count = len(pools)
    work = np.empty((6, count))
    weights, worths, medians, plenty, scarce, trial = work[0], work[1], work[2], work[3], work[4], work[5]
    best_rebate = 0.0
    for pool in range(count):
        if is_open[pool]:
            best_rebate = max(best_rebate, rebates[pool])
    best_worth = 0.0
    for pool in range(count):
        weight = max(rebates[pool] / best_rebate, _LEAST_WEIGHT) if best_rebate > 0 else 1.0
        weights[pool] = weight if is_open[pool] else 0.0
        worths[pool] = weights[pool] * presence(pools[pool])
        best_worth = max(best_worth, worths[pool])
        medians[pool] = log_median(pools[pool], size)
        plenty[pool] = scarce[pool] = 0.0

    # `plenty` holds the shares at the highest λ found to hand out the whole order, `scarce` at the lowest
    # found not to.
    probe = max(PROBE_BUDGET / count, min_share)
    logit, reach = 0.0, _LOGIT_RANGE
    plenty_total = scarce_total = 0.0
    for _ in range(_HALVINGS):
        marginal = best_worth / (1 + math.exp(-logit))
        total = 0.0
        for pool in range(count):
            # A pool that would not be worth λ even if it always filled has nothing to prove.
            share = probe if weights[pool] > marginal else min_share if is_open[pool] else 0.0
            odds = worths[pool] / marginal - 1
            if odds > 0:
                share = max(share, math.exp(medians[pool] + pools[pool].width * math.log(odds)))
            trial[pool] = share
            total += share
        reach /= 2
        if total >= 1:
            plenty, trial, plenty_total, logit = trial, plenty, total, logit + reach
        else:
            scarce, trial, scarce_total, logit = trial, scarce, total, logit - reach

    blend = (1 - scarce_total) / (plenty_total - scarce_total) if plenty_total > 0 else 0.0
    for pool in range(count):
        shares[pool] = (1 - blend) * scarce[pool] + blend * plenty[pool]
    normalise(shares, is_open, min_share)


@kernel
def decide(
    pools: Records,
    sizes: Records,
    rebates: Floats,
    is_open: Flags,
    volume: float,
    lot: float,
    min_share: float,
    sent: Floats,
) -> None:
    count = len(pools)
    shares, overdue = np.empty(count), np.empty(count)
    best_shares(pools, rebates, is_open, relative_size(sizes, volume), min_share, shares)
    for pool in range(count):
        # A probe is often less than a lot, so it is saved up until it wins one.
        overdue[pool] = pools[pool].idle * min(shares[pool], PROBE_BUDGET / count)
    split(shares, overdue, is_open, volume, lot, min_share, sent)


@kernel
def advance(
    pools: Records,
    sizes: Records,
    totals: Records,
    pool_totals: Records,
    rebates: Floats,
    all_open: Flags,
    lot: float,
    min_share: float,
    volumes: Floats,
    available: Floats,
    given_sent: Floats,
    given_filled: Floats,
    prices: Floats,
    trace: Floats,
) -> None:
    filled = np.empty(len(pools))
    for row in range(len(volumes)):
        shares, sent = trace_parts(trace[row])
        best_shares(pools, rebates, all_open, 0.0, min_share, shares)
        volume = volumes[row]
        if math.isnan(volume):
            volume = read_live(given_sent[row], given_filled[row], sent, filled)
        else:
            decide(pools, sizes, rebates, all_open, volume, lot, min_share, sent)
            fill(sent, available[row], filled)
        trace[row, 0] = book(totals, pool_totals, rebates, sent, filled, prices[row])
        if volume > 0:
            learn(pools, sizes, volume, sent, filled)
