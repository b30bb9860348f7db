"""Real servers for tests and benchmarks: the service, a Redis, and a Redis Cluster. All on loopback."""

import contextlib
import json
import os
import random
import signal
import socket
import subprocess
import sys
import time

import httpx
import psutil
import redis

from tickstep.store.embedded.programs import choose_program

TICKSTEP = [sys.executable, "-m", "tickstep"]


def wait_for(condition, seconds=60):
    """The condition's first true value. The deadline is there to end a hang, not to measure."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return value


def free_port():
    """Below the range of outgoing connections, so that none takes it while its server is down."""
    while True:
        port = random.SystemRandom().randrange(10_000, 32_000)
        with contextlib.suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port


def environment(**variables):
    """Ours, less any setting of the developer's own service."""
    return {name: value for name, value in os.environ.items() if not name.startswith("TICKSTEP_")} | variables


def tickstep(*arguments, env=None, **options):
    """Run a command to its end."""
    command = [*TICKSTEP, *map(str, arguments)]
    return subprocess.run(
        command, env=environment(**env or {}), capture_output=True, text=True, timeout=300, **options
    )


class Server:
    """`tickstep serve`, running within a `with` block. It keeps its port across restarts."""

    def __init__(self, folder, *arguments, env=None, command=(*TICKSTEP, "serve")):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = folder
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.socket_url = f"ws://127.0.0.1:{self.port}/v1/ws"
        self.http = httpx.Client(base_url=self.url, timeout=120, trust_env=False)
        self._command = [*map(str, (*command, "--port", self.port, *arguments))]
        self._env = environment(**env or {})
        self._log_path = folder / "service.log"

    def __enter__(self):
        try:
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.http.close()
        self.stop()

    @property
    def log(self):
        return self._log_path.read_text()

    def log_lines(self):
        return [json.loads(line) for line in self.log.splitlines()]

    def start(self):
        with self._log_path.open("a") as log:
            starts = self.log.count("Tickstep is ready")
            self.process = subprocess.Popen(
                self._command, cwd=self.folder, env=self._env, stdout=log, stderr=log
            )
        wait_for(lambda: self.log.count("Tickstep is ready") > starts or self.process.poll() is not None, 300)
        assert self.process.poll() is None, self.log

    def stop(self, signal_number=signal.SIGTERM):
        self.process.send_signal(signal_number)
        return self.process.wait(60)

    def children(self, marker):
        """The service's own child processes with that text in their command line."""
        found = []
        for child in psutil.Process(self.process.pid).children():
            with contextlib.suppress(psutil.Error):
                if marker in " ".join(child.cmdline()):
                    found.append(child)
        return found

    def workers(self):
        return self.children("spawn_main")

    def valkey(self):
        return wait_for(lambda: self.children("unixsocket"))[0]

    @property
    def embedded_socket(self):
        return (self.folder / "tickstep-data" / "valkey.lock").read_text()

    def embedded_redis(self):
        return redis.Redis(unix_socket_path=self.embedded_socket)


class RedisServer:
    """An outside Redis, running within a `with` block. A durable one syncs every write."""

    def __init__(self, folder, *arguments, binary=None, password=None, is_durable=True):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = folder
        self.port = free_port()
        self.url = f"redis://{f':{password}@' if password else ''}127.0.0.1:{self.port}"
        self.client = redis.Redis(port=self.port, host="127.0.0.1", password=password, retry=None, protocol=2)
        settings = f"--bind 127.0.0.1 --port {self.port} --logfile log"
        settings += " --appendonly yes --appendfsync always" if is_durable else ""
        login = ["--requirepass", password] if password else []
        self._command = [
            *map(str, (binary or choose_program().path, *settings.split(), "--save", "", *login, *arguments))
        ]

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.client.close()
        self.kill()

    def start(self):
        self.process = subprocess.Popen(self._command, cwd=self.folder)
        wait_for(self._answers)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def command(self, *words):
        """The reply as Redis sent it, without redis-py's parsing."""
        self.client.response_callbacks.clear()
        return self.client.execute_command(*words)

    def _answers(self):
        assert self.process.poll() is None, (self.folder / "log").read_text()
        with contextlib.suppress(redis.ConnectionError):
            return self.client.ping()
