import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import setvalued as sv
from tests.sets.catalogue import make, true_distances

CONVEX = ["box", "flat_box", "polytope", "flat_polytope", "point"]


def directions(dim):
    return np.random.default_rng(0).normal(size=(200, dim))


@pytest.mark.parametrize("kind", ["cloud", *CONVEX])
@pytest.mark.parametrize("rows", [1, 2, 3, 5])
def test_linear_images_and_translates(kind, rows):
    X, M, shift = make(kind, 3, 0), directions(3)[:rows], np.array([1.0, -2, 3])
    for image in (M @ X, M.tolist() @ X):
        assert isinstance(image, sv.PointCloud if kind == "cloud" else sv.Polytope)
        assert_allclose(image.support(directions(rows)), X.support(directions(rows) @ M), atol=1e-13)
    for moved in (X + shift, shift + X, shift.tolist() + X):
        assert type(moved) is type(X)
        assert_allclose(
            moved.support(directions(3)), X.support(directions(3)) + directions(3) @ shift, atol=1e-13
        )


@pytest.mark.parametrize("dim", [1, 2, 3, 5])
def test_supports_add(dim):
    for first, second in [*itertools.product(CONVEX, CONVEX), ("cloud", "cloud"), ("cloud", "point")]:
        X, Y, u = make(first, dim, 1), make(second, dim, 2), directions(dim)
        assert_allclose((X + Y).support(u), X.support(u) + Y.support(u), atol=1e-13)


def test_repeated_sums_stay_small():
    square = sv.Polytope([[0, 0, 0], [1, 0, 1], [0, 1, 0], [1, 1, 1]])
    total = sum([square] * 40, start=square)
    assert sorted(total.vertices.tolist()) == sorted((41 * square.vertices).tolist())


def test_a_cloud_plus_a_convex_set_is_not_filled_in():
    cloud, box = make("cloud", 2, 0), sv.Box([0, 0], [0.25, 0.25])
    expected = true_distances(
        sv.BoxCover(0, 1 / 1024, cloud.points * 1024, 255 / 2048), directions(2) - 255 / 2048
    )
    assert_allclose((cloud + box).distance(directions(2)), expected, atol=1e-13)
    with pytest.raises(sv.InvalidInputError, match="not convex"):
        make("box", 3, 0) + make("cloud", 3, 0)


def test_images_of_a_box_with_too_many_corners():
    box, M = sv.Box(-np.ones(40), np.arange(40)), directions(40)[:2]
    assert_allclose((M @ box).support(directions(2)), box.support(directions(2) @ M))
    assert_array_equal((-2 * np.eye(40) @ box).lower, -2 * box.upper)
    with pytest.raises(sv.LimitError, match="corners"):
        directions(40)[:40] @ box


@pytest.mark.parametrize(
    ("operation", "cause"),
    [
        (lambda X: np.eye(3) @ X, r"shape \(k, 2\)"),
        (lambda X: X + np.ones(3), "have 2 and 3"),
        (lambda X: X + np.array([np.nan, 0]), "NaN"),
        (lambda X: X + make("cover", 2, 0), "BoxCover"),
        (lambda X: X + np.full(2, 1e308) + np.full(2, 1e308), "infinity"),
    ],
)
@pytest.mark.parametrize("kind", ["cloud", "box", "polytope"])
def test_bad_operands(kind, operation, cause):
    with pytest.raises(sv.InvalidInputError, match=cause):
        operation(make(kind, 2, 0))
