"""The compiled tree against brute force."""

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

import setvalued as sv
from tests.sets.catalogue import true_distances

SHAPES = {
    "uniform": lambda rng, shape: rng.random(shape),
    "lattice": lambda rng, shape: rng.integers(0, 4, shape) * 1.0,
    "outlier": lambda rng, shape: np.vstack([rng.random(shape), np.full(shape[1], 1e12)]),
    "nested": lambda rng, shape: rng.normal(size=shape) * 2.0 ** -rng.integers(0, 200, (shape[0], 1)),
    "line": lambda rng, shape: np.sort(rng.random((shape[0], 1)), axis=0) * np.ones(shape[1]),
    "far": lambda rng, shape: rng.random(shape) + 1e9,
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("dim", [1, 2, 3, 7, 40])
def test_clouds(shape, dim):
    rng = np.random.default_rng(dim)
    X, Y = SHAPES[shape](rng, (700, dim)), SHAPES[shape](rng, (900, dim))
    table = cdist(X, Y)
    assert_allclose(sv.PointCloud(Y).distance(X), table.min(axis=1), rtol=1e-14)
    assert_allclose(sv.gap(X, Y), table.min(axis=1).max(), rtol=1e-14)
    assert_allclose(sv.hausdorff(X, Y), max(table.min(axis=0).max(), table.min(axis=1).max()), rtol=1e-14)


@pytest.mark.parametrize(
    ("own", "other"), [(1e200, 1e200), (1e-200, 1e-200), (1e200, 1), (1, 1e-200), (1e-200, 1)]
)
def test_squares_neither_overflow_nor_underflow(own, other):
    X, Y = np.random.default_rng(0).random((2, 800, 2))
    unit = max(own, other)
    expected = cdist(X * (own / unit), Y * (other / unit)).min(axis=1) * unit
    assert_allclose(sv.PointCloud(Y * other).distance(X * own), expected, rtol=1e-11)
    assert_allclose(sv.gap(X * own, Y * other), expected.max(), rtol=1e-11)


def test_boxes_and_segments():
    rng = np.random.default_rng(0)
    points = rng.uniform(-5, 65, (2000, 2))
    cover = sv.BoxCover(0, 1, rng.integers(0, 60, (400, 2)), 0.3)
    scribble = sv.Region(shapely.LineString(30 + np.cumsum(rng.normal(size=(500, 2)), axis=0)))
    for X in (cover, scribble):
        expected = true_distances(X, points)
        assert_allclose(X.distance(points), expected, atol=1e-13)
        assert sv.gap(points, X) == pytest.approx(expected.max())
