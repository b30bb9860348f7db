"""Nothing is lost or counted twice when things break, and the service says so while they are broken."""

import contextlib
import json
import signal
import time
from socket import SO_RCVBUF, SOL_SOCKET

import pytest
from websockets.exceptions import ConnectionClosed

import tickstep
from tests.processes import RedisServer, Server, wait_for
from tests.service.calling import VAR, Api, losses, problem
from tests.service.faults import FAULTS, ONLY_SHELF, CuttingProxy, run_faults, stalled_subscriber
from tickstep.store import keys
from tickstep.store.records import FORMAT
from tickstep.store.shelves import description_field, sources_field


def test_each_fault_under_load_on_the_embedded_server(tmp_path):
    assert min(run_faults(tmp_path, "embedded", [*FAULTS["embedded"], "kill Redis"], seed=1)) > 10


def test_each_fault_of_the_connection_under_load_on_an_outside_redis(tmp_path):
    faults = ["cut a reply", "kill Redis", "cut a reply", "fill Redis", "cut a reply", "cut a reply"]
    assert min(run_faults(tmp_path, "outside", faults, seed=2)) > 10


@pytest.fixture(scope="module")
def deployment(tmp_path_factory):
    folder = tmp_path_factory.mktemp("outside")
    with (
        RedisServer(folder) as outside,
        CuttingProxy(outside.port) as proxy,
        Server(folder, "--redis", proxy.url) as server,
    ):
        yield server, outside, proxy


@pytest.fixture
def api(deployment, name):
    wait_for(lambda: deployment[0].http.get("/readyz").is_success)
    return Api([deployment[0]], name)


def is_away(reply):
    return reply.status_code == 503 and reply.headers["retry-after"] == "1"


def test_a_lost_reply_is_a_503_whose_retry_is_a_duplicate(deployment, api):
    api.create()
    deployment[2].arm()
    assert is_away(api.post({"loss": 1}, key="k"))
    assert api.take({"loss": 1}, key="k").items() >= {"step": 1, "duplicate": True}.items()


@pytest.mark.parametrize("how", ["dead", "hung"])
def test_while_redis_is_away_the_answer_is_503_and_then_all_goes_on(deployment, api, how):
    server, outside, _ = deployment
    api.create(VAR | {"symbol": api.name}).take({"price": 1})
    with api.events() as events:
        assert next(events)["id"] == "1"
        outside.kill() if how == "dead" else outside.process.send_signal(signal.SIGSTOP)
        assert is_away(api.post({"price": 2}, key="k"))
        assert is_away(api.ticks({"symbol": api.name, "price": 2}))
        assert all(is_away(server.http.get(path)) for path in (api.path, "/readyz"))
        assert server.http.get("/healthz").status_code == 200
        outside.start() if how == "dead" else outside.process.send_signal(signal.SIGCONT)
        wait_for(lambda: api.post({"price": 2}, key="k").is_success)
        assert (next(events)["id"], api.step) == ("2", 2)


def test_a_full_redis_applies_nothing_and_can_still_be_read_and_emptied(deployment, api):
    client = deployment[1].client
    api.create().take(losses(3))
    before = api.get(), api.get("/history")
    client.config_set("maxmemory", 1)
    try:
        assert "out of memory" in problem(api.post(losses(3), key="k"), 503)
        assert is_away(api.http.put(f"{api.path}/snapshot?replace=true", json=api.get("/snapshot")))
        assert (api.get(), api.get("/history")) == before
        assert api.http.delete(api.path).status_code == 204
    finally:
        client.config_set("maxmemory", 0)


