"""Spreadsheets."""

import contextlib

import fastexcel
import numpy as np
import polars as pl

from tickstep.files.formats.grid import Grid
from tickstep.files.layout.cells import look_of
from tickstep.files.layout.header import SAMPLE_ROWS, Heading, find_heading
from tickstep.files.questions import Ceilings, Unclear
from tickstep.files.vocabulary import ADJUSTED, CLOSES, words
from tickstep.problems import Invalid, quoted

_ASIDES = set(words("contents toc notes readme about info metadata cover legend disclaimer inhalt sommaire"))


def read_workbook(content: bytes, sheet: str | None, ceilings: Ceilings) -> Grid:
    try:
        book = fastexcel.read_excel(content)
        if sheet is not None and sheet not in book.sheet_names:
            raise Unclear(f"there is no sheet {quoted(sheet)}", "sheet", book.sheet_names)
        tables: dict[str, tuple[pl.DataFrame, Heading]] = {}
        for name in book.sheet_names if sheet is None else [sheet]:
            loaded = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
            if loaded.visible != "visible" and sheet is None:
                continue
            ceilings.check_shape(loaded.height, loaded.width)
            texts = loaded.to_polars()
            with contextlib.suppress(Invalid):
                tables[name] = texts, find_heading(texts.head(SAMPLE_ROWS).fill_null("").rows())
        if not tables:
            raise Invalid("the file has no rows of data")
        if len(tables) > 1:
            tables = {name: each for name, each in tables.items() if not _is_aside(name, *each)} or tables
        if len(tables) > 1:
            raise Unclear(f"{len(tables)} sheets have data", "sheet", tables)
        [(name, (texts, heading))] = tables.items()
        numbers = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="float").to_polars()
    except fastexcel.FastExcelError:
        raise Invalid("the workbook is damaged, has a password, or is not a spreadsheet") from None
    start = heading.first_data_row
    columns = map(in_full, texts[start:].get_columns(), numbers[start:].get_columns())
    grid = Grid(dict(zip(heading.names, columns, strict=True)), np.arange(start, texts.height) + 1, "row")
    if len(book.sheet_names) > 1:
        grid.notes.append(f"The sheet is {quoted(name)}.")
    grid.note_heading(heading, (heading.row or 0) + 1)
    return grid


def _is_aside(name: str, texts: pl.DataFrame, heading: Heading) -> bool:
    """Whether the sheet only tells about the others: its rows have labels, and no run of dates or prices."""
    sample = texts[heading.first_data_row :].head(SAMPLE_ROWS).fill_null("").rows()
    rows = [cells for row in sample if (cells := [cell for cell in row if cell.strip()])]
    is_labelled = 2 * sum(look_of(row[0]) == "text" for row in rows) > len(rows)
    if set(words(name)) & _ASIDES:
        return is_labelled or len(rows) < 5
    dates = {cell for row in rows for cell in row if look_of(cell) == "date"}
    has_prices = any(set(words(each)) & (CLOSES | ADJUSTED) for each in heading.names)
    return is_labelled and len(rows) <= 20 and len(dates) < 3 and not has_prices


def in_full(texts: pl.Series, numbers: pl.Series) -> pl.Series:
    """fastexcel rounds a number that it gives as text."""
    is_rounded = (texts.cast(pl.Float64, strict=False) != numbers).fill_null(False)
    return numbers.cast(pl.String).zip_with(is_rounded, texts)
