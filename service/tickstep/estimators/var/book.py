"""The losses of a book of positions, in money, and how its risk follows a trade.

The method never sees a trade. It learns from the loss that the book as it now stands would have had over
the whole period, divided by the book's size, and what it says is multiplied by that size. The size starts
at 1. A trade multiplies it by the ratio of the new book's mean absolute loss to the old one's, over the
latest price moves, so a hedge counts as well as a change of quantity.

The backtest takes the book that opened each period, as a supervisor's does. The closing book was chosen
after the period's moves were known, so a stop-loss would erase the breach that set it off.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tickstep.approximation.compiling import inlined, kernel
from tickstep.estimators.var.clock import CLOSES_AFTER, CLOSES_BEFORE, IS_LATE, IS_TRADE, RESUMES, TAKES_LOSS
from tickstep.estimators.var.method import CVAR, LOSS, VAR, Records
from tickstep.runtime.kind import EMPTY, LATE, RECORDED, Batch, Floats, Integers, State

# More moves judge a change of mix better; each adds a number per symbol to every commit.
_MOST_MOVES, _FEWEST_MOVES, _MOVE_VALUES = 64, 16, 4096
# Legs that cancel to within this share of their value have cancelled: the rest is rounding.
_ROUNDING = 1e-15
# Bounds a size, its inverse and a loss per size, so that their squares and products stay finite.
_LARGEST = 1e70

_BOOK = np.dtype(
    [
        ("size", "f8"),
        ("is_flat", "i8"),  # it holds nothing, or nothing that the latest moves would have moved
        ("opening_size", "f8"),
        ("realised", "f8"),  # the open period's loss up to its last trade
        ("moves_seen", "i8"),
    ]
)
_POSITION = np.dtype(
    [
        ("quantity", "f8"),
        ("modelled", "f8"),  # the quantity, or the last one before the book went flat
        ("opening", "f8"),  # the quantity before the open period's first move
        ("last", "f8"),
        ("close", "f8"),  # at the end of the previous period
        ("mark", "f8"),  # at that close or at the last trade, whichever came later
    ]
)


class Valuation(NamedTuple):
    losses: Floats  # what was really lost, given when each trade was done
    sizes: Floats  # before each row; 0 for a flat book
    opening_losses: Floats  # of the book that opened the period, had it been held
    opening_sizes: Floats
    outcomes: NDArray[np.int8]


def start(quantities: list[float]) -> State:
    is_flat = not any(quantities)
    positions = np.zeros(len(quantities), _POSITION)
    positions["quantity"] = positions["opening"] = quantities
    positions["modelled"] = 1.0 if is_flat else quantities
    depth = min(_MOST_MOVES, max(_FEWEST_MOVES, _MOVE_VALUES // len(quantities)))
    return {
        "book": np.array([(1.0, is_flat, float(not is_flat), 0.0, 0)], _BOOK),
        "positions": positions,
        "moves": np.zeros((depth if len(quantities) > 1 else 1, len(quantities))),  # a ring
    }


@kernel
def size(books: Records) -> float:
    """What the method's answers are multiplied by: 0 for a flat book."""
    return 0.0 if books[0]["is_flat"] else float(books[0]["size"])


def advance(state: State, batch: Batch, symbols: Integers, events: Integers, trace: Floats) -> Valuation:
    """Write the losses that the method learns from into the trace."""
    valuation = Valuation._make([*np.empty((4, len(trace))), np.empty(len(trace), np.int8)])
    prices, trades = batch.columns["price"], batch.columns["positions"]
    _advance(
        state["book"], state["positions"], state["moves"], symbols, prices, trades, events, trace, *valuation
    )
    return valuation


@kernel
def in_money(trace: Floats, losses: Floats, sizes: Floats) -> Floats:
    """Those losses, beside the trace's VaR and CVaR for books of those sizes."""
    scaled = np.empty_like(trace)
    for row in range(len(trace)):
        scaled[row, LOSS] = losses[row]
        scaled[row, VAR] = trace[row, VAR] * sizes[row] + 0.0
        scaled[row, CVAR] = trace[row, CVAR] * sizes[row] + 0.0
    return scaled


@kernel
def _risk(quantities: Floats, moves: Floats, positions: Records) -> float:
    """The sum of a book's absolute losses over the latest moves."""
    risk = value = 0.0
    for symbol in range(len(quantities)):
        value += abs(quantities[symbol] * positions[symbol]["last"]) if moves[:, symbol].any() else 0.0
    for period in range(len(moves)):
        gain = 0.0
        for symbol in range(len(quantities)):
            gain += quantities[symbol] * moves[period, symbol]
        risk += abs(gain) if abs(gain) >= _ROUNDING * value else 0.0
    return risk


