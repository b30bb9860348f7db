"""What a group of submissions does to an estimator. No I/O, so it can be redone after a conflict."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import orjson

from tickstep.bodies import fingerprint, parse_json
from tickstep.engine.documents import Loaded
from tickstep.engine.history import pack_rows, ring_of, rows_after_change
from tickstep.engine.submissions import Receipt, Submission, too_many_sources
from tickstep.limits import Limits
from tickstep.problems import BadDatum, Problem, quoted
from tickstep.runtime.batches import count_data, is_columns, rows_of, select
from tickstep.runtime.kind import LATE, STEPPED, UNQUOTED, Batch, Steps
from tickstep.runtime.patches import change_of
from tickstep.runtime.runner import Buffer, copy_of
from tickstep.runtime.times import format_time
from tickstep.runtime.traces import trace_columns
from tickstep.store.commits import rows_added, rows_replaced
from tickstep.store.placement import KeyReused


class Draft:
    """`repeats` is what Redis has stored for the group's idempotency keys, as far as is known.

    A patch is alone in its group, and needs `history`: all of the estimator's rows.
    """

    def __init__(
        self,
        before: Loaded,
        group: Sequence[Submission],
        repeats: Mapping[str, bytes],
        history: bytes,
        limits: Limits,
        now: int,
    ) -> None:
        self._before = before
        self._limits = limits
        self._now = now
        self._repeats = repeats
        self._old_history = history
        was = before.brief
        self.runner = before.runner
        self.made_with = before.made_with
        self.state: Buffer | None = None
        """After the group, or None if it is as before."""
        self.rows = before.rows
        self.step: int = was["step"]
        self.sources: dict[str, int] = was["sources"]
        self._config_version: int = was["config_version"]
        self._estimate: dict[str, Any] | None = None
        self._new_keys: dict[str, bytes] = {}
        self._new_rows: list[bytes] = []
        self._replaced_rows: bytes | None = None

        together = self._take_together(group) if len(group) > 1 else None
        self.answers = together or [self._answer(submission) for submission in group]
        self.steps_taken = self.step - was["step"]
        self.is_change = self.state is not None or bool(self._new_keys) or self.sources != was["sources"]
        # Even a refused request's key is looked up: it may be the repeat of one that applied.
        self.keys = {key: b"" for each in group if (key := each.delivery.key) and key not in repeats}
        self.keys |= self._new_keys
        if self._replaced_rows is None:
            added, newest = self.rows - before.rows, b"".join(self._new_rows)
            self.history = rows_added(was["name"], ring_of(self.runner), before.rows, added, newest)
        else:
            self.history = rows_replaced(self._replaced_rows)
        self.document = self._document(was)

    def _document(self, was: dict[str, Any]) -> dict[str, Any]:
        if self.state is None:
            return self._before.document | {"sources": self.sources}
        document = was | {"step": self.step, "estimate": self._estimate, "sources": self.sources}
        document["config_version"] = self._config_version
        if self.steps_taken:
            document["updated_at"] = format_time(self._now)
        document.pop("more_alerts", None)
        document |= self.runner.alerts(self.state)
        return document

    def _take_together(self, group: Sequence[Submission]) -> Sequence[Receipt | Problem] | None:
        """One kernel call for the lot, or None, with nothing changed, if any of them needs a closer look."""
        rows: list[Any] = []
        ends = []
        sources = dict(self.sources)
        keys = set()
        try:
            for submission in group:
                body, (key, source, offset) = _parsed(submission), submission.delivery
                if submission.wants_trace or submission.is_backfill or is_columns(body):
                    return None
                if key is not None:
                    if key in keys or key in self._repeats:
                        return None
                    keys.add(key)
                own = rows_of(body)
                if source is not None:
                    if not own or offset != sources.get(source, 0):
                        return None
                    sources[source] = offset + len(own)
                rows += own
                ends.append(len(rows))
            if not rows or len(sources) > self._limits.max_sources:
                return None
            self.runner.check_work(len(rows))
            step = self.step
            outcomes = self._advance(self.runner.reader.read(rows, self._now), False).outcomes
        except Problem:
            return None
        self.sources = sources
        steps, late, unquoted = ends, [0] * len(group), [0] * len(group)
        if outcomes is not None:
            totals = (
                np.append(0, np.cumsum(outcomes & flag != 0))[ends] for flag in (STEPPED, LATE, UNQUOTED)
            )
            steps, late, unquoted = (
                next(totals).tolist(),
                *(np.diff(each, prepend=0).tolist() for each in totals),
            )
        receipts, first_step = [], step
        for submission, steps_so_far, own_late, own_unquoted in zip(
            group, steps, late, unquoted, strict=True
        ):
            receipts.append(
                Receipt(first_step + steps_so_far, first_step + steps_so_far > step, own_late, own_unquoted)
            )
            step = first_step + steps_so_far
            if submission.delivery.key is not None:
                self._new_keys[submission.delivery.key] = _kept_for_a_repeat(submission, receipts[-1])
        return receipts

    def _answer(self, submission: Submission) -> Receipt | Problem:
        try:
            key = submission.delivery.key
            if key is not None and (stored := self._repeats.get(key) or self._new_keys.get(key)):
                # Format 1 did not count the unquoted.
                seen, last_step, has_moved, late, unquoted, *_ = *stored.decode().split(), "0"
                if seen != _fingerprint(submission):
                    raise KeyReused(key)
                return Receipt(int(last_step), has_moved == "1", int(late), int(unquoted), is_duplicate=True)
            receipt = self._change(submission) if submission.is_patch else self._take(submission)
            if key is not None:
                self._new_keys[key] = _kept_for_a_repeat(submission, receipt)
        except Problem as problem:
            return problem.with_traceback(None)
        return receipt

    def _take(self, submission: Submission) -> Receipt:
        """Changes nothing unless it returns."""
        body, (_, source, offset) = _parsed(submission), submission.delivery
        count = count_data(body)
        self.runner.check_work(count)
        skipped = 0 if source is None else self._rows_already_taken(submission, source, count)
        batch = self.runner.reader.read(body, self._now)
        receipt = Receipt(self.step, skipped=skipped)
        trace = np.empty((0, self.runner.trace_width))
        if skipped < count:
            try:
                steps = self._advance(
                    select(batch, slice(skipped, None)) if skipped else batch, submission.is_backfill
                )
            except BadDatum as bad:
                raise bad.at_row(bad.row + skipped) from None
            receipt.has_moved, receipt.last_step, trace = (
                self.step > receipt.last_step,
                self.step,
                steps.trace,
            )
            if steps.outcomes is not None:
                receipt.late, receipt.unquoted = steps.count(LATE), steps.count(UNQUOTED)
            if source is not None:
                self.sources = self.sources | {source: offset + count}
        if submission.wants_trace:
            padded = np.vstack([np.full((skipped, trace.shape[1]), np.nan), trace])
            columns = trace_columns(self.runner.estimator.trace, padded)
            receipt.trace = orjson.dumps(columns, option=orjson.OPT_SERIALIZE_NUMPY)
        return receipt

    def _rows_already_taken(self, submission: Submission, source: str, count: int) -> int:
        offset, expected = submission.delivery.offset, self.sources.get(source, 0)
        if source not in self.sources and len(self.sources) >= self._limits.max_sources:
            raise too_many_sources(source, self._limits)
        if offset - submission.dropped > expected:
            gap = f"offset: source {quoted(source)} is at {expected}, so {offset} would leave a gap"
            raise Problem(409, gap, expected_offset=expected)
        return min(count, max(0, expected - offset))

    def _advance(self, batch: Batch, is_backfill: bool) -> Steps:
        # The first request works in place. A later one works on a copy, so that it can fail alone.
        state, before = self.state, self.runner
        fresh = self._before.writable if state is None else lambda: copy_of(state)
        self.runner, self.state, self._estimate, steps, growths = before.progress(
            fresh, batch, is_backfill=is_backfill
        )
        if growths:
            self.made_with = self.made_with or fingerprint(before.config)
            self._config_version += growths
        count, rows = pack_rows(self.runner, self.step, batch, steps)
        self._new_rows.append(rows)
        self.rows += count
        self.step += steps.count(STEPPED)
        return steps

    def _change(self, submission: Submission) -> Receipt:
        old = self.runner
        if (
            submission.expected_versions is not None
            and self._config_version not in submission.expected_versions
        ):
            raise Problem(
                412,
                f"If-Match: the config has changed, and its config_version is now {self._config_version}. "
                "Read it again.",
            )
        config, renames = change_of(old.kind, old.config, _parsed(submission), self._limits)
        if config == old.config and all(name == renames[name] for name in renames):
            return Receipt(self.step)
        runner, state = old.reconfigured(self._before.writable(), config, renames)
        self.runner, self.state, self._estimate = runner, state, runner.estimate(state)
        self._replaced_rows = rows_after_change(old, runner, self._old_history, renames)
        self.rows = len(self._replaced_rows) // ring_of(runner).row_bytes
        self.made_with = self.made_with or fingerprint(old.config)
        self._config_version += 1
        self.step += 1
        return Receipt(self.step, True)


def _parsed(submission: Submission) -> Any:
    if isinstance(submission.body, bytes):
        submission.body = parse_json(submission.body)
    return submission.body


def _kept_for_a_repeat(submission: Submission, receipt: Receipt) -> bytes:
    counts = f"{receipt.last_step} {receipt.has_moved:d} {receipt.late} {receipt.unquoted}"
    return f"{_fingerprint(submission)} {counts}".encode()


def _fingerprint(submission: Submission) -> str:
    purpose = ["patch"] if submission.is_patch else ["backfill"] if submission.is_backfill else []
    return fingerprint([_parsed(submission), *submission.delivery[1:], *purpose])
