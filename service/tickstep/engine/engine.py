"""Everything that can be asked of the estimators, for the API to call."""

import asyncio
import contextlib
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple, TypeVar

import orjson

from tickstep.bodies import fingerprint, parse_json
from tickstep.engine.backlog import Backlog
from tickstep.engine.committer import Committer
from tickstep.engine.history import history_columns, ring_of
from tickstep.engine.loader import Loader
from tickstep.engine.snapshots import Contents, read_snapshot, take_snapshot
from tickstep.engine.subscriptions import Hub
from tickstep.engine.tick_router import TickRouter
from tickstep.estimators.registry import check_decides, runner_for
from tickstep.limits import Limits
from tickstep.problems import Problem, quoted
from tickstep.runtime.times import format_time
from tickstep.store.connection import Unavailable
from tickstep.store.nodes import Nodes
from tickstep.store.records import NotFound, Record, Unreadable, View, new_token
from tickstep.store.storage import Attempt, Placed, Storage
from tickstep.validation import listed

T = TypeVar("T")

_THREADS = 4  # also the most large requests that are held parsed at once
_EVERY_ROW = 2**53


class Page(NamedTuple):
    views: list[View]
    unreadable: dict[str, str]
    next_cursor: str | None


class Engine:
    def __init__(self, nodes: Nodes, limits: Limits) -> None:
        self.limits = limits
        self._storage = Storage(nodes)
        self._threads = ThreadPoolExecutor(_THREADS, "kernel")
        self._loader = Loader(self._storage, limits)
        self.backlog = Backlog(limits)
        self.committer = Committer(self._storage, self._loader, self.backlog, limits, self._threads)
        self.router = TickRouter(self._storage.catalog, self.committer, self.backlog, limits, self._threads)
        self.hub = Hub(self._storage)

    async def close(self) -> None:
        await self.router.finish()
        await self.committer.finish()
        await self.hub.close()
        await self._storage.nodes.close()
        self._threads.shutdown()

    async def in_thread(self, function: Callable[[], T]) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._threads, function)

    async def check_ready(self) -> None:
        for reply in (await self._storage.nodes.ask_primaries("PING")).values():
            if reply != b"PONG":
                raise Unavailable(f"is not ready ({reply})")
        await self._storage.catalog.check_writable()

    async def create(self, name: str, config: object, key: str | None = None) -> tuple[bytes, bool]:
        """The estimator's document, and whether it is new."""
        runner = runner_for(config, self.limits)
        fresh = Contents(runner, runner.layout.start, 0, format_time(time.time_ns()), {}, b"")
        attempt = _attempt(key, "create", runner.config)
        while True:
            placed = await self._put(name, fresh, False, attempt)
            if placed.outcome == "created":
                return placed.document, True
            with contextlib.suppress(NotFound):
                existing = await self._loader.load(name)
                break
        stored, asked = existing.runner.config, runner.config
        if differing := sorted(field for field in stored | asked if stored.get(field) != asked.get(field)):
            raise Problem(
                409,
                f"estimator {quoted(name)} exists with another config, which differs in {listed(differing)}. "
                "Delete it first, or choose another name.",
            )
        # A failover can lose the catalog's entry and keep the estimator.
        await self._storage.catalog.add(name, existing.document["generation"], runner.estimator.symbols)
        return existing.record.view.whole(), False

    async def restore(
        self, name: str, body: bytes, replace: bool, key: str | None = None
    ) -> tuple[bytes, bool]:
        """The estimator's document, and whether its name is new."""

        def read() -> tuple[Contents, Attempt | None]:
            snapshot = parse_json(body)
            return read_snapshot(snapshot, self.limits), _attempt(key, "restore", snapshot, replace)

        contents, attempt = await self.in_thread(read)
        placed = await self._put(name, contents, replace, attempt)
        if placed.outcome == "exists":
            raise Problem(409, f"estimator {quoted(name)} exists. Add ?replace=true to restore over it.")
        return placed.document, placed.outcome == "created"

    async def _put(self, name: str, contents: Contents, replace: bool, attempt: Attempt | None) -> Placed:
        runner, state, generation = contents.runner, contents.state, new_token()
        # history.lua takes the first "step" in the document's text, so it comes before any user's names.
        document = {
            "name": name,
            "kind": runner.kind.name,
            "generation": generation,
            "step": contents.step,
            "updated_at": contents.updated_at,
            "estimate": runner.estimate(state),
            "sources": contents.sources,
        }
        parts = (document, runner.config, runner.warnings)
        view = View(*(orjson.dumps(part, option=orjson.OPT_SERIALIZE_NUMPY) for part in parts))
        rows = len(contents.rows) // ring_of(runner).row_bytes
        record = Record(view, new_token().encode(), state, runner.layout.checksum(state), rows)
        symbols = runner.estimator.symbols
        self._loader.forget(name)
        return await self._storage.put(name, generation, symbols, record, contents.rows, replace, attempt)

    async def delete(self, name: str, key: str | None = None) -> None:
        self._loader.forget(name)
        await self._storage.delete(name, _attempt(key, "delete"))

    async def view(self, name: str) -> View:
        return await self._storage.view(name)

    async def page(self, prefix: str, cursor: str | None, limit: int) -> Page:
        found: dict[str, View | Unreadable] = {}
        while (wanted := limit + 1 - len(found)) > 0:
            names = await self._storage.catalog.names(prefix, cursor, wanted)
            views = await asyncio.gather(*map(self._storage.view, names), return_exceptions=True)
            for name, view in zip(names, views, strict=True):
                if isinstance(view, View | Unreadable):
                    found[name] = view
                elif not isinstance(view, NotFound):
                    raise view
            if len(names) < wanted:
                break
            cursor = names[-1]
        shown = list(found.items())[:limit]
        return Page(
            [view for _, view in shown if isinstance(view, View)],
            {name: view.detail for name, view in shown if isinstance(view, Unreadable)},
            shown[-1][0] if len(found) > limit else None,
        )

    async def decide(self, name: str, question: object) -> dict[str, Any]:
        loaded = await self._loader.current(name)
        check_decides(loaded.runner.kind)
        return {"step": loaded.document["step"]} | loaded.runner.decide(loaded.record.state, question)

    async def history(
        self, name: str, after: int, limit: int | None, encode: Callable[[dict[str, Any]], bytes]
    ) -> bytes:
        loaded, rows = await self._loader.load_with_history(name, after, limit or _EVERY_ROW)
        return await self.in_thread(lambda: encode(history_columns(loaded.runner, rows, after)))

    async def snapshot(self, name: str, with_history: bool) -> bytes:
        loaded, rows = await self._loader.load_with_history(name, 0, _EVERY_ROW if with_history else 0)
        # A snapshot must fit in the request that restores it; base64 adds a third, and the state needs room.
        row_bytes = ring_of(loaded.runner).row_bytes
        newest = rows[max(0, len(rows) - self.limits.max_body_bytes // 2 // row_bytes * row_bytes) :]
        return await self.in_thread(lambda: orjson.dumps(take_snapshot(loaded, newest)))


def _attempt(key: str | None, *asked: object) -> Attempt | None:
    return None if key is None else Attempt(key, fingerprint(list(asked)))
