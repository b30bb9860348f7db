"""The numbers in a table's cells."""

import math
import re
from collections.abc import Sequence

import numpy as np
import polars as pl

from tickstep.files.formats.grid import Grid
from tickstep.files.holdings.sheets import Row
from tickstep.files.holdings.tables import Table
from tickstep.files.layout.cells import look_of
from tickstep.files.numerals import read_numbers
from tickstep.files.questions import Decimal, Unclear
from tickstep.problems import Invalid, quoted

_LARGEST = 1e30  # as in a config
_FORMS: dict[Decimal, tuple[str, str, re.Pattern[str]]] = {
    "point": (",", ".", re.compile(r"(?:\d+|[1-9]\d{0,2}(?:,\d{2,3})*,\d{3})(?:\.\d*)?|\.\d+")),
    "comma": (".", ",", re.compile(r"(?:\d+|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d*)?|,\d+")),
}


def exact_numbers(
    table: Table, rows: Sequence[Row], at: int, decimal: Decimal | None, notes: list[str]
) -> list[float | None]:
    """None for an empty cell. The whole table is evidence of the decimal mark."""
    name, unit = table.names[at], table.sheet.unit
    # No count is in 32nds, so an apostrophe marks thousands.
    texts = [re.sub("['’]", " ", row.cell(at)) for row in rows]
    evidence = [cell for row in table.data[:200] for cell in row.filled if re.search(r"\d[.,]\d", cell)]
    columns = {f"{name} {start}": evidence[start : start + 100] for start in range(0, len(evidence), 100)}
    separator = table.sheet.separator
    # Decimal commas also stand, quoted, in files of commas. A tab has the evidence weighed.
    grid = Grid(
        {each: pl.Series(cells, dtype=pl.String) for each, cells in (columns | {name: texts}).items()},
        np.array([row.line for row in rows], np.int64),
        unit,
        separator=separator if separator in (None, ";") else "\t",
    )
    values, is_bad = read_numbers(grid, name, decimal or _own_mark(table, at, notes))
    for row, text, value, is_unread in zip(rows, texts, values, is_bad, strict=True):
        place = f"{unit} {row.line}: {quoted(row.cell(at))} in {quoted(name)}"
        if "%" in text:
            raise Invalid(f"{place} is a weight. Holdings need the number of shares or contracts")
        if is_unread or text.startswith("#"):
            raise Invalid(f"{place} is not a number")
        if abs(value) > _LARGEST:
            raise Invalid(f"{place} is too large")
        if re.search("[$€£¥₹]|[A-Z]{3}", text) and look_of(text) == "number":
            raise Invalid(f"{place} is money. Holdings need the number of shares or contracts")
    notes += grid.notes
    return [None if math.isnan(value) else value for value in values.tolist()]


def rough_numbers(cell: str) -> list[float]:
    """The sizes that a cell may stand for, with either decimal mark. It is for checks, and not for taking."""
    return list(_readings(cell).values())


def _readings(cell: str) -> dict[Decimal, float]:
    digits = re.sub(r"[^\d.,]", "", cell) if look_of(cell) == "number" else ""
    return {
        decimal: float(digits.replace(thousands, "").replace(mark, "."))
        for decimal, (thousands, mark, form) in _FORMS.items()
        if digits and form.fullmatch(digits)
    }


def _own_mark(table: Table, at: int, notes: list[str]) -> Decimal | None:
    """By the column's own cells, those of cash and totals too. Other columns may be written otherwise."""
    name, separator = quoted(table.names[at]), table.sheet.separator
    readings = {cell: _readings(cell) for cell in table.values(at)}
    doubtful = [cell for cell, each in readings.items() if len(set(each.values())) > 1]
    evident = {decimal for each in readings.values() if len(each) == 1 for decimal in each}
    if not doubtful:
        return None
    if len(evident) > 1:
        raise Unclear(f"{name} has both decimal points and decimal commas", "decimal", _FORMS)
    if evident:
        notes += [f"{name} has decimal commas."] * ("comma" in evident)
        return evident.pop()
    padded = next((cell for cell in doubtful if cell.rstrip(")-").endswith("0")), "")
    if separator is None and "." in padded:  # so it is text, since a workbook's numbers end in no such 0
        raise Unclear(
            f"{quoted(padded)} in {name} can have a decimal point or a decimal comma", "decimal", _FORMS
        )
    # What writes 1.2 as 1,200 does not write 40 as 40.
    if separator != ";" and "," in padded and any(cell.strip("-+()").isdecimal() for cell in readings):
        return "point"
    return None
