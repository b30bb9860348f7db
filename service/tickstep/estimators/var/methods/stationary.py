"""The VaR and CVaR of a fixed distribution, about as accurately as by sorting every loss.

The iterate θ follows the paper's recursion, with a gain scaled to the tail's width. VaR is the mean of θ
(Polyak and Ruppert), corrected by one Newton step for the breaches that θ had too many or too few. CVaR is
the mean of θ + (loss − θ)₊ / (1 − α). Both are thus made of plain means, which `blocks` keeps.

The *tail* is the rarer side of θ: above it for a level of 0.5 or more, and below it otherwise.
"""

import math
from typing import Any

import numpy as np

from tickstep.approximation.compiling import inlined, piece
from tickstep.estimators.var.methods import blocks as block_sums
from tickstep.estimators.var.methods.blocks import BLOCKS, add, clear, merge_pairs
from tickstep.estimators.var.methods.columns import CVAR, LOSS, VAR, Records
from tickstep.estimators.var.methods.first_guess import FIRST_LOSSES, TIE, center_and_scale
from tickstep.runtime.kind import Floats, State

# How many tail losses the opening guess is worth: it steadies the start, and slows the escape from a bad one.
_PRIOR = 2.0
# The gain falls like (tail losses)^-_DECAY: lower forgets a bad start sooner, higher leaves θ less noisy.
_DECAY = 0.75
# The width forgets at least this fast, and one loss counts for at most this many widths in it. Larger values
# recover sooner from a wrong width, and are noisier.
_WIDTH_RATE, _WILDEST_WIDTH = 0.02, 5.0
# The density is counted within this many widths of θ: wider is steadier, narrower is less biased.
_BAND = 0.3
# One loss may add at most this many times all earlier excesses. A real catastrophe is then learnt in a few
# repeats, and a mistyped one fades.
_WILDEST_EXCESS = 3.0
# It starts again if, over a spell long enough for this many tail losses, its numbers were this many times
# the losses' whole range away from them. Lower values mend more bad starts, and could forget a rare disaster.
_SPELL, _ABSURD = 20.0, 1000.0
# Once this many tail losses are due, no estimate may lie beyond every loss seen. Sooner, the truth well may.
_AMPLE = 5.0
# Blocks that happen to agree may narrow an interval to no less than this share of the variance that
# independent losses would give. It matters while the tail holds few losses.
_LEAST_VARIANCE = 0.8

_STATIONARY = np.dtype(
    [
        ("var", "f8"),
        ("cvar", "f8"),
        ("count", "i8"),  # of losses
        ("first_count", "i8"),  # of those taken towards the opening guess
        ("steps", "i8"),  # of θ
        ("tail_losses", "i8"),
        ("theta", "f8"),
        ("gain", "f8"),
        ("width", "f8"),  # the mean distance from θ of a tail loss; 0 until θ has started
        ("extreme", "f8"),  # the loss furthest into the tail
        ("in_band", "f8"),  # a fading count of the losses near θ
        ("band_exposure", "f8"),  # a fading sum of the band's breadth × the tail's probability
        ("spell_count", "i8"),
        ("spell_low", "f8"),
        ("spell_high", "f8"),
    ]
)


def start() -> State:
    return {
        "stationary": np.zeros(1, _STATIONARY),
        "first_losses": np.zeros(FIRST_LOSSES),
    } | block_sums.start()


@inlined
def _local_width(state: Any) -> float:
    """The tail's probability over the density at θ: how far θ must move to change that probability e-fold."""
    width: float = (state["band_exposure"] + _PRIOR * state["width"]) / (state["in_band"] + _PRIOR)
    return width


@piece
def _open(tail: tuple[float, ...], state: Any, first_losses: Floats, loss: float) -> None:
    """Gather losses until there are enough, and not all equal, to place θ and the width."""
    _, _, quantile, excess, width = tail
    first_losses[state["first_count"] % FIRST_LOSSES] = loss
    state["first_count"] += 1
    is_repeat = state["first_count"] > FIRST_LOSSES and loss == state["var"]
    if state["first_count"] >= FIRST_LOSSES and not is_repeat:
        center, scale = center_and_scale(first_losses)
        state["var"] = state["theta"] = center + scale * quantile
        state["cvar"] = state["var"] + scale * excess
        state["width"] = scale * width
        state["gain"] = state["width"] / _PRIOR


@inlined
def _is_absurd(state: Any, rarity: float, loss: float) -> bool:
    """Add the loss to the spell, and judge the spell if that ends it."""
    is_first = state["spell_count"] == 0
    low = state["spell_low"] = loss if is_first else min(state["spell_low"], loss)
    high = state["spell_high"] = loss if is_first else max(state["spell_high"], loss)
    state["spell_count"] += 1
    if state["spell_count"] * rarity < _SPELL:
        return False
    state["spell_count"] = 0
    distance = max(abs(state["var"] - high), abs(state["cvar"] - high), state["width"])
    return bool(high - low > TIE * abs(high) and distance > _ABSURD * (high - low))


@inlined
def _step_theta(state: Any, side: float, rarity: float, beyond: float) -> None:
    """`beyond` is how far into the tail the loss lay."""
    width = state["width"]
    state["steps"] += 1
    state["band_exposure"] += 2 * _BAND * rarity * width
    state["in_band"] += abs(beyond) < _BAND * width
    # A branch, which the processor predicts, so that the next loss need not wait for this comparison.
    if not beyond > 0:
        state["theta"] += side * state["gain"] * -rarity
    else:
        state["theta"] += side * state["gain"] * (1 - rarity)
        # A θ that is far off sees too many tail losses or too few, and neither should wear the gain down.
        state["tail_losses"] += 1
        rate = (_PRIOR + min(state["tail_losses"], state["steps"] * rarity)) ** -_DECAY
        width += max(rate, _WIDTH_RATE) * (min(beyond, _WILDEST_WIDTH * width) - width)
        state["width"] = max(width, TIE * abs(state["theta"]))
        state["gain"] = rate * state["width"]
    if state["steps"] * rarity >= 1 and side * state["theta"] > side * state["extreme"]:
        state["theta"] = state["extreme"]


