"""Cutting a sheet into its tables, and telling those of holdings from the others."""

import re
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property

from tickstep.files.holdings.headings import Means, count_known, keys, meaning_of, words_of
from tickstep.files.holdings.results import HoldingsAnswers
from tickstep.files.holdings.sheets import Row, Sheet
from tickstep.files.layout.cells import look_of
from tickstep.files.layout.header import distinct
from tickstep.problems import quoted

_DEALS = re.compile(
    r"(?i)(?:you |market |limit |stop )?(?:buy|sell|bought|sold|bot|sld|purchase|sale|[bs]t[oc]|reinvest\w*"
    r"|(?:ver)?kauf|achat|vente|compra|venta|venda|acquisto|vendita|(?:ver)?koop|köp|sälj|买入|卖出)(?:\b|_)"
)
_OF_HOLDINGS = keys("positions holdings portfolio bestand depotbestand posities")
_OF_OTHERS = keys(
    "trades transactions orders history transfers dividends dividend accruals closed realized realised lent "
    "borrowed watchlist umsätze transaktionen"
)
_NOT_OF_DEALS = (Means.REMARK, Means.TICKER, Means.LABEL, Means.ACCOUNT)


@dataclass
class Table:
    sheet: Sheet
    heading: Row | None
    title: str = ""
    rows: list[Row] = field(default_factory=list)

    @cached_property
    def names(self) -> list[str]:
        if self.heading:
            return distinct([" ".join(cell.split()) for cell in self.heading.cells])
        widths = [len(row.cells) for row in self.data]
        # A comma within a number makes a row wider, and that must show.
        return distinct([""] * (min if self.sheet.separator == "," else max)(widths, default=0))

    @cached_property
    def data(self) -> list[Row]:
        return [row for row in self.rows if len(row.filled) > 1 and has_number(row)]

    def having(self, *wanted: Means) -> list[int]:
        """The columns of those meanings, the likeliest first."""
        found = [
            (*meaning_of(name), at) for at, name in enumerate(self.heading.cells if self.heading else ())
        ]
        ranked = sorted((wanted.index(means), rank, at) for means, rank, at in found if means in wanted)
        return [at for *_, at in ranked]

    def values(self, at: int) -> list[str]:
        return [cell for row in self.data if look_of(cell := row.cell(at)) != "empty"]

    def share(self, at: int, look: str) -> float:
        looks = Counter(map(look_of, self.values(at)))
        return looks[look] / max(looks.total(), 1)

    @property
    def line(self) -> int:
        return (self.heading or self.data[0]).line

    @property
    def is_titled_holdings(self) -> bool:
        said = set(words_of(self.title))
        return bool(said & _OF_HOLDINGS) and not said & _OF_OTHERS

    def sign_of_trades(self) -> str | None:
        """What shows that its rows are things that happened, if anything does."""
        said = set(words_of(self.title))
        if said & _OF_OTHERS and len(said) <= 5 and not said & _OF_HOLDINGS and "dividend" not in said:
            return f"the title {quoted(self.title)}"
        is_open = bool(self.having(Means.UNREALISED)) or {"open", "positions"} <= said
        if not is_open and (columns := self.having(Means.TRADE)):
            return f"the column {quoted(self.names[columns[0]])}"
        passed_over, names = self.having(*_NOT_OF_DEALS), self.having(Means.NAME)
        for at in () if is_open else range(len(self.names)):
            values = [] if at in passed_over else self.values(at)
            deals = [value for value in values if _DEALS.match(value)]
            if at in self.having(Means.SIDE) and "B" in values:
                deals = ["B"]
            if not self.heading:  # BOT and SLD may be tickers
                deals = [value for value in deals if len(value) > 3 or value.lower() == "buy"]
            if deals and (at not in names or 2 * len(deals) > len(values)):
                return f"{quoted(deals[0])} in {quoted(self.names[at])}"
        is_of_lots = is_open or self.having(Means.COST, Means.ACQUIRED)
        if not is_of_lots and (columns := self.having(Means.TRADE_DATE)):
            return f"the column {quoted(self.names[columns[0]])}"
        return None


def has_number(row: Row) -> bool:
    return any(look_of(cell) == "number" for cell in row.filled)


def tables_in(sheet: Sheet, answers: HoldingsAnswers) -> list[Table]:
    """Those with rows of data."""
    given = {answers.symbol_column, answers.quantity_column} - {None}
    tables = [Table(sheet, None)]
    title, is_apart = "", True
    for row, below in zip(sheet.rows, [*sheet.rows[1:], Row(0, [])], strict=False):
        if not row.filled:
            is_apart = True
            continue
        if "header" in (row.cell(0).lower(), row.cell(1).lower()):  # each row begins with its section
            tables.append(Table(sheet, row, row.cell(0) if row.cell(1).lower() == "header" else title))
        elif _is_heading(row, below, tables[-1], is_apart=is_apart) or given & set(row.cells):
            is_repeat = tables[-1].heading is not None and tables[-1].heading.cells == row.cells
            tables.append(Table(sheet, row, title or (tables[-1].title if is_repeat else "")))
        else:
            tables[-1].rows.append(row)
        is_label = len(row.filled) == 1
        title, is_apart = row.filled[0] if is_label else "", is_apart and is_label
    return [table for table in tables if table.data or _has_spelt_quantities(table)]


def _has_spelt_quantities(table: Table) -> bool:
    """Such as `100 shares`, in a table with no other numbers."""
    columns = table.having(Means.QUANTITY, Means.POSITION)
    table.data.extend(row for row in table.rows if any(re.search(r"\d", row.cell(at)) for at in columns))
    return bool(table.data)


def _is_heading(row: Row, below: Row, current: Table, *, is_apart: bool) -> bool:
    if len(row.filled) < 2 or any(look_of(cell) in ("number", "date") for cell in row.filled):
        return False
    known = count_known(row.filled)
    if known > 1:
        return True
    is_first = current.heading is None and not any(map(has_number, current.rows))
    is_over_data = has_number(below) and len(row.filled) >= len(below.filled) - 1
    if not current.heading:
        return is_first and (is_over_data or (known == 1 and not below.filled))
    # Under a heading, a row of text is more likely a spoilt holding, or the name of an account.
    is_like_holding = any(row.cell(at).isupper() for at in current.having(Means.TICKER, Means.LABEL))
    return is_over_data and (is_apart or not current.rows) and not is_like_holding and _is_other(row, current)


def _is_other(row: Row, current: Table) -> bool:
    has_quantities = bool(current.having(Means.QUANTITY, Means.POSITION))
    return not has_quantities or (bool(current.rows) and (len(row.filled) > 2 or count_known(row.filled) > 0))
