import numpy as np
import pytest

from benchmarks import var_peers
from tickstep.backtest import baselines

LOSSES = 0.01 * np.random.default_rng(3).standard_t(4, 900)
PEERS = ("historical_simulation", "riskmetrics")


@pytest.mark.parametrize("method", PEERS)
def test_a_baseline_matches_its_definition_and_does_not_look_ahead(method):
    ours = getattr(baselines, method)(LOSSES, 0.975)
    var, cvar = getattr(var_peers, method)(np.append(LOSSES, 0), 0.975)
    np.testing.assert_allclose(ours.var, var, rtol=1e-9)
    assert ours.last_cvar == pytest.approx(cvar[-1])
    shocked = getattr(baselines, method)(np.append(LOSSES[:500], np.ones(400)), 0.975)
    np.testing.assert_array_equal(shocked.var[:501], ours.var[:501])
