"""What each pool is believed to hold, and the step that one fill takes."""

import math
from typing import Any

import numpy as np

from tickstep.approximation.compiling import inlined, kernel
from tickstep.estimators.allocator.ledger import Records, is_full
from tickstep.estimators.kind import Floats

ORDER_SIZES = np.dtype([("count", np.int64), ("typical_log", np.float64)])
LIQUIDITY = np.dtype(
    [("idle", np.int64), ("presence", np.float64), ("level", np.float64), ("width", np.float64)]
)

GAIN = 0.05


def prior(pool_count: int) -> Records:
    pools = np.zeros(pool_count, LIQUIDITY)
    pools["presence"], pools["level"], pools["width"] = 1.0, -math.log(pool_count), 0.3
    return pools


@inlined
def relative_size(sizes: Records, volume: float) -> float:
    return 0.0


@inlined
def presence(pool: Any) -> float:
    return float(pool.presence)


@inlined
def log_median(pool: Any, size: float) -> float:
    return float(pool.level)


@kernel
def learn(pools: Records, sizes: Records, volume: float, sent: Floats, filled: Floats) -> None:
    for index in range(len(pools)):
        pool = pools[index]
        pool.idle += 1
        if sent[index] == 0:
            continue
        pool.idle = 0
        pool.presence += GAIN * ((filled[index] > 0) - pool.presence)
        if filled[index] > 0:
            z = (math.log(filled[index]) - math.log(volume) - pool.level) / pool.width
            below = 1 / (1 + math.exp(-z))
            pool.level += GAIN * (below if is_full(sent[index], filled[index]) else 2 * below - 1)
