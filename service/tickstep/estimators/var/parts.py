"""The parts of a tracker's state, apart from its method's. They are the stored format.

They are grouped by how often they change: at each tick, once a period, or hardly ever. A time is in
nanoseconds. An event's `until` is the count of losses at which its alert clears.
"""

import numpy as np


def _record(floats: str = "", integers: str = "") -> np.dtype[np.void]:
    return np.dtype([(name, "f8") for name in floats.split()] + [(name, "i8") for name in integers.split()])


UNKNOWN = 1e300
"""In place of a move that was never seen. A state holds no NaN."""

LAGGING_TICKS = 6
"""Ticks on end that are over a period behind, before their symbol counts as lagging. It is more than it takes
to refute a wrong date, which makes every other symbol look behind."""

# At each tick.

CLOCK = _record(
    # The usual time between two ticks.
    floats="pace",
    # `as_of` is `latest` as it is shown. A leap is the last jump ahead, which may yet turn out a wrong date.
    integers="latest as_of leap_from leap_to since_leap",
)
QUOTE = _record(
    floats="last",
    # `heard` is the serial of the period of its last price, or 0. `final_to` ends a period that it is done
    # with.
    integers="latest heard final_to",
)

# Once a period.

LEDGER = _record(
    # The centre and spread of the logarithm of the time between data, and of the spacings around a change.
    floats="spacing spacing_spread spacing_was spacing_now",
    integers="losses latest has_latest spacings odd_spacings spacing_since spacing_until is_over over_since",
)
PERIOD = _record(
    integers=" ".join(
        [
            "serial",  # 1 for the first period
            "has_clock first_at",
            "ends is_open",
            "is_spent",  # this stretch of time has taken its loss, so what is open counts toward the next
            "is_whole",  # it has opening prices and no pause, so it will take a loss
            "has_started",  # every held symbol has had a price
            "loss_from loss_from_wall",  # where the next loss starts
            "awaited",  # no symbol before this one is still waited for
            "pauses",
            "strays stray_at refuted_to jump_since jump_until jump_from",
        ]
    )
)
TAPE = _record(
    # `cash` is the dividends since `close`, and `usual` the mean size of a period's move. A silence is the
    # number of periods from one price to the next.
    floats="close cash usual silence longest_silence second_silence",
    integers="moves silences",
)
BOOK = _record(
    # The method learns losses divided by `size`. `realised` is the open period's loss up to its last trade.
    floats="size realised opening_var opening_cvar",
    # It is flat if it holds nothing, or nothing that its kept moves would have moved.
    integers="is_flat only_looked_flat is_traded has_opening_var opened_flat moves_seen",
)
POSITION = _record(
    # `modelled` is the quantity, or the last one before the book went flat. `opening` is the quantity before
    # the open period's first move. `mark` is the price at the close or the last trade, whichever is later.
    floats="quantity modelled opening mark",
    # `unknown` counts its kept moves that are UNKNOWN. Moves are fractions unless `is_absolute`.
    integers="unknown is_absolute",
)

# Hardly ever.

WATCH = _record(
    # `owed` is a dividend that waits for a price, and `good` the price before a suspect 0.
    floats="split dividend owed good no_quote suspect",
    integers=" ".join(
        [
            "pauses split_at dividend_at",
            "is_split_announced",  # by a trade, and no tick has come since
            "is_set",  # the quantity, since the last price
            "is_backfilled",  # the price
            "is_dark",  # the open period's move is not one to learn
            "is_stale stale_since behind lagging_since has_no_quote no_quote_since",
            "is_zero zero_since zero_until check_since check_until suspect_since suspect_until joined_at",
        ]
    ),
)

# With each kept period, in a ring beside the moves.

LIVE, BACKFILLED, UNDATED = 0, 1, 2
SPAN = _record(floats="factor", integers="starts ends as_of serial origin")
