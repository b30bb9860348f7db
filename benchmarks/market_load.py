"""The simulated market as load on a real service, and the bare loop that it is measured against."""

import json
import time
import uuid
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from river import stats

from benchmarks.service_load import connect, post_bytes, seconds_to_answer

_TICKS_PER_AGEING_POST = 100_000


def create_estimators(server, market):
    def create(name):
        server.http.put(f"/v1/estimators/{name}", json=market.configs[name]).raise_for_status()

    with ThreadPoolExecutor(8) as pool:
        list(pool.map(create, market.configs))


def age(server, market, periods):
    at_once = _TICKS_PER_AGEING_POST // len(market.symbols)
    for done in range(0, periods, at_once):
        reply = server.http.post("/v1/ticks", json=market.thin_periods(min(at_once, periods - done)))
        assert len(reply.json()["moved"]) == len(market.configs), reply.text[:1000]


def requests_of(market, size, count):
    return [post_bytes("/v1/ticks", body, uuid.uuid4()) for body in market.batches(size, count)]


def seconds_of_each(port, requests):
    """They go one after another, as a feed's must."""
    with connect(port) as connection:
        return np.array([seconds_to_answer(connection, request) for request in requests])


def steps_of_trackers(server):
    """Each tick is a step of its symbol's tracker, so this counts the ticks that were taken."""
    total, query = 0, {"prefix": "tracker-", "limit": 10_000}
    while True:
        page = server.http.get("/v1/estimators", params=query).json()
        total += sum(each["step"] for each in page["estimators"])
        if not page["next"]:
            return total
        query["cursor"] = page["next"]


class Baseline:
    """Parses the same bodies, and puts each tick's return into its symbol's quantile. It stores nothing."""

    def __init__(self):
        self._quantiles = defaultdict(lambda: stats.Quantile(0.99))
        self._prices = {}

    def rate(self, requests):
        bodies = [request.partition(b"\r\n\r\n")[2] for request in requests]
        quantiles, prices, count = self._quantiles, self._prices, 0
        began = time.perf_counter()
        for body in bodies:
            columns = json.loads(body)["columns"]
            for symbol, price in zip(columns["symbol"], columns["price"], strict=True):
                if before := prices.get(symbol):
                    quantiles[symbol].update(1 - price / before)
                prices[symbol] = price
            count += len(columns["price"])
        return count / (time.perf_counter() - began)
