"""Times on the wire, and as the nanoseconds since the epoch that kernels and history use."""

import functools
import re
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tickstep.problems import BadDatum, quoted
from tickstep.runtime.kind import Integers

MISSING = -(2**63)  # numpy's NaT

_EARLIEST = -9 * 10**18  # the year 1684, near the end of int64's range
_DAY = 86_400 * 10**9
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_BELOW_MICROSECONDS = re.compile(r"[.,]\d{6}(\d{1,3})")
_EPOCH_UNITS = ((10**11, 10**9), (10**14, 10**6), (10**17, 10**3))  # below this size, so many nanoseconds
_EXPECTED = "expected ISO 8601 text or an epoch number"


def read_times(values: Any, now: int, field: str = "time") -> Integers:
    """Nanoseconds for a list or array of times, with MISSING for a null. Errors name `field`."""
    if isinstance(values, np.ndarray) and values.dtype.kind == "M":
        times = values.astype("datetime64[ns]").view(np.int64)
        wrapped = (times.view("datetime64[ns]").astype(values.dtype) != values) & (times != MISSING)
        for row in np.flatnonzero(wrapped | (times > now + _DAY))[:1]:
            _read_time(str(values[row]), int(row), now, field)
        return times
    if isinstance(values, np.ndarray):
        values = values.tolist()
    return np.array([_read_time(value, row, now, field) for row, value in enumerate(values)], dtype=np.int64)


def _read_time(value: object, row: int, now: int, field: str) -> int:
    if value is None:
        return MISSING
    try:
        time = _nanoseconds(value)
    except (ValueError, OverflowError):
        raise BadDatum(row, f"{field}: {_EXPECTED}, got {quoted(value)}") from None
    if time > now + _DAY:
        raise BadDatum(row, f"{field}: {quoted(value)} is more than a day ahead of the clock")
    if time < _EARLIEST:
        raise BadDatum(row, f"{field}: {quoted(value)} is before the year 1685")
    return time


def _nanoseconds(value: object) -> int:
    if isinstance(value, str):
        if value[:9].isdigit() and len(value) > 8:  # Python would take the ninth digit for the T
            raise ValueError(value)
        rest = _BELOW_MICROSECONDS.search(value)
        return _since_epoch(datetime.fromisoformat(value)) + (int(rest[1].ljust(3, "0")) if rest else 0)
    if isinstance(value, datetime):
        return _since_epoch(value) + int(getattr(value, "nanosecond", 0))
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(value)
    for bound, unit in _EPOCH_UNITS:
        if value < bound:
            # A float holds no more than microseconds of a present-day time; the rest is noise.
            return value * unit if isinstance(value, int) else round(value * (unit // 1000)) * 1000
    return int(value)


def _since_epoch(moment: datetime) -> int:
    aware = moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    return (aware - _EPOCH) // _MICROSECOND * 1000


def format_time(time: int) -> str:
    """ISO 8601 in UTC, to the millisecond."""
    second, millisecond = divmod(time // 10**6, 1000)
    return f"{_format_second(second)}.{millisecond:03}Z"


@functools.lru_cache(maxsize=1)
def _format_second(second: int) -> str:
    return str(np.datetime64(second, "s"))


def format_times(times: NDArray[np.int64]) -> list[str]:
    """ISO 8601 in UTC, to the millisecond unless that would lose digits."""
    unit: Any = "ns" if (times % 1000).any() else "us" if (times % 10**6).any() else "ms"
    texts: list[str] = np.datetime_as_string(times.astype("datetime64[ns]"), unit, "UTC").tolist()
    return texts
