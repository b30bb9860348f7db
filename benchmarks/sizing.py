"""Two services on a real cluster of three primaries: the processor time that each part spends on a tick."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil

from benchmarks.market_load import age, create_estimators, requests_of, seconds_of_each, steps_of_trackers
from benchmarks.printing import print_table
from benchmarks.scratch import scratch_folder
from tests.processes import Server
from tests.service.cluster import Cluster
from tests.service.market import Market

AGE_IN_PERIODS, PERIODS = 300, 10


def _seconds_used(processes):
    return np.array([sum(psutil.Process(each.process.pid).cpu_times()[:2]) for each in processes])


def _measure(cluster, services, markets, batch):
    count = PERIODS * markets[0].ticks_per_period // batch
    requests = [requests_of(market, batch, count) for market in markets]
    before = _seconds_used([*services, *cluster.nodes])
    with ThreadPoolExecutor(len(services)) as pool:
        seconds = max(
            each.sum() for each in pool.map(seconds_of_each, [each.port for each in services], requests)
        )
    ticks = len(markets) * count * batch
    used = (_seconds_used([*services, *cluster.nodes]) - before) / ticks * 1e6
    primaries = " + ".join(f"{each:.1f}" for each in used[2:5])
    return ticks, [
        f"{batch:,}",
        f"{ticks / seconds:,.0f}",
        f"{used[:2].sum():.1f}",
        primaries,
        f"{used[5:].sum():.1f}",
    ]


def main():
    markets = [Market(seed=seed, prefix=prefix) for seed, prefix in enumerate(("east-", "west-"))]
    with (
        scratch_folder() as folder,
        Cluster(folder) as cluster,
        Server(folder / "east", "--redis", cluster.nodes[0].url) as east,
        Server(folder / "west", "--redis", cluster.nodes[1].url) as west,
    ):
        for service, market in zip((east, west), markets, strict=True):
            create_estimators(service, market)
            age(service, market, AGE_IN_PERIODS)
        ticks, rows = zip(
            *(_measure(cluster, (east, west), markets, each) for each in (2000, 10_000)), strict=True
        )
        assert steps_of_trackers(east) == sum(ticks) + AGE_IN_PERIODS * sum(
            len(each.symbols) for each in markets
        )
    print_table(
        "Microseconds of processor time per tick, with a market of 2,000 symbols posted to each service",
        ["ticks per batch", "ticks per second", "the services", "the primaries", "the replicas"],
        rows,
    )


if __name__ == "__main__":
    main()
