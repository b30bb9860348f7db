"""The async client, run on a thread of its own, so that streams and subscriptions work between calls."""

import asyncio
import concurrent.futures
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


class _Closed(RuntimeError):
    def __init__(self) -> None:
        super().__init__("this client is closed, or was made before a fork")


class _LoopThread:
    def __init__(self) -> None:
        self._is_stopping = False
        self._admitting = threading.Lock()  # a call that slipped in behind `stop` would never be answered
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="tickstep-client", daemon=True)
        self._thread.start()

    def run(self, call: Callable[[], Awaitable[T]], *, is_last: bool = False) -> T:
        async def awaited() -> T:
            return await call()

        if not self._thread.is_alive():
            raise _Closed
        with self._admitting:
            if self._is_stopping:
                raise _Closed
            self._is_stopping = is_last
            future = asyncio.run_coroutine_threadsafe(awaited(), self._loop)
        try:
            return future.result()
        except concurrent.futures.CancelledError:
            raise _Closed from None
        finally:
            future.cancel()  # after Ctrl-C

    def stop(self, close: Callable[[], Awaitable[None]]) -> None:
        async def end_the_rest() -> None:
            tasks = asyncio.all_tasks() - {asyncio.current_task()}
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)
            await self._loop.shutdown_asyncgens()
            await close()

        self.run(end_the_rest, is_last=True)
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

    @property
    def counts(self) -> dict[str, int]:
        """See `AsyncStream.counts`."""
        return self._inner.counts

    send = _blocking(AsyncStream.send)
    backfill = _blocking(AsyncStream.backfill)
    update = _blocking(AsyncStream.update)
    explain = _blocking(AsyncStream.explain)
    flush = _blocking(AsyncStream.flush)


class Client:
    """`AsyncClient`, blocking. Threads may share one, and it works inside a notebook's event loop.

    A post that is sent again with the same key counts once:

    >>> with Client() as client:
    ...     _ = client.create("desk-var", {"kind": "var", "level": 0.99})
    ...     first = client.post("desk-var", {"loss": [0.012, -0.004]}, key="monday")
    ...     again = client.post("desk-var", {"loss": [0.012, -0.004]}, key="monday")
    ...     client.delete("desk-var")
    >>> first["step"], again["step"], again["duplicate"]
    (2, 2, True)
    """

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
        """Other threads' subscriptions end, and their calls raise `RuntimeError`."""
        with contextlib.suppress(_Closed):
            self._thread.stop(self._inner.close)

    create = _blocking(AsyncClient.create)
    get = _blocking(AsyncClient.get)
    list = _blocking(AsyncClient.list)
    update = _blocking(AsyncClient.update)
    delete = _blocking(AsyncClient.delete)
    post = _blocking(AsyncClient.post)
    backfill = _blocking(AsyncClient.backfill)
    ticks = _blocking(AsyncClient.ticks)
    decide = _blocking(AsyncClient.decide)
    explain = _blocking(AsyncClient.explain)
    history = _blocking(AsyncClient.history)
    report = _blocking(AsyncClient.report)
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
        except _Closed:
            return
        finally:
            # After Ctrl-C, the cancelled step is already closing the generator.
            with contextlib.suppress(RuntimeError):
                self._thread.run(updates.aclose)
