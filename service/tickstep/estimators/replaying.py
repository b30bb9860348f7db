"""Any kind over arrays or a data frame, with no server."""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from tickstep.estimators.fields import fields_of
from tickstep.estimators.reading import is_columns
from tickstep.estimators.running import Runner
from tickstep.estimators.traces import trace_columns
from tickstep.limits import Limits
from tickstep.problems import Invalid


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


def replay(config: Mapping[str, Any], data: Any) -> Replay:
    """Run `config` over `data` and get the same bits as from the service.

    `data` is a dict of columns, a pandas or polars data frame, a list of data, or, where a datum is a
    single number, one array. In a frame, the column `available.A` is `available["A"]`, and a pandas
    DatetimeIndex is `time`. Bad input raises a ValueError that names the row and the field.

    >>> replay({"kind": "var", "level": 0.95}, {"loss": losses}).estimate["var"]
    """
    runner = Runner(dict(config), Limits())
    batch = runner.reader.read(_body(data, runner), time.time_ns() // 10**6 * 10**6)
    advance = runner.advance(runner.layout.start, batch)
    return Replay(
        config=runner.config,
        step=len(batch.times) - advance.late,
        estimate=advance.estimate,
        trace=trace_columns(runner.estimator.trace, advance.steps.trace),
        state=runner.layout.to_json(advance.state),
    )


def _body(data: Any, runner: Runner) -> Any:
    if isinstance(data, list) and all(isinstance(row, dict) for row in data):
        return data
    if isinstance(data, Mapping):
        given = dict(data["columns"] if is_columns(data) else data)
    elif hasattr(data, "columns"):
        given = {str(name): data[name] for name in data.columns}
    else:
        given = {_only_field(runner): data}
    index = getattr(data, "index", None)
    if "time" not in given and getattr(getattr(index, "dtype", None), "kind", None) == "M":
        given["time"] = index
    columns: dict[str, Any] = {}
    for name, values in given.items():
        field, dot, key = name.partition(".")
        if dot:
            columns.setdefault(field, {})[key] = _column(values)
        else:
            columns[name] = _column(values)
    return {"columns": columns}


def _column(values: Any) -> Any:
    if isinstance(values, Mapping):
        return {name: _column(column) for name, column in values.items()}
    if hasattr(values, "columns"):
        return {str(name): _column(values[name]) for name in values.columns}
    if getattr(getattr(values, "dtype", None), "tz", None) is not None:
        return values.to_numpy(dtype="datetime64[ns]")
    return values if isinstance(values, list) else np.asarray(values)


def _only_field(runner: Runner) -> str:
    required = [name for name, field in fields_of(runner.estimator.forms[0]).items() if field.required]
    if len(required) != 1:
        raise Invalid(f"a datum has the fields {', '.join(required)}: give a dict of columns or a data frame")
    return required[0]
