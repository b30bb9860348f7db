"""Sends what a connection writes in one turn of the event loop with one system call.

uvicorn writes a response's head and body apart, and each WebSocket frame by itself. Every write also wakes
the client, which together cost more than a step.
"""

import asyncio
from typing import Any, cast

from tickstep.server.upgrades import DecliningProtocol

_MOST_HELD_BYTES = 2**16  # the transport cannot slow a writer down for bytes that it has not seen


class _GatheringTransport:
    def __init__(self, transport: asyncio.Transport) -> None:
        self._transport = transport
        self._call_soon = asyncio.get_running_loop().call_soon
        self._held: list[bytes] = []
        self._held_bytes = 0
        # Every request calls these two, and __getattr__ is slow.
        self.is_closing, self.resume_reading = transport.is_closing, transport.resume_reading

    def __getattr__(self, name: str) -> Any:
        return getattr(self._transport, name)

    def write(self, data: bytes) -> None:
        if not self._held:
            self._call_soon(self.flush)
        self._held.append(data)
        self._held_bytes += len(data)
        if self._held_bytes > _MOST_HELD_BYTES:
            self.flush()

    def close(self) -> None:
        self.flush()
        self._transport.close()

    def flush(self) -> None:
        held, self._held, self._held_bytes = self._held, [], 0
        if held and not self.is_closing():
            self._transport.write(b"".join(held))


class GatheringProtocol(DecliningProtocol):
    """A WebSocket inherits the transport at its upgrade."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        self._gathering = _GatheringTransport(transport)
        super().connection_made(cast(asyncio.Transport, self._gathering))

    def on_response_complete(self) -> None:
        self._gathering.flush()
        DecliningProtocol.on_response_complete(self)
