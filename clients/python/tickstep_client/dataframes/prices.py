"""A frame of prices, long or wide, as ticks in order of time, and the way back to the caller's rows."""

import itertools
import statistics
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from tickstep_client.dataframes.columns import as_list, cells, has_gaps, is_series, ragged_rows
from tickstep_client.dataframes.times import missing_time, read_times, sort_keys, time_column

Config = Mapping[str, Any]

FEED: Config = {"kind": "var", "input": "price"}
"""In place of a config, for ticks that go to whoever follows them."""

_QUOTES = {"price", "bid", "ask"}
_TICK_FIELDS = {*_QUOTES, "time", "symbol", "final", "split", "dividend", "previous"}
_TRADE_AND_CLOSE_FIELDS = {"positions", "splits", "instruments", "close", "symbols"}
# A frame with one of these is no frame of closes, which spares the client from asking for the config.
_OTHER_FIELDS = {"loss", "pnl", "volume", "sent", "productivity", "reward", "rewards"}
_FEWEST_TO_JUDGE, _MOST_TO_JUDGE = 5, 1_000
_LARGEST_USUAL_MOVE = (
    0.06  # above a wild coin's median daily move, and far below that of one loss to the next
)


class ConfigNeeded(Exception):
    """What the frame means depends on the estimator. Ask again with its config."""


