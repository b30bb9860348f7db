"""Which rows are data, which are skipped, and which spoil the file."""

import re
from collections.abc import Mapping

import numpy as np
import polars as pl

from tickstep.files.formats.grid import Grid, Mask, as_text, mask
from tickstep.files.layout.cells import look_of
from tickstep.files.questions import NotFollowed, Unclear
from tickstep.files.vocabulary import TOTALS, folded
from tickstep.problems import quoted
from tickstep.validation import listed

MEANT_AS_DATE = r"^\d+[-/.]\d+[-/.]\d"

_MEANT_AS_NUMBER = r"(?i)[-+]?(?:\d|inf(?:inity)?$)"
_MOST_PLACES = 3
_LONGEST_FOOTER = 200


class Sieve:
    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._reasons: list[str] = []
        self.kept = np.ones(len(grid.lines), np.bool_)
        self.headers = np.zeros(len(grid.lines), np.bool_)
        if grid.coarser is not None:
            self.skip(grid.coarser, "of longer periods than the rest")

    def skip(self, rows: Mask, reason: str) -> None:
        found = np.flatnonzero(rows & self.kept)
        if len(found):
            lines = ", ".join(map(str, self._grid.lines[found[:_MOST_PLACES]]))
            places = f"{self._grid.unit}{'s' * (len(found) > 1)} {lines}{', …' * (len(found) > _MOST_PLACES)}"
            self._reasons.append(f"{len(found):,} {reason} ({places})")
            self.kept[found] = False

    @property
    def skipped(self) -> int:
        return len(self.kept) - int(np.count_nonzero(self.kept))

    def summary(self) -> str:
        count = f"Skipped {self.skipped:,} row{'s' * (self.skipped != 1)}"
        return f"{count}: {'; '.join(self._reasons)}." if self.skipped else f"{count}."

    def skip_furniture(self, is_sound: Mask, time: str | None, columns: list[str], labels: list[str]) -> None:
        """Footers, comments and the header again. `is_sound` marks the rows that read as data."""
        grid, count = self._grid, len(self.kept)
        others = [name for name in grid.columns if name not in labels][:20]
        is_footer = np.zeros(count, np.bool_)
        for row in range(count - 1, max(count - _LONGEST_FOOTER, 0), -1):
            is_data = is_sound[row] or self._was_meant_as_data(
                row, time, columns, follows_data=is_sound[row - 1]
            )
            if is_data and (time or not any(re.match(TOTALS, grid.text(name, row)) for name in others)):
                break
            is_footer[row] = True
        self.skip(is_footer, "below the data")

        doubtful = ~is_sound & self.kept
        first = as_text(next(iter(grid.columns.values())).filter(doubtful))
        is_text = mask(first.str.contains(r"^#(?:[^A-Z]|$)"))
        name = time or columns[0]
        self.headers[doubtful] = mask(
            as_text(grid.columns[name].filter(doubtful)).str.to_lowercase() == name.lower()
        )
        doubtful[doubtful] = is_text | self.headers[doubtful]
        self.skip(doubtful, "with a comment or the header again")

    def _was_meant_as_data(
        self, row: int, time: str | None, columns: list[str], *, follows_data: bool
    ) -> bool:
        if time is None:
            return any(re.match(_MEANT_AS_NUMBER, self._grid.text(name, row)) for name in columns)
        cell = self._grid.text(time, row)
        if look_of(cell) == "number":
            return follows_data
        return look_of(cell) in ("date", "clock") or bool(re.match(MEANT_AS_DATE, cell))

    def refuse_first(self, faults: Mapping[tuple[str, str], Mask]) -> None:
        """`faults` has the bad rows of each column, by its name and what was expected in it."""
        grid = self._grid
        firsts = []
        if grid.overflows is not None and (bad := grid.overflows & self.kept).any():
            reason = (
                "the row has more cells than the header; a number with a comma in it needs quotation marks"
            )
            firsts.append((int(bad.argmax()), reason))
        for (name, expected), rows in faults.items():
            if (bad := rows & self.kept).any():
                row, count = int(bad.argmax()), np.count_nonzero(bad)
                more = f" ({count:,} rows are like this)" if count > 1 else ""
                firsts.append(
                    (row, f"expected {expected} in {quoted(name)}, got {quoted(grid.text(name, row))}{more}")
                )
        if firsts:
            raise grid.refusal(*min(firsts, key=lambda first: first[0]))

    def keep_symbols(self, column: str, followed: tuple[str, ...], asked: str | None) -> pl.Series:
        """Skip other symbols' rows. Returns each row's symbol as the estimator spells it."""
        symbols = as_text(self._grid.columns[column]).replace("", None)
        if symbols.unique().str.contains("[^ -~]").any():
            symbols = symbols.str.normalize("NFKC")
        present = symbols.filter(self.kept).drop_nulls().unique(maintain_order=True).to_list()
        if asked == "all" and not followed and asked not in present:
            return symbols
        if asked is not None:
            own = _matching(present, (asked,))
            if not own:
                raise Unclear(f"{quoted(column)} has no symbol {quoted(asked)}", "symbol", present)
            own = dict.fromkeys(own, followed[0]) if len(followed) == 1 else own
        elif followed:
            own = _matching(present, followed)
            if present and not own:
                doubt = f"the estimator follows {listed(followed)}, but the file has {listed(present)}"
                raise Unclear(doubt, "symbol", present) if len(followed) == 1 else NotFollowed(doubt)
        elif len(present) > 1:
            doubt = f"{quoted(column)} has {len(present):,} symbols, not one"
            if len(present) > 0.9 * np.count_nonzero(self.kept):
                doubt += ", with a row for each: this is a list of many companies or assets, not a history"
            raise Unclear(doubt, "symbol", present)
        else:
            return symbols
        spelt = symbols.replace_strict(own, default=None, return_dtype=pl.String) if own else symbols
        others = listed(each for each in present if each not in own)
        self.skip(mask(symbols.is_not_null() & spelt.is_null()), f"of {others}")
        return spelt


def _matching(present: list[str], names: tuple[str, ...]) -> dict[str, str]:
    """Letter case and punctuation count only where the file has the exact name."""
    exact = set(present) & set(names)
    loose = {folded(name): name for name in names if name not in exact and folded(name)}
    found = {each: each if each in exact else loose.get(folded(each)) for each in present}
    return {each: name for each, name in found.items() if name is not None}
