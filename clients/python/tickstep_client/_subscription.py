"""A subscription that outlives its connections."""

import asyncio
import contextlib
import json
import math
from collections.abc import AsyncGenerator, Callable
from typing import Any

from tickstep_client._endpoint import PASSING_STATUSES, SOCKET_FAILURES, Backoff, Endpoint
from tickstep_client._errors import Refused
from tickstep_client._replies import Update


async def updates(
    endpoint: Endpoint, name: str, on_connection: Callable[[bool], None] | None
) -> AsyncGenerator[Update, None]:
    """A task keeps reading while the caller works, so that a slow caller gets the latest, not a backlog."""
    latest: list[Update] = []
    news = asyncio.Event()

    def keep(update: Update) -> None:
        latest[:] = [update]
        news.set()

    listening = asyncio.create_task(_listen(endpoint, name, keep, on_connection or (lambda _: None)))
    listening.add_done_callback(lambda _: news.set())
    try:
        while latest or not listening.done():
            if latest:
                yield latest.pop()
            else:
                await news.wait()
                news.clear()
        listening.result()
    finally:
        listening.cancel()
        await asyncio.gather(listening, return_exceptions=True)


async def _listen(
    endpoint: Endpoint, name: str, keep: Callable[[Update], None], on_connection: Callable[[bool], None]
) -> None:
    """Returns when the estimator is deleted."""
    backoff = Backoff(endpoint.url, math.inf)
    seen: tuple[str, int] | None = None
    is_connected: bool | None = None
    while True:
        with contextlib.suppress(*SOCKET_FAILURES):
            async with endpoint.socket() as socket:
                await socket.send(json.dumps({"op": "subscribe", "name": name}))
                async for text in socket:
                    frame: Any = json.loads(text)
                    op = frame.pop("op")
                    if op == "deleted" or (op == "error" and frame["status"] == 404 and seen):
                        return
                    if op == "error":
                        if frame["status"] in PASSING_STATUSES:
                            break
                        raise Refused(frame)
                    if not is_connected:
                        backoff.reset()
                        on_connection(is_connected := True)
                    if not seen or frame["generation"] != seen[0] or frame["step"] > seen[1]:
                        seen = (frame["generation"], frame["step"])
                        keep(frame)
        if is_connected is not False:
            on_connection(is_connected := False)
        await backoff.wait("the connection was lost")
