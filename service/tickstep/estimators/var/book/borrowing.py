"""What stands in for the moves that a symbol lacks.

Where a symbol's move is unknown, it is taken from the symbol that it is `like`. Failing that, one that has
enough moves of its own repeats how they went with the book's. A newer one is assumed to be among the book's
most volatile, and to lose whenever the rest does, so that it never passes for a hedge. A rate's
moves are filled in the same way, apart from those of the prices that it converts.
"""

import math
from typing import Any

from tickstep.approximation.compiling import piece
from tickstep.estimators.var.book.moves import base_of, bounded, fraction_of, kept_periods, move_of, row_of
from tickstep.estimators.var.book.valuation import rate_of
from tickstep.estimators.var.handle import instrument_of, position_of
from tickstep.estimators.var.parts import UNKNOWN
from tickstep.runtime.kind import Floats

# Moves of its own that a symbol needs before its risk is no longer borrowed.
ENOUGH_MOVES = 60
# A borrowed move is this many deviations above the mean over the book's symbols, as of so many periods.
_CAUTION, _RECENT = 1.3, 250
# A rate is lent this share of such a move, since currencies move far less than most things that are priced.
RATE_SHARE = 0.4
# In a book with nothing to borrow from, as a fraction of the price.
_LAST_RESORT = 0.02
# What is left of a loss below this share of it is rounding.
_ROUNDING = 1e-9


@piece
def _cautious_move(t: Any, count: int) -> tuple[float, int]:
    """The mean size of a borrowed move, as a fraction, and the most volatile symbol or -1."""
    total = squares = largest = 0.0
    symbols, wildest = 0, -1
    for symbol in range(t["symbols"]):
        size, known = 0.0, 0
        for age in range(min(count, _RECENT)):
            move = fraction_of(t, row_of(t, age), symbol)
            if move != UNKNOWN:
                size, known = size + abs(move), known + 1
        if size > 0 and 2 * known >= min(count, ENOUGH_MOVES):
            size /= known
            total, squares, symbols = total + size, squares + size * size, symbols + 1
            if size > largest:
                largest, wildest = size, symbol
    if not symbols:
        return _LAST_RESORT, -1
    mean = total / symbols
    return min(mean + _CAUTION * math.sqrt(max(squares / symbols - mean * mean, 0.0)), largest), wildest


@piece
def _cautious_moves(t: Any, rest: Floats, falls: Floats) -> None:
    """Write a borrowed fall in price for each period, as a fraction."""
    count = len(rest)
    size, wildest = _cautious_move(t, count)
    recent = min(count, _RECENT)
    for at in range(count):
        falls[at] = rest[at]
    for attempt in range(3):
        total = 0.0
        for at in range(count - recent, count):
            total += abs(falls[at])
        if total > 0:
            for at in range(count):
                falls[at] = size * bounded(falls[at] / (total / recent))
            break
        for at in range(count):
            move = (
                fraction_of(t, row_of(t, count - 1 - at), wildest)
                if wildest >= 0 and not attempt
                else at % 2 - 0.5
            )
            falls[at] = 0.0 if move == UNKNOWN else move


@piece
def _repeat_own(own: Floats, known: Floats, weight: float) -> None:
    """Fill the unknown losses from the others: their slope on the rest of the book, and their residuals in
    turn. `known` is all that is known of the book's losses, and has `weight` times these in it."""
    products = squares = 0.0
    rest = known.copy()
    for at in range(len(own)):
        if own[at] != UNKNOWN:
            rest[at] -= weight * own[at]
            rest[at] *= abs(rest[at]) > _ROUNDING * abs(known[at])
            products, squares = products + own[at] * rest[at], squares + rest[at] * rest[at]
    slope, given, donor = products / squares if squares > 0 else 0.0, own.copy(), 0
    for at in range(len(own)):
        if given[at] == UNKNOWN:
            donor = (donor + 1) % len(own)
            while given[donor] == UNKNOWN:
                donor = (donor + 1) % len(own)
            own[at] = given[donor] + slope * (rest[at] - rest[donor])


@piece
def stand_ins(t: Any, own: Floats, known: Floats, weight: float, per_fall: float, falls: Floats) -> Floats:
    """What stands for each unknown one of these losses, and 0 for the others.

    `falls` starts as NaN, and is worked out when it is first needed.
    """
    filled, own_count = own.copy(), 0
    for loss in own:
        own_count += loss != UNKNOWN
    if own_count >= ENOUGH_MOVES:
        _repeat_own(filled, known, weight)
    elif own_count < len(own) and math.isnan(falls[0]):
        _cautious_moves(t, known, falls)
    for at in range(len(own)):
        if own[at] != UNKNOWN:
            filled[at] = 0.0
        else:
            filled[at] = bounded(per_fall * falls[at] if filled[at] == UNKNOWN else filled[at])
    return filled


@piece
def borrowed_risk(t: Any, quantities: Floats, count: int) -> float:
    """The mean cautious loss of each move that is unknown, summed over the newest `count` periods."""
    total = 0.0
    for symbol in range(t["symbols"]):
        if quantities[symbol] != 0 and position_of(t, symbol)["unknown"]:
            units = quantities[symbol] * instrument_of(t, symbol)["multiplier"] * rate_of(t, symbol)
            for age in range(count):
                if move_of(t, row_of(t, age), symbol) == UNKNOWN:
                    total += abs(units) * base_of(t, symbol)
    return total * _cautious_move(t, kept_periods(t))[0] if total > 0 else 0.0
