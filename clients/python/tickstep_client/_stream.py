"""Posting over the WebSocket, without waiting for each answer."""

import asyncio
import contextlib
import json
import math
import uuid
import warnings
from collections import deque
from collections.abc import Awaitable, Callable, Mapping
from typing import Any, NamedTuple, Self

from websockets.asyncio.client import ClientConnection

from tickstep_client._encoding import encoded, in_callers_rows, to_json
from tickstep_client._endpoint import PASSING_STATUSES, SOCKET_FAILURES, Backoff, Endpoint
from tickstep_client._errors import Refused
from tickstep_client.dataframes import Arrangement, inquiry

# Far below the 100,000 keys that the service remembers, so a frame sent again is still recognised.
_MOST_UNANSWERED = 2_000
# Each `send` raises one, so none is left out unless a frame is refused by several estimators.
_MOST_REFUSALS = _MOST_UNANSWERED + 1
_BAD_DATA_STATUSES = (400, 413, 422)
_AHEAD = (
    "ticks dated more than a day ahead of the service's clock were left out; "
    'the stream\'s counts["ahead"] says how many'
)


class _Frame(NamedTuple):
    text: str  # ASCII, so its length is its size
    offset: int
    rows: int
    number: int  # among the calls to `send` and `backfill`
    answer: dict[str, Any] | None = None  # for a question or a patch: filled in with its reply
    arrangement: Arrangement | None = None


