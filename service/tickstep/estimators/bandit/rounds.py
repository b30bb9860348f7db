"""What every method does in a round: find the arm played and its reward, and write the trace."""

import math
import random
from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from tickstep.approximation.compiling import inlined, kernel
from tickstep.approximation.draws import uniform
from tickstep.estimators.bandit.config import BanditConfig
from tickstep.estimators.bandit.messages import BanditFeedback, BanditQuestion, BanditReplay
from tickstep.estimators.bandit.reward_range import RANGE
from tickstep.problems import BadDatum, Invalid, quoted
from tickstep.runtime.former_names import copy_by_name, places_before
from tickstep.runtime.kind import Batch, Estimator, Floats, Integers, State, Steps, TraceColumn

PROGRESS = np.dtype([("steps", "i8"), ("draws", "i8")])  # `draws` is the position in the seed's stream

# Where a row of the trace holds what.
_ARM, _REWARD, _PROBABILITIES = 0, 1, 2

_NO_ARM = -1  # the label in a replay datum

ALL_TAKEN = -1
"""What a kernel returns, unless it stops at a row with a reward missing or out of range: then that row."""

# Has no state, so forked workers do not repeat each other's draws.
_FRESH = random.SystemRandom()

Columns = tuple[Integers, Floats, Floats, Floats]


class Bandit(Estimator):
    """A method adds its own state, and moves `probabilities` after each reward."""

    forms = (BanditFeedback, BanditReplay)

    by_arm: tuple[str, ...] = ("probabilities",)
    """The parts of the state that have a row for each arm."""

    def __init__(self, config: BanditConfig) -> None:
        self.config = config
        self.arms = tuple(config.arms)
        self.names = {"arm": self.arms, "rewards": self.arms}
        self.trace = (
            TraceColumn("arm", self.arms, is_label=True),
            TraceColumn("reward"),
            TraceColumn("probabilities", self.arms),
        )
        self.learns_range = config.reward_range == "learn"
        self._given_range = np.zeros(1, RANGE)
        if config.reward_range != "learn":
            self._given_range["low"], self._given_range["high"] = config.reward_range

    def start(self) -> State:
        return {
            "progress": np.zeros(1, PROGRESS),
            "probabilities": np.array(self.config.first_probabilities()),
        } | ({"reward_range": np.zeros(1, RANGE)} if self.learns_range else {})

    def advance(self, state: State, batch: Batch) -> Steps:
        given = batch.columns
        columns = given["arm"], given["reward"], given["rewards"], given["draw"]
        trace = np.empty((len(batch.times), _PROBABILITIES + len(self.arms)))
        span = state["reward_range"] if self.learns_range else self._given_range
        row = self._advance(state, span, columns, trace)
        if row != ALL_TAKEN:
            raise BadDatum(row, self._fault_in(given["reward"][row], given["rewards"][row]))
        return Steps(trace)

    def estimate(self, state: State) -> dict[str, Any]:
        probabilities = state["probabilities"]
        estimate: dict[str, Any] = {
            "probabilities": dict(zip(self.arms, probabilities.tolist(), strict=True)),
            "best": self.arms[probabilities.argmax()],
        }
        if self.learns_range:
            *ends, count = state["reward_range"].item()
            estimate["reward_range"] = ends if count else None
        return estimate

    def decide(self, state: State, question: BanditQuestion) -> dict[str, Any]:
        draw = 1.0 - _FRESH.random() if question.draw is None else float(question.draw)
        if not question.exclude:
            return {"arm": self.arms[pick(state["probabilities"], draw)]}
        excluded = set(question.exclude)
        if unknown := excluded.difference(self.arms):
            raise Invalid(f"exclude names {quoted(min(unknown))}, which is not one of the arms")
        if len(excluded) == len(self.arms):
            raise Invalid("exclude names every arm, but one must be played")
        places = np.flatnonzero([arm not in excluded for arm in self.arms])
        return {"arm": self.arms[places[pick(self._probabilities_among(state, places), draw)]]}

    def inherit(self, state: State, old: Self, old_state: State, renames: Mapping[str, str]) -> None:
        places = places_before(old.arms, self.arms, renames)
        copy_by_name(state, old_state, self.by_arm, places)
        if places.min() < 0 or len(old.arms) != len(self.arms):
            self._regroup(state, old_state, places)

    def check_state(self, state: State) -> None:
        probabilities, progress = state["probabilities"], state["progress"][0]
        if not (np.all((probabilities >= 0) & (probabilities <= 1)) and abs(probabilities.sum() - 1) < 1e-6):
            raise Invalid("state: expected probabilities from 0 to 1 that sum to 1")
        if not (0 <= progress["draws"] < 2**62 and 0 <= progress["steps"] < 2**62):
            raise Invalid("state: expected draws and steps from 0 to 2^62 in progress")
        if self.learns_range:
            low, high, count = state["reward_range"].item()
            if low > high or not 0 <= count < 2**62:
                raise Invalid("state: expected low ≤ high and a count from 0 to 2^62 in reward_range")

    def _fault_in(self, reward: float, rewards: Floats) -> str:
        low, high, _ = self._given_range.item()
        place = "reward"
        if math.isnan(reward):
            if (missing := np.isnan(rewards)).any():
                arm = self.arms[missing.argmax()]
                return f"rewards[{quoted(arm)}] is missing; a replay needs the reward of every arm"
            first = ((rewards < low) | (rewards > high)).argmax()
            place, reward = f"rewards[{quoted(self.arms[first])}]", rewards[first]
        return (
            f"{place}: expected a number from {quoted(low)} to {quoted(high)}, got {quoted(reward)}. "
            'For rewards in any units, create the bandit with "reward_range": "learn".'
        )

    @abstractmethod
    def _advance(self, state: State, span: Any, columns: Columns, trace: Floats) -> int: ...

    @abstractmethod
    def _probabilities_among(self, state: State, places: Integers) -> Floats:
        """Those of the arms at `places`, if no other can be played."""

    @abstractmethod
    def _regroup(self, state: State, old_state: State, places: Integers) -> None:
        """Set the probabilities once arms have joined or left. `places` is from `places_before`."""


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
    progress: Any,
    probabilities: Floats,
    seed: int,
    bounds: tuple[float, float],
    columns: Columns,
    row: int,
    trace: Floats,
) -> tuple[int, float]:
    """Count and trace the round at `row`. Returns its arm, which is negative if it has been removed, and its
    reward, which is NaN if any is missing or out of bounds."""
    live_arms, live_rewards, replay_rewards, draws = columns
    arm, reward = live_arms[row], live_rewards[row]
    low, high = bounds
    is_replay = arm == _NO_ARM
    if is_replay:
        draw = draws[row]
        if math.isnan(draw):
            draw = uniform(seed, progress.draws)
            progress.draws += 1
        arm = pick(probabilities, draw)
        reward = replay_rewards[row, arm]
    is_valid = (low <= reward) & (reward <= high)
    for other in range(len(probabilities)):
        trace[row, _PROBABILITIES + other] = probabilities[other]
        # No branches, or numba would count references to the arrays in every round.
        given = replay_rewards[row, other]
        is_valid &= (not is_replay) | ((low <= given) & (given <= high))
    if not is_valid:
        reward = math.nan
    trace[row, _ARM] = arm
    trace[row, _REWARD] = reward
    progress.steps += arm >= 0
    return arm, reward
