"""Keeping the holdings of different days apart."""

import bisect
import re

from tickstep.files.holdings.headings import Means
from tickstep.files.holdings.lots import Lot
from tickstep.files.holdings.marks import is_option
from tickstep.files.holdings.results import Holdings, LeftOut
from tickstep.files.holdings.tables import Table, has_number
from tickstep.files.layout.cells import look_of
from tickstep.files.questions import Unclear
from tickstep.problems import Invalid, quoted

_EVERY_DATE = "all"
_MONTH = r"(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DAY = re.compile(
    rf"\d{{4}}[-/]\d\d[-/]\d\d|\d\d?[-./]\d\d?[-./]\d{{4}}|(?:\d\d?[- ])?{_MONTH}[- ](?:\d\d?,? )?\d{{4}}"
)


def of_one_date(read: list[tuple[Table, list[Lot]]], as_of: str | None, found: Holdings) -> list[Lot]:
    dated = [(date, lot) for table, lots in read for date, lot in zip(_dates(table, lots), lots, strict=True)]
    dates = list(dict.fromkeys(date for date, _ in dated if date))
    if as_of == _EVERY_DATE or (as_of is None and len(dates) < 2):
        return [lot for _, lot in dated]
    if as_of is None and 2 * len(dates) > len(dated) and all(re.search(r":|\d{10}", date) for date in dates):
        raise Invalid("the rows have times of their own, so the file lists trades or ticks, not holdings")
    if as_of is None:
        doubt = (
            f"the rows are of {len(dates):,} dates, so they may be trades or the holdings of several days. "
            f'Choose a day, or "{_EVERY_DATE}" if each row is a lot that is still held'
        )
        raise Unclear(doubt, "as_of", [*reversed(dates[-100:]), _EVERY_DATE])
    if as_of not in dates:
        raise Unclear(f"no row is of {quoted(as_of)}", "as_of", [*reversed(dates[-100:]), _EVERY_DATE])
    for date, lot in dated:
        if date != as_of:
            found.left_out.append(LeftOut(lot.row.line, lot.holding.symbol, "of another date"))
    return [lot for date, lot in dated if date == as_of]


def _dates(table: Table, lots: list[Lot]) -> list[str]:
    """The day on which each was held, or nothing where the file does not say."""
    others = table.having(*(means for means in Means if means not in (Means.AS_OF, Means.DATE)))
    unnamed = [at for at in range(len(table.names)) if at not in others and table.share(at, "date") > 0.9]
    # Under a name that is not known, only a date that leads the row is likely to be the row's own.
    columns = table.having(Means.AS_OF, Means.DATE) + [at for at in unnamed if at == 0 or not table.heading]
    for at in columns:
        if table.values(at):
            dates = [lot.row.cell(at).removesuffix(" 00:00:00") for lot in lots]
            symbols = [lot.holding.symbol for lot in lots]
            has_one_each = len(set(zip(symbols, dates, strict=True))) == len(set(symbols))
            is_valued = table.having(Means.VALUE, Means.COST) and at not in table.having(Means.AS_OF)
            is_of_quotes = has_one_each and is_valued
            return ["" if is_of_quotes or look_of(date) == "empty" else date for date in dates]
    return _dates_of_titles(table, lots)


def _dates_of_titles(table: Table, lots: list[Lot]) -> list[str]:
    """The last date that a title or a label gives above each."""
    lines, days = [0], [""]
    for row in table.sheet.rows:
        text = " ".join(row.filled) if len(row.filled) <= 2 and not has_number(row) else ""
        if (day := _DAY.search(text)) and not is_option(text, ()):
            lines.append(row.line)
            days.append(day[0])
    return [days[bisect.bisect_right(lines, lot.row.line) - 1] for lot in lots]
