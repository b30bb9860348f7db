"""A source's values in the form of datum that an estimator takes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from tickstep.problems import Invalid
from tickstep.simulation import paths
from tickstep.simulation.innovations import Source
from tickstep.simulation.laws import Floats, ranks
from tickstep_client.dataframes import followed_symbols

Columns = dict[str, Any]
TakeData = Callable[[int], Columns]
"""Gives the data of the source's next steps, as columns."""

_FIRST_PRICE = 100.0
_MOVE = 0.01  # of a log price, per standard deviation of the source
_PRICE_MEMORY = 0.999  # below 1, so that an endless stream neither overflows nor reaches zero
_SUCCESS_RATES = (0.6, 0.5)  # the first arm's, and every other's
_MEDIAN_ORDER = 10_000
_SIZE_SPREAD = 0.5  # of the log of an order, or of a pool's size
_LIQUIDITY = 0.8  # of all the pools together, per unit of order: the paper's shortage setting
_CORRELATIONS = (-0.55, -0.45)


class KindNotInstalled(Invalid):
    """So the form of its datum is not known."""


@dataclass(frozen=True)
class Simulation:
    """A seeded source. Each method starts it afresh, and gives one datum per step unless it says so."""

    source: Source
    seed: int = 0

    def numbers(self, fields: Mapping[str, Sequence[str] | None]) -> TakeData:
        """The values as they are, a column to each field, or to each of a field's names."""
        take = self.source.open(self.seed, sum(len(names or [None]) for names in fields.values()))

        def take_data(count: int) -> Columns:
            columns = iter(take(count).T)
            return {
                field: {name: next(columns) for name in names} if names else next(columns)
                for field, names in fields.items()
            }

        return take_data

    def productivity(self) -> TakeData:
        take = self.source.open(self.seed)
        return lambda count: {"productivity": np.maximum(take(count)[:, 0], 0)}

    def prices(self, symbols: Sequence[str] = ()) -> TakeData:
        """Prices whose log returns are the standardised values. A step has a tick for each symbol."""
        law, last = self.source.long_run_law(), np.zeros(len(symbols) or 1)
        take, mean, deviation = self.source.open(self.seed, len(last)), law.mean(), law.std() or 1.0

        def take_data(count: int) -> Columns:
            levels = paths.autoregression(last, _MOVE * (take(count) - mean) / deviation, _PRICE_MEMORY)
            # A source that starts far from its long-run law must not overflow the price.
            prices = _FIRST_PRICE * np.exp(levels.ravel().clip(-50, 50))
            return {"symbol": list(symbols) * count, "price": prices} if symbols else {"price": prices}

        return take_data

    def rewards(self, arms: Sequence[str]) -> TakeData:
        """Wins and losses with the source's memory. The first arm is the best."""
        take, rates = self._ranks(len(arms)), np.array(success_rates(len(arms)))
        return lambda count: {"rewards": dict(zip(arms, (1.0 * (take(count) < rates)).T, strict=True))}

    def orders(self, pools: Sequence[str]) -> TakeData:
        """Lognormal orders, and pools that together hold less than an order on average."""
        take = self._ranks(1 + len(pools))

        def take_data(count: int) -> Columns:
            sizes = _MEDIAN_ORDER * np.exp(_SIZE_SPREAD * special.ndtri(take(count).clip(1e-9, 1 - 1e-9)))
            available = np.round(sizes[:, 1:] * _LIQUIDITY / len(pools))
            return {"volume": sizes[:, 0].round(), "available": dict(zip(pools, available.T, strict=True))}

        return take_data

    def quotes(self, contract: Mapping[str, Any]) -> TakeData:
        """The best-of call's exact price, at a correlation that the source moves around the paper's."""
        from tickstep.estimators.correlation.exact import exact_price

        take, (low, high) = self._ranks(1), _CORRELATIONS
        return lambda count: {"price": exact_price(contract, low + (high - low) * take(count)[:, 0])}

    def for_config(self, config: Mapping[str, Any], field: str | None = None) -> TakeData:
        """`config` is as a document shows it. `field` is needed for a kind that is not installed here."""
        match config["kind"]:
            case "var" if config["input"] == "price":
                return self.prices(followed_symbols(config))
            case "var":
                return self.numbers({config["input"]: None})
            case "bandit":
                return self.rewards(config["arms"])
            case "allocator":
                return self.orders(list(config["rebates"]))
            case "capacity":
                return self.productivity()
            case "correlation":
                return self.quotes(config)
        return self.numbers({field: None} if field else _required_numbers(config))

    def for_field(self, field: str, columns: int | None = None) -> TakeData:
        """The form that has this field, for so many series, arms or pools. They are named A, B and so on."""

        def names(default: int) -> list[str]:
            count = columns or default
            return [chr(ord("A") + index) if count <= 26 else f"N{index + 1}" for index in range(count)]

        several = names(1) if (columns or 1) > 1 else []
        match field:
            case "price":
                return self.prices(several)
            case "rewards":
                return self.rewards(names(2))
            case "available":
                return self.orders(names(4))
            case "productivity":
                if several:
                    raise Invalid("productivity is a single series")
                return self.productivity()
        return self.numbers({field: several})

    def _ranks(self, columns: int) -> Callable[[int], Floats]:
        take, law = self.source.open(self.seed, columns), self.source.long_run_law()
        ties = np.random.default_rng([self.seed, 1])
        return lambda count: ranks(law, take(count), ties)


def success_rates(arms: int) -> list[float]:
    """The long-run mean of each arm in `Simulation.rewards`."""
    best, other = _SUCCESS_RATES
    return [best] + [other] * (arms - 1)


def _required_numbers(config: Mapping[str, Any]) -> dict[str, Sequence[str] | None]:
    """What a kind of the user's own needs: the fields of its first form that is numbers alone."""
    from tickstep.estimators.registry import kinds, runner_for
    from tickstep.limits import Limits
    from tickstep.runtime.fields import fields_of

    if config["kind"] not in kinds():
        raise KindNotInstalled(f"the kind {config['kind']} is not installed here; name its datum's field")
    estimator = runner_for(dict(config), Limits(), is_stored=True).estimator
    for form in estimator.forms:
        required = {name: field.shape for name, field in fields_of(form).items() if field.required}
        if required and set(required.values()) <= {"number", "per_name"}:
            return {name: estimator.names.get(name) for name in required}
    raise Invalid(f"the kind {config['kind']} needs a label or a list in each datum, which no source gives")
