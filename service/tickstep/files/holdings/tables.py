"""Cutting a sheet into its tables, and telling those of holdings from the others."""

import re
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property

from tickstep.files.holdings.headings import Means, count_known, keys, meaning_of, words_of
from tickstep.files.holdings.results import HoldingsAnswers
from tickstep.files.holdings.sheets import Row, Sheet
from tickstep.files.layout.cells import Look, look_of
from tickstep.files.layout.header import distinct
from tickstep.files.vocabulary import folded
from tickstep.problems import quoted

_DEALS = re.compile(
    r"(?i)(?:you |market |limit |stop )?(?:buy|sell|bought|sold|purchase|sale|(?:ver)?kauf|achat|vente"
    r"|compra|venta|venda|acquisto|vendita|(?:ver)?koop|köp|sälj|买入|卖出)(?:\b|_)"
)
# Elsewhere than in a column of actions, these are tickers, coins and exchanges.
_SHORT_DEALS = keys("b bot sld bto btc sto stc")
_SAMPLE_CELLS = 200
_OF_HOLDINGS = keys("positions holdings portfolio bestand depotbestand posities")
_OF_EVENTS = keys(
    "trades transactions orders history transfers accruals closed realized realised lent borrowed watchlist "
    "umsätze transaktionen"
)


@dataclass
class Table:
    sheet: Sheet
    heading: Row | None
    title: str = ""
    rows: list[Row] = field(default_factory=list)
    _values: dict[int, list[str]] = field(default_factory=dict)

    @cached_property
    def names(self) -> list[str]:
        if self.heading:
            return distinct([" ".join(cell.split()) for cell in self.heading.cells])
        widths = [len(row.cells) for row in self.data]
        # A comma within a number makes a row wider, and that must show.
        return distinct([""] * (min if self.sheet.separator == "," else max)(widths, default=0))

    @cached_property
    def width(self) -> int:
        """A last column with no name is one only if every row fills it. Else a stray comma made it."""
        if not self.heading or self.sheet.separator != ",":
            return len(self.names)
        named = max(at for at, cell in enumerate(self.heading.cells) if cell) + 1
        return len(self.names) if all(any(row.cells[named:]) for row in self.data) else named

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
        if at not in self._values:
            self._values[at] = [cell for row in self.data if look_of(cell := row.cell(at)) != "empty"]
        return self._values[at]

    def share(self, at: int, look: Look) -> float:
        values = self.values(at)
        looks = Counter(map(look_of, values[:: len(values) // _SAMPLE_CELLS + 1]))
        return looks[look] / max(looks.total(), 1)

    @property
    def line(self) -> int:
        return (self.heading or self.data[0]).line

    @property
    def is_titled_holdings(self) -> bool:
        return bool(set(words_of(self.title)) & _OF_HOLDINGS)

    def sign_of_trades(self) -> str | None:
        """What shows that its rows are things that happened, if anything does."""
        said = set(words_of(self.title))
        if said & _OF_EVENTS and len(said) <= 5 and not said & {"end", "and"}:  # closed-end funds are held
            return f"the title {quoted(self.title)}"
        # A deal that is still open is a position, with Buy or Sell for its side.
        is_open = bool(self.having(Means.UNREALISED)) or {"open", "positions"} <= said
        sides = self.having(Means.SIDE, Means.KIND) if is_open else []
        for at in range(len(self.names)):
            if at not in sides and (deal := self._deal_in(at)):
                return f"{quoted(deal)} in {quoted(self.names[at])}"
        columns = [at for at in self.having(Means.SOLD) if self.values(at)]
        if not is_open:
            is_marked = any(folded(self.names[at]) != "price" for at in self.having(Means.PRICE))
            is_of_lots = is_marked or self.having(Means.COST, Means.ACQUIRED, Means.AS_OF)
            columns += self.having(Means.TRADE) + ([] if is_of_lots else self.having(Means.DEAL))
        return f"the column {quoted(self.names[columns[0]])}" if columns else None

    def _deal_in(self, at: int) -> str | None:
        if at in self.having(Means.REMARK, Means.TICKER, Means.ACCOUNT):
            return None
        values, is_of_actions = self.values(at), at in self.having(Means.ACTION, Means.SIDE, Means.TRADE)
        deals = [
            each for each in values if _DEALS.match(each) or (is_of_actions and folded(each) in _SHORT_DEALS)
        ]
        is_enough = is_of_actions or at in self.having(Means.KIND) or 3 * len(deals) > len(values)
        return deals[0] if deals and is_enough else None


def has_number(row: Row) -> bool:
    return any(look_of(cell) == "number" for cell in row.filled)


def tables_in(sheet: Sheet, answers: HoldingsAnswers) -> list[Table]:
    """Those with rows of data."""
    given = {answers.symbol_column, answers.quantity_column} - {None}
    tables = [Table(sheet, None, sheet.name)]
    title, is_apart = "", True
    for row, below in zip(sheet.rows, [*sheet.rows[1:], Row(0, [])], strict=False):
        if not row.filled:
            is_apart = True
            continue
        if "header" in (row.cell(0).lower(), row.cell(1).lower()):  # each row begins with its section
            tables.append(Table(sheet, row, row.cell(0) if row.cell(1).lower() == "header" else title))
        elif _is_heading(row, below, tables[-1], is_apart=is_apart) or given & set(row.cells):
            is_repeat = tables[-1].heading is not None and tables[-1].heading.cells == row.cells
            tables.append(Table(sheet, row, title or (tables[-1].title if is_repeat else sheet.name)))
        else:
            tables[-1].rows.append(row)
        is_label = len(row.filled) == 1
        title, is_apart = row.filled[0] if is_label else "", is_apart and is_label
    return [table for table in tables if table.data]


def _is_heading(row: Row, below: Row, current: Table, *, is_apart: bool) -> bool:
    if len(row.filled) < 2 or any(look_of(cell) in ("number", "date") for cell in row.filled):
        return False
    known = count_known(row.filled)
    symbols = [row.cell(at) for at in current.having(Means.TICKER, Means.LABEL)[:1]]
    is_like_holding = any(cell.isupper() and not count_known([cell]) for cell in symbols)
    if known > 1:
        return is_apart or not is_like_holding or known > max(len(row.filled) // 2, 2)
    is_over_data = has_number(below) and len(row.filled) >= len(below.filled) - 1
    if not current.heading:
        has_value = any(re.search(r"\d", cell) or look_of(cell) == "empty" for cell in row.filled)
        is_spoilt_row = not known and (
            has_value or (row.filled[0].isupper() and not row.filled[-1].isupper())
        )
        is_over_table = is_over_data or (known == 1 and not below.filled)
        return is_over_table and not is_spoilt_row and not any(map(has_number, current.rows))
    # Under a heading, a row of text is more likely a spoilt holding, or the name of an account.
    if not is_over_data or is_like_holding or (current.rows and not is_apart):
        return False
    has_quantities = bool(current.having(Means.QUANTITY, Means.POSITION))
    return not has_quantities or (bool(current.rows) and (len(row.filled) > 2 or known > 0))
