"""What a tracker's document says of its state: the numbers of its estimate, and which alerts stand."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tickstep.approximation.compiling import kernel, piece
from tickstep.estimators.var import breaches
from tickstep.estimators.var.book.borrowing import ENOUGH_MOVES
from tickstep.estimators.var.book.moves import kept_periods
from tickstep.estimators.var.book.valuation import is_needed
from tickstep.estimators.var.handle import (
    FORECAST,
    STATIONARY,
    at_work,
    backtest_of,
    blocks_of,
    evidence_of,
    ledger_of,
    model_of,
    period_of,
    position_of,
    quote_of,
    room,
    season_of,
    stationary_of,
    tail_of,
    total_of,
    watch_of,
)
from tickstep.estimators.var.methods import forecast, stationary
from tickstep.estimators.var.parts import LAGGING_TICKS
from tickstep.estimators.var.prices.periods import loss_so_far
from tickstep.estimators.var.risk import risk_of, size_of
from tickstep.runtime.kind import Integers

# In the order that a document lists them. The first three are of the whole tracker.
CODES = [
    "over_limit",
    "time_jump",
    "spacing_changed",
    "unpriced",
    "zero_price",
    "suspected_split",
    "check_quantity",
    "stale",
    "lagging",
    "no_quote",
    "new_symbol",
]
_CODE_COUNT, _OF_THE_TRACKER = len(CODES), 3


@kernel
def figures(plan: int, state: NDArray[np.uint8]) -> tuple[tuple[float, ...], breaches.Figures]:
    """VaR, CVaR, the ends of their intervals, the night's VaR and the open loss, each NaN for none."""
    t = at_work(room(), plan, state.ctypes.data)
    (var, cvar), size = risk_of(t), size_of(t)
    low = high = cvar_low = cvar_high = overnight = open_loss = math.nan
    if t["method"] == STATIONARY and not math.isnan(var):
        own = stationary_of(t)[0]
        margin, cvar_margin = stationary.margins(tail_of(t), stationary_of(t), total_of(t), blocks_of(t))
        low, high = (own["var"] - margin) * size + 0.0, (own["var"] + margin) * size + 0.0
        cvar_low, cvar_high = (
            (own["cvar"] - cvar_margin) * size + 0.0,
            (own["cvar"] + cvar_margin) * size + 0.0,
        )
    if t["method"] == FORECAST:
        overnight = forecast.overnight(tail_of(t), model_of(t), season_of(t)) * size + 0.0
    if t["horizon"] and period_of(t)["is_open"] and period_of(t)["is_whole"]:
        open_loss = loss_so_far(t) + 0.0
    tested = breaches.figures(t["tail"][0], backtest_of(t), evidence_of(t))
    return (var, cvar, low, high, cvar_low, cvar_high, overnight, open_loss), tested


@piece
def _of_symbol(t: Any, symbol: int) -> int:
    """A bit for each code from `unpriced` on."""
    watch, losses, is_priced = watch_of(t, symbol), ledger_of(t)["losses"], quote_of(t, symbol)["heard"] != 0
    is_unpriced = is_new = False
    if t["is_book"]:
        unknown = position_of(t, symbol)["unknown"]
        if not is_priced or (unknown and kept_periods(t) - unknown < ENOUGH_MOVES):
            is_unpriced, is_new = not is_priced and is_needed(t, symbol), is_priced and is_needed(t, symbol)
    return int(
        is_unpriced
        | (watch["is_zero"] != 0 or losses < watch["zero_until"]) << 1
        | (losses < watch["suspect_until"]) << 2
        | (losses < watch["check_until"]) << 3
        | (watch["is_stale"] != 0) << 4
        | (watch["behind"] >= LAGGING_TICKS) << 5
        | (watch["has_no_quote"] != 0) << 6
        | is_new << 7
    )


@kernel
def standing_alerts(plan: int, state: NDArray[np.uint8], first: Integers) -> int:
    """How many stand. As many as fit go into `first`, each as its code's number and its symbol or -1."""
    t = at_work(room(), plan, state.ctypes.data)
    ledger, count, any_bits = ledger_of(t), 0, 0
    has_jumped = t["symbols"] != 0 and ledger["losses"] < period_of(t)["jump_until"]
    of_tracker = (ledger["is_over"] != 0, has_jumped, ledger["losses"] < ledger["spacing_until"])
    for symbol in range(t["symbols"]):
        any_bits |= _of_symbol(t, symbol)
    for code in range(_CODE_COUNT):
        bit = code - _OF_THE_TRACKER
        for symbol in range(-1, t["symbols"] if bit >= 0 and any_bits >> bit & 1 else 0):
            if (bit < 0 and of_tracker[code]) if symbol < 0 else (_of_symbol(t, symbol) >> bit & 1) != 0:
                if count < len(first):
                    first[count, 0], first[count, 1] = code, symbol
                count += 1
    return count
