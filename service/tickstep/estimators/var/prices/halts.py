"""Tells a halted symbol from one that seldom ticks, by how long it has been silent before."""

from typing import Any

from tickstep.approximation.compiling import piece
from tickstep.estimators.var.handle import period_of, quote_of, tape_of, watch_of

# A symbol is stale beyond this many mean silences, and more while few have been seen. Fewer would flag a
# holiday on one exchange.
_MEAN_SILENCES, _WHILE_FEW = 6.0, 30.0
# A mean silence counts as a whole period unless this many fit in one, since ticks come in bursts.
_BUSY = 10.0
# It must also be beyond this many of its second longest silence. The longest may have been a halt, but one
# that has come twice is a habit, such as another market's night.
_LONG_SILENCES = 3.0
# In periods per period: a habit is forgotten in 500 times its length.
_FORGETTING = 0.002
_MEMORY = 200


@piece
def note_price(t: Any, symbol: int, time: int) -> None:
    """Call it at a symbol's first price in a period."""
    quote, tape, watch, serial = (
        quote_of(t, symbol),
        tape_of(t, symbol),
        watch_of(t, symbol),
        period_of(t)["serial"],
    )
    if quote["heard"] and not watch["is_backfilled"]:
        silence = periods = float(serial - quote["heard"])
        if periods == 1 and t["horizon"]:  # ticks may come far more often than periods
            silence = min((float(time) - float(quote["latest"])) / t["horizon"], 1.0)
        longest = max(tape["longest_silence"] - _FORGETTING * periods, 1.0)
        second = max(tape["second_silence"] - _FORGETTING * periods, 1.0)
        tape["longest_silence"] = max(longest, silence)
        tape["second_silence"] = max(second, min(longest, silence))
        if not watch["is_stale"]:
            tape["silences"] += tape["silences"] < _MEMORY
            tape["silence"] += (silence - tape["silence"]) / tape["silences"]
    watch["is_stale"] = watch["is_backfilled"] = 0
    quote["heard"] = serial


@piece
def is_halted(t: Any, symbol: int) -> bool:
    """As the open period ends."""
    quote, tape = quote_of(t, symbol), tape_of(t, symbol)
    mean = max(tape["silence"], min(_BUSY * tape["silence"], 1.0)) if tape["silences"] else 1.0
    usual = (_MEAN_SILENCES + _WHILE_FEW / (tape["silences"] + 1)) * mean
    silence = period_of(t)["serial"] - quote["heard"] + 1
    return bool(quote["heard"] and silence > max(usual, _LONG_SILENCES * tape["second_silence"]))
