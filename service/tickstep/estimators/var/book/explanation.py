"""Where a book's risk is, and what a move in prices would cost it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tickstep.approximation.compiling import kernel
from tickstep.estimators.var.book.moves import row_of
from tickstep.estimators.var.book.scenarios import scenario_losses, usable_periods
from tickstep.estimators.var.book.valuation import unit_loss
from tickstep.estimators.var.handle import at_work, positions_of, room
from tickstep.estimators.var.parts import UNDATED
from tickstep.runtime.kind import Floats, Integers, State
from tickstep.runtime.times import MISSING, format_times

_WORST = 10
# A period weighs this much of the one after it. Higher is steadier, and slower to see a change in the market.
_DECAY = 0.99


@kernel
def _scenarios(plan: int, state: NDArray[np.uint8]) -> tuple[Floats, Floats, Integers]:
    """The book's losses and each position's, oldest first, and the rows of the ring that they are from."""
    t = at_work(room(), plan, state.ctypes.data)
    quantities = positions_of(t)["quantity"]
    count = usable_periods(t, quantities)
    each, rows = np.zeros((count, t["symbols"])), np.empty(count, np.int64)
    for at in range(count):
        rows[at] = row_of(t, count - 1 - at)
    return scenario_losses(t, quantities, count, each), each, rows


@kernel
def _valued(plan: int, state: NDArray[np.uint8], before: Floats, after: Floats) -> Floats:
    """Each position's loss between those prices, and its value after."""
    t = at_work(room(), plan, state.ctypes.data)
    valued = np.empty((2, t["symbols"]))
    for symbol in range(t["symbols"]):
        quantity, (loss, value) = positions_of(t)[symbol]["quantity"], unit_loss(t, symbol, before, after)
        valued[0, symbol], valued[1, symbol] = quantity * loss + 0.0, quantity * value + 0.0
    return valued


@kernel
def _covariances(each: Floats, losses: Floats, factors: Floats) -> Floats:
    """Of each position with the book, up to a common factor. A loop, since BLAS does not fix the bits."""
    largest = 0.0
    for loss in losses:
        largest = max(largest, abs(loss))
    covariances = np.zeros(each.shape[1])
    for at in range(len(losses) if largest > 0 else 0):
        weight = _DECAY ** float(len(losses) - at) * (losses[at] / largest) / factors[at] ** 2
        for symbol in range(each.shape[1]):
            covariances[symbol] += weight * each[at, symbol]
    return covariances


def explain(
    plan: int,
    state: State,
    packed: NDArray[np.uint8],
    held: Mapping[str, int],
    estimate: Mapping[str, Any] | None,
    shocks: Floats | None,
) -> dict[str, Any]:
    """`held` gives each position's place among the symbols, and `shocks` a fraction for every symbol."""
    last = state["quotes"]["last"].copy()
    values = _valued(plan, packed, last, last)[1]
    losses, each, rows = _scenarios(plan, packed)
    spans = state["spans"][rows]
    weights = _covariances(each, losses, spans["factor"].copy())
    if not weights.sum() > 0:  # no move yet says where the risk is
        weights = np.abs(values) if values.any() else np.abs(state["positions"]["quantity"])
    shares = weights / weights.sum() if weights.any() else weights

    is_priced = (state["quotes"]["heard"] != 0).tolist()
    columns: dict[str, Any] = {
        "quantity": state["positions"]["quantity"].tolist(),
        "price": [price if known else None for price, known in zip(last.tolist(), is_priced, strict=True)],
        "value": [value if known else None for value, known in zip(values.tolist(), is_priced, strict=True)],
    }
    answer: dict[str, Any] = {}
    for field in ("var", "cvar"):
        answer[field] = estimate and estimate[field]
        columns[field] = (shares * estimate[field] + 0.0).tolist() if estimate else [None] * len(last)
    answer |= {"value": float(values.sum()), "gross": float(np.abs(values).sum())}
    if shocks is not None:
        shocked = _valued(plan, packed, last, last * (1 + shocks))[0]
        answer["shock_loss"], columns["shock_loss"] = float(shocked.sum()), shocked.tolist()
    answer["positions"] = {
        symbol: {field: column[index] for field, column in columns.items()} for symbol, index in held.items()
    }
    worst = np.argsort(-losses, kind="stable")[:_WORST]
    as_of = format_times(np.where(spans["origin"] == UNDATED, MISSING, spans["as_of"])[worst])
    answer["worst"] = [
        {"as_of": time, "loss": loss + 0.0} for time, loss in zip(as_of, losses[worst].tolist(), strict=True)
    ]
    return answer