class Arrangement(NamedTuple):
    """How the data that were sent lie in the caller's frame."""

    order: Sequence[int]  # the caller's rows, as they were sent
    width: int = 1  # data per row

    def row_of(self, datum: int) -> int:
        return self.order[datum // self.width]

    def restored(self, trace: Mapping[str, Any]) -> dict[str, Any]:
        """With one entry per row of the frame, in its order."""
        entries = [*range(0, len(self.order) * self.width, self.width)]
        if self.width > 1:
            row = len(entries)
            for entry, loss in reversed([*enumerate(as_list(trace["loss"]))]):
                # Of two losses in one row, the first is that of the row before, which had stayed open.
                if loss is not None and loss == loss and (row := min(entry // self.width, row - 1)) >= 0:
                    entries[row] = entry
        picks = [entry for _, entry in sorted(zip(self.order, entries, strict=True))]
        return {name: _taken(column, picks) for name, column in trace.items()}


class Prices(NamedTuple):
    data: dict[str, Any] | list[dict[str, Any]]  # columns, or rows if there are trades among them
    arrangement: Arrangement | None = None
    warning: str | None = None


def followed_symbols(config: Config) -> list[str]:
    """Those of a VaR tracker, rates included. `config` is as a document shows it."""
    if config["kind"] != "var":
        return []
    rates = [rate["symbol"] for rate in config.get("fx", {}).values()]
    named = [config["symbol"]] if "symbol" in config else config.get("positions", ())
    return [*dict.fromkeys([*named, *rates])]


def arranged_prices(
    columns: dict[str, Any], config: Config | None, *, has_source: bool = False
) -> Prices | None:
    """None unless `columns`, which come from `with_times`, are a frame of prices."""
    series = {name: column for name, column in columns.items() if name != "time"}
    if not series or not all(map(is_series, series.values())) or _differ_in_length(columns):
        return None
    fields = {name.partition(".")[0] for name in series}
    if fields & _OTHER_FIELDS:
        return None
    if "time" not in columns and (name := time_column(series)):
        columns = {"time": read_times(series.pop(name)), **series}
        fields = {name.partition(".")[0] for name in series}
    if fields & _QUOTES:
        is_long = fields <= _TICK_FIELDS | _TRADE_AND_CLOSE_FIELDS
        return _long(columns, config, has_source) if is_long else None
    if fields & (_TICK_FIELDS | _TRADE_AND_CLOSE_FIELDS):
        return None
    if "time" not in columns:
        if config is not None and series.keys() & followed_symbols(config):
            raise ValueError(
                "a frame with a column per symbol needs times, in its index or in one column. If they are "
                "text, convert them first, as with pandas.to_datetime."
            )
        return None
    return _wide(columns["time"], series, _known(config), has_source)


def _differ_in_length(columns: dict[str, Any]) -> bool:
    return len({len(column) if hasattr(column, "__len__") else -1 for column in columns.values()}) > 1


def _known(config: Config | None) -> Config:
    if config is None:
        raise ConfigNeeded
    return config


def _long(columns: dict[str, Any], config: Config | None, has_source: bool) -> Prices | None:
    """A row per tick or trade."""
    index: Any = getattr(next(columns[name] for name in columns if name != "time"), "index", None)
    if "symbol" not in columns and "symbol" in getattr(index, "names", ()):
        config = _known(config)
        if config is FEED or followed_symbols(config):
            columns = columns | {"symbol": index.get_level_values("symbol")}
    data: Any = None if columns.keys() <= _TICK_FIELDS else ragged_rows(columns, ())
    if data is not None:
        data = [_with_quote(row) for row in data]
    elif columns.keys() <= _TICK_FIELDS:
        data = {name: column if name == "time" else _values(name, column) for name, column in columns.items()}
        data = {name: column for name, column in data.items() if name in _QUOTES or not _is_blank(column)}
    else:
        return None
    order = None
    if not has_source and "time" in columns:
        keys = sort_keys(columns["time"])
        if _is_out_of_order(keys) and _known(config)["kind"] == "var":
            is_tick = [bool(row.keys() & _QUOTES) for row in data] if isinstance(data, list) else None
            order = _in_order(keys or [], cells(columns["symbol"]) if "symbol" in columns else None, is_tick)
    if order is None:
        return Prices(data)
    if isinstance(data, list):
        return Prices(_taken(data, order), Arrangement(order))
    return Prices({name: _taken(column, order) for name, column in data.items()}, Arrangement(order))


def _values(name: str, series: Any) -> Any:
    if name == "split":  # vendors write 0 for a day without one
        return [None if ratio == 0 else ratio for ratio in _numbers_or_none(cells(series))]
    values = series.to_numpy()
    if (
        has_gaps(series)
        or (values.dtype == object and name != "symbol")
        or (values.dtype.kind == "f" and (values != values).any())
    ):
        return _numbers_or_none(cells(series))
    return values


def _numbers_or_none(values: list[Any]) -> list[Any]:
    """polars keeps NaN apart from null, and databases give decimals."""
    values = [float(value) if isinstance(value, Decimal) else value for value in values]
    return [None if isinstance(value, float) and value != value else value for value in values]


def _is_blank(column: Any) -> bool:
    return isinstance(column, list) and bool(column) and all(cell is None for cell in column)


def _with_quote(row: dict[str, Any]) -> dict[str, Any]:
    given = dict(zip(row, _numbers_or_none([*row.values()]), strict=True))
    if given.get("split") == 0:
        del given["split"]
    given = {name: cell for name, cell in given.items() if cell is not None}
    return given if given.keys() & _TRADE_AND_CLOSE_FIELDS else {"price": None} | given


def _wide(times: Any, series: dict[str, Any], config: Config, has_source: bool) -> Prices | None:
    """A row per time, and a column per symbol."""
    followed = set(series if config is FEED else followed_symbols(config))
    closes = {
        symbol: as_list(_values("price", column)) for symbol, column in series.items() if symbol in followed
    }
    if not followed:
        return None
    if not closes:
        raise ValueError(
            f"the frame has no column called price, and none for {_some(followed)}, which the tracker "
            f"follows; it has {_some(set(series))}"
        )
    if has_source:
        raise ValueError(
            "a source's offsets count ticks, and a row of a wide frame holds several. Send it under a key, "
            "or with a row per tick and the columns time, symbol and price."
        )
    keys, symbols, rows = sort_keys(times), [*closes], [*zip(*closes.values(), strict=True)]
    if keys and None in keys:
        raise missing_time(keys.index(None), "a row of closes needs one")
    order: Sequence[int] = _in_order(keys or []) if _is_out_of_order(keys) else range(len(rows))
    ticks: dict[str, Any] = {"symbol": [], "price": []}
    before: Sequence[Any] = ()
    for row in _taken(rows, order):
        if None in before:
            # A period does not wait for a halted symbol, so one that may be resuming has to come first.
            places = sorted(range(len(row)), key=[price is not None for price in before].__getitem__)
            ticks["symbol"] += _taken(symbols, places)
            ticks["price"] += _taken(row, places)
        else:
            ticks["symbol"] += symbols
            ticks["price"] += row
        before = row
    ticks["time"] = _taken(times, [row for row in order for _ in symbols])
    unused, lacking = series.keys() - followed, followed - series.keys()
    warning = None
    if unused and lacking:
        warning = (
            f"the frame has no column for {_some(lacking)}, and its {_some(unused)} was left out, since the "
            "tracker does not follow it"
        )
    return Prices(ticks, Arrangement(order, len(symbols)), warning)


def _some(names: set[str]) -> str:
    return repr(min(names)) + (f" (and {len(names) - 1:,} more)" if len(names) > 1 else "")


def _is_out_of_order(keys: list[Any] | None) -> bool:
    known = [key for key in keys or () if key is not None]
    return known != sorted(known)


def _in_order(
    keys: list[Any], symbols: list[Any] | None = None, is_tick: list[bool] | None = None
) -> list[int]:
    """The rows by time. Ties keep their order, or its reverse in a frame that is newest first."""
    latest: dict[Any, Any] = {}
    rises = falls = 0
    for row, key in enumerate(keys):
        if key is None:
            if is_tick is None or is_tick[row]:
                raise missing_time(row, "the frame is not in order of time, so each price needs one")
            keys[row] = keys[row - 1] if row else min(key for key in keys if key is not None)
            continue
        symbol = symbols and str(symbols[row])
        previous, latest[symbol] = latest.get(symbol, key), key
        rises, falls = rises + (key > previous), falls + (key < previous)
    rows = range(len(keys))
    return sorted(reversed(rows) if falls and not rises else rows, key=keys.__getitem__)


def _taken(column: Any, rows: Sequence[int]) -> Any:
    return column[list(rows)] if hasattr(column, "dtype") else [column[row] for row in rows]


def price_warning(field: str, values: Any) -> str | None:
    """For a bare series that is taken as losses or P&L. Those cross zero and jump, and prices do not."""
    if field not in ("loss", "pnl") or not hasattr(values, "__len__") or len(values) < _FEWEST_TO_JUDGE:
        return None
    numbers = as_list(values)
    if not isinstance(numbers, list | tuple) or not all(
        isinstance(x, int | float) and x > 0 for x in numbers
    ):
        return None
    moves = [abs(new / old - 1) for old, new in itertools.pairwise(numbers[-_MOST_TO_JUDGE:])]
    if not any(moves) or statistics.median(moves) > _LARGEST_USUAL_MOVE:
        return None
    return (
        f"the series is taken as {field}, but its values look like prices: all are above 0, and each is near "
        f'the last. For prices, set "input": "price". If it is the {field}, give {{"{field}": series}}.'
    )
