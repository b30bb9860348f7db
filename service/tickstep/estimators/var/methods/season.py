"""How large a loss is at each time of day, and across a pause, as a factor on the usual size.

    ordinary loss:   factor = term of its slot × term of its weekday
    across a pause:  factor = √(1 + idle share × length / spacing) × term of its kind × term of a weekend

Each term lives in a *cell*, as a running mean of the sizes of the losses that it applied to, with the other
terms taken out. A *slot* is a quarter of an hour, or the horizon if that is longer. Just after a pause and
just before the close, volatility changes too fast for slots, so a line through a few *knots* stands in.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from tickstep.approximation.compiling import piece
from tickstep.estimators.var.methods import pauses
from tickstep.estimators.var.methods.columns import Records
from tickstep.estimators.var.methods.pauses import (
    BREAK,
    DAY,
    MINUTE,
    NO_PAUSE,
    SECOND,
    STOPS,
    WEEKDAYS,
    WEEKEND,
)
from tickstep.runtime.kind import State

UNTIMED = -(2**63)

_MOST_SLOTS = 96  # more would follow a scheduled release more closely, and grow every tracker's state
# Knots lie 0, 3, 9 and 21 minutes from the pause, and the line meets the slots at 45. Closer knots follow a
# sharper open, and each has fewer losses to learn from.
_KNOTS, _KNOT_MINUTES = 4, 3.0
# Where each group of cells starts. Those that every loss changes come first, next to the timetable.
_MEAN_FACTOR, _WEEKDAY = 0, 1
_BREAK = _WEEKDAY + WEEKDAYS
_NIGHT, _WEEKEND, _AFTER_BREAK = _BREAK + 1, _BREAK + 2, _BREAK + 3
_AFTER_NIGHT = _AFTER_BREAK + _KNOTS
_BEFORE_CLOSE = _AFTER_NIGHT + _KNOTS
_SLOT = _BEFORE_CLOSE + _KNOTS

# How many losses the first guess of a term is worth. More is steadier, and slower to see a real difference.
_SLOT_PRIOR = 16.0
_KNOT_PRIOR = 4.0
_WEEKDAY_PRIOR = 100.0
_PAUSE_PRIOR = 3.0
_WEEKEND_PRIOR = 30.0
# A pause's first guess can be off tenfold, so its worth halves after this many pauses, and goes on falling.
_PAUSE_PRIOR_FADES = 10.0
# How many losses a term remembers. More is steadier, and slower to follow a change in the market's habits.
_MEMORY, _WEEKDAY_MEMORY = 200.0, 1000.0
# Losses close in time share their volatility, so one day's are worth at most this many to a cell.
_DAYS_WORTH = 8.0
# The most losses that a slot borrows from each neighbour. More is steadier, and blurs a young shape.
_BORROWED = 8.0
# Until pauses show their own size, a closed market has this share of an open one's variance per hour.
_IDLE_SHARE = 0.2
# One loss counts for at most this many of its expected size, so that a mistyped price does little harm.
_WILDEST = 5.0
# Per day, of a slot's share of nights. Higher follows a thin symbol's habits sooner, and jitters more.
_CLOSING_RATE = 0.05
# No term leaves this range, however odd the data.
_SMALLEST_TERM, _LARGEST_TERM = 0.02, 100.0

_CELL = np.dtype(
    [
        ("above", "f8"),  # the running mean, less 1
        ("weight", "f8"),  # in losses
        ("offset", "f8"),  # of the quantile, in scales, for a slot or a kind of pause
        ("closing", "f8"),  # the share of a slot's losses that crossed a night
    ]
)


class Season(NamedTuple):
    season: Records  # the timetable
    season_cells: Records
    season_stops: Records
    season_stop_days: Records


class Place(NamedTuple):
    """The cells of an ordinary loss."""

    slot: int
    weekday: int
    near: int  # the knots on either side; the slot itself beyond the last
    far: int
    along: float  # from near to far


def start(horizon_ns: int) -> State:
    """For a horizon, or for 0 if there is none."""
    slots = min(_MOST_SLOTS, -(-DAY // horizon_ns)) if horizon_ns else _MOST_SLOTS
    has_day = slots > 1
    return {
        "season": np.zeros(1, pauses.TIMETABLE),
        "season_cells": np.zeros(_SLOT + slots if has_day else 1, _CELL),
        "season_stops": np.zeros(STOPS if has_day else 1, pauses.STOP),
        "season_stop_days": np.zeros(STOPS * WEEKDAYS if has_day else 1, pauses.STOP_DAY),
    }


def is_sound(state: State) -> bool:
    """Whether its counters are safe to divide by, and lead only to cells that it has."""
    timetable, cells = state["season"][0], state["season_cells"]
    counters = [timetable[name] for name in ("spacing", "gaps", "paused", "today", "days", "nights")]
    return bool(min(*counters, cells["weight"].min()) >= 0 and (len(cells) > 1 or timetable["gaps"] == 0))


@piece
def _slot_length(cells: Records) -> float:
    return DAY / (len(cells) - _SLOT)


@piece
def place_of(season: Season, start_ns: int) -> Place:
    timetable, cells = season.season[0], season.season_cells
    day, time = pauses.day_and_time(start_ns)
    slot, weekday = _SLOT + time * (len(cells) - _SLOT) // DAY, _WEEKDAY + day % WEEKDAYS
    if timetable["spacing"] > _slot_length(cells) / 2:
        return Place(slot, weekday, slot, slot, 0.0)
    first = _BEFORE_CLOSE
    until = pauses.until_close(season.season_stops, season.season_stop_days, day, time)
    distance = max(until - timetable["spacing"], 0.0)
    kind, resumed = pauses.last_pause(timetable, start_ns)
    since = pauses.gap_between(resumed, start_ns)
    if kind != NO_PAUSE and since < distance:
        first, distance = _AFTER_BREAK if kind == BREAK else _AFTER_NIGHT, since
    position = math.log2(1 + distance / (_KNOT_MINUTES * MINUTE))
    if not 0 <= position < _KNOTS:
        return Place(slot, weekday, slot, slot, 0.0)
    knot = int(position)
    return Place(
        slot, weekday, first + knot, first + knot + 1 if knot + 1 < _KNOTS else slot, position - knot
    )


@piece
def _term(cell: Any, guess: float, prior: float) -> float:
    return float((prior * guess + cell["weight"] * (1 + cell["above"])) / (prior + cell["weight"]))


@piece
def _terms(cells: Records, place: Place) -> tuple[float, float, float]:
    """Of the near knot, the far one and the weekday."""
    slot, slots = place.slot, len(cells) - _SLOT
    weight, above = _SLOT_PRIOR, 0.0
    for side in (-1, 1):
        neighbour = cells[_SLOT + (slot - _SLOT + side) % slots]
        borrowed = min(neighbour["weight"], _BORROWED)
        weight, above = weight + borrowed, above + borrowed * neighbour["above"]
    of_slot = _term(cells[slot], 1 + above / weight, weight)
    far = of_slot if place.far == slot else _term(cells[place.far], of_slot, _KNOT_PRIOR)
    near = of_slot if place.near == slot else _term(cells[place.near], far, _KNOT_PRIOR)
    return near, far, _term(cells[place.weekday], 1.0, _WEEKDAY_PRIOR)


@piece
def ordinary_factor(timetable: Any, cells: Records, place: Place) -> float:
    if timetable["days"] == 0:  # what the first day has shown so far is news, not yet a habit
        return 1.0
    near, far, of_weekday = _terms(cells, place)
    return (near + place.along * (far - near)) * of_weekday


@piece
def _teach(cell: Any, value: float, weight: float, memory: float) -> None:
    if weight > 0:
        cell["weight"] += weight
        above = cell["above"] + weight / min(cell["weight"], memory) * (value - 1 - cell["above"])
        cell["above"] = min(max(above, _SMALLEST_TERM - 1), _LARGEST_TERM - 1)


@piece
def _worth(losses_a_day: float) -> float:
    """Of each loss, to a cell that gets this many."""
    return 1 / (1 + max(losses_a_day - 1, 0.0) / _DAYS_WORTH)


@piece
def worth_to_slot(timetable: Any, cells: Records) -> float:
    return _worth(_slot_length(cells) / max(timetable["spacing"], 1.0))


@piece
def learn_ordinary(timetable: Any, cells: Records, place: Place, size: float) -> None:
    """From a loss of this size, in units of the usual loss / factor."""
    near, far, of_weekday = _terms(cells, place)
    factor = (near + place.along * (far - near)) * of_weekday
    # Dividing by the mean factor keeps the factors near 1 on average. They would wander otherwise.
    surprise = min(size / (1 + cells[_MEAN_FACTOR]["above"]) / factor, _WILDEST)
    spacing, per_day = max(timetable["spacing"], 1.0), pauses.losses_per_day(timetable)
    for cell, term, share in ((place.near, near, 1 - place.along), (place.far, far, place.along)):
        length = _slot_length(cells)
        if cell != place.slot:
            length = _KNOT_MINUTES * MINUTE * 2.0 ** ((cell - _AFTER_BREAK) % _KNOTS - 1)
        _teach(cells[cell], surprise * term, share * _worth(length / spacing), _MEMORY)
    _teach(cells[place.weekday], surprise * of_weekday, _worth(per_day), _WEEKDAY_MEMORY)
    _teach(cells[_MEAN_FACTOR], ordinary_factor(timetable, cells, place), _worth(per_day), _MEMORY)


@piece
def learn_closing(timetable: Any, cells: Records, slot: int, is_night: bool) -> None:
    rate = _CLOSING_RATE * min(timetable["spacing"] / _slot_length(cells), 1.0)
    cells[slot]["closing"] += rate * (is_night - cells[slot]["closing"])


@piece
def next_pause(season: Season, slot: int, start_ns: int) -> tuple[float, float]:
    """The chance that a pause starts at this time, and its length."""
    timetable, closing = season.season[0], season.season_cells[slot]["closing"]
    chance, length = pauses.expected(timetable, season.season_stops, season.season_stop_days, start_ns)
    # A thin symbol's last price of the day comes at no set time, so a stop cannot catch it.
    if pauses.is_irregular(timetable) and closing > chance:
        return closing, timetable["night_length"] if timetable["nights"] else float(DAY)
    return chance, length


@piece
def pause_cell(length: float) -> int:
    """Nights and weekends share one, and a weekend's own term is on top of it."""
    return _BREAK if pauses.kind_of_pause(length) == BREAK else _NIGHT


@piece
def _pause_term(cell: Any) -> float:
    return _term(cell, 1.0, _PAUSE_PRIOR / (1 + cell["weight"] / _PAUSE_PRIOR_FADES))


@piece
def pause_factor(timetable: Any, cells: Records, length: float) -> float:
    factor = math.sqrt(1 + _IDLE_SHARE * min(length, DAY) / max(timetable["spacing"], SECOND))
    if pauses.kind_of_pause(length) == WEEKEND:
        factor *= _term(cells[_WEEKEND], 1.0, _WEEKEND_PRIOR)
    return factor * _pause_term(cells[pause_cell(length)])


@piece
def learn_pause(cells: Records, length: float, surprise: float) -> None:
    """From a loss across a pause that was `surprise` times the size expected."""
    cell, surprise = cells[pause_cell(length)], min(surprise, _WILDEST)
    _teach(cell, surprise * _pause_term(cell), 1.0, _MEMORY)
    if pauses.kind_of_pause(length) == WEEKEND:
        _teach(cells[_WEEKEND], surprise * _term(cells[_WEEKEND], 1.0, _WEEKEND_PRIOR), 1.0, _MEMORY)
