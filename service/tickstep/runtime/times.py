"""Times on the wire, and as the nanoseconds since the epoch that kernels and history use."""

import functools
import re
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tickstep.problems import BadDatum, quoted
from tickstep.runtime.kind import DATE, INSTANT, STAMPED, WHOLE_DAY, Integers

MISSING = -(2**63)  # numpy's NaT

_EARLIEST = -9 * 10**18  # the year 1684, near the end of int64's range
DAY = 86_400 * 10**9
_LATEST = 9 * 10**18
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_BELOW_MICROSECONDS = re.compile(r"[.,]\d{6}(\d{1,3})")
_EPOCH_UNITS = ((10**11, 10**9), (10**14, 10**6), (10**17, 10**3))  # below this size, so many nanoseconds
_EXPECTED = "expected ISO 8601 text or an epoch number"
_WHOLE_DAY = "/P1D"  # ISO 8601 for one day from that date
_LONGEST_DATE = 10
_FEWEST_AT_ONCE = 16  # below this, numpy's overhead outweighs a loop
_UTC_TEXTS = re.compile(
    r"(?:(?:19|20)[0-9]{2}-[0-9]{2}-[0-9]{2}T[0-9]{2}:[0-9]{2}:[0-9]{2}(?:\.[0-9]{1,9})?Z)+"
)


class Times(NamedTuple):
    nanoseconds: Integers  # a date is its midnight in UTC
    timing: NDArray[np.int8]


def read_times(values: Any, now: int, field: str = "time", *, may_be_ahead: bool = False) -> Times:
    """A list or array of times, with `now` for a null. Errors name `field`."""
    latest = _LATEST if may_be_ahead else now + DAY
    if isinstance(values, np.ndarray) and values.dtype.kind == "M":
        return _read_datetimes(values, now, latest, field)
    if isinstance(values, np.ndarray) and values.dtype.kind not in "if":
        values = values.tolist()
    times = _read_at_once(values) if len(values) >= _FEWEST_AT_ONCE else None
    if times is not None and times.min() >= _EARLIEST and times.max() <= latest:
        return Times(times, np.zeros(len(times), np.int8))
    values = values.tolist() if isinstance(values, np.ndarray) else values
    read, timings = [], []
    last: object = None
    time, timing = now, STAMPED
    for row, value in enumerate(values):
        # The ticks of a book's symbols share their date or time, which is then read once.
        if value is not last and not (type(value) is type(last) is str and value == last):
            time = now if value is None else _read_time(value, row, latest, field)
            timing, last = _timing(value), value
        read.append(time)
        timings.append(timing)
    return Times(np.array(read, np.int64), np.array(timings, np.int8))


def _read_datetimes(values: NDArray[Any], now: int, latest: int, field: str) -> Times:
    times = values.astype("datetime64[ns]").view(np.int64)
    is_missing = times == MISSING
    wrapped = (times.view("datetime64[ns]").astype(values.dtype) != values) & ~is_missing
    for row in np.flatnonzero(wrapped | (times > latest)):
        times[row] = _read_time(str(values[row]), int(row), latest, field)
    own = DATE if values.dtype == "datetime64[D]" else INSTANT
    return Times(np.where(is_missing, now, times), np.where(is_missing, STAMPED, own).astype(np.int8))


def _read_at_once(values: Any) -> Integers | None:
    """The commonest columns, to the same nanosecond as one by one. None for any other."""
    types = {values.dtype.kind} if isinstance(values, np.ndarray) else set(map(type, values))
    try:
        if types == {str}:
            joined = "".join(values)
            if _UTC_TEXTS.fullmatch(joined) and (bare := joined.split("Z")[:-1]) == [v[:-1] for v in values]:
                return np.array(bare, "datetime64[ns]").view(np.int64)
        elif types in ({int}, {"i"}, {float}, {"f"}):
            is_whole = types in ({int}, {"i"})
            numbers = np.array(values, np.int64 if is_whole else np.float64)
            low, high = numbers.min().item(), numbers.max().item()
            unit = _unit_of(high)
            if not (low >= 0 and _unit_of(low) == unit and high * unit <= _LATEST):
                return None
            if is_whole or unit == 1:
                return numbers.astype(np.int64) * unit
            return np.rint(numbers * (unit // 1000)).astype(np.int64) * 1000
    except (ValueError, OverflowError):
        pass
    return None


def _unit_of(number: float) -> int:
    return next((unit for bound, unit in _EPOCH_UNITS if number < bound), 1)


def _timing(value: object) -> int:
    if isinstance(value, str):
        return DATE if len(value) <= _LONGEST_DATE else WHOLE_DAY if value.endswith(_WHOLE_DAY) else INSTANT
    return STAMPED if value is None else INSTANT


def _read_time(value: object, row: int, latest: int, field: str) -> int:
    try:
        time = min(_nanoseconds(value), _LATEST)
    except (ValueError, OverflowError):
        raise BadDatum(row, f"{field}: {_EXPECTED}, got {quoted(value)}") from None
    if time > latest:
        raise BadDatum(row, f"{field}: {quoted(value)} is more than a day ahead of the clock")
    if time < _EARLIEST:
        raise BadDatum(row, f"{field}: {quoted(value)} is before the year 1685")
    return time


def _nanoseconds(value: object) -> int:
    if isinstance(value, str):
        if len(value) <= _LONGEST_DATE + len(_WHOLE_DAY):
            value = value.removesuffix(_WHOLE_DAY)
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


def format_times(times: NDArray[np.int64]) -> list[Any]:
    """ISO 8601 in UTC, to the millisecond unless that would lose digits. MISSING is None."""
    known = times[times != MISSING]
    unit: Any = "ns" if (known % 1000).any() else "us" if (known % 10**6).any() else "ms"
    texts: list[str] = np.datetime_as_string(times.astype("datetime64[ns]"), unit, "UTC").tolist()
    return texts if len(known) == len(times) else [None if text == "NaT" else text for text in texts]
