"""The VaR and CVaR of a fixed distribution, about as accurately as by sorting every loss.

The iterate θ follows the paper's recursion, with a gain scaled to the tail's width. VaR is the mean of θ
(Polyak and Ruppert), corrected by one Newton step for the breaches that θ had too many or too few. CVaR is
the mean of θ + (loss − θ)₊ / (1 − α). Both are thus plain means, which are kept in blocks: the spread of the
blocks gives intervals that hold on dependent data, and the oldest block is left out, with the start's errors.
"""

import math
from typing import Any

import numpy as np

from tickstep.approximation.compiling import inlined, kernel
from tickstep.estimators.kind import Floats, State
from tickstep.estimators.var.method import CVAR, LOSS, VAR, Records
from tickstep.estimators.var.opening import FIRST_LOSSES, TIE, center_and_scale, logistic_tail

# More blocks waste fewer losses on the start; fewer are longer, so they bear longer dependence.
_BLOCKS = 64
# How many tail losses the opening guess is worth: it steadies the start, and slows the escape from a bad one.
_PRIOR = 2.0
# The width forgets at least this fast, so that it recovers from a wrong start at the price of some noise.
_WIDTH_RATE = 0.02
# One tail loss counts for at most this many widths in the width.
_WILDEST_WIDTH = 5.0
# The density is counted within this many widths of θ: wider is steadier, narrower is less biased.
_BAND = 0.3
# One loss may add at most this many times all earlier excesses. A real catastrophe is then learnt in a few
# repeats, and a mistyped one fades.
_WILDEST_EXCESS = 3.0

_STATIONARY = np.dtype(
    [
        ("var", "f8"),
        ("cvar", "f8"),
        ("count", "i8"),  # of losses
        ("steps", "i8"),  # of θ, which starts once the losses differ
        ("theta", "f8"),
        ("gain", "f8"),
        ("width", "f8"),  # the mean distance from θ of the losses on its rarer side
        ("tail_losses", "i8"),
        ("extreme", "f8"),  # the furthest loss on that side
        ("in_band", "f8"),  # a fading count of the losses near θ
        ("band_exposure", "f8"),  # a fading sum of the band's breadth × rarity
        ("block_length", "i8"),
        ("full_blocks", "i8"),
    ]
)
_BLOCK = np.dtype([("count", "f8"), ("theta", "f8"), ("tail_losses", "f8"), ("excess", "f8")])  # all sums


class Stationary:
    def __init__(self, level: float) -> None:
        self._tail = logistic_tail(level)
        self._terms = tuple(self._tail)

    def start(self) -> State:
        stationary = np.zeros(1, _STATIONARY)
        stationary["block_length"] = 1
        return {
            "stationary": stationary,
            "blocks": np.zeros(_BLOCKS + 1, _BLOCK),  # the last is the total of those that count
            "first_losses": np.zeros(FIRST_LOSSES),
        }

    def advance(self, state: State, trace: Floats) -> None:
        _advance(self._terms, state["stationary"], state["blocks"], state["first_losses"], trace)

    def risk(self, state: State, size: float) -> dict[str, Any] | None:
        count, var, cvar, var_margin, cvar_margin = _risk(self._terms, state["stationary"], state["blocks"])
        if count < FIRST_LOSSES:
            return None
        return {
            "var": var * size + 0.0,
            "cvar": cvar * size + 0.0,
            "var_interval": [(var - var_margin) * size + 0.0, (var + var_margin) * size + 0.0],
            "cvar_interval": [(cvar - cvar_margin) * size + 0.0, (cvar + cvar_margin) * size + 0.0],
        }

    def is_sound(self, state: State) -> bool:
        own = state["stationary"][0]
        return bool(own["count"] >= 0 and own["block_length"] >= 1 and 0 <= own["full_blocks"] < _BLOCKS)


@inlined
def _local_width(state: Any) -> float:
    """Rarity / density at θ: how far the quantile moves when the tail's probability changes by a factor e."""
    width: float = (state["band_exposure"] + _PRIOR * state["width"]) / (state["in_band"] + _PRIOR)
    return width


@kernel
def _close_block(stationary: Records, blocks: Records) -> None:
    state = stationary[0]
    state["full_blocks"] += 1
    if state["full_blocks"] < _BLOCKS:
        return
    total = blocks[_BLOCKS]
    total["count"] = total["theta"] = total["tail_losses"] = total["excess"] = 0.0
    for index in range(_BLOCKS):
        block = blocks[index]
        if index < _BLOCKS // 2:
            left, right = blocks[2 * index], blocks[2 * index + 1]
            block["count"] = left["count"] + right["count"]
            block["theta"] = left["theta"] + right["theta"]
            block["tail_losses"] = left["tail_losses"] + right["tail_losses"]
            block["excess"] = left["excess"] + right["excess"]
        else:
            block["count"] = block["theta"] = block["tail_losses"] = block["excess"] = 0.0
        if index > 0:
            total["count"] += block["count"]
            total["theta"] += block["theta"]
            total["tail_losses"] += block["tail_losses"]
            total["excess"] += block["excess"]
    state["full_blocks"] = _BLOCKS // 2
    state["block_length"] *= 2
    state["in_band"] /= 2
    state["band_exposure"] /= 2


