"""A time zone as a table that kernels can read."""

import functools
import zoneinfo
from datetime import datetime

import numpy as np

from tickstep.runtime.kind import Integers

_FIRST, _LAST = -2_208_988_800, 4_102_444_800  # 1900 and 2100, in epoch seconds
_PROBE_SECONDS = 6 * 86_400  # no zone has changed its clocks twice within this


@functools.cache
def zone_names() -> frozenset[str]:
    # "localtime" is whatever a machine is set to, so two processes could disagree.
    return frozenset(zoneinfo.available_timezones() - {"localtime"} | {"UTC"})


@functools.cache
def zone_table(name: str) -> Integers:
    """Rows of the instant from which an offset from UTC holds, and that offset, both in nanoseconds."""
    if name == "UTC":
        return np.array([[-(2**63), 0]], np.int64)
    zone = zoneinfo.ZoneInfo(name)

    def offset(second: int) -> int:
        delta = datetime.fromtimestamp(second, zone).utcoffset()
        return int(delta.total_seconds()) * 10**9 if delta else 0

    rows = [[-(2**63), offset(_FIRST)]]
    for probe in range(_FIRST, _LAST, _PROBE_SECONDS):
        if offset(probe) == rows[-1][1]:
            continue
        before, after = probe - _PROBE_SECONDS, probe
        while after - before > 1:
            middle = (before + after) // 2
            before, after = (middle, after) if offset(middle) == rows[-1][1] else (before, middle)
        rows.append([after * 10**9, offset(probe)])
    return np.array(rows, np.int64)
