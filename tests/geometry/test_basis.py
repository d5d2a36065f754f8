"""Changes of basis in ball arithmetic, against rational arithmetic."""

import numpy as np
import pytest

from setvalued._core.balls import as_balls, to_fractions, to_rational
from setvalued._core.precision import working_precision
from setvalued._geometry.basis import BallBasis, contracting_axes, double_factors, in_basis
from tests.fixed.hull.checks import exact
from tests.fixed.hull.conditioned import companion


def test_each_entry_is_rounded_once():
    T = 1 / (1 + np.add.outer(np.arange(12), np.arange(12)))
    stack = np.random.default_rng(0).normal(size=(2, 12, 12))
    inverse = to_fractions(to_rational(T).inv())
    with working_precision(384):
        basis = BallBasis.of(as_balls(T))
        found = basis.matrices(stack), basis.points(stack), basis.directions(stack)
    truths = inverse @ exact(stack) @ exact(T), inverse @ exact(stack), exact(T.T) @ exact(stack)
    for (doubles, errors), truth in zip(found, truths, strict=True):
        assert (abs(exact(doubles) - truth) <= errors).all()
        assert (errors <= 3e-16 * np.abs(doubles)).all()


@pytest.mark.parametrize("poles", [[0.9999] * 2, [0.99] * 5, [0.5] * 20])
def test_nothing_swells_along_contracting_axes(poles):
    A = companion(*poles)
    with working_precision(384):
        factors = double_factors(contracting_axes([as_balls(A)]))
    (moved,) = in_basis(factors, lambda T, inverse: [inverse * as_balls(A) * T])
    assert np.linalg.norm(moved.doubles, 2) <= 1 + 1e-9


def test_what_has_no_basis():
    assert in_basis([np.ones((2, 2))], lambda T, inverse: [inverse]) is None
    with working_precision(384):
        assert contracting_axes([as_balls(companion(1, 1))]) is None
