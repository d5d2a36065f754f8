import itertools
import math

import cvxpy
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import ConvexHull
from scipy.spatial.distance import cdist

import setvalued as sv
from tests.sets.catalogue import hull_distance


def rotation(dim, seed=0):
    return np.linalg.qr(np.random.default_rng(seed).normal(size=(dim, dim)))[0]


def lattice(dim):
    return np.array(list(itertools.product([0, 0.5, 1], repeat=dim)))


def cross(dim):
    return np.vstack([np.eye(dim), -np.eye(dim)])


def assert_same_rows(found, expected, atol):
    assert len(found) == len(expected)
    assert cdist(expected, found).min(axis=1).max() <= atol


@pytest.mark.parametrize("dim", [1, 2, 3, 4, 5])
@pytest.mark.parametrize("missing", [0, 2])
def test_points_inside_faces_are_no_vertices(dim, missing):
    embed = rotation(dim + missing)[:dim]
    cube = sv.Polytope(np.random.default_rng(0).permutation(lattice(dim)) @ embed)
    assert_same_rows(cube.vertices @ embed.T, list(itertools.product([0, 1], repeat=dim)), 1e-14)
    assert len(cube.halfspaces[0]) == 2 * (dim + missing)
    assert cube.volume() == pytest.approx(0 if missing else 1)


def test_a_corner_survives_unequal_axes():
    corners = [[0, 0], [3, 0], [3, 1e9], [0, 2]]
    assert sv.Polytope([*corners, [1, 1]]).vertices.tolist() == corners


def test_volume_where_rounding_bends_the_facets():
    cube = np.array(list(itertools.product([0, 1], repeat=6))) @ rotation(6, 3)
    assert sv.Polytope(cube + np.array([1e4, 1e2, 10, 1, 1e4, 1e4])).volume() == pytest.approx(1, rel=1e-9)


@pytest.mark.parametrize(
    ("dim", "rank"), [(1, 1), (2, 0), (2, 1), (2, 2), (3, 2), (3, 3), (5, 1), (5, 3), (5, 5)]
)
@pytest.mark.parametrize("distortion", ["none", "offset", "tiny", "huge", "unequal", "needle"])
def test_halfspaces_give_the_vertices_back(dim, rank, distortion):
    rng = np.random.default_rng([dim, rank])
    plain = np.c_[rng.normal(size=(rank + 6, rank)), np.zeros((rank + 6, dim - rank))]
    corners = (
        ConvexHull(plain[:, :rank]).vertices
        if rank > 1
        else list({plain[:, 0].argmin(), plain[:, 0].argmax()})
    )
    scales = {"tiny": 1e-9, "huge": 1e150, "unequal": np.logspace(-9, 9, dim)}.get(distortion, 1)
    thin = np.logspace(0, -6, dim) if distortion == "needle" else 1
    shift, turn = 1e9 * (distortion == "offset"), rotation(dim)
    P = sv.Polytope((plain * thin) @ turn * scales + shift)
    A, b = P.halfspaces
    assert_allclose(np.linalg.norm(A, axis=1), 1)
    assert_allclose((P.vertices @ A.T).max(axis=0), b, rtol=1e-12, atol=1e-14 * np.abs(P.vertices).max())
    for Q in (P, sv.Polytope.from_halfspaces(A, b)):
        found, tol = ((Q.vertices - shift) / scales) @ turn.T / thin, 1e-4 if shift else 1e-7
        assert cdist(plain[corners], found).min(axis=1).max() < tol
        # Rounded halfspaces may truly have more vertices, along an edge that many of them share.
        assert max(hull_distance(vertex, plain[corners]) for vertex in found) < tol
    assert len(P.vertices) == len(corners)


@pytest.mark.parametrize("shift", [0, 1e9])
def test_a_vertex_where_many_facets_meet_appears_once(shift):
    A = np.array(list(itertools.product([-1, 1], repeat=3))) @ rotation(3)
    octahedron = sv.Polytope.from_halfspaces(A, 1 + A.sum(axis=1) * shift)
    assert_same_rows(octahedron.vertices - shift, cross(3) @ rotation(3), 1e-14 + 2e-15 * shift)


