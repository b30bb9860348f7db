"""Data as JSON. Arrays and data frames are recognised by what they can do, so numpy is not needed."""

import json
import warnings
from collections.abc import Awaitable, Callable, Mapping
from datetime import date
from typing import Any, NamedTuple

from tickstep_client.dataframes import (
    Arrangement,
    ConfigNeeded,
    arranged_prices,
    as_list,
    by_symbol,
    holds_datetimes,
    named_columns,
    nested,
    price_warning,
    ragged_rows,
    with_times,
)

# Any other field with parts 0 and 1 may be a number for each of the pools or arms of those names.
_LIST_FIELDS = ("spots",)


def to_json(value: Any) -> str:
    """NaN is sent as it is, so that the service refuses it by row and field."""
    return json.dumps(value, separators=(",", ":"), default=_plain)


class Body(NamedTuple):
    data: Any  # one datum, a list of data or columns
    rows: int  # how many data that is
    arrangement: Arrangement | None = None
    warning: str | None = None


async def encoded(
    data: Any, config_of: Callable[[], Awaitable[Mapping[str, Any]]], *, has_source: bool
) -> Body:
    """The estimator's config is asked for only if a frame's meaning depends on it."""
    try:
        body = _to_body(data, None, has_source)
    except ConfigNeeded:
        body = _to_body(data, await config_of(), has_source)
    if body.warning:
        warnings.warn(body.warning, stacklevel=1)
    return body


def in_callers_rows(reply: dict[str, Any], arrangement: Arrangement | None, first: int = 0) -> dict[str, Any]:
    """A problem or a reply to ticks, with row numbers as in the frame. `first` data went before these."""
    if arrangement is None:
        return reply
    if "row" in reply:
        row = arrangement.row_of(first + reply["row"])
        return reply | {
            "row": row,
            "detail": reply["detail"].replace(f"row {reply['row']}:", f"row {row}:", 1),
        }
    refused = {
        name: in_callers_rows(each, arrangement, first) for name, each in reply.get("refused", {}).items()
    }
    return reply | {"refused": refused} if refused else reply


def _to_body(data: Any, config: Mapping[str, Any] | None, has_source: bool) -> Body:
    if isinstance(data, list | tuple):
        return Body(data, len(data))
    if isinstance(data, Mapping) and "positions" in data:
        data = by_symbol(data)
    # One datum may hold a list too, such as a quote's spots.
    if (
        isinstance(data, Mapping)
        and "columns" not in data
        and not (data and all(map(_is_column, data.values())))
    ):
        return Body(data, 1)
    given, warning = named_columns(data), None
    if given is None and isinstance(getattr(data, "name", None), str):
        given, warning = {data.name: data}, price_warning(data.name, data)
    if given is None:
        raise TypeError(
            'expected a datum, a list, columns or a data frame; name an array, as in {"loss": array}'
        )
    given, rows, arrangement = with_times(given), None, None
    if prices := arranged_prices(given, config, has_source=has_source):
        ticks, arrangement, warning = prices
        given, rows = ({}, ticks) if isinstance(ticks, list) else (ticks, None)
    elif hasattr(data, "columns"):
        rows = ragged_rows(given, _LIST_FIELDS)
    if rows is not None:
        return Body(rows, len(rows), arrangement, warning)
    columns = nested(_column(given), _LIST_FIELDS)
    return Body({"columns": columns}, _length(columns), arrangement, warning)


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