@kernel
def _resize(books: Records, positions: Records, moves: Floats) -> None:
    """Model the book as it stands, unless it has no risk. The last one that had then stays the model."""
    book = books[0]
    old = _risk(positions["modelled"], moves, positions)
    new = _risk(positions["quantity"], moves, positions)
    if old == 0:  # the moves give nothing to compare with
        old, new = np.abs(positions["modelled"]).sum(), np.abs(positions["quantity"]).sum()
    book["is_flat"] = new == 0
    if not book["is_flat"]:
        book["size"] = min(max(book["size"] * (new / old), 1 / _LARGEST), _LARGEST)
        for symbol in range(len(positions)):
            positions[symbol]["modelled"] = positions[symbol]["quantity"]


@kernel
def _open(books: Records, positions: Records) -> None:
    books[0]["opening_size"] = size(books)
    for symbol in range(len(positions)):
        positions[symbol]["opening"] = positions[symbol]["quantity"]


@kernel
def _trade(books: Records, positions: Records, moves: Floats, quantities: Floats) -> None:
    has_moved = False
    for symbol in range(len(positions)):
        position = positions[symbol]
        has_moved |= position["last"] != position["close"]
        books[0]["realised"] += position["quantity"] * (position["mark"] - position["last"])
        position["mark"] = position["last"]
        if not math.isnan(quantities[symbol]):
            position["quantity"] = quantities[symbol]
    _resize(books, positions, moves)
    if not has_moved:
        _open(books, positions)


@inlined
def _period_loss(quantities: Floats, positions: Records) -> float:
    """Of those quantities, held from the previous close until now."""
    loss = moved_value = 0.0
    for symbol in range(len(positions)):
        position = positions[symbol]
        if position["last"] != position["close"]:
            loss += quantities[symbol] * (position["close"] - position["last"])
            moved_value += abs(quantities[symbol] * position["last"])
    return loss if abs(loss) >= _ROUNDING * moved_value else 0.0


@kernel
def _close(books: Records, positions: Records, moves: Floats, takes_loss: bool) -> tuple[float, float, float]:
    """End the open period. Returns its real loss, the opening book's, and the modelled book's per size."""
    book = books[0]
    opening = _period_loss(positions["opening"], positions)
    held = _period_loss(positions["quantity"], positions)
    learnt = min(max(_period_loss(positions["modelled"], positions) / book["size"], -_LARGEST), _LARGEST)
    real, is_untraded, has_moved = book["realised"], book["realised"] == 0, False
    for symbol in range(len(positions)):
        position = positions[symbol]
        real += position["quantity"] * (position["mark"] - position["last"])
        is_untraded &= position["mark"] == position["close"]
        has_moved |= position["last"] != position["close"]
    # A flat book cannot breach, and would only flatter the backtest.
    if opening == 0 and book["opening_size"] == 0:
        opening = math.nan

    is_kept = takes_loss and has_moved
    for symbol in range(len(positions)):
        position = positions[symbol]
        if is_kept:
            moves[book["moves_seen"] % len(moves), symbol] = position["last"] - position["close"]
        position["close"] = position["mark"] = position["last"]
    book["moves_seen"] += is_kept
    book["realised"] = 0.0
    if is_kept and book["is_flat"] and held != 0:  # it only looked riskless
        _resize(books, positions, moves)
    _open(books, positions)
    if not takes_loss:
        return math.nan, math.nan, math.nan
    return held if is_untraded else real, opening, learnt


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
    opening_losses: Floats,
    opening_sizes: Floats,
    outcomes: NDArray[np.int8],
) -> None:
    for row in range(len(events)):
        event = events[row]
        takes_loss = event & TAKES_LOSS != 0
        sizes[row], opening_sizes[row] = size(books), books[0]["opening_size"]
        losses[row] = opening_losses[row] = trace[row, LOSS] = math.nan
        outcomes[row] = LATE if event & IS_LATE else RECORDED if takes_loss else EMPTY
        if event & IS_TRADE:
            _trade(books, positions, moves, trades[row])
        elif not event & IS_LATE:
            if event & CLOSES_BEFORE:
                losses[row], opening_losses[row], trace[row, LOSS] = _close(
                    books, positions, moves, takes_loss
                )
            position = positions[symbols[row]]
            position["last"] = prices[row]
            # A symbol may wake up periods after the others, and its jump over the pause is no loss either.
            if event & RESUMES:
                position["close"] = position["mark"] = prices[row]
            if event & CLOSES_AFTER:
                losses[row], opening_losses[row], trace[row, LOSS] = _close(
                    books, positions, moves, takes_loss
                )
