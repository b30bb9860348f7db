"""The recursions of Laruelle and Pagès, section 5.2, as printed.

θₙ₊₁ = θₙ − γₙ₊₁ (1 − 1{Yₙ ≥ θₙ} / (1 − α))
ζₙ₊₁ = ζₙ − (ζₙ − θₙ − (Yₙ − θₙ)₊ / (1 − α)) / (n + 1),  ζ₀ = 0
"""

import math

import numpy as np

from tickstep.approximation.compiling import piece
from tickstep.approximation.schedules import step_size
from tickstep.estimators.var.methods.columns import CVAR, LOSS, VAR, Records
from tickstep.runtime.kind import Floats, State

_PAPER = np.dtype([("count", "i8"), ("var", "f8"), ("cvar", "f8")])


def start(first_var: float) -> State:
    return {"paper": np.array([(0, first_var, 0.0)], _PAPER)}


@piece
def advance(level: float, terms: tuple[float, float, float], paper: Records, trace: Floats) -> None:
    state = paper[0]
    for row in range(len(trace)):
        trace[row, VAR] = state["var"] if state["count"] else math.nan
        trace[row, CVAR] = state["cvar"] if state["count"] else math.nan
        loss, theta = trace[row, LOSS], state["var"]
        if math.isnan(loss):
            continue
        state["count"] += 1
        state["cvar"] -= (state["cvar"] - (theta + max(loss - theta, 0.0) / (1 - level))) / state["count"]
        state["var"] -= step_size(terms, state["count"]) * (1 - (loss >= theta) / (1 - level))
