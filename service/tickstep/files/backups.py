"""Backing estimators up to a file, and restoring them from it.

The file is JSON Lines, so that only one estimator is in memory at a time: `{"name", "snapshot"}` for each,
and then `{"estimators": count}`, whose absence shows a file that was cut short.
"""

import contextlib
import io
import json
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import IO, Any, Literal, NamedTuple

from tickstep.problems import Invalid
from tickstep_client import Client, Document, Refused, Unreachable

Snapshot = dict[str, Any]


class BadBackup(Invalid):
    """The file is not a whole backup."""


class NotOneEstimator(Invalid):
    def __init__(self, count: int) -> None:
        super().__init__(f"a new name needs a file of one estimator, but this has {count:,}")
        self.count = count


class NamesTaken(Invalid):
    def __init__(self, names: list[str]) -> None:
        super().__init__(f"the service already has {len(names):,} of the backup's names")
        self.names = names


class RestoreStopped(Exception):
    """The service went away or refused the token, after `restored` of the file's `total`."""

    def __init__(self, error: Refused | Unreachable, restored: int, total: int) -> None:
        super().__init__(str(error))
        self.restored = restored
        self.total = total


class Saved(NamedTuple):
    written: int
    unreadable: dict[str, str]  # why each of these names is missing from the backup


class Restored(NamedTuple):
    restored: int
    skipped: int
    refused: int


def back_up(
    client: Client,
    file: IO[str],
    names: Sequence[str] = (),
    *,
    on_history_cut: Callable[[str, int], None] = lambda name, rows: None,
) -> Saved:
    """With no `names`, all that can be read. One that is named and cannot be read raises `Refused`.

    `on_history_cut` is told how many of an estimator's oldest rows did not fit in its snapshot.
    """
    unreadable: dict[str, str] = {}
    chosen = names or [each["name"] for each in client.list(on_unreadable=unreadable.__setitem__)]
    count = 0
    for name in dict.fromkeys(chosen):
        try:
            snapshot = client.snapshot(name, history=True)
        except Refused as refusal:
            if names:
                raise
            if refusal.status != 404:  # else it was deleted after the listing
                unreadable[name] = refusal.detail
        else:
            file.write(json.dumps({"name": name, "snapshot": snapshot}, separators=(",", ":")) + "\n")
            count += 1
            if rows := snapshot.get("history_left_out"):
                on_history_cut(name, rows)
    file.write(json.dumps({"estimators": count}) + "\n")
    return Saved(count, unreadable)


def restore(
    client: Client,
    file: IO[str],
    *,
    existing: Literal["refuse", "replace", "skip"] = "refuse",
    new_name: str | None = None,
    on_each: Callable[[str, Document | Refused], None] = lambda name, answer: None,
) -> Restored:
    """`BadBackup`, `NotOneEstimator` and `NamesTaken` are raised before anything is restored."""
    names = [new_name or name for name, _ in read_entries(file)]
    if new_name and len(names) != 1:
        raise NotOneEstimator(len(names))
    taken = set() if existing == "replace" else _names_in(client) & set(names)
    if taken and existing != "skip":
        raise NamesTaken(sorted(taken))
    restored = refused = 0
    for name, (_, snapshot) in zip(names, read_entries(file), strict=True):
        if name in taken:
            continue
        try:
            document = client.restore(name, snapshot, replace=existing == "replace")
        except (Refused, Unreachable) as error:
            if isinstance(error, Unreachable) or error.status in (401, 403):
                raise RestoreStopped(error, restored, len(names)) from error
            refused += 1
            on_each(name, error)
        else:
            restored += 1
            on_each(name, document)
    return Restored(restored, len(taken), refused)


def _names_in(client: Client) -> set[str]:
    damaged: dict[str, str] = {}
    return {each["name"] for each in client.list(on_unreadable=damaged.__setitem__)} | damaged.keys()


@contextlib.contextmanager
def rereadable(original: IO[bytes]) -> Iterator[IO[str]]:
    """A copy as text, since `restore` reads twice, which a pipe does not allow."""
    with tempfile.TemporaryFile() as copy:
        shutil.copyfileobj(original, copy)
        copy.seek(0)
        # PowerShell's `>` writes UTF-16.
        with io.TextIOWrapper(copy, json.detect_encoding(copy.read(4)), "replace") as text:
            yield text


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
                    raise BadBackup(f"the file should hold {expected:,} estimators, but has {count:,}")
                is_whole = True
            case _:
                raise BadBackup(f"line {number} is not as `tickstep export` writes it")
    if not is_whole:
        raise BadBackup("the file was cut short: the last line that `tickstep export` writes is missing")


def _parsed(line: str) -> object:
    try:
        return json.loads(line)
    except (ValueError, RecursionError):
        return None


@contextlib.contextmanager
def written_atomically(path: Path) -> Iterator[IO[str]]:
    """The path has its old content until all of the new is on disk. Only its owner may read it."""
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
