"""What a data frame means, for the client and `tickstep.replay` alike. It imports no library of frames."""

from tickstep_client.dataframes.columns import (
    as_list,
    by_symbol,
    holds_datetimes,
    inquiry,
    named_columns,
    nested,
    ragged_rows,
)
from tickstep_client.dataframes.prices import (
    FEED,
    Arrangement,
    ConfigNeeded,
    arranged_prices,
    followed_symbols,
    price_warning,
)
from tickstep_client.dataframes.times import time_labels, with_times

__all__ = [
    "FEED",
    "Arrangement",
    "ConfigNeeded",
    "arranged_prices",
    "as_list",
    "by_symbol",
    "followed_symbols",
    "holds_datetimes",
    "inquiry",
    "named_columns",
    "nested",
    "price_warning",
    "ragged_rows",
    "time_labels",
    "with_times",
]
