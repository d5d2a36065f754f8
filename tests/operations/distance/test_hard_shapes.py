"""Gaps with closed forms, on shapes that defeat a plain branch and bound."""

import re

import numpy as np
import pytest
import shapely
from scipy.spatial import Voronoi, cKDTree
from shapely import affinity

import setvalued as sv
from setvalued._operations.distance import search
from tests.sets.catalogue import box_corners, hull_distance

SQUARE = shapely.box(0, 0, 10, 10)


@pytest.fixture(autouse=True)
def little_work(monkeypatch):
    """Refining a ridge or a seam down to the tolerance would pass this limit many times over."""
    monkeypatch.setattr(search, "BASE_WORK", 10**7)


def unit_cube(dim):
    return sv.Box(np.zeros(dim), np.ones(dim))


def sphere(count, dim):
    points = np.random.default_rng(0).normal(size=(count, dim))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def ball_cover(dim, side, margin=0.0):
    """The cells of a grid that meet the unit ball."""
    cells = np.argwhere(np.ones((2 * side,) * dim)) - side
    return sv.BoxCover(
        0, 1 / side, cells[np.linalg.norm(np.clip(0, cells, cells + 1), axis=1) <= side], margin
    )


@pytest.mark.parametrize("angle", [0, 17, 45])
@pytest.mark.parametrize(
    ("removed", "expected"),
    [
        (shapely.box(1, 1, 9, 9), 4),
        (shapely.box(4.9, 4.9, 5.1, 5.1), 0.1),
        (shapely.box(4.9, 4.9, 5.1, 11), 0.1),
        (shapely.box(3, -1, 3.0002, 11), 1e-4),
        (shapely.Polygon([[1, 1], [5, 1], [1, 4]]), 1),
    ],
)
def test_holes_and_slits(removed, expected, angle):
    X, Y = (affinity.rotate(shape, angle, (0, 0)) for shape in (SQUARE, (SQUARE - removed).segmentize(0.7)))
    assert sv.gap(X, Y, tol=1e-11) == pytest.approx(expected, abs=1e-11)
    assert sv.gap(Y, X) <= 1e-14


def test_polygons_with_many_vertices():
    disc, hole = (shapely.Point(0, 0).buffer(radius, quad_segs=200) for radius in (2, 1))
    assert sv.gap(disc, disc - hole, tol=1e-10) == pytest.approx(np.cos(np.pi / 800), abs=1e-10)
    assert sv.gap(disc - hole, [[0, 0], [9, 9]]) == pytest.approx(2)


@pytest.mark.parametrize(("dim", "count"), [(2, 1000), (3, 60), (4, 12)])
@pytest.mark.parametrize("as_kind", [lambda box: box, lambda box: sv.Polytope(box._corners())])
def test_largest_empty_ball_matches_voronoi(dim, count, as_kind):
    cloud = np.random.default_rng(dim).random((count, dim))
    mirrors = [
        np.where(np.arange(dim) == axis, wall - cloud, cloud) for axis in range(dim) for wall in (0, 2)
    ]
    candidates = Voronoi(np.vstack([cloud, *mirrors])).vertices
    expected = cKDTree(cloud).query(np.clip(candidates, 0, 1))[0].max()
    assert sv.gap(as_kind(unit_cube(dim)), cloud, tol=1e-11) == pytest.approx(expected, abs=2e-11)


@pytest.mark.parametrize("dim", [1, 2, 3, 6])
def test_a_cube_and_its_corners(dim):
    assert sv.hausdorff(unit_cube(dim), box_corners([0] * dim, [1] * dim)) == pytest.approx(dim**0.5 / 2)


def test_a_lattice_ties_everywhere():
    assert sv.gap(unit_cube(2), np.argwhere(np.ones((71, 71))) / 70) == pytest.approx(0.5**0.5 / 70)


def test_an_outlier_does_not_loosen_the_tolerance():
    assert sv.gap(unit_cube(2), [*box_corners([0, 0], [1, 1]), [1e15, 0]]) == pytest.approx(0.5**0.5)


