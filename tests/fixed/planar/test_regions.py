"""`fix_region` against outlines, closed forms, orbits and the exact check of invariance."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import shapely

import setvalued as sv
from setvalued._fixed.planar import region

from .truth import CASES, diagonal, faults, outline_faults, packet_of, rotation

EYE = np.eye(2)


@cache
def solved(name, share=1e-3):
    return sv.fix_region(packet_of(name), tol=share * CASES[name]["diagonal"], time_limit=np.inf)


def to_share(J, share):
    """The enclosure to a share of the set's diagonal. No time limit, so that load changes nothing."""
    size = float(np.hypot(*np.ptp(sv.fix_hull(J, tol=1e300).inner.vertices, axis=0)))
    found = sv.fix_region(J, tol=share * size, time_limit=np.inf)
    assert found.error <= share * size
    return found


def moved(J, T, centre=(0, 0)):
    """The packet whose fixed set is T fix(J) + centre."""
    A = T @ J.A @ np.linalg.inv(T)
    return sv.Packet(A, J.B[..., 0] @ T.T + centre - A @ centre)


@pytest.mark.parametrize("name", CASES)
def test_reference_outlines(name):
    found, case = solved(name), CASES[name]
    assert found.error <= 1e-3 * case["diagonal"]
    assert not outline_faults(name, found) + faults(packet_of(name), found)
    assert found.inner.geometry.geom_type == "Polygon"
    assert found.inner.volume() == pytest.approx(case["area"], rel=3e-3)


@pytest.mark.parametrize("name", ["example_1", "heavy_ball_0.5", "two_rotations"])
def test_a_coarse_inner_set_is_inside_a_far_finer_outer_one(name):
    fine = solved(name, 1e-7 if name != "two_rotations" else 1e-5)
    assert fine.outer.geometry.covers(solved(name, 1e-2).inner.geometry)
    assert not outline_faults(name, fine) + faults(packet_of(name), fine)


def test_planted_faults_are_caught():
    name = "example_1"
    J, found = packet_of(name), solved(name, 1e-7)
    inner, outer = found.inner.geometry, found.outer.geometry
    hull = sv.Enclosure(sv.Region(inner.convex_hull), sv.Region(outer.convex_hull), found.error)
    assert "inner leaves the outline" in outline_faults(name, hull)
    assert "the error is understated" in faults(J, replace(found, outer=hull.outer))
    assert "outer is not invariant" in faults(J, replace(found, outer=sv.Region(outer.buffer(-found.error))))
    assert "inner is not in outer" in faults(J, replace(found, inner=sv.Region(inner.buffer(found.error))))
    assert "the error is understated" in faults(J, replace(found, error=found.error / 2))


@pytest.mark.parametrize(
    ("J", "corners"),
    [
        (sv.Packet.product([np.diag([0.5, 0.75])], sv.Box([0, 0], [1, 1])), [(0, 0), (2, 0), (2, 4), (0, 4)]),
        (sv.Packet([[[0.5]], [[0.75]], [[0.25]]], [[[0, 0]], [[1, 0]], [[0, 3]]]), [(0, 0), (4, 0), (0, 4)]),
        (
            sv.Packet([EYE / 2] * 4, [[0, 0], [1, 0], [0, 1], [1, 1]], convex=False),
            [(0, 0), (2, 0), (2, 2), (0, 2)],
        ),
        (
            sv.Packet.from_interval(0 * EYE, EYE / 2, [0, 1], [1, 1]),
            [(0, 1), (2, 1), (2, 2), (0, 2)],
        ),
    ],
)
def test_known_polygons_lie_between_with_no_allowance(J, corners):
    found, truth = sv.fix_region(J, tol=1e-6), shapely.Polygon(corners)
    assert truth.covers(found.inner.geometry)
    assert found.outer.geometry.covers(truth)
    assert found.inner.volume() == pytest.approx(truth.area, rel=1e-5)


def test_a_ring_keeps_its_hole():
    maps = [rotation(k * np.pi / 6, 0.4) for k in range(12)]
    J = sv.Packet.product(maps, sv.Box([1, -0.05], [1.05, 0.05]), convex=False)
    found = to_share(J, 1e-2)
    assert not faults(J, found)
    # |x| ≥ 1 − 0.4·1.76, so |x − (1.025, 0)| ≥ 0.4·0.29 − 0.06 after a step.
    for side in found.inner, found.outer:
        assert not side.contains([1.025, 0])
        assert any(
            shapely.Polygon(hole).contains(shapely.Point(1.025, 0)) for hole in side.geometry.interiors
        )


