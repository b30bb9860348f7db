"""Tokens, other sites' pages, and secrets."""

import json

import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus

from tests import processes
from tests.processes import RedisServer, Server, free_port
from tests.service.calling import POOLS, VAR, Api, problem

TOKENS = {"read": "r-5ecret", "write": "w-5ecret", "admin": "a-5ecret"}
DESK = "https://desk.example.com"


def bearer(role):
    return {"Authorization": f"Bearer {TOKENS.get(role, role)}"} if role else {}


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    """On a Redis that has a password, keeps nothing on disk, and evicts."""
    folder = tmp_path_factory.mktemp("guarded")
    careless = ["--appendonly", "no", "--maxmemory-policy", "allkeys-lru"]
    with RedisServer(folder, *careless, password="p-5ecret") as outside:
        env = {
            "TICKSTEP_READ_TOKEN": TOKENS["read"],
            "TICKSTEP_WRITE_TOKEN": TOKENS["write"],
            "TICKSTEP_TOKEN": TOKENS["admin"],
            "TICKSTEP_REDIS": outside.url,
            "TICKSTEP_CORS_ORIGINS": DESK,
            "TICKSTEP_ALLOWED_HOSTS": "risk.example.com",
        }
        with Server(folder, env=env) as server:
            server.http.put("/v1/estimators/pools", json=POOLS, headers=bearer("admin")).raise_for_status()
            server.outside = outside
            yield server


def test_every_route_needs_its_token(guarded):
    paths = guarded.http.get("/openapi.json").json()["paths"]
    assert len(paths) > 10
    weakest = {"get": "read", "post": "write", "put": "admin", "patch": "admin", "delete": "admin"}
    roles = list(TOKENS)
    for template, methods in paths.items():
        for method in methods:
            path = template.replace("{name}", "absent")

            def status(role, method=method, path=path):
                return guarded.http.request(method, path, headers=bearer(role)).status_code

            if path in ("/healthz", "/readyz"):
                assert status(None) == 200
                continue
            assert (status(None), status("wrong")) == (401, 401), (method, path)
            for role in roles:
                is_enough = roles.index(role) >= roles.index(
                    "read" if path.endswith("/explain") else weakest[method]
                )
                assert status(role) in ((200, 400, 404, 422) if is_enough else (403,)), (method, path, role)


def test_a_token_in_the_url_is_no_token(guarded):
    reply = guarded.http.get(
        "/v1/estimators", params={"token": TOKENS["admin"], "access_token": TOKENS["admin"]}
    )
    assert "Bearer" in problem(reply, 401)


def test_a_socket_has_the_rights_of_its_header_or_its_auth_frame(guarded):
    api = Api([guarded], "pools")
    feedback = {"sent": {"A": 1}, "filled": {"A": 1}}
    with api.socket() as socket:
        assert socket.ask("subscribe")["status"] == 401
        assert socket.ask("auth", token=TOKENS["read"]) == {"op": "ack"}
        assert [socket.ask(op, data=feedback)["status"] for op in ("data", "ticks", "decide")] == [403] * 3
        assert socket.ask("subscribe")["op"] == "update"
    with api.socket(additional_headers=bearer("write")) as socket:
        assert socket.ask("data", data=feedback)["op"] == "ack"
    with api.socket() as socket:
        socket.send("auth", token="wrong-5ecret")
        socket.send("auth", token=TOKENS["admin"])
        assert socket.receive()["status"] == 401
        with pytest.raises(ConnectionClosed):
            socket.receive()


