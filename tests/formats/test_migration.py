"""The way from format 1 may be cut at any write, and the release that wrote it then keeps off."""

import asyncio
import contextlib
import itertools
import json

import pytest
import redis

from tests.formats.record import send
from tests.formats.recordings import as_far_as, copy_data, recorded_in
from tests.processes import Server
from tests.service.calling import Api, problem
from tickstep.engine.migration import Migrator
from tickstep.limits import Limits
from tickstep.store import keys
from tickstep.store.address import parse_address
from tickstep.store.connection import Unavailable
from tickstep.store.embedded.server import EmbeddedServer
from tickstep.store.nodes import Nodes
from tickstep.store.storage import Storage

RECORDED = recorded_in("1-desk")
NAMES = ("book", "losses")  # one that moves to a shelf, and one that stays a record
TICK = {"symbol": "IBM", "price": 180, "time": "2023-11-15"}


class Dying(Nodes):
    """Redis hears no more of it after so many writes, as if its process had been killed."""

    writes_left = float("inf")

    async def _route(self, key, command, script, is_write):
        self.writes_left -= is_write
        if self.writes_left < 0:
            raise Unavailable("hears no more")
        return await super()._route(key, command, script, is_write)


def migrate(server, writes=Dying.writes_left):
    """What a process does at its start. Returns whether it got to the end."""

    async def sweep():
        nodes = Dying([parse_address(f"unix://{server.embedded_socket}")])
        nodes.writes_left, migrator = writes, Migrator(Storage(nodes), Limits())
        with contextlib.suppress(Unavailable):
            await migrator.sweep()
        await nodes.close()
        return nodes.writes_left >= 0

    return asyncio.run(sweep())


@pytest.fixture(scope="module")
def format_1(tmp_path_factory):
    """Every key of those estimators, and of the catalog."""
    copy_data("1-desk", folder := tmp_path_factory.mktemp("format-1"))
    with EmbeddedServer(folder) as socket, redis.Redis(unix_socket_path=str(socket)) as client:
        found = [key for tag in (*NAMES, "catalog") for key in client.keys(f"*{{{tag}}}*")]
        return {key: client.dump(key) for key in found}


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("migration")) as server, server.embedded_redis() as client:
        yield server, client


def go_back(client, format_1):
    client.flushall()
    for key, dumped in format_1.items():
        client.restore(key, 0, dumped)


def kept_of(client, name):
    return client.hgetall(keys.record(name)), client.get(keys.history(name))


def test_a_migration_that_is_killed_at_any_write_loses_nothing(running, format_1):
    server, client = running
    apis = [Api([server], name) for name in NAMES]
    retries = [
        request
        for request in RECORDED["before"]
        if request["headers"] and request["url"] in ("/v1/ticks", *(f"{api.path}/data" for api in apis))
    ]
    endings = []
    for writes in itertools.count():
        go_back(client, format_1)
        untouched = {name: kept_of(client, name) for name in NAMES}
        has_ended = migrate(server, writes)
        for name in NAMES:
            is_migrated = client.hget(keys.record(name), "format") == b"2"
            assert is_migrated or (kept_of(client, name) == untouched[name] and not has_ended)
        assert migrate(server)
        assert [reply["duplicate"] for reply in send(server, retries)] == [True] * 5
        for api in apis:
            was = RECORDED["stored"][api.name]
            assert as_far_as({"document": api.get(), "history": api.get("/history")}, was) == {
                part: was[part] for part in ("document", "history")
            }
        assert list(apis[0].ticks(TICK).json()["moved"]) == ["book"]
        endings.append([api.state for api in apis])
        if has_ended:
            break
    assert len(endings) > 8
    assert endings == endings[:1] * len(endings)


def test_what_the_earlier_release_takes_after_a_killed_migration_is_kept(running, format_1):
    server, client = running
    for writes in itertools.count():
        go_back(client, format_1)
        migrate(server, writes)
        if client.hget(keys.record("book"), "format") != b"1":
            break
        document = json.loads(client.hget(keys.record("book"), "document")) | {"sources": {"later": 7}}
        client.hset(keys.record("book"), mapping={"version": "later", "document": json.dumps(document)})
        assert migrate(server)
        assert Api([server], "book").get()["sources"] == {"later": 7}
    assert writes > 4


def test_the_earlier_release_still_finds_a_migrated_estimator_and_sees_a_newer_format(running, format_1):
    """It refuses any record whose `format` is above 1. A follower that it did not find would lose ticks in
    silence."""
    server, client = running
    go_back(client, format_1)
    listed = client.zrange(keys.NAMES, 0, -1), client.smembers(keys.format_1_followers("IBM"))
    assert migrate(server)
    assert (client.zrange(keys.NAMES, 0, -1), client.smembers(keys.format_1_followers("IBM"))) == listed
    assert [client.hget(keys.record(name), "format") for name in NAMES] == [b"2", b"2"]
    assert server.http.delete("/v1/estimators/book").status_code == 204
    assert not any(each.startswith(b"book ") for each in client.smembers(keys.format_1_followers("IBM")))


def test_one_that_was_missed_at_the_start_is_migrated_when_it_is_used(running, format_1):
    server, client = running
    go_back(client, format_1)
    for name in NAMES:
        assert Api([server], name).step == RECORDED["stored"][name]["document"]["step"]
    assert list(Api([server], "book").ticks(TICK).json()["moved"]) == ["book"]


def test_a_damaged_one_is_left_as_it_is_and_holds_back_no_other(running, format_1):
    server, client = running
    go_back(client, format_1)
    client.hincrby(keys.record("book"), "checksum", 1)
    before, book = kept_of(client, "book"), Api([server], "book")
    assert migrate(server)
    assert "checksum" in problem(server.http.get(book.path), 409)
    assert "checksum" in book.ticks(TICK).json()["refused"]["book"]["detail"]
    assert (kept_of(client, "book"), client.hget(keys.record("losses"), "format")) == (before, b"2")
    snapshot = RECORDED["stored"]["book"]["snapshot"]
    assert server.http.put(f"{book.path}/snapshot?replace=true", json=snapshot).status_code == 200
    assert list(book.ticks(TICK).json()["moved"]) == ["book"]