class AsyncStream:
    """Frames apply once each, in order: after a lost connection the unanswered ones are sent again.

    A refusal is raised by a later `send`, by `flush`, or on leaving the `with` block, which flushes. Its
    `problem["id"]` counts the calls to `send` and `backfill`, from 0. So is an estimator's refusal of ticks.
    The stream goes on after a frame of bad data, whose rows still count in a source's offsets.
    """

    def __init__(
        self,
        endpoint: Endpoint,
        name: str | None,
        source: str | None,
        offset: int,
        read_config: Callable[[], Awaitable[Mapping[str, Any]]],
    ) -> None:
        self._endpoint = endpoint
        self._read_config = read_config
        self._config: Mapping[str, Any] | None = None
        self._name = name
        self._source = source
        self._offset = offset
        self._key_prefix = uuid.uuid4().hex[:20]
        self._count = 0
        self._unanswered: deque[_Frame] = deque()
        self._unsent: deque[_Frame] = deque()  # the last of the unanswered
        self._most_in_flight = _MOST_UNANSWERED
        self._most_bytes = math.inf
        self._dropped = 0  # rows of bad data just before the first unanswered frame
        self._has_unsent = asyncio.Event()
        self._progress = asyncio.Event()
        self._refusals: deque[Refused] = deque()
        self._last_reply: dict[str, Any] | None = None
        self._counts = dict.fromkeys(("late", "unquoted", "ahead", "skipped"), 0)
        self._has_warned = False
        self._task: asyncio.Task[None] | None = None

    @property
    def counts(self) -> dict[str, int]:
        """How many data the answers so far found `late`, `unquoted`, `ahead` of the clock or `skipped`.

        A tick counts once for each estimator that found it so, and once in all if it was `ahead`.
        """
        return dict(self._counts)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        try:
            # What was sent before the caller's own error is still owed to the service.
            if error_type is None or issubclass(error_type, Exception):
                await self._until_unanswered(0)
            if error_type is None:
                self._raise_refusal(is_last=True)
        finally:
            if self._task:
                self._task.cancel()
                await asyncio.gather(self._task, return_exceptions=True)

    async def send(self, data: Any) -> None:
        """Queue a datum, or many. It waits only when too many frames are unanswered.

        If it raises an earlier frame's refusal, this `data` has been queued all the same.
        """
        await self._post({"op": "ticks"} if self._name is None else self._head("data"), data)

    async def backfill(self, data: Any) -> None:
        """Queue past prices for the book, as `send` does data."""
        await self._post(self._head("data") | {"backfill": True}, data)

    async def update(self, patch: Mapping[str, Any], *, config_version: int | None = None) -> dict[str, Any]:
        """Change the config, after all that was sent before. Returns the document."""
        once = {"key": uuid.uuid4().hex, "config_version": config_version}
        return await self._ask(self._head("patch") | once | {"data": patch})

    async def explain(
        self,
        question: Mapping[str, Any] | None = None,
        *,
        positions: Mapping[str, float] | None = None,
        shocks: Mapping[str, float] | None = None,
    ) -> dict[str, Any]:
        """As the client's `explain`, after all that was sent before."""
        return await self._ask(self._head("explain") | {"data": inquiry(question, positions, shocks)})

    def _head(self, op: str) -> dict[str, Any]:
        if self._name is None:
            raise ValueError("this stream is of ticks, for no one estimator; open one with stream(name)")
        return {"op": op, "name": self._name}

    async def _post(self, head: dict[str, Any], data: Any) -> None:
        body = await encoded(data, self._current_config, has_source=self._source is not None)
        await self._until_unanswered(_MOST_UNANSWERED - 1)
        once: dict[str, Any] = {"source": self._source, "offset": self._offset}
        if self._source is None:
            once = {"key": f"{self._key_prefix}-{self._count}"}
        text = to_json({**head, "id": self._count, **once, "data": body.data})
        self._queue(_Frame(text, self._offset, body.rows, self._count, None, body.arrangement))
        self._count += 1
        self._offset += body.rows
        self._raise_refusal()

    async def _current_config(self) -> Mapping[str, Any]:
        # All else that matters to a frame is fixed, but a trade that was sent may add a symbol to a book.
        if self._config is None or "positions" in self._config:
            await self._until_unanswered(0)
            self._config = await self._read_config()
        return self._config

    async def _ask(self, request: dict[str, Any]) -> dict[str, Any]:
        # An answer that leaves out refused data would mislead, so their refusal comes first.
        await self.flush()
        answer: dict[str, Any] = {}
        self._queue(_Frame(to_json(request), self._offset, 0, self._count, answer))
        while not answer:
            await self._until_unanswered(len(self._unanswered) - 1)
        if answer.pop("op") == "error":
            raise Refused(answer)
        return answer

    def _queue(self, frame: _Frame) -> None:
        self._unanswered.append(frame)
        self._unsent.append(frame)
        self._has_unsent.set()
        if self._task is None:
            self._task = asyncio.create_task(self._deliver())
            self._task.add_done_callback(lambda _: self._progress.set())

    async def flush(self) -> dict[str, Any] | None:
        """Wait until everything sent is stored. Returns the last reply."""
        await self._until_unanswered(0)
        self._raise_refusal()
        return self._last_reply

    def _raise_refusal(self, *, is_last: bool = False) -> None:
        if self._counts["ahead"] and not self._has_warned:
            self._has_warned = True
            warnings.warn(_AHEAD, stacklevel=1)
        if not self._refusals:
            return
        refusal = self._refusals.popleft()
        while is_last and self._refusals:
            _count_unreported(refusal, 1 + self._refusals.pop().problem.get("unreported", 0))
        if unreported := refusal.problem.get("unreported"):
            refusal.add_note(f"Later refusals that will not be raised: {unreported:,}.")
        raise refusal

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
                    reason = await self._exchange(socket, backoff)
            except SOCKET_FAILURES as error:
                reason = error
            if self._unanswered:
                await backoff.wait(reason)

    @property
    def _in_flight(self) -> int:
        return len(self._unanswered) - len(self._unsent)

    async def _exchange(self, socket: ClientConnection, backoff: Backoff) -> str:
        """Returns why the connection is of no more use."""
        if socket.response and (limit := socket.response.headers.get("Tickstep-Max-Body-Bytes")):
            self._most_bytes = int(limit)
        self._unsent = self._unanswered.copy()
        writing = asyncio.create_task(self._write(socket))
        try:
            return await self._read(socket, backoff)
        finally:
            writing.cancel()

    async def _write(self, socket: ClientConnection) -> None:
        with contextlib.suppress(*SOCKET_FAILURES):
            while True:
                while self._unsent and self._in_flight < self._most_in_flight:
                    text, is_first = self._unsent[0].text, not self._in_flight
                    if len(text) > self._most_bytes:
                        if not is_first:
                            break  # its refusal has to wait for the answers before it
                        self._unsent.popleft()
                        self._settle(_too_large(len(text), self._most_bytes))
                        continue
                    if is_first and self._dropped and self._unsent[0].answer is None:
                        text = f'{text[:-1]},"dropped":{self._dropped}}}'
                    self._unsent.popleft()
                    await socket.send(text)
                self._has_unsent.clear()
                await self._has_unsent.wait()

    async def _read(self, socket: ClientConnection, backoff: Backoff) -> str:
        """Replies come in the order of their frames."""
        outdated = 0  # replies still to come for frames that go again
        async for text in socket:
            reply = json.loads(text)
            if reply["op"] == "error" and reply["status"] in PASSING_STATUSES:
                return str(reply["detail"])
            if outdated:
                outdated -= 1
            elif self._is_gap_of_dropped_rows(reply):
                # It left before we knew of the refusal, so it goes again with `dropped`, and so do those
                # behind it. Starting slowly keeps the waste small when bad data is frequent.
                outdated, self._most_in_flight = self._in_flight - 1, 1
                self._unsent = self._unanswered.copy()
            else:
                self._settle(reply)
                self._most_in_flight += 1
                backoff.reset()
            if self._unsent:
                self._has_unsent.set()
        return "the connection was closed"

    def _is_gap_of_dropped_rows(self, reply: dict[str, Any]) -> bool:
        """Any other gap is rows that the service never had or has lost, which the caller must hear of."""
        expected = reply.get("expected_offset")
        return expected is not None and expected >= self._unanswered[0].offset - self._dropped

    def _settle(self, reply: dict[str, Any]) -> None:
        frame = self._unanswered.popleft()
        number = {"id": frame.number}
        self._progress.set()
        if frame.answer is not None:
            frame.answer.update(reply)
            return
        reply = in_callers_rows(reply, frame.arrangement)
        if reply["op"] == "error":
            self._keep_refusal(reply | number)
        else:
            self._last_reply = reply
            for field in self._counts:
                if count := reply.get(field):
                    self._counts[field] += sum(count.values()) if isinstance(count, dict) else count
            for name, problem in reply.get("refused", {}).items():
                self._keep_refusal(problem | number | {"detail": f"{name}: {problem['detail']}"})
        if self._source is not None and reply.get("status") in _BAD_DATA_STATUSES:
            self._dropped += frame.rows
        elif frame.rows:
            self._dropped = 0

    def _keep_refusal(self, problem: dict[str, Any]) -> None:
        if len(self._refusals) < _MOST_REFUSALS:
            self._refusals.append(Refused(problem))
        else:
            _count_unreported(self._refusals[-1], 1)


def _count_unreported(refusal: Refused, count: int) -> None:
    refusal.problem["unreported"] = refusal.problem.get("unreported", 0) + count


def _too_large(size: int, limit: float) -> dict[str, Any]:
    detail = f"{size:,} bytes in one frame; the limit is {limit:,} (TICKSTEP_MAX_BODY_BYTES)"
    return {"op": "error", "status": 413, "detail": detail}
