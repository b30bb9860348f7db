"""The one reader: a file's bytes in, an estimator's data out, with a note of every choice made."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tickstep.files.actions import Source, with_actions
from tickstep.files.formats.detection import read_grid
from tickstep.files.formats.grid import Grid, Mask, as_text, mask
from tickstep.files.formats.truncation import skip_cut_lines
from tickstep.files.layout.cells import look_of
from tickstep.files.layout.data_rows import MEANT_AS_DATE, Sieve
from tickstep.files.layout.field_columns import Choice, choose_columns
from tickstep.files.layout.quotes_and_bars import midpoints
from tickstep.files.layout.stacked_tables import keep_one_table, refuse_other_header
from tickstep.files.layout.symbol_columns import find_symbol_column
from tickstep.files.numerals import read_numbers
from tickstep.files.padding import without_padding
from tickstep.files.plausibility import check_prices
from tickstep.files.questions import PRICES, Answers, Ceilings, Field, Slot, Unclear, Wanted
from tickstep.files.table import Table
from tickstep.files.times.time_of_day import read_clock
from tickstep.files.times.timestamps import NO_TIME, Times, read_times
from tickstep.files.times.wall_clock import place_times
from tickstep.files.vocabulary import KNOWN, words
from tickstep.problems import Invalid, quoted
from tickstep.validation import listed

Values = dict[Slot, NDArray[Any]]
Faults = dict[tuple[str, str], Mask]

_NO_ANSWERS = Answers()
_NO_CEILINGS = Ceilings()
_MOST_NAMED = 8


def read_table(
    content: bytes,
    wanted: Wanted = PRICES,
    answers: Answers = _NO_ANSWERS,
    ceilings: Ceilings = _NO_CEILINGS,
    title: str = "",
    *,
    is_alone: bool = True,
) -> Table:
    """Raises `Unclear` if an answer is needed, and `Invalid`, with the line, if the file is bad.

    `title` is the file's name, which tells a book whose prices a single series is. Unless `is_alone`,
    other files may have the book's other symbols.
    """
    try:
        grid = read_grid(content, answers, ceilings)
        if not len(grid.lines) or not grid.columns:
            raise Invalid("the file has no rows of data")
        untouched = replace(grid, columns=dict(grid.columns), notes=[], plain_epochs={}, epochs=set())
        table, is_at_face_value = _read(grid, wanted, answers, title, is_alone=is_alone, judges_quotes=True)
        if not is_at_face_value:
            with contextlib.suppress(Invalid):  # then it was never fed that way
                face, _ = _read(
                    untouched, wanted, replace(answers, timezone=None), title, judges_quotes=False
                )
                table = replace(table, face_value=face.face_value or face)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise Invalid(f"the file could not be read: {quoted(str(error))}") from None
    ceilings.rows.check(len(table), "rows")
    return table


def _read(
    grid: Grid, wanted: Wanted, answers: Answers, title: str, *, judges_quotes: bool, is_alone: bool = True
) -> tuple[Table, bool]:
    """Also says whether neither a zone nor the judging of quotes made a difference."""
    choice = choose_columns(grid, wanted, answers, title)
    grid.notes.insert(0, _chosen(choice, names_symbol=is_alone or not _lone_price(choice)))
    sieve = Sieve(grid)
    values, faults = _numbers(grid, choice, answers)
    is_requoted = _take_quotes(grid, choice, answers, values, faults, is_strict=judges_quotes)
    label_columns = {slot[0]: column for slot, column in choice.slots.items() if slot not in values}
    has_number = np.logical_or.reduce([~np.isnan(column) for column in values.values()])
    is_sound = has_number & ~np.logical_or.reduce(list(faults.values()))
    times = _times(grid, choice, answers, has_number, faults)
    time_column = choice.time or choice.clock
    is_date = zone = None
    if times is not None and choice.time:
        columns = [choice.time, *filter(None, [choice.clock])]
        times, is_date, zone, is_skipped = place_times(grid, columns, times, answers.timezone, choice.symbol)
        faults[columns[-1], f"a time that the clocks of {zone} show"] = is_skipped & has_number
    if times is not None:
        is_sound &= times != NO_TIME
    sieve.skip_furniture(
        is_sound, time_column, [choice.slots[slot] for slot in values], [*label_columns.values()]
    )
    refuse_other_header(grid, sieve, [*choice.slots.values()])
    used = [*choice.slots.values(), *filter(None, (choice.time, choice.clock, choice.symbol, choice.ask))]
    skip_cut_lines(grid, sieve, is_sound, used, _lone_price(choice))

    if not choice.symbol and list(choice.slots) == [("price", None)]:
        found = find_symbol_column(grid, used, sieve.kept & is_sound, values["price", None], times)
        if found and (answers.symbol is None or answers.symbol in as_text(grid.columns[found])):
            choice = choice._replace(symbol=found)
    texts = {field: as_text(grid.columns[column]) for field, column in label_columns.items()}
    if choice.symbol and (
        "symbol" in wanted.names or list(choice.slots) == [("price", None)] or answers.symbol
    ):
        symbols = sieve.keep_symbols(choice.symbol, wanted.names.get("symbol", ()), answers.symbol)
        texts |= {"symbol": symbols} if "symbol" in texts else {}
    sieve.refuse_first(faults)
    labels = {}
    for field, cells in texts.items():
        labels[field], values[field, None] = _coded(cells, wanted.names.get(field, ()))

    is_wide = any(field == "price" and name is not None for field, name in values)
    is_own, symbol_of_row = sieve.kept.copy(), values.get(("symbol", None), np.zeros(0, np.int64)).copy()
    form_of_row = _forms_of_rows(choice.forms, values, is_wide)
    sieve.skip(form_of_row < 0, "with no value")
    if not sieve.kept.any():
        raise Invalid(f"no row has a value in {listed(choice.slots.values())}")
    if not choice.symbol:
        is_stacked = (
            times is not None
            and choice.time is not None
            and keep_one_table(grid, sieve, times, choice.time, [*values.values()], answers.symbol)
        )
        if is_stacked:
            is_own = sieve.kept.copy()
        elif answers.symbol is not None and not (is_wide and len(values) == 1):
            raise Invalid(f"the symbol {quoted(answers.symbol)} was asked for, but no column has symbols")

    def in_order(times: Times | None, grid: Grid) -> tuple[Table, NDArray[np.intp]]:
        rows = _oldest_first(grid, times, np.flatnonzero(sieve.kept), is_dated=choice.time is not None)
        taken = {slot: column[rows] for slot, column in values.items()}
        if is_wide:
            rows, taken, labels["symbol"] = _as_ticks(rows, taken)
        dates = times[rows] if times is not None and choice.time else None
        table = Table(taken, labels, dates, choice.forms, form_of_row[rows], grid.lines[rows], grid.unit)
        return replace(table, is_date=None if is_date is None else is_date[rows]), rows

    whole, rows = in_order(times, grid)
    face_value = None
    if times is not None and choice.time in grid.plain_epochs and not choice.clock:
        face_value, _ = in_order(grid.plain_epochs[choice.time], replace(grid, notes=[]))
    column = next((name for slot, name in choice.slots.items() if slot[0] in ("price", "loss", "pnl")), None)
    table, subject = whole, None
    if column and {field for field, _ in choice.slots} <= {"price", "loss", "pnl", "symbol", "positions"}:
        data = without_padding(whole, grid, sieve, rows, column)
        table = whole if len(data) == len(whole) else whole.only(data)
        if ("price", None) in table.values:
            symbol = grid.text(choice.symbol, rows[0]) if choice.symbol and "symbol" not in labels else ""
            subject = symbol or (None if {*words(column)} & {*KNOWN, "value", "column"} else column)
            if wanted.takes_actions:
                codes = symbol_of_row if len(symbol_of_row) else None
                source = Source(grid, choice.slots, rows[data], times if choice.time else None, codes, is_own)
                table = with_actions(table, source, answers.decimal)
            check_prices(table, grid, column, symbol, is_book="symbol" in wanted.names)
    if times is not None and len(labels.get("symbol", ())) < 2:
        counted = rows if len(table) == len(whole) else rows[sieve.kept[rows]]
        is_tied = np.diff(times[counted[np.diff(counted, prepend=-1) != 0]]) == 0
        if is_tied.any() and not is_tied.all():
            grid.notes.append(
                f"Rows with the same time as the row before, which all count: {is_tied.sum():,}."
            )
    if zone is not None:
        grid.notes.append(f"The times name no zone, and were read as {zone}.")
    if "symbol" in labels and is_alone:
        _note_absent_symbols(grid, wanted, used, labels["symbol"], table.values["symbol", None])
    table = replace(
        table,
        zone=zone,
        subject=subject,
        quoted_lines=grid.lines[is_requoted].tolist() if choice.quotes else (),
        skipped=sieve.skipped,
        notes=[*grid.notes, sieve.summary()],
        face_value=face_value or (None if len(table) == len(whole) else whole),
    )
    return table, zone in (None, "UTC") and not is_requoted.any()


def _note_absent_symbols(
    grid: Grid, wanted: Wanted, used: list[str], labels: list[str], codes: NDArray[np.int64]
) -> None:
    present = {labels[code] for code in np.flatnonzero(np.bincount(codes + 1)[1:])}
    if present and (absent := [name for name in wanted.names.get("symbol", ()) if name not in present]):
        sought = {word for name in absent for word in words(name)[:1]}
        alike = [name for name in grid.columns if name not in used and sought & set(words(name))]
        advice = f" To have {listed(alike)} read, name it as the symbol." * bool(alike)
        grid.notes.append(f"The file has {no_price_for(absent)}{advice}")


def no_price_for(symbols: Sequence[str]) -> str:
    return f"no price for {listed(symbols)}. A book keeps a symbol's last price, or raises an alert."


def _chosen(choice: Choice, *, names_symbol: bool) -> str:
    parts = [
        (field if name is None or (field == "price" and not names_symbol) else f"{field}[{quoted(name)}]")
        + f" from {quoted(column)}"
        for (field, name), column in choice.slots.items()
    ]
    if choice.ask:
        slot = _price_slot(choice)
        at = list(choice.slots).index(slot)
        parts[at] = f"price from halfway between {quoted(choice.slots[slot])} and {quoted(choice.ask)}"
    parts[_MOST_NAMED:] = [f"{len(parts) - _MOST_NAMED:,} more"] if len(parts) > _MOST_NAMED else []
    if choice.time:
        parts.append(
            f"time from {quoted(choice.time)}" + (f" and {quoted(choice.clock)}" if choice.clock else "")
        )
    return f"Took {', '.join(parts)}."


def _numbers(grid: Grid, choice: Choice, answers: Answers) -> tuple[Values, Faults]:
    label_fields = {field.name for form in choice.forms for field in form if field.shape == "label"}
    values: Values = {}
    faults: Faults = {}
    for slot, column in choice.slots.items():
        if slot[0] not in label_fields:
            values[slot], faults[column, "a number"] = read_numbers(grid, column, answers.decimal)
    for name in {field.name for form in choice.forms for field in form if field.shape == "list"}:
        gaps = {slot: np.isnan(column) for slot, column in values.items() if slot[0] == name}
        for slot, is_gap in gaps.items():
            faults[choice.slots[slot], "a number"] |= is_gap & ~np.logical_and.reduce(list(gaps.values()))
    return values, faults


def _lone_price(choice: Choice) -> str | None:
    columns = [column for (field, _), column in choice.slots.items() if field == "price"]
    return columns[0] if len(columns) == 1 else None


def _price_slot(choice: Choice) -> Slot:
    return next(slot for slot in choice.slots if slot[0] == "price")


def _take_quotes(
    grid: Grid, choice: Choice, answers: Answers, values: Values, faults: Faults, *, is_strict: bool
) -> Mask:
    """Puts the middle of a bid and an ask for the price. Returns the rows that `is_strict` changed."""
    is_changed = np.zeros(len(grid.lines), np.bool_)
    if choice.ask:
        asks, faults[choice.ask, "a number"] = read_numbers(grid, choice.ask, answers.decimal)
        bids = values[_price_slot(choice)]
        mids = values[_price_slot(choice)] = midpoints(bids, asks, is_strict=is_strict)
        is_changed = np.isnan(mids) != np.isnan(midpoints(bids, asks, is_strict=False))
    elif choice.quotes and is_strict and np.isnan(prices := values[_price_slot(choice)]).any():
        bids, asks = (read_numbers(grid, side, answers.decimal).values for side in choice.quotes)
        mids = midpoints(bids, asks, is_strict=True)
        is_changed = np.isnan(prices) & ~np.isnan(mids)
        prices[is_changed] = mids[is_changed]
        if count := np.count_nonzero(is_changed):
            bid, ask = map(quoted, choice.quotes)
            grid.notes.append(f"Rows with no price, taken halfway between {bid} and {ask}: {count:,}.")
    return is_changed


def _times(grid: Grid, choice: Choice, answers: Answers, has_number: Mask, faults: Faults) -> Times | None:
    """With no date, the time of day, which only tells the order."""
    times = clock = None
    if choice.clock:
        clock = read_clock(grid, choice.clock)
    if choice.time:
        times = read_times(grid, choice.time, answers.dates)
        is_bad = times == NO_TIME
        if is_bad[has_number].all() and has_number.any():
            row = int(has_number.argmax())
            got = f"expected a time in {quoted(choice.time)}, got {quoted(grid.text(choice.time, row))}"
            others = [name for name in grid.columns if "date" in map(look_of, grid.sample(name)[:1])]
            raise Unclear(
                f"{grid.place(row)}: {got}", "time_column", [*(set(others) - {choice.time}), "none"]
            )
        # A row such as `2024-01-31;12.5` among commas has no value, but it is no holiday.
        is_suspect = is_bad & ~has_number
        is_suspect[is_suspect] = mask(
            as_text(grid.columns[choice.time].filter(is_suspect)).str.contains(MEANT_AS_DATE)
        )
        faults[choice.time, "a time"] = (is_bad & has_number) | is_suspect
    if clock is None or choice.clock is None:
        return times
    faults[choice.clock, "a time of day"] = (clock == NO_TIME) & has_number
    if times is None:
        return clock
    is_known = (times != NO_TIME) & (clock != NO_TIME)
    times[is_known] += clock[is_known]
    return np.where(is_known, times, NO_TIME)


def _coded(cells: pl.Series, known: tuple[str, ...]) -> tuple[list[str], NDArray[np.int64]]:
    """Each distinct label, in the estimator's letter case, and each row's index among them."""
    found = cells.filter(cells != "").unique(maintain_order=True).to_list()
    spelt = {name.casefold(): name for name in known}
    labels = [each if each in known else spelt.get(each.casefold(), each) for each in found]
    indexes = cells.cast(pl.Enum(found), strict=False).to_physical().cast(pl.Int64).fill_null(-1)
    return labels, np.array(indexes.to_numpy(), np.int64)


def _forms_of_rows(forms: Sequence[Sequence[Field]], values: Values, is_wide: bool) -> NDArray[np.int8]:
    """The first form that each row fills, or -1. What is no part of that form is blanked."""
    count = len(next(iter(values.values())))
    given: dict[str, Mask] = {}
    for (field, _), column in values.items():
        given[field] = given.get(field, False) | (
            ~np.isnan(column) if column.dtype.kind == "f" else column >= 0
        )
    if is_wide:
        given["symbol"] = given["price"]
    chosen = np.full(count, -1, np.int8)
    for index, form in enumerate(forms):
        # A pool or position may be left out, so only a form that has nothing else needs one of them.
        single = [given[name] for name, shape, required, _ in form if required and shape != "per_name"]
        several = [given[name] for name, _, required, _ in form if required]
        fills = np.logical_and.reduce(single) if single else np.logical_or.reduce(several)
        chosen[fills & (chosen < 0)] = index
    for (field, _), column in values.items():
        foreign = [index for index, form in enumerate(forms) if all(each.name != field for each in form)]
        if foreign:
            column[np.isin(chosen, foreign)] = np.nan if column.dtype.kind == "f" else -1
    return chosen


def _oldest_first(
    grid: Grid, times: Times | None, rows: NDArray[np.intp], *, is_dated: bool
) -> NDArray[np.intp]:
    if not is_dated:
        grid.notes.append("No column has dates, so the data has no times.")
    if times is None:
        grid.notes[-1] = "There is no time column: the rows are taken in file order, as oldest first."
        return rows
    kept = times[rows]
    rises, falls = np.count_nonzero(kept[1:] > kept[:-1]), np.count_nonzero(kept[1:] < kept[:-1])
    if falls > rises:
        rows, kept = rows[::-1], kept[::-1]
        grid.notes.append("The file is newest first, and was turned round.")
    if rises and falls and is_dated:
        first = rows[1:][kept[1:] < kept[:-1]][0]
        grid.notes.append(f"The rows are not in order of time ({grid.place(first)}), and were sorted.")
        rows = rows[np.argsort(kept, kind="stable")]
    if len(rows) > 1 and not rises and not falls:
        grid.notes.append("Every row has the same time: they are taken in file order, as oldest first.")
    return rows


def _as_ticks(rows: NDArray[np.intp], values: Values) -> tuple[NDArray[np.intp], Values, list[str]]:
    """A column of prices for each symbol, as one tick for each price."""
    prices = {name: column for (field, name), column in values.items() if field == "price" and name}
    if len(prices) < len(values):
        raise Invalid("a file with a column of prices for each symbol cannot hold trades too")
    side_by_side = np.column_stack(list(prices.values()))
    at, symbols = np.nonzero(~np.isnan(side_by_side))
    return rows[at], {("price", None): side_by_side[at, symbols], ("symbol", None): symbols}, list(prices)
