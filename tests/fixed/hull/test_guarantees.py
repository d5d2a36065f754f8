"""`fix_hull` against branch and bound, series, closed forms and rational arithmetic."""

import cvxpy
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import setvalued as sv
from tests.data import each_case
from tests.fixed.hull.checks import (
    assert_encloses,
    assert_exactly_invariant,
    assert_invariant,
    cube,
    directions,
    images,
    random_maps,
    rotation,
    series_support,
)


@each_case("fixed_sets.json")
def test_reference_support_values(case):
    hull = sv.fix_hull(sv.Packet(case["A"], case["B"], convex=case["convex"]), tol=1e-6)
    inner, outer = (P.support(case["directions"]) for P in (hull.inner, hull.outer))
    assert (inner - 3e-7 <= case["support"]).all() and (case["support"] <= outer + 3e-7).all()
    assert_allclose(inner, outer, atol=1e-5, rtol=0)
    if "hull_area" in case:
        assert hull.outer.volume() == pytest.approx(case["hull_area"], abs=2e-5)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("p", "m", "count", "rate", "tol"),
    [
        (1, 1, 4, 0.5, 1e-9),
        (2, 1, 3, 0.7, 1e-8),
        (1, 3, 3, 0.5, 1e-4),
        (3, 1, 3, 0.6, 1e-4),
        (2, 2, 2, 0.5, 1e-3),
        (4, 1, 2, 0.6, 1e-3),
        (5, 1, 2, 0.4, 0.05),
        (6, 1, 2, 0.2, 0.2),
    ],
)
def test_random_packets(p, m, count, rate, tol, seed):
    J = sv.Packet(*random_maps(seed, p, count, rate, m))
    assert_encloses(J, sv.fix_hull(J, tol=tol), tol)


def structured_packets():
    A, B = random_maps(0, 2, 3, 0.3)
    return {
        "product with a box": sv.Packet.product(A, cube(2)),
        "product with a segment": sv.Packet.product(A, sv.Polytope([[1, 2], [3, 1]]), convex=False),
        "interval": sv.Packet.from_interval(A[0] - 0.05, A[0] + 0.05, B[0], B[0] + 1),
        "interval, m = 2": sv.Packet.from_interval([[-0.2]], [[0.3]], [[0, 1]], [[1, 3]]),
        "generators": sv.Packet.from_generators(A[0], B[0], A[1:] / 4, B[1:]),
        "rank one": sv.Packet.from_generators(A[0], B[0], [[[0.1, 0.2], [0.05, 0.1]]], None),
        "zero matrix": sv.Packet(0 * A, B),
        "repeated vertices": sv.Packet(A[[0, 1, 0]], B[[0, 1, 0]]),
    }


@pytest.mark.parametrize("name", structured_packets())
def test_structured_packets(name):
    J = structured_packets()[name]
    hull = sv.fix_hull(J, tol=1e-2)
    assert_encloses(J, hull, 1e-2)
    assert_exactly_invariant(J, hull.outer)


def test_an_interval_packet_needs_only_its_sign_vertices():
    upper = np.random.default_rng(0).random((4, 4)) / 8
    hull = sv.fix_hull(sv.Packet.from_interval(upper / 2, upper, np.ones(4), np.full(4, 2)), tol=1e-3)
    # With no negative entry, the extremes are the fixed points of the two end matrices.
    least, most = (np.linalg.solve(np.eye(4) - A, np.full(4, b)) for A, b in ((upper / 2, 1), (upper, 2)))
    assert hull.outer.contains([least, most]).all()
    assert sv.hausdorff(hull.inner.bounding_box(), sv.Box(least, most)) <= 2e-3


@pytest.mark.parametrize("beta", [0.5, 0.6])
def test_contraction_in_an_adapted_norm_only(beta):
    J = sv.examples.heavy_ball(beta)
    hull = sv.fix_hull(J, tol=1e-6)
    assert_exactly_invariant(J, hull.outer)
    points = np.array([[1.0, 1.0], [4.0, 4.0]])
    # The joint spectral radius is at most 0.95, so these steps leave under 1e-9.
    for _ in range(500):
        points = sv.Polytope(np.vstack([points, images(J, points)])).vertices
    assert sv.gap(hull.inner, sv.Polytope(points)) < 1e-9
    assert sv.gap(hull.outer, sv.Polytope(points)) <= hull.error <= 1e-6


