"""Data as JSON. Arrays and data frames are recognised by what they can do, so numpy is not needed."""

import json
from collections.abc import Mapping
from datetime import date
from typing import Any

from tickstep_client.dataframes import (
    as_list,
    holds_datetimes,
    named_columns,
    nested,
    ragged_rows,
    with_times,
)

# Any other field with parts 0 and 1 may be a number for each of the pools or arms of those names.
_LIST_FIELDS = ("spots",)


def to_json(value: Any) -> str:
    """NaN is sent as it is, so that the service refuses it by row and field."""
    return json.dumps(value, separators=(",", ":"), default=_plain)


def to_body(data: Any) -> tuple[Any, int]:
    """One datum, a list of data or columns, and how many data that is."""
    if isinstance(data, list | tuple):
        return data, len(data)
    # One datum may hold a list too, such as a quote's spots.
    if (
        isinstance(data, Mapping)
        and "columns" not in data
        and not (data and all(map(_is_column, data.values())))
    ):
        return data, 1
    given = named_columns(data)
    if given is None and isinstance(getattr(data, "name", None), str):
        given = {data.name: data}
    if given is None:
        raise TypeError(
            'expected a datum, a list, columns or a data frame; name an array, as in {"loss": array}'
        )
    given = with_times(given)
    if hasattr(data, "columns") and (rows := ragged_rows(given, _LIST_FIELDS)):
        return rows, len(rows)
    columns = nested(_column(given), _LIST_FIELDS)
    return {"columns": columns}, _length(columns)


def _is_column(value: Any) -> bool:
    if isinstance(value, Mapping):
        return any(map(_is_column, value.values()))
    return hasattr(value, "__len__") and not isinstance(value, str) and getattr(value, "ndim", 1) > 0


def _column(values: Any) -> Any:
    if isinstance(values, Mapping):
        return {name: _column(column) for name, column in values.items()}
    return _column(named_columns(values)) if hasattr(values, "columns") else as_list(values)


def _length(column: Any) -> int:
    if isinstance(column, dict):
        return max(map(_length, column.values()), default=0)
    return len(column) if hasattr(column, "__len__") else 0


def _plain(value: Any) -> Any:
    if isinstance(value, date):
        return value.isoformat()
    if hasattr(value, "start_time"):  # a pandas period
        return value.start_time
    if holds_datetimes(value) and value.ndim == 0:
        return str(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    if hasattr(value, "__float__"):
        return float(value)
    raise TypeError(f"cannot send a {type(value).__name__}")
