import itertools

import numpy as np
import pytest
import shapely

import setvalued as sv

from ..sets.catalogue import Ball
from .truth import box_samples, farthest, random_images, random_packet, sampled_image


def structured(kind, p, m=1, count=4):
    generator = np.random.default_rng(p + 10 * m)
    A, B = 0.3 * generator.normal(size=(count + 1, p, p)), generator.normal(size=(count + 1, p, m))
    if kind == "interval":
        return sv.Packet.from_interval(A[0], A[0] + np.abs(A[1]), B[0], B[0] + np.abs(B[1]))
    if kind == "product":
        return sv.Packet.product(A, sv.Box(B[0].ravel(), B[0].ravel() + 1))
    if kind == "rank one":
        A[1:], B[1:] = (A[1:, :, :1] * part[1:, :1] for part in (A, B))
    return sv.Packet.from_generators(A[0], B[0], A[1:], B[1:])


def corner_images(J, box):
    corners = np.array(list(itertools.product(*zip(box.lower, box.upper, strict=True))))
    return (J.A[:, None] @ corners.reshape(-1, J.p, J.m) + J.B[:, None]).reshape(-1, J.p * J.m)


FORMS = [
    *(structured(kind, 2, m) for kind in ("interval", "product", "dense", "rank one") for m in (1, 2)),
    structured("interval", 3),
    structured("dense", 2, count=10),
    structured("rank one", 4, count=3),
    random_packet(0, 3, 4, m=2),
]


@pytest.mark.parametrize("J", FORMS, ids=repr)
def test_a_box_gives_the_bounding_box_of_the_image(J):
    d = J.p * J.m
    X = sv.Box(np.linspace(-2, 0.5, d), np.linspace(1.5, 2.1, d))
    images, result = corner_images(J, X), J(X)
    assert (result.lower <= images.min(axis=0)).all()
    assert (result.upper >= images.max(axis=0)).all()
    np.testing.assert_allclose(
        [result.lower, result.upper], [images.min(axis=0), images.max(axis=0)], atol=1e-12
    )


@pytest.mark.parametrize("J", FORMS[:-1], ids=repr)
def test_a_polytope_gives_the_hull_of_the_image(J):
    d = J.p * J.m
    X = sv.Box(np.linspace(-2, 0.5, d), np.linspace(1.5, 2.1, d))
    directions = np.random.default_rng(0).normal(size=(50, d))
    result = J(X.convex_hull())
    assert isinstance(result, sv.Polytope)
    np.testing.assert_allclose(result.support(directions), (corner_images(J, X) @ directions.T).max(axis=0))


def test_short_binary_numbers_give_an_exact_box():
    result = sv.examples.example_1()(sv.Box([0, -2], [3, 3]))
    assert (result.lower.tolist(), result.upper.tolist()) == ([1, 0], [2.5, 2.5])


def test_many_generators_in_a_row_give_a_wider_box_and_say_so():
    J, X = structured("rank one", 30, count=30), sv.Box(-np.ones(30), np.ones(30))
    with pytest.warns(sv.ToleranceWarning, match="larger than its bounding box"):
        result = J(X, tol=1e-6)
    generator = np.random.default_rng(40)
    A, B = 0.3 * generator.normal(size=(31, 30, 30)), generator.normal(size=(31, 30, 1))
    for x in np.sign(np.r_[A[0], -A[0]])[..., None]:
        swing = np.abs(A[1:, :, :1] * (A[1:, :1] @ x + B[1:, :1])).sum(axis=0)
        assert result.contains((A[0] @ x + B[0] + [swing, -swing])[..., 0]).all()


def test_a_finite_packet_maps_a_cloud_exactly_and_thins_it_on_request():
    J, points = random_packet(1, 2, 3, m=2, convex=False), np.random.default_rng(0).random((300, 4))
    exact = sampled_image(J, points, 1)[0]
    np.testing.assert_allclose(J(points).points, exact)
    thinned = J(points, tol=0.3).points
    assert len(thinned) < len(exact) / 2
    assert farthest(thinned, exact) < 1e-12
    assert farthest(exact, thinned) <= 0.3


