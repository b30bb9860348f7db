"""One process that serves the API."""

import gc
import socket
import sys
from collections.abc import Callable, Sequence

import uvicorn

from tickstep.api.app import build_app
from tickstep.api.context import Service
from tickstep.server.batched_writes import GatheringProtocol
from tickstep.server.warmup import load_kernels
from tickstep.settings import Settings
from tickstep.store.address import Address

_IN_FLIGHT_SECONDS = 5
# While a thread reads a large batch, the event loop waits this long for the GIL after each system call.
_SWITCH_SECONDS = 0.0002
_ALLOCATIONS_PER_COLLECTION = 50_000  # requests make many objects and almost no cycles


class _Server(uvicorn.Server):
    def __init__(self, service: Service, on_ready: Callable[[], None]) -> None:
        limit = service.settings.limits.max_body_bytes
        config = uvicorn.Config(
            build_app(service),
            loop="uvloop",
            http=GatheringProtocol,
            ws="websockets-sansio",
            # A frame a little over the limit gets a 413. One far over it is not even read.
            ws_max_size=2 * max(limit, 2**20),
            ws_per_message_deflate=False,
            log_config=None,
            access_log=False,
            proxy_headers=False,
            server_header=False,
            timeout_keep_alive=75,
            timeout_graceful_shutdown=_IN_FLIGHT_SECONDS,
        )
        super().__init__(config)
        self._service = service
        self._on_ready = on_ready

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        gc.freeze()
        self._on_ready()

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        for server in self.servers:
            server.close()
        await self._service.end_streams()
        await super().shutdown(sockets)


def run_worker(
    settings: Settings, seeds: Sequence[Address], listener: socket.socket, on_ready: Callable[[], None]
) -> None:
    load_kernels(settings.limits)
    sys.setswitchinterval(_SWITCH_SECONDS)
    gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)
    _Server(Service(settings, seeds), on_ready).run([listener])