HARD = {
    "far": moved(packet_of("example_1"), EYE, np.array([1e9, -1e9])),
    "unequal axes": moved(packet_of("example_1"), np.diag([1e8, 1e-8])),
    "thin and slanted": moved(packet_of("example_1"), rotation(0.4) @ np.diag([1, 1e-5])),
    "nearly flat": moved(packet_of("example_1"), rotation(0.4) @ np.diag([1, 1e-7])),
    "double pole": sv.Packet([[[0, 1], [-0.998001, 1.998]]] * 2, [[0, 1], [0, -1]]),
    "two double poles": sv.Packet([[[0, 1], [-0.9801, 1.98]], [[0, 1], [-0.98011, 1.98]]], [[0, 1], [0, -1]]),
    "non-normal": sv.Packet([[[3000.5, -3000], [3000, -2999.5]]] * 2, [[0, 1], [0, -1]]),
    "rate 0.999": sv.Packet([np.diag([0.998, 0.999]), np.diag([0.999, 0.998])], [[0.001, 0.001]] * 2),
    "a zero matrix": sv.Packet([0 * EYE, rotation(1, 0.9)], EYE),
    "rank one": sv.Packet([[[0.9, 0], [0, 0]], [[0, 0], [0.5, 0.5]]], EYE),
    "reflecting": sv.Packet([np.diag([0.9, -0.8]), rotation(1, 0.8)], EYE),
    "a cusp": sv.Packet([np.diag([0.9, 0.1]), [[0.3, 0], [0.5, 0.3]]], [[0, 0], [1, 0]]),
    "fractal edge": sv.Packet([rotation(1, 0.7), rotation(-0.9, 0.7)], [[1, 0]] * 2),
    "fractions": sv.Packet([[["1/3", 0], [0, "2/3"]], [["2/3", 0], [0, "1/3"]]], [["1/7", 1], [1, "1/7"]]),
    "interval": sv.Packet.from_interval(
        rotation(0.5, 0.8) - 0.05, rotation(0.5, 0.8) + 0.05, [1, 0], [1.1, 0.1]
    ),
    "generators": sv.Packet.from_generators(
        rotation(0.5, 0.6),
        [3, 0],
        [EYE / 9, rotation(2, 0.1), np.diag([0.1, 0])],
        [[0, 0], [0.1, 0], [0, 0.2]],
    ),
    "product": sv.Packet.product([rotation(0.5, 0.8), rotation(-0.7, 0.6)], sv.Box([1, 0], [1.2, 0.1])),
    "switching": sv.Packet.product(
        [rotation(0.5, 0.6), rotation(-1.7, 0.5)], sv.Box([1, 0], [1.02, 0.01]), convex=False
    ),
    "dust": sv.Packet(CASES["example_1"]["A"], CASES["example_1"]["B"], convex=False),
    "finite and singular": sv.Packet(
        [np.diag([0, 0.3]), rotation(0.3, 0.7), 0 * EYE], [[0, 0], [0, 1], [1, 0]], convex=False
    ),
    "finite and slow": sv.Packet([rotation(0.1, 0.95), rotation(-0.1, 0.95)], [[1, 0]] * 2, convex=False),
}


@pytest.mark.parametrize("name", HARD)
def test_hard_packets(name):
    J = HARD[name]
    found = to_share(J, 2e-2 if name == "finite and slow" else 5e-3)
    assert not faults(J, found, steps=2000 if "pole" in name or "999" in name else 200)
    assert found.inner.volume() > 0 or name in ("dust", "finite and singular")


@pytest.mark.parametrize("seed", range(12))
def test_random_packets_at_rates_up_to_0_999(seed):
    random = np.random.default_rng(seed)
    rate, count = (0.5, 0.9, 0.99, 0.999)[seed % 4], 2 + seed % 3
    A = random.normal(size=(count, 2, 2))
    if seed >= 8:
        # Small steps, as a solver takes them.
        A = EYE + 3 * (1 - rate) * (A / 4 - EYE)
    A *= rate / np.linalg.norm(A, 2, axis=(1, 2), keepdims=True)
    J = moved(sv.Packet(A, random.normal(size=(count, 2))), EYE + 0.5 * random.normal(size=(2, 2)))
    found = to_share(J, 1e-2)
    assert not faults(J, found)
    assert found.inner.volume() > 0
    assert sv.gap(found.outer, found.inner, tol=found.error / 20) <= found.error


@pytest.mark.parametrize(
    ("A", "B"),
    [
        # The fixed points of the maps between the vertices touch the edge.
        (
            [[[0.99721, 0.00014], [0.00014, 0.99966]], [[0.99651, -0.00333], [-0.00333, 0.99584]]],
            [[-0.168, -0.016], [2.439, 1.095]],
        ),
        # High powers are needles.
        (
            [np.diag(pair) for pair in [(0.459, -0.64), (-0.786, -0.953), (0.639, 0.533), (-0.329, -0.535)]],
            [[4.662, -14.398], [11.098, 0.446], [-12.932, 11.321], [6.771, -3.272]],
        ),
    ],
    ids=["gradient steps", "reflections"],
)
def test_slow_packets_reach_a_thousandth_with_little_work(monkeypatch, A, B):
    monkeypatch.setattr(region, "_DEFAULT_WORK", 1.1e7)
    J = sv.Packet(A, B)
    found = region.enclose_region(J, None, region.Deadline(np.inf), region.Progress(False, ""), share=1e-3)
    assert found.error <= 1e-3 * np.hypot(*np.ptp(shapely.get_coordinates(found.outer.geometry), axis=0))
    assert not faults(J, found, steps=2000)


