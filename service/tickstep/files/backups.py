"""The file that `export` writes and `import` reads.

It is JSON Lines, so that neither holds more than one estimator in memory: `{"name", "snapshot"}` for each,
and then `{"estimators": count}`, whose absence shows a file that was cut short.
"""

import contextlib
import json
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from tickstep.cli.failure import CommandFailed
from tickstep.cli.terminal import safe

Snapshot = dict[str, Any]


def entry(name: str, snapshot: Snapshot) -> str:
    return json.dumps({"name": name, "snapshot": snapshot}, separators=(",", ":")) + "\n"


def ending(count: int) -> str:
    return json.dumps({"estimators": count}) + "\n"


def read_entries(file: IO[str]) -> Iterator[tuple[str, Snapshot]]:
    file.seek(0)
    count, is_whole = 0, False
    for number, line in enumerate(file, 1):
        if not line.strip():
            continue
        match _parsed(line):
            case {"name": str(name), "snapshot": dict(snapshot)} if not is_whole:
                count += 1
                yield name, snapshot
            case {"estimators": int(expected)} if not is_whole:
                if expected != count:
                    raise CommandFailed(f"the file should hold {expected:,} estimators, but has {count:,}")
                is_whole = True
            case _:
                raise CommandFailed(f"line {number} is not as `tickstep export` writes it")
    if not is_whole:
        raise CommandFailed("the file was cut short: the last line that `tickstep export` writes is missing")


def _parsed(line: str) -> object:
    try:
        return json.loads(line)
    except (ValueError, RecursionError):
        return None


@contextlib.contextmanager
def written_atomically(path: Path) -> Iterator[IO[str]]:
    """The path has its old content until all of the new is on disk. Only its owner may read it."""
    try:
        with tempfile.TemporaryDirectory(prefix=".tickstep-", dir=path.parent) as folder:
            draft = Path(folder, "draft")
            draft.touch(0o600)
            with draft.open("w", encoding="utf-8") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        parent = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(parent)
        finally:
            os.close(parent)
    except OSError as error:
        raise CommandFailed(f"cannot write {safe(str(path))}: {error.strerror}") from None
