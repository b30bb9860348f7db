"""Reading and writing whole estimators."""

import contextlib
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

import orjson

from tickstep.problems import Invalid, quoted
from tickstep.store import keys
from tickstep.store.catalog import Catalog
from tickstep.store.connection import Argument, Unavailable
from tickstep.store.nodes import Nodes, Script, WrongType
from tickstep.store.records import (
    FORMAT,
    RECORD_FIELDS,
    VIEW_FIELDS,
    Damaged,
    NewerFormat,
    NotFound,
    Record,
    View,
    new_token,
    read_record,
    read_view,
)

_COMMIT, _PUT, _DELETE, _HISTORY = map(Script, ("commit", "put", "delete", "history"))

MOST_KEYS_PER_COMMIT = 2048  # Lua's unpack takes 8,000 values at most


class Ring(NamedTuple):
    """The shape of an estimator's history."""

    capacity: int
    row_bytes: int


class Commit(NamedTuple):
    before: Record
    after: Record | None  # None only confirms that `before` is current and that the keys are new
    ring: Ring
    rows: bytes  # the newest rows, at most a ring's worth; the last is row number `after.rows`
    keys: Mapping[str, str]  # what to store for each idempotency key, or "" to only look it up
    is_news: bool  # for subscribers


class Verdict(NamedTuple):
    outcome: Literal["done", "conflict", "busy", "repeats"]
    repeats: dict[str, str]  # what is stored for the keys that were seen before


class Attempt(NamedTuple):
    """A create, restore or delete under an idempotency key."""

    key: str
    fingerprint: str  # of all that was asked


class Placed(NamedTuple):
    outcome: Literal["created", "replaced", "exists"]
    document: bytes  # with the config. For a repeat, both are the first attempt's.


class KeyReused(Invalid):
    def __init__(self, key: str) -> None:
        super().__init__(f"key: {quoted(key)} was already used for another body")


class Storage:
    def __init__(self, nodes: Nodes) -> None:
        self.nodes = nodes
        self.catalog = Catalog(nodes)
        self._process = new_token()

    async def view(self, name: str) -> View:
        return read_view(name, await self._fields(name, VIEW_FIELDS))

    async def load(self, name: str) -> Record:
        return read_record(name, await self._fields(name, RECORD_FIELDS))

    async def is_current(self, name: str, record: Record) -> bool:
        return await self._fields(name, ("version", "format")) == [record.version, b"%d" % FORMAT]

    async def _fields(self, name: str, fields: Sequence[str]) -> list[Any]:
        key = keys.record(name)
        try:
            reply: list[Any] = await self.nodes.call(key, "HMGET", key, *fields)
        except WrongType:
            raise _foreign_key(name) from None
        return reply

    async def load_with_history(self, name: str, ring: Ring, after: int, limit: int) -> tuple[Record, bytes]:
        """The rows are oldest first, and may begin before `after`."""
        arguments = (*ring, limit, after, *RECORD_FIELDS)
        try:
            fields, older, newer = await self.nodes.run(_HISTORY, keys.all_of(name)[:2], *arguments)
        except WrongType:
            raise _foreign_key(name) from None
        return read_record(name, fields), older + newer

    async def commit(self, name: str, commit: Commit, turn_ms: int) -> Verdict:
        """On a conflict, `turn_ms` keeps other processes from committing for that long, or until we have."""
        before, after, ring, rows = commit.before, commit.after, commit.ring, commit.rows
        if after is None and self.nodes.wait_replicas:
            # A repeat's first attempt may be on no replica yet, and WAIT only follows a write.
            after = before
        written: Sequence[Argument] = ("",) * 8
        if after is not None:
            first = (after.rows - len(rows) // ring.row_bytes) % ring.capacity if rows else 0
            room = (ring.capacity - first) * ring.row_bytes
            fields = (after.version, after.view.document, after.state, after.checksum, after.rows)
            written = (*fields, first * ring.row_bytes, rows[:room], rows[room:])
        try:
            outcome, *found = await self.nodes.run(
                _COMMIT,
                keys.all_of(name)[: 4 if commit.keys else 2],
                FORMAT,
                before.version,
                self._process,
                turn_ms,
                *written,
                keys.channel(name) if commit.is_news else "",
                int(after is not None and before.rows < ring.capacity <= after.rows),
                *(part for pair in commit.keys.items() for part in pair),
                is_write=True,
            )
        except WrongType:
            raise _foreign_key(name) from None
        texts = map(bytes.decode, found)
        return Verdict(outcome.decode(), dict(zip(texts, texts, strict=True)))

    async def put(
        self,
        name: str,
        generation: str,
        symbols: Sequence[str],
        record: Record,
        rows: bytes,
        replace: bool,
        attempt: Attempt | None,
    ) -> Placed:
        fields: dict[str, Any] = {
            "format": FORMAT,
            "generation": generation,
            "symbols": orjson.dumps(symbols),
        }
        fields |= record._asdict()
        fields |= fields.pop("view")._asdict()
        document = record.view.whole()
        await self.catalog.add(name, generation, symbols)
        outcome, *found = await self.nodes.run(
            _PUT,
            _keys_for(name, attempt),
            FORMAT,
            int(replace),
            keys.channel(name),
            rows,
            *((attempt.fingerprint, document) if attempt else ("", "")),
            *(part for pair in fields.items() for part in pair),
            is_write=True,
        )
        if outcome == b"replaced":
            await self._uncatalog(name, *found)
        elif outcome != b"created":
            await self.catalog.remove(name, generation, symbols)
        _raise_if_refused(name, attempt, outcome, found)
        if outcome == b"repeat":
            outcome, document = found
        return Placed(outcome.decode(), document)

    async def delete(self, name: str, attempt: Attempt | None) -> None:
        arguments = (FORMAT, keys.channel(name), attempt.fingerprint if attempt else "")
        outcome, *found = await self.nodes.run(_DELETE, _keys_for(name, attempt), *arguments, is_write=True)
        _raise_if_refused(name, attempt, outcome, found)
        if outcome == b"deleted":
            await self._uncatalog(name, *found)
        elif (found[0] if outcome == b"repeat" else outcome) == b"missing":
            raise NotFound(name)

    async def _uncatalog(self, name: str, generation: bytes, symbols: bytes) -> None:
        # The deed is done, and an entry left behind harms nothing. A damaged record may not say its entry.
        with contextlib.suppress(Unavailable, ValueError, TypeError):
            await self.catalog.remove(name, generation.decode(), orjson.loads(symbols))


def _keys_for(name: str, attempt: Attempt | None) -> list[str]:
    return [*keys.all_of(name), *([keys.reply(name, attempt.key)] if attempt else [])]


def _raise_if_refused(name: str, attempt: Attempt | None, outcome: bytes, found: list[bytes]) -> None:
    if outcome == b"newer":
        raise NewerFormat(name, int(found[0]))
    if outcome == b"reused" and attempt:
        raise KeyReused(attempt.key)


def _foreign_key(name: str) -> Damaged:
    return Damaged(name, "one of its Redis keys holds another type of value")
