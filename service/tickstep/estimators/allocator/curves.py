"""The best shares within bounds, where a pool's q-th unit earns worth / (1 + (q / median)^(1 / width))."""

import math
from typing import Any

import numpy as np

from tickstep.approximation.compiling import kernel
from tickstep.approximation.projections import clip
from tickstep.estimators.allocator.ledger import Records

# One pool in one order. Quantities are shares of that order.
CURVE = np.dtype(
    [
        ("worth", np.float64),  # of its first unit, from 0 to 1
        ("log_median", np.float64),
        ("width", np.float64),
        ("shift", np.float64),  # the part of `log_median` that fits the last unit sent, and not those before
        ("low", np.float64),  # if it is used, it gets from `low` to `high`
        ("high", np.float64),
        ("beyond", np.float64),  # its room above `high`, for an odd lot
        ("floor", np.float64),  # it gets at least this, if the order has enough
        ("rank", np.int64),  # its place in the queue of pools with a minimum, or -1
        ("is_owed", np.int64),  # whether it should be used, whatever it is worth
        ("is_used", np.int64),
        ("share", np.float64),
        ("plenty", np.float64),  # this and the next two are room for `solve` to work in
        ("scarce", np.float64),
        ("trial", np.float64),
    ]
)

# λ over the best pool's first unit is sought within ± this logit, in so many halvings. Each costs a log and
# an exp per pool; these leave λ within about 1%, and interpolation does the rest.
LOGIT_RANGE = 16.0
HALVINGS = 11

# A value is integrated from this many widths below the median to at most that many above, in an even number
# of steps. More steps cost time, and these leave it within about 0.1%.
_FIRST_Z, _LAST_Z, _STEPS = -8.0, 24.0, 32


@kernel
def solve(curves: Records, total: float) -> float:
    """Share `total` among the pools that are used, as far as they have room. Returns λ."""
    lows = floors = room = 0.0
    for index in range(len(curves)):
        pool = curves[index]
        pool.scarce = clip(pool.floor, pool.low, pool.high) if pool.is_used else 0.0
        pool.plenty = min(pool.high, total) if pool.is_used and pool.worth > 0 else pool.scarce
        lows += pool.low * pool.is_used
        floors += pool.scarce
        room += pool.plenty
    if floors >= total:
        for index in range(len(curves)):
            pool = curves[index]
            pool.plenty, pool.scarce = pool.scarce, pool.low * pool.is_used
        _blend(curves, total)
        return 1.0
    if room <= total:  # only now do pools that are worth nothing get more than they must
        for index in range(len(curves)):
            pool = curves[index]
            pool.scarce, pool.plenty = pool.plenty, min(pool.high, total) * pool.is_used
        _blend(curves, total)
        return 0.0
    logit, reach, marginal = 0.0, LOGIT_RANGE, 0.0
    for _ in range(HALVINGS):
        marginal, asked = 1 / (1 + math.exp(-logit)), 0.0
        for index in range(len(curves)):
            pool = curves[index]
            odds = pool.worth / marginal - 1 if pool.is_used else 0.0
            share = math.exp(pool.log_median + pool.width * math.log(odds)) if odds > 0 else 0.0
            pool.trial = clip(share, pool.scarce, pool.plenty)
            asked += pool.trial
        reach /= 2
        logit += reach if asked >= total else -reach
        for index in range(len(curves)):
            pool = curves[index]
            if asked >= total:
                pool.plenty = pool.trial
            else:
                pool.scarce = pool.trial
    _blend(curves, total)
    return marginal


@kernel
def _blend(curves: Records, total: float) -> None:
    """The shares between `scarce` and `plenty` whose sum is nearest to `total`."""
    scarce = plenty = 0.0
    for index in range(len(curves)):
        scarce += curves[index].scarce
        plenty += curves[index].plenty
    blend = clip((total - scarce) / (plenty - scarce), 0.0, 1.0) if plenty > scarce else 0.0
    for index in range(len(curves)):
        pool = curves[index]
        pool.share = pool.scarce + blend * (pool.plenty - pool.scarce)


@kernel
def value_of(pool: Any) -> float:
    """What all the units of its share are worth."""
    if pool.share <= 0:
        return 0.0
    value: float = _area(pool, pool.log_median, pool.share)
    return value if pool.low == 0 else value - _area(pool, pool.log_median, pool.low) + value_of_minimum(pool)


@kernel
def value_of_minimum(pool: Any) -> float:
    return _area(pool, pool.log_median - pool.shift, pool.low)


@kernel
def _area(pool: Any, log_median: float, share: float) -> float:
    """Under the curve up to `share`, by Simpson's rule over z = log(q / median) / width."""
    last = min((math.log(share) - log_median) / pool.width, _LAST_Z)
    value: float = pool.worth * share
    if last > _FIRST_Z:
        step = (last - _FIRST_Z) / _STEPS
        sure = math.exp(log_median + pool.width * _FIRST_Z)
        quantity, odds, area = sure, math.exp(_FIRST_Z), 0.0
        quantity_growth, odds_growth = math.exp(pool.width * step), math.exp(step)
        for point in range(_STEPS + 1):
            weight = 1 if point in (0, _STEPS) else 4 if point % 2 else 2
            area += weight * quantity / (1 + odds)
            quantity, odds = quantity * quantity_growth, odds * odds_growth
        value = pool.worth * (sure + area * pool.width * step / 3)
    return value
