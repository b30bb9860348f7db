"""What one arm's mean reward is now, given that it may have jumped at any step.

A regime is one guess at when the last jump was, with the wins and losses since: a Beta distribution. Each
reward opens a new regime, Bayes' rule reweighs them all, and the two most alike are merged, so their number
stays fixed. They are kept oldest first, and the last slot is empty between steps.
"""

import math
from typing import Any

import numpy as np

from tickstep.approximation.compiling import kernel

# More regimes date a jump more finely, and cost time and state.
_KEPT = 6
# Keeps a refuted regime's weight clear of zero, by which merging would divide.
_LEAST_WEIGHT = 1e-100

REGIME = np.dtype(
    [
        ("weight", "f8"),  # the probability that this is the arm's present regime
        ("wins", "f8"),  # in coin flips; the mean is Beta(1 + wins, 1 + losses)
        ("losses", "f8"),
        ("extra_jumps", "f8"),  # the jumps that led to it, less the arm's expected number
    ]
)


def first_regimes(arm_count: int) -> Any:
    regimes = np.zeros((arm_count, _KEPT + 1), REGIME)
    regimes["weight"][:, :_KEPT] = 1 / _KEPT
    return regimes


@kernel
def _mean(regime: Any) -> float:
    mean: float = (1 + regime.wins) / (2 + regime.wins + regime.losses)
    return mean


@kernel
def _bell(regime: Any) -> tuple[float, float]:
    """The centre and variance of arcsin √mean, a scale on which a Beta is nearly normal even near 0 or 1."""
    return math.asin(math.sqrt(_mean(regime))), 0.25 / (3 + regime.wins + regime.losses)


@kernel
def _log_evidence(regime: Any, wins: float, losses: float) -> float:
    """log B(a + wins, b + losses) − log B(a, b) by Stirling's series, in a form that survives huge counts."""
    a, b, worth = 1 + regime.wins, 1 + regime.losses, wins + losses
    return _log_rise(a, wins) + _log_rise(b, losses) - _log_rise(a + b, worth)


@kernel
def _log_rise(start: float, rise: float) -> float:
    """log Γ(start + rise) − log Γ(start) + rise."""
    if rise == 0:
        return 0.0
    end = start + rise
    return (start - 0.5) * math.log1p(rise / start) + rise * math.log(end) - rise / (12 * start * end)


@kernel
def observe(regimes: Any, jump_chance: float, reward: float, worth: float, heed: float) -> float:
    """Take in a reward, before which the mean may have jumped. Returns the change in expected jumps.

    It counts in full towards each regime's mean, and by the share `heed` as evidence of which regime holds.
    """
    wins, losses = worth * reward, worth * (1 - reward)
    regimes[_KEPT].extra_jumps = 1.0
    highest = -math.inf
    for slot in range(_KEPT + 1):
        regime = regimes[slot]
        prior = jump_chance if slot == _KEPT else (1 - jump_chance) * regime.weight
        # A logarithm until the next loop, since a precise reward can make every likelihood underflow.
        regime.weight = math.log(prior + _LEAST_WEIGHT) + _log_evidence(regime, heed * wins, heed * losses)
        highest = max(highest, regime.weight)
        regime.wins += wins
        regime.losses += losses
    total = jumps = 0.0
    for slot in range(_KEPT + 1):
        regime = regimes[slot]
        regime.weight = math.exp(regime.weight - highest) + _LEAST_WEIGHT
        total += regime.weight
        jumps += regime.weight * regime.extra_jumps
    for slot in range(_KEPT + 1):
        regimes[slot].weight /= total
        regimes[slot].extra_jumps -= jumps / total
    _merge(regimes, _most_alike(regimes))
    return jumps / total


@kernel
def _most_alike(regimes: Any) -> int:
    """The older of the two neighbours whose merging loses least: they agree, or one of them is unlikely."""
    chosen, least = 0, math.inf
    centre, variance = _bell(regimes[0])
    for slot in range(_KEPT):
        next_centre, next_variance = _bell(regimes[slot + 1])
        spread = variance + next_variance
        distance = (centre - next_centre) ** 2 / spread + ((variance - next_variance) / spread) ** 2
        loss = distance / (1 / regimes[slot].weight + 1 / regimes[slot + 1].weight)
        if loss < least:
            chosen, least = slot, loss
        centre, variance = next_centre, next_variance
    return chosen


@kernel
def _merge(regimes: Any, slot: int) -> None:
    older, newer = regimes[slot], regimes[slot + 1]
    older.weight += newer.weight
    share = newer.weight / older.weight
    older.wins += share * (newer.wins - older.wins)
    older.losses += share * (newer.losses - older.losses)
    older.extra_jumps += share * (newer.extra_jumps - older.extra_jumps)
    for later in range(slot + 1, _KEPT):
        regimes[later] = regimes[later + 1]
    empty = regimes[_KEPT]
    empty.weight = empty.wins = empty.losses = empty.extra_jumps = 0.0


@kernel
def squeeze_regimes(regimes: Any, bottom: float, top: float, factor: float) -> None:
    """Move past rewards from 0 to 1 onto `bottom` to `top`, and multiply their worth by `factor`."""
    for slot in range(_KEPT):
        regime = regimes[slot]
        wins, losses = factor * regime.wins, factor * regime.losses
        regime.wins = top * wins + bottom * losses
        regime.losses = (1 - top) * wins + (1 - bottom) * losses


@kernel
def expected_reward(regimes: Any) -> float:
    mean = 0.0
    for slot in range(_KEPT):
        mean += regimes[slot].weight * _mean(regimes[slot])
    return mean


@kernel
def average_reward(regimes: Any) -> float:
    """Like `expected_reward` without the prior, for an arm that has been played."""
    average = 0.0
    for slot in range(_KEPT):
        regime = regimes[slot]
        average += regime.weight * regime.wins / (regime.wins + regime.losses)
    return average


@kernel
def overall_bell(regimes: Any) -> tuple[float, float]:
    """The centre and variance of all regimes together, on the scale of `_bell`."""
    centre = variance = total = 0.0
    for slot in range(_KEPT):
        weight = regimes[slot].weight
        own_centre, own_variance = _bell(regimes[slot])
        total += weight
        shift = own_centre - centre
        centre += shift * weight / total
        variance += weight * (own_variance + shift * (own_centre - centre))
    return centre, variance


@kernel
def chance_above(regimes: Any, rival: tuple[float, float]) -> float:
    """The probability that the arm's mean is above that of a rival, given as its `overall_bell`."""
    rival_centre, rival_variance = rival
    chance = 0.0
    for slot in range(_KEPT):
        centre, variance = _bell(regimes[slot])
        shortfall = (rival_centre - centre) / math.sqrt(2 * (variance + rival_variance))
        chance += regimes[slot].weight * 0.5 * math.erfc(shortfall)
    return chance
