"""HTTP as other people's software speaks it."""

import gzip
import json
import re
import shutil
import socket
import subprocess

import pytest

from tests.service.calling import POOLS, Api, losses, problem

GZIP = {"Content-Encoding": "gzip"}
BODY_LIMIT = 16 * 2**20


@pytest.fixture
def api(server, name):
    """Nothing here depends on the kind of Redis."""
    return Api([server], name)


@pytest.mark.parametrize(
    "header", ["Accept: */*", "Transfer-Encoding: chunked", "Expect: 100-continue", "Connection: close"]
)
def test_a_request_that_offers_http2_keeps_its_body(server, api, header):
    curl = shutil.which("curl") or pytest.skip("needs curl on the PATH")

    def call(path, body, *options):
        command = [curl, "-sS", "--http2", "--noproxy", "*", "-H", header, "-d", "@-", *options]
        done = subprocess.run(
            [*command, server.url + path], input=json.dumps(body).encode(), capture_output=True, timeout=60
        )
        return json.loads(done.stdout)

    assert call(api.path, {"kind": "var"}, "-X", "PUT").get("step") == 0
    assert call(f"{api.path}/data", losses(1)).get("step") == 1
    assert call(f"{api.path}/data", losses(20_000, 1)).get("step") == 20_001


@pytest.mark.parametrize("piece", [1, 10_000])
def test_offers_on_one_connection_are_each_served_once_however_the_bytes_arrive(server, api, piece):
    api.create()
    head = f"POST {api.path}/data HTTP/1.1\r\nHost: localhost\r\nUpgrade: h2c\r\nContent-Length: 11\r\n"
    sent = "".join(
        f'{head}Connection: {connection}\r\n\r\n{{"loss": {loss}}}'
        for loss, connection in enumerate(["Upgrade", "Upgrade", "Upgrade, close"])
    ).encode()
    with socket.create_connection(("127.0.0.1", server.port), timeout=30) as connection:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for start in range(0, len(sent), piece):
            connection.sendall(sent[start : start + piece])
        with connection.makefile("rb") as replies:
            assert re.findall(rb"HTTP/1.1 (\d+)", replies.read()) == [b"200"] * 3
    assert api.get("/history")["columns"]["loss"] == [0, 1, 2]


def test_every_body_may_be_gzipped(api):
    def send(method, path, body):
        text = body if isinstance(body, bytes) else json.dumps(body).encode()
        in_two_members = gzip.compress(text[:5]) + gzip.compress(text[5:])
        return api.http.request(method, path, content=in_two_members, headers=GZIP).raise_for_status().json()

    send("PUT", api.path, {"kind": "var", "symbol": api.name})
    assert send("POST", f"{api.path}/data", {"price": 1})["step"] == 1
    assert send("POST", "/v1/ticks", {"symbol": api.name, "price": 2})["moved"] == {api.name: 2}
    assert send("PUT", f"{api.path}.copy/snapshot", api.get("/snapshot"))["step"] == 2
    assert send("POST", "/v1/files", b"date,close\n2024-01-15,10\n2024-01-16,11\n")["rows"] == 2
    pools = api.named("-pools").create(POOLS)
    assert sum(send("POST", f"{pools.path}/decide", {"volume": 70})["sent"].values()) == 70


def test_the_body_limit_is_on_what_a_body_unpacks_to(api):
    def post(size):
        packed = gzip.compress(b'{"loss": 1}'.ljust(size), 1)
        return api.http.post(f"{api.path}/data", content=packed, headers=GZIP)

    api.create()
    assert "TICKSTEP_MAX_BODY_BYTES" in problem(post(BODY_LIMIT + 1), 413)
    assert post(BODY_LIMIT).json()["step"] == 1


def test_a_damaged_or_unknown_packing_applies_nothing(api):
    def post(body, encoding="gzip"):
        return api.http.post(f"{api.path}/data", content=body, headers={"Content-Encoding": encoding})

    api.create()
    plain = b'{"loss": 1}'
    packed = gzip.compress(plain)
    for body in (plain, packed[:-1], packed[:-8] + bytes(8), packed + b"more", packed[:10] + b"\xff" * 20):
        assert "not whole gzip" in problem(post(body), 400)
    for encoding in ("br", "gzip, gzip"):
        assert encoding in problem(post(packed, encoding), 415)
    assert post(plain, "UTF-8").json()["step"] == 1


def test_head_is_get_without_the_body(api):
    api.create().take(losses(3))
    parts = [api.path + part for part in ("", "/history?format=csv", "/snapshot", "-absent")]
    for path in (*parts, f"/v1/estimators?prefix={api.name}", "/", "/dashboard/main.js", "/docs"):
        head, got = api.http.head(path), api.http.get(path)
        assert (head.status_code, head.content) == (got.status_code, b""), path
        assert dict(head.headers) | {"date": ""} == dict(got.headers) | {"date": ""}
    assert api.http.head(f"{api.path}/events").headers["content-type"].startswith("text/event-stream")
    assert api.http.head(f"{api.path}-absent/events", timeout=30).status_code == 404


@pytest.mark.parametrize(("last_id", "first"), [("2", "3"), ("1", "2"), ("9", "2"), ("two", "2")])
def test_events_leave_out_the_step_that_the_reader_has(api, last_id, first):
    api.create().take(losses(2))
    with api.http.stream("GET", f"{api.path}/events", headers={"Last-Event-ID": last_id}) as response:
        lines = response.iter_lines()
        opening = next(lines)
        api.take(losses(1, 2))
        if opening.startswith(":"):
            opening = next(line for line in lines if line.startswith("id"))
    assert opening == f"id: {first}"


def test_a_decision_names_the_query_options_that_it_ignored(api):
    api.create(POOLS)
    plain = api.http.post(f"{api.path}/decide", json={"volume": 10}).json()
    warned = api.http.post(f"{api.path}/decide?exlude=B&trace", json={"volume": 10}).raise_for_status().json()
    assert [warning.split('"')[1] for warning in warned.pop("warnings")] == ["exlude", "trace"]
    assert warned == plain


def test_dropped_rows_are_no_gap_but_any_more_are(api):
    api.create().take(losses(2), source="s", offset=0)
    assert api.post(losses(1), source="s", offset=5, dropped=2).json()["expected_offset"] == 2
    for skipped in (0, 1):
        receipt = api.take(losses(1), source="s", offset=5, dropped=3)
        assert (receipt["step"], receipt["skipped"], receipt["sources"]) == (3, skipped, {"s": 6})
    assert "dropped" in problem(api.post(losses(1), dropped=1), 422)
    with api.socket() as frames:
        for dropped in (-1, 7, True, "1"):
            assert "dropped" in frames.ask("data", data={}, source="s", offset=6, dropped=dropped)["detail"]
