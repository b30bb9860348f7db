"""The best capacity in closed form, θ* = (β mean(y^α) / c)^(1/(1−β)), to check the recursions against."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import poch


def exact_capacity(config: Mapping[str, Any], productivity: ArrayLike) -> float:
    """For a `capacity` config, on these observations. A negative one counts as zero."""
    return _optimum(config, float(np.mean(np.maximum(productivity, 0.0) ** config["alpha"])))


def cir_capacity(config: Mapping[str, Any], speed: float, mean: float, volatility: float) -> float:
    """In the long run of dY = speed (mean − Y) dt + volatility √Y dW, whose law is then a Gamma."""
    scale = volatility**2 / (2 * speed)
    return _optimum(config, float(poch(mean / scale, config["alpha"])) * scale ** config["alpha"])


def _optimum(config: Mapping[str, Any], mean_output: float) -> float:
    return float((config["beta"] * mean_output / config["cost"]) ** (1 / (1 - config["beta"])))
