"""The service's speed, each as a ratio to its baseline in the same run, with the sync to disk on."""

import shutil
import statistics
import sys
import time
import timeit

import numpy as np
import psutil
from river import stats

from benchmarks.printing import print_table
from benchmarks.scratch import scratch_folder
from benchmarks.service_baselines import baselines
from benchmarks.service_load import (
    connect,
    frames_per_second,
    post_bytes,
    requests_per_second,
    seconds_to_answer,
    simulated_losses,
)
from tests.processes import Server
from tickstep.estimators.registry import runner_for
from tickstep.limits import Limits
from tickstep.runtime.runner import copy_of

ROUNDS = 5
WRK_SECONDS = 3
LOSSES = simulated_losses(100_000)
DATA = [{"loss": loss} for loss in LOSSES]
PRICES = (100 * np.exp(-np.cumsum(LOSSES) / 100)).tolist()
NAMES = [f"many-{number}" for number in range(1000)]
ONE = "/v1/estimators/one/data"

# The work, and the measure of its baseline. All are rates, but for the latency.
TABLE = {
    "one": ("one datum per request, 64 connections, one estimator", "empty"),
    "many": ("the same, over 1,000 estimators", "empty"),
    "frames": ("one datum per WebSocket frame, pipelined", "empty"),
    "latency": ("one client, one datum at a time: median µs", "watch"),
    "columns": ("columns of 100,000 losses over HTTP", "river"),
    "kernel": ("the stationary kernel alone", "river"),
    "keyed": ("one datum per frame, each under a key", "empty"),
    "tick frames": ("one tick per frame, 100 symbols", "empty"),
    "tick columns": ("columns of 10,000 ticks over HTTP, 100 symbols", "river"),
}


def _rate_in_process(action):
    return len(LOSSES) / min(timeit.repeat(action, number=1, repeat=5))


def _river_loop():
    update = stats.Quantile(0.99).update
    for loss in LOSSES:
        update(loss)


def _kernel_rate():
    runner = runner_for({"kind": "var", "method": "stationary"}, Limits())
    batch = runner.reader.read({"columns": {"loss": LOSSES}}, time.time_ns())
    return _rate_in_process(
        lambda: runner.estimator.advance(runner.layout.open(copy_of(runner.layout.start)), batch)
    )


def _median_seconds(port, path, bodies):
    requests = [post_bytes(path, body) for body in bodies]
    with connect(port) as connection:
        return statistics.median(seconds_to_answer(connection, request) for request in requests)


def _latencies(port, baseline_port):
    """They take turns of 100 posts, since the time of a sync drifts from one second to the next."""
    paths = {"latency": (port, ONE), "watch": (baseline_port, "/watch/plain")}
    turns = [{name: _median_seconds(*to, DATA[:100]) for name, to in paths.items()} for _ in range(20)]
    return {name: 1e6 * statistics.median(turn[name] for turn in turns) for name in paths}


def _measures(port, baseline_port):
    def spread_over(paths):
        return [(paths[row % len(paths)], datum) for row, datum in enumerate(DATA[:10_000])]

    frames = [{"op": "data", "id": row, "name": "one", "data": datum} for row, datum in enumerate(DATA)]
    symbols = [f"S{row % 100}" for row in range(30_000)]
    now = time.time_ns() // 10**6  # one time for all, so that a tick sent again is not late
    ticks = [
        {"symbol": each, "price": price, "time": now} for each, price in zip(symbols, PRICES, strict=False)
    ]
    tick_columns = {"columns": {field: [tick[field] for tick in ticks[:10_000]] for field in ticks[0]}}
    many = [f"/v1/estimators/{name}/data" for name in NAMES]
    return {
        "empty": lambda: requests_per_second(baseline_port, spread_over(["/empty"]), WRK_SECONDS),
        "one": lambda: requests_per_second(port, spread_over([ONE]), WRK_SECONDS),
        "many": lambda: requests_per_second(port, spread_over(many), WRK_SECONDS),
        "frames": lambda: frames_per_second(port, frames),
        "river": lambda: _rate_in_process(_river_loop),
        "columns": lambda: len(LOSSES) / _median_seconds(port, ONE, [{"columns": {"loss": LOSSES}}] * 10),
        "kernel": _kernel_rate,
        "keyed": lambda: frames_per_second(
            port, [frame | {"key": f"{time.time_ns()}-{frame['id']}"} for frame in frames[:50_000]]
        ),
        "tick frames": lambda: frames_per_second(port, [{"op": "ticks", "data": tick} for tick in ticks]),
        "tick columns": lambda: 10_000 / _median_seconds(port, "/v1/ticks", [tick_columns] * 10),
    }


def _measure_round(server, measures):
    """Each measure's result, and Redis's processor time over the service's during it."""
    results, shares = {}, {}
    processes = server.valkey(), psutil.Process(server.process.pid)
    for name, measure in measures.items():
        before = np.array([sum(each.cpu_times()[:2]) for each in processes])
        results[name] = measure()
        redis_seconds, service_seconds = [sum(each.cpu_times()[:2]) for each in processes] - before
        if name in TABLE and name != "kernel":
            shares[name] = f"{redis_seconds / service_seconds:.2f}"
    return results, shares


def main():
    if not shutil.which("wrk"):
        sys.exit("this benchmark needs wrk on the PATH: apt-get install wrk")
    with scratch_folder() as folder, Server(folder) as server:
        for name in ("one", *NAMES):
            server.http.put(f"/v1/estimators/{name}", json={"kind": "var"}).raise_for_status()
            server.http.post(f"/v1/estimators/{name}/data", json=DATA[:300]).raise_for_status()
        for number in range(100):
            config = {"kind": "var", "symbol": f"S{number}"}
            server.http.put(f"/v1/estimators/symbol-{number}", json=config).raise_for_status()
        with baselines(server.embedded_socket) as baseline_port:
            # First, since Redis goes on rewriting its file for a while after a heavy load.
            latencies = [_latencies(server.port, baseline_port) for _ in range(ROUNDS)]
            measures = _measures(server.port, baseline_port)
            rounds, shares = zip(*(_measure_round(server, measures) for _ in range(ROUNDS)), strict=True)
    rounds = [rates | latency for rates, latency in zip(rounds, latencies, strict=True)]
    rows = []
    for name, (work, baseline) in TABLE.items():
        low, middle, high = np.quantile([each[name] / each[baseline] for each in rounds], [0, 0.5, 1])
        medians = (f"{statistics.median(each[key] for each in rounds):,.0f}" for key in (name, baseline))
        rows.append([work, *medians, f"{middle:.2f}", f"{low:.2f} to {high:.2f}", shares[-1].get(name, "")])
    print_table(
        f"Data per second, median of {ROUNDS} rounds",
        ["work", "Tickstep", "baseline", "ratio", "range", "Redis CPU / service CPU"],
        rows,
    )


if __name__ == "__main__":
    main()
