"""What we read and mend in a data folder while no server runs on it."""

import logging
import os
import re
import shutil
import tempfile
from datetime import UTC, datetime
from pathlib import Path

APPEND_ONLY_FOLDER = "appendonlydir"
log = logging.getLogger("tickstep.store")

_BLOCK_BYTES = 64 * 1024
_BASE, _INCREMENT = "b", "i"


def dump_format(folder: Path) -> str | None:
    """The format of the binary dump that the append-only file begins with. None if it is all commands."""
    for part in _parts(folder, _BASE):
        with part.open("rb") as file:
            if found := re.match(rb"REDIS\d{4}|VALKEY\d{3}", file.read(9)):
                return found[0].decode()
    return None


def check_room(folder: Path) -> None:
    """Raises OSError unless a write succeeds, since a count of free blocks knows nothing of quotas."""
    with tempfile.TemporaryFile(dir=folder) as probe:
        probe.write(os.urandom(_BLOCK_BYTES))
        probe.flush()
        os.fsync(probe.fileno())


def trim_zero_tail(folder: Path) -> None:
    """Cuts off the zeros that a power cut leaves where the file had grown but was not yet written.

    A command is acknowledged only once it is synced, and ends in a newline, so no such command is cut.
    The server itself then drops an unfinished last commit.
    """
    for part in _parts(folder, _INCREMENT)[-1:]:
        size, written = part.stat().st_size, _size_without_zero_tail(part)
        if written == size:
            return
        copy = folder / f"{part.name}.{datetime.now(UTC):%Y%m%dT%H%M%S.%f}.damaged"
        try:
            shutil.copyfile(part, copy)
            _sync(copy)
            _sync(folder)
        except OSError:
            copy.unlink(missing_ok=True)
            raise
        os.truncate(part, written)
        _sync(part)
        log.warning(
            "the append-only file ended in zeros, as after a power cut; removed them, and kept a copy",
            extra={"bytes": size - written, "copy": str(copy)},
        )


def _parts(folder: Path, part_type: str) -> list[Path]:
    """The append-only file's parts of one type, in order. The server reports any that is missing."""
    manifest = folder / APPEND_ONLY_FOLDER / "appendonly.aof.manifest"
    text = manifest.read_text(errors="replace") if manifest.exists() else ""
    names = re.findall(rf"^file ([\w.]+) seq \d+ type {part_type}\b", text, re.MULTILINE)
    return [path for name in names if (path := manifest.parent / name).exists()]


def _size_without_zero_tail(path: Path) -> int:
    with path.open("rb") as file:
        end = file.seek(0, os.SEEK_END)
        while end:
            start = file.seek(max(0, end - _BLOCK_BYTES))
            if written := file.read(end - start).rstrip(b"\0"):
                return start + len(written)
            end = start
    return 0


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
