"""Sends each tick to every estimator that follows its symbol."""

import asyncio
import logging
import time
from collections import deque
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pydantic import Field

from tickstep.bodies import fingerprint, parse_json
from tickstep.engine.backlog import Backlog, Charge
from tickstep.engine.committer import Committer
from tickstep.engine.submissions import Delivery, Receipt, Share, Stream, Submission
from tickstep.limits import Limits
from tickstep.problems import BadDatum, Invalid, Problem, quoted
from tickstep.runtime.batches import Reader, count_data, is_columns, rows_of
from tickstep.runtime.kind import Batch, Datum, Integers
from tickstep.runtime.times import MISSING
from tickstep.store.catalog import Catalog
from tickstep.store.records import NotFound
from tickstep.store.storage import KeyReused

log = logging.getLogger("tickstep.engine")

_MOST_INLINE_BYTES = 64 * 2**10
_MOST_AS_ROWS = 64  # rows share a kernel call with their neighbours in the queue; columns are read faster
_MOST_PER_LOOKUP = 1024


class FeedTick(Datum):
    symbol: str = Field(min_length=1, description="What was traded or quoted.", examples=["IBM"])
    price: float = Field(description="In the symbol's own currency.", examples=[181.5])


@dataclass(slots=True)
class Ticks:
    """One request."""

    body: Any
    size: int
    charge: Charge
    delivery: Delivery
    stream: Stream | None
    routed: asyncio.Future[Problem | None]  # set once every follower has it in its queue
    batch: Batch | None = None
    fingerprint: str = ""
    rows_by_symbol: dict[str, list[int]] = field(default_factory=dict)
    posts: list[tuple[str, list[str], asyncio.Future[Receipt | Problem]]] = field(default_factory=list)

    async def reply(self) -> dict[str, Any] | Problem:
        if problem := await asyncio.shield(self.routed):
            return problem
        answers = [(name, symbols, await answer) for name, symbols, answer in self.posts]
        answers = [each for each in answers if not isinstance(each[2], NotFound)]
        receipts = {name: answer for name, _, answer in answers if isinstance(answer, Receipt)}
        problems = {name: answer for name, _, answer in answers if isinstance(answer, Problem)}
        for problem in problems.values():
            if problem.is_passing or (isinstance(problem, KeyReused) and not receipts):
                return problem
        followed = {symbol for _, symbols, _ in answers for symbol in symbols}
        return {
            "moved": {name: receipt.step for name, receipt in receipts.items() if receipt.has_moved},
            "late": {name: receipt.late for name, receipt in receipts.items() if receipt.late},
            "skipped": {name: receipt.skipped for name, receipt in receipts.items() if receipt.skipped},
            "refused": {name: problem.document() for name, problem in problems.items()},
            "unfollowed": [symbol for symbol in self.rows_by_symbol if symbol not in followed],
            "duplicate": bool(receipts) and all(receipt.is_duplicate for receipt in receipts.values()),
        }


