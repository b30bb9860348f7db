"""The implied correlation against the exact price of Stulz: python -m benchmarks.correlation"""

import math
import time
from collections.abc import Iterator

import numpy as np

import tickstep
from benchmarks.printing import print_table
from tickstep.estimators.correlation.exact import exact_correlation, exact_price

PAPER = {
    "kind": "correlation",
    "spots": [100.0, 100.0],
    "volatilities": [0.3, 0.3],
    "rate": 0.1,
    "maturity": 1.0,
    "strike": 100.0,
}
CORRELATIONS = np.linspace(-0.9, 0.9, 19)
SETTINGS = {
    "default": {},
    "halton": {"draws": "halton"},
    "random": {"draws": "random"},
    "32 draws per quote": {"draws_per_quote": 32},
    "paper, 256 draws per quote": {"method": "paper", "draws_per_quote": 256},
}


def true_sensitivity(config: dict, correlation: float) -> float:
    low, high = exact_price(config, [correlation + 1e-4, correlation - 1e-4])
    return (high - low) / 2e-4 / max(config["spots"])


def random_contracts(rng: np.random.Generator, count: int) -> Iterator[tuple[dict, float]]:
    """Each with a correlation to find."""

    def log_uniform(low: float, high: float) -> float:
        return math.exp(rng.uniform(math.log(low), math.log(high)))

    for _ in range(count):
        contract = {
            "spots": rng.permutation([100, log_uniform(50, 200)]).tolist(),
            "volatilities": [log_uniform(0.05, 1.5), log_uniform(0.05, 1.5)],
            "rate": rng.uniform(-0.02, 0.15),
            "maturity": log_uniform(0.02, 10),
            "strike": log_uniform(30, 300),
        }
        yield PAPER | contract, rng.uniform(-0.9, 0.9)


def after_each_quote(config: dict, data: object) -> np.ndarray:
    result = tickstep.replay(config, data)
    return np.append(result.trace["correlation"][1:], result.estimate["correlation"])


def fixed_quote_errors(config: dict, correlation: float) -> np.ndarray:
    """After 1 quote and after 100."""
    found = after_each_quote(config, np.full(100, exact_price(config, correlation)))
    return np.abs(found[[0, -1]] - correlation)


def moving_markets(rng: np.random.Generator, count: int = 500) -> dict[str, tuple[dict, np.ndarray]]:
    """Each market's quotes, and the correlation behind each quote."""
    drift = 0.9 * np.sin(np.arange(count) / 40)
    jumps = rng.uniform(-0.9, 0.9, count)
    spots = 100 * np.exp(np.cumsum(rng.normal(0, 0.003, (count, 2)), axis=0))
    prices = [
        float(exact_price(PAPER | {"spots": pair}, rho)) for pair, rho in zip(spots, drift, strict=True)
    ]
    return {
        "drifts": ({"price": exact_price(PAPER, drift)}, drift),
        "jumps at every quote": ({"price": exact_price(PAPER, jumps)}, jumps),
        "drifts, spots move": ({"price": prices, "spots": spots}, drift),
    }


def _fixed_quotes(contracts: list[tuple[dict, float]]) -> Iterator[list[object]]:
    for name, settings in SETTINGS.items():
        own = np.max([fixed_quote_errors(PAPER | settings, rho) for rho in CORRELATIONS], axis=0)
        others = np.max([fixed_quote_errors(config | settings, rho) for config, rho in contracts], axis=0)
        yield [name, *(f"{error:.2g}" for error in (*own, *others))]


def _flags(contracts: list[tuple[dict, float]]) -> Iterator[list[object]]:
    slopes = np.array([true_sensitivity(config, rho) for config, rho in contracts])
    quotes = [(config, np.full(3, exact_price(config, rho))) for config, rho in contracts]
    said = np.array([tickstep.replay(*quote).estimate["pinned_down"] for quote in quotes])
    for name, among in (("at least 0.01", slopes >= 0.01), ("below 0.01", slopes < 0.01)):
        yield [name, among.sum(), (among & said).sum(), (among & ~said).sum()]


def _seconds_per_quote() -> Iterator[list[object]]:
    prices = exact_price(PAPER, np.linspace(-0.9, 0.9, 500))
    ways = {
        "default": lambda: tickstep.replay(PAPER, prices),
        "Brent's method on the exact price, in numpy": lambda: [exact_correlation(PAPER, p) for p in prices],
    }
    for name, run in ways.items():
        started = time.process_time()
        run()
        yield [name, f"{(time.process_time() - started) / len(prices) * 1e6:.0f}"]


def main() -> None:
    contracts = list(random_contracts(np.random.default_rng(2026), 2000))
    pinned = [(config, rho) for config, rho in contracts if true_sensitivity(config, rho) >= 0.01]
    print_table(
        f"Largest error for a fixed quote: the paper's contract, and {len(pinned)} others",
        ["settings", "paper's, 1 quote", "paper's, 100 quotes", "others, 1 quote", "others, 100 quotes"],
        _fixed_quotes(pinned),
    )
    markets = moving_markets(np.random.default_rng(1))
    print_table(
        "Largest error straight after a quote that moved",
        ["settings", *markets],
        (
            [name]
            + [
                f"{abs(after_each_quote(PAPER | more, data) - rho).max():.2g}"
                for data, rho in markets.values()
            ]
            for name, more in SETTINGS.items()
        ),
    )
    print_table(
        "Whether the quote pins the correlation down",
        ["true sensitivity", "contracts", "said to", "said not to"],
        _flags(contracts),
    )
    print_table("Processor time", ["way", "µs per quote"], _seconds_per_quote())


if __name__ == "__main__":
    main()
