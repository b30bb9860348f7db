"""A whole market's ticks on one worker, each speed as a ratio to a bare loop in the same run."""

import statistics
import time

import numpy as np
import psutil

from benchmarks import onlookers
from benchmarks.market_load import (
    Baseline,
    age,
    create_estimators,
    requests_of,
    seconds_of_each,
    steps_of_trackers,
)
from benchmarks.printing import print_table
from benchmarks.scratch import scratch_folder
from benchmarks.service_load import frames_per_second, post_bytes
from tests.processes import Server
from tests.service.market import Market, rows_of

ROUNDS = 5
BATCH = 2000
# Then every history and every book's moves are full, and only retry keys still grow.
AGE_IN_PERIODS = 2000
SUBSCRIBERS = 100


class Run:
    """A market and the service that takes it. At the end it checks that every tick was taken."""

    def __init__(self, server, market, periods):
        self.server, self.market, self._baseline = server, market, Baseline()
        create_estimators(server, market)
        age(server, market, periods)
        self.ticks_sent = periods * len(market.symbols)
        self.batches(BATCH, 1)

    def batches(self, size, periods):
        """Ticks a second, the baseline's on the same bodies, and the bytes to Redis per tick."""
        ticks = periods * self.market.ticks_per_period
        requests, before = requests_of(self.market, size, ticks // size), self.redis("total_net_input_bytes")
        seconds = seconds_of_each(self.server.port, requests).sum()
        self.ticks_sent += ticks
        sent = self.redis("total_net_input_bytes") - before
        return ticks / seconds, self._baseline.rate(requests), sent / ticks

    def frames(self):
        ticks, before = self.market.ticks_per_period, self.redis("total_net_input_bytes")
        frames = [{"op": "ticks", "data": tick} for tick in rows_of(self.market.columns(ticks))]
        self.ticks_sent += ticks
        rate = frames_per_second(self.server.port, frames)
        return rate, (self.redis("total_net_input_bytes") - before) / ticks

    def slowest_close(self):
        """In one batch, every symbol has the first tick of a period."""
        requests = [post_bytes("/v1/ticks", self.market.thin_periods(1)) for _ in range(20)]
        self.ticks_sent += len(requests) * len(self.market.symbols)
        return seconds_of_each(self.server.port, requests).max()

    def redis(self, figure):
        with self.server.embedded_redis() as client:
            return client.info()[figure]

    def service_megabytes(self):
        return f"{psutil.Process(self.server.process.pid).memory_info().rss / 1e6:.0f}"

    def check(self):
        assert steps_of_trackers(self.server) == self.ticks_sent


def _row(work, rounds):
    rates, baselines, sent = np.transpose(rounds)
    low, middle, high = np.quantile(rates / baselines, [0, 0.5, 1])
    medians = (f"{np.median(each):,.0f}" for each in (rates, baselines))
    return [work, *medians, f"{middle:.3f}", f"{low:.3f} to {high:.3f}", f"{np.median(sent):.0f}"]


def _speeds(run):
    large, small, frames = [], [], []
    for _ in range(ROUNDS):
        large.append(run.batches(BATCH, 8))
        small.append(run.batches(100, 2))
        rate, sent = run.frames()
        frames.append((rate, large[-1][1], sent))
    rows = [
        _row("batches of 2,000", large),
        _row("batches of 100", small),
        _row("one tick per WebSocket frame, pipelined", frames),
    ]
    return rows, np.median(large, axis=0)[0]


def _hour_in_redis(run, rate):
    """Megabytes now, and after an hour if they went on growing as they do over 30 periods."""
    before = _settled_bytes(run)
    run.batches(BATCH, 30)
    now = _settled_bytes(run)
    per_tick = max(now - before, 0) / (30 * run.market.ticks_per_period)
    return f"{now / 1e6:.0f}", f"{per_tick:.2f}", f"{(now + 3600 * rate * per_tick) / 1e6:.0f}"


def _settled_bytes(run):
    time.sleep(3)  # Redis keeps the buffer of a client that has just sent much
    return run.redis("used_memory")


def _stalls(run):
    def slowest(seconds):
        return f"{1000 * max(seconds):.0f}"

    with onlookers.small_posts(run.server) as beside_closes:
        close = run.slowest_close()
    books = [name for name, config in run.market.configs.items() if "positions" in config]
    names = [*books, *run.market.configs][:SUBSCRIBERS]
    with (
        onlookers.subscribers(run.server.port, names) as updates,
        onlookers.dashboard(run.server.port),
        onlookers.small_posts(run.server) as beside_onlookers,
    ):
        began = time.perf_counter()
        watched = [run.batches(BATCH, 8) for _ in range(ROUNDS)]
        per_second = sum(updates) / SUBSCRIBERS / (time.perf_counter() - began)
    rows = [
        ["the slowest of 20 batches that close every period, ms", slowest([close])],
        ["the slowest small post meanwhile, ms", slowest(beside_closes)],
        ["the slowest small post beside the subscribers and the dashboard, ms", slowest(beside_onlookers)],
        ["updates a second to each subscriber", f"{per_second:.1f}"],
    ]
    return _row(f"batches of 2,000, with {SUBSCRIBERS} subscribers and a dashboard", watched), rows


def _lone_ticks(server):
    """The two books take turns of 100 ticks, since the time of a sync drifts."""
    markets = {size: Market(size, (size,), prefix=f"of-{size}-") for size in (1000, 2)}
    for market in markets.values():
        market.configs = dict([market.configs.popitem()])
        create_estimators(server, market)
        age(server, market, 1000)
    turns = [
        [np.median(seconds_of_each(server.port, requests_of(each, 1, 100))) for each in markets.values()]
        for _ in range(30)
    ]
    large, small = (f"{1e6 * each:.0f}" for each in np.median(turns, axis=0))
    return large, small, f"{statistics.median(first / second for first, second in turns):.2f}"


def main():
    with scratch_folder() as folder:
        with Server(folder / "lone") as server:
            print_table(
                "Microseconds for a lone tick",
                ["into a book of 1,000", "into a book of 2", "ratio"],
                [_lone_ticks(server)],
            )
        with Server(folder / "market") as server:
            run = Run(server, Market(), AGE_IN_PERIODS)
            rows, rate = _speeds(run)
            hour = _hour_in_redis(run, rate)
            watched, stalls = _stalls(run)
            run.check()
            sizes = [["2,000", f"{rate:,.0f}", "", run.service_megabytes()]]
        print_table(
            f"Ticks per second, median of {ROUNDS} rounds",
            ["work", "Tickstep", "baseline", "ratio", "range", "bytes to Redis per tick"],
            [*rows, watched],
        )
        print_table("Delays", ["measure", "result"], stalls)
        print_table(
            "Redis", ["MB with every history full", "bytes more per tick", "MB an hour later"], [hour]
        )
        with Server(folder / "tenfold") as server:
            run = Run(server, Market(20_000, ticks_per_second=10_000), 300)
            tenfold = statistics.median(run.batches(BATCH, 1)[0] for _ in range(3))
            run.check()
            sizes.append(["20,000", f"{tenfold:,.0f}", f"{tenfold / rate:.2f}", run.service_megabytes()])
        print_table(
            "Ten times the market", ["symbols", "ticks per second", "over the smaller", "service MB"], sizes
        )


if __name__ == "__main__":
    main()