class TickRouter:
    """Followers are read afresh for all the requests that wait, so a new estimator misses no later tick."""

    def __init__(
        self, catalog: Catalog, committer: Committer, backlog: Backlog, limits: Limits, threads: Executor
    ) -> None:
        self._backlog = backlog
        self._catalog = catalog
        self._committer = committer
        self._limits = limits
        self._threads = threads
        self._reader = Reader([FeedTick], {}, limits)
        self._queue: deque[Ticks] = deque()
        self._task: asyncio.Task[None] | None = None

    async def submit(self, body: Any, size: int, delivery: Delivery, stream: Stream | None) -> Ticks:
        """Order of returns is order of steps."""
        loop = asyncio.get_running_loop()
        ticks = Ticks(body, size, Charge(self._backlog, size), delivery, stream, loop.create_future())
        try:
            if size <= _MOST_INLINE_BYTES:
                self._read(ticks)
            else:
                await loop.run_in_executor(self._threads, self._read, ticks)
        except BaseException:
            ticks.charge.release()
            raise
        self._queue.append(ticks)
        if self._task is None or self._task.done():
            self._task = asyncio.create_task(self._drain())
        return ticks

    async def finish(self) -> None:
        if self._task:
            await self._task

    def _read(self, ticks: Ticks) -> None:
        body = parse_json(ticks.body) if isinstance(ticks.body, bytes) else ticks.body
        count = count_data(body)
        if count > self._limits.max_data:
            raise Invalid(
                f"{count:,} ticks in one request; {self._limits.past('max_data')}", limit="max_data"
            )
        batch = self._reader.read(body, time.time_ns())
        for row, symbol in enumerate(batch.columns["symbol"].tolist()):
            ticks.rows_by_symbol.setdefault(symbol, []).append(row)
        for symbol, rows in ticks.rows_by_symbol.items():
            if not 0 < len(symbol) <= self._limits.max_name_length:
                limit = self._limits.past("max_name_length")
                raise BadDatum(rows[0], f"symbol: {quoted(symbol)} has {len(symbol):,} characters; {limit}")
        if ticks.delivery.key is not None:
            ticks.fingerprint = fingerprint([body, *ticks.delivery[1:]])
        as_rows = count <= _MOST_AS_ROWS and not is_columns(body)
        ticks.body, ticks.batch = (rows_of(body), None) if as_rows else (None, batch)

    async def _drain(self) -> None:
        while self._queue:
            waiting = [self._queue.popleft() for _ in range(min(len(self._queue), _MOST_PER_LOOKUP))]
            problem = None
            try:
                symbols = {symbol for ticks in waiting for symbol in ticks.rows_by_symbol}
                followers = await self._catalog.followers(list(symbols))
            except Exception as error:
                if not isinstance(error, Problem):
                    log.exception("the followers of a symbol cannot be read")
                problem = error if isinstance(error, Problem) else Problem(503, "the catalog cannot be read")
            for ticks in waiting:
                if problem is None:
                    self._route(ticks, followers)
                elif ticks.stream:
                    ticks.stream.is_broken = True
                ticks.body = ticks.batch = None
                ticks.charge.release()
                ticks.routed.set_result(problem)

    def _route(self, ticks: Ticks, followers: dict[str, list[tuple[str, str]]]) -> None:
        symbols_of: dict[tuple[str, str], list[str]] = {}
        for symbol in ticks.rows_by_symbol:
            for follower in followers[symbol]:
                symbols_of.setdefault(follower, []).append(symbol)
        total = sum(map(len, ticks.rows_by_symbol.values()))
        parts: dict[tuple[str, ...], tuple[Any, Any]] = {}  # followers of the same symbols share one copy
        for (name, generation), symbols in symbols_of.items():
            if tuple(symbols) not in parts:
                parts[tuple(symbols)] = _part(ticks, symbols)
            rows, body = parts[tuple(symbols)]
            answer = asyncio.get_running_loop().create_future()
            share = Share(generation, rows, total, ticks.fingerprint, ticks.charge)
            size = ticks.size * len(rows) // total
            self._committer.submit(
                name, Submission(body, size, ticks.delivery, answer, stream=ticks.stream, share=share)
            )
            ticks.posts.append((name, symbols, answer))


def _part(ticks: Ticks, symbols: list[str]) -> tuple[Any, Any]:
    """The numbers of the rows with those symbols, and a body that holds them."""
    if ticks.batch is None:
        numbers = sorted(row for symbol in symbols for row in ticks.rows_by_symbol[symbol])
        return numbers, [ticks.body[row] for row in numbers]
    rows: Integers = np.sort(np.concatenate([ticks.rows_by_symbol[symbol] for symbol in symbols]))
    columns = {name: column[rows] for name, column in ticks.batch.columns.items()}
    times = np.where(ticks.batch.stamped[rows], MISSING, ticks.batch.times[rows])
    return rows, {"columns": columns | {"time": times.view("datetime64[ns]")}}
