"""Posts the simulated market to a service, through the same client as any user's feed."""

import asyncio
import contextlib
import time
from collections.abc import Callable
from typing import NoReturn

from tickstep.demo.market import CONFIGS, PERIOD_MS, Market
from tickstep_client import AsyncClient, Refused

# More than the 2,000 rows that history keeps, so that no chart opens on an estimator's first guesses.
_PAST_PERIODS = 2_600
_PERIODS_PER_POST = 200


async def drive(client: AsyncClient, on_filled: Callable[[], None]) -> NoReturn:
    """Fills the charts with the recent past, and then keeps up with the clock until it is cancelled."""
    for name, config in CONFIGS.items():
        await client.create(name, config)
    market, now = Market(), _current_period()
    for first in range(now - _PAST_PERIODS, now, _PERIODS_PER_POST):
        stretch = market.advance(range(first, min(first + _PERIODS_PER_POST, now)))
        await client.ticks(stretch.ticks)
        for name, columns in stretch.data.items():
            await client.post(name, columns)
    on_filled()
    due = now
    while True:
        await asyncio.sleep((PERIOD_MS - time.time() * 1000 % PERIOD_MS) / 1000)
        if (now := _current_period()) < due:
            continue
        # A laptop that slept has a gap in its charts, rather than hours to catch up on.
        stretch = market.advance(range(max(due, now + 1 - _PERIODS_PER_POST), now + 1))
        due = now + 1
        await client.ticks(stretch.ticks)
        for name, columns in stretch.data.items():
            with contextlib.suppress(Refused):  # a visitor may delete an estimator, or replace it
                await client.post(name, columns)


def _current_period() -> int:
    return time.time_ns() // (PERIOD_MS * 10**6)