def test_sierpinski_gasket():
    J = sv.Packet([EYE / 2] * 3, [[0, 0], [0.5, 0], [0, 0.5]], convex=False)
    found = sv.fix_region(J, tol=0.02, time_limit=np.inf)
    assert not faults(J, found)
    assert found.inner.volume() == 0
    assert not found.outer.contains([[1 / 3, 1 / 3], [1 / 6, 1 / 6]]).any()
    # No point of the gasket is in the open middle triangle.
    assert (
        not shapely.Polygon([(0.5, 0), (0.5, 0.5), (0, 0.5)]).buffer(-1e-12).intersects(found.inner.geometry)
    )


def test_a_trillion_offsets_cost_only_their_hull():
    angles = np.linspace(0, np.pi, 40, endpoint=False)
    J = sv.Packet.from_generators(EYE / 2, [0, 0], None, np.c_[np.cos(angles), np.sin(angles)])
    found = sv.fix_region(J, tol=1e-4)
    reach = 2 * np.abs(np.cos(angles)).sum()
    assert found.inner.support([1, 0]) <= reach <= found.outer.support([1, 0]) <= reach + 1e-4
    assert found.error <= 1e-4


def test_a_flat_set_is_a_segment():
    J = sv.Packet([EYE / 2, EYE / 4], [[1, 2], [-3, -6]])
    found = sv.fix_region(J, tol=1e-9)
    assert found.inner.geometry.hausdorff_distance(shapely.LineString([(2, 4), (-4, -8)])) < 1e-9
    assert not faults(J, found)


@pytest.mark.parametrize("convex", [True, False])
@pytest.mark.parametrize("point", [(0, 0), (2, 2), (2e12, 0)])
def test_a_single_point(convex, point):
    J = sv.Packet([EYE / 2, EYE / 4], np.outer([0.5, 0.75], point), convex=convex)
    found = sv.fix_region(J)
    assert found.outer.contains(point)
    assert found.inner.distance(point) <= found.error <= 1e-13 * max(point)
    assert sv.check_invariance(J, found.outer).holds


def test_a_distant_point_of_a_non_normal_map():
    J = sv.Packet([[[0.9985, 2.0**20], [0, 0.9989]]], [[-2.5e16, 2.7e7]])
    found = sv.fix_region(J)
    assert sv.check_invariance(J, found.outer).holds
    assert found.error < 1e-9 * np.abs(found.inner.geometry.bounds).max()


def test_a_slow_finite_packet_is_near_its_convex_hull():
    A, B = [np.diag([0.998, 0.999]), np.diag([0.999, 0.998])], [[0.001, 0.001]] * 2
    J = sv.Packet(A, B, convex=False)
    found = to_share(J, 2e-2)
    assert not faults(J, found, steps=2000)
    assert found.outer.volume() < 0.05


def test_thin_tips_of_a_finite_packet_retreat():
    M = np.array([[1, -1], [-1, 1]]) * 0.95 / 1.95
    J = sv.Packet([M, np.diag([1, 0]) @ M], [[-1, 1], [0, -1]], convex=False)
    assert not faults(J, to_share(J, 1e-2))


def test_the_default_aims_at_a_ten_thousandth_of_the_diagonal():
    found = sv.fix_region(packet_of("example_1"), time_limit=np.inf)
    assert 1e-5 < found.error / diagonal(found.inner) <= 1e-4


@pytest.mark.parametrize("J", [packet_of("slow_spirals"), HARD["dust"], HARD["double pole"]])
def test_no_time_gives_a_wide_true_enclosure(J):
    with pytest.warns(sv.ToleranceWarning, match="time_limit=0 ran out"):
        found = sv.fix_region(J, tol=1e-6, time_limit=0)
    assert not faults(J, found)


def test_a_tolerance_below_rounding_is_missed_with_a_warning():
    with pytest.warns(sv.ToleranceWarning, match="rounding"):
        found = sv.fix_region(HARD["far"], tol=1e-9, time_limit=np.inf)
    assert found.error < 1e-4


def test_refusals_name_their_cause():
    with pytest.raises(sv.InvalidInputError, match=r"plane.*Use fix "):
        sv.fix_region(sv.Packet([np.eye(3) / 2], [[1, 1, 1]]))
    with pytest.raises(sv.NotContractiveError):
        sv.fix_region(sv.Packet([EYE, EYE / 2], EYE))
    with pytest.raises(sv.LimitError, match="vertices"):
        sv.fix_region(
            sv.Packet.from_generators(EYE / 2, [1, 0], [rotation(k, 1e-3) for k in range(30)], None)
        )
    with pytest.raises(sv.LimitError, match="Scale B"):
        sv.fix_region(sv.Packet([EYE / 2, EYE / 4], 1e200 * EYE))


def test_progress_shows_a_bar(capsys):
    sv.fix_region(packet_of("example_1"), tol=1e-2, progress=True)
    assert "fix_region" in capsys.readouterr().err
