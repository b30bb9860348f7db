"""Any kind over arrays or a data frame, with no server."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from tickstep.estimators.registry import runner_for
from tickstep.limits import Limits
from tickstep.offline.arrays import as_body, plain
from tickstep.runtime.kind import STEPPED, Kind
from tickstep.runtime.runner import Buffer, Runner
from tickstep.runtime.traces import trace_columns


@dataclass(frozen=True)
class Replay:
    """What the service would hold after the same data."""

    config: dict[str, Any]
    step: int
    estimate: dict[str, Any] | None
    trace: dict[str, Any]
    """One entry per datum: what the estimator said before it saw it, and what happened. NaN is null."""
    state: dict[str, Any]
    """As in a snapshot."""
    warnings: list[str]
    """What the service would say of the config."""
    alerts: list[dict[str, Any]] = field(default_factory=list)
    more_alerts: int = 0
    """How many alerts stand beyond those listed."""
    _end: tuple[Runner, Buffer] | None = field(default=None, repr=False, compare=False)

    def explain(
        self, *, positions: Mapping[str, float] | None = None, shocks: Mapping[str, float] | None = None
    ) -> dict[str, Any]:
        """Where a book's risk is: as it stands, or after a trade to `positions`, and under `shocks`."""
        assert self._end is not None
        runner, buffer = self._end
        return {"step": self.step} | runner.explain(
            bytearray(buffer), plain({"positions": positions, "shocks": shocks})
        )


def replay(config: Mapping[str, Any], data: Any, *, kind: Kind | None = None) -> Replay:
    """Run `config` over `data` and get the same bits as from the service.

    `data` is a dict of columns, a pandas or polars data frame, a list of data, or, where a datum is a
    single number, one array. In a frame, the column `available.A` is `available["A"]`, and a pandas
    index of times is `time`. Bad input raises a ValueError that names the row and the field. `kind` is a
    result of `define_kind`, to try it before it is installed.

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
    batch = runner.reader.read(as_body(data, runner.estimator.forms), time.time_ns() // 10**6 * 10**6)
    runner, buffer, estimate, steps, _ = runner.progress(lambda: bytearray(start), batch)
    return Replay(
        config=runner.config,
        step=steps.count(STEPPED),
        estimate=estimate,
        trace=trace_columns(runner.estimator.trace, steps.trace),
        state=runner.layout.to_json(buffer),
        warnings=runner.warnings,
        **runner.alerts(buffer),
        _end=(runner, buffer),
    )
