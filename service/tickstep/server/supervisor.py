"""Starts and stops a whole service: its port, its Redis and its workers."""

import asyncio
import contextlib
import errno
import logging
import multiprocessing
import multiprocessing.connection
import os
import re
import signal
import socket
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from multiprocessing.process import BaseProcess

from tickstep.logs import configure_logs
from tickstep.problems import CannotStart
from tickstep.settings import Settings
from tickstep.store.address import Address, parse_address
from tickstep.store.connection import Loading, Refused, Unavailable
from tickstep.store.durability import durability_warnings
from tickstep.store.embedded.server import EmbeddedServer
from tickstep.store.nodes import Nodes
from tickstep.store.rights import check_rights

log = logging.getLogger("tickstep")

_PORT_WAIT_SECONDS = 1.0  # the workers of a service that was just killed take a moment to follow it
_REDIS_WAIT_SECONDS = 5.0
_STOP_SECONDS = 30.0


class _Stop(BaseException):
    """A signal asked us to."""


def serve(settings: Settings, on_ready: Callable[[str], None] = lambda url: None) -> None:
    """Runs until SIGTERM or Ctrl-C, or raises `CannotStart`. `on_ready` gets the URL, and must not block."""
    configure_logs(settings.log_level)
    for stopping in (signal.SIGTERM, signal.SIGINT):
        signal.signal(stopping, _raise_stop)
    with (
        contextlib.suppress(_Stop),
        _bound(settings.host, settings.port) as listener,
        _redis(settings) as (seeds, store),
    ):
        host, port = listener.getsockname()[:2]
        shown = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        url = f"http://[{shown}]:{port}" if ":" in shown else f"http://{shown}:{port}"

        def announce() -> None:
            log.info(
                "Tickstep is ready", extra={"url": url, "host": host, "workers": settings.workers} | store
            )
            on_ready(url)

        log.info("loading the kernels; the first start compiles them, which can take a minute or two")
        if settings.workers == 1:
            from tickstep.server.worker import run_worker

            run_worker(settings, seeds, listener, announce)
        else:
            _supervise(settings, seeds, listener, announce)
    log.info("Tickstep has stopped")


def temporary_folder(purpose: str) -> tempfile.TemporaryDirectory[str]:
    try:
        return tempfile.TemporaryDirectory(prefix=f"tickstep-{purpose}-")
    except OSError as error:
        raise CannotStart(
            f"cannot make a temporary folder: {error.strerror}. Set TMPDIR to a folder that can be written."
        ) from None


def _raise_stop(*_: object) -> None:
    # Once is enough: a second signal must not cut the clean-up short.
    for stopping in (signal.SIGTERM, signal.SIGINT):
        signal.signal(stopping, signal.SIG_IGN)
    raise _Stop


def _bound(host: str, port: int) -> socket.socket:
    deadline = time.monotonic() + _PORT_WAIT_SECONDS
    while True:
        try:
            family = socket.AF_INET6 if ":" in host else socket.AF_INET
            # Listening at once claims the port. A request that comes early waits until we are ready.
            return socket.create_server((host, port), family=family, backlog=2048)
        except OSError as error:
            if error.errno != errno.EADDRINUSE:
                raise CannotStart(f"cannot listen on {host}:{port}: {error.strerror}") from None
            if time.monotonic() > deadline:
                raise CannotStart(
                    f"port {port} on {host} is already in use. Free it, or choose another with --port."
                ) from None
            time.sleep(0.05)


@contextlib.contextmanager
def _redis(settings: Settings) -> Iterator[tuple[list[Address], dict[str, str]]]:
    """Where it is, and what the start-up line says of it."""
    if settings.redis is None:
        embedded = EmbeddedServer(settings.data_dir, settings.embedded_server)
        with embedded as path:
            described = {"data_dir": str(embedded.folder), "embedded_server": str(embedded.program)}
            yield [Address(path=str(path))], described
        return
    try:
        seeds = [
            parse_address(url) for url in re.split(r",(?=rediss?://)", settings.redis.get_secret_value())
        ]
    except ValueError as error:
        raise CannotStart(f"--redis: {error}") from None
    for warning in asyncio.run(_inspect(seeds, settings.wait_replicas)):
        log.warning(warning)
    yield seeds, {"redis": str(seeds[0])}


async def _inspect(seeds: Sequence[Address], wait_replicas: int) -> list[str]:
    nodes = Nodes(seeds, wait_replicas)
    deadline = time.monotonic() + _REDIS_WAIT_SECONDS
    try:
        while True:
            try:
                return await check_rights(nodes) + await durability_warnings(nodes)
            except Unavailable as error:
                if isinstance(error, Loading) or (nodes.is_cluster and not isinstance(error, Refused)):
                    return [f"Redis {error.reason}, so its rights, persistence and eviction are unchecked"]
                if isinstance(error, Refused) or time.monotonic() > deadline:
                    raise CannotStart(f"Redis at {seeds[0]} {error.reason}") from None
                await asyncio.sleep(0.2)
    finally:
        await nodes.close()


def _supervise(
    settings: Settings, seeds: Sequence[Address], listener: socket.socket, announce: Callable[[], None]
) -> None:
    """Keeps `settings.workers` processes running. This one stays small: it never imports the kernels."""
    context = multiprocessing.get_context("spawn")
    readiness, signal_ready = context.Pipe(duplex=False)
    workers: list[BaseProcess] = []
    ready = 0
    with temporary_folder("metrics") as counters:
        os.environ["PROMETHEUS_MULTIPROC_DIR"] = counters
        try:
            while True:
                # The first compiles the kernels alone, and the rest find them cached.
                while len(workers) < (settings.workers if ready else 1):
                    workers.append(
                        context.Process(target=_child, args=(settings, seeds, listener, signal_ready))
                    )
                    workers[-1].start()
                multiprocessing.connection.wait([readiness, *(worker.sentinel for worker in workers)])
                if readiness.poll():
                    readiness.recv_bytes()
                    ready += 1
                    if ready == settings.workers:
                        announce()
                for worker in [worker for worker in workers if not worker.is_alive()]:
                    if not ready:
                        raise CannotStart("the first worker failed to start; its error is above")
                    log.error("a worker stopped; restarting it", extra={"status": worker.exitcode})
                    workers.remove(worker)
                    time.sleep(0.1)
        finally:
            listener.close()
            for worker in (started := [worker for worker in workers if worker.pid]):
                worker.terminate()
            for worker in started:
                worker.join(_STOP_SECONDS)
                worker.kill()


def _child(
    settings: Settings,
    seeds: Sequence[Address],
    listener: socket.socket,
    ready: multiprocessing.connection.Connection,
) -> None:
    """One worker of several. It dies with its parent, or it would keep the port from the next start."""
    threading.Thread(target=_die_with_parent, daemon=True).start()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    configure_logs(settings.log_level)
    from tickstep.server.worker import run_worker

    try:
        run_worker(settings, seeds, listener, lambda: ready.send_bytes(b"ready"))
    except CannotStart as error:
        log.error(str(error))
        raise SystemExit(1) from None


def _die_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        multiprocessing.connection.wait([parent.sentinel])
        os.kill(os.getpid(), signal.SIGKILL)
