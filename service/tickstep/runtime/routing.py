"""Sorts a batch of ticks by follower."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tickstep.approximation.compiling import kernel
from tickstep.runtime.kind import Integers

NOT_YET = -1
"""In place of a symbol's index, for a follower that the routes name and whose config, as we hold it, lacks
it. It takes no tick, but is checked for being current."""


class Table(NamedTuple):
    """Route r leads to the followers in `slots[starts[r] : starts[r + 1]]`, as those of their symbols."""

    starts: Integers
    slots: Integers
    symbols: Integers


class Sorted(NamedTuple):
    """The entries of one shelf's followers, in the order sent. A *part* is those of one request for one
    follower."""

    slots: Integers
    starts: Integers  # of each follower's entries, and then their count
    symbols: Integers
    rows: Integers
    part_followers: Integers  # as indexes into `slots`
    part_requests: Integers
    part_starts: Integers  # of each part's entries, and then their count


@kernel
def reached(routes: Integers, starts: Integers, slots: Integers, slot_count: int) -> Integers:
    """The slots that those routes lead to."""
    is_reached, found, count = np.zeros(slot_count, np.bool_), np.empty(slot_count, np.int64), 0
    for route in routes:
        for slot in slots[starts[route] : starts[route + 1]]:
            if not is_reached[slot]:
                is_reached[slot], found[count], count = True, slot, count + 1
    return found[:count]


def sort_ticks(
    routes: Integers, request_of: Integers, table: Table, slots: Integers, slot_count: int
) -> Sorted:
    """For the followers in `slots`. `routes` has each tick's."""
    return Sorted(slots, *_sort(routes, request_of, tuple(table), slots, slot_count))


@kernel
def _sort(
    routes: Integers, request_of: Integers, table: tuple[Integers, ...], slots: Integers, slot_count: int
) -> tuple[Integers, ...]:
    route_starts, route_slots, route_symbols = table
    places, starts = np.zeros(slot_count, np.int32), np.zeros(len(slots) + 2, np.int64)
    for place in range(len(slots)):
        places[slots[place]] = place + 1
    for route in routes:
        for at in range(route_starts[route], route_starts[route + 1]):
            if places[route_slots[at]] and route_symbols[at] != NOT_YET:
                starts[places[route_slots[at]] + 1] += 1
    for place in range(1, len(starts)):
        starts[place] += starts[place - 1]
    symbols, rows = np.empty(starts[-1], np.int64), np.empty(starts[-1], np.int64)
    for row in range(len(routes)):
        for at in range(route_starts[routes[row]], route_starts[routes[row] + 1]):
            own = places[route_slots[at]]
            if own and route_symbols[at] != NOT_YET:
                symbols[starts[own]], rows[starts[own]] = route_symbols[at], row
                starts[own] += 1

    parts, count = np.empty((3, len(rows) + 1), np.int64), 0
    for place in range(len(slots)):
        for entry in range(starts[place], starts[place + 1]):
            request = request_of[rows[entry]]
            if entry == starts[place] or request != parts[1, count - 1]:
                parts[0, count], parts[1, count], parts[2, count] = place, request, entry
                count += 1
    parts[2, count] = len(rows)
    return starts[:-1], symbols, rows, parts[0, :count], parts[1, :count], parts[2, : count + 1]


@kernel
def counted(outcomes: NDArray[np.int8], starts: Integers) -> Integers:
    """For each flag, from the lowest, how many outcomes have it in each run that `starts` marks off."""
    counts = np.zeros((4, len(starts) - 1), np.int64)
    for run in range(len(starts) - 1):
        for outcome in outcomes[starts[run] : starts[run + 1]]:
            for flag in range(4):
                counts[flag, run] += outcome >> flag & 1
    return counts


def exercise() -> None:
    """Run every kernel here once, so that no request waits for the compiler."""
    zero, starts = np.zeros(1, np.int64), np.arange(2)
    sort_ticks(zero, zero, Table(starts, zero, zero), reached(zero, starts, zero, 1), 1)
    counted(np.zeros(1, np.int8), starts)
