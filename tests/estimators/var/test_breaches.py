import numpy as np
import pytest
from scipy import stats

import tickstep
from benchmarks.books import e_value_passes
from benchmarks.var_peers import coverage_p_values, pinball
from tickstep.estimators.var import breaches


def backtest_of(breached, level):
    """Against a VaR that stays at 0. The first loss only starts it."""
    config = {"kind": "var", "method": "paper", "level": level, "schedule": {"gain": 1e-12}}
    return tickstep.replay(config, {"loss": [-1.0, *np.where(breached, 1.0, -1.0)]}).estimate["backtest"]


def e_value(losses, var, cvar, level):
    evidence = np.divide(
        np.maximum(losses - var, 0), (1 - level) * (cvar - var), np.ones(len(var)), where=cvar > var
    )
    gains, squares = (np.append(0, np.cumsum((evidence - 1) ** power))[:-1] for power in (1, 2))
    bets = np.divide(gains, squares, np.zeros(len(var)), where=squares > 0).clip(0, 0.5)
    return np.prod(1 - bets + bets * evidence)


@pytest.mark.parametrize("method", ["forecast", "stationary", "paper"])
@pytest.mark.parametrize("level", [0.3, 0.95, 0.99])
def test_backtest_matches_its_definitions(method, level):
    random = np.random.default_rng(1)
    losses = random.standard_normal(3000) * np.repeat(random.uniform(1, 2, 60), 50)
    run = tickstep.replay({"kind": "var", "method": method, "level": level}, {"loss": losses})
    scored = ~np.isnan(run.trace["var"])
    losses, var = losses[scored], run.trace["var"][scored]
    kupiec_p, christoffersen_p = coverage_p_values(losses > var, level)
    at_most = stats.binom.cdf((losses > var)[-250:].sum(), 250, 1 - level)
    assert run.estimate["backtest"] == {
        "count": len(losses),
        "breaches": (losses > var).sum(),
        "expected": pytest.approx(len(losses) * (1 - level)),
        "kupiec_p": pytest.approx(kupiec_p, rel=1e-6, abs=0),
        "christoffersen_p": pytest.approx(christoffersen_p, rel=1e-6, abs=0),
        "pinball": pytest.approx(pinball(losses, var, level)),
        "traffic_light": "green" if at_most < 0.95 else "yellow" if at_most < 0.9999 else "red",
        "recent_breaches": (losses > var)[-250:].sum(),
        "recent_count": 250,
        "cvar_e_value": pytest.approx(e_value(losses, var, run.trace["cvar"][scored], level)),
    }


@pytest.mark.parametrize("pattern", ["0", "1", "0000", "1111", "1000", "0001", "1101001110", "0101010101"])
def test_p_values_hold_at_the_edges(pattern):
    breached = np.array([mark == "1" for mark in pattern])
    backtest = backtest_of(breached, 0.9)
    expected = coverage_p_values(breached, 0.9)
    assert (backtest["kupiec_p"], backtest["christoffersen_p"]) == pytest.approx(expected)


@pytest.mark.parametrize(("count", "light"), [(4, "green"), (5, "yellow"), (9, "yellow"), (10, "red")])
def test_lights_are_basels_at_99_percent(count, light):
    assert backtest_of(np.arange(250) < count, 0.99)["traffic_light"] == light


@pytest.mark.parametrize(("since", "light"), [(240, "red"), (241, "yellow"), (246, "green")])
def test_light_forgets_breaches_after_250_losses(since, light):
    assert backtest_of([False] * 77 + [True] * 10 + [False] * since, 0.99)["traffic_light"] == light


def test_light_is_green_with_few_losses_and_no_breach():
    assert backtest_of([False] * 3, 0.99)["traffic_light"] == "green"


def test_loss_equal_to_var_is_no_breach():
    backtest = tickstep.replay({"kind": "var"}, {"loss": [5.0] * 100}).estimate["backtest"]
    assert (backtest["count"], backtest["breaches"]) == (80, 0)


@pytest.mark.parametrize("law", [stats.norm(), stats.t(4)], ids=["normal", "t"])
def test_e_value_seldom_accuses_right_forecasts_and_mostly_catches_low_ones(law):
    assert e_value_passes(law, 1.0, runs=100)[0] <= 0.1
    assert e_value_passes(law, 0.7, runs=50)[1] > 0.5


def test_e_value_still_hears_after_a_breach_of_a_cvar_that_equalled_var():
    losses = np.append(1.0, np.random.default_rng(0).normal(size=2500))
    trace = np.column_stack([losses, np.tile([1.6, 1.9], (len(losses), 1))])
    trace[0, 1:] = 0
    assert breaches.score(0.99, trace)["cvar_e_value"] > 10
