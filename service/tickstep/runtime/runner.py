"""From a user's config to steps on a packed state. The service and `replay` both come through here."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tickstep.approximation.schedules import Schedule
from tickstep.limits import Limits
from tickstep.problems import BadDatum, Invalid, quoted
from tickstep.runtime.batches import Reader, select
from tickstep.runtime.following import ON_EDIT
from tickstep.runtime.former_names import FormerNames, after_change, in_current_names, with_removed
from tickstep.runtime.images import Paging
from tickstep.runtime.kind import STEPPED, Batch, Floats, Kind, Rows, State, Steps
from tickstep.runtime.state_layout import StateLayout
from tickstep.validation import check_sizes, validated

Buffer = bytearray | NDArray[np.uint8]

_ALWAYS_FINITE = frozenset({int, str, type(None)})


def copy_of(state: bytes | Buffer) -> bytearray:
    return bytearray(state.data if isinstance(state, np.ndarray) else state)


class Advance(NamedTuple):
    state: bytes
    estimate: dict[str, Any] | None
    steps: Steps


class Progress(NamedTuple):
    """After data that may have grown the config: `runner` and `buffer` are then new ones."""

    runner: "Runner"
    buffer: Buffer
    estimate: dict[str, Any] | None
    steps: Steps
    growths: int = 0


class Runner:
    """One config with all that is derived from it. It never changes, so estimators may share it."""

    def __init__(
        self,
        kind: Kind,
        config: dict[str, Any],
        limits: Limits,
        *,
        is_stored: bool = False,
        former: FormerNames | None = None,
    ) -> None:
        """A stored config is not held to the limits, which an operator may have lowered since."""
        self.kind = kind
        if not is_stored:
            check_sizes(config, limits)
        settings = validated(self.kind.config, config)
        self.config = settings.model_dump(mode="json", exclude_none=True)
        self.history_rows = settings.history
        self.estimator = self.kind.build(settings)
        self.trace_width = sum(column.width for column in self.estimator.trace)
        schedule = getattr(settings, "schedule", None)
        self.warnings = self.estimator.schedule_warnings(schedule) if isinstance(schedule, Schedule) else []
        self.warnings += self.estimator.warnings
        self._limits = limits
        names, open_fields = self.estimator.names, self.estimator.open_fields
        self._most_names = max((len(names[field]) for field in names if field not in open_fields), default=1)
        if not is_stored:
            self._check_history()
            if (draws := self.estimator.draws_per_datum) > limits.max_draws:
                raise Invalid(f"{draws:,} simulated draws for each datum; {limits.past('max_draws')}")
        self.former = former or {}
        self.history_columns = with_removed(self.estimator.trace, former) if former else self.estimator.trace
        self.reader = Reader(self.estimator.forms, names, limits, open_fields, self.former)
        following = self.estimator.following
        bulky = [part for part, zone in following.zones.items() if zone.pace == ON_EDIT] if following else []
        self.layout = StateLayout(self.estimator.start, next(iter(bulky), None))
        self.paging = following and Paging(self.layout, following)

    def _check_history(self) -> None:
        rows, limits = self.history_rows, self._limits
        if rows > limits.max_history_rows:
            raise Invalid(f"history: {rows:,} rows; {limits.past('max_history_rows')}")
        if (values := rows * self.trace_width) > limits.max_history_values:
            raise Invalid(
                f"history: {rows:,} rows hold {values:,} values; {limits.past('max_history_values')}"
            )

    def check_work(self, count: int) -> None:
        """Refuse a request of `count` data before its columns are made."""
        limits = self._limits
        if count > limits.max_data:
            raise Invalid(f"{count:,} data in one request; {limits.past('max_data')}", limit="max_data")
        if (values := count * self._most_names) > limits.max_data_values:
            raise Invalid(
                f"{values:,} data × names in one request; {limits.past('max_data_values')}",
                limit="max_data_values",
            )
        if (draws := count * self.estimator.draws_per_datum) > limits.max_draws:
            raise Invalid(
                f"{draws:,} simulated draws in one request; {limits.past('max_draws')}", limit="max_draws"
            )

    def work(self, count: int) -> int:
        """A rough measure of what `count` data cost, in numbers handled."""
        return count * (self._most_names + self.estimator.draws_per_datum + self.layout.size // 2**14)

    def advance(self, state: bytes, batch: Batch) -> Advance:
        """The state after a batch that leaves the config as it is, or `BadDatum`."""
        _, buffer, estimate, steps, _ = self.progress(lambda: bytearray(state), batch)
        return Advance(bytes(buffer), estimate, steps)

    def progress(self, before: Callable[[], Buffer], batch: Batch, *, is_backfill: bool = False) -> Progress:
        """Takes the batch, or raises `Invalid`. Each call of `before` gives the state, to write over."""
        take = self._backfill if is_backfill else self._take
        if progress := take(before(), batch):
            return progress
        good, bad = 0, len(batch.times)
        while bad - good > 1:
            middle = (good + bad) // 2
            if take(before(), select(batch, slice(middle))):
                good = middle
            else:
                bad = middle
        raise BadDatum(good, "this datum would make the estimator's numbers infinite or undefined")

    def _take(self, buffer: Buffer, batch: Batch) -> Progress | None:
        runner, first, pieces = self, 0, []
        while True:
            growth = runner.estimator.next_growth(batch, first)
            piece = select(batch, slice(first, growth and growth[0])) if first or growth else batch
            state = runner.layout.open(buffer)
            try:
                pieces.append(runner.estimator.advance(state, piece))
            except BadDatum as bad:
                raise bad.at_row(first + bad.row) from None
            if growth is None:
                progress = runner._if_finite(buffer, state, _joined(pieces))
                return (
                    progress._replace(growths=len(pieces) - 1) if progress and len(pieces) > 1 else progress
                )
            first = growth[0]
            try:
                runner, buffer = runner.reconfigured(buffer, growth[1], {})
            except Invalid as problem:
                raise BadDatum(first, problem.detail) from None

    def _backfill(self, buffer: Buffer, batch: Batch) -> Progress | None:
        state, count = self.layout.open(buffer), len(batch.times)
        self.estimator.backfill(state, batch)
        outcomes = np.zeros(count, np.int8)
        outcomes[-1:] = STEPPED
        trace, nothing = np.full((count, self.trace_width), np.nan), np.empty(0, np.int64)
        return self._if_finite(buffer, state, Steps(trace, outcomes, Rows(nothing, trace[:0], nothing)), True)

    def _if_finite(
        self, buffer: Buffer, state: State, steps: Steps, is_thorough: bool = False
    ) -> Progress | None:
        if _has_infinity(steps.trace) or not self.layout.is_finite(buffer, throughout=is_thorough):
            return None
        try:
            estimate = self.estimator.estimate(state)
        except OverflowError:
            return None
        return Progress(self, buffer, estimate, steps) if _is_finite(estimate) else None

    def reconfigured(
        self, buffer: Buffer, config: dict[str, Any], renames: Mapping[str, str]
    ) -> tuple["Runner", Buffer]:
        """The runner of another config, and a new state that keeps what was learnt."""
        runner = Runner(self.kind, config, self._limits)
        if former := after_change(self.former, self._closed_names(), runner._closed_names(), renames):
            runner = Runner(self.kind, config, self._limits, former=former)
        fresh = bytearray(runner.layout.start)
        runner.estimator.inherit(runner.layout.open(fresh), self.estimator, self.layout.open(buffer), renames)
        if not runner.layout.is_finite(fresh):
            raise Invalid("this config would make the estimator's numbers infinite or undefined")
        return runner, fresh

    def _closed_names(self) -> dict[str, None]:
        names, open_fields = self.estimator.names, self.estimator.open_fields
        return {name: None for field in names if field not in open_fields for name in names[field]}

    def estimate(self, packed: bytes | Buffer) -> dict[str, Any] | None:
        estimate = self.estimator.estimate(self._opened(packed))
        if not _is_finite(estimate):
            raise Invalid("the estimate would be infinite or undefined")
        return estimate

    def alerts(self, packed: bytes | Buffer) -> dict[str, Any]:
        """The document's members for them."""
        listed, more = self.estimator.alerts(self._opened(packed))
        return {"alerts": listed, "more_alerts": more} if more else {"alerts": listed}

    def decide(self, packed: bytes | Buffer, question: object) -> dict[str, Any]:
        assert self.kind.question is not None
        check_sizes(question, self._limits)
        asked = validated(self.kind.question, in_current_names(question, self.former))
        return self.estimator.decide(self._opened(packed), asked)

    def explain(self, copy: Buffer, question: object) -> dict[str, Any]:
        """It may spoil that copy of the state."""
        if self.kind.inquiry is None:
            raise Invalid(f"kind {quoted(self.kind.name)} has nothing to explain; a var with positions has")
        check_sizes(question, self._limits)
        asked = validated(self.kind.inquiry, question)
        return self.estimator.explain(self.layout.open(copy), asked)

    def _opened(self, packed: bytes | Buffer) -> State:
        # Kernels are compiled for arrays that can be written to, whether or not they write.
        return self.layout.open(bytearray(packed) if isinstance(packed, bytes) else packed)


def _joined(pieces: list[Steps]) -> Steps:
    if len(pieces) == 1:
        return pieces[0]
    first, outcomes, rows = 0, [], []
    for piece in pieces:
        assert piece.outcomes is not None
        assert piece.rows is not None
        outcomes.append(piece.outcomes)
        rows.append(piece.rows._replace(data=piece.rows.data + first))
        first += len(piece.trace)
    trace = np.concatenate([piece.trace for piece in pieces])
    return Steps(trace, np.concatenate(outcomes), Rows(*map(np.concatenate, zip(*rows, strict=True))))


def _has_infinity(trace: Floats) -> bool:
    if len(trace) == 1:  # the commonest batch, for which numpy's overhead is most of the cost
        row = trace.tolist()[0]
        return math.inf in row or -math.inf in row
    return bool(np.isinf(trace).any())


def _is_finite(value: object) -> bool:
    unseen: list[Any] = [value]
    for item in unseen:
        if type(item) in _ALWAYS_FINITE:
            continue
        if isinstance(item, float):
            if not math.isfinite(item):
                return False
        elif isinstance(item, dict):
            unseen += item.values()
        elif isinstance(item, (list, tuple)):
            unseen += item
    return True
