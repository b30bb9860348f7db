"""A subscriber: prints an estimator's latest estimate whenever it changes.

`python subscriber.py NAME`. With no name, it follows the allocator that order_router.py makes.
"""

import asyncio
import contextlib
import sys

from tickstep_client import AsyncClient, Refused


def show_connection(is_connected: bool) -> None:
    print("live" if is_connected else "connection lost: the last estimate is old", flush=True)


async def main(name: str) -> None:
    async with AsyncClient() as client:
        # It reconnects by itself, and ends when the estimator is deleted.
        async for update in client.subscribe(name, on_connection=show_connection):
            print(f"step {update['step']}: {update['estimate']}", flush=True)


try:
    with contextlib.suppress(KeyboardInterrupt):
        asyncio.run(main(sys.argv[1] if len(sys.argv) > 1 else "simulated-router"))
except Refused as refusal:
    sys.exit(refusal.detail)
