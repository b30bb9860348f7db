"""Which column of a table is which: by its name, checked against its cells."""

import math
import re
from typing import NamedTuple

from tickstep.files.holdings.currencies import currency_in
from tickstep.files.holdings.headings import COUNTS, Means, words_of
from tickstep.files.holdings.marks import LONGS, NO, SHORTS, YES, is_like_ticker
from tickstep.files.holdings.numbers import rough_numbers
from tickstep.files.holdings.results import HoldingsAnswers
from tickstep.files.holdings.tables import Table
from tickstep.files.questions import Unclear
from tickstep.files.vocabulary import folded
from tickstep.problems import Invalid, quoted

NAMING = (Means.TICKER, Means.LABEL, Means.IDENTIFIER, Means.NAME)
_ACCOUNT_TYPES = {"cash", "margin", "short", "long", "financing"}


class Columns(NamedTuple):
    symbol: int
    quantity: int
    short_quantity: int | None
    identifier: int | None
    name: int | None
    sides: list[int]
    flags: list[tuple[int, int]]  # each column such as `Short?`, with the side that a yes in it means
    kinds: list[int]
    contract: list[int]  # what tells one option or future on a symbol from the next
    multiplier: int | None
    currency: int | None
    price: int | None
    value: int | None


def seems_of_holdings(table: Table, answers: HoldingsAnswers) -> bool:
    has_symbols = table.having(*NAMING, Means.POSITION) or answers.symbol_column in table.names
    if answers.quantity_column is not None:
        return bool(has_symbols) and _named(table, answers.quantity_column) is not None
    return bool(table.having(*NAMING) or answers.symbol_column in table.names) and bool(
        _counts(table) or _long_and_short(table)
    )


def columns_of(table: Table, answers: HoldingsAnswers, notes: list[str]) -> Columns:
    symbol = _symbol(table, answers.symbol_column, notes)
    quantity, short = _quantity(table, answers.quantity_column, symbol)
    if quantity == symbol:
        raise Invalid(f"{quoted(table.names[symbol])} cannot have both the symbols and the quantities")
    if quantity not in table.having(Means.QUANTITY) and _sums_to(table, quantity, 100):
        notes.append(
            "The numbers sum to 100. They were taken as quantities: check that they are not weights."
        )
    others = [at for at in range(len(table.names)) if at not in (symbol, quantity)]

    def first(*wanted: Means) -> int | None:
        return next((at for at in table.having(*wanted) if at in others and table.values(at)), None)

    def said(at: int) -> set[str]:
        return set(map(folded, table.values(at)))

    remarks = table.having(Means.REMARK, Means.ACCOUNT, *NAMING)
    sides = [
        at
        for at in others
        if (
            at in table.having(Means.SIDE)
            and (said(at) & (LONGS | SHORTS | {"1"}) or not _is_type(table, at))
        )
        or (at in table.having(Means.KIND, Means.POSITION) and said(at) & {"short", "sell"})
        or (at not in remarks and "short" in said(at) and said(at) <= LONGS | SHORTS)
        or (at not in remarks and {"l", "s"} == said(at))
    ]
    flags = [
        (at, side)
        for means, side in ((Means.LONG, 1), (Means.SHORT, -1))
        for at in table.having(means)
        if at in others and at != short and said(at) <= YES | NO
    ]
    if unread := [
        at for at in table.having(Means.SHORT) if at in others and at != short and said(at) - YES - NO
    ]:
        notes.append(f"The column {quoted(table.names[unread[0]])} was not used.")
    # A plain `Type` of Cash or Margin is the account's.
    kinds = [
        at for at in table.having(Means.KIND) if "margin" not in said(at) and not said(at) <= _ACCOUNT_TYPES
    ]
    contract = table.having(Means.EXPIRY, Means.STRIKE, Means.RIGHT)
    contract += [at for at in kinds if contract and said(at) & {"call", "put"}]
    return Columns(
        symbol,
        quantity,
        short,
        first(Means.IDENTIFIER),
        first(Means.NAME, Means.LABEL),
        sides,
        flags,
        kinds,
        contract,
        first(Means.MULTIPLIER),
        _currency(table, others),
        first(Means.PRICE),
        first(Means.VALUE),
    )


def _is_type(table: Table, at: int) -> bool:
    """`Position type` may also be Stock or Option."""
    return "type" in words_of(table.names[at])


def _named(table: Table, name: str) -> int | None:
    if name in table.names:
        return table.names.index(name)
    return next((at for at, each in enumerate(table.names) if folded(each) == folded(name)), None)


def _given(table: Table, name: str, option: str) -> int:
    if (at := _named(table, name)) is None:
        raise Unclear(f"there is no column {quoted(name)}", option, table.names)
    return at


