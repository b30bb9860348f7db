"""The service under a Redis user with few rights."""

import ast
import asyncio
import re
import shutil
from pathlib import Path

import pytest

from tests.processes import RedisServer, Server, free_port, tickstep, wait_for
from tests.service.calling import VAR, Api, losses, problem
from tests.service.faults import ONLY_SHELF
from tickstep import store
from tickstep.store import keys, rights
from tickstep.store.address import parse_address
from tickstep.store.nodes import Nodes

SOURCE = Path(store.__file__).parents[1]
MANUAL = (Path(__file__).parents[2] / "docs" / "running.md").read_text()
LEAST = re.search(r">PASSWORD (.*?)```", MANUAL, re.DOTALL)[1].split()


def user(redis, name, *rules):
    redis.command("ACL", "SETUSER", name, "on", ">sesame", *rules)
    return f"redis://{name}:sesame@127.0.0.1:{redis.port}"


@pytest.fixture(scope="module")
def redis(tmp_path_factory):
    with RedisServer(tmp_path_factory.mktemp("rights"), binary=shutil.which("redis-server")) as running:
        yield running


@pytest.fixture(scope="module")
def service(redis):
    with Server(redis.folder, "--redis", user(redis, "least", *LEAST)) as running:
        yield running


@pytest.fixture
def api(redis, service, name):
    yield Api([service], name).create(VAR | {"symbol": name, "history": 3})
    user(redis, "least", *LEAST)


def stored(redis):
    """All but two tokens, which only make other processes look again."""

    def value_of(key):
        if key.endswith(b":routes") or (
            key.endswith(b":record") and redis.command("HEXISTS", key, "shelved")
        ):
            return None
        # A dump of a set or a hash has no fixed order.
        if (its_type := redis.command("TYPE", key)) == b"hash":
            flat = redis.command("HGETALL", key)
            return dict(zip(flat[::2], flat[1::2], strict=True))
        return set(redis.command("SMEMBERS", key)) if its_type == b"set" else redis.command("DUMP", key)

    return {key: value_of(key) for key in redis.command("KEYS", "*")}


def test_the_list_of_commands_is_what_the_code_sends(redis):
    known = {entry[0].decode().upper() for entry in redis.command("COMMAND")}
    sent = set()
    for script in SOURCE.glob("store/**/*.lua"):
        sent |= set(re.findall(r"'([A-Z]+)'", script.read_text()))
    for module in [*SOURCE.glob("store/**/*.py"), *SOURCE.glob("engine/**/*.py")]:
        # The embedded server has no users.
        if module.stem != "rights" and module.parent.name != "embedded":
            nodes = ast.walk(ast.parse(module.read_text()))
            sent |= {node.value for node in nodes if isinstance(node, ast.Constant)}
    listed = [
        *rights.COMMANDS,
        *rights.FOR_NEWS,
        *rights.FOR_A_CLUSTER,
        *rights.FOR_REPLICAS,
        *rights.UNCHECKED,
    ]
    # READONLY is also the name of an error.
    assert (sent & known) - {"READONLY"} == {command.split()[0] for command in listed}


def test_the_manual_grants_exactly_the_commands_that_are_checked():
    assert {rule[1:].upper() for rule in LEAST if rule[0] == "+"} == {*rights.COMMANDS, *rights.FOR_NEWS}


def test_everything_works_under_the_rights_in_the_manual(redis, service, api):
    redis.command("ACL", "LOG", "RESET")
    with api.events() as events:
        wait_for(lambda: redis.command("PUBSUB", "NUMSUB", keys.channel(api.name))[1])
        for second in range(6):
            tick = {"symbol": api.name, "price": 100 + second, "time": 1_700_000_000 + second}
            assert api.ticks(tick, key=f"k{second}").json()["moved"] == {api.name: second + 1}
        assert any(event["id"] == "6" for event in events)
    assert api.patch({"history": 4}, key="patch").status_code == 200
    assert api.get("/history")["columns"]["step"] == [4, 5, 6]
    assert api.http.put(f"{api.path}/snapshot?replace=true", json=api.get("/snapshot")).status_code == 200
    assert api.name in service.http.get("/v1/estimators").text
    assert service.http.get("/readyz").status_code == 200
    assert api.http.delete(api.path, headers={"Idempotency-Key": "k"}).status_code == 204
    assert redis.command("ACL", "LOG") == []


