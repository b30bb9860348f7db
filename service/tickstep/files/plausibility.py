"""Numbers that were taken for prices but do not behave like them: returns, yields and splits."""

import re

import numpy as np
from numpy.typing import NDArray

from tickstep.files.formats.grid import Grid
from tickstep.files.series import each_series, usual_move
from tickstep.files.table import Table
from tickstep.files.vocabulary import ADJUSTED, CLOSES, RETURNS, key, words
from tickstep.problems import Invalid, quoted

_YIELD = re.compile(
    r"\b(?:(?<!high )yields?|yld|ytm|rendite|rendement|zins\w*|taux|sofr|libor|euribor|sonia|estr|fedfunds"
    r"|(?:interest|swap|policy|funds|bill|treasury|repo|deposit|mortgage) rates?"
    r"|(?:dgs|gs|dtb|usgg|gdbr)\d+\w*|tnx|tyx|fvx|irx)\b|收益率|利回り"
)
_MOST_SPLITS = 5
# How far a day's own move may take the ratio of two prices from that of the split.
_SPLIT_TOLERANCE, _THREE_FOR_TWO_TOLERANCE = 0.08, 0.03


def check_prices(table: Table, grid: Grid, column: str, symbol: str, *, is_book: bool) -> None:
    """Adds notes to the grid's, and refuses returns. `symbol` is the file's name for the series, if any."""
    is_called_price = bool({key(column), *words(column)} & (CLOSES | ADJUSTED))
    is_percent = "%" in column or any(cell.endswith("%") for cell in grid.sample(column)[:5])
    is_called_return = bool(set(words(column)) & RETURNS)
    splits = []
    for rows, prices in each_series(table, "price"):
        if _are_returns(prices, is_named=is_percent or is_called_return):
            advice = (
                f"the values in {quoted(column)} look like returns, not prices. To use them, take them as "
                'profits: feed them to a tracker created with {"kind": "var", "input": "pnl"}, or backtest '
                f"with --input pnl, and add --column {quoted(column)}. The VaR is then in their unit"
            )
            # A spread's price may also keep crossing zero.
            if is_called_return or is_percent or not (is_book or is_called_price):
                raise Invalid(advice)
            grid.notes.append(f"T{advice[1:]}.")
            return
        if "split" in table.actions:
            prices = prices * np.nancumprod(table.actions["split"][rows])
        splits += [f"{table.place(rows[at])}, {ratio}" for at, ratio in _splits(prices)]
    if _YIELD.search(" ".join(words(f"{column} {grid.title} {symbol}"))) or (is_percent and not splits):
        grid.notes.append(
            f"{quoted(column)} looks like a yield, not a price: its rise counts as a gain, though a bond "
            'then loses. For a bond\'s loss, give the tracker "positions", or a backtest --position, with '
            "a negative quantity: the money lost when this number rises by 1 (100 times the DV01, for a "
            "yield in percent)."
        )
    elif splits:
        more = f"; and {len(splits) - _MOST_SPLITS:,} more" if len(splits) > _MOST_SPLITS else ""
        grid.notes.append(
            f"The price jumps as at a split: {'; '.join(splits[:_MOST_SPLITS])}{more}. That counts as a real "
            "loss or gain. If it was a split, use adjusted closes or add a column of splits."
        )


def _are_returns(values: NDArray[np.float64], *, is_named: bool) -> bool:
    """A price seldom crosses zero, and a return does so about every other time."""
    if values.min() >= 0 or (len(values) < 20 and not is_named):
        return False
    signs = np.sign(values[values != 0])
    return bool(np.count_nonzero(np.diff(signs)) > 0.2 * len(signs))


def _splits(prices: NDArray[np.float64]) -> list[tuple[int, str]]:
    if prices.min() <= 0:
        return []
    logs = np.log(prices)
    moves = np.diff(logs)
    found = []
    for at in np.flatnonzero(np.abs(moves) > max(0.37, 8 * usual_move(logs)))[:1000].tolist():
        ratio = float(np.exp(min(abs(moves[at]), 20)))
        many, few = (3, 2) if ratio < 1.75 else (5, 2) if 2.35 < ratio < 2.65 else (round(ratio), 1)
        if abs(ratio * few / many - 1) < (_SPLIT_TOLERANCE if few == 1 else _THREE_FOR_TWO_TOLERANCE):
            found.append((at + 1, f"about {many} for {few}" if moves[at] < 0 else f"about {few} for {many}"))
    return found
