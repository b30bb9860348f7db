"""The way of one tick through a tracker, and the loop that takes a market's ticks through many."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tickstep.approximation.compiling import kernel, piece
from tickstep.estimators.var.book.closing import resume
from tickstep.estimators.var.book.trades import price_first, refresh
from tickstep.estimators.var.calendar import instant_of, period_end, wall_time
from tickstep.estimators.var.handle import (
    at_work,
    clock_of,
    period_of,
    position_of,
    quote_of,
    room,
    tape_of,
    watch_of,
)
from tickstep.estimators.var.methods.columns import CVAR, LOSS, VAR, Records
from tickstep.estimators.var.methods.season import UNTIMED
from tickstep.estimators.var.parts import LAGGING_TICKS
from tickstep.estimators.var.prices.actions import pay_dividend, take_actions
from tickstep.estimators.var.prices.halts import note_price
from tickstep.estimators.var.prices.periods import are_all_final, close_horizon, close_period, open_period
from tickstep.estimators.var.prices.quotes import (
    is_jump,
    is_sentinel,
    judge_price,
    middle_of,
    must_be_positive,
    note_no_quote,
    was_placeholder,
)
from tickstep.estimators.var.prices.wrong_dates import BEFORE_ALL, note_tick, refutes_leap, take_clock_back
from tickstep.estimators.var.risk import risk_of
from tickstep.estimators.var.spacing import stretch_of, watch_spacing
from tickstep.runtime.following import (
    ASK,
    BID,
    CLOSE,
    DIVIDEND,
    FINAL,
    KEPT,
    PREVIOUS,
    REFUSED,
    SPLIT,
    Followed,
    Routes,
    Ticks,
)
from tickstep.runtime.kind import INSTANT, LATE, STAMPED, STEPPED, UNQUOTED, WHOLE_DAY, Floats, Integers
from tickstep.runtime.times import DAY

_NO_TRACE = np.empty((0, 3))


@piece
def _go_back(t: Any, time: int, shown: int) -> None:
    clock, period = clock_of(t), period_of(t)
    leap_from = clock["leap_from"]
    take_clock_back(t, time, shown)
    if not t["horizon"]:
        period["loss_from_wall"] = UNTIMED
    elif period_end(t, time) != period["ends"]:
        closed_to = period_end(t, leap_from) if leap_from != BEFORE_ALL else BEFORE_ALL
        period["loss_from"], period["loss_from_wall"] = max(closed_to, time - t["horizon"]), UNTIMED
        open_period(t, time)
        period["is_spent"] = time < closed_to
    refresh(t)


@piece
def _place(t: Any, symbol: int, given: int, timing: int, has_price: bool) -> tuple[int, bool]:
    """The instant that a tick counts at, and whether it is late."""
    quote, clock, period = quote_of(t, symbol), clock_of(t), period_of(t)
    time = given if timing <= STAMPED else instant_of(t, given, timing, clock["latest"])
    if timing > STAMPED and quote["heard"] and time < quote["latest"]:
        time = instant_of(t, given, timing, quote["latest"])
    is_late = quote["heard"] != 0 and time < quote["latest"]
    if timing == STAMPED:
        return quote["latest"] if is_late else time, False
    if has_price and period["has_clock"] and time < clock["latest"] and refutes_leap(t, symbol, time):
        _go_back(t, time, given)
        return time, False
    return time, is_late


@piece
def _move_clock(t: Any, symbol: int, time: int, shown: int, is_final: bool) -> None:
    clock, period, watch = clock_of(t), period_of(t), watch_of(t, symbol)
    note_tick(t, time)
    is_first = not period["has_clock"]
    is_new_period = t["horizon"] != 0 and (is_first or time >= period["ends"])
    if is_first:
        period["has_clock"], period["first_at"], clock["latest"] = 1, shown, time
        if t["is_book"]:
            resume(t, time)
    elif is_new_period and period["is_open"] and not period["is_spent"]:
        close_horizon(t)
    if time >= clock["latest"]:
        # Unsigned, since two times can be further apart than a signed difference holds.
        if t["max_gap"] and np.uint64(time) - np.uint64(clock["latest"]) > np.uint64(t["max_gap"]):
            period["pauses"] += 1
            period["is_whole"] = 0
        clock["latest"], clock["as_of"] = time, shown
    if is_new_period:
        open_period(t, time)
        # A bar that opens and closes its period is scored on what was said before its time was known.
        if not (is_final and t["symbols"] == 1):
            refresh(t)
    if not t["horizon"] or float(clock["latest"]) - float(time) <= t["horizon"]:
        watch["behind"] = 0
    elif watch["behind"] < LAGGING_TICKS:
        watch["behind"], watch["lagging_since"] = watch["behind"] + 1, shown


@piece
def _take_price(t: Any, symbol: int, price: float, time: int) -> None:
    quote, watch, period = quote_of(t, symbol), watch_of(t, symbol), period_of(t)
    is_first = not quote["heard"]
    is_fresh = is_first or (quote["last"] <= 0 and was_placeholder(t, symbol, price))
    if quote["heard"] != period["serial"] or watch["is_backfilled"]:
        note_price(t, symbol, time)
    quote["last"], quote["latest"] = price, time
    watch["is_set"], period["is_open"] = 0, 1
    # A symbol may wake up periods after the others, and its jump over a pause is no loss either.
    if is_fresh or watch["pauses"] != period["pauses"]:
        tape = tape_of(t, symbol)
        tape["close"], tape["cash"], watch["owed"], watch["pauses"] = price, 0.0, 0.0, period["pauses"]
        if t["is_book"]:
            position_of(t, symbol)["mark"] = price
    if watch["owed"]:
        pay_dividend(t, symbol)
    if is_first and t["is_book"] and period["has_started"]:
        price_first(t, symbol)


@piece
def _close_if_open(t: Any) -> bool:
    period = period_of(t)
    if not (t["horizon"] and period["is_open"] and not period["is_spent"]):
        return False
    close_horizon(t)
    return True


@piece
def _take_tick(
    t: Any, symbol: int, given: int, timing: int, price: float, extras: Floats, is_feed: bool
) -> int:
    """Returns the outcome. `extras` is empty for a tick with none."""
    split = dividend = previous = math.nan
    is_final, is_stated = timing == WHOLE_DAY and t["horizon"] <= DAY, not math.isnan(price)
    is_unquoted = is_sentinel(t, symbol, price, False)
    if len(extras):
        if extras[CLOSE] == 1:
            _close_if_open(t)
            return STEPPED
        split, dividend, previous = extras[SPLIT], extras[DIVIDEND], extras[PREVIOUS]
        is_final = extras[FINAL] == 1 or (is_final and extras[FINAL] != 0)
        if not is_stated:
            price, is_unquoted = middle_of(t, symbol, extras[BID], extras[ASK])
        if is_sentinel(t, symbol, previous, True):
            previous = math.nan
    if (price <= 0 or previous <= 0) and must_be_positive(t, symbol):
        is_excused = is_unquoted and (is_feed or t["is_book"] != 0 or not is_stated)
        if previous <= 0 or not is_excused:
            return REFUSED

    has_price = not is_unquoted and not math.isnan(price)
    time, is_late = _place(t, symbol, given, timing, has_price)
    if is_late:
        return LATE
    period, shown, is_step = period_of(t), time if timing == STAMPED else given, has_price
    if has_price:
        _move_clock(t, symbol, time, shown, is_final)
    if len(extras) or watch_of(t, symbol)["is_split_announced"]:
        is_step |= take_actions(t, symbol, shown, split, dividend, previous)
    if is_unquoted:
        is_step |= note_no_quote(t, symbol, price, shown)
    if has_price:
        judge_price(t, symbol, price, shown, split > 0 and split != 1)
        _take_price(t, symbol, price, time)
        if not t["horizon"]:
            period["ends"] = period_end(t, time)
            stretch = 1.0 if timing == STAMPED else stretch_of(t)
            watch_spacing(t, time, timing != STAMPED)
            close_period(t, wall_time(t, time) if timing == INSTANT else UNTIMED, stretch)
    if is_final and t["horizon"]:
        ends = quote_of(t, symbol)["final_to"] = period_end(t, time)
        if ends == period["ends"] and are_all_final(t):
            is_step |= _close_if_open(t)
    return (STEPPED if is_step else 0) | (0 if has_price else UNQUOTED)


@piece
def _take_plain_tick(t: Any, symbol: int, time: int, price: float) -> bool:
    """A short cut for the commonest tick: one more price in the open period, with nothing odd about it.

    It does what `_take_tick` would, or else returns False and does nothing.
    """
    clock, period, quote, watch = clock_of(t), period_of(t), quote_of(t, symbol), watch_of(t, symbol)
    if quote["heard"] != period["serial"] or not clock["latest"] <= time < period["ends"]:
        return False
    if not price > 0 or is_jump(quote["last"], price) or 0 < t["max_gap"] < time - clock["latest"]:
        return False
    is_pending = watch["is_split_announced"] | watch["is_set"] | watch["is_backfilled"] | watch["behind"]
    if is_pending or watch["has_no_quote"] or watch["owed"] or watch["pauses"] != period["pauses"]:
        return False
    note_tick(t, time)
    quote["last"] = price
    quote["latest"] = clock["latest"] = clock["as_of"] = time
    return True


@kernel
def _follow(
    routes: tuple[Integers, ...],
    ticks: tuple[Any, ...],
    is_feed: bool,
    outcomes: NDArray[np.int8],
    trace: Floats,
    kept: Records,
) -> int:
    plans, states, starts, symbols, rows = routes
    times, timing, prices, extras = ticks
    address, no_extras, count = room(), np.empty(0), 0
    for follower in range(len(plans)):
        t = at_work(address, plans[follower], states[follower])
        t["kept"], t["kept_count"] = kept.ctypes.data, count
        for entry in range(starts[follower], starts[follower + 1]):
            row, count, t["entry"] = rows[entry], t["kept_count"], entry
            if len(trace):
                trace[entry, LOSS], (trace[entry, VAR], trace[entry, CVAR]) = math.nan, risk_of(t)
            is_bare = not len(extras) and timing[row] <= STAMPED and t["horizon"] != 0
            if is_bare and _take_plain_tick(t, symbols[entry], times[row], prices[row]):
                outcomes[entry] = STEPPED
                continue
            own = extras[row] if len(extras) else no_extras
            outcomes[entry] = _take_tick(
                t, symbols[entry], times[row], timing[row], prices[row], own, is_feed
            )
            if len(trace) and t["kept_count"] > count:
                for column in range(3):
                    trace[entry, column] = kept[t["kept_count"] - 1]["trace"][column]
        count = t["kept_count"]
    return count


def follow(routes: Routes, ticks: Ticks, *, is_feed: bool = True, trace: Floats = _NO_TRACE) -> Followed:
    """A feed's 0 is no quote, where the same price posted to one tracker is a mistake."""
    outcomes, kept = np.empty(len(routes.rows), np.int8), np.empty(2 * len(routes.rows), KEPT)
    # numba is slow to recognise a named tuple.
    return Followed(outcomes, kept[: _follow(tuple(routes), tuple(ticks), is_feed, outcomes, trace, kept)])