@pytest.mark.parametrize("command", ["time", "llen", "lrange", "rpush", "expire", "hset", "get"])
def test_a_post_that_lacks_a_right_writes_nothing(redis, service, api, command):
    plain = api.named("-plain").create(VAR | {"history": 3})
    plain.take(losses(2))
    before = stored(redis)
    user(redis, "least", f"-{command}")
    problem(plain.post(losses(2, 2), key="k"), 503)
    assert stored(redis) == before
    user(redis, "least", f"+{command}")
    assert plain.take(losses(2, 2), key="k")["step"] == 4


@pytest.mark.parametrize("command", ["hset", "setrange"])
def test_a_post_with_no_key_that_lacks_a_right_writes_nothing(redis, api, command):
    plain = api.named("-plain").create(VAR)
    plain.take(losses(2))
    before = stored(redis)
    user(redis, "least", f"-{command}")
    assert f"NOPERM this user may not run {command.upper()}" in problem(plain.post(losses(1, 2)), 503)
    assert stored(redis) == before
    user(redis, "least", f"+{command}")
    assert plain.take(losses(1, 2))["step"] == 3


@pytest.mark.parametrize("command", ["time", "rpush", "expire", "hset", "setrange"])
def test_ticks_that_lack_a_right_write_nothing(redis, api, command):
    ticks = [{"symbol": api.name, "price": price} for price in (1, 2)]
    before = stored(redis)
    user(redis, "least", f"-{command}")
    problem(api.ticks(ticks, key=api.name), 503)
    assert stored(redis) == before
    user(redis, "least", f"+{command}")
    assert api.ticks(ticks, key=api.name).json()["moved"] == {api.name: 2}


@pytest.mark.parametrize("command", ["unlink", "hset", "expire"])
def test_a_restore_or_delete_that_lacks_a_right_writes_nothing(redis, api, command):
    snapshot, key = api.get("/snapshot"), {"Idempotency-Key": "k"}
    api.ticks([{"symbol": api.name, "price": price} for price in (1, 2)])
    before = stored(redis)
    user(redis, "least", f"-{command}")
    restored = api.http.put(f"{api.path}/snapshot?replace=true", json=snapshot, headers=key)
    for reply in (restored, api.http.delete(api.path, headers=key)):
        assert f"NOPERM this user may not run {command.upper()}" in problem(reply, 503)
    assert stored(redis) == before


def test_a_catalog_with_a_key_of_another_type_is_not_half_written(redis, api):
    other = api.named("-other")
    redis.command("SET", keys.routes(ONLY_SHELF, other.name), "text")
    before = stored(redis)
    assert "another type" in problem(api.http.put(other.path, json=VAR | {"symbol": other.name}), 409)
    assert stored(redis) == before


@pytest.mark.parametrize(
    ("rules", "options", "named"),
    [
        ("~* &* +@read +@write +@scripting +@connection +@pubsub", [], "run TIME (NOPERM)"),
        ("~* &* +@all -wait -ltrim", ["--wait-replicas", 1], "run LTRIM, WAIT (NOPERM)"),
        ("~* &* +@all -@scripting", [], "run EVAL (NOPERM)"),
        ("~other:* &* +@all", [], "~tickstep:*"),
    ],
)
def test_a_missing_right_is_named_at_the_start(redis, name, rules, options, named):
    ended = tickstep("serve", "--port", 0, "--redis", user(redis, name, *rules.split()), *options)
    assert ended.returncode != 0
    assert named in ended.stderr
    assert "sesame" not in ended.stderr


def test_a_cluster_that_refuses_its_map_is_not_taken_for_a_lone_redis(tmp_path):
    with RedisServer(tmp_path, "--cluster-enabled", "yes", "--cluster-port", free_port()) as node:
        ended = tickstep("serve", "--port", 0, "--redis", user(node, "least", *LEAST))
    assert ended.returncode != 0
    assert "CLUSTER SLOTS (NOPERM)" in ended.stderr


def test_a_refusal_to_subscribe_is_reported_and_only_delays(redis, service, api):
    async def check():
        nodes = Nodes([parse_address(user(redis, "least", "resetchannels"))])
        try:
            return await rights.check_rights(nodes)
        finally:
            await nodes.close()

    (warning,) = asyncio.run(check())
    assert "PUBLISH, SUBSCRIBE (NOPERM)" in warning
    with api.events() as events:
        wait_for(lambda: "refuses SUBSCRIBE" in service.log)
        api.ticks({"symbol": api.name, "price": 1})
        assert any(event["id"] == "1" for event in events)
    assert "NOPERM" in next(line for line in service.log.splitlines() if "refuses SUBSCRIBE" in line)
