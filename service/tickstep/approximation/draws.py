"""Random numbers addressed by position, so that a state only has to remember a counter."""

import numpy as np

from tickstep.approximation.compiling import kernel

_GOLDEN_GAMMA = np.uint64(0x9E3779B97F4A7C15)


@kernel
def _mix(word: np.uint64) -> np.uint64:
    """The finaliser of SplitMix64 (Steele, Lea and Flood, 2014)."""
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@kernel
def uniform(seed: int, position: int) -> float:
    """The draw at `position` of the stream `seed`, strictly between 0 and 1."""
    word = _mix(_mix(np.uint64(seed) + _GOLDEN_GAMMA) + np.uint64(position) * _GOLDEN_GAMMA)
    return (float(word >> np.uint64(12)) + 0.5) / 2.0**52
