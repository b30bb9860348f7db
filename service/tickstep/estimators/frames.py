"""Arrays and data frames as the body of a post. It imports neither pandas nor polars."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from tickstep.estimators.fields import fields_of
from tickstep.estimators.kind import Datum
from tickstep.estimators.reading import count_data, is_columns
from tickstep.problems import Invalid, quoted


def plain(value: Any) -> Any:
    """With tuples and numpy's values as the lists and numbers of JSON."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.datetime64):
        return None if np.isnat(value) else str(value)
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def as_body(data: Any, forms: Sequence[type[Datum]]) -> Any:
    if isinstance(data, list | tuple) and all(isinstance(row, Mapping) for row in data):
        return plain(data)
    is_frame = hasattr(data, "columns")
    if is_frame:
        given = {str(name): data[name] for name in data.columns}
        if len(given) < len(data.columns):
            raise Invalid("the data frame has two columns of the same name")
    elif isinstance(data, Mapping):
        given = dict(data["columns"] if is_columns(data) else data)
    else:
        given = {_only_field(forms): data}
    index = getattr(data, "index", None)
    if "time" not in given and getattr(getattr(index, "dtype", None), "kind", None) == "M":
        given["time"] = index
    lists = {name for form in forms for name, field in fields_of(form).items() if field.shape == "list"}
    if is_frame and any(map(_is_ragged, given.values())):
        rows = zip(*(_cells(name, series) for name, series in given.items()), strict=True)
        return [_nested(_without_nulls(dict(zip(given, row, strict=True))), lists) for row in rows]
    return {"columns": _nested({name: _column(values) for name, values in given.items()}, lists)}


def _only_field(forms: Sequence[type[Datum]]) -> str:
    required = [name for name, field in fields_of(forms[0]).items() if field.required]
    if len(required) != 1:
        raise Invalid(f"a datum has the fields {', '.join(required)}: give a dict of columns or a data frame")
    return required[0]


def _nested(flat: dict[str, Any], lists: set[str]) -> dict[str, Any]:
    """`available.A` as `available["A"]`, and `spots.0` as `spots[0]`."""
    nested = {name: value for name, value in flat.items() if "." not in str(name)}
    parts: dict[str, dict[str, Any]] = {}
    for name in flat:
        if name not in nested:
            field, _, key = str(name).partition(".")
            parts.setdefault(field, {})[key] = flat[name]
    for field, by_key in parts.items():
        if field in nested:
            raise Invalid(f"{quoted(field)} is given both whole and in parts")
        places = [str(place) for place in range(len(by_key))]
        if field in lists and by_key.keys() == set(places):
            nested[field] = _side_by_side(field, [by_key[place] for place in places])
        else:
            nested[field] = by_key
    return nested


def _side_by_side(field: str, parts: list[Any]) -> list[Any]:
    """Numbers as one list, or columns as a list for each row."""
    if not all(isinstance(part, list | np.ndarray) for part in parts):
        return parts
    count_data({"columns": {field: dict(enumerate(parts))}})  # refuses unequal lengths
    return [list(row) for row in zip(*map(plain, parts), strict=True)]


def _column(values: Any) -> Any:
    if isinstance(values, Mapping):
        return {name: _column(column) for name, column in values.items()}
    if hasattr(values, "columns"):
        return {str(name): _column(values[name]) for name in values.columns}
    if getattr(getattr(values, "dtype", None), "tz", None) is not None:
        return values.to_numpy(dtype="datetime64[ns]")
    if isinstance(values, list | tuple) or np.ma.is_masked(values):
        return plain(values)  # a masked value becomes a null, and not the number beneath it
    return np.asarray(values)


def _is_ragged(series: Any) -> bool:
    """Whether it has gaps, or cells that hold several values. The frame is then read row by row."""
    if hasattr(series, "null_count"):
        return bool(series.null_count() or series.dtype.is_nested())
    is_nested = series.dtype == object and any(isinstance(cell, dict | list | tuple) for cell in series)
    return bool(is_nested or series.isna().any())


def _cells(name: str, series: Any) -> list[Any]:
    if name == "time" and (times := _column(series)).dtype.kind == "M":
        return [plain(time) for time in times]  # Python's own times would drop nanoseconds
    cells: list[Any] = plain(series.to_list())
    if hasattr(series, "null_count"):
        return cells
    return [None if is_gap else cell for cell, is_gap in zip(cells, series.isna(), strict=True)]


def _without_nulls(row: dict[str, Any]) -> dict[str, Any]:
    return {
        key: _without_nulls(cell) if isinstance(cell, dict) else cell
        for key, cell in row.items()
        if cell is not None
    }
