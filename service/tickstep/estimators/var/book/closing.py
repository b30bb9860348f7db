"""What a book learns from a period that closes: one move per symbol, and the loss of the modelled book.

A symbol is *dark* in a period if it is halted, is at a suspect 0, or has just come back from either. Its real
move there is a loss like any other, but says nothing of an ordinary period. It is given one of its own
earlier moves instead, shifted by how it goes with the rest of the book, so it keeps the risk that it had.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tickstep.approximation.compiling import piece
from tickstep.estimators.var.book.moves import (
    LARGEST_LOSS,
    LARGEST_MOVE,
    closing_worth,
    kept_periods,
    make_absolute,
    row_of,
)
from tickstep.estimators.var.book.reruns import fewest_to_mend, rerun
from tickstep.estimators.var.book.scenarios import kept_losses
from tickstep.estimators.var.book.trades import remodel, reopen
from tickstep.estimators.var.book.valuation import held_loss_of, loss_between, period_prices, rate_of
from tickstep.estimators.var.calendar import period_end, wall_time
from tickstep.estimators.var.handle import (
    FORECAST,
    book_of,
    clock_of,
    instrument_of,
    model_of,
    moves_of,
    note_edit,
    period_of,
    position_of,
    positions_of,
    quote_of,
    span_of,
    tape_of,
    watch_of,
)
from tickstep.estimators.var.methods.first_guess import FIRST_LOSSES
from tickstep.estimators.var.parts import LIVE, UNKNOWN
from tickstep.estimators.var.prices.halts import is_halted
from tickstep.estimators.var.prices.quotes import worth_of
from tickstep.runtime.kind import Floats
from tickstep.runtime.times import DAY

# The periods that a dark symbol's moves are taken from. More are steadier, and further from today's market.
_DONORS = 100
# Within this many usual moves of zero, a price is no base for a fraction. More would catch a spread sooner,
# and take a stock that has crashed for one.
_NEAR_ZERO = 1.0
# The first tick goes on from a backfill if it comes within this many times the longest period in it.
_LONGEST_PAUSE = 2


@piece
def _stand_in(t: Any, dark: NDArray[np.bool_], moves: Floats, factor: float, newest: int) -> None:
    """Write the dark symbols' moves for one period, from the kept periods of age `newest` and older."""
    kept, count = moves_of(t), max(min(kept_periods(t) - newest, _DONORS), 0)
    exposures = np.zeros(t["symbols"])
    for symbol in range(t["symbols"]):
        position = position_of(t, symbol)
        if not dark[symbol]:
            units = position["modelled"] * instrument_of(t, symbol)["multiplier"] * rate_of(t, symbol)
            exposures[symbol] = units * (1.0 if position["is_absolute"] else worth_of(t, symbol))
    # The rest of the book in each donor period and, last, in this one, without the time of day.
    rest = np.zeros(count + 1)
    for at in range(count + 1):
        row = kept[row_of(t, newest + at)] if at < count else moves
        for symbol in range(t["symbols"]):
            rest[at] += 0.0 if row[symbol] == UNKNOWN else exposures[symbol] * row[symbol]
        rest[at] /= span_of(t, row_of(t, newest + at))["factor"] if at < count else factor
        rest[at] = min(max(rest[at], -LARGEST_LOSS), LARGEST_LOSS)
    for symbol in range(t["symbols"]):
        if not dark[symbol]:
            continue
        products = squares = own = others = 0.0
        known = 0
        for at in range(count):
            row_number = row_of(t, newest + at)
            if kept[row_number, symbol] != UNKNOWN:
                own, others = kept[row_number, symbol] / span_of(t, row_number)["factor"], rest[at]
                products, squares, known = products + own * others, squares + others * others, known + 1
        slope = products / squares if known >= FIRST_LOSSES and squares > 0 else 0.0
        move = factor * (own + slope * (rest[count] - others))
        lowest = -LARGEST_MOVE if position_of(t, symbol)["is_absolute"] else -0.9
        moves[symbol] = min(max(move, lowest), LARGEST_MOVE) if known else UNKNOWN


@piece
def _factor_now(t: Any) -> float:
    """About the factor for this period's time of day, from what the method said of it."""
    if t["method"] != FORECAST:
        return 1.0
    own, volatility = model_of(t).forecast[0], model_of(t).volatility[0]
    plain = volatility["scale"] * own["excess"]
    return min(max((own["cvar"] - own["var"]) / plain, 0.1), 30.0) if plain > 0 else 1.0


@piece
def _mend_halts(t: Any) -> None:
    """Mark the symbols that now count as halted. Their silence so far was kept, and learnt, as calm."""
    found, since = np.zeros(t["symbols"], np.bool_), period_of(t)["serial"]
    for symbol in range(t["symbols"]):
        watch = watch_of(t, symbol)
        if not watch["is_stale"] and is_halted(t, symbol):
            found[symbol], since = True, min(since, quote_of(t, symbol)["heard"])
            watch["is_stale"], watch["is_dark"], watch["stale_since"] = 1, 1, clock_of(t)["as_of"]
    silent, is_held = 0, False
    while silent < kept_periods(t) and span_of(t, row_of(t, silent))["serial"] > since:
        silent += 1
    for age in range(silent - 1, -1, -1):
        row, dark = row_of(t, age), found.copy()
        for symbol in range(t["symbols"]):
            dark[symbol] &= quote_of(t, symbol)["heard"] < span_of(t, row)["serial"]
            dark[symbol] &= moves_of(t)[row, symbol] != UNKNOWN
            is_held |= dark[symbol] and (
                position_of(t, symbol)["modelled"] != 0 or instrument_of(t, symbol)["is_rate"] != 0
            )
        _stand_in(t, dark, moves_of(t)[row], span_of(t, row)["factor"], age + 1)
        for symbol in range(t["symbols"]):
            position_of(t, symbol)["unknown"] += dark[symbol] and moves_of(t)[row, symbol] == UNKNOWN
        note_edit(t)
    if is_held:
        rerun(t, fewest_to_mend(t), kept_losses(t, positions_of(t)["modelled"]), np.empty(0))


