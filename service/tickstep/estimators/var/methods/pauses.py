"""When a market trades: how far apart its losses are, which gaps are pauses, and where to expect one.

Times are nanoseconds of the local wall clock. A few *stops* remember the times of day at which pauses began,
each with its chance and its length on every weekday.
"""

import math
from typing import Any

import numpy as np

from tickstep.approximation.compiling import piece
from tickstep.estimators.var.methods.columns import Records

SECOND = 10**9
MINUTE, HOUR, DAY = 60 * SECOND, 3600 * SECOND, 86400 * SECOND
WEEKDAYS = 7
NO_PAUSE, BREAK, NIGHT, WEEKEND = 0, 1, 2, 3
_SHORTEST_NIGHT, _SHORTEST_WEEKEND = 4 * HOUR, 36 * HOUR

# A gap is a pause beyond this many spacings plus this many of their mean deviations, within these bounds.
# Lower values take a thin symbol's silences for pauses; higher ones miss a lunch break.
_PAUSE_SPACINGS, _PAUSE_DEVIATIONS = 2.5, 6.0
_SHORTEST_PAUSE, _LONGEST_SPACING = 10 * MINUTE, 12 * HOUR
# Gaps are irregular if they deviate by this share of the spacing, as when one bar in six is missing.
_IRREGULAR = 0.25
# The spacing is known after this many gaps, and is learnt afresh after this many pauses on end.
_FIRST_GAPS, _MOST_PAUSES = 4, 8
# The spacing remembers a day's gaps, and at least this many.
_SPACING_MEMORY = 50.0
# Of what is learnt once a day or once a week. Higher follows new hours sooner, and a holiday misleads more.
_DAY_RATE, _WEEK_RATE = 0.1, 0.25
# A pause at a stop with less use than this, such as a half day's, does not raise its chance. A week's fading
# leaves more.
_ISOLATED = 0.25
# A market has nights if they follow this share of its days: 4/5 for stocks, and none for currencies.
_NIGHTLY = 0.4
# Enough for a close, a lunch break, their twins in daylight saving time, and room for half days.
STOPS = 6

TIMETABLE = np.dtype(
    [
        ("spacing", "f8"),  # the mean gap between losses, but for pauses
        ("deviation", "f8"),
        ("gaps", "i8"),  # behind the spacing
        ("paused", "i8"),  # pauses on end
        ("today", "i8"),  # losses so far
        ("day", "i8"),
        ("days", "i8"),  # before today
        ("per_day", "f8"),  # losses
        ("ended", "i8"),  # when the last loss did
        ("resumed", "i8"),  # when the last pause ended
        ("last_pause", "i8"),  # its kind
        ("nights", "i8"),
        ("had_night", "i8"),  # today
        ("nightly", "f8"),  # the share of days that had one
        ("night_length", "f8"),
    ]
)
STOP = np.dtype(
    [
        ("time", "i8"),  # of day
        ("use", "f8"),  # pauses that began here, the old ones fading; 0 for a free stop
        ("surprises", "i8"),  # on end: above 0 for pauses that came, below for those that did not
    ]
)
STOP_DAY = np.dtype([("chance", "f8"), ("length", "f8")])


@piece
def day_and_time(time_ns: int) -> tuple[int, int]:
    """A bar dated at its last second ends at the same time as one dated at the next."""
    return (time_ns + SECOND) // DAY, (time_ns + SECOND) % DAY


