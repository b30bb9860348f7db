"""The API as tests call it: raw HTTP and WebSocket, with none of the client's retries."""

import contextlib
import itertools
import json

from websockets.sync.client import connect

VAR = {"kind": "var"}
POOLS = {"kind": "allocator", "rebates": {"A": 0.01, "B": 0.02}}
PAPER = {"kind": "var", "method": "paper", "level": 0.5}


def losses(count, start=0):
    return [
        {"loss": (row * 7919 % 101) / 50 - 1, "time": 1_700_000_000 + row}
        for row in range(start, start + count)
    ]


class Api:
    """Each call goes to the next of the services, so no test can lean on one process's cache."""

    def __init__(self, servers, name):
        self.name = name
        self.path = f"/v1/estimators/{name}"
        self._servers = servers
        self._turns = itertools.cycle(servers)

    def named(self, suffix):
        return Api(self._servers, f"{self.name}{suffix}")

    @property
    def http(self):
        return next(self._turns).http

    def create(self, config=VAR):
        reply = self.http.put(self.path, json=config)
        assert reply.status_code == 201, reply.text
        return self

    def get(self, part="", **query):
        reply = self.http.get(self.path + part, params=query)
        assert reply.status_code == 200, reply.text
        return reply.json()

    @property
    def step(self):
        return self.get()["step"]

    @property
    def state(self):
        return self.get("/snapshot")["state"]

    def post(self, body, key=None, **query):
        return self._post(f"{self.path}/data", body, key, query)

    def take(self, body, key=None, **query):
        reply = self.post(body, key, **query)
        assert reply.status_code == 200, reply.text
        return reply.json()

    def ticks(self, body, key=None, **query):
        return self._post("/v1/ticks", body, key, query)

    def patch(self, patch, key=None):
        headers = {"Idempotency-Key": key} if key else {}
        return self.http.patch(self.path, content=json.dumps(patch), headers=headers)

    def _post(self, path, body, key, query):
        content = body if isinstance(body, str | bytes) else json.dumps(body)
        return self.http.post(
            path, content=content, params=query, headers={"Idempotency-Key": key} if key else {}
        )

    @contextlib.contextmanager
    def socket(self, **options):
        with connect(
            next(self._turns).socket_url, proxy=None, max_size=None, max_queue=None, **options
        ) as opened:
            yield Socket(opened, self.name)

    @contextlib.contextmanager
    def events(self):
        with self.http.stream("GET", f"{self.path}/events") as response:
            assert response.headers["content-type"].startswith("text/event-stream")
            yield _events(response.iter_lines())


class Socket:
    def __init__(self, connection, name):
        self.connection = connection
        self._name = name

    def send(self, op, **fields):
        named = {} if op in ("ticks", "auth") else {"name": self._name}
        self.connection.send(json.dumps({"op": op, **named, **fields}))

    def receive(self):
        return json.loads(self.connection.recv(timeout=60))

    def ask(self, op, **fields):
        self.send(op, **fields)
        return self.receive()


def _events(lines):
    fields = {}
    for line in lines:
        if not line and "data" in fields:
            yield fields | {"data": json.loads(fields["data"])}
            fields = {}
        elif line and not line.startswith(":"):
            field, _, value = line.partition(": ")
            fields[field] = value


def problem(reply, status):
    """The detail of a problem document."""
    assert reply.status_code == status, reply.text
    assert reply.headers["content-type"] == "application/problem+json"
    assert reply.json()["status"] == status
    return reply.json()["detail"]
