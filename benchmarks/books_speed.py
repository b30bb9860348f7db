"""A large book through a real server: `python -m benchmarks.books_speed [POSITIONS]`."""

import json
import sys
import time

import numpy as np
import pandas as pd
import psutil

from benchmarks.printing import print_table
from benchmarks.scratch import scratch_folder
from benchmarks.service_load import connect, post_bytes, seconds_to_answer
from tests.processes import Server

_DAYS, _DAYS_AT_ONCE, _REQUESTS, _BOOKS = 1050, 150, 200, 5
_PATH = "/v1/estimators/book"


def _fill(server, symbols, random):
    """Daily closes of a simulated market with one factor, more than the book keeps."""
    positions = dict(zip(symbols, random.normal(50, 100, len(symbols)).round().tolist(), strict=True))
    server.http.put(_PATH, json={"kind": "var", "horizon": "1d", "positions": positions}).raise_for_status()
    returns = 0.01 * (random.standard_t(5, (_DAYS, 1)) + random.standard_t(5, (_DAYS, len(symbols))))
    closes = (100 * np.exp(returns.cumsum(axis=0))).round(4)
    dates = pd.bdate_range("2020-01-01", periods=_DAYS).strftime("%Y-%m-%d/P1D")
    for first in range(0, _DAYS, _DAYS_AT_ONCE):
        days = slice(first, first + _DAYS_AT_ONCE)
        ticks = {
            "symbol": symbols * len(dates[days]),
            "price": closes[days].ravel().tolist(),
            "time": dates[days].repeat(len(symbols)).tolist(),
        }
        server.http.post(f"{_PATH}/data", json={"columns": ticks}).raise_for_status()


def _times(server, symbols, random):
    def trade():
        return {"positions": {str(random.choice(symbols)): int(random.integers(-5000, 5000))}}

    makers = {
        "explain": lambda: f"GET {_PATH}/explain HTTP/1.1\r\nHost: localhost\r\n\r\n".encode(),
        "explain, with a what-if and a shock": lambda: post_bytes(
            f"{_PATH}/explain", trade() | {"shocks": {"*": -0.1}}
        ),
        "a trade in one symbol": lambda: post_bytes(f"{_PATH}/data", trade()),
    }
    with connect(server.port) as connection:
        for name, make in makers.items():
            seconds = [seconds_to_answer(connection, make()) for _ in range(_REQUESTS)]
            yield name, *(f"{1000 * each:.1f}" for each in np.quantile(seconds, [0.5, 0.99]))


def _memory(server):
    # Redis keeps the buffer of a client that has just sent much.
    time.sleep(3)
    with server.embedded_redis() as client:
        in_redis = client.info("memory")["used_memory"]
    return np.array([psutil.Process(server.process.pid).memory_info().rss, in_redis])


def _memory_per_book(server):
    """Of copies that a freshly started service has loaded, so that no request's buffers are counted."""
    snapshot, empty = server.http.get(f"{_PATH}/snapshot?history=true").content, _memory(server)
    symbol = next(iter(json.loads(snapshot)["config"]["positions"]))
    for copy in range(_BOOKS):
        restored = server.http.put(
            f"{_PATH}-{copy}/snapshot", content=snapshot, headers={"content-type": "application/json"}
        )
        restored.raise_for_status()
    in_redis, in_service = (_memory(server) - empty)[1], []
    for _ in range(2):
        server.stop()
        server.start()
        server.http.post("/v1/ticks", json={"symbol": symbol, "price": 100}).raise_for_status()
        in_service.append(_memory(server)[0])
        for copy in range(_BOOKS):
            server.http.delete(f"{_PATH}-{copy}")
    sizes = (in_service[0] - in_service[1]) / _BOOKS, in_redis / _BOOKS, len(snapshot)
    return [f"{size / 1e6:.1f}" for size in sizes]


def main(positions=1000):
    symbols, random = [f"S{number:04}" for number in range(positions)], np.random.default_rng(0)
    with scratch_folder() as folder, Server(folder) as server:
        _fill(server, symbols, random)
        print_table(
            f"A book of {positions:,} positions with 1,000 periods of moves, over HTTP, in ms",
            ["request", "median", "99th percentile"],
            _times(server, symbols, random),
        )
        print_table(
            "Its memory, in MB", ["in the service", "in Redis", "as a snapshot"], [_memory_per_book(server)]
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
