"""What a VaR tracker costs, backtest included, beside river's quantile in a Python loop."""

import timeit

import numpy as np
from river import stats

from benchmarks.printing import print_table
from tickstep.estimators.registry import runner_for
from tickstep.limits import Limits

NOW_NS = 1_700_000_000 * 10**9


def _seconds(action, number=1):
    action()
    return min(timeit.repeat(action, number=number, repeat=15)) / number


def _costs(config, columns):
    """Nanoseconds per datum in a batch, microseconds for one datum and its estimate, and bytes of state."""
    runner = runner_for({"kind": "var"} | config, Limits())
    tracker, packed = runner.estimator, bytearray(runner.layout.start)
    state = runner.layout.open(packed)
    batch = runner.reader.read({"columns": columns}, NOW_NS)
    one = runner.reader.read({name: column[-1].item() for name, column in columns.items()}, NOW_NS)

    def take_batch():
        packed[:] = runner.layout.start  # or its times would be late
        tracker.advance(state, batch)

    per_batch = _seconds(take_batch)
    per_commit = _seconds(lambda: (tracker.advance(state, one), tracker.estimate(state)), 500)
    return per_batch / len(batch.times) * 1e9, per_commit * 1e6, len(packed)


def main(count=100_000):
    losses = 0.01 * np.random.default_rng(0).standard_t(4, count)
    prices, as_list = {"price": 100 * np.exp(-np.cumsum(losses))}, losses.tolist()
    bars, ticks = (prices | {"time": NOW_NS - step * np.arange(count)[::-1]} for step in (60 * 10**9, 10**8))

    def river_loop():
        update = stats.Quantile(0.99).update
        for loss in as_list:
            update(loss)

    river_ns = _seconds(river_loop) / count * 1e9
    rows = [["river's Quantile", f"{river_ns:.0f}", "1.0", "", ""]]
    for name, config, columns in (
        ("stationary", {"method": "stationary"}, {"loss": losses}),
        ("stationary at 95%", {"method": "stationary", "level": 0.95}, {"loss": losses}),
        ("forecast", {}, {"loss": losses}),
        ("forecast on prices", {"input": "price"}, prices),
        ("forecast on one-minute bars", {"input": "price"}, bars),
        ("forecast on 600 ticks a period", {"input": "price", "horizon": 60}, ticks),
        ("forecast on a position", {"positions": {"X": 100}}, prices),
        ("paper", {"method": "paper"}, {"loss": losses}),
    ):
        ns, microseconds, size = _costs(config, columns)
        rows.append([name, f"{ns:.0f}", f"{river_ns / ns:.1f}", f"{microseconds:.1f}", f"{size:,}"])
    print_table(
        f"Speed on {count:,} simulated data, best of 15",
        ["tracker", "ns per datum", "rate over river's", "µs for one datum and estimate", "bytes of state"],
        rows,
    )


if __name__ == "__main__":
    main()
