"""Each symbol's move in each of the latest periods.

A move is a fraction of the price, so that it can be applied to today's. Near zero a fraction means nothing,
so a symbol that gets there, as a spread does, has its moves in money from then on.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tickstep.approximation.compiling import piece
from tickstep.estimators.var.handle import (
    book_of,
    instrument_of,
    moves_of,
    note_edit,
    position_of,
    tape_of,
    watch_of,
)
from tickstep.estimators.var.parts import UNKNOWN
from tickstep.estimators.var.prices.quotes import worth_of
from tickstep.runtime.kind import Floats, Integers, State

LARGEST_MOVE = 1e30
# A fall to this share of the price or less cannot be walked back.
_DEEPEST_FALL = 1e-12
# A price near zero is worth at least this many usual moves, where a fraction of it stands for a move.
_LEAST_WORTH = 20.0
# Bounds a loss, so that its square stays finite.
LARGEST_LOSS = 1e70


@piece
def kept_periods(t: Any) -> int:
    return int(min(book_of(t)["moves_seen"], t["periods"]))


@piece
def row_of(t: Any, age: int) -> int:
    """Where the ring has the period of that age. The newest is 0."""
    return int((book_of(t)["moves_seen"] - 1 - age) % t["periods"])


@piece
def closing_worth(t: Any, symbol: int) -> float:
    """The price at the previous close, unless that was a suspect 0."""
    close, watch = tape_of(t, symbol)["close"], watch_of(t, symbol)
    return float(watch["good"] if close == 0 and watch["is_dark"] else close)


@piece
def price_before(price: float, move: float, is_absolute: int) -> float:
    if move == UNKNOWN:
        return price
    before = price - move if is_absolute else price / max(1 + move, _DEEPEST_FALL)
    return min(max(before, -LARGEST_MOVE), LARGEST_MOVE)


@piece
def make_absolute(t: Any, symbol: int) -> None:
    moves, price = moves_of(t), closing_worth(t, symbol)
    for age in range(kept_periods(t)):
        row = row_of(t, age)
        if moves[row, symbol] != UNKNOWN:
            before = price_before(price, moves[row, symbol], 0)
            moves[row, symbol], price = price - before, before
    position_of(t, symbol)["is_absolute"] = 1
    note_edit(t)


@piece
def bounded(loss: float) -> float:
    return min(max(loss, -LARGEST_LOSS), LARGEST_LOSS)


@piece
def base_of(t: Any, symbol: int) -> float:
    """What a fraction is a fraction of."""
    worth = abs(worth_of(t, symbol))
    return (
        max(worth, _LEAST_WORTH * tape_of(t, symbol)["usual"])
        if position_of(t, symbol)["is_absolute"]
        else worth
    )


@piece
def fraction_of(t: Any, row: int, symbol: int) -> float:
    move = moves_of(t)[row, symbol]
    if move == UNKNOWN or not position_of(t, symbol)["is_absolute"]:
        return float(move)
    base = base_of(t, symbol)
    return bounded(move / base) if base > 0 else 0.0


@piece
def move_of(t: Any, row: int, symbol: int) -> float:
    """Its own, or else that of the symbol that it is like, or else UNKNOWN."""
    move = moves_of(t)[row, symbol]
    if move != UNKNOWN or instrument_of(t, symbol)["like"] < 0:
        return float(move)
    move = fraction_of(t, row, instrument_of(t, symbol)["like"])
    return move * base_of(t, symbol) if move != UNKNOWN and position_of(t, symbol)["is_absolute"] else move


def kept_rows(state: State) -> Integers:
    """The ring's rows, oldest first."""
    seen, periods = int(state["book"][0]["moves_seen"]), len(state["spans"])
    return np.arange(max(seen - periods, 0), seen) % periods


def write_rows(state: State, spans: NDArray[np.void], moves: Floats) -> None:
    """Lay the ring out afresh with the newest of these periods, which come oldest first."""
    count = min(len(spans), len(state["spans"]))
    state["spans"][:count], state["moves"][:count] = spans[len(spans) - count :], moves[len(moves) - count :]
    state["spans"][count:], state["moves"][count:] = 0, 0.0
    state["positions"]["unknown"] = np.count_nonzero(state["moves"] == UNKNOWN, axis=0)
    state["book"]["moves_seen"] = count
    state["edits"] += 1
