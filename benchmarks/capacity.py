"""The capacity against its closed form, and its interval's coverage: python -m benchmarks.capacity"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

import tickstep
from benchmarks.printing import print_table
from tickstep.estimators.capacity.exact import cir_capacity, exact_capacity
from tickstep.simulation.innovations import Ar1, Cir

CONFIG = {"kind": "capacity", "alpha": 0.8, "beta": 0.7, "cost": 0.5}
RUNS = 1000


class World(NamedTuple):
    sample: Callable[[int, int], np.ndarray]  # of a seed and a count
    optimum: float


def lognormal(coefficient: float, deviation: float) -> World:
    """The log of productivity is a stationary AR(1)."""
    source = Ar1(coefficient=coefficient, deviation=deviation)
    typical = math.exp(CONFIG["alpha"] * deviation**2 / 2)  # its power alpha is the mean of y^alpha
    return World(
        lambda seed, count: np.exp(source.open(seed)(count)[:, 0]), exact_capacity(CONFIG, [typical])
    )


def cir(volatility: float) -> World:
    source = Cir(speed=1.0, mean=1.0, volatility=volatility)
    return World(lambda seed, count: source.open(seed)(count)[:, 0], cir_capacity(CONFIG, 1, 1, volatility))


WORLDS = {
    "independent": lognormal(0.0, 0.5),
    "independent, heavy tail": lognormal(0.0, 2.0),
    "AR(1) at 0.9": lognormal(0.9, 0.5),
    "AR(1) at 0.99": lognormal(0.99, 0.5),
    "CIR, σ = 1": cir(1.0),
    "CIR, σ = 1.5 (the paper's)": cir(1.5),
}


def coverage(world: World, count: int, runs: int = RUNS) -> tuple[float, float]:
    """The share of intervals that hold the optimum, and the median of high / low."""
    samples = (world.sample(seed, count) for seed in range(runs))
    low, high = np.array([tickstep.replay(CONFIG, sample).estimate["interval"] for sample in samples]).T
    return float(np.mean((low <= world.optimum) & (world.optimum <= high))), float(np.median(high / low))


def _errors(runs: int = 50) -> Iterator[list[object]]:
    samples = [WORLDS["CIR, σ = 1.5 (the paper's)"].sample(seed, 10**5) for seed in range(runs)]
    for method in ("adaptive", "paper"):
        row: list[object] = [method]
        for unit in (1e-6, 1.0, 1e9):
            found = [
                tickstep.replay(CONFIG | {"method": method}, y * unit).estimate["capacity"] for y in samples
            ]
            errors = np.abs(np.divide(found, [exact_capacity(CONFIG, y * unit) for y in samples]) - 1)
            row.append(f"{np.median(errors):.2g} ({errors.max():.2g})")
        yield row


def main() -> None:
    print_table(
        "Relative error against the closed form on the same 100,000 observations: median (largest)",
        ["method", "productivity × 1e-6", "× 1", "× 1e9"],
        _errors(),
    )
    counts = (100, 1000, 10_000, 100_000)
    print_table(
        f"Coverage of the 95% interval over {RUNS:,} runs (median of high / low)",
        ["world", *(f"n = {count:,}" for count in counts)],
        (
            [name, *("{:.1%} ({:.3g})".format(*coverage(world, count)) for count in counts)]
            for name, world in WORLDS.items()
        ),
    )


if __name__ == "__main__":
    main()
