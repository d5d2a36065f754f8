"""A convex kind that gives only its support points works with the rest of the package."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import setvalued as sv
from tests.sets.catalogue import Ball, kinds_in, make, sample, true_distances, true_support

DISC = Ball([1, 2], 3)
ANGLES = np.linspace(0, 2 * np.pi, 97)
RAYS = np.c_[np.cos(ANGLES), np.sin(ANGLES)]


@pytest.mark.parametrize(("dim", "kind"), [(dim, kind) for dim in (1, 2, 3) for kind in kinds_in(dim)])
def test_gaps_to_and_from_every_kind(dim, kind):
    ball, other, tol = make("ball", dim, 1), make(kind, dim, 2), 1e-6 if dim < 3 else 1e-2
    for X, Y in ((ball, other), (other, ball)):
        found = sv.gap_witness(X, Y, tol=tol)
        assert true_distances(X, found.x[None])[0] < 1e-12
        assert true_distances(Y, found.x[None])[0] == pytest.approx(found.distance, abs=1e-12)
        assert true_distances(Y, sample(X, 200)).max() <= found.distance + tol


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_hausdorff_distance_of_two_balls(dim):
    shift = np.arange(1.0, dim + 1)
    truth = np.linalg.norm(shift) + 0.5
    assert truth - 1e-6 <= sv.hausdorff(Ball(0 * shift, 1), Ball(shift, 1.5)) <= truth + 1e-12


def test_a_gap_that_needs_too_many_facets_is_refused_with_its_bounds(monkeypatch):
    monkeypatch.setattr("setvalued._operations.distance.gaps.MAX_FACETS", 500)
    with pytest.raises(sv.LimitError, match=r"between (0\.99999\d*|1) and 1\.0"):
        sv.gap(Ball([0, 0, 0], 1), [[0, 0, 0]])


@pytest.mark.parametrize("kind", ["ball", "box", "polytope", "point"])
def test_sums_and_images_are_exact(kind):
    other, M, shift = make(kind, 2, 3), np.array([[1, 2], [0, 1e-3]]), np.array([5.0, -1])
    expected = true_support(DISC, RAYS @ M) + true_support(other, RAYS) + RAYS @ shift
    for total in (M @ DISC + other + shift, shift + (other + M @ DISC)):
        assert_allclose(pickle.loads(pickle.dumps(total)).support(RAYS), expected, atol=1e-13)


def test_a_rounded_box_has_its_distances_and_area():
    box = sv.Box([0, 0], [2, 1])
    rounded, points = box + Ball([0, 0], 0.5), 1.7 * RAYS + 1
    assert_allclose(rounded.distance(points), np.maximum(box.distance(points) - 0.5, 0), atol=1e-12)
    assert rounded.volume() == pytest.approx(2 + 3 + np.pi / 4, rel=1e-7)


def test_flat_and_thin_images():
    flat = np.array([[1, 0], [0, 1], [1, 1]]) @ DISC
    assert flat.volume() == 0
    assert sv.gap(flat, [[1, 2, 3]]) == pytest.approx(3 * 3**0.5, abs=2e-6)
    assert (np.diag([1e9, 1e-9]) @ DISC).volume() == pytest.approx(9 * np.pi, rel=1e-4)
    assert (np.zeros((2, 2)) @ DISC).convex_hull().vertices.tolist() == [[0, 0]]


def test_nearest_points_of_an_ellipsoid_are_exact_or_come_with_a_warning():
    def near_boundary(dim):
        ellipsoid = np.diag(np.geomspace(1, 0.01, dim)) @ Ball(np.zeros(dim), 1)
        normal = np.random.default_rng(0).normal(size=(1, dim))
        return ellipsoid.distance(ellipsoid._support_points(normal) + 1e-8 * normal / np.linalg.norm(normal))

    assert near_boundary(5) == pytest.approx(1e-8, abs=1e-13)
    with pytest.warns(sv.ToleranceWarning, match="may be too large"):
        assert 1e-8 <= near_boundary(30) < 1e-4


def test_a_long_iteration_does_not_nest():
    X = step = Ball([0], 1)
    for _ in range(40):
        X = [[0.5]] @ X + step
    assert X.support([1]) == pytest.approx(2)
    assert repr(X) == "ConvexSum(41 terms, dim=1)"


def test_what_has_no_exact_answer_is_refused():
    with pytest.raises(sv.InvalidInputError, match="not convex"):
        DISC + sv.PointCloud([[0, 0], [1, 1]])
    with pytest.raises(sv.InvalidInputError, match="Ball"):
        sv.check_invariance(sv.Packet([np.eye(2) / 2]), DISC)
    with pytest.raises(sv.LimitError, match="spans 30 dimensions"):
        Ball(np.zeros(30), 1).volume()
    with pytest.raises(sv.InvalidInputError, match="range of doubles"):
        DISC + np.full(2, 1e308) + np.full(2, 1e308)


def test_the_image_under_a_packet_holds_the_truth():
    A, B = np.array([[[0.5, 1], [0, 0.2]], [[0, -1], [1, 0]]]), np.array([[1.0, 0], [0, 2]])
    truth = np.max([true_support(DISC, RAYS @ M) + RAYS @ b for M, b in zip(A, B, strict=True)], axis=0)
    excess = sv.Packet(A, B)(DISC).support(RAYS) - truth
    assert excess.min() >= 0 and excess.max() < 3e-3


def test_offsets_of_a_product_are_a_polytope_around_it():
    with pytest.warns(sv.ToleranceWarning, match="polytope"):
        J = sv.Packet.product([np.eye(2) / 2], DISC)
    excess = J(sv.Polytope([[0, 0]])).support(RAYS) - true_support(DISC, RAYS)
    assert excess.min() >= 0 and excess.max() < 3e-3


def test_it_is_drawn_round():
    from matplotlib.figure import Figure

    ax = sv.plot(Ball([1, 2, 0, 0], 3), ax=Figure().subplots(), coordinates=[0, 1])
    paths = [patch.get_path() for patch in ax.patches]
    paths += [path for collection in ax.collections for path in collection.get_paths()]
    corners = np.vstack([path.to_polygons()[0] for path in paths])
    assert_allclose(np.linalg.norm(corners - [1, 2], axis=1), 3, rtol=1e-3)
