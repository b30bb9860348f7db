"""An order router: asks how to split each order across dark pools, and reports what was filled."""

import random

from tickstep_client import Client

REBATES = {"shallow": 0.0003, "deep": 0.0002, "cheap": 0.0001}
SIMULATED_DEPTHS = {"shallow": 1_000, "deep": 20_000, "cheap": 5_000}


def simulated_fill(pool: str, quantity: float) -> float:
    """Stands in for sending a child order: a pool fills up to a size that it hides."""
    return min(quantity, round(random.expovariate(1 / SIMULATED_DEPTHS[pool])))


with Client() as client:
    client.create("simulated-router", {"kind": "allocator", "rebates": REBATES, "lot": 100})

    for _ in range(300):
        sent = client.decide("simulated-router", {"volume": 10_000})["sent"]
        filled = {pool: simulated_fill(pool, quantity) for pool, quantity in sent.items()}
        # Fills may be reported late, out of order, or by another process.
        receipt = client.post("simulated-router", {"sent": sent, "filled": filled, "price": 41.5})

    if estimate := receipt["estimate"]:
        for pool, share in estimate["shares"].items():
            print(f"{pool}: {share:.0%} of an order")
