"""The bandit when an arm joins, and when its rewards are P&L in any units. All worlds are simulated."""

import dataclasses

import numpy as np

from benchmarks.bandit_worlds import MAIN_WORLDS, ROUNDS, World
from benchmarks.printing import print_table
from benchmarks.running import Running

AFTER_JOINING = 2000
JOINS_AT = (500, 3000, 5500, 8000)
NEWCOMERS_LEAD = 0.1

JOINING_WORLDS = (
    *MAIN_WORLDS,
    World("0.8, 0.3", (0.8, 0.3)),
    World("0.52, 0.5, 0.48, each ± 0.07", (0.52, 0.5, 0.48), concentration=50),
)


def play(running, rewards):
    """The arm played in each round. Arms are named by their columns in `rewards`."""
    columns = {arm: rewards[:, int(arm)] for arm in running.runner.config["arms"]}
    return np.array(running.take({"columns": {"rewards": columns}})["arm"], int)


def bandit_of(arm_count, rng, **settings):
    arms = [str(arm) for arm in range(arm_count)]
    return Running.of({"kind": "bandit", "arms": arms, "seed": int(rng.integers(2**53))} | settings)


def regrets_after_joining(world, is_best, runs, method="adaptive"):
    """The mean regret of the bandit that is changed, and of a fresh one."""
    count, regrets = len(world.first_means), []
    mean = max(world.first_means) + NEWCOMERS_LEAD if is_best else min(world.first_means) - NEWCOMERS_LEAD
    newcomer = dataclasses.replace(world, first_means=(mean,))
    means = np.hstack([world.means, newcomer.means])
    for run in range(runs):
        rng = np.random.default_rng([1, run])
        rewards = np.hstack([world.rewards(rng), newcomer.rewards(rng)])
        running = bandit_of(count, rng, method=method)
        for last, moment in zip((0, *JOINS_AT), JOINS_AT, strict=False):
            play(running, rewards[last:moment])
            changed = running.changed({"arms": [str(arm) for arm in range(count + 1)]})
            rounds = np.arange(moment, moment + AFTER_JOINING)
            played = [play(each, rewards[rounds]) for each in (changed, changed.afresh())]
            regrets.append([(means[rounds].max(axis=1) - means[rounds, arms]).sum() for arms in played])
    return np.mean(regrets, axis=0)


def measure_joining(runs):
    rows = []
    for world in JOINING_WORLDS:
        for method in ("adaptive", "penalised", "paper") if world is JOINING_WORLDS[1] else ("adaptive",):
            pairs = (regrets_after_joining(world, is_best, runs, method) for is_best in (True, False))
            rows.append([world.name, f"`{method}`", *(f"{regret:.1f}" for pair in pairs for regret in pair)])
    print_table(
        f"Bandit: mean regret in {AFTER_JOINING:,} rounds after an arm joins, {runs * len(JOINS_AT)} times",
        ["world", "method", "best joins: changed", "afresh", "worst joins: changed", "afresh"],
        rows,
    )


def _student(freedom):
    return lambda rng, shape: rng.standard_t(freedom, shape)


def _lognormal_losses(rng, shape):
    return np.exp(0.5) - rng.lognormal(0, 1, shape)


def _one_sells_options(rng, shape):
    """The last arm earns a little more on most days, and gives it all back on one day in 200."""
    noise = rng.standard_t(4, shape)
    noise[:, -1] += 0.4 - 80 * (rng.random(shape[0]) < 0.005)
    return noise


def _uneven(rng, shape):
    return rng.standard_t(3, shape) * [3, 1, 0.3]


# Each has the arms' mean P&L, and noise whose mean is 0.
PNL_WORLDS = {
    "Student's t (3): 0.2, 0": (World("", (0.2, 0)), _student(3)),
    "t (3): 0.3, 0.1, 0, 0, −0.2": (World("", (0.3, 0.1, 0, 0, -0.2)), _student(3)),
    "t (2): 0.5, 0, −0.5": (World("", (0.5, 0, -0.5)), _student(2)),
    "t (3): 0.4, 0, switching": (World("", (0.4, 0), period=2500), _student(3)),
    "t (3) × 3, 1 and 0.3: 0.4, 0.1, 0": (World("", (0.4, 0.1, 0)), _uneven),
    "lognormal losses: 0.3, 0, 0": (World("", (0.3, 0, 0)), _lognormal_losses),
    "t (4): 0.2, 0, and the worse sells options": (World("", (0.2, 0)), _one_sells_options),
}


def regrets_on_pnl(world, noise, runs):
    """The mean regret with the range learnt and with the sample's own given, and the share of runs in which
    other units would have changed some arm played."""
    results = []
    for run in range(runs):
        rng = np.random.default_rng([2, run])
        pnl = world.means + noise(rng, world.means.shape)
        learning = bandit_of(pnl.shape[1], rng, reward_range="learn")
        told = Running.of(learning.runner.config | {"reward_range": [float(pnl.min()), float(pnl.max())]})
        played = play(learning, pnl)
        differs = (play(learning.afresh(), 73_100 * pnl - 1250) != played).any()
        results.append([world.score(played)[0], world.score(play(told, pnl))[0], differs])
    return np.mean(results, axis=0)


def measure_learnt_range(runs):
    rows = []
    for name, (world, noise) in PNL_WORLDS.items():
        learnt, told, differing = regrets_on_pnl(world, noise, runs)
        rows.append([name, f"{learnt:.0f}", f"{told:.0f}", f"{learnt / told:.2f}", f"{differing * runs:.0f}"])
    print_table(
        f"Bandit: mean regret on P&L over {runs} runs of {ROUNDS:,} rounds",
        ["world", "range learnt", "true range given", "ratio", "runs that differ in other units"],
        rows,
    )
