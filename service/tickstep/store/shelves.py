"""Followers are stored on shelves, so that one script can commit all that a batch of ticks touches.

A shelf is one hash of pages, in one slot of a cluster. A single Redis has one shelf, and a cluster has
several, spread over its slots. A follower's shelf goes by its name, and a symbol's routes by the symbol.
"""

import asyncio
import functools
import itertools
import zlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from redis.crc import REDIS_CLUSTER_HASH_SLOTS, key_slot

from tickstep.store import keys
from tickstep.store.commits import HistoryWrite, Ring, Verdict, verdict_of
from tickstep.store.connection import Argument
from tickstep.store.nodes import Nodes, Script, WrongType
from tickstep.store.records import Damaged, foreign_key, new_token

_COMMIT = Script("for_shelves", "for_commits", "shelf_commit")
_HISTORY = Script("for_shelves", "for_histories", "shelf_history")
_CHECKPOINT = Script("for_shelves", "shelf_checkpoint")
_READ, _ROUTES = Script("for_shelves", "shelf_read"), Script("routes")

# More spread a market over more primaries, and cost one more script per batch. Twelve divides evenly among 2,
# 3, 4 or 6 of them.
_CLUSTER_SHELVES = 12
# Idempotency keys that are remembered: of ticks over all shelves, and of one follower's own posts.
_MOST_TICK_KEYS, _MOST_KEYS = 1_200_000, 100_000
_HEAD = " \0\0\0\0"

EVERY_SYMBOL = ""
"""Every follower is routed under it too, for a close that names no symbol."""


class Journalling(NamedTuple):
    token: bytes = b""  # that our last commit of ticks left
    next_token: bytes = b""
    entry: bytes = b""  # pages, like `ShelfCommit.packed`. It is refused unless the token is still ours.


class Head(NamedTuple):
    page: bytes | None
    journal_token: bytes | None  # None if the journal is empty, so that the page is the newest


class ShelfCommit(NamedTuple):
    packed: bytes  # see `images.packed`
    changed: Sequence[str]  # the followers whose subscribers are to look again
    keys: Mapping[str, bytes]  # what to store for each idempotency key, or nothing to only look it up
    fields: Sequence[Argument]  # pairs, from `sources_field` and `description_field`
    histories: Mapping[str, HistoryWrite]
    owner: str | None = None  # the follower whose keys these are, or None for those of ticks
    old_pages: int = 0  # of a lone follower that is laid out afresh
    journalling: Journalling = Journalling()
    routes_version: bytes = b""  # if given, it is refused unless the shelf's routes still have that one


class Fetched(NamedTuple):
    pace: int  # the pages are all those of zones of that pace or faster
    pages: bytes
    sources: bytes
    description: bytes | None  # None if it has not changed


def head_field(name: str) -> bytes:
    return f"{name}{_HEAD}".encode()


def sources_field(name: str) -> str:
    return f"{name} s"


def description_field(name: str) -> str:
    return f"{name} m"


