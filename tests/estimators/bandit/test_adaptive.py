"""The default bandit: its parts against formulas, and the whole in simulated worlds."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

import tickstep
from benchmarks.bandit import measure, ours, ours_with_late_feedback, thompson
from benchmarks.bandit_worlds import MAIN_WORLDS, ROUNDS, World
from tickstep.estimators.bandit import evidence, regimes
from tickstep.estimators.registry import runner_for
from tickstep.limits import Limits

TWO_ARMS = {"kind": "bandit", "arms": ["a", "b"]}


def test_regret_is_below_thompsons_and_runs_end_on_the_best_arm():
    scores = np.array([measure(ours, world, runs=20, seed=1) for world in MAIN_WORLDS])
    peers = np.array([measure(thompson, world, runs=20, seed=1) for world in MAIN_WORLDS])
    assert scores[:, 0].sum() <= 0.85 * peers[:, 0].sum()
    assert scores[:, 1].mean() <= 0.02


def test_steady_rewards_are_told_apart_sooner_than_coin_flips():
    world = World("steady", (0.52, 0.5), concentration=100)
    assert measure(ours, world, runs=5)[0] < measure(thompson, world, runs=5)[0] / 3


def test_arm_that_always_paid_is_left_soon_after_it_stops():
    pays = (np.arange(5200) < 5000).astype(float)
    assert tickstep.replay(TWO_ARMS, {"rewards": {"a": pays, "b": 1 - pays}}).estimate["best"] == "b"


def test_neglected_arm_that_becomes_best_is_found():
    rng = np.random.default_rng(0)
    means = np.where(np.arange(30_000)[:, None] < 20_000, (0.5, 0.2), (0.5, 0.8))
    played = ours((rng.random(means.shape) < means).astype(float), rng)
    assert played[19_000:20_000].mean() < 0.05
    assert played[-1000:].mean() > 0.95


def test_late_shuffled_feedback_still_finds_the_best_arm():
    regret, ends_wrong = measure(ours_with_late_feedback, World("late", (0.5, 0.6)), runs=3)
    assert regret < 0.1 * ROUNDS / 2 / 4  # a quarter of an even split's
    assert not ends_wrong


def test_probabilities_of_two_arms_are_the_posterior_chance_of_being_better():
    # Even patterns, in which neither a jump nor a streak is plausible.
    a, b = [*[1, 0] * 5, 1] * 20, [0, 1] * 110
    data = {"arm": ["a", "b"] * 220, "reward": np.ravel([a, b], order="F").astype(float)}
    first, second = stats.beta(1 + 120, 1 + 100), stats.beta(1 + 110, 1 + 110)
    chance, _ = integrate.quad(lambda mean: first.pdf(mean) * second.cdf(mean), 0, 1)
    assert tickstep.replay(TWO_ARMS, data).estimate["probabilities"]["a"] == pytest.approx(chance, abs=0.02)


def test_regimes_follow_the_exact_filter_that_keeps_every_possible_jump():
    rng, jump_chance = np.random.default_rng(2), 0.002
    rewards = (rng.random(900) < np.repeat([0.7, 0.3, 0.6], 300)).astype(float)
    kept, weights, counts, errors = regimes.first_regimes(1)[0], np.ones(1), np.ones((1, 2)), []
    for reward in rewards:
        weights = np.append(weights * (1 - jump_chance), jump_chance)
        before = np.vstack([counts, [1, 1]])
        counts = before + np.array([reward, 1 - reward])
        weights *= np.exp(special.betaln(*counts.T) - special.betaln(*before.T))
        weights /= weights.sum()
        regimes.observe(kept, jump_chance, reward, 1.0, 1.0)
        errors.append(regimes.expected_reward(kept) - weights @ (counts[:, 0] / counts.sum(axis=1)))
    assert np.abs(errors).mean() < 0.01


def worths(rewards, mean, gap=1):
    noise = evidence.first_noise(1)[0]
    for count, reward in enumerate(rewards, 1):
        yield evidence.weigh(noise, count * gap, reward, mean, evidence.PRIOR_SURPRISE)
        evidence.learn_persistence(noise, count * gap, reward, mean, evidence.PRIOR_SURPRISE)


@pytest.mark.parametrize(("stickiness", "gap"), [(0, 1), (0.55, 1), (0.9, 1), (0.9, 5)])
def test_worth_of_a_sticky_reward_is_that_of_an_autoregression(stickiness, gap):
    rewards = World("", (0.5,), stickiness).rewards(np.random.default_rng(3))[::gap, 0]
    expected = (1 - stickiness**gap) / (1 + stickiness**gap)
    assert np.median(list(worths(rewards[:2000], 0.5, gap))) == pytest.approx(expected, rel=0.1)


def test_worth_of_a_steady_reward_is_a_coins_variance_over_its_own():
    rewards = np.random.default_rng(4).beta(6, 14, 2000)
    assert list(worths(rewards, 0.3))[-1] == pytest.approx(0.3 * 0.7 / stats.beta(6, 14).var(), rel=0.1)


_reward = st.sampled_from([0.0, 1.0, 0.5, 5e-324, 1 - 2**-53]) | st.floats(0, 1)


@given(
    st.lists(st.tuples(st.sampled_from("ab"), _reward, st.sampled_from([1, 3, 2000])), min_size=1, max_size=8)
)
def test_any_runs_of_rewards_leave_a_valid_state_in_which_no_arm_is_ruled_out(runs):
    arms, rewards, lengths = zip(*runs, strict=True)
    data = {"arm": np.repeat(arms, lengths).tolist(), "reward": np.repeat(rewards, lengths)}
    bandit = runner_for(TWO_ARMS, Limits())
    advance = bandit.advance(bandit.layout.start, bandit.reader.read({"columns": data}, 0))
    bandit.estimator.check_state(bandit.layout.open(bytearray(advance.state)))
    assert min(advance.estimate["probabilities"].values()) > 0


def test_jump_is_found_after_a_trillion_coin_flips():
    kept = regimes.first_regimes(1)[0]
    regimes.observe(kept, 0.0, 0.8, 1e12, 1.0)
    for reward in [0.0, 0.0, 0.0, 0.0, 1.0] * 20:
        regimes.observe(kept, 1e-6, reward, 1.0, 1.0)
    assert regimes.expected_reward(kept) == pytest.approx(0.2, abs=0.03)


def test_thousand_arms_fit_a_small_state_and_the_one_that_pays_is_found():
    arms = [str(arm) for arm in range(1000)]
    data = {"arm": arms + ["617"] * 200, "reward": [0.0] * 1000 + [1.0] * 200}
    run = tickstep.replay({"kind": "bandit", "arms": arms}, data)
    assert run.estimate["best"] == "617"
    assert sum(run.estimate["probabilities"].values()) == pytest.approx(1, abs=1e-12)
    assert sum(map(len, run.state.values())) < 50 * len(arms)
