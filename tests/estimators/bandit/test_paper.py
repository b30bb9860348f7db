"""`paper` and `penalised` against plain transcriptions of their recursions."""

import itertools
import math

import numpy as np
import pytest

import tickstep


def replay(rewards, draws, **fields):
    """The probabilities before each round and after the last."""
    arms = [f"arm {9 - arm}" for arm in range(rewards.shape[1])]
    data = {"rewards": dict(zip(arms, rewards.T, strict=True)), "draw": draws}
    run = tickstep.replay({"kind": "bandit", "arms": arms} | fields, data)
    paths = [[*run.trace["probabilities"][arm], run.estimate["probabilities"][arm]] for arm in arms]
    return np.transpose(paths)


@pytest.mark.parametrize(
    ("fields", "start", "step"),
    [
        ({}, 0.5, lambda n: 1 / (n + 1)),
        ({"start": 0.2, "schedule": {"gain": 0.5, "exponent": 0.8}}, 0.2, lambda n: 0.5 / n**0.8),
    ],
)
def test_paper_is_the_printed_two_armed_recursion(fields, start, step):
    rng = np.random.default_rng(0)
    successes, draws = rng.random((3000, 2)) < (0.6, 0.5), rng.random(3000)
    thetas = [start]
    for n, ((a, b), u) in enumerate(zip(successes, draws, strict=True), 1):
        theta = thetas[-1]
        thetas.append(theta + step(n) * ((1 - theta) * (u <= theta and a) - theta * (u > theta and b)))
    ours = replay(successes.astype(float), draws, method="paper", **fields)
    np.testing.assert_allclose(ours[:, 0], thetas, rtol=0, atol=1e-9)


@pytest.mark.parametrize("arm_count", [2, 5])
@pytest.mark.parametrize(
    ("method", "step", "penalty"),
    [
        ("paper", lambda n: 1 / (n + 1), lambda n: 0),
        ("penalised", lambda n: 0.9 / math.sqrt(n + 3), lambda n: 0.9 / math.sqrt(n + 3)),
    ],
)
def test_many_arms_and_fractional_rewards_follow_the_recursion(method, step, penalty, arm_count):
    rng = np.random.default_rng(1)
    rewards, draws = rng.beta(np.arange(1, arm_count + 1), 2, (3000, arm_count)), rng.random(3000)
    path = [[1 / arm_count] * arm_count]
    for n, (row, u) in enumerate(zip(rewards, draws, strict=True), 1):
        p = path[-1]
        k = next(i for i, total in enumerate(itertools.accumulate(p)) if total >= u)
        moved = step(n) * penalty(n) * (1 - row[k]) * p[k]
        rewarded = [p[i] + step(n) * row[k] * ((i == k) - p[i]) for i in range(arm_count)]
        path.append([q - moved if i == k else q + moved / (arm_count - 1) for i, q in enumerate(rewarded)])
    np.testing.assert_allclose(replay(rewards, draws, method=method), path, rtol=0, atol=1e-9)


@pytest.mark.parametrize("method", ["paper", "penalised"])
def test_largest_constant_step_stays_on_the_simplex(method):
    rng = np.random.default_rng(2)
    rewards = rng.choice([0, 0.5, 1], (50_000, 4))
    path = replay(rewards, rng.random(50_000), method=method, schedule={"gain": 1 - 1e-16, "exponent": 0})
    assert path.min() >= 0
    np.testing.assert_allclose(path.sum(axis=1), 1, rtol=0, atol=1e-9)
