"""The classes of innovation in Laruelle and Pagès (2011), sections 3, 4 and 5.3.

>>> take = Ar1(coefficient=0.9).open(seed=1)
>>> take(1000).shape  # and the next call goes on from there
(1000, 1)
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator
from scipy import stats

from tickstep.approximation.sequences import DIMENSIONS
from tickstep.problems import Invalid
from tickstep.simulation import paths
from tickstep.simulation.laws import Floats, Law, Mixture

Take = Callable[[int], Floats]
"""Gives the next values, [count, columns]. How they are split between calls does not change them."""

# These keep every value, and its square, far inside a float's range and the service's limit.
Number = Annotated[float, Field(ge=-1e12, le=1e12)]
Positive = Annotated[float, Field(ge=1e-12, le=1e12)]
Noise = Annotated[float, Field(ge=0, le=1e12)]


class Source(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @abstractmethod
    def open(self, seed: int = 0, columns: int = 1) -> Take:
        """Start `columns` independent copies of the source."""

    @abstractmethod
    def long_run_law(self) -> Law:
        """The law ν that the averages of one column converge to."""


class _Quantiles(Source):
    """location + scale × the quantile of `law` at a point of (0, 1)."""

    law: Literal["normal", "uniform", "student", "lognormal", "exponential"] = "uniform"
    location: Number = 0.0
    scale: Positive = 1.0
    degrees: float = Field(4.0, gt=2, le=1e6)

    @model_validator(mode="after")
    def _degrees_are_students(self) -> Self:
        if "degrees" in self.model_fields_set and self.law != "student":
            raise ValueError(f"only the student law has degrees, and the law is {self.law}")
        return self

    def long_run_law(self) -> Any:
        families: dict[str, tuple[Any, ...]] = {
            "normal": (stats.norm,),
            "uniform": (stats.uniform,),
            "student": (stats.t, self.degrees),
            "lognormal": (stats.lognorm, 1.0),
            "exponential": (stats.expon,),
        }
        family, *shape = families[self.law]
        return family(*shape, loc=self.location, scale=self.scale)


class Iid(_Quantiles):
    law: Literal["normal", "uniform", "student", "lognormal", "exponential"] = "normal"

    def open(self, seed: int = 0, columns: int = 1) -> Take:
        random, law = np.random.default_rng(seed), self.long_run_law()
        # A draw of exactly 0 has no finite quantile.
        return lambda count: law.ppf(np.maximum(random.random((count, columns)), 2.0**-54))


class Halton(_Quantiles):
    """A column is a coordinate of the points. They are not random, so the seed plays no part."""

    _is_sobol: ClassVar[bool] = False

    def open(self, seed: int = 0, columns: int = 1) -> Take:
        if columns > DIMENSIONS:
            name = type(self).__name__
            raise Invalid(f"{name} points have at most {DIMENSIONS} coordinates, and {columns} are needed")
        law, taken = self.long_run_law(), 0

        def take(count: int) -> Floats:
            nonlocal taken
            values: Floats = law.ppf(paths.low_discrepancy(self._is_sobol, taken + 1, count, columns))
            taken += count
            return values

        return take


class Sobol(Halton):
    _is_sobol: ClassVar[bool] = True


class Signal(Source):
    """Yₙ = mean + amplitude · sin(2πn / period) + deviation · Uₙ. The columns share the signal."""

    mean: Number = 0.0
    amplitude: Noise = 1.0
    period: int = Field(100, ge=1, le=10_000)
    deviation: Noise = 1.0

    def open(self, seed: int = 0, columns: int = 1) -> Take:
        random, cycle, taken = np.random.default_rng(seed), self._cycle(), 0

        def take(count: int) -> Floats:
            nonlocal taken
            signal = cycle[(taken + 1 + np.arange(count)) % self.period, np.newaxis]
            taken += count
            return signal + self.deviation * random.standard_normal((count, columns))

        return take

    def long_run_law(self) -> Law:
        return Mixture(np.full(self.period, 1 / self.period), self._cycle(), self.deviation)

    def _cycle(self) -> Floats:
        return self.mean + self.amplitude * np.sin(2 * np.pi * np.arange(self.period) / self.period)


class Ar1(Source):
    """A stationary Gaussian AR(1), which mixes geometrically. `deviation` is that of the values."""

    coefficient: float = Field(0.9, gt=-1, lt=1)
    mean: Number = 0.0
    deviation: Positive = 1.0

    def open(self, seed: int = 0, columns: int = 1) -> Take:
        random = np.random.default_rng(seed)
        last, shock = random.standard_normal(columns), math.sqrt(1 - self.coefficient**2)

        def take(count: int) -> Floats:
            shocks = shock * random.standard_normal((count, columns))
            return self.mean + self.deviation * paths.autoregression(last, shocks, self.coefficient)

        return take

    def long_run_law(self) -> Law:
        return stats.norm(self.mean, self.deviation)


class Markov(Source):
    """A finite chain, started from its invariant law. It gives its state's value, plus any noise."""

    transitions: list[list[Annotated[float, Field(ge=0, le=1)]]] = Field(
        [[0.9, 0.1, 0.0], [0.2, 0.7, 0.1], [0.1, 0.3, 0.6]], min_length=1
    )
    values: list[Number] | None = None  # 0, 1, 2… if missing
    deviation: Noise = 0.0

    @model_validator(mode="after")
    def _is_a_chain(self) -> Self:
        states = len(self.transitions)
        for number, row in enumerate(self.transitions, 1):
            if len(row) != states:
                raise ValueError(f"transitions must be square: {states} rows, but {len(row)} in row {number}")
            if abs(sum(row) - 1) > 1e-6:
                raise ValueError(f"each row of transitions must sum to 1; row {number} sums to {sum(row):g}")
        if self.values is not None and len(self.values) != states:
            raise ValueError(f"the chain has {states} states, but {len(self.values)} values")
        if np.linalg.matrix_rank(self._balance()) < states:
            raise ValueError("transitions split the states into groups that never meet: no one long-run law")
        return self

    def open(self, seed: int = 0, columns: int = 1) -> Take:
        moves, noise = np.random.default_rng(seed).spawn(2)
        law, cumulative = self.long_run_law(), np.cumsum(self._matrix(), axis=1)
        last = moves.choice(len(law.weights), columns, p=law.weights)

        def take(count: int) -> Floats:
            states = paths.chain(last, moves.random((count, columns)), cumulative)
            return law.centres[states] + self.deviation * noise.standard_normal((count, columns))

        return take

    def long_run_law(self) -> Mixture:
        states = len(self.transitions)
        weights = np.linalg.lstsq(self._balance(), np.append(np.zeros(states), 1.0))[0].clip(0)
        centres = np.array(self.values or range(states), np.float64)
        return Mixture(weights / weights.sum(), centres, self.deviation)

    def _matrix(self) -> Floats:
        matrix: Floats = self.transitions / np.sum(self.transitions, axis=1, keepdims=True)
        return matrix

    def _balance(self) -> Floats:
        """The left side of νP − ν = 0 and Σν = 1."""
        states = len(self.transitions)
        return np.vstack([self._matrix().T - np.eye(states), np.ones(states)])


