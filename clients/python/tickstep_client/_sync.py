"""The async client, run on a thread of its own, so that streams and subscriptions work between calls."""

import asyncio
import contextlib
import functools
import threading
from collections.abc import Awaitable, Callable, Generator
from typing import Any, Concatenate, ParamSpec, Protocol, Self, TypeVar

from tickstep_client._async import AsyncClient
from tickstep_client._replies import Update
from tickstep_client._stream import AsyncStream

P = ParamSpec("P")
T = TypeVar("T")


class _LoopThread:
    def __init__(self) -> None:
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="tickstep-client", daemon=True)
        self._thread.start()

    @property
    def is_running(self) -> bool:
        return not self._loop.is_closed() and self._thread.is_alive()

    def run(self, call: Callable[[], Awaitable[T]]) -> T:
        if not self.is_running:
            raise RuntimeError("this client is closed, or was made before a fork")

        async def awaited() -> T:
            return await call()

        future = asyncio.run_coroutine_threadsafe(awaited(), self._loop)
        try:
            return future.result()
        finally:
            future.cancel()  # after Ctrl-C

    def stop(self) -> None:
        async def end_the_rest() -> None:
            tasks = asyncio.all_tasks() - {asyncio.current_task()}
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)
            await self._loop.shutdown_asyncgens()

        self.run(end_the_rest)
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()


class _Wrapper(Protocol):
    _thread: _LoopThread
    _inner: Any


def _blocking(method: Callable[Concatenate[Any, P], Awaitable[T]]) -> Callable[Concatenate[_Wrapper, P], T]:
    @functools.wraps(method)
    def blocking(self: _Wrapper, /, *args: P.args, **kwargs: P.kwargs) -> T:
        return self._thread.run(lambda: method(self._inner, *args, **kwargs))

    return blocking


class Stream:
    """`AsyncStream`, blocking. Use it with `with`."""

    def __init__(self, thread: _LoopThread, inner: AsyncStream) -> None:
        self._thread = thread
        self._inner = inner

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        self._thread.run(lambda: self._inner.__aexit__(error_type))

    send = _blocking(AsyncStream.send)
    flush = _blocking(AsyncStream.flush)


class Client:
    """`AsyncClient`, blocking. Threads may share one, and it works inside a notebook's event loop."""

    def __init__(
        self,
        url: str | None = None,
        token: str | None = None,
        *,
        timeout_seconds: float = 30.0,
        retry_seconds: float = 60.0,
    ) -> None:
        self._inner = AsyncClient(url, token, timeout_seconds=timeout_seconds, retry_seconds=retry_seconds)
        self._thread = _LoopThread()

    @property
    def url(self) -> str:
        return self._inner.url

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._thread.is_running:
            self._thread.run(self._inner.close)
            self._thread.stop()

    create = _blocking(AsyncClient.create)
    get = _blocking(AsyncClient.get)
    list = _blocking(AsyncClient.list)
    delete = _blocking(AsyncClient.delete)
    post = _blocking(AsyncClient.post)
    ticks = _blocking(AsyncClient.ticks)
    decide = _blocking(AsyncClient.decide)
    history = _blocking(AsyncClient.history)
    snapshot = _blocking(AsyncClient.snapshot)
    restore = _blocking(AsyncClient.restore)

    def stream(self, name: str | None = None, *, source: str | None = None, offset: int = 0) -> Stream:
        """See `AsyncClient.stream`."""
        return Stream(self._thread, self._inner.stream(name, source=source, offset=offset))

    def subscribe(
        self, name: str, *, on_connection: Callable[[bool], None] | None = None
    ) -> Generator[Update, None, None]:
        """See `AsyncClient.subscribe`. `on_connection` is called on the client's own thread."""
        updates = self._inner.subscribe(name, on_connection=on_connection)
        try:
            while (update := self._thread.run(lambda: anext(updates, None))) is not None:
                yield update
        finally:
            # After Ctrl-C, the cancelled step is already closing the generator.
            with contextlib.suppress(RuntimeError):
                self._thread.run(updates.aclose)
