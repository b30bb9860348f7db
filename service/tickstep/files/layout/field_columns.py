"""Which of a file's columns hold the time and each field of a datum."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from tickstep.files import vocabulary
from tickstep.files.formats.grid import Grid
from tickstep.files.layout.quotes_and_bars import bid_and_ask, close_of_bars
from tickstep.files.layout.symbol_names import are_bars, symbol_in_title
from tickstep.files.layout.time_columns import Survey
from tickstep.files.questions import Answers, Field, NotFollowed, Slot, Unclear, Wanted
from tickstep.files.vocabulary import ADJUSTED, CLOSES, NOT_PRICES, SYNONYMS, folded, is_adjusted, key, words
from tickstep.problems import Invalid, quoted
from tickstep.validation import listed

_ADJUSTING = {"adj", "adjusted"}
_NO_QUALIFIERS = _ADJUSTING | CLOSES | {"usd", "eur", "gbp"}


class Choice(NamedTuple):
    time: str | None
    clock: str | None  # the time of day, if it has a column of its own
    symbol: str | None
    forms: list[Sequence[Field]]  # those that the file has the columns for
    slots: dict[Slot, str]
    """For a book with a column of prices for each symbol, the slots are ("price", symbol)."""
    ask: str | None = None  # if so, the price's column is the bid, and the price is halfway to this
    quotes: tuple[str, str] | None = None  # a bid and an ask, for the rows that have no price


def choose_columns(grid: Grid, wanted: Wanted, answers: Answers, title: str = "") -> Choice:
    """`title` is the file's name, which tells a book whose prices a single series is."""
    return _Chooser(grid, wanted, answers).choice(title)