@kernel
def _advance(
    tail: tuple[float, ...], stationary: Records, blocks: Records, first_losses: Floats, trace: Floats
) -> None:
    level, rarity, first_quantile, first_excess, first_width = tail
    side = 1.0 if level >= 0.5 else -1.0
    state, total = stationary[0], blocks[_BLOCKS]
    for row in range(len(trace)):
        is_ready = state["count"] >= FIRST_LOSSES
        trace[row, VAR] = state["var"] if is_ready else math.nan
        trace[row, CVAR] = state["cvar"] if is_ready else math.nan
        loss = trace[row, LOSS]
        if math.isnan(loss):
            continue
        state["count"] += 1
        if state["count"] == 1 or side * loss > side * state["extreme"]:
            state["extreme"] = loss
        if state["width"] == 0:
            first_losses[state["count"] % FIRST_LOSSES] = loss
            if state["count"] >= FIRST_LOSSES:
                center, scale = center_and_scale(first_losses)
                state["var"] = state["theta"] = center + scale * first_quantile
                state["cvar"] = state["var"] + scale * first_excess
                state["width"] = scale * first_width
                state["gain"] = state["width"] / _PRIOR
            continue

        theta, width = state["theta"], state["width"]
        beyond = side * (loss - theta)
        block = blocks[state["full_blocks"]]
        state["steps"] += 1
        block["count"] += 1
        total["count"] += 1
        block["theta"] += theta
        total["theta"] += theta
        state["band_exposure"] += 2 * _BAND * rarity * width
        state["in_band"] += abs(beyond) < _BAND * width
        prior_excess = _PRIOR * width * first_excess / first_width
        if loss > theta:
            excess = min(loss - theta, _WILDEST_EXCESS * (total["excess"] + prior_excess))
            block["excess"] += excess
            total["excess"] += excess
        state["theta"] -= side * state["gain"] * rarity
        if beyond > 0:
            state["theta"] += side * state["gain"]
            block["tail_losses"] += 1
            total["tail_losses"] += 1
            state["tail_losses"] += 1
            rate = (_PRIOR + min(state["tail_losses"], state["steps"] * rarity)) ** -0.75
            state["width"] += max(rate, _WIDTH_RATE) * (min(beyond, _WILDEST_WIDTH * width) - width)
            state["width"] = max(state["width"], TIE * abs(theta))
            state["gain"] = rate * state["width"]
        if state["count"] * rarity >= 1 and side * state["theta"] > side * state["extreme"]:
            state["theta"] = state["extreme"]
        if block["count"] >= state["block_length"]:
            _close_block(stationary, blocks)

        mean_theta, expected = total["theta"] / total["count"], total["count"] * rarity
        surplus = 2 * (total["tail_losses"] - expected) / (total["tail_losses"] + expected + 2 * _PRIOR)
        state["var"] = mean_theta + side * _local_width(state) * surplus
        cvar = mean_theta + (total["excess"] + prior_excess) / (total["count"] * (1 - level) + _PRIOR)
        state["cvar"] = max(cvar, state["var"])


@kernel
def _risk(
    tail: tuple[float, ...], stationary: Records, blocks: Records
) -> tuple[int, float, float, float, float]:
    level, rarity, _, _, _ = tail
    side = 1.0 if level >= 0.5 else -1.0
    state, total = stationary[0], blocks[_BLOCKS]
    width = _local_width(state)
    expected = total["count"] * rarity
    var_variance = width**2 * (1 - rarity) / (expected + 1)
    cvar_variance = (state["cvar"] - state["var"]) ** 2 * level / (total["count"] * (1 - level) + 1)
    used = state["full_blocks"] - 1
    if state["block_length"] > 1:
        var_squares = cvar_squares = 0.0
        for index in range(1, state["full_blocks"]):
            block = blocks[index]
            share = block["count"] / total["count"]
            theta = (block["theta"] - share * total["theta"]) / total["count"]
            surplus = (block["tail_losses"] - share * total["tail_losses"]) / (expected + _PRIOR)
            excess = (block["excess"] - share * total["excess"]) / (total["count"] * (1 - level) + _PRIOR)
            var_squares += (theta + side * width * surplus) ** 2
            cvar_squares += (theta + excess) ** 2
        var_variance = max(var_variance, var_squares * used / (used - 1))
        cvar_variance = max(cvar_variance, cvar_squares * used / (used - 1))
    errors = 1.96 + 2.5 / max(used, 30)
    return (
        state["count"],
        state["var"],
        state["cvar"],
        errors * math.sqrt(var_variance),
        errors * math.sqrt(cvar_variance),
    )
