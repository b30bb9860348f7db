"""The two services that Tickstep's speed is measured against. Both run on stock uvicorn, with no log."""

import contextlib
import json
import socket
import subprocess
import sys

import redis.asyncio
import uvicorn
from fastapi import FastAPI
from pydantic import BaseModel

from tests.processes import free_port, wait_for


class Datum(BaseModel):
    loss: float


def _app(redis_socket):
    app = FastAPI()
    store = redis.asyncio.Redis(unix_socket_path=redis_socket)

    @app.post("/empty")
    async def empty(datum: Datum):
        return {}

    @app.post("/watch/{name}")
    async def watch_multi(name: str, datum: Datum):
        """The paper's quantile step under optimistic locking, with no history, backtest or notification."""

        async def step(transaction):
            state = json.loads(await transaction.get(name) or '{"step": 0, "var": 0}')
            state["step"] += 1
            state["var"] -= (1 - (datum.loss >= state["var"]) / 0.01) / state["step"]
            transaction.multi()
            transaction.set(name, json.dumps(state))
            return state

        return await store.transaction(step, name, value_from_callable=True)

    return app


@contextlib.contextmanager
def baselines(redis_socket):
    """The port that they listen on, in a process of their own."""
    port = free_port()

    def listens():
        with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port)):
            return True

    with subprocess.Popen([sys.executable, "-m", __name__, str(port), redis_socket]) as process:
        try:
            wait_for(listens)
            yield port
        finally:
            process.terminate()


if __name__ == "__main__":
    uvicorn.run(
        _app(sys.argv[2]),
        port=int(sys.argv[1]),
        loop="uvloop",
        http="httptools",
        log_level="warning",
        access_log=False,
        proxy_headers=False,
        server_header=False,
    )
