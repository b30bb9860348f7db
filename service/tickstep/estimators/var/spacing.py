"""The usual time between losses, which shows a long gap, or a change as from daily history to ticks."""

import math
from typing import Any

from tickstep.approximation.compiling import piece
from tickstep.estimators.var.handle import ledger_of, period_of
from tickstep.estimators.var.risk import EVENT_LOSSES
from tickstep.runtime.times import DAY

# A spacing is odd beyond this ratio to the usual one, widened by so many spreads: trades come in bursts.
_ODD_RATIO, _SPREADS = 8.0, 4.0
# Below this spread, data come as bars do. Two spacings this close, in logarithms, are those of bars too.
_STEADY_SPREAD, _SAME_SPACING = 0.6, 0.02
# Odd spacings that make a change. Fewer would take a quiet spell for one.
_STREAK = 7
# Spacings before any is judged, and how many the usual one remembers.
_FEWEST, _MEMORY = 10, 200
# Lets the centre and the spread move off a feed that has so far been perfectly regular.
_SLACK = 0.2
# In usual spacings, the longest gap in daily data that is still a holiday. China's New Year takes 11 days.
_LONGEST_HOLIDAY = 12.0


@piece
def learn_spacing(t: Any, size: float) -> None:
    """From the logarithm of one spacing."""
    ledger = ledger_of(t)
    ledger["spacings"] += 1
    if ledger["spacings"] == 1:
        ledger["spacing"], ledger["spacing_spread"] = size, 0.0
        return
    rate, distance = 1 / min(ledger["spacings"], _MEMORY), size - ledger["spacing"]
    reach = math.inf if ledger["spacings"] <= _FEWEST else 2 * ledger["spacing_spread"] + _SLACK
    ledger["spacing"] += rate * min(max(distance, -reach), reach)
    ledger["spacing_spread"] += rate * (min(abs(distance), reach) - ledger["spacing_spread"])


@piece
def _is_daily(ledger: Any) -> bool:
    """Whether losses are known to come once a day, or less often."""
    return bool(ledger["spacings"] >= _FEWEST and ledger["spacing"] > math.log(0.75 * DAY))


@piece
def _odd_side(t: Any, size: float) -> int:
    """1 for a spacing that is oddly long, −1 for one that is oddly short, and 0 for any other."""
    ledger = ledger_of(t)
    distance, spread = size - ledger["spacing"], ledger["spacing_spread"]
    if ledger["spacings"] < _FEWEST or abs(distance) <= math.log(_ODD_RATIO):
        return 0
    is_like_bars = distance > 0 and abs(size - ledger["spacing_now"]) < _SAME_SPACING
    if ledger["losses"] >= ledger["spacing_until"]:
        ledger["spacing_was"], ledger["spacing_now"] = ledger["spacing"], size
    if spread < _STEADY_SPREAD or is_like_bars or abs(distance) > math.log(_ODD_RATIO) + _SPREADS * spread:
        return 1 if distance > 0 else -1
    return 0


@piece
def watch_spacing(t: Any, time: int, is_own: bool) -> None:
    """For data with no horizon. A time set at the commit can show a change, but teaches no spacing."""
    ledger = ledger_of(t)
    if not is_own and ledger["spacings"] < _FEWEST:
        return
    gap = float(time) - float(ledger["latest"]) if ledger["has_latest"] else -1.0
    ledger["latest"], ledger["has_latest"] = time, 1
    streak = ledger["odd_spacings"]
    if gap < 0 or (gap == 0 and streak >= 0):  # many data share a time, at any pace
        return
    size = math.log(gap) if gap > 0 else ledger["spacing_now"]
    side = _odd_side(t, size) if gap > 0 else -1
    if side:
        ledger["odd_spacings"] = side + (streak if side * streak > 0 else 0)
        if abs(ledger["odd_spacings"]) == _STREAK:
            ledger["spacing_since"], ledger["spacing_until"] = time, ledger["losses"] + EVENT_LOSSES
            ledger["spacings"] = ledger["odd_spacings"] = 0
        return
    # Hourly bars after daily ones have a night among them, which must not start the count afresh.
    ledger["odd_spacings"] = streak + 1 if streak < 0 and _is_daily(ledger) else 0
    if is_own:
        learn_spacing(t, size)


@piece
def stretch_of(t: Any) -> float:
    """For the open period's loss: the root of how many usual ones it spans, if that is beyond any holiday.

    Within the day it is 1, since the time of day accounts for pauses.
    """
    ledger, period = ledger_of(t), period_of(t)
    if not _is_daily(ledger):
        return 1.0
    spans = (float(period["ends"]) - float(period["loss_from"])) / math.exp(ledger["spacing"])
    return math.sqrt(spans) if spans > _LONGEST_HOLIDAY else 1.0
