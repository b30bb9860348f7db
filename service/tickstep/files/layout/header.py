"""Finding the header among the titles, export details and rows of units that stand around it."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from tickstep.files.layout.cells import look_of
from tickstep.files.vocabulary import KNOWN, TIMES, key
from tickstep.problems import Invalid

SAMPLE_ROWS = 500

_SPOILT = re.compile(r"\d[.,]\d|^\s*[-+]?inf(?:inity)?\s*$", re.IGNORECASE)

_FIRST_NAMES = TIMES | {"volume", "ticker"}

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
    texts, values = blocks[at].texts, blocks[at].values
    width = Counter(len(rows[index]) for index in values).most_common(1)[0][0]
    header = max(texts, key=lambda index: _fitness(rows[index], width), default=None)
    if header is None or _is_title(rows[header], rows[values[0]]):
        return Heading(distinct([""] * width), None, values[0], _title(rows, texts))
    # A first row with a spoilt number in it must not pass for a row of units.
    spoilt = (index for index in texts if index > header and any(map(_SPOILT.search, rows[index])))
    end = next(spoilt, values[0])
    texts = [index for index in texts if index < end]
    others = [rows[index] for index in texts if index != header and len(rows[index]) == len(rows[header])]
    title = _title(rows, [index for index in texts if index < header])
    return Heading(_names(rows[header], others), header, texts[-1] + 1, title)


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
