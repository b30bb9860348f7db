"""The drift and the scale of the next loss, learnt one move at a time.

With e = loss − drift, each *gauge* is a running mean of |e| and each *trend* a running mean of e:

    base  = √(Σ weightᵢ × gaugeᵢ²)
    xⱼ    = trendⱼ / base, standardised
    scale = base × exp(Σ leverageⱼ × xⱼ + curvatureⱼ × (|xⱼ| − 1))

Leverage lets losses raise the scale more than gains do, or less; curvature lets a trend in either direction
raise it. Weights, leverage and curvature all descend log(scale) + |e| / scale, whose gradient in log(scale)
is 1 − |e| / scale. When the market leaves the range that these can follow, everything starts afresh.
"""

import math
from typing import Any

import numpy as np

from tickstep.approximation.compiling import inlined, piece
from tickstep.estimators.var.methods.columns import Records
from tickstep.estimators.var.methods.first_guess import FIRST_LOSSES, center_and_scale
from tickstep.runtime.kind import Floats, State

# Speeds from a few losses to a few thousand. The data choose among them.
_GAUGE_RATES = (0.3, 0.1, 0.03, 0.005, 0.0005)
_TREND_RATES = (1.0, 0.3, 0.1, 0.02)
_TREND_NORMS = tuple(math.sqrt((2 - rate) / rate) for rate in _TREND_RATES)
_QUICK_GAUGE, _SLOW_GAUGE = 1, 4
# Higher gains fit a market sooner and jitter more. Both halve over the first 3 × _SETTLING moves.
_WEIGHT_GAIN, _TILT_GAIN, _SETTLING = 0.1, 0.0008, 1000.0
# The pull towards equal weights, which keeps an unused speed within reach at a small cost in calm markets.
_WEIGHT_PULL = 0.0005
# In scales, the most that one move counts for in a mean and in a gradient: a mistyped price does little
# harm, and a real jump in volatility takes a few moves to be believed.
WILDEST_MOVE, _WILDEST_SURPRISE = 6.0, 4.0
# Bounds that keep a wild spell from winding things up: on a gauge's pull on its weight, a standardised trend,
# a leverage or curvature, and the exponent. Tighter ones would bind in ordinary crises.
_STRONGEST_PULL, _STEEPEST_TREND, _LARGEST_COEFFICIENT, _STEEPEST_TILT = 3.0, 6.0, 0.25, 1.0
# The mean counts as drift only beyond about this many standard errors, since a false one is pure noise.
_DRIFT_ERRORS, _MEAN_RATE = 3.0, 0.002
# A new regime: for _WINDOW moves on end, the quick gauge is this far above or below the slow one, or the
# slowest trend is this steep. Tighter bounds adapt sooner, and throw away the long run in an ordinary crisis.
_WINDOW, _LOUD, _QUIET, _REGIME_TREND = 32, 6.0, 1 / 3, 4.5

_VOLATILITY = np.dtype(
    [
        ("drift", "f8"),
        ("scale", "f8"),  # 0 while the latest moves are all equal
        ("base", "f8"),
        ("mean", "f8"),
        ("moves", "i8"),  # losses other than 0
        ("age", "i8"),  # moves in this regime
        ("astray", "i8"),  # moves on end that looked like a new one
    ]
)
_GAUGE = np.dtype([("mean", "f8"), ("weight", "f8")])
_TREND = np.dtype([("mean", "f8"), ("standardised", "f8"), ("leverage", "f8"), ("curvature", "f8")])


def start() -> State:
    return {
        "volatility": np.zeros(1, _VOLATILITY),
        "gauges": np.zeros(len(_GAUGE_RATES), _GAUGE),
        "trends": np.zeros(len(_TREND_RATES), _TREND),
        "latest_moves": np.zeros(_WINDOW),  # a ring
    }


@piece
def forget(state: Any, gauges: Records, trends: Records, latest: Floats) -> None:
    """Go back to the start."""
    state["drift"] = state["scale"] = state["base"] = state["mean"] = 0.0
    state["moves"] = state["age"] = state["astray"] = 0
    for index in range(_WINDOW):
        latest[index] = 0.0
    _level_out(gauges, trends, 0.0, 0.0)


@piece
def _level_out(gauges: Records, trends: Records, mean: float, weight: float) -> None:
    for index in range(len(_GAUGE_RATES)):
        gauges[index]["mean"], gauges[index]["weight"] = mean, weight
    for index in range(len(_TREND_RATES)):
        trend = trends[index]
        trend["mean"] = trend["standardised"] = trend["leverage"] = trend["curvature"] = 0.0