@pytest.mark.parametrize("op", ["data", "ticks"])
def test_after_a_503_no_later_frame_applies_to_that_estimator_and_the_socket_closes(deployment, api, op):
    _, outside, proxy = deployment
    config = VAR | {"symbol": api.name}
    api.create(config)
    other = api.named("-other").create()
    other.take([])  # now the process knows that it need not wait for ticks
    rows = [{"symbol": api.name, "price": 100 + each["loss"], "time": each["time"]} for each in losses(1100)]
    # The two take different ways, so a frame of one waits for the last of the other.
    ops = [op] * 1000 + ["data", "ticks"] * 50
    frames = [{"op": each, "data": row} for each, row in zip(ops, rows, strict=True)]
    for place in (1, 1000):
        frames.insert(place, {"op": "data", "name": other.name, "data": {"loss": place}})

    def send(socket, start, end):
        for number, frame in enumerate(frames[start:end], start):
            socket.send(id=number, key=f"{api.name}-{number}", **frame)

    ends = int(time.time() + 60) * 1000
    # Another process's turn holds the first frame's commit back, while later frames queue behind it.
    outside.client.hset(keys.pages(ONLY_SHELF), mapping={" turn": "another", " turn_ends": ends})
    replies = []
    with api.socket() as socket:
        send(socket, 0, 2)
        wait_for(lambda: other.step == 1)
        send(socket, 2, 1001)
        wait_for(lambda: other.step == 2)
        proxy.arm()
        outside.client.hdel(keys.pages(ONLY_SHELF), " turn", " turn_ends")
        wait_for(proxy.has_cut)
        with contextlib.suppress(ConnectionClosed):
            send(socket, 1001, None)
        with pytest.raises(ConnectionClosed):
            replies.extend(iter(socket.receive, None))
        assert socket.connection.close_code == 1013
    assert [reply["id"] for reply in replies] == list(range(len(replies)))
    assert [reply["id"] for reply in replies if reply.get("status") != 503] == [1, 1000]
    assert (api.step, other.step) == (1, 2), "the commit whose reply was cut, and the other estimator's"

    with api.socket() as socket:
        send(socket, 0, None)
        again = [socket.receive() for _ in frames]
    assert [reply["id"] for reply in again if reply["duplicate"]] == [0, 1, 1000]
    assert (api.state, other.step) == (tickstep.replay(config, rows).state, 2)


def test_a_subscriber_that_stops_reading_delays_nobody_and_skips_to_the_latest(deployment, api):
    # Documents so large that a few fill every buffer on the way.
    arms = [f"{number:064}" for number in range(1000)]
    api.create({"kind": "bandit", "method": "paper", "arms": arms, "history": 0})
    with stalled_subscriber(deployment[0], api.name) as stalled, api.socket() as reading:
        reading.ask("subscribe")
        for step in range(1, 121):
            api.take({"arm": arms[0], "reward": 0.5})
            assert reading.receive()["step"] == step
        stalled.setsockopt(SOL_SOCKET, SO_RCVBUF, 2**22)
        steps = []
        with stalled.makefile("rb") as lines:
            while steps[-1:] != [120]:
                if (line := lines.readline()).startswith(b"id: "):
                    steps.append(int(line[4:]))
    assert steps == sorted(set(steps))
    assert len(steps) < 100


def test_a_newer_format_is_refused_and_never_overwritten(deployment, api):
    client, key = deployment[1].client, f"tickstep:{{{api.name}}}:record"
    api.create().take(losses(3))
    snapshot = api.get("/snapshot")
    client.hset(key, "format", FORMAT + 1)
    stored = client.hgetall(key)
    attempts = [
        api.post({"loss": 1}),
        api.http.get(api.path),
        api.http.put(api.path, json=VAR),
        api.http.put(f"{api.path}/snapshot?replace=true", json=snapshot),
        api.patch({"history": 5}),
        api.http.delete(api.path),
    ]
    assert all("newer" in problem(reply, 409) for reply in attempts)
    assert client.hgetall(key) == stored


def _flip_a_bit(client, name):
    field = f"{name} \0\0\0\0"
    page = client.hget(keys.pages(ONLY_SHELF), field)
    client.hset(keys.pages(ONLY_SHELF), field, page[:-1] + bytes([page[-1] ^ 1]))


RECORD_DAMAGE = [
    lambda client, name: client.set(keys.record(name), "not a hash"),
    lambda client, name: client.hdel(keys.record(name), "format"),
]
DOCUMENT_DAMAGE = [
    lambda client, name: client.hset(keys.record(name), "document", "{"),
    lambda client, name: client.hset(keys.record(name), "config", json.dumps([])),
]
SHELF_DAMAGE = [
    lambda client, name: client.hset(keys.pages(ONLY_SHELF), description_field(name), "{"),
    lambda client, name: client.hdel(keys.pages(ONLY_SHELF), description_field(name)),
    lambda client, name: client.hset(keys.pages(ONLY_SHELF), sources_field(name), "7"),
    lambda client, name: client.hdel(keys.pages(ONLY_SHELF), f"{name} \1\0\0\0"),
    _flip_a_bit,
]


