"""Arms that change or are excluded, and rewards in the user's own units."""

import numpy as np
import pytest

from benchmarks import bandit_rules as rules
from benchmarks.running import Running
from tickstep.problems import BadDatum, Invalid

ARMS = ["0", "1", "2"]
REWARDS = (np.random.default_rng(0).random((600, 3)) < [0.9, 0.6, 0.1]).astype(float)
every_method = pytest.mark.parametrize("method", ["adaptive", "penalised", "paper"])


def bandit(**settings):
    return Running.of({"kind": "bandit", "arms": ARMS} | settings)


def taught(**settings):
    running = bandit(**settings)
    rules.play(running, REWARDS)
    return running


def opened(running):
    return running.runner.layout.open(bytearray(running.state))


@every_method
def test_arms_that_are_renamed_and_reordered_keep_their_probabilities_and_their_feedback(method):
    plain = taught(method=method)
    changed = plain.changed({"rename": {"0": "x"}, "arms": ["2", "x", "1"]})
    for running in (plain, changed):
        running.take([{"arm": "0", "reward": 0}, {"arm": "2", "reward": 1}])
    was = plain.estimate["probabilities"]
    assert changed.estimate["probabilities"] == pytest.approx({"x": was["0"], "1": was["1"], "2": was["2"]})
    assert {changed.decide(exclude=["0", "1"])["arm"] for _ in range(5)} == {"2"}


@every_method
def test_late_feedback_for_a_removed_arm_is_taken_and_teaches_nothing(method):
    changed = taught(method=method).changed({"arms": ["1", "2"]})
    before = changed.state
    assert changed.take({"arm": "0", "reward": 0.25})["reward"].tolist() == [0.25]
    assert changed.state == before
    assert sum(changed.estimate["probabilities"].values()) == pytest.approx(1)
    assert changed.decide(exclude=["0"], draw=0.3) == changed.decide(draw=0.3)


@every_method
@pytest.mark.parametrize("arms", [[*ARMS, "new"], ["new", "other"]])
@pytest.mark.parametrize("reward_range", [[0, 1], "learn"])
def test_an_arm_that_joins_is_tried(method, arms, reward_range):
    changed = taught(method=method, reward_range=reward_range).changed({"arms": arms})
    assert changed.estimate["probabilities"]["new"] > 0.03
    changed.take([{"rewards": dict.fromkeys(arms, 0.0) | {"new": 1.0}}] * 300)
    assert changed.estimate["best"] == "new"
    changed.runner.estimator.check_state(opened(changed))


@pytest.mark.parametrize("is_best", [True, False])
def test_after_an_arm_joins_regret_is_lower_than_after_a_fresh_start(is_best):
    kept, fresh = rules.regrets_after_joining(rules.JOINING_WORLDS[1], is_best, runs=2)
    assert kept < fresh


@every_method
@pytest.mark.parametrize("arms", [None, "ab", [], ["0"], ["0", "0"], [1, 2], {"0": None}])
def test_arms_that_are_no_list_of_names_are_refused(method, arms):
    with pytest.raises(Invalid, match="arms"):
        bandit(method=method).changed({"arms": arms})


@every_method
def test_an_excluded_arm_is_never_played_and_the_others_keep_their_proportions(method):
    running = taught(method=method)
    chances = running.estimate["probabilities"]
    edge = chances["0"] / (chances["0"] + chances["2"])
    draws = (0, edge - 1e-9, edge + 1e-9, 1)
    assert [running.decide(draw=draw, exclude=["1"])["arm"] for draw in draws] == ["0", "0", "2", "2"]
    assert running.decide(draw=0, exclude=["0"])["arm"] == "1"


def test_with_the_leader_excluded_the_second_best_is_played():
    running = bandit()
    running.take([{"arm": arm, "reward": row[int(arm)]} for row in REWARDS.tolist() for arm in ARMS])
    assert running.decide(draw=0.98, exclude=["0"])["arm"] == "1"


@pytest.mark.parametrize(("exclude", "text"), [(["9"], '"9", which is not one'), (ARMS, "every arm")])
def test_an_impossible_exclusion_is_refused(exclude, text):
    with pytest.raises(Invalid, match=text):
        bandit().decide(exclude=exclude)


@every_method
def test_a_given_range_is_a_change_of_units_and_the_trace_keeps_the_users(method):
    running = bandit(method=method, reward_range=[-200, 600])
    rules.play(running, 800 * REWARDS - 200)
    assert running.state == taught(method=method).state
    assert running.take({"arm": "1", "reward": -75})["reward"].tolist() == [-75]
    with pytest.raises(BadDatum, match="row 0: reward: expected a number from -200 to 600, got 601"):
        running.take({"arm": "1", "reward": 601})
    with pytest.raises(BadDatum, match=r'rewards\["2"\]: expected a number from -200 to 600, got -201'):
        running.take({"rewards": {"0": 0, "1": 0, "2": -201}, "draw": 0})


@every_method
@pytest.mark.parametrize(("factor", "shift"), [(1e-9, 0), (0.37, 0), (7e12, -3e12)])
def test_with_a_learnt_range_the_arms_played_do_not_depend_on_the_units(method, factor, shift):
    pnl = np.random.default_rng(1).standard_t(2, (1500, 3)).round() + np.array([0, 1, 0])  # with many ties
    plain, scaled = (
        rules.play(bandit(method=method, reward_range="learn"), each) for each in (pnl, factor * pnl + shift)
    )
    assert np.array_equal(plain, scaled)


def test_a_learnt_range_spans_the_rewards_of_the_arms_played_and_no_others():
    running = bandit(reward_range="learn")
    assert running.estimate["reward_range"] is None
    running.take([{"arm": "1", "reward": 40}, {"rewards": {"0": -7, "1": 1e6, "2": -1e6}, "draw": 0}])
    assert running.estimate["reward_range"] == [-7, 40]


def test_a_rare_large_loss_counts_in_full():
    running = bandit(reward_range="learn", arms=["steady", "seller"])
    noise = np.random.default_rng(2).normal(0, 1, (900, 2))
    noise[:, 1] += np.where(np.arange(900) % 100 == 60, -300, 1)
    running.take(
        [
            {"arm": arm, "reward": row[at]}
            for row in noise.tolist()
            for at, arm in enumerate(["steady", "seller"])
        ]
    )
    assert running.estimate["probabilities"]["steady"] > 0.8


@pytest.mark.parametrize(
    "rewards", [[5.0] * 50, [0, 1e-300, 1e30, -1e30, 3], [*[1.0] * 3000, -1e9, *[2.0] * 50]]
)
def test_a_learnt_range_survives_odd_rewards(rewards):
    running = bandit(reward_range="learn")
    running.take([{"rewards": dict.fromkeys(ARMS, reward)} for reward in rewards])
    running.runner.estimator.check_state(opened(running))


def test_on_heavy_tails_a_learnt_range_does_better_than_the_true_one():
    learnt, told, _ = rules.regrets_on_pnl(*rules.PNL_WORLDS["t (3): 0.3, 0.1, 0, 0, −0.2"], runs=3)
    assert learnt < told
