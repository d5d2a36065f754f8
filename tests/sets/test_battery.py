"""What every kind of set must do."""

import pickle

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal

import setvalued as sv
from tests.sets.catalogue import KINDS_AND_DIMS, kinds_in, make, sample, true_distances, true_support

CASES = KINDS_AND_DIMS + [("ball", dim) for dim in (1, 2, 3, 5)]
every_kind = pytest.mark.parametrize(("kind", "dim"), CASES)


def queries(dim, count=40):
    return np.random.default_rng(5).integers(-1500, 1500, (count, dim)) / 1024


@every_kind
def test_distance_and_contains_match_brute_force(kind, dim):
    X, points = make(kind, dim, 1), queries(dim, 250)
    expected = true_distances(X, points)
    assert_allclose(X.distance(points), expected, atol=1e-12)
    assert_array_equal(X.contains(points), expected < 1e-12)
    assert_array_equal(X.contains(points, tol=0.4321), expected <= 0.4321)
    assert X.contains(sample(X, 300)).all()


@every_kind
def test_support_box_and_hull_match_the_corners(kind, dim):
    X, directions = make(kind, dim, 2), queries(dim)
    expected, axes = true_support(X, directions), np.eye(dim)
    assert_allclose(X.support(directions), expected, atol=1e-13)
    assert_array_equal(X.bounding_box().lower, -true_support(X, -axes))
    assert_array_equal(X.bounding_box().upper, true_support(X, axes))
    around = (directions @ X.convex_hull().vertices.T).max(axis=1)
    if X._is_curved:
        assert (around >= expected).all()
        # A few thousand facets fit a ball ever worse as the dimension grows.
        assert_allclose(around, expected, rtol={1: 1e-13, 2: 1e-3, 3: 1e-2, 5: 0.6}[dim])
    else:
        assert_allclose(around, expected, atol=1e-13)


@every_kind
def test_what_a_set_says_of_itself_is_true(kind, dim):
    X, directions = make(kind, dim, 9), queries(dim)
    points = sample(X, 200)
    assert np.linalg.norm(points, axis=1).max() <= X._norm_bound() <= 4 * dim**0.5
    assert_allclose(X._plainest().distance(directions), true_distances(X, directions), atol=1e-12)
    if X._is_finite:
        assert_allclose(true_distances(sv.PointCloud(X._hull_points()), directions), X.distance(directions))
    if X._is_convex:
        found = X._support_points(np.vstack([directions, np.zeros(dim)]))
        assert true_distances(X, found).max() < 1e-12
        assert_allclose((directions * found[:-1]).sum(axis=1), true_support(X, directions), atol=1e-13)
    if X._is_finite or X._is_convex:
        padded = np.c_[directions, np.ones(len(directions))]
        assert_allclose(X._resized(dim + 1).support(padded), true_support(X, directions), atol=1e-13)
        vertices, lower, upper = X._as_sum()
        excess = (sv.Polytope(vertices) + sv.Box(lower, upper)).support(directions) - X.support(directions)
        assert excess.min() > -1e-13 and (X._is_curved or excess.max() < 1e-13)


@pytest.mark.parametrize(("kind", "dim"), [pair for pair in CASES if pair[1] <= 3])
def test_volume_matches_sampling(kind, dim):
    X = make(kind, dim, 3)
    hull = X.bounding_box()
    points = np.random.default_rng(0).uniform(hull.lower, hull.upper, (10_000, dim))
    assert X.volume() == pytest.approx(X.contains(points).mean() * hull.volume(), abs=0.02 * hull.volume())


@every_kind
@pytest.mark.parametrize(("scale", "shift"), [(1, 1e9), (2.0**-30, 0), (2.0**500, 0), (2.0**-600, 0)])
def test_answers_move_and_scale_with_the_set(kind, dim, scale, shift):
    X, moved, points = make(kind, dim, 4), make(kind, dim, 4, scale, shift), queries(dim)
    distances = X.distance(points)
    assert_allclose(moved.distance(points * scale + shift) / scale, distances, atol=1e-13 + 3e-16 * shift)
    assert_array_equal(moved.contains(points * scale + shift), distances == 0)
    if 1e-20 < scale < 1e20 and not X._is_curved:
        assert moved.volume() == pytest.approx(X.volume() * scale**dim, rel=1e-12, abs=0)


