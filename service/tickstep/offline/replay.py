"""Any kind over arrays or a data frame, with no server."""

import time
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from tickstep.estimators.registry import runner_for
from tickstep.limits import Limits
from tickstep.offline.arrays import as_body, plain
from tickstep.offline.trace_frames import Labels, Library, labels_of, trace_frame
from tickstep.problems import BadDatum
from tickstep.runtime.kind import STEPPED, Kind
from tickstep.runtime.runner import Buffer, Runner
from tickstep.runtime.traces import trace_columns
from tickstep_client.dataframes import inquiry


@dataclass(frozen=True)
class Replay:
    """What the service would hold after the same data."""

    config: dict[str, Any]
    step: int
    estimate: dict[str, Any] | None
    trace: dict[str, Any]
    """One entry per row: what the estimator said before it saw it, and what happened. NaN is null."""
    state: dict[str, Any]
    """As in a snapshot."""
    warnings: list[str]
    """What the service would say of the config, and what looks wrong in the data."""
    alerts: list[dict[str, Any]] = field(default_factory=list)
    more_alerts: int = 0
    """How many alerts stand beyond those listed."""
    _end: tuple[Runner, Buffer] | None = field(default=None, repr=False, compare=False)
    _labels: Labels = field(default=Labels(), repr=False, compare=False)

    def explain(
        self,
        question: Mapping[str, Any] | None = None,
        *,
        positions: Mapping[str, float] | None = None,
        shocks: Mapping[str, float] | None = None,
    ) -> dict[str, Any]:
        """Where a book's risk is: as it stands, or after a trade to `positions`, and under `shocks`.

        `question` holds the same two as a mapping.
        """
        assert self._end is not None
        runner, buffer = self._end
        asked = plain(inquiry(question, positions, shocks))
        return {"step": self.step} | runner.explain(bytearray(buffer), asked)

    def to_frame(self, library: Library | None = None) -> Any:
        """The trace as a frame with the data's index or times, in the data's library unless one is named."""
        return trace_frame(self.trace, self._labels, library)


def replay(config: Mapping[str, Any], data: Any, *, kind: Kind | None = None) -> Replay:
    """Run `config` over `data` and get the same bits as from the service.

    `data` is a dict of columns, a pandas or polars data frame, a list of data, or, where a datum is a
    single number, one array. In a frame, the column `available.A` is `available["A"]`, and a pandas
    index of times is `time`. A frame of prices is taken in order of time, and for a book it may have a
    column per symbol. Bad input raises a ValueError that names the row and the field.
    `kind` is a result of `define_kind`, to try it before it is installed.

    The printed recursion for a median starts at 0. It steps up by 1 after the first loss, which is above it,
    and down by 1/2 after the second, which is below:

    >>> import tickstep
    >>> config = {"kind": "var", "level": 0.5, "method": "paper"}
    >>> result = tickstep.replay(config, {"loss": [3.0, -2.0]})
    >>> result.step, result.estimate["var"]
    (2, 0.5)
    >>> result.trace["var"].tolist()[1]  # what it said before the second loss
    1.0
    """
    runner = runner_for(plain(config), Limits(), kind=kind)
    start = runner.layout.start
    body, arrangement, warning = as_body(data, runner.config, runner.estimator.forms)
    if warning:
        warnings.warn(warning, stacklevel=2)
    try:
        batch = runner.reader.read(body, time.time_ns() // 10**6 * 10**6)
        runner, buffer, estimate, steps, _ = runner.progress(lambda: bytearray(start), batch)
    except BadDatum as bad:
        raise bad.at_row(arrangement.row_of(bad.row) if arrangement else bad.row) from None
    trace = trace_columns(runner.estimator.trace, steps.trace)
    return Replay(
        config=runner.config,
        step=steps.count(STEPPED),
        estimate=estimate,
        trace=arrangement.restored(trace) if arrangement else trace,
        state=runner.layout.to_json(buffer),
        warnings=[*runner.warnings, warning] if warning else runner.warnings,
        **runner.alerts(buffer),
        _end=(runner, buffer),
        _labels=labels_of(data),
    )
