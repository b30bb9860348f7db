"""Takes all the requests of ticks that wait as one group, and commits it to each shelf that it reaches."""

import asyncio
import contextlib
import functools
import itertools
import logging
import time
from collections import defaultdict, deque
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any

import numpy as np

from tickstep import metrics
from tickstep.engine.backlog import Backlog
from tickstep.engine.contention import Contention
from tickstep.engine.followers import Followers
from tickstep.engine.journal import Journal
from tickstep.engine.loader import Loader
from tickstep.engine.migration import Migrator
from tickstep.engine.submissions import Delivery, Stream, stream_broken
from tickstep.engine.ticks.requests import Tally, TickGroup, TickReader, TickRequest
from tickstep.engine.ticks.routes import Routes, Routing
from tickstep.engine.ticks.shelf_draft import Known, ShelfDraft
from tickstep.limits import Limits
from tickstep.problems import Problem
from tickstep.runtime.kind import Integers
from tickstep.runtime.routing import reached
from tickstep.store.commits import MOST_KEYS_PER_COMMIT, Verdict
from tickstep.store.connection import Unavailable
from tickstep.store.nodes import WrongType
from tickstep.store.shelves import ForeignHistory

log = logging.getLogger("tickstep.engine")

# A few milliseconds each. More goes to a thread, which costs a wake-up each way.
_MOST_INLINE_BYTES, _MOST_INLINE_ENTRIES = 256 * 2**10, 30_000
_ENTRIES_PER_FOLLOWER = 20  # what each is worth in work, which is most when it closes a period
_GROUP_BYTES = 2**19  # larger groups save few syncs, and hold up other requests for longer
_GROUP_REQUESTS = MOST_KEYS_PER_COMMIT // 2
_IDLE_SECONDS = 0.25  # then the journals are emptied, so that no reader has to


