"""The default method: play each arm about as often as it is likely to be the best.

`evidence` says what a reward is worth and `regimes` what it tells of the arm's mean. This module learns how
often means jump, and turns the beliefs into probabilities.
"""

import math
from typing import Any

import numpy as np

from tickstep.approximation.compiling import kernel
from tickstep.estimators.bandit.evidence import PRIOR_SURPRISE, first_noise, learn_persistence, novelty, weigh
from tickstep.estimators.bandit.heavy_tails import TALLY, take_in
from tickstep.estimators.bandit.regimes import (
    average_reward,
    chance_above,
    expected_reward,
    first_regimes,
    observe,
    overall_bell,
)
from tickstep.estimators.bandit.reward_range import bounds_of, share_of
from tickstep.estimators.bandit.rounds import ALL_TAKEN, Bandit, Columns, play
from tickstep.problems import Invalid
from tickstep.runtime.kind import Floats, Integers, State

# The rate of jumps starts as if so many had been seen in so many steps. A higher one finds a change sooner,
# and spends more on checking arms that have not changed.
_PRIOR_JUMPS, _PRIOR_STEPS = 0.5, 1000.0
# How fast that record fades, per step. However long the calm, the rate stays above _PRIOR_JUMPS times this.
_FADING = 1e-5
# Keeps the odds against the leader finite.
_HIGHEST_CHANCE = 0.999

JUMPS = np.dtype([("count", "f8"), ("steps", "f8")])  # fading sums: jumps inferred in all arms, and steps

_NO_TALLIES = np.zeros(0, TALLY)


class AdaptiveBandit(Bandit):
    by_arm = (*Bandit.by_arm, "jump_chances", "noise", "regimes", "tallies")

    def start(self) -> State:
        arm_count = len(self.arms)
        state = super().start() | {
            "jumps": np.zeros(1, JUMPS),
            "jump_chances": np.zeros(arm_count),  # that each arm has jumped since its last reward
            "noise": first_noise(arm_count),
            "regimes": first_regimes(arm_count),
        }
        return state | {"tallies": np.zeros(arm_count, TALLY)} if self.learns_range else state

    def _advance(self, state: State, span: Any, columns: Columns, trace: Floats) -> int:
        return _advance(
            self.config.seed,
            span,
            state["tallies"] if self.learns_range else _NO_TALLIES,
            state["progress"],
            state["probabilities"],
            state["jumps"],
            state["jump_chances"],
            state["noise"],
            state["regimes"],
            columns,
            trace,
        )

    def _probabilities_among(self, state: State, places: Integers) -> Floats:
        """Found afresh, since odds against a leader that is out say little of which is second best."""
        probabilities = np.empty(len(places))
        _set_probabilities(probabilities, state["regimes"][places], state["jump_chances"][places])
        return probabilities

    def _regroup(self, state: State, old_state: State, places: Integers) -> None:
        _set_probabilities(state["probabilities"], state["regimes"], state["jump_chances"])

    def check_state(self, state: State) -> None:
        super().check_state(state)
        noise, regimes, jumps = state["noise"], state["regimes"], state["jumps"]
        shares = [state["jump_chances"], noise["last_reward"], noise["persistence"], regimes["weight"]]
        sums = [jumps["count"], jumps["steps"], noise["surprise"], noise["calm"], noise["misfit"]]
        sums += [regimes["wins"], regimes["losses"]]
        sums += [state["tallies"][field] for field in TALLY.names or ()] if self.learns_range else []
        if not (
            all(np.all((share >= 0) & (share <= 1 + 1e-9)) for share in shares)
            and all(np.all(total >= 0) for total in sums)
            and np.all(noise["misfit"].min(axis=1) == 0)
            and np.all((noise["last_step"] >= 0) & (noise["last_step"] <= state["progress"]["steps"]))
            and np.allclose(regimes["weight"].sum(axis=1), 1)
        ):
            raise Invalid("state: a weight, a count or a step is outside the range that a bandit can reach")


@kernel
def _advance(
    seed: int,
    span: Any,
    tallies: Any,
    progress: Any,
    probabilities: Floats,
    jumps: Any,
    jump_chances: Floats,
    noise: Any,
    regimes: Any,
    columns: Columns,
    trace: Floats,
) -> int:
    learns_range = len(tallies) > 0
    bounds = bounds_of(span[0], learns_range)
    for row in range(len(trace)):
        arm, reward = play(progress[0], probabilities, seed, bounds, columns, row, trace)
        if math.isnan(reward):
            return row
        if arm < 0:
            continue
        step, played = progress[0].steps, regimes[arm]
        if learns_range:
            reward, worth, heed, prior = take_in(span[0], tallies, noise, regimes, arm, step, reward)
        else:
            reward, heed, prior = share_of(span[0], False, reward), 1.0, PRIOR_SURPRISE
            worth = weigh(noise[arm], step, reward, expected_reward(played), prior)
        new_jumps = observe(played, jump_chances[arm], reward, worth, heed)
        learn_persistence(noise[arm], step, reward, average_reward(played), prior)
        jump_chances[arm] = 0.0
        _let_a_step_pass(jumps[0], new_jumps, jump_chances, noise)
        _set_probabilities(probabilities, regimes, jump_chances)
    return ALL_TAKEN


@kernel
def _let_a_step_pass(jumps: Any, new_jumps: float, jump_chances: Floats, noise: Any) -> None:
    jumps.count = max((1 - _FADING) * jumps.count + new_jumps, 0.0)
    jumps.steps = (1 - _FADING) * jumps.steps + 1
    rate = min((_PRIOR_JUMPS + jumps.count) / (_PRIOR_STEPS + jumps.steps), 1.0) / len(jump_chances)
    for arm in range(len(jump_chances)):
        # An arm that repeats itself lives on a slower clock; otherwise each streak would pass for a jump.
        jump_chances[arm] += (1 - jump_chances[arm]) * rate * novelty(noise[arm].persistence)


@kernel
def _set_probabilities(probabilities: Floats, regimes: Any, jump_chances: Floats) -> None:
    """In proportion to each arm's odds of beating the leader. For two arms, that is Thompson sampling."""
    leader, lead = 0, 0.0
    for arm in range(len(probabilities)):
        mean = expected_reward(regimes[arm])
        if mean > lead:
            leader, lead = arm, mean
    rival, total = overall_bell(regimes[leader]), 0.0
    for arm in range(len(probabilities)):
        chance = 0.5
        if arm != leader:
            chance = chance_above(regimes[arm], rival)
            chance += jump_chances[arm] * (1 - lead - chance)  # a jump lands anywhere from 0 to 1
            chance = min(chance, _HIGHEST_CHANCE)
        probabilities[arm] = chance / (1 - chance)
        total += probabilities[arm]
    for arm in range(len(probabilities)):
        probabilities[arm] /= total
