"""What today's positions would have lost in each kept period, at today's prices.

Where a symbol's move is unknown, it is taken from the symbol that it is `like`. Failing that, one that has
enough moves of its own repeats how they went with the book's. A newer one is assumed to be among the book's
most volatile, and to lose whenever the rest does, so that it never passes for a hedge. A rate's
moves are filled in the same way, apart from those of the prices that it converts.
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
from tickstep.runtime.kind import Floats, Integers

# Moves of its own that a symbol needs before its risk is no longer borrowed.
ENOUGH_MOVES = 60
# A borrowed move is this many deviations above the mean over the book's symbols, as of so many periods.
_CAUTION, _RECENT = 1.3, 250
# A rate is lent this share of such a move, since currencies move far less than most things that are priced.
_RATE_SHARE = 0.4
# In a book with nothing to borrow from, as a fraction of the price.
_LAST_RESORT = 0.02
# A price near zero is worth at least this many usual moves, where a fraction of it stands for a move.
_LEAST_WORTH = 20.0
# Bounds a loss, so that its square stays finite.
LARGEST_LOSS = 1e70
# What is left of a loss below this share of it is rounding.
_ROUNDING = 1e-9
# A position's exposures: its loss per move of its price, per move of its rate, and per borrowed fall.
_PER_MOVE, _PER_RATE, _PER_FALL = 0, 1, 2
# For a rerun, a position's past value lies this far from today's towards what today's quantity was worth then.
# At 0 a book is rebalanced each period, and at 1 never. A blend forecasts better than either. It is walked back
# through so many periods, and stays there: more would cost a large book time at each trade.
_WALK, _WALKED = 0.5, 250
# With fewer than this share of its symbols held, a book is quicker to take symbol by symbol than row by row.
_SPARSE = 0.05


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
    return _bounded(move / base) if base > 0 else 0.0


@piece
def move_of(t: Any, row: int, symbol: int) -> float:
    """Its own, or else that of the symbol that it is like, or else UNKNOWN."""
    move = moves_of(t)[row, symbol]
    if move != UNKNOWN or instrument_of(t, symbol)["like"] < 0:
        return float(move)
    move = _fraction(t, row, instrument_of(t, symbol)["like"])
    return move * _base(t, symbol) if move != UNKNOWN and position_of(t, symbol)["is_absolute"] else move


@piece
def _bounded(loss: float) -> float:
    return min(max(loss, -LARGEST_LOSS), LARGEST_LOSS)


@piece
def _walked(value: float, move: float, walk: float) -> float:
    """From after a move to before it."""
    return value / max(1 + walk * move, 0.5)


@piece
def _walk_of(t: Any, symbol: int, walk: float) -> float:
    return 0.0 if position_of(t, symbol)["is_absolute"] else walk


@piece
def _loss_of(t: Any, row: int, symbol: int, move: float, per_move: float, per_rate: float) -> float:
    """In the book's currency. A rate whose move is unknown counts as unchanged."""
    instrument = instrument_of(t, symbol)
    rate = 0.0 if instrument["rate"] < 0 else moves_of(t)[row, instrument["rate"]]
    if rate == UNKNOWN:
        rate = 0.0
    elif instrument["is_inverted"]:
        rate = 1 / max(1 + rate, 1 / LARGEST_LOSS) - 1
    return _bounded(per_move * move * (1 + rate) + per_rate * rate)


