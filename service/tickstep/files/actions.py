"""A file's splits and dividends, for prices that do not include them yet."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tickstep.files.formats.grid import Grid, Mask, as_text
from tickstep.files.numerals import read_numbers
from tickstep.files.questions import Decimal, Slot
from tickstep.files.series import DAY, FEWEST_VALUES, rows_by_symbol, usual_move
from tickstep.files.table import Table
from tickstep.files.times.timestamps import NO_TIME
from tickstep.files.vocabulary import DIVIDENDS, SPLITS, folded, is_adjusted, key
from tickstep.problems import quoted
from tickstep.validation import listed

Floats = NDArray[np.float64]
Rows = NDArray[np.intp]

_RATIO = re.compile(r"(?i)(\d+(?:\.\d+)?) ?(?::|/|-? ?for ?-?) ?(\d+(?:\.\d+)?)")
# A split shows in the prices if it is this many usual moves. A smaller one could hide in a day's own move.
_PLAIN_MOVES = 10
_SMALLEST_PLAIN = 0.1
# Prices that may be adjusted take dividends only at these odds, as a logarithm, that they are not.
_DROP_EVIDENCE = 3.0

_ADJUSTED = "Left out {}, since the prices are adjusted."
_NO_JUMP = "Left out the splits in {} at which the price does not jump: it includes them already."
_NO_DROP = "Left out {}, since the prices look adjusted, and do not plainly drop on those days."
_A_RATE = "Left out {}, since nearly every row has one: it looks like a rate, not a payment."


class Source(NamedTuple):
    """Where a table's data stand in the grid."""

    grid: Grid
    slots: dict[Slot, str]
    rows: Rows  # of each datum
    times: NDArray[np.int64] | None  # of each row of the grid
    symbols: NDArray[np.int64] | None  # of each row of a long file, as in the table
    is_own: Mask  # the rows of the table's symbols, with a price or not


def with_actions(table: Table, source: Source, decimal: Decimal | None) -> Table:
    """Notes which columns it used, and why it left any out."""
    grid, prices = source.grid, table.values["price", None]
    actions = {"split": np.full(len(table), np.nan), "dividend": np.full(len(table), np.nan)}
    read: dict[str, Floats] = {}
    said: dict[str, dict[str, None]] = defaultdict(dict)
    paying: list[Rows] = []
    has_adjusted, may_be_adjusted = any(map(is_adjusted, grid.columns)), False
    for data, price_column, columns, is_own in _series(table, source):
        if is_adjusted(price_column):
            said[_ADJUSTED].update(dict.fromkeys(columns.values()))
            continue
        found = {field: np.full(len(data), np.nan) for field in actions}
        for field, column in columns.items():
            if column not in read:
                read[column] = _numbers(grid, column, field, source.is_own, decimal)
            found[field] = _on_data(read[column], field, data, is_own, source)
        # yfinance adjusts `Close` for splits, and for dividends too unless it also gives `Adj Close`.
        is_yahoo = "stocksplits" in folded(columns.get("split", ""))
        splits = actions["split"][data] = _unapplied(found["split"], prices[data], is_doubted=is_yahoo)
        if is_restated := (np.isnan(splits) != np.isnan(found["split"])).any():
            said[_NO_JUMP][columns["split"]] = None
        may_be_adjusted |= bool((is_restated or is_yahoo) and np.isnan(splits).all())
        paid = np.count_nonzero(~np.isnan(found["dividend"]))
        if paid >= FEWEST_VALUES and paid > 0.9 * len(data):
            said[_A_RATE][columns["dividend"]] = None
        elif paid:
            actions["dividend"][data], said[_NO_DROP][columns["dividend"]] = found["dividend"], None
            paying.append(data)
    if may_be_adjusted and not has_adjusted and not _drop_by(actions["dividend"], prices, paying):
        del actions["dividend"]
    else:
        said[_NO_DROP].clear()
    actions = {field: values for field, values in actions.items() if not np.isnan(values).all()}
    counts = {field: int(np.sum(~np.isnan(values))) for field, values in actions.items()}
    if counts:
        taken = " and ".join(f"{count:,} {field}{'s' * (count != 1)}" for field, count in counts.items())
        grid.notes.append(f"Took {taken}.")
    grid.notes += [reason.format(listed(columns)) for reason, columns in said.items() if columns]
    return replace(table, actions=actions)


def _series(table: Table, source: Source) -> Iterator[tuple[Rows, str, dict[str, str], Mask]]:
    """For each symbol with such columns: its data, its column of prices, those columns and its rows."""
    names = {"split": SPLITS, "dividend": DIVIDENDS}
    free = [name for name in source.grid.columns if name not in source.slots.values()]
    spelt = {folded(name): name for name in free}
    price_columns = {name: column for (field, name), column in source.slots.items() if field == "price"}
    shared = {}
    for field, keys in names.items() if len(price_columns) == 1 else ():
        found = [column for column in free if key(column) in keys and "%" not in column]
        if len(found) == 1:
            shared[field] = found[0]
        elif found and None in price_columns:
            source.grid.notes.append(f"Left out {listed(found)}, which can each be the {field}: keep one.")
    for code, data in rows_by_symbol(table, "price"):
        symbol = table.labels["symbol"][code] if code >= 0 else None
        columns = dict(shared)
        if symbol in price_columns and symbol is not None:
            for field, keys in names.items():
                spellings = {each for stem in keys for each in (stem + folded(symbol), folded(symbol) + stem)}
                if own := spellings & spelt.keys():
                    columns[field] = spelt[min(own)]
        if columns:
            is_own = source.is_own if source.symbols is None else source.is_own & (source.symbols == code)
            yield data, price_columns.get(symbol) or price_columns[None], columns, is_own


