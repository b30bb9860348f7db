"""The risk of the next loss: VaR = drift + scale × quantile, each by its own recursion.

The scale is a convex mix of running means of the deviation's size, at several speeds and on either side.
The weights descend the gradient of the Laplace likelihood. The quantile follows the paper's recursion on
z = (loss − drift) / scale, and CVaR adds the running mean of the excesses over it.
"""

import math
from typing import Any

import numpy as np

from tickstep.approximation.compiling import inlined, kernel
from tickstep.estimators.kind import Floats, State
from tickstep.estimators.var.method import CVAR, LOSS, VAR, Records
from tickstep.estimators.var.opening import FIRST_LOSSES, TIE, center_and_scale, logistic_tail

_RATES = np.array([0.3, 0.1, 0.03, 0.005, 0.0005, 0.3, 0.1, 0.03, 0.1])
_SIDES = np.array([0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 1.0, 1.0, -1.0])
_FIRST_WEIGHTS = np.array([0.1, 0.15, 0.15, 0.15, 0.15, 0.08, 0.1, 0.1, 0.02])
_WEIGHT_GAIN = 0.03
_WEIGHT_PULL = 0.0005
_WILDEST = 8.0
_WILDEST_GRADIENT = 4.0
_MEAN_RATE = 0.002
_DRIFT_ERRORS = 3.0
_FIRST_BREACHES = 3.0
_MEMORY_LOSSES = 500.0
_MEMORY_BREACHES = 15.0
_FIRST_EXCESSES = 8.0
_MEMORY_EXCESSES = 100.0
_RUN = 32
_QUIET = 0.5
_LOUD = 5.0

_FORECAST = np.dtype(
    [
        ("var", "f8"),
        ("cvar", "f8"),
        ("count", "i8"),
        ("moves", "i8"),
        ("age", "i8"),
        ("mean", "f8"),
        ("drift", "f8"),
        ("scale", "f8"),
        ("quantile", "f8"),
        ("excess", "f8"),
        ("breaches", "i8"),
        ("side_run", "i8"),
        ("quiet_run", "i8"),
    ]
)
_GAUGE = np.dtype([("size", "f8"), ("weight", "f8")])


class Forecast:
    def __init__(self, level: float) -> None:
        self._tail = logistic_tail(level)

    def start(self) -> State:
        forecast, gauges = np.zeros(1, _FORECAST), np.zeros(len(_RATES), _GAUGE)
        forecast["quantile"], forecast["excess"] = self._tail.quantile, self._tail.excess
        gauges["weight"] = _FIRST_WEIGHTS
        return {"forecast": forecast, "gauges": gauges, "latest_moves": np.zeros(_RUN)}

    def advance(self, state: State, trace: Floats) -> None:
        tail = self._tail
        _advance(tail.level, tail.width, state["forecast"], state["gauges"], state["latest_moves"], trace)

    def risk(self, state: State, size: float) -> dict[str, Any] | None:
        forecast = state["forecast"][0]
        if forecast["count"] < FIRST_LOSSES:
            return None
        return {"var": float(forecast["var"]) * size + 0.0, "cvar": float(forecast["cvar"]) * size + 0.0}

    def is_sound(self, state: State) -> bool:
        return all(state["forecast"][counter][0] >= 0 for counter in ("count", "moves", "age", "breaches"))


@kernel
def _advance(
    level: float, width: float, forecast: Records, gauges: Records, latest: Floats, trace: Floats
) -> None:
    state = forecast[0]
    rarity = min(level, 1 - level)
    for row in range(len(trace)):
        is_ready = state["count"] >= FIRST_LOSSES
        trace[row, VAR] = state["var"] if is_ready else math.nan
        trace[row, CVAR] = state["cvar"] if is_ready else math.nan
        loss = trace[row, LOSS]
        if math.isnan(loss):
            continue
        state["count"] += 1
        if state["scale"] > 0 and is_ready:
            z = (loss - state["drift"]) / state["scale"]
            breached = z > state["quantile"]
            if breached:
                state["breaches"] += 1
                excess = min(z - state["quantile"], _WILDEST * max(state["excess"], width))
                state["excess"] += (excess - state["excess"]) / min(
                    state["breaches"] + _FIRST_EXCESSES, _MEMORY_EXCESSES
                )
            memory = min(
                _FIRST_BREACHES + state["count"] * rarity, _MEMORY_BREACHES + _MEMORY_LOSSES * rarity
            )
            state["quantile"] += width / memory * (breached - (1 - level))
        if loss != 0:
            latest[state["moves"] % _RUN] = loss
            state["moves"] += 1
            if (
                state["moves"] <= FIRST_LOSSES
                or state["scale"] <= 0
                or max(abs(state["side_run"]), state["quiet_run"]) >= _RUN
            ):
                state["age"] = min(state["moves"], _RUN)
                state["mean"], size = center_and_scale(latest[: state["age"]])
                for index in range(len(_RATES)):
                    gauges[index]["size"] = size
                state["side_run"] = state["quiet_run"] = 0
            else:
                reach = _WILDEST * state["scale"]
                deviation = min(max(loss - state["drift"], -reach), reach)
                state["age"] += 1
                state["mean"] += max(_MEAN_RATE, 1 / state["age"]) * (
                    state["drift"] + deviation - state["mean"]
                )
                state["side_run"] = (
                    max(state["side_run"], 0) + 1 if deviation > 0 else min(state["side_run"], 0) - 1
                )
                state["quiet_run"] = state["quiet_run"] + 1 if abs(deviation) < _QUIET * state["scale"] else 0
                surprise = _WEIGHT_GAIN * (min(abs(deviation) / state["scale"], _WILDEST_GRADIENT) - 1)
                total = 0.0
                for index in range(len(_RATES)):
                    gauge = gauges[index]
                    gauge["weight"] *= 1 + surprise * (min(gauge["size"] / state["scale"], 4.0) - 1)
                    gauge["weight"] += _WEIGHT_PULL * (_FIRST_WEIGHTS[index] - gauge["weight"])
                    total += gauge["weight"]
                    gauge["size"] += max(_RATES[index], 1 / state["age"]) * (
                        abs(deviation) + _SIDES[index] * deviation - gauge["size"]
                    )
                for index in range(len(_RATES)):
                    gauges[index]["weight"] /= total
            scale = 0.0
            for index in range(len(_RATES)):
                scale += gauges[index]["weight"] * gauges[index]["size"]
            state["scale"] = scale
            noise = _DRIFT_ERRORS * gauges[3]["size"] * math.sqrt(max(_MEAN_RATE, 1 / state["age"]))
            state["drift"] = (
                state["mean"] * (1 - (noise / state["mean"]) ** 2) if abs(state["mean"]) > noise else 0.0
            )
        state["var"] = state["drift"] + state["scale"] * state["quantile"]
        state["cvar"] = state["var"] + state["scale"] * state["excess"]
