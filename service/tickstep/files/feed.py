"""Posting a file's data to one estimator, so that each datum counts once."""

import contextlib
import time
from typing import Any

import numpy as np
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

from tickstep.cli.failure import CommandFailed
from tickstep.cli.file_input import read_file, title_of, wanted_by
from tickstep.cli.terminal import say
from tickstep.estimators.registry import runner_for
from tickstep.files.questions import Answers
from tickstep.files.recognition import Changed, Overlapping, Part, Plan, plan_feed
from tickstep.files.table import written
from tickstep.limits import Limits
from tickstep.problems import BadDatum
from tickstep_client import Client, Document, Refused, TickstepError

_NEW_TRACKER = {"kind": "var", "input": "price"}
# About 3 MB and a fraction of a second of the service's time.
_VALUES_PER_POST = 200_000
_DRAWS_PER_POST = 5_000_000
_SIZE_LIMITS = ("TICKSTEP_MAX_DATA", "TICKSTEP_MAX_DRAWS", "TICKSTEP_MAX_BODY", "TICKSTEP_MAX_WAITING")
# An epoch number below this is not taken for nanoseconds.
_FIRST_IN_NANOSECONDS = 10**17


class Feeding:
    def __init__(self, client: Client, name: str, file: str, answers: Answers) -> None:
        self._client = client
        self._name = name
        self._title = title_of(file)
        before = self._document()
        self._is_new = before is None
        self._runner = runner_for(before["config"] if before else _NEW_TRACKER, Limits(), is_stored=True)
        estimator = self._runner.estimator
        self._hint = (
            f"""For losses, first: tickstep create {name} '{{"kind": "var", "input": "loss"}}' (or "pnl")"""
        )
        self._table = read_file(file, wanted_by(estimator), answers, hint=self._hint if self._is_new else "")
        width = max(len(self._table.values), *map(len, estimator.names.values()), 1) + 1
        self._size = max(
            min(_VALUES_PER_POST // width, _DRAWS_PER_POST // (estimator.draws_per_datum or 1)), 1
        )
        self._reached = self._late = self._repeated = 0

    def run(self, *, is_different: bool) -> Document:
        plan = self._plan(is_different)
        self._reached = plan.seen
        if len(self._table) - plan.seen > self._size or len(plan.parts) > 1:
            self._rehearse(plan.seen)
        if self._is_new:
            self._client.create(self._name, _NEW_TRACKER)
        columns = (BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
        try:
            with Progress(
                "Feeding", *columns, console=Console(stderr=True), disable=not plan.parts
            ) as progress:
                progress.add_task("", total=len(self._table), completed=plan.seen)
                for part in plan.parts:
                    self._post(part, progress)
        except KeyboardInterrupt:
            say(f"Interrupted. {self._progress_made()}")
            raise
        except TickstepError as error:
            raise self._failure(error, plan) from None
        self._report(plan)
        return self._client.get(self._name)

    def _document(self) -> Document | None:
        try:
            return self._client.get(self._name)
        except Refused as refusal:
            if refusal.status != 404:
                raise
        return None

    def _plan(self, is_different: bool) -> Plan:
        now = self._document()  # another feed may have run while the file was read
        try:
            return plan_feed(self._table, now["sources"] if now else {}, is_different=is_different)
        except Changed as changed:
            how = "has fewer" if len(self._table) < changed.count else "is not the same throughout"
            raise CommandFailed(
                f"{self._title} is like a file that gave {self._name} {changed.count:,} data, but {how}. "
                "Nothing was fed. If it corrects that file, feed it to a new name, since a step cannot be "
                "taken back. If it is other data, add --different."
            ) from None
        except Overlapping as overlap:
            raise CommandFailed(self._overlap(overlap)) from None

    def _overlap(self, overlap: Overlapping) -> str:
        table, until = self._table, written(overlap.until)
        first, last = table.place(overlap.rows[0]), table.place(overlap.rows[-1])
        # After a split the later rows alone would still be on another scale than the last price fed.
        unless = ", unless its prices were adjusted since" if ("price", None) in table.values else ""
        later = f"\nTo add only what is new, feed the rows after {until}{unless}."
        return (
            f"{self._title} goes back over time that {self._name} has had: an earlier file ran to {until}, "
            f"and {len(overlap.rows):,} of these {len(table):,} data are no later, from {first} to {last}. "
            "Nothing was fed.\n"
            "If it corrects or comes before that file, feed the whole history to a new name, since a step "
            f"cannot be taken back.{later if len(overlap.rows) < len(table) else ''}\n"
            "If it is other data, add --different."
        )

    def _rehearse(self, first: int) -> None:
        """One post applies whole or not at all. Before several, find here what the service would refuse."""
        runner, state, now = self._runner, self._runner.layout.start, time.time_ns()
        if (document := self._document()) and document["step"]:
            state = runner.layout.from_json(self._client.snapshot(self._name)["state"])
        for start in range(first, len(self._table), self._size):
            try:
                batch = runner.reader.read(self._table.body(slice(start, start + self._size)), now)
                state = runner.advance(state, batch).state
            except BadDatum as bad:
                raise CommandFailed(f"{self._fault(start + bad.row, bad.reason)}\nNothing was fed.") from None

    def _post(self, part: Part, progress: Progress) -> None:
        while self._reached < part.end:
            rows = slice(self._reached, min(self._reached + self._size, part.end))
            try:
                receipt = self._client.post(
                    self._name, self._body(rows), source=part.source, offset=rows.start - part.start
                )
            except Refused as refusal:
                is_too_large = refusal.status == 413 or any(each in refusal.detail for each in _SIZE_LIMITS)
                if not is_too_large or rows.stop - rows.start == 1:
                    raise
                if self._size >= len(self._table) - self._reached:
                    self._rehearse(self._reached)
                self._size = (rows.stop - rows.start) // 2
                continue
            self._reached = rows.stop
            self._late += receipt["late"]
            self._repeated += receipt["skipped"]
            progress.update(progress.task_ids[0], completed=self._reached)

    def _body(self, rows: slice) -> Any:
        body = self._table.body(rows)
        if isinstance(body, dict) and "time" in body["columns"]:
            numbers = body["columns"]["time"].view(np.int64)
            if numbers.min() >= _FIRST_IN_NANOSECONDS:  # quicker than text at both ends
                body["columns"]["time"] = numbers
        return body

    def _fault(self, row: int, reason: str) -> str:
        example = (
            f"""\nSuch as: tickstep create {self._name} '{{"kind": "var", "positions": {{"X": 100}}}}'"""
        )
        remedy = f"{example}\n{self._hint}" if self._is_new and '"positions"' in reason else ""
        return f"{self._title}: {self._table.place(row)}: {reason}{remedy}"

    def _failure(self, error: TickstepError, plan: Plan) -> CommandFailed:
        if not isinstance(error, Refused):
            return CommandFailed(f"{error}\n{self._progress_made()}")
        row = error.problem.get("row")
        reason = (
            error.detail if row is None else self._fault(self._reached + row, error.detail.partition(": ")[2])
        )
        if self._reached > plan.seen:
            last = self._table.place(self._reached - 1)
            fed = f"The first {self._reached:,} of {len(self._table):,} data, up to {last}, were taken in."
            return CommandFailed(f"{reason}\n{fed}")
        with contextlib.suppress(TickstepError):
            if self._is_new and self._client.get(self._name)["step"] == 0:
                self._client.delete(self._name)  # or its config would stand in the way of the remedy
        return CommandFailed(f"{reason}\nNothing was fed.")

    def _progress_made(self) -> str:
        return (
            f"At least {self._reached:,} of {len(self._table):,} data are in. "
            "Run the same command again to go on; nothing will count twice."
        )

    def _report(self, plan: Plan) -> None:
        seen = plan.seen + self._repeated
        if self._is_new:
            say(f"Created {self._name}, a 99% VaR tracker of prices.")
        counted = len(self._table) - seen - self._late
        say(f"Fed {counted:,} data" + (f"; {seen:,} had been fed before." if seen else "."))
        if plan.unchecked:
            say(f"{plan.unchecked:,} of those were matched by their place in the file, not by their values.")
        if self._late:
            late = f"{self._late:,} were older than {self._name}'s last price, and did not count."
            if not counted:
                raise CommandFailed(f"{late} Feed history to a new name, before any live prices.")
            say(late)
        elif plan.backdated:
            say(f"{plan.backdated:,} are older than the end of another file that was fed, and counted too.")
            if "symbol" in self._table.labels:
                say("A book does not go back over time. For its losses then, feed all symbols in one file.")
        if plan.tied:
            say(f"{plan.tied:,} had the same time as the last datum of another file, and counted too.")