@piece
def usable_periods(t: Any, quantities: Floats) -> int:
    """How far back the moves say enough: a backfill of one symbol may reach further than the book's own."""
    count = kept_periods(t)
    while count and span_of(t, row_of(t, count - 1))["origin"] == BACKFILLED:
        row, balance = row_of(t, count - 1), 0.0
        for symbol in range(t["symbols"]):
            value = abs(quantities[symbol] * instrument_of(t, symbol)["multiplier"] * rate_of(t, symbol))
            balance += value * _base(t, symbol) * (-1 if move_of(t, row, symbol) == UNKNOWN else 1)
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
                falls[at] = size * _bounded(falls[at] / (total / recent))
            break
        for at in range(count):
            move = (
                _fraction(t, row_of(t, count - 1 - at), wildest)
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
def _known_losses(
    t: Any, exposures: Floats, count: int, walk: float, each: Floats, missing: Integers
) -> Floats:
    """As `scenario_losses`, but an unknown move is no loss, and is counted in `missing`."""
    symbols, held, other_count = t["symbols"], 0, 0
    for symbol in range(symbols):
        held += exposures[_PER_MOVE, symbol] != 0
    is_dense = held >= _SPARSE * symbols
    plain, walks, weights, others = (
        np.zeros(symbols),
        np.zeros(symbols),
        np.ones(symbols),
        np.empty(held, np.int64),
    )
    for symbol in range(symbols):
        if is_dense and instrument_of(t, symbol)["rate"] < 0 and not position_of(t, symbol)["unknown"]:
            plain[symbol], walks[symbol] = exposures[_PER_MOVE, symbol], _walk_of(t, symbol, walk)
        elif exposures[_PER_MOVE, symbol] != 0:
            others[other_count], other_count = symbol, other_count + 1
    losses = np.empty(count)
    for age in range(count):
        at, row, is_walked = count - 1 - age, row_of(t, age), walk > 0 and age < _WALKED
        moves = moves_of(t)[row]
        for symbol in range(symbols if is_dense and is_walked else 0):
            plain[symbol] = _walked(plain[symbol], moves[symbol], walks[symbol])
        total = _dot(plain, moves) if is_dense else 0.0
        for symbol in range(symbols if len(each) else 0):
            each[at, symbol] = plain[symbol] * moves[symbol]
        for symbol in others[:other_count]:
            move = moves[symbol] if moves[symbol] != UNKNOWN else move_of(t, row, symbol)
            if move == UNKNOWN:
                missing[symbol] += 1
                continue
            if is_walked:
                weights[symbol] = _walked(weights[symbol], move, _walk_of(t, symbol, walk))
            loss = _loss_of(t, row, symbol, move, exposures[_PER_MOVE, symbol], exposures[_PER_RATE, symbol])
            total += weights[symbol] * loss
            if len(each):
                each[at, symbol] = weights[symbol] * loss
        losses[at] = _bounded(total)
    return losses


@piece
def _own_losses(t: Any, symbol: int, exposures: Floats, walk: float, own: Floats) -> None:
    """Write one position's part of `_known_losses`, with UNKNOWN where it has none."""
    weight, per_move, per_rate = 1.0, exposures[_PER_MOVE, symbol], exposures[_PER_RATE, symbol]
    for age in range(len(own)):
        row = row_of(t, age)
        move = loss = move_of(t, row, symbol)
        if move != UNKNOWN:
            weight = _walked(weight, move, _walk_of(t, symbol, walk) if age < _WALKED else 0.0)
            loss = _bounded(weight * _loss_of(t, row, symbol, move, per_move, per_rate))
        own[len(own) - 1 - age] = loss


@piece
def _filled(t: Any, own: Floats, known: Floats, weight: float, per_fall: float, falls: Floats) -> Floats:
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
            filled[at] = _bounded(per_fall * falls[at] if filled[at] == UNKNOWN else filled[at])
    return filled


@piece
def _exposure_to(t: Any, rate: int, symbol: int, exposures: Floats) -> float:
    """What the position loses as the price of that rate rises by a small fraction, per fraction."""
    instrument = instrument_of(t, symbol)
    sign = 0.0 if instrument["rate"] != rate else -1.0 if instrument["is_inverted"] else 1.0
    return float(sign * exposures[_PER_RATE, symbol])


@piece
def scenario_losses(t: Any, quantities: Floats, count: int, walk: float, each: Floats) -> Floats:
    """The book's loss in the newest `count` periods, oldest first. With a `walk` of 0, at today's prices.

    Unless `each` is empty, it is [count, symbols] of zeros, and gets each position's loss.
    """
    exposures, missing = np.zeros((3, t["symbols"])), np.zeros(t["symbols"], np.int64)
    for symbol in range(t["symbols"]):
        instrument, worth = instrument_of(t, symbol), worth_of(t, symbol)
        units = quantities[symbol] * instrument["multiplier"] * rate_of(t, symbol)
        exposures[_PER_MOVE, symbol] = -units * (1.0 if position_of(t, symbol)["is_absolute"] else worth)
        exposures[_PER_RATE, symbol] = 0.0 if instrument["is_margined"] else -units * worth
        exposures[_PER_FALL, symbol] = abs(units) * _base(t, symbol)
    known = _known_losses(t, exposures, count, walk, each, missing)

    losses, own, falls = known.copy(), np.empty(count), np.full(count, math.nan)
    for symbol in range(t["symbols"]):
        if missing[symbol]:
            _own_losses(t, symbol, exposures, walk, own)
            filled = _filled(t, own, known, 1.0, exposures[_PER_FALL, symbol], falls)
            for at in range(count):
                losses[at] += filled[at]
                if len(each):
                    each[at, symbol] += filled[at]
        if instrument_of(t, symbol)["is_rate"] and position_of(t, symbol)["unknown"]:
            net = 0.0
            for other in range(t["symbols"]):
                net += _exposure_to(t, symbol, other, exposures)
            for at in range(count):
                own[at] = moves_of(t)[row_of(t, count - 1 - at), symbol]
            filled = _filled(t, own, known, net, math.copysign(_RATE_SHARE, net), falls)
            for at in range(count):
                losses[at] += _bounded(net * filled[at])
                for other in range(t["symbols"] if len(each) else 0):
                    each[at, other] += _bounded(_exposure_to(t, symbol, other, exposures) * filled[at])
    return losses


@piece
def kept_losses(t: Any, quantities: Floats) -> Floats:
    """For a rerun: the book's loss in every period that says enough, oldest first."""
    return scenario_losses(t, quantities, usable_periods(t, quantities), _WALK, np.empty((0, 0)))


@piece
def kept_losses_before(t: Any, old: Floats, new: Floats, losses: Floats) -> Floats:
    """Those of the old quantities, given those of the new. A trade in a few symbols costs only their moves."""
    change = np.empty(t["symbols"])
    for symbol in range(t["symbols"]):
        change[symbol], rate = old[symbol] - new[symbol], instrument_of(t, symbol)["rate"]
        has_gaps = position_of(t, symbol)["unknown"] or (rate >= 0 and position_of(t, rate)["unknown"])
        if change[symbol] != 0 and has_gaps:  # what is borrowed is not in proportion to the quantity
            return kept_losses(t, old)
    before = scenario_losses(t, change, len(losses), _WALK, np.empty((0, 0)))
    for at in range(len(losses)):
        before[at] += losses[at]
    return before


@piece
def borrowed_risk(t: Any, quantities: Floats, count: int) -> float:
    """The mean cautious loss of each move that is unknown, summed over the newest `count` periods."""
    total = 0.0
    for symbol in range(t["symbols"]):
        if quantities[symbol] != 0 and position_of(t, symbol)["unknown"]:
            units = quantities[symbol] * instrument_of(t, symbol)["multiplier"] * rate_of(t, symbol)
            for age in range(count):
                if move_of(t, row_of(t, age), symbol) == UNKNOWN:
                    total += abs(units) * _base(t, symbol)
    return total * _cautious_move(t, kept_periods(t))[0] if total > 0 else 0.0
