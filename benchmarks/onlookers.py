"""What else a service has to do while it takes a market: subscribers, a dashboard, and small posts."""

import contextlib
import multiprocessing
import re
import selectors
import threading
import time
from concurrent.futures import ThreadPoolExecutor

from benchmarks.service_load import (
    answer,
    connect,
    frame_bytes,
    open_websocket,
    post_bytes,
    seconds_to_answer,
)


@contextlib.contextmanager
def _repeated(action, pause_seconds):
    """Yields the list of its results, which grows in the background."""
    results, is_over = [], threading.Event()

    def repeat():
        while not results or not is_over.wait(pause_seconds):
            results.append(action())

    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(repeat)
        try:
            yield results
        finally:
            is_over.set()
            running.result()


def _time_small_posts(port, pipe):
    request = post_bytes("/v1/estimators/small/data", {"loss": 0.01})
    with connect(port) as connection:
        seconds = [seconds_to_answer(connection, request)]
        pipe.send("started")
        while not pipe.poll(0.01):
            seconds.append(seconds_to_answer(connection, request))
    pipe.send(seconds)


@contextlib.contextmanager
def small_posts(server):
    """Yields a list that gets the seconds of each at the end. They go to an estimator that follows no symbol.

    They are timed in a process of their own, since a thread would also wait for the load generator's GIL.
    """
    server.http.put("/v1/estimators/small", json={"kind": "var"}).raise_for_status()
    context, seconds = multiprocessing.get_context("spawn"), []
    ours, theirs = context.Pipe()
    timing = context.Process(target=_time_small_posts, args=(server.port, theirs))
    timing.start()
    theirs.close()
    try:
        ours.recv()
        yield seconds
        ours.send("stop")
        seconds += ours.recv()
    finally:
        timing.kill()
        timing.join()


@contextlib.contextmanager
def dashboard(port):
    """Lists every estimator once a second, as the overview does."""

    def poll():
        cursor = b""
        while True:
            line = b"GET /v1/estimators?limit=1000%b HTTP/1.1\r\nHost: localhost\r\n\r\n" % cursor
            if not (found := re.search(rb'"next":"([^"]+)"', answer(connection, line)[-200:])):
                return
            cursor = b"&cursor=" + found[1]

    with connect(port) as connection, _repeated(poll, 1) as polls:
        yield polls


@contextlib.contextmanager
def subscribers(port, names):
    """One WebSocket for each name. Yields counts of the updates that came."""

    def drain():
        return sum(key.fileobj.recv(2**20).count(b'"op":"update"') for key, _ in selector.select(0))

    with contextlib.ExitStack() as stack:
        selector = stack.enter_context(selectors.DefaultSelector())
        for name in names:
            connection = stack.enter_context(open_websocket(port))
            connection.sendall(frame_bytes({"op": "subscribe", "name": name}))
            selector.register(connection, selectors.EVENT_READ)
        time.sleep(0.5)
        drain()
        yield stack.enter_context(_repeated(drain, 0.05))
