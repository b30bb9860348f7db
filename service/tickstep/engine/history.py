"""History rows: little-endian step, time in nanoseconds, then the kind's trace."""

import functools
import struct
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tickstep.runtime.kind import LATE, RECORDED, Batch, Steps
from tickstep.runtime.runner import Runner
from tickstep.runtime.times import format_times
from tickstep.runtime.traces import trace_columns
from tickstep.store.storage import Ring

_HEAD = struct.Struct("<qq")


@functools.lru_cache(maxsize=256)
def _row_type(width: int) -> np.dtype[np.void]:
    return np.dtype([("step", "<i8"), ("time", "<i8"), ("trace", "<f8", (width,))])


def ring_of(runner: Runner) -> Ring:
    return Ring(runner.history_rows, _row_type(runner.trace_width).itemsize)


def pack_rows(runner: Runner, step_before: int, batch: Batch, steps: Steps) -> tuple[int, bytes]:
    """How many rows the batch adds, and as many of the newest as the ring holds."""
    if len(batch.times) == 1 and runner.history_rows and steps.outcomes is None:
        # The commonest batch, and numpy's overhead would be a tenth of its cost.
        return 1, _HEAD.pack(step_before + 1, batch.times.item()) + steps.trace.tobytes()
    newest: Any
    if steps.outcomes is None:
        count = len(batch.times)
        newest = slice(max(0, count - runner.history_rows), count)
        numbers = np.arange(step_before + newest.start + 1, step_before + count + 1)
    else:
        recorded = (steps.outcomes == RECORDED).nonzero()[0]
        count = len(recorded)
        newest = recorded[max(0, count - runner.history_rows) :]
        numbers = (steps.outcomes != LATE).cumsum()[newest] + step_before
    rows = np.empty(len(numbers), _row_type(runner.trace_width))
    rows["step"], rows["time"], rows["trace"] = numbers, batch.times[newest], steps.trace[newest]
    return count, rows.tobytes()


def unpack_rows(runner: Runner, packed: bytes) -> NDArray[np.void]:
    return np.frombuffer(packed, _row_type(runner.trace_width))


def history_columns(runner: Runner, packed: bytes, after: int) -> dict[str, Any]:
    rows = unpack_rows(runner, packed)
    rows = rows[rows["step"] > after]
    head = {"step": rows["step"].copy(), "time": format_times(rows["time"])}
    return head | trace_columns(runner.estimator.trace, rows["trace"])
