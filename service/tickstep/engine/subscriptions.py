"""Fan-out to subscribers.

A notification only says that something changed; the document is then read from Redis. So notifications may
be lost, repeated or late, and the slow poll behind them makes even a dead listener only a delay.
"""

import asyncio
import contextlib
import logging
from collections.abc import Awaitable, Callable
from typing import Any, NamedTuple

import hiredis
import orjson

from tickstep.store import keys
from tickstep.store.connection import Connection, Unavailable, error_code
from tickstep.store.nodes import Nodes
from tickstep.store.records import NotFound, Unreadable, View

log = logging.getLogger("tickstep.engine")

_SHELF_NEWS = keys.SHELF_NEWS.encode()
_POLL_SECONDS = 2.0
_RECONNECT_SECONDS = 0.25
# The pause between a busy estimator's updates, per subscriber, which leaves the process time to commit.
_SECONDS_PER_DELIVERY = 50e-6
# A follower's pause per other estimator that is busy too, since each batch of ticks may change them all.
_SECONDS_PER_READ = 0.5e-3


class Update(NamedTuple):
    generation: str
    step: int
    view: View


class Subscription:
    """Holds only the latest update, so a slow reader skips ahead and delays nobody."""

    def __init__(self, name: str, wake: Callable[[], None]) -> None:
        self.name = name
        self._is_deleted = False
        self._wake = wake
        self._latest: Update | None = None
        self._is_fresh = False

    @property
    def is_over(self) -> bool:
        """The estimator is deleted, and its last update has been taken."""
        return self._is_deleted and not self._is_fresh

    def take(self) -> Update | None:
        """The latest update, once."""
        is_fresh, self._is_fresh = self._is_fresh, False
        return self._latest if is_fresh else None

    def offer(self, update: Update) -> None:
        latest = self._latest
        if not self._is_deleted and (
            not latest or latest.generation != update.generation or latest.step < update.step
        ):
            self._latest, self._is_fresh = update, True
            self._wake()

    def end(self, generation: str | None) -> None:
        """That generation, or with None any, is deleted."""
        if self._latest and generation in (None, self._latest.generation):
            self._is_deleted = True
            self._wake()


class _Topic:
    def __init__(self) -> None:
        self.subscriptions: set[Subscription] = set()
        self.is_stale = False
        self.is_of_ticks = False
        self.reading = asyncio.Lock()  # keeps reads in order, so no older generation follows a newer
        self.task: asyncio.Task[None] | None = None


class Hub:
    def __init__(self, nodes: Nodes, view: Callable[[str], Awaitable[View]]) -> None:
        self._nodes = nodes
        self._view = view
        self._topics: dict[str, _Topic] = {}
        self._names: dict[bytes, str] = {}
        self._listener: Connection | None = None
        self._was_refused = False
        self._busy_topics = 0
        self._task = asyncio.create_task(self._keep_listening())

    async def subscribe(self, name: str, wake: Callable[[], None]) -> Subscription:
        """The current document is ready to `take` on return. `wake` is called whenever there is news."""
        subscription = Subscription(name, wake)
        if name not in self._topics:
            self._topics[name] = _Topic()
            self._names[keys.channel(name).encode()] = name
            self._tell_listener("SUBSCRIBE", name)
        topic = self._topics[name]
        topic.subscriptions.add(subscription)
        try:
            await self._read(name, topic)
        except BaseException:
            self.unsubscribe(subscription)
            raise
        return subscription

    def unsubscribe(self, subscription: Subscription) -> None:
        name = subscription.name
        if topic := self._topics.get(name):
            topic.subscriptions.discard(subscription)
            if not topic.subscriptions:
                del self._topics[name], self._names[keys.channel(name).encode()]
                self._tell_listener("UNSUBSCRIBE", name)

    async def close(self) -> None:
        tasks = [self._task, *(topic.task for topic in self._topics.values() if topic.task)]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        if self._listener:
            self._listener.close()

    def _tell_listener(self, command: str, name: str) -> None:
        def confirmed(reply: asyncio.Future[Any]) -> None:
            if reply.exception() or command != "SUBSCRIBE":
                return
            is_refused = isinstance(reply.result(), hiredis.ReplyError)
            if is_refused and not self._was_refused:
                log.warning(
                    "Redis refuses SUBSCRIBE, so subscribers get each update up to two seconds late",
                    extra={"reason": error_code(reply.result())},
                )
            self._was_refused = is_refused
            # A commit may have come between our first read and the start of the subscription.
            self._refresh(name)

        if self._listener and self._listener.is_open:
            # Commits of ticks name all their followers on one channel, which is heard while anyone listens.
            if command == "SUBSCRIBE" or not self._topics:
                self._listener.send(command, keys.SHELF_NEWS).add_done_callback(
                    lambda reply: reply.exception()
                )
            self._listener.send(command, keys.channel(name)).add_done_callback(confirmed)

    def _on_message(self, channel: bytes, message: bytes) -> None:
        if channel == _SHELF_NEWS:
            for changed in self._topics.keys() & message.decode(errors="replace").split():
                self._topics[changed].is_of_ticks = True
                self._refresh(changed)
        elif name := self._names.get(channel):
            if message.startswith(b"deleted "):
                for subscription in self._topics[name].subscriptions:
                    subscription.end(message.removeprefix(b"deleted ").decode(errors="replace"))
            self._refresh(name)

    def _refresh(self, name: str) -> None:
        if topic := self._topics.get(name):
            topic.is_stale = True
            if topic.task is None or topic.task.done():
                topic.task = asyncio.create_task(self._catch_up(name, topic))

    async def _catch_up(self, name: str, topic: _Topic) -> None:
        self._busy_topics += 1
        try:
            while topic.is_stale and topic.subscriptions:
                topic.is_stale = False
                with contextlib.suppress(Unavailable, Unreadable, NotFound):
                    await self._read(name, topic)
                own = max(0.001, len(topic.subscriptions) * _SECONDS_PER_DELIVERY) * topic.is_stale
                shared = min((self._busy_topics - 1) * _SECONDS_PER_READ, _POLL_SECONDS) * topic.is_of_ticks
                await asyncio.sleep(max(own, shared))
        finally:
            self._busy_topics -= 1

    async def _read(self, name: str, topic: _Topic) -> None:
        async with topic.reading:
            try:
                view = await self._view(name)
            except NotFound:
                for subscription in topic.subscriptions:
                    subscription.end(None)
                raise
            document = orjson.loads(view.document)
            update = Update(document["generation"], document["step"], view)
            for subscription in topic.subscriptions:
                subscription.offer(update)

    async def _keep_listening(self) -> None:
        while True:
            with contextlib.suppress(Unavailable):
                self._listener = listener = await self._nodes.listen(self._on_message)
                for name in self._topics:
                    self._tell_listener("SUBSCRIBE", name)
                while True:
                    for _ in range(round(_POLL_SECONDS / _RECONNECT_SECONDS)):
                        await asyncio.sleep(_RECONNECT_SECONDS)
                        await listener.send("PING")
                    self._refresh_all()
            self._refresh_all()
            await asyncio.sleep(_RECONNECT_SECONDS)

    def _refresh_all(self) -> None:
        for name in self._topics:
            self._refresh(name)
