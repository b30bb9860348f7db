"""Each limit is named when it is passed, and nothing is applied."""

import socket

import pytest

from tests.processes import Server, wait_for
from tests.service.calling import POOLS, VAR, Api, losses, problem
from tickstep.estimators.registry import kinds

LOWERED = {"BODY_BYTES": 20_000, "DATA": 100, "DATA_VALUES": 150, "SOURCES": 2, "WAITING_BYTES": 30_000}


@pytest.fixture(scope="module")
def strict(tmp_path_factory):
    env = {f"TICKSTEP_MAX_{limit}": str(value) for limit, value in LOWERED.items()}
    with Server(tmp_path_factory.mktemp("strict"), env=env) as running:
        yield running


def begin_request(server, line, length):
    connection = socket.create_connection(("127.0.0.1", server.port))
    headers = f"Host: localhost\r\nContent-Length: {length}\r\nExpect: 100-continue"
    connection.sendall(f"{line} HTTP/1.1\r\n{headers}\r\n\r\n".encode())
    return connection


@pytest.mark.parametrize(
    "line",
    [
        "PUT /v1/estimators/a",
        "PUT /v1/estimators/a/snapshot",
        "POST /v1/estimators/a/data",
        "POST /v1/estimators/a/decide",
        "POST /v1/ticks",
        "POST /v1/files",
    ],
)
def test_a_large_body_is_refused_before_it_is_sent(server, line):
    with begin_request(server, line, 16 * 2**20 + 1) as connection:
        assert connection.recv(100).startswith(b"HTTP/1.1 413")


def test_a_body_of_undeclared_length_and_a_frame_are_held_to_the_limit(strict, name):
    api = Api([strict], name).create()
    chunks = iter([b"[", b" " * 20_000, b"]"])
    assert "TICKSTEP_MAX_BODY_BYTES" in problem(strict.http.post(f"{api.path}/data", content=chunks), 413)
    with api.socket() as frames:
        assert frames.ask("data", data=[{"loss": 1}] * 2000)["status"] == 413
        assert frames.ask("data", data={"loss": 1})["step"] == 1


def test_data_values_and_sources_are_limited(strict, name):
    api = Api([strict], name).create()
    assert "TICKSTEP_MAX_DATA)" in problem(api.post(losses(101)), 422)
    assert "TICKSTEP_MAX_DATA)" in problem(api.ticks([{"symbol": "A", "price": 1}] * 101), 422)
    pools = api.named("-pools").create(POOLS)
    assert "TICKSTEP_MAX_DATA_VALUES" in problem(pools.post([{"sent": {}, "filled": {}}] * 76), 422)
    for source in "ab":
        api.take(losses(100), source=source, offset=0)
    assert "TICKSTEP_MAX_SOURCES" in problem(api.post(losses(1), source="c", offset=0), 422)
    assert (api.take(losses(1), source="a", offset=100)["step"], pools.step) == (201, 0)


def test_draws_are_limited(server, name):
    api = Api([server], name).create(kinds()["correlation"].examples[0].config | {"draws_per_quote": 10_000})
    assert "TICKSTEP_MAX_DRAWS" in problem(api.post([{"price": 30}] * 2001), 422)


def test_too_much_waiting_data_is_a_429_until_it_has_gone(strict, name):
    api = Api([strict], name).create()
    body = "[" + " " * 15_000 + "]"

    def would_be_refused():
        """It sends no body, or that could be the one to get the room."""
        with begin_request(strict, f"POST {api.path}/data", len(body)) as asking:
            return asking.recv(100).startswith(b"HTTP/1.1 429")

    with begin_request(strict, f"POST {api.path}/data", 20_000) as unfinished:
        unfinished.sendall(b" " * 19_000)
        wait_for(would_be_refused)
        refused = api.post(body)
        assert "TICKSTEP_MAX_WAITING_BYTES" in problem(refused, 429)
        assert refused.headers["retry-after"] == "1"
    wait_for(lambda: api.post(body).is_success)


@pytest.mark.parametrize(
    ("config", "limit"),
    [
        (VAR | {"history": 100_001}, "HISTORY_ROWS"),
        ({"kind": "bandit", "arms": list(map(str, range(100))), "history": 60_000}, "HISTORY_VALUES"),
        ({"kind": "bandit", "arms": list(map(str, range(1001)))}, "NAMES"),
        (VAR | {"positions": dict.fromkeys(map(str, range(1001)), 1), "horizon": 1}, "NAMES"),
        ({"kind": "allocator", "rebates": {"x" * 65: 1}}, "NAME_LENGTH"),
        ({"kind": "allocator", "rebates": {"A": 1e31}}, "NUMBER"),
    ],
)
def test_a_config_is_held_to_the_limits_also_inside_a_snapshot(server, name, config, limit):
    api = Api([server], name)
    assert f"TICKSTEP_MAX_{limit})" in problem(server.http.put(api.path, json=config), 422)
    snapshot = api.named("-small").create().get("/snapshot") | {"config": config}
    assert f"TICKSTEP_MAX_{limit})" in problem(server.http.put(f"{api.path}/snapshot", json=snapshot), 422)
