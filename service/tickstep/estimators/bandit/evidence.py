"""How many independent coin flips one reward is worth.

Less than one if the arm's rewards repeat themselves: with a correlation r to the previous reward, the worth
is (1 − r)/(1 + r). More than one if they vary less than a coin with the same mean does.
"""

import math
from typing import Any

import numpy as np

from tickstep.approximation.compiling import kernel

# The candidates for the correlation of an arm's rewards one step apart. A higher last one would discount
# longer streaks, and be slower to see that a streak is a lasting change.
_PERSISTENCES = np.array([0.0, 0.3, 0.55, 0.75, 0.85, 0.9, 0.94, 0.98])
_CANDIDATES = len(_PERSISTENCES)

# How fast an arm's noise is forgotten, per reward: slower is steadier, faster follows a change of habit.
FADING = 1e-3
# Every arm is taken to have had one surprise of half the range, so that a calm start proves little.
PRIOR_SURPRISE = 0.25
# What a correlation of 1 must gain in log-likelihood, per reward, to be believed. With none, an arm that has
# always paid the same has its first change taken for a streak; with more, streaks of rare rewards are missed.
_DOUBT = 0.02
# Keeps the logarithm of a forecast finite.
_EDGE = 1e-9

NOISE = np.dtype(
    [
        ("last_step", "i8"),  # 0 until the arm has been played
        ("last_reward", "f8"),
        ("surprise", "f8"),  # fading Σ (reward − mean)²
        ("calm", "f8"),  # fading Σ reward (1 − reward): how far the variance falls short of a coin's
        ("persistence", "f8"),  # the candidates' mean, weighted by likelihood
        ("misfit", "f8", (_CANDIDATES,)),  # minus each candidate's fading log-likelihood; the least is 0
    ]
)


def first_noise(arm_count: int) -> Any:
    noise = np.zeros(arm_count, NOISE)
    noise["persistence"] = _PERSISTENCES.mean()
    return noise


@kernel
def novelty(correlation: float) -> float:
    """The share of a reward that is news, given its correlation with the one before."""
    return (1 - correlation) / (1 + correlation)


@kernel
def precision_of(noise: Any, prior: float) -> float:
    """A coin's variance over the arm's, with a `prior` surprise: exactly 1 while every reward is 0 or 1."""
    precision: float = 1 + noise.calm / (noise.surprise + prior)
    return precision


@kernel
def weigh(noise: Any, step: int, reward: float, mean: float, prior: float) -> float:
    """The worth of `reward` in coin flips. Its own distance from `mean` counts, which tames an outlier."""
    noise.surprise += (reward - mean) ** 2 - FADING * noise.surprise
    noise.calm += reward * (1 - reward) - FADING * noise.calm
    if noise.last_step == 0:
        return precision_of(noise, prior)
    total = correlation = 0.0
    for candidate in range(_CANDIDATES):
        likelihood = math.exp(-noise.misfit[candidate])
        total += likelihood
        correlation += likelihood * _PERSISTENCES[candidate] ** (step - noise.last_step)
    return precision_of(noise, prior) * novelty(correlation / total)


@kernel
def learn_persistence(noise: Any, step: int, reward: float, average: float, prior: float) -> None:
    """Score each candidate on how well it foresaw `reward` from the previous one.

    `average` must owe nothing to a prior, or an arm that always pays the same would seem to be on a streak.
    """
    if noise.last_step > 0:
        precision, least = precision_of(noise, prior), math.inf
        for candidate in range(_CANDIDATES):
            correlation = _PERSISTENCES[candidate] ** (step - noise.last_step)
            forecast = min(max(average + correlation * (noise.last_reward - average), _EDGE), 1 - _EDGE)
            fit = reward * math.log(forecast) + (1 - reward) * math.log(1 - forecast)
            loss = _DOUBT * correlation - precision * fit
            noise.misfit[candidate] += loss - FADING * noise.misfit[candidate]
            least = min(least, noise.misfit[candidate])
        total = persistence = 0.0
        for candidate in range(_CANDIDATES):
            noise.misfit[candidate] -= least
            likelihood = math.exp(-noise.misfit[candidate])
            total += likelihood
            persistence += likelihood * _PERSISTENCES[candidate]
        noise.persistence = persistence / total
    noise.last_step, noise.last_reward = step, reward
