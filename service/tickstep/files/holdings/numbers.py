"""The numbers in a table's cells."""

import contextlib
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
from tickstep.files.questions import Decimal
from tickstep.problems import Invalid, quoted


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
    values, is_bad = read_numbers(grid, name, decimal)
    for row, text, is_unread in zip(rows, texts, is_bad, strict=True):
        place = f"{unit} {row.line}: {quoted(row.cell(at))} in {quoted(name)}"
        if "%" in text:
            raise Invalid(f"{place} is a weight. Holdings need the number of shares or contracts")
        if is_unread or text.startswith("#"):
            raise Invalid(f"{place} is not a number")
        if re.search("[$€£¥₹]|[A-Z]{3}", text) and look_of(text) == "number":
            raise Invalid(f"{place} is money. Holdings need the number of shares or contracts")
    notes += grid.notes
    return [None if math.isnan(value) else value for value in values.tolist()]


def rough_numbers(cell: str) -> list[float]:
    """The sizes that a cell may stand for, with either decimal mark. It is for checks, and not for taking."""
    if look_of(cell) != "number":
        return []
    digits, found = re.sub(r"[^\d.,]", "", cell), []
    for thousands, mark in (",.", ".,"):
        if not re.search(rf"\{thousands}(?!\d\d)|\{thousands}\d\d(?![\d,])|\{mark}.*\{thousands}", digits):
            with contextlib.suppress(ValueError):
                found.append(float(digits.replace(thousands, "").replace(mark, ".")))
    return found
