"""From a user's config to steps on a packed state. The service and `replay` both come through here."""

import math
from typing import Any, NamedTuple

import numpy as np

from tickstep.approximation.schedules import Schedule
from tickstep.limits import Limits
from tickstep.problems import BadDatum, Invalid, quoted
from tickstep.runtime.batches import Reader, select
from tickstep.runtime.kind import LATE, Batch, Kind, Steps
from tickstep.runtime.state_layout import StateLayout
from tickstep.validation import path, validated


class Advance(NamedTuple):
    state: bytes
    estimate: dict[str, Any] | None
    steps: Steps

    @property
    def late(self) -> int:
        """How many data were no step."""
        return 0 if self.steps.outcomes is None else int(np.count_nonzero(self.steps.outcomes == LATE))


class Runner:
    """One config with all that is derived from it. It never changes, so estimators may share it."""

    def __init__(
        self, kind: Kind, config: dict[str, Any], limits: Limits, *, is_stored: bool = False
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
        self._limits = limits
        self._most_names = max(map(len, self.estimator.names.values()), default=1)
        if not is_stored:
            self._check_history()
            if (draws := self.estimator.draws_per_datum) > limits.max_draws:
                raise Invalid(f"{draws:,} simulated draws for each datum; {limits.past('max_draws')}")
        self.reader = Reader(self.estimator.forms, self.estimator.names, limits)
        self.layout = StateLayout(self.estimator.start())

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
        return count * (self._most_names + self.estimator.draws_per_datum)

    def advance(self, state: bytes, batch: Batch) -> Advance:
        """The state after the batch, or `BadDatum`. The state given is never changed."""
        if advance := self._advance_if_finite(state, batch):
            return advance
        good, bad = 0, len(batch.times)
        while bad - good > 1:
            middle = (good + bad) // 2
            if self._advance_if_finite(state, select(batch, slice(middle))):
                good = middle
            else:
                bad = middle
        raise BadDatum(good, "this datum would make the estimator's numbers infinite or undefined")

    def _advance_if_finite(self, packed: bytes, batch: Batch) -> Advance | None:
        buffer = bytearray(packed)
        state = self.layout.open(buffer)
        steps = self.estimator.advance(state, batch)
        if not self.layout.is_finite(buffer) or np.count_nonzero(np.isinf(steps.trace)):
            return None
        try:
            estimate = self.estimator.estimate(state)
        except OverflowError:
            return None
        return Advance(bytes(buffer), estimate, steps) if _is_finite(estimate) else None

    def estimate(self, packed: bytes) -> dict[str, Any] | None:
        estimate = self.estimator.estimate(self.layout.open(bytearray(packed)))
        if not _is_finite(estimate):
            raise Invalid("the estimate would be infinite or undefined")
        return estimate

    def decide(self, packed: bytes, question: object) -> dict[str, Any]:
        assert self.kind.question is not None
        check_sizes(question, self._limits)
        asked = validated(self.kind.question, question)
        return self.estimator.decide(self.layout.open(bytearray(packed)), asked)


def check_sizes(value: object, limits: Limits, at: tuple[object, ...] = ()) -> None:
    """Hold every number, text and collection of a config or a question to the limits."""
    if isinstance(value, dict | list):
        if len(value) > limits.max_names and at:
            raise Invalid(f"{path(at)}: {len(value):,} entries; {limits.past('max_names')}")
        if len(at) > 8:
            raise Invalid(f"{path(at)}: nested too deeply")
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            check_sizes(key, limits, at)
            check_sizes(item, limits, (*at, key))
    elif isinstance(value, str) and len(value) > limits.max_name_length:
        reason = f"{quoted(value)} has {len(value):,} characters; {limits.past('max_name_length')}"
        raise Invalid(f"{path(at)}: {reason}" if at else reason)
    elif isinstance(value, int | float) and limits.max_number < abs(value) < math.inf:
        raise Invalid(f"{path(at)}: {quoted(value)} is too large; {limits.past('max_number')}")


def _is_finite(value: object) -> bool:
    unseen = [value]
    for item in unseen:
        if isinstance(item, float):
            if not math.isfinite(item):
                return False
        elif isinstance(item, dict):
            unseen += item.values()
        elif isinstance(item, (list, tuple)):
            unseen += item
    return True
