"""Arrays and data frames as the body of a post. It imports neither pandas nor polars."""

from collections.abc import Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from tickstep.problems import Invalid, quoted
from tickstep.runtime.fields import fields_of
from tickstep.runtime.kind import Datum
from tickstep_client.dataframes import (
    Arrangement,
    arranged_prices,
    by_symbol,
    named_columns,
    nested,
    price_warning,
    ragged_rows,
    with_times,
)

# A series called one of these is not taken for another: a profit read as a loss gives the wrong tail.
_MEANINGS = {
    "loss": "loss",
    "losses": "loss",
    "pnl": "pnl",
    "p&l": "pnl",
    "price": "price",
    "prices": "price",
}


def plain(value: Any) -> Any:
    """With tuples, decimals and numpy's values as the lists and numbers of JSON."""
    if isinstance(value, Mapping):
        fields = by_symbol(value) if "positions" in value else value
        return {key: plain(item) for key, item in fields.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, Decimal):  # as databases give prices
        return float(value)
    if isinstance(value, np.datetime64):
        return None if np.isnat(value) else str(value)
    if isinstance(value, date) and not isinstance(value, datetime):
        return value.isoformat()
    if hasattr(value, "start_time"):  # a pandas period
        return value.start_time
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


class Body(NamedTuple):
    data: Any
    arrangement: Arrangement | None = None
    warning: str | None = None


def as_body(data: Any, config: Mapping[str, Any], forms: Sequence[type[Datum]]) -> Body:
    if isinstance(data, list | tuple) and all(isinstance(row, Mapping) for row in data):
        return Body(plain(data))
    given, arrangement, warning = named_columns(data), None, None
    if given is None:
        field = _only_field(forms, getattr(data, "name", None))
        given, warning = {field: data}, price_warning(field, data)
    given = with_times(given)
    lists = {name for form in forms for name, field in fields_of(form).items() if field.shape == "list"}
    if prices := arranged_prices(given, config):
        ticks, arrangement, warning = prices
        if isinstance(ticks, list):
            return Body(plain(ticks), arrangement)
        return Body({"columns": ticks}, arrangement, warning)
    if hasattr(data, "columns") and (rows := ragged_rows(given, lists)):
        return Body(plain(rows))
    columns = _column(given)
    return Body({"columns": nested(columns, lists)}, None, warning)


def _only_field(forms: Sequence[type[Datum]], name: object) -> str:
    required = [name for name, field in fields_of(forms[0]).items() if field.required]
    if len(required) != 1:
        raise Invalid(f"a datum has the fields {', '.join(required)}: give a dict of columns or a data frame")
    [field] = required
    meaning = _MEANINGS.get(str(name).casefold(), field)
    if meaning != field and field in _MEANINGS:
        raise Invalid(
            f"the series is named {quoted(name)}, but a datum is a {field}. For a var of those, set "
            f'"input": "{meaning}"; if it does hold the {field}, give {{"{field}": series}}'
        )
    return field


def _column(values: Any) -> Any:
    if isinstance(values, Mapping):
        return {name: _column(column) for name, column in values.items()}
    if hasattr(values, "columns"):
        return _column(named_columns(values))
    if getattr(getattr(values, "dtype", None), "tz", None) is not None:
        return values.to_numpy(dtype="datetime64[ns]")
    if isinstance(values, list | tuple) or np.ma.is_masked(values):
        return plain(values)  # a masked value becomes a null, and not the number beneath it
    array = np.asarray(values)
    return plain(array.tolist()) if array.dtype == object else array
