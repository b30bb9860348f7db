"""A frame's times: where they are, whether they are dates, and in which order they stand."""

import re
from collections.abc import Iterator, Mapping
from datetime import UTC, date, datetime, time, timedelta
from typing import Any

from tickstep_client.dataframes.columns import (
    as_list,
    cells,
    has_gaps,
    holds_datetimes,
    is_series,
    named_columns,
)

_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_WHOLE_DAY = "/P1D"  # after a date: that day is over, so its price is final
_TIME_NAMES = ("time", "date", "datetime", "timestamp", "day")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def with_times(columns: dict[str, Any]) -> dict[str, Any]:
    """A pandas index of times is `time`, unless a column has that name."""
    first, *others = [*_time_indexes(columns)] or [None]
    if any(other is not first and not other.equals(first) for other in others):
        raise ValueError("the series have different times in their indexes; join them in one data frame")
    if "time" in columns:
        return columns | {"time": read_times(columns["time"])} if is_series(columns["time"]) else columns
    if first is None:
        return columns
    if has_gaps(first):
        raise missing_time(first.isna().tolist().index(True), "the index has NaT")
    return columns | {"time": read_times(first)}


def missing_time(row: int, why: str) -> ValueError:
    return ValueError(f"row {row}: time: missing; {why}. Give the row its time, or drop it.")


def _time_indexes(values: Any) -> Iterator[Any]:
    if isinstance(values, Mapping):
        for column in values.values():
            yield from _time_indexes(column)
    elif hasattr(getattr(values, "index", None), "nlevels"):
        levels: list[Any] = [values.index.get_level_values(level) for level in range(values.index.nlevels)]
        timed = [level for level in levels if level.name == "time"] or [*filter(_is_of_times, levels)]
        if len(timed) > 1:
            raise ValueError('the index has several levels of times; name one of them "time"')
        yield from timed


def _is_of_times(series: Any) -> bool:
    if holds_datetimes(series):
        return True
    known = series.drop_nulls() if hasattr(series, "drop_nulls") else series.dropna()
    first = next(iter(known), None)
    is_moment = isinstance(first, date) or hasattr(first, "start_time")
    return is_moment or (isinstance(first, str) and bool(_ISO_DATE.match(first)))


def time_column(columns: Mapping[str, Any]) -> str | None:
    """The one column that holds times under another name, such as `date`."""
    timed = [name for name, series in columns.items() if _is_of_times(series)]
    named = [name for name in timed if name.casefold() in _TIME_NAMES] or timed
    return named[0] if len(named) == 1 else None


def time_labels(data: Any) -> dict[str, Any]:
    """A frame's column of times as it stands, by its name. Empty if it has none."""
    if not hasattr(data, "columns"):
        return {}
    columns = named_columns(data) or {}
    name = "time" if "time" in columns else time_column(columns)
    return {name: columns[name]} if name else {}


def read_times(series: Any) -> Any:
    """An array or a list. Dates, and times with no zone that are all midnights, become finished days."""
    values = series.to_numpy(dtype="datetime64[ns]") if holds_datetimes(series) else series.to_numpy()
    if holds_datetimes(values):
        dtype = getattr(series.dtype, "pyarrow_dtype", series.dtype)
        days = values.astype("datetime64[D]")
        is_zoned = getattr(dtype, "tz", None) or getattr(dtype, "time_zone", None)
        if is_zoned or ((days != values) & (values == values)).any():  # NaT is not equal to itself
            return values
        return [day and day + _WHOLE_DAY for day in as_list(days)]
    if values.dtype.kind in "iuf" and not has_gaps(series):
        return values
    moments = [getattr(cell, "start_time", cell) for cell in cells(series)]
    if all(map(_is_bare_midnight, filter(None, moments))):
        moments = [moment.date() if isinstance(moment, datetime) else moment for moment in moments]
    return [f"{moment}{_WHOLE_DAY}" if _is_date(moment) else moment for moment in moments]


def _is_bare_midnight(moment: Any) -> bool:
    return isinstance(moment, datetime) and moment.tzinfo is None and moment.time() == time()


def _is_date(moment: Any) -> bool:
    if isinstance(moment, str):
        return bool(_ISO_DATE.fullmatch(moment))
    return isinstance(moment, date) and not isinstance(moment, datetime)


def sort_keys(times: Any) -> list[Any] | None:
    """Numbers in the order of `read_times`'s times, and None for a gap. None if they cannot be read."""
    if holds_datetimes(times):
        numbers, known = times.astype("int64").tolist(), (times == times).tolist()
        return [number if is_known else None for number, is_known in zip(numbers, known, strict=True)]
    try:
        keys = {moment: _key(moment) for moment in set(as_list(times))}
    except (TypeError, ValueError, OverflowError):
        return None  # for the service to name the row
    return [keys[moment] for moment in as_list(times)]


def _key(moment: Any) -> float | None:
    if moment is None or isinstance(moment, int | float):
        return moment
    if isinstance(moment, str) and moment.endswith(_WHOLE_DAY):
        moment = datetime.combine(date.fromisoformat(moment.removesuffix(_WHOLE_DAY)), time.max)
    elif not isinstance(moment, datetime):
        moment = datetime.fromisoformat(moment)
    aware: datetime = moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    return (aware - _EPOCH) // timedelta(microseconds=1)