@functools.cache
def _tags(count: int) -> list[str]:
    """One whose slot lies in each of so many even ranges."""
    tags = (f"shelf {number}" for number in itertools.count())
    return [
        next(tag for tag in tags if key_slot(tag.encode()) * count // REDIS_CLUSTER_HASH_SLOTS == shelf)
        for shelf in range(count)
    ]


class Shelves:
    def __init__(self, nodes: Nodes) -> None:
        self._nodes = nodes
        self._process = new_token()
        self.tags: list[str] = []

    async def open(self) -> None:
        """Call it before all else. The count is stored, so that data moved into or out of a cluster is
        found."""
        if not self.tags:
            stored = await self._nodes.call(keys.SHELF_COUNT, "GET", keys.SHELF_COUNT)
            self.tags = _tags(int(stored) if stored else _CLUSTER_SHELVES if self._nodes.is_cluster else 1)

    async def store_count(self) -> None:
        await self._nodes.call(keys.SHELF_COUNT, "SET", keys.SHELF_COUNT, len(self.tags), "NX", is_write=True)

    def number_of(self, text: str) -> int:
        return zlib.crc32(text.encode()) % len(self.tags)

    def tag_of(self, text: str) -> str:
        return self.tags[self.number_of(text)]

    def new_token(self) -> bytes:
        return (self._process + new_token()).encode()

    async def head(self, name: str) -> Head:
        pages = keys.pages(self.tag_of(name))
        page, entries, token = await self._nodes.call(
            pages, "HMGET", pages, head_field(name), " entries", " token"
        )
        return Head(page, (token or b"lost") if entries else None)

    async def checkpoint(self, shelf: int, token: bytes, merged: bytes) -> None:
        await self._nodes.run(_CHECKPOINT, [keys.pages(self.tags[shelf])], token, merged)

    async def fetch(self, shelf: int, known: Mapping[str, bytes]) -> dict[str, Fetched | None]:
        """What is new of these followers: None for one that is gone, and no entry for one that is as known.

        `known` has each one's version and stamps.
        """
        found: dict[str, Fetched | None] = {}
        waiting = list(known.items())
        while waiting:
            answers = await self._nodes.run(_READ, [keys.pages(self.tags[shelf])], *_flat(waiting))
            for (name, _), answer in zip(waiting, answers, strict=False):
                if answer != 0:
                    found[name] = Fetched(*answer) if answer else None
            del waiting[: len(answers)]
        return found

    async def history(self, name: str, ring: Ring, after: int, limit: int) -> tuple[bytes, bytes]:
        """Its description, and the newest rows, oldest first. They may begin before `after`."""
        tag = self.tag_of(name)
        try:
            description, older, newer = await self._nodes.run(
                _HISTORY, [keys.pages(tag), keys.shelved(tag, name)[0]], name, *ring, limit, after
            )
        except WrongType:
            raise foreign_key(name) from None
        return description, older + newer

    async def old_keys(self, name: str, wanted: Sequence[str]) -> dict[str, bytes]:
        """What format 1 had stored for those idempotency keys."""
        key = keys.shelved(self.tag_of(name), name)[3]
        values = await self._nodes.call(key, "HMGET", key, *wanted) if wanted else []
        return {each: value for each, value in zip(wanted, values, strict=True) if value}

    async def commit(self, shelf: int, commit: ShelfCommit, turn_ms: int) -> Verdict:
        """On a conflict, `turn_ms` keeps other processes off the shelf for that long, or until we have had
        it."""
        tag = self.tags[shelf]
        pages = keys.pages(tag)
        # While a slot moves, a script that names a missing key must wait. So it names none needlessly.
        routes = keys.routes_version(tag) if commit.routes_version else pages
        seen = keys.shelved(tag, commit.owner)[1:3] if commit.owner else keys.tick_keys(tag)
        histories = {keys.shelved_history(tag, name): name for name in commit.histories}
        fields = commit.fields
        if self._nodes.wait_replicas:
            # A repeat's first attempt may be on no replica yet, and WAIT only follows a write.
            fields = [*fields, " writer", self._process]
        outcome, *found = await self._nodes.run(
            _COMMIT,
            [pages, routes, *(seen if commit.keys else (pages, pages)), *histories],
            commit.packed,
            self._process,
            turn_ms,
            keys.SHELF_NEWS,
            " ".join(commit.changed),
            _MOST_KEYS if commit.owner else _MOST_TICK_KEYS // len(self.tags),
            commit.old_pages,
            commit.routes_version,
            *commit.journalling,
            2 * len(commit.keys),
            *_flat(commit.keys.items()),
            len(fields),
            *fields,
            *_flat(commit.histories.values()),
            is_write=True,
        )
        if outcome == b"foreign":
            raise ForeignHistory(histories[found[0].decode()])
        return verdict_of(outcome, found)

    async def route(
        self, name: str, generation: str, symbols: Iterable[str], *, is_added: bool = True
    ) -> None:
        """An entry is added before a follower has the symbol, and removed only once the follower is gone."""
        by_tag: dict[str, list[str]] = {}
        for symbol in symbols:
            by_tag.setdefault(self.tag_of(symbol), []).append(symbol)
        arguments = (f"{name} {generation}", int(is_added), new_token())
        await _all(
            self._nodes.run(
                _ROUTES,
                [keys.routes_version(tag), *(keys.routes(tag, each) for each in some)],
                *arguments,
                is_write=is_added,
            )
            for tag, some in by_tag.items()
        )

    async def routes_versions(self, shelves: Iterable[int]) -> list[bytes | None]:
        named = [keys.routes_version(self.tags[shelf]) for shelf in shelves]
        return await _all(self._nodes.call(key, "GET", key) for key in named)

    async def followers(self, symbols: Sequence[str]) -> list[list[str]]:
        """The names that may follow each symbol."""
        found: list[list[str]] = []
        # In slices, so that a request with very many symbols holds up nothing else.
        for start in range(0, len(symbols), 500):
            named = [keys.routes(self.tag_of(symbol), symbol) for symbol in symbols[start : start + 500]]
            replies = await _all(self._nodes.call(key, "SMEMBERS", key) for key in named)
            found += [
                sorted({entry.decode(errors="replace").partition(" ")[0] for entry in reply})
                for reply in replies
            ]
        return found


class ForeignHistory(Damaged):
    def __init__(self, name: str) -> None:
        super().__init__(name, "one of its Redis keys holds another type of value")
        self.name = name


def _flat(groups: Iterable[Iterable[Any]]) -> Iterable[Argument]:
    return itertools.chain.from_iterable(groups)


async def _all(calls: Iterable[Any]) -> list[Any]:
    """A lone call needs no task."""
    every = list(calls)
    return [await every[0]] if len(every) == 1 else await asyncio.gather(*every)
