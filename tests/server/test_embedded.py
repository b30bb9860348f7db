"""Which program holds the data, and what a power cut leaves in its folder."""

import contextlib
import shutil
from pathlib import Path

import pytest
import redis

from tests.processes import Server, free_port, tickstep, wait_for
from tests.service.calling import Api, losses
from tickstep.problems import CannotStart
from tickstep.store.embedded.programs import choose_program
from tickstep.store.embedded.server import EmbeddedServer

RELEASED = Path(__file__).parents[1] / "formats" / "1" / "appendonlydir"


@pytest.fixture(scope="module")
def programs():
    found = {"redis": shutil.which("redis-server"), "valkey": shutil.which("valkey-server")}
    if not all(found.values()) or choose_program(found["redis"]).product != "Redis":
        pytest.skip("needs Redis's redis-server and Valkey 9's valkey-server on the PATH")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PATH", "")
        return found | {"bundled": str(choose_program().path)}


@pytest.fixture
def on_path(programs, tmp_path, monkeypatch):
    """Leaves only those programs on the PATH."""
    folder = tmp_path / "bin"
    folder.mkdir()
    monkeypatch.setenv("PATH", str(folder))

    def link(*names):
        for name in names:
            (folder / f"{name}-server").symlink_to(programs[name])
        return folder

    return link


@contextlib.contextmanager
def opened(folder, program=None):
    with EmbeddedServer(folder, program) as path, redis.Redis(unix_socket_path=str(path)) as client:
        yield client


def contents(client):
    readers = {
        b"string": client.get,
        b"hash": client.hgetall,
        b"set": client.smembers,
        b"list": lambda key: client.lrange(key, 0, -1),
        b"zset": lambda key: client.zrange(key, 0, -1, withscores=True),
    }
    return {key: (readers[client.type(key)](key), client.pexpiretime(key)) for key in client.scan_iter()}


def wait_for_rewrite(client):
    wait_for(lambda: not client.info("persistence")["aof_rewrite_in_progress"])
    assert client.info("persistence")["aof_last_bgrewrite_status"] == "ok"


def stored_files(folder):
    return {path.name: path.read_bytes() for path in (folder / "appendonlydir").iterdir()}


def last_part(folder):
    (part,) = folder.glob("appendonlydir/*.incr.aof")
    return part


def test_the_named_program_comes_first_then_valkey_then_redis_then_the_bundled_one(on_path):
    assert choose_program().is_bundled
    folder = on_path("redis")
    assert choose_program().path == folder / "redis-server"
    on_path("valkey")
    assert choose_program().path == folder / "valkey-server"
    assert choose_program("redis-server").path == folder / "redis-server"


def test_a_program_that_is_broken_or_too_old_is_passed_over_and_refused_by_name(on_path):
    folder = on_path()
    for name, script in {"valkey-server": "exit 127", "redis-server": "echo Redis server v=6.2.14"}.items():
        (folder / name).write_text(f"#!/bin/sh\n{script}\n")
        (folder / name).chmod(0o755)
    assert choose_program().is_bundled
    for name, cause in [
        ("valkey-server", "does not run as a Valkey or Redis server"),
        ("redis-server", r"Redis 6\.2\.14 .* Redis 7\.0 or later"),
        ("absent", "there is no program absent"),
    ]:
        with pytest.raises(CannotStart, match=cause):
            choose_program(name)


def test_the_bundled_server_is_the_last_resort_and_the_start_up_line_says_so(tmp_path):
    with Server(tmp_path, env={"PATH": str(tmp_path)}) as server:
        assert Api([server], "a").create().take(losses(3))["last_step"] == 3
        with server.embedded_redis() as client:
            running = client.info("server")
        said = server.log_lines()[-1]["embedded_server"]
    assert said == f"Valkey {running['valkey_version']} (bundled, {running['executable']})"


def test_a_released_folder_is_refused_to_a_named_redis_and_left_as_it_is(programs, tmp_path):
    shutil.copytree(RELEASED, tmp_path / "appendonlydir")
    setting = {"TICKSTEP_EMBEDDED_SERVER": programs["redis"]}
    done = tickstep("serve", "--port", free_port(), "--data-dir", tmp_path, env=setting)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "VALKEY080, which needs Valkey 9 or later" in done.stderr
    assert stored_files(tmp_path) == stored_files(RELEASED.parent)


@pytest.mark.parametrize("installed", [["redis"], ["redis", "valkey"]])
def test_a_released_folder_goes_to_a_valkey_and_after_that_redis_can_open_it(on_path, installed, tmp_path):
    folder = on_path(*installed)
    shutil.copytree(RELEASED, tmp_path / "appendonlydir")
    with opened(tmp_path) as client:
        assert (Path(client.info("server")["executable"]).parent == folder) == ("valkey" in installed)
        before = contents(client)
        wait_for_rewrite(client)
    assert len(before) == 48
    with opened(tmp_path, "redis-server") as client:
        assert contents(client) == before


@pytest.mark.parametrize("writer", ["redis", "valkey", "bundled"])
@pytest.mark.parametrize("is_rewritten", [False, True])
def test_a_new_folder_opens_with_every_server(programs, writer, is_rewritten, tmp_path):
    with opened(tmp_path, programs[writer]) as client:
        client.setrange("history", 5, bytes(range(256)))
        client.hset("record", mapping={"state": b"\0\r\n", "version": 1})
        client.zadd("catalog", {"a": 0})
        client.sadd("followers", "a")
        client.eval("redis.call('RPUSH', KEYS[1], 'k') redis.call('EXPIRE', KEYS[1], 3600)", 1, "keys")
        if is_rewritten:
            client.bgrewriteaof()
            wait_for_rewrite(client)
        written = contents(client)
    for reader in programs.values():
        with opened(tmp_path, reader) as client:
            assert contents(client) == written


@pytest.mark.parametrize("program", ["redis", "valkey", "bundled"])
def test_zeros_after_any_part_of_a_commit_cost_only_that_commit(programs, program, tmp_path, caplog):
    def commit(client, value):
        client.eval("redis.call('SET', 'a', ARGV[1]) redis.call('SET', 'b', ARGV[1])", 0, value)

    kept = b"acknowledged\0\0"
    with opened(tmp_path, programs[program]) as client:
        commit(client, kept)
        synced = last_part(tmp_path).stat().st_size
        commit(client, b"in\0flight")
    whole = last_part(tmp_path).read_bytes()
    for cut in (synced, synced + 1, synced + 5, whole.rindex(b"flight"), len(whole) - 14, len(whole) - 1):
        damaged = whole[:cut] + bytes(100_000)
        last_part(tmp_path).write_bytes(damaged)
        with opened(tmp_path, programs[program]) as client:
            assert client.mget("a", "b") == [kept, kept]
            commit(client, b"later")
        assert Path(caplog.records[-1].copy).read_bytes() == damaged
        with opened(tmp_path, programs[program]) as client:
            assert client.mget("a", "b") == [b"later", b"later"]
    assert len(list(tmp_path.glob("*.damaged"))) == 6


def test_damage_before_acknowledged_data_is_reported_and_not_cut_away(tmp_path):
    with opened(tmp_path) as client:
        client.set("a", 1)
    part = last_part(tmp_path)
    part.write_bytes(part.read_bytes() + bytes(512) + part.read_bytes())
    before = stored_files(tmp_path)
    with pytest.raises(CannotStart, match=rf"{part.name}.*restore a backup") as refusal, opened(tmp_path):
        pass
    assert "check-aof" not in str(refusal.value)
    assert stored_files(tmp_path) == before
