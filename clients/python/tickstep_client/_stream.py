"""Posting over the WebSocket, without waiting for each answer."""

import asyncio
import contextlib
import json
import uuid
from collections import deque
from typing import Any, Self

from websockets.asyncio.client import ClientConnection

from tickstep_client._encoding import to_body, to_json
from tickstep_client._endpoint import PASSING_STATUSES, SOCKET_FAILURES, Backoff, Endpoint
from tickstep_client._errors import Refused

# Far below the 100,000 keys that the service remembers, so a frame sent again is still recognised.
_MOST_UNANSWERED = 2_000


class AsyncStream:
    """Frames apply once each, in order: after a lost connection the unanswered ones are sent again.

    A refusal is raised by a later `send`, by `flush`, or on leaving the `with` block, which flushes. Its
    `problem["id"]` counts the calls to `send`, from 0. So is an estimator's refusal of ticks.
    """

    def __init__(self, endpoint: Endpoint, name: str | None, source: str | None, offset: int) -> None:
        self._endpoint = endpoint
        self._head = {"op": "ticks"} if name is None else {"op": "data", "name": name}
        self._source = source
        self._offset = offset
        self._key_prefix = uuid.uuid4().hex[:20]
        self._count = 0
        self._unanswered: deque[str] = deque()
        self._unsent: deque[str] = deque()
        self._has_unsent = asyncio.Event()
        self._progress = asyncio.Event()
        self._refusals: deque[Refused] = deque()
        self._last_reply: dict[str, Any] | None = None
        self._task: asyncio.Task[None] | None = None

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        try:
            # What was sent before the caller's own error is still owed to the service.
            if error_type is None or issubclass(error_type, Exception):
                await self._until_unanswered(0)
            if error_type is None:
                self._raise_refusal()
        finally:
            if self._task:
                self._task.cancel()
                await asyncio.gather(self._task, return_exceptions=True)

    async def send(self, data: Any) -> None:
        """Queue a datum, or many. It waits only when too many frames are unanswered.

        If it raises an earlier frame's refusal, this `data` has been queued all the same.
        """
        body, rows = to_body(data)
        await self._until_unanswered(_MOST_UNANSWERED - 1)
        once: dict[str, Any] = {"source": self._source, "offset": self._offset}
        if self._source is None:
            once = {"key": f"{self._key_prefix}-{self._count}"}
        text = to_json({**self._head, "id": self._count, **once, "data": body})
        self._count += 1
        self._offset += rows
        self._unanswered.append(text)
        self._unsent.append(text)
        self._has_unsent.set()
        if self._task is None:
            self._task = asyncio.create_task(self._deliver())
            self._task.add_done_callback(lambda _: self._progress.set())
        self._raise_refusal()

    async def flush(self) -> dict[str, Any] | None:
        """Wait until everything sent is stored. Returns the last reply."""
        await self._until_unanswered(0)
        self._raise_refusal()
        return self._last_reply

    def _raise_refusal(self) -> None:
        if self._refusals:
            raise self._refusals.popleft()

    async def _until_unanswered(self, most: int) -> None:
        while True:
            if self._task and self._task.done():
                self._task.result()
            if len(self._unanswered) <= most:
                return
            self._progress.clear()
            await self._progress.wait()

    async def _deliver(self) -> None:
        backoff = Backoff(self._endpoint.url, self._endpoint.retry_seconds)
        while True:
            if not self._unanswered:
                self._has_unsent.clear()
                await self._has_unsent.wait()
            reason: object
            try:
                async with self._endpoint.socket() as socket:
                    self._unsent = self._unanswered.copy()
                    writing = asyncio.create_task(self._write(socket))
                    try:
                        reason = await self._read(socket, backoff)
                    finally:
                        writing.cancel()
            except SOCKET_FAILURES as error:
                reason = error
            if self._unanswered:
                await backoff.wait(reason)

    async def _write(self, socket: ClientConnection) -> None:
        with contextlib.suppress(*SOCKET_FAILURES):
            while True:
                while self._unsent:
                    await socket.send(self._unsent.popleft())
                self._has_unsent.clear()
                await self._has_unsent.wait()

    async def _read(self, socket: ClientConnection, backoff: Backoff) -> str:
        """Replies come in the order of their frames. Returns why the connection is of no more use."""
        async for text in socket:
            reply = json.loads(text)
            if reply["op"] == "error" and reply["status"] in PASSING_STATUSES:
                return str(reply["detail"])
            number = {"id": self._count - len(self._unanswered)}
            if reply["op"] == "error":
                self._refusals.append(Refused(reply | number))
            else:
                self._last_reply = reply
                for name, problem in reply.get("refused", {}).items():
                    self._refusals.append(
                        Refused(problem | number | {"detail": f"{name}: {problem['detail']}"})
                    )
            self._unanswered.popleft()
            self._progress.set()
            backoff.reset()
        return "the connection was closed"
