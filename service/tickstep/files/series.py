"""The rows of a table as each symbol's series of numbers."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from tickstep.files.table import Table

DAY = 86_400 * 10**9

# Fewer values than this do not show what is usual in a series.
FEWEST_VALUES = 5


def rows_by_symbol(table: "Table", field: str | None = None) -> list[tuple[int, NDArray[np.intp]]]:
    """Each symbol's index, or -1 for none, and its rows. With `field`, only those that have it."""
    if field is not None and (field, None) not in table.values:
        return []
    rows = np.arange(len(table)) if field is None else np.flatnonzero(~np.isnan(table.values[field, None]))
    if (codes := table.values.get(("symbol", None))) is None or not len(rows):
        return [(-1, rows)] if len(rows) else []
    rows = rows[np.argsort(codes[rows].astype(np.int16), kind="stable")]
    return [(int(codes[each[0]]), each) for each in np.split(rows, np.flatnonzero(np.diff(codes[rows])) + 1)]


def each_series(table: "Table", field: str) -> Iterator[tuple[NDArray[np.intp], NDArray[np.float64]]]:
    """For each symbol, the rows that have that field, and their values."""
    for _, rows in rows_by_symbol(table, field):
        if len(rows) >= FEWEST_VALUES:
            yield rows, table.values[field, None][rows]


def usual_move(values: NDArray[np.float64]) -> float:
    """The median size of a change, where there is one."""
    with np.errstate(over="ignore", invalid="ignore"):
        moves = np.abs(np.diff(values[:100_000]))
        return float(np.median(moves[moves > 0])) if (moves > 0).any() else 0.0


def is_daily(times: NDArray[np.int64]) -> bool:
    """Whether the times name days, or longer periods. The hour may shift when the clocks change."""
    distinct = np.unique(times[:10_000])
    if len(distinct) < FEWEST_VALUES or len(np.unique(distinct % DAY)) > 3:
        return False
    return bool(np.diff(distinct).min() > 0.8 * DAY)
