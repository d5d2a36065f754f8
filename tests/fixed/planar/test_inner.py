"""Inner polygons against closed forms in fractions, with no allowance for rounding."""

from fractions import Fraction

import numpy as np
import pytest
import shapely

import setvalued as sv
from setvalued._fixed.planar.words import Equilibria, powers
from setvalued._geometry.polygons.sweep import PlaneMaps

exact = np.vectorize(Fraction, otypes=[object])
TRIANGLE = np.array([[0, 0], [1, 0.3], [0.2, 0.9]])
SLOW_OR_FAR = [(0.999, 0), (0.5, 1e9), (0.999, 1e6), (0.9, -1e8)]


def assert_between(found, corners):
    """The convex polygon with these anticlockwise corners holds `inner`, which nearly fills it."""
    assert found.inner.geometry.geom_type == "Polygon"
    points = exact(shapely.get_coordinates(found.inner.geometry))
    for start, end in zip(corners, np.roll(corners, -1, axis=0), strict=True):
        (dx, dy), offsets = end - start, points - start
        assert (dx * offsets[:, 1] - dy * offsets[:, 0]).min() >= 0
    assert found.inner.distance(corners.astype(float)).max() <= found.error <= 1e-2


@pytest.mark.parametrize(("rate", "offset"), SLOW_OR_FAR)
def test_homotheties_fill_the_triangle_of_their_centres(rate, offset):
    rates = rate - np.arange(3) * (1 - rate) / 3
    B = (1 - rates[:, None]) * (TRIANGLE + offset)
    found = sv.fix_region(sv.Packet(rates[:, None, None] * np.eye(2), B), tol=1e-2, time_limit=np.inf)
    assert_between(found, exact(B) / (1 - exact(rates))[:, None])


@pytest.mark.parametrize(("rate", "offset"), SLOW_OR_FAR)
def test_one_diagonal_matrix_with_a_box_fills_a_box(rate, offset):
    rates = np.array([rate, 1 - 3 * (1 - rate) / 2])
    lower, upper = (1 - rates) * offset, (1 - rates) * (offset + 1)
    J = sv.Packet.product([np.diag(rates)], sv.Box(lower, upper))
    (x0, y0), (x1, y1) = exact([lower, upper]) / (1 - exact(rates))
    found = sv.fix_region(J, tol=1e-2, time_limit=np.inf)
    assert_between(found, np.array([[x0, y0], [x1, y0], [x1, y1], [x0, y1]]))


def test_a_needle_too_thin_to_shave_keeps_only_its_outline():
    B = (np.array([[0, 0], [1, 0], [0, 1e-5]]) + 1e9) * [[0.5], [0.75], [0.25]]
    rates = np.array([0.5, 0.25, 0.75])
    found = sv.fix_region(sv.Packet(rates[:, None, None] * np.eye(2), B), tol=1e-2, time_limit=np.inf)
    corners = exact(B) / (1 - exact(rates))[:, None]
    assert found.inner.distance(corners.astype(float)).max() <= found.error <= 1e-2
    solid = [part for part in shapely.get_parts(found.inner.geometry) if part.area]
    for x, y in exact(shapely.get_coordinates(solid)) - corners[0]:
        assert min(x, y) >= 0
        assert x / (corners[1, 0] - corners[0, 0]) + y / (corners[2, 1] - corners[0, 1]) <= 1


def test_powers_of_a_word_are_rounded_once():
    maps = PlaneMaps(np.array([[[0.999, 0.3], [0, 0.998]], [[0.9, 0], [0.01, 0.7]]]), np.eye(2) / 3)
    first, second = (exact(np.vstack([np.c_[A, b], [0, 0, 1]])) for A, b in zip(*maps, strict=True))
    product = second @ first
    for A, b in powers(maps, [(0, 1)], 16):
        assert np.array_equal(np.c_[A[0], b[0]], product[:2].astype(float))
        product = product @ product


def test_powers_of_an_equilibrium_are_those_of_an_exact_mean():
    maps = PlaneMaps(np.array([[[0.9, 0.3], [0, 0.8]], [[0.9, 0], [0.01, 0.7]]]), np.eye(2) / 3)
    first, second = (exact(np.vstack([np.c_[A, b], [0, 0, 1]])) for A, b in zip(*maps, strict=True))
    equilibria = Equilibria(maps)
    mean = first + Fraction(equilibria._shares[3000]) * (second - first)
    for power in equilibria.powers(3000, 16):
        assert np.array_equal(np.c_[power.A[0], power.b[0]], mean[:2].astype(float))
        assert power.fixed_points()[0] == pytest.approx(equilibria.points[3000])
        mean = mean @ mean