def _symbol(table: Table, given: str | None, notes: list[str]) -> int:
    if given is not None:
        return _given(table, given, "symbol_column")

    def has_tickers(at: int) -> bool:
        return 2 * sum(map(is_like_ticker, table.values(at))) > len(table.values(at))

    texts = [at for at in range(len(table.names)) if table.share(at, "text") > 0.5]
    labels = table.having(Means.LABEL) + [at for at in table.having(Means.POSITION) if at in texts]
    labels = [at for at in labels if not _is_of_sides(table, at)]
    tickers = table.having(Means.TICKER) + [at for at in labels if has_tickers(at)]
    for at in tickers + table.having(Means.IDENTIFIER) + labels + table.having(Means.NAME):
        if table.values(at) and (at in texts or at not in labels or has_tickers(at)):
            if at not in tickers and not has_tickers(at):
                notes.append(
                    f"There are no tickers, so the names in {quoted(table.names[at])} are the symbols."
                )
            elif at in table.having(Means.IDENTIFIER):
                notes.append(f"There are no tickers, so {quoted(table.names[at])} gives the symbols.")
            return at
    texts = [at for at in texts if not _is_of_sides(table, at) and at not in table.having(*Means)]
    likely = [at for at in texts if has_tickers(at) and not all(map(currency_in, table.values(at)))]
    if len(likely or texts) == 1:
        return (likely or texts)[0]
    choices = [table.names[at] for at in likely or texts] or table.names
    raise Unclear("it is not clear which column has the symbols", "symbol_column", choices)


def _is_of_sides(table: Table, at: int) -> bool:
    said = set(map(folded, table.values(at)))
    return bool(said & {"long", "short"}) and said <= LONGS | SHORTS


def _counts(table: Table) -> list[int]:
    """The columns that are surely quantities."""
    if counts := [at for at in table.having(Means.QUANTITY) if table.values(at)]:
        return counts
    positions = [at for at in table.having(Means.POSITION) if table.share(at, "number") > 0.5]
    if counts := [at for at in positions if not _is_row_number(table, at) and not _sums_to(table, at, 1)]:
        return counts
    return [at for at in table.having(Means.AMOUNT) if _gives_values(table, at)]


def _long_and_short(table: Table) -> tuple[int, int] | None:
    longs, shorts = table.having(Means.LONG), table.having(Means.SHORT)
    return (longs[0], shorts[0]) if longs and shorts else None


def _quantity(table: Table, given: str | None, symbol: int) -> tuple[int, int | None]:
    if given is not None:
        return _given(table, given, "quantity_column"), None
    counts = [at for at in _counts(table) if at != symbol]
    if len({tuple(table.values(at)) for at in counts}) > 1:
        raise Unclear(
            "several columns have quantities", "quantity_column", (table.names[at] for at in counts)
        )
    if counts:
        return counts[0], None
    if pair := _long_and_short(table):
        return pair
    numbers = [at for at in range(len(table.names)) if at != symbol and table.share(at, "number") >= 0.5]
    weights = [at for at in numbers if at in table.having(Means.WEIGHT) or "%" in table.values(at)[0]]
    known = table.having(Means.PRICE, Means.VALUE, Means.COST, Means.UNREALISED, Means.MULTIPLIER)
    open_to_doubt = [at for at in numbers if at not in weights + known + table.having(Means.ACCOUNT)]
    if weights and not any(set(words_of(table.names[at])) & COUNTS for at in open_to_doubt):
        raise Invalid(
            f"the file has weights ({quoted(table.names[weights[0]])}) and no quantities. Add a column "
            '"quantity": each weight × the value of the portfolio / the price'
        )
    if not open_to_doubt:
        raise Invalid('the file has no quantities. Holdings need the columns "symbol" and "quantity"')
    choices = [table.names[at] for at in open_to_doubt]
    if table.heading or len(numbers) > 1:
        doubt = "no column is surely of quantities, as opposed to money or weights"
        raise Unclear(doubt, "quantity_column", choices)
    if _sums_to(table, numbers[0], 1):
        raise Unclear(
            "the numbers sum to 1, so they may be weights, not quantities", "quantity_column", choices
        )
    return numbers[0], None


def _is_row_number(table: Table, at: int) -> bool:
    values = table.values(at)
    return len(values) > 2 and values == [str(number + 1) for number in range(len(values))]


def _sums_to(table: Table, at: int, total: float) -> bool:
    numbers = [rough_numbers(value)[:1] for value in table.values(at)]
    return len(numbers) > 1 and math.isclose(sum(sum(each) for each in numbers), total, rel_tol=0.011)


def _gives_values(table: Table, at: int) -> bool:
    """Whether it, times the price, is another column in most rows. Then it is no sum of money."""
    prices = table.having(Means.PRICE)
    if not prices:
        return False

    def fits(cells: list[str]) -> bool:
        products = [
            a * b for a in rough_numbers(cells[at]) for b in rough_numbers(cells[prices[0]]) if b != 1
        ]
        rest = (cell for other, cell in enumerate(cells) if other not in (at, prices[0]))
        values = [number for cell in rest for number in rough_numbers(cell)]
        return any(math.isclose(each, value, rel_tol=0.005) for each in products for value in values)

    rows = [row.cells for row in table.data if row.cell(at) and row.cell(prices[0])]
    return 2 * sum(map(fits, rows)) > len(rows)


def _currency(table: Table, others: list[int]) -> int | None:
    named = [at for at in table.having(Means.OWN_CURRENCY, Means.CURRENCY) if at in others]
    unnamed = [at for at in others if re.fullmatch(r"column \d+", table.names[at])]
    # Some write it in or beside the price or the local value, under no name of its own.
    beside = [at for at in table.having(Means.PRICE) + unnamed if at in others]
    beside[:0] = [at for at in table.having(Means.VALUE) if re.search(r"(?i)lo[ck]a", table.names[at])]
    marked = [at for at in beside if table.values(at) and all(map(currency_in, table.values(at)))]
    return next((at for at in named + marked if table.values(at)), None)
