"""Several tables in one file, one below the other. Sorted by time, they would pass for one series."""

from collections import Counter
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tickstep.files.formats.grid import Grid, Mask, as_text, mask
from tickstep.files.layout.cells import look_of
from tickstep.files.layout.data_rows import Sieve
from tickstep.files.questions import Unclear
from tickstep.files.times.timestamps import NO_TIME, Times
from tickstep.files.vocabulary import key
from tickstep.problems import quoted
from tickstep.validation import listed

Rows = NDArray[np.intp]

# With nothing between them, two runs are two series only if they have this many times in common.
_LEAST_SHARED = 5
_LONGEST_GAP = 20


def refuse_other_header(grid: Grid, sieve: Sieve, columns: list[str]) -> None:
    """The header again must name the same columns."""
    for name in columns:
        for cell in as_text(grid.columns[name].filter(sieve.headers)).unique(maintain_order=True):
            if cell and key(cell) != key(name):
                row = int((sieve.headers & mask(as_text(grid.columns[name]) == cell)).argmax())
                reason = f"another table begins, with {quoted(cell)} in place of {quoted(name)}"
                raise grid.refusal(row, f"{reason}; give each table a file of its own")


def keep_one_table(
    grid: Grid, sieve: Sieve, times: Times, time: str, values: list[NDArray[Any]], asked: str | None
) -> bool:
    """If tables cover the same time, join them or keep the one asked for. Whether there were such tables."""
    rows = np.flatnonzero(sieve.kept)
    is_text = sieve.headers.copy()
    is_text[times == NO_TIME] |= mask(as_text(grid.columns[time].filter(times == NO_TIME)) != "")
    tables = np.split(rows, np.flatnonzero(np.diff(np.cumsum(is_text)[rows])) + 1)
    spans = sorted((times[each].min(), times[each].max()) for each in tables)
    if not any(later[0] < earlier[1] for earlier, later in pairwise(spans)):
        tables = _repeating_runs(rows, times[rows])
    if len(tables) < 2:
        return False
    if asked is None and (is_again := _repeated_rows(tables, times, values)) is not None:
        sieve.skip(is_again, "given twice, where downloads overlap")
        return True
    titles = [grid.title, *(_title_above(grid, each[0]) for each in tables[1:])]
    counts = Counter(titles)
    names = [
        title if title and counts[title] == 1 else grid.place(each[0])
        for title, each in zip(titles, tables, strict=True)
    ]
    if asked in names:
        others = np.ones(len(times), np.bool_)
        others[tables[names.index(asked)]] = False
        sieve.skip(others, f"of {listed(name for name in names if name != asked)}")
    elif asked != "all":
        doubt = f"the file has {len(names):,} series over the same time, one below the other"
        doubt += f" (the second from {grid.place(tables[1][0])})"
        if not is_text.any() and (times[rows] % (86_400 * 10**9)).any():
            doubt += ". If the clocks went back there, the times need their offset from UTC instead"
        raise Unclear(doubt, "symbol", names)
    return True


def _repeated_rows(tables: list[Rows], times: Times, values: list[NDArray[Any]]) -> Mask | None:
    """The rows that an earlier table has too. None unless the tables agree wherever they overlap."""
    is_again = np.zeros(len(times), np.bool_)
    joined, *others = [rows[np.argsort(times[rows], kind="stable")] for rows in tables]
    for rows in others:
        # Trades that share a time are matched in turn.
        turn = np.arange(len(rows)) - np.searchsorted(times[rows], times[rows])
        twins = joined[np.minimum(np.searchsorted(times[joined], times[rows]) + turn, len(joined) - 1)]
        is_shared = times[twins] == times[rows]
        if not all(np.array_equal(each[rows[is_shared]], each[twins[is_shared]], True) for each in values):
            return None
        is_within = (times[rows] > times[joined[0]]) & (times[rows] < times[joined[-1]])
        is_covered = (times[joined] > times[rows[0]]) & (times[joined] < times[rows[-1]])
        if 0.9 * min(np.count_nonzero(is_within), np.count_nonzero(is_covered)) > np.count_nonzero(is_shared):
            return None
        is_again[rows[is_shared]] = True
        joined = np.concatenate([joined, rows[~is_shared]])
        joined = joined[np.argsort(times[joined], kind="stable")]
    return is_again if is_again.any() else None


def _repeating_runs(rows: Rows, times: Times) -> list[Rows]:
    """The runs, if the file goes through the same times again, each of them once in a run."""
    steps = np.sign(np.diff(times))
    turns = np.flatnonzero(steps != (1 if steps.sum() >= 0 else -1))
    if not len(turns) or len(turns) * _LEAST_SHARED > len(rows) or not steps[turns].all():
        return []
    is_repeated = len(times) - len(np.unique(times)) >= _LEAST_SHARED * len(turns)
    is_two_series = is_repeated or (len(turns) <= 2 and _differ_in_pace(np.split(times, turns + 1)))
    return np.split(rows, turns + 1) if is_two_series else []


def _differ_in_pace(runs: list[Times]) -> bool:
    """Whether they cover the same time, one by years, say, and another by months."""
    if min(map(len, runs)) < _LEAST_SHARED or max(map(np.min, runs)) >= min(map(np.max, runs)):
        return False
    paces = [np.median(np.abs(np.diff(run))) for run in runs]
    return bool(max(paces) > 2.5 * min(paces) >= 2.5 * 86_400 * 10**9)


def _title_above(grid: Grid, row: int) -> str:
    first, *others = list(grid.columns)[:20]
    for above in range(row - 1, max(row - _LONGEST_GAP, -1), -1):
        cells = [grid.text(name, above) for name in (first, *others)]
        if {"date", "number"} & set(map(look_of, cells)):
            break
        if cells[0] and not any(cells[1:]):
            return cells[0]
    return ""
