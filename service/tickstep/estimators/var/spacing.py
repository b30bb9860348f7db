"""Notices when data with no horizon start to come at another pace, as live ticks do after daily history."""

import math
from typing import Any

from tickstep.approximation.compiling import piece
from tickstep.estimators.var.handle import ledger_of
from tickstep.estimators.var.risk import EVENT_LOSSES

# A spacing is odd beyond this ratio to the usual one, widened by so many spreads: trades come in bursts.
_ODD_RATIO, _SPREADS = 8.0, 4.0
# Odd spacings on end that make a change. Fewer would take a quiet spell for one.
_STREAK = 7
# Spacings before any is judged, and how many the usual one remembers.
_FEWEST, _MEMORY = 10, 200
# Lets the centre and the spread move off a feed that has so far been perfectly regular.
_SLACK = 0.2


@piece
def watch_spacing(t: Any, time: int, is_own: bool) -> None:
    """A time set at the commit can show a change, but teaches no spacing."""
    ledger = ledger_of(t)
    if not is_own and ledger["spacings"] < _FEWEST:
        return
    gap = float(time) - float(ledger["latest"]) if ledger["has_latest"] else -1.0
    ledger["latest"], ledger["has_latest"] = time, 1
    if gap < 0 or (gap == 0 and ledger["odd_spacings"] >= 0):  # many data share a time, at any pace
        return
    size = math.log(gap) if gap > 0 else ledger["spacing_now"]
    distance = size - ledger["spacing"]
    if (
        ledger["spacings"] >= _FEWEST
        and abs(distance) > math.log(_ODD_RATIO) + _SPREADS * ledger["spacing_spread"]
    ):
        side = 1 if distance > 0 else -1
        ledger["odd_spacings"] = side + (ledger["odd_spacings"] if side * ledger["odd_spacings"] > 0 else 0)
        if ledger["losses"] >= ledger["spacing_until"]:
            ledger["spacing_was"], ledger["spacing_now"] = ledger["spacing"], size
        if abs(ledger["odd_spacings"]) == _STREAK:
            ledger["spacing_since"], ledger["spacing_until"] = time, ledger["losses"] + EVENT_LOSSES
            ledger["spacings"] = ledger["odd_spacings"] = 0
        return
    ledger["odd_spacings"] = 0
    if not is_own:
        return
    ledger["spacings"] += 1
    if ledger["spacings"] == 1:
        ledger["spacing"], ledger["spacing_spread"] = size, 0.0
        return
    rate, reach = 1 / min(ledger["spacings"], _MEMORY), 2 * ledger["spacing_spread"] + _SLACK
    if ledger["spacings"] <= _FEWEST:
        reach = math.inf
    ledger["spacing"] += rate * min(max(distance, -reach), reach)
    ledger["spacing_spread"] += rate * (min(abs(distance), reach) - ledger["spacing_spread"])
