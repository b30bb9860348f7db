"""The group commit: all that waits for an estimator goes through its kernel, and to Redis, together."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Executor

from tickstep import metrics
from tickstep.engine.backlog import Backlog
from tickstep.engine.draft import Draft
from tickstep.engine.loader import Loaded, Loader
from tickstep.engine.submissions import Receipt, Submission, stream_broken
from tickstep.limits import Limits
from tickstep.problems import Problem
from tickstep.store.connection import Unavailable
from tickstep.store.storage import MOST_KEYS_PER_COMMIT, Storage

log = logging.getLogger("tickstep.engine")

_GROUP_BYTES = 2**20  # larger groups save few syncs, and hold more parsed JSON at once
_SMALLEST_DATUM_BYTES = 10
_MOST_INLINE_WORK = 8_000  # a few milliseconds; more goes to a thread, which costs a wake-up each way
_CONFLICTS_BEFORE_A_TURN = 2
_SHORTEST_TURN_SECONDS = 0.05
_GIVE_UP_SECONDS = 30.0


class Committer:
    def __init__(
        self, storage: Storage, loader: Loader, backlog: Backlog, limits: Limits, threads: Executor
    ) -> None:
        self._backlog = backlog
        self._storage = storage
        self._loader = loader
        self._limits = limits
        self._threads = threads
        self._queues: dict[str, deque[Submission]] = {}
        self._tasks: set[asyncio.Task[None]] = set()

    def submit(self, name: str, submission: Submission) -> None:
        """Order of calls is order of steps. The commit runs in its own task, so no client can cancel it."""
        if name not in self._queues:
            self._queues[name] = deque()
            task = asyncio.create_task(self._drain(name))
            self._tasks.add(task)
            task.add_done_callback(self._tasks.discard)
        self._queues[name].append(submission)
        if submission.share:
            submission.share.charge.hold()
        else:
            self._backlog.add(submission.size)

    async def finish(self) -> None:
        while self._tasks:
            await asyncio.wait(self._tasks)

    async def _drain(self, name: str) -> None:
        queue = self._queues[name]
        while queue:
            group = self._next_group(queue)
            answers: Sequence[Receipt | Problem]
            draft, started = None, time.monotonic()
            try:
                draft = await self._commit(name, group) if group else None
                answers = _completed(draft) if draft else []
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
                asyncio.get_running_loop().call_soon(_count, draft, time.monotonic() - started)
        del self._queues[name]

    async def _commit(self, name: str, group: list[Submission]) -> Draft:
        started = time.monotonic()
        loaded = self._loader.guess(name) or await self._loader.load(name)
        repeats: dict[str, str] = {}
        conflicts = 0
        while time.monotonic() - started < _GIVE_UP_SECONDS or conflicts <= _CONFLICTS_BEFORE_A_TURN:
            drafting_began = time.monotonic()
            draft = await self._draft(loaded, group, repeats)
            turn_seconds = _SHORTEST_TURN_SECONDS + 3 * (time.monotonic() - drafting_began)
            turn_ms = int(1000 * turn_seconds) if conflicts + 1 >= _CONFLICTS_BEFORE_A_TURN else 0
            pause = 0.001
            while (verdict := await self._storage.commit(name, draft.commit, turn_ms)).outcome == "busy":
                await asyncio.sleep(pause)
                pause = min(2 * pause, 0.02)
            if verdict.outcome == "done":
                self._loader.remember(name, draft.after)
                return draft
            if verdict.outcome == "repeats":
                repeats |= verdict.repeats
                continue
            conflicts += 1
            metrics.CONFLICTS.inc()
            generation = loaded.document["generation"]
            loaded = await self._loader.load(name)
            if loaded.document["generation"] != generation:
                repeats = {}
        raise Unavailable("kept taking other processes' commits to this estimator first")

    async def _draft(self, loaded: Loaded, group: list[Submission], repeats: dict[str, str]) -> Draft:
        now = time.time_ns() // 10**6 * 10**6
        most_data = sum(submission.size for submission in group) // _SMALLEST_DATUM_BYTES
        if loaded.runner.work(most_data) <= _MOST_INLINE_WORK:
            return Draft(loaded, group, repeats, self._limits, now)
        loop = asyncio.get_running_loop()
        return await loop.run_in_executor(self._threads, Draft, loaded, group, repeats, self._limits, now)

    def _next_group(self, queue: deque[Submission]) -> list[Submission]:
        group: list[Submission] = []
        size = 0
        while (
            queue
            and len(group) < MOST_KEYS_PER_COMMIT
            and (not group or size + queue[0].size <= _GROUP_BYTES)
        ):
            submission = queue.popleft()
            if submission.stream and submission.stream.is_broken:
                self._settle(submission, stream_broken())
            else:
                group.append(submission)
                size += submission.size
        return group

    def _settle(self, submission: Submission, answer: Receipt | Problem) -> None:
        submission.body = None
        if submission.share:
            submission.share.charge.release()
        else:
            self._backlog.remove(submission.size)
        if submission.stream and isinstance(answer, Problem) and answer.is_passing:
            submission.stream.is_broken = True
        if not submission.answer.done():
            submission.answer.set_result(answer)


def _count(draft: Draft, seconds: float) -> None:
    metrics.COMMIT_SECONDS.observe(seconds)
    metrics.data_counter(draft.after.runner.kind.name).inc(draft.steps_taken)


def _completed(draft: Draft) -> Sequence[Receipt | Problem]:
    document, step = draft.after.record.view.document, draft.after.document["step"]
    for answer in draft.answers:
        if isinstance(answer, Receipt):
            answer.document, answer.step = document, step
            if answer.is_duplicate:
                metrics.DUPLICATES.inc()
    return draft.answers
