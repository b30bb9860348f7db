"""Lines that were cut short, as by a download that broke off. What is left of a number still reads as one."""

import numpy as np

from tickstep.files.formats.grid import Grid, Mask
from tickstep.files.layout.data_rows import Sieve
from tickstep.problems import quoted

# How many rows above the last one show what its number should look like.
_FEWEST_ROWS, _MOST_ROWS = 5, 20


def skip_cut_lines(grid: Grid, sieve: Sieve, is_sound: Mask, columns: list[str], price: str | None) -> None:
    """`columns` are those that the data comes from, and `price` is the one of them that has prices."""
    names, last = list(grid.columns), len(grid.lines) - 1
    is_cut = np.zeros(last + 1, np.bool_)
    doubtful = [
        row
        for row, ending in grid.short_rows.items()
        if sieve.kept[row] and ending in columns and grid.text(ending, row)
    ]
    is_open = grid.is_unfinished and is_sound[last] and (grid.overflows is None or not grid.overflows[last])
    if last in doubtful:
        is_cut[doubtful.pop()] = True
    elif is_open and sieve.kept[last] and names[-1] in columns and last >= _FEWEST_ROWS:
        cell = grid.text(names[-1], last)
        above = [grid.text(names[-1], row) for row in range(max(last - _MOST_ROWS, 0), last)]
        if cell and len(cell) < min(map(len, filter(None, above)), default=0):
            is_cut[last] = names[-1] == price and _has_lost_digits(cell, above)
            if not is_cut[last]:
                grid.notes.append(f"The file ends at {quoted(cell)} with no line end; it may be cut short.")
    sieve.skip(is_cut, "cut short")
    if doubtful:
        first = grid.place(doubtful[0])
        grid.notes.append(f"Rows with fewer cells than the rest, which count: {len(doubtful):,} ({first}).")


def _has_lost_digits(cell: str, above: list[str]) -> bool:
    """38 below 3783.22. A price may fall from 100.5 to 99, but hardly to a fifth."""
    wholes = [each.partition(".")[0].replace(",", "") for each in above]
    sizes = [float(each) for each in wholes if each.isdecimal()]
    return cell.isdecimal() and len(sizes) >= _FEWEST_ROWS and 5 * float(cell) < min(sizes)
