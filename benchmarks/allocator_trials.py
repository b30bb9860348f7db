"""Markets that change, and feedback that lags. The allocator's benchmark and tests both run these."""

from collections import defaultdict

import numpy as np

from benchmarks.allocator_peers import allocator, config_for, names_for
from tickstep.estimators.registry import runner_for
from tickstep.limits import Limits
from tickstep.simulation.pools import Pools

RECOVERY_ORDERS = 300
RECOVERY_WINDOW = 100


def with_best_pool_scaled(pools, rebates, factor):
    return Pools(pools.volume, pools.available * np.where(rebates == rebates.max(), factor, 1))


def recovery(before, after, rebates, change, **settings):
    """The market turns from `before` to `after` at order `change`. This is the saving of the last 100 of
    the next 300 orders, over what an allocator that has only ever known `after` saves on the same orders."""
    end = change + RECOVERY_ORDERS
    changed = Pools(after.volume[:end], np.r_[before.available[:change], after.available[change:end]])
    steady = Pools(after.volume[:end], after.available[:end])
    savings = [allocator(pools, rebates, **settings)[-RECOVERY_WINDOW:].sum() for pools in (changed, steady)]
    return savings[0] / savings[1]


def saving_with_late_feedback(pools, rebates, delays):
    """Each order goes through `decide`, and its fills are posted `delays` orders later."""
    runner, names = runner_for(config_for(rebates), Limits()), names_for(rebates)
    state, due, savings = runner.layout.start, defaultdict(list), []
    for order, (volume, available) in enumerate(zip(*pools, strict=True)):
        sent = runner.decide(state, {"volume": float(volume)})["sent"]
        filled = np.minimum([sent[name] for name in names], available)
        savings.append(filled @ rebates)
        due[order + delays[order]].append(
            {"sent": sent, "filled": dict(zip(names, filled.tolist(), strict=True))}
        )
        if feedback := due.pop(order, None):
            state = runner.advance(state, runner.reader.read(feedback, 0)).state
    return np.array(savings)


def shuffled_delays(count, shortest, longest, seed=0):
    return np.random.default_rng(seed).integers(shortest, longest + 1, count)


def independent_pools(orders, draw_sizes, presences=1.0, seed=0):
    """Simulated i.i.d. pools that owe nothing to the order. `draw_sizes` takes a generator and a count."""
    random = np.random.default_rng(seed)
    volume, sizes = 1000 * random.lognormal(0, 0.6, orders), 1000 * draw_sizes(random, orders)
    return Pools(volume, sizes * (random.random(sizes.shape) < presences))
