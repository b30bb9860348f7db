"""Rows that look like data but record nothing: placeholders, a day given twice, and filled weekends."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from tickstep.files.formats.grid import Grid, Mask
from tickstep.files.layout.data_rows import Sieve
from tickstep.files.series import DAY, FEWEST_VALUES, each_series, is_daily, usual_move
from tickstep.files.table import Table
from tickstep.files.vocabulary import BAR_PRICES, TRADE_DETAILS, key, words

Floats = NDArray[np.float64]
Times = NDArray[np.int64]

_PLACEHOLDERS = (0, -99, -99.99, -999, -999.99, -9999, -99999)
# A price within so many usual moves of zero may really have got there, as a spread or an option does.
_MOVES_FROM_ZERO = 8
_MONDAY, _SATURDAY, _SUNDAY = 0, 5, 6


def without_padding(
    table: Table, grid: Grid, sieve: Sieve, rows: NDArray[np.intp], column: str
) -> NDArray[np.intp]:
    """The data to keep. `rows` has each one's row in the grid, and `column` has the prices or losses."""
    kept = np.ones(len(table), np.bool_)

    def skip(field: str, find: Callable[[Floats, Times | None], Mask], reason: str) -> None:
        found = np.zeros(len(table), np.bool_)
        for at, values in each_series(table, field):
            at, values = at[kept[at]], values[kept[at]]
            found[at] = find(values, None if table.times is None else table.times[at])
        if found.any():
            kept[found] = False
            is_gone = np.zeros(len(grid.lines), np.bool_)
            is_gone[rows[found]] = True
            is_gone[rows[kept]] = False
            sieve.skip(is_gone, reason)
            if len(part := np.flatnonzero(found & ~is_gone[rows])):  # the row has other symbols' prices
                grid.notes.append(f"Skipped {len(part):,} of the prices {reason}: {table.place(part[0])}.")

    is_bars = bool({key(column), *words(column)} & BAR_PRICES) or {"high", "low"} <= {*map(key, grid.columns)}
    is_trades = not is_bars and any({key(name), *words(name)} & TRADE_DETAILS for name in grid.columns)
    skip("price", lambda prices, _: _placeholders(prices), "with a zero or a placeholder for no price")
    for field in () if is_trades else ("price", "loss", "pnl"):
        skip(field, lambda values, times: _repeats(values, times, is_bars=is_bars), "given twice")
    skip("price", _filled_weekends, "filled in over a weekend")
    return np.flatnonzero(kept)


def _placeholders(prices: Floats) -> Mask:
    found = prices <= 0
    real = prices[~found]
    if not found.any() or len(real) < FEWEST_VALUES or not np.isin(prices[found], _PLACEHOLDERS).all():
        return np.zeros_like(found)
    # The move is that of the rows around the lowest price that a placeholder follows.
    before = np.maximum(np.cumsum(~found)[found] - 1, 0)
    at = int(before[real[before].argmin()])
    nearby = real[max(at - 20, 0) : at + 20]
    return found & bool(real[at] > _MOVES_FROM_ZERO * usual_move(nearby))


def _repeats(values: Floats, times: Times | None, *, is_bars: bool) -> Mask:
    """Only in a series with one value for each time. Among trades, two may well be the same."""
    found = np.zeros(len(values), np.bool_)
    if times is None or not (is_tied := times[1:] == times[:-1]).any():
        return found
    is_same = is_tied & (values[1:] == values[:-1])
    distinct = len(times) - np.count_nonzero(is_tied)
    revised = np.count_nonzero(is_tied & ~is_same)
    is_single = distinct >= FEWEST_VALUES and revised <= (distinct // 50 if is_bars else 0)
    if is_single and (is_bars or is_daily(times)):
        found[1:] = is_same
    return found


def _filled_weekends(prices: Floats, times: Times | None) -> Mask:
    """The days of the week on which the price never moves, in a series that moves on the others."""
    found = np.zeros(len(prices), np.bool_)
    if times is None or not is_daily(times):
        return found
    weekdays = (times // DAY + 3) % 7
    is_stale = np.concatenate([[False], (prices[1:] == prices[:-1]) & (np.diff(times) > 0)])
    counts, stale = np.bincount(weekdays[1:], minlength=7), np.bincount(weekdays[is_stale], minlength=7)
    fewest = np.where(np.arange(7) >= _SATURDAY, 2, 8)
    closed = np.flatnonzero((counts >= fewest) & (stale >= 0.95 * counts))
    is_closed = np.isin(weekdays, closed)
    if not 0 < len(closed) <= 3 or is_closed.all() or is_stale[~is_closed].mean() > 0.5:
        return found
    if closed.tolist() == [_MONDAY, _SUNDAY] and counts[_SATURDAY]:  # filled with Monday's price
        found[:-1] = is_stale[1:] & (weekdays[:-1] >= _SATURDAY)
        return found
    found[is_closed] = is_stale[is_closed]
    return found