@pytest.mark.parametrize("axes", [1, 2])
def test_a_slab_or_shaft_through_a_cover(axes):
    cells = np.argwhere(np.ones((9, 9, 9)))
    cover = sv.BoxCover(0, 1, cells[(cells[:, :axes] != 4).any(axis=1)], 0.125)
    for X in (sv.Box([1, 1, 1], [8, 8, 8]), sv.Polytope(4.4 + 4 * sphere(12, 3))):
        assert sv.gap(X, cover, tol=1e-11) == pytest.approx(0.375, abs=1e-11)


def test_a_shaft_between_three_edges():
    columns = [[x, y, z] for x, y in [(-4, -3), (3, -2), (0, 4)] for z in range(-5, 5)]
    # The edges stand at (-3, -2), (3, -1) and (0, 4), whose circumradius is abc / (4 area).
    expected = np.sqrt(37 * 34 * 45) / (4 * 16.5)
    assert sv.gap(sv.Polytope(2 * sphere(12, 3)), sv.BoxCover(0, 1, columns), tol=1e-11) == pytest.approx(
        expected, abs=1e-11
    )


def test_a_prism_that_touches_its_staircase():
    cells = np.argwhere(np.ones((8, 8, 8)))
    prism = sv.Polytope([[x, y, z] for x, y in [(0, 0), (8, 0), (0, 8)] for z in (0, 8)])
    stairs = sv.BoxCover(0, 1, cells[cells[:, :2].sum(axis=1) < 8])
    assert sv.gap(prism, stairs, tol=1e-11) == 0
    assert sv.gap(stairs, prism) == pytest.approx(0.5**0.5)