@pytest.mark.parametrize(
    ("A", "tol", "terms"),
    [
        (rotation(0.3, 0.99), 1e-3, 4000),
        (rotation(1.0, 0.999), 5.0, 40_000),
        (np.array([[0.99, 0.1, 0], [0, 0.98, 0.1], [0, 0, 0.5]]), 0.5, 5000),
        (np.array([[0, 1e3], [0, 0]]), 1e-6, 2),
    ],
)
def test_one_matrix_against_its_series(A, tol, terms):
    J, rows = sv.Packet.product([A], cube(len(A))), directions(len(A), 50)
    hull, truth = sv.fix_hull(J, tol=tol), series_support(A, rows, terms)
    assert (hull.inner.support(rows) <= truth * (1 + 1e-12)).all()
    assert (truth <= hull.outer.support(rows)).all()
    assert sv.hausdorff(hull.inner, hull.outer) <= hull.error <= tol
    assert_invariant(J, hull.outer)


@each_case("geometry.json", lambda case: case["operation"] == "invariant_set")
def test_reference_invariant_set(case):
    hull = sv.fix_hull(sv.Packet.product(case["input"]["A"], case["input"]["B"]["vertices"]), tol=0.05)
    box, support = sv.Box(*case["expected"]), case["expected_support"]
    assert sv.gap(box, hull.outer.bounding_box()) == 0
    assert sv.gap(hull.inner, box) < 1e-9
    excess = hull.outer.support(support["directions"]) - support["values"]
    assert (excess >= 0).all() and (excess <= 0.05 * np.linalg.norm(support["directions"], axis=1)).all()


@pytest.mark.parametrize(("offset", "scale"), [(1e8, 1), (0, 1e-9), (1e8, 1e-9), (0, 1e-150), (0, 1e150)])
def test_moving_and_scaling(offset, scale):
    A, B = np.array([[[0.5, -0.25], [0.25, 0.5]], [[0.25, 0], [0.5, -0.5]]]), np.array([[1, 0], [-1, 0.5]])
    shift = np.array([offset, -offset])
    J = sv.Packet(A, (B + shift - A @ shift) * scale)
    hull, plain = sv.fix_hull(J, tol=1e-5 * scale), sv.fix_hull(sv.Packet(A, B), tol=1e-9)
    assert_exactly_invariant(J, hull.outer)
    assert sv.hausdorff(hull.inner, hull.outer) <= hull.error <= 1e-5 * scale
    assert sv.hausdorff(sv.Polytope(hull.outer.vertices / scale - shift), plain.inner) <= 1.01e-5


def test_axes_on_very_different_scales():
    A, B = random_maps(1, 2, 2, 0.6)
    stretch = np.diag([2.0**20, 2.0**-20])
    J = sv.Packet(stretch @ A @ np.linalg.inv(stretch), stretch @ B)
    hull = sv.fix_hull(J, tol=1.0)
    assert_exactly_invariant(J, hull.outer)
    assert sv.hausdorff(np.linalg.inv(stretch) @ hull.outer, sv.fix_hull(sv.Packet(A, B)).inner) < 1e-4


@pytest.mark.parametrize(("dim", "rate", "tol"), [(2, 0.8, 1e-11), (3, 0.5, 1e-10), (4, 0.2, 1e-9)])
@pytest.mark.parametrize("seed", range(6))
def test_tolerances_near_rounding_on_nearly_coplanar_facets(dim, rate, tol, seed):
    A, B = random_maps(seed, dim, 2, 1.0)
    A = np.abs(A) * np.eye(dim)
    A *= rate / A.max(axis=(1, 2), keepdims=True)
    hull = sv.fix_hull(sv.Packet(A, B), tol=tol)
    ends = B[..., 0] / (1 - A.diagonal(axis1=1, axis2=2))
    assert hull.outer.contains(ends).all()
    assert sv.hausdorff(hull.outer.bounding_box(), sv.PointCloud(ends).bounding_box()) <= dim * tol


@pytest.mark.parametrize("dim", [2, 3, 5])
def test_a_solver_finds_no_way_out_of_the_constraints(dim):
    A, B = random_maps(0, dim, 2, 0.4)
    P = sv.fix_hull(sv.Packet(A, B), tol=0.05).outer
    x, direction = cvxpy.Variable(dim), cvxpy.Parameter(dim)
    problem = cvxpy.Problem(cvxpy.Maximize(direction @ x), P.constraints(x))

    def reach(row):
        direction.value = row
        return problem.solve(solver="HIGHS")

    for row in directions(dim, 3)[-4:]:
        assert reach(row) == pytest.approx(P.support(row), abs=1e-6)
        assert max(reach(row @ M) + row @ b[:, 0] for M, b in zip(A, B, strict=True)) <= reach(row) + 1e-6


def test_the_same_input_gives_the_same_polytope():
    first, second = (sv.fix_hull(sv.Packet(*random_maps(0, 3, 3, 0.7))) for _ in range(2))
    assert_array_equal(first.outer.vertices, second.outer.vertices)