class _EulerScheme(Source):
    """A mean-reverting diffusion, sampled with the steps first_step / n^step_exponent."""

    _is_cir: ClassVar[bool]

    speed: Positive = 1.0
    mean: Number = 0.0
    volatility: Positive = 1.0
    start: Number | None = None  # the mean if missing
    first_step: Positive | None = None  # 1, or 1 / speed if that is less
    step_exponent: float = Field(1 / 3, gt=0, lt=1)

    @model_validator(mode="after")
    def _is_stable(self) -> Self:
        if self.first_step and self.speed * self.first_step > 2:
            product = self.speed * self.first_step
            raise ValueError(f"speed × first step is {product:g}; above 2 the scheme blows up")
        return self

    def open(self, seed: int = 0, columns: int = 1) -> Take:
        random, taken = np.random.default_rng(seed), 0
        last = np.full(columns, self.mean if self.start is None else self.start)
        first_step = self.first_step or min(1.0, 1 / self.speed)

        def take(count: int) -> Floats:
            nonlocal taken
            steps = first_step / (taken + 1.0 + np.arange(count)) ** self.step_exponent
            taken += count
            normals = random.standard_normal((count, columns))
            path = paths.euler(last, normals, steps, self.speed, self.mean, self.volatility, self._is_cir)
            # The scheme dips below zero where the process cannot. Taking |y| there would bias averages up.
            return np.maximum(path, 0) if self._is_cir else path

        return take


class OrnsteinUhlenbeck(_EulerScheme):
    """dY = speed (mean − Y) dt + volatility dW."""

    _is_cir: ClassVar[bool] = False

    def long_run_law(self) -> Law:
        return stats.norm(self.mean, self.volatility / math.sqrt(2 * self.speed))


class Cir(_EulerScheme):
    """dY = speed (mean − Y) dt + volatility √|Y| dW, given as max(Y, 0). The defaults are the paper's."""

    _is_cir: ClassVar[bool] = True

    mean: Positive = 1.0
    volatility: Positive = 1.5
    start: Noise | None = None

    def long_run_law(self) -> Law:
        scale = self.volatility**2 / (2 * self.speed)
        return stats.gamma(self.mean / scale, scale=scale)


SOURCES: dict[str, type[Source]] = {
    "iid": Iid,
    "halton": Halton,
    "sobol": Sobol,
    "signal": Signal,
    "ar1": Ar1,
    "markov": Markov,
    "cir": Cir,
    "ou": OrnsteinUhlenbeck,
}