class _Chooser:
    def __init__(self, grid: Grid, wanted: Wanted, answers: Answers) -> None:
        self._grid = grid
        self._wanted = wanted
        self._answers = answers
        survey = Survey(grid, answers)
        self._samples, self._looks, self._is_epoch = survey.samples, survey.looks, survey.is_epoch
        self._time, self._clock = survey.time, survey.clock
        self._free = [
            name
            for name, look in self._looks.items()
            if name not in (self._time, self._clock) and look not in ("date", "clock")
        ]
        self._by_spelling: dict[str, list[str]] = defaultdict(list)
        for name in self._free:
            self._by_spelling[folded(name)].append(name)
        self._numeric = [name for name in self._free if self._looks[name] == "number"]
        self._column = (
            None if answers.column is None else survey.named(answers.column, "column", self._numeric)
        )
        self._symbol = self._symbol_column()
        self._ask: str | None = None

    def choice(self, title: str) -> Choice:
        forms, slots = self._fitting_forms(may_infer=False)
        # A book's trades alone are a file, but they must not pass for one that has prices too.
        if not forms or (
            self._symbol and self._wanted.forms[0] not in forms and "symbol" in self._wanted.names
        ):
            forms, slots = self._fitting_forms(may_infer=True)
        if not forms and Field("symbol", "label") in self._wanted.forms[0]:
            forms, slots = [self._wanted.forms[0]], self._single_series(title)
        if not forms:
            needs = "; or ".join(" and ".join(self._needs(form)) for form in self._wanted.forms)
            raise Invalid(f"expected the columns {needs}. The file has {listed(self._grid.columns)}")
        if self._column is not None and self._column not in slots.values():
            raise Invalid(
                f"{quoted(self._column)} was asked for, but the columns are {listed(slots.values())}"
            )
        prices = [column for (field, _), column in slots.items() if field == "price"]
        may_stand_in = self._wanted.takes_actions and len(prices) == 1 and not is_adjusted(prices[0])
        quotes = bid_and_ask([name for name in self._numeric if name not in prices]) if may_stand_in else None
        return Choice(self._time, self._clock, self._symbol, forms, slots, self._ask, quotes)

    def _single_series(self, title: str) -> dict[Slot, str]:
        """For a book, from a file that names no symbol."""
        symbols, asked = self._wanted.names["symbol"], self._answers.symbol
        symbol = None if self._symbol else symbol_in_title(asked or title, symbols)
        if symbol is None and asked is not None and not self._symbol:
            raise Unclear(f"the book has no symbol {quoted(asked)}", "symbol", symbols)
        if column := symbol and self._main_column("price", set(), may_infer=True):
            return {("price", symbol): column}
        problem = Invalid if symbol or self._symbol else NotFollowed
        raise problem(
            f'expected the columns "price" and "symbol", a column of prices for any of {listed(symbols)}, or '
            f"prices in a file that is named after one of them. The file has {listed(self._grid.columns)}"
        )

    def _needs(self, form: Sequence[Field]) -> list[str]:
        return [
            quoted(f"{name}.{self._wanted.names[name][0]}") + " (and so on)"
            if shape == "per_name"
            else quoted(name)
            for name, shape, required, _ in form
            if required
        ]

    def _symbol_column(self) -> str | None:
        found = [
            name
            for name in self._free
            if name != self._column
            and (key(name) in vocabulary.SYMBOLS or {"symbol", "ticker"} & set(words(name)))
        ]
        # `Stock` or `Asset` may well be the prices.
        found = [name for name in found if self._looks[name] == "text" or self._is_codes(name)]
        return min(found, key=lambda name: key(name) not in ("symbol", "ticker"), default=None)

    def _is_codes(self, name: str) -> bool:
        return (
            self._looks[name] == "number"
            and len(self._numeric) > 1
            and "".join(self._samples[name]).isdigit()
        )

    def _fitting_forms(self, *, may_infer: bool) -> tuple[list[Sequence[Field]], dict[Slot, str]]:
        forms: list[Sequence[Field]] = []
        slots: dict[Slot, str] = {}
        for form in self._wanted.forms:
            found = self._price_per_symbol(form) or self._slots(form, may_infer=may_infer)
            if found:
                forms.append(form)
                slots |= found
        return forms, slots

    def _price_per_symbol(self, form: Sequence[Field]) -> dict[Slot, str]:
        if self._symbol or self._column or not any(field.name == "symbol" for field in form):
            return {}
        found: dict[Slot, str] = {}
        has_bars = are_bars(self._free)
        for symbol in self._wanted.names["symbol"]:
            spellings = [f"Adj Close {symbol}", f"{symbol} Adjusted", f"Close {symbol}", f"{symbol} Close"]
            spellings.append(f"price {symbol}")
            if not (has_bars and folded(symbol) in NOT_PRICES):  # a bar's `Low` is not Lowe's
                spellings.append(symbol)
            if column := next(filter(None, (self._spelt(each) for each in spellings)), None):
                found["price", symbol] = column
        return found

    def _spelt(self, *spellings: str) -> str | None:
        if exact := [name for name in spellings if name in self._free]:
            return exact[0]
        found = [name for each in set(map(folded, spellings)) - {""} for name in self._by_spelling[each]]
        if len(found) > 1:
            raise Invalid(
                f"the columns {listed(found)} can each be {quoted(spellings[0])}; rename all but one"
            )
        return found[0] if found else None

    def _slots(self, form: Sequence[Field], *, may_infer: bool) -> dict[Slot, str]:
        """Empty unless the file has all that the form needs."""
        main = next((field for field in form if field.shape == "number" and field.required), None)
        slots: dict[Slot, str] = {}
        for field in sorted(form, key=lambda field: field is main):
            if field.shape == "per_name":
                found = self._per_name(field, form, may_infer=may_infer)
            elif field.shape == "list":
                found = self._list(field)
            else:
                if field is main:
                    column = self._main_column(field.name, set(slots.values()), may_infer=may_infer)
                elif field.name == "symbol":
                    column = self._symbol
                else:
                    column = next(iter(self._called(field.name)), None)
                found = {} if column is None else {(field.name, None): column}
            if field.required and not found:
                return {}
            slots |= found
        return slots

    def _called(self, field: str) -> list[str]:
        exact = [name for name in self._free if key(name) == folded(field)]
        return exact or [name for name in self._free if key(name) in SYNONYMS.get(field, ())]

    def _per_name(self, field: Field, form: Sequence[Field], *, may_infer: bool) -> dict[Slot, str]:
        names = self._wanted.names[field.name]
        known = set(map(folded, names))
        for column in self._free:
            is_qualified = column.startswith((f"{field.name}.", f"{field.name}_")) and not self._is_epoch(
                column
            )
            is_known = folded(column[len(field.name) :]) in known
            if is_qualified and not is_known and self._looks[column] == "number":
                raise Invalid(f"the column {quoted(column)} names none of {listed(names)}")
        stems = (field.name, field.name.removesuffix("s"))
        found = {
            name: self._spelt(*(f"{stem}.{name}" for stem in stems), *(f"{name}.{stem}" for stem in stems))
            for name in names
        }
        is_alone = sum(each.shape == "per_name" for each in form) == 1 and "symbol" not in self._wanted.names
        if may_infer and is_alone and not any(found.values()):
            found = {name: self._spelt(name) for name in names}
        absent = [name for name, column in found.items() if column is None]
        if 0 < len(absent) < len(names):
            note = f"{field.name} has no column for {listed(absent)}."
            self._grid.notes += [] if note in self._grid.notes else [note]
        return {(field.name, name): column for name, column in found.items() if column is not None}

    def _list(self, field: Field) -> dict[Slot, str]:
        """`spots.0` and `spots.1`, or `spot1` and `spot2`."""
        stems = (field.name, field.name.removesuffix("s"))
        numbered = [self._spelt(*(f"{stem}.{at}" for stem in stems)) for at in range(field.length + 1)]
        found = [column for column in numbered if column is not None]
        if len(found) != field.length and (found := found or self._called(field.name)):
            raise Invalid(
                f"{field.name} needs the columns {field.name}.1 to {field.name}.{field.length}, "
                f"but the file has {listed(found)}"
            )
        return {(field.name, str(at)): column for at, column in enumerate(found)}

    def _main_column(self, field: str, taken: set[str], *, may_infer: bool) -> str | None:
        if self._column is not None:
            return self._column
        named = self._price_columns() if field == "price" else self._called(field)
        if len(named) > 1:
            raise Unclear(f"{listed(named)} can each be the {field}", "column", named)
        if named or not may_infer:
            return named[0] if named else None
        numeric = [name for name in self._numeric if name not in taken and name != self._symbol]
        foreign = NOT_PRICES if field == "price" else (NOT_PRICES | CLOSES | ADJUSTED) - {field}
        possible = [
            name for name in numeric if not {key(name), *words(name)} & foreign and not self._counts(name)
        ]
        if field == "price" and len(numeric) > 1 and all(map(_is_other_measure, possible)):
            possible = []
        if len(possible) == 1 and not taken - {self._symbol}:
            return possible[0]
        if not numeric:
            return None
        if field == "price" and (quotes := bid_and_ask(numeric)):
            bid, self._ask = quotes
            return bid
        is_unnamed = field == "price" and all(name.startswith("column ") for name in numeric)
        if is_unnamed and (close := close_of_bars(self._grid, numeric, self._answers.decimal)):
            self._grid.notes.append("The columns behave as open, high, low and close.")
            return close
        raise Unclear(f"no column is plainly the {field}", "column", numeric)

    def _counts(self, name: str) -> bool:
        """Whether it is the row numbers that pandas or R write."""
        is_unnamed = name == "column 1" or key(name) in ("index", "indexlevel0")
        return is_unnamed and len(self._looks) > 1 and self._grid.text(name, 0) in ("0", "1")

    def _price_columns(self) -> list[str]:
        """An adjusted close, which does not jump at a split, comes before any other."""
        fair = [name for name in self._free if not set(words(name)) & NOT_PRICES or key(name) in CLOSES]
        fair = [name for name in fair if not _is_other_measure(name)]
        closes = [name for name in fair if key(name) in CLOSES]
        worded = [name for name in fair if set(words(name)) & (CLOSES | ADJUSTED) and name in self._numeric]
        adjusted = [name for name in fair if key(name) in ADJUSTED]
        said_adjusted = [name for name in worded if _ADJUSTING & set(words(name)) and name not in adjusted]
        plain = [name for name in dict.fromkeys(closes + worded) if name not in adjusted + said_adjusted]
        # `X.Adjusted` is the adjusted `X.Close`, but `Adjusted Basis` may be anything.
        qualifiers = [set(), *map(_qualifiers, plain)]
        adjusted += [
            name for name in said_adjusted if _qualifiers(name) in qualifiers or "close" in words(name)
        ]
        for tier in (adjusted, closes and closes + said_adjusted, worded):
            if filled := [name for name in dict.fromkeys(tier) if self._looks[name] == "number"]:
                return filled
        return (adjusted or closes)[:1]


def _qualifiers(name: str) -> set[str]:
    return {word for word in words(name) if not word.isdigit()} - _NO_QUALIFIERS


def _is_other_measure(name: str) -> bool:
    """Whether it names something else, though it may say `price` or `adjusted`."""
    said, endings = words(name), set(words(name.partition("(")[0])[-1:])
    return bool(endings & vocabulary.OTHER_MEASURES or {"strike", "chg", "change", "return"} & set(said))
