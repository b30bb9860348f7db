"""The user's traded volumes, for the experiment on dark pools."""

from collections.abc import Sequence

import numpy as np

from tickstep.experiments.dark_pools import STOCKS, Volumes
from tickstep.files.formats.detection import read_grid
from tickstep.files.layout.cells import look_of
from tickstep.files.layout.field_columns import choose_columns
from tickstep.files.questions import Answers, Ceilings, Field, Wanted
from tickstep.files.reader import read_table
from tickstep.files.table import Table
from tickstep.limits import Limits
from tickstep.problems import Invalid, quoted
from tickstep.validation import listed


class TooManyStocks(Invalid):
    """The columns of numbers in a file are more than the experiment takes, so the caller must choose."""


def volumes_in(table: Table, stocks: Sequence[str], title: str) -> Volumes:
    """`table` was read for `wanted_volumes(stocks)`. The first stock gives the orders."""
    if absent := [stock for stock in stocks if ("volume", stock) not in table.values]:
        raise Invalid(f"{title} has no column {listed(absent)}")
    panel = np.column_stack([table.values["volume", stock] for stock in stocks])
    empty_cells, panel = np.count_nonzero(np.isnan(panel)), np.nan_to_num(panel)
    limits = Limits()
    if len(panel) > limits.max_data:
        raise Invalid(f"{title} has {len(panel):,} rows; {limits.past('max_data')}")
    for row, column in np.argwhere((panel < 0) | (panel > limits.max_number)):
        expected = f"expected a volume from 0 to {limits.max_number:g} in {quoted(stocks[column])}"
        raise Invalid(f"{title}: {table.place(row)}: {expected}, got {panel[row, column]:g}")
    has_order = panel[:, 0] > 0
    for column in np.flatnonzero(panel[has_order].sum(axis=0) == 0).tolist():
        when = f" while {quoted(stocks[0])} does" if column else ""
        raise Invalid(f"{title}: {quoted(stocks[column])} never trades{when}")
    account = (
        f"The orders are the volumes of {quoted(stocks[0])}, and the pools are made from "
        f"{listed(stocks[1:])}. Empty cells, taken as zero: {empty_cells:,}. Rows left out for want of an "
        f"order: {np.sum(~has_order):,}."
    )
    return Volumes(panel, title, account)


def wanted_volumes(stocks: Sequence[str]) -> Wanted:
    if len(stocks) != STOCKS or len(set(stocks)) != STOCKS:
        raise Invalid(f"expected {STOCKS} different columns, got {listed(stocks)}")
    return _wanted(stocks)


def _wanted(stocks: Sequence[str]) -> Wanted:
    return Wanted([[Field("volume", "per_name")]], {"volume": tuple(stocks)})


def stocks_in(content: bytes, answers: Answers) -> list[str]:
    """The columns of a file that has just enough columns of numbers."""
    try:
        grid = read_grid(content, answers, Ceilings())
        untimed = choose_columns(grid, _wanted(list(grid.columns)), answers).slots.values()
    except Invalid:
        read_table(content, _wanted(["NAME"]), answers)  # fails too, and asks the question that helps
        raise
    stocks = [name for name in untimed if "number" in map(look_of, grid.sample(name))]
    if "column 1" in stocks and "column 2" not in grid.columns:
        stocks.remove("column 1")  # the row numbers that pandas and R write, under no name
    if len(stocks) != STOCKS:
        found = f"{len(stocks)}: {listed(stocks)}" if stocks else "none"
        fault = TooManyStocks if len(stocks) > STOCKS else Invalid
        raise fault(f"expected {STOCKS} columns of volumes, found {found}")
    return stocks
