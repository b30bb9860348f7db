"""The one way to a tracker's method, whichever it is, and the limit on what it says."""

import math
from typing import Any

from tickstep.approximation.compiling import piece
from tickstep.estimators.var.handle import (
    FORECAST,
    STATIONARY,
    blocks_of,
    book_of,
    first_losses_of,
    ledger_of,
    model_of,
    paper_of,
    season_of,
    stationary_of,
    tail_of,
    total_of,
)
from tickstep.estimators.var.methods import forecast, paper, stationary
from tickstep.estimators.var.methods.first_guess import FIRST_LOSSES
from tickstep.runtime.kind import Floats

# An event's alert clears after this many losses.
EVENT_LOSSES = 20


@piece
def size_of(t: Any) -> float:
    """What the method's answers are multiplied by: 0 for a flat book."""
    if not t["is_book"]:
        return 1.0
    return 0.0 if book_of(t)["is_flat"] else float(book_of(t)["size"])


@piece
def risk_of(t: Any) -> tuple[float, float]:
    """VaR and CVaR, or NaN while there is nothing to say. Adding 0.0 keeps a flat book from −0.0."""
    if t["method"] == FORECAST:
        own = model_of(t).forecast[0]
        var, cvar, is_ready = own["var"], own["cvar"], own["count"] >= FIRST_LOSSES
    elif t["method"] == STATIONARY:
        fixed = stationary_of(t)[0]
        var, cvar, is_ready = fixed["var"], fixed["cvar"], fixed["count"] >= FIRST_LOSSES
    else:
        printed = paper_of(t)[0]
        var, cvar, is_ready = printed["var"], printed["cvar"], printed["count"] > 0
    size = size_of(t) if is_ready else math.nan
    return var * size + 0.0, cvar * size + 0.0


@piece
def learn_untimed(t: Any, trace: Floats) -> None:
    """For the methods that take no notice of time. Writes VaR and CVaR into each row, and learns its loss."""
    if t["method"] == STATIONARY:
        stationary.advance(tail_of(t), stationary_of(t), first_losses_of(t), total_of(t), blocks_of(t), trace)
    else:
        terms = t["schedule"]
        paper.advance(t["tail"][0], (terms[0], terms[1], terms[2]), paper_of(t), trace)


@piece
def learn_timed(t: Any, loss: float, starts: int, ends: int) -> float:
    """For `forecast`, with times by the wall clock. Returns the factor for that time of day."""
    return forecast.learn(tail_of(t), model_of(t), season_of(t), loss, starts, ends)


@piece
def aim(t: Any, starts: int, ends: int) -> None:
    """Make VaR that of a loss between those times by the wall clock, of which the end may be UNTIMED."""
    if t["method"] == FORECAST:
        forecast.aim(tail_of(t), model_of(t), season_of(t), starts, ends)


@piece
def check_limit(t: Any, var: float, time: int) -> None:
    ledger, is_over = ledger_of(t), var > t["limit"]
    if is_over and not ledger["is_over"]:
        ledger["over_since"] = time
    ledger["is_over"] = is_over
