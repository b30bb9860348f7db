"""Brings the method up to date after a book's moves or instruments were changed from outside a kernel."""

import numpy as np
from numpy.typing import NDArray

from tickstep.approximation.compiling import kernel
from tickstep.estimators.var.book.moves import row_of
from tickstep.estimators.var.book.scenarios import scenario_losses, usable_periods
from tickstep.estimators.var.book.trades import (
    COMPARED,
    fewest_to_mend,
    recent_risk,
    refresh,
    remodel,
    rerun,
    scale,
)
from tickstep.estimators.var.calendar import wall_time
from tickstep.estimators.var.handle import FORECAST, at_work, book_of, note_edit, positions_of, room, span_of
from tickstep.estimators.var.methods.columns import LOSS
from tickstep.estimators.var.parts import UNDATED
from tickstep.estimators.var.risk import learn_timed, learn_untimed


@kernel
def measure(plan: int, state: NDArray[np.uint8]) -> float:
    """Call it before the change, and give the result to `remeasure` after."""
    t = at_work(room(), plan, state.ctypes.data)
    return recent_risk(t, positions_of(t)["modelled"], COMPARED)


@kernel
def remeasure(plan: int, state: NDArray[np.uint8], was: float) -> None:
    """With `was` negative, the method is left as it is."""
    t = at_work(room(), plan, state.ctypes.data)
    if was >= 0:
        if not rerun(t, fewest_to_mend(t)):
            now = recent_risk(t, positions_of(t)["modelled"], COMPARED)
            scale(t, now / was if was > 0 and now > 0 else 1.0)
        remodel(t)
    refresh(t)


@kernel
def teach(plan: int, state: NDArray[np.uint8]) -> None:
    """Let the method learn from the kept periods, and `forecast` their times of day too."""
    t = at_work(room(), plan, state.ctypes.data)
    quantities = positions_of(t)["modelled"]
    count = usable_periods(t, quantities)
    losses, trace = scenario_losses(t, quantities, count, np.empty((0, 0))), np.empty((count, 3))
    for at in range(count):
        span, trace[at, LOSS] = span_of(t, row_of(t, count - 1 - at)), losses[at] / book_of(t)["size"]
        if t["method"] == FORECAST and span["origin"] != UNDATED:
            span["factor"] = learn_timed(
                t, trace[at, LOSS], wall_time(t, span["starts"]), wall_time(t, span["ends"])
            )
    if t["method"] != FORECAST:
        learn_untimed(t, trace)
    note_edit(t)
