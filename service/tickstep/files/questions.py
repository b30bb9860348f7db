"""What is asked of the reader, and what it asks back."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from tickstep.problems import Invalid, Problem

Dates = Literal["day-first", "month-first", "year-first", "excel", "epoch"]
Decimal = Literal["point", "comma", "32nds"]

Slot = tuple[str, str | None]
"""A field, and the name in a number per name or the index in a list."""

_MOST_CHOICES = 200


@dataclass(frozen=True)
class Answers:
    """What settles a file that can be read in more than one way."""

    column: str | None = None
    time_column: str | None = None
    symbol: str | None = None
    sheet: str | None = None
    dates: Dates | None = None
    decimal: Decimal | None = None
    encoding: str | None = None
    timezone: str | None = None  # of times that name none


class Unclear(Invalid):
    """The field `option` of `Answers` settles it, with one of `choices`."""

    def __init__(self, detail: str, option: str, choices: Iterable[str]) -> None:
        self.option = option
        self.every = list(choices)
        self.choices = self.every[:_MOST_CHOICES]
        super().__init__(detail, option=option, choices=self.choices)


class NotFollowed(Invalid):
    """The file has no price for any of the estimator's symbols."""


class Field(NamedTuple):
    name: str
    shape: Literal["number", "label", "per_name", "list"]
    required: bool = True
    length: int = 0  # of a list


@dataclass(frozen=True)
class Wanted:
    """The forms of datum that an estimator takes, and the names that their fields allow."""

    forms: Sequence[Sequence[Field]]
    names: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    takes_actions: bool = False  # whether a price may carry a split and a dividend


PRICES = Wanted([[Field("price", "number")]], takes_actions=True)


class Ceiling(NamedTuple):
    most: int
    variable: str

    def check(self, count: int, what: str) -> None:
        if count > self.most:
            raise Problem(
                413,
                f"the file holds more than {self.most:,} {what}, the limit for an upload "
                f"({self.variable}). `tickstep feed` takes files of any size.",
                remedy="feed",
            )


_NO_CEILING = Ceiling(2**62, "")


class Ceilings(NamedTuple):
    unpacked_bytes: Ceiling = _NO_CEILING
    rows: Ceiling = _NO_CEILING
    cells: Ceiling = _NO_CEILING

    def check_shape(self, rows: int, width: int) -> None:
        """Before a table is parsed. Its titles and blank lines are not known yet, so they get room."""
        self.rows.check(rows - 1000, "rows")
        self.cells.check(rows * width, "cells")
