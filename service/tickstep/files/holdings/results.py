"""What is asked of the reader of holdings, and what it gives."""

from dataclasses import dataclass, field
from typing import NamedTuple

from tickstep.files.questions import Decimal


@dataclass(frozen=True)
class HoldingsAnswers:
    """What settles a file that can be read in more than one way."""

    symbol_column: str | None = None
    quantity_column: str | None = None
    as_of: str | None = None
    sheet: str | None = None
    decimal: Decimal | None = None
    encoding: str | None = None


class Holding(NamedTuple):
    symbol: str
    quantity: float  # negative if short
    multiplier: float
    currency: str | None
    margined: bool
    lines: tuple[int, ...]  # the rows that were summed


class LeftOut(NamedTuple):
    line: int
    what: str
    why: str


@dataclass
class Holdings:
    taken: list[Holding] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    currency: str | None = None
    """The account's own, if the file states it."""
    unit: str = "line"

    @property
    def positions(self) -> dict[str, float]:
        return {each.symbol: each.quantity for each in self.taken}
