"""The polygon algorithms, against shapely and brute force."""

import numpy as np
import pytest
import shapely

from setvalued._core.budget import Budget, OutOfBudget
from setvalued._geometry.polygons import overlay
from setvalued._geometry.polygons.clearance import maps_into
from setvalued._geometry.polygons.rings import Rings, convex_ring, regular_polygon
from setvalued._geometry.polygons.shapes import from_shapely, to_shapely
from setvalued._geometry.polygons.sweep import PlaneMaps, image_pieces
from tests.fixed.planar.truth import rotation

TURN = rotation(0.3)


@pytest.fixture
def budget():
    return Budget()


def windings(rings, probes):
    start, end = rings.points - probes[:, None], rings.points[rings.successors()] - probes[:, None]
    cross = start[..., 0] * end[..., 1] - start[..., 1] * end[..., 0]
    return np.round(np.arctan2(cross, (start * end).sum(axis=2)).sum(axis=1) / (2 * np.pi))


def blob(seed):
    """A polygon with dents, holes and islands."""
    random = np.random.default_rng(seed)
    discs = shapely.buffer(shapely.points(random.uniform(-0.7, 0.7, (24, 2))), random.uniform(0.05, 0.3, 24))
    shape = shapely.union_all(discs[:16]) - shapely.union_all(discs[16:]).buffer(-0.04)
    return from_shapely(shape).mapped(TURN, np.zeros(2))


@pytest.mark.parametrize("seed", range(20))
def test_the_outline_holds_the_points_of_positive_winding(seed, budget):
    random = np.random.default_rng(seed)
    # On a small lattice, vertices repeat and edges overlap or meet in threes.
    points = random.integers(5, size=(60, 2)) / 4 if seed % 2 else random.random((60, 2))
    rings = Rings(points @ TURN.T, np.array([0, 3, 5, 20, 21, 60]))
    probes = random.random((2000, 2)) @ TURN.T
    assert (windings(overlay.outline(rings, budget), probes) == (windings(rings, probes) > 0)).all()


def test_pieces_that_abut_become_one(budget):
    square = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    tiles = [Rings.single((square + corner) / 7 @ TURN.T) for corner in np.ndindex(7, 7)]
    whole = overlay.union(tiles, budget)
    assert len(whole.points) == 4
    assert whole.area_and_perimeter() == pytest.approx((1, 4))


@pytest.mark.parametrize("seed", range(4))
def test_simplifying_errs_on_one_side(seed, budget):
    rings = blob(seed)
    shape = to_shapely(rings)
    for simplify, sign in (overlay.simplified_inward, -1), (overlay.simplified_outward, 1):
        simpler = simplify(rings, 0.01, budget)
        small, large = (shape, to_shapely(simpler))[::sign]
        assert large.buffer(1e-12).covers(small)
        assert shape.buffer(0.0101).covers(large) and small.buffer(1e-12).covers(shape.buffer(-0.0101))
        # Douglas and Peucker may err on both sides, and need about half the vertices for it.
        assert len(simpler.points) < 2 * shapely.get_num_coordinates(shape.simplify(0.01))


@pytest.mark.parametrize("seed", range(4))
def test_offsets_are_minkowski_sums(seed, budget):
    rings, shape = blob(seed), 0.15 * regular_polygon(5) * [1, 0.5]
    ends = np.stack([rings.points, rings.points[rings.successors()]], axis=1)
    for offset, sign in (overlay.dilated, 1), (overlay.eroded, -1):
        rims = shapely.convex_hull(
            shapely.multipoints((ends[:, :, None] + sign * shape).reshape(len(ends), -1, 2))
        )
        rim = shapely.union_all(rims)
        expected = to_shapely(rings) | rim if sign > 0 else to_shapely(rings) - rim
        assert (to_shapely(offset(rings, shape, budget)) ^ expected).area < 1e-10


@pytest.mark.parametrize("seed", range(6))
def test_a_sweep_under_two_maps_agrees_with_preimages(seed, budget):
    random = np.random.default_rng(seed)
    rings, maps = blob(seed), PlaneMaps(0.5 * random.normal(size=(2, 2, 2)), 0.3 * random.normal(size=(2, 2)))
    image = to_shapely(overlay.union(image_pieces(maps, rings, 1e-5, budget), budget))
    shares = np.linspace(0, 1, 401)[:, None]
    members = zip(
        maps.A[0] + shares[..., None] * np.diff(maps.A, axis=0),
        maps.b[0] + shares * np.diff(maps.b, axis=0),
        strict=True,
    )
    probes, shape = random.uniform(-1, 1, (400, 2)), to_shapely(rings)
    shapely.prepare(shape)
    hit = np.any(
        [shapely.contains_xy(shape, *np.linalg.solve(A, (probes - b).T)) for A, b in members], axis=0
    )
    assert shapely.distance(image, shapely.points(probes[hit])).max() < 2e-5
    assert not shapely.contains_xy(image.buffer(-0.01), *probes[~hit].T).any()


