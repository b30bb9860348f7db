"""One WebSocket: frames are taken in order without waiting for commits, and answered in the same order.

They apply in that order to any one estimator. Different estimators commit independently.
"""

import asyncio
import contextlib
import functools
from collections import deque
from typing import Any, NamedTuple

from starlette.types import Receive, Send

from tickstep import metrics
from tickstep.api.access import Role, require
from tickstep.api.context import Service
from tickstep.api.frames import check_fields, echoed_id, error_frame, framed, members_of
from tickstep.api.posts import checked_dropped
from tickstep.api.replies import as_problem
from tickstep.bodies import parse_json
from tickstep.engine.submissions import (
    Receipt,
    Stream,
    Submission,
    checked_delivery,
    checked_name,
    stream_broken,
)
from tickstep.engine.subscriptions import Subscription
from tickstep.problems import Problem

# Past either we stop reading, so a client that reads no replies slows itself down and nobody else.
_MOST_UNANSWERED = 4_096
_MOST_UNANSWERED_BYTES = 4 * 2**20
_FRAMES_PER_TURN = 256  # then other connections get the event loop
_LOG_IN_SECONDS = 10.0
_POLICY_VIOLATION, _SERVICE_RESTART, _TRY_AGAIN_LATER = 1008, 1012, 1013

Outcome = asyncio.Future[Any] | Problem | str


class _Unanswered(NamedTuple):
    echo: bytes
    size: int
    outcome: Outcome


