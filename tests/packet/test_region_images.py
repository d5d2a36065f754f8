"""Images of regions and covers: slow packets, far offsets, extreme scales and unequal axes."""

from fractions import Fraction

import numpy as np
import pytest
import shapely

import setvalued as sv
from setvalued._packet.images import regions
from tests.fixed.invariant.oracle import images, in_region

ONE = np.eye(2)
SLANTED = shapely.Polygon([(0, 0), (1, 0.25), (0.5, 0.5), (0.75, 1), (0.125, 0.75)])
# Per-axis scales and offsets.
PLACES = [
    ((1, 1), (0, 1e12)),
    ((1, 1), (-1e11, 1e11)),
    ((1e-170, 1e-170), (0, 0)),
    ((1e160, 1e160), (0, 0)),
    ((1e-280, 1e-280), (3e-275, 0)),
    ((1, 1e12), (0, 0)),
    ((1e160, 1e-160), (0, 0)),
]


@pytest.fixture(params=["polygons", "grid"])
def method(request, monkeypatch):
    if request.param == "grid":
        monkeypatch.setattr(regions, "_MAX_VERTICES", 0)


def placed(geometry, scales, offset=0):
    return shapely.transform(geometry, lambda points: points * scales + offset)


def test_a_far_rectangle_loses_no_point(method):
    J, X = sv.Packet([ONE / 2], [[0, 5e11]]), sv.Region(shapely.box(0, 1e12, 1, 1e12 + 10))
    result = J(X, tol=0.01)
    assert placed(result.geometry, 1, [0, -1e12]).covers(shapely.box(0, 0, 0.5, 5))
    assert sv.gap(result, sv.Box([0, 1e12], [0.5, 1e12 + 5])) <= 0.01
    assert all(step.set.distance([0, 1e12]) <= step.bound for step in sv.iterate(J, X, 3, tol=0.01))


@pytest.mark.parametrize(("scales", "offset"), PLACES)
def test_a_region_keeps_its_interior_anywhere(scales, offset, method):
    X = sv.Region(placed(SLANTED, scales, offset))
    J = sv.Packet([np.diag([0.5, 0.25]), np.diag([0.5, -0.5])], np.array([[0.5, 0.75], [0.5, 1.5]]) * offset)
    tol = 0.02 * max(scales)
    result = J(X, tol=tol)
    for x in shapely.get_coordinates(
        placed(shapely.MultiPoint([(0.3, 0.4), (0.6, 0.25)]) | SLANTED.exterior, scales, offset)
    ):
        first, second = images(J, x)
        assert all(in_region(first + Fraction(k, 3) * (second - first), result.geometry) for k in range(4))
    assert sv.gap(result, J(X.convex_hull())) <= tol


@pytest.mark.parametrize(("scales", "offset"), PLACES)
def test_a_cover_keeps_its_points_anywhere(scales, offset):
    X = sv.BoxCover(offset, np.divide(scales, 2), [[0, 0], [1, 0], [0, 1]])
    J = sv.Packet([np.diag([0.5, 0.25]), np.diag([0.5, -0.5])], np.array([[0.5, 0.75], [0.5, 1.5]]) * offset)
    tol = 0.02 * max(scales)
    result = J(X, tol=tol)
    lower, upper = (np.frompyfunc(Fraction, 1, 1)(end) for end in result.boxes)
    for x in np.vstack(X.boxes):
        first, second = images(J, x)
        for y in first, second, (first + 2 * second) / 3:
            near = np.abs(result.boxes[0] - y.astype(float)).max(axis=1) <= tol
            assert ((lower[near] <= y) & (y <= upper[near])).all(axis=1).any()
    assert sv.gap(result, J(X.convex_hull())) <= tol


@pytest.mark.parametrize("height", [1e6, 1e15, 1e200])
def test_a_tall_set_is_squashed_to_a_square(height, method):
    J, square = sv.Packet([np.diag([0.5, 0.5 / height])]), sv.Box([0, 0], [0.5, 0.5])
    for X in sv.Region(shapely.box(0, 0, 1, height)), sv.BoxCover([0, 0], [1, height], [[0, 0]]):
        result = J(X, tol=0.01)
        assert sv.gap(square, result) == 0
        assert sv.gap(result, square) <= 0.01


def test_a_fine_tolerance_follows_a_parabola():
    """The chords from (s, 0) to (0, 1 − s) fill √x + √y ≤ 1."""
    J = sv.Packet([[[1, 0], [0, 0]], [[0, 0], [-1, 0]]], [[0, 0], [0, 1]])
    result = J(shapely.LineString([(0, 0), (1, 0)]), tol=1e-8)
    s = np.linspace(0.01, 0.99, 999)
    curve, normals = np.c_[s**2, (1 - s) ** 2], np.c_[1 - s, s] / np.hypot(s, 1 - s)[:, None]
    assert shapely.intersects_xy(result.geometry, curve).all()
    assert not shapely.intersects_xy(result.geometry, curve + 1.001e-8 * normals).any()


