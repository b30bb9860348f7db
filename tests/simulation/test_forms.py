import numpy as np
import pytest

from tickstep.simulation.forms import KindNotInstalled, Simulation
from tickstep.simulation.innovations import Ar1


def test_kind_that_only_the_service_has_needs_its_field_named():
    simulation, config = Simulation(Ar1()), {"kind": "elsewhere"}
    with pytest.raises(KindNotInstalled, match="name its datum's field"):
        simulation.for_config(config)
    assert np.array_equal(simulation.for_config(config, "spread")(5)["spread"], Ar1().open()(5)[:, 0])
