"""Sends each command to the node that holds its key: the only one, or the right one of a cluster."""

import asyncio
import contextlib
import hashlib
import itertools
import logging
import time
from collections.abc import Callable, Coroutine, Sequence
from importlib import resources
from typing import Any

import hiredis
from redis.crc import REDIS_CLUSTER_HASH_SLOTS, key_slot

from tickstep.store.address import Address
from tickstep.store.connection import (
    Argument,
    Connection,
    Loading,
    Refused,
    Unavailable,
    WrongName,
    error_code,
)

log = logging.getLogger("tickstep.store")

_RECONNECT_SECONDS = 0.1  # between attempts, requests fail at once
_REDIRECTS = 40
_MIGRATION_PAUSE_SECONDS = 0.025
_REPLICA_WAIT_MS = 1000


class WrongType(Exception):
    """A key holds something that we did not write."""


class Script:
    def __init__(self, *parts: str, short_cut: str | None = None) -> None:
        """From the files of those names. The parts come after the prelude, and a short cut before it."""
        folder = resources.files(__package__) / "scripts"
        names = filter(None, (short_cut, "prelude", *parts))
        self.source = b"".join(folder.joinpath(f"{name}.lua").read_bytes() for name in names)
        self.sha = hashlib.sha1(self.source, usedforsecurity=False).hexdigest()


# A node, and whether for writes that wait for replicas. WAIT holds up its whole connection, so they have
# their own.
_Lane = tuple[Address, bool]


