"""The price in a file that names none: between a bid and an ask, or the close of bars with no header."""

import numpy as np
from numpy.typing import NDArray

from tickstep.files.formats.grid import Grid
from tickstep.files.numerals import read_numbers
from tickstep.files.questions import Decimal
from tickstep.files.series import FEWEST_VALUES, usual_move
from tickstep.files.vocabulary import ASKS, BIDS, key

_PROBED_ROWS = 500
_OF_A_QUOTE = ("", "price", "px", "close", "rate", "kurs", "1", "price1", "px00")


def bid_and_ask(names: list[str]) -> tuple[str, str] | None:
    sides = []
    for stems in (BIDS, ASKS):
        keys = {each for stem in stems for word in _OF_A_QUOTE for each in (stem + word, word + stem)}
        sides.append([name for name in names if key(name).removeprefix("best") in keys])
    bids, asks = sides
    return (bids[0], asks[0]) if len(bids) == len(asks) == 1 else None


def midpoints(
    bids: NDArray[np.float64], asks: NDArray[np.float64], *, is_strict: bool
) -> NDArray[np.float64]:
    """A side of 0 has no quote, unless prices go below zero. If `is_strict`, nor has -1 or a crossed pair."""
    mids = bids / 2 + asks / 2
    if not (bids < 0).any():
        mids[(bids == 0) | (asks == 0)] = np.nan
    if is_strict:
        mids[bids > asks] = np.nan
        if not ((bids < 0) & (bids != -1)).any():
            mids[(bids <= 0) | (asks <= 0)] = np.nan
    # Rounded to the decimal that the file would have had.
    size = np.nanmax(np.abs(mids), initial=1e-9)
    return np.round(mids, 14 - int(np.ceil(np.log10(size))))


def close_of_bars(grid: Grid, names: list[str], decimal: Decimal | None) -> str | None:
    """The last of four columns that behave as open, high, low and close, or an adjusted close after it."""
    names = names[:12]
    probe = Grid({name: grid.columns[name].head(_PROBED_ROWS) for name in names}, grid.lines[:_PROBED_ROWS])
    probe.separator = grid.separator
    columns = [read_numbers(probe, name, decimal).values for name in names]
    for at in range(len(names) - 3):
        bars = np.column_stack(columns[at : at + 4])
        bars = bars[~np.isnan(bars).any(axis=1)]
        if len(bars) < FEWEST_VALUES:
            continue
        is_bar = (bars[:, 1] == bars.max(axis=1)) & (bars[:, 2] == bars.min(axis=1))
        opens, closes = bars[:, 0], bars[:, 3]
        if is_bar.mean() < 0.98 or not ((opens < closes).any() and (opens > closes).any()):
            continue
        if at + 4 < len(names):
            is_known = (columns[at + 3] > 0) & (columns[at + 4] > 0)
            close, after = np.log(columns[at + 3][is_known]), np.log(columns[at + 4][is_known])
            if len(close) > 1 and np.median(np.abs(np.diff(after - close))) < usual_move(close) / 10:
                return names[at + 4]
        return names[at + 3]
    return None
