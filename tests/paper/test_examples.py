"""The paper's worked examples."""

import numpy as np
import pytest

import setvalued as sv
from setvalued import examples
from setvalued.testing import assert_subset


def test_the_inclusion_is_strict_in_example_1():
    J, point = examples.example_1(), [5 / 3, 3 / 2]
    implicit, fixed = sv.implicit_set(J, tol=1e-4), sv.fix(J, tol=0.005)
    assert_subset(implicit.inner, fixed.outer)
    # The point is one vertex's image of the other's fixed point, so it lies in the fixed set.
    np.testing.assert_allclose(J.A[1] @ [4 / 3, 2] + 1, point)
    assert fixed.outer.contains(point)
    weight = np.linspace(0, 1, 100_001)
    distance = np.hypot(4 / (3 - weight) - point[0], 4 / (2 + weight) - point[1]).min()
    assert distance == pytest.approx(0.0295376, abs=1e-7)
    assert distance - 1e-4 <= implicit.outer.distance(point) <= distance
    with pytest.raises(AssertionError, match="not inside"):
        assert_subset(fixed.inner, implicit.outer, tol=0.02)


def test_heavy_ball_has_implicit_derivatives_and_no_fixed_set():
    J = examples.heavy_ball()
    M1, M2 = J.A
    np.testing.assert_array_equal(M1 @ M1 @ M2 @ M2, np.array([[36, 0], [27, 9]]) / -32)
    with pytest.raises(sv.NotContractiveError):
        sv.fix(J)
    assert sv.implicit_set(J, tol=0.01).outer.contains([[1, 1], [4, 4]]).all()