@pytest.mark.parametrize(
    ("p", "m", "vertices"), [(1, 1, 3), (2, 1, 2), (2, 1, 3), (3, 1, 2), (3, 1, 4), (2, 2, 3), (40, 1, 2)]
)
def test_a_convex_packet_maps_a_cloud_to_true_points_near_all_of_the_image(p, m, vertices):
    J, points = random_packet(2, p, vertices, m=m), np.random.default_rng(0).normal(size=(3, p * m))
    result = J(points, tol=0.2).points
    assert farthest(sampled_image(J, points, 40)[0], result) <= 0.2
    pieces = [sv.Polytope((J.A @ x.reshape(p, m) + J.B).reshape(vertices, -1)) for x in points]
    assert (
        np.min([piece.distance(result[:: 1 + len(result) // 200]) for piece in pieces], axis=0).max() < 1e-9
    )


def test_the_image_of_a_point_keeps_its_ends_and_suits_its_size_by_default():
    for scale in (1e-9, 1, 1e9):
        J = sv.Packet([np.eye(2)] * 2, scale * np.array([[0, 0], [3, 4]]))
        along = np.sort(J([[0, 0]]).points @ [0.6, 0.8]) / scale
        assert along[[0, -1]] == pytest.approx([0, 5])
        assert np.diff(along).max() < 5 / 200


def test_a_switched_system_fills_its_disturbance_but_not_between_its_matrices():
    result = sv.Packet.product([[[0.5]], [[-0.5]]], sv.Box([0], [1]), convex=False)([[10]], tol=0.01)
    assert result.distance([[5.5], [-4.5]]).max() <= 0.01
    assert result.distance([0.5]) == pytest.approx(4.5)


SOLIDS = [
    sv.BoxCover([0, 0], 0.5, [[0, 0], [1, 0], [0, 1], [4, 4]]),
    sv.BoxCover([0, 0], 0.1, [[0, 0], [1, 0], [15, 12]], 0.33),
    sv.Region(shapely.box(0, 0, 2, 2).difference(shapely.Point(1, 1).buffer(0.7))),
    sv.Region(
        shapely.from_wkt(
            "GEOMETRYCOLLECTION (POINT (2 2), LINESTRING (0 2, 1 1), POLYGON ((0 0, 2 0, 2 1, 0 0)))"
        )
    ),
]


@pytest.mark.parametrize("X", SOLIDS, ids=repr)
@pytest.mark.parametrize("convex", [True, False])
@pytest.mark.parametrize("rate", [0.5, 2])
def test_a_cover_or_region_gives_an_outer_set_within_tol(X, convex, rate):
    J = random_packet(3, 2, 2, rate=rate, convex=convex)
    result = J(X, tol=0.1)
    assert type(result) is type(X)
    grid = np.indices((151, 151)).reshape(2, -1).T / 50 - 0.5
    points = grid[X.contains(grid, tol=1e-12)]
    assert result.contains(random_images(J, np.tile(points, (3, 1)), np.random.default_rng(0))).all()
    images, spacing = sampled_image(J, points, 60)
    rim = box_samples(result) if isinstance(X, sv.BoxCover) else shapely.get_coordinates(result.geometry)
    assert farthest(rim, images) <= 0.1 + spacing + rate * 0.03


def test_a_constant_map_takes_a_cover_to_a_speck():
    result = sv.Packet([np.zeros((2, 2))], [[1, 2]])(SOLIDS[0])
    assert result.contains([1, 2])
    assert sv.gap(result, [[1, 2]]) < 1e-12


def test_images_out_of_reach_are_refused():
    with pytest.raises(sv.LimitError, match="Use tol="):
        random_packet(0, 2, 3)([[0, 0]], tol=1e-9)
    with pytest.raises(sv.LimitError, match="Use tol="):
        random_packet(0, 2, 2)(SOLIDS[2], tol=1e-15)
    with pytest.raises(sv.LimitError, match="overflow"):
        sv.Packet([[[1e200]]])([[1e200]])


def test_a_curved_set_gives_a_polytope_within_tol_of_the_hull_of_its_image():
    J, directions = random_packet(0, 2, 3, rate=20), np.random.default_rng(0).normal(size=(200, 2))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    pulled = directions @ J.A
    truth = (pulled @ [1, 2] + 0.5 * np.linalg.norm(pulled, axis=2) + J.B[..., 0] @ directions.T).max(axis=0)
    excess = J(Ball([1, 2], 0.5), tol=0.01).support(directions) - truth
    assert -1e-12 <= excess.min() <= excess.max() <= 0.01


def test_a_curved_disturbance_becomes_a_polytope_around_it_with_a_warning():
    with pytest.warns(sv.ToleranceWarning, match="replaced by a polytope that holds it"):
        J = sv.Packet.product(np.eye(2) / 2, Ball([0, 0], 1), convex=False)
    angles = np.linspace(0, 7, 200)
    reach = J(sv.Polytope([[0, 0]])).support(np.c_[np.cos(angles), np.sin(angles)])
    assert 1 - 1e-12 <= reach.min() <= reach.max() <= 1.05
