"""The risk of the next loss: VaR = drift + scale × quantile, and CVaR = VaR + scale × excess.

Drift and scale come from `volatility`. On z = (loss − drift) / scale, the quantile follows the paper's
recursion, and the excess is the running mean of z − quantile over the breaches.
"""

import math
from typing import Any

import numpy as np

from tickstep.approximation.compiling import inlined, kernel
from tickstep.estimators.var import volatility
from tickstep.estimators.var.first_guess import FIRST_LOSSES, logistic_tail
from tickstep.estimators.var.method import CVAR, LOSS, VAR, Records
from tickstep.estimators.var.volatility import learn
from tickstep.runtime.kind import Floats, State

# How many breaches the opening guess is worth: it steadies the start, and slows the fit of an odd shape.
_PRIOR = 4.0
# The quantile remembers this many losses beyond that, and the excess this many breaches. Longer is steadier;
# shorter keeps the rate of breaches right when the tail changes shape.
_QUANTILE_MEMORY, _EXCESS_MEMORY = 1000, 100.0
# One breach counts for at most this many mean excesses, so that a mistyped price cannot take over CVaR.
_WILDEST_EXCESS = 8.0
# After this many unchanged prices on end the feed is taken to be stale, and the risk is held where it was.
_STALE_AFTER = 64
# Smaller losses count as 0, since a scale must have an inverse.
_SMALLEST_MOVE = 1e-200

_FORECAST = np.dtype(
    [
        ("var", "f8"),
        ("cvar", "f8"),
        ("count", "i8"),  # of losses
        ("unchanged", "i8"),  # losses of 0 on end
        ("steps", "i8"),  # of the quantile
        ("breaches", "i8"),
        ("quantile", "f8"),
        ("excess", "f8"),
    ]
)


class Forecast:
    def __init__(self, level: float) -> None:
        self._tail = tuple(logistic_tail(level))  # numba is slow to recognise a named tuple

    def start(self) -> State:
        return {"forecast": np.zeros(1, _FORECAST)} | volatility.start()

    def advance(self, state: State, trace: Floats) -> None:
        _advance(
            self._tail,
            state["forecast"],
            state["volatility"],
            state["gauges"],
            state["trends"],
            state["latest_moves"],
            trace,
        )

    def risk(self, state: State, size: float) -> dict[str, Any] | None:
        count, var, cvar = _risk(state["forecast"])
        return {"var": var * size + 0.0, "cvar": cvar * size + 0.0} if count >= FIRST_LOSSES else None

    def is_sound(self, state: State) -> bool:
        counters = [state["forecast"][name][0] for name in ("count", "steps", "breaches")]
        counters += [state["volatility"][name][0] for name in ("moves", "age")]
        return all(counter >= 0 for counter in counters)


@kernel
def _risk(forecast: Records) -> tuple[int, float, float]:
    return forecast[0]["count"], forecast[0]["var"], forecast[0]["cvar"]


@inlined
def _learn_tail(level: float, width: float, state: Any, z: float) -> None:
    state["steps"] += 1
    breached = z > state["quantile"]
    if breached:
        state["breaches"] += 1
        excess = min(z - state["quantile"], _WILDEST_EXCESS * max(state["excess"], width))
        state["excess"] += (excess - state["excess"]) / min(_PRIOR + state["breaches"], _EXCESS_MEMORY)
    # The best gain is 1 / (density × losses). A large excess shows a tail far wider than the logistic one.
    if level >= 0.5:
        width = max(width, state["excess"] / 2)
    gain = width / (_PRIOR + min(state["steps"], _QUANTILE_MEMORY) * min(level, 1 - level))
    state["quantile"] += gain * (breached - (1 - level))


@kernel
def _advance(
    tail: tuple[float, ...],
    forecast: Records,
    volatilities: Records,
    gauges: Records,
    trends: Records,
    latest_moves: Floats,
    trace: Floats,
) -> None:
    level, _, first_quantile, first_excess, width = tail
    state, model = forecast[0], volatilities[0]
    for row in range(len(trace)):
        is_ready = state["count"] >= FIRST_LOSSES
        trace[row, VAR] = state["var"] if is_ready else math.nan
        trace[row, CVAR] = state["cvar"] if is_ready else math.nan
        loss = trace[row, LOSS]
        if math.isnan(loss):
            continue
        state["count"] += 1
        # An unchanged price says how often prices move, which the quantile learns, but not how far.
        is_move = abs(loss) > _SMALLEST_MOVE
        state["unchanged"] = 0 if is_move else state["unchanged"] + 1
        if is_ready and model["scale"] > 0 and state["unchanged"] <= _STALE_AFTER:
            _learn_tail(level, width, state, (loss - model["drift"]) / model["scale"])
        if is_move and learn(model, gauges, trends, latest_moves, loss, state["count"]):
            state["steps"] = state["breaches"] = 0
            state["quantile"], state["excess"] = first_quantile, first_excess
        state["var"] = model["drift"] + model["scale"] * state["quantile"]
        state["cvar"] = state["var"] + model["scale"] * state["excess"]
