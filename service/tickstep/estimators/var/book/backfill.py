"""Past prices as moves. They fill the periods that a book has kept, and add earlier ones while there is
room."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tickstep.approximation.compiling import kernel
from tickstep.estimators.var.book.moves import LARGEST_MOVE, kept_rows, make_absolute, write_rows
from tickstep.estimators.var.calendar import instant_of, period_end
from tickstep.estimators.var.handle import at_work, room
from tickstep.estimators.var.parts import BACKFILLED, SPAN, UNDATED, UNKNOWN
from tickstep.estimators.var.plan import Plan
from tickstep.estimators.var.prices.quotes import is_jump, suspect_split
from tickstep.problems import Invalid
from tickstep.runtime.following import ASK, BID, DIVIDEND, PREVIOUS, SPLIT, Ticks
from tickstep.runtime.kind import DATE, INSTANT, Floats, Integers, State
from tickstep.runtime.state_layout import bytes_of
from tickstep.runtime.times import DAY, MISSING

# A series that keeps this far from zero, in mean moves, cannot mean a 0 or a −1 as a price.
_FAR_MOVES = 12.0
_USUAL_PERIODS = 30
# Prices that are usually more than this many of the book's periods apart say nothing of one period.
_COARSE = 20
# A silence is a halt if it is longer than this many periods, and than this many of the second longest.
_SHORTEST_HALT, _LONG_SILENCES = 6, 3
_LONGEST_HOLIDAY = 5 * DAY


class _Series(NamedTuple):
    """One symbol's last price in each period, in the terms of its newest."""

    ends: Integers
    as_of: Integers
    prices: Floats
    growth: Floats  # of money held in it, as a logarithm
    gain: Floats  # of one unit
    latest: int
    actions: dict[str, tuple[float, int]]  # its newest split and dividend, each with its time


@kernel
def _placed(plan: int, times: Integers, timing: NDArray[np.int8]) -> Integers:
    """Each tick's instant, and the end of its period."""
    t = at_work(room(), plan, 0)
    placed = np.empty((2, len(times)), np.int64)
    for row in range(len(times)):
        placed[0, row] = instant_of(t, times[row], timing[row], MISSING)
        placed[1, row] = period_end(t, placed[0, row])
    return placed


@kernel
def _in_money(plan: int, state: NDArray[np.uint8], symbol: int) -> None:
    make_absolute(at_work(room(), plan, state.ctypes.data), symbol)


@kernel
def _suspect_splits(
    plan: int, state: NDArray[np.uint8], symbol: int, growth: Floats, as_of: Integers
) -> None:
    t, usual, moves = at_work(room(), plan, state.ctypes.data), 0.0, 0
    for at in range(1, len(growth)):
        ratio = np.exp(growth[at] - growth[at - 1])
        if ratio > 0 and is_jump(1.0, ratio):
            suspect_split(t, symbol, 1.0, ratio, usual, as_of[at])
        if ratio != 1:
            moves += moves < _USUAL_PERIODS
            usual += (min(abs(ratio - 1), 1.0) - usual) / moves


def fill(plan: Plan, state: State, symbols: Integers, ticks: Ticks, max_gap: float | None) -> None:
    instants, ends = _placed(plan.address, ticks.times, ticks.timing)
    is_dated = bool((ticks.timing >= DATE).all())
    symbols, ticks, instants, ends = _after_the_last(plan, state, symbols, ticks, instants, ends)
    order, found = np.lexsort((instants, symbols)), {}
    for rows in np.split(order, np.flatnonzero(np.diff(symbols[order])) + 1):
        symbol = int(symbols[rows[0]])
        if series := _series(ticks, rows, instants, ends, bool(plan.instruments["is_rate"][symbol])):
            found[symbol] = series
    rows = kept_rows(state)
    spans = state["spans"][rows]
    fine = {symbol: series for symbol, series in found.items() if not _is_coarse(series, spans)}
    if is_dated and len(fine) < len(found) and 0 < plan.horizon < DAY:
        raise Invalid(
            f"backfill: these prices are daily, but the book's periods are {plan.horizon / 1e9:g} seconds "
            'long. Send prices at about that spacing, or name a symbol as "like" in its instrument.'
        )
    for symbol, series in found.items():
        _price(state, symbol, series)
        if series.prices.min() <= 0 and not state["positions"][symbol]["is_absolute"]:
            _in_money(plan.address, bytes_of(state), symbol)
    if not fine:
        return
    moves = state["moves"][rows]
    is_undated, held = spans["origin"] == UNDATED, np.flatnonzero(state["positions"]["modelled"]).tolist()
    if is_undated.any() and all(each in fine and len(fine[each].ends) > len(spans) for each in held):
        spans, moves = spans[~is_undated], moves[~is_undated]  # this says all that they did, and when
    spans, moves = _with_earlier_periods(state, spans, moves, fine)
    is_earlier, times = spans["origin"] == BACKFILLED, np.argsort(instants, kind="stable")
    after_pauses = ends[times[1:]][np.diff(instants[times]) > (max_gap or np.inf) * 1e9]
    is_open = (spans["origin"] != UNDATED) & ~(is_earlier & np.isin(spans["ends"], after_pauses))
    for symbol, series in fine.items():
        _write(series, spans, is_open, moves[:, symbol], state["positions"][symbol]["is_absolute"])
    says_something = ~is_earlier | (moves != UNKNOWN).any(axis=1)
    write_rows(state, spans[says_something], moves[says_something])
    for symbol, series in fine.items():
        first = max(np.searchsorted(series.ends, spans["starts"][:1]).sum() - _USUAL_PERIODS, 0)
        _suspect_splits(plan.address, bytes_of(state), symbol, series.growth[first:], series.as_of[first:])


