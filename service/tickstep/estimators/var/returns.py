"""The losses of one price series, as fractions: 1 − close / previous close."""

import math

import numpy as np
from numpy.typing import NDArray

from tickstep.approximation.compiling import kernel
from tickstep.estimators.var.clock import CLOSES_AFTER, CLOSES_BEFORE, IS_LATE, TAKES_LOSS
from tickstep.estimators.var.method import LOSS, Records
from tickstep.problems import BadDatum, quoted
from tickstep.runtime.kind import EMPTY, LATE, RECORDED, Floats, Integers, State

# The ratio of two valid prices can overflow.
_LARGEST_RATIO = 1e30

_PRICE = np.dtype([("last", "f8"), ("close", "f8")])


def start() -> State:
    return {"price": np.zeros(1, _PRICE)}


def advance(state: State, prices: Floats, events: Integers, trace: Floats) -> NDArray[np.int8]:
    """Write each row's loss into the trace, and return the outcomes."""
    outcomes = np.empty(len(prices), np.int8)
    row = _advance(state["price"], prices, events, trace, outcomes)
    if row >= 0:
        raise BadDatum(
            row,
            f"price is {quoted(float(prices[row]))}, but a loss as a fraction needs prices above 0; "
            'create the tracker with "positions" ({symbol: quantity}) to take losses in money at any price',
            remedy="positions",
        )
    return outcomes


@kernel
def _advance(
    series: Records, prices: Floats, events: Integers, trace: Floats, outcomes: NDArray[np.int8]
) -> int:
    """Returns the first row whose price is not above 0, or -1."""
    price = series[0]
    for row in range(len(prices)):
        if prices[row] <= 0:
            return row
        event = events[row]
        trace[row, LOSS] = math.nan
        outcomes[row] = LATE if event & IS_LATE else EMPTY
        if event & IS_LATE:
            continue
        if event & (CLOSES_BEFORE | CLOSES_AFTER):
            close = prices[row] if event & CLOSES_AFTER else price["last"]
            if event & TAKES_LOSS:
                trace[row, LOSS] = 1 - min(close / price["close"], _LARGEST_RATIO)
                outcomes[row] = RECORDED
            price["close"] = close
        price["last"] = prices[row]
    return -1