def test_a_reader_may_ask_a_book_anything_and_only_the_admin_may_change_it(guarded):
    api, question = Api([guarded], "book"), {"positions": {"A": 3}, "shocks": {"A": -0.5}}
    guarded.http.put(api.path, json={"kind": "var", "positions": {"A": 1}}, headers=bearer("admin"))
    guarded.http.post(f"{api.path}/data", json={"price": 10}, headers=bearer("write"))
    assert (
        guarded.http.post(f"{api.path}/explain", json=question, headers=bearer("read")).json()["shock_loss"]
        == 15
    )
    for role, patched in (("read", "error"), ("write", "error"), ("admin", "ack")):
        with api.socket(additional_headers=bearer(role)) as socket:
            assert socket.ask("explain", data=question)["shock_loss"] == 15
            assert socket.ask("patch", data={"limit": 5})["op"] == patched


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://other.example.com"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Host": "rebound.example.com"},
        {"Host": "localhost.example.com", "Origin": "http://localhost.example.com"},
    ],
)
def test_a_page_from_another_site_can_neither_read_nor_post(server, name, headers):
    api = Api([server], name).create(VAR)
    problem(server.http.get(api.path, headers=headers), 403)
    plain = headers | {"Content-Type": "text/plain"}
    problem(server.http.post(f"{api.path}/data", content='{"loss": 1}', headers=plain), 403)
    if "Origin" in headers:
        with pytest.raises(InvalidStatus, match="403"), api.socket(origin=headers["Origin"]):
            pass
    assert api.step == 0
    assert server.http.post(f"{api.path}/data", json={"loss": 1}, headers={"Origin": server.url}).is_success


def test_a_desks_own_site_and_name_can_be_allowed(guarded):
    asking = {
        "Access-Control-Request-Method": "POST",
        "Access-Control-Request-Headers": "authorization,idempotency-key",
    }
    for origin, is_allowed in ((DESK, True), ("https://other.example.com", False)):
        preflight = guarded.http.options("/v1/ticks", headers=asking | {"Origin": origin})
        read = guarded.http.get("/v1/estimators", headers=bearer("read") | {"Origin": origin})
        for reply in (preflight, read):
            assert reply.is_success == is_allowed
            assert reply.headers.get("access-control-allow-origin") == (origin if is_allowed else None)
    assert guarded.http.get(
        "/v1/estimators", headers=bearer("read") | {"Host": "risk.example.com"}
    ).is_success


@pytest.mark.parametrize("arguments", [["--host", "0.0.0.0"], ["--cors-origins", "*"]])
def test_an_open_service_with_no_token_refuses_to_start(tmp_path, arguments):
    refused = processes.tickstep("serve", "--port", free_port(), *arguments, cwd=tmp_path)
    assert refused.returncode == 1
    assert "TICKSTEP_TOKEN" in refused.stderr
    assert list(tmp_path.iterdir()) == []


def test_an_outside_redis_that_can_lose_our_keys_is_warned_of(guarded):
    warnings = [line["message"] for line in guarded.log_lines() if line["level"] == "warning"]
    assert ["persistence" in warnings[0], "evict" in warnings[1]] == [True, True]


@pytest.mark.parametrize("password", ["wrong-5ecret", "5ecret/5ecret", "1#5ecret", "[5ecret"])
def test_a_redis_that_cannot_be_used_gets_a_plain_message_with_no_password(guarded, password):
    url = f"redis://:{password}@127.0.0.1:{guarded.outside.port}"
    refused = processes.tickstep("serve", "--port", free_port(), "--redis", url)
    assert (refused.returncode, refused.stderr.count("\n")) == (1, 1)
    assert "password" in refused.stderr
    assert "5ecret" not in refused.stderr


def test_no_secret_reaches_the_log_or_the_metrics_even_when_redis_is_away(guarded):
    guarded.outside.kill()
    replies = [guarded.http.get(f"/v1/estimators?token={TOKENS['read']}", headers=bearer("read"))]
    replies += [guarded.http.get(path, headers=bearer("read")) for path in ("/readyz", "/readyz", "/metrics")]
    guarded.outside.start()
    assert "Redis is away" in guarded.log
    assert "5ecret" not in json.dumps([guarded.log, *(reply.text for reply in replies[1:])])
