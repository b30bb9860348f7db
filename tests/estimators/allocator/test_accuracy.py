"""How much the default allocator saves, against an insider, the best fixed split and known optima."""

import numpy as np
import pandas as pd
import pytest

import tickstep
from benchmarks import allocator_peers as peers
from benchmarks import allocator_trials as trials
from tickstep.simulation.pools import (
    REBATES,
    SCALES,
    Pools,
    insider_saving,
    pools_from_volumes,
    simulated_volumes,
)

PAPER_REBATES = np.array(list(REBATES.values()))
PANEL = simulated_volumes(3000, seed=21)
SIMULATED = pools_from_volumes(PANEL)


@pytest.fixture(scope="module", params=["banks", "software"])
def real(request, shared):
    return pools_from_volumes(pd.read_csv(shared / "data" / f"volumes_{request.param}.csv", index_col="time"))


def test_real_volumes_save_nearly_what_an_insider_does(real):
    saving = peers.allocator(real, PAPER_REBATES).sum()
    assert saving >= 0.962 * insider_saving(real).sum()
    assert saving > peers.best_fixed_split(real, PAPER_REBATES).sum()


def test_late_shuffled_feedback_costs_little(real):
    delays = trials.shuffled_delays(len(real.volume), 50, 100)
    late = trials.saving_with_late_feedback(real, PAPER_REBATES, delays).sum()
    assert peers.allocator(real, PAPER_REBATES).sum() - late <= 0.01 * insider_saving(real).sum()


@pytest.mark.parametrize("depth", [1, 3])
def test_beats_the_best_fixed_split_in_shortage_and_surplus(depth):
    pools = pools_from_volumes(PANEL, depth * np.array(SCALES))
    assert peers.allocator(pools, PAPER_REBATES).sum() > peers.best_fixed_split(pools, PAPER_REBATES).sum()


def test_shares_reach_the_optimum_for_exponential_pools():
    # ρ exp(−q / mean) is the same in every pool at the optimum, so q = mean × log(ρ / λ).
    means, rebates = np.array([0.5, 0.3, 0.2]), np.array([0.03, 0.04, 0.06])
    log_marginal = (means @ np.log(rebates) - 1) / means.sum()
    pools = Pools(np.ones(10_000), np.random.default_rng(4).exponential(means, (10_000, 3)))
    trace = tickstep.replay(peers.config_for(rebates), pools.columns(peers.names_for(rebates))).trace
    settled = [shares[2000:].mean() for shares in trace["shares"].values()]
    assert settled == pytest.approx(means * (np.log(rebates) - log_marginal), abs=0.01)


def test_split_follows_the_size_of_the_order():
    volume = np.random.default_rng(6).lognormal(7, 0.8, 2000)
    pools, rebates = Pools(volume, np.tile([5000.0, 600, 300], (2000, 1))), np.array([0.01, 0.03, 0.06])
    assert peers.allocator(pools, rebates).sum() >= 0.98 * insider_saving(pools, rebates).sum()


@pytest.mark.parametrize("rebate", [0.0, 0.03])
def test_equal_rebates_maximise_the_quantity_filled(rebate):
    rebates, ones = np.full(4, rebate), np.ones(4)
    trace = tickstep.replay(peers.config_for(rebates), SIMULATED.columns(peers.names_for(rebates))).trace
    filled = np.minimum(np.column_stack(list(trace["sent"].values())), SIMULATED.available).sum()
    assert filled >= peers.best_fixed_split(SIMULATED, ones).sum()


@pytest.mark.parametrize("settings", [{}, {"lot": 1000}])
@pytest.mark.parametrize("factor", [0, 0.002, 0.1])
def test_recovers_when_the_best_pool_dries_up_or_returns(factor, settings):
    dry = trials.with_best_pool_scaled(SIMULATED, PAPER_REBATES, factor)
    assert trials.recovery(SIMULATED, dry, PAPER_REBATES, 2500, **settings) >= 0.95
    assert trials.recovery(dry, SIMULATED, PAPER_REBATES, 2500, **settings) >= 0.95


@pytest.mark.parametrize("factor", [0, 0.02, 0.1])
def test_notices_a_return_although_a_deep_pool_pays_nearly_as_much(factor):
    pools, rebates = pools_from_volumes(PANEL, [0.5, 1, 2, 2]), np.array([0, 0.02, 0.05, 0.06])
    assert trials.recovery(trials.with_best_pool_scaled(pools, rebates, factor), pools, rebates, 2500) >= 0.95


@pytest.mark.parametrize("lots", [1, 3])
def test_dead_pool_is_probed_although_a_probe_is_less_than_a_lot(lots):
    pools = Pools(np.full(1300, 100.0 * lots), np.full((1300, 4), 1000.0))
    dead = trials.with_best_pool_scaled(pools, PAPER_REBATES, 0)
    assert trials.recovery(dead, pools, PAPER_REBATES, 1000, lot=100) >= 0.95


@pytest.mark.parametrize("factor", [0, 0.05])
def test_long_history_does_not_slow_recovery(factor):
    pools = Pools(np.tile(SIMULATED.volume, 20), np.tile(SIMULATED.available, (20, 1)))
    dry = trials.with_best_pool_scaled(pools, PAPER_REBATES, factor)
    assert trials.recovery(pools, dry, PAPER_REBATES, 59_000) >= 0.95
    assert trials.recovery(dry, pools, PAPER_REBATES, 59_000) >= 0.95


@pytest.mark.parametrize("first", [0, 2000])
@pytest.mark.parametrize(
    ("volume", "available"),
    [(1e30, 1e30), (1e30, 1), (1e-300, 1e30), (5e-324, 5e-324), (0, 0), (1e4, 1e-300)],
)
def test_wild_orders_leave_no_lasting_mark(first, volume, available):
    wild = Pools(SIMULATED.volume.copy(), SIMULATED.available.copy())
    wild.volume[first : first + 20], wild.available[first : first + 20] = volume, available
    later = slice(first + 220, first + 420)
    savings = [peers.allocator(pools, PAPER_REBATES)[later].sum() for pools in (wild, SIMULATED)]
    assert savings[0] >= 0.99 * savings[1]


@pytest.mark.parametrize("k", [1e-6, 0.37, 1e9])
@pytest.mark.parametrize("rebates", [PAPER_REBATES, np.ones(4)])
def test_units_break_no_tie(rebates, k):
    # Round lots everywhere, so that a pool often holds exactly what it is sent, and pools tie.
    lots = np.random.default_rng(8).integers(0, 6, (500, 5))
    volume, available = 3.0 * lots[:, 0], 1.0 * lots[:, 1:]

    def splits(unit):
        columns = Pools(unit * volume, unit * available).columns(peers.names_for(rebates))
        trace = tickstep.replay(peers.config_for(unit * rebates, lot=unit, min_share=0.1), columns).trace
        return np.array(list(trace["sent"].values())) / unit

    np.testing.assert_allclose(splits(k), splits(1.0), rtol=0, atol=1e-9)