def test_a_damaged_estimator_breaks_neither_the_list_nor_ticks_and_can_be_restored(deployment, api, tmp_path):
    follower, tick = VAR | {"symbol": api.name}, {"symbol": api.name, "price": 1}
    cases = [(follower, damage) for damage in RECORD_DAMAGE + SHELF_DAMAGE]
    cases += [(VAR, damage) for damage in RECORD_DAMAGE + DOCUMENT_DAMAGE]
    sound, snapshots = api.named("-sound").create(follower), {}
    for number, (config, damage) in enumerate(cases):
        broken = api.named(f"-{number:02}").create(config)
        snapshots[broken.name] = broken.get("/snapshot")
        damage(deployment[1].client, broken.name)
    followers = [name for name, snapshot in snapshots.items() if "symbol" in snapshot["config"]]
    # A process that holds a follower does not read it again, so it takes a fresh one to notice.
    with Server(tmp_path, "--redis", deployment[1].url) as fresh:
        page = fresh.http.get("/v1/estimators", params={"prefix": api.name}).json()
        assert [each["name"] for each in page["estimators"]] == [sound.name]
        assert list(page["unreadable"]) == list(snapshots)
        reply = fresh.http.post("/v1/ticks", json=tick).json()
        assert (reply["moved"], sorted(reply["refused"])) == ({sound.name: 1}, followers)
        assert all("damaged" in refusal["detail"] for refusal in reply["refused"].values())
        for name, snapshot in snapshots.items():
            restored = fresh.http.put(f"/v1/estimators/{name}/snapshot?replace=true", json=snapshot)
            assert restored.status_code == 200, restored.text
        moved = fresh.http.post("/v1/ticks", json=tick).json()["moved"]
        assert moved == {sound.name: 2} | dict.fromkeys(followers, 1)


def test_a_restore_that_was_cut_short_is_finished_by_its_retry(deployment, api):
    """Its record has taken the name of a follower, which is still on its shelf."""
    snapshot, tick = api.named("-plain").create().get("/snapshot"), {"symbol": api.name, "price": 1}
    api.create(VAR | {"symbol": api.name}).ticks(tick)

    def restore():
        path = f"{api.path}/snapshot?replace=true"
        return api.http.put(path, json=snapshot, headers={"Idempotency-Key": "k"})

    deployment[2].arm()
    assert is_away(restore())
    wait_for(lambda: restore().status_code == 200)
    assert not deployment[1].client.hexists(keys.pages(ONLY_SHELF), description_field(api.name))
    assert (api.ticks(tick).json()["moved"], api.get()["config"]) == ({}, snapshot["config"])


@pytest.mark.parametrize("is_renamed", [False, True])
def test_a_batch_that_meets_a_change_midway_applies_whole(deployment, api, is_renamed):
    """With their version put back, it is as if the routes had been checked just before the change."""
    client, version = deployment[1].client, keys.routes_version(ONLY_SHELF)
    kept, old, new = (f"{api.name}-{each}" for each in ("kept", "old", "new"))
    api.create(VAR | {"positions": {kept: 1, old: 1}, "horizon": 60})
    ticks = [{"symbol": symbol, "price": 1} for symbol in (kept, new)]
    assert api.ticks(ticks).json()["unfollowed"] == [new]
    checked = client.get(version)
    assert (api.patch({"rename": {old: new}}) if is_renamed else api.post({"positions": {new: 1}})).is_success
    client.set(version, checked)
    assert api.ticks(ticks).json()["moved"] == {api.name: 4}


def test_a_flipped_bit_in_a_state_is_never_computed_on(deployment, api):
    client, key = deployment[1].client, f"tickstep:{{{api.name}}}:record"
    api.create().take(losses(30))
    state = client.hget(key, "state")
    client.hset(key, mapping={"version": "x", "state": bytes([state[0] ^ 1]) + state[1:]})
    assert "checksum" in problem(api.post({"loss": 1}), 409)
    assert api.http.delete(api.path).status_code == 204


def test_keys_end_after_100_000_newer_ones_or_an_hour(deployment, api):
    client, queue = deployment[1].client, f"tickstep:{{{api.name}}}:key-queue"

    def is_remembered(key):
        return client.hexists(f"tickstep:{{{api.name}}}:keys", key)

    api.create().take({"loss": 1}, key="first")
    now = int(client.lindex(queue, 0).split()[0])
    client.rpush(queue, *(f"{now} filler-{number}" for number in range(99_998)))
    api.take({"loss": 1}, key="the 99,999th newer")
    assert is_remembered("first")
    api.take({"loss": 1}, key="the 100,000th newer")
    assert (is_remembered("first"), client.llen(queue)) == (False, 100_000)

    client.delete(queue)
    client.rpush(queue, f"{now - 3700} the 99,999th newer", f"{now - 3400} the 100,000th newer")
    api.take({"loss": 1}, key="latest")
    assert (is_remembered("the 99,999th newer"), is_remembered("the 100,000th newer")) == (False, True)
    assert 0 < client.ttl(queue) <= 3600
