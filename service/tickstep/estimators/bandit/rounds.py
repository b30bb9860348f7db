"""What every method does in a round: find the arm played and its reward, and write the trace."""

import math
import random
from typing import Any

import numpy as np

from tickstep.approximation.compiling import inlined, kernel
from tickstep.approximation.draws import uniform
from tickstep.estimators.bandit.config import BanditConfig
from tickstep.estimators.bandit.messages import BanditFeedback, BanditQuestion, BanditReplay
from tickstep.problems import BadDatum, Invalid, quoted
from tickstep.runtime.kind import Batch, Estimator, Floats, Integers, State, TraceColumn

PROGRESS = np.dtype([("steps", "i8"), ("draws", "i8")])  # `draws` is the position in the seed's stream

# Where a row of the trace holds what.
_ARM, _REWARD, _PROBABILITIES = 0, 1, 2

ALL_TAKEN = -1
"""What a kernel returns, unless it stops at a row that lacks a reward: then it returns that row."""

# Has no state, so forked workers do not repeat each other's draws.
_FRESH = random.SystemRandom()


class Bandit(Estimator):
    """A method adds its own state, and moves `probabilities` after each reward."""

    forms = (BanditFeedback, BanditReplay)

    def __init__(self, config: BanditConfig) -> None:
        self.config = config
        self.arms = tuple(config.arms)
        self.names = {"arm": self.arms, "rewards": self.arms}
        self.trace = (
            TraceColumn("arm", self.arms, is_label=True),
            TraceColumn("reward"),
            TraceColumn("probabilities", self.arms),
        )

    def start(self) -> State:
        return {
            "progress": np.zeros(1, PROGRESS),
            "probabilities": np.array(self.config.first_probabilities()),
        }

    def estimate(self, state: State) -> dict[str, Any]:
        probabilities = state["probabilities"]
        return {
            "probabilities": dict(zip(self.arms, probabilities.tolist(), strict=True)),
            "best": self.arms[probabilities.argmax()],
        }

    def decide(self, state: State, question: BanditQuestion) -> dict[str, Any]:
        draw = 1.0 - _FRESH.random() if question.draw is None else float(question.draw)
        return {"arm": self.arms[pick(state["probabilities"], draw)]}

    def check_state(self, state: State) -> None:
        probabilities, progress = state["probabilities"], state["progress"][0]
        if not (np.all((probabilities >= 0) & (probabilities <= 1)) and abs(probabilities.sum() - 1) < 1e-6):
            raise Invalid("state: expected probabilities from 0 to 1 that sum to 1")
        if not 0 <= progress["draws"] <= progress["steps"] < 2**62:
            raise Invalid("state: expected 0 ≤ draws ≤ steps < 2^62 in progress")

    def blank_trace(self, batch: Batch) -> Floats:
        return np.empty((len(batch.times), _PROBABILITIES + len(self.arms)))

    def missing_reward(self, batch: Batch, row: int) -> BadDatum:
        arm = self.arms[np.isnan(batch.columns["rewards"][row]).argmax()]
        return BadDatum(row, f"rewards[{quoted(arm)}] is missing; a replay needs the reward of every arm")


Columns = tuple[Integers, Floats, Floats, Floats]


def columns_of(batch: Batch) -> Columns:
    columns = batch.columns
    return columns["arm"], columns["reward"], columns["rewards"], columns["draw"]


@kernel
def pick(probabilities: Floats, draw: float) -> int:
    """The first arm whose cumulative probability reaches the draw."""
    cumulative, last_possible = 0.0, 0
    for arm in range(len(probabilities)):
        cumulative += probabilities[arm]
        if cumulative >= draw:
            return arm
        if probabilities[arm] > 0:
            last_possible = arm
    return last_possible  # rounding left the sum just short of 1


@inlined
def play(
    progress: Any, probabilities: Floats, seed: int, columns: Columns, row: int, trace: Floats
) -> tuple[int, float]:
    """Count and trace the round at `row`. Returns its arm and reward, which is NaN if any is missing."""
    live_arms, live_rewards, replay_rewards, draws = columns
    arm, reward = live_arms[row], live_rewards[row]
    is_replay = arm < 0
    if is_replay:
        draw = draws[row]
        if math.isnan(draw):
            draw = uniform(seed, progress.draws)
            progress.draws += 1
        arm = pick(probabilities, draw)
        reward = replay_rewards[row, arm]
    for other in range(len(probabilities)):
        trace[row, _PROBABILITIES + other] = probabilities[other]
        if is_replay and math.isnan(replay_rewards[row, other]):
            reward = math.nan
    trace[row, _ARM] = arm
    trace[row, _REWARD] = reward
    progress.steps += 1
    return arm, reward