@piece
def advance(
    tail: tuple[float, ...],
    stationary: Records,
    first_losses: Floats,
    totals: Records,
    blocks: Records,
    trace: Floats,
) -> None:
    level, rarity, _, first_excess, first_width = tail
    side, prior_excess_per_width = 1.0 if level >= 0.5 else -1.0, _PRIOR * first_excess / first_width
    state, total = stationary[0], totals[0]
    for row in range(len(trace)):
        is_ready = state["count"] >= FIRST_LOSSES
        trace[row, VAR] = state["var"] if is_ready else math.nan
        trace[row, CVAR] = state["cvar"] if is_ready else math.nan
        loss = trace[row, LOSS]
        if math.isnan(loss):
            continue
        state["count"] += 1
        if state["first_count"] == 0 or side * loss > side * state["extreme"]:
            state["extreme"] = loss
        if state["width"] == 0:
            _open(tail, state, first_losses, loss)
            continue
        if _is_absurd(state, rarity, loss):
            state["first_count"] = state["steps"] = state["tail_losses"] = 0
            state["width"] = state["in_band"] = state["band_exposure"] = 0.0
            clear(total, blocks)
            continue

        theta, prior_excess = state["theta"], state["width"] * prior_excess_per_width
        beyond = side * (loss - theta)
        excess = (
            min(loss - theta, _WILDEST_EXCESS * (total["excess"] + prior_excess)) if loss > theta else 0.0
        )
        _step_theta(state, side, rarity, beyond)
        block = blocks[total["full_blocks"]]
        add(block, 1.0, theta, 1.0 * (beyond > 0), excess)
        add(total, 1.0, theta, 1.0 * (beyond > 0), excess)
        if block["count"] >= 1 << total["doublings"]:
            total["full_blocks"] += 1
            if total["full_blocks"] == BLOCKS:
                merge_pairs(total, blocks)
                state["in_band"] /= 2
                state["band_exposure"] /= 2

        # The surplus is close to log(tail losses / expected), but bounded while there are few.
        mean_theta, expected = total["theta"] / total["count"], total["count"] * rarity
        surplus = 2 * (total["tail_losses"] - expected) / (total["tail_losses"] + expected + 2 * _PRIOR)
        var = mean_theta + side * _local_width(state) * surplus
        cvar = mean_theta + (total["excess"] + prior_excess) / (total["count"] * (1 - level) + _PRIOR)
        if expected >= _AMPLE:
            var = side * min(side * var, side * state["extreme"])
            cvar = min(cvar, state["extreme"]) if side > 0 else cvar
        state["var"], state["cvar"] = var, max(cvar, var)


@piece
def change_level(
    old_tail: tuple[float, ...],
    tail: tuple[float, ...],
    stationary: Records,
    totals: Records,
    blocks: Records,
) -> None:
    """Start again from the logistic law that has the VaR and CVaR learnt so far."""
    state = stationary[0]
    scale = (state["cvar"] - state["var"]) / old_tail[3]
    state["var"] = state["theta"] = state["var"] + scale * (tail[2] - old_tail[2])
    state["cvar"], state["width"] = state["var"] + scale * tail[3], scale * tail[4]
    state["gain"], state["in_band"], state["band_exposure"] = state["width"] / _PRIOR, 0.0, 0.0
    state["steps"] = state["tail_losses"] = state["spell_count"] = 0
    if (old_tail[0] >= 0.5) != (tail[0] >= 0.5):
        state["extreme"] = state["theta"]
    clear(totals[0], blocks)


@piece
def margins(
    tail: tuple[float, ...], stationary: Records, totals: Records, blocks: Records
) -> tuple[float, float]:
    """The half-widths of the intervals for VaR and CVaR."""
    level, rarity, _, _, _ = tail
    side = 1.0 if level >= 0.5 else -1.0
    state, total = stationary[0], totals[0]
    width, count = _local_width(state), total["count"]
    var_variance = _LEAST_VARIANCE * width**2 * (1 - rarity) / (count * rarity + 1)
    cvar_variance = _LEAST_VARIANCE * (state["cvar"] - state["var"]) ** 2 * level / (count * (1 - level) + 1)
    used = max(total["full_blocks"], BLOCKS // 2) - 1
    if total["doublings"]:
        var_squares = cvar_squares = 0.0
        for block in blocks[1:]:
            share = block["count"] / count
            theta = (block["theta"] - share * total["theta"]) / count
            surplus = (block["tail_losses"] - share * total["tail_losses"]) / (count * rarity + _PRIOR)
            excess = (block["excess"] - share * total["excess"]) / (count * (1 - level) + _PRIOR)
            var_squares += (theta + side * width * surplus) ** 2
            cvar_squares += (theta + excess) ** 2
        var_variance = max(var_variance, var_squares * used / (used - 1))
        cvar_variance = max(cvar_variance, cvar_squares * used / (used - 1))
    errors = 1.96 + 2.45 / (used - 1)  # Student's 97.5% point, to 0.001 from 30 degrees of freedom on
    return errors * math.sqrt(var_variance), errors * math.sqrt(cvar_variance)
