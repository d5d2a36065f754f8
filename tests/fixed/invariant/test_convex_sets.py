import itertools
import pickle
from fractions import Fraction

import numpy as np
import pytest

import setvalued as sv
from setvalued._fixed.invariant import check_invariance
from setvalued._fixed.invariant.polytope import cones
from setvalued._fixed.invariant.polytope import search as polytopes

from .oracle import assert_witness, images, in_hull, keeps_hull

FORMS = ["listed", "finite", "product", "switched box", "interval", "generators", "rank one"]


def dyadic_packet(rng, form, p, m=1):
    """Entries on a coarse lattice, so that images often touch the boundary."""
    A, B = rng.integers(-2, 3, (4, p, p)) / (4 * p), rng.integers(-1, 2, (4, p, m)) / 4
    if form in ("listed", "finite"):
        return sv.Packet(2 * A[:2], B[:2], convex=form == "listed")
    if form == "product":
        return sv.Packet.product(2 * A[:2], B[:2])
    if form == "switched box":
        return sv.Packet.product(A[:2], sv.Box(B[0].ravel(), np.maximum(B[0], B[1]).ravel()), convex=False)
    if form == "interval":
        moved = np.where(rng.random((p, p)) < 2 / p**2, np.abs(A[1]), 0)
        return sv.Packet.from_interval(A[0], A[0] + moved, B[0], np.maximum(B[0], B[1]))
    if form == "rank one":
        A[1:], B[1:] = (A[1:, :, :1] * 4 * part[1:, :1] for part in (A, B))
    return sv.Packet.from_generators(A[0], B[0], A[1:3], B[1:3] / 2)


def assert_decides(J, points):
    result = check_invariance(J, sv.Polytope(points))
    if result.holds:
        assert keeps_hull(J, points)
    else:
        assert_witness(result, J, lambda x: in_hull(x, points))
        assert in_hull(result.point, points)
        assert not in_hull(result.image, points)
    return result.holds


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("p", "m"), [(1, 1), (3, 1), (2, 2)])
def test_boxes_agree_with_every_corner_and_vertex(form, p, m):
    rng, verdicts = np.random.default_rng(p), set()
    for _ in range(12):
        J, size = dyadic_packet(rng, form, p, m), rng.choice([0.125, 0.5, 4])
        box = sv.Box(-size * rng.integers(7, 9, p * m) / 4, size * rng.integers(7, 9, p * m) / 4)

        def holds(x, box=box):
            return all(
                low <= v <= high
                for low, v, high in zip(box.lower.tolist(), x, box.upper.tolist(), strict=True)
            )

        result = check_invariance(J, box)
        assert result.holds == all(holds(y) for x in box._corners() for y in images(J, x))
        if not result.holds:
            assert_witness(result, J, holds)
        verdicts.add(result.holds)
    assert True in verdicts


def test_boxes_under_many_generators_are_decided_to_the_last_place():
    rng = np.random.default_rng(0)
    for p, count in [(4, 9), (9, 4), (7, 7)]:
        dA, dB = rng.integers(-9, 10, (count, p, p)) / 1024, rng.integers(-9, 10, (count, p)) / 1024
        corners = np.array(list(itertools.product([-1, 1], repeat=p)))
        room = 1 - np.abs(dA @ corners.T + dB[:, :, None]).sum(axis=0).max(axis=1)
        for B0, holds in [(room, True), (np.r_[room[:-1], np.nextafter(room[-1], 2)], False)]:
            J = sv.Packet.from_generators(np.zeros((p, p)), B0, dA, dB)
            assert check_invariance(J, sv.Box(-np.ones(p), np.ones(p))).holds is holds


@pytest.mark.parametrize("method", ["images", "mesh", "facets", "gauges"])
@pytest.mark.parametrize(("p", "m"), [(1, 1), (2, 1), (1, 2), (3, 1)])
def test_polytopes_agree_with_brute_force(method, p, m, monkeypatch):
    if method == "mesh":
        monkeypatch.setattr(cones, "_is_worth_a_mesh", lambda *_: True)
    if method == "facets":
        monkeypatch.setattr(polytopes, "_affordable_facets", lambda *_: 1000)
    if method == "gauges":
        monkeypatch.setattr(polytopes, "_is_worth_gauges", lambda *_: True)
        monkeypatch.setattr(polytopes, "_affordable_facets", lambda *_: 0)
    rng, d = np.random.default_rng(p), p * m
    verdicts = []
    for form in FORMS * 2:
        points = np.vstack([np.eye(d), -np.eye(d), rng.integers(-1, 2, (2, d))]) * rng.choice([0.5, 1, 2])
        verdicts.append(assert_decides(dyadic_packet(rng, form, p, m), points))
    assert set(verdicts) == {True, False}


@pytest.mark.parametrize("kind", [sv.Box, lambda lower, upper: sv.Box(lower, upper).convex_hull()])
@pytest.mark.parametrize("scale", [1, 2.0**-1000, 2.0**1000])
def test_one_unit_in_the_last_place_decides(kind, scale):
    J = sv.Packet.product([np.eye(3) / 2], sv.Box([-scale] * 3, [scale] * 3))
    ends = np.full(3, 2.0 * scale)
    assert check_invariance(J, kind(-ends, ends)).holds is True
    short = np.r_[ends[:2], np.nextafter(ends[2], 0)]
    result = check_invariance(J, kind(-ends, short))
    assert result.holds is False
    assert result.image[2] > short[2] >= result.point[2]


