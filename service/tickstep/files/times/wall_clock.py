"""Which of a file's times are a date alone, and which instant a time with no zone stands for."""

from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tickstep.files.formats.grid import Grid, Mask, as_text, mask
from tickstep.files.series import DAY
from tickstep.files.times.timestamps import NO_TIME, Times
from tickstep.files.vocabulary import words
from tickstep.problems import Invalid, quoted
from tickstep.runtime.zones import zone_names, zone_table

_ZONED = r"(?i)(?::\d\d|\d{6})(?:[.,:]\d+)? ?(?:[AP]M)? ?(?:Z|[A-Z]{3,4}|[A-Z]* ?[-+]\d\d?(?::?\d\d)?)$"
_SAMPLE_ROWS = 200


class Placed(NamedTuple):
    times: Times
    is_date: Mask
    zone: str | None  # in which times with no zone were read, if there are any
    is_skipped: Mask  # in the hour that the clocks jump over


def place_times(
    grid: Grid, columns: list[str], written: Times, zone: str | None, symbol_column: str | None
) -> Placed:
    """`written` takes a time with no zone for UTC. `columns` are those of the date and the time of day."""
    if zone is not None and zone not in zone_names():
        raise Invalid(f'timezone: expected an IANA name such as "America/New_York", got {quoted(zone)}')
    is_date = _dates(grid, columns, written)
    rows = np.flatnonzero((written != NO_TIME) & ~is_date)
    is_skipped = np.zeros(len(written), np.bool_)
    if zone in (None, "UTC"):
        rows = rows[:: len(rows) // _SAMPLE_ROWS + 1]
    is_epoch = columns[0] in grid.epochs
    if is_epoch or not len(rows := rows[~_has_zone(grid, columns, rows)]):
        return Placed(written, is_date, None, is_skipped)
    if {"utc", "gmt"} & {word for column in columns for word in words(column)}:
        return Placed(written, is_date, None, is_skipped)
    if zone is None or zone == "UTC":
        return Placed(written, is_date, "UTC", is_skipped)
    times, walls = written.copy(), written[rows]
    first, second = _instants(walls, zone)
    times[rows] = first
    is_skipped[rows] = first > second
    twice = np.flatnonzero(first < second)
    if len(twice):
        symbols = as_text(grid.columns[symbol_column].gather(rows[twice])) if symbol_column else None
        is_newest_first = np.sign(np.diff(walls)).sum() < 0
        later = twice[_second_pass(walls[twice], symbols, is_newest_first=bool(is_newest_first))]
        times[rows[later]] = second[later]
    return Placed(times, is_date, zone, is_skipped)


def _dates(grid: Grid, columns: list[str], written: Times) -> Mask:
    """A column of nothing but midnights is dates, unless it names a zone."""
    is_known = written != NO_TIME
    is_date: Mask = is_known & (written % DAY == 0)
    rows = np.flatnonzero(is_date)
    if len(rows) == np.count_nonzero(is_known):
        is_date[rows] = ~_has_zone(grid, columns, rows)
    elif len(rows):
        # Some programs write a day's first bar, at midnight, as its date.
        is_bare = ~mask(as_text(grid.columns[columns[0]].gather(rows)).str.contains(r":|\d{9}"))
        is_alone = ~np.isin(written[rows] // DAY, written[is_known & ~is_date] // DAY)
        is_date[rows] = is_bare & is_alone & (len(columns) == 1)
    return is_date


def _has_zone(grid: Grid, columns: list[str], rows: NDArray[np.intp]) -> Mask:
    cells = grid.columns[columns[-1]]
    if isinstance(cells.dtype, pl.Datetime):
        return np.full(len(rows), cells.dtype.time_zone is not None)
    return mask(as_text(cells.gather(rows)).str.contains(_ZONED))


def _instants(walls: Times, zone: str) -> tuple[Times, Times]:
    """By the offsets before and after a change of the clocks. They differ only in the hour it affects."""
    changes, offsets = zone_table(zone).T
    before, after = changes[1:] + offsets[:-1], changes[1:] + offsets[1:]
    first = walls - offsets[np.searchsorted(np.maximum(before, after), walls, "right")]
    return first, walls - offsets[np.searchsorted(np.minimum(before, after), walls, "right")]


def _second_pass(walls: Times, symbols: pl.Series | None, *, is_newest_first: bool) -> Mask:
    """In an hour that comes twice, the file's order shows where the clock went back."""
    is_later = np.zeros(len(walls), np.bool_)
    frame = pl.DataFrame({"row": np.arange(len(walls)), "day": walls // DAY}).with_columns(symbol=symbols)
    for group in frame.group_by("day", "symbol").agg("row")["row"]:
        rows = group.to_numpy()[:: -1 if is_newest_first else 1]
        steps = np.diff(walls[rows])
        if len(steps) and (steps.min() < 0 or steps.tolist() == [0]):
            is_later[rows[steps.argmin() + 1 :]] = True
    return is_later
