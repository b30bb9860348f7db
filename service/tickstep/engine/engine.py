"""Everything that can be asked of the estimators, for the API to call."""

import asyncio
import contextlib
import time
from collections.abc import Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple, TypeVar

from tickstep.bodies import fingerprint, parse_json
from tickstep.engine.backlog import Backlog
from tickstep.engine.committer import Committer
from tickstep.engine.documents import Contents, Loaded, as_json, document_of, lineage_of, view_of
from tickstep.engine.follower import Follower
from tickstep.engine.followers import Followers
from tickstep.engine.history import history_columns, ring_of
from tickstep.engine.loader import Loader
from tickstep.engine.migration import Migrator
from tickstep.engine.snapshots import read_snapshot, take_snapshot
from tickstep.engine.submissions import Submission, checked_delivery
from tickstep.engine.subscriptions import Hub
from tickstep.engine.ticks.router import TickRouter
from tickstep.estimators.registry import check_decides, runner_for
from tickstep.limits import Limits
from tickstep.problems import Problem, quoted
from tickstep.runtime.runner import copy_of
from tickstep.runtime.state_layout import trimmed
from tickstep.runtime.times import format_time
from tickstep.store.connection import Unavailable
from tickstep.store.nodes import Nodes
from tickstep.store.placement import Attempt, Placed, Shelved
from tickstep.store.records import NotFound, Record, Unreadable, View, new_token
from tickstep.store.storage import Storage
from tickstep.validation import listed

T = TypeVar("T")

_THREADS = 4  # also the most large requests that are held parsed at once
_EVERY_ROW = 2**53
_READ_AT_ONCE = 200  # making more documents in one turn would hold up other requests
_MOST_INLINE_BYTES = 2**18


class Page(NamedTuple):
    views: list[View]
    unreadable: dict[str, str]
    next_cursor: str | None


class Engine:
    def __init__(self, nodes: Nodes, limits: Limits) -> None:
        self.limits = limits
        self._storage = Storage(nodes)
        self._threads = ThreadPoolExecutor(_THREADS, "kernel")
        self._followers = Followers(self._storage.shelves, limits)
        self._migrator = Migrator(self._storage, limits)
        self._loader = Loader(self._storage, self._followers, self._migrator, limits)
        self.backlog = Backlog(limits)
        self.committer = Committer(
            self._storage, self._loader, self._followers, self.backlog, limits, self._threads
        )
        self.router = TickRouter(
            self._followers, self._loader, self._migrator, self.backlog, limits, self._threads
        )
        self.hub = Hub(nodes, self._loader.view)

    async def start(self) -> None:
        """Migrates what an earlier release stored. If Redis is away, the first ticks do that."""
        with contextlib.suppress(Unavailable):
            await self._migrator.sweep()

    def is_apart_from_ticks(self, name: str) -> bool:
        """Whether, as far as we know, it follows no symbol."""
        return self._loader.guess(name) is not None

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
        differing = sorted(field for field in stored | asked if stored.get(field) != asked.get(field))
        if differing and existing.made_with != fingerprint(asked):
            raise Problem(
                409,
                f"estimator {quoted(name)} exists with another config, which differs in {listed(differing)}. "
                "Change it with PATCH, delete it first, or choose another name.",
            )
        document, following = existing.view.whole(), existing.runner.estimator.following
        # A failover can lose the catalog's entry and keep the estimator.
        await self._storage.placement.enlist(
            name, existing.brief["generation"], following.symbols if following else ()
        )
        return document, False

    async def update(
        self, name: str, patch: Any, size: int, key: str | None, expected_versions: Collection[int] | None
    ) -> bytes:
        """The document after the change. It takes its turn among the data that wait for the estimator."""
        answered = asyncio.get_running_loop().create_future()
        delivery = checked_delivery(key, None, None)
        self.committer.submit(
            name,
            Submission(patch, size, delivery, answered, is_patch=True, expected_versions=expected_versions),
        )
        if isinstance(answer := await answered, Problem):
            raise answer.with_traceback(None)
        document: bytes = answer.view.whole()
        return document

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
        def prepare() -> tuple[Record | Shelved, View]:
            runner, generation = contents.runner, new_token()
            if runner.estimator.following:
                follower = Follower.of(name, generation, contents)
                return follower.shelved(), follower.view
            state, view = trimmed(contents.state), view_of(document_of(name, generation, contents), runner)
            rows, lineage = (
                len(contents.rows) // ring_of(runner).row_bytes,
                lineage_of(runner, contents.made_with),
            )
            checksum = runner.layout.checksum(state)
            return Record(
                view,
                new_token().encode(),
                state,
                checksum,
                rows,
                as_json(lineage) if lineage else b"",
                generation,
            ), view

        what, view = prepare() if len(contents.state) <= _MOST_INLINE_BYTES else await self.in_thread(prepare)
        placed = await self._storage.placement.put(name, what, contents.rows, view.whole(), replace, attempt)
        if placed.outcome != "exists":
            await self._forget(name)
        return placed

    async def delete(self, name: str, key: str | None = None) -> None:
        await self._storage.placement.delete(name, _attempt(key, "delete"))
        await self._forget(name)

    async def _forget(self, name: str) -> None:
        self._loader.forget(name)
        await self._followers.forget(name)

    async def view(self, name: str) -> View:
        return await self._loader.view(name)

    async def page(self, prefix: str, cursor: str | None, limit: int) -> Page:
        found: dict[str, View | Unreadable] = {}
        while (wanted := min(limit + 1 - len(found), _READ_AT_ONCE)) > 0:
            names = await self._storage.catalog.names(prefix, cursor, wanted)
            views = await asyncio.gather(*map(self._loader.view, names), return_exceptions=True)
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
        return {"step": loaded.brief["step"]} | loaded.runner.decide(loaded.state, question)

    async def explain(self, name: str, question: object) -> dict[str, Any]:
        loaded = await self._loader.current(name)
        runner, step, state = loaded.runner, loaded.brief["step"], copy_of(loaded.state)
        if len(state) <= _MOST_INLINE_BYTES:
            return {"step": step} | runner.explain(state, question)
        return {"step": step} | await self.in_thread(lambda: runner.explain(state, question))

    async def history(
        self, name: str, after: int, limit: int | None, encode: Callable[[dict[str, Any]], bytes]
    ) -> bytes:
        loaded = self._loader.guess(name) or await self._loader.load(name)
        while not (found := await self._loader.history(name, loaded, after, limit or _EVERY_ROW)):
            loaded = await self._loader.load(name)
        runner, rows = found[0].runner, found[1]
        return await self.in_thread(lambda: encode(history_columns(runner, rows, after)))

    async def snapshot(self, name: str, with_history: bool) -> bytes:
        found = None
        while not found:
            loaded = await self._loader.load(name)
            contents = _contents_of(loaded)
            found = await self._loader.history(name, loaded, 0, _EVERY_ROW) if with_history else (loaded, b"")
        if found[0] is not loaded:
            contents = _contents_of(found[0])
        return await self.in_thread(lambda: take_snapshot(contents._replace(rows=found[1]), self.limits))


def _contents_of(loaded: Loaded) -> Contents:
    step, updated_at, sources, version = map(
        loaded.brief.__getitem__, ("step", "updated_at", "sources", "config_version")
    )
    return Contents(
        loaded.runner, bytes(loaded.state), step, updated_at, sources, b"", version, loaded.made_with
    )


def _attempt(key: str | None, *asked: object) -> Attempt | None:
    return None if key is None else Attempt(key, fingerprint(list(asked)))
