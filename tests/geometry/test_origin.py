"""Compensated affine maps against rational arithmetic."""

import numpy as np
import pytest

from setvalued._geometry.origin import Origin
from tests.fixed.hull.checks import exact, random_maps


@pytest.mark.parametrize("p", [1, 3, 20])
@pytest.mark.parametrize("offset", [1, 1e8, 1e14])
def test_error_bounds_are_true_and_far_below_the_offset_s_rounding(p, offset):
    A, B = random_maps(p, p, 2, 0.9, m=2)
    point = offset * np.random.default_rng(0).normal(size=(p, 2))
    B += point - A @ point
    value, error = Origin.at(point).image(A, B, minus=Origin.at(point))
    assert (abs(exact(A) @ exact(point) + exact(B) - exact(point) - exact(value)) <= error).all()

    origin = Origin.of_mean(A, B)
    value, error = origin.image(A, B, minus=origin)
    place = exact(origin.centre) + exact(origin.shift)
    assert (abs(exact(A) @ place + exact(B) - place - exact(value)) <= error).all()
    assert error.max() < 1e-14 + 1e-19 * offset
