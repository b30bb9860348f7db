"""Posting a table's data to one estimator, so that each datum counts once."""

import contextlib
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from tickstep.estimators.registry import runner_for
from tickstep.files.recognition import Part, plan_feed
from tickstep.files.table import Table
from tickstep.files.wanted import wanted_by
from tickstep.limits import Limits
from tickstep.problems import BadDatum
from tickstep.runtime.runner import Runner
from tickstep_client import Client, Document, Refused, TickstepError

_NEW_TRACKER = {"kind": "var", "input": "price"}
# About 3 MB and a fraction of a second of the service's time.
_VALUES_PER_POST = 200_000
_DRAWS_PER_POST = 5_000_000
_SIZE_LIMITS = ("max_data", "max_data_values", "max_draws")
# An epoch number below this is not taken for nanoseconds.
_FIRST_IN_NANOSECONDS = 10**17


class Fed(NamedTuple):
    """What became of a table's data. `counted`, `seen` and `late` add up to its length."""

    is_new: bool  # whether the estimator was created for them
    counted: int
    seen: int  # fed before
    late: int  # older than the estimator's last price
    unchecked: int  # of `seen`, those matched by their place alone
    backdated: int  # older than the end of another file
    tied: int  # at the very time at which another file ended
    is_reread: bool = False  # whether `seen` went in under another reading of the file


class Disconnected(Exception):
    """The service went away with at least the first `reached` data in. Sending the table again goes on."""

    def __init__(self, error: TickstepError, reached: int) -> None:
        super().__init__(str(error))
        self.reached = reached


class PostRefused(Exception):
    """The service refused a post, with the table's first `reached` data in."""

    def __init__(self, refusal: Refused, reached: int, *, has_fed_any: bool) -> None:
        problem = refusal.problem
        self.bad_datum = None  # if one is to blame; its row counts in the table
        if "row" in problem:
            reason = problem.get("reason", refusal.detail)  # an older service gives none
            self.bad_datum = BadDatum(reached + problem["row"], reason, problem.get("remedy"))
        super().__init__(str(self.bad_datum or refusal))
        self.refusal = refusal
        self.reached = reached
        self.has_fed_any = has_fed_any


class Feed:
    """The way into one estimator. A name that is free becomes a 99% VaR tracker of prices.

    Read a file with `read_table(content, feed.wanted)`, and give the table to `send`.
    """

    def __init__(self, client: Client, name: str) -> None:
        self._client = client
        self.name = name
        before = _document(client, name)
        self.is_new = before is None
        self._runner = runner_for(before["config"] if before else _NEW_TRACKER, Limits(), is_stored=True)
        self.wanted = wanted_by(self._runner)

    def send(
        self, table: Table, *, is_different: bool = False, on_progress: Callable[[int], None] = lambda _: None
    ) -> Fed:
        """Posts what the estimator has not had. `on_progress` hears how many are in, around each post.

        `Changed`, `Misread`, `Overlapping` and `BadDatum` are found beforehand. `PostRefused` and
        `Disconnected` say how far it got. `is_different` says that the table is other data, though it is
        like one that was fed.
        """
        now = _document(self._client, self.name)  # another feed may have run while the file was read
        plan = plan_feed(table, now["sources"] if now else {}, is_different=is_different)
        posts = _Posts(self._client, self.name, self._runner, table, plan.seen)
        if len(table) - plan.seen > posts.size or len(plan.parts) > 1:
            posts.rehearse()
        is_new = self.is_new
        if is_new:
            self._client.create(self.name, _NEW_TRACKER)
        try:
            for part in plan.parts:
                posts.send(part, on_progress)
        except Refused as refusal:
            has_fed_any = posts.reached > plan.seen
            if is_new and not has_fed_any:
                self._delete_if_empty()  # or its config would stand in the way of the remedy
            raise PostRefused(refusal, posts.reached, has_fed_any=has_fed_any) from refusal
        except TickstepError as error:
            raise Disconnected(error, posts.reached) from error
        self.is_new = False
        seen = plan.seen + posts.repeated
        counted = len(table) - seen - posts.late
        return Fed(
            is_new, counted, seen, posts.late, plan.unchecked, plan.backdated, plan.tied, plan.is_reread
        )

    def _delete_if_empty(self) -> None:
        with contextlib.suppress(TickstepError):
            if self._client.get(self.name)["step"] == 0:
                self._client.delete(self.name)


class _Posts:
    """One table on its way, in posts that shrink until the service takes them."""

    def __init__(self, client: Client, name: str, runner: Runner, table: Table, first: int) -> None:
        self._client, self._name, self._runner, self._table = client, name, runner, table
        estimator = runner.estimator
        width = max(len(table.values), *map(len, estimator.names.values()), 1) + 1
        self.size = max(
            min(_VALUES_PER_POST // width, _DRAWS_PER_POST // (estimator.draws_per_datum or 1)), 1
        )
        self.reached = first
        self.late = self.repeated = 0

    def rehearse(self) -> None:
        """One post applies whole or not at all. Before several, find here what the service would refuse."""
        runner, state, now = self._runner, self._runner.layout.start, time.time_ns()
        if (document := _document(self._client, self._name)) and document["step"]:
            state = runner.layout.from_json(self._client.snapshot(self._name)["state"])
        for start in range(self.reached, len(self._table), self.size):
            try:
                batch = runner.reader.read(self._table.body(slice(start, start + self.size)), now)
                state = runner.advance(state, batch).state
            except BadDatum as bad:
                raise bad.at_row(start + bad.row) from None

    def send(self, part: Part, on_progress: Callable[[int], None]) -> None:
        on_progress(self.reached)
        while self.reached < part.end:
            rows = slice(self.reached, min(self.reached + self.size, part.end))
            try:
                receipt = self._client.post(
                    self._name, self._body(rows), source=part.source, offset=rows.start - part.start
                )
            except Refused as refusal:
                is_too_large = refusal.status == 413 or refusal.problem.get("limit") in _SIZE_LIMITS
                if not is_too_large or rows.stop - rows.start == 1:
                    raise
                if self.size >= len(self._table) - self.reached:
                    self.rehearse()
                self.size = (rows.stop - rows.start) // 2
                continue
            self.reached = rows.stop
            self.late += receipt["late"]
            self.repeated += receipt["skipped"]
            on_progress(self.reached)

    def _body(self, rows: slice) -> Any:
        body = self._table.body(rows)
        if isinstance(body, dict) and "time" in body["columns"]:
            numbers = body["columns"]["time"].view(np.int64)
            if numbers.min() >= _FIRST_IN_NANOSECONDS:  # quicker than text at both ends
                body["columns"]["time"] = numbers
        return body


def _document(client: Client, name: str) -> Document | None:
    try:
        return client.get(name)
    except Refused as refusal:
        if refusal.status != 404:
            raise
    return None
