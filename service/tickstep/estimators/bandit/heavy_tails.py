"""What `adaptive` does differently when it learns its range, which a few wild rewards then set.

Most rewards fill a sliver of such a range. So an arm's noise is judged against that of all the arms and not
against the range. All of an arm's rewards weigh the same, so that a rare large loss counts in full against
its mean. And one wild reward is not taken for a jump.
"""

from typing import Any

import numpy as np

from tickstep.approximation.compiling import kernel
from tickstep.approximation.projections import clip
from tickstep.estimators.bandit.evidence import FADING, PRIOR_SURPRISE, precision_of, weigh
from tickstep.estimators.bandit.regimes import expected_reward, squeeze_regimes
from tickstep.estimators.bandit.reward_range import share_of, widen

TALLY = np.dtype(
    [
        ("above", "f8"),  # fading Σ reward
        ("below", "f8"),  # fading Σ (1 − reward)
        ("precision", "f8"),  # the coin flips per reward in the arm's regimes
    ]
)

# Every arm is taken to have had one surprise of this many variances of all the arms' rewards. More is slower
# to trust an arm, or to give up on it.
_PRIOR_VARIANCES = 16.0
_LEAST_PRIOR = 1e-12
# As evidence of a jump, a reward counts for at most this many variances. More sees a large jump in fewer
# rewards, and mistakes more wild rewards for one.
_MOST_VARIANCES = 6.0


@kernel
def take_in(
    span: Any, tallies: Any, noise: Any, regimes: Any, arm: int, step: int, paid: float
) -> tuple[float, float, float, float]:
    """In place of `weigh`, for a reward in the user's units. Returns it as a share of the range, its worth,
    how much to heed it as evidence of a jump, and the prior surprise."""
    bottom, top = widen(span, paid)
    surprises = count = 0.0
    for each in range(len(tallies)):
        if top - bottom < 1:
            _squeeze(tallies[each], noise[each], bottom, top)
            squeeze_regimes(regimes[each], bottom, top, 1.0)
        surprises += noise[each].surprise
        count += tallies[each].above + tallies[each].below

    reward, tally = share_of(span, True, paid), tallies[arm]
    mean = expected_reward(regimes[arm]) if noise[arm].last_step > 0 else reward
    surprise = (reward - mean) ** 2
    # The range itself stands in for the variance until there are rewards enough to tell.
    variance = (surprises + surprise + PRIOR_SURPRISE / (count + 1)) / (count + 1)
    prior = clip(_PRIOR_VARIANCES * variance, _LEAST_PRIOR, PRIOR_SURPRISE)
    worth = weigh(noise[arm], step, reward, mean, prior)
    tally.above += reward - FADING * tally.above
    tally.below += 1 - reward - FADING * tally.below

    for each in range(len(tallies)):
        precision = precision_of(noise[each], prior)
        squeeze_regimes(regimes[each], 0.0, 1.0, precision / max(tallies[each].precision, 1.0))
        tallies[each].precision = precision
    most = _MOST_VARIANCES * mean * (1 - mean)
    return reward, worth, most / (worth * surprise) if worth * surprise > most else 1.0, prior


@kernel
def _squeeze(tally: Any, noise: Any, bottom: float, top: float) -> None:
    """Move an arm's past rewards from 0 to 1 onto `bottom` to `top`."""
    width, count = top - bottom, tally.above + tally.below
    noise.calm *= width * width
    noise.calm += bottom * (1 - top) * count + width * (bottom * tally.below + (1 - top) * tally.above)
    noise.surprise *= width * width
    noise.last_reward = bottom + width * noise.last_reward
    tally.above, tally.below = bottom * count + width * tally.above, (1 - top) * count + width * tally.below
