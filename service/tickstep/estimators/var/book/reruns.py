"""Runs `forecast` again, over what the book as it stands would have lost in the kept periods.

A rerun of the very same book does not quite give the live VaR, since the live tracker has seen more, and at
the prices of the time. Left alone, that gap would swamp a small trade, and a small hedge could seem to add
risk. So the old book is rerun too, and the gap is carried over as far as the two books are alike.
"""

import math
from typing import Any

import numpy as np

from tickstep.approximation.compiling import piece
from tickstep.estimators.var.book.moves import LARGEST_LOSS, kept_periods, row_of
from tickstep.estimators.var.handle import FORECAST, book_of, model_of, span_of, tail_of
from tickstep.estimators.var.methods import forecast
from tickstep.estimators.var.methods.first_guess import FIRST_LOSSES
from tickstep.runtime.kind import Floats

# With fewer kept periods, a rerun would know less of the tail than the tracker already does.
FEWEST_TO_RERUN = 250
# At this correlation of their losses, nothing of the old book is carried over. Lower is smoother, and leaves
# more of the old book in the new one's VaR.
_UNLIKE = 0.9


@piece
def scale(t: Any, factor: float) -> None:
    book = book_of(t)
    book["size"] = min(max(book["size"] * factor, 1 / LARGEST_LOSS), LARGEST_LOSS)


@piece
def fewest_to_mend(t: Any) -> int:
    """For a rerun that mends the same book: a young tracker has little more to lose than the kept periods."""
    count = model_of(t).forecast[0]["count"] if t["method"] == FORECAST else 0
    return int(max(min(count // 2, FEWEST_TO_RERUN), FIRST_LOSSES))


@piece
def _likeness(new: Floats, old: Floats) -> float:
    """From 0 to 1, over the periods that both have. They end together."""
    count = min(len(new), len(old))
    if count < FIRST_LOSSES or 2 * count < len(new):
        return 0.0
    products = new_squares = old_squares = 0.0
    for age in range(1, count + 1):
        one, other = new[len(new) - age], old[len(old) - age]
        products, new_squares, old_squares = (
            products + one * other,
            new_squares + one**2,
            old_squares + other**2,
        )
    spread = math.sqrt(new_squares) * math.sqrt(old_squares)
    return min(max((products / spread - _UNLIKE) / (1 - _UNLIKE), 0.0), 1.0) if spread > 0 else 0.0


@piece
def relearn(t: Any, losses: Floats) -> None:
    factors = np.empty(len(losses))
    for at in range(len(losses)):
        factors[at] = span_of(t, row_of(t, len(losses) - 1 - at))["factor"]
    forecast.relearn(tail_of(t), model_of(t), losses, factors)
    book_of(t)["size"] = 1.0


@piece
def _standing(t: Any) -> tuple[float, float, float, float]:
    """The scale in money, or 0 if there is none, and the drift, the quantile and the excess in scales."""
    own, moves = model_of(t).forecast[0], model_of(t).volatility[0]
    if own["count"] < FIRST_LOSSES or moves["scale"] <= 0 or own["excess"] <= 0:
        return 0.0, 0.0, 0.0, 0.0
    return (
        moves["scale"] * book_of(t)["size"],
        moves["drift"] / moves["scale"],
        own["quantile"],
        own["excess"],
    )


@piece
def rerun(t: Any, fewest: int, losses: Floats, old_losses: Floats) -> bool:
    """Over the modelled book's `kept_losses`, if the method is `forecast` and there are that many.

    `old_losses` are those of the book that the tracker has learnt, or empty to forget that book.
    """
    has_moved = False
    for loss in losses:
        has_moved |= loss != 0
    if t["method"] != FORECAST or len(losses) < fewest or not has_moved:
        return False
    likeness, live = _likeness(losses, old_losses), _standing(t)
    if likeness > 0:
        relearn(t, old_losses[max(len(old_losses) - kept_periods(t), 0) :])
    old = _standing(t)
    relearn(t, losses)
    if likeness > 0 and min(live[0], old[0], _standing(t)[0]) > 0:
        own, moves = model_of(t).forecast[0], model_of(t).volatility[0]
        scale(t, (live[0] / old[0]) ** likeness)
        shift = likeness * (live[1] - old[1]) * moves["scale"]
        moves["drift"], moves["mean"] = moves["drift"] + shift, moves["mean"] + shift
        own["quantile"] += likeness * (live[2] - old[2])
        own["excess"] *= (live[3] / old[3]) ** likeness
    return True
