"""Takes the clock back after a tick that was dated ahead of those that follow.

Such a tick makes the clock leap, and the feed then goes on *inside* the leap. Nothing else puts ticks there:
after a real night they come later, and replayed ticks come from before it.
"""

from typing import Any

from tickstep.approximation.compiling import piece
from tickstep.estimators.var.calendar import period_end
from tickstep.estimators.var.handle import clock_of, ledger_of, period_of, quote_of, watch_of
from tickstep.estimators.var.risk import EVENT_LOSSES
from tickstep.runtime.times import DAY

BEFORE_ALL = -(2**63)

# A step of the clock is a leap beyond this many usual ones, or this many periods.
_LEAP_PACES, _LEAP_PERIODS = 5.0, 2.5
# With periods of a day or more, it must also be longer than a weekend with a holiday.
_LONG_WEEKEND = 4.5 * DAY
# No delayed feed is further behind than this.
_LONGEST_DELAY = DAY // 24
# Ticks on end inside the leap that refute it. Fewer would be fooled by late prints from the evening before.
_STRAYS = 5
# A leap stands once this many ticks, and one per symbol, have come from beyond it.
_CONFIRMATIONS = 8
# Leaps this few ticks apart are one, since wrong dates need not all be the same.
_SAME_LEAP = 3
_PACE_RATE, _WILDEST_PACE = 0.1, 3.0


@piece
def note_tick(t: Any, time: int) -> None:
    """Call it for a tick that counts, before the clock moves."""
    clock, period = clock_of(t), period_of(t)
    if not period["has_clock"]:
        # There is nothing to go back to but the feed's word, so two more ticks confirm it.
        clock["leap_from"], clock["leap_to"] = BEFORE_ALL, time
        clock["since_leap"] = _CONFIRMATIONS + t["symbols"] - 2
        return
    if time >= clock["leap_to"]:
        period["strays"] = 0
        clock["since_leap"] += clock["since_leap"] < _CONFIRMATIONS + t["symbols"]
    gap = float(time) - float(clock["latest"])
    if gap <= 0:
        return
    skips_periods = 0 < _LEAP_PERIODS * t["horizon"] < gap and (t["horizon"] < DAY or gap > _LONG_WEEKEND)
    if gap > _LEAP_PACES * clock["pace"] or skips_periods:
        if clock["since_leap"] >= _SAME_LEAP:
            clock["leap_from"], clock["since_leap"] = clock["latest"], 0
        clock["leap_to"] = time
    if clock["pace"] == 0:
        clock["pace"] = gap
    clock["pace"] += _PACE_RATE * (min(gap, _WILDEST_PACE * clock["pace"]) - clock["pace"])


@piece
def refutes_leap(t: Any, symbol: int, time: int) -> bool:
    """For a tick behind the clock."""
    clock, period, quote = clock_of(t), period_of(t), quote_of(t, symbol)
    is_late = quote["heard"] != 0 and time < quote["latest"]
    # At the leap's very start it may be a replay. So it never decides, and counts only against a lone tick.
    may_be_replay = time == clock["leap_from"] and quote["heard"] != 0 and time <= quote["latest"]
    confirmations = 1 if may_be_replay else _CONFIRMATIONS + t["symbols"]
    if not clock["leap_from"] <= time < clock["leap_to"] or clock["since_leap"] >= confirmations:
        return False
    if not is_late:
        # Symbols tick a little out of order. And a leap that comes back is another feed that runs ahead.
        behind = float(clock["leap_to"]) - float(time)
        is_back = abs(float(clock["leap_to"]) - float(period["refuted_to"])) < _CONFIRMATIONS * t["horizon"]
        near = min(_LEAP_PACES * clock["pace"], float(time) - float(clock["leap_from"]))
        is_seconded = period["strays"] > 0 and behind > near
        is_cut_off = behind > _LONGEST_DELAY and period_end(t, time) < period["ends"]
        if not (behind > t["horizon"] or is_seconded or is_cut_off) or (is_back and period["jump_until"] > 0):
            return False
    slack = 0 if is_late else t["horizon"]
    is_onward = period["strays"] > 0 and float(time) - float(period["stray_at"]) >= -slack
    period["strays"], period["stray_at"] = period["strays"] + 1 if is_onward else 1, time
    return bool(period["strays"] >= _STRAYS and not may_be_replay)


@piece
def take_clock_back(t: Any, time: int, shown: int) -> None:
    clock, period = clock_of(t), period_of(t)
    period["jump_from"], period["jump_since"] = clock["as_of"], shown
    period["jump_until"] = ledger_of(t)["losses"] + EVENT_LOSSES
    period["refuted_to"], period["strays"] = clock["leap_to"], 0
    clock["latest"], clock["as_of"], clock["leap_to"] = time, shown, time
    clock["since_leap"] = _CONFIRMATIONS + t["symbols"]
    for symbol in range(t["symbols"]):
        quote = quote_of(t, symbol)
        quote["latest"], watch_of(t, symbol)["behind"] = min(quote["latest"], time), 0
