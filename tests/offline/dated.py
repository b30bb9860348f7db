"""The prices 1, 2 and 4 on the first three days of March 2024, in each way that a frame may date them."""

import pandas as pd
import polars as pl

_DAYS = pd.date_range("2024-03-01", periods=3)
_PRICES = {"price": [1.0, 2.0, 4.0]}

DATED = {
    "dict": {"price": pd.Series(_PRICES["price"], _DAYS)},
    "columns": {"columns": pd.DataFrame(_PRICES, _DAYS)},
    "period index": pd.DataFrame(_PRICES, _DAYS.to_period()),
    "date index": pd.DataFrame(_PRICES, _DAYS.date),
    "text index": pd.DataFrame(_PRICES, _DAYS.astype(str)),
    "two levels": pd.DataFrame(_PRICES, [["X"] * 3, _DAYS]),
    "period column": pd.DataFrame(_PRICES | {"time": _DAYS.to_period()}),
    "date column": pd.DataFrame(_PRICES | {"time": _DAYS.date}),
    "date list": _PRICES | {"time": list(_DAYS.date)},
    "polars dates": pl.DataFrame(_PRICES | {"time": list(_DAYS.date)}),
    "polars midnights": pl.DataFrame(_PRICES | {"time": _DAYS.to_numpy()}),
    "column called Date": pd.DataFrame(_PRICES | {"Date": _DAYS}),
    "newest first": pd.DataFrame(_PRICES, _DAYS)[::-1],
    "periods with gaps": pd.DataFrame(_PRICES | {"symbol": None}, _DAYS.to_period()),
    "dates with gaps": pd.DataFrame(_PRICES | {"symbol": None}, _DAYS.date),
}
