"""Data as JSON. Arrays and data frames are recognised by what they can do, so numpy is not needed."""

import json
from collections.abc import Mapping
from datetime import date
from typing import Any


def to_json(value: Any) -> str:
    """NaN is sent as it is, so that the service refuses it by row and field."""
    return json.dumps(value, separators=(",", ":"), default=_plain)


def to_body(data: Any) -> tuple[Any, int]:
    """One datum, a list of data or columns, and how many data that is."""
    if isinstance(data, list | tuple):
        return data, len(data)
    if isinstance(data, Mapping):
        # One datum may hold a list too, such as a quote's spots.
        if "columns" not in data and not (data and all(map(_is_column, data.values()))):
            return data, 1
        given = dict(data.get("columns", data))
    elif names := getattr(getattr(data, "dtype", None), "names", None):
        given = {name: data[name] for name in names}
    elif hasattr(data, "columns"):
        given = {str(name): data[name] for name in data.columns}
    elif isinstance(getattr(data, "name", None), str):
        given = {data.name: data}
    else:
        raise TypeError(
            'expected a datum, a list, columns or a data frame; name an array, as in {"loss": array}'
        )
    if "time" not in given and _holds_times(getattr(data, "index", None)):
        given["time"] = data.index
    columns: dict[str, Any] = {}
    for name, values in given.items():
        field, dot, key = name.partition(".")
        if dot:
            columns.setdefault(field, {})[key] = _column(values)
        else:
            columns[name] = _column(values)
    return {"columns": columns}, _length(columns)


def _is_column(value: Any) -> bool:
    if isinstance(value, Mapping):
        return any(map(_is_column, value.values()))
    return hasattr(value, "__len__") and not isinstance(value, str) and getattr(value, "ndim", 1) > 0


def _holds_times(values: Any) -> bool:
    return getattr(getattr(values, "dtype", None), "kind", None) == "M"


def _column(values: Any) -> Any:
    if isinstance(values, Mapping):
        return {name: _column(column) for name, column in values.items()}
    if hasattr(values, "columns"):
        return {str(name): _column(values[name]) for name in values.columns}
    if hasattr(values, "to_numpy"):
        values = values.to_numpy(dtype="datetime64[ns]") if _holds_times(values) else values.to_numpy()
    if _holds_times(values):
        # As text: the service tells an epoch number's unit by its size, which fails before 1973.
        return [None if text == "NaT" else text for text in values.astype(str).tolist()]
    return values.tolist() if hasattr(values, "tolist") else values


def _length(column: Any) -> int:
    if isinstance(column, dict):
        return max(map(_length, column.values()), default=0)
    return len(column) if hasattr(column, "__len__") else 0


def _plain(value: Any) -> Any:
    if isinstance(value, date):
        return value.isoformat()
    if _holds_times(value) and value.ndim == 0:
        return str(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    if hasattr(value, "__float__"):
        return float(value)
    raise TypeError(f"cannot send a {type(value).__name__}")
