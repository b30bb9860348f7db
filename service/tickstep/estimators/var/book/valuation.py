"""What positions lose between two sets of prices, in the book's currency.

With quantity q, multiplier m, price p and rate f, a position loses q·m·(p₀f₀ − p₁f₁). A margined one, such
as a future, loses q·m·(p₀ − p₁)·f₁.
"""

import math
from typing import Any

import numpy as np

from tickstep.approximation.compiling import piece
from tickstep.estimators.var.handle import (
    book_of,
    instrument_of,
    position_of,
    positions_of,
    quote_of,
    tape_of,
)
from tickstep.runtime.kind import Floats

# Legs that cancel to within this share of their value have cancelled: the rest is rounding.
_ROUNDING = 1e-15
_SMALLEST_RATE = 1e-30


@piece
def rate_at(instrument: Any, price: float) -> float:
    """Of the book's currency per unit of the instrument's, at that price of its rate. 0 while it has none."""
    if price <= 0:
        return 0.0
    return 1 / max(price, _SMALLEST_RATE) if instrument["is_inverted"] else price


@piece
def rate_of(t: Any, symbol: int) -> float:
    instrument = instrument_of(t, symbol)
    return 1.0 if instrument["rate"] < 0 else rate_at(instrument, quote_of(t, instrument["rate"])["last"])


@piece
def is_needed(t: Any, symbol: int) -> bool:
    """Whether it is held, or is the rate of something that is."""
    if position_of(t, symbol)["quantity"] != 0:
        return True
    if instrument_of(t, symbol)["is_rate"]:
        for other in range(t["symbols"]):
            if instrument_of(t, other)["rate"] == symbol and position_of(t, other)["quantity"] != 0:
                return True
    return False


@piece
def unit_loss(t: Any, symbol: int, before: Floats, after: Floats) -> tuple[float, float]:
    """What one unit loses, and its value after."""
    instrument = instrument_of(t, symbol)
    multiplier, rate = instrument["multiplier"], instrument["rate"]
    if rate < 0:
        return multiplier * (before[symbol] - after[symbol]), multiplier * after[symbol]
    now = rate_at(instrument, after[rate])
    then = now if instrument["is_margined"] else rate_at(instrument, before[rate])
    return multiplier * (before[symbol] * then - after[symbol] * now), multiplier * after[symbol] * now


@piece
def loss_between(t: Any, quantities: Floats, before: Floats, after: Floats) -> float:
    loss = moved_value = 0.0
    for symbol in range(t["symbols"]):
        if quantities[symbol] != 0:
            lost, value = unit_loss(t, symbol, before, after)
            if lost != 0:
                loss += quantities[symbol] * lost
                moved_value += abs(quantities[symbol] * value)
    return loss if abs(loss) >= _ROUNDING * moved_value else 0.0


@piece
def period_prices(t: Any) -> tuple[Floats, Floats]:
    """At the previous close, and now with the dividends since."""
    before, after = np.empty(t["symbols"]), np.empty(t["symbols"])
    for symbol in range(t["symbols"]):
        tape = tape_of(t, symbol)
        before[symbol], after[symbol] = tape["close"], quote_of(t, symbol)["last"] + tape["cash"]
    return before, after


@piece
def held_loss_of(t: Any, quantities: Floats) -> float:
    """Of those quantities, held from the previous close until now."""
    before, after = period_prices(t)
    return loss_between(t, quantities, before, after)


@piece
def loss_since_marks(t: Any) -> float:
    before, after = np.empty(t["symbols"]), np.empty(t["symbols"])
    for symbol in range(t["symbols"]):
        before[symbol], after[symbol] = position_of(t, symbol)["mark"], quote_of(t, symbol)["last"]
    return loss_between(t, positions_of(t)["quantity"], before, after)


@piece
def open_loss_of(t: Any) -> float:
    """What has really been lost in the open period, given when each trade was done."""
    book = book_of(t)
    if book["is_traded"]:
        return float(book["realised"] + loss_since_marks(t))
    return held_loss_of(t, positions_of(t)["quantity"])


@piece
def opening_loss_of(t: Any) -> float:
    """Of the book that opened the period. NaN for a flat one, which would only flatter the backtest."""
    loss = held_loss_of(t, positions_of(t)["opening"])
    return math.nan if loss == 0 and book_of(t)["opened_flat"] else loss
