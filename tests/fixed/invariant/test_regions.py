import itertools
from fractions import Fraction

import numpy as np
import pytest
import shapely
from flint import fmpq

import setvalued as sv
from setvalued._fixed.invariant import check_invariance
from setvalued._fixed.invariant.region import sides
from setvalued._fixed.invariant.region.patches import between_roots

from .oracle import assert_witness, fractions, images, in_region

ZERO, ONE = np.zeros((2, 2)), np.eye(2)
HAIR = Fraction(1, 10**40)
ELL = shapely.Polygon([(0, 0), (4, 0), (4, 2), (2, 2), (2, 4), (0, 4)])
FRAME = shapely.box(-4, -4, 4, 4) - shapely.box(1, 1, 2, 2)
CROSS = shapely.MultiLineString([[(-2, 0), (2, 0)], [(0, -2), (0, 2)]])
MIXED = shapely.GeometryCollection([ELL, shapely.LineString([(-2, 0), (1, 0)]), shapely.Point(4, 4)])


def decide(J, geometry):
    result = check_invariance(J, geometry)
    if result.holds is not True:
        assert_witness(result, J, lambda x: in_region(x, geometry))
    return result.holds


def constants(points, convex=True):
    return sv.Packet([ZERO] * len(points), points, convex=convex)


@pytest.mark.parametrize("geometry", [ELL, FRAME, CROSS, MIXED])
@pytest.mark.parametrize("convex", [True, False])
def test_no_sample_escapes_a_region_that_passes(geometry, convex):
    rng, verdicts = np.random.default_rng(1), []
    grid = [x for x in itertools.product(range(-4, 5), repeat=2) if in_region(x, geometry)]
    shares = [Fraction(k, 5) for k in range(6)] if convex else [0, 1]
    for _ in range(60):
        A = rng.integers(-1, 3, (2, 2, 2)) * (rng.random((2, 2, 2)) < 0.4) / 2
        J = sv.Packet(A, rng.integers(0, 3, (2, 2)) * (rng.random((2, 2)) < 0.3), convex=convex)
        verdicts.append(decide(J, geometry))
        for index in rng.choice(len(grid), 4) if verdicts[-1] else []:
            first, second = images(J, grid[index])
            assert all(in_region(first + t * (second - first), geometry) for t in shares)
    assert set(verdicts) == {True, False}


def test_a_chord_may_touch_a_reflex_corner():
    assert decide(constants([[4, 0], [0, 4]]), ELL)
    assert not decide(constants([[4, HAIR], [0, 4]]), ELL)
    assert decide(constants([[4, HAIR], [0, 4]], convex=False), ELL)


@pytest.mark.parametrize("touched", [Fraction(1, 2), Fraction(1, 3)])
def test_a_fold_may_touch_a_corner(touched):
    """The chords from (s, 0) to (0, 1 − s) fill √x + √y ≤ 1, which passes through (s², (1 − s)²)."""
    notch = np.array([touched**2, (1 - touched) ** 2]) * 36
    dart = shapely.Polygon([(0, 0), (36, 0), notch.astype(float), (0, 36)])
    for size, holds in [(1, True), (1 + HAIR, False)]:
        spare = shapely.GeometryCollection([dart, shapely.box(-1, -1, 40, 0), shapely.box(-1, -1, 0, 40)])
        spare = shapely.union_all(spare)
        # x runs over [−1, 40], which is mapped to s in [0, 1].
        k = Fraction(36, 41) * size
        J = sv.Packet([[[k, 0], [0, 0]], [[0, 0], [-k, 0]]], [[k, 0], [0, 40 * k]])
        assert decide(J, spare) is holds


@pytest.mark.parametrize(
    "geometry",
    [
        FRAME,
        shapely.Polygon(
            shapely.box(-4, -4, 4, 4).exterior, [[(1, 1), (2, 1), (2, 2)], [(2, 2), (2, 3), (3, 3)]]
        ),
    ],
)
def test_a_hole_inside_the_image_is_found(geometry):
    assert not decide(sv.Packet([-ONE]), geometry)
    assert not decide(constants([[-3, -3], [4, 0], [4, 4], [-3, 4]]), geometry)
    assert decide(constants([[-3, -3], [4, 0], [4, 4], [-3, 4]], convex=False), geometry)
    assert decide(sv.Packet([ONE]), geometry)


@pytest.mark.parametrize(
    "parts",
    [
        [shapely.LineString([(0, 0), (4, 0), (0, 4), (0, 0)])],
        [shapely.LineString(ends) for ends in ([(-1, 0), (5, 0)], [(0, -1), (0, 5)], [(-1, 5), (5, -1)])],
        [
            shapely.Polygon([(0, 0), (2, -1), (4, 0)]),
            shapely.Polygon([(4, 0), (4, 4), (0, 4)]),
            shapely.Polygon([(0, 4), (-1, 2), (0, 0)]),
        ],
    ],
)
def test_a_hole_between_parts_is_found(parts):
    geometry, corners = shapely.GeometryCollection(parts), [[0, 0], [4, 0], [0, 4]]
    assert all(decide(constants(pair), geometry) for pair in itertools.combinations(corners, 2))
    assert not decide(constants(corners), geometry)


