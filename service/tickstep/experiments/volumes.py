"""The user's traded volumes, for `tickstep reproduce`."""

from collections.abc import Sequence

import numpy as np

from tickstep.cli.failure import CommandFailed
from tickstep.cli.file_input import read_bytes, read_file, title_of
from tickstep.experiments.dark_pools import STOCKS, Volumes
from tickstep.files.formats.detection import read_grid
from tickstep.files.layout.cells import look_of
from tickstep.files.layout.field_columns import choose_columns
from tickstep.files.questions import Answers, Ceilings, Field, Wanted
from tickstep.limits import Limits
from tickstep.problems import Invalid, quoted
from tickstep.validation import listed


def read_volumes(file: str, stocks: Sequence[str], answers: Answers) -> Volumes:
    """With no `stocks`, the file must have just enough columns of numbers."""
    if stocks and (len(stocks) != STOCKS or len(set(stocks)) != STOCKS):
        raise CommandFailed(f"--stock: expected {STOCKS} different columns, got {listed(stocks)}")
    stocks = stocks or _only_stocks(file, answers)
    table, title = read_file(file, _wanted(stocks), answers), title_of(file)
    if absent := [stock for stock in stocks if ("volume", stock) not in table.values]:
        raise CommandFailed(f"{title} has no column {listed(absent)}")
    panel = np.column_stack([table.values["volume", stock] for stock in stocks])
    empty_cells, panel = np.count_nonzero(np.isnan(panel)), np.nan_to_num(panel)
    limits = Limits()
    if len(panel) > limits.max_data:
        raise CommandFailed(f"{title} has {len(panel):,} rows; {limits.past('max_data')}")
    for row, column in np.argwhere((panel < 0) | (panel > limits.max_number)):
        expected = f"expected a volume from 0 to {limits.max_number:g} in {quoted(stocks[column])}"
        raise CommandFailed(f"{title}: {table.place(row)}: {expected}, got {panel[row, column]:g}")
    has_order = panel[:, 0] > 0
    for column in np.flatnonzero(panel[has_order].sum(axis=0) == 0).tolist():
        when = f" while {quoted(stocks[0])} does" if column else ""
        raise CommandFailed(f"{title}: {quoted(stocks[column])} never trades{when}")
    account = (
        f"The orders are the volumes of {quoted(stocks[0])}, and the pools are made from "
        f"{listed(stocks[1:])}. Empty cells, taken as zero: {empty_cells:,}. Rows left out for want of an "
        f"order: {np.sum(~has_order):,}."
    )
    return Volumes(panel, title, account)


def _wanted(stocks: Sequence[str]) -> Wanted:
    return Wanted([[Field("volume", "per_name")]], {"volume": tuple(stocks)})


def _only_stocks(file: str, answers: Answers) -> list[str]:
    try:
        grid = read_grid(read_bytes(file), answers, Ceilings())
        untimed = choose_columns(grid, _wanted(list(grid.columns)), answers).slots.values()
    except Invalid:
        read_file(file, _wanted(["NAME"]), answers)  # fails too, and names the flag that helps
        raise
    stocks = [name for name in untimed if "number" in map(look_of, grid.sample(name))]
    if "column 1" in stocks and "column 2" not in grid.columns:
        stocks.remove("column 1")  # the row numbers that pandas and R write, under no name
    if len(stocks) != STOCKS:
        found = f"{len(stocks)}: {listed(stocks)}" if stocks else "none"
        remedy = f". Choose with --stock, {STOCKS} times" if len(stocks) > STOCKS else ""
        raise CommandFailed(f"{title_of(file)}: expected {STOCKS} columns of volumes, found {found}{remedy}")
    return stocks
