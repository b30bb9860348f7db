import numpy as np
import pytest
from scipy import optimize

from tests.experiments.panel import PANEL
from tickstep.experiments import dark_pools
from tickstep.reports.page import Heading, Table
from tickstep.simulation.pools import REBATES, pools_from_volumes


def test_without_a_file_the_volumes_are_called_simulated():
    blocks = dark_pools.experiment(seed=0)
    assert blocks[0] == Heading("Dark pools in shortage, on simulated volumes")
    [table] = [block for block in blocks if isinstance(block, Table)]
    assert max(table.rows, key=lambda row: float(row[3]))[0] == "bound: insider"


@pytest.mark.parametrize("scale", [1, 0.01, 10], ids=["shortage", "drought", "plenty"])
def test_best_fixed_split_solves_the_linear_programme(scale):
    pools = pools_from_volumes(PANEL[:60], scales=scale * np.array([0.1, 0.2, 0.3, 0.2]))
    rebates, fills = np.array(list(REBATES.values())), pools.available.size
    # The unknowns are the four shares, and then each fill, which is at most its share of the order.
    solution = optimize.linprog(
        -np.append(np.zeros(4), np.tile(rebates, 60)),
        A_ub=np.hstack([-np.kron(pools.volume[:, np.newaxis], np.eye(4)), np.eye(fills)]),
        b_ub=np.zeros(fills),
        A_eq=[np.append(np.ones(4), np.zeros(fills))],
        b_eq=[1],
        bounds=[(0, 1)] * 4 + [(0, size) for size in pools.available.ravel()],
    )
    shares = dark_pools.best_fixed_shares(pools)
    assert shares.sum() == pytest.approx(1)
    saving = np.minimum(np.outer(pools.volume, shares), pools.available) @ rebates
    assert saving.sum() == pytest.approx(-solution.fun)