def _after_the_last(
    plan: Plan, state: State, symbols: Integers, ticks: Ticks, instants: Integers, ends: Integers
) -> tuple[Integers, Ticks, Integers, Integers]:
    """The same, after the last price of each backfill that this one goes on from."""
    quotes, first = state["quotes"], np.full(len(state["quotes"]), np.inf)
    np.minimum.at(first, symbols, instants.astype(float))
    gaps = first - quotes["latest"]
    is_near = (gaps > 0) & (gaps <= max(_LONGEST_HOLIDAY, 2 * plan.horizon))
    going_on = np.flatnonzero(is_near & (state["watches"]["is_backfilled"] != 0))
    if not len(going_on):
        return symbols, ticks, instants, ends
    latest, timing = quotes["latest"][going_on], np.full(len(going_on), INSTANT, np.int8)
    extras = np.full((len(going_on) if len(ticks.extras) else 0, ticks.extras.shape[1]), np.nan)
    columns: tuple[Any, ...] = ticks
    earlier: tuple[Any, ...] = np.full(len(going_on), MISSING), timing, quotes["last"][going_on], extras
    return (
        np.append(going_on, symbols),
        Ticks(*(np.concatenate(both) for both in zip(earlier, columns, strict=True))),
        np.append(latest, instants),
        np.append(_placed(plan.address, latest, timing)[1], ends),
    )


def _opening_prices(series: _Series, spans: NDArray[np.void]) -> Integers:
    """Which of its prices each period starts from, or -1 for one that it does not reach."""
    start = np.searchsorted(series.ends, spans["starts"], "right") - 1
    return np.where(spans["starts"] < series.ends[-1], start, -1)


def _is_coarse(series: _Series, spans: NDArray[np.void]) -> bool:
    start = _opening_prices(series, spans[spans["origin"] != UNDATED])
    silences = np.unique(start[start >= 0], return_counts=True)[1]
    return bool(len(silences) and np.median(silences) > _COARSE)


def _write(
    series: _Series, spans: NDArray[np.void], is_open: NDArray[np.bool_], moves: Floats, is_absolute: int
) -> None:
    """Its moves, but for a halt: neither the silence nor the jump after it is an ordinary period."""
    start = _opening_prices(series, spans)
    silences = np.bincount(start[start >= 0], minlength=len(series.ends) + 1)
    is_halt = silences[start] > max(_SHORTEST_HALT, _LONG_SILENCES * np.sort(silences)[-2])
    is_covered = is_open & (start >= 0) & ~is_halt
    start, end = start[is_covered], np.searchsorted(series.ends, spans["ends"][is_covered], "right") - 1
    if is_absolute:
        own = series.gain[end] - series.gain[start]
    else:
        own = np.expm1(np.minimum(series.growth[end] - series.growth[start], np.log(LARGEST_MOVE)))
    moves[is_covered] = np.clip(own, -LARGEST_MOVE, LARGEST_MOVE)


def _series(
    ticks: Ticks, rows: Integers, instants: Integers, ends: Integers, is_rate: bool
) -> _Series | None:
    prices, times = ticks.prices[rows], ticks.times[rows]
    splits, dividends, previous = np.ones(len(rows)), np.zeros(len(rows)), np.full(len(rows), np.nan)
    if len(ticks.extras):
        extras = ticks.extras[rows]
        is_quoted = (extras[:, BID] <= extras[:, ASK]) & ~np.isin(extras[:, BID], (0, -1))
        prices = np.where(np.isnan(prices) & is_quoted, (extras[:, BID] + extras[:, ASK]) / 2, prices)
        splits, dividends = _once(extras[:, SPLIT], times, 1.0), _once(extras[:, DIVIDEND], times, 0.0)
        previous = extras[:, PREVIOUS]
    others = prices[np.isfinite(prices) & (prices != 0) & (prices != -1)]
    is_far = (
        len(others) > 1
        and others.min() > 0
        and np.median(others) > _FAR_MOVES * np.abs(np.diff(others)).mean()
    )
    is_price = prices > 0 if is_rate or is_far else np.isfinite(prices)
    if not is_price.any():
        return None
    actions = {}
    for name, values, nothing in (("split", splits, 1.0), ("dividend", dividends, 0.0)):
        for row in np.flatnonzero(values[: np.flatnonzero(is_price)[-1] + 1] != nothing)[-1:]:
            actions[name] = values[row], times[row]
    with np.errstate(all="ignore"):  # what is not finite is refused afterwards
        shares = np.cumprod(splits)
        shares /= shares[is_price][-1]
        paid = np.diff(np.cumsum(dividends * shares)[is_price], prepend=0.0)
        prices, previous = (prices * shares)[is_price], (previous * shares)[is_price]
        before = np.where(np.isnan(previous), np.append(prices[0], prices[:-1]), previous)
        gain = np.cumsum(prices + paid - before)
        growth = np.cumsum(np.log(np.where((before > 0) & (prices > 0), (prices + paid) / before, 1.0)))
    rows = rows[is_price]
    is_last = np.append(np.diff(ends[rows]) != 0, True)
    last = rows[is_last]
    return _Series(
        ends[last],
        ticks.times[last],
        prices[is_last],
        growth[is_last],
        gain[is_last],
        instants[rows[-1]],
        actions,
    )