class Session:
    def __init__(self, service: Service, role: Role, receive: Receive, send: Send) -> None:
        self._service = service
        self._engine = service.engine
        self._role = role
        self._receive = receive
        self._send = send
        self._stream = Stream()
        self._unanswered: deque[_Unanswered] = deque()
        self._unanswered_bytes = 0
        self._has_work = asyncio.Event()
        self._is_idle = asyncio.Event()
        # Ticks and data take two ways, so each waits for the last of the other that may concern the same
        # estimator.
        self._last_ticks: asyncio.Future[Any] | None = None
        self._last_data: dict[str, asyncio.Future[Any]] = {}
        self._subscriptions: dict[str, Subscription] = {}
        self._news: dict[str, None] = {}
        self._has_news = asyncio.Event()
        self._close_code: int | None = None

    async def run(self) -> None:
        self._reader = asyncio.create_task(self._read())
        writers = [asyncio.create_task(self._answer()), asyncio.create_task(self._publish())]
        deadline = asyncio.get_running_loop().call_later(_LOG_IN_SECONDS, self._close_if_unknown)
        try:
            with self._service.streaming(self._reader.cancel):
                await asyncio.wait([self._reader])
                await self._all_answered()
                await self._write({"type": "websocket.close", "code": self._close_code or _SERVICE_RESTART})
        finally:
            deadline.cancel()
            for task in (self._reader, *writers):
                task.cancel()
            for subscription in self._subscriptions.values():
                self._engine.hub.unsubscribe(subscription)

    def _close(self, code: int) -> None:
        self._close_code = code
        self._reader.cancel()

    def _close_if_unknown(self) -> None:
        if self._role == Role.NOBODY:
            self._close(_POLICY_VIOLATION)

    async def _all_answered(self) -> None:
        while self._unanswered:
            self._is_idle.clear()
            await self._is_idle.wait()

    async def _write(self, message: dict[str, Any]) -> None:
        # Frames that came before the client left still apply, so its leaving is the reader's to notice.
        with contextlib.suppress(OSError, RuntimeError):
            await self._send(message)

    async def _read(self) -> None:
        taken = 0
        # Cancelling is not enough: it takes effect only once no frame is ready.
        while not (self._close_code or self._stream.is_broken or self._service.is_closing):
            message = await self._receive()
            if message["type"] != "websocket.receive":
                return
            text = message.get("text")
            raw = message["bytes"] if text is None else text if text.isascii() else text.encode()
            echo = b""
            outcome: Outcome
            try:
                if len(raw) > self._engine.limits.max_body_bytes:
                    self._engine.backlog.admit(len(raw))
                frame = parse_json(raw)
                echo = echoed_id(frame)
                outcome = await self._take(frame, echo, len(raw))
            except Exception as error:
                outcome = as_problem(error).with_traceback(None)
            if outcome:
                self._unanswered.append(_Unanswered(echo, len(raw), outcome))
                self._unanswered_bytes += len(raw)
                self._has_work.set()
            if isinstance(outcome, Problem) and outcome.is_passing:
                return
            taken += 1
            if len(self._unanswered) >= _MOST_UNANSWERED or self._unanswered_bytes >= _MOST_UNANSWERED_BYTES:
                await self._all_answered()
            elif taken % _FRAMES_PER_TURN == 0:
                await asyncio.sleep(0)

    async def _take(self, frame: dict[str, Any], echo: bytes, size: int) -> Outcome:
        require(self._role, check_fields(frame))
        op = frame["op"]
        if op in ("data", "ticks"):
            return await self._post(frame, size)
        if op == "auth":
            token = frame["token"]
            self._role = self._service.access.role_of(token.encode() if isinstance(token, str) else b"")
            if self._role == Role.NOBODY:
                self._close(_POLICY_VIOLATION)
            require(self._role, Role.READER)
            return framed(b"ack", echo)
        name = checked_name(frame["name"])
        # What follows must see the effect of the frames before it.
        await self._all_answered()
        if op == "decide":
            return framed(
                b"decision", echo, members_of(await self._engine.decide(name, frame.get("data", {})))
            )
        if op == "explain":
            return framed(
                b"explanation", echo, members_of(await self._engine.explain(name, frame.get("data", {})))
            )
        if op == "patch":
            if self._stream.is_broken:
                return stream_broken()
            expected = None if frame.get("config_version") is None else [frame["config_version"]]
            return framed(
                b"ack",
                echo,
                (await self._engine.update(name, frame["data"], size, frame.get("key"), expected))[1:],
            )
        if name in self._subscriptions:
            self._engine.hub.unsubscribe(self._subscriptions.pop(name))
        if op == "unsubscribe":
            return framed(b"ack", echo)
        await self._subscribe(name, frame.get("after"), echo)
        return ""

    async def _post(self, frame: dict[str, Any], size: int) -> Outcome:
        delivery = checked_delivery(frame.get("key"), frame.get("source"), frame.get("offset"))
        dropped = checked_dropped(frame.get("dropped", 0), delivery)
        self._engine.backlog.admit(size)
        if frame["op"] == "ticks":
            if self._last_data:
                await asyncio.wait(self._last_data.values())
                self._last_data.clear()
            self._last_ticks = await self._engine.router.submit(frame["data"], size, delivery, self._stream)
            return self._last_ticks
        name, answer = checked_name(frame["name"]), asyncio.get_running_loop().create_future()
        if not self._engine.is_apart_from_ticks(name):
            if self._last_ticks and not self._last_ticks.done():
                await asyncio.wait([self._last_ticks])
            if len(self._last_data) >= _MOST_UNANSWERED:
                self._last_data = {other: each for other, each in self._last_data.items() if not each.done()}
            self._last_data[name] = answer
        submission = Submission(
            frame["data"],
            size,
            delivery,
            answer,
            frame.get("trace", False),
            self._stream,
            dropped,
            frame.get("backfill", False),
        )
        self._engine.committer.submit(name, submission)
        return answer

    async def _subscribe(self, name: str, after: int | None, echo: bytes) -> None:
        subscription = await self._engine.hub.subscribe(name, functools.partial(self._note_news, name))
        self._subscriptions[name] = subscription
        update = subscription.take()
        metrics.frame_counter(200).inc()
        if update and update.step != after:
            await self._write(
                {"type": "websocket.send", "text": framed(b"update", echo, update.view.document[1:])}
            )
        elif echo:
            await self._write({"type": "websocket.send", "text": framed(b"ack", echo)})

    def _note_news(self, name: str) -> None:
        self._news[name] = None
        self._has_news.set()

    async def _publish(self) -> None:
        while await self._has_news.wait():
            self._has_news.clear()
            names, self._news = self._news, {}
            for name in names:
                if not (subscription := self._subscriptions.get(name)):
                    continue
                if update := subscription.take():
                    text = framed(b"update", b"", update.view.document[1:])
                    await self._write({"type": "websocket.send", "text": text})
                if subscription.is_over and self._subscriptions.get(name) is subscription:
                    self._engine.hub.unsubscribe(self._subscriptions.pop(name))
                    text = framed(b"deleted", b"", members_of({"name": name}))
                    await self._write({"type": "websocket.send", "text": text})

    async def _answer(self) -> None:
        answered = metrics.frame_counter(200)
        while await self._has_work.wait():
            count = 0
            while self._unanswered:
                echo, size, outcome = self._unanswered[0]
                reply = await outcome if isinstance(outcome, asyncio.Future) else outcome
                if isinstance(reply, Problem):
                    metrics.frame_counter(reply.status).inc()
                    text = error_frame(echo, reply)
                    if reply.is_passing:
                        self._close(_TRY_AGAIN_LATER)
                else:
                    answered.inc()
                    if isinstance(reply, Receipt):
                        text = framed(b"ack", echo, reply.members())
                    else:
                        text = reply if isinstance(reply, str) else framed(b"ack", echo, members_of(reply))
                await self._write({"type": "websocket.send", "text": text})
                self._unanswered.popleft()
                self._unanswered_bytes -= size
                count += 1
                if count % _FRAMES_PER_TURN == 0:
                    await asyncio.sleep(0)
            self._has_work.clear()
            self._is_idle.set()
