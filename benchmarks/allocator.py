"""The allocator against its peers: `python -m benchmarks.allocator`."""

import time

import numpy as np
import pandas as pd

from benchmarks import allocator_peers as peers
from benchmarks import allocator_rules as rules
from benchmarks import allocator_trials as trials
from benchmarks.printing import print_table
from benchmarks.real_data import shared_folder
from tickstep.simulation.pools import (
    REBATES,
    SCALES,
    Pools,
    insider_saving,
    pools_from_volumes,
    simulated_volumes,
)

PAPER_REBATES = np.array(list(REBATES.values()))
CLOSE_REBATES = np.array([0.02, 0.03, 0.04, 0.05])
ORDERS = 4000
LONG_HISTORY = 200_000

METHODS = {
    "even split": peers.even_split,
    "shares in proportion to past savings": peers.in_proportion_to_savings,
    "Kaplan-Meier with greedy allocation": peers.kaplan_meier,
    "`paper`, gain 1": peers.paper,
    "`paper`, best gain in hindsight": peers.paper_with_best_gain,
    "the paper's step, normalised and projected": peers.projected_recursion,
    "best fixed split in hindsight": peers.best_fixed_split,
    "**`adaptive`**": peers.allocator,
}


def volume_panels():
    folder = shared_folder()
    if folder is None:
        print("TICKSTEP_TEST_DATA is not set, so the allocator runs on simulated volumes.")
        return {f"simulated {seed}": simulated_volumes(ORDERS, seed=seed) for seed in (1, 2)}
    files = {name: folder / "data" / f"volumes_{name}.csv" for name in ("banks", "software")}
    return {name: pd.read_csv(file, index_col="time").to_numpy() for name, file in files.items()}


def score(method, pools, rebates):
    return method(pools, rebates).sum() / insider_saving(pools, rebates).sum()


def compare_with_peers(markets):
    rows = [
        [name, *(f"{score(method, pools, PAPER_REBATES):.4f}" for pools in markets.values())]
        for name, method in METHODS.items()
    ]
    print_table("Allocator: saving over the insider's, on the paper's pools", ["method", *markets], rows)


def exponential(*means):
    return lambda random, count: random.exponential(means, (count, len(means)))


def other_markets(panels):
    """Families of (pools, rebates)."""
    random, scales = np.random.default_rng(2011), np.array(SCALES)

    def at_random(panel):
        shape = random.uniform(0.05, 0.35, 4), random.uniform(0, 1, 4)
        return pools_from_volumes(random.permutation(panel, axis=1), *shape), random.uniform(0.01, 0.06, 4)

    def independent(draw_sizes, presences=1.0, rebates=CLOSE_REBATES):
        return [(trials.independent_pools(ORDERS, draw_sizes, presences, seed), rebates) for seed in range(3)]

    def blocks(random, count):
        return random.choice([0.1, 0.2, 1], (count, 4)) * [1, 0.7, 0.5, 0.3]

    return {
        "another stock as the order": [
            (pools_from_volumes(np.roll(panel, shift, axis=1)), PAPER_REBATES)
            for panel in panels
            for shift in range(1, 5)
        ],
        "random β, α and ρ": [at_random(panel) for panel in panels for _ in range(6)],
        "surplus: β × 2 and × 5": [
            (pools_from_volumes(panel, factor * scales), PAPER_REBATES)
            for panel in panels
            for factor in (2, 5)
        ],
        "equal rebates: β × 1 and × 2": [
            (pools_from_volumes(panel, factor * scales), np.ones(4)) for panel in panels for factor in (1, 2)
        ],
        "simulated volume panels": [
            (pools_from_volumes(simulated_volumes(ORDERS, seed=seed)), PAPER_REBATES)
            for seed in range(10, 14)
        ],
        "simulated i.i.d.: exponential sizes": independent(exponential(0.5, 0.4, 0.3, 0.2)),
        "simulated i.i.d.: three block sizes": independent(blocks, 0.7),
        "simulated i.i.d.: empty 40 to 80% of the time": independent(
            exponential(1.5, 1.2, 0.9, 0.6), [0.6, 0.4, 0.3, 0.2]
        ),
        "simulated i.i.d.: empty 90 to 97% of the time": independent(
            exponential(1, 1, 1, 1), [0.1, 0.05, 0.08, 0.03]
        ),
        "simulated i.i.d.: 50 pools": independent(
            exponential(*random.uniform(0, 0.1, 50)), random.uniform(0.2, 1, 50), random.uniform(0, 0.06, 50)
        ),
    }


def compare_on_other_markets(panels):
    methods, rows = (peers.allocator, peers.best_fixed_split, peers.projected_recursion), []
    for name, markets in other_markets(panels).items():
        scores = np.array([[score(method, *market) for method in methods] for market in markets])
        leads = scores[:, 0] - scores[:, 1]
        means = (f"{mean:.4f}" for mean in scores.mean(axis=0))
        rows.append([name, *means, f"{(leads > 0).sum()} of {len(leads)}", f"{leads.min():+.4f}"])
    header = ["markets", "`adaptive`", "best fixed", "projected", "ahead of best fixed", "least lead"]
    print_table("Allocator: mean score on other markets", header, rows)


def in_lots(pools, lots):
    """The same pools relative to the order, with every order `lots` lots of 100."""
    return Pools(np.full_like(pools.volume, 100 * lots), 100 * lots * pools.available / pools.volume[:, None])


