"""What both methods do with a quote: take its spots, check that it can be met, and write the trace."""

import math
from typing import Any

import numpy as np

from tickstep.approximation.compiling import kernel
from tickstep.approximation.schedules import Schedule
from tickstep.estimators.correlation.adaptive import take_quote as take_adaptively
from tickstep.estimators.correlation.config import CorrelationConfig
from tickstep.estimators.correlation.contract import Contract, price_at_end, sensitivity
from tickstep.estimators.correlation.messages import Quote
from tickstep.estimators.correlation.paper import take_quote as take_as_printed
from tickstep.estimators.correlation.points import SEQUENCES, Draws
from tickstep.problems import BadDatum, Invalid, quoted
from tickstep.runtime.kind import Batch, Estimator, Floats, State, Steps, TraceColumn

# A quote pins the correlation down if a unit of it moves the price by this share of the larger spot.
_LEAST_SENSITIVITY = 0.01
# A quote may lie beyond the attainable range by this share of the larger spot, which is rounding.
_ROUNDING = 1e-6
_ALL_TAKEN = -1

_SEARCH = np.dtype(
    [
        ("correlation", "f8"),
        ("theta", "f8"),  # `paper` only
        ("draws", "i8"),  # the position in the sequence
        ("steady_draws", "i8"),  # `adaptive` only: those since the quote or a spot last moved
        ("price", "f8"),
        ("spot_1", "f8"),
        ("spot_2", "f8"),
    ]
)


class Search(Estimator):
    forms = (Quote,)
    trace = (TraceColumn("price"), TraceColumn("correlation"))
    averaging_rate = 1.0  # the draws are its own, independent or of low discrepancy: above 1/2 is enough

    def __init__(self, config: CorrelationConfig) -> None:
        self._config = config
        self.draws_per_datum = config.draws_per_quote
        first, second = (volatility * math.sqrt(config.maturity) for volatility in config.volatilities)
        self._terms = (first, second, config.strike * math.exp(-config.rate * config.maturity))
        draws = (SEQUENCES.index(config.draws), config.seed, config.draws_per_quote)
        self._settings = (
            config.method == "paper",
            (config.schedule or Schedule()).terms(),
            draws,
            self._terms,
        )

    def start(self) -> State:
        search = np.zeros(1, _SEARCH)
        search["spot_1"], search["spot_2"] = self._config.spots
        if self._config.start is not None:
            search["theta"], search["correlation"] = self._config.start, math.cos(self._config.start)
        return {"search": search}

    def advance(self, state: State, batch: Batch) -> Steps:
        prices, trace = batch.columns["price"], np.empty((len(batch.times), 2))
        row = _advance(*self._settings, state["search"], prices, batch.columns["spots"], trace)
        if row != _ALL_TAKEN:
            contract = self._contract(state)
            low, high = (price_at_end(contract, end) for end in (1.0, -1.0))
            raise BadDatum(
                row,
                f"price: no correlation gives {quoted(prices[row])}; with spots {contract[0]:.8g} and "
                f"{contract[1]:.8g} the attainable range is {low:.8g} (at a correlation of 1) to "
                f"{high:.8g} (at -1)",
            )
        return Steps(trace)

    def estimate(self, state: State) -> dict[str, Any] | None:
        search = state["search"][0]
        if search["draws"] == 0:
            return None
        correlation = float(search["correlation"])
        slope = sensitivity(self._contract(state), correlation)
        is_pinned = slope >= _LEAST_SENSITIVITY
        estimate: dict[str, Any] = {
            "correlation": correlation,
            "pinned_down": is_pinned,
            "sensitivity": slope,
        }
        if not is_pinned:
            estimate["warning"] = (
                "the quote does not pin the correlation down: a unit of correlation moves the price by "
                f"less than {_LEAST_SENSITIVITY:.0%} of the larger spot"
            )
        return estimate

    def check_state(self, state: State) -> None:
        search = state["search"][0]
        if not 0 <= search["steady_draws"] <= search["draws"] < 2**51:
            raise Invalid("state: expected 0 ≤ steady_draws ≤ draws < 2^51")
        if not (abs(search["correlation"]) <= 1 and search["spot_1"] > 0 and search["spot_2"] > 0):
            raise Invalid("state: expected a correlation from -1 to 1 and spots above 0")

    def _contract(self, state: State) -> Contract:
        search = state["search"][0]
        return (float(search["spot_1"]), float(search["spot_2"]), *self._terms)


@kernel
def _advance(
    is_paper: bool,
    schedule: tuple[float, float, float],
    draws: Draws,
    terms: tuple[float, float, float],
    searches: Any,
    prices: Floats,
    spots: Floats,
    trace: Floats,
) -> int:
    """Returns the row of a quote that cannot be met, with its spots left in the state, or _ALL_TAKEN."""
    state = searches[0]
    for row in range(len(prices)):
        price, before = prices[row], (state["price"], state["spot_1"], state["spot_2"])
        trace[row, 0] = state["price"] = price
        trace[row, 1] = state["correlation"] if state["draws"] else math.nan
        if not math.isnan(spots[row, 0]):
            state["spot_1"], state["spot_2"] = spots[row, 0], spots[row, 1]
        contract = (state["spot_1"], state["spot_2"], terms[0], terms[1], terms[2])
        if state["draws"] == 0 or before != (price, contract[0], contract[1]):
            state["steady_draws"] = 0
            margin = _ROUNDING * max(contract[0], contract[1])
            low, high = price_at_end(contract, 1.0), price_at_end(contract, -1.0)
            if not max(low - margin, 0.0) <= price <= high + margin:
                return row
        if is_paper:
            take_as_printed(schedule, draws, contract, price, state)
        else:
            take_adaptively(draws, contract, price, state)
    return _ALL_TAKEN
