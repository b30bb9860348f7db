"""Low-discrepancy sequences addressed by position, so that a state only has to remember a counter."""

import math

import numpy as np

from tickstep.approximation.compiling import kernel

DIMENSIONS = 6

_PRIMES = np.array([2, 3, 5, 7, 11, 13])
_BITS = 52  # all that a float holds exactly; Sobol's points repeat after 2^52

# Joe and Kuo (2008), from the second dimension on: a primitive polynomial's bits, and the first numbers.
_POLYNOMIALS = [
    (0b11, [1]),
    (0b111, [1, 3]),
    (0b1011, [1, 3, 1]),
    (0b1101, [1, 1, 1]),
    (0b10011, [1, 1, 3, 3]),
]


def _direction_numbers(polynomial: int, first: list[int]) -> list[int]:
    degree = len(first)
    numbers = [number << (_BITS - 1 - bit) for bit, number in enumerate(first)]
    while len(numbers) < _BITS:
        number = numbers[-degree] >> degree
        for lag in range(1, degree + 1):
            number ^= numbers[-lag] * (polynomial >> (degree - lag) & 1)
        numbers.append(number)
    return numbers


_DIRECTIONS = np.array(
    [_direction_numbers(1, [1] * _BITS), *(_direction_numbers(*entry) for entry in _POLYNOMIALS)], np.int64
)


@kernel
def halton(index: int, dimension: int) -> float:
    """A coordinate of Halton's point `index`, from 1: its digits in the base 2, 3, 5… read backwards.

    It is strictly between 0 and 1, or NaN unless 0 ≤ dimension < DIMENSIONS.
    """
    if not 0 <= dimension < DIMENSIONS:
        return math.nan
    base = int(_PRIMES[dimension])
    mirrored, scale = 0.0, 1.0
    while index > 0:
        index, digit = divmod(index, base)
        mirrored = mirrored * base + digit
        scale *= base
    return mirrored / scale


@kernel
def sobol(index: int, dimension: int) -> float:
    """A coordinate of Sobol's point `index`, from 1, unscrambled and in the usual Gray-code order.

    It is strictly between 0 and 1, or NaN unless 0 ≤ dimension < DIMENSIONS.
    """
    if not 0 <= dimension < DIMENSIONS:
        return math.nan
    gray, word, bit = index ^ (index >> 1), 0, 0
    while gray > 0 and bit < _BITS:
        word ^= _DIRECTIONS[dimension, bit] * (gray & 1)
        gray >>= 1
        bit += 1
    return float(word) / 2.0**_BITS