def test_holes_and_parts_survive():
    frame = shapely.box(0, 0, 4, 4) - shapely.box(1, 1, 3, 3)
    result = sv.Packet([ONE, -ONE], [[0, 0], [-1, 0]], convex=False)(frame)
    assert [len(part.interiors) for part in result.geometry.geoms] == [1, 1]
    assert result.volume() == pytest.approx(24, rel=1e-4)
    assert sv.Packet.product([ONE], sv.Box([0, 0], [1, 1]))(frame).volume() == pytest.approx(24, rel=1e-4)


def test_a_polygon_that_misses_part_of_the_image_is_not_returned(monkeypatch):
    monkeypatch.setattr(
        regions, "dilated", lambda polygon, *_: polygon._replace(points=0.99 * polygon.points)
    )
    assert sv.Packet([ONE])(SLANTED).geometry.covers(SLANTED)


def test_hundreds_of_slow_steps_stay_tight():
    """With one A and a segment of B, the fixed set is the zonotope Σ A^k [−b, b]."""
    A, b = np.array([[0.985, 0], [0, -0.985]]), np.array([0.015, 0.015])
    J = sv.Packet([A, A], [b, -b])
    *_, last = sv.iterate(J, shapely.Point(3, 0), 450)
    terms = np.array([[1, 1], [0.985, -0.985]]) * b / (1 - 0.985**2)
    truth = sv.Polytope(np.array([[1, 1], [1, -1], [-1, -1], [-1, 1]]) @ terms)
    assert sv.gap(truth, last.set) <= last.bound <= 0.005
    assert sv.gap(last.set, truth) <= 0.005


def test_the_bound_of_a_slow_spiral_starts_near_the_true_gap():
    turn = 0.999 * np.array([[np.cos(1), -np.sin(1)], [np.sin(1), np.cos(1)]])
    for step in sv.iterate(sv.Packet([turn], [[1, 0]]), shapely.box(5, 5, 6, 6), 3):
        gap = step.set.distance(np.linalg.solve(ONE - turn, [1, 0]))
        assert gap <= step.bound <= 1.01 * gap


def test_unequal_units_do_not_inflate_the_bound():
    A = 0.95 * np.array([[np.cos(1), -1e-6 * np.sin(1)], [1e6 * np.sin(1), np.cos(1)]])
    limit = np.linalg.solve(ONE - A, [1, 0])
    for step in sv.iterate(sv.Packet([A], [[1, 0]]), shapely.box(0, 0, 0.1, 1), 20):
        assert step.set.distance(limit) <= step.bound <= 3e6 * 0.96**step.k


def test_fractions_are_charged():
    hair = Fraction(1, 10**30)
    assert sv.Packet([[[Fraction(1, 2) + hair]]])(sv.Box([0], [1])).upper[0] > 0.5


@pytest.mark.parametrize(("scales", "offset"), PLACES)
def test_repairs_sums_and_distances_work_anywhere(scales, offset):
    bow = sv.Region(placed(shapely.Polygon([(0, 0), (1, 1), (1, 0), (0, 1)]), scales, offset))
    probes = np.array([[0.125, 0.5], [0.5, 0.125]]) * scales + offset
    assert bow.contains(probes).tolist() == [True, False]
    copies = sv.PointCloud(np.array([[0, 0], [0.25, 0.25]]) * scales) + bow.convex_hull()
    assert copies.contains(np.array([[0.5, 0.5], [1.125, 0.125]]) * scales + offset).tolist() == [True, False]
    # The middle of the bottom side is farthest from the bow's diagonals.
    width, height = sorted(scales)
    expected = width / 2 / np.hypot(1, width / height)
    assert sv.hausdorff(bow.convex_hull(), bow) == pytest.approx(expected, abs=1e-3 * height)


def test_a_region_of_a_few_doubles_is_repaired_to_a_valid_one():
    rng = np.random.default_rng(0)
    for _ in range(20):
        corners = rng.integers(0, 6, (9, 2)) + 2.0**52
        region = sv.Region(shapely.Polygon(corners))
        assert placed(region.geometry, 1, -(2.0**52)).is_valid
        assert region.distance(corners).max() <= 1
        assert sv.gap(region.convex_hull(), region) <= 5


def test_a_failure_inside_geos_is_survived_or_explained(monkeypatch):
    difference, square = shapely.difference, sv.Box([0, 0], [4, 4])
    frame = sv.Region(shapely.box(0, 0, 4, 4) - shapely.box(1, 1, 3, 3))
    failures = [True]

    def flaky(*geometries):
        if failures and failures.pop():
            raise shapely.errors.GEOSException("TopologyException: side location conflict")
        return difference(*geometries)

    monkeypatch.setattr(shapely, "difference", flaky)
    assert sv.gap(square, frame) == pytest.approx(1)
    failures += [True, True]
    with pytest.raises(sv.LimitError, match="double precision"):
        sv.gap(square, frame)
