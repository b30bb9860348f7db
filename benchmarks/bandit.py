"""The bandit against Thompson sampling, in simulated worlds: python -m benchmarks.bandit"""

import functools
from collections.abc import Callable, Sequence

import numba
import numpy as np

import tickstep
from benchmarks.bandit_rules import measure_joining, measure_learnt_range
from benchmarks.bandit_worlds import HELD_OUT_WORLDS, MAIN_WORLDS, OTHER_WORLDS, ROUNDS, World
from benchmarks.printing import print_table
from tickstep.estimators.registry import runner_for
from tickstep.limits import Limits

DELAY = 50

Player = Callable[[np.ndarray, np.random.Generator], np.ndarray]
"""From rewards [round, arm] to the arm played in each round."""


def ours(rewards: np.ndarray, rng: np.random.Generator, method: str = "adaptive") -> np.ndarray:
    arms = [str(arm) for arm in range(rewards.shape[1])]
    config = {"kind": "bandit", "arms": arms, "method": method, "seed": int(rng.integers(2**53))}
    trace = tickstep.replay(config, {"rewards": dict(zip(arms, rewards.T, strict=True))}).trace
    return np.array([int(arm) for arm in trace["arm"]])


@numba.njit
def thompson(rewards: np.ndarray, rng: np.random.Generator, keep: float = 1.0) -> np.ndarray:
    """Beta(1, 1) priors. Each round, every count is multiplied by `keep`."""
    rounds, arm_count = rewards.shape
    wins, losses, samples = np.zeros(arm_count), np.zeros(arm_count), np.zeros(arm_count)
    played = np.empty(rounds, np.int64)
    for now in range(rounds):
        for arm in range(arm_count):
            samples[arm] = rng.beta(1 + wins[arm], 1 + losses[arm])
            wins[arm] *= keep
            losses[arm] *= keep
        played[now] = arm = samples.argmax()
        wins[arm] += rewards[now, arm]
        losses[arm] += 1 - rewards[now, arm]
    return played


def ours_with_late_feedback(rewards: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Decide DELAY rounds at a time, then post their rewards as live data in a random order."""
    arms = [str(arm) for arm in range(rewards.shape[1])]
    bandit = runner_for({"kind": "bandit", "arms": arms}, Limits())
    state, probabilities, played = bandit.layout.start, None, []
    for block in rewards.reshape(-1, DELAY, len(arms)):
        chosen, order = rng.choice(len(arms), DELAY, p=probabilities), rng.permutation(DELAY)
        columns = {"arm": [arms[arm] for arm in chosen[order]], "reward": block[order, chosen[order]]}
        state, estimate, _ = bandit.advance(state, bandit.reader.read({"columns": columns}, 0))
        probabilities = list(estimate["probabilities"].values())
        played.extend(chosen)
    return np.array(played)


def thompson_with_late_feedback(rewards: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    arm_count = rewards.shape[1]
    wins, losses, played = np.zeros(arm_count), np.zeros(arm_count), []
    for block in rewards.reshape(-1, DELAY, arm_count):
        chosen = rng.beta(1 + wins, 1 + losses, block.shape).argmax(axis=1)
        paid = block[np.arange(DELAY), chosen]
        wins += np.bincount(chosen, paid, arm_count)
        losses += np.bincount(chosen, 1 - paid, arm_count)
        played.extend(chosen)
    return np.array(played)


LATE_PLAYERS: dict[str, Player] = {
    "adaptive": ours_with_late_feedback,
    "Thompson sampling": thompson_with_late_feedback,
}
PLAYERS: dict[str, Player] = {
    "adaptive": ours,
    "Thompson sampling": thompson,
    "Thompson, counts fading by 0.9997": functools.partial(thompson, keep=0.9997),
    "penalised": functools.partial(ours, method="penalised"),
    "paper": functools.partial(ours, method="paper"),
}


def measure(player: Player, world: World, runs: int, seed: int = 0) -> tuple[float, float]:
    """The mean regret and the share of wrong endings. Every player meets the same rewards."""
    generators = (np.random.default_rng([seed, run]) for run in range(runs))
    regret, wrong = np.mean([world.score(player(world.rewards(rng), rng)) for rng in generators], axis=0)
    return float(regret), float(wrong)


def _cell(regret: float, wrong: float) -> str:
    return f"{regret:.0f} ({wrong:.1%})"


def _title(worlds: str, runs: int) -> str:
    return f"Bandit, {worlds}: mean regret over {runs} runs of {ROUNDS:,} rounds (wrong endings)"


def _print_by_player(title: str, players: dict[str, Player], runs: int) -> None:
    scores = {
        name: [measure(player, world, runs) for world in MAIN_WORLDS] for name, player in players.items()
    }
    totals = {name: sum(regret for regret, _ in row) for name, row in scores.items()}
    bar = totals["Thompson sampling"]
    print_table(
        _title(title, runs),
        ["method", *(world.name for world in MAIN_WORLDS), "total", "over Thompson's"],
        [
            [name, *(_cell(*score) for score in row), f"{totals[name]:.0f}", f"{totals[name] / bar:.2f}"]
            for name, row in scores.items()
        ],
    )


def _print_by_world(title: str, worlds: Sequence[World], runs: int) -> None:
    names = list(PLAYERS)[:3]
    rows = [
        [world.name, *(_cell(*measure(PLAYERS[name], world, runs)) for name in names)] for world in worlds
    ]
    print_table(_title(title, runs), ["world", *names], rows)


def main() -> None:
    _print_by_player("four simulated worlds", PLAYERS, runs=200)
    _print_by_player(f"feedback in shuffled blocks of {DELAY}", LATE_PLAYERS, runs=40)
    _print_by_world("other simulated worlds", OTHER_WORLDS, runs=40)
    _print_by_world("held-out simulated worlds", HELD_OUT_WORLDS, runs=40)
    measure_joining(runs=50)
    measure_learnt_range(runs=60)


if __name__ == "__main__":
    main()
