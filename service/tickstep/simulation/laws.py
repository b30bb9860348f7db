"""The long-run law of a source, from which exact answers are worked out."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import integrate, optimize, special

Floats = NDArray[np.float64]


class Law(Protocol):
    """The part of a frozen scipy distribution that we use."""

    def cdf(self, x: Any, /) -> Any: ...
    def mean(self) -> Any: ...
    def std(self) -> Any: ...


@dataclass(frozen=True)
class Mixture:
    """One of the `centres`, chosen by `weights`, plus normal noise. With no noise it is a finite law."""

    weights: Floats
    centres: Floats
    deviation: float

    def cdf(self, x: Any, /) -> Any:
        total = np.zeros(np.shape(x))
        for weight, centre in zip(self.weights, self.centres, strict=True):
            total += weight * (special.ndtr((x - centre) / self.deviation) if self.deviation else x >= centre)
        return total

    def mean(self) -> float:
        return float(self.weights @ self.centres)

    def std(self) -> float:
        return float(np.sqrt(self.weights @ (self.centres - self.mean()) ** 2 + self.deviation**2))


def ranks(law: Law, values: Floats, random: np.random.Generator) -> Floats:
    """Each value's place in the law, uniform on [0, 1] in the long run. Ties are broken at random."""
    places: Floats = law.cdf(values)
    if isinstance(law, Mixture) and not law.deviation:
        places -= random.random(values.shape) * (places - law.cdf(np.nextafter(values, -np.inf)))
    return places


def var_and_cvar(law: Law, level: float) -> tuple[float, float]:
    """The quantile at `level` of a continuous law, and the mean beyond it."""
    # No quantile is further from the mean than this (Chebyshev).
    mean, reach = law.mean(), law.std() / np.sqrt(min(level, 1 - level))
    var = float(optimize.brentq(lambda x: law.cdf(x) - level, mean - reach, mean + reach))
    excess, _ = integrate.quad(lambda x: float(1 - law.cdf(x)), var, np.inf)
    return var, var + excess / (1 - level)
