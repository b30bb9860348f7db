"""Runs the service and, beside it on a thread, the market that feeds it."""

import asyncio
import math
import os
import secrets
import signal
import threading
from collections.abc import Callable

from pydantic import SecretStr

from tickstep.problems import CannotStart
from tickstep.server import supervisor
from tickstep.settings import Settings
from tickstep_client import AsyncClient

_STOP_CHECK_SECONDS = 0.1


def run_demo(settings: Settings, on_filled: Callable[[str], None]) -> None:
    """Runs until SIGTERM or Ctrl-C. `on_filled` gets the URL once the charts have their history."""
    if settings.has_tokens and settings.token is None:
        # Only the strongest token may create estimators.
        settings = settings.model_copy(update={"token": SecretStr(secrets.token_hex(24))})
    if signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:
        # Closing the terminal is a usual way to leave a demo, and must clean up too.
        signal.signal(signal.SIGHUP, lambda *_: _stop_service())
    market = _MarketThread(settings.token.get_secret_value() if settings.token else None, on_filled)
    try:
        supervisor.serve(settings, market.start)
    finally:
        market.stop()
    if market.failure:
        raise CannotStart(f"the simulated market stopped: {market.failure}") from market.failure


def _stop_service() -> None:
    os.kill(os.getpid(), signal.SIGTERM)


class _MarketThread:
    def __init__(self, token: str | None, on_filled: Callable[[str], None]) -> None:
        self._token = token
        self._on_filled = on_filled
        self._is_stopping = False
        self._thread: threading.Thread | None = None
        self.failure: Exception | None = None

    def start(self, url: str) -> None:
        self._thread = threading.Thread(target=self._run, args=(url,), name="market", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._is_stopping = True
        if self._thread:
            self._thread.join()

    def _run(self, url: str) -> None:
        try:
            asyncio.run(self._drive_until_stopped(url))
        except Exception as error:
            # Charts that have silently frozen would be worse than no demo.
            self.failure = error
            _stop_service()

    async def _drive_until_stopped(self, url: str) -> None:
        # Imported late, so that a port in use is reported without waiting for numba.
        from tickstep.demo.feed_handler import drive

        async with AsyncClient(url, self._token, retry_seconds=math.inf) as client:
            driving = asyncio.create_task(drive(client, lambda: self._on_filled(url)))
            while not driving.done():
                if self._is_stopping:
                    driving.cancel()
                await asyncio.wait([driving], timeout=_STOP_CHECK_SECONDS)
            if not self._is_stopping:
                driving.result()
