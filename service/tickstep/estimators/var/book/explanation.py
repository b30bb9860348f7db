"""Where a book's risk is, and what a move in prices would cost it."""

import math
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
from tickstep.estimators.var.plan import Plan
from tickstep.runtime.kind import Floats, Integers, State
from tickstep.runtime.times import MISSING, format_times

_WORST, _TINY = 10, 1e-300
# A period's weight is a blend of a quick decay, which sees a change in the market, and a slow, steady one.
_QUICK_DECAY, _SLOW_DECAY, _SLOW_SHARE = 0.97, 0.997, 0.7
# The rates of running means of a position's absolute loss and the book's, and the periods that seed them.
_OWN_RATE, _BOOK_RATE, _FIRST_PERIODS = 0.03, 0.06, 30


@kernel
def _scenarios(plan: int, state: NDArray[np.uint8]) -> tuple[Floats, Floats, Integers]:
    """The book's losses and each position's, oldest first, and the rows of the ring that they are from."""
    t = at_work(room(), plan, state.ctypes.data)
    quantities = positions_of(t)["quantity"]
    count = usable_periods(t, quantities)
    each, rows = np.zeros((count, t["symbols"])), np.empty(count, np.int64)
    for at in range(count):
        rows[at] = row_of(t, count - 1 - at)
    return scenario_losses(t, quantities, count, 0.0, each), each, rows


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
def _covariances(each: Floats, factors: Floats) -> Floats:
    """Of each position with the book, in today's market, up to a common factor. It spoils `each`.

    Past losses are first moved a quarter of the way, in logarithms, to the position's volatility today. More
    would follow the market closer, and be noisier. A period then weighs less the wilder the book was in it,
    so that one crash does not decide the shares for a year.

    These are loops, since BLAS does not fix the bits.
    """
    count, symbols = each.shape
    sizes, first = np.zeros(symbols), min(count, _FIRST_PERIODS)
    for at in range(first):
        for symbol in range(symbols):
            sizes[symbol] += abs(each[at, symbol]) / factors[at] / first
    for at in range(count):
        for symbol in range(symbols):
            loss = each[at, symbol] / factors[at]
            sizes[symbol] += _OWN_RATE * (abs(loss) - sizes[symbol])
            each[at, symbol] = loss / math.sqrt(math.sqrt(max(sizes[symbol], _TINY)))
    losses, size = np.zeros(count), 0.0
    for symbol in range(symbols):
        sizes[symbol] = math.sqrt(math.sqrt(sizes[symbol]))
    for at in range(count):
        for symbol in range(symbols):
            losses[at] += each[at, symbol] * sizes[symbol]
        size += abs(losses[at]) / first if at < first else 0.0
    covariances = np.zeros(symbols)
    for at in range(count):
        size += _BOOK_RATE * (abs(losses[at]) - size)
        age = float(count - 1 - at)
        weight = (1 - _SLOW_SHARE) * (1 - _QUICK_DECAY) * _QUICK_DECAY**age
        weight += _SLOW_SHARE * (1 - _SLOW_DECAY) * _SLOW_DECAY**age
        weight *= losses[at] / max(math.hypot(size, losses[at]), _TINY)
        for symbol in range(symbols):
            covariances[symbol] += weight * each[at, symbol] * sizes[symbol]
    return covariances


def _shares(state: State, each: Floats, losses: Floats, factors: Floats, values: Floats) -> Floats:
    """Of the book's risk. They sum to 1, unless it holds nothing."""
    # The other methods describe one fixed distribution, of which every period says as much.
    weights = _covariances(each, factors) if "forecast" in state else (each * losses[:, None]).sum(axis=0)
    if not weights.sum() > 0:  # no move yet says where the risk is
        weights = np.abs(values) if values.any() else np.abs(state["positions"]["quantity"])
    shares: Floats = weights / weights.sum() if weights.any() else weights
    return shares


def explain(
    plan: Plan,
    state: State,
    packed: NDArray[np.uint8],
    held: Mapping[str, int],
    estimate: Mapping[str, Any] | None,
    shocks: Floats | None,
) -> dict[str, Any]:
    """`held` gives each position's place among the symbols, and `shocks` a fraction for every symbol."""
    last = state["quotes"]["last"].copy()
    values = _valued(plan.address, packed, last, last)[1]
    losses, each, rows = _scenarios(plan.address, packed)
    spans = state["spans"][rows]
    shares = _shares(state, each, losses, spans["factor"].copy(), values)

    is_priced, rates = state["quotes"]["heard"] != 0, plan.instruments["rate"]
    columns: dict[str, Any] = {
        "quantity": state["positions"]["quantity"].tolist(),
        "price": _or_null(last, is_priced),
        "value": _or_null(values, is_priced & ((rates < 0) | is_priced[rates])),
    }
    as_of = np.where(spans["origin"] == UNDATED, MISSING, spans["as_of"])
    newest = state["clock"]["as_of"] if state["period"]["has_clock"][0] else np.append(MISSING, as_of)[-1:]
    answer: dict[str, Any] = {"as_of": format_times(newest)[0]}
    for field in ("var", "cvar"):
        answer[field] = estimate and estimate[field]
        columns[field] = (shares * estimate[field] + 0.0).tolist() if estimate else [None] * len(last)
    answer |= {"value": float(values.sum()), "gross": float(np.abs(values).sum())}
    if shocks is not None:
        shocked = _valued(plan.address, packed, last, last * (1 + shocks))[0]
        answer["shock_loss"], columns["shock_loss"] = float(shocked.sum()), shocked.tolist()
    answer["positions"] = {
        symbol: {field: column[index] for field, column in columns.items()} for symbol, index in held.items()
    }
    worst = np.argsort(-losses, kind="stable")[:_WORST]
    answer["worst"] = [
        {"as_of": time, "loss": loss + 0.0}
        for time, loss in zip(format_times(as_of[worst]), losses[worst].tolist(), strict=True)
    ]
    return answer


def _or_null(numbers: Floats, is_known: NDArray[np.bool_]) -> list[float | None]:
    return [
        number if known else None for number, known in zip(numbers.tolist(), is_known.tolist(), strict=True)
    ]
