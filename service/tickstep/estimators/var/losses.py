"""A tracker that is given its losses."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tickstep.approximation.compiling import kernel, piece
from tickstep.estimators.var import breaches
from tickstep.estimators.var.calendar import wall_time
from tickstep.estimators.var.handle import (
    FORECAST,
    at_work,
    backtest_of,
    breach_bits_of,
    evidence_of,
    ledger_of,
    model_of,
    room,
    season_of,
    tail_of,
)
from tickstep.estimators.var.methods import forecast
from tickstep.estimators.var.methods.columns import CVAR, LOSS, VAR
from tickstep.estimators.var.methods.first_guess import FIRST_LOSSES
from tickstep.estimators.var.methods.season import UNTIMED
from tickstep.estimators.var.risk import check_limit, learn_untimed, risk_of
from tickstep.estimators.var.spacing import watch_spacing
from tickstep.runtime.kind import INSTANT, STAMPED, Floats, Integers


@piece
def _forecast_each(t: Any, losses: Floats, times: Integers, timing: NDArray[np.int8], trace: Floats) -> None:
    ledger, tail, model, season = ledger_of(t), tail_of(t), model_of(t), season_of(t)
    own = model.forecast[0]
    for row in range(len(losses)):
        starts = ends = UNTIMED
        if timing[row] != STAMPED:
            if timing[row] == INSTANT:
                ends = wall_time(t, times[row])
                starts = wall_time(t, ledger["latest"]) if ledger["has_latest"] else UNTIMED
            watch_spacing(t, times[row], True)
        ledger["losses"] += 1
        is_ready = own["count"] >= FIRST_LOSSES
        trace[row, LOSS] = losses[row]
        trace[row, VAR] = own["var"] if is_ready else math.nan
        trace[row, CVAR] = own["cvar"] if is_ready else math.nan
        forecast.learn(tail, model, season, losses[row], starts, ends)
        forecast.aim(tail, model, season, ends, UNTIMED)


@kernel
def take_losses(
    plan: int, state: NDArray[np.uint8], losses: Floats, times: Integers, timing: NDArray[np.int8]
) -> Floats:
    """The trace. A time set at the commit teaches nothing, so data with no times give the same bits."""
    t = at_work(room(), plan, state.ctypes.data)
    trace = np.empty((len(losses), 3))
    if t["method"] == FORECAST:
        _forecast_each(t, losses, times, timing, trace)
    else:
        ledger = ledger_of(t)
        for row in range(len(losses)):
            trace[row, LOSS] = losses[row]
            if timing[row] != STAMPED:
                watch_spacing(t, times[row], True)
            ledger["losses"] += 1
        learn_untimed(t, trace)
    breaches.advance(t["tail"][0], backtest_of(t), breach_bits_of(t), evidence_of(t), trace)
    if math.isfinite(t["limit"]):
        for row in range(len(losses)):
            check_limit(t, trace[row + 1, VAR] if row + 1 < len(losses) else risk_of(t)[0], times[row])
    return trace
