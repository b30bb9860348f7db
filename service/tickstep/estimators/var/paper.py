"""The recursions of Laruelle and Pagès, section 5.2, as printed.

θₙ₊₁ = θₙ − γₙ₊₁ (1 − 1{Yₙ ≥ θₙ} / (1 − α))
ζₙ₊₁ = ζₙ − (ζₙ − θₙ − (Yₙ − θₙ)₊ / (1 − α)) / (n + 1),  ζ₀ = 0
"""

import math
from typing import Any

import numpy as np

from tickstep.approximation.compiling import kernel
from tickstep.approximation.schedules import Schedule, step_size
from tickstep.estimators.var.method import CVAR, LOSS, VAR, Records
from tickstep.runtime.kind import Floats, State

_PAPER = np.dtype([("count", "i8"), ("var", "f8"), ("cvar", "f8")])


class Paper:
    def __init__(self, level: float, schedule: Schedule, first_var: float) -> None:
        self._level = level
        self._terms = schedule.terms()
        self._first_var = first_var

    def start(self) -> State:
        return {"paper": np.array([(0, self._first_var, 0.0)], _PAPER)}

    def advance(self, state: State, trace: Floats) -> None:
        _advance(self._level, self._terms, state["paper"], trace)

    def risk(self, state: State, size: float) -> dict[str, Any] | None:
        count, var, cvar = state["paper"].item()
        return {"var": var * size + 0.0, "cvar": cvar * size + 0.0} if count else None

    def is_sound(self, state: State) -> bool:
        return bool(state["paper"]["count"][0] >= 0)


@kernel
def _advance(level: float, terms: tuple[float, float, float], paper: Records, trace: Floats) -> None:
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