def test_a_fold_is_cut_on_its_covered_side(budget):
    # The segments from (s, 0) to (0, 1 − s) cover √x + √y ≤ 1.
    maps = PlaneMaps(TURN @ np.array([np.diag([1.0, 0]), [[0, 0], [-1, 0]]]), np.array([[0, 0], TURN[:, 1]]))
    image = overlay.union(
        image_pieces(maps, Rings.single(np.array([[0.0, 0], [1, 0]])), 1e-5, budget), budget
    )
    samples = shapely.get_coordinates(to_shapely(image).segmentize(1e-3)) @ TURN
    assert np.sqrt(np.maximum(samples - 1e-13, 0)).sum(axis=1).max() <= 1
    assert 0 < 1 / 6 - image.area_and_perimeter()[0] < 2e-5


@pytest.mark.parametrize("count", [3, 7, 40])
def test_a_sweep_under_many_maps_is_the_union_of_hulls(count, budget):
    random = np.random.default_rng(count)
    maps = PlaneMaps(
        np.eye(2) + 0.2 * random.normal(size=(count, 2, 2)), 0.05 * random.normal(size=(count, 2))
    )
    rings = Rings.single(regular_polygon(8) * np.tile([1, 0.3], 4)[:, None])
    image = to_shapely(overlay.union(image_pieces(maps, rings, 1e-5, budget), budget))
    samples = shapely.get_coordinates(to_shapely(rings).segmentize(0.005))
    hulls = shapely.convex_hull(shapely.multipoints(np.einsum("kij,sj->ski", maps.A, samples) + maps.b))
    sampled = shapely.union_all([*hulls, to_shapely(rings.mapped(maps.A[0], maps.b[0]))])
    assert image.buffer(2e-5).covers(sampled)
    assert sampled.buffer(0.005).covers(image)


def sieve(side):
    """A square with side² triangular holes."""
    holes = (np.array(list(np.ndindex(side, side)))[:, None] + [[0.2, 0.2], [0.5, 0.8], [0.8, 0.3]]) / side
    points = np.vstack([[[0, 0], [1, 0], [1, 1], [0, 1]], *holes])
    return Rings(points @ TURN.T, np.r_[0, 4 : len(points) + 1 : 3])


def test_mending_many_holes_is_out_of_budget():
    rings = sieve(5)
    rings.points[5] += 0.14 * TURN[:, 1]
    assert to_shapely(rings).is_valid
    with pytest.raises(OutOfBudget):
        to_shapely(rings, most_holes=24)


def test_convex_sums_take_flat_rings_too():
    random = np.random.default_rng(0)
    for sizes in (1, 9), (2, 2), (9, 2), (30, 9):
        one, other = (random.normal(size=(size, 2)) for size in sizes)
        other -= other[0]
        found = overlay.convex_sum(convex_ring(one), convex_ring(other))
        assert np.array_equal(found, convex_ring((one[:, None] + other).reshape(-1, 2)))


def constant(*points):
    return PlaneMaps(np.zeros((len(points), 2, 2)), np.array(points, float))


def test_the_proof_of_inclusion_sees_each_way_out(budget):
    def proved(maps, shape, margin=0.0):
        return maps_into([maps], from_shapely(shape), from_shapely(shape), margin, budget)

    box = shapely.box(-4, -4, 4, 4)
    frame, half = box - shapely.box(1, 1, 1.1, 1.1), PlaneMaps(np.eye(2)[None] / 2, np.array([[2 - 1e-9, 0]]))
    assert proved(half, box) and not proved(half, box, 2e-9)
    assert proved(constant((0, 0), (2, 1)), frame)
    assert not proved(constant((1.05, 1.05)), frame)
    assert not proved(constant((0, 0), (2, 2)), frame)
    # Here no edge of the image meets an edge of the polygon.
    assert not proved(half, frame)
    assert not proved(constant((0, 0), (3, 0), (0, 3)), frame)
    assert not proved(constant((0, 0), (-50, -50), (50, -50), (0, 50)), box)


def test_convex_rings_of_flat_sets():
    assert len(convex_ring(np.array([[0.0, 0], [2, 2], [1, 1]]))) == 2
    assert len(convex_ring(np.ones((1, 2)))) == 1


def test_an_overlay_ends_with_its_budget():
    tangle = Rings.single(np.random.default_rng(0).random((20_000, 2)))
    budget = Budget(limit=1e5)
    with pytest.raises(OutOfBudget):
        overlay.outline(tangle, budget)
    assert budget.spent < 1e6