@pytest.mark.parametrize("kind", kinds_in(2))
def test_to_shapely_is_the_same_set(kind):
    X, points = make(kind, 2, 6), queries(2)
    geometry = X.to_shapely()
    assert geometry.is_valid
    assert geometry.area == pytest.approx(X.volume(), rel=1e-12)
    assert_allclose(shapely.distance(geometry, shapely.points(points)), true_distances(X, points), atol=1e-12)


@pytest.mark.parametrize("kind", [*kinds_in(2), "ball"])
def test_one_point_or_a_stack(kind):
    X, points = make(kind, 2, 7), queries(2, 6)
    for method, kind_of_answer in ((X.contains, bool), (X.distance, float), (X.support, float)):
        assert type(method(points[0])) is kind_of_answer
        assert_allclose([method(point) for point in points.tolist()], method(points))
        assert method(points.reshape(2, 3, 2)).shape == (2, 3)
        assert method(points[:0]).shape == (0,)
        with pytest.raises(sv.InvalidInputError, match=r"dimension 2; received shape \(3,\)"):
            method([1, 2, 3])
        with pytest.raises(sv.InvalidInputError, match="NaN"):
            method([1, np.nan])
    with pytest.raises(sv.InvalidInputError, match="tol must be non-negative"):
        X.contains(points, tol=-1)


@every_kind
def test_sets_are_immutable_values(kind, dim):
    X, points = make(kind, dim, 8), queries(dim)
    size, distances = len(pickle.dumps(X)), X.distance(points)
    assert isinstance(X, sv.Set) and X.dim == dim
    assert len(pickle.dumps(X)) == size
    assert_array_equal(pickle.loads(pickle.dumps(X)).distance(points), distances)
    assert len(repr(X)) < 100
    with pytest.raises(AttributeError, match="immutable"):
        X.dim = 7


def test_input_is_copied_and_output_is_locked():
    data = np.array([[0.0, 0], [2, 0], [0, 2]])
    cloud, polytope, box, cover = (
        sv.PointCloud(data),
        sv.Polytope(data),
        sv.Box(*data[:2]),
        sv.BoxCover(0, 1, data),
    )
    data += 9
    for array in (cloud.points, polytope.vertices, *polytope.halfspaces, box.lower, box.upper, *cover.boxes):
        assert array.max() <= 3
        assert not array.flags.writeable


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("as_kind", [lambda box: box, lambda box: sv.Polytope(box._corners())])
def test_a_thin_axis_is_not_lost_in_the_rounding_of_a_long_one(dim, as_kind):
    sides = np.array([1e-9, 1e9, 1][:dim])
    X = as_kind(sv.Box(0 * sides, sides))
    assert X.contains(sides / 2)
    assert not X.contains(sides / 2 + np.eye(dim)[0] * 6e-10)
    assert X.volume() == pytest.approx(1, rel=1e-14)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: sv.PointCloud([[0, 0], [1]]), "ragged"),
        (lambda: sv.PointCloud(np.empty((0, 2))), "empty"),
        (lambda: sv.PointCloud([1, 2, 3]), r"shape \(N, d\)"),
        (lambda: sv.Polytope([[0, np.inf]]), "infinity"),
        (lambda: sv.Box([0, 2], [1, 1]), r"empty: lower\[1\]"),
        (lambda: sv.Box([0, 0], [1]), "shape"),
        (lambda: sv.BoxCover(0, 1, [[0.5]]), "whole numbers"),
        (lambda: sv.BoxCover(0, 0, [[0]]), "spacing must be positive"),
        (lambda: sv.BoxCover(0, 1, [[0]], -1), "margin must be non-negative"),
        (lambda: sv.BoxCover([0, 0, 0], 1, [[0, 0]]), "origin"),
        (lambda: sv.BoxCover(0, 1e308, [[5]]), "infinity"),
        (lambda: sv.Region("POINT (0 0)"), "from_wkt"),
        (lambda: sv.Region(shapely.Polygon()), "empty"),
        (lambda: sv.Region(shapely.LineString([[0, 0], [np.inf, 1]])), "finite"),
        (lambda: sv.Region(shapely.Point(0, 0, 1)), "plane"),
        (lambda: sv.Box([0], [1]).to_shapely(), "dimension 1"),
    ],
)
def test_bad_input_names_its_cause(build, cause):
    with pytest.raises(sv.InvalidInputError, match=cause):
        build()
