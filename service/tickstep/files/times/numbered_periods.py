"""Years, months and quarters that are written as one number, such as 1995.1 or 199510."""

from datetime import date

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_FIRST_YEAR = 1700


def months_since_epoch(numbers: Floats) -> tuple[str, Floats] | None:
    """How the numbers are written, and each one's first month. None unless all of them are periods."""
    numbers = np.where(np.isfinite(numbers), numbers, np.nan)
    known = np.unique(numbers[np.isfinite(numbers)])
    if len(known) < 2:
        return None
    if _are_years(known // 100) and np.isin(known % 100, range(1, 13)).all():
        return "a year and a month", (numbers // 100 - 1970) * 12 + numbers % 100 - 1
    if not _are_years(known // 1):
        return None
    years, parts, seen = (numbers // 1 - 1970) * 12, numbers % 1, known % 1
    if not seen.any():
        return "years", years
    # A spreadsheet drops the last zero of 1995.10, so only the whole column tells October from Q1.
    for form, scale, count in (("a year and a quarter", 10, 4), ("a year and a month", 100, 12)):
        if np.isin(np.round(seen * scale, 6), range(1, count + 1)).all():
            return form, years + (np.round(parts * scale) - 1) * (12 // count)
    if np.ptp(known) >= 1:
        for shift in (0, 0.5):  # the start of the month, or its middle
            if (np.abs(seen * 12 - shift - np.round(seen * 12 - shift)) < 0.07).all():
                return "years with a fraction", years + np.round(parts * 12 - shift)
    return None


def _are_years(years: Floats) -> bool:
    return bool(years[0] >= _FIRST_YEAR and years[-1] <= date.today().year)
