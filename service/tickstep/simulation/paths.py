"""The loops behind the sources. Each turns draws [steps, columns] into values, and moves `last` on."""

import math

import numpy as np
from numpy.typing import NDArray

from tickstep.approximation.compiling import kernel
from tickstep.approximation.sequences import halton, sobol

Floats = NDArray[np.float64]


@kernel
def low_discrepancy(is_sobol: bool, first: int, steps: int, columns: int) -> Floats:
    points = np.empty((steps, columns))
    for row in range(steps):
        for column in range(columns):
            points[row, column] = sobol(first + row, column) if is_sobol else halton(first + row, column)
    return points


@kernel
def autoregression(last: Floats, shocks: Floats, coefficient: float) -> Floats:
    """Xₙ = coefficient · Xₙ₋₁ + shockₙ."""
    path = np.empty_like(shocks)
    for row in range(len(shocks)):
        for column in range(len(last)):
            last[column] = path[row, column] = coefficient * last[column] + shocks[row, column]
    return path


@kernel
def chain(last: NDArray[np.int64], uniforms: Floats, cumulative: Floats) -> NDArray[np.int64]:
    """The next state is the first whose cumulative probability, in the last state's row, passes the draw."""
    path = np.empty(uniforms.shape, np.int64)
    for row in range(len(uniforms)):
        for column in range(len(last)):
            state = 0
            while state < len(cumulative) - 1 and cumulative[last[column], state] <= uniforms[row, column]:
                state += 1
            last[column] = path[row, column] = state
    return path


@kernel
def euler(
    last: Floats, normals: Floats, steps: Floats, speed: float, mean: float, volatility: float, is_cir: bool
) -> Floats:
    """Yₙ = Yₙ₋₁ + γₙ κ (ϑ − Yₙ₋₁) + √γₙ σ Uₙ, with σ √|Yₙ₋₁| in place of σ for CIR."""
    path = np.empty_like(normals)
    for row in range(len(normals)):
        for column in range(len(last)):
            value, step = last[column], steps[row]
            spread = volatility * math.sqrt(step * abs(value) if is_cir else step)
            value += step * speed * (mean - value) + spread * normals[row, column]
            last[column] = path[row, column] = value
    return path
