"""A column that tells several series apart, under a name that does not say so."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tickstep.files.formats.grid import Grid, Mask, as_text
from tickstep.files.layout.cells import look_of
from tickstep.files.series import FEWEST_VALUES, is_daily, usual_move
from tickstep.files.vocabulary import SYMBOLS, words

# Neighbouring prices of one series are seldom this far apart, as a log, and those of two companies are.
_UNRELATED = 0.2
_MOST_ROWS, _MOST_COLUMNS = 20_000, 30


def find_symbol_column(
    grid: Grid, used: list[str], is_data: Mask, prices: NDArray[np.float64], times: NDArray[np.int64] | None
) -> str | None:
    """It has another label in each row of one day's list, or the same few labels at each time."""
    rows = np.flatnonzero(is_data & (prices > 0))[:_MOST_ROWS]
    if len(rows) < 3:
        return None
    logs = np.log(prices[rows])
    at = np.zeros(len(rows), np.int64) if times is None else times[rows]
    moments = len(np.unique(at))
    is_jumpy = len(rows) >= FEWEST_VALUES and usual_move(logs) > _UNRELATED
    for name in [name for name in grid.columns if name not in used][:_MOST_COLUMNS]:
        is_named = any(word in SYMBOLS or word.removesuffix("s") in SYMBOLS for word in words(name))
        is_text = {look_of(cell) for cell in grid.sample(name)[:20]} - {"empty"} == {"text"}
        if not is_text and not (is_named and "code" in words(name)):
            continue
        labels = as_text(grid.columns[name].gather(rows)).fill_null("")
        count = labels.n_unique()
        if count > 0.9 * len(rows):
            # `Trade 1`, `Trade 2` and so on only count the rows.
            is_counter = labels.str.replace_all(r"\d", "").n_unique() == 1
            evidence = (is_named and not is_counter) + is_jumpy + (moments == 1)
            if evidence >= 2 and (is_named or not is_counter):
                return name
        elif 1 < count <= len(rows) / 2 and 1 < moments <= len(rows) / 1.5:
            frame = pl.DataFrame({"label": labels, "at": at, "log": logs})
            if frame.n_unique(["label", "at"]) < len(rows):
                continue
            alone = usual_move(frame.sort("label", "at")["log"].to_numpy())
            if is_daily(at) or usual_move(frame.sort("at")["log"].to_numpy()) > 5 * alone:
                return name
    return None
