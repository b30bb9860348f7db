"""Dates that are spread over several columns, or that name a year, a quarter or a week."""

import re
from datetime import date

import numpy as np
import polars as pl

from tickstep.files.formats.grid import Grid, as_text, mask
from tickstep.files.vocabulary import DATES, PERIODS, SYMBOLS, TIMES, YEARS, key
from tickstep.problems import quoted

_YEAR = r"(?:FY|CY)? ?(?P<year>1[7-9]\d\d|20\d\d)(?:\.0)?"
_PART = r"(?P<unit>[HQMW]) ?(?P<number>\d\d?)"
_SPELLINGS = [
    re.compile(spelling)
    for spelling in (
        _YEAR,
        rf"{_YEAR}[-/:. ]*{_PART}",
        rf"{_PART}[-/, ]+{_YEAR}",
        r"(?P<unit>[HQ])(?P<number>\d)[-/ ']*(?:FY)?(?P<year>\d\d|\d{4})",
        r"(?P<number>\d)(?P<unit>[HQ])[-/ ']*(?:FY)?(?P<year>\d\d|\d{4})",
    )
]
_CENTURY = r"(?:1[7-9]|20)\d\d"
_BY_LENGTH = (
    rf"^{_CENTURY}$",
    rf"(?i)^(?:{_CENTURY}[-/:. ]*Q ?[1-4]|Q[1-4][-/ ]+{_CENTURY})$",
    rf"(?i)^(?:{_CENTURY}(?:[-/ ]*(?:M ?\d\d?|[a-z]{{3,9}})|[-/]?(?:0[1-9]|1[0-2])|-\d\d-\d\d)"
    rf"|[a-z]{{3,9}}[-/ ]{_CENTURY})$",
)
_MONTHS_IN = {"H": 6, "Q": 3, "M": 1}
_UNIT_OF = {"quarter": "Q", "qtr": "Q", "quartal": "Q", "week": "W", "period": ""}


def join_calendar(grid: Grid) -> None:
    """Columns for the year, the month and perhaps the day become one of dates."""
    by_key = {key(name): name for name in grid.columns}
    if "year" in by_key and "month" in by_key and "date" not in by_key:
        names = [by_key[part] for part in ("year", "month", "day") if part in by_key]
        first, *rest = (as_text(grid.columns.pop(name)) for name in names)
        grid.columns["-".join(names)] = sum(("-" + part.str.zfill(2) for part in rest), first)


def blank_longer_periods(grid: Grid) -> None:
    """Statistics offices list a series by year, by quarter and by month in one column. The shortest stays."""
    for name in [name for at, name in enumerate(grid.columns) if at < 8 or key(name) in PERIODS | TIMES]:
        cells = grid.columns[name]
        ends = as_text(pl.concat([cells.head(500), cells.tail(500)]))
        if not ends.str.contains("|".join(_BY_LENGTH[:2])).any():
            continue
        texts = as_text(cells)
        lengths = [mask(texts.str.contains(spelling)) for spelling in _BY_LENGTH]
        lengths = [rows for rows in lengths if rows.sum() >= 2]
        if len(lengths) > 1 and sum(rows.sum() for rows in lengths) > 0.8 * mask(texts != "").sum():
            grid.coarser = np.logical_or.reduce(lengths[:-1])
            grid.columns[name] = texts.set(pl.Series(grid.coarser), None)
            return


def date_periods(grid: Grid, names: list[str]) -> bool:
    """The finest of these columns that holds periods gets their first days. Whether there was one."""
    first = next(iter(grid.columns))
    found: dict[tuple[str, ...], pl.Series] = {}
    for name in names:
        is_named = key(name) in PERIODS | DATES
        if is_named or key(name) in TIMES or (name == first and key(name) not in SYMBOLS):
            texts = as_text(grid.columns[name])
            if is_named or texts.head(100).str.contains("[HQMWY]").any():  # bare years may be prices
                found[name,] = texts
    for year in (name for name in names if key(name) in YEARS):
        for part in (name for name in grid.columns if key(name) in _UNIT_OF):
            parts = as_text(grid.columns[part]).str.replace(r"^(\d)", _UNIT_OF[key(part)] + "${1}")
            found[year, part] = found[year,] + " " + parts
    dated = {used: days for used, texts in found.items() if (days := _first_days(texts)) is not None}
    if not dated:
        return False
    used = max(dated, key=lambda used: dated[used].n_unique())
    for name in used[1:]:
        del grid.columns[name]
    grid.columns[used[0]] = dated[used]
    grid.notes.append(f"Each period in {' and '.join(map(quoted, used))} is dated by its first day.")
    return True


def _first_days(texts: pl.Series) -> pl.Series | None:
    """None unless most cells are periods, and none is yet to come. Other cells stay as they are."""
    cells = texts.filter(texts != "")
    if not any(map(_first_day, cells.head(20))):
        return None
    days = {cell: day for cell in cells.unique() if (day := _first_day(cell))}
    if 2 * cells.is_in(list(days)).sum() <= len(cells) or max(days.values()) > date.today():
        return None
    return texts.replace({cell: day.isoformat() for cell, day in days.items()})


def _first_day(cell: str) -> date | None:
    match = next(filter(None, (spelling.fullmatch(cell.upper()) for spelling in _SPELLINGS)), None)
    if match is None:
        return None
    parts = {"unit": "M", "number": "1"} | match.groupdict()
    year, number = int(parts["year"]), int(parts["number"])
    if year < 100:
        year += 2000 if 2000 + year <= date.today().year + 1 else 1900
    try:
        if parts["unit"] == "W":
            return date.fromisocalendar(year, number, 1)
        return date(year, (number - 1) * _MONTHS_IN[parts["unit"]] + 1, 1)
    except ValueError:
        return None
