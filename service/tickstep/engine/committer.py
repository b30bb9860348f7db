"""The group commit: all that waits for an estimator goes through its kernel, and to Redis, together."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Executor

from tickstep import metrics
from tickstep.engine.backlog import Backlog
from tickstep.engine.contention import Contention
from tickstep.engine.documents import Loaded
from tickstep.engine.draft import Draft
from tickstep.engine.follower import Follower
from tickstep.engine.followers import Followers
from tickstep.engine.loader import Loader, OpenRecord
from tickstep.engine.submissions import Receipt, Submission, stream_broken
from tickstep.engine.writes import write_follower, write_record
from tickstep.limits import Limits
from tickstep.problems import Problem
from tickstep.store.commits import MOST_KEYS_PER_COMMIT, Verdict
from tickstep.store.connection import Unavailable
from tickstep.store.records import View
from tickstep.store.storage import Storage

log = logging.getLogger("tickstep.engine")

_GROUP_BYTES = 2**20  # larger groups save few syncs, and hold more parsed JSON at once
_SMALLEST_DATUM_BYTES = 10
_MOST_INLINE_WORK = 8_000  # a few milliseconds; more goes to a thread, which costs a wake-up each way
_EVERY_ROW = 2**53
_CHANGED = Verdict("conflict", {}, [])


class Committer:
    def __init__(
        self,
        storage: Storage,
        loader: Loader,
        followers: Followers,
        backlog: Backlog,
        limits: Limits,
        threads: Executor,
    ) -> None:
        self._backlog = backlog
        self._storage = storage
        self._loader = loader
        self._followers = followers
        self._limits = limits
        self._threads = threads
        self._queues: dict[str, deque[Submission]] = {}
        self._tasks: dict[str, asyncio.Task[None]] = {}

    def submit(self, name: str, submission: Submission) -> None:
        """Order of calls is order of steps. The commit runs in its own task, so no client can cancel it."""
        if name not in self._queues:
            self._queues[name] = deque()
            self._tasks[name] = asyncio.create_task(self._drain(name))
        self._queues[name].append(submission)
        self._backlog.add(submission.size)

    async def finish(self) -> None:
        while running := [task for task in self._tasks.values() if not task.done()]:
            await asyncio.wait(running)

    async def _drain(self, name: str) -> None:
        queue = self._queues[name]
        while queue:
            group = self._next_group(queue)
            answers: Sequence[Receipt | Problem] = []
            draft, started = None, time.monotonic()
            try:
                if group:
                    draft, view = await self._commit(name, group)
                    answers = _completed(draft, view)
            except Unavailable as problem:
                # What waits behind would only wait out the same timeout again.
                group += queue
                queue.clear()
                answers = [problem] * len(group)
            except Problem as problem:
                answers = [problem] * len(group)
            except Exception:
                log.exception("a commit failed", extra={"estimator": name})
                answers = [Problem(500, "the estimator failed; the service's log says why")] * len(group)
            for submission, answer in zip(group, answers, strict=True):
                self._settle(submission, answer)
            if draft:
                # Behind the answers, so that they do not wait for it.
                counted = (draft.runner.kind.name, draft.steps_taken, time.monotonic() - started)
                asyncio.get_running_loop().call_soon(metrics.count_commit, *counted)
        del self._queues[name], self._tasks[name]

    async def _commit(self, name: str, group: list[Submission]) -> tuple[Draft, View]:
        loaded = (
            self._loader.guess(name) or self._followers.by_name.get(name) or await self._loader.load(name)
        )
        repeats: dict[str, bytes] = {}
        contention, generation = Contention(), None
        while True:
            if generation != (generation := loaded.brief["generation"]):
                repeats.clear()
            if isinstance(loaded, Follower):
                verdict, done = await self._try_follower(loaded, group, repeats, contention)
            else:
                verdict, done = await self._try_record(name, loaded, group, repeats, contention)
            if done:
                return done
            repeats |= verdict.repeats
            if verdict.outcome == "conflict":
                loaded = await self._loader.load(name)

    async def _try_record(
        self,
        name: str,
        loaded: OpenRecord,
        group: list[Submission],
        repeats: dict[str, bytes],
        contention: Contention,
    ) -> tuple[Verdict, tuple[Draft, View] | None]:
        history = b""
        if group[0].is_patch:
            if not (found := await self._loader.history(name, loaded, 0, _EVERY_ROW)):
                return _CHANGED, None
            assert isinstance(found[0], OpenRecord)
            loaded, history = found[0], found[1]
        draft = await self._draft(loaded, group, repeats, history, _now())
        verdict, after = await write_record(self._storage, name, loaded, draft, contention)
        if verdict.outcome != "done":
            return verdict, None
        self._loader.remember(name, after)
        return verdict, (draft, after.view)

    async def _try_follower(
        self, guess: Follower, group: list[Submission], repeats: dict[str, bytes], contention: Contention
    ) -> tuple[Verdict, tuple[Draft, View] | None]:
        name, history = guess.name, b""
        async with self._followers.holding(name):
            follower = self._followers.by_name.get(name)
            if follower is None or follower.generation != guess.generation:
                return _CHANGED, None
            if follower.old_keys_until and time.time() < follower.old_keys_until:
                keys = [key for each in group if (key := each.delivery.key)]
                repeats |= await self._storage.shelves.old_keys(name, keys)
            if group[0].is_patch:
                if not (found := await self._loader.history(name, follower, 0, _EVERY_ROW)):
                    return _CHANGED, None
                history = found[1]
            try:
                draft = await self._draft(follower, group, repeats, history, now := _now())
                verdict, after = await write_follower(self._followers, follower, draft, contention, now)
            finally:
                follower.put_back()
            return verdict, (draft, after.view) if verdict.outcome == "done" else None

    async def _draft(
        self, loaded: Loaded, group: list[Submission], repeats: dict[str, bytes], history: bytes, now: int
    ) -> Draft:
        most_data = sum(submission.size for submission in group) // _SMALLEST_DATUM_BYTES
        if loaded.runner.work(most_data) <= _MOST_INLINE_WORK and not group[0].is_patch:
            return Draft(loaded, group, repeats, history, self._limits, now)
        loop = asyncio.get_running_loop()
        return await loop.run_in_executor(
            self._threads, Draft, loaded, group, repeats, history, self._limits, now
        )

    def _next_group(self, queue: deque[Submission]) -> list[Submission]:
        group: list[Submission] = []
        size = 0
        while queue and len(group) < MOST_KEYS_PER_COMMIT:
            if group and (size + queue[0].size > _GROUP_BYTES or queue[0].is_patch or group[0].is_patch):
                break
            submission = queue.popleft()
            if submission.stream and submission.stream.is_broken:
                self._settle(submission, stream_broken())
            else:
                group.append(submission)
                size += submission.size
        return group

    def _settle(self, submission: Submission, answer: Receipt | Problem) -> None:
        submission.body = None
        self._backlog.remove(submission.size)
        if submission.stream and isinstance(answer, Problem) and answer.is_passing:
            submission.stream.is_broken = True
        if not submission.answer.done():
            submission.answer.set_result(answer)


def _now() -> int:
    return time.time_ns() // 10**6 * 10**6


def _completed(draft: Draft, view: View) -> Sequence[Receipt | Problem]:
    for answer in draft.answers:
        if isinstance(answer, Receipt):
            answer.view = view
            if answer.is_duplicate:
                metrics.DUPLICATES.inc()
    return draft.answers
