"""The capacity against the paper's recursion, the closed form and batch means."""

import math

import numpy as np
import pytest
from scipy import stats

from benchmarks.capacity import CONFIG, WORLDS, coverage
from tickstep import replay
from tickstep.estimators.capacity.exact import cir_capacity, exact_capacity

PAPERS_WORLD = WORLDS["CIR, σ = 1.5 (the paper's)"]


def test_the_closed_forms_give_the_known_answers():
    assert cir_capacity(CONFIG, speed=1, mean=1, volatility=1.5) == pytest.approx(2.361107, abs=5e-7)
    assert exact_capacity({"alpha": 0.5, "beta": 0.5, "cost": 0.25}, [-1, 4, 16]) == pytest.approx(16)


@pytest.mark.parametrize(
    ("tuning", "terms", "start"),
    [
        ({}, (5, 1, 0), 0.0),
        ({"schedule": {"gain": 0.4, "exponent": 0.9, "offset": 2}, "start": -3}, (0.4, 0.9, 2), -3.0),
    ],
)
def test_paper_is_the_printed_recursion(tuning, terms, start):
    def capacity(t):
        return (t + math.sqrt(t**2 + 1)) ** (1 / (1 - 0.7) if t < 0 else 1)

    productivity, (gain, exponent, offset) = np.append(0, PAPERS_WORLD.sample(1, 2000)), terms
    iterates = [start]
    for n, y in enumerate(productivity, 1):
        gradient = -(0.7 * y**0.8 * capacity(iterates[-1]) ** (0.7 - 1) - 0.5)
        iterates.append(iterates[-1] - gain / (n + offset) ** exponent * gradient)
    assert min(iterates) < 0 < max(iterates)
    result = replay(CONFIG | {"method": "paper"} | tuning, productivity)
    found = [*result.trace["capacity"][1:], result.estimate["capacity"]]
    np.testing.assert_allclose(found, [capacity(t) for t in iterates[1:]], rtol=1e-9)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e9])
@pytest.mark.parametrize(("alpha", "beta", "cost"), [(0.8, 0.7, 0.5), (0.2, 0.95, 3), (1, 0.1, 1e-4)])
def test_the_default_is_the_optimum_of_its_observations_in_any_units(alpha, beta, cost, unit):
    productivity = PAPERS_WORLD.sample(2, 10**5) * unit
    optimum = (beta * np.mean(productivity**alpha) / cost) ** (1 / (1 - beta))
    estimate = replay(CONFIG | {"alpha": alpha, "beta": beta, "cost": cost}, productivity).estimate
    assert estimate["capacity"] == pytest.approx(optimum, rel=1e-9, abs=0)
    assert estimate["interval"][0] < optimum < estimate["interval"][1]


@pytest.mark.parametrize(("count", "blocks"), [(2, 2), (15, 15), (16, 8), (640, 10), (1920, 15)])
def test_the_interval_is_students_on_batch_means(count, blocks):
    productivity = np.random.default_rng(3).gamma(9, 0.1, count)
    means = (productivity**0.8).reshape(blocks, -1).mean(axis=1)
    margin = stats.t.ppf(0.975, blocks - 1) * stats.sem(means) / means.mean() / (1 - 0.7)
    expected = exact_capacity(CONFIG, productivity) * np.exp([-margin, margin])
    np.testing.assert_allclose(replay(CONFIG, productivity).estimate["interval"], expected, rtol=1e-9)


@pytest.mark.parametrize("world", ["independent", "AR(1) at 0.9", "CIR, σ = 1.5 (the paper's)"])
def test_the_interval_holds_the_optimum_nineteen_times_in_twenty(world):
    share, _ = coverage(WORLDS[world], 20_000, runs=400)
    assert abs(share - 0.95) < 3 * math.sqrt(0.95 * 0.05 / 400)


@pytest.mark.parametrize("method", ["adaptive", "paper"])
def test_a_negative_productivity_counts_as_zero_and_is_counted(method):
    config = CONFIG | {"method": method}
    negative, zero = (replay(config, [1.0, low, 2.0, low]).estimate for low in (-0.3, 0.0))
    assert negative == zero | {"below_zero": 2}
    assert zero["below_zero"] == 0


def test_no_interval_is_given_until_the_data_can_bear_one():
    assert replay(CONFIG, []).estimate is None
    assert replay(CONFIG, [1.0]).estimate["interval"] is None
    assert replay(CONFIG, np.zeros(50)).estimate == {"capacity": 0, "interval": None, "below_zero": 0}


def test_a_capacity_too_large_for_a_float_is_refused_by_row():
    with pytest.raises(ValueError, match=r"^row 2: .* infinite"):
        replay(CONFIG | {"beta": 0.99}, [1.0, 0.0, 1e20, 1.0])


@pytest.mark.parametrize("change", [{"alpha": 0}, {"alpha": 1.2}, {"beta": 1}, {"cost": 0}, {"start": 1}])
def test_a_bad_config_is_refused(change):
    with pytest.raises(ValueError, match=f"^{next(iter(change))}"):
        replay(CONFIG | change, [])