@pytest.mark.parametrize(
    ("A", "b", "vertices"),
    [
        ([[1, 1, 1], [-1, -1, -1], *-np.eye(3)], [2, -2, 0, 0, 0], 2 * np.eye(3)),
        ([[1, 1], [-1, 0], [0, -1]], [3, -1, -2], [[1, 2]]),
        ([[1, 1], [-1, 0], [0, -1]], [0.3, -0.1, -0.2], [[0.1, 0.2]]),
        ([[1], [-1], [2], [0]], [3, 1, 1e30, 0], [[-1], [3]]),
        (cross(2), [1e9 + 1, 2e-9, -1e9, -1e-9], list(itertools.product([1e9, 1e9 + 1], [1e-9, 2e-9]))),
        ([[1, 6e-17], [6e-17, 1], [-1, 1e-16], [-2e-16, -1]], [1] * 4, [[1, 1], [1, -1], [-1, 1], [-1, -1]]),
    ],
)
def test_known_vertices(A, b, vertices):
    found = sv.Polytope.from_halfspaces(A, b).vertices
    assert len(found) == len(vertices)
    for vertex in vertices:
        assert np.isclose(found, vertex, rtol=1e-15, atol=0).all(axis=1).any()


@pytest.mark.parametrize(
    ("A", "b", "cause"),
    [
        ([[1], [-1]], [0, -1], "is empty"),
        ([[1], [-1]], [1e-12, -2e-12], "is empty"),
        ([[1], [-1]], [1e9, -1e9 - 1e-3], "is empty"),
        ([[1, 0], [-1, 0]], [0, -1], "is empty"),
        ([[0, 0], [1, 0]], [-1, 1], "is empty"),
        ([[0, 0]], [1], "is unbounded"),
        ([[1, 0], [0, 1], [1, 1]], [1, 1, 1], "is unbounded"),
        ([[1, -1], [-1, 1], [-1, 0]], [0, 0, 0], "is unbounded"),
        ([[-1, 0, 0], [1, 0, 0], [0, -1, 0], [0, 1, -1], [0, -1, 1]], [0, 2, 0, 1, 1], "is unbounded"),
        ([[1, 0]], [1, 2], "shapes"),
    ],
)
def test_halfspaces_that_make_no_polytope(A, b, cause):
    with pytest.raises(sv.InvalidInputError, match=cause):
        sv.Polytope.from_halfspaces(A, b)


@pytest.mark.parametrize("dim", [10, 30])
def test_a_simplex_in_many_dimensions(dim):
    simplex = sv.Polytope.from_halfspaces(np.vstack([-np.eye(dim), np.ones(dim)]), np.eye(dim + 1)[-1])
    assert simplex.volume() == pytest.approx(1 / math.factorial(dim), rel=1e-10, abs=0)
    assert (len(simplex.vertices), len(simplex.halfspaces[0])) == (dim + 1, dim + 1)


def test_thirty_dimensions_need_no_facets():
    rng = np.random.default_rng(0)
    inner = rng.dirichlet(np.ones(60), 40) @ cross(30)
    P = sv.Polytope(np.vstack([inner, cross(30), (cross(30)[:5] + cross(30)[5:10]) / 2]))
    assert_array_equal(P.vertices, cross(30))
    points = rng.normal(size=(10, 30))
    assert_allclose(P.distance(points), [hull_distance(point, cross(30)) for point in points])
    on_facets = points / np.abs(points).sum(axis=1, keepdims=True)
    assert P.contains(on_facets).all()
    assert not P.contains(on_facets * (1 + 1e-9)).any()
    assert_allclose(P.distance(on_facets + 1e-11 * np.sign(points)), 1e-11 * math.sqrt(30), rtol=1e-3)
    with pytest.raises(sv.LimitError, match="too many facets"):
        P.volume()


def test_too_many_corners_are_refused():
    with pytest.raises(sv.LimitError, match="too many vertices"):
        sv.Polytope.from_halfspaces(cross(30), np.ones(60))
    with pytest.raises(sv.LimitError, match=r"2\^30 corners"):
        sv.Box(np.zeros(30), np.ones(30)).convex_hull()


@pytest.mark.parametrize(
    "X",
    [
        sv.Box([0, -1, 2, 2], [1, 3, 2, 5]),
        sv.Polytope(np.random.default_rng(0).normal(size=(3, 4))),
        sv.Polytope([[1, 2, 3, 4]]),
        sv.Polytope(cross(30) + 1),
    ],
    ids=repr,
)
def test_constraints_give_the_support(X):
    x, direction = cvxpy.Variable((2, X.dim // 2)), np.cos(np.arange(X.dim))
    problem = cvxpy.Problem(
        cvxpy.Maximize(cvxpy.sum(cvxpy.multiply(direction.reshape(2, -1), x))), X.constraints(x)
    )
    assert problem.solve() == pytest.approx(X.support(direction), abs=1e-6)
    with pytest.raises(sv.InvalidInputError, match=f"{X.dim} entries"):
        X.constraints(cvxpy.Variable(3))
