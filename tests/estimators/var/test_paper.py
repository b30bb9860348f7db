import numpy as np
import pytest

import tickstep


def printed(losses, level, gain=1.0, exponent=1.0, offset=0.0, theta=0.0):
    """(θₙ, ζₙ) after each loss."""
    zeta, path = 0.0, []
    for n, y in enumerate(losses):
        v = theta + max(y - theta, 0) / (1 - level)
        h = 1 - (1 if y >= theta else 0) / (1 - level)
        zeta = zeta - (zeta - v) / (n + 1)
        theta = theta - gain / (n + 1 + offset) ** exponent * h
        path.append((theta, zeta))
    return path


@pytest.mark.parametrize(
    ("level", "schedule", "start"),
    [
        (0.99, {}, 0.0),
        (0.95, {"gain": 0.3, "exponent": 0.8, "offset": 10}, 1.5),
        (0.5, {"exponent": 0}, -2.0),
    ],
)
def test_paper_matches_the_printed_recursion(level, schedule, start):
    # Rounded, and starting at θ₀, so that some losses equal θ.
    losses = [start, *np.random.default_rng(0).standard_t(4, 5000).round(1).tolist()]
    config = {"kind": "var", "method": "paper", "level": level, "schedule": schedule, "start": start}
    run = tickstep.replay(config, {"loss": losses})
    ours = [*zip(run.trace["var"][1:], run.trace["cvar"][1:], strict=True)]
    ours.append((run.estimate["var"], run.estimate["cvar"]))
    np.testing.assert_allclose(ours, printed(losses, level, theta=start, **schedule), rtol=1e-9, atol=1e-9)
