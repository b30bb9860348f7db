"""A table on its way to the service, in posts of a size that it takes."""

import time
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from tickstep.files.recognition import (
    Part,
)
from tickstep.files.table import Table
from tickstep.problems import BadDatum
from tickstep.runtime.runner import Runner
from tickstep_client import Refused

# About 3 MB and a fraction of a second of the service's time.
_VALUES_PER_POST = 200_000
_DRAWS_PER_POST = 5_000_000
_SIZE_LIMITS = ("max_data", "max_data_values", "max_draws")
# An epoch number below this is not taken for nanoseconds.
_FIRST_IN_NANOSECONDS = 10**17


class Service(Protocol):
    """The calls of `tickstep_client.Client` that a feed makes."""

    def get(self, name: str, /) -> Any: ...
    def snapshot(self, name: str, /) -> Any: ...
    def create(self, name: str, config: dict[str, Any], /) -> Any: ...
    def delete(self, name: str, /) -> Any: ...
    def post(self, name: str, data: Any, /, *, source: str | None, offset: int | None) -> Any: ...
    def backfill(self, name: str, data: Any, /, *, source: str | None, offset: int | None) -> Any: ...


class BadRow(Exception):
    """A datum that the service would refuse. Nothing was fed."""

    def __init__(self, bad: BadDatum, table: Table) -> None:
        super().__init__(f"{table.place(bad.row)}: {bad.reason}")
        self.remedy = bad.remedy


class Posts:
    """One table on its way, in posts that shrink until the service takes them.

    With `ends` it is a backfill, and a post stops only at one of those rows.
    """

    def __init__(
        self,
        client: Service,
        name: str,
        runner: Runner,
        table: Table,
        first: int,
        state: bytes,
        ends: NDArray[np.int64] | None = None,
    ) -> None:
        self._client, self._name, self._runner, self._table = client, name, runner, table
        self._first, self._state, self._ends = first, state, ends
        estimator = runner.estimator
        names = [every for field, every in estimator.names.items() if field not in estimator.open_fields]
        width = max(len(table.values) + len(table.actions), *map(len, names), 1) + 1
        self.size = max(
            min(_VALUES_PER_POST // width, _DRAWS_PER_POST // (estimator.draws_per_datum or 1)), 1
        )
        self.reached = first
        self.late = self.repeated = 0

    def rehearse(self) -> None:
        """One post applies whole or not at all. Before several, find here what the service would refuse."""
        runner, state, start, now = self._runner, bytearray(self._state), self._first, time.time_ns()
        while start < len(self._table):
            rows = self._next(start, len(self._table))
            try:
                batch = runner.reader.read(self._table.body(rows), now)
                runner, after, *_ = runner.progress(state.copy, batch, is_backfill=self._ends is not None)
            except BadDatum as bad:
                raise BadRow(bad.at_row(start + bad.row), self._table) from None
            state, start = bytearray(after), rows.stop

    def send(self, part: Part, on_progress: Callable[[int], None]) -> None:
        post = self._client.post if self._ends is None else self._client.backfill
        on_progress(self.reached)
        while self.reached < part.end:
            rows = self._next(self.reached, part.end)
            try:
                receipt = post(
                    self._name, self._body(rows), source=part.source, offset=rows.start - part.start
                )
            except Refused as refusal:
                is_too_large = refusal.status == 413 or refusal.problem.get("limit") in _SIZE_LIMITS
                was_single = self.size >= len(self._table) - self._first
                self.size = max((rows.stop - rows.start) // 2, 1)
                if not is_too_large or self._next(self.reached, part.end) == rows:
                    raise
                if was_single:
                    self.rehearse()
                continue
            self.reached = rows.stop
            self.late += receipt["late"]
            self.repeated += receipt["skipped"]
            on_progress(self.reached)

    def _next(self, start: int, end: int) -> slice:
        if self._ends is None:
            return slice(start, min(start + self.size, end))
        ends = self._ends[self._ends > start]
        return slice(start, int(ends[ends <= start + self.size].max(initial=ends[0])))

    def _body(self, rows: slice) -> Any:
        body = self._table.body(rows)
        if isinstance(body, dict) and "time" in body["columns"] and body["columns"]["time"].dtype.kind == "M":
            numbers = body["columns"]["time"].view(np.int64)
            if numbers.min() >= _FIRST_IN_NANOSECONDS:  # quicker than text at both ends
                body["columns"]["time"] = numbers
        return body
