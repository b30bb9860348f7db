"""The wall clock of a tracker's time zone, its trading days, and where its periods end."""

from typing import Any

import numpy as np

from tickstep.approximation.addresses import array_at
from tickstep.approximation.compiling import piece
from tickstep.runtime.kind import DATE
from tickstep.runtime.times import DAY

_NEVER = 2**63 - 1


@piece
def _offset(t: Any, time: int) -> tuple[int, int]:
    """The zone's offset at that time, and when it next changes."""
    table = array_at(t["zone"], (t["zone_rows"], 2), np.int64)
    low, high = 0, len(table)
    while high - low > 1:
        middle = (low + high) // 2
        if table[middle, 0] <= time:
            low = middle
        else:
            high = middle
    return table[low, 1], table[high, 0] if high < len(table) else _NEVER


@piece
def wall_time(t: Any, time: int) -> int:
    return time + _offset(t, time)[0]


@piece
def _next_cut(t: Any, time: int, length: int) -> int:
    """The first instant after `time` at which the wall clock enters another stretch of that length."""
    while True:
        offset, changes = _offset(t, time)
        cut = time + length - (time + offset - t["day_starts"]) % length
        if cut < changes:
            return int(cut)
        after = _offset(t, changes)[0]
        stretch = (time + offset - t["day_starts"]) // length
        # An hour that comes twice is two periods. A day that has 25 hours is one.
        if (changes + after - t["day_starts"]) // length != stretch or length <= offset - after:
            return changes
        time = changes


@piece
def period_end(t: Any, time: int) -> int:
    """With no horizon, each instant is a period of its own."""
    return _next_cut(t, time, t["horizon"]) if t["horizon"] else time + 1


@piece
def instant_of(t: Any, time: int, timing: int, latest: int) -> int:
    """A date stands for the start of that trading day, or for `latest` if that is in the same day."""
    if timing < DATE:
        return time
    noon = time + DAY // 2 + t["day_starts"]
    noon -= _offset(t, noon)[0]
    starts = _next_cut(t, noon - DAY, DAY)
    return latest if starts <= latest < _next_cut(t, noon, DAY) else starts
