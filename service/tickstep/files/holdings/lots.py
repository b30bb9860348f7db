"""Each row of a table of holdings, as a lot that is held or as something to leave out."""

import math
from collections import defaultdict
from typing import NamedTuple

from tickstep.files.holdings import marks
from tickstep.files.holdings.columns import Columns
from tickstep.files.holdings.currencies import HUNDREDTHS, currency_named
from tickstep.files.holdings.headings import Means
from tickstep.files.holdings.numbers import exact_numbers, rough_numbers
from tickstep.files.holdings.results import Holding, Holdings, LeftOut
from tickstep.files.holdings.sheets import Row
from tickstep.files.holdings.tables import Table, has_number
from tickstep.files.layout.cells import look_of
from tickstep.files.questions import Decimal
from tickstep.files.vocabulary import folded
from tickstep.problems import Invalid, quoted

_HUNDREDTH = 0.01  # value / (quantity × price), for a bond or a price in pence
_NEAR_A_CENT = ("JPY", "INR", "RUB", "ISK")  # in these, that ratio may be a rate of exchange
_CONTRACT_SIZES = (0.1, 0.5, 2, 5, 10, 20, 25, 50, 100, 250, 500, 1000, 2000, 5000, 10_000)


class Lot(NamedTuple):
    holding: Holding
    identifier: str
    row: Row
    remark: str | None  # on its multiplier, with {} for the symbols