def sparse(seed):
    return trials.independent_pools(ORDERS, exponential(1, 1, 1, 1), [0.3, 0.3, 0.3, 0.4], seed)


def recoveries(pools, rebates, change, **config):
    """After the best pool dies, returns, falls to 5% of its size, and returns from that."""
    dead, thin = (trials.with_best_pool_scaled(pools, rebates, factor) for factor in (0, 0.05))
    turns = ((pools, dead), (dead, pools), (pools, thin), (thin, pools))
    return [trials.recovery(before, after, rebates, change, **config) for before, after in turns]


def measure_recovery(markets):
    panel, changes = simulated_volumes(ORDERS), (500, 1500, 2500, 3500)
    long_lived = pools_from_volumes(simulated_volumes(LONG_HISTORY + trials.RECOVERY_ORDERS))
    deep = pools_from_volumes(panel, 3 * np.array(SCALES))
    settings = {name: (pools, PAPER_REBATES, changes, {}) for name, pools in markets.items()} | {
        f"simulated, after {LONG_HISTORY:,} orders": (long_lived, PAPER_REBATES, (LONG_HISTORY,), {}),
        "simulated, surplus, close rebates": (deep, CLOSE_REBATES, changes, {}),
        "simulated, orders of 10 lots": (in_lots(deep, 10), PAPER_REBATES, changes, {"lot": 100}),
        "simulated, orders of 1 lot": (in_lots(deep, 1), PAPER_REBATES, changes, {"lot": 100}),
        "simulated, empty 60 to 70% of the time": (sparse(0), CLOSE_REBATES, changes, {}),
    }
    rows = [
        [name, *np.min([recoveries(pools, rebates, change, **config) for change in moments], axis=0)]
        for name, (pools, rebates, moments, config) in settings.items()
    ]
    means = np.mean([recoveries(sparse(seed), CLOSE_REBATES, 2500) for seed in range(20)], axis=0)
    rows.append(["the same, mean of 20 seeds", *means])
    rows = [[name, *(f"{ratio:.3f}" for ratio in ratios)] for name, *ratios in rows]
    header = ["market", "dies", "returns", "falls to 5%", "returns from 5%"]
    print_table(
        "Allocator: saving in orders 201 to 300 after the best pool changes, over steady", header, rows
    )


def measure_lots(markets):
    rows = []
    for lots in (1, 2, 3, 5, 10, 30):
        orders = [in_lots(pools, lots) for pools in markets.values()]
        savings = [peers.allocator(pools, PAPER_REBATES, lot=100).sum() for pools in orders]
        fixed = [peers.best_fixed_split(pools, PAPER_REBATES, lots).sum() for pools in orders]
        rows.append([lots, *(f"{ratio:.3f}" for ratio in np.divide(savings, fixed))])
    print_table("Allocator: saving over the best fixed split in whole lots", ["lots", *markets], rows)


def measure_late_feedback(markets):
    rows = []
    for shortest, longest in ((0, 0), (1, 5), (50, 50), (0, 100), (50, 100)):
        cells = []
        for pools in markets.values():
            delays = trials.shuffled_delays(len(pools.volume), shortest, longest)
            late = trials.saving_with_late_feedback(pools, PAPER_REBATES, delays).sum()
            prompt, insider = peers.allocator(pools, PAPER_REBATES).sum(), insider_saving(pools).sum()
            cells.append(f"{late / insider:.4f} ({(late - prompt) / insider:+.4f})")
        rows.append([str(shortest) if shortest == longest else f"{shortest} to {longest}, shuffled", *cells])
    print_table("Allocator: score with late feedback", ["orders late", *markets], rows)


def markets_for_rules(markets):
    """Each with its rebates."""
    panel = simulated_volumes(ORDERS, seed=10)
    return {name: (pools, PAPER_REBATES) for name, pools in markets.items()} | {
        "simulated panel": (pools_from_volumes(panel), PAPER_REBATES),
        "simulated, surplus": (pools_from_volumes(panel, 3 * np.array(SCALES)), CLOSE_REBATES),
        "simulated i.i.d.": (
            trials.independent_pools(ORDERS, exponential(0.5, 0.4, 0.3, 0.2)),
            CLOSE_REBATES,
        ),
    }


def measure_speed():
    rows = []
    for count, orders in ((4, 500_000), (1000, 5000)):
        random = np.random.default_rng(0)
        pools = Pools(random.lognormal(0, 1, orders), random.exponential(1 / count, (orders, count)))
        started = time.process_time()
        peers.allocator(pools, random.uniform(0, 0.06, count))
        rows.append([f"{count:,}", f"{orders:,}", f"{time.process_time() - started:.1f}"])
    print_table("Allocator: one replay", ["pools", "orders", "CPU seconds"], rows)


def main():
    panels = volume_panels()
    markets = {name: pools_from_volumes(panel) for name, panel in panels.items()}
    compare_with_peers(markets)
    compare_on_other_markets(list(panels.values()))
    measure_recovery(markets)
    measure_late_feedback(markets)
    measure_lots(markets)
    for measure in (rules.measure_changes, rules.measure_minimums, rules.measure_failures):
        measure(markets_for_rules(markets))
    measure_speed()


if __name__ == "__main__":
    main()