def test_fractions_are_not_their_doubles():
    segment = sv.Box([0], [1])
    assert check_invariance(sv.Packet([[["1/10"]]], [["9/10"]]), segment).holds is True
    result = check_invariance(sv.Packet([[[0.1]]], [[0.9]]), segment)
    assert result.exact_image == (Fraction(0.1) + Fraction(0.9),)
    assert result.image[0] > 1


def test_flat_polytopes_need_their_plane_kept_exactly():
    chain = [["1/3", "1/2", "0"], ["1/3", "1/2", "1/7"], ["1/3", "0", "6/7"]]
    assert assert_decides(sv.Packet([chain]), np.eye(3))
    assert not assert_decides(sv.Packet([sv.Packet([chain]).A[0]]), np.eye(3))
    assert not assert_decides(sv.Packet([[[2, 0, 0], [-1, 1, 0], [0, 0, 1]]]), np.eye(3))
    assert assert_decides(sv.Packet([np.eye(2) / 2], [[1, 2]]), np.array([[2.0, 4.0]]))
    assert not assert_decides(sv.Packet([np.eye(2) / 2], [[1, 2]]), np.array([[2.0, np.nextafter(4, 5)]]))


def test_a_polytope_that_is_flat_only_to_rounding_is_solid():
    sliver = np.array([[0, 0], [1, 1], [1, np.nextafter(1, 2)]])
    assert assert_decides(sv.Packet([np.eye(2) / 2], [[0.25, 0.25]]), sliver)
    assert not assert_decides(sv.Packet([np.eye(2) / 2], [[np.nextafter(0.25, 1), 0.25]]), sliver)


@pytest.mark.parametrize("shape", ["simplex", "cross", "cube"])
def test_packets_with_too_many_vertices_to_list(shape):
    d = {"simplex": 12, "cross": 16, "cube": 6}[shape]
    points = {
        "simplex": np.vstack([np.zeros(d), np.eye(d)]),
        "cross": np.vstack([np.eye(d), -np.eye(d)]),
        "cube": sv.Box(-np.ones(6), np.ones(6))._corners(),
    }[shape]
    upper = np.full((d, d), Fraction(1, d + 1 if shape == "cube" else 2 * d))
    B = upper[0].copy()
    lower, B_lower = (0 * upper, 0 * B) if shape == "simplex" else (-upper, -B)
    assert check_invariance(sv.Packet.from_interval(lower, upper, B_lower, B), sv.Polytope(points)).holds
    upper[1, 2] += Fraction(1, 10**30)
    result = check_invariance(sv.Packet.from_interval(lower, upper, B_lower, B), sv.Polytope(points))
    assert result.holds is False
    norm = max if shape == "cube" else sum
    assert norm(map(abs, result.exact_image)) == 1 + Fraction(1, 10**30)


def test_many_points_in_many_dimensions():
    points = np.random.default_rng(0).normal(size=(40, 12))
    ball = sv.Polytope(np.vstack([points, -points]))
    assert check_invariance(sv.Packet([-np.eye(12), np.eye(12) * 0.999]), ball).holds is True
    assert check_invariance(sv.Packet([-np.eye(12) * np.nextafter(1, 2)]), ball).holds is False


@pytest.mark.parametrize(("d", "tol"), [(2, 1e-6), (3, 1e-2), (4, 0.5)])
def test_outer_hulls_pass_and_inner_ones_fail(d, tol):
    rng = np.random.default_rng(d)
    A = rng.normal(size=(2, d, d))
    J = sv.Packet(0.7 * A / np.linalg.norm(A, 2, axis=(1, 2), keepdims=True), rng.normal(size=(2, d)))
    hull = sv.fix_hull(J, tol=tol)
    assert check_invariance(J, hull.outer).holds is True
    assert check_invariance(J, hull.inner).holds is False


def test_a_limit_leaves_it_undecided():
    result = check_invariance(sv.Packet([[[0.5]]]), sv.Box([-1], [1]), time_limit=0)
    assert (result.holds, result.point, bool(result)) == (None, None, False)
    assert "time_limit=0" in str(result)


def test_the_report_is_immutable_and_pickles():
    result = pickle.loads(pickle.dumps(check_invariance(sv.Packet([[[2]]]), sv.Box([0], [1]))))
    assert str(result).startswith("Not invariant")
    assert (result.point[0], result.image[0]) == (1, 2)
    with pytest.raises(AttributeError):
        result.holds = True
    with pytest.raises(ValueError, match="read-only"):
        result.point[0] = 0


@pytest.mark.parametrize(
    ("S", "words"), [([[0.0]], "Box, a Polytope"), (sv.Box([0, 0], [1, 1]), "dimension 2")]
)
def test_other_sets_are_refused(S, words):
    with pytest.raises(sv.InvalidInputError, match=words):
        check_invariance(sv.Packet([[[0.5]]]), S)