def _numbers(grid: Grid, column: str, field: str, is_own: Mask, decimal: Decimal | None) -> Floats:
    """NaN for none, which vendors write as 0, and for a split also as 1."""
    cells = grid.columns[column]
    if field == "split" and cells.dtype == pl.String:
        matches = {text: _RATIO.fullmatch(text) for text in as_text(cells).drop_nulls().unique()}
        ratios = {text: float(m[1]) / float(m[2]) for text, m in matches.items() if m and float(m[2])}
    else:
        ratios = {}
    is_ratio = as_text(cells).is_in(list(ratios)).fill_null(False) if ratios else None
    plain = grid if is_ratio is None else replace(grid, columns={column: cells.clone().set(is_ratio, None)})
    values, is_bad = read_numbers(plain, column, None if decimal == "32nds" else decimal)
    if is_ratio is not None:
        values[is_ratio.to_numpy()] = [ratios[text] for text in as_text(cells.filter(is_ratio))]
    for row in np.flatnonzero((is_bad | (values < 0)) & is_own)[:1]:
        expected = "new shares per old one, such as 2 or 2:1," if field == "split" else "cash per share"
        raise grid.refusal(
            row, f"expected {expected} in {quoted(column)}, got {quoted(grid.text(column, row))}"
        )
    return np.where((values == 0) | ((values == 1) & (field == "split")), np.nan, values)


def _on_data(values: Floats, field: str, data: Rows, is_own: Mask, source: Source) -> Floats:
    """One on a row with no price goes to the next price. The same one again within a day is dropped."""
    rows, own = np.flatnonzero(is_own & ~np.isnan(values)), source.rows[data]
    found, times = np.full(len(data), np.nan), source.times
    if times is None:
        places = np.searchsorted(own, rows)
    else:
        rows = rows[times[rows] != NO_TIME]
        rows = rows[np.argsort(times[rows], kind="stable")]
        places = np.searchsorted(times[own], times[rows])
    last_value, last_time = 0.0, 0
    for row, place in zip(rows.tolist(), places.tolist(), strict=True):
        value = values[row]
        if times is not None:
            if value == last_value and times[row] - last_time < DAY - 3600 * 10**9:  # a short day in spring
                continue
            last_value, last_time = value, times[row]
        if place < len(data):
            was = found[place]
            found[place] = value if np.isnan(was) else was * value if field == "split" else was + value
    return found


def _unapplied(splits: Floats, prices: Floats, *, is_doubted: bool) -> Floats:
    """Those that the prices jump at, as new shares per old one. Some vendors write the inverse.

    One that is too small to see, or has no price before it, is taken as the plain ones are.
    """
    at = np.flatnonzero(~np.isnan(splits))
    if not len(at) or prices.min() <= 0:
        return splits
    logs, sizes = np.log(prices), np.log(splits[at])
    jumps = logs[np.maximum(at - 1, 0)] - logs[at]
    usual = usual_move(np.cumsum(np.delete(np.diff(logs, prepend=logs[0]), at)))
    # 1 as written, -1 inverted, 0 in the prices already.
    powers = np.clip(np.round(np.divide(jumps, sizes, np.zeros(len(at)), where=sizes != 0)), -1, 1)
    is_plain = (np.abs(sizes) > min(max(_PLAIN_MOVES * usual, _SMALLEST_PLAIN), 0.4)) & (at > 0)
    if is_plain.any():
        powers[~is_plain] = np.argmax(np.bincount(powers[is_plain].astype(int) + 1)) - 1
    else:
        is_absent = np.abs(jumps - sizes) > np.maximum(np.abs(jumps), _PLAIN_MOVES / 2 * usual)
        powers[:] = not (is_doubted or (is_absent & (at > 0)).any())
    found = np.full(len(splits), np.nan)
    found[at[powers != 0]] = (splits[at] ** powers)[powers != 0]
    return found


def _drop_by(dividends: Floats, prices: Floats, series: list[Rows]) -> bool:
    """Whether the moves on those days are far likelier with the dividends than without, by Student's t."""
    evidence = 0.0
    for data in series:
        moves, paid = np.diff(prices[data]), np.nan_to_num(dividends[data][1:])
        if prices[data].min() > 0 and (usual := usual_move(np.log(prices[data]))):
            scales = 2.7 * usual * prices[data][:-1]  # √4 × the scale of a t with 4 degrees and that median
            evidence += 2.5 * np.sum(
                np.log1p((moves / scales) ** 2) - np.log1p(((moves + paid) / scales) ** 2)
            )
    return evidence > _DROP_EVIDENCE
