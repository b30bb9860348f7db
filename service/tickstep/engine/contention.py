"""How a commit gets past other processes' commits to the same estimators."""

import asyncio
import time
from collections.abc import Awaitable, Callable

from tickstep import metrics
from tickstep.store.commits import Verdict
from tickstep.store.connection import Unavailable

_CONFLICTS_BEFORE_A_TURN = 2
_SHORTEST_TURN_SECONDS = 0.05
_GIVE_UP_SECONDS = 30.0


class Contention:
    """One commit's attempts. After losing twice it asks for a turn, for longer than an attempt takes."""

    def __init__(self) -> None:
        self._started = self._attempted = time.monotonic()
        self._conflicts = 0

    async def attempt(self, commit: Callable[[int], Awaitable[Verdict]]) -> Verdict:
        """`commit` takes the turn to ask for, in milliseconds. Another's turn is waited out."""
        turn_seconds = _SHORTEST_TURN_SECONDS + 3 * (time.monotonic() - self._attempted)
        turn_ms = int(1000 * turn_seconds) if self._conflicts + 1 >= _CONFLICTS_BEFORE_A_TURN else 0
        pause = 0.001
        while (verdict := await commit(turn_ms)).outcome == "busy":
            await asyncio.sleep(pause)
            pause = min(2 * pause, 0.02)
        if verdict.outcome == "conflict":
            self._conflicts, self._attempted = self._conflicts + 1, time.monotonic()
            metrics.CONFLICTS.inc()
            if (
                self._attempted - self._started > _GIVE_UP_SECONDS
                and self._conflicts > _CONFLICTS_BEFORE_A_TURN
            ):
                raise Unavailable("kept taking other processes' commits to this estimator first")
        return verdict
