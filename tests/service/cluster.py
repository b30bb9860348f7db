"""A real Redis Cluster of three primaries, each with a replica, run by the embedded server's program."""

import contextlib
import re

import redis
from redis.crc import key_slot

from tests.processes import RedisServer, free_port, wait_for
from tickstep.store import keys

SLOTS = 16384
_SETTINGS = "--cluster-enabled yes --cluster-node-timeout 3000 --repl-diskless-sync-delay 0"


class Cluster:
    def __init__(self, folder):
        self._stack = contextlib.ExitStack()
        self._bus_ports = [free_port() for _ in range(6)]
        self.nodes = [
            RedisServer(folder / str(number), *_SETTINGS.split(), "--cluster-port", port)
            for number, port in enumerate(self._bus_ports)
        ]

    def __enter__(self):
        with self._stack:
            for node in self.nodes:
                self._stack.enter_context(node)
            self._form()
            self._stack = self._stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    def _form(self):
        for number, node in enumerate(self.nodes):
            node.command("CLUSTER", "SET-CONFIG-EPOCH", number + 1)
        for number, node in enumerate(self.nodes[:3]):
            node.command("CLUSTER", "ADDSLOTSRANGE", number * SLOTS // 3, (number + 1) * SLOTS // 3 - 1)
        for number, node in enumerate(self.nodes):
            for other, bus_port in list(zip(self.nodes, self._bus_ports, strict=True))[:number]:
                node.command("CLUSTER", "MEET", "127.0.0.1", other.port, bus_port)
        for primary, replica in zip(self.nodes[:3], self.nodes[3:], strict=True):
            wait_for(lambda primary=primary, replica=replica: _follows(replica, primary))
        self.wait_until_whole()

    def wait_until_whole(self):
        """Every node knows of three primaries with a replica each, and the replicas have caught up."""

        def is_whole(node):
            ranges = node.command("CLUSTER", "SLOTS")
            return (
                b"cluster_state:ok" in node.command("CLUSTER", "INFO")
                and b"master_link_status:down" not in node.command("INFO", "replication")
                and node.command("CLUSTER", "NODES").count(b"slave") == 3
                and all(len(each) >= 3 for each in ranges)
            )

        wait_for(lambda: all(map(is_whole, self.nodes)))

    def primary_of(self, name):
        slot = key_slot(name.encode())
        alive = next(node for node in self.nodes if node.process.poll() is None)
        port = next(each[2][1] for each in alive.command("CLUSTER", "SLOTS") if each[0] <= slot <= each[1])
        return next(node for node in self.nodes if node.port == port)

    def replica_of(self, primary):
        marker = b"master_port:%d\r" % primary.port
        return next(node for node in self.nodes if marker in node.command("INFO", "replication"))

    def busy_shelves(self):
        """The hash tags of the shelves that have taken ticks under a key."""
        pattern = keys.tick_keys("*")[0]
        found = {key for node in self.nodes for key in node.command("KEYS", pattern)}
        return sorted(re.search("{(.*?)}", key.decode())[1] for key in found)

    def fail_over(self, name):
        """Kill the primary of that hash tag, and bring it back as a replica once its own has taken over."""
        old = self.primary_of(name)
        heir = self.replica_of(old)
        old.kill()
        wait_for(lambda: heir.command("ROLE")[0] == b"master")
        old.start()
        self.wait_until_whole()
        assert self.primary_of(name) is heir

    def migrate(self, name, between_stages=lambda: None):
        """Move the slot of that hash tag to another primary, one key at a time."""
        slot, source = key_slot(name.encode()), self.primary_of(name)
        primaries = [node for node in self.nodes if node.command("ROLE")[0] == b"master"]
        target = next(node for node in primaries if node is not source)
        source_id, target_id = (node.command("CLUSTER", "MYID") for node in (source, target))
        target.command("CLUSTER", "SETSLOT", slot, "IMPORTING", source_id)
        source.command("CLUSTER", "SETSLOT", slot, "MIGRATING", target_id)
        between_stages()
        while left := source.command("CLUSTER", "GETKEYSINSLOT", slot, 1):
            source.command("MIGRATE", "127.0.0.1", target.port, left[0], 0, 10_000)
        between_stages()
        for node in dict.fromkeys([target, source, *primaries]):
            node.command("CLUSTER", "SETSLOT", slot, "NODE", target_id)
        wait_for(lambda: self.primary_of(name) is target)


def _follows(replica, primary):
    with contextlib.suppress(redis.ResponseError):
        return replica.command("CLUSTER", "REPLICATE", primary.command("CLUSTER", "MYID"))