def _once(values: Floats, times: Integers, nothing: float) -> Floats:
    """The same split or dividend within a day of the first is that one again."""
    once, applied, applied_at = np.full(len(values), nothing), nothing, 0
    for row in np.flatnonzero(np.isfinite(values) & (values != nothing)).tolist():
        if values[row] != applied or abs(int(times[row]) - applied_at) >= DAY:
            once[row] = applied = values[row]
            applied_at = int(times[row])
    return once


def _price(state: State, symbol: int, series: _Series) -> None:
    """The newest is the price of a symbol that the feed has given none."""
    quote, tape, watch, period = (state[part] for part in ("quotes", "tapes", "watches", "period"))
    quote, tape, watch, period = quote[symbol], tape[symbol], watch[symbol], period[0]
    if quote["heard"] and not (watch["is_backfilled"] and series.latest >= quote["latest"]):
        return
    quote["last"] = tape["close"] = state["positions"][symbol]["mark"] = series.prices[-1]
    quote["latest"], quote["heard"], tape["cash"] = series.latest, period["serial"], 0.0
    watch["is_backfilled"], watch["pauses"], watch["is_set"] = 1, period["pauses"], 0
    for name, (value, time) in series.actions.items():  # the price has them, so no tick may apply them again
        is_newest = not watch[name] or time > watch[f"{name}_at"]
        if is_newest and not (name == "split" and watch["is_split_announced"]):
            watch[name], watch[f"{name}_at"] = value, time
    # From an old price, the first move spans more than a period.
    watch["is_dark"] = period["serial"] == 1 or series.ends[-1] < period["loss_from"]
    if len(moves := np.abs(np.diff(series.gain[-_USUAL_PERIODS - 1 :]))):
        tape["usual"], tape["moves"] = moves.mean(), len(moves)


def _with_earlier_periods(
    state: State, spans: NDArray[np.void], moves: Floats, found: dict[int, _Series]
) -> tuple[NDArray[np.void], Floats]:
    """The kept periods, after those that only backfills know of. The newest that fit."""
    is_own, period = spans["origin"] != BACKFILLED, state["period"][0]
    if (spans["origin"] == UNDATED).any():
        return spans, moves
    earlier = spans[~is_own]
    ends = np.concatenate([earlier["starts"], earlier["ends"], *(each.ends for each in found.values())])
    as_of = np.concatenate(
        [np.full(len(earlier), MISSING), earlier["as_of"], *(each.as_of for each in found.values())]
    )
    # The book's own periods start where its first loss does.
    if is_own.any() or period["has_clock"]:
        own_from = (
            spans["starts"][is_own][0]
            if is_own.any()
            else period["loss_from" if period["serial"] > 1 or period["is_whole"] else "ends"]
        )
        ends, as_of = ends[ends <= own_from], as_of[ends <= own_from]
    cuts, which = np.unique(ends, return_inverse=True)
    latest = np.full(len(cuts), MISSING)
    np.maximum.at(latest, which, as_of)
    room_left = len(state["spans"]) - np.count_nonzero(is_own)
    cuts, latest = cuts[-room_left - 1 :], latest[-room_left - 1 :]
    added = np.zeros(max(len(cuts) - 1, 0), SPAN)
    added["starts"], added["ends"], added["as_of"] = cuts[:-1], cuts[1:], latest[1:]
    added["factor"], added["origin"] = 1.0, BACKFILLED
    added_moves = np.full((len(added), moves.shape[1]), UNKNOWN)
    # An earlier backfill's move goes to the period that it ended in, and any new period inside it is calm.
    holder = np.searchsorted(earlier["ends"], added["ends"])
    is_held = holder < len(earlier)
    is_held[is_held] = earlier["starts"][holder[is_held]] < added["ends"][is_held]
    held = moves[~is_own][holder[is_held]]
    is_inside = (earlier["ends"][holder[is_held]] != added["ends"][is_held])[:, None]
    added_moves[is_held] = np.where(is_inside & (held != UNKNOWN), 0.0, held)
    return np.concatenate([added, spans[is_own]]), np.concatenate([added_moves, moves[is_own]])
