"""Brings the method up to date after a book's moves or instruments were changed from outside a kernel."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tickstep.approximation.compiling import kernel, piece
from tickstep.estimators.var.book.borrowing import borrowed_risk
from tickstep.estimators.var.book.moves import row_of
from tickstep.estimators.var.book.reruns import fewest_to_mend, relearn, rerun, scale
from tickstep.estimators.var.book.scenarios import kept_losses, usable_periods
from tickstep.estimators.var.book.trades import COMPARED, as_they_were, recent_risk, refresh, remodel
from tickstep.estimators.var.calendar import wall_time
from tickstep.estimators.var.handle import FORECAST, at_work, book_of, note_edit, positions_of, room, span_of
from tickstep.estimators.var.methods.columns import LOSS
from tickstep.estimators.var.methods.season import UNTIMED
from tickstep.estimators.var.parts import UNDATED
from tickstep.estimators.var.plan import Plan
from tickstep.estimators.var.risk import learn_timed, learn_untimed
from tickstep.runtime.kind import Floats, State
from tickstep.runtime.state_layout import bytes_of


@kernel
def measure(plan: int, state: NDArray[np.uint8]) -> tuple[float, Floats]:
    """The book's recent risk and its kept losses. Take them before the change, for `remeasure` after."""
    t = at_work(room(), plan, state.ctypes.data)
    quantities = positions_of(t)["modelled"]
    return recent_risk(t, quantities, COMPARED), kept_losses(t, quantities)


@kernel
def remeasure(plan: int, state: NDArray[np.uint8], was: float, old_losses: Floats) -> None:
    t = at_work(room(), plan, state.ctypes.data)
    if not rerun(t, fewest_to_mend(t), kept_losses(t, positions_of(t)["modelled"]), old_losses):
        now = recent_risk(t, positions_of(t)["modelled"], COMPARED)
        scale(t, now / was if was > 0 and now > 0 else 1.0)
    remodel(t)
    refresh(t)


@kernel
def restate(plan: int, state: NDArray[np.uint8]) -> None:
    """For a change that leaves the losses as they were."""
    refresh(at_work(room(), plan, state.ctypes.data))


@piece
def _past_losses(t: Any) -> Floats:
    """As a tracker that always held this book saw them, oldest first. Borrowed ones are at today's prices."""
    quantities = positions_of(t)["modelled"]
    count = usable_periods(t, quantities)
    if borrowed_risk(t, quantities, count) > 0:
        return kept_losses(t, quantities)
    return as_they_were(t, quantities, count)[::-1].copy()


@kernel
def _teach(plan: int, state: NDArray[np.uint8], keeps_season: bool) -> None:
    t = at_work(room(), plan, state.ctypes.data)
    losses = _past_losses(t)
    if keeps_season:
        relearn(t, losses)
        return
    trace = np.empty((len(losses), 3))
    for at in range(len(losses)):
        span, trace[at, LOSS] = span_of(t, row_of(t, len(losses) - 1 - at)), losses[at]
        if t["method"] == FORECAST:
            starts, ends = wall_time(t, span["starts"]), wall_time(t, span["ends"])
            if span["origin"] == UNDATED:
                starts = ends = UNTIMED
            span["factor"] = learn_timed(t, losses[at], starts, ends)
    if t["method"] != FORECAST:
        learn_untimed(t, trace)
    book_of(t)["size"] = 1.0
    note_edit(t)
    remodel(t)
    refresh(t)


def teach(plan: Plan, state: State, *, keeps_season: bool = False) -> None:
    """Start the method afresh on the kept periods. `forecast` learns their times of day too, or keeps those
    that it knows."""
    for name, part in ({} if keeps_season else plan.method_start()).items():
        state[name][...] = part
    _teach(plan.address, bytes_of(state), keeps_season)
