"""Opens and closes periods. Each that is whole takes one loss, which is scored and then learnt."""

import math
from typing import Any

from tickstep.approximation.addresses import array_at
from tickstep.approximation.compiling import piece
from tickstep.estimators.var import breaches
from tickstep.estimators.var.book.closing import keep_moves, next_moves, settle
from tickstep.estimators.var.book.trades import refresh
from tickstep.estimators.var.book.valuation import is_needed, open_loss_of, opening_loss_of
from tickstep.estimators.var.calendar import period_end, wall_time
from tickstep.estimators.var.handle import (
    FORECAST,
    backtest_of,
    book_of,
    breach_bits_of,
    clock_of,
    evidence_of,
    ledger_of,
    period_of,
    quote_of,
    tape_of,
    watch_of,
)
from tickstep.estimators.var.methods.columns import CVAR, LOSS, VAR
from tickstep.estimators.var.methods.season import UNTIMED
from tickstep.estimators.var.risk import learn_timed, learn_untimed, risk_of
from tickstep.estimators.var.spacing import learn_spacing, stretch_of
from tickstep.runtime.following import KEPT
from tickstep.runtime.times import DAY

# The ratio of two valid prices can overflow.
_LARGEST_RATIO = 1e30
# How many periods a symbol's usual move remembers, and the most usual moves that one counts for.
_USUAL_MEMORY, _WILDEST_MOVE = 30, 4.0


@piece
def loss_so_far(t: Any) -> float:
    if t["is_book"]:
        return open_loss_of(t)
    tape = tape_of(t, 0)
    return float(1 - min((quote_of(t, 0)["last"] + tape["cash"]) / tape["close"], _LARGEST_RATIO))


@piece
def _wall_of_end(t: Any) -> int:
    """Where the open period ends by the wall clock, if the time of day can matter."""
    return wall_time(t, period_of(t)["ends"]) if 0 < t["horizon"] < DAY else UNTIMED


@piece
def open_period(t: Any, time: int) -> None:
    """Call `refresh` next."""
    period = period_of(t)
    period["ends"], period["is_open"] = period_end(t, time), 1
    period["is_spent"] = period["awaited"] = 0
    if not period["is_whole"]:  # the next loss starts where this period ends, not before the pause
        period["loss_from_wall"] = _wall_of_end(t)


@piece
def _is_awaited(t: Any, symbol: int) -> bool:
    period, quote = period_of(t), quote_of(t, symbol)
    is_excused = period["serial"] > 1 and (watch_of(t, symbol)["is_stale"] or not quote["heard"])
    return quote["final_to"] != period["ends"] and not is_excused


@piece
def are_all_final(t: Any) -> bool:
    """It goes on from where it last stopped, so a period costs one pass however many symbols it has."""
    period = period_of(t)
    for _ in range(2):  # one that was excused may have woken since
        for symbol in range(period["awaited"], t["symbols"]):
            if _is_awaited(t, symbol):
                period["awaited"] = symbol
                return False
        period["awaited"] = 0
    return True


@piece
def _take_loss(t: Any, ends_wall: int, stretch: float) -> None:
    period, trace = period_of(t), t["row"].reshape((1, 3))
    loss, (var, cvar) = loss_so_far(t), risk_of(t)
    kept = array_at(t["kept"], t["kept_count"] + 1, KEPT)[t["kept_count"]]
    t["kept_count"] += 1
    kept["entry"], kept["as_of"] = t["entry"], clock_of(t)["as_of"]
    kept["trace"][LOSS], kept["trace"][VAR], kept["trace"][CVAR] = loss, var, cvar
    ledger_of(t)["losses"] += 1

    # The backtest takes the book that opened the period, as a supervisor's does. The closing book was chosen
    # after the period's moves were known, so a stop-loss would erase the breach that set it off.
    trace[0, LOSS], trace[0, VAR], trace[0, CVAR] = loss, var, cvar
    if t["is_book"]:
        book = book_of(t)
        trace[0, LOSS] = opening_loss_of(t)
        trace[0, VAR] = book["opening_var"] if book["has_opening_var"] else math.nan
        trace[0, CVAR] = book["opening_cvar"]
    breaches.advance(t["tail"][0], backtest_of(t), breach_bits_of(t), evidence_of(t), trace)

    moves, loss = next_moves(t, loss)
    factor = 1.0
    if t["method"] == FORECAST:
        factor = stretch * learn_timed(t, loss / stretch, period["loss_from_wall"], ends_wall)
    else:
        trace[0, LOSS] = loss
        learn_untimed(t, trace)
    if t["is_book"]:
        keep_moves(t, moves, factor)


@piece
def _roll_tapes(t: Any) -> bool:
    """Make the last prices the close. Returns whether every symbol that is needed has one."""
    period, is_priced = period_of(t), True
    for symbol in range(t["symbols"]):
        quote, tape, watch = quote_of(t, symbol), tape_of(t, symbol), watch_of(t, symbol)
        move = abs(quote["last"] + tape["cash"] - tape["close"])
        if move > 0 and not (watch["is_dark"] or watch["is_zero"]):
            tape["moves"] += tape["moves"] < _USUAL_MEMORY
            move = min(move, _WILDEST_MOVE * tape["usual"]) if tape["moves"] > _WILDEST_MOVE else move
            tape["usual"] += (move - tape["usual"]) / tape["moves"]
        tape["close"], tape["cash"] = quote["last"], 0.0
        watch["is_dark"] = watch["is_zero"] or watch["is_stale"]
        if not quote["heard"] and not period["has_started"]:
            is_priced &= bool(t["is_book"]) and not is_needed(t, symbol)
    return is_priced


@piece
def close_period(t: Any, ends_wall: int, stretch: float) -> None:
    """`stretch` is how many times the usual size its loss is expected to be, from its length alone."""
    period = period_of(t)
    if period["is_whole"]:
        _take_loss(t, ends_wall, stretch)
    period["is_whole"] = period["has_started"] = _roll_tapes(t)
    period["serial"] += 1
    period["is_open"], period["is_spent"] = 0, 1
    period["loss_from"], period["loss_from_wall"] = period["ends"], ends_wall
    if t["is_book"]:
        settle(t)
    refresh(t)


@piece
def close_horizon(t: Any) -> None:
    """Close the open period of a tracker that has a horizon."""
    period, stretch = period_of(t), 1.0
    length = float(period["ends"]) - float(period["loss_from"])
    if period["is_whole"] and length > 0:
        stretch = stretch_of(t)
        learn_spacing(t, math.log(length))
    close_period(t, _wall_of_end(t), stretch)
