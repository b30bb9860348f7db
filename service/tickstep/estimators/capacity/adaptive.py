"""The default: the same first-order condition, in the variable m = c θ^(1−β) / β, where it is linear.

Then H(m, y) = m − y^α has slope 1 in any units, the best steps are 1/n, and the iterate is the optimum for
the data so far. The interval comes from the spread of y^α between blocks that double in length (batch
means), so it widens by itself when the data are dependent.
"""

import math
from typing import Any

import numpy as np
from scipy.special import stdtrit

from tickstep.approximation.compiling import inlined, kernel
from tickstep.estimators.capacity.project import CAPACITY, PRODUCTIVITY, Project
from tickstep.problems import Invalid
from tickstep.runtime.kind import Floats, State

# From half this many blocks to this many are in use. Fewer are longer, so they bear longer dependence, and
# give a wider and less steady interval.
_BLOCKS = 16
_STUDENT = stdtrit(np.arange(1, _BLOCKS + 1), 0.975)  # for 1, 2… degrees of freedom
# The interval's top is cut here, so that it is never the reason to refuse a datum.
_LARGEST = 1e300


class AdaptiveCapacity(Project):
    def start(self) -> State:
        return super().start() | {"block_sums": np.zeros(_BLOCKS)}

    def take_steps(self, state: State, trace: Floats) -> None:
        _advance(self.terms, state["project"], state["block_sums"], trace)

    def interval(self, state: State) -> list[float] | None:
        mean, capacity, steps, _ = state["project"].item()
        if steps < 2 or mean == 0:
            return None
        # On the log scale, where the error of a positive mean is nearer to symmetric and stays above zero.
        margin = _relative_margin(state["block_sums"], steps, mean) / (1 - self.terms[1])
        factor = math.exp(min(margin, math.log(_LARGEST)))
        return [capacity / factor, max(min(capacity * factor, _LARGEST), capacity)]

    def check_state(self, state: State) -> None:
        super().check_state(state)
        if state["project"]["iterate"][0] < 0 or (state["block_sums"] < 0).any():
            raise Invalid("state: expected an iterate and block sums of at least 0")


@inlined
def _block_length(steps: int) -> int:
    """The least power of two for which the blocks have room for one more datum."""
    length = 1
    while steps // _BLOCKS >= length:
        length *= 2
    return length


@kernel
def _advance(terms: tuple[float, float, float], projects: Any, block_sums: Floats, trace: Floats) -> None:
    alpha, beta, cost = terms
    state = projects[0]
    length = _block_length(state["steps"])
    for row in range(len(trace)):
        trace[row, CAPACITY] = state["capacity"] if state["steps"] else math.nan
        output = max(trace[row, PRODUCTIVITY], 0.0) ** alpha
        block_sums[state["steps"] // length] += output
        state["steps"] += 1
        state["iterate"] -= (state["iterate"] - output) / state["steps"]
        state["capacity"] = (beta * state["iterate"] / cost) ** (1 / (1 - beta))
        if state["steps"] == _BLOCKS * length:
            for block in range(_BLOCKS // 2):
                block_sums[block] = block_sums[2 * block] + block_sums[2 * block + 1]
            block_sums[_BLOCKS // 2 :] = 0.0
            length *= 2


@kernel
def _relative_margin(block_sums: Floats, steps: int, mean: float) -> float:
    """Half the width of the mean's 95% interval, over the mean."""
    length = _block_length(steps)
    full = steps // length
    center, squares = block_sums[:full].mean(), 0.0
    for block in range(full):
        squares += ((block_sums[block] - center) / mean) ** 2
    return float(_STUDENT[full - 2]) * math.sqrt(squares / ((full - 1) * length * steps))
