"""The draws of a search: points of the unit square, addressed by position."""

from tickstep.approximation.compiling import inlined
from tickstep.approximation.draws import uniform
from tickstep.approximation.sequences import halton, sobol

SEQUENCES = ("sobol", "halton", "random")

Draws = tuple[int, int, int]
"""An index into SEQUENCES, the seed, and the draws per quote."""


@inlined
def coordinate(draws: Draws, index: int, dimension: int) -> float:
    """Of the point `index`, from 1. It is strictly between 0 and 1."""
    sequence, seed, _ = draws
    if sequence == 0:
        return sobol(index, dimension)
    if sequence == 1:
        return halton(index, dimension)
    return uniform(seed, 2 * index + dimension)
