"""What holds for every method of the bandit: its config, its draws and its trace."""

from collections import Counter

import numpy as np
import pytest
from numba.core.dispatcher import Dispatcher

import tickstep
from tickstep.approximation.draws import uniform
from tickstep.estimators.bandit import KIND, adaptive, evidence, heavy_tails, paper, regimes, rounds
from tickstep.estimators.registry import runner_for
from tickstep.limits import Limits
from tickstep.problems import BadDatum, Invalid

ARMS = ["z", "a", "m"]
every_method = pytest.mark.parametrize("method", ["adaptive", "penalised", "paper"])


def config(**fields):
    return {"kind": "bandit", "arms": ARMS} | fields


def runner(**fields):
    return runner_for(config(**fields), Limits())


def state_after(bandit, data):
    return bandit.advance(bandit.layout.start, bandit.reader.read(data, 0)).state


def columns(rewards):
    return dict(zip(ARMS, rewards.T, strict=True))


def probabilities(trace):
    return np.column_stack([trace["probabilities"][arm] for arm in ARMS])


@every_method
def test_estimate_is_even_before_any_datum(method):
    bandit = runner(method=method)
    estimate = bandit.estimate(bandit.layout.start)
    assert estimate == {"probabilities": pytest.approx(dict.fromkeys(ARMS, 1 / 3)), "best": "z"}


@every_method
def test_replay_draws_from_the_traced_probabilities_with_the_given_draw_or_the_seeds_next(method):
    rng = np.random.default_rng(0)
    rewards, given = rng.random((300, 3)), rng.random(300) < 0.5
    draws = rng.random(300)
    draws[~given] = [uniform(5, position) for position in range(np.sum(~given))]
    data = [
        {"rewards": columns(row)} | ({"draw": draw} if is_given else {})
        for row, draw, is_given in zip(rewards, draws, given, strict=True)
    ]
    trace = tickstep.replay(config(method=method, seed=5), data).trace
    expected = (probabilities(trace).cumsum(axis=1) >= draws[:, None]).argmax(axis=1)
    assert trace["arm"] == [ARMS[arm] for arm in expected]
    assert np.array_equal(trace["reward"], rewards[np.arange(300), expected])


@every_method
def test_replay_learns_exactly_what_live_feedback_on_its_own_arm_would_teach(method):
    rewards = np.random.default_rng(1).random((300, 3))
    replayed = tickstep.replay(config(method=method), {"rewards": columns(rewards)})
    live = tickstep.replay(config(method=method), {key: replayed.trace[key] for key in ("arm", "reward")})
    assert live.estimate == replayed.estimate
    assert np.array_equal(probabilities(live.trace), probabilities(replayed.trace))


@every_method
def test_trace_holds_what_was_published_before_the_datum(method):
    data = [{"arm": "a", "reward": 0.9}, {"arm": "m", "reward": 0.2}, {"arm": "z", "reward": 1}]
    before = tickstep.replay(config(method=method), data[:2]).estimate
    trace = tickstep.replay(config(method=method), data).trace
    assert {arm: trace["probabilities"][arm][2] for arm in ARMS} == before["probabilities"]
    assert before["best"] == "a"


@every_method
def test_replay_without_every_arm_names_the_row_and_the_arm(method):
    data = [{"arm": "a", "reward": 1}, {"rewards": {"z": 1, "a": 0}, "draw": 0.1}]
    with pytest.raises(BadDatum, match=r'row 1: rewards\["m"\] is missing'):
        tickstep.replay(config(method=method), data)


@pytest.mark.parametrize(
    ("draw", "arm"), [(0, "z"), (0.25, "z"), (0.2500001, "a"), (0.75, "a"), (0.7500001, "m"), (1, "m")]
)
def test_decision_is_the_first_arm_whose_cumulative_probability_reaches_the_draw(draw, arm):
    bandit = runner(method="paper", start={"a": 0.5, "m": 0.25, "z": 0.25})
    assert bandit.decide(bandit.layout.start, {"draw": draw}) == {"arm": arm}


def test_draw_beyond_a_rounded_sum_picks_the_last_possible_arm():
    assert rounds.pick(np.array([*[0.1] * 10, 0.0]), 1.0) == 9


def test_decisions_without_a_draw_are_fresh_and_follow_the_probabilities(monkeypatch):
    monkeypatch.setattr(rounds, "_FRESH", np.random.default_rng(2))
    start = {"z": 0.6, "a": 0.3, "m": 0.1}
    bandit = runner(method="paper", start=start)
    counts = Counter(bandit.decide(bandit.layout.start, {})["arm"] for _ in range(3000))
    assert {arm: counts[arm] / 3000 for arm in ARMS} == pytest.approx(start, abs=0.03)