class LotReader:
    """It adds what it leaves out, and its notes, to `found`."""

    def __init__(self, table: Table, columns: Columns, decimal: Decimal | None, found: Holdings) -> None:
        self._table, self._columns, self._decimal, self._found = table, columns, decimal, found

    def read(self) -> list[Lot]:
        rows, sections, section = [], [], self._table.title
        for row in self._table.rows:
            if len(row.filled) == 1 and not self._is_bare_symbol(row) and not has_number(row):
                section = row.filled[0]
            elif why := self._why_not_held(row):
                self._leave_out(row, why)
            elif self._is_of_table(row):
                self._check_width(row)
                rows.append(row)
                sections.append(section)
        columns, lots = self._columns, []
        numbers = [self._numbers(rows, at) for at in (columns.quantity, columns.short_quantity)]
        multipliers = self._numbers(rows, columns.multiplier)
        for row, section, long, short, multiplier in zip(rows, sections, *numbers, multipliers, strict=True):
            if quantity := (long or 0) - abs(short or 0):
                lots.append(self._lot(row, self._signed(row, quantity, section), multiplier, section))
            else:
                self._leave_out(row, "no quantity" if long is None else "a quantity of 0")
        return self._without_details(lots)

    def _numbers(self, rows: list[Row], at: int | None) -> list[float | None]:
        if at is None or not rows:
            return [None] * len(rows)
        return exact_numbers(self._table, rows, at, self._decimal, self._found.notes)

    def _text(self, row: Row, at: int | None) -> str:
        cell = row.cell(at)
        return "" if look_of(cell) == "empty" and cell not in ("NA", "NAN", "ND") else cell

    def _symbol(self, row: Row) -> str:
        symbol = self._text(row, self._columns.symbol) or self._text(row, self._columns.identifier)
        if symbol and not marks.is_option(symbol, ()) and not any(map(str.isdigit, symbol)):
            terms = (self._text(row, at).removesuffix(" 00:00:00") for at in self._columns.contract)
            return " ".join([symbol, *(term for term in terms if term.strip("0."))])
        return symbol

    def _kinds(self, row: Row) -> list[str]:
        return [row.cell(at) for at in self._columns.kinds]

    def _refusal(self, row: Row, reason: str) -> Invalid:
        return Invalid(f"{self._table.sheet.unit} {row.line}: {reason}")

    def _leave_out(self, row: Row, why: str) -> None:
        cells = [self._text(row, at) for at in (self._columns.symbol, self._columns.name)]
        what = next(filter(None, cells), None) or " ".join(row.filled[:4])
        self._found.left_out.append(LeftOut(row.line, what[:80], why))

    def _is_bare_symbol(self, row: Row) -> bool:
        cell = row.cell(self._columns.symbol)
        is_label = look_of(cell) == "date" or not folded(cell) or marks.side_of_section(cell) is not None
        return marks.is_like_ticker(cell) and not is_label

    def _is_of_table(self, row: Row) -> bool:
        """Titles and footers are not, even if their commas made cells of them."""
        return has_number(row) or self._is_bare_symbol(row)

    def _why_not_held(self, row: Row) -> str | None:
        columns, symbol = self._columns, self._symbol(row)
        name, prices = self._text(row, columns.name), rough_numbers(row.cell(columns.price))
        labels = [cell for cell in row.cells[:2] if cell not in (name, symbol)] if symbol else row.filled
        if marks.is_total(symbol, has_price=bool(prices)) and not (prices and row.cell(columns.identifier)):
            return "a total"
        if any(
            marks.is_only_total(cell) if symbol else marks.is_total(cell, has_price=False) for cell in labels
        ):
            return "a total"
        values, quantities = (set(rough_numbers(row.cell(at))) for at in (columns.value, columns.quantity))
        prices = prices or ([1.0] if values and values == quantities else [])
        own_symbol = self._text(row, columns.symbol)
        if marks.is_cash(own_symbol, name, self._kinds(row), row.cell(columns.currency), prices):
            return "cash or a money-market fund"
        if symbol and row.cell(columns.quantity).startswith("#"):
            return None  # a spreadsheet's error, for which the file is refused
        if not self._is_of_table(row):
            return "no quantity" if symbol and not self._text(row, columns.quantity) else None
        if not self._text(row, columns.quantity) and not self._text(row, columns.short_quantity):
            return "no quantity"
        if not symbol:
            return f"no symbol, though its quantity is {row.cell(columns.quantity)}"
        if look_of(symbol) == "date" and not marks.is_option(symbol, ()) and not symbol[0].isalpha():
            return "a lot of the position above"
        return "not a holding" if marks.is_detail(symbol) and not prices else None

    def _check_width(self, row: Row) -> None:
        table = self._table
        if table.sheet.separator and any(row.cells[table.width :]):
            raise self._refusal(
                row, "the row has more cells than the others. A number or a name with a comma needs quotes"
            )
        if row is table.sheet.rows[-1] and len(row.cells) == self._columns.quantity + 1:
            above = [len(each.cells) for each in table.data if each is not row]
            if len(row.cells) < min(above, default=0) and table.having(Means.PRICE, Means.VALUE):
                raise self._refusal(row, "the file ends within this row, so it may be cut short")

    def _signed(self, row: Row, quantity: float, section: str) -> float:
        side = marks.side_of_section(section)
        for at in self._columns.sides:
            said = folded(self._text(row, at)).removesuffix("position")
            if said in marks.SHORTS or row.cell(at) == "-1":
                side = -1
            elif said and said in marks.LONGS:
                side = 1
            elif at in self._table.having(Means.SIDE) and said not in ("", "1"):
                column = quoted(self._table.names[at])
                raise self._refusal(row, f"{quoted(row.cell(at))} in {column} is neither long nor short")
        for at, meant in self._columns.flags:
            if folded(row.cell(at)) in marks.YES:
                side = meant
            elif meant == 1 and folded(row.cell(at)) in marks.NO:
                side = -1
        if side == 1 and quantity < 0:
            raise self._refusal(
                row, f"{quoted(self._symbol(row))} is marked long, but its quantity is negative"
            )
        if side == -1 and quantity > 0:
            self._found.notes.append("Rows that are marked short were given negative quantities.")
            return -quantity
        return quantity

    def _lot(self, row: Row, quantity: float, multiplier: float | None, section: str) -> Lot:
        columns, symbol, remark = self._columns, self._symbol(row), None
        kinds = self._kinds(row) or [section] * (len(section.split()) <= 2)
        written = self._text(row, columns.currency)
        currency = currency_named(written)
        if written and not currency:
            raise self._refusal(row, f"{quoted(written)} is not a currency, such as USD")
        if multiplier is not None and multiplier <= 0:
            raise self._refusal(row, f"the multiplier is {quoted(multiplier)}, but must be above 0")
        is_contract = marks.is_future(kinds) or marks.is_option(symbol, kinds)
        if currency in HUNDREDTHS:
            currency, multiplier = HUNDREDTHS[currency], (multiplier or 1) / 100
            remark = "Prices are in hundredths, such as pence, for {}. The multiplier allows for that."
        elif multiplier is None:
            sizes = _CONTRACT_SIZES if is_contract else () if currency in _NEAR_A_CENT else (_HUNDREDTH,)
            multiplier = self._implied(row, quantity, sizes)
            if multiplier not in (None, 1):
                remark = "The multiplier is the file's value / (quantity × price) for {}."
            elif multiplier is None and is_contract:
                remark = (
                    "Check {}: an option or a future needs a multiplier, and with none in the file it is 1."
                )
        holding = Holding(symbol, quantity, multiplier or 1.0, currency, marks.is_future(kinds), (row.line,))
        return Lot(holding, self._text(row, columns.identifier), row, remark)

    def _implied(self, row: Row, quantity: float, sizes: tuple[float, ...]) -> float | None:
        prices, values = (rough_numbers(row.cell(at)) for at in (self._columns.price, self._columns.value))
        ratios = [value / abs(quantity) / price for price in prices for value in values if price]
        fitting = {
            size for size in (1, *sizes) for ratio in ratios if math.isclose(ratio, size, rel_tol=0.002)
        }
        return float(fitting.pop()) if len(fitting) == 1 else None

    def _without_details(self, lots: list[Lot]) -> list[Lot]:
        """Some files give a position's row, and then a row for each of its lots."""
        acquired = self._table.having(Means.ACQUIRED, Means.DATE)[:1]
        by_symbol = defaultdict(list)
        for lot in lots:
            by_symbol[lot.holding.symbol].append(lot)
        details: set[int] = set()
        for same in by_symbol.values():
            parts = [lot for lot in same if {"lot", "taxlot", "detail"} & set(map(folded, lot.row.filled))]
            if not any("summary" in map(folded, lot.row.filled) for lot in same):
                parts = parts or [
                    lot for lot in same for at in acquired if look_of(lot.row.cell(at)) == "date"
                ]
                whole = sum(lot.holding.quantity for lot in same)
                if not math.isclose(whole, 2 * sum(lot.holding.quantity for lot in parts)):
                    continue
            if len(parts) < len(same):
                details.update(lot.row.line for lot in parts)
        for lot in lots:
            if lot.row.line in details:
                self._leave_out(lot.row, "a lot that its position's own row includes")
        return [lot for lot in lots if lot.row.line not in details]
