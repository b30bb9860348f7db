"""The followers that this process holds. They are only a guess: every use is checked against Redis."""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterator, Callable, Iterable, Sequence
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from tickstep.engine.follower import UNKNOWN_STAMPS, Follower
from tickstep.engine.journal import NO_RUN, Journal
from tickstep.limits import Limits
from tickstep.problems import Invalid
from tickstep.runtime.images import CHECKSUM, FOLLOWER, VERSION
from tickstep.runtime.kind import Integers
from tickstep.store.records import Damaged, Unreadable
from tickstep.store.shelves import Fetched, Head, Shelves

_PER_FETCH = 64  # opening more at once would hold up other requests
_IDLE_SECONDS = 600.0
_MOST_RECHECKED_WORDS = 2**13  # a larger image has its checksum tested only when it is read whole

# `run` is the journal's in which it was last checked against Redis.
_SLOT = np.dtype([("shelf", "i8"), ("used", "f8"), ("run", "i8"), ("history_rows", "i8"), ("is_held", "?")])


def _doubled(array: NDArray[Any]) -> NDArray[Any]:
    return np.concatenate([array, np.zeros_like(array)])


class _Turn:
    def __init__(self) -> None:
        self.lock = asyncio.Lock()
        self.wanted = 0


class Followers:
    """Each has a *slot* in arrays that kernels read. Whoever changes one holds it, alone or among many."""

    def __init__(self, shelves: Shelves, limits: Limits) -> None:
        self.shelves = shelves
        self.by_name: dict[str, Follower] = {}
        self.by_slot: NDArray[np.object_] = np.empty(64, object)
        self.names: NDArray[np.object_] = np.empty(64, object)
        self.entries = np.zeros(64, FOLLOWER)
        self.slots = np.zeros(64, _SLOT)
        self.epoch = 0
        """Changes when a slot comes to mean something else."""
        self.old_keys_until = 0
        """When the last of the idempotency keys that came from format 1 ends, in epoch seconds."""
        self.journals: dict[int, Journal] = {}  # by shelf
        self._limits = limits
        self._free = list(range(63, -1, -1))
        self._turns: dict[str, _Turn] = {}
        self._many_are_free = asyncio.Event()
        self._swept_at = time.monotonic()

    async def current(self, name: str) -> Follower | None:
        """As it is in Redis, or None if it is not on its shelf."""
        await self.shelves.open()
        if name in self.by_name:
            head = await self.shelves.head(name)
            if (follower := self.by_name.get(name)) and (known := self._as_in_redis(follower, head)):
                self.slots["used"][follower.slot] = time.monotonic()
                return known
        async with self.holding(name):
            if faults := await self.catch_up([name]):
                raise faults[name]
            return self.by_name.get(name)

    def journal_of(self, shelf: int) -> Journal:
        return self.journals.get(shelf) or self.journals.setdefault(shelf, Journal(self.shelves, shelf))

    def _as_in_redis(self, follower: Follower, head: Head) -> Follower | None:
        """None if we must read it."""
        shelf, _, run, _, is_held = self.slots[follower.slot].item()
        if head.journal_token is not None:
            journal = self.journal_of(shelf)
            if head.journal_token not in (journal.token, journal.next_token):
                return None
            if head.journal_token == journal.next_token and is_held:
                return follower.as_landed()
            if run == journal.run:
                return follower
        if head.page and head.page[:8] == follower.committed[:1].tobytes():
            return follower
        return follower.as_landed() if head.page and head.page[:8] == follower.working[:1].tobytes() else None

    async def load(self, names: Sequence[str]) -> dict[str, Unreadable]:
        """Those that we do not hold yet. Returns why any cannot be read."""
        return await self._fetch(names, lambda name: name not in self.by_name)

    async def catch_up(self, names: Sequence[str]) -> dict[str, Unreadable]:
        """Hold them first. One that is gone or cannot be read is dropped."""
        return await self._fetch(names, lambda _: True)

    async def _fetch(self, names: Sequence[str], may_change: Callable[[str], bool]) -> dict[str, Unreadable]:
        faults: dict[str, Unreadable] = {}
        by_shelf: dict[int, list[str]] = {}
        for name in names:
            by_shelf.setdefault(self.shelves.number_of(name), []).append(name)
        for shelf, every in by_shelf.items():
            for start in range(0, len(every), _PER_FETCH):
                asked = {name: self.by_name.get(name) for name in every[start : start + _PER_FETCH]}
                known = {name: each.stamps if each else UNKNOWN_STAMPS for name, each in asked.items()}
                for name, fetched in (await self.shelves.fetch(shelf, known)).items():
                    # One that another task has loaded meanwhile is at least as good a guess.
                    if not may_change(name) or self.by_name.get(name) is not asked[name]:
                        continue
                    try:
                        self._take(name, fetched)
                    except Unreadable as fault:
                        self.drop(name)
                        faults[name] = fault
        return faults

    def _take(self, name: str, fetched: Fetched | None) -> None:
        if fetched is None:
            self.drop(name)
            return
        follower = held = self.by_name.get(name)
        try:
            if follower is None or fetched.description not in (None, follower.description):
                follower = Follower.described_by(name, fetched.description or b"", self._limits)
            follower.sources = dict(orjson.loads(fetched.sources))
        except Invalid as problem:
            raise Damaged(name, f"its config is not valid ({problem.detail})") from None
        except (ValueError, TypeError, KeyError, AssertionError):
            raise Damaged(name, "part of its record is missing") from None
        image, paging = follower.committed, follower.paging
        is_whole = all(
            paging.read_pages(each, fetched.pages, fetched.pace) for each in (image, follower.working)
        )
        is_checked = fetched.description is not None or len(image) <= _MOST_RECHECKED_WORDS
        if not is_whole or not image[VERSION] or (is_checked and paging.checksum(image) != image[CHECKSUM]):
            raise Damaged(name, "its state does not match its checksum")
        if follower is not held:
            self.install(follower)
        self.slots["run"][follower.slot] = NO_RUN

    def install(self, follower: Follower) -> None:
        """In place of any of that name, which the caller holds."""
        if old := self.by_name.get(follower.name):
            follower.slot, self.epoch = old.slot, self.epoch + 1
        else:
            if not self._free:
                size = len(self.slots)
                self._free = list(range(2 * size - 1, size - 1, -1))
                self.by_slot, self.names = _doubled(self.by_slot), _doubled(self.names)
                self.entries, self.slots = _doubled(self.entries), _doubled(self.slots)
            follower.slot = self._free.pop()
            self.slots[follower.slot] = (
                self.shelves.number_of(follower.name),
                time.monotonic(),
                NO_RUN,
                0,
                False,
            )
        slot, self.old_keys_until = follower.slot, max(self.old_keys_until, follower.old_keys_until)
        self.by_name[follower.name] = self.by_slot[slot] = follower
        self.names[slot], self.entries[slot] = follower.name, follower.entry[0]
        self.slots["run"][slot], self.slots["history_rows"][slot] = NO_RUN, follower.runner.history_rows

    def drop(self, name: str) -> None:
        """The caller holds it."""
        if follower := self.by_name.pop(name, None):
            self.by_slot[follower.slot], self.epoch = None, self.epoch + 1
            self._free.append(follower.slot)

    async def forget(self, name: str) -> None:
        if name in self.by_name:
            async with self.holding(name):
                self.drop(name)

    def sweep(self) -> None:
        """Now and then, drop those that nobody has used for long. Another process may have deleted them."""
        now = time.monotonic()
        if now - self._swept_at > _IDLE_SECONDS:
            self._swept_at = now
            for slot in np.flatnonzero((now - self.slots["used"] > _IDLE_SECONDS) & ~self.slots["is_held"]):
                if self.by_slot[slot] and self.names[slot] not in self._turns:
                    self.drop(self.names[slot])

    @contextlib.asynccontextmanager
    async def holding(self, name: str) -> AsyncIterator[None]:
        async with self._turn_of(name):
            while (follower := self.by_name.get(name)) and self.slots["is_held"][follower.slot]:
                await self._many_are_free.wait()
            if follower:
                self.slots["used"][follower.slot] = time.monotonic()
            yield

    @contextlib.asynccontextmanager
    async def holding_many(self, slots: Integers) -> AsyncIterator[None]:
        """For the one task that routes ticks. It queues behind those that hold one of them, and they behind
        it.

        A slot may have changed while it waited, so look at `epoch` again.
        """
        async with contextlib.AsyncExitStack() as turns:
            mine: set[str] = set()
            while self._turns and (wanted := self._wanted_by_others(slots, mine)):
                for name in wanted:
                    await turns.enter_async_context(self._turn_of(name))
                    mine.add(name)
            self.slots["is_held"][slots], self.slots["used"][slots] = True, time.monotonic()
            self._many_are_free.clear()
            try:
                yield
            finally:
                self.slots["is_held"][slots] = False
                self._many_are_free.set()

    def _wanted_by_others(self, slots: Integers, mine: Iterable[str]) -> set[str]:
        return set(self._turns.keys() & self.names[slots].tolist()).difference(mine)

    @contextlib.asynccontextmanager
    async def _turn_of(self, name: str) -> AsyncIterator[None]:
        turn = self._turns.get(name) or self._turns.setdefault(name, _Turn())
        turn.wanted += 1
        try:
            async with turn.lock:
                yield
        finally:
            turn.wanted -= 1
            if not turn.wanted:
                del self._turns[name]
