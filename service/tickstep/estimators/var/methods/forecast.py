"""The risk of the next loss: VaR = factor × (drift + scale × quantile), and CVaR adds the excess likewise.

The factor is that of the time of day, from `season`. Drift and scale are those of loss / factor, from
`volatility`. On z = (loss / factor − drift) / scale, the quantile follows the paper's recursion, and the
excess is the running mean of z − quantile over the breaches. Each slot of the day and each kind of pause
adds a small offset of its own to the quantile.

Times are nanoseconds of the local wall clock, or UNTIMED. A loss starts where the one before it ended.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from tickstep.approximation.compiling import inlined, piece
from tickstep.estimators.var.methods import pauses, volatility
from tickstep.estimators.var.methods.columns import Records
from tickstep.estimators.var.methods.first_guess import FIRST_LOSSES
from tickstep.estimators.var.methods.mixture import Risk, mix
from tickstep.estimators.var.methods.pauses import BREAK, NO_PAUSE
from tickstep.estimators.var.methods.season import (
    UNTIMED,
    Season,
    learn_closing,
    learn_ordinary,
    learn_pause,
    next_pause,
    ordinary_factor,
    pause_cell,
    pause_factor,
    place_of,
    worth_to_slot,
)
from tickstep.runtime.kind import Floats, State

# How many breaches the opening guess is worth: it steadies the start, and slows the fit of an odd shape.
_PRIOR = 4.0
# The quantile remembers this many losses beyond that, and the excess this many breaches. Longer is steadier;
# shorter keeps the rate of breaches right when the tail changes shape.
_QUANTILE_MEMORY, _EXCESS_MEMORY = 1000, 100.0
# One breach counts for at most this many mean excesses, so that a mistyped price cannot take over CVaR.
_WILDEST_EXCESS = 8.0
# After this many unchanged prices on end the feed is taken to be stale, and the risk is held where it was.
_STALE_AFTER = 64
# Smaller losses count as 0, since a scale must have an inverse.
_SMALLEST_MOVE = 1e-200

# The quantile's memory on regular bars within the day, whose tail holds its shape longer than that of ticks.
_BARS_MEMORY = 3000
# The days that the recent and the usual size remember. Longer is steadier, and later to see a storm.
_RECENT_DAYS, _USUAL_DAYS = 3.0, 60.0
# A pause's scale is a geometric mean of these two and of the scale itself, since the last minutes before
# it say little about a whole night. More of either is steadier, and later to see a storm.
_RECENT_SHARE, _USUAL_SHARE = 0.45, 0.15
# Over a night, volatility goes back to its recent size as far as it does in this share of a day's losses.
_NIGHT_DAYS = 0.3
# In widths of the tail at 99%, how far a breach raises the quantile of its own slot or kind of pause. Higher
# evens out the breaches over the day sooner, and jitters more.
_SLOT_GAIN, _PAUSE_GAIN = 0.08, 0.12
# A fat tail is fatter further out: at a higher level its stretch is raised to at most this power.
_FATTENING = 1.5
# A pause less likely than this is left out, and so is its absence: that saves mixing two laws.
_NEGLIGIBLE = 0.01

_FORECAST = np.dtype(
    [
        ("var", "f8"),
        ("cvar", "f8"),
        ("count", "i8"),  # of losses
        ("unchanged", "i8"),  # losses of 0 on end
        ("steps", "i8"),  # of the quantile
        ("breaches", "i8"),
        ("quantile", "f8"),
        ("excess", "f8"),
        # The rest stay 0 unless losses come within the day.
        ("recent", "f8"),  # the mean size of loss / factor over the last days
        ("usual", "f8"),  # and over the last weeks
        ("averaged", "i8"),  # moves in those means
        ("per_day", "f8"),  # losses
        ("on_bars", "i8"),  # whether they come at a regular spacing
    ]
)


Tail = tuple[float, ...]  # the fields of `first_guess.Tail`, since numba is slow to recognise a named tuple
Lesson = tuple[float, float, float]  # the factor, the scale and the quantile's offset that a loss was given


class Model(NamedTuple):
    forecast: Records
    volatility: Records
    gauges: Records
    trends: Records
    latest_moves: Floats


def start() -> State:
    return {"forecast": np.zeros(1, _FORECAST)} | volatility.start()


def is_sound(state: State) -> bool:
    """Whether its counters are safe to index and divide with."""
    counters = [state["forecast"][name][0] for name in ("count", "steps", "breaches", "averaged")]
    counters += [state["volatility"][name][0] for name in ("moves", "age")]
    return all(counter >= 0 for counter in [*counters, state["forecast"]["per_day"][0]])


@inlined
def _learn_tail(level: float, width: float, state: Any, z: float) -> None:
    state["steps"] += 1
    breached = z > state["quantile"]
    if breached:
        state["breaches"] += 1
        excess = min(z - state["quantile"], _WILDEST_EXCESS * max(state["excess"], width))
        state["excess"] += (excess - state["excess"]) / min(_PRIOR + state["breaches"], _EXCESS_MEMORY)
    # The best gain is 1 / (density × losses). A large excess shows a tail far wider than the logistic one.
    if level >= 0.5:
        width = max(width, state["excess"] / 2)
    memory = _BARS_MEMORY if state["on_bars"] else _QUANTILE_MEMORY
    gain = width / (_PRIOR + min(state["steps"], memory) * min(level, 1 - level))
    state["quantile"] += gain * (breached - (1 - level))


@inlined
def _take(tail: Tail, model: Model, loss: float, lesson: Lesson) -> None:
    factor, scale, offset = lesson
    loss /= factor
    level, _, first_quantile, first_excess, width = tail
    state, moves = model.forecast[0], model.volatility[0]
    is_ready = state["count"] >= FIRST_LOSSES
    state["count"] += 1
    # An unchanged price says how often prices move, which the quantile learns, but not how far.
    is_move = abs(loss) > _SMALLEST_MOVE
    state["unchanged"] = 0 if is_move else state["unchanged"] + 1
    if is_ready and scale > 0 and state["unchanged"] <= _STALE_AFTER:
        _learn_tail(level, width, state, (loss - moves["drift"]) / scale - offset)
    weight = min(factor, 1.0)  # a thin hour says less about volatility than a busy one
    if is_move and volatility.learn(
        moves, model.gauges, model.trends, model.latest_moves, loss, state["count"], weight
    ):
        state["steps"] = state["breaches"] = state["averaged"] = 0
        state["quantile"], state["excess"] = first_quantile, first_excess


@piece
def _average(state: Any, moves: Any, loss: float) -> None:
    """Take loss / factor into the recent and the usual size, whose memories go by days."""
    if abs(loss) <= _SMALLEST_MOVE or moves["scale"] <= 0 or state["count"] < FIRST_LOSSES:
        return
    if state["averaged"] == 0:
        state["recent"] = state["usual"] = moves["base"]
        state["averaged"] = FIRST_LOSSES
    state["averaged"] += 1
    size = min(abs(loss - moves["drift"]), volatility.WILDEST_MOVE * moves["scale"])
    state["recent"] += (size - state["recent"]) / min(state["averaged"], _RECENT_DAYS * state["per_day"])
    state["usual"] += (size - state["usual"]) / min(state["averaged"], _USUAL_DAYS * state["per_day"])


@piece
def _pause_scale(state: Any, scale: float) -> float:
    if state["averaged"] == 0 or scale <= 0:
        return scale
    return float(
        scale * (state["recent"] / scale) ** _RECENT_SHARE * (state["usual"] / scale) ** _USUAL_SHARE
    )


@piece
def _learn_season(tail: Tail, model: Model, season: Season, loss: float, start_ns: int, gap: float) -> Lesson:
    level, rarity, _, _, width = tail
    state, moves = model.forecast[0], model.volatility[0]
    timetable, cells = season.season[0], season.season_cells
    state["per_day"], state["on_bars"] = pauses.losses_per_day(timetable), not pauses.is_irregular(timetable)
    is_ready = state["averaged"] > 0 and moves["scale"] > 0
    has_size = is_ready and abs(loss) > _SMALLEST_MOVE
    kind, place = pauses.kind_of_gap(timetable, gap), place_of(season, start_ns)
    learn_closing(timetable, cells, place.slot, kind > BREAK)
    if kind == NO_PAUSE:
        factor, scale = ordinary_factor(timetable, cells, place), moves["scale"]
        cell, gain = cells[place.slot], _SLOT_GAIN * worth_to_slot(timetable, cells)
        if has_size:
            steady = state["recent"] * math.sqrt(state["usual"] / state["recent"])
            learn_ordinary(timetable, cells, place, abs(loss - factor * moves["drift"]) / steady)
    else:
        factor, scale = pause_factor(timetable, cells, gap), _pause_scale(state, moves["scale"])
        cell, gain = cells[pause_cell(gap)], _PAUSE_GAIN
        if has_size:
            learn_pause(cells, gap, abs(loss / factor - moves["drift"]) / scale)
        if has_size and kind != BREAK:
            volatility.rest(model.gauges, state["recent"], _NIGHT_DAYS * state["per_day"])
    offset = cell["offset"]
    if is_ready and state["unchanged"] < _STALE_AFTER:
        breached = (loss / factor - moves["drift"]) / scale - offset > state["quantile"]
        cell["offset"] += gain * width * math.sqrt(0.01 / max(rarity, 0.01)) * (breached - (1 - level))
    _average(state, moves, loss / factor)
    return factor, scale, offset


@piece
def _learn_timed(tail: Tail, model: Model, season: Season, loss: float, start_ns: int, end_ns: int) -> Lesson:
    timetable = season.season[0]
    if pauses.is_intraday(timetable):
        lesson = _learn_season(tail, model, season, loss, start_ns, pauses.gap_between(start_ns, end_ns))
    else:
        lesson = 1.0, model.volatility[0]["scale"], 0.0
        model.forecast[0]["per_day"] = model.forecast[0]["on_bars"] = 0
    pauses.learn(timetable, season.season_stops, season.season_stop_days, start_ns, end_ns)
    return lesson


@inlined
def learn(tail: Tail, model: Model, season: Season, loss: float, start_ns: int, end_ns: int) -> float:
    """Take in one loss. Returns the factor that it was divided by."""
    lesson = 1.0, model.volatility[0]["scale"], 0.0
    if start_ns != UNTIMED and end_ns != UNTIMED and len(season.season_cells) > 1:
        lesson = _learn_timed(tail, model, season, loss, start_ns, end_ns)
    _take(tail, model, loss, lesson)
    return lesson[0]


@piece
def _risk(state: Any, drift: float, factor: float, scale: float, offset: float) -> Risk:
    return factor * (drift + scale * (state["quantile"] + offset)), factor * scale * state["excess"]


@piece
def _pause_risk(state: Any, moves: Any, timetable: Any, cells: Records, length: float) -> Risk:
    factor, scale = pause_factor(timetable, cells, length), _pause_scale(state, moves["scale"])
    return _risk(state, moves["drift"], factor, scale, cells[pause_cell(length)]["offset"])


@piece
def _timed_risk(level: float, state: Any, moves: Any, season: Season, start_ns: int, end_ns: int) -> Risk:
    timetable, cells = season.season[0], season.season_cells
    place = place_of(season, start_ns)
    if end_ns == UNTIMED:
        chance, length = next_pause(season, place.slot, start_ns)
    else:
        length = pauses.gap_between(start_ns, end_ns)
        chance = 0.0 if pauses.kind_of_gap(timetable, length) == NO_PAUSE else 1.0
    if chance > 1 - _NEGLIGIBLE:
        return _pause_risk(state, moves, timetable, cells, length)
    factor = ordinary_factor(timetable, cells, place)
    ordinary = _risk(state, moves["drift"], factor, moves["scale"], cells[place.slot]["offset"])
    if chance < _NEGLIGIBLE:
        return ordinary
    return mix(level, chance, _pause_risk(state, moves, timetable, cells, length), ordinary)


@inlined
def aim(tail: Tail, model: Model, season: Season, start_ns: int, end_ns: int) -> None:
    """Set VaR and CVaR for the next loss, whose end may be UNTIMED for not yet known."""
    state, moves = model.forecast[0], model.volatility[0]
    if start_ns != UNTIMED and pauses.is_intraday(season.season[0]):
        var, excess = _timed_risk(tail[0], state, moves, season, start_ns, end_ns)
    else:
        var, excess = _risk(state, moves["drift"], 1.0, moves["scale"], 0.0)
    state["var"], state["cvar"] = var, var + excess


@piece
def overnight(tail: Tail, model: Model, season: Season) -> float:
    """The VaR across the day's usual pause, or NaN if none is learnt."""
    state, timetable = model.forecast[0], season.season[0]
    if state["count"] < FIRST_LOSSES or not pauses.is_intraday(timetable):
        return math.nan
    length = pauses.daily_pause(timetable, season.season_stops, season.season_stop_days)
    if length == 0:
        return math.nan
    return _pause_risk(state, model.volatility[0], timetable, season.season_cells, length)[0]


