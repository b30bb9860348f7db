"""Waiting for changes over HTTP: server-sent events and the long poll."""

import asyncio
import contextlib
from collections.abc import AsyncIterator

import orjson
from starlette.responses import StreamingResponse
from starlette.types import Receive, Scope, Send

from tickstep.api.context import Service
from tickstep.engine.subscriptions import Subscription
from tickstep.store.records import View

_HEARTBEAT_SECONDS = 10.0  # under the idle timeouts of common proxies
_HEARTBEAT = b": still here\n\n"
_HEADERS = {"Cache-Control": "no-cache", "X-Accel-Buffering": "no"}


@contextlib.asynccontextmanager
async def _watching(service: Service, name: str) -> AsyncIterator[tuple[Subscription, asyncio.Event]]:
    news = asyncio.Event()
    subscription = await service.engine.hub.subscribe(name, news.set)
    try:
        with service.streaming(news.set):
            yield subscription, news
    finally:
        service.engine.hub.unsubscribe(subscription)


async def wait_for_another_step(service: Service, name: str, after: int | None, seconds: float) -> View:
    """With no `after`, the step to leave is the current one. A new generation is another step too."""
    async with _watching(service, name) as (subscription, news):
        first = subscription.take()
        if first and after not in (None, first.step):
            return first.view
        news.clear()
        if not service.is_closing:
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(news.wait(), seconds)
    return await service.engine.view(name)


class EventStream(StreamingResponse):
    def __init__(self, service: Service, name: str, last_id: str | None) -> None:
        super().__init__((), headers=_HEADERS, media_type="text/event-stream")
        self._service = service
        self._name = name
        self._last_id = last_id

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        # Subscribing comes before the headers, so that an unknown name is still a 404.
        async with _watching(self._service, self._name) as (subscription, news):
            if scope.get("is_head"):
                await self.stream_response(send)
                return
            self.body_iterator = self._events(subscription, news)
            tasks = [asyncio.create_task(self.stream_response(send))]
            tasks.append(asyncio.create_task(self.listen_for_disconnect(receive)))
            try:
                await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            finally:
                for task in tasks:
                    task.cancel()
                await asyncio.gather(*tasks, return_exceptions=True)

    async def _events(self, subscription: Subscription, news: asyncio.Event) -> AsyncIterator[bytes]:
        known = self._last_id
        while not self._service.is_closing:
            news.clear()
            if update := subscription.take():
                # A comment takes the place of a known step, since a proxy may hold back bare headers.
                is_known, known = str(update.step) == known, None
                yield _HEARTBEAT if is_known else b"id: %d\ndata: %b\n\n" % (update.step, update.view.whole())
            if subscription.is_over:
                yield b"event: deleted\ndata: %b\n\n" % orjson.dumps({"name": self._name})
                return
            try:
                async with asyncio.timeout(_HEARTBEAT_SECONDS):
                    await news.wait()
            except TimeoutError:
                yield _HEARTBEAT
