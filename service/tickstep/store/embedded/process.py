"""One run of the embedded server's program, which never outlives us."""

import contextlib
import os
import re
import signal
import subprocess
import threading
from collections import deque
from pathlib import Path

from tickstep.store.embedded.data_folder import APPEND_ONLY_FOLDER
from tickstep.store.embedded.reclaiming import Reclaimer

STOP_SECONDS = 30.0
_SETTINGS = {
    "port": "0",
    "unixsocketperm": "700",
    "appendonly": "yes",
    "appendfsync": "always",
    # Any server can read commands, but each has its own format for a binary dump.
    "aof-use-rdb-preamble": "no",
    "save": "",
    "maxmemory-policy": "noeviction",
    "loglevel": "warning",
}
# Its input is a pipe that only we hold, so it reads to the end when we die, even by SIGKILL.
_WATCHDOG = 'read _; kill "$0"'
_LOG_PREFIX = re.compile(r"^\d+:\w .*? [#*] ")
_ADVICE_ON_A_TOOL = re.compile(r":? make a backup of your AOF file.*")  # the user may not have that tool


class ServerProcess:
    def __init__(self, program: Path, folder: Path, socket: Path, lock_descriptor: int) -> None:
        self._log_path = folder / "valkey.log"
        settings = _SETTINGS | {"unixsocket": str(socket)}
        # In sessions of their own, so that Ctrl-C does not stop the server under the commits in flight.
        self._server = subprocess.Popen(
            [program, *(part for name, value in settings.items() for part in (f"--{name}", value))],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            pass_fds=[lock_descriptor],
            start_new_session=True,
        )
        self._watchdog = subprocess.Popen(
            ["/bin/sh", "-c", _WATCHDOG, str(self._server.pid)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        self._last_lines: deque[str] = deque(maxlen=3)
        self._logger = threading.Thread(target=self._copy_log, name="embedded server's log", daemon=True)
        self._logger.start()
        self._reclaimer = Reclaimer(folder / APPEND_ONLY_FOLDER)
        self._reclaimer.start()

    @property
    def has_ended(self) -> bool:
        return self._server.poll() is not None

    def wait(self) -> int:
        return self._server.wait()

    def last_words(self) -> str:
        """The end of what it logged. Call it after `stop`."""
        return " ".join(_ADVICE_ON_A_TOOL.sub(".", _LOG_PREFIX.sub("", line)) for line in self._last_lines)

    def stop(self) -> None:
        """Ends it, or clears up after it if it has ended. A second call does nothing."""
        if self._watchdog.returncode is not None:
            return
        self._server.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._server.wait(STOP_SECONDS)
        # The whole group: a child that was rewriting the append-only file would write on.
        with contextlib.suppress(OSError):
            os.killpg(self._server.pid, signal.SIGKILL)
        self._server.wait()
        with self._watchdog:
            self._watchdog.kill()
            self._watchdog.wait()
        self._logger.join(STOP_SECONDS)
        self._reclaimer.stop()

    def _copy_log(self) -> None:
        """The log passes through us, because a full disk has no room for the line that says so."""
        assert self._server.stdout
        with self._server.stdout as lines:
            for line in lines:
                # On many machines every start warns of the kernel's settings, which is never why it ends.
                if not re.search(rb"overcommit|somaxconn|Transparent Huge", line):
                    self._last_lines.append(line.decode(errors="replace").strip())
                with contextlib.suppress(OSError), self._log_path.open("ab") as file:
                    file.write(line)
