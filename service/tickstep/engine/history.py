"""History rows: little-endian step, time in nanoseconds, `as_of` for a kind that keeps its own rows, and then
the kind's trace."""

import functools
import struct
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tickstep.runtime.former_names import moved
from tickstep.runtime.kind import STEPPED, Batch, Steps
from tickstep.runtime.runner import Runner
from tickstep.runtime.times import MISSING, format_times
from tickstep.runtime.traces import trace_columns
from tickstep.store.commits import Ring

_HEAD = struct.Struct("<qq")


@functools.lru_cache(maxsize=256)
def row_type(width: int, has_as_of: bool) -> np.dtype[np.void]:
    as_of = [("as_of", "<i8")] if has_as_of else []
    return np.dtype([("step", "<i8"), ("time", "<i8"), *as_of, ("trace", "<f8", (width,))])


def _width_of(runner: Runner) -> int:
    return sum(each.width for each in runner.history_columns) if runner.former else runner.trace_width


def _row_type_of(runner: Runner) -> np.dtype[np.void]:
    return row_type(_width_of(runner), runner.estimator.keeps_own_rows)


@functools.lru_cache(maxsize=256)
def ring_for(capacity: int, width: int, keeps_own_rows: bool) -> Ring:
    return Ring(capacity, row_type(width, keeps_own_rows).itemsize, 1 + keeps_own_rows)


def ring_of(runner: Runner) -> Ring:
    return ring_for(runner.history_rows, _width_of(runner), runner.estimator.keeps_own_rows)


def pack_rows(runner: Runner, step_before: int, batch: Batch, steps: Steps) -> tuple[int, bytes]:
    """How many rows the batch adds, and as many of the newest as the ring holds."""
    if len(batch.times) == 1 and runner.history_rows and steps.rows is None and not runner.former:
        # The commonest batch, and numpy's overhead would be a tenth of its cost.
        return 1, _HEAD.pack(step_before + 1, batch.times.item()) + steps.trace.tobytes()
    count = len(batch.times if steps.rows is None else steps.rows.data)
    if not count:
        return 0, b""
    newest = slice(max(0, count - runner.history_rows), count)
    rows = np.empty(count - newest.start, _row_type_of(runner))
    if steps.rows is None or steps.outcomes is None:
        trace = steps.trace[newest]
        rows["step"], rows["time"] = np.arange(newest.start, count) + step_before + 1, batch.times[newest]
    else:
        data, trace, rows["as_of"] = (
            steps.rows.data[newest],
            steps.rows.trace[newest],
            steps.rows.as_of[newest],
        )
        rows["step"], rows["time"] = (
            (steps.outcomes & STEPPED).cumsum()[data] + step_before,
            batch.times[data],
        )
    rows["trace"] = (
        moved(trace, runner.estimator.trace, runner.history_columns, {}) if runner.former else trace
    )
    return count, rows.tobytes()


def unpack_rows(runner: Runner, packed: bytes) -> NDArray[np.void]:
    return np.frombuffer(packed, _row_type_of(runner))


def history_columns(runner: Runner, packed: bytes, after: int) -> dict[str, Any]:
    rows = unpack_rows(runner, packed)
    rows = rows[rows["step"] > after]
    head = {"step": rows["step"].copy(), "time": format_times(rows["time"])}
    columns = head | trace_columns(runner.history_columns, rows["trace"])
    if runner.estimator.has_as_of:
        columns["as_of"] = format_times(rows["as_of"]) if runner.estimator.keeps_own_rows else head["time"]
    return columns


def rows_after_change(old: Runner, new: Runner, packed: bytes, renames: Mapping[str, str]) -> bytes:
    """The newest that the new ring holds, with the new names."""
    before = unpack_rows(old, packed)
    before = before[max(0, len(before) - new.history_rows) :]
    rows = np.empty(len(before), _row_type_of(new))
    for field in set(rows.dtype.names or ()) - {"trace"}:
        rows[field] = before[field]
    rows["trace"] = moved(before["trace"], old.history_columns, new.history_columns, renames)
    return rows.tobytes()


def format_1_ring(runner: Runner) -> Ring:
    return Ring(runner.history_rows, row_type(runner.trace_width, False).itemsize, 1)


def rows_from_format_1(runner: Runner, packed: bytes) -> bytes:
    """With a horizon, the time of a loss's last price was not kept."""
    if not runner.estimator.keeps_own_rows:
        return packed
    before = np.frombuffer(packed, row_type(runner.trace_width, False))
    rows = np.empty(len(before), _row_type_of(runner))
    rows["step"], rows["time"], rows["trace"] = before["step"], before["time"], before["trace"]
    rows["as_of"] = MISSING if "horizon" in runner.config else before["time"]
    return rows.tobytes()
