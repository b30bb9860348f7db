"""How much a pool holds when it has anything.

log(D / V) is taken to be logistic, with a width s and a centre that is linear in four features:

    1, the order's relative size, the relative size of recent orders, and the pool's recent surprises

A partial fill shows D, and a full one shows only that D is at least what was sent. Either takes one
Newton-type step up the censored log-likelihood, with the gain matrix of a Kalman filter:

    coefficients += P · features · score / (s² + information · featuresᵀ P features)

The scores are bounded, so no single fill, however wild, moves a belief far.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tickstep.approximation.compiling import inlined, kernel
from tickstep.approximation.projections import clip
from tickstep.estimators.allocator.ledger import Records
from tickstep.estimators.allocator.presence import rate_after

# Indexes into `coefficients` and `covariance`, in the order of the features.
LEVEL, PER_SIZE, PER_RECENT_SIZE, PER_BURST = range(4)
_FEATURES = 4

DEPTH = np.dtype(
    [
        ("count", np.int64),  # orders in which the pool filled something
        ("coefficients", np.float64, (_FEATURES,)),
        ("covariance", np.float64, (_FEATURES, _FEATURES)),  # P
        ("width", np.float64),  # s
        ("burst", np.float64),  # the fast mean of the surprises, in log units
        ("drift", np.float64),  # a slower mean of the surprises, in standard deviations
        ("streak", np.float64),  # minus the log of the chance of the current run of full fills
        ("offset", np.float64),  # in widths: corrects the centre so that full fills come as often as expected
    ]
)

# The prior: an even share of the order, give or take a factor e, and slopes of 0 give or take a half.
_LEVEL_VARIANCE, _SLOPE_VARIANCE = 1.0, 0.25
_FIRST_WIDTH, _FIRST_WIDTH_WEIGHT = 0.25, 10
# The variance a coefficient gains per fill, in s². More follows slow change, and adds noise.
_WANDER = 3e-5
# Each rate trades following a change against noise.
_BURST_RATE, _DRIFT_RATE, _WIDTH_RATE, _OFFSET_RATE = 0.2, 0.05, 0.01, 0.02
# A drift past this, nearly 4 times its noise, reopens the level. Lower reacts sooner, and to mere bursts.
_DRIFT_ALARM = 0.6
# So does a run of full fills with a chance below e⁻⁷. The drift misses it where full fills are the rule.
_STREAK_ALARM = 7.0
# How much of the short-lived terms a decision acts on. 1 suits instant feedback, and 0 very late feedback.
_SHORT_LIVED_TRUST = 0.7
# A change of rebates moves what pools are sent, so each level gains this variance, in s². More fits the new
# quantities sooner, and forgets more.
_DOUBT_ON_CHANGE = 0.1
# A pool that joins starts with the others' slopes, and this much of the usual doubt about them.
_BORROWED_DOUBT = 0.3

# Bounds that keep a belief within reach of the data, whatever came before.
_LEVELS = (-16.0, 6.0)
_SLOPES = (-1.5, 1.5)
_WIDTHS = (0.05, 2.0)
_OFFSETS = (-2.0, 2.0)
# Bounds on what one fill can count for.
_WIDTH_SCORES = (-3.0, 5.0)
_MOST_DEVIATIONS = 2.0
_LONGEST_LEAP = 5.0  # in log units
_LEAST_EXPECTED = 0.5  # so that a streak takes at least ten fills
_LEAST_INFORMATION = 0.01


def is_within_bounds(pools: Records) -> bool:
    coefficients = pools["coefficients"]
    bounded = (
        (pools["count"], (0, math.inf)),
        (coefficients[:, LEVEL], _LEVELS),
        (coefficients[:, LEVEL + 1 :], _SLOPES),
        (pools["width"], _WIDTHS),
        (pools["offset"], _OFFSETS),
        (pools["burst"], (-4 * _WIDTHS[1], 4 * _WIDTHS[1])),
    )
    return all(((low <= values) & (values <= high)).all() for values, (low, high) in bounded)


def depth_prior(pool_count: int) -> Records:
    pools = np.zeros(pool_count, DEPTH)
    pools["coefficients"][:, LEVEL] = -math.log(pool_count)
    pools["covariance"] = np.diag([_LEVEL_VARIANCE] + [_SLOPE_VARIANCE] * (_FEATURES - 1))
    pools["width"] = _FIRST_WIDTH
    return pools


def allow_for_new_rebates(pools: Records, joins: NDArray[np.bool_], before: Records) -> None:
    """`pools` have the beliefs that they had `before`, or the prior for one that joins."""
    variances = pools["covariance"][:, LEVEL, LEVEL]
    variances += np.clip(_LEVEL_VARIANCE - variances, 0, _DOUBT_ON_CHANGE * pools["width"] ** 2)
    known = before[before["count"] > 0]
    if joins.any() and len(known):
        pools["offset"] = 0  # it corrects the curve near what was sent, and a newcomer takes some of that
        pools["coefficients"][joins, LEVEL + 1 :] = known["coefficients"][:, LEVEL + 1 :].mean(axis=0)
        pools["covariance"][joins, LEVEL + 1 :, LEVEL + 1 :] *= _BORROWED_DOUBT


@inlined
def _centre(pool: Any, size: float, recent_size: float, trust: float) -> float:
    of = pool.coefficients
    short_lived = of[PER_RECENT_SIZE] * recent_size + of[PER_BURST] * pool.burst
    centre: float = of[LEVEL] + of[PER_SIZE] * size + trust * short_lived
    return centre


@kernel
def log_median(pool: Any, size: float, recent_size: float) -> float:
    """The median of log(D / V) that decisions rest on."""
    median: float = _centre(pool, size, recent_size, _SHORT_LIVED_TRUST) + pool.offset * pool.width
    return median


@inlined
def _logistic(z: float) -> float:
    return 1 / (1 + math.exp(-z))


class Fill(NamedTuple):
    """One pool's answer to one order."""

    size: float  # the order's relative size
    recent_size: float
    log_sent: float  # this and the next are the logs of shares of the order
    log_filled: float
    is_full: bool
    elapsed: float  # the orders since the pool last answered


