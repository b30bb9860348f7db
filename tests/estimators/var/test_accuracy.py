import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tickstep
from benchmarks import var_peers as peers
from benchmarks.var_shocks import SHOCKS, ratios_after
from benchmarks.var_stationary import LAWS, accuracy

each_default = pytest.mark.parametrize("method", ["forecast", "stationary"])
each_level = pytest.mark.parametrize("level", [0.95, 0.99])


def replay(losses, method="forecast", level=0.99):
    return tickstep.replay({"kind": "var", "method": method, "level": level}, {"loss": losses})


def normal(count, seed=0):
    return np.random.default_rng(seed).standard_normal(count)


@each_default
def test_trace_holds_what_was_said_before_each_loss(method):
    losses = normal(60)
    trace = replay(losses, method).trace
    assert replay(losses[:19], method).estimate is None
    assert np.isnan(trace["var"][:20]).all()
    for count in range(20, 60):
        said = replay(losses[:count], method).estimate
        assert (trace["var"][count], trace["cvar"][count]) == (said["var"], said["cvar"])


@each_default
@each_level
def test_300_losses_give_a_sane_answer(method, level):
    var = stats.norm.ppf(level)
    for seed in range(20):
        estimate = replay(normal(300, seed), method, level).estimate
        assert 1 / 1.5 < estimate["var"] / var < 1.5
        assert 1 / 1.5 < estimate["cvar"] / (stats.norm.pdf(var) / (1 - level)) < 1.5


@each_default
@pytest.mark.parametrize("level", [0.001, 0.05, 0.3, 0.5, 0.8, 0.999])
def test_any_level_finds_its_quantile(method, level):
    trace, var = replay(normal(60_000), method, level).trace, stats.norm.ppf(level)
    assert trace["var"][-10_000:].mean() == pytest.approx(var, abs=0.15)
    assert trace["cvar"][-10_000:].mean() == pytest.approx(stats.norm.pdf(var) / (1 - level), abs=0.25)
    assert (trace["cvar"][20:] >= trace["var"][20:]).all()


@each_default
def test_levels_beyond_the_data_stay_finite_and_in_order(method):
    levels = [5e-324, 1e-9, 0.5, 1 - 1e-9, 1 - 2**-53]
    estimates = [replay(normal(2000), method, level).estimate for level in levels]
    assert (np.diff([estimate["var"] for estimate in estimates]) > 0).all()


@each_default
@pytest.mark.parametrize("loss", [0.0, 0.1, -1e30])
def test_constant_loss_is_its_own_var(method, loss):
    estimate = replay(np.full(500, loss), method).estimate
    assert estimate["var"] == estimate["cvar"] == loss


@each_default
@pytest.mark.parametrize("k", [1e-150, 1e-6, 0.3, 1e9, 1e28])
@pytest.mark.parametrize("decimals", [0, 9])
def test_units_only_scale_the_answer(method, k, decimals):
    losses = np.concatenate([np.zeros(30), normal(3000).round(decimals), 50 + normal(500).round(decimals)])
    plain, scaled = replay(losses, method).trace, replay(k * losses, method).trace
    for field in ("var", "cvar"):
        np.testing.assert_allclose(scaled[field] / k, plain[field], rtol=1e-7, atol=1e-9)


@each_default
@pytest.mark.parametrize("at", [0, 5000])
@pytest.mark.parametrize("spell", [[1e30], [1e30, -1e30] * 100, [5e-324, -1e-300] * 100, [7.0] * 200])
def test_no_spell_wrecks_the_state_for_good(method, at, spell):
    estimate = replay(np.insert(normal(200_000), at, spell), method, 0.95).estimate
    assert estimate["var"] == pytest.approx(1.645, rel=0.25)
    assert estimate["cvar"] == pytest.approx(2.063, rel=0.25)


@each_level
@pytest.mark.parametrize("shock", SHOCKS)
def test_forecast_is_within_a_factor_of_1_5_after_a_shock(shock, level):
    for seed in range(5):
        assert 1 / 1.5 < ratios_after(SHOCKS[shock], level, seed)[0] < 1.5


def test_forecast_finds_rare_moves_far_larger_than_the_usual_ones():
    losses = normal(20_000) * np.where(np.random.default_rng(1).random(20_000) < 0.1, 1, 1e-4)
    assert np.median(replay(losses).trace["var"][10_000:]) == pytest.approx(stats.norm.ppf(0.9), rel=0.2)


@each_level
def test_forecast_beats_filtered_ewma_and_keeps_coverage_on_daily_prices(shared, level):
    ratios, passes, scored = [], 0, slice(peers.FIRST_SCORED, None)
    for _, prices in pd.read_csv(shared / "data" / "daily_prices.csv.gz", index_col="date").items():
        losses = -np.diff(np.log(prices.dropna().to_numpy()))
        ours, theirs = replay(losses, level=level).trace["var"], peers.filtered_ewma(losses, level)[0]
        scores = [peers.pinball(losses[scored], var[scored], level) for var in (ours, theirs)]
        ratios.append(scores[0] / scores[1])
        passes += peers.coverage_p_values((losses > ours)[scored], level)[1] > 0.05
    assert np.median(ratios) < 0.985
    assert passes >= 12


@each_level
@pytest.mark.parametrize("symbol", ["IBM", "AIG"])
def test_forecast_keeps_its_breach_rate_trade_by_trade(shared, symbol, level):
    trades = pd.read_csv(shared / "data" / "trades.csv.gz")
    prices = trades["price"][trades["symbol"] == symbol]
    run = tickstep.replay({"kind": "var", "input": "price", "level": level}, {"price": prices})
    assert run.estimate["backtest"]["breaches"] == pytest.approx(len(prices) * (1 - level), rel=0.15)


@each_level
@pytest.mark.parametrize("law", LAWS)
def test_stationary_is_nearly_as_good_as_sorting_and_its_intervals_cover(law, level):
    rmse_ratio, coverage = accuracy(law, level, count=100_000, runs=60)
    assert (rmse_ratio < 1.10).all()
    assert (coverage >= stats.binom.ppf(0.001, 60, 0.95) / 60).all()


@each_level
def test_stationary_interval_is_as_wide_as_theory_says(level):
    estimates = [replay(normal(100_000, seed), "stationary", level).estimate for seed in range(20)]
    error = np.sqrt(level * (1 - level) / 100_000) / stats.norm.pdf(stats.norm.ppf(level))
    width = np.mean([np.diff(estimate["var_interval"]) for estimate in estimates])
    assert width == pytest.approx(2 * 1.96 * error, rel=0.12)


def test_stationary_learns_a_catastrophe_that_repeats():
    losses = np.where(np.random.default_rng(1).random(100_000) < 0.002, 1000, normal(100_000))
    assert replay(losses, "stationary").estimate["cvar"] == pytest.approx(
        np.sort(losses)[-1000:].mean(), rel=0.1
    )


@each_default
def test_the_first_estimate_takes_a_minority_of_large_losses_seriously(method):
    losses = np.where(np.arange(20) % 3 == 0, 2.0, -1.0) + 0.05 * normal(20)
    assert replay(losses, method).estimate["var"] > 2
