"""The recursion of Laruelle and Pagès (section 5.1): θ −= γₙ (discounted payoff at ρ = cos θ − quote)."""

import math
from typing import Any

from tickstep.approximation.compiling import kernel
from tickstep.approximation.schedules import step_size
from tickstep.estimators.correlation.contract import Contract
from tickstep.estimators.correlation.points import Draws, coordinate


@kernel
def take_quote(
    schedule: tuple[float, float, float], draws: Draws, contract: Contract, price: float, state: Any
) -> None:
    spot_1, spot_2, deviation_1, deviation_2, strike = contract
    theta, index = state["theta"], state["draws"]
    for _ in range(draws[2]):
        index += 1
        radius = math.sqrt(-2 * math.log(coordinate(draws, index, 0)))
        angle = 2 * math.pi * coordinate(draws, index, 1)
        z_1, z_2 = radius * math.sin(angle), radius * math.cos(angle)
        mixed = z_1 * math.cos(theta) + z_2 * math.sin(theta)
        first = spot_1 * math.exp(deviation_1 * (z_1 - deviation_1 / 2))
        second = spot_2 * math.exp(deviation_2 * (mixed - deviation_2 / 2))
        theta -= step_size(schedule, index) * (max(max(first, second) - strike, 0.0) - price)
    state["theta"], state["draws"], state["correlation"] = theta, index, math.cos(theta)
