"""How many independent coin flips one reward is worth.

Less than one if it repeats the arm's previous reward, and more if the arm's rewards vary less than a coin.
"""

import math
from typing import Any

import numpy as np

from tickstep.approximation.compiling import kernel

# The correlations between an arm's rewards one step apart that are weighed against each other.
_PERSISTENCES = np.array([0.0, 0.3, 0.55, 0.75, 0.85, 0.92, 0.96, 0.99])
_CANDIDATES = len(_PERSISTENCES)
_LOG_PERSISTENCES = np.log(np.maximum(_PERSISTENCES, 1e-300))

# How fast an arm's noise is forgotten, per reward: slower is steadier, faster follows a change of habit.
_FADING = 1e-3
# Every arm is taken to have had one surprise of half the range, so a calm start proves little.
_PRIOR_SURPRISE = 0.25

NOISE = np.dtype(
    [
        ("last_step", "i8"),  # 0 until the arm has been played
        ("last_reward", "f8"),
        ("surprise", "f8"),  # fading Σ (reward − mean)²
        ("calm", "f8"),  # fading Σ reward (1 − reward): how far the variance falls short of a coin's
        ("misfit", "f8", (_CANDIDATES,)),  # minus the fading log-likelihood of each persistence
    ]
)


@kernel
def weigh(noise: Any, step: int, reward: float, mean: float) -> float:
    """Learn from `reward`, which was expected to be `mean`, and return its worth in coin flips."""
    noise.surprise += (reward - mean) ** 2 - _FADING * noise.surprise
    noise.calm += reward * (1 - reward) - _FADING * noise.calm
    precision = 1 + noise.calm / (noise.surprise + _PRIOR_SURPRISE)
    novelty = 1.0
    if noise.last_step > 0:
        gap = step - noise.last_step
        least = math.inf
        for candidate in range(_CANDIDATES):
            least = min(least, noise.misfit[candidate])
        total = echo = 0.0
        for candidate in range(_CANDIDATES):
            correlation = math.exp(gap * _LOG_PERSISTENCES[candidate])
            belief = math.exp(least - noise.misfit[candidate])
            total += belief
            echo += belief * correlation
            forecast = mean + correlation * (noise.last_reward - mean)
            loss = -precision * (reward * math.log(forecast) + (1 - reward) * math.log(1 - forecast))
            noise.misfit[candidate] = (1 - _FADING) * (noise.misfit[candidate] - least) + loss
        novelty = (total - echo) / (total + echo)
    noise.last_step, noise.last_reward = step, reward
    worth: float = novelty * precision
    return worth
