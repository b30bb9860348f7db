"""A file's cells, whatever its format, with the place of each row."""

from dataclasses import dataclass, field

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tickstep.files.layout.header import Heading
from tickstep.problems import Invalid

Mask = NDArray[np.bool_]

_SAMPLE_CELLS = 100


@dataclass
class Grid:
    columns: dict[str, pl.Series]
    lines: NDArray[np.int64]
    """Where each row stands in the file, from 1."""
    unit: str = "line"
    overflows: Mask | None = None
    """The rows that have more cells than the header."""
    short_rows: dict[int, str] = field(default_factory=dict)
    """The column in which a row ends, for the few that have fewer cells than the rest."""
    is_unfinished: bool = False
    """Whether it is text whose last line has no line end."""
    coarser: Mask | None = None
    """The rows of years or quarters, in a file that also has shorter periods."""
    plain_epochs: dict[str, NDArray[np.int64]] = field(default_factory=dict)
    """For a column of numbers that was read in another way, its times as epochs of one unit."""
    epochs: set[str] = field(default_factory=set)
    """The columns of epoch numbers, which are instants in any zone."""
    separator: str | None = None
    title: str = ""
    notes: list[str] = field(default_factory=list)

    def place(self, row: int) -> str:
        return f"{self.unit} {self.lines[row]}"

    def refusal(self, row: int, reason: str) -> Invalid:
        return Invalid(f"{self.place(row)}: {reason}")

    def text(self, name: str, row: int) -> str:
        return as_text(self.columns[name].slice(int(row), 1))[0] or ""

    def sample(self, name: str) -> list[str]:
        """Cells from all over a column, with no empty ones."""
        cells = self.columns[name].drop_nulls()
        return [cell for cell in as_text(cells.gather_every(len(cells) // _SAMPLE_CELLS + 1)) if cell]

    def note_heading(self, heading: Heading, header_line: int) -> None:
        self.title = heading.title
        if heading.row is None:
            self.notes.append(f"There is no header; the data starts at {self.place(0)}.")
        elif heading.first_data_row > 1:
            self.notes.append(
                f"The header is {self.unit} {header_line}, and the data starts at {self.place(0)}."
            )


def as_text(cells: pl.Series) -> pl.Series:
    if cells.dtype.is_nested() or cells.dtype in (pl.Binary, pl.Duration, pl.Object):
        return pl.Series([f"<{cells.dtype.base_type()}>"]).new_from_index(0, len(cells))
    return cells.cast(pl.String).str.strip_chars()


def mask(flags: pl.Series) -> Mask:
    return np.array(flags.fill_null(False).to_numpy(), np.bool_)
