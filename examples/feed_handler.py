"""A feed handler: streams ticks, and the service sends each to the estimators that follow its symbol."""

import random
import time
from collections.abc import Iterator

from tickstep_client import Client


def simulated_ticks() -> Iterator[dict[str, object]]:
    """Stands in for your market feed: 2,000 ticks, one per millisecond at most."""
    prices = {"ACME": 180.0, "GLOBEX": 45.0}
    for _ in range(2000):
        symbol = random.choice(list(prices))
        prices[symbol] *= 1 + random.gauss(0, 0.0005)
        yield {"symbol": symbol, "price": prices[symbol], "time": time.time()}
        time.sleep(0.001)


with Client() as client:
    client.create("simulated-acme", {"kind": "var", "symbol": "ACME"})
    book = {"kind": "var", "positions": {"ACME": 1000, "GLOBEX": -4000}, "horizon": 0.02}
    client.create("simulated-book", book)

    # `send` does not wait for the answer. After a lost connection, what was unanswered goes again, once.
    with client.stream() as ticks:
        for tick in simulated_ticks():
            ticks.send(tick)

    for name in ("simulated-acme", "simulated-book"):
        document = client.get(name)
        if estimate := document["estimate"]:
            print(f"{name}: step {document['step']}, 99% VaR {estimate['var']:.4g}")
