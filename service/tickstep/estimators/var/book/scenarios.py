"""What today's positions would have lost in each kept period."""

import math
from typing import Any

import numpy as np

from tickstep.approximation.compiling import piece
from tickstep.estimators.var.book.borrowing import RATE_SHARE, stand_ins
from tickstep.estimators.var.book.moves import (
    LARGEST_LOSS,
    base_of,
    bounded,
    kept_periods,
    move_of,
    row_of,
)
from tickstep.estimators.var.book.valuation import rate_of
from tickstep.estimators.var.handle import instrument_of, moves_of, position_of, span_of
from tickstep.estimators.var.parts import BACKFILLED, UNKNOWN
from tickstep.estimators.var.prices.quotes import worth_of
from tickstep.runtime.kind import Floats, Integers

# A position's exposures: its loss per move of its price, per move of its rate, and per borrowed fall.
_PER_MOVE, _PER_RATE, _PER_FALL = 0, 1, 2
# For a rerun, a position's past value lies this far from today's towards what today's quantity was worth
# then. At 0 a book is rebalanced each period, and at 1 never. A blend forecasts better than either. It is
# walked back through so many periods, and stays there: more would cost a large book time at each trade.
_WALK, _WALKED = 0.75, 500
# With fewer than this share of its symbols held, a book is quicker to take symbol by symbol than row by row.
_SPARSE = 0.05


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
    return bounded(per_move * move * (1 + rate) + per_rate * rate)


@piece
def usable_periods(t: Any, quantities: Floats) -> int:
    """How far back the moves say enough: a backfill of one symbol may reach further than the book's own."""
    count = kept_periods(t)
    while count and span_of(t, row_of(t, count - 1))["origin"] == BACKFILLED:
        row, balance = row_of(t, count - 1), 0.0
        for symbol in range(t["symbols"]):
            value = abs(quantities[symbol] * instrument_of(t, symbol)["multiplier"] * rate_of(t, symbol))
            balance += value * base_of(t, symbol) * (-1 if move_of(t, row, symbol) == UNKNOWN else 1)
        if balance >= 0:
            break
        count -= 1
    return count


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
        losses[at] = bounded(total)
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
            loss = bounded(weight * _loss_of(t, row, symbol, move, per_move, per_rate))
        own[len(own) - 1 - age] = loss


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
        exposures[_PER_FALL, symbol] = abs(units) * base_of(t, symbol)
    known = _known_losses(t, exposures, count, walk, each, missing)

    losses, own, falls = known.copy(), np.empty(count), np.full(count, math.nan)
    for symbol in range(t["symbols"]):
        if missing[symbol]:
            _own_losses(t, symbol, exposures, walk, own)
            filled = stand_ins(t, own, known, 1.0, exposures[_PER_FALL, symbol], falls)
            for at in range(count):
                losses[at] += filled[at]
                if len(each):
                    each[at, symbol] += filled[at]
        if instrument_of(t, symbol)["is_rate"] and position_of(t, symbol)["unknown"]:
            net = 0.0
            for other in range(t["symbols"]):
                net += _exposure_to(t, symbol, other, exposures)
            if net == 0:
                continue
            for at in range(count):
                own[at] = moves_of(t)[row_of(t, count - 1 - at), symbol]
            filled = stand_ins(t, own, known, net, math.copysign(RATE_SHARE, net), falls)
            for at in range(count):
                losses[at] += bounded(net * filled[at])
                for other in range(t["symbols"] if len(each) else 0):
                    each[at, other] += bounded(_exposure_to(t, symbol, other, exposures) * filled[at])
    return losses


@piece
def kept_losses(t: Any, quantities: Floats) -> Floats:
    """For a rerun: the book's loss in every period that says enough, oldest first."""
    return scenario_losses(t, quantities, usable_periods(t, quantities), _WALK, np.empty((0, 0)))


@piece
def kept_losses_before(t: Any, old: Floats, new: Floats, losses: Floats) -> Floats:
    """Those of the old quantities, given those of the new. A small trade costs only its symbols' moves."""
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