@piece
def gap_between(start_ns: int, end_ns: int) -> float:
    """As a float, since two times can be further apart than an integer holds."""
    return float(end_ns // 1000 - start_ns // 1000) * 1000


@piece
def is_intraday(timetable: Any) -> bool:
    return bool(timetable["gaps"] >= _FIRST_GAPS)


@piece
def is_irregular(timetable: Any) -> bool:
    return bool(timetable["deviation"] > _IRREGULAR * timetable["spacing"])


@piece
def losses_per_day(timetable: Any) -> float:
    return float(max(timetable["per_day"], timetable["today"], 1.0))


@piece
def kind_of_pause(length: float) -> int:
    return BREAK if length < _SHORTEST_NIGHT else NIGHT if length < _SHORTEST_WEEKEND else WEEKEND


@piece
def kind_of_gap(timetable: Any, gap: float) -> int:
    longest = _PAUSE_SPACINGS * timetable["spacing"] + _PAUSE_DEVIATIONS * timetable["deviation"]
    return kind_of_pause(gap) if gap > min(max(longest, _SHORTEST_PAUSE), _LONGEST_SPACING) else NO_PAUSE


@piece
def last_pause(timetable: Any, start_ns: int) -> tuple[int, int]:
    """Its kind and its end, for a loss that starts at this time. `max_gap` may have dropped its own loss."""
    kind = kind_of_gap(timetable, gap_between(timetable["ended"], start_ns))
    if kind != NO_PAUSE:
        return kind, start_ns
    if start_ns < timetable["resumed"]:  # that pause was a wrong date
        return NO_PAUSE, start_ns
    return timetable["last_pause"], timetable["resumed"]


@piece
def _stop_at(timetable: Any, stops: Records, time: int) -> int:
    """The stop within half a spacing of a time of day, or −1."""
    found, nearest = -1, max(timetable["spacing"] / 2, SECOND / 2)
    for index in range(STOPS):
        apart = abs(stops[index]["time"] - time)
        if stops[index]["use"] > 0 and min(apart, DAY - apart) < nearest:
            found, nearest = index, min(apart, DAY - apart)
    return found


@piece
def expected(timetable: Any, stops: Records, stop_days: Records, start_ns: int) -> tuple[float, float]:
    """The chance that a pause starts at this time, and its length."""
    day, time = day_and_time(start_ns)
    index = _stop_at(timetable, stops, time)
    if index < 0:
        return 0.0, 0.0
    stop_day = stop_days[index * WEEKDAYS + day % WEEKDAYS]
    return stop_day["chance"], stop_day["length"]


@piece
def until_close(stops: Records, stop_days: Records, day: int, time: int) -> int:
    """How long it is until today's next likely night or weekend, or a whole day."""
    soonest = DAY
    for index in range(STOPS):
        if 0 < stops[index]["time"] - time < soonest:
            stop_day = stop_days[index * WEEKDAYS + day % WEEKDAYS]
            if stop_day["chance"] > 0.5 and stop_day["length"] >= _SHORTEST_NIGHT:
                soonest = stops[index]["time"] - time
    return soonest


@piece
def daily_pause(timetable: Any, stops: Records, stop_days: Records) -> float:
    """The length of the night, or else of the longest break that most weekdays have, or else 0."""
    if timetable["nights"] >= 2 and timetable["nightly"] > _NIGHTLY:
        return float(timetable["night_length"])
    longest = 0.0
    for index in range(STOPS):
        days, length = 0, math.inf
        for weekday in range(WEEKDAYS):
            stop_day = stop_days[index * WEEKDAYS + weekday]
            if stop_day["chance"] > 0.5 and stop_day["length"] < _SHORTEST_NIGHT:
                days, length = days + 1, min(length, stop_day["length"])
        if 2 * days > WEEKDAYS and stops[index]["use"] > 2:
            longest = max(longest, length)
    return longest


@piece
def _add_stop(timetable: Any, stops: Records, stop_days: Records, time: int, length: float) -> int:
    """In place of the least used. On the first day a pause is likely the rule, and later the exception."""
    index = 0
    for other in range(STOPS):
        if stops[other]["use"] < stops[index]["use"]:
            index = other
    stops[index]["time"], stops[index]["use"], stops[index]["surprises"] = time, 0.0, 0
    is_rule = timetable["days"] == 0 and length >= _SHORTEST_NIGHT
    for weekday in range(WEEKDAYS):
        stop_day = stop_days[index * WEEKDAYS + weekday]
        stop_day["chance"], stop_day["length"] = 1.0 if is_rule else 0.0, length
    return index


@piece
def _learn_stop(stops: Records, stop_days: Records, index: int, day: int, length: float) -> None:
    """The market came to a stop, and paused for `length`, which may be 0."""
    stop, stop_day = stops[index], stop_days[index * WEEKDAYS + day % WEEKDAYS]
    came = 1.0 if length > 0 else 0.0
    if abs(came - stop_day["chance"]) <= 0.5:
        stop["surprises"] = 0
    else:
        stop["surprises"] = max(stop["surprises"], 0) + 1 if came else min(stop["surprises"], 0) - 1
    is_isolated = came and stop["use"] < _ISOLATED
    if came:
        stop["use"] += 1
        # In logs, so that one long holiday does not turn this weekday's night into a weekend.
        rate = _WEEK_RATE / (_WEEK_RATE + (1 - _WEEK_RATE) * stop_day["chance"])
        stop_day["length"] *= (length / max(stop_day["length"], 1.0)) ** rate
    if not is_isolated:
        stop_day["chance"] += _WEEK_RATE * (came - stop_day["chance"])
    if abs(stop["surprises"]) >= 2:  # the hours have changed, so there is no need to wait for each weekday
        stop["surprises"] = 0
        for weekday in range(WEEKDAYS):
            stop_days[index * WEEKDAYS + weekday]["chance"] = came


@piece
def _turn_day(timetable: Any, stops: Records, day: int) -> None:
    if timetable["today"] > 0:
        timetable["days"] += 1
        rate = max(_DAY_RATE, 1 / timetable["days"])
        timetable["per_day"] += rate * (timetable["today"] - timetable["per_day"])
        timetable["nightly"] += rate * (timetable["had_night"] - timetable["nightly"])
        for index in range(STOPS):
            stops[index]["use"] *= 1 - _DAY_RATE
    timetable["day"], timetable["today"], timetable["had_night"] = day, 0, 0


@piece
def _learn_first_gap(timetable: Any, gap: float) -> None:
    """The spacing starts as the least of the first gaps, since one of them may be a pause."""
    if 0 < gap <= _LONGEST_SPACING:
        timetable["spacing"] = min(timetable["spacing"], gap) if timetable["gaps"] else gap
        timetable["deviation"], timetable["paused"] = 0.0, 0
        timetable["gaps"] += 1
    elif gap > 0 and timetable["gaps"] > 0:
        timetable["paused"] += 1


@piece
def _learn_spacing(timetable: Any, gap: float) -> None:
    timetable["gaps"] += 1
    timetable["paused"] = 0
    rate = 1 / min(timetable["gaps"], max(losses_per_day(timetable), _SPACING_MEMORY))
    timetable["deviation"] += rate * (abs(gap - timetable["spacing"]) - timetable["deviation"])
    timetable["spacing"] += rate * (gap - timetable["spacing"])


@piece
def _learn_night(timetable: Any, length: float) -> None:
    timetable["nights"] += 1
    timetable["had_night"] = 1
    timetable["night_length"] += max(_DAY_RATE, 1 / timetable["nights"]) * (
        length - timetable["night_length"]
    )


@piece
def learn(timetable: Any, stops: Records, stop_days: Records, start_ns: int, end_ns: int) -> None:
    """From the times of one loss."""
    gap = gap_between(start_ns, end_ns)
    if not is_intraday(timetable):
        _learn_first_gap(timetable, gap)
    elif gap >= 0:
        day, time = day_and_time(start_ns)
        if day != timetable["day"]:
            _turn_day(timetable, stops, day)
        timetable["today"] += 1
        kind, index = kind_of_gap(timetable, gap), _stop_at(timetable, stops, time)
        if kind == NO_PAUSE:
            timetable["last_pause"], timetable["resumed"] = last_pause(timetable, start_ns)
            _learn_spacing(timetable, gap)
        else:
            timetable["last_pause"], timetable["resumed"] = kind, end_ns
            timetable["paused"] += 1
            index = index if index >= 0 else _add_stop(timetable, stops, stop_days, time, gap)
        if kind == NIGHT:
            _learn_night(timetable, gap)
        if index >= 0:
            _learn_stop(stops, stop_days, index, day, 0.0 if kind == NO_PAUSE else gap)
    timetable["ended"] = end_ns
    if timetable["paused"] >= _MOST_PAUSES:
        timetable["gaps"] = timetable["paused"] = 0
