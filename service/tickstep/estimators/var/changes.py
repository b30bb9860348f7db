"""Carries what a tracker has learnt over to another config."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from tickstep.approximation.compiling import kernel
from tickstep.estimators.var import breaches
from tickstep.estimators.var.book.moves import kept_rows, write_rows
from tickstep.estimators.var.calendar import wall_time
from tickstep.estimators.var.handle import (
    FORECAST,
    STATIONARY,
    at_work,
    blocks_of,
    ledger_of,
    model_of,
    paper_of,
    room,
    season_of,
    stationary_of,
    tail_of,
    total_of,
)
from tickstep.estimators.var.methods import forecast, stationary
from tickstep.estimators.var.methods.season import UNTIMED
from tickstep.estimators.var.parts import UNKNOWN
from tickstep.estimators.var.risk import aim, check_limit, risk_of
from tickstep.runtime.kind import State

_BY_SYMBOL = ("quotes", "tapes", "watches", "positions")


def copy_state(state: State, old: State, places: Sequence[int]) -> None:
    """`places` has each symbol's place among the old ones, or -1 for one that joins."""
    is_reshaped = "moves" in state and (
        list(places) != list(range(len(old["quotes"]))) or len(state["spans"]) != len(old["spans"])
    )
    for name in state:
        if not (is_reshaped and name in (*_BY_SYMBOL, "moves", "spans")):
            state[name][...] = old[name]
    if not is_reshaped:
        return
    source = np.array(places)
    joins = source < 0
    for name in _BY_SYMBOL:
        state[name][...] = old[name][source]
        state[name][joins] = 0
    state["watches"]["joined_at"][joins] = state["clock"]["as_of"]
    state["period"]["awaited"] = 0
    if not state["positions"]["modelled"].any():  # a flat book has dropped all that it last held
        state["positions"]["modelled"] = 1.0
    rows = kept_rows(old)
    moves = old["moves"][rows][:, source]
    moves[:, joins] = UNKNOWN
    write_rows(state, old["spans"][rows], moves)


def restart_backtest(state: State) -> None:
    for name, part in breaches.start().items():
        state[name][...] = part


@kernel
def move_level(plan: int, state: NDArray[np.uint8], old_tail: tuple[float, ...]) -> None:
    """Shift the method's tail by the logistic law, for it to learn the rest."""
    t = at_work(room(), plan, state.ctypes.data)
    if t["method"] == FORECAST:
        forecast.change_level(old_tail, tail_of(t), model_of(t), season_of(t))
    elif t["method"] == STATIONARY:
        stationary.change_level(old_tail, tail_of(t), stationary_of(t), total_of(t), blocks_of(t))
    else:
        paper_of(t)[0]["count"] = min(paper_of(t)[0]["count"], 1)  # its steps would be too small by now


@kernel
def refresh_losses(plan: int, state: NDArray[np.uint8]) -> None:
    """What `trades.refresh` is to a tracker of prices."""
    t = at_work(room(), plan, state.ctypes.data)
    ledger = ledger_of(t)
    aim(t, wall_time(t, ledger["latest"]) if ledger["has_latest"] else UNTIMED, UNTIMED)
    check_limit(t, risk_of(t)[0], ledger["latest"])