@piece
def next_moves(t: Any, loss: float) -> tuple[Floats, float]:
    """The open period's moves, and the loss to learn. A tracker of fractions learns its own loss."""
    if not t["is_book"]:
        return np.empty(0), loss
    _mend_halts(t)
    before, after = period_prices(t)
    moves, dark, is_any_dark = np.zeros(t["symbols"]), np.zeros(t["symbols"], np.bool_), False
    for symbol in range(t["symbols"]):
        watch, position = watch_of(t, symbol), position_of(t, symbol)
        heard, is_new = (
            quote_of(t, symbol)["heard"],
            position["unknown"] and not tape_of(t, symbol)["silences"],
        )
        # A lone first price is no move of 0.
        if not heard or (is_new and heard == period_of(t)["serial"] and before[symbol] == after[symbol]):
            moves[symbol] = UNKNOWN
        elif watch["is_dark"] or watch["is_zero"]:
            dark[symbol] = is_any_dark = True
        else:
            is_near_zero = min(before[symbol], after[symbol]) <= _NEAR_ZERO * tape_of(t, symbol)["usual"]
            if is_near_zero and not (position["is_absolute"] or instrument_of(t, symbol)["is_rate"]):
                make_absolute(t, symbol)
            change = after[symbol] - before[symbol]
            moves[symbol] = change if position["is_absolute"] else min(change / before[symbol], LARGEST_MOVE)
    if is_any_dark:
        _stand_in(t, dark, moves, _factor_now(t), 0)
        for symbol in range(t["symbols"]):
            if dark[symbol]:
                before[symbol] = closing_worth(t, symbol)
                move = 0.0 if moves[symbol] == UNKNOWN else moves[symbol]
                after[symbol] = before[symbol] + move * (
                    1.0 if position_of(t, symbol)["is_absolute"] else before[symbol]
                )
    learnt = loss_between(t, positions_of(t)["modelled"], before, after) / book_of(t)["size"]
    return moves, min(max(learnt, -LARGEST_LOSS), LARGEST_LOSS)


@piece
def keep_moves(t: Any, moves: Floats, factor: float) -> None:
    """Unless nothing moved, as when a feed repeats itself all night."""
    book, period, has_moved = book_of(t), period_of(t), False
    for move in moves:
        has_moved |= move != 0 and move != UNKNOWN
    if not has_moved:
        return
    row = book["moves_seen"] % t["periods"]
    kept, span, is_full = moves_of(t)[row], span_of(t, row), book["moves_seen"] >= t["periods"]
    for symbol in range(t["symbols"]):
        position_of(t, symbol)["unknown"] += int(moves[symbol] == UNKNOWN) - int(
            is_full and kept[symbol] == UNKNOWN
        )
        kept[symbol] = moves[symbol]
    span["factor"], span["starts"], span["ends"] = factor, period["loss_from"], period["ends"]
    span["as_of"], span["serial"], span["origin"] = clock_of(t)["as_of"], period["serial"], LIVE
    book["moves_seen"] += 1
    note_edit(t)
    book["only_looked_flat"] = book["is_flat"] and held_loss_of(t, positions_of(t)["quantity"]) != 0


@piece
def settle(t: Any) -> None:
    """Once the closing prices are the new period's opening ones."""
    book = book_of(t)
    if book["only_looked_flat"]:
        book["only_looked_flat"] = 0
        remodel(t)
    is_unlearnt = t["method"] == FORECAST and not model_of(t).forecast[0]["count"]
    if is_unlearnt and kept_periods(t) and period_of(t)["has_started"]:  # a backfill waited for a price
        rerun(t, FIRST_LOSSES, kept_losses(t, positions_of(t)["modelled"]), np.empty(0))
    reopen(t)


@piece
def resume(t: Any, time: int) -> None:
    """Call it at a book's first tick. If a backfill led up to it, its period takes a loss like any other."""
    period, longest = period_of(t), 0.0
    if not (period["has_started"] and kept_periods(t)):
        return
    for age in range(kept_periods(t)):
        span = span_of(t, row_of(t, age))
        longest = max(longest, float(span["ends"]) - float(span["starts"]))
    newest = span_of(t, row_of(t, 0))
    is_pause = t["max_gap"] and float(time) - float(newest["as_of"]) > t["max_gap"]
    if is_pause or not 0 < float(period_end(t, time)) - float(newest["ends"]) <= _LONGEST_PAUSE * longest:
        return
    period["is_whole"], period["loss_from"] = 1, newest["ends"]
    if t["horizon"] < DAY:
        period["loss_from_wall"] = wall_time(t, newest["ends"])
    for symbol in range(t["symbols"]):
        watch_of(t, symbol)["is_dark"] = quote_of(t, symbol)["latest"] < newest["starts"]
