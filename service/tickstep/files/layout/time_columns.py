"""Which of a file's columns tell the time. To miss one could be to read the file backwards."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import polars as pl

from tickstep.files.formats.grid import Grid, as_text
from tickstep.files.layout.cells import Look, look_of
from tickstep.files.questions import Answers, Unclear
from tickstep.files.times.date_parts import blank_longer_periods, date_periods, join_calendar
from tickstep.files.times.dates import ORDERS
from tickstep.files.times.numbered_periods import months_since_epoch
from tickstep.files.times.time_of_day import read_clock
from tickstep.files.times.timestamps import NO_TIME, Times, as_digits, read_times
from tickstep.files.vocabulary import CLOCKS, DATES, KNOWN, PERIODS, SYMBOLS, TIMES, folded, key, words
from tickstep.problems import Invalid, quoted
from tickstep.validation import listed

_COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d")
_LIKELY_DAY_NUMBERS = range(25_569, 60_000)  # a spreadsheet's, from 1970 on
_DAY_NUMBER = re.compile(r"[0-9]{5}(?:[.,][0-9]+)?")
_RECENT_EPOCH_DIGITS = (10, 13, 16, 19)
_DAY = 86_400 * 10**9
_PROBED_ROWS = 2000


class Survey:
    """How each column looks, and which hold the time and the time of day."""

    def __init__(self, grid: Grid, answers: Answers) -> None:
        self._grid = grid
        self._answers = answers
        join_calendar(grid)
        if answers.time_column != "none":
            blank_longer_periods(grid)
        self._look()
        if answers.time_column == "none":
            self.time = self.clock = None
            return
        self.time, self.clock = self._time_columns()
        if not self.clock and (not self.time or self.looks[self.time] != "date"):
            names = [self.time] if self.time else [name for name in self.looks if name != answers.column]
            if answers.dates not in ("epoch", "excel") and date_periods(grid, names):
                self._look()
                self.time, self.clock = self._time_columns()
        if not self.time and not self.clock:
            self._refuse_countdown()

    def _look(self) -> None:
        self.samples = {name: self._grid.sample(name) for name in self._grid.columns}
        self.looks = {name: _usual_look(sample) for name, sample in self.samples.items()}

    def named(self, asked: str, option: str, choices: Sequence[str]) -> str:
        names = list(self._grid.columns)
        for found in (
            [name for name in names if name == asked],
            [name for name in names if folded(name) == folded(asked)],
            [name for name in names if key(name) == folded(asked)],
        ):
            if len(found) == 1:
                return found[0]
        raise Unclear(f"there is no one column {quoted(asked)}", option, choices or names)

    def _time_columns(self) -> tuple[str | None, str | None]:
        looks, asked = self.looks, self._answers.time_column
        clocks = [name for name in looks if looks[name] == "clock" or self._is_on_day_zero(name)]
        named = [
            name for name in looks if key(name) in TIMES and looks[name] != "empty" and name not in clocks
        ]
        dated = [name for name in looks if looks[name] == "date" and name not in clocks]
        days = [name for name in named if key(name) in DATES and looks[name] == "number"]
        days = [name for name in (*dated, *days) if self._is_days(name)]
        run_together = [name for name in named if name != asked and self._is_long_clock(name, days)]
        named = [name for name in named if name not in run_together]
        clocks += run_together
        if asked is not None:
            time = self.named(asked, "time_column", [*dated, "none"])
        elif likely := [name for name in named if name in dated or self.is_epoch(name)] or dated:
            if len(likely) > 1 and likely[0] not in named:
                likely = self._without_their_days(likely)
                if len(likely) > 1:
                    raise Unclear(f"{listed(likely)} can each be the time", "time_column", likely)
            time = max(likely, key=lambda name: len(set(self.samples[name])))
        else:
            others = [name for name in named if name != self._answers.column and key(name) != "data"]
            others = others or [name for name in looks if len(looks) > 1 and self._is_bare_time(name)]
            time = next((name for name in others if name in days), others[0] if others else "")
        if not time or time in clocks:
            return None, time or next(iter(clocks), None)
        if not self._is_days(time):
            return time, None
        clocks += [name for name in named if name != time and key(name) == "time" and self._is_hhmmss(name)]
        return (time, clocks[0]) if clocks else self._finer_than(time)

    def _finer_than(self, day: str) -> tuple[str, str | None]:
        """Where rows share a date, another column may tell their order."""
        others = [name for name in self.looks if name not in (day, self._answers.column)]
        others = [name for name in others if len(set(self.samples[name])) > 1 or self._is_span(name)]
        stamps = [name for name in others if self.looks[name] == "date" or self.is_epoch(name)]
        clocks = [name for name in others if key(name) in CLOCKS or words(name)[-1:] == ["time"]]
        if not (stamps or clocks) or not self._has_repeats(day):
            return day, None
        is_free = self._answers.time_column is None
        if is_free and (finer := [name for name in stamps if self._falls_on(name, day)]):
            if len(finer) > 1:
                raise Unclear(f"{listed(finer)} can each be the time", "time_column", finer)
            return finer[0], None
        for name in sorted(clocks, key=lambda name: key(name) not in CLOCKS):
            if self._is_clock_of(name, day):
                return day, self._with_minutes(name)
            if is_free and key(name) in CLOCKS:
                doubt = f"rows share a date, and {quoted(self.samples[name][0])} in {quoted(name)} is no time"
                raise Unclear(doubt, "time_column", [day, "none"])
        if is_free and len(set(self.samples[day])) == 1:
            for name in stamps:
                if self.looks[name] == "date" and len(set(self.samples[name])) == len(self.samples[name]) > 5:
                    doubt = f"{quoted(day)} is the same in every row, but {quoted(name)} is not"
                    raise Unclear(doubt, "time_column", [name, day])
        return day, None

    def _without_their_days(self, names: list[str]) -> list[str]:
        finer = [name for name in names if not self._is_days(name)]
        return [day for day in names if day in finer or not any(self._falls_on(each, day) for each in finer)]

    def _with_minutes(self, clock: str) -> str:
        by_key = {key(name): name for name in self.looks}
        if key(clock) == "hour" and "minute" in by_key:
            columns = self._grid.columns
            rest = (as_text(columns[by_key[part]]) for part in ("minute", "second") if part in by_key)
            columns[clock] = sum((":" + part.str.zfill(2) for part in rest), as_text(columns[clock]))
            for part in {"minute", "second"} & by_key.keys():
                self.looks[by_key[part]] = "clock"
        return clock

    def _has_repeats(self, day: str) -> bool:
        names = [day, *(name for name in self.looks if key(name) in SYMBOLS and name != day)]
        rows = pl.DataFrame({str(at): as_text(self._grid.columns[name]) for at, name in enumerate(names)})
        rows = rows.filter(pl.col("0").str.contains("[0-9]"))
        return rows.n_unique() < rows.height

    def _probe(self, *names: str) -> Grid:
        """Rows from all over the file, to try a reading on."""
        step = len(self._grid.lines) // _PROBED_ROWS + 1
        columns = {name: self._grid.columns[name].gather_every(step) for name in names}
        return Grid(columns, self._grid.lines[::step])

    def _readings(self, name: str) -> list[Times]:
        """Each way to read a probe of the column."""
        for orders in ([self._answers.dates], ORDERS):
            try:
                return [read_times(self._probe(name), name, order) for order in orders]
            except Invalid:
                continue
        return []

    def _falls_on(self, name: str, day: str) -> bool:
        """Whether it has times within those days, in whichever zone."""
        for times in self._readings(name):
            for days in self._readings(day):
                known = (times != NO_TIME) & (days != NO_TIME)
                since = times[known] - days[known]
                if (since % _DAY).any() and np.mean((since > -_DAY) & (since < 2 * _DAY)) > 0.9:
                    return True
        return False

    def _is_clock_of(self, name: str, day: str) -> bool:
        probe = self._probe(name, day)
        clock = read_clock(probe, name)
        known = clock != NO_TIME
        if 2 * np.count_nonzero(known) <= len(clock):
            return False
        if key(name) in CLOCKS:
            return True
        # `Fill Time` may as well be how long it took, which does not run one way through a day.
        days = as_text(probe.columns[day]).filter(known).to_numpy()
        steps = np.sign(np.diff(clock[known])[days[1:] == days[:-1]])
        return bool(abs(steps.sum()) > 0.9 * np.count_nonzero(steps) > 2)

    def _is_long_clock(self, name: str, days: list[str]) -> bool:
        """103000250 is 10:30:00.250, and not a moment in 1973, unless the dates say so."""
        sample = self.samples[name]
        if key(name) in DATES or self._answers.dates == "epoch" or not all(map(str.isdecimal, sample[:50])):
            return False
        if not 7 <= max(map(len, sample[:50])) <= 15 or len(sample[0]) in _RECENT_EPOCH_DIGITS:
            return False
        if len(key(name)) <= 2 and not (days and self._has_repeats(days[0])):
            return False  # `T` may be a stock, and these its volumes
        if days:
            return not any(self._falls_on(name, day) for day in days) and self._is_clock_of(name, days[0])
        is_clock = all(re.fullmatch(r"([01]?\d|2[0-3])[0-5]\d[0-5]\d{4}", cell) for cell in sample)
        return is_clock and len(set(sample)) > 20 and not any(map(_COMPACT_DATE.fullmatch, sample))

    def _is_days(self, name: str) -> bool:
        has_clock = any(":" in cell and "00:00:00" not in cell for cell in self.samples[name])
        return not has_clock and not self.is_epoch(name)

    def _is_span(self, name: str) -> bool:
        return self._grid.columns[name].dtype == pl.Duration

    def _is_on_day_zero(self, name: str) -> bool:
        return any(cell.startswith("1899-12-3") for cell in self.samples[name])

    def _is_hhmmss(self, name: str) -> bool:
        return all(cell == "0" or (cell.isdigit() and len(cell) in (5, 6)) for cell in self.samples[name])

    def is_epoch(self, name: str) -> bool:
        digits = [cell.partition(".")[0] for cell in self.samples[name]]
        return 2 * sum(each.isdigit() and len(each) >= 9 for each in digits) > len(digits)

    def _is_bare_time(self, name: str) -> bool:
        """Numbers that are times under an unknown name."""
        sample = self.samples[name]
        # `Data` is the date in several languages, and the values in English.
        if self.looks[name] != "number" or name == self._answers.column or key(name) in KNOWN - {"data"}:
            return False
        sample = as_digits(pl.Series(sample, dtype=pl.String)).to_list()
        digits = [cell for cell in sample if cell.isdecimal() and len(cell) < 20]
        if 2 * sum(bool(_COMPACT_DATE.fullmatch(cell)) for cell in digits) > len(sample):
            return True
        is_placed = name == next(iter(self.looks)) or bool(set(words(name)) & TIMES)
        numbers = [float(cell.replace(",", ".")) for cell in sample if _DAY_NUMBER.fullmatch(cell)]
        days = [number for number in numbers if int(number) in _LIKELY_DAY_NUMBERS]
        steps = np.sign(np.diff(days))
        is_in_turn = len(days) > 0.9 * len(sample) and abs(steps.sum()) >= max(0.9 * abs(steps).sum(), 5)
        return is_placed and (self.is_epoch(name) or is_in_turn or self._is_months(name))

    def _is_months(self, name: str) -> bool:
        """1995.01, 1995.02 and so on. Prices near 2,000 do not keep to those fractions."""
        cells = as_text(self._grid.columns[name].head(_PROBED_ROWS))
        numbers = cells.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False).drop_nulls()
        is_in_turn = numbers.is_sorted() or numbers.is_sorted(descending=True)
        found = months_since_epoch(numbers.to_numpy()) if is_in_turn and numbers.n_unique() > 12 else None
        return found is not None and found[0] != "years"

    def _refuse_countdown(self) -> None:
        """Periods that give no dates, such as `Week 52`, still show a file to be newest first."""
        for name, sample in self.samples.items():
            if key(name) in PERIODS and name != self._answers.column:
                numbers = [int(found[0]) for cell in sample if (found := re.search(r"\d{1,9}", cell))]
                steps = np.sign(np.diff(numbers))
                if steps.sum() < -0.5 * np.count_nonzero(steps):
                    doubt = (
                        f"{quoted(name)} counts down, so the file may be newest first; turn it round if so"
                    )
                    raise Unclear(doubt, "time_column", ["none"])


def _usual_look(sample: Sequence[str]) -> Look:
    looks = Counter(look for look in map(look_of, sample) if look != "empty")
    return max(looks, key=lambda look: (looks[look], look != "text"), default="empty")
