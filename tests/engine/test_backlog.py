"""What a request of ticks weighs while it waits."""

import asyncio
import json

import pytest

from tests.processes import RedisServer
from tests.service.calling import VAR
from tickstep.engine.engine import Engine
from tickstep.engine.submissions import Delivery
from tickstep.limits import Limits
from tickstep.problems import Problem
from tickstep.store.address import parse_address
from tickstep.store.nodes import Nodes


def test_ticks_count_once_until_their_last_follower_has_them(tmp_path):
    body = json.dumps([{"symbol": "IBM", "price": 100 + row} for row in range(1000)]).encode()
    room = 3 * len(body)

    async def run(redis):
        engine = Engine(Nodes([parse_address(redis.url)]), Limits(max_waiting_bytes=room))
        for number in range(10):
            await engine.create(f"follower-{number}", VAR | {"symbol": "IBM"})
        redis.command("CLIENT", "PAUSE", 60_000, "WRITE")
        ticks = await engine.router.submit(body, len(body), Delivery(), None)
        engine.backlog.admit(len(body))
        with pytest.raises(Problem, match="waiting for a commit"):
            engine.backlog.admit(2 * len(body) + 1)
        redis.command("CLIENT", "UNPAUSE")
        assert list((await ticks)["moved"].values()) == [1000] * 10
        engine.backlog.admit(room)
        await engine.close()

    with RedisServer(tmp_path) as redis:
        asyncio.run(run(redis))
