"""Brings the method up to date after a book's moves or instruments were changed from outside a kernel."""

import numpy as np
from numpy.typing import NDArray

from tickstep.approximation.compiling import kernel
from tickstep.estimators.var.book.moves import row_of
from tickstep.estimators.var.book.reruns import fewest_to_mend, rerun, scale
from tickstep.estimators.var.book.scenarios import kept_losses
from tickstep.estimators.var.book.trades import COMPARED, recent_risk, refresh, remodel
from tickstep.estimators.var.calendar import wall_time
from tickstep.estimators.var.handle import FORECAST, at_work, book_of, note_edit, positions_of, room, span_of
from tickstep.estimators.var.methods.columns import LOSS
from tickstep.estimators.var.parts import UNDATED
from tickstep.estimators.var.risk import learn_timed, learn_untimed
from tickstep.runtime.kind import Floats


@kernel
def measure(plan: int, state: NDArray[np.uint8]) -> tuple[float, Floats]:
    """The book's recent risk and its kept losses. Take them before the change, for `remeasure` after."""
    t = at_work(room(), plan, state.ctypes.data)
    quantities = positions_of(t)["modelled"]
    return recent_risk(t, quantities, COMPARED), kept_losses(t, quantities)


@kernel
def remeasure(plan: int, state: NDArray[np.uint8], was: float, old_losses: Floats) -> None:
    t = at_work(room(), plan, state.ctypes.data)
    if not rerun(t, fewest_to_mend(t), old_losses):
        now = recent_risk(t, positions_of(t)["modelled"], COMPARED)
        scale(t, now / was if was > 0 and now > 0 else 1.0)
    remodel(t)
    refresh(t)


@kernel
def restate(plan: int, state: NDArray[np.uint8]) -> None:
    """For a change that leaves the losses as they were."""
    refresh(at_work(room(), plan, state.ctypes.data))


@kernel
def teach(plan: int, state: NDArray[np.uint8]) -> None:
    """Let a method that is at its start learn the kept periods, and `forecast` their times of day too."""
    t = at_work(room(), plan, state.ctypes.data)
    losses = kept_losses(t, positions_of(t)["modelled"])
    trace = np.empty((len(losses), 3))
    for at in range(len(losses)):
        span, trace[at, LOSS] = span_of(t, row_of(t, len(losses) - 1 - at)), losses[at]
        if t["method"] == FORECAST and span["origin"] != UNDATED:
            span["factor"] = learn_timed(
                t, losses[at], wall_time(t, span["starts"]), wall_time(t, span["ends"])
            )
    if t["method"] != FORECAST:
        learn_untimed(t, trace)
    book_of(t)["size"] = 1.0
    note_edit(t)
    refresh(t)