@piece
def relearn(tail: Tail, model: Model, losses: Floats, factors: Floats) -> None:
    """Start afresh and learn from past losses, with the factors that `learn` gave. Call `aim` next."""
    state, moves = model.forecast[0], model.volatility[0]
    state["count"] = state["unchanged"] = state["steps"] = state["breaches"] = state["averaged"] = 0
    state["quantile"] = state["excess"] = state["recent"] = state["usual"] = 0.0
    volatility.forget(moves, model.gauges, model.trends, model.latest_moves)
    for row in range(len(losses)):
        if state["per_day"] > 0:
            _average(state, moves, losses[row] / factors[row])
        _take(tail, model, losses[row], (factors[row], moves["scale"], 0.0))
    var, excess = _risk(state, moves["drift"], 1.0, moves["scale"], 0.0)
    state["var"], state["cvar"] = var, var + excess


@piece
def change_level(old_tail: Tail, new_tail: Tail, model: Model, season: Season) -> None:
    """Move the tail to another level, keeping what it showed of being fatter than the logistic."""
    state = model.forecast[0]
    old_level, _, old_quantile, old_excess, _ = old_tail
    new_level, _, new_quantile, new_excess, _ = new_tail
    if old_level == new_level or state["excess"] == 0:
        return
    stretch = state["excess"] / old_excess
    if min(old_level, new_level) <= 0.5:  # one tail says nothing of the other
        state["quantile"], state["excess"] = new_quantile, new_excess
    else:
        outward = new_quantile / old_quantile
        state["quantile"] *= min(outward, 1.0)
        state["quantile"] += stretch * max(new_quantile - old_quantile, 0.0)
        state["excess"] = new_excess * stretch ** min(outward, _FATTENING)
    state["steps"] = state["breaches"] = 0  # it is a first guess again
    for index in range(len(season.season_cells)):
        season.season_cells[index]["offset"] = 0.0
