"""From a file's bytes to what is held of each symbol."""

import decimal
import re
from collections import Counter, defaultdict
from collections.abc import Iterable

from tickstep.files.holdings.columns import NAMING, columns_of, seems_of_holdings
from tickstep.files.holdings.currencies import CODES
from tickstep.files.holdings.dates import of_one_date
from tickstep.files.holdings.headings import COUNTS, Means, meaning_of, words_of
from tickstep.files.holdings.lots import Lot, LotReader
from tickstep.files.holdings.results import Holding, Holdings, HoldingsAnswers, LeftOut
from tickstep.files.holdings.sheets import Sheet, read_sheets
from tickstep.files.holdings.tables import Table, tables_in
from tickstep.files.questions import Ceilings, Unclear
from tickstep.problems import Invalid, quoted

_MOST_NAMED = 8
_MOST_PASTED = 50  # dated rows with no header, which may be lots
_WHAT_IS_NEEDED = 'Holdings need the columns "symbol" and "quantity"'


def read_holdings(
    content: bytes, answers: HoldingsAnswers | None = None, ceilings: Ceilings | None = None
) -> Holdings:
    """Raises `Unclear` for a file that one of the `answers` would settle, and `Invalid` for others."""
    answers, found = answers or HoldingsAnswers(), Holdings()
    sheets = read_sheets(content, answers, ceilings or Ceilings(), found.notes)
    tables = _chosen([table for sheet in sheets for table in tables_in(sheet, answers)], answers, found)
    sheet = tables[0].sheet
    if len(sheets) > 1:
        found.notes.append(f"The sheet is {quoted(sheet.name)}.")
    found.unit, found.currency = sheet.unit, _stated_currency(sheet, tables[0])
    read = []
    for table in tables:
        columns = columns_of(table, answers, found.notes)
        read.append((table, LotReader(table, columns, answers.decimal, found).read()))
    lots = of_one_date(_without_repeats(read, found), answers.as_of, found)
    _sum_up(lots, tables[0], found)
    found.left_out.sort()
    if not found.taken:
        reasons = "; ".join(dict.fromkeys(each.why for each in found.left_out[:_MOST_NAMED]))
        raise Invalid(f"the file has no holdings: every row was left out ({reasons})")
    found.notes = list(dict.fromkeys(found.notes))
    return found


def _chosen(tables: list[Table], answers: HoldingsAnswers, found: Holdings) -> list[Table]:
    """The tables to read, all of one sheet."""
    if not tables:
        raise Invalid(f"the file has no rows of holdings. {_WHAT_IS_NEEDED}")
    trades = {id(table): sign for table in tables if (sign := table.sign_of_trades())}
    others = [table for table in tables if id(table) not in trades]
    held = [table for table in others if seems_of_holdings(table, answers)]
    if not held and trades and not any(table.having(*NAMING) for table in others):
        raise Invalid(
            f"the file lists trades, not holdings, as {next(iter(trades.values()))} shows. Their sum would "
            "miss what was held before them. Export the account's positions instead"
        )
    # With no table that is plainly of holdings, the likeliest one is read, or gives the reason why not.
    if not held:
        held = [max(others, key=lambda table: (bool(table.having(*NAMING)), len(table.data)))]
        if answers.quantity_column is None and _seems_of_prices(held[0]):
            raise Invalid(f"the file seems to have prices, not holdings. {_WHAT_IS_NEEDED}")
    if len(names := dict.fromkeys(table.sheet.name for table in held)) > 1:
        raise Unclear(f"{len(names)} sheets have holdings", "sheet", names)
    # A statement's other sections may have symbols and quantities too.
    sections = [table for table in held if table.heading and table.title == table.heading.cell(0)]
    held = [table for table in sections if table.is_titled_holdings] or held
    for table in tables:
        is_preamble = table.line < held[0].line and not (table.having(*NAMING) or id(table) in trades)
        if table.sheet is held[0].sheet and not is_preamble and not any(table is each for each in held):
            what = f"{table.title[:60] or 'a table'} ({len(table.data):,} row{'s' * (len(table.data) > 1)})"
            why = "trades or other events" if id(table) in trades else "not a table of holdings"
            found.left_out.append(LeftOut(table.line, what, why))
    return held


