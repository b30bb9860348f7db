"""Where the service is, and how patiently it is called."""

import asyncio
import contextlib
import os
import random
import time
from collections.abc import AsyncIterator
from urllib.parse import urlsplit

from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import InvalidStatus, WebSocketException

from tickstep_client._errors import Refused, TickstepError, Unreachable

PASSING_STATUSES = (429, 502, 503, 504)
SOCKET_FAILURES = (OSError, WebSocketException)

_FIRST_PAUSE_SECONDS = 0.05
_LONGEST_PAUSE_SECONDS = 2.0


class Endpoint:
    def __init__(
        self, url: str | None, token: str | None, timeout_seconds: float, retry_seconds: float
    ) -> None:
        environment = os.environ.get
        url = url or environment("TICKSTEP_URL") or f"http://127.0.0.1:{environment('TICKSTEP_PORT') or 8000}"
        self.url = (url if "://" in url else f"http://{url}").rstrip("/")
        try:
            parts = urlsplit(self.url)
            is_usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            is_usable = False
        if not is_usable:
            raise TickstepError("expected the service's URL, such as http://127.0.0.1:8000")
        variables = ("TICKSTEP_TOKEN", "TICKSTEP_WRITE_TOKEN", "TICKSTEP_READ_TOKEN")
        token = (token or next(filter(None, map(environment, variables)), "")).strip()
        if not token.isascii() or not token.isprintable():
            raise TickstepError("a token is printable ASCII")
        self.headers = {"Authorization": f"Bearer {token}"} if token else {}
        # A desk's proxy variables rarely exempt the machine itself.
        self.may_use_proxy = parts.hostname not in ("127.0.0.1", "localhost", "::1")
        self.timeout_seconds = timeout_seconds
        self.retry_seconds = retry_seconds

    @contextlib.asynccontextmanager
    async def socket(self) -> AsyncIterator[ClientConnection]:
        connection = await self._connect()
        try:
            async with connection:
                yield connection
        finally:
            connection.transport.abort()  # in case the closing handshake was cancelled

    async def _connect(self) -> ClientConnection:
        try:
            return await connect(
                f"ws{self.url.removeprefix('http')}/v1/ws",
                additional_headers=self.headers,
                proxy=True if self.may_use_proxy else None,
                compression=None,
                max_size=None,
                ping_interval=5,
                ping_timeout=self.timeout_seconds,
                close_timeout=1,
            )
        except InvalidStatus as error:
            status = error.response.status_code
            if status in PASSING_STATUSES:
                raise
            detail = f"the WebSocket was refused: {bytes(error.response.body).decode(errors='replace')[:300]}"
            raise Refused({"status": status, "detail": detail}) from None


class Backoff:
    """Pauses that double, with jitter so that many clients do not return at once."""

    def __init__(self, url: str, patience_seconds: float) -> None:
        self._url = url
        self._patience_seconds = patience_seconds
        self.reset()

    def reset(self) -> None:
        self._pause = _FIRST_PAUSE_SECONDS
        self._failing_since: float | None = None

    async def wait(self, reason: object, key: str | None = None) -> None:
        if self._failing_since is None:
            self._failing_since = time.monotonic()
        if time.monotonic() - self._failing_since >= self._patience_seconds:
            raise Unreachable(
                f"no answer from Tickstep at {self._url}: {str(reason) or type(reason).__name__}", key
            )
        await asyncio.sleep(self._pause * random.uniform(0.5, 1))
        self._pause = min(2 * self._pause, _LONGEST_PAUSE_SECONDS)
