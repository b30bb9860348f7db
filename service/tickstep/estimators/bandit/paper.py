"""The rewarding rule of Laruelle and Pagès (section 5.4), and its penalised form.

Playing arm k for a reward x gives p += γₙ x (eₖ − p). With two arms and rewards of 0 or 1 that is the
paper's recursion. The penalised form also moves γₙ ρₙ (1 − x) pₖ from k evenly to the others, with ρₙ = γₙ.
"""

import math
from typing import Any

import numpy as np

from tickstep.approximation.compiling import kernel
from tickstep.approximation.schedules import Schedule, step_size
from tickstep.estimators.bandit.config import DEFAULT_SCHEDULES, BanditConfig
from tickstep.estimators.bandit.reward_range import bounds_of, share_of, widen
from tickstep.estimators.bandit.rounds import ALL_TAKEN, Bandit, Columns, play
from tickstep.runtime.former_names import regrouped
from tickstep.runtime.kind import Floats, Integers, State

# The schedule goes back to this step when an arm joins. Earlier steps would throw away what was learnt, and
# later ones are too small for the newcomer to catch up.
_STEP_ON_JOINING = 3


class PaperBandit(Bandit):
    def __init__(self, config: BanditConfig) -> None:
        super().__init__(config)
        assert config.schedule is not None
        self._settings = (
            config.schedule.terms(),
            config.method == "penalised",
            config.seed,
            self.learns_range,
        )

    def schedule_warnings(self, schedule: Schedule) -> list[str]:
        # The penalised form's slower steps rest on Lamberton and Pagès's own theorem.
        if self.config.method == "penalised" and schedule.exponent == DEFAULT_SCHEDULES["penalised"].exponent:
            return []
        return super().schedule_warnings(schedule)

    def _advance(self, state: State, span: Any, columns: Columns, trace: Floats) -> int:
        return _advance(*self._settings, span, state["progress"], state["probabilities"], columns, trace)

    def _probabilities_among(self, state: State, places: Integers) -> Floats:
        return regrouped(state["probabilities"], places)

    def _regroup(self, state: State, old_state: State, places: Integers) -> None:
        state["probabilities"][...] = regrouped(old_state["probabilities"], places)
        if places.min() < 0:
            state["progress"]["steps"] = np.minimum(state["progress"]["steps"], _STEP_ON_JOINING)


@kernel
def _advance(
    schedule: tuple[float, float, float],
    is_penalised: bool,
    seed: int,
    learns_range: bool,
    span: Any,
    progress: Any,
    probabilities: Floats,
    columns: Columns,
    trace: Floats,
) -> int:
    arm_count, ends = len(probabilities), span[0]
    bounds = bounds_of(ends, learns_range)
    for row in range(len(trace)):
        played, reward = play(progress[0], probabilities, seed, bounds, columns, row, trace)
        if math.isnan(reward):
            return row
        if played < 0:
            continue
        if learns_range:
            widen(ends, reward)
        reward = share_of(ends, learns_range, reward)
        step = step_size(schedule, progress[0].steps)
        penalty = step * step * (1 - reward) * probabilities[played] if is_penalised else 0.0
        for arm in range(arm_count):
            if arm == played:
                change = step * reward * (1 - probabilities[arm]) - penalty
            else:
                change = penalty / (arm_count - 1) - step * reward * probabilities[arm]
            probabilities[arm] = min(max(probabilities[arm] + change, 0.0), 1.0)  # against rounding
    return ALL_TAKEN
