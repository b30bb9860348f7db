"""Simulated worlds for bandits, and how a run in one is scored."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

ROUNDS = 10_000
ENDING = 1_000


@dataclass(frozen=True)
class World:
    name: str
    first_means: tuple[float, ...]
    stickiness: float = 0.0  # the probability that an arm repeats its last reward, whether played or not
    period: int = ROUNDS  # after so many rounds, each mean moves on to the next arm
    concentration: float | None = None  # rewards are Beta with this a + b, instead of 0 or 1

    @cached_property
    def means(self) -> np.ndarray:
        """[round, arm]"""
        arms = np.arange(len(self.first_means))
        moves = np.arange(ROUNDS)[:, None] // self.period
        return np.array(self.first_means, float)[(arms - moves) % len(arms)]

    def rewards(self, rng: np.random.Generator) -> np.ndarray:
        """[round, arm]"""
        means = self.means
        if self.concentration is None:
            fresh = (rng.random(means.shape) < means).astype(float)
        else:
            fresh = rng.beta(self.concentration * means, self.concentration * (1 - means))
        drawn_at = np.where(rng.random(means.shape) < self.stickiness, 0, np.arange(ROUNDS)[:, None])
        return np.take_along_axis(fresh, np.maximum.accumulate(drawn_at), axis=0)

    def score(self, played: np.ndarray) -> tuple[float, bool]:
        """The regret in means, and whether the ending was mostly spent on a worse arm."""
        means = self.means
        shortfalls = means.max(axis=1) - means[np.arange(ROUNDS), played]
        return float(shortfalls.sum()), bool(np.mean(shortfalls[-ENDING:] > 0) > 0.5)


MAIN_WORLDS = (
    World("0.6, 0.5", (0.6, 0.5)),
    World("0.6, 0.5, 0.5, 0.4, 0.3", (0.6, 0.5, 0.5, 0.4, 0.3)),
    World("sticky 0.6, 0.5", (0.6, 0.5), stickiness=0.9),
    World("switching 0.6, 0.5", (0.6, 0.5), period=2500),
)

OTHER_WORLDS = (
    World("0.52, 0.5", (0.52, 0.5)),
    World("0.8, 0.3", (0.8, 0.3)),
    World("0.05, 0.03, 0.02", (0.05, 0.03, 0.02)),
    World("10 arms, 0.6 down to 0.3", tuple(np.linspace(0.6, 0.3, 10))),
    World("50 arms: 0.6, nine 0.5, forty 0.3", (0.6, *[0.5] * 9, *[0.3] * 40)),
    World("0.52, 0.5, 0.48, each ± 0.07", (0.52, 0.5, 0.48), concentration=50),
    World("sticky (0.8) 0.7, 0.5, 0.5, 0.4", (0.7, 0.5, 0.5, 0.4), stickiness=0.8),
    World("0.7, 0.5, switching every 1,000", (0.7, 0.5), period=1000),
    World("five arms, rotating every 2,500", (0.6, 0.5, 0.5, 0.4, 0.3), period=2500),
)

# No design or constant was chosen by looking at these. Replace any that comes to be used for that.
HELD_OUT_WORLDS = (
    World("0.35, 0.3, 0.2", (0.35, 0.3, 0.2)),
    World("20 arms: 0.15, the rest 0.08", (*[0.08] * 19, 0.15)),
    World("sticky (0.7) 0.15, 0.08", (0.15, 0.08), stickiness=0.7),
    World("sticky (0.95) 0.4, 0.6", (0.4, 0.6), stickiness=0.95),
    World("0.1, 0.04, switching every 4,000", (0.1, 0.04), period=4000),
    World("0.65, 0.5, switching every 250", (0.65, 0.5), period=250),
    World("sticky (0.8) 0.7, 0.4, switching every 2,000", (0.7, 0.4), stickiness=0.8, period=2000),
    World("0.3, 0.25, 0.2, each ± 0.15, rotating every 2,000", (0.3, 0.25, 0.2), 0, 2000, 8),
)
