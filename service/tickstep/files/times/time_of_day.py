"""A column that holds the time of day, as nanoseconds since midnight."""

import numpy as np
import polars as pl

from tickstep.files.formats.grid import Grid, as_text
from tickstep.files.times.timestamps import NO_TIME, Times, read_written_clock
from tickstep.files.vocabulary import HOURS, SINCE_MIDNIGHT, key, words
from tickstep.problems import quoted

_SECOND = 10**9
_DAY_SECONDS = 86_400
_UNITS = {1: "seconds", 10**3: "milliseconds", 10**6: "microseconds", 10**9: "nanoseconds"}
# A few bad rows must be refused as such, and not change how all the others are read.
_MOST_ROWS = 0.99


def read_clock(grid: Grid, name: str) -> Times:
    """NO_TIME where a cell holds none. How numbers were read goes into the notes."""
    cells = grid.columns[name]
    if cells.dtype == pl.Duration:
        return np.array(cells.dt.total_nanoseconds().fill_null(NO_TIME).to_numpy(), np.int64)
    texts = as_text(cells)
    numbers = texts.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False).to_numpy()
    is_number = (numbers >= 0) & (numbers < 24e13)
    if 2 * np.count_nonzero(is_number) <= np.count_nonzero((texts != "").fill_null(False)):
        return read_written_clock(texts)
    times = np.full(len(texts), NO_TIME)
    is_padded = texts.filter(is_number).str.contains(r"^0[0-9]{5}").any()
    form, times[is_number] = _from_numbers(name, numbers[is_number], is_padded=is_padded)
    if form != "HHMMSS" or numbers[is_number].max() < _DAY_SECONDS:
        grid.notes.append(f"{quoted(name)} was read as {form}.")
    return times


def _from_numbers(name: str, numbers: np.ndarray, *, is_padded: bool) -> tuple[str, Times]:
    """The size of the numbers tells their unit, and a minute or second past 59 that they are a count."""
    size = np.quantile(numbers, _MOST_ROWS, method="higher")
    scale = next(scale for scale in _UNITS if size <= 240_000 * scale)
    is_whole = bool((numbers % 1 == 0).all())
    counted = f"{_UNITS[scale]} since midnight", _counted(numbers, _SECOND // scale)
    if key(name) in SINCE_MIDNIGHT or {"ms", "seconds", "secs"} & set(words(name)):
        return counted
    if size <= 1 and not is_whole:
        return "a fraction of a day", _counted(np.round(numbers * _DAY_SECONDS * 1000), 10**6)
    if key(name) in HOURS and size <= 24:
        return "hours", _counted(numbers, 3600 * _SECOND)
    readings = [("HHMMSS" + "f" * (len(str(scale)) - 1), _run_together(numbers, scale)), counted]
    if size <= 2400 and is_whole and not is_padded:
        readings.insert(0, ("HHMM", _run_together(numbers * 100, 1)))
    if scale == 10**3:
        readings.insert(1, ("HHMMSSff", _run_together(numbers, 100)))
    return next((each for each in readings if (each[1] != NO_TIME).mean() >= _MOST_ROWS), readings[0])


def _counted(numbers: np.ndarray, unit: int) -> Times:
    fits = numbers <= _DAY_SECONDS * _SECOND / unit
    return np.where(fits, np.round(np.where(fits, numbers, 0) * unit).astype(np.int64), NO_TIME)


def _run_together(numbers: np.ndarray, scale: int) -> Times:
    """HHMMSS, with `scale` for each second."""
    hours, rest = np.divmod(numbers, 10_000 * scale)
    minutes, ticks = np.divmod(rest, 100 * scale)
    times = _counted((hours * 60 + minutes) * 60 * scale + ticks, _SECOND // scale)
    return np.where((minutes < 60) & (ticks < 60 * scale), times, NO_TIME)
