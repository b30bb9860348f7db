"""What today's positions would have lost in each kept period, at today's prices.

Where a symbol's move is unknown, it is taken from the symbol that it is `like`. Failing that, one that has
enough moves of its own repeats how they went with the book's. A newer one is assumed to be among the book's
most volatile, and to lose whenever the rest does, so that it never passes for a hedge.
"""

import math
from typing import Any

import numpy as np

from tickstep.approximation.compiling import piece
from tickstep.estimators.var.book.moves import kept_periods, row_of
from tickstep.estimators.var.book.valuation import rate_of
from tickstep.estimators.var.handle import instrument_of, moves_of, position_of, span_of, tape_of
from tickstep.estimators.var.parts import BACKFILLED, UNKNOWN
from tickstep.estimators.var.prices.quotes import worth_of
from tickstep.runtime.kind import Floats

# Moves of its own that a symbol needs before its risk is no longer borrowed.
ENOUGH_MOVES = 60
# A borrowed move is this many deviations above the mean over the book's symbols, as of so many periods.
_CAUTION, _RECENT = 1.3, 250
# In a book with nothing to borrow from, as a fraction of the price.
_LAST_RESORT = 0.02
# A price near zero is worth at least this many usual moves, where a fraction of it stands for a move.
_LEAST_WORTH = 20.0
# Bounds a loss, so that its square stays finite.
LARGEST_LOSS = 1e70


@piece
def _base(t: Any, symbol: int) -> float:
    """What a fraction is a fraction of."""
    worth = abs(worth_of(t, symbol))
    return (
        max(worth, _LEAST_WORTH * tape_of(t, symbol)["usual"])
        if position_of(t, symbol)["is_absolute"]
        else worth
    )


@piece
def _fraction(t: Any, row: int, symbol: int) -> float:
    move = moves_of(t)[row, symbol]
    if move == UNKNOWN or not position_of(t, symbol)["is_absolute"]:
        return float(move)
    base = _base(t, symbol)
    return min(max(move / base, -LARGEST_LOSS), LARGEST_LOSS) if base > 0 else 0.0


@piece
def _loss_of(t: Any, row: int, symbol: int, units: float) -> float:
    """Of so many units in the book's currency, or UNKNOWN."""
    instrument, moves = instrument_of(t, symbol), moves_of(t)
    worth, change = worth_of(t, symbol), moves[row, symbol]
    if change != UNKNOWN:
        change *= 1.0 if position_of(t, symbol)["is_absolute"] else worth
    else:
        change = _fraction(t, row, instrument["like"]) if instrument["like"] >= 0 else UNKNOWN
        if change == UNKNOWN:
            return UNKNOWN
        change *= _base(t, symbol)
    rate = 0.0 if instrument["rate"] < 0 else moves[row, instrument["rate"]]
    if rate == UNKNOWN:
        return UNKNOWN
    if instrument["is_inverted"]:
        rate = 1 / max(1 + rate, 1 / LARGEST_LOSS) - 1
    loss = -units * (change * (1 + rate) + (0.0 if instrument["is_margined"] else worth * rate))
    return min(max(loss, -LARGEST_LOSS), LARGEST_LOSS)


@piece
def usable_periods(t: Any, quantities: Floats) -> int:
    """How far back the moves say enough: a backfill of one symbol may reach further than the book's own."""
    moves, count = moves_of(t), kept_periods(t)
    while count and span_of(t, row_of(t, count - 1))["origin"] == BACKFILLED:
        row, balance = row_of(t, count - 1), 0.0
        for symbol in range(t["symbols"]):
            value = abs(quantities[symbol] * instrument_of(t, symbol)["multiplier"] * rate_of(t, symbol))
            balance += value * _base(t, symbol) * (-1 if moves[row, symbol] == UNKNOWN else 1)
        if balance >= 0:
            break
        count -= 1
    return count


@piece
def _cautious_move(t: Any, count: int) -> tuple[float, int]:
    """The mean size of a borrowed move, as a fraction, and the most volatile symbol or -1."""
    total = squares = largest = 0.0
    symbols, wildest = 0, -1
    for symbol in range(t["symbols"]):
        size, known = 0.0, 0
        for age in range(min(count, _RECENT)):
            move = _fraction(t, row_of(t, age), symbol)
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
def _cautious_moves(t: Any, rest: Floats) -> Floats:
    """For each period, a borrowed fall in price as a fraction."""
    count = len(rest)
    size, wildest = _cautious_move(t, count)
    falls, recent = rest.copy(), min(count, _RECENT)
    for attempt in range(3):
        total = 0.0
        for at in range(count - recent, count):
            total += abs(falls[at])
        if total > 0:
            for at in range(count):
                falls[at] = size * min(max(falls[at] / (total / recent), -LARGEST_LOSS), LARGEST_LOSS)
            break
        for at in range(count):
            move = (
                _fraction(t, row_of(t, count - 1 - at), wildest)
                if wildest >= 0 and not attempt
                else at % 2 - 0.5
            )
            falls[at] = 0.0 if move == UNKNOWN else move
    return falls


