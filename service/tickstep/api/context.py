"""What the routes of one process share."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from typing import Annotated

from fastapi import Depends, Request

from tickstep.api.access import Access
from tickstep.engine.engine import Engine
from tickstep.settings import Settings
from tickstep.store.address import Address
from tickstep.store.nodes import Nodes

_FAREWELL_SECONDS = 5.0


class Service:
    engine: Engine  # while it is running

    def __init__(self, settings: Settings, seeds: Sequence[Address]) -> None:
        self.settings = settings
        self.access = Access(settings)
        self.is_closing = False
        self._seeds = seeds
        self._open_streams: set[Callable[[], object]] = set()

    @contextlib.asynccontextmanager
    async def running(self, _app: object) -> AsyncIterator[None]:
        self.engine = Engine(Nodes(self._seeds, self.settings.wait_replicas), self.settings.limits)
        try:
            await self.engine.start()
            yield
        finally:
            await self.engine.close()

    @contextlib.contextmanager
    def streaming(self, wake: Callable[[], object]) -> Iterator[None]:
        """Around a response that would never end by itself. `wake` is called when the service is closing."""
        self._open_streams.add(wake)
        try:
            yield
        finally:
            self._open_streams.discard(wake)

    async def end_streams(self) -> None:
        """Give sockets the time to answer the frames they have taken."""
        self.is_closing = True
        for wake in list(self._open_streams):
            wake()
        for _ in range(100):
            if not self._open_streams:
                return
            await asyncio.sleep(_FAREWELL_SECONDS / 100)


async def _service_of(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


TheService = Annotated[Service, Depends(_service_of)]
