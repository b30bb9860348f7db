"""How long a subscriber waits for an update, and a small post behind another estimator's large one."""

import contextlib
import re
import selectors
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from benchmarks.printing import print_table
from benchmarks.scratch import scratch_folder
from benchmarks.service_load import (
    connect,
    frame_bytes,
    open_websocket,
    post_bytes,
    seconds_to_answer,
    simulated_losses,
)
from tests.processes import Server

SUBSCRIBERS = 500
POSTS = 200
SMALL_POST = post_bytes("/v1/estimators/small/data", {"loss": 0.01})


def _by_websocket(port):
    connection = open_websocket(port)
    connection.sendall(frame_bytes({"op": "subscribe", "name": "small"}))
    return connection


def _by_events(port):
    connection = connect(port)
    connection.sendall(b"GET /v1/estimators/small/events HTTP/1.1\r\nHost: localhost\r\n\r\n")
    return connection


def _arrivals(selector, step):
    """When each subscriber had that step."""
    times = []
    while len(times) < SUBSCRIBERS:
        ready = selector.select(60)
        assert ready, "a subscriber never heard"
        for key, _ in ready:
            if re.search(rb'"step":%d\b' % step, key.fileobj.recv(2**16)):
                times.append(time.perf_counter())
    return np.array(times)


def _delivery_seconds(server, subscribe):
    step = server.http.get("/v1/estimators/small").json()["step"]
    with contextlib.ExitStack() as stack:
        selector = stack.enter_context(selectors.DefaultSelector())
        for _ in range(SUBSCRIBERS):
            selector.register(stack.enter_context(subscribe(server.port)), selectors.EVENT_READ)
        _arrivals(selector, step)
        poster, delays = stack.enter_context(connect(server.port)), []
        for posted in range(1, POSTS + 1):
            time.sleep(0.02)
            began = time.perf_counter()
            seconds_to_answer(poster, SMALL_POST)
            delays.append(_arrivals(selector, step + posted) - began)
    return np.concatenate(delays)


def _beside(server, path, body):
    """The seconds that a large post takes, and those of the small ones that are made meanwhile."""
    request = post_bytes(path, body)
    with ThreadPoolExecutor(1) as pool, connect(server.port) as large, connect(server.port) as small:
        posting, seconds = pool.submit(seconds_to_answer, large, request), []
        while not posting.done():
            seconds.append(seconds_to_answer(small, SMALL_POST))
        return posting.result(), seconds


def _milliseconds(seconds, *quantiles):
    return [f"{1000 * value:.1f}" for value in np.quantile(seconds, quantiles)]


def main():
    losses = np.round(simulated_losses(500_000), 10).tolist()
    contract = {"spots": [100, 100], "volatilities": [0.3, 0.3], "rate": 0.1, "maturity": 1, "strike": 100}
    configs = {
        "small": {"kind": "var"},
        "large": {"kind": "var"},
        "follower": {"kind": "var", "symbol": "S"},
        "draws": {"kind": "correlation", "draws_per_quote": 10_000} | contract,
    }
    large_posts = {
        "500,000 losses in columns": ("/v1/estimators/large/data", {"columns": {"loss": losses}}),
        "500,000 losses in a list": ("/v1/estimators/large/data", [{"loss": loss} for loss in losses]),
        "300,000 ticks in a list": (
            "/v1/ticks",
            [{"symbol": "S", "price": round(100 + loss, 4)} for loss in losses[:300_000]],
        ),
        "20,000,000 draws": ("/v1/estimators/draws/data", [{"price": 30.75}] * 2000),
    }
    with scratch_folder() as folder, Server(folder) as server:
        for name, config in configs.items():
            server.http.put(f"/v1/estimators/{name}", json=config).raise_for_status()
        server.http.post("/v1/estimators/small/data", json={"columns": {"loss": losses[:1000]}})
        print_table(
            f"Milliseconds from a post to each of {SUBSCRIBERS} subscribers, over {POSTS} posts",
            ["subscribers", "median", "p99"],
            [
                [name, *_milliseconds(_delivery_seconds(server, subscribe), 0.5, 0.99)]
                for name, subscribe in (("WebSocket", _by_websocket), ("server-sent events", _by_events))
            ],
        )
        rows = []
        for name, (path, body) in large_posts.items():
            took, small = _beside(server, path, body)
            rows.append([name, f"{1000 * took:.0f}", len(small), *_milliseconds(small, 0.5, 1)])
        print_table(
            "Milliseconds for small posts to one estimator, during a large post to another",
            ["large post", "its time", "small posts meanwhile", "their median", "the slowest"],
            rows,
        )


if __name__ == "__main__":
    main()
