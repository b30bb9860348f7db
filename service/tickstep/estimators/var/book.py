"""The losses of a book of positions, in money, and how its risk follows a trade.

The method never sees a trade. It learns from the loss that the book as it now stands would have had over
the whole period, divided by the book's size, and what it says is multiplied by that size. The size starts
at 1. A trade multiplies it by the ratio of the new book's mean absolute loss to the old one's, over the
latest price moves, so a hedge counts as well as a change of quantity.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tickstep.approximation.compiling import kernel
from tickstep.estimators.kind import EMPTY, LATE, RECORDED, Batch, Floats, Integers, State
from tickstep.estimators.var.clock import CLOSES_AFTER, CLOSES_BEFORE, IS_LATE, IS_TRADE, RESUMES, TAKES_LOSS
from tickstep.estimators.var.method import CVAR, LOSS, VAR, Records

# More moves judge a change of mix better; each adds a number per symbol to every commit.
_MOST_MOVES, _FEWEST_MOVES, _MOVE_VALUES = 64, 16, 4096
# Legs that cancel to within this share of their value have cancelled: the rest is rounding.
_ROUNDING = 1e-15
# Bounds a size, its inverse and a loss per size, so that their squares and products stay finite.
_LARGEST = 1e70

_BOOK = np.dtype(
    [
        ("size", "f8"),
        ("is_flat", "i8"),
        ("realised", "f8"),  # the open period's loss up to its last trade
        ("moves_seen", "i8"),
    ]
)
_POSITION = np.dtype(
    [
        ("quantity", "f8"),
        ("modelled", "f8"),  # the quantity, or the last one before the book went flat
        ("last", "f8"),
        ("close", "f8"),  # at the end of the previous period
        ("mark", "f8"),  # at that close or at the last trade, whichever came later
    ]
)


class Valuation(NamedTuple):
    losses: Floats  # what was really lost, given when each trade was done
    sizes: Floats  # before each row; 0 for a flat book
    outcomes: NDArray[np.int8]


def start(quantities: list[float]) -> State:
    is_flat = not any(quantities)
    positions = np.zeros(len(quantities), _POSITION)
    positions["quantity"] = quantities
    positions["modelled"] = 1.0 if is_flat else quantities
    depth = min(_MOST_MOVES, max(_FEWEST_MOVES, _MOVE_VALUES // len(quantities)))
    return {
        "book": np.array([(1.0, is_flat, 0.0, 0)], _BOOK),
        "positions": positions,
        "moves": np.zeros((depth if len(quantities) > 1 else 1, len(quantities))),  # a ring
    }


@kernel
def size(books: Records) -> float:
    """What the method's answers are multiplied by: 0 for a flat book."""
    return 0.0 if books[0]["is_flat"] else float(books[0]["size"])


def advance(state: State, batch: Batch, symbols: Integers, events: Integers, trace: Floats) -> Valuation:
    """Write the losses that the method learns from into the trace."""
    valuation = Valuation(np.empty(len(trace)), np.empty(len(trace)), np.empty(len(trace), np.int8))
    prices, trades = batch.columns["price"], batch.columns["positions"]
    _advance(
        state["book"], state["positions"], state["moves"], symbols, prices, trades, events, trace, *valuation
    )
    return valuation


@kernel
def scale_to_money(trace: Floats, sizes: Floats) -> None:
    """A flat book is left without a loss, since it cannot breach and would only flatter the backtest."""
    for row in range(len(trace)):
        trace[row, LOSS] = trace[row, LOSS] * sizes[row] if sizes[row] else math.nan
        trace[row, VAR] = trace[row, VAR] * sizes[row] + 0.0
        trace[row, CVAR] = trace[row, CVAR] * sizes[row] + 0.0


@kernel
def _trade(books: Records, positions: Records, moves: Floats, quantities: Floats) -> None:
    book = books[0]
    old_gross = new_gross = 0.0
    for symbol in range(len(positions)):
        position = positions[symbol]
        book["realised"] += position["quantity"] * (position["mark"] - position["last"])
        position["mark"] = position["last"]
        if not math.isnan(quantities[symbol]):
            position["quantity"] = quantities[symbol]
        old_gross += abs(position["modelled"])
        new_gross += abs(position["quantity"])
    book["is_flat"] = new_gross == 0
    if book["is_flat"]:
        return

    old_risk = new_risk = 0.0
    for period in range(len(moves)):
        old_gain = new_gain = 0.0
        for symbol in range(len(positions)):
            old_gain += positions[symbol]["modelled"] * moves[period, symbol]
            new_gain += positions[symbol]["quantity"] * moves[period, symbol]
        old_risk += abs(old_gain)
        new_risk += abs(new_gain)
    ratio = new_risk / old_risk if old_risk > 0 and new_risk > 0 else new_gross / old_gross
    book["size"] = min(max(book["size"] * ratio, 1 / _LARGEST), _LARGEST)
    for symbol in range(len(positions)):
        positions[symbol]["modelled"] = positions[symbol]["quantity"]


@kernel
def _close(books: Records, positions: Records, moves: Floats, takes_loss: bool) -> tuple[float, float]:
    """End the open period. Returns its real loss, and the modelled book's loss per size."""
    book = books[0]
    real, modelled, moved_value, has_moved = book["realised"], 0.0, 0.0, False
    for symbol in range(len(positions)):
        position = positions[symbol]
        real += position["quantity"] * (position["mark"] - position["last"])
        if position["last"] != position["close"]:
            has_moved = True
            modelled += position["modelled"] * (position["close"] - position["last"])
            moved_value += abs(position["modelled"] * position["last"])
    if abs(modelled) < _ROUNDING * moved_value:
        real, modelled = 0.0 if real == modelled else real, 0.0

    is_kept = takes_loss and has_moved
    for symbol in range(len(positions)):
        position = positions[symbol]
        if is_kept:
            moves[book["moves_seen"] % len(moves), symbol] = position["last"] - position["close"]
        position["close"] = position["mark"] = position["last"]
    book["moves_seen"] += is_kept
    book["realised"] = 0.0
    if not takes_loss:
        return math.nan, math.nan
    return real, min(max(modelled / book["size"], -_LARGEST), _LARGEST)


@kernel
def _advance(
    books: Records,
    positions: Records,
    moves: Floats,
    symbols: Integers,
    prices: Floats,
    trades: Floats,
    events: Integers,
    trace: Floats,
    losses: Floats,
    sizes: Floats,
    outcomes: NDArray[np.int8],
) -> None:
    for row in range(len(events)):
        event = events[row]
        takes_loss = event & TAKES_LOSS != 0
        sizes[row] = size(books)
        losses[row] = trace[row, LOSS] = math.nan
        outcomes[row] = LATE if event & IS_LATE else RECORDED if takes_loss else EMPTY
        if event & IS_TRADE:
            _trade(books, positions, moves, trades[row])
        elif not event & IS_LATE:
            if event & CLOSES_BEFORE:
                losses[row], trace[row, LOSS] = _close(books, positions, moves, takes_loss)
            position = positions[symbols[row]]
            position["last"] = prices[row]
            # A symbol may wake up periods after the others, and its jump over the pause is no loss either.
            if event & RESUMES:
                position["close"] = position["mark"] = prices[row]
            if event & CLOSES_AFTER:
                losses[row], trace[row, LOSS] = _close(books, positions, moves, takes_loss)
