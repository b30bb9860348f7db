"""From format 1 to format 2. Each estimator changes in one script, so a migration can be killed at any
point."""

import asyncio
import contextlib
import itertools
import logging
import time
from collections.abc import Mapping

import orjson

from tickstep.engine.documents import Contents, as_json, document_of, view_of
from tickstep.engine.follower import Follower
from tickstep.engine.history import format_1_ring, ring_of, rows_from_format_1
from tickstep.estimators.registry import is_built_in, runner_for
from tickstep.limits import Limits
from tickstep.problems import Invalid
from tickstep.runtime.runner import Runner
from tickstep.runtime.state_layout import StateLayout, trimmed
from tickstep.store.commits import HistoryWrite, rows_replaced
from tickstep.store.connection import Argument
from tickstep.store.records import FORMAT, Damaged, NotFound, OnShelf, Record, Unreadable, new_token
from tickstep.store.storage import Commit, Storage

log = logging.getLogger("tickstep.engine")

_AT_ONCE = 200
_KEY_SECONDS = 3600
_HISTORY_STAYS = HistoryWrite("add", 0, b"", b"")


def format_1_layout(runner: Runner) -> StateLayout:
    old = runner.estimator.format_1_start()
    return runner.layout if old is None else StateLayout(lambda: old)


def state_from_format_1(runner: Runner, layout: StateLayout, packed: bytes) -> bytes:
    if layout is runner.layout:
        return packed
    buffer = bytearray(runner.layout.start)
    runner.estimator.from_format_1(runner.layout.open(buffer), layout.open(bytearray(packed)))
    if not runner.layout.is_finite(buffer):
        raise Invalid("its state would be infinite or undefined in this release")
    return bytes(buffer)


class Migrator:
    def __init__(self, storage: Storage, limits: Limits) -> None:
        self._storage = storage
        self._limits = limits
        self._sweep: asyncio.Task[None] | None = None
        self.has_swept = False

    async def sweep(self) -> None:
        """Migrate all, once. No tick may be routed before, since format 1's followers have no routes."""
        if not self.has_swept:
            if self._sweep is None or self._sweep.done():
                self._sweep = asyncio.create_task(self._migrate_all())
            await asyncio.shield(self._sweep)

    async def _migrate_all(self) -> None:
        cursor, count = None, 0
        while names := await self._storage.catalog.names("", cursor, _AT_ONCE):
            count += sum(await asyncio.gather(*map(self._migrate_if_older, names)))
            cursor = names[-1]
        if count:
            log.info(
                "estimators were migrated to the current format", extra={"count": count, "format": FORMAT}
            )
        self.has_swept = True

    async def _migrate_if_older(self, name: str) -> bool:
        with contextlib.suppress(Unreadable, NotFound, ValueError):
            stored, generation, symbols = await self._storage.fields(
                name, ("format", "generation", "symbols")
            )
            if stored == b"1":
                # Even one that is damaged is routed, so that a reply to its ticks says so.
                await self._storage.shelves.open()
                await self._storage.placement.enlist(
                    name, (generation or b"").decode(), orjson.loads(symbols or b"[]")
                )
                await self.migrate(name)
                return True
        return False

    async def migrate(self, name: str) -> None:
        """One attempt. Whoever reads the estimator next finds out whether another is needed."""
        await self._storage.shelves.open()
        placement = await self._storage.placement.placement_of(name)
        try:
            record = await self._storage.load(name, 1)
        except OnShelf:
            return
        if await self._storage.fields(name, ("format",)) != [b"1"]:
            return
        document = orjson.loads(record.view.document)
        if not is_built_in(document["kind"]):  # its state is as it was, and its kind may not be installed
            added = {"document": as_json(document | {"config_version": 1, "alerts": []})}
            await self._rewrite(name, record, added, _HISTORY_STAYS)
            return
        contents = await self._converted(name, record)
        if contents is None:
            return
        runner, generation = contents.runner, document["generation"]
        if following := runner.estimator.following:
            await self._storage.placement.enlist(name, generation, following.symbols)
            has_keys = await self._storage.placement.carry_keys(name)
            follower = Follower.of(
                name, generation, contents, old_keys_until=has_keys * (int(time.time()) + _KEY_SECONDS)
            )
            await self._storage.placement.shelve(name, placement, record, follower.shelved(), contents.rows)
            return
        fields = view_of(document_of(name, generation, contents), runner)._asdict()
        state = trimmed(contents.state)
        fields |= {"state": state, "checksum": runner.layout.checksum(state)}
        fields["rows"] = len(contents.rows) // ring_of(runner).row_bytes
        await self._rewrite(name, record, fields, rows_replaced(contents.rows))

    async def _converted(self, name: str, record: Record) -> Contents | None:
        """None if the record has changed meanwhile."""
        try:
            runner = runner_for(orjson.loads(record.view.config), self._limits, is_stored=True)
        except Invalid as problem:
            raise Damaged(name, f"its config is not valid ({problem.detail})") from None
        layout, ring = format_1_layout(runner), format_1_ring(runner)
        if len(record.state) != layout.size or layout.checksum(record.state) != record.checksum:
            raise Damaged(name, "its state does not match its checksum")
        try:
            again, rows = await self._storage.load_with_history(name, ring, 0, ring.capacity, 1)
        except OnShelf:
            return None
        if again.version != record.version:
            return None
        if len(rows) % ring.row_bytes:
            raise Damaged(name, "its history is cut short")
        try:
            state = state_from_format_1(runner, layout, record.state)
        except Invalid as problem:
            raise Damaged(name, problem.detail) from None
        document = orjson.loads(record.view.document)
        step, updated_at, sources = (document[field] for field in ("step", "updated_at", "sources"))
        return Contents(runner, state, step, updated_at, sources, rows_from_format_1(runner, rows))

    async def _rewrite(
        self, name: str, record: Record, fields: Mapping[str, Argument], history: HistoryWrite
    ) -> None:
        pairs = [*itertools.chain(*fields.items()), "format", FORMAT, "version", new_token()]
        verdict = await self._storage.commit(name, Commit(record.version, pairs, history, {}, False, 1), 0)
        if verdict.outcome == "busy":
            await asyncio.sleep(0.02)
