"""The chance that a pool has anything at all.

A slow mean of "it filled something" is precise while nothing changes, and a fast one follows a pool that
dies or revives. They are mixed by how well each has been predicting (Herbster and Warmuth's fixed share).
"""

from typing import Any

import numpy as np

from tickstep.approximation.compiling import inlined, kernel
from tickstep.estimators.allocator.ledger import Records

PRESENCE = np.dtype(
    [
        ("count", np.int64),  # orders in which the pool was sent something
        ("slow", np.float64),
        ("fast", np.float64),
        ("fast_weight", np.float64),
    ]
)

# Each rate trades following a change against noise.
_SLOW_RATE = 0.002
_FAST_RATE = 0.1
# The slow mean's rate while the fast one has all the weight, so that it can soon take over again.
_CATCH_UP_RATE = 0.02
# The chance per order that the better mean changes. Higher reacts sooner, and raises more false alarms.
_SWITCH_CHANCE = 1e-4
# No outcome is held impossible, so one fill cannot settle the weights and a mean never reaches zero.
_LEAST_CHANCE = 1e-4


def is_within_bounds(pools: Records) -> bool:
    chances = np.array([pools["slow"], pools["fast"], pools["fast_weight"]])
    return bool((chances > 0).all() and (chances < 1).all() and (pools["count"] >= 0).all())


def presence_prior(pool_count: int) -> Records:
    pools = np.zeros(pool_count, PRESENCE)
    pools["slow"] = pools["fast"] = 1 - _LEAST_CHANCE
    pools["fast_weight"] = 0.5
    return pools


@inlined
def rate_after(rate: float, elapsed: float) -> float:
    """A fading mean's rate when its last datum is `elapsed` orders old: `rate` at 1, and rising to 1."""
    return rate * elapsed / (1 + rate * (elapsed - 1))


@inlined
def chance_present(pool: Any) -> float:
    chance: float = pool.slow + pool.fast_weight * (pool.fast - pool.slow)
    return chance


@kernel
def learn_presence(pool: Any, was_present: bool, elapsed: float) -> None:
    """`elapsed` counts the orders since the pool last answered."""
    mixed = chance_present(pool)
    pool.fast_weight *= pool.fast / mixed if was_present else (1 - pool.fast) / (1 - mixed)
    pool.fast_weight += min(_SWITCH_CHANCE * elapsed, 0.5) * (1 - 2 * pool.fast_weight)

    pool.count += 1
    outcome = 1 - _LEAST_CHANCE if was_present else _LEAST_CHANCE
    mean_rate = 1 / (pool.count + 1)
    fast_rate = rate_after(_FAST_RATE, elapsed)
    slow_rate = max(_SLOW_RATE, _CATCH_UP_RATE * pool.fast_weight)
    pool.fast += max(fast_rate, mean_rate) * (outcome - pool.fast)
    pool.slow += max(slow_rate, mean_rate) * (outcome - pool.slow)
