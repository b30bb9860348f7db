"""The time to start, the memory per estimator, and whether costs grow with the data taken in."""

import statistics
import time

import psutil

from benchmarks.printing import print_table
from benchmarks.scratch import scratch_folder
from benchmarks.service_load import (
    connect,
    frames_per_second,
    post_bytes,
    seconds_to_answer,
    simulated_losses,
)
from tests.processes import Server
from tickstep.estimators.registry import kinds

LOSSES = simulated_losses(10_000)
ESTIMATORS = 10_000


def _service_megabytes(server):
    return f"{psutil.Process(server.process.pid).memory_info().rss / 1e6:.0f}"


def _redis_bytes(server):
    with server.embedded_redis() as client:
        return client.info("memory")["used_memory"]


def _seconds_to_restart(server):
    server.stop()
    began = time.perf_counter()
    server.start()
    return f"{time.perf_counter() - began:.1f}"


def _growth(server):
    server.http.put("/v1/estimators/long", json={"kind": "var"}).raise_for_status()
    request = post_bytes("/v1/estimators/long/data", {"columns": {"loss": LOSSES}})
    with connect(server.port) as connection:
        for million in range(1, 11):
            seconds = statistics.median(seconds_to_answer(connection, request) for _ in range(100))
            if million in (1, 2, 5, 10):
                step = server.http.get("/v1/estimators/long").json()["step"]
                memory = _service_megabytes(server), f"{_redis_bytes(server) / 1e6:.2f}"
                yield f"{step:,}", f"{seconds / len(LOSSES) * 1e9:.0f}", *memory


def _bytes_per_estimator(server, name, config, data, count=50):
    """In Redis: new, and with a full history."""
    paths = [f"/v1/estimators/{name}-{number}" for number in range(count)]
    empty = _redis_bytes(server)
    for path in paths:
        server.http.put(path, json=config).raise_for_status()
    new = _redis_bytes(server)
    for path in paths:
        server.http.post(f"{path}/data", json=data * (2000 // len(data) + 1)).raise_for_status()
    # Redis keeps the buffer of a client that has just sent much.
    time.sleep(3)
    return name, f"{(new - empty) // count:,}", f"{(_redis_bytes(server) - empty) // count:,}"


def _crowd(server):
    """No two have the same config, so they share nothing in the service's cache."""
    names = [f"crowd-{number}" for number in range(ESTIMATORS)]
    for number, name in enumerate(names):
        config = {"kind": "var", "level": 0.95 + number / 1e6}
        server.http.put(f"/v1/estimators/{name}", json=config).raise_for_status()
    data = {"columns": {"loss": LOSSES[:100]}}
    frames_per_second(server.port, [{"op": "data", "name": name, "data": data} for name in names])
    listed = server.http.get("/v1/estimators", params={"prefix": "crowd-", "limit": ESTIMATORS}).json()
    assert [each["step"] for each in listed["estimators"]] == [100] * ESTIMATORS
    return _service_megabytes(server), f"{_redis_bytes(server) / 1e6:.0f}"


def main():
    with scratch_folder() as folder:
        began = time.perf_counter()
        with Server(folder / "cold", env={"NUMBA_CACHE_DIR": str(folder / "cache")}) as server:
            seconds = f"{time.perf_counter() - began:.1f}"
            rows = [["first start, compiling the kernels", seconds, _service_megabytes(server), ""]]
        with Server(folder / "crowd") as server:
            seconds = _seconds_to_restart(server)
            rows.append(["empty", seconds, _service_megabytes(server), f"{_redis_bytes(server) / 1e6:.0f}"])
            memory = _crowd(server)
            rows.append([f"{ESTIMATORS:,} VaR trackers", _seconds_to_restart(server), *memory])
        print_table("Start and memory", ["service", "seconds to start", "service MB", "Redis MB"], rows)
        with Server(folder / "growth") as server:
            print_table(
                "One estimator, in posts of 10,000 losses",
                ["data taken in", "ns per datum", "service MB", "Redis MB"],
                _growth(server),
            )
            examples = {name: kind.examples[0] for name, kind in kinds().items()}
            print_table(
                "Bytes in Redis per estimator",
                ["kind", "new", "with 2,000 rows of history"],
                [
                    _bytes_per_estimator(server, name, each.config, each.data)
                    for name, each in examples.items()
                ],
            )


if __name__ == "__main__":
    main()
