"""Whether a tick has a price at all, and whether its price is one to believe."""

import math
from typing import Any

from tickstep.approximation.compiling import piece
from tickstep.estimators.var.handle import (
    instrument_of,
    ledger_of,
    period_of,
    position_of,
    quote_of,
    tape_of,
    watch_of,
)
from tickstep.estimators.var.risk import EVENT_LOSSES

# A 0 or a −1 is ruled out beyond this many usual moves. Fewer would refuse a spread on a wild day.
_FAR_MOVES = 8.0
# Until a symbol has moved, that is so for any price above this.
_FAR_UNMOVED = 5.0

_SPLITS = (1.5, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0, 10.0, 12.0, 15.0, 20.0, 25.0, 30.0, 40.0, 50.0, 100.0)
# A jump is suspect beyond this ratio and this many usual moves, if it fits a split's ratio.
_SMALLEST_JUMP, _JUMP_MOVES = 1.4, 8.0
# It fits within this many usual moves, kept between these logarithms. Looser bounds find more splits, and
# take more crashes for one.
_FIT_MOVES, _CLOSEST_FIT, _LOOSEST_FIT = 5.0, 0.1, 0.2
# Crashes of a third are common, so 3 for 2 has only this share of that room.
_THREE_FOR_TWO = 0.15


@piece
def worth_of(t: Any, symbol: int) -> float:
    """The price that a symbol's risk is taken at: its last, unless that is a suspect 0."""
    watch = watch_of(t, symbol)
    return float(watch["good"] if watch["is_zero"] else quote_of(t, symbol)["last"])


@piece
def _usual_move(t: Any, symbol: int) -> float:
    tape = tape_of(t, symbol)
    if tape["moves"] or watch_of(t, symbol)["is_dark"]:
        return float(tape["usual"])
    return float(abs(worth_of(t, symbol) - tape["close"]))


@piece
def is_far(t: Any, symbol: int, price: float) -> bool:
    """Whether the symbol's price and usual moves rule that price out."""
    if not quote_of(t, symbol)["heard"]:
        return False
    last, usual = worth_of(t, symbol), _usual_move(t, symbol)
    return abs(price - last) > _FAR_MOVES * usual if usual > 0 else abs(last) > _FAR_UNMOVED


@piece
def must_be_positive(t: Any, symbol: int) -> bool:
    return not t["is_book"] or instrument_of(t, symbol)["is_rate"] != 0


@piece
def is_sentinel(t: Any, symbol: int, value: float, is_side: bool) -> bool:
    """Whether it is a feed's way to say that it has no quote."""
    if value != 0 and value != -1:
        return False
    if must_be_positive(t, symbol):
        return True
    if value == 0 and t["zero_is_no_quote"]:
        return _usual_move(t, symbol) == 0 or is_far(t, symbol, value)
    return (value == -1 or is_side) and is_far(t, symbol, value)


@piece
def middle_of(t: Any, symbol: int, bid: float, ask: float) -> tuple[float, bool]:
    """NaN if a side is missing or they are crossed. A side that is a sentinel comes back, flagged as one."""
    for side in (bid, ask):
        if is_sentinel(t, symbol, side, bid != ask):
            return side, True
    return (bid + ask) / 2 if bid <= ask else math.nan, False


@piece
def was_placeholder(t: Any, symbol: int, price: float) -> bool:
    """Whether that price shows that the symbol's first, which nothing could rule out, was no quote."""
    last, tape = quote_of(t, symbol)["last"], tape_of(t, symbol)
    is_doubted = last == -1 or (last == 0 and not period_of(t)["is_whole"])  # a 0 may have cost a loss
    return bool(is_doubted and last == tape["close"] and not tape["moves"] and price > _FAR_UNMOVED)


@piece
def note_no_quote(t: Any, symbol: int, value: float, shown: int) -> bool:
    """Returns whether the alert is new."""
    watch = watch_of(t, symbol)
    if watch["has_no_quote"]:
        return False
    watch["has_no_quote"], watch["no_quote_since"], watch["no_quote"] = 1, shown, value + 0.0
    return True


@piece
def suspect_split(t: Any, symbol: int, last: float, price: float, usual_move: float, shown: int) -> None:
    """Raise the alert if that jump, between two prices above 0, fits a split."""
    if t["is_book"] and position_of(t, symbol)["is_absolute"]:
        return
    jump, usual = abs(math.log(last) - math.log(price)), usual_move / last
    if usual == 0 or jump < _JUMP_MOVES * usual:
        return
    nearest = _SPLITS[0]
    for ratio in _SPLITS:
        if abs(jump - math.log(ratio)) < abs(jump - math.log(nearest)):
            nearest = ratio
    fit = min(max(_FIT_MOVES * usual, _CLOSEST_FIT), _LOOSEST_FIT) * (_THREE_FOR_TWO if nearest < 2 else 1.0)
    if abs(jump - math.log(nearest)) <= fit and (price < last or nearest >= 2):  # 2 for 3 is not usual
        watch = watch_of(t, symbol)
        watch["suspect"] = nearest if price < last else 1 / nearest
        watch["suspect_since"], watch["suspect_until"] = shown, ledger_of(t)["losses"] + EVENT_LOSSES


@piece
def is_jump(last: float, price: float) -> bool:
    """Whether it moved as far as the smallest split would move it. So did any rise to above 0."""
    return price > _SMALLEST_JUMP * last or last > _SMALLEST_JUMP * price


@piece
def _leaves_first_zero(t: Any, symbol: int, price: float) -> bool:
    """Whether the symbol has only ever been at 0, as before its market opens, and that price is far off."""
    tape = tape_of(t, symbol)
    is_unmoved = quote_of(t, symbol)["heard"] and tape["close"] == 0 and not tape["moves"]
    return bool(is_unmoved and worth_of(t, symbol) == 0 and price > _FAR_UNMOVED and period_of(t)["is_whole"])


@piece
def judge_price(t: Any, symbol: int, price: float, shown: int, is_explained: bool) -> None:
    """Call it before the price is taken. `is_explained` says that the tick itself accounts for a jump."""
    watch, last = watch_of(t, symbol), worth_of(t, symbol)
    watch["has_no_quote"] = 0
    is_fall = price == 0 and not watch["is_zero"] and is_far(t, symbol, price)
    if is_fall or _leaves_first_zero(t, symbol, price):
        watch["is_zero"], watch["is_dark"] = is_fall, watch["is_dark"] or not is_fall
        watch["good"], watch["zero_since"] = last if is_fall else price, shown
        watch["zero_until"] = ledger_of(t)["losses"] + EVENT_LOSSES
    watch["is_zero"] &= price == 0
    price += watch["owed"]
    if is_jump(last, price) and price > 0 and last > 0 and not is_explained:
        suspect_split(t, symbol, last, price, _usual_move(t, symbol), shown)
