"""Where a tracker of prices stands in each symbol, and so which of a table's rows it has had.

Files that grow unevenly merge into a table whose new rows lie among the old, which no source's hash fits.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tickstep.files.recognition import (
    Changed,
    Misread,
    Overlapping,
    Part,
    Plan,
    is_edited,
    plan_feed,
    source_of,
)
from tickstep.files.series import DAY, rows_by_symbol
from tickstep.files.table import Table
from tickstep.runtime.runner import Runner
from tickstep.runtime.zones import zone_table

Mask = NDArray[np.bool_]


class _Last(NamedTuple):
    time: int
    day: int  # its trading day, as that date's midnight in UTC
    price: float


class Standing:
    def __init__(self, runner: Runner, packed: bytes) -> None:
        state, config = runner.layout.open(bytearray(packed)), runner.config
        period, quotes = state["period"][0], state["quotes"]
        self.is_open = bool(config.get("horizon") and period["is_open"] and not period["is_spent"])
        self.as_of = int(state["clock"]["as_of"][0])
        changes, offsets = zone_table(config["timezone"]).T
        hours, minutes = map(int, config["day_ends"].split(":"))
        day_starts = ((hours * 60 + minutes) * 60 * 10**9 + DAY // 2) % DAY - DAY // 2
        walls = quotes["latest"] + offsets[np.searchsorted(changes, quotes["latest"], "right") - 1]
        days = (walls - day_starts) // DAY * DAY
        self._symbols = runner.estimator.names.get("symbol", ("",))
        self._lasts = {
            symbol: _Last(int(quote["latest"]), int(day), float(quote["last"]))
            for symbol, quote, day in zip(self._symbols, quotes, days, strict=True)
            if quote["heard"]
        }

    def are_late(self, table: Table) -> Mask:
        is_late = np.zeros(len(table), np.bool_)
        for rows, _, since in self._each_symbol(table):
            is_late[rows] = since < 0
        return is_late

    def have_been_fed(self, table: Table) -> Mask | None:
        """None unless each symbol's rows either all come later, or run through its last time and price."""
        prices = table.values.get(("price", None))
        if table.times is None or prices is None or np.isnan(prices).any():
            return None
        is_fed = np.zeros(len(table), np.bool_)
        for rows, last, since in self._each_symbol(table):
            if since[0] <= 0:
                if not len(ends := np.flatnonzero((since == 0) & (prices[rows] == last.price))):
                    return None
                is_fed[rows[: ends[-1] + 1]] = True
        return is_fed

    def in_held_shares(self, table: Table) -> Table:
        """Restated for later splits, but for symbols that the book has priced as they were before those."""
        is_restated, restated = np.ones(len(table), np.bool_), table.in_latest_shares()
        for rows, last, since in self._each_symbol(table):
            is_restated[rows] = last.price in restated.values["price", None][rows[since == 0]]
        return table.in_latest_shares(is_restated)

    def _each_symbol(self, table: Table) -> list[tuple[NDArray[np.intp], _Last, NDArray[np.int64]]]:
        """With whether each of its rows is before its last price (-1), at it (0) or after it (1)."""
        if table.times is None or table.is_date is None:
            return []
        found = []
        for code, rows in rows_by_symbol(table, "price"):
            if last := self._lasts.get(table.labels["symbol"][code] if code >= 0 else self._symbols[0]):
                mark, times = np.where(table.is_date[rows], last.day, last.time), table.times[rows]
                found.append((rows, last, (times > mark).astype(np.int64) - (times < mark)))
        return found


def plan_by_symbol(
    table: Table, sources: Mapping[str, int], standing: Standing | None, *, is_different: bool
) -> tuple[Table, Plan]:
    """As `plan_feed`. Also gives the table in the order to send it in, with what was fed before first."""
    is_mixed = len(table.labels.get("symbol", ())) > 1 or table.file_of_row is not None
    is_fed = standing.have_been_fed(table) if standing and is_mixed and not is_different else None
    try:
        plan = plan_feed(table, sources, is_different=is_different)
        if is_fed is None or not is_fed[plan.seen :].any() or _has_ties(table):
            return table, plan
    except (Changed, Misread, Overlapping):
        if is_fed is None or not is_fed.any() or is_edited(table.only(np.flatnonzero(is_fed)), sources):
            raise
    assert table.times is not None
    old, new = np.flatnonzero(is_fed), np.flatnonzero(~is_fed)
    # New data among the old go under a source of their own. From there on, the table's own order holds.
    among, settled = new[new < old[-1]], int(old[-1]) + 1
    parts = [Part(source_of(table.only(among)), len(old), settled)] if len(among) else []
    parts += [Part(source_of(table, settled), settled, len(table))] if settled < len(table) else []
    unchecked = 0 if _is_whole(table.only(old), sources) else len(old)
    backdated = int(np.count_nonzero(table.times[among] < table.times[old[-1]]))
    return table.only(np.concatenate([old, new])), Plan(len(old), unchecked, backdated, 0, parts)


def _has_ties(table: Table) -> bool:
    """Among trades that share a time, the last price does not show how many went in."""
    assert table.times is not None
    return any((np.diff(table.times[rows]) == 0).any() for _, rows in rows_by_symbol(table))


def _is_whole(table: Table, sources: Mapping[str, int]) -> bool:
    try:
        plan = plan_feed(table, sources)
    except (Changed, Misread, Overlapping):
        return False
    return plan.seen == len(table) and not plan.unchecked