def _seems_of_prices(table: Table) -> bool:
    """For a table with no sure quantities."""
    columns = range(len(table.names))
    has_symbols = table.having(*NAMING) or any(table.share(at, "text") > 0.5 for at in columns)
    is_dated = table.having(Means.DATE) or any(table.share(at, "date") > 0.5 for at in columns)
    if not has_symbols:
        return bool(is_dated or (table.having(Means.PRICE) and not table.having(Means.QUANTITY)))
    has_counts = any(set(words_of(name)) & COUNTS for name in table.names)
    is_valued = table.having(Means.WEIGHT, Means.VALUE, Means.COST)
    return bool(
        is_dated and not has_counts and not is_valued and (table.heading or len(table.data) > _MOST_PASTED)
    )


def _stated_currency(sheet: Sheet, table: Table) -> str | None:
    """As in `Base Currency,EUR` above the table, in such a column, or in a heading `Value in EUR`."""
    stated = [
        after
        for row in sheet.rows[:200]
        for cell, after in zip(row.cells, row.cells[1:], strict=False)
        if after in CODES and meaning_of(cell)[0] is Means.BASE_CURRENCY
    ]
    stated += [value for at in table.having(Means.BASE_CURRENCY) for value in table.values(at)]
    stated += [word for at in table.having(Means.VALUE) for word in re.findall("[A-Z]{3}", table.names[at])]
    return next((code for code in stated if code in CODES), None)


def _without_repeats(read: list[tuple[Table, list[Lot]]], found: Holdings) -> list[tuple[Table, list[Lot]]]:
    """A table of another layout with the same quantities shows the same holdings again, as by lot."""
    kept: list[tuple[Table, list[Lot]]] = []
    for table, lots in read:
        above = _totals(lot for other, some in kept if other.names != table.names for lot in some)
        if lots and _totals(lots).items() <= above.items():
            found.left_out.append(
                LeftOut(table.line, table.title[:60] or "a table", "the same holdings again")
            )
        else:
            kept.append((table, lots))
    return kept


def _totals(lots: Iterable[Lot]) -> dict[str, float]:
    """Summed as they are written, so that 0.1 and 0.2 make 0.3."""
    totals: dict[str, decimal.Decimal] = defaultdict(decimal.Decimal)
    for lot in lots:
        totals[lot.holding.symbol] += decimal.Decimal(repr(lot.holding.quantity))
    return {symbol: float(total) for symbol, total in totals.items()}


def _sum_up(lots: list[Lot], table: Table, found: Holdings) -> None:
    by_symbol: dict[str, list[Lot]] = defaultdict(list)
    remarks: dict[str, dict[str, None]] = defaultdict(dict)
    for lot in lots:
        by_symbol[lot.holding.symbol].append(lot)
        if lot.remark:
            remarks[lot.remark][lot.holding.symbol] = None
    for symbol, quantity in _totals(lots).items():
        same = by_symbol[symbol]
        lines = tuple(lot.row.line for lot in same)
        if quantity:
            found.taken.append(_common_terms(same, table)._replace(quantity=quantity, lines=lines))
        else:
            found.left_out.append(LeftOut(lines[0], symbol, "its rows sum to 0"))
    for symbol, count in Counter(map(str.upper, by_symbol)).items():
        if count > 1:
            found.notes.append(
                f"{quoted(symbol)} is written in several cases, which were kept as different symbols."
            )
    for remark, symbols in remarks.items():
        named = ", ".join(map(quoted, list(symbols)[:_MOST_NAMED]))
        more = f" and {len(symbols) - _MOST_NAMED:,} more" if len(symbols) > _MOST_NAMED else ""
        found.notes.append(remark.format(named + more))


def _common_terms(same: list[Lot], table: Table) -> Holding:
    """Two listings may share a ticker, and must not be summed."""
    first = max(same, key=lambda lot: (lot.holding.currency is not None, bool(lot.identifier)))
    for lot in same:
        one, other = first.holding, lot.holding
        differences = {
            "currencies": other.currency not in (None, one.currency),
            "multipliers": other.multiplier != one.multiplier,
            "identifiers": lot.identifier not in ("", first.identifier),
        }
        if what := next((name for name, differs in differences.items() if differs), None):
            lines = " and ".join(map(str, sorted((first.row.line, lot.row.line))))
            doubt = (
                f"{table.sheet.unit}s {lines}: {quoted(one.symbol)} has two {what}, so it is not one thing"
            )
            if differences["identifiers"]:
                choices = (table.names[at] for at in table.having(Means.IDENTIFIER))
                raise Unclear(doubt, "symbol_column", choices)
            raise Invalid(f"{doubt}. Give each its own symbol")
    return first.holding
