"""The default method: play each arm about as often as it is likely to be the best."""

import math
from typing import Any

import numpy as np

from tickstep.approximation.compiling import kernel
from tickstep.estimators.bandit.evidence import NOISE, weigh
from tickstep.estimators.bandit.rounds import ALL_TAKEN, Bandit, Columns, columns_of, play
from tickstep.estimators.kind import Batch, Floats, State, Steps

_BELIEF = np.dtype([("wins", "f8"), ("losses", "f8")])
_FADING = 3e-4


class AdaptiveBandit(Bandit):
    def start(self) -> State:
        count = len(self.arms)
        return super().start() | {"noise": np.zeros(count, NOISE), "beliefs": np.zeros(count, _BELIEF)}

    def advance(self, state: State, batch: Batch) -> Steps:
        trace = self.blank_trace(batch)
        arrays = state["progress"], state["probabilities"], state["noise"], state["beliefs"]
        row = _advance(self.config.seed, *arrays, columns_of(batch), trace)
        if row != ALL_TAKEN:
            raise self.missing_reward(batch, row)
        return Steps(trace)


@kernel
def _moments(belief: Any) -> tuple[float, float]:
    count = belief.wins + belief.losses + 2
    mean = (belief.wins + 1) / count
    return mean, mean * (1 - mean) / (count + 1)


@kernel
def _advance(
    seed: int, progress: Any, probabilities: Floats, noise: Any, beliefs: Any, columns: Columns, trace: Floats
) -> int:
    for row in range(len(trace)):
        played, reward = play(progress[0], probabilities, seed, columns, row, trace)
        if math.isnan(reward):
            return row
        worth = weigh(noise[played], progress[0].steps, reward, _moments(beliefs[played])[0])
        beliefs[played].wins += worth * reward
        beliefs[played].losses += worth * (1 - reward)
        lead = (0.0, 0.0)
        for belief in beliefs:
            belief.wins *= 1 - _FADING
            belief.losses *= 1 - _FADING
            if _moments(belief)[0] > lead[0]:
                lead = _moments(belief)
        total = 0.0
        for arm in range(len(beliefs)):
            mean, variance = _moments(beliefs[arm])
            chance = 0.5 * math.erfc((lead[0] - mean) / math.sqrt(2 * (variance + lead[1])))
            probabilities[arm] = chance / (1 - chance)
            total += probabilities[arm]
        for arm in range(len(beliefs)):
            probabilities[arm] /= total
    return ALL_TAKEN
