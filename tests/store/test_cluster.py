"""Several services on a Redis Cluster, while it changes under them."""

import itertools
import signal

import pytest

from tests.processes import Server, wait_for
from tests.service.calling import VAR, Api, losses, problem
from tests.service.cluster import Cluster
from tests.service.faults import Load, migrate
from tickstep.store import keys


@pytest.fixture(scope="module")
def deployment(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    with (
        Cluster(folder) as cluster,
        Server(folder / "first", "--redis", cluster.nodes[0].url, "--wait-replicas", 1) as first,
        Server(folder / "second", "--redis", cluster.nodes[1].url, "--wait-replicas", 1) as second,
    ):
        yield cluster, [first, second]


def test_nothing_acknowledged_is_lost_while_slots_migrate_and_primaries_fail(deployment, name):
    cluster, servers = deployment
    with Load(servers, name) as load:
        shelf = cluster.busy_shelves()[0]
        for tag in (f"{name}-shared", shelf, "catalog"):
            load.wait_for_progress()
            migrate(cluster, tag, load)
        for tag in (f"{name}-shared", shelf):
            load.wait_for_progress()
            cluster.fail_over(tag)
        load.wait_for_progress()
        assert min(load.check()) > 10


def test_neither_a_post_nor_its_repeat_is_acknowledged_before_a_replica_has_it(deployment, name):
    cluster, servers = deployment
    cluster.wait_until_whole()
    api = Api(servers, name).create()
    replica = cluster.replica_of(cluster.primary_of(name))
    replica.process.send_signal(signal.SIGSTOP)
    try:
        for _ in servers:
            assert "0 of the 1 replicas" in problem(api.post(losses(2), key="k"), 503)
    finally:
        replica.process.send_signal(signal.SIGCONT)
    wait_for(lambda: api.post(losses(2), key="k").is_success)
    assert api.step == 2


def test_no_symbol_joins_a_book_before_a_replica_has_its_route(deployment, name):
    """The route and the book are on different primaries, and a failover must not keep only the book."""
    cluster, servers = deployment
    cluster.wait_until_whole()

    def primary_with(pattern):
        (key,) = {key for node in cluster.nodes for key in node.command("KEYS", pattern)}
        return cluster.primary_of(key.decode())

    book = Api(servers, name).create(VAR | {"positions": {"IBM": 1}, "horizon": 1})
    for symbol in (f"{name}-{number}" for number in itertools.count()):
        Api(servers, symbol).create(VAR | {"symbol": symbol})
        if (routing := primary_with(keys.routes("*", symbol))) != primary_with(
            keys.shelved_history("*", name)
        ):
            break
    replica, trade = cluster.replica_of(routing), {"positions": {symbol: 5}}
    replica.process.send_signal(signal.SIGSTOP)
    try:
        for _ in servers:
            assert "0 of the 1 replicas" in problem(book.post(trade, key="k"), 503)
    finally:
        replica.process.send_signal(signal.SIGCONT)
    wait_for(lambda: book.post(trade, key="k").is_success)
    assert name in book.ticks({"symbol": symbol, "price": 1}).json()["moved"]


def test_a_service_that_waits_for_no_replica_goes_on_without_the_node_it_was_given(
    deployment, name, tmp_path
):
    cluster, _ = deployment
    cluster.wait_until_whole()
    seed = cluster.primary_of(name)
    with Server(tmp_path, "--redis", seed.url) as server:
        api = Api([server], name).create()
        with api.events() as events:
            api.take(losses(1))
            wait_for(lambda: seed.command("SET", f"{{{name}}}mark", 1) and seed.command("WAIT", 1, 500))
            seed.kill()
            wait_for(lambda: api.post(losses(1, 1), key="k").is_success)
            assert next(event for event in events if event["id"] == "2")["data"] == api.get()
        wait_for(lambda: server.http.get("/readyz").is_success)
