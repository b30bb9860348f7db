"""Reading and committing to estimators that are stored as one record."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from tickstep.store import keys
from tickstep.store.catalog import Catalog
from tickstep.store.commits import HistoryWrite, Ring, Verdict, verdict_of
from tickstep.store.connection import Argument
from tickstep.store.nodes import Nodes, Script, WrongType
from tickstep.store.placement import Placement
from tickstep.store.records import (
    FORMAT,
    RECORD_FIELDS,
    VIEW_FIELDS,
    Record,
    View,
    foreign_key,
    new_token,
    read_record,
    read_view,
)
from tickstep.store.shelves import Shelves

_COMMIT = Script("for_commits", "commit", short_cut="plain_commit")
_HISTORY = Script("for_histories", "history")


class Commit(NamedTuple):
    expected: bytes  # the version that it was drafted on
    # Each name and then its value. With none, it only confirms that version, and that the keys are new.
    fields: Sequence[Argument]
    history: HistoryWrite
    keys: Mapping[str, bytes]  # what to store for each idempotency key, or nothing to only look it up
    is_news: bool  # for subscribers
    format: int = FORMAT


class Storage:
    """Its reads raise `OnShelf` for a follower, and `OlderFormat` for what must be migrated first."""

    def __init__(self, nodes: Nodes) -> None:
        self.nodes = nodes
        self.catalog = Catalog(nodes)
        self.shelves = Shelves(nodes)
        self.placement = Placement(nodes, self.catalog, self.shelves)
        self._process = new_token()

    async def view(self, name: str) -> View:
        return read_view(name, await self.fields(name, VIEW_FIELDS))

    async def load(self, name: str, expected_format: int = FORMAT) -> Record:
        return read_record(name, await self.fields(name, RECORD_FIELDS), expected_format)

    async def is_current(self, name: str, record: Record) -> bool:
        return await self.fields(name, ("version", "format")) == [record.version, b"%d" % FORMAT]

    async def fields(self, name: str, fields: Sequence[str]) -> list[Any]:
        key = keys.record(name)
        try:
            reply: list[Any] = await self.nodes.call(key, "HMGET", key, *fields)
        except WrongType:
            raise foreign_key(name) from None
        return reply

    async def load_with_history(
        self, name: str, ring: Ring, after: int, limit: int, expected_format: int = FORMAT
    ) -> tuple[Record, bytes]:
        """The rows are oldest first, and may begin before `after`."""
        arguments = (*ring, limit, after, *RECORD_FIELDS)
        try:
            fields, older, newer = await self.nodes.run(_HISTORY, keys.all_of(name)[:2], *arguments)
        except WrongType:
            raise foreign_key(name) from None
        return read_record(name, fields, expected_format), older + newer

    async def commit(self, name: str, commit: Commit, turn_ms: int) -> Verdict:
        """On a conflict, `turn_ms` keeps other processes from committing for that long, or until we have."""
        fields = commit.fields
        if not fields and self.nodes.wait_replicas:
            # A repeat's first attempt may be on no replica yet, and WAIT only follows a write.
            fields = ["version", commit.expected]
        try:
            outcome, *found = await self.nodes.run(
                _COMMIT,
                keys.all_of(name) if commit.keys else (keys.record(name), keys.history(name)),
                commit.format,
                commit.expected,
                self._process,
                turn_ms,
                keys.channel(name) if commit.is_news else "",
                *commit.history,
                len(fields),
                *fields,
                *(itertools.chain(*commit.keys.items()) if commit.keys else ()),
                is_write=True,
            )
        except WrongType:
            raise foreign_key(name) from None
        return verdict_of(outcome, found)
