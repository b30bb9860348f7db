"""A column of times, as nanoseconds since the epoch. A time with no zone is UTC."""

import time

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tickstep.files.formats.grid import Grid, Mask, as_text, mask
from tickstep.files.layout.cells import look_of
from tickstep.files.questions import Dates, Unclear
from tickstep.files.times.dates import ORDERS, days_since_epoch
from tickstep.files.times.numbered_periods import months_since_epoch
from tickstep.files.vocabulary import DATES, TIMES, key
from tickstep.problems import quoted

Times = NDArray[np.int64]

NO_TIME = -(2**63)

_SECOND = 10**9
_DAY = 86_400 * _SECOND
_ISO_FORMATS = [
    "%Y-%m-%d",
    *(f"%Y-%m-%d{gap}%H:%M:%S%.f{zone}" for gap in "T " for zone in ("", "Z", "%:z")),
]
_ZONE_HOURS = {"": 0, "Z": 0, "UTC": 0, "GMT": 0, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2}
_ZONE_HOURS |= {"EST": -5, "EDT": -4, "CDT": -5, "PST": -8, "PDT": -7, "HKT": 8, "SGT": 8, "JST": 9}
_CLOCK = (
    r"(?P<hour>[0-9]{1,2}):(?P<minute>[0-9]{2})(?::(?P<second>[0-9]{2})(?:[.,:](?P<fraction>[0-9]+))?)?"
    r" ?(?P<half>[AP]M)? ?(?P<zone>[A-Z]*) ?(?:(?P<ahead>[-+][0-9]{1,2}):?(?P<ahead_minutes>[0-9]{2})?)?$"
)
_COMPACT = r"^([0-9]{8})[ T-]?([0-9]{2})([0-9]{2})([0-9]{2})"
_RUN_TOGETHER = (
    (r"^((?:18|19|20)\d\d)(0[1-9]|1[0-2])$", "$1-$2"),
    (r"^(\d\d)([0-3]\d)(\d\d)$", "$1-$2-$3"),
    (r"^([0-3]?\d)([0-3]\d)((?:19|20)\d\d)$", "$1-$2-$3"),
)
_GROUPED = r"^\d\d(?:[,.'’\s]\d{3}){1,2}$"
_EPOCH_UNITS = ((1e11, _SECOND), (1e14, 10**6), (1e17, 10**3), (9e18, 1))  # as on the wire
_FIRST_LIKELY_EPOCH = 1e8  # 1973
_EXCEL_DAYS = (10_000, 80_000)  # 1927 to 2119
_EXCEL_EPOCH = 25_569


def read_times(grid: Grid, name: str, dates: Dates | None) -> Times:
    """NO_TIME where a cell holds none."""
    cells = grid.columns[name]
    if cells.dtype in (pl.Date, pl.Datetime):
        in_range = (cells.dt.epoch("s").abs() < 9 * 10**9).fill_null(False)
        return _filled(cells.set(~in_range, None).dt.epoch("ns"))
    texts, sample = as_text(cells), grid.sample(name)
    if 2 * sum(look_of(cell) == "number" for cell in sample) > len(sample):
        return _from_numbers(grid, name, texts, dates)
    times = _from_iso(texts, sample)
    rest = (times == NO_TIME) & mask(texts != "")
    if rest.any():
        times[rest] = _from_text(grid, name, texts.filter(rest), dates)
    return times


def read_written_clock(texts: pl.Series) -> Times:
    """Nanoseconds since midnight, from 9:30, 09:30:00.5, 09.30.00 or kdb's 0D09:30:00."""
    texts = texts.str.to_uppercase().str.replace(r"^0$", "0:00")
    texts = texts.str.replace(r"^([0-9]{1,2})\.?([0-9]{2})\.?([0-9]{2})$", "$1:$2:$3")
    # A spreadsheet keeps a time of day on its day zero.
    day_zero = r"^(?:1899-12-3[01] |0D|0 DAYS )?"
    return _filled(_clock(texts.str.extract_groups(day_zero + _CLOCK).struct.unnest()))


def as_digits(texts: pl.Series) -> pl.Series:
    """Day numbers and dates as digits, where a spreadsheet wrote 45,799, 4.5799E+04 or 20240301.0."""
    is_grouped = texts.str.contains(_GROUPED).fill_null(False)
    texts = texts.str.replace_all(r"\D", "").zip_with(is_grouped, texts)
    numbers = texts.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    is_whole = ((numbers % 1 == 0) & (numbers.abs() < 1e8)).fill_null(False)
    return numbers.cast(pl.Int64, strict=False).cast(pl.String).zip_with(is_whole, texts)


def _filled(times: pl.Series) -> Times:
    return np.array(times.fill_null(NO_TIME).to_numpy(), np.int64)


