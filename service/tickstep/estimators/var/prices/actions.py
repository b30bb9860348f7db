"""Splits, dividends and rolls: changes of price that are no loss."""

import math
from typing import Any

from tickstep.approximation.compiling import piece
from tickstep.estimators.var.book.valuation import rate_of
from tickstep.estimators.var.calendar import instant_of
from tickstep.estimators.var.handle import (
    book_of,
    clock_of,
    instrument_of,
    ledger_of,
    moves_of,
    note_edit,
    position_of,
    quote_of,
    tape_of,
    watch_of,
)
from tickstep.estimators.var.parts import UNKNOWN
from tickstep.estimators.var.risk import EVENT_LOSSES
from tickstep.runtime.kind import DATE
from tickstep.runtime.times import DAY

# No run of splits can take a price or a quantity beyond what a user could send.
_LARGEST = 1e30


@piece
def _times(value: float, factor: float) -> float:
    return min(max(value * factor, -_LARGEST), _LARGEST)


@piece
def _over(value: float, divisor: float) -> float:
    return min(max(value / divisor, -_LARGEST), _LARGEST)


@piece
def _is_repeat(t: Any, value: float, time: int, applied: float, applied_at: int) -> bool:
    if value != applied:
        return False
    # A date is shown as 00:00Z, but west of Greenwich its trading day goes on past the next one.
    first, last = min(time, applied_at), max(time, applied_at)
    is_on_date = first % DAY == 0 and last % DAY != 0 and instant_of(t, first, DATE, last) == last
    return is_on_date or float(last) - float(first) < DAY


@piece
def _split(t: Any, symbol: int, ratio: float) -> None:
    quote, tape, watch = quote_of(t, symbol), tape_of(t, symbol), watch_of(t, symbol)
    watch["split"] = ratio
    quote["last"], tape["close"] = _over(quote["last"], ratio), _over(tape["close"], ratio)
    tape["cash"], tape["usual"] = _over(tape["cash"], ratio), _over(tape["usual"], ratio)
    watch["owed"], watch["good"] = _over(watch["owed"], ratio), _over(watch["good"], ratio)
    if not t["is_book"]:
        return
    position = position_of(t, symbol)
    position["mark"] = _over(position["mark"], ratio)
    position["quantity"] = _times(position["quantity"], ratio)
    position["modelled"] = _times(position["modelled"], ratio)
    position["opening"] = _times(position["opening"], ratio)
    if position["is_absolute"]:
        moves = moves_of(t)
        for row in range(len(moves)):
            if moves[row, symbol] != UNKNOWN:
                moves[row, symbol] = _over(moves[row, symbol], ratio)
        note_edit(t)


@piece
def announce_split(t: Any, symbol: int, ratio: float) -> None:
    """From a trade. Its own time may be the commit's, so the day of grace starts at the symbol's next
    tick."""
    watch = watch_of(t, symbol)
    applied_at = clock_of(t)["as_of"] if watch["is_split_announced"] else watch["split_at"]
    if ratio != 1 and not _is_repeat(t, ratio, clock_of(t)["as_of"], watch["split"], applied_at):
        _split(t, symbol, ratio)
        watch["is_split_announced"] = 1


@piece
def take_actions(t: Any, symbol: int, shown: int, split: float, dividend: float, previous: float) -> bool:
    """What a tick carries, with NaN for what it does not. Returns whether that raised an alert.

    A dividend then waits for `pay_dividend`.
    """
    is_alert = False
    quote, tape, watch = quote_of(t, symbol), tape_of(t, symbol), watch_of(t, symbol)
    if watch["is_split_announced"]:
        watch["is_split_announced"], watch["split_at"] = 0, shown
    if split > 0 and split != 1 and not _is_repeat(t, split, shown, watch["split"], watch["split_at"]):
        _split(t, symbol, split)
        watch["split_at"] = shown
        is_alert = t["is_book"] != 0 and watch["is_set"] != 0 and position_of(t, symbol)["quantity"] != 0
        if is_alert:
            watch["check_since"], watch["check_until"] = shown, ledger_of(t)["losses"] + EVENT_LOSSES
    if dividend > 0 and not _is_repeat(t, dividend, shown, watch["dividend"], watch["dividend_at"]):
        watch["dividend"], watch["dividend_at"] = dividend, shown
        watch["owed"] += dividend
    if not math.isnan(previous) and quote["heard"]:
        if t["is_book"]:
            # The ends are moved apart from the gap, so that a price that has not moved stays exactly so.
            position = position_of(t, symbol)
            tape["close"] = previous + (tape["close"] - quote["last"])
            position["mark"] = previous + (position["mark"] - quote["last"])
        else:
            tape["close"] = _times(previous, tape["close"] / quote["last"])
            tape["cash"] = _times(previous, tape["cash"] / quote["last"])
        quote["last"], watch["is_zero"] = previous, 0
    return is_alert


@piece
def pay_dividend(t: Any, symbol: int) -> None:
    """With the first price that is ex."""
    watch = watch_of(t, symbol)
    tape_of(t, symbol)["cash"] += watch["owed"]
    if t["is_book"]:
        units = position_of(t, symbol)["quantity"] * instrument_of(t, symbol)["multiplier"]
        book_of(t)["realised"] -= units * watch["owed"] * rate_of(t, symbol)
    watch["owed"] = 0.0
