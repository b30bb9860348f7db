"""The stochastic gradient of Laruelle and Pagès (section 5.3): t += γₙ (β y^α θ^(β−1) − c).

The gradient is singular at a capacity θ of 0, so the iterate t runs over all numbers, and
θ = (t + √(t² + 1))^p, with p = 1/(1 − β) for t < 0 and 1 otherwise.
"""

import math
from typing import Any

from tickstep.approximation.compiling import inlined, kernel
from tickstep.approximation.schedules import step_size
from tickstep.estimators.capacity.config import CapacityConfig
from tickstep.estimators.capacity.project import CAPACITY, PRODUCTIVITY, Project
from tickstep.runtime.kind import Floats, State


class PaperCapacity(Project):
    def __init__(self, config: CapacityConfig) -> None:
        super().__init__(config)
        assert config.schedule is not None
        self._schedule = config.schedule.terms()

    def take_steps(self, state: State, trace: Floats) -> None:
        _advance(self.terms, self._schedule, state["project"], trace)


@inlined
def _stretched(iterate: float) -> float:
    """|t| + √(t² + 1). For t < 0 that is 1 / (t + √(t² + 1)), without the cancellation."""
    return abs(iterate) + math.hypot(iterate, 1.0)


@kernel
def _advance(
    terms: tuple[float, float, float], schedule: tuple[float, float, float], projects: Any, trace: Floats
) -> None:
    alpha, beta, cost = terms
    state = projects[0]
    for row in range(len(trace)):
        trace[row, CAPACITY] = state["capacity"] if state["steps"] else math.nan
        state["steps"] += 1
        iterate = state["iterate"]
        marginal = _stretched(iterate) ** (1.0 if iterate < 0 else beta - 1)  # θ^(β−1)
        gradient = beta * max(trace[row, PRODUCTIVITY], 0.0) ** alpha * marginal - cost
        state["iterate"] = iterate = iterate + step_size(schedule, state["steps"]) * gradient
        state["capacity"] = _stretched(iterate) ** (1 / (beta - 1) if iterate < 0 else 1.0)
