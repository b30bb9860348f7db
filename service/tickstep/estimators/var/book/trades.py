"""How a book's risk follows a change in what it holds.

The method learns losses divided by the book's *size*, and what it says is multiplied by that size. A trade
that only scales the book's losses scales the size. After any other, `forecast` is run again over what the new
book would have lost in the kept periods. The other methods, and a book with few periods, scale by the ratio
of the new book's mean absolute loss to the old one's.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tickstep.approximation.compiling import kernel, piece
from tickstep.estimators.var.book.borrowing import borrowed_risk
from tickstep.estimators.var.book.moves import closing_worth, kept_periods, move_of, price_before, row_of
from tickstep.estimators.var.book.reruns import FEWEST_TO_RERUN, fewest_to_mend, rerun, scale
from tickstep.estimators.var.book.scenarios import kept_losses, kept_losses_before
from tickstep.estimators.var.book.valuation import loss_since_marks, rate_of, unit_loss
from tickstep.estimators.var.calendar import wall_time
from tickstep.estimators.var.handle import (
    FORECAST,
    at_work,
    book_of,
    clock_of,
    instrument_of,
    period_of,
    position_of,
    positions_of,
    quote_of,
    room,
    span_of,
    tape_of,
    watch_of,
)
from tickstep.estimators.var.methods.season import UNTIMED
from tickstep.estimators.var.prices.actions import announce_split
from tickstep.estimators.var.risk import aim, check_limit, risk_of
from tickstep.runtime.kind import Floats
from tickstep.runtime.times import DAY

# The periods over which two books' sizes are compared. More are steadier, and slower to see a new hedge.
COMPARED = 64
# Losses this close, relative to the legs that make them up, differ only by rounding.
_ROUNDING = 1e-11


@piece
def as_of(t: Any) -> int:
    """The time of the newest price. Before the first tick, that is the newest in a backfill."""
    if t["is_book"] and not period_of(t)["has_clock"] and kept_periods(t):
        return int(span_of(t, row_of(t, 0))["as_of"])
    return int(clock_of(t)["as_of"])


@piece
def refresh(t: Any) -> None:
    """Call it whenever VaR may have changed."""
    period = period_of(t)
    is_known = period["is_open"] and not period["is_spent"] and 0 < t["horizon"] < DAY
    aim(t, period["loss_from_wall"], wall_time(t, period["ends"]) if is_known else UNTIMED)
    var, cvar = risk_of(t)
    check_limit(t, var, as_of(t))
    if t["is_book"] and not book_of(t)["is_traded"]:
        book = book_of(t)
        book["has_opening_var"], book["opened_flat"] = not math.isnan(var), book["is_flat"]
        if book["has_opening_var"]:
            book["opening_var"], book["opening_cvar"] = var, cvar


@piece
def as_they_were(t: Any, quantities: Floats, count: int) -> Floats:
    """What those quantities lost in the newest periods, at the prices of the time, newest first."""
    losses = np.zeros(count)
    before, after = np.empty(t["symbols"]), np.empty(t["symbols"])
    for symbol in range(t["symbols"]):
        before[symbol] = closing_worth(t, symbol)
    for age in range(count):
        before, after, row, legs = after, before, row_of(t, age), 0.0
        for symbol in range(t["symbols"]):
            before[symbol] = price_before(
                after[symbol], move_of(t, row, symbol), position_of(t, symbol)["is_absolute"]
            )
        for symbol in range(t["symbols"]):
            loss = quantities[symbol] * unit_loss(t, symbol, before, after)[0]
            losses[age], legs = losses[age] + loss, legs + abs(loss)
        if abs(losses[age]) <= _ROUNDING * legs:
            losses[age] = 0.0
    return losses


@piece
def _total(values: Floats) -> float:
    total = 0.0
    for value in values:
        total += abs(value)
    return total


@piece
def recent_risk(t: Any, quantities: Floats, most: int) -> float:
    """The sum of their absolute losses over the newest periods."""
    count = min(kept_periods(t), most)
    return _total(as_they_were(t, quantities, count)) + borrowed_risk(t, quantities, count)


@piece
def _common_factor(new: Floats, old: Floats) -> float:
    """The k > 0 for which new = k × old, or 0."""
    largest = 0
    for at in range(len(old)):
        largest = at if abs(old[at]) > abs(old[largest]) else largest
    if not len(old) or old[largest] == 0:
        return 0.0
    factor = new[largest] / old[largest]
    for at in range(len(old)):
        if abs(new[at] - factor * old[at]) > _ROUNDING * (abs(new[at]) + _ROUNDING * abs(new[largest])) * 100:
            return 0.0
    return max(factor, 0.0)


@piece
def _scaling(t: Any, new: Floats, old: Floats) -> float:
    """The k > 0 by which the new book's losses would always have been the old one's, or 0."""
    factor = 0.0
    for symbol in range(t["symbols"]):
        if new[symbol] != old[symbol] and position_of(t, symbol)["unknown"] and quote_of(t, symbol)["heard"]:
            return 0.0
    for most in (4, t["periods"]):  # nearly every trade fails the short look
        count = min(kept_periods(t), most)
        new_losses, old_losses = as_they_were(t, new, count), as_they_were(t, old, count)
        factor = _common_factor(new_losses, old_losses)
        if not factor and (_total(new_losses) or _total(old_losses)):
            break
    return factor


@piece
def _units(t: Any, quantities: Floats) -> float:
    total = 0.0
    for symbol in range(t["symbols"]):
        total += abs(quantities[symbol] * instrument_of(t, symbol)["multiplier"]) * (
            rate_of(t, symbol) or 1.0
        )
    return total


@piece
def remodel(t: Any) -> None:
    """Model the book as it stands, unless it has no risk. The last one that had then stays the model."""
    book, new, old = book_of(t), positions_of(t)["quantity"], positions_of(t)["modelled"]
    can_rerun = t["method"] == FORECAST and kept_periods(t) >= FEWEST_TO_RERUN and period_of(t)["has_started"]
    factor = _common_factor(new, old)
    book["is_flat"] = _total(new) == 0
    if can_rerun and not factor and not book["is_flat"]:
        book["is_flat"] = recent_risk(t, new, 4) == 0 and recent_risk(t, new, t["periods"]) == 0
        factor = _scaling(t, new, old)
    if book["is_flat"]:
        return
    previous = old.copy()
    for symbol in range(t["symbols"]):
        old[symbol] = new[symbol]
    if not factor and can_rerun:
        losses = kept_losses(t, new)
        if rerun(t, FEWEST_TO_RERUN, losses, kept_losses_before(t, previous, new, losses)):
            return
    if not factor:
        was, now = recent_risk(t, previous, COMPARED), recent_risk(t, new, COMPARED)
        if was == 0:  # the moves give nothing to compare with
            was, now = _units(t, previous), _units(t, new)
        factor, book["is_flat"] = now / was, now == 0
        for symbol in range(t["symbols"] if book["is_flat"] else 0):
            old[symbol] = previous[symbol]
    if factor:
        scale(t, factor)


@piece
def price_first(t: Any, symbol: int) -> None:
    """A symbol that was left out has its first price, so what is held of it, or through it, now has risk."""
    modelled, is_held, rate = positions_of(t)["modelled"], False, 1.0
    without = modelled.copy()
    for other in range(t["symbols"]):
        if other == symbol or instrument_of(t, other)["rate"] == symbol:
            is_held |= position_of(t, other)["quantity"] != 0 or modelled[other] != 0
            without[other], rate = 0.0, rate if other == symbol else rate_of(t, other)
    if not is_held:
        return
    if not rerun(t, fewest_to_mend(t), kept_losses(t, modelled), kept_losses(t, without)):
        # With nothing else in it, what the book learnt before it had this rate was in that currency.
        was = recent_risk(t, without, COMPARED)
        scale(t, recent_risk(t, modelled, COMPARED) / was if was > 0 else rate)
    remodel(t)
    refresh(t)


@piece
def reopen(t: Any) -> None:
    """The book as it stands is the one that opens the period."""
    book = book_of(t)
    book["realised"], book["is_traded"] = 0.0, 0
    for symbol in range(t["symbols"]):
        position = position_of(t, symbol)
        position["opening"], position["mark"] = position["quantity"], quote_of(t, symbol)["last"]


@piece
def mark_to_market(t: Any) -> None:
    """Call it before anything changes what the positions lose from here on."""
    book = book_of(t)
    book["realised"] += loss_since_marks(t)
    for symbol in range(t["symbols"]):
        last, tape = quote_of(t, symbol)["last"], tape_of(t, symbol)
        book["is_traded"] |= last != tape["close"] or tape["cash"] != 0
        position_of(t, symbol)["mark"] = last


@kernel
def trade(plan: int, state: NDArray[np.uint8], quantities: Floats, splits: Floats) -> tuple[float, float]:
    """Each array has NaN for a symbol that it leaves out. Returns VaR and CVaR from before."""
    t = at_work(room(), plan, state.ctypes.data)
    before = risk_of(t)
    mark_to_market(t)
    for symbol in range(t["symbols"]):
        if not math.isnan(splits[symbol]):
            announce_split(t, symbol, splits[symbol])
        if not math.isnan(quantities[symbol]):
            position_of(t, symbol)["quantity"], watch_of(t, symbol)["is_set"] = quantities[symbol], 1
    remodel(t)
    if not book_of(t)["is_traded"]:
        reopen(t)
    refresh(t)
    return before
