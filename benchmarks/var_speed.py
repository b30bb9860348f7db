"""What a VaR tracker costs, backtest included, beside river's quantile in a Python loop."""

import timeit

import numpy as np
from river import stats

from benchmarks.printing import print_table
from tickstep.estimators.registry import runner_for
from tickstep.limits import Limits

COUNT = 100_000
NOW_NS = 1_700_000_000 * 10**9


def _seconds(action, number=1):
    action()
    return min(timeit.repeat(action, number=number, repeat=15)) / number


def _costs(config, columns):
    """Nanoseconds per datum in a batch, microseconds for one datum and its estimate, and bytes of state."""
    runner = runner_for({"kind": "var"} | config, Limits())
    tracker, state = runner.estimator, runner.estimator.start()
    batch = runner.reader.read({"columns": columns}, NOW_NS)
    one = runner.reader.read({name: column[0].item() for name, column in columns.items()}, NOW_NS)
    per_batch = _seconds(lambda: tracker.advance(state, batch))
    per_commit = _seconds(lambda: (tracker.advance(state, one), tracker.estimate(state)), 500)
    return per_batch / COUNT * 1e9, per_commit * 1e6, len(runner.layout.start)


def main():
    losses = 0.01 * np.random.default_rng(0).standard_t(4, COUNT)
    prices, as_list = {"price": 100 * np.exp(-np.cumsum(losses))}, losses.tolist()

    def river_loop():
        update = stats.Quantile(0.99).update
        for loss in as_list:
            update(loss)

    river_ns = _seconds(river_loop) / COUNT * 1e9
    rows = [["river's Quantile", f"{river_ns:.0f}", "1.0", "", ""]]
    for name, config, columns in (
        ("stationary", {"method": "stationary"}, {"loss": losses}),
        ("stationary at 95%", {"method": "stationary", "level": 0.95}, {"loss": losses}),
        ("forecast", {}, {"loss": losses}),
        ("forecast on prices", {"input": "price"}, prices),
        ("forecast on a position", {"positions": {"X": 100}}, prices),
        ("paper", {"method": "paper"}, {"loss": losses}),
    ):
        ns, microseconds, size = _costs(config, columns)
        rows.append([name, f"{ns:.0f}", f"{river_ns / ns:.1f}", f"{microseconds:.1f}", f"{size:,}"])
    print_table(
        f"Speed on {COUNT:,} simulated losses, best of 15",
        ["tracker", "ns per datum", "rate over river's", "µs for one datum and estimate", "bytes of state"],
        rows,
    )
