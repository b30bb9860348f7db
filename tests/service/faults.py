"""Seeded faults under load, and the proof that nothing was lost or counted twice."""

import contextlib
import functools
import itertools
import random
import select
import signal
import socket
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import tickstep
from tests.processes import RedisServer, Server, wait_for
from tests.service.calling import VAR, Api, losses
from tests.service.cluster import Cluster
from tests.service.market import Market
from tests.service.market_load import MarketLoad
from tests.service.undisturbed import Undisturbed
from tickstep_client import Client

ONLY_SHELF = "shelf 0"  # the tag of the shelf of a Redis that is no cluster
# Between two changes. Each costs the check a few states, where a tick costs it next to nothing.
_CHANGE_SECONDS = 0.1


class Checked(NamedTuple):
    data: int
    ticks: int  # of the market
    changes: int


class Load:
    """Clients that retry: one of each way to post, a market, changes, and a subscriber. `check` ends them."""

    def __init__(self, servers, name, *, is_whole_market=False):
        self._api = Api(servers, name)
        self._clients = [Client(server.url, retry_seconds=300) for server in servers]
        self._is_over = threading.Event()
        self._is_market_alone = False
        self._progress = Counter()
        self._seen = []
        self._configs = {"shared": VAR, "source": VAR, "stream": VAR, "ticks": VAR | {"symbol": name}}
        self._names = {role: f"{name}-{role}" for role in self._configs}
        for role, config in self._configs.items():
            self._clients[0].create(self._names[role], config)
        sizes = {} if is_whole_market else {"symbols": 24, "books": (3, 12), "ticks_per_second": 2}
        market = Market(**sizes, prefix=f"{name}-")
        self._market = MarketLoad(servers, market, 2000 if is_whole_market else 100)
        self._pool = ThreadPoolExecutor(10)
        jobs = [self._post_with_keys] * 3 + [self._post_with_offsets, self._stream_data, self._stream_ticks]
        jobs += [self._feed_market, self._change]
        clients = itertools.cycle(self._clients)
        self._jobs = [self._pool.submit(job, next(clients), number) for number, job in enumerate(jobs)]
        self._pool.submit(self._subscribe, next(clients))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._is_over.set()
        for client in self._clients:
            client.close()
        self._market.close()
        self._pool.shutdown()

    def wait_for_progress(self, *, of_changes=True):
        """Until every client has had two more answers, so one that it asked for after now."""
        self._is_market_alone = False
        self._wait_for(range(len(self._jobs) - (not of_changes)), 2)

    def leave_market_alone(self):
        """Until the next `wait_for_progress`. A process that has a shelf to itself starts a journal there."""
        self._is_market_alone = True
        self._wait_for([len(self._jobs) - 2], 10)

    def _wait_for(self, numbers, answers):
        before = self._progress.copy()

        def have_all_moved():
            for job in self._jobs:
                assert not job.done(), job.result()
            return all(self._progress[number] >= before[number] + answers for number in numbers)

        wait_for(have_all_moved, 300)

    def check(self):
        """Each estimator must equal an undisturbed run of what was acknowledged. Returns the amounts."""
        self._is_over.set()
        *keyed, by_offset, streamed, ticked, _, patches = (job.result() for job in self._jobs)
        by_step = dict(itertools.chain(*keyed))
        assert len(by_step) == sum(map(len, keyed)), "two data were told the same step"
        last_step = self._check_shared(by_step, patches)
        acknowledged = {"source": by_offset, "stream": streamed, "ticks": ticked}
        for role, data in acknowledged.items():
            snapshot = self._clients[-1].snapshot(self._names[role])
            assert snapshot["step"] == len(data), role
            undisturbed = tickstep.replay(self._configs[role], data)
            assert snapshot["state"] == undisturbed.state, role
            kept = self._clients[-1].history(self._names[role])["loss"]
            assert kept == undisturbed.trace["loss"][-len(kept) :].tolist(), role
        wait_for(lambda: self._seen[-1:] == [last_step])
        assert self._seen == sorted(set(self._seen))
        listed = self._clients[-1].list(self._api.name)
        assert {document["name"] for document in listed} >= set(self._names.values())
        ticks, changes = self._market.check()
        return Checked(len(by_step) + sum(map(len, acknowledged.values())), ticks, changes + len(patches))

    def _check_shared(self, by_step, patches):
        """The changes must be the steps that no datum was told of. Returns the last step."""
        run, waiting, steps = Undisturbed(VAR), iter(patches), range(1, len(by_step) + len(patches) + 1)
        assert by_step.keys() <= set(steps)
        for is_change, data in itertools.groupby(map(by_step.get, steps), lambda datum: datum is None):
            some = list(data)
            if is_change:
                run = functools.reduce(Undisturbed.change, itertools.islice(waiting, len(some)), run)
            else:
                run = run.take(some)
        snapshot = self._clients[-1].snapshot(self._names["shared"])
        assert (snapshot["step"], snapshot["config"], snapshot["state"]) == (run.step, run.config, run.state)
        assert self._clients[-1].history(self._names["shared"])["loss"] == run.losses[-2000:].tolist()
        return run.step

    def _feed_market(self, _, number):
        for _ in self._rounds(number):
            self._market.send_batch(is_alone=self._is_market_alone)

    def _change(self, client, number):
        patches = []
        for _ in self._rounds(number, _CHANGE_SECONDS, is_on_shelf=True):
            self._market.send_change()
            patches.append({"level": (0.95, 0.99)[len(patches) % 2]})
            client.update(self._names["shared"], patches[-1])
        return patches

    def _rounds(self, number, pause=0.002, *, is_on_shelf=False):
        while not self._is_over.wait(pause):
            if not (is_on_shelf and self._is_market_alone):
                yield
                self._progress[number] += 1

    def _post_with_keys(self, client, number):
        steps = []
        for _ in self._rounds(number):
            (datum,) = losses(1, 3 * len(steps) + number)
            steps.append((client.post(self._names["shared"], datum)["last_step"], datum))
        return steps

    def _post_with_offsets(self, client, number):
        sent = []
        for _ in self._rounds(number):
            client.post(self._names["source"], some := losses(7, len(sent)), source="file", offset=len(sent))
            sent += some
        return sent

    def _stream_data(self, client, number):
        return self._stream(client.stream(self._names["stream"]), self._rounds(number), lambda datum: datum)

    def _stream_ticks(self, client, number):
        def as_tick(datum):
            return {"symbol": self._api.name, "price": 100 + datum["loss"], "time": datum["time"]}

        return self._stream(client.stream(source="feed"), self._rounds(number, is_on_shelf=True), as_tick)

    def _stream(self, stream, rounds, reshape):
        sent = []
        with stream:
            for _ in rounds:
                for datum in map(reshape, losses(10, len(sent))):
                    stream.send(datum)
                    sent.append(datum)
                stream.flush()
        return sent

    def _subscribe(self, client):
        for update in client.subscribe(self._names["shared"]):
            self._seen.append(update["step"])


