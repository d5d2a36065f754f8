"""Fixed sets whose support is known in closed form, and reference values."""

import itertools
from fractions import Fraction

import numpy as np
import pytest

import setvalued as sv
from tests.data import each_case

from .truth import rotation


def assert_encloses(found, lower, upper, tol):
    lower, upper = np.ravel(lower), np.ravel(upper)
    assert (found.outer.lower <= lower).all() and (upper <= found.outer.upper).all()
    assert (lower <= found.inner.lower).all() and (found.inner.upper <= upper).all()
    assert found.error <= tol


@each_case("fixed_sets.json")
def test_reference_support_values(case):
    J = sv.Packet(case["A"], case["B"], convex=case["convex"])
    found = sv.fix_support(J, case["directions"], tol=1e-6)
    assert (found.lower - 3e-7 <= case["support"]).all() and (case["support"] <= found.upper + 3e-7).all()
    assert (found.upper - found.lower <= 1e-6).all()


def test_the_first_example_of_the_paper():
    assert_encloses(sv.fix_box(sv.examples.example_1()), [Fraction(4, 3)] * 2, [2, 2], 1e-6)


@pytest.mark.parametrize("scale", [1e-300, 1e-9, 1.0, 1e9, 1e290])
def test_the_default_tolerance_follows_the_scale(scale):
    J = sv.Packet.from_interval([[-0.5]], [[0.5]], [scale], [2 * scale])
    assert_encloses(sv.fix_box(J), [-scale], [4 * scale], 1e-6 * scale)


@pytest.mark.parametrize("rate", [0.9, 0.999])
def test_a_rotation_does_not_wrap(rate):
    A, u = rate * rotation(np.pi / 4), np.array([1.0, 0.0])
    period = sum(np.abs(u @ np.linalg.matrix_power(A, k)).sum() for k in range(4))
    found = sv.fix_box(sv.Packet.product([A], sv.Box([-1, -1], [1, 1])), tol=1e-4)
    end = np.full(2, period / (1 - rate**4))
    assert_encloses(found, -end, end, 1e-4)


@pytest.mark.parametrize("a", [0.9, 0.9999])
def test_slow_rates_in_exact_arithmetic(a):
    assert_encloses(sv.fix_box(sv.Packet([[[a]], [[0.5]]], [[1], [-1]])), [-2], [1 / (1 - Fraction(a))], 1e-3)
    flipping = sv.Packet([[[-a]], [[0.5]]], [[1], [-1]])
    assert_encloses(sv.fix_box(flipping), [-2], [1 + 2 * Fraction(a)], 1e-3)


def test_nilpotent_matrices_of_large_norm():
    J = sv.Packet([[[0, 50], [0, 0]], [[0, -3], [0, 0]]], [[1, 2], [3, -1]])
    assert_encloses(sv.fix_box(J, tol=1e-8), [-49, -1], [101, 2], 1e-8)


def test_one_point():
    found = sv.fix_box(sv.Packet([np.eye(2) / 2, np.eye(2) / 4], [[1.5, -0.5], [2.25, -0.75]]))
    assert found.outer.contains([3, -1], tol=0) and found.error < 1e-13


def test_rows_that_no_offset_reaches_are_exactly_zero():
    found = sv.fix_box(sv.Packet([[[0.5, 0.25], [0, 0.5]]] * 2, [[1, 0], [2, 0]]), tol=1e-9)
    assert_encloses(found, [2, 0], [4, 0], 1e-9)
    assert found.outer.lower[1] == found.outer.upper[1] == 0
    assert sv.fix_box(sv.Packet([np.eye(3) / 2])).error == 0


def test_columns_share_one_word():
    # The set is the segment from (0, 0) to (2, −2), though each column alone fills an interval.
    J = sv.Packet([[[0.5]]] * 2, [[[0, 0]], [[1, -1]]])
    found = sv.fix_support(J, [[1, 1], [1, -1]], tol=1e-9)
    np.testing.assert_allclose([found.lower, found.upper], [[0, 4]] * 2, atol=1e-9)


def test_a_generator_of_rank_one_only_to_rounding():
    # Far from the origin, the rounding of its two factors is as large as the set itself.
    step = np.outer([0.1, 0.3], [0.7, -0.7 * (1 + 2e-16)])
    step[0, 0] = np.nextafter(step[0, 0], 1)
    J = sv.Packet.from_generators(np.zeros((2, 2)), [2.0**40] * 2, [step], None)
    outer = sv.fix_box(J, tol=1.0).outer
    for side, row in itertools.product((-1, 1), (0, 1)):
        (a, b), (c, d) = ([side * Fraction(entry) for entry in entries] for entries in step)
        point = 2**40 * np.array([1 - d + b, 1 - a + c]) / ((1 - a) * (1 - d) - b * c)
        assert outer.lower[row] <= point[row] <= outer.upper[row]


def test_two_vertices_far_from_the_origin_lose_only_the_spacing_of_doubles():
    J = sv.Packet([[[0.5]], [[0.875]]], [[5e8], [1.25e8 + 1]])
    assert_encloses(sv.fix_box(J, tol=1e-6), [1e9], [1e9 + 8], 1e-6)