def _from_iso(texts: pl.Series, sample: list[str]) -> Times:
    """The quick way, for the cells that have the column's usual ISO 8601 form."""
    usual = pl.Series(sample[len(sample) // 2 :][:1], dtype=pl.String)
    if usual.str.contains(r"^(19|20)\d\d-\d\d-\d\d").any():
        for form in _ISO_FORMATS:
            if usual.str.to_datetime(form, strict=False).is_not_null().all():
                plausible = texts.set(~texts.str.contains(r"^(19|20)\d\d-").fill_null(False), None)
                parsed = plausible.str.to_datetime(form, time_unit="ns", strict=False, cache=False)
                return _filled(parsed.dt.epoch("ns"))
    return np.full(len(texts), NO_TIME)


def _from_numbers(grid: Grid, name: str, texts: pl.Series, dates: Dates | None) -> Times:
    is_number = texts.str.contains(r"^-?[0-9]")
    may_be_days = dates != "epoch" and key(name) not in TIMES - DATES
    if may_be_days and mask(texts.str.contains(_GROUPED)).sum() > 0.9 * mask(is_number).sum():
        fractions = texts.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False).to_numpy()
        grid.plain_epochs[name] = _from_epochs(texts, fractions, _SECOND)
        texts = as_digits(texts)
    is_compact = texts.str.contains(r"^(18|19|20)\d\d(0[1-9]|1[0-2])[0-3]\d(\d{4}|\d{6}|\.0)?$")
    if dates not in ("epoch", "excel") and mask(is_compact).sum() > 0.9 * mask(is_number).sum():
        texts = texts.str.strip_suffix(".0").str.replace(r"^(\d{12})$", "${1}00")
        return _from_text(grid, name, texts.fill_null(""), None)
    if dates not in ("epoch", "excel") and key(name) in DATES:
        for digits, spelling in _RUN_TOGETHER:
            if mask(texts.str.contains(digits)).sum() > 0.9 * mask(is_number).sum():
                return _from_text(grid, name, texts.str.replace(digits, spelling).fill_null(""), dates)
    numbers = texts.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False).to_numpy()
    known = numbers[np.isfinite(numbers)]
    if dates not in ("epoch", "excel") and len(known) and _EXCEL_DAYS[0] < np.median(known) < _EXCEL_DAYS[1]:
        if key(name) in DATES:
            dates = "excel"
        elif _EXCEL_DAYS[0] < known.min() and known.max() < _EXCEL_DAYS[1]:
            doubt = f"{quoted(float(known[0]))} in {quoted(name)} can be a spreadsheet's date or seconds"
            raise Unclear(doubt, "dates", ("excel", "epoch"))
    times = np.full(len(numbers), NO_TIME)
    if dates == "excel":
        grid.notes.append(f"{quoted(name)} holds a spreadsheet's day numbers.")
        fits = (numbers > 0) & (numbers < _EXCEL_DAYS[1])
        times[fits] = np.round((numbers[fits] - _EXCEL_EPOCH) * 86_400_000).astype(np.int64) * 10**6
        return times
    if len(known) and texts.str.contains(r"^\d[.,]\d{1,5}E\+\d\d$").sum() > len(known) / 2:
        row = int(np.argmax(np.isfinite(numbers)))
        raise grid.refusal(row, f"a spreadsheet has rounded the time {quoted(texts[row])}; export it in full")
    # One unit for the column: milliseconds from before 1973 would otherwise pass for seconds.
    size = float(np.quantile(np.abs(known), 0.9, method="higher")) if len(known) else 0.0
    times = _from_epochs(texts, numbers, next((unit for bound, unit in _EPOCH_UNITS if size < bound), 1))
    if dates is None and size < 1e6 and (periods := months_since_epoch(numbers)):
        form, months = periods
        grid.notes.append(f"{quoted(name)} holds {form}. Each period is dated by its first day.")
        grid.plain_epochs[name] = times
        starts = np.nan_to_num(months).astype("datetime64[M]").astype("datetime64[ns]").view(np.int64)
        return np.where(np.isfinite(months), starts, NO_TIME)
    is_small = len(known) and known.max() < _FIRST_LIKELY_EPOCH
    if dates is None and is_small and not _is_in_turn(pl.Series(known)):
        doubt = f"{quoted(name)} has small numbers in no order, which may be no times"
        raise Unclear(doubt, "time_column", ["none"])
    grid.notes.append(f"{quoted(name)} holds epoch numbers.")
    grid.epochs.add(name)
    if units := _mixed_units(numbers):
        grid.notes[-1] = f"{quoted(name)} holds epoch numbers in several units, each read by its size."
        grid.plain_epochs[name], times = times, np.full(len(numbers), NO_TIME)
        for unit, rows in units.items():
            times[rows] = _from_epochs(texts.filter(rows), numbers[rows], unit)
    return times


