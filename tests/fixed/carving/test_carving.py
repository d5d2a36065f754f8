"""The steps of the proof behind carving, before rounding to cells could hide a fault in one."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest
import shapely

import setvalued as sv
from setvalued import examples
from setvalued._core.progress import Progress
from setvalued._fixed.carving import carve, rounds, sectors, supports
from setvalued._fixed.carving.convex_bound import round_bound
from setvalued._fixed.carving.frame import RoundFrame
from setvalued._fixed.carving.pieces import CellView, Halfspaces
from setvalued._fixed.carving.sectors import grow_sectors, kinks
from setvalued._fixed.carving.supports import Directions, SupportTable, longest_stride
from setvalued._fixed.decay import Decay
from setvalued._fixed.grid import close_on_grid
from setvalued._fixed.grid.cells import CellBlock
from setvalued._fixed.grid.regions import ERROR_IN_DIAGONALS, rasterised
from setvalued._geometry.convex import hull
from setvalued._stability import contracting_norm
from tests.fixed.slow_packets import GRAM, assert_encloses, lasso, long_orbits, spin, two_speeds
from tests.packet.truth import farthest, random_packet

QUIET = Progress(False, "")


def carved(J, max_cells):
    norm = contracting_norm(J)
    return carve(J, norm.rate, norm, None, max_cells, QUIET)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_a_table_bounds_the_support_between_its_directions(dim):
    points, vectors = np.random.default_rng(dim).normal(size=(2, 300, dim))
    directions = Directions(dim, 3000)
    table = SupportTable(directions, (directions.nodes @ points.T).max(axis=1))
    excess = table.support(vectors) - (vectors @ points.T).max(axis=1)
    assert 0 <= excess.min() <= excess.max() < 0.3
    np.testing.assert_allclose(directions.weights(vectors) @ directions.nodes, vectors, atol=1e-14)


def test_every_word_of_a_stride_is_within_its_defect():
    maps = RoundFrame.of(
        sv.Packet([spin([0, 0.02, 0.1], 0.98), spin([0.1, 0, 0], 0.97)], np.eye(3)[:2] / 50)
    ).maps
    directions = Directions(3, 6)
    stride = longest_stride(maps, SupportTable(directions, np.abs(directions.nodes).sum(axis=1)), 1.0, 8)
    assert stride.length == 8
    misses = []
    for corner in itertools.product([-1.0, 1.0], repeat=3):
        points = np.array([corner])
        for _ in range(8):
            points = (points @ maps.linear[0].swapaxes(1, 2) + maps.offset[0, :, None]).reshape(-1, 3)
        misses.append(
            sv.Polytope(stride.maps.linear[0] @ corner + stride.maps.offset[0]).distance(points).max()
        )
    assert stride.defect / 4 < max(misses) <= stride.defect


def test_the_round_bound_is_nearly_the_ball_of_a_dense_rotation():
    # The steps ±e turn through all angles of the plane, so the radius is 2/π of 1 / (1 − rate).
    A = spin([0, 0, 1], 0.9999)[:2, :2]
    frame, circle = RoundFrame.of(sv.Packet([A, A], [[1, 0], [-1, 0]])), Directions(2, 40).nodes
    circle /= np.linalg.norm(circle, axis=1, keepdims=True)
    heights = round_bound(frame).heights(frame, circle) + circle @ frame.origin
    assert 0.999 < heights.min() * np.pi / 2e4 <= heights.max() * np.pi / 2e4 < 1.03


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_a_cell_is_kept_when_each_halfspace_holds_one_of_its_corners(dim):
    generator = np.random.default_rng(dim)
    cells, change = CellBlock.over(-np.ones(dim), np.ones(dim), np.full(dim, 14)), np.eye(dim) + 0.2
    live, normals = generator.random(cells.shape) < 0.8, generator.normal(size=(30, dim))
    pieces = [
        Halfspaces(normals, normals @ centre + 0.4) for centre in generator.uniform(-0.7, 0.7, (2, dim))
    ]
    steps = np.array(list(itertools.product([0, 1], repeat=dim)))
    corners = (cells.corner + (np.argwhere(live)[:, None] + steps) * cells.spacing) @ change.T
    expected = np.any(
        [((corners @ normals.T).min(axis=1) <= heights).all(axis=1) for _, heights in pieces], axis=0
    )
    assert 0 < expected.sum() < len(expected)
    assert np.array_equal(CellView(cells, change).meeting(live, pieces)[live], expected)


@pytest.fixture(scope="module")
def knot():
    """A Lasso with two kinks, in its frame, with points of its fixed set."""
    J = lasso(GRAM, [-1, -1, 1], [0, 1])
    frame, gain = RoundFrame.of(J), 1 / (1 - np.linalg.norm(J.A, 2, axis=(1, 2)).max())
    truth = np.concatenate([long_orbits(J, 30), sv.fix_hull(J, tol=1e-4).inner.vertices]) - frame.origin
    return frame.maps, gain, truth


def sectors_and_gap(knot, aim):
    """The sectors, and how far the true points lie from them."""
    maps, gain, truth = knot

    def carried(misses):
        return gain * np.linalg.norm(misses, axis=1).max(initial=0)

    union = grow_sectors(maps, kinks(maps), np.zeros((1, 3)), carried, aim, QUIET)
    return union, union and np.min(
        [sv.Polytope(part).distance(truth) for part in union.corners], axis=0
    ).max()


@pytest.mark.parametrize("aim", [4, 0.04])
def test_sectors_miss_the_true_set_by_no_more_than_their_misses_carry(knot, aim):
    union, gap = sectors_and_gap(knot, aim)
    assert 0 < gap <= union.size <= aim


def spoil_qhull(monkeypatch, fault, after=0):
    """After that many calls, Qhull gives up, or loses half its vertices or facets."""
    real, calls = hull.convex_hull, itertools.count()

    def spoilt(points, refusal):
        found = real(points, refusal)
        if next(calls) < after or len(points) < 12:
            return found
        if fault == "failure":
            raise sv.LimitError("Qhull found no hull")
        lost = found.equations[:, 0] > 0
        if fault == "vertices":
            lost = (points[found.simplices, 0] > np.median(points[found.vertices, 0])).any(axis=1)
        kept = ~lost | lost.all()
        return SimpleNamespace(simplices=found.simplices[kept], equations=found.equations[kept], volume=0.0)

    monkeypatch.setattr(hull, "convex_hull", spoilt)


@pytest.mark.parametrize(("fault", "after"), [("facets", 0), ("vertices", 0), ("failure", 60)])
def test_sectors_hold_the_true_set_whatever_qhull_says(knot, monkeypatch, fault, after):
    spoil_qhull(monkeypatch, fault, after)
    union, gap = sectors_and_gap(knot, 1.0)
    assert 0 < gap <= union.size


def test_a_cut_has_the_exact_section_of_a_cube():
    cube = np.array(list(itertools.product([-1.0, 1.0], repeat=3)))
    parts = dict(sectors._cut(cube, np.array([[1.0, 1.0, 1.0, 0.0]])))
    assert [len(part) for part in parts.values()] == [4 + 6] * 2
    assert [sv.Polytope(part).volume() for part in parts.values()] == pytest.approx([4, 4])


@pytest.mark.parametrize("fault", ["vertices", "failure"])
def test_a_filled_hull_keeps_the_corners_that_qhull_loses(monkeypatch, fault):
    corners = np.exp(2j * np.pi * np.arange(16) / 16).view(float).reshape(-1, 2)
    J = sv.Packet([np.eye(2) * 15 / 16] * 16, corners / 16)
    spoil_qhull(monkeypatch, fault)
    found = close_on_grid(J, Decay.of(J, False), 0.05, 10**6, QUIET)
    assert found.outer.contains(corners).all()


@pytest.fixture(scope="module")
def sliver():
    J = two_speeds(5e-3, dim=2)
    return J, sv.fix_region(J, tol=3e-4)


def assert_between(found, regions):
    assert found.outer.contains(shapely.get_coordinates(regions.inner.geometry), tol=0).all()
    assert regions.outer.distance(found.inner.points).max() <= 1e-9


def test_carving_keeps_the_whole_set_and_removes_most_of_its_hollow(sliver):
    J, regions = sliver
    found = carved(J, 4e4)
    assert_between(found, regions)
    assert found.error < sv.gap(regions.outer.convex_hull(), regions.outer, tol=1e-3) / 3


def test_a_step_that_falls_short_is_caught(sliver, monkeypatch):
    step = supports.SupportStep.__call__
    monkeypatch.setattr(supports.SupportStep, "__call__", lambda *arguments: step(*arguments) - 5e-4)
    with pytest.raises(AssertionError):
        assert_between(carved(sliver[0], 2e4), sliver[1])


def test_a_cloud_that_fills_the_hull_is_caught(sliver, monkeypatch):
    fill = rounds.fill
    monkeypatch.setattr(rounds, "fill", lambda *arguments, is_convex: fill(*arguments, is_convex=True))
    with pytest.raises(AssertionError):
        assert_between(carved(sliver[0], 1e4), sliver[1])


def test_the_cloud_of_a_finite_packet_keeps_its_gaps():
    points = carved(examples.sierpinski(), 1e3).inner.points
    assert sv.fix(examples.sierpinski(), tol=0.005).outer.contains(points).all()


FORMS = {
    "interval": sv.Packet.from_interval(0.95 * np.eye(2) - 0.01, 0.95 * np.eye(2) + 0.01, [1, 0], [2, 0]),
    "generators": sv.Packet.from_generators(
        0.9 * np.eye(2), [1, 0], *(getattr(random_packet(0, 2, 7, rate=0.01), part) for part in "AB")
    ),
    "switching with a box": sv.Packet.product(
        two_speeds(0.01, 2).A, sv.Box([1, 1], [1.1, 1.2]), convex=False
    ),
    "far and flat": sv.Packet([np.eye(3) * 0.99, np.eye(3) * 0.98], [[1e6, 1e6, 0], [2e6 + 1, 2e6 + 1, 0]]),
    "tiny": sv.Packet(two_speeds(0.01, 2).A, np.full((2, 2), 1e-200)),
}


@pytest.mark.parametrize("name", FORMS)
def test_every_form_is_carved(name):
    J = FORMS[name]
    found, truth = carved(J, 3e3), long_orbits(J)
    assert found.outer.contains(truth, tol=0).all()
    unit = np.ptp(truth)
    assert farthest(truth / unit, found.inner.points / unit) <= found.error / unit < 0.3


def test_carving_in_space_holds_long_orbits():
    J = two_speeds(1e-2)
    assert_encloses(carved(J, 3e4), long_orbits(J), 0.2)


@pytest.mark.parametrize("offset", [0, 1e9])
def test_regions_become_a_cloud_in_the_inner_and_a_cover_of_the_outer(offset):
    ring = shapely.Point(offset, 0).buffer(1) - shapely.Point(offset + 0.1, 0).buffer(0.5)
    tail = shapely.LineString([(offset + 1, 0), (offset + 2, 0.3)])
    inner, outer = sv.Region(ring | tail), sv.Region(ring.buffer(0.01) | tail)
    found = rasterised(sv.Enclosure(inner, outer, 0.011), 0.05, QUIET)
    probes = np.random.default_rng(0).uniform(-1.1, 1.1, (20_000, 2)) + np.array([offset, 0])
    truth = np.concatenate(
        [probes[outer.contains(probes)], shapely.get_coordinates(outer.geometry.segmentize(0.003))]
    )
    assert_encloses(found, truth, 1)
    assert inner.distance(found.inner.points).max() <= 1e-6
    assert (
        sv.hausdorff(found.inner, found.outer, tol=1e-3) <= found.error <= 0.011 + ERROR_IN_DIAGONALS * 0.05
    )