class Nodes:
    def __init__(self, seeds: Sequence[Address], wait_replicas: int = 0) -> None:
        self.wait_replicas = wait_replicas
        self.is_cluster = False
        self._seeds = list(seeds)
        self._known = list(seeds)
        self._primaries: list[Address] = []
        self._by_slot: list[Address] = []
        self._connections: dict[_Lane, Connection] = {}
        self._attempts: dict[_Lane, tuple[float, asyncio.Task[Connection | Unavailable]]] = {}
        self._survey: asyncio.Task[Unavailable | None] | None = None
        self._surveyed_at = 0.0
        self._away: set[Address] = set()
        self._hostnames: dict[Address, str] = {}  # that cluster nodes announce beside their addresses

    def call(self, key: str, *command: Argument, is_write: bool = False) -> Coroutine[Any, Any, Any]:
        """Run a command that touches only the slot of `key`."""
        return self._route(key, command, None, is_write)

    def run(
        self, script: Script, keys: Sequence[str], *args: Argument, is_write: bool = False
    ) -> Coroutine[Any, Any, Any]:
        return self._route(keys[0], ("EVALSHA", script.sha, len(keys), *keys, *args), script, is_write)

    async def _route(
        self, key: str, command: Sequence[Argument], script: Script | None, is_write: bool
    ) -> Any:
        """A command is sent again only after a reply that says it did not run."""
        if not self._primaries:
            await self._find_nodes()
        asked: Address | None = None
        waits_for_replicas = is_write and self.wait_replicas > 0
        for _ in range(_REDIRECTS):
            owner = self._by_slot[key_slot(key.encode())] if self.is_cluster else self._primaries[0]
            try:
                connection = self._connections.get((asked or owner, waits_for_replicas))
                if not (connection and connection.is_open):
                    connection = await self._connection(asked or owner, waits_for_replicas)
                if asked:
                    connection.send("ASKING").cancel()
                reply = await connection.send(*command)
            except Unavailable:
                self._suspect_failover()
                raise
            if not isinstance(reply, hiredis.ReplyError):
                if waits_for_replicas:
                    await connection.wait_for_replicas(self.wait_replicas, _REPLICA_WAIT_MS)
                return reply
            code = error_code(reply)
            if code == "NOSCRIPT" and script:
                command = ("EVAL", script.source, *command[2:])
            elif code in ("MOVED", "ASK") and self.is_cluster:
                _, slot, target = str(reply).split()
                host, _, port = target.rpartition(":")
                asked = connection.address.sibling(host, int(port))
                if code == "MOVED":
                    self._by_slot[int(slot)], asked = asked, None
                    self._suspect_failover()
            elif code == "TRYAGAIN":
                asked = None
                await asyncio.sleep(_MIGRATION_PAUSE_SECONDS)
            else:
                raise self._refusal(reply, connection)
        raise Unavailable("is moving this estimator to another node")

    def _refusal(self, reply: Exception, connection: Connection) -> Exception:
        if "WRONGTYPE" in str(reply):
            return WrongType()
        if "OOM " in str(reply):
            return Unavailable("is out of memory and refuses writes")
        if "READONLY" in str(reply):
            # A managed Redis has failed over, and its name now leads to another machine.
            for (address, _), each in self._connections.items():
                if address == connection.address:
                    each.close()
            self._suspect_failover()
            return Unavailable("is a read-only replica (READONLY)")
        if "NOPERM" in str(reply):
            return Refused(f"refused: {str(reply)[:200]}")
        self._suspect_failover()
        return (Loading if error_code(reply) == "LOADING" else Unavailable)(f"refused: {str(reply)[:200]}")

    async def ask_primaries(self, *command: Argument) -> dict[Address, Any]:
        """Each primary's reply, which may be a `hiredis.ReplyError`."""
        if not self._primaries:
            await self._find_nodes()
        try:
            return {node: await (await self._connection(node)).send(*command) for node in self._primaries}
        except Unavailable:
            self._suspect_failover()
            raise

    async def listen(self, on_message: Callable[[bytes, bytes], None]) -> Connection:
        """A new connection for subscribing. In a cluster, every node hears what any node publishes."""
        failure = Unavailable("cannot be reached")
        for address in self._known:
            try:
                return await self._open(address, on_message)
            except Unavailable as error:
                failure = error
        raise failure

    async def close(self) -> None:
        tasks = [task for _, task in self._attempts.values()] + ([self._survey] if self._survey else [])
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        for connection in self._connections.values():
            connection.close()

    async def _connection(self, address: Address, waits_for_replicas: bool = False) -> Connection:
        lane = address, waits_for_replicas
        connection = self._connections.get(lane)
        if connection and connection.is_open:
            return connection
        started, attempt = self._attempts.get(lane, (0.0, None))
        if attempt is None or (attempt.done() and time.monotonic() - started > _RECONNECT_SECONDS):
            attempt = asyncio.create_task(self._connect(lane))
            self._attempts[lane] = (time.monotonic(), attempt)
        outcome = await asyncio.shield(attempt)
        if isinstance(outcome, Unavailable):
            raise type(outcome)(outcome.reason)
        return outcome

    async def _connect(self, lane: _Lane) -> Connection | Unavailable:
        address = lane[0]
        try:
            self._connections[lane] = await self._open(address)
        except Unavailable as error:
            if self._primaries and address not in self._away:
                self._away.add(address)
                log.warning("Redis is away", extra={"node": str(address), "reason": error.reason})
            return error
        if address in self._away:
            self._away.remove(address)
            log.info("Redis is back", extra={"node": str(address)})
        del self._attempts[lane]
        return self._connections[lane]

    async def _open(
        self, address: Address, on_message: Callable[[bytes, bytes], None] | None = None
    ) -> Connection:
        """A cluster gives its nodes as IP addresses, while their certificates tend to name hosts."""
        other_names = []
        if self.is_cluster:
            other_names = [self._hostnames.get(address, address.host), *(seed.host for seed in self._seeds)]
        *first_names, last_name = dict.fromkeys([address.host, *other_names])
        for name in first_names:
            with contextlib.suppress(WrongName):
                return await Connection.open(address, name, on_message)
        return await Connection.open(address, last_name, on_message)

    async def _find_nodes(self) -> None:
        if failure := await asyncio.shield(self._start_survey()):
            raise type(failure)(failure.reason)

    def _suspect_failover(self) -> None:
        if self.is_cluster and time.monotonic() - self._surveyed_at > _RECONNECT_SECONDS:
            self._start_survey()

    def _start_survey(self) -> asyncio.Task[Unavailable | None]:
        if self._survey is None or self._survey.done():
            self._surveyed_at = time.monotonic()
            self._survey = asyncio.create_task(self._read_slots())
        return self._survey

    async def _read_slots(self) -> Unavailable | None:
        failure = Unavailable("has a cluster with no slots assigned")
        # The nodes take turns, since one that is cut off from the rest keeps an old map.
        self._known.append(self._known.pop(0))
        for address in sorted(self._known, key=self._away.__contains__):
            try:
                slots = await _slots_of(await self._connection(address))
            except Unavailable as error:
                failure = error
                continue
            if isinstance(slots, hiredis.ReplyError) and not self.is_cluster:
                self._primaries = [address]
                return None
            if isinstance(slots, list) and slots:
                self._adopt(address, slots)
                return None
        return failure

    def _adopt(self, informant: Address, slots: list[Any]) -> None:
        by_slot = [informant] * REDIS_CLUSTER_HASH_SLOTS
        found = dict.fromkeys(self._seeds)
        for first, last, *members in slots:
            nodes = [informant.sibling((host or b"").decode(), port) for host, port, *_ in members]
            by_slot[first : last + 1] = [nodes[0]] * (last + 1 - first)
            found.update(dict.fromkeys(nodes))
            for node, member in zip(nodes, members, strict=True):
                details = member[3] if len(member) > 3 else []
                if hostname := dict(zip(details[::2], details[1::2], strict=True)).get(b"hostname"):
                    self._hostnames[node] = hostname.decode()
        self._known = [node for node in dict.fromkeys([*self._known, *found]) if node in found]
        self._by_slot, self.is_cluster = by_slot, True
        self._primaries = list(dict.fromkeys(by_slot[first] for first, *_ in slots))


async def _slots_of(connection: Connection) -> Any:
    slots = await connection.send("CLUSTER", "SLOTS")
    if isinstance(slots, hiredis.ReplyError) and error_code(slots) == "NOPERM":
        # A lone Redis needs no such right. Any user may ask HELLO which of the two this is.
        greeting = await connection.send("HELLO", 2)
        if isinstance(greeting, list) and (b"mode", b"cluster") in itertools.pairwise(greeting):
            raise Refused("is a cluster, and does not let this user run CLUSTER SLOTS (NOPERM)")
    return slots
