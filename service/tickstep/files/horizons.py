"""The horizon that suits a file, for a tracker that is to go on with live ticks."""

import numpy as np

from tickstep.files.series import DAY, rows_by_symbol
from tickstep.files.table import Table

# For a book, which needs a horizon, of ticks that come at no regular pace.
TICKS_HORIZON = 60.0

_SECOND = 10**9
_LONG_WEEKEND = 4


def spacing_of(table: Table) -> float | None:
    """The seconds that one row of a symbol stands for. None for ticks that come at no regular pace."""
    if table.times is None:
        return None
    gaps = np.concatenate([np.diff(table.times[rows]) for _, rows in rows_by_symbol(table)])
    if not len(gaps := gaps[gaps > 0]):
        return DAY / _SECOND if table.are_dates else None
    if np.quantile(gaps, 0.1) > 0.8 * DAY:
        days = np.round(gaps / DAY)
        usual = np.quantile(days, 0.5, method="lower")
        # Months differ in length, and two rows must not fall in one period.
        whole = 1 if usual <= _LONG_WEEKEND else usual if usual <= 14 else days[days > 0.8 * usual].min()
        return float(whole * DAY / _SECOND)
    sizes, counts = np.unique(np.round(gaps / _SECOND), return_counts=True)
    size = float(sizes[counts.argmax()])
    return size if size and counts.max() > len(gaps) / 2 else None


def in_words(seconds: float) -> str:
    """As a config takes it."""
    size, unit = next(
        (each for each in ((86_400, "d"), (3_600, "h"), (60, "m")) if seconds % each[0] == 0), (1, "s")
    )
    return f"{seconds / size:g}{unit}"