def test_lines_and_points():
    assert decide(sv.Packet([ONE, -ONE]), CROSS)
    quarter = [[0, -1], [1, 0]]
    assert decide(sv.Packet([ONE, quarter], convex=False), CROSS)
    assert not decide(sv.Packet([ONE, quarter]), CROSS)
    gapped = shapely.MultiLineString([[(0, 0), (1, 1)], [(np.nextafter(1, 2),) * 2, (3, 3)]])
    assert not decide(sv.Packet([ONE / 2]), gapped)
    assert decide(sv.Packet([ONE / 4]), gapped)
    pair = shapely.MultiPoint([(1, 2), (-1, -2)])
    assert decide(sv.Packet([ONE, -ONE], convex=False), pair)
    assert not decide(sv.Packet([ONE, -ONE]), pair)
    assert decide(sv.Packet([ONE / 2], [[1, 1]]), shapely.Point(2, 2))


@pytest.mark.parametrize("convex", [True, False])
def test_a_box_of_offsets_is_filled_even_when_the_matrix_switches(convex):
    J = sv.Packet.product([ZERO, ONE / 64], sv.Box([0, 0], [3, 3]), convex=convex)
    assert not decide(J, FRAME)
    assert decide(sv.Packet.product([ZERO, ONE / 64], sv.Box([-3, -3], [0.9375, 3]), convex=convex), FRAME)
    assert decide(sv.Packet.product([ZERO, ONE / 64], [[0, 0], [3, 3]], convex=False), FRAME)


def test_structured_packets_on_a_region():
    def interval(top):
        return sv.Packet.from_interval(ZERO, np.full((2, 2), 0.125), [0, 0], [top, 1.25])

    assert decide(interval(3.25), ELL)
    assert not decide(interval(np.nextafter(3.25, 4)), ELL)
    steps = np.random.default_rng(0).integers(-4, 5, (9, 2, 3)) / 512
    assert check_invariance(sv.Packet.from_generators(ZERO, [1, 1], steps[..., :2], steps[..., 2]), ELL).holds


@pytest.mark.parametrize(
    ("scales", "offset"),
    [((2.0**-600,) * 2, 0), ((2.0**600,) * 2, 0), ((2.0**-40, 2.0**40), 0), ((1, 1), 2.0**50)],
)
def test_scale_and_offset_change_nothing(scales, offset):
    geometry = shapely.transform(ELL, lambda points: points * scales + offset)
    for lift, holds in [(0, True), (HAIR, False)]:
        ends = np.array([[4, lift], [0, 4]], dtype=object) * fractions(np.array(scales, dtype=object))
        assert decide(constants(ends + Fraction(offset)), geometry) is holds


def test_a_star_of_many_vertices_under_shrinking():
    angles = np.linspace(0, 2 * np.pi, 600, endpoint=False)
    star = shapely.Polygon((2 + np.sin(7 * angles))[:, None] * np.c_[np.cos(angles), np.sin(angles)])
    assert check_invariance(sv.Packet([ONE * 0.999, ONE / 9]), star).holds is True
    assert check_invariance(sv.Packet([ONE, ONE * 0.99]), star).holds is True
    result = check_invariance(sv.Packet([ONE * np.nextafter(1, 2), ONE / 9]), star)
    assert in_region(result.point, star)
    assert not in_region(result.image, star)


def test_samples_part_roots_that_doubles_cannot():
    half, hair = fmpq(1, 2), fmpq(1, 10**60)
    polynomials = [(-half, 0, 1), (-1, 0, 2), (-half - hair, 0, 1), (fmpq(1, 9), fmpq(-2, 3), 1), (1, 0, 1)]
    samples = between_roots(tuple(map(fmpq, polynomial)) for polynomial in polynomials)
    assert len(samples) == 4
    assert (
        0
        < samples[0] ** 2
        < fmpq(1, 9)
        < samples[1] ** 2
        < half
        < samples[2] ** 2
        < half + hair
        < samples[3] ** 2
    )


def test_sides_found_by_signs_agree_with_all_pairs_of_vertices(monkeypatch):
    rng, verdicts = np.random.default_rng(0), []
    for geometry in [ELL, FRAME, MIXED] * 10:
        steps = rng.integers(-1, 2, (3, 2, 3)) * (rng.random((3, 2, 3)) < 0.5) * [0.125, 0.125, 0.5]
        J = sv.Packet.from_generators(ZERO, rng.integers(0, 3, 2), steps[..., :2], steps[..., 2])
        with monkeypatch.context() as patch:
            patch.setattr(sides, "_FEW_VERTICES", 0)
            verdicts.append(decide(J, geometry))
        assert decide(sv.Packet(J.A, J.B), geometry) is verdicts[-1]
    assert set(verdicts) == {True, False}


def test_forty_generators_are_decided_to_a_hair():
    steps = np.random.default_rng(0).integers(-4, 5, (40, 2, 3)) / 4096
    steps[:10, 1] = 0
    corners = np.c_[shapely.get_coordinates(ELL), np.ones(7)]
    reach = Fraction(np.abs(steps[:, 1] @ corners.T).sum(axis=0).max())
    for lift, holds in [(0, True), (HAIR, False)]:
        J = sv.Packet.from_generators(ZERO, [3, 2 - reach + lift], steps[..., :2], steps[..., 2])
        assert check_invariance(J, ELL).holds is holds


def test_too_many_listed_vertices_leave_it_undecided(monkeypatch):
    monkeypatch.setattr(sides, "MAX_PAIRS", 2)
    result = check_invariance(sv.Packet([ONE, ONE / 2, ONE / 3]), ELL)
    assert result.holds is None
    assert "2 pairs" in result.reason


def test_an_outer_region_passes_and_a_thinner_one_fails():
    J = sv.Packet([np.diag([0.25, 0.5]), np.diag([0.5, 0.25])], [[1, 1]] * 2)
    enclosure = sv.fix_region(J, tol=1e-4)
    assert check_invariance(J, enclosure.outer).holds is True
    assert not decide(J, enclosure.outer.geometry.buffer(-2e-4))
