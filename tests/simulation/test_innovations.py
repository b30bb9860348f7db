"""Each source against its definition."""

import numpy as np
import pytest
from scipy import special, stats
from scipy.stats import qmc

from tickstep.simulation.innovations import (
    SOURCES,
    Ar1,
    Cir,
    Halton,
    Iid,
    Markov,
    OrnsteinUhlenbeck,
    Signal,
    Sobol,
)
from tickstep.simulation.laws import ranks, var_and_cvar

each_source = pytest.mark.parametrize("source", [source() for source in SOURCES.values()], ids=list(SOURCES))


@each_source
def test_batching_does_not_change_the_values(source):
    take = source.open(seed=3, columns=2)
    pieces = np.vstack([take(count) for count in (0, 1, 7, 0, 492)])
    assert np.array_equal(pieces, source.open(seed=3, columns=2)(500))


@each_source
def test_seed_selects_the_values_of_random_sources_only(source):
    is_same = np.array_equal(source.open(seed=1)(200), source.open(seed=2)(200))
    assert is_same == isinstance(source, Halton)


@each_source
def test_ranks_in_the_long_run_law_are_uniform(source):
    places = ranks(source.long_run_law(), source.open(0, 6)(50_000), np.random.default_rng(0))
    # Not below the 10th percentile: the paper's CIR scheme is at zero for a few steps in a hundred.
    levels = np.linspace(0.1, 0.9, 9)
    assert np.quantile(places, levels) == pytest.approx(levels, abs=0.025)


@pytest.mark.parametrize(("source", "peer"), [(Halton, qmc.Halton), (Sobol, qmc.Sobol)])
def test_low_discrepancy_points_are_scipys_without_the_origin(source, peer):
    expected = peer(6, scramble=False).random(1024)[1:]
    assert source().open(columns=6)(1023) == pytest.approx(expected, abs=1e-15)
    assert source(law="normal").open(columns=6)(1023) == pytest.approx(special.ndtri(expected))


@pytest.mark.parametrize(
    ("parameters", "mean", "variance"),
    [
        ({"law": "normal"}, 0, 1),
        ({"law": "uniform"}, 1 / 2, 1 / 12),
        ({"law": "student", "degrees": 10}, 0, 10 / 8),
        ({"law": "lognormal"}, np.exp(0.5), (np.e - 1) * np.e),
        ({"law": "exponential"}, 1, 1),
    ],
)
def test_iid_has_its_laws_moments_and_no_memory(parameters, mean, variance):
    values = Iid(location=5, scale=2, **parameters).open()(200_000)[:, 0]
    assert values.mean() == pytest.approx(5 + 2 * mean, abs=4 * np.sqrt(4 * variance / len(values)))
    assert values.var() == pytest.approx(4 * variance, rel=0.08)
    assert abs(np.corrcoef(values[1:], values[:-1])[0, 1]) < 4 / np.sqrt(len(values))


def test_signal_is_a_sine_plus_normal_noise():
    values = Signal(mean=2, amplitude=3, period=24, deviation=0.5).open()(20_000)[:, 0]
    noise = values - 2 - 3 * np.sin(2 * np.pi * np.arange(1, 20_001) / 24)
    assert stats.kstest(noise, stats.norm(0, 0.5).cdf).pvalue > 0.001


@pytest.mark.parametrize("coefficient", [-0.6, 0.9])
def test_ar1_is_stationary_from_its_first_value_and_forgets_geometrically(coefficient):
    paths = Ar1(coefficient=coefficient, mean=3, deviation=2).open(columns=40_000)(6)
    assert paths.mean(axis=1) == pytest.approx(3, abs=0.04)
    assert paths.std(axis=1) == pytest.approx(2, abs=0.03)
    assert np.corrcoef(paths)[0] == pytest.approx(coefficient ** np.arange(6), abs=0.02)


def test_markov_chain_moves_by_its_matrix():
    matrix = np.array([[0.5, 0.5, 0], [0.1, 0.6, 0.3], [0.7, 0, 0.3]])
    states = Markov(transitions=matrix.tolist()).open()(200_000)[:, 0].astype(int)
    moves = np.zeros((3, 3))
    np.add.at(moves, (states[:-1], states[1:]), 1)
    assert moves / moves.sum(axis=1, keepdims=True) == pytest.approx(matrix, abs=0.01)
    assert not moves[matrix == 0].any()


def test_markov_chain_starts_from_its_invariant_law():
    chain = Markov(transitions=[[0.9, 0.1], [0.3, 0.7]], values=[-1, 2])
    assert chain.long_run_law().weights == pytest.approx([0.3 / 0.4, 0.1 / 0.4])
    assert chain.open(columns=50_000)(1).mean() == pytest.approx(-1 * 0.75 + 2 * 0.25, abs=0.025)


@pytest.mark.parametrize(
    ("scheme", "diffusion", "floor"),
    [(OrnsteinUhlenbeck, lambda y: 1, -np.inf), (Cir, lambda y: np.sqrt(abs(y)), 0)],
)
def test_euler_scheme_is_the_papers_recursion(scheme, diffusion, floor):
    value, expected = 3.0, []
    for n, normal in enumerate(np.random.default_rng(5).standard_normal(300), 1):
        step = 0.8 * n ** (-1 / 3)
        value += step * 0.7 * (0.5 - value) + np.sqrt(step) * 1.5 * diffusion(value) * normal
        expected.append(value)
    assert min(expected) < 0
    source = scheme(speed=0.7, mean=0.5, volatility=1.5, start=3, first_step=0.8)
    assert source.open(seed=5)(300)[:, 0] == pytest.approx(np.maximum(expected, floor), abs=1e-6)


@pytest.mark.parametrize(("scheme", "variance"), [(OrnsteinUhlenbeck, 0.25 / 4), (Cir, 3 * 0.25 / 4)])
def test_euler_averages_reach_the_diffusions_invariant_moments(scheme, variance):
    source = scheme(speed=2, mean=3, volatility=0.5)
    values, law = source.open(columns=10)(100_000), source.long_run_law()
    assert (law.mean(), law.std() ** 2) == pytest.approx((3, variance))
    assert (values.mean(), values.var()) == pytest.approx((3, variance), rel=0.04)


def test_exact_var_and_cvar_match_the_closed_forms():
    quantile = stats.norm.ppf(0.99)
    assert var_and_cvar(stats.norm(), 0.99) == pytest.approx((quantile, stats.norm.pdf(quantile) / 0.01))
    assert var_and_cvar(stats.expon(), 0.95) == pytest.approx((np.log(20), np.log(20) + 1))
