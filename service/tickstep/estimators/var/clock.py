"""Cuts a stream of ticks into the periods over which losses are taken."""

import numpy as np

from tickstep.approximation.compiling import kernel
from tickstep.estimators.var.method import Records
from tickstep.runtime.kind import Batch, Integers, State

# What a row means for the valuation, as flags.
IS_TRADE = 1
IS_LATE = 2
CLOSES_BEFORE = 4  # the open period ended before this price
CLOSES_AFTER = 8  # this price ends the open period
TAKES_LOSS = 16  # the period that closes had an opening price for every symbol, and no pause
RESUMES = 32  # the symbol's first price since a pause, or ever

_CLOCK = np.dtype(
    [
        ("latest_ns", "i8"),  # of any symbol
        ("symbols_priced", "i8"),
        ("pauses", "i8"),
        ("is_whole", "i8"),  # whether the open period will take a loss
    ]
)
_SYMBOL_CLOCK = np.dtype([("is_priced", "i8"), ("latest_ns", "i8"), ("pauses", "i8")])


class Clock:
    def __init__(self, symbols: int, horizon_seconds: float | None, max_gap_seconds: float | None) -> None:
        self._symbols = symbols
        self._horizon_ns = round((horizon_seconds or 0) * 1e9)
        self._max_gap_ns = round((max_gap_seconds or 0) * 1e9)

    def start(self) -> State:
        return {"clock": np.zeros(1, _CLOCK), "symbol_clocks": np.zeros(self._symbols, _SYMBOL_CLOCK)}

    def advance(self, state: State, batch: Batch, symbols: Integers) -> Integers:
        """The flags of each row. `symbols` is -1 where the row is a trade."""
        return _advance(
            self._horizon_ns,
            self._max_gap_ns,
            state["clock"],
            state["symbol_clocks"],
            symbols,
            batch.times,
            batch.stamped,
        )


@kernel
def _advance(
    horizon_ns: int,
    max_gap_ns: int,
    clocks: Records,
    symbol_clocks: Records,
    symbols: Integers,
    times: Integers,
    stamped: Records,
) -> Integers:
    clock = clocks[0]
    events = np.empty(len(times), np.int64)
    for row in range(len(times)):
        if symbols[row] < 0:
            events[row] = IS_TRADE
            continue
        own, time = symbol_clocks[symbols[row]], times[row]
        if own["is_priced"] and time < own["latest_ns"]:
            if not stamped[row]:
                events[row] = IS_LATE
                continue
            time = own["latest_ns"]
        if clock["symbols_priced"] == 0:
            clock["latest_ns"] = time
        before, now = clock["latest_ns"], max(clock["latest_ns"], time)

        event = 0
        if horizon_ns and now // horizon_ns > before // horizon_ns:
            event = CLOSES_BEFORE | (TAKES_LOSS if clock["is_whole"] else 0)
            clock["is_whole"] = clock["symbols_priced"] == len(symbol_clocks)
        # Unsigned, since two times can be further apart than a signed difference holds.
        if max_gap_ns and np.uint64(now) - np.uint64(before) > np.uint64(max_gap_ns):
            clock["pauses"] += 1
            clock["is_whole"] = 0
        if not horizon_ns:
            event = CLOSES_AFTER | (TAKES_LOSS if clock["is_whole"] else 0)
            clock["is_whole"] = 1
        if not own["is_priced"] or own["pauses"] != clock["pauses"]:
            event |= RESUMES

        clock["symbols_priced"] += 1 - own["is_priced"]
        clock["latest_ns"] = now
        own["is_priced"], own["latest_ns"], own["pauses"] = 1, time, clock["pauses"]
        events[row] = event
    return events
