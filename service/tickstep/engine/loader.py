"""Stored estimators, opened and cached. The cache is only a guess: every use is checked against Redis."""

import weakref
from collections import OrderedDict
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any, Self, TypeVar

import orjson

from tickstep.engine.documents import Loaded
from tickstep.engine.follower import Follower
from tickstep.engine.followers import Followers
from tickstep.engine.history import ring_of
from tickstep.engine.migration import Migrator
from tickstep.estimators.registry import kinds, runner_for
from tickstep.limits import Limits
from tickstep.problems import Invalid, quoted
from tickstep.runtime.runner import Runner
from tickstep.store.records import Damaged, NotFound, OlderFormat, OnShelf, Record, Unreadable, View
from tickstep.store.storage import Storage

T = TypeVar("T")

_CACHE_BYTES = 80 * 2**20
_OVERHEAD_BYTES = 3_500  # about what a runner and a parsed document weigh


@dataclass(slots=True)
class OpenRecord:
    record: Record
    brief: dict[str, Any]
    runner: Runner
    made_with: str | None

    @classmethod
    def of(cls, record: Record, document: dict[str, Any], runner: Runner, made_with: str | None) -> Self:
        """The parsed estimate is not kept, since the next commit makes it afresh."""
        return cls(record, document | {"estimate": None}, runner, made_with)

    @property
    def document(self) -> dict[str, Any]:
        document: dict[str, Any] = orjson.loads(self.record.view.document)
        return document

    @property
    def view(self) -> View:
        return self.record.view

    @property
    def state(self) -> bytearray:
        return self.writable()

    @property
    def rows(self) -> int:
        return self.record.rows

    def writable(self) -> bytearray:
        return self.runner.layout.padded(self.record.state)

    @property
    def weight(self) -> int:
        view = self.record.view
        return _OVERHEAD_BYTES + len(self.record.state) + 4 * (len(view.document) + len(view.config))


class Loader:
    def __init__(self, storage: Storage, followers: Followers, migrator: Migrator, limits: Limits) -> None:
        self._storage = storage
        self._followers = followers
        self._migrator = migrator
        self._limits = limits
        self._cache: OrderedDict[str, tuple[OpenRecord, int]] = OrderedDict()
        self._cached_bytes = 0
        self._runners: weakref.WeakValueDictionary[bytes, Runner] = weakref.WeakValueDictionary()

    def guess(self, name: str) -> OpenRecord | None:
        cached = self._cache.get(name)
        return cached[0] if cached else None

    async def current(self, name: str) -> Loaded:
        guess = self.guess(name)
        if guess and await self._storage.is_current(name, guess.record):
            return guess
        return await self.load(name)

    async def load(self, name: str) -> OpenRecord | Follower:
        self.forget(name)
        found = await self._read(name, self._storage.load)
        if isinstance(found, Follower):
            return found
        self.remember(name, loaded := self._open(name, found))
        return loaded

    async def view(self, name: str) -> View:
        """A record's is served without knowing its kind."""
        found = await self._read(name, self._storage.view)
        return found.view if isinstance(found, Follower) else found

    async def is_on_shelf(self, name: str) -> bool:
        """Whether the name's record is a marker."""
        while True:
            try:
                await self._storage.view(name)
            except OlderFormat:
                await self._migrator.migrate(name)
                continue
            except OnShelf:
                return True
            return False

    async def _read(self, name: str, read_record: Callable[[str], Awaitable[T]]) -> T | Follower:
        is_marked = False
        if name in self._followers.by_name and (follower := await self._followers.current(name)):
            return follower
        while True:
            try:
                return await read_record(name)
            except OlderFormat:
                await self._migrator.migrate(name)
            except OnShelf:
                if follower := await self._followers.current(name):
                    return follower
                if is_marked:  # the first time, a record may just have taken its place
                    raise NotFound(name) from None
                is_marked = True

    async def history(self, name: str, loaded: Loaded, after: int, limit: int) -> tuple[Loaded, bytes] | None:
        """The rows, and for a record what it was at that moment. None if it has since changed its config.

        A follower's rows may be of later steps than `loaded`.
        """
        ring = ring_of(loaded.runner)
        limit = min(limit, ring.capacity)
        if isinstance(loaded, Follower):
            description, rows = await self._storage.shelves.history(name, ring, after, limit)
            is_same = description == loaded.description
        else:
            try:
                record, rows = await self._storage.load_with_history(name, ring, after, limit)
            except (OnShelf, OlderFormat):
                return None
            loaded = self._open(name, record)
            is_same = ring_of(loaded.runner) == ring
        if is_same and len(rows) % ring.row_bytes:
            raise Damaged(name, "its history is cut short")
        return (loaded, rows) if is_same else None

    def remember(self, name: str, loaded: OpenRecord) -> None:
        self.forget(name)
        weight = loaded.weight
        self._cache[name] = (loaded, weight)
        self._cached_bytes += weight
        while self._cached_bytes > _CACHE_BYTES:
            self.forget(next(iter(self._cache)))

    def forget(self, name: str) -> None:
        if cached := self._cache.pop(name, None):
            self._cached_bytes -= cached[1]

    def _open(self, name: str, record: Record) -> OpenRecord:
        document = orjson.loads(record.view.document)
        try:
            lineage = orjson.loads(record.lineage) if record.lineage else {}
            former, made_with = dict(lineage.get("former", ())), lineage.get("made_with")
        except (ValueError, TypeError, AttributeError):
            raise Damaged(name, "part of its record is missing") from None
        runner = self._runners.get(record.view.config + record.lineage)
        if runner is None:
            if document["kind"] not in kinds():
                kind = quoted(document["kind"])
                raise Unreadable(f"estimator {quoted(name)} is of kind {kind}, which is not installed here")
            try:
                runner = runner_for(
                    orjson.loads(record.view.config), self._limits, is_stored=True, former=former
                )
            except Invalid as problem:
                raise Damaged(name, f"its config is not valid ({problem.detail})") from None
            self._runners[record.view.config + record.lineage] = runner
        layout = runner.layout
        if len(record.state) > layout.size or layout.checksum(record.state) != record.checksum:
            raise Damaged(name, "its state does not match its checksum, or its kind's layout has changed")
        return OpenRecord.of(record, document, runner, made_with)