@pytest.mark.parametrize(
    ("method", "given", "terms"),
    [
        ("paper", None, (1, 1, 1)),
        ("penalised", None, (0.9, 0.5, 3)),
        ("penalised", {}, (0.9, 0.5, 3)),
        ("penalised", {"exponent": 0.6}, (0.9, 0.6, 3)),
        ("penalised", {"gain": 0.5}, (0.5, 0.5, 0)),
        ("paper", {"offset": 9}, (1, 1, 9)),
        ("paper", {"gain": 5, "offset": 9}, (5, 1, 9)),
    ],
)
def test_schedule_is_filled_in(method, given, terms):
    dumped = runner(method=method, schedule=given).config
    assert dumped["schedule"] == dict(zip(("gain", "exponent", "offset"), terms, strict=True))


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"method": "paper"},
        {"method": "paper", "start": 0.2, "arms": list("abcdefg")},
        {"method": "penalised", "schedule": {"gain": 0.5}, "start": dict.fromkeys(ARMS, 0.333333)},
    ],
)
def test_dumped_config_validates_to_itself(fields):
    dumped = runner(**fields).config
    assert runner_for(dumped, Limits()).config == dumped
    assert ("start" in dumped) == ("schedule" in dumped) == ("method" in fields)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"arms": ["a"]}, "arms"),
        ({"arms": ["a", "b", "a"]}, '"a" 2 times'),
        ({"schedule": {"gain": 0.5}}, "schedule goes with"),
        ({"reward_range": [1, 1]}, "reward_range: expected a low below the high, got 1 and 1"),
        ({"reward_range": [0, 1, 2]}, r'reward_range: expected \[low, high\] or "learn"'),
        ({"reward_range": "auto"}, r'reward_range: expected \[low, high\] or "learn", got "auto"'),
        ({"start": 0.5}, "start goes with"),
        ({"method": "paper", "schedule": {"gain": 1}}, "first step.* is 1 and must be below 1"),
        ({"method": "penalised", "schedule": {"gain": 3, "offset": 3}}, "first step.* is 1.5"),
        ({"method": "paper", "start": 1}, "below 1, got 1"),
        ({"method": "paper", "start": "even"}, "start: expected a number or"),
        ({"method": "paper", "start": {"z": 0.5, "a": 0.5}}, '"m", got none'),
        ({"method": "paper", "start": {"z": 0.5, "a": 0.5, "m": 0}}, '"m", got 0'),
        ({"method": "paper", "start": dict.fromkeys(ARMS, 0.5)}, "sum of 1.5"),
        ({"method": "paper", "start": dict.fromkeys([*ARMS, "q"], 0.25)}, '"q" is not one'),
    ],
)
def test_bad_config_says_what_is_wrong(fields, message):
    with pytest.raises(Invalid, match=message):
        runner(**fields)


@pytest.mark.parametrize(
    ("part", "field", "value"),
    [
        ("probabilities", ..., 0.5),
        ("progress", "steps", -1),
        ("jump_chances", ..., 2.0),
        ("noise", "last_step", 99),
        ("noise", "misfit", 1000.0),
        ("regimes", "wins", -5.0),
        ("regimes", "weight", 0.0),
    ],
)
def test_state_that_no_data_could_give_is_refused(part, field, value):
    bandit = runner()
    state = bandit.layout.open(bytearray(state_after(bandit, [{"arm": "a", "reward": 0.3}] * 9)))
    bandit.estimator.check_state(state)
    state[part][field] = value
    with pytest.raises(Invalid):
        bandit.estimator.check_state(state)


def test_no_kernel_is_compiled_twice():
    for method in ("adaptive", "paper", "penalised"):
        bandit = runner(method=method, seed=2**52)
        for data in ([{"arm": "a", "reward": 1}], {"columns": {"rewards": columns(np.ones((4, 3)))}}):
            bandit.decide(state_after(bandit, data), {"draw": 1})
    found = [
        item
        for module in (adaptive, evidence, heavy_tails, paper, regimes, rounds)
        for item in vars(module).values()
    ]
    assert max(len(item.signatures) for item in found if isinstance(item, Dispatcher)) == 1


def test_every_field_is_described_with_an_example():
    for model in (KIND.config, *KIND.forms, KIND.question, KIND.decision, KIND.estimate):
        for name, field in model.model_fields.items():
            assert field.description, name
            assert field.examples or name == "history", name