class TickRouter:
    def __init__(
        self,
        followers: Followers,
        loader: Loader,
        migrator: Migrator,
        backlog: Backlog,
        limits: Limits,
        threads: Executor,
    ) -> None:
        self._followers = followers
        self._migrator = migrator
        self._backlog = backlog
        self._limits = limits
        self._threads = threads
        self._reader = TickReader(limits)
        self._routes = Routes(followers, loader)
        self._queue: deque[TickRequest] = deque()
        self._task: asyncio.Task[None] | None = None
        self._is_idle = False
        self._idle_timer: asyncio.TimerHandle | None = None

    async def submit(
        self, body: Any, size: int, delivery: Delivery, stream: Stream | None
    ) -> asyncio.Future[dict[str, Any] | Problem]:
        """Order of returns is order of steps. The commit runs in its own task, so no client can cancel it."""
        loop = asyncio.get_running_loop()
        request = TickRequest(body, size, delivery, stream, loop.create_future())
        self._backlog.add(size)
        try:
            if size <= _MOST_INLINE_BYTES:
                self._reader.prepare(request, time.time_ns())
            else:
                await loop.run_in_executor(self._threads, self._reader.prepare, request, time.time_ns())
        except BaseException:
            self._backlog.remove(size)
            raise
        self._queue.append(request)
        self._wake()
        return request.answer

    async def finish(self) -> None:
        self._wake(is_idle=True)
        if self._task:
            await self._task
        if self._idle_timer:
            self._idle_timer.cancel()

    def _wake(self, *, is_idle: bool = False) -> None:
        self._is_idle |= is_idle
        if self._task is None or self._task.done():
            self._task = asyncio.create_task(self._work())

    async def _work(self) -> None:
        while self._queue or self._is_idle:
            await self._drain()
            if self._is_idle:
                self._is_idle = False
                await self._checkpoint(lambda journal: journal.has_entries)
        if self._idle_timer:
            self._idle_timer.cancel()
        if any(journal.has_entries for journal in self._followers.journals.values()):
            wake = functools.partial(self._wake, is_idle=True)
            self._idle_timer = asyncio.get_running_loop().call_later(_IDLE_SECONDS, wake)

    async def _checkpoint(self, is_due: Callable[[Journal], bool]) -> None:
        followers = self._followers
        for journal in list(filter(is_due, followers.journals.values())):
            # The next script that needs those pages does the work instead.
            with contextlib.suppress(Unavailable, WrongType):
                await journal.checkpoint(followers.entries, followers.epoch)

    async def _drain(self) -> None:
        while self._queue:
            requests = self._next_group()
            failure: Problem | None = None
            try:
                await self._commit(
                    self._reader.group(
                        [each for each in requests if not each.failure], time.time_ns() // 10**6 * 10**6
                    )
                )
            except Unavailable as problem:
                # What waits behind would only wait out the same timeout again.
                requests, failure = [*requests, *self._queue], problem
                self._queue.clear()
            except Exception:
                log.exception("a commit of ticks failed")
                failure = Problem(500, "the ticks could not be taken; the service's log says why")
            for request in requests:
                request.failure = request.failure or failure
                self._settle(request)
            self._followers.sweep()
            if any(journal.is_full for journal in self._followers.journals.values()):
                await asyncio.sleep(0)  # the replies go first
                await self._checkpoint(lambda journal: journal.is_full)

    def _next_group(self) -> list[TickRequest]:
        group: list[TickRequest] = []
        keys, size = set(), 0
        while self._queue and len(group) < _GROUP_REQUESTS:
            request = self._queue[0]
            if group and (size + request.size > _GROUP_BYTES or request.delivery.key in keys):
                break
            if request.stream and request.stream.is_broken:
                request.failure = stream_broken()
            if request.delivery.key is not None:
                keys.add(request.delivery.key)
            group.append(self._queue.popleft())
            size += request.size
        return group

    def _settle(self, request: TickRequest) -> None:
        reply = request.reply()
        self._backlog.remove(request.size)
        if isinstance(reply, Problem):
            if request.stream and reply.is_passing:
                request.stream.is_broken = True
        elif reply["duplicate"]:
            metrics.DUPLICATES.inc()
        if not request.answer.done():
            request.answer.set_result(reply)

    async def _commit(self, group: TickGroup) -> None:
        """Shelves commit apart. One that conflicts is tried again, by routes that are looked up again."""
        await self._migrator.sweep()
        followers, done = self._followers, set[int]()
        known: dict[int, Known] = defaultdict(Known)
        contentions: dict[int, Contention] = defaultdict(Contention)
        for attempt in itertools.count():
            routing = await self._routes.find(group, may_leave_unchecked=attempt == 0)
            slots = reached(routing.routes, routing.table.starts, routing.table.slots, len(followers.slots))
            shelves = followers.slots["shelf"][slots]
            by_shelf = (
                {0: slots}
                if len(followers.shelves.tags) == 1
                else {shelf: slots[shelves == shelf] for shelf in np.unique(shelves).tolist()}
            )
            by_shelf = {shelf: own for shelf, own in by_shelf.items() if len(own) and shelf not in done}
            if not by_shelf:
                break
            async with followers.holding_many(slots):
                if routing.epoch != followers.epoch:
                    continue
                # All are drawn up before any waits, and with it lets a slot change.
                drafts = {
                    shelf: ShelfDraft(followers, own, group, routing, self._limits)
                    for shelf, own in by_shelf.items()
                }
                tries = [
                    self._try_shelf(shelf, draft, group, known[shelf], contentions[shelf])
                    for shelf, draft in drafts.items()
                ]
                outcomes = [await tries[0]] if len(tries) == 1 else await asyncio.gather(*tries)
            done.update(shelf for shelf, is_over in zip(drafts, outcomes, strict=True) if is_over)
            if all(outcomes):
                break
        self._note_unreadable(group, routing)

    async def _try_shelf(
        self, shelf: int, draft: ShelfDraft, group: TickGroup, known: Known, contention: Contention
    ) -> bool:
        """Returns whether that is the end of it, for better or worse."""
        try:
            return await self._commit_shelf(shelf, draft, group, known, contention)
        except ForeignHistory as fault:
            known.refusing[fault.name] = fault
            return False
        except Exception as error:
            if not isinstance(error, Problem):
                log.exception("a commit of ticks failed")
            failure = (
                error
                if isinstance(error, Problem)
                else Problem(500, "an estimator failed; the service's log says why")
            )
            # A follower that we hold as lacking a symbol may have gained it, so it is not known whom it
            # concerns.
            is_known = draft.has_ticks_for_all
            for number in draft.requests if is_known else range(len(group.requests)):
                group.requests[number].failure = failure
            return True

    async def _commit_shelf(
        self, shelf: int, draft: ShelfDraft, group: TickGroup, known: Known, contention: Contention
    ) -> bool:
        shelves, started, is_accepted = self._followers.shelves, time.monotonic(), False
        journal = self._followers.journal_of(shelf)
        if time.time() < self._followers.old_keys_until:
            await self._read_old_keys(draft, group, known)

        async def send() -> Verdict:
            commit = draft.commit(journal)._replace(routes_version=self._routes.unchecked_version)
            return await contention.attempt(functools.partial(shelves.commit, shelf, commit))

        try:
            if draft.entry_count + _ENTRIES_PER_FOLLOWER * len(draft.followers) <= _MOST_INLINE_ENTRIES:
                draft.work(known)
            else:
                await asyncio.get_running_loop().run_in_executor(self._threads, draft.work, known)
            if (verdict := await send()).outcome == "broken":
                journal.end_run()
                verdict = await send()
            is_accepted = verdict.outcome == "done"
        except BaseException:
            journal.end_run()
            raise
        finally:
            draft.accept(journal, verdict) if is_accepted else draft.undo()
            journal.next_token = b""
        if is_accepted:
            for number, tally in draft.tallies.items():
                group.requests[number].note(tally)
            metrics.count_commit(
                draft.followers[0].runner.kind.name, draft.steps_taken, time.monotonic() - started
            )
        known.repeats |= verdict.repeats
        await self._followers.catch_up(verdict.behind)
        return is_accepted

    async def _read_old_keys(self, draft: ShelfDraft, group: TickGroup, known: Known) -> None:
        keys = [key for number in draft.requests if (key := group.requests[number].delivery.key)]
        names = [each.name for each in draft.followers if keys and time.time() < each.old_keys_until]
        found = await asyncio.gather(*(self._followers.shelves.old_keys(name, keys) for name in names))
        known.old_keys = {name: own for name, own in zip(names, found, strict=True) if own}

    def _note_unreadable(self, group: TickGroup, routing: Routing) -> None:
        for route, faults in self._routes.unreadable.items():
            numbers: Integers = np.unique(group.request_of[routing.routes == route])
            for number in numbers.tolist() if faults else ():
                group.requests[number].note(
                    Tally(refused={name: fault.document() for name, fault in faults.items()})
                )
