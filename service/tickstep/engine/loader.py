"""Stored estimators, opened and cached. The cache is only a guess: every use is checked against Redis."""

import weakref
from collections import OrderedDict
from typing import Any, NamedTuple

import orjson

from tickstep.engine.history import ring_of
from tickstep.estimators.registry import kinds, runner_for
from tickstep.limits import Limits
from tickstep.problems import Invalid, quoted
from tickstep.runtime.runner import Runner
from tickstep.store.records import Damaged, Record, Unreadable
from tickstep.store.storage import Storage

_CACHE_BYTES = 80 * 2**20
_OVERHEAD_BYTES = 3_500  # about what a runner and a parsed document weigh


class Loaded(NamedTuple):
    record: Record
    document: dict[str, Any]
    runner: Runner

    @property
    def weight(self) -> int:
        view = self.record.view
        return _OVERHEAD_BYTES + 2 * len(self.record.state) + 4 * (len(view.document) + len(view.config))


class Loader:
    def __init__(self, storage: Storage, limits: Limits) -> None:
        self._storage = storage
        self._limits = limits
        self._cache: OrderedDict[str, tuple[Loaded, int]] = OrderedDict()
        self._cached_bytes = 0
        self._runners: weakref.WeakValueDictionary[bytes, Runner] = weakref.WeakValueDictionary()

    def guess(self, name: str) -> Loaded | None:
        cached = self._cache.get(name)
        return cached[0] if cached else None

    async def current(self, name: str) -> Loaded:
        guess = self.guess(name)
        if guess and await self._storage.is_current(name, guess.record):
            return guess
        return await self.load(name)

    async def load(self, name: str) -> Loaded:
        self.forget(name)
        loaded = self._open(name, await self._storage.load(name))
        self.remember(name, loaded)
        return loaded

    async def load_with_history(self, name: str, after: int, limit: int) -> tuple[Loaded, bytes]:
        loaded = self.guess(name) or await self.load(name)
        while True:
            ring = ring_of(loaded.runner)
            record, rows = await self._storage.load_with_history(name, ring, after, min(limit, ring.capacity))
            loaded = self._open(name, record)
            if ring_of(loaded.runner) == ring:
                if len(rows) % ring.row_bytes:
                    raise Damaged(name, "its history is cut short")
                return loaded, rows
            self.remember(name, loaded)

    def remember(self, name: str, loaded: Loaded) -> None:
        self.forget(name)
        weight = loaded.weight
        self._cache[name] = (loaded, weight)
        self._cached_bytes += weight
        while self._cached_bytes > _CACHE_BYTES:
            self.forget(next(iter(self._cache)))

    def forget(self, name: str) -> None:
        if cached := self._cache.pop(name, None):
            self._cached_bytes -= cached[1]

    def _open(self, name: str, record: Record) -> Loaded:
        document = orjson.loads(record.view.document)
        runner = self._runners.get(record.view.config)
        if runner is None:
            if document["kind"] not in kinds():
                kind = quoted(document["kind"])
                raise Unreadable(f"estimator {quoted(name)} is of kind {kind}, which is not installed here")
            try:
                runner = runner_for(orjson.loads(record.view.config), self._limits, is_stored=True)
            except Invalid as problem:
                raise Damaged(name, f"its config is not valid ({problem.detail})") from None
            self._runners[record.view.config] = runner
        layout = runner.layout
        if len(record.state) != len(layout.start) or layout.checksum(record.state) != record.checksum:
            raise Damaged(name, "its state does not match its checksum, or its kind's layout has changed")
        return Loaded(record, document, runner)
