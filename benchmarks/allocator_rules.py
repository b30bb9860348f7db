"""The allocator under a real router's rules: pools that change, take only some sizes, or do not answer."""

import numpy as np

from benchmarks import allocator_peers as peers
from benchmarks.printing import print_table
from benchmarks.running import Running
from tickstep.simulation.pools import Pools

AFTER_CHANGE = 200
BETWEEN_CHANGES = 100
FAILURE_RATE = 0.1
MINIMUMS = (0.05, 0.2, 0.5, 1, 2)  # in median orders


def _orders(running, pools, names, rows):
    """As replay data, for the pools that `running` has."""
    available = {name: pools.available[rows, names.index(name)] for name in running.runner.config["rebates"]}
    return {"columns": {"volume": pools.volume[rows], "available": available}}


def changes_of(rebates):
    """For each sort of change, a (rebates before, patch) for each pool."""
    every = dict(zip(peers.names_for(rebates), rebates.tolist(), strict=True))
    mirror = max(every.values()) + min(every.values())
    return {
        "added": [({key: every[key] for key in every if key != pool}, {pool: every[pool]}) for pool in every],
        "removed": [(every, {pool: None}) for pool in every],
        "repriced": [(every, {pool: mirror - every[pool]}) for pool in every],
    }


def savings_after_change(pools, before, patch, **settings):
    """[moment, 2]: what the next orders save with the allocator that is changed, and with a fresh one."""
    names, savings = peers.names_for(pools.available[0]), []
    running = Running.of({"kind": "allocator", "rebates": before} | settings)
    for moment in range(BETWEEN_CHANGES, len(pools.volume) - AFTER_CHANGE, BETWEEN_CHANGES):
        running.take(_orders(running, pools, names, slice(moment - BETWEEN_CHANGES, moment)))
        changed = running.changed({"rebates": patch})
        orders = _orders(changed, pools, names, slice(moment, moment + AFTER_CHANGE))
        savings.append([each.take(orders)["saving"].sum() for each in (changed, changed.afresh())])
    return np.array(savings)


def measure_changes(markets):
    rows = []
    for name, (pools, rebates) in markets.items():
        gain = peers.best_gain(pools, rebates)
        for method, settings in {"adaptive": {}, "paper": {"schedule": {"gain": gain}}}.items():
            cells = []
            for changes in changes_of(rebates).values():
                savings = np.array(
                    [savings_after_change(pools, *change, method=method, **settings) for change in changes]
                )
                kept, fresh = savings.sum(axis=1).T
                cells.append(f"{kept.sum() / fresh.sum():.4f} ({(kept / fresh).min():.4f})")
            rows.append([name, f"`{method}`", *cells])
    print_table(
        f"Allocator: saving on the {AFTER_CHANGE} orders after a change, over a fresh start's (worst pool)",
        ["market", "method", *changes_of(rebates)],
        rows,
    )


def best_fixed_split_with_minimum(pools, rebates, pool, minimum):
    """Its total saving, in hindsight. A part below the minimum is dropped, raised to it, or rounded to the
    nearer of the two, whichever rule saves most. The other pools share the rest in fixed proportions."""
    others, best = np.arange(len(rebates)) != pool, 0.0
    for share in np.linspace(0, 1, 51):
        due = share * pools.volume
        for bar in (minimum, minimum / 2, 0):
            sent = np.where((due >= bar) & (pools.volume >= minimum), np.maximum(due, minimum), 0)
            rest = Pools(pools.volume - sent, pools.available[:, others])
            saving = rebates[pool] * np.minimum(sent, pools.available[:, pool]).sum()
            best = max(best, saving + peers.best_fixed_split(rest, rebates[others], 100).sum())
    return best


def saving_with_minimum(pools, rebates, pool, minimum):
    """Over that of the best fixed split."""
    ours = peers.allocator(pools, rebates, sizes={peers.names_for(rebates)[pool]: {"min": minimum}})
    return ours.sum() / best_fixed_split_with_minimum(pools, rebates, pool, minimum)


def measure_minimums(markets):
    rows = []
    for name, (pools, rebates) in markets.items():
        minimums = np.median(pools.volume) * np.array(MINIMUMS)
        ratios = np.array(
            [
                [saving_with_minimum(pools, rebates, pool, float(least)) for pool in range(len(rebates))]
                for least in minimums
            ]
        )
        rows.append([name, *(f"{each.mean():.4f} ({each.min():.4f})" for each in ratios)])
    print_table(
        "Allocator: saving with a minimum size on one pool, over the best fixed split's (worst pool)",
        ["market", *(f"{minimum:g}" for minimum in MINIMUMS)],
        rows,
    )


def cost_of_failures(pools, rebates, posted_as=None, seed=0):
    """The share of the saving that is lost on the parts of orders that were answered."""
    names = peers.names_for(rebates)
    answered = np.random.default_rng(seed).random(pools.available.shape) >= FAILURE_RATE
    savings = []
    for available in (np.where(answered, pools.available, posted_as), pools.available):
        columns = {"volume": pools.volume, "available": dict(zip(names, available.T.tolist(), strict=True))}
        sent = Running.of(peers.config_for(rebates)).take({"columns": columns})["sent"]
        filled = np.minimum(np.column_stack([sent[name] for name in names]), pools.available)
        savings.append((filled * answered).sum(axis=0) @ rebates)
    return 1 - savings[0] / savings[1]


def measure_failures(markets):
    rows = []
    for name, market in markets.items():
        costs = [[cost_of_failures(*market, posted, seed) for seed in range(5)] for posted in (None, 0.0)]
        rows.append([name, *(f"{np.mean(each):.2%} ({np.max(each):.2%})" for each in costs)])
    print_table(
        f"Allocator: saving lost on answered parts when {FAILURE_RATE:.0%} get no answer (worst of 5 seeds)",
        ["market", "posted as null", "posted as 0"],
        rows,
    )
