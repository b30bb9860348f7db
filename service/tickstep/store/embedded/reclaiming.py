"""Gives the disk back the append-only files that the server has deleted, a little at a time.

After a rewrite the server deletes hundreds of megabytes at once. Some disks take a tenth of a second or more
over each file, and every commit's sync waits meanwhile. A file that we hold open is freed only as we say.
"""

import contextlib
import fcntl
import os
import signal
import sys
import threading
from pathlib import Path

_LOOK_SECONDS = 0.5
_STEP_BYTES, _STEP_SECONDS = 4 * 2**20, 0.005


class Reclaimer:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._held: dict[Path, int] = {}
        self._is_over = threading.Event()
        self._thread = threading.Thread(target=self._run, name="embedded server's old files", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._is_over.set()
        self._thread.join()

    def look(self) -> None:
        """Hold the files that are new, and free those that are gone."""
        with contextlib.suppress(OSError):
            present = set(self._folder.glob("appendonly.aof.*.aof"))
            for path in self._held.keys() - present:
                self._free(self._held.pop(path))
            for path in present - self._held.keys():
                self._held[path] = os.open(path, os.O_RDWR)

    def _run(self) -> None:
        while not self._is_over.wait(_LOOK_SECONDS):
            self.look()
        for descriptor in self._held.values():
            os.close(descriptor)

    def _free(self, descriptor: int) -> None:
        try:
            if _is_ours_alone(descriptor):
                for size in range(os.fstat(descriptor).st_size - _STEP_BYTES, 0, -_STEP_BYTES):
                    os.ftruncate(descriptor, size)
                    self._is_over.wait(_STEP_SECONDS)
        finally:
            os.close(descriptor)


def _is_ours_alone(descriptor: int) -> bool:
    """Whether it has no name and no other reader, such as a backup. Only then is a write lease granted."""
    if sys.platform != "linux" or os.fstat(descriptor).st_nlink:
        return False
    try:
        fcntl.fcntl(descriptor, fcntl.F_SETSIG, signal.SIGURG)  # a broken lease's usual signal would end us
        fcntl.fcntl(descriptor, fcntl.F_SETLEASE, fcntl.F_WRLCK)
        fcntl.fcntl(descriptor, fcntl.F_SETLEASE, fcntl.F_UNLCK)
    except OSError:
        return False
    return True
