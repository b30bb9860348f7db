"""Requests of ticks: how they are read, one after another as one batch, and what they are answered with."""

import asyncio
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from tickstep.bodies import fingerprint, parse_json
from tickstep.engine.submissions import Delivery, Stream
from tickstep.limits import Limits
from tickstep.problems import BadDatum, Invalid, Problem, quoted
from tickstep.runtime.batches import Reader, count_data, is_columns, rows_of
from tickstep.runtime.following import Close, PriceFields, ticks_of
from tickstep.runtime.kind import Batch
from tickstep.runtime.times import DAY
from tickstep.store.placement import KeyReused

_MOST_AS_ROWS = 64  # rows are read together with their neighbours in the queue; more are worth reading alone


class FeedTick(PriceFields):
    symbol: str = Field(min_length=1, description="What was traded or quoted.", examples=["IBM"])


class FeedClose(Close):
    """Closes the open period of each tracker that follows one of `symbols`, or of every one that follows
    any."""

    symbols: list[Annotated[str, Field(min_length=1)]] | None = Field(
        None, description="All, if left out.", examples=[["IBM"]]
    )


@dataclass(slots=True)
class Tally:
    """What became of a request, on one shelf or on all. Each count is by the follower's name."""

    moved: dict[str, int] = field(default_factory=dict)
    late: dict[str, int] = field(default_factory=dict)
    unquoted: dict[str, int] = field(default_factory=dict)
    skipped: dict[str, int] = field(default_factory=dict)
    refused: dict[str, dict[str, Any]] = field(default_factory=dict)
    has_new: bool = False  # some follower took it for the first time
    has_repeat: bool = False  # some follower had taken it before
    is_key_reused: bool = False

    def add(self, other: "Tally") -> None:
        for part in ("moved", "late", "unquoted", "skipped", "refused"):
            getattr(self, part).update(getattr(other, part))
        self.has_new |= other.has_new
        self.has_repeat |= other.has_repeat
        self.is_key_reused |= other.is_key_reused


@dataclass(slots=True)
class TickRequest:
    body: Any  # then its rows or its batch, once it is read
    size: int
    delivery: Delivery
    stream: Stream | None
    answer: asyncio.Future[dict[str, Any] | Problem]
    count: int = 0
    fingerprint: str = ""
    tally: Tally | None = None
    unfollowed: Sequence[str] = ()
    ahead: int = 0
    failure: Problem | None = None

    def note(self, tally: Tally) -> None:
        if self.tally is None:
            self.tally = tally
        else:
            self.tally.add(tally)

    def reply(self) -> dict[str, Any] | Problem:
        tally = self.tally or Tally()
        if self.failure:
            return self.failure
        if tally.is_key_reused and not (tally.has_new or tally.has_repeat):
            return KeyReused(self.delivery.key or "")
        return {
            "moved": tally.moved,
            "late": tally.late,
            "unquoted": tally.unquoted,
            "ahead": self.ahead,
            "skipped": tally.skipped,
            "refused": tally.refused,
            "unfollowed": self.unfollowed,
            "duplicate": tally.has_repeat and not tally.has_new,
        }


class TickGroup:
    """Requests that go through the kernel together. `firsts` has each one's first row, and then the count."""

    def __init__(self, requests: list[TickRequest], batch: Batch, now: int) -> None:
        self.requests = requests
        self.batch = batch
        self.ticks = ticks_of(batch)
        self.now = now
        counts = [request.count for request in requests]
        self.firsts = [0, *itertools.accumulate(counts)]
        self.request_of = np.arange(len(requests)).repeat(counts)
        self.symbols: list[str | None] = (
            batch.columns["symbol"].tolist() if "symbol" in batch.columns else [None] * len(batch.times)
        )
        self.closes: dict[int, list[str] | None] = {}
        if "close" in batch.columns:
            named = batch.columns.get("symbols")
            rows = np.flatnonzero(batch.columns["close"] == 1).tolist()
            self.closes = {row: None if named is None else named[row] for row in rows}
        self.ahead = np.flatnonzero(batch.times > now + DAY)
        for row in self.ahead.tolist():
            requests[self.request_of[row]].ahead += 1
            self.symbols[row] = None
            self.closes.pop(row, None)


class TickReader:
    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._reader = Reader([FeedTick, FeedClose], {}, limits, ("symbol", "symbols"))

    def prepare(self, request: TickRequest, now: int) -> None:
        """Raises what is wrong with it, unless it is a few rows."""
        body = parse_json(request.body) if isinstance(request.body, bytes) else request.body
        request.count = count_data(body)
        if request.count > self._limits.max_data:
            raise Invalid(
                f"{request.count:,} ticks in one request; {self._limits.past('max_data')}", limit="max_data"
            )
        if request.delivery.key is not None:
            request.fingerprint = fingerprint([body, *request.delivery[1:]])
        is_few = request.count <= _MOST_AS_ROWS and not is_columns(body)
        request.body = rows_of(body) if is_few else self._read(body, now)

    def group(self, requests: Sequence[TickRequest], now: int) -> TickGroup:
        """Of those that can be read. The others are given their `failure`."""
        good: list[TickRequest] = []
        batches: list[Batch] = []
        for is_read, run in itertools.groupby(requests, lambda request: isinstance(request.body, Batch)):
            some = list(run)
            try:
                batches += (
                    [each.body for each in some]
                    if is_read
                    else [self._read([row for each in some for row in each.body], now)]
                )
                good += some
            except Problem:
                for request in some:
                    try:
                        batches.append(self._read(request.body, now))
                        good.append(request)
                    except Problem as problem:
                        request.failure = problem.with_traceback(None)
        return TickGroup(good, _joined(batches or [self._read([], now)]), now)

    def _read(self, body: Any, now: int) -> Batch:
        batch = self._reader.read(body, now, may_be_ahead=True)
        symbols = batch.columns["symbol"].tolist() if "symbol" in batch.columns else []
        lengths = set(map(len, set(symbols) - {None}))
        if lengths and not 0 < min(lengths) <= max(lengths) <= self._limits.max_name_length:
            limit = self._limits.past("max_name_length")
            row = next(
                row
                for row, each in enumerate(symbols)
                if each is not None and not 0 < len(each) <= self._limits.max_name_length
            )
            raise BadDatum(
                row, f"symbol: {quoted(symbols[row])} has {len(symbols[row]):,} characters; {limit}"
            )
        return batch


def _joined(batches: list[Batch]) -> Batch:
    if len(batches) == 1:
        return batches[0]
    types = {name: column.dtype for batch in batches for name, column in batch.columns.items()}
    columns = {
        name: np.concatenate(
            [
                batch.columns[name] if name in batch.columns else np.full(len(batch.times), None, dtype)
                for batch in batches
            ]
        )
        for name, dtype in types.items()
    }
    return Batch(
        columns,
        np.concatenate([each.times for each in batches]),
        np.concatenate([each.timing for each in batches]),
    )