class CuttingProxy:
    """Stands before a Redis. Once armed, it lets a commit through and cuts the line in place of its reply."""

    def __init__(self, port):
        self._upstream = ("127.0.0.1", port)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"redis://127.0.0.1:{self._listener.getsockname()[1]}"
        self._armed = threading.Event()

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        with contextlib.suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def arm(self):
        self._armed.set()

    def has_cut(self):
        return not self._armed.is_set()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                threading.Thread(target=self._serve, args=self._listener.accept()[:1], daemon=True).start()

    def _serve(self, near):
        with near, contextlib.suppress(OSError), socket.create_connection(self._upstream) as far:
            for end in (near, far):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while True:
                for ready in select.select([near, far], [], [])[0]:
                    if not (data := ready.recv(2**16)):
                        return
                    if ready is far and self._armed.is_set() and b"\r\ndone\r\n" in data:
                        self._armed.clear()
                        return
                    (near if ready is far else far).sendall(data)


_ANYWHERE = ("kill the service", "kill a worker")
_LONE = ("kill Redis", "fill Redis", "stall a subscriber")
FAULTS = {
    "embedded": (*_ANYWHERE, *_LONE),
    "outside": (*_ANYWHERE, *_LONE, "cut a reply"),
    "cluster": (*_ANYWHERE, "migrate a slot", "fail over"),
}


def run_faults(folder, store, faults, seed, *, is_whole_market=False):
    """Bring about each fault at a random moment under load.

    The service has two workers, and unless its Redis is embedded there is a second service.
    """
    chance = random.Random(seed)
    with contextlib.ExitStack() as stack:
        arguments = []
        if store == "outside":
            outside = stack.enter_context(RedisServer(folder / "redis"))
            proxy = stack.enter_context(CuttingProxy(outside.port))
            arguments = ["--redis", proxy.url]
        elif store == "cluster":
            cluster = stack.enter_context(Cluster(folder / "cluster"))
            arguments = ["--redis", ",".join(node.url for node in cluster.nodes), "--wait-replicas", 1]
        servers = [server := stack.enter_context(Server(folder, "--workers", 2, *arguments))]
        if arguments:
            servers.append(stack.enter_context(Server(folder / "second", *arguments)))
        load = stack.enter_context(Load(servers, "load", is_whole_market=is_whole_market))
        for number, fault in enumerate(faults):
            load.wait_for_progress()
            if number % 2 == 0:
                load.leave_market_alone()
            time.sleep(chance.uniform(0, 0.2))
            if fault == "kill the service":
                (killed := chance.choice(servers)).stop(signal.SIGKILL)
                killed.start()
            elif fault == "kill a worker":
                chance.choice(wait_for(server.workers)).kill()
            elif fault == "kill Redis" and store == "embedded":
                server.valkey().kill()
            elif fault == "kill Redis":
                outside.kill()
                outside.start()
            elif fault == "cut a reply":
                proxy.arm()
                wait_for(proxy.has_cut)
            elif fault == "fill Redis" and store == "embedded":
                with server.embedded_redis() as client:
                    _refuse_some_writes(client)
            elif fault == "fill Redis":
                _refuse_some_writes(outside.client)
            elif fault == "migrate a slot":
                migrate(cluster, chance.choice(["catalog", "load-shared", *cluster.busy_shelves()]), load)
            elif fault == "fail over":
                cluster.fail_over(chance.choice(cluster.busy_shelves()))
            else:
                stack.enter_context(stalled_subscriber(server, "load-stream"))
        load.wait_for_progress()
        return load.check()


def migrate(cluster, tag, load):
    """Ticks and data go on at each stage. A change that needs a new key waits until the slot has moved."""
    cluster.migrate(tag, between_stages=lambda: load.wait_for_progress(of_changes=False))


def _refuse_some_writes(client):
    def refusals():
        return client.info("errorstats").get("errorstat_OOM", {"count": 0})["count"]

    before = refusals()
    client.config_set("maxmemory", 1)
    wait_for(lambda: refusals() > before + 3)
    client.config_set("maxmemory", 0)


@contextlib.contextmanager
def stalled_subscriber(server, name):
    """It asks for events, and then reads none until the block ends."""
    with socket.socket() as stalled:
        stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        stalled.connect(("127.0.0.1", server.port))
        stalled.sendall(f"GET /v1/estimators/{name}/events HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
        yield stalled
