"""Frames and series as named columns, or as rows. They are recognised by what they can do."""

from collections.abc import Collection, Mapping
from typing import Any

_BY_SYMBOL = ("positions", "splits", "shocks")


def named_columns(data: Any) -> dict[str, Any] | None:
    """The columns of a mapping, a frame or a record array. None for anything else."""
    if isinstance(data, Mapping):
        if "columns" not in data:
            return dict(data)
        if beside := [str(name) for name in data if name != "columns"]:
            raise ValueError(f"{', '.join(beside)}: unknown field beside columns; put it among them")
        return named_columns(data["columns"])
    if names := getattr(getattr(data, "dtype", None), "names", None):
        return {name: data[name] for name in names}
    if not hasattr(data, "columns"):
        return None
    if len(set(map(str, data.columns))) < len(data.columns):
        raise ValueError("the data frame has two columns of the same name")
    return {str(name): data[name] for name in data.columns}


def by_symbol(fields: Mapping[str, Any]) -> dict[str, Any]:
    """A config, a trade or a question, in which a pandas series by symbol stands for a dict."""
    named = [
        field for field in _BY_SYMBOL if is_series(fields.get(field)) and hasattr(fields[field], "index")
    ]
    named = [field for field in named if fields[field].index.inferred_type == "string"]
    for field in named:
        if not fields[field].index.is_unique:
            raise ValueError(f"{field}: a symbol is listed twice; add them up with groupby(level=0).sum()")
    return {**fields, **{field: fields[field].to_dict() for field in named}}


def inquiry(question: Mapping[str, Any] | None, positions: Any, shocks: Any) -> dict[str, Any]:
    """A question to a book, from the arguments of `explain`."""
    parts = {"positions": positions, "shocks": shocks}
    return by_symbol(
        {**(question or {}), **{field: part for field, part in parts.items() if part is not None}}
    )


def is_series(values: Any) -> bool:
    """Of pandas or polars, or a pandas index."""
    return (hasattr(values, "isna") or hasattr(values, "drop_nulls")) and not hasattr(values, "columns")


def holds_datetimes(values: Any) -> bool:
    return getattr(getattr(values, "dtype", None), "kind", None) == "M"


def as_list(values: Any) -> Any:
    """Times become text: the service tells an epoch number's unit by its size, which fails before 1973."""
    if hasattr(values, "to_numpy"):
        values = values.to_numpy(dtype="datetime64[ns]") if holds_datetimes(values) else values.to_numpy()
    if holds_datetimes(values):
        return [None if text == "NaT" else text for text in values.astype(str).tolist()]
    return values.tolist() if hasattr(values, "tolist") else values


def ragged_rows(columns: dict[str, Any], lists: Collection[str]) -> list[dict[str, Any]] | None:
    """A frame's data one by one, if it has gaps or cells of several values, which columns cannot say."""
    if not any(_is_ragged(series) for name, series in columns.items() if name != "time"):
        return None
    rows = zip(
        *(as_list(each) if name == "time" else cells(each) for name, each in columns.items()), strict=True
    )
    return [nested(_without_nulls(dict(zip(columns, row, strict=True))), lists) for row in rows]


def has_gaps(series: Any) -> bool:
    return bool(series.null_count() if hasattr(series, "null_count") else series.isna().any())


def _is_ragged(series: Any) -> bool:
    if hasattr(series, "null_count"):
        return has_gaps(series) or series.dtype.is_nested()
    is_nested = series.dtype == object and any(isinstance(cell, dict | list | tuple) for cell in series)
    return bool(is_nested) or has_gaps(series)


def cells(series: Any) -> list[Any]:
    """With None for a gap."""
    values: list[Any] = series.to_list()
    if hasattr(series, "null_count"):
        return values
    return [None if is_gap else cell for cell, is_gap in zip(values, series.isna().tolist(), strict=True)]


def _without_nulls(row: dict[str, Any]) -> dict[str, Any]:
    return {
        key: _without_nulls(cell) if isinstance(cell, dict) else cell
        for key, cell in row.items()
        if cell is not None
    }


def nested(flat: dict[str, Any], lists: Collection[str]) -> dict[str, Any]:
    """`available.A` as `available["A"]`, and for a field in `lists`, `spots.0` as `spots[0]`."""
    whole = {name: value for name, value in flat.items() if "." not in str(name)}
    parts: dict[str, dict[str, Any]] = {}
    for name in flat:
        if name not in whole:
            field, _, key = str(name).partition(".")
            parts.setdefault(field, {})[key] = flat[name]
    for field, by_key in parts.items():
        if field in whole:
            raise ValueError(f"{field!r} is given both whole and in parts")
        places = [str(place) for place in range(len(by_key))]
        is_list = field in lists and by_key.keys() == set(places)
        whole[field] = _side_by_side(field, [by_key[place] for place in places]) if is_list else by_key
    return whole


def _side_by_side(field: str, parts: list[Any]) -> list[Any]:
    """Numbers as one list, or columns as a list for each row."""
    columns = [as_list(part) for part in parts]
    if not all(isinstance(column, list | tuple) for column in columns):
        return parts
    if len(set(map(len, columns))) > 1:
        raise ValueError(f"{field}: columns of unequal length")
    return [list(row) for row in zip(*columns, strict=True)]
