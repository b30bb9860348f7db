"""What a data frame means, for the client and `tickstep.replay` alike. It imports no library of frames."""

import re
from collections.abc import Collection, Iterator, Mapping
from datetime import date
from typing import Any

_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")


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


def followed_symbols(config: Mapping[str, Any]) -> list[str]:
    """Those of a VaR tracker, rates included. `config` is as a document shows it."""
    if config["kind"] != "var":
        return []
    rates = [rate["symbol"] for rate in config.get("fx", {}).values()]
    return (
        [config["symbol"]] if "symbol" in config else [*dict.fromkeys([*config.get("positions", ()), *rates])]
    )


def inquiry(question: Mapping[str, Any] | None, positions: Any, shocks: Any) -> dict[str, Any]:
    """A question to a book. Each part may be a pandas series by symbol."""
    parts = {"positions": positions, "shocks": shocks}
    asked = {**(question or {}), **{field: part for field, part in parts.items() if part is not None}}
    return {field: part.to_dict() if hasattr(part, "to_dict") else part for field, part in asked.items()}


def with_times(columns: dict[str, Any]) -> dict[str, Any]:
    """A pandas index of times is `time`, unless a column has that name."""
    first, *others = [*_time_indexes(columns)] or [None]
    if any(other is not first and not other.equals(first) for other in others):
        raise ValueError("the series have different times in their indexes; join them in one data frame")
    return columns if first is None or "time" in columns else columns | {"time": first}


def _time_indexes(values: Any) -> Iterator[Any]:
    if isinstance(values, Mapping):
        for column in values.values():
            yield from _time_indexes(column)
    elif hasattr(index := getattr(values, "index", None), "nlevels"):
        levels: list[Any] = [
            values.index.get_level_values(level) for level in range(getattr(index, "nlevels", 1))
        ]
        timed = [level for level in levels if level.name == "time"] or [*filter(_is_of_times, levels)]
        if len(timed) > 1:
            raise ValueError('the index has several levels of times; name one of them "time"')
        yield from timed


def _is_of_times(index: Any) -> bool:
    if holds_datetimes(index) or hasattr(index, "to_timestamp"):
        return True
    first = next(iter(index.dropna()[:1]), None)
    return isinstance(first, date) or (isinstance(first, str) and bool(_ISO_DATE.match(first)))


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
    if not any(map(_is_ragged, columns.values())):
        return None
    rows = zip(*(_cells(name, series) for name, series in columns.items()), strict=True)
    return [nested(_without_nulls(dict(zip(columns, row, strict=True))), lists) for row in rows]


def _is_ragged(series: Any) -> bool:
    if hasattr(series, "null_count"):
        return bool(series.null_count() or series.dtype.is_nested())
    is_nested = series.dtype == object and any(isinstance(cell, dict | list | tuple) for cell in series)
    return bool(is_nested or series.isna().any())


def _cells(name: str, series: Any) -> list[Any]:
    # Python's own times would drop nanoseconds.
    cells: list[Any] = as_list(series) if name == "time" and _is_temporal(series) else series.to_list()
    if hasattr(series, "null_count"):
        return cells
    return [None if is_gap else cell for cell, is_gap in zip(cells, series.isna(), strict=True)]


def _is_temporal(series: Any) -> bool:
    return bool(series.dtype.is_temporal()) if hasattr(series, "null_count") else holds_datetimes(series)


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
