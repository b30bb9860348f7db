"""The rewarding rule of Laruelle and Pagès (section 5.4), and its penalised form.

Playing arm k for a reward x gives p += γₙ x (eₖ − p). With two arms and rewards of 0 or 1 that is the
paper's recursion. The penalised form also moves γₙ ρₙ (1 − x) pₖ from k evenly to the others, with ρₙ = γₙ.
"""

import math
from typing import Any

from tickstep.approximation.compiling import kernel
from tickstep.approximation.schedules import Schedule, step_size
from tickstep.estimators.bandit.config import DEFAULT_SCHEDULES, BanditConfig
from tickstep.estimators.bandit.rounds import ALL_TAKEN, Bandit, Columns, columns_of, play
from tickstep.runtime.kind import Batch, Floats, State, Steps


class PaperBandit(Bandit):
    def __init__(self, config: BanditConfig) -> None:
        super().__init__(config)
        assert config.schedule is not None
        self._settings = (config.schedule.terms(), config.method == "penalised", config.seed)

    def schedule_warnings(self, schedule: Schedule) -> list[str]:
        # The penalised form's slower steps rest on Lamberton and Pagès's own theorem.
        if self.config.method == "penalised" and schedule.exponent == DEFAULT_SCHEDULES["penalised"].exponent:
            return []
        return super().schedule_warnings(schedule)

    def advance(self, state: State, batch: Batch) -> Steps:
        trace = self.blank_trace(batch)
        row = _advance(*self._settings, state["progress"], state["probabilities"], columns_of(batch), trace)
        if row != ALL_TAKEN:
            raise self.missing_reward(batch, row)
        return Steps(trace)


@kernel
def _advance(
    schedule: tuple[float, float, float],
    is_penalised: bool,
    seed: int,
    progress: Any,
    probabilities: Floats,
    columns: Columns,
    trace: Floats,
) -> int:
    arm_count = len(probabilities)
    for row in range(len(trace)):
        played, reward = play(progress[0], probabilities, seed, columns, row, trace)
        if math.isnan(reward):
            return row
        step = step_size(schedule, progress[0].steps)
        penalty = step * step * (1 - reward) * probabilities[played] if is_penalised else 0.0
        for arm in range(arm_count):
            if arm == played:
                change = step * reward * (1 - probabilities[arm]) - penalty
            else:
                change = penalty / (arm_count - 1) - step * reward * probabilities[arm]
            probabilities[arm] = min(max(probabilities[arm] + change, 0.0), 1.0)  # against rounding
    return ALL_TAKEN