@kernel
def learn_depth(pool: Any, fill: Fill) -> None:
    size, recent_size, log_sent, log_filled, is_full, elapsed = fill
    width = pool.width
    # The paper's own step, on the indicator of a full fill. It holds where the logistic shape does not.
    expected_full = _logistic((log_median(pool, size, recent_size) - log_sent) / width)
    pool.offset = clip(pool.offset + _OFFSET_RATE * (is_full - expected_full), _OFFSETS[0], _OFFSETS[1])

    centre = _centre(pool, size, recent_size, 1.0)
    z = (log_filled - centre) / width
    score = _logistic(z) if is_full else 2 * _logistic(z) - 1
    # Fisher's information on the centre, for a logistic variable censored at what was sent.
    censored = _logistic((centre - log_sent) / width)
    information = (1 - censored * censored * censored) / 3

    deviations = score / math.sqrt(information + _LEAST_INFORMATION)
    deviations = clip(deviations, -_MOST_DEVIATIONS, _MOST_DEVIATIONS)
    pool.drift += rate_after(_DRIFT_RATE, elapsed) * (deviations - pool.drift)
    pool.streak = pool.streak - math.log(max(expected_full, _LEAST_EXPECTED)) if is_full else 0.0
    _allow_for_change(pool, log_filled - centre)
    _newton_step(pool, (1.0, size, recent_size, pool.burst), score, information)

    # An uncensored score has a slope of 1/3, so this is the surprise in log units.
    pool.burst += _BURST_RATE * (3 * score * width - pool.burst)
    pool.count += 1
    width_score = clip(z * score - (not is_full), _WIDTH_SCORES[0], _WIDTH_SCORES[1])
    width_rate = max(_WIDTH_RATE, 1 / (pool.count + _FIRST_WIDTH_WEIGHT))
    pool.width = clip(width * math.exp(width_rate * width_score), _WIDTHS[0], _WIDTHS[1])


@inlined
def _allow_for_change(pool: Any, surprise: float) -> None:
    """Keep the gains from dying out, and raise the level's when the fills say that it has moved."""
    drift_alarm = clip(abs(pool.drift) - _DRIFT_ALARM, 0.0, 1.0)
    streak_alarm = clip(pool.streak / _STREAK_ALARM - 1, 0.0, 1.0)
    if surprise * pool.drift > 0:
        # Once surprises run one way, their size is believed too. Bounded steps would take too many fills.
        pool.coefficients[LEVEL] += drift_alarm * clip(surprise, -_LONGEST_LEAP, _LONGEST_LEAP)
    unit = pool.width * pool.width
    _widen(pool, LEVEL, (_WANDER + drift_alarm + streak_alarm) * unit, _LEVEL_VARIANCE)
    for slope in range(LEVEL + 1, _FEATURES):
        _widen(pool, slope, _WANDER * unit, _SLOPE_VARIANCE)


@inlined
def _widen(pool: Any, coefficient: int, variance: float, most: float) -> None:
    room = most - pool.covariance[coefficient, coefficient]
    pool.covariance[coefficient, coefficient] += clip(room, 0.0, variance)


@inlined
def _newton_step(
    pool: Any, features: tuple[float, float, float, float], score: float, information: float
) -> None:
    covariance, width = pool.covariance, pool.width
    gains, doubt = np.empty(_FEATURES), 0.0
    for row in range(_FEATURES):
        gains[row] = 0.0
        for column in range(_FEATURES):
            gains[row] += covariance[row, column] * features[column]
        doubt += gains[row] * features[row]
    # A fill thought impossible has next to no expected information, and would take a boundless step.
    scale = 1 / (width * width + doubt * max(information, score * score / 2))
    for row in range(_FEATURES):
        low, high = _LEVELS if row == LEVEL else _SLOPES
        pool.coefficients[row] = clip(pool.coefficients[row] + gains[row] * score * width * scale, low, high)
        for column in range(_FEATURES):
            covariance[row, column] -= gains[row] * gains[column] * information * scale


@kernel
def carry_over(pool: Any, was_seen: bool, size_shift: float) -> None:
    """After every order: an unseen burst fades, and the level makes up for a new typical order size."""
    if not was_seen:
        pool.burst *= 1 - _BURST_RATE
    level = pool.coefficients[LEVEL] + pool.coefficients[PER_SIZE] * size_shift
    pool.coefficients[LEVEL] = clip(level, _LEVELS[0], _LEVELS[1])
