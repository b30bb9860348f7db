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


def each_series(table: "Table", field: str) -> Iterator[tuple[NDArray[np.intp], NDArray[np.float64]]]:
    """For each symbol, the rows that have that field, and their values."""
    if (values := table.values.get((field, None))) is None:
        return
    rows = np.flatnonzero(~np.isnan(values))
    groups = [rows]
    if (codes := table.values.get(("symbol", None))) is not None:
        rows = rows[np.argsort(codes[rows].astype(np.int16), kind="stable")]
        groups = np.split(rows, np.flatnonzero(np.diff(codes[rows])) + 1)
    yield from ((each, values[each]) for each in groups if len(each) >= FEWEST_VALUES)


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
