"""Connecting to real Redis servers: logging in, TLS and replicas."""

import asyncio
import contextlib
import shutil
import subprocess

import pytest

from tests.processes import RedisServer, Server, free_port, wait_for
from tests.service.calling import POOLS, problem
from tickstep.engine.engine import Engine
from tickstep.limits import Limits
from tickstep.store.address import parse_address
from tickstep.store.connection import Refused
from tickstep.store.nodes import Nodes


def ask(url, *command):
    async def run():
        async with contextlib.AsyncExitStack() as stack:
            nodes = Nodes([parse_address(url)])
            stack.push_async_callback(nodes.close)
            return {str(node): reply for node, reply in (await nodes.ask_primaries(*command)).items()}

    return asyncio.run(run())


def test_a_user_with_no_password_is_never_taken_for_the_default_user(tmp_path):
    with RedisServer(tmp_path) as redis:
        redis.command("ACL", "SETUSER", "open", "on", "nopass", "+@all")
        redis.command("ACL", "SETUSER", "locked", "on", ">sesame", "+@all")
        assert list(ask(f"redis://open@127.0.0.1:{redis.port}", "ACL", "WHOAMI").values()) == [b"open"]
        with pytest.raises(Refused, match="a user and no password"):
            ask(f"redis://locked@127.0.0.1:{redis.port}", "PING")


def test_a_decision_does_not_queue_behind_a_wait_for_replicas(tmp_path, monkeypatch):
    # With no limit on WAIT, only a decision that goes another way is ever answered.
    monkeypatch.setattr("tickstep.store.nodes._REPLICA_WAIT_MS", 0)

    async def run(redis):
        nodes = Nodes([parse_address(redis.url)])
        engine = Engine(nodes, Limits())
        await engine.create("pools", POOLS)
        nodes.wait_replicas = 1
        write = asyncio.create_task(engine.create("other", POOLS))
        while b"blocked_clients:1" not in redis.command("INFO", "clients"):
            await asyncio.sleep(0.01)
        assert (await engine.decide("pools", {"volume": 100}))["step"] == 0
        assert not write.done()
        write.cancel()
        await engine.close()

    with RedisServer(tmp_path) as redis:
        asyncio.run(run(redis))


def test_a_service_on_a_read_only_replica_is_not_ready_until_that_is_promoted(tmp_path):
    with (
        RedisServer(tmp_path / "primary", "--repl-diskless-sync-delay", 0) as primary,
        RedisServer(tmp_path / "replica", "--replicaof", "127.0.0.1", primary.port) as replica,
    ):
        wait_for(lambda: b"master_link_status:up" in replica.command("INFO", "replication"))
        with Server(tmp_path, "--redis", replica.url) as server:
            assert "is a replica" in server.log
            assert "read-only replica" in problem(server.http.get("/readyz"), 503)
            replica.command("REPLICAOF", "NO", "ONE")
            wait_for(lambda: server.http.get("/readyz").is_success)
            replica.command("CONFIG", "SET", "maxmemory", 1)
            assert server.http.get("/readyz").is_success


def certificate(folder, name, *options):
    if not shutil.which("openssl") or not shutil.which("redis-server"):
        pytest.skip("needs openssl and redis-server on the PATH")
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2"
    files = f"-subj /CN={name} -keyout {name}.key -out {name}.pem"
    subprocess.run([*request.split(), *files.split(), *options], cwd=folder, check=True, capture_output=True)


@contextlib.contextmanager
def secure_redis(folder, label, certified_as, *arguments):
    """It also has a plain port, for the test's own commands."""
    signing = (
        f"-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE -addext subjectAltName={certified_as}"
    )
    certificate(folder, label, *signing.split())
    port = free_port()
    settings = f"--tls-port {port} --tls-auth-clients no --tls-ca-cert-file ../ca.pem"
    settings += f" --tls-cert-file ../{label}.pem --tls-key-file ../{label}.key"
    with RedisServer(
        folder / label, *settings.split(), *arguments, binary=shutil.which("redis-server")
    ) as redis:
        redis.tls_port = port
        yield redis


@pytest.mark.parametrize(
    ("certified_as", "is_trusted"),
    [
        ("DNS:localhost", True),
        ("IP:127.0.0.1", True),
        ("DNS:second.test", True),
        ("DNS:stranger.test", False),
    ],
)
def test_a_cluster_that_announces_addresses_may_have_certificates_for_hosts(
    tmp_path, certified_as, is_trusted
):
    certificate(tmp_path, "ca", "-addext", "keyUsage=critical,keyCertSign,cRLSign")
    bus_port = free_port()
    settings = ["--cluster-enabled", "yes", "--tls-cluster", "yes", "--cluster-port"]
    with (
        secure_redis(tmp_path, "first", "DNS:localhost", *settings, free_port()) as first,
        secure_redis(
            tmp_path,
            "second",
            certified_as,
            *settings,
            bus_port,
            "--cluster-announce-hostname",
            "second.test",
        ) as second,
    ):
        first.command("CLUSTER", "ADDSLOTSRANGE", 0, 8191)
        second.command("CLUSTER", "ADDSLOTSRANGE", 8192, 16383)
        first.command("CLUSTER", "MEET", "127.0.0.1", second.tls_port, bus_port)
        wait_for(lambda: str(first.command("CLUSTER", "SLOTS")).count("second.test"))
        url = f"rediss://localhost:{first.tls_port}?ssl_ca_certs={tmp_path}/ca.pem&ssl_strict=true"
        if is_trusted:
            assert ask(url, "PING")[f"127.0.0.1:{second.tls_port}"] == b"PONG"
        else:
            with pytest.raises(Refused, match="mismatch"):
                ask(url, "PING")


def test_a_refused_certificate_comes_with_what_to_do(tmp_path):
    certificate(tmp_path, "ca")
    with secure_redis(tmp_path, "redis", "DNS:localhost") as redis:
        url = f"rediss://localhost:{redis.tls_port}"
        with pytest.raises(Refused, match="give that CA's file as ssl_ca_certs"):
            ask(url, "PING")
        url += f"?ssl_ca_certs={tmp_path}/ca.pem"
        with pytest.raises(Refused, match=r"key usage.*3\.13.*ssl_strict=false"):
            ask(f"{url}&ssl_strict=true", "PING")
        assert list(ask(f"{url}&ssl_strict=false", "PING").values()) == [b"PONG"]
        with pytest.raises(Refused, match="a host that the certificate names"):
            ask(f"{url}&ssl_strict=false".replace("localhost", "127.0.0.1"), "PING")
