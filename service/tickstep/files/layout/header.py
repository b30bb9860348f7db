"""Finding the header among the titles, export details and rows of units that stand around it."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from typing import NamedTuple

from tickstep.files.layout.cells import look_of
from tickstep.files.vocabulary import KNOWN, TIMES, key, words
from tickstep.problems import Invalid

SAMPLE_ROWS = 500

_SPOILT = re.compile(r"\d[.,]\d|^\s*[-+]?inf(?:inity)?\s*$", re.IGNORECASE)

_FIRST_NAMES = TIMES | {"volume", "ticker"}

_DETAILS = set(words("decimals unit units multiplier scale base code id series frequency observations obs"))

Rows = Sequence[Sequence[str]]


class Heading(NamedTuple):
    names: list[str]
    row: int | None  # None if the table has no header
    first_data_row: int
    title: str


@dataclass
class _Block:
    """Rows of text, and the rows with values that follow them."""

    texts: list[int] = field(default_factory=list)
    values: list[int] = field(default_factory=list)


def find_heading(rows: Rows) -> Heading:
    blocks = _blocks(rows)
    at = max(range(len(blocks)), key=lambda index: (len(blocks[index].values), index))
    if not blocks[at].values:
        raise Invalid("the file has no rows of data")
    # A stray row of text, or the header again, does not begin another table.
    while at and _are_alike(rows[blocks[at - 1].values[-1]], rows[blocks[at].values[0]]):
        at -= 1
    texts, values, below = _without_details(rows, blocks[: at + 1])
    width = Counter(len(rows[index]) for index in values).most_common(1)[0][0]
    header = max(texts, key=lambda index: _fitness(rows[index], width), default=None)
    if header is None or _is_title(rows[header], rows[values[0]]):
        return Heading(distinct([""] * width), None, values[0], _title(rows, texts))
    # A first row with a spoilt number in it must not pass for a row of units.
    spoilt = (index for index in texts if index > header and any(map(_SPOILT.search, rows[index])))
    end = next(spoilt, values[0])
    texts = [index for index in texts if index < end]
    others = [rows[index] for index in texts if index != header and len(rows[index]) == len(rows[header])]
    others = [row for row in others if not (below and any(set(words(cell)) & _DETAILS for cell in row))]
    title = _title(rows, [index for index in texts if index < header])
    names = _with_index(rows[header], [rows[index] for index in texts], [rows[index] for index in values])
    return Heading(
        _names(names, others if names is rows[header] else []), header, max(texts[-1] + 1, below), title
    )


def _without_details(rows: Rows, blocks: list[_Block]) -> tuple[list[int], list[int], int]:
    """The last block's texts and values, and the row after any such as `Decimals,2` below its header."""
    texts, values = blocks[-1].texts, blocks[-1].values
    usual = rows[values[len(values) // 2]]
    at = next((at for at, cell in enumerate(usual) if look_of(cell) == "date"), 0)
    if at:  # the labels stand in the column of dates
        rows = [[*row[at:], *row[:at]] for row in rows]
    if 2 * sum(_is_dated(rows[index]) for index in values) <= len(values):
        return texts, values, 0
    details = list(takewhile(lambda index: _is_labelled(rows[index]), values))
    # One that is like the data may be data with a spoilt date, which must be refused as such.
    if not any(
        set(words(rows[index][0])) & _DETAILS or not _are_alike(rows[index][1:], rows[values[-1]][1:])
        for index in details
    ):
        details = []
    for block in reversed(blocks[:-1]):
        is_headed = any(key(cell) in KNOWN for index in texts for cell in rows[index])
        if is_headed or not details or not all(_is_labelled(rows[index]) for index in block.values):
            break
        texts = block.texts + texts
    return texts, values[len(details) :], details[-1] + 1 if details else 0


def _is_dated(row: Sequence[str]) -> bool:
    return look_of(row[0]) == "date" or bool(re.match(r"\s*(?:1[7-9]|20)\d\d", row[0]))


def _is_labelled(row: Sequence[str]) -> bool:
    return look_of(row[0]) == "text" and not re.search(r"\d", row[0])


def _with_index(header: Sequence[str], texts: Rows, data: Rows) -> Sequence[str]:
    """R and pandas leave the first column's name out of the header. pandas prints it on the next line."""
    data = [row for row in data[:20] if not _is_labelled(row) and not row[0].startswith("[")]
    if not data or any(len(row) != len(header) + 1 for row in data) or not any(row[-1] for row in data):
        return header
    if len(header) == 1 and key(header[0]) in TIMES:  # a printed series has no other name
        return [*header, ""]
    firsts = [row[0].strip() for row in data]
    below = texts[-1][0].strip() if texts[-1] is not header and len(texts[-1]) == 1 else ""
    is_value_first = bool(set(words(header[0])) & (KNOWN - TIMES)) or key(below) in TIMES
    is_counted = any(firsts == [str(at + start) for at in range(len(firsts))] for start in (0, 1))
    if all(map(_is_dated, data)) and is_value_first and not any(key(name) in TIMES for name in header):
        return [below, *header]
    return ["", *header] if is_counted and look_of(data[0][1]) == "date" else header


def _title(rows: Rows, above: list[int]) -> str:
    return next((rows[at][0].strip() for at in reversed(above) if not "".join(rows[at][1:]).strip()), "")


def distinct(names: Sequence[str]) -> list[str]:
    counts = Counter(names)
    return [
        f"column {number}" if not name else f"{name} (column {number})" if counts[name] > 1 else name
        for number, name in enumerate(names, 1)
    ]


def _blocks(rows: Rows) -> list[_Block]:
    blocks = [_Block()]
    for index, row in enumerate(rows):
        looks = set(map(look_of, row)) - {"empty"}
        if not looks:
            continue
        # Names may be numbers, as Tokyo's tickers are.
        names_numbers = "date" not in looks and len(row[0]) > 2 and key(row[0]) in _FIRST_NAMES
        if looks == {"text"} or names_numbers or (row[0].startswith("#") and look_of(row[0]) == "text"):
            if blocks[-1].values:
                blocks.append(_Block())
            blocks[-1].texts.append(index)
        else:
            blocks[-1].values.append(index)
    return blocks


def _are_alike(one: Sequence[str], other: Sequence[str]) -> bool:
    pairs = [
        pair for pair in zip(map(look_of, one), map(look_of, other), strict=False) if "empty" not in pair
    ]
    return len(one) == len(other) and all(a == b for a, b in pairs) and any(a != "text" for a, _ in pairs)


def _fitness(row: Sequence[str], width: int) -> tuple[bool, int, int]:
    names = {key(cell) for cell in row} - {""}
    return len(row) >= width and 2 * len(names) >= min(width, 4), len(names & KNOWN), len(names)


def _is_title(row: Sequence[str], data: Sequence[str]) -> bool:
    names = [cell for cell in row if cell.strip()]
    is_alone = len(names) == 1 and names[0] == row[0] and key(names[0]) not in KNOWN
    return is_alone and sum(bool(cell.strip()) for cell in data) > 1


def _names(header: Sequence[str], others: Rows) -> list[str]:
    """pandas writes a header of several levels as several rows, with the index's name on the last."""
    names = [" ".join(cell.split()) for cell in header]
    for row in others:
        if key(row[0]) in TIMES and not "".join(row[1:]).strip():
            names[0] = row[0].strip()
    counts = Counter(names)
    for index, name in enumerate(names):
        levels = [row[index].strip() for row in others if row[index].strip()]
        if levels and not name:
            names[index] = levels[-1]
        elif levels and counts[name] > 1:
            names[index] = f"{name} ({levels[0]})"
    return distinct(names)
