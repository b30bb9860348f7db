"""What a commit to a record and one to a shelf have in common."""

import zlib
from typing import Any, Literal, NamedTuple

MOST_KEYS_PER_COMMIT = 2048  # Lua's unpack takes 8,000 values at most


class Ring(NamedTuple):
    """The shape of an estimator's history."""

    capacity: int
    row_bytes: int
    rows_per_step: int  # at most


class HistoryWrite(NamedTuple):
    """As `plan_history` in the scripts takes it."""

    mode: Literal["add", "fill", "replace"]
    offset: int
    rows: bytes
    wrapped: bytes  # goes to the start of the ring


def rows_added(name: str, ring: Ring, before: int, added: int, newest: bytes) -> HistoryWrite:
    """`before` rows were ever written. `newest` ends with the last of those added."""
    newest = newest[max(len(newest) - ring.capacity * ring.row_bytes, 0) :]
    if not newest:
        return HistoryWrite("add", 0, b"", b"")
    first = (before + added - len(newest) // ring.row_bytes) % ring.capacity
    room = (ring.capacity - first) * ring.row_bytes
    if before < ring.capacity and before < _rows_at_fill(name, ring.capacity) <= before + added:
        return HistoryWrite("fill", first * ring.row_bytes, newest[:room].ljust(room, b"\0"), newest[room:])
    return HistoryWrite("add", first * ring.row_bytes, newest[:room], newest[room:])


def _rows_at_fill(name: str, capacity: int) -> int:
    """When a ring is written afresh at its full size. It differs by name, since a market's trackers grow in
    step, and writing all their rings in one commit would hold Redis up for seconds."""
    return capacity - zlib.crc32(name.encode()) % (capacity // 4 + 1)


def rows_replaced(rows: bytes) -> HistoryWrite:
    return HistoryWrite("replace", 0, rows, b"")


class Verdict(NamedTuple):
    outcome: Literal["done", "conflict", "busy", "repeats", "rerouted", "broken"]
    repeats: dict[str, bytes]  # what is stored for the keys that were seen before
    behind: list[str]  # after a conflict on a shelf: the followers that had moved on
    is_unbroken: bool = False  # once done on a shelf: whether it found the token that it expected
    entries: int = 0  # and how many the journal now has


_DONE = Verdict("done", {}, [])


def verdict_of(outcome: bytes, found: list[Any]) -> Verdict:
    if outcome == b"done":
        return Verdict("done", {}, [], bool(found[0]), found[1]) if found else _DONE
    if outcome == b"repeats":
        return Verdict("repeats", dict(zip(map(bytes.decode, found[::2]), found[1::2], strict=True)), [])
    return Verdict(outcome.decode(), {}, [name.decode() for name in found])  # type: ignore[arg-type]