def _mixed_units(numbers: NDArray[np.float64]) -> dict[int, Mask]:
    """The rows of each unit in which they fall between 1973 and next year, if there are several such."""
    latest = time.time() + 366 * 86_400
    units = {
        unit: rows
        for _, unit in _EPOCH_UNITS
        if (
            rows := (numbers >= _FIRST_LIKELY_EPOCH * _SECOND / unit) & (numbers < latest * _SECOND / unit)
        ).any()
    }
    counts = sorted(map(np.count_nonzero, units.values()))
    # A series in one unit that runs through 1970 has far more rows between those ranges than in them.
    strays = np.count_nonzero(np.isfinite(numbers)) - sum(counts)
    return units if sum(counts[:-1]) > strays else {}


def _from_epochs(texts: pl.Series, numbers: NDArray[np.float64], unit: int) -> Times:
    times = np.full(len(numbers), NO_TIME)
    fits = np.abs(numbers) < 9e18 / unit
    whole = _filled(texts.cast(pl.Int64, strict=False))
    is_whole = whole != NO_TIME
    times[fits & is_whole] = whole[fits & is_whole] * unit
    times[fits & ~is_whole] = np.round(numbers[fits & ~is_whole] * (unit / 1000)).astype(np.int64) * 1000
    return times


def _from_text(grid: Grid, name: str, texts: pl.Series, dates: Dates | None) -> Times:
    texts = texts.str.normalize("NFKC").str.to_uppercase()
    if texts.str.contains(_COMPACT).any():
        texts = texts.str.replace(_COMPACT + r"([0-9]+)", "$1 $2:$3:$4.$5").str.replace(
            _COMPACT, "$1 $2:$3:$4"
        )
    parts = texts.str.extract_groups(r"^(?P<date>.*?)(?:[ T,_-]+" + _CLOCK + "|$)").struct.unnest()
    spellings = parts["date"].fill_null("")
    distinct = spellings.unique(maintain_order=True)
    days = spellings.replace_strict(
        distinct, _days(grid, name, distinct.to_list(), dates), return_dtype=pl.Int64
    )
    clock = _clock(parts).set(parts["hour"].is_null(), 0)
    return _filled(days * _DAY + clock)


def _clock(parts: pl.DataFrame) -> pl.Series:
    hour, minute, second, ahead, ahead_minutes = (
        pl.col(name).cast(pl.Int64) for name in ("hour", "minute", "second", "ahead", "ahead_minutes")
    )
    second, half = second.fill_null(0), pl.col("half")
    is_valid = (hour < pl.when(half.is_null()).then(24).otherwise(13)) & (minute < 60) & (second < 61)
    hour = pl.when(half.is_null()).then(hour).otherwise(hour % 12 + 12 * (half == "PM").cast(pl.Int64))
    zone = pl.col("zone").replace_strict(_ZONE_HOURS, default=None, return_dtype=pl.Int64)
    sign = pl.when(pl.col("ahead").str.starts_with("-")).then(-1).otherwise(1)
    minutes = (hour - zone - ahead.fill_null(0)) * 60 + minute - sign * ahead_minutes.fill_null(0)
    fraction = pl.col("fraction").fill_null("").str.slice(0, 9).str.pad_end(9, "0").cast(pl.Int64)
    return parts.select(pl.when(is_valid).then((minutes * 60 + second) * _SECOND + fraction)).to_series()


def _days(grid: Grid, name: str, spellings: list[str], dates: Dates | None) -> pl.Series:
    """Under the order of day, month and year that fits the most dates."""
    orders = [dates] if dates in ORDERS else ORDERS
    readings = {
        order: pl.Series([days_since_epoch(text, order) for text in spellings], dtype=pl.Int64)
        for order in orders
    }
    fewest = min(days.null_count() for days in readings.values())
    readings = {order: days for order, days in readings.items() if days.null_count() == fewest}
    # 19/06/03 and 03/06/19 are both dates either way, but only one way do they follow one another.
    if "year-first" in readings and len(readings) > 1:
        in_turn = {order: days for order, days in readings.items() if _is_in_turn(days)}
        if "year-first" not in in_turn:
            del readings["year-first"]
        elif len(in_turn) == 1:
            readings = in_turn
    (order, days), *others = readings.items()
    for _, other in others:
        if (differing := (days != other).arg_true()).len():
            example = quoted(spellings[differing[0]])
            raise Unclear(f"{example} in {quoted(name)} can be {' or '.join(readings)}", "dates", readings)
    if not others and dates is None:
        grid.notes.append(f"The dates are {order}.")
    return days


def _is_in_turn(days: pl.Series) -> bool:
    known = days.drop_nulls()
    return known.is_sorted() or known.is_sorted(descending=True)