@pytest.mark.parametrize(("dim", "side"), [(2, 100), (3, 9)])
@pytest.mark.parametrize("margin", [0, 1e-13, 0.01])
def test_sets_inside_a_cover_and_one_missing_cell(dim, side, margin):
    cover, margin = ball_cover(dim, side, margin / side), margin / side
    finer = ball_cover(dim, 2 * side)
    for X in (sv.Polytope(sphere(300, dim)), finer):
        assert sv.gap(X, cover) <= 1e-15
        for cell in (side // 3, int(0.9 * side / dim**0.5) - 1):
            pierced = sv.BoxCover(0, 1 / side, cover._cells[(cover._cells != cell).any(axis=1)], margin)
            assert sv.gap(X, pierced) == pytest.approx(0.5 / side - margin, abs=2e-7)


def test_a_cover_and_its_own_outline():
    cover = sv.BoxCover(0.1, 0.3, np.argwhere(np.random.default_rng(0).random((30, 30)) < 0.6))
    assert sv.hausdorff(cover, cover.to_shapely()) == 0


def test_large_clouds_use_threads_and_repeat_exactly():
    rng = np.random.default_rng(0)
    X = rng.random((120_000, 2))
    for Y in (rng.random((70_000, 2)), rng.permutation(X + 1e-7 * rng.normal(size=X.shape))):
        there, back = cKDTree(Y).query(X)[0], cKDTree(X).query(Y)[0]
        assert sv.hausdorff(X, Y) == pytest.approx(max(there.max(), back.max()), rel=1e-14)
        assert (sv.gap_witness(X, Y).x == X[there.argmax()]).all()
    assert sv.hausdorff(X, X[::-1]) == 0


def test_many_points_to_a_polytope():
    cloud, corners = 1.2 * sphere(1500, 4) + 0.01, sphere(30, 4)
    assert sv.gap(cloud, sv.Polytope(corners)) == pytest.approx(max(hull_distance(x, corners) for x in cloud))


def test_thirty_dimensions():
    cube, ones, axes = unit_cube(30), np.ones(30), np.eye(30)
    cross = sv.Polytope(np.vstack([axes, -axes]))
    assert sv.gap(cube, sv.Box(-ones, 0 * ones)) == pytest.approx(30**0.5)
    assert sv.gap(cube, [2 * ones, 5 * ones]) == pytest.approx(2 * 30**0.5)
    assert sv.gap(cube, sv.Polytope(np.vstack([31 * axes, 0 * ones]))) == 0
    assert sv.gap(cube, sv.Polytope([2 * ones])) == pytest.approx(2 * 30**0.5)
    assert sv.hausdorff(cross, (2 * axes) @ cross) == pytest.approx(1)
    assert sv.gap(cross, [0 * ones, 9 * ones]) == 1
    assert sv.gap(sv.Polytope([0 * ones, ones]), [0 * ones, ones]) == pytest.approx(30**0.5 / 2)
    with pytest.raises(sv.LimitError, match="corners"):
        sv.gap(cube, cross)


def test_a_hopeless_search_is_refused_with_true_bounds_and_a_tolerance_that_fits():
    cube, ends = unit_cube(24), [np.zeros(24), np.ones(24)]
    with pytest.raises(sv.LimitError, match="Use tol=") as refusal:
        sv.gap(cube, ends)
    lower, upper, tol = map(
        float, re.search(r"between (\S+) and (\S+)\. Use tol=(\S+)", str(refusal.value)).groups()
    )
    assert lower <= 12**0.5 <= upper
    assert 12**0.5 - tol <= sv.gap(cube, ends, tol=tol) <= 12**0.5


def test_a_polytope_with_too_many_facets_is_refused_with_a_tolerance_that_fits():
    rng = np.random.default_rng(0)
    X, Y = sv.Polytope(rng.normal(size=(100, 30))), rng.normal(size=(50, 30))
    with pytest.raises(sv.LimitError, match="lies between") as refusal:
        sv.gap(X, Y)
    tol = float(str(refusal.value).split("Use tol=")[1].split()[0])
    assert sv.gap(X, Y, tol=tol) >= sv.gap(X.vertices, Y)


@pytest.mark.parametrize("X", [[[1e308, 0]], sv.Box([-1e308, -1e308], [1e308, 1e308])])
def test_distances_that_could_overflow_are_refused(X):
    with pytest.raises(sv.LimitError, match="overflow"):
        sv.hausdorff(X, [[-1e308, 0], [0, 0]])


def test_large_polytopes_that_nearly_coincide():
    sphere = np.random.default_rng(0).normal(size=(2500, 3))
    sphere /= np.linalg.norm(sphere, axis=1, keepdims=True)
    growth = 1e-4 * np.random.default_rng(1).random((len(sphere), 1))
    # Each radius lies in its vertex's normal cone, so a vertex moved outwards is nearest to where it was.
    distance = sv.hausdorff(sv.Polytope(sphere), sv.Polytope(sphere * (1 + growth)))
    assert distance == pytest.approx(growth.max(), rel=1e-9)


def test_arrays_are_left_as_they_were_and_share_nothing_with_the_witness():
    X, Y = np.random.default_rng(0).random((2, 2000, 2))
    before = X.copy()
    witness = sv.gap_witness(X, Y[::-1])
    assert X.flags.writeable and np.array_equal(X, before)
    assert not np.shares_memory(witness.x, X) and not np.shares_memory(witness.y, Y)


def sieve(side, radius):
    """A square with a diamond of that radius cut out of each unit cell."""
    centres = np.array(list(np.ndindex(side, side))) + 0.5
    holes = centres[:, None] + radius * np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])
    return sv.Region(shapely.Polygon(shapely.box(0, 0, side, side).exterior, list(holes)))


@pytest.mark.parametrize("angle", [0, 1e-13, 30])
def test_a_sieve_keeps_its_holes_and_all_that_lies_between(angle):
    def turned(geometry):
        return sv.Region(affinity.rotate(geometry, angle, origin=(0, 0)))

    X, nodes = turned(sieve(20, 0.2).geometry), np.array(list(np.ndindex(21, 21)))
    # The centres of the cells are farthest from the nodes, but they are cut out.
    assert sv.gap(X, turned(shapely.multipoints(nodes))) == pytest.approx(np.hypot(0.5, 0.3), abs=1e-5)
    kept = np.r_[nodes[(nodes != [7, 12]).any(axis=1)], nodes + 0.5]
    assert sv.gap(X, turned(shapely.multipoints(kept))) == pytest.approx(np.sqrt(0.5), abs=1e-5)
    assert sv.hausdorff(X, turned(sieve(20, 0.3).geometry)) == pytest.approx(0.1 / np.sqrt(2), abs=1e-5)
