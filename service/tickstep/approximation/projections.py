"""Projections, which keep an iterate within the set where it makes sense."""

from tickstep.approximation.compiling import kernel


@kernel
def clip(value: float, low: float, high: float) -> float:
    """The nearest point of [low, high]."""
    return low if value < low else high if value > high else value
