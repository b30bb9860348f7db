"""Load generators that cost far less than what they measure: wrk, and bare sockets with ready-made bytes."""

import base64
import json
import os
import re
import socket
import subprocess
import tempfile
import threading
import time

import numpy as np
from websockets.frames import Frame, Opcode

_WRK_SCRIPT = """
local requests, sent = {}, 0
function init()
  for line in io.lines(%s) do
    local path, body = line:match("(%%S+) (.*)")
    table.insert(requests, wrk.format("POST", path, {["Content-Type"] = "application/json"}, body))
  end
end
function request()
  sent = sent + 1
  return requests[sent %% #requests + 1]
end
"""


def simulated_losses(count):
    return (0.01 * np.random.default_rng(0).standard_t(4, count)).tolist()


def requests_per_second(port, posts, seconds):
    """64 connections go round the (path, body) pairs."""
    with tempfile.NamedTemporaryFile("w") as lines, tempfile.NamedTemporaryFile("w") as script:
        lines.writelines(f"{path} {json.dumps(body)}\n" for path, body in posts)
        script.write(_WRK_SCRIPT % json.dumps(lines.name))
        lines.flush()
        script.flush()
        command = ["wrk", "-t1", "-c64", f"-d{seconds}s", "-s", script.name, f"http://127.0.0.1:{port}"]
        report = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert "Non-2xx" not in report, report
    assert "Socket errors" not in report, report
    return float(re.search(r"Requests/sec:\s*([\d.]+)", report)[1])


def connect(port):
    connection = socket.create_connection(("127.0.0.1", port), timeout=120)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return connection


def post_bytes(path, body, key=None):
    content = json.dumps(body).encode()
    head = f"POST {path} HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
    head += f"Idempotency-Key: {key}\r\n" if key else ""
    return f"{head}Content-Length: {len(content)}\r\n\r\n".encode() + content


def answer(connection, request):
    connection.sendall(request)
    reply = bytearray()
    while b"\r\n\r\n" not in reply:
        reply += connection.recv(2**16)
    length = reply.index(b"\r\n\r\n") + 4 + int(re.search(rb"content-length: (\d+)", reply)[1])
    while len(reply) < length:
        reply += connection.recv(2**20)
    assert reply.startswith(b"HTTP/1.1 200"), reply
    return reply


def seconds_to_answer(connection, request):
    began = time.perf_counter()
    answer(connection, request)
    return time.perf_counter() - began


def open_websocket(port):
    connection = connect(port)
    key = base64.b64encode(os.urandom(16)).decode()
    connection.sendall(
        "GET /v1/ws HTTP/1.1\r\nHost: localhost\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n"
        f"Sec-WebSocket-Key: {key}\r\nSec-WebSocket-Version: 13\r\n\r\n".encode()
    )
    assert connection.recv(4096).startswith(b"HTTP/1.1 101")
    return connection


def frame_bytes(frame):
    return Frame(Opcode.TEXT, json.dumps(frame).encode()).serialize(mask=True)


def frames_per_second(port, frames):
    """Sends them all on one socket without waiting, and stops the clock at the last acknowledgement."""
    ack, packed = b'"op":"ack"', b"".join(map(frame_bytes, frames))
    with open_websocket(port) as connection:
        began = time.perf_counter()
        sending = threading.Thread(target=connection.sendall, args=(packed,))
        sending.start()
        answered, tail = 0, b""
        while answered < len(frames):
            # Reading in gulps leaves the other core to Redis.
            time.sleep(0.001)
            received = connection.recv(2**22)
            assert received, "the service closed the socket"
            assert b'"op":"error"' not in tail + received, received
            answered += (tail + received).count(ack)
            tail = (tail + received)[1 - len(ack) :]
        sending.join()
        return len(frames) / (time.perf_counter() - began)
