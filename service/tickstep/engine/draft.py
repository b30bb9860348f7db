"""What a group of submissions does to an estimator. No I/O, so it can be redone after a conflict."""

import bisect
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import orjson

from tickstep.bodies import fingerprint, parse_json
from tickstep.engine.history import pack_rows, ring_of
from tickstep.engine.loader import Loaded
from tickstep.engine.submissions import Receipt, Submission
from tickstep.limits import Limits
from tickstep.problems import BadDatum, Invalid, Problem, quoted
from tickstep.runtime.batches import count_data, is_columns, rows_of, select
from tickstep.runtime.kind import LATE, Batch
from tickstep.runtime.runner import Advance
from tickstep.runtime.times import format_time
from tickstep.runtime.traces import trace_columns
from tickstep.store.records import NotFound, Record, View, new_token
from tickstep.store.storage import Commit, KeyReused


class Draft:
    """`repeats` is what Redis has stored for the group's idempotency keys, as far as is known."""

    def __init__(
        self,
        before: Loaded,
        group: Sequence[Submission],
        repeats: Mapping[str, str],
        limits: Limits,
        now: int,
    ) -> None:
        self._before = before
        self._runner = before.runner
        self._limits = limits
        self._now = now
        self._repeats = repeats
        self._state = before.record.state
        self._estimate = before.document["estimate"]
        self._step: int = before.document["step"]
        self._sources: dict[str, int] = before.document["sources"]
        self._new_keys: dict[str, str] = {}
        self._row_count = before.record.rows
        self._rows: list[bytes] = []

        together = self._take_together(group) if len(group) > 1 else None
        self.answers = together or [self._answer(submission) for submission in group]
        self.steps_taken = self._step - before.document["step"]
        self.after = self._finish()
        # Even a refused request's key is looked up: it may be the repeat of one that applied.
        keys = {key: "" for each in group if (key := each.delivery.key) and key not in repeats}
        ring = ring_of(self._runner)
        self.commit = Commit(
            before=before.record,
            after=None if self.after is before else self.after.record,
            ring=ring,
            rows=b"".join(self._rows)[-ring.capacity * ring.row_bytes :],
            keys=keys | self._new_keys,
            is_news=self.steps_taken > 0,
        )

    def _take_together(self, group: Sequence[Submission]) -> Sequence[Receipt | Problem] | None:
        """One kernel call for the lot, or None, with nothing changed, if any of them needs a closer look."""
        rows: list[Any] = []
        ends = []
        sources = dict(self._sources)
        keys = set()
        try:
            for submission in group:
                body, (key, source, offset), share = (
                    _parsed(submission),
                    submission.delivery,
                    submission.share,
                )
                if submission.wants_trace or is_columns(body) or self._is_for_another_generation(submission):
                    return None
                if key is not None:
                    if key in keys or key in self._repeats:
                        return None
                    keys.add(key)
                own = rows_of(body)
                if source is not None:
                    expected = sources.get(source, 0)
                    if not own or (offset < expected if share else offset != expected):
                        return None
                    sources[source] = offset + (share.row_count if share else len(own))
                rows += own
                ends.append(len(rows))
            if not rows or len(sources) > self._limits.max_sources:
                return None
            self._runner.check_work(len(rows))
            step = self._step
            advance = self._advance(self._runner.reader.read(rows, self._now))
        except Problem:
            return None
        self._sources = sources
        late = [0] * len(group)
        if advance.late:
            late = np.append(0, np.cumsum(advance.steps.outcomes == LATE))[ends].tolist()
        receipts = []
        first_step, late_before = step, 0
        for submission, end, late_so_far in zip(group, ends, late, strict=True):
            last_step = first_step + end - late_so_far
            receipts.append(Receipt(last_step, last_step > step, late_so_far - late_before))
            step, late_before = last_step, late_so_far
            if submission.delivery.key is not None:
                self._new_keys[submission.delivery.key] = _kept_for_a_repeat(submission, receipts[-1])
        return receipts

    def _answer(self, submission: Submission) -> Receipt | Problem:
        try:
            if self._is_for_another_generation(submission):
                raise NotFound(self._before.document["name"])
            key = submission.delivery.key
            if key is None:
                return self._take(submission)
            if stored := self._repeats.get(key) or self._new_keys.get(key):
                seen, last_step, has_moved, late = stored.split()
                if seen != _fingerprint(submission):
                    raise KeyReused(key)
                return Receipt(int(last_step), has_moved == "1", int(late), is_duplicate=True)
            receipt = self._take(submission)
            self._new_keys[key] = _kept_for_a_repeat(submission, receipt)
        except BadDatum as bad:
            return bad.at_row(submission.share.row_numbers[bad.row] if submission.share else bad.row)
        except Problem as problem:
            return problem.with_traceback(None)
        return receipt

    def _is_for_another_generation(self, submission: Submission) -> bool:
        share = submission.share
        return share is not None and share.generation != self._before.document["generation"]

    def _take(self, submission: Submission) -> Receipt:
        """Changes nothing unless it returns."""
        body, (_, source, offset), share = _parsed(submission), submission.delivery, submission.share
        count = count_data(body)
        self._runner.check_work(count)
        skipped = 0 if source is None else self._rows_already_taken(submission, source, count)
        batch = self._runner.reader.read(body, self._now)
        receipt = Receipt(self._step, skipped=skipped)
        trace = np.empty((0, self._runner.trace_width))
        if skipped < count:
            try:
                advance = self._advance(select(batch, slice(skipped, None)) if skipped else batch)
            except BadDatum as bad:
                raise bad.at_row(bad.row + skipped) from None
            receipt.has_moved = self._step > receipt.last_step
            receipt.last_step, receipt.late, trace = self._step, advance.late, advance.steps.trace
            if source is not None:
                self._sources = self._sources | {source: offset + (share.row_count if share else count)}
        if submission.wants_trace:
            padded = np.vstack([np.full((skipped, trace.shape[1]), np.nan), trace])
            columns = trace_columns(self._runner.estimator.trace, padded)
            receipt.trace = orjson.dumps(columns, option=orjson.OPT_SERIALIZE_NUMPY)
        return receipt

    def _rows_already_taken(self, submission: Submission, source: str, count: int) -> int:
        offset, expected = submission.delivery.offset, self._sources.get(source, 0)
        if source not in self._sources and len(self._sources) >= self._limits.max_sources:
            raise Invalid(
                f"source: {quoted(source)} is one source too many; {self._limits.past('max_sources')}"
            )
        if submission.share:
            # An estimator sees only its own symbols, so gaps are normal among ticks.
            return bisect.bisect_left(submission.share.row_numbers, expected - offset)
        if offset - submission.dropped > expected:
            gap = f"offset: source {quoted(source)} is at {expected}, so {offset} would leave a gap"
            raise Problem(409, gap, expected_offset=expected)
        return min(count, max(0, expected - offset))

    def _advance(self, batch: Batch) -> Advance:
        advance = self._runner.advance(self._state, batch)
        count, rows = pack_rows(self._runner, self._step, batch, advance.steps)
        self._rows.append(rows)
        self._row_count += count
        self._state, self._estimate = advance.state, advance.estimate
        self._step += len(batch.times) - advance.late
        return advance

    def _finish(self) -> Loaded:
        before = self._before
        if not (self.steps_taken or self._new_keys or self._sources != before.document["sources"]):
            return before
        document = before.document | {
            "step": self._step,
            "estimate": self._estimate,
            "sources": self._sources,
        }
        if self.steps_taken:
            document["updated_at"] = format_time(self._now)
        # A copy, since orjson's own bytes hold on to 4 KiB, and these stay in the cache.
        text = memoryview(orjson.dumps(document, option=orjson.OPT_SERIALIZE_NUMPY)).tobytes()
        view = View(text, *before.record.view[1:])
        checksum = self._runner.layout.checksum(self._state)
        record = Record(view, new_token().encode(), self._state, checksum, self._row_count)
        return Loaded(record, document, self._runner)


def _parsed(submission: Submission) -> Any:
    if isinstance(submission.body, bytes):
        submission.body = parse_json(submission.body)
    return submission.body


def _kept_for_a_repeat(submission: Submission, receipt: Receipt) -> str:
    return f"{_fingerprint(submission)} {receipt.last_step} {receipt.has_moved:d} {receipt.late}"


def _fingerprint(submission: Submission) -> str:
    if submission.share:
        return submission.share.fingerprint
    return fingerprint([_parsed(submission), *submission.delivery[1:]])
