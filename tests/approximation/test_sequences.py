"""Halton's and Sobol's points against scipy's."""

import math

import numpy as np
import pytest
from scipy.stats import qmc

from tickstep.approximation.sequences import DIMENSIONS, halton, sobol


def points(sequence, indexes):
    return np.array([[sequence(index, dimension) for dimension in range(DIMENSIONS)] for index in indexes])


@pytest.mark.parametrize(("sequence", "peer"), [(halton, qmc.Halton), (sobol, qmc.Sobol)])
@pytest.mark.parametrize("first", [1, 2**20 - 500])
def test_the_points_are_scipys(sequence, peer, first):
    expected = peer(DIMENSIONS, scramble=False).fast_forward(first).random(1024)
    np.testing.assert_allclose(points(sequence, range(first, first + 1024)), expected, atol=1e-15, rtol=0)


@pytest.mark.parametrize("sequence", [halton, sobol])
def test_far_points_stay_strictly_inside_the_cube(sequence):
    far = points(sequence, [base**power + shift for base, power in ((2, 51), (3, 32)) for shift in (-1, 0)])
    assert ((far > 0) & (far < 1)).all()


@pytest.mark.parametrize("sequence", [halton, sobol])
@pytest.mark.parametrize("dimension", [-1, DIMENSIONS])
def test_a_dimension_out_of_range_is_not_read(sequence, dimension):
    assert math.isnan(sequence(1, dimension))