@piece
def rest(gauges: Records, size: float, moves: float) -> None:
    """Move the gauges as if so many moves of this size had passed. The next move sets the scale from them."""
    for index in range(len(_GAUGE_RATES)):
        gauges[index]["mean"] += (1 - (1 - _GAUGE_RATES[index]) ** moves) * (size - gauges[index]["mean"])


@inlined
def _clip(value: float, bound: float) -> float:
    return min(max(value, -bound), bound)


@piece
def _drift(mean: float, spread: float, age: int) -> float:
    noise = _DRIFT_ERRORS * spread * math.sqrt(max(_MEAN_RATE, 1 / age))
    return mean - noise * (noise / mean) if abs(mean) > noise else 0.0


@piece
def _restart(state: Any, gauges: Records, trends: Records, latest: Floats, is_sparse: bool) -> None:
    """Forget all but the latest moves."""
    state["age"], state["astray"] = min(state["moves"], _WINDOW), 0
    mean, spread = center_and_scale(latest[: state["age"]])
    if is_sparse:  # a few moves among unchanged prices show a size, not a drift
        mean, spread = 0.0, max(spread, abs(mean))
    state["mean"], state["drift"] = mean, _drift(mean, spread, state["age"])
    state["base"] = state["scale"] = spread
    _level_out(gauges, trends, spread, 1 / len(_GAUGE_RATES))


@inlined
def _step(state: Any, gauges: Records, trends: Records, loss: float, weight: float) -> None:
    state["age"] += 1
    youth, per_base = 1 / state["age"], 1 / state["base"]
    move = _clip(loss - state["drift"], WILDEST_MOVE * state["scale"])
    surprise = min(abs(move) / state["scale"], _WILDEST_SURPRISE) - 1
    surprise *= weight * max(0.5, 1 / math.sqrt(1 + state["moves"] / _SETTLING))

    # Sizes are squared relative to the base, so that no unit can overflow or underflow.
    total_weight = squares = 0.0
    for index in range(len(_GAUGE_RATES)):
        gauge = gauges[index]
        gauge["weight"] *= (
            1 + _WEIGHT_GAIN * surprise * min((gauge["mean"] * per_base) ** 2 - 1, _STRONGEST_PULL) / 2
        )
        gauge["weight"] += _WEIGHT_PULL * (1 / len(_GAUGE_RATES) - gauge["weight"])
        gauge["mean"] += weight * max(_GAUGE_RATES[index], youth) * (abs(move) - gauge["mean"])
        total_weight += gauge["weight"]
        squares += gauge["weight"] * (gauge["mean"] * per_base) ** 2
    per_weight = 1 / total_weight
    for index in range(len(_GAUGE_RATES)):
        gauges[index]["weight"] *= per_weight
    state["base"] *= math.sqrt(squares * per_weight)

    tilt, per_base = 0.0, 1 / state["base"]
    for index in range(len(_TREND_RATES)):
        trend = trends[index]
        standardised, step = trend["standardised"], _TILT_GAIN * surprise
        trend["leverage"] = _clip(trend["leverage"] + step * standardised, _LARGEST_COEFFICIENT)
        trend["curvature"] = _clip(trend["curvature"] + step * (abs(standardised) - 1), _LARGEST_COEFFICIENT)
        trend["mean"] += _TREND_RATES[index] * (move - trend["mean"])
        standardised = _clip(trend["mean"] * _TREND_NORMS[index] * per_base, _STEEPEST_TREND)
        trend["standardised"] = standardised
        tilt += trend["leverage"] * standardised + trend["curvature"] * (abs(standardised) - 1)
    state["scale"] = state["base"] * math.exp(_clip(tilt, _STEEPEST_TILT))

    quick, slow = gauges[_QUICK_GAUGE]["mean"], gauges[_SLOW_GAUGE]["mean"]
    state["mean"] += max(_MEAN_RATE, youth) * (state["drift"] + move - state["mean"])
    state["drift"] = _drift(state["mean"], slow, state["age"])
    is_astray = quick > _LOUD * slow or quick < _QUIET * slow or abs(standardised) > _REGIME_TREND
    state["astray"] = state["astray"] + 1 if is_astray else 0


@inlined
def learn(
    state: Any, gauges: Records, trends: Records, latest: Floats, loss: float, count: int, weight: float
) -> bool:
    """Take in the `count`th loss, which is not 0. Returns whether it started a new regime.

    A `weight` below 1 is for a loss that says less than usual about the size of the next.
    """
    latest[state["moves"] % _WINDOW] = loss
    state["moves"] += 1
    is_settled = state["moves"] > FIRST_LOSSES and state["astray"] < _WINDOW
    if is_settled and state["scale"] > 0:
        _step(state, gauges, trends, loss, weight)
    elif not is_settled or loss != state["drift"]:
        _restart(state, gauges, trends, latest, state["moves"] < min(count, FIRST_LOSSES))
        return True
    return False