@piece
def _repeat_own(own: Floats, rest: Floats) -> None:
    """Fill the unknown losses from the known ones: their slope on the rest, and their residuals in turn."""
    products = squares = 0.0
    for at in range(len(own)):
        if own[at] != UNKNOWN:
            products, squares = products + own[at] * rest[at], squares + rest[at] * rest[at]
    slope, given, donor = products / squares if squares > 0 else 0.0, own.copy(), 0
    for at in range(len(own)):
        if given[at] == UNKNOWN:
            donor = (donor + 1) % len(own)
            while given[donor] == UNKNOWN:
                donor = (donor + 1) % len(own)
            own[at] = given[donor] + slope * (rest[at] - rest[donor])


@piece
def _dot(left: Floats, right: Floats) -> float:
    """In four strands, since one sum would wait for each addition. The order is fixed, and so are the
    bits."""
    a = b = c = d = 0.0
    whole = len(left) - len(left) % 4
    for at in range(0, whole, 4):
        a, b = a + left[at] * right[at], b + left[at + 1] * right[at + 1]
        c, d = c + left[at + 2] * right[at + 2], d + left[at + 3] * right[at + 3]
    for at in range(whole, len(left)):
        a += left[at] * right[at]
    return (a + b) + (c + d)


@piece
def scenario_losses(t: Any, quantities: Floats, count: int, each: Floats) -> Floats:
    """The book's loss in the newest `count` periods, oldest first.

    Unless `each` is empty, it is [count, symbols] of zeros, and gets each position's loss.
    """
    moves, symbols = moves_of(t), t["symbols"]
    units, plain = np.zeros(symbols), np.zeros(symbols)
    foreign, foreigners, gaps = np.empty(symbols, np.int64), 0, np.zeros(symbols, np.bool_)
    for symbol in range(symbols):
        instrument, position = instrument_of(t, symbol), position_of(t, symbol)
        units[symbol] = quantities[symbol] * instrument["multiplier"] * rate_of(t, symbol)
        if units[symbol] == 0:
            continue
        if position["unknown"] or (instrument["rate"] >= 0 and position_of(t, instrument["rate"])["unknown"]):
            gaps[symbol] = _base(t, symbol) > 0
        elif instrument["rate"] >= 0:
            foreign[foreigners], foreigners = symbol, foreigners + 1
        else:
            plain[symbol] = -units[symbol] * (1.0 if position["is_absolute"] else worth_of(t, symbol))

    losses = np.empty(count)
    for at in range(count):
        row = row_of(t, count - 1 - at)
        losses[at] = _dot(plain, moves[row])
        if len(each):
            for symbol in range(symbols):
                each[at, symbol] = plain[symbol] * moves[row, symbol]
        for symbol in foreign[:foreigners]:
            loss = _loss_of(t, row, symbol, units[symbol])
            losses[at] += loss
            if len(each):
                each[at, symbol] = loss
        losses[at] = min(max(losses[at], -LARGEST_LOSS), LARGEST_LOSS)

    rest, falls, own = losses.copy(), np.empty(0), np.empty(count)
    for symbol in range(symbols):
        if not gaps[symbol]:
            continue
        known = 0
        for at in range(count):
            own[at] = _loss_of(t, row_of(t, count - 1 - at), symbol, units[symbol])
            known += own[at] != UNKNOWN
        if ENOUGH_MOVES <= known < count:
            _repeat_own(own, rest)
        elif known < count and not len(falls):
            falls = _cautious_moves(t, rest)
        for at in range(count):
            loss = own[at] if own[at] != UNKNOWN else abs(units[symbol]) * _base(t, symbol) * falls[at]
            loss = min(max(loss, -LARGEST_LOSS), LARGEST_LOSS)
            losses[at] += loss
            if len(each):
                each[at, symbol] = loss
    return losses


@piece
def borrowed_risk(t: Any, quantities: Floats, count: int) -> float:
    """The mean loss that `scenario_losses` would borrow in a period, summed over the newest `count`."""
    total, size = 0.0, 0.0
    for symbol in range(t["symbols"]):
        if quantities[symbol] == 0 or not position_of(t, symbol)["unknown"]:
            continue
        units = quantities[symbol] * instrument_of(t, symbol)["multiplier"] * rate_of(t, symbol)
        for age in range(count):
            row = row_of(t, age)
            if moves_of(t)[row, symbol] != UNKNOWN:
                continue
            loss = _loss_of(t, row, symbol, units)
            if loss == UNKNOWN:
                size = size or _cautious_move(t, kept_periods(t))[0]
                loss = units * _base(t, symbol) * size
            total += abs(loss)
    return total
