"""The embedded server: private to one service, durable, and never left behind."""

import contextlib
import errno
import fcntl
import logging
import os
import re
import shutil
import socket
import tempfile
import threading
import time
from pathlib import Path
from typing import IO

from tickstep.problems import CannotStart
from tickstep.store.embedded.data_folder import check_room, dump_format, trim_zero_tail
from tickstep.store.embedded.process import STOP_SECONDS, ServerProcess
from tickstep.store.embedded.programs import choose_program

log = logging.getLogger("tickstep.store")

_LONGEST_SOCKET_PATH = 100
_SHORTEST_PAUSE_SECONDS = 0.2
_LONGEST_PAUSE_SECONDS = 10.0
_STEADY_SECONDS = 60.0
_NO_ROOM = re.compile("short write|no space left|quota exceeded", re.IGNORECASE)


class EmbeddedServer:
    """Runs while the `with` block does, and is restarted if it dies."""

    def __init__(self, folder: Path, named_program: str | None = None) -> None:
        self.folder = folder.resolve()
        self._named_program = named_program
        self._cleanup = contextlib.ExitStack()
        self._stopping = threading.Event()
        self._changing = threading.Lock()

    def __enter__(self) -> Path:
        """The path of its socket, once it has loaded its data."""
        with self._cleanup:
            try:
                self._claim_folder()
                check_room(self.folder)
                old_format = dump_format(self.folder)
                self.program = choose_program(self._named_program, old_format)
                trim_zero_tail(self.folder)
                self._socket = self._choose_socket()
                self._launch()
            except OSError as error:
                raise CannotStart(f"cannot use {self.folder} as the data folder: {_cause(error)}") from None
            self._cleanup.callback(self._stop)
            self._wait_until_loaded()
            if old_format:
                _ask(self._socket, b"BGREWRITEAOF")  # as commands, so that any server can open it next time
            threading.Thread(target=self._keep_running, name="embedded server", daemon=True).start()
            self._cleanup = self._cleanup.pop_all()
        return self._socket

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def _claim_folder(self) -> None:
        self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        service_lock = self._cleanup.enter_context((self.folder / "service.lock").open("a"))
        self._server_lock = self._cleanup.enter_context((self.folder / "valkey.lock").open("a+"))
        if not _try_to_lock(service_lock):
            raise CannotStart(
                f"another Tickstep service is using the data folder {self.folder}. "
                "Stop it, or choose another folder with --data-dir."
            )
        self._end_leftover_server()

    def _end_leftover_server(self) -> None:
        """The server inherits this lock, so it is free only when nothing can still write to the files."""
        self._server_lock.seek(0)
        old_socket = Path(self._server_lock.read())
        deadline = time.monotonic() + STOP_SECONDS
        while not _try_to_lock(self._server_lock):
            if time.monotonic() > deadline:
                raise CannotStart(f"an earlier embedded server still holds {self.folder} and will not stop")
            # A copied folder names the original's socket, but its lock is free, so we never come here.
            _ask(old_socket, b"SHUTDOWN")
            time.sleep(0.05)

    def _choose_socket(self) -> Path:
        path = self.folder / "valkey.sock"
        if len(os.fsencode(path)) > _LONGEST_SOCKET_PATH:
            has_room = len(os.fsencode(tempfile.gettempdir())) < _LONGEST_SOCKET_PATH - 40
            private = tempfile.mkdtemp(prefix="tickstep-", dir=None if has_room else "/tmp")
            self._cleanup.callback(shutil.rmtree, private, ignore_errors=True)
            path = Path(private) / path.name
        self._server_lock.truncate(0)
        self._server_lock.write(str(path))
        self._server_lock.flush()
        return path

    def _launch(self) -> None:
        self._process = ServerProcess(
            self.program.path, self.folder, self._socket, self._server_lock.fileno()
        )

    def _wait_until_loaded(self) -> None:
        while not _ask(self._socket, b"PING").startswith(b"+PONG"):
            if self._process.has_ended:
                self._process.stop()
                said = self._process.last_words()
                message = f"the embedded server, {self.program}, did not start on {self.folder}: {said}"
                if "append only file" in said:
                    message += (
                        " Cutting the file at the damage could drop acknowledged data, so it is left as it "
                        "is. Move the folder aside, and restore a backup."
                    )
                raise CannotStart(message)
            time.sleep(0.01)

    def _keep_running(self) -> None:
        pause = _SHORTEST_PAUSE_SECONDS
        while True:
            started = time.monotonic()
            status = self._process.wait()
            with self._changing:
                if self._stopping.is_set():
                    return
                self._process.stop()
            said = self._process.last_words()
            why = " because its disk has no room for a write" if _NO_ROOM.search(said) else ""
            log.error(
                f"the embedded server stopped{why}; restarting it", extra={"status": status, "cause": said}
            )
            # One that soon gave up by itself is likely to do so again. One that was killed is not.
            is_failing = status > 0 and time.monotonic() - started < _STEADY_SECONDS
            pause = min(2 * pause, _LONGEST_PAUSE_SECONDS) if is_failing else _SHORTEST_PAUSE_SECONDS
            self._relaunch(pause)

    def _relaunch(self, pause: float) -> None:
        """Waits for as long as the server could only fail again, as on a full disk."""
        reported = None
        while not self._stopping.wait(pause):
            try:
                check_room(self.folder)
                with self._changing:
                    if not self._stopping.is_set():
                        self._launch()
            except OSError as error:
                if _cause(error) != reported:
                    reported = _cause(error)
                    log.error(
                        f"the embedded server cannot restart: {reported}. Requests get a 503 until it can",
                        extra={"data_dir": str(self.folder)},
                    )
            else:
                if reported:
                    log.info("the embedded server is starting again")
                return

    def _stop(self) -> None:
        with self._changing:
            self._stopping.set()
            self._process.stop()


def _cause(error: OSError) -> str:
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return f"its disk is full ({error.strerror})"
    return f"{error.strerror} ({error.filename})" if error.filename else str(error.strerror or error)


def _try_to_lock(file: IO[str]) -> bool:
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _ask(path: Path, command: bytes) -> bytes:
    with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(1)
        connection.connect(str(path))
        connection.sendall(command + b"\r\n")
        return connection.recv(64)
    return b""
