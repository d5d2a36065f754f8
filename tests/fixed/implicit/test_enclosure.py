import pickle
import re

import numpy as np
import pytest
from hypothesis import given

import setvalued as sv
from setvalued import examples, testing

from .truth import check_enclosure, random_matrices, random_members, solutions


def random_packet(count, p, m=1, seed=0):
    B = np.random.default_rng(seed + 1).normal(size=(count, p, m))
    return sv.Packet(random_matrices(seed, count, p), B)


def extent(J):
    return np.linalg.norm(np.ptp(solutions(random_members(J)), axis=0))


def test_example_1_is_the_curve_of_the_paper():
    found = sv.implicit_set(examples.example_1(), tol=1e-4)
    weight = np.linspace(0, 1, 5001)
    assert found.outer.contains(np.column_stack([4 / (3 - weight), 4 / (2 + weight)]), tol=0).all()
    x, y = found.inner.points.T
    np.testing.assert_allclose(4 / x + 4 / y, 5, rtol=1e-14)
    assert found.error <= 1e-4
    assert isinstance(found.inner, sv.PointCloud) and isinstance(found.outer, sv.BoxCover)


@pytest.mark.parametrize("beta", [0.5, 0.75, 3.0])
def test_heavy_ball_needs_no_contraction(beta):
    found = sv.implicit_set(examples.heavy_ball(beta), tol=0.01)
    segment = sv.Polytope([[1, 1], [4, 4]])
    testing.assert_subset(found.inner, segment, tol=1e-12)
    testing.assert_subset(segment, found.outer, tol=1e-9)
    testing.assert_subset(found.outer, segment, tol=found.error)
    assert found.error <= 0.01


SCALAR_INTERVALS = [
    sv.Packet([[[-0.5]], [[-0.5]], [[0.5]], [[0.5]]], [1, 2, 1, 2]),
    sv.Packet.from_interval(-0.5, 0.5, 1, 2),
    sv.Packet.product([[[-0.5]], [[0.5]]], sv.Box([1], [2])),
    sv.Packet.from_generators([[0]], [1.5], [[[0.5]], [[0]]], [[0], [0.5]]),
]


@pytest.mark.parametrize("J", SCALAR_INTERVALS)
def test_every_form_of_one_packet_gives_the_same_interval(J):
    found = sv.implicit_set(J, tol=0.003)
    testing.assert_subset(sv.Box([2 / 3], [4]), found.outer, tol=1e-9)
    testing.assert_subset(found.inner, sv.Box([2 / 3], [4]), tol=1e-12)
    assert sv.hausdorff(found.inner, found.outer) <= found.error <= 0.003


@pytest.mark.parametrize(
    ("count", "p", "m", "share"),
    [(2, 40, 1, 0.02), (3, 2, 1, 0.02), (3, 6, 2, 0.05), (9, 2, 1, 0.02), (150, 2, 1, 0.05), (7, 3, 1, 0.08)],
)
def test_random_packets_against_brute_force(count, p, m, share):
    J = random_packet(count, p, m)
    tol = share * extent(J)
    check_enclosure(J, sv.implicit_set(J, tol=tol), tol)


@given(testing.packets(convex=True))
def test_awkward_packets_against_brute_force(J):
    tol = 0.05 * extent(J) + 1e-6
    check_enclosure(J, sv.implicit_set(J, tol=tol), tol)


def test_several_parameters_with_many_vertices():
    J = random_packet(12, 1, 2)
    check_enclosure(J, sv.implicit_set(J, tol=0.2), 0.2)


def test_the_solution_set_of_barth_and_nuding_is_a_star():
    # Barth and Nuding's interval system has the bounding box [-4, 4]², and is far from convex.
    J = sv.Packet.from_interval([[-3, -1], [-2, -3]], [[-1, 2], [1, -1]], [-2, -2], [2, 2])
    found = sv.implicit_set(J, tol=0.1)
    check_enclosure(J, found, 0.1)
    assert found.outer.contains([[4, 3], [-4, -3], [3, -4], [-3, 4], [0, 0]]).all()
    assert not found.outer.contains([[0, 1.5], [1.5, 0], [4.2, 3]]).any()


def test_one_uncertain_row_gives_a_segment_in_any_dimension():
    lower = random_matrices(0, 1, 12)[0]
    upper = lower + 0.02 * np.eye(12, 1)
    J = sv.Packet.from_interval(lower, upper, np.ones(12), np.ones(12))
    check_enclosure(J, sv.implicit_set(J, tol=1e-3), 1e-3)


def test_many_vertices_of_one_polygon_count_as_two_degrees_of_freedom():
    corners, angles = random_packet(3, 8), np.linspace(0, 6, 12)
    weights = np.column_stack([np.cos(angles), np.sin(angles), 3 - np.cos(angles) - np.sin(angles)]) / 3
    J = sv.Packet(np.tensordot(weights, corners.A, 1), np.tensordot(weights, corners.B, 1))
    check_enclosure(J, sv.implicit_set(J, tol=0.2), 0.2)


def test_switching_matrices_with_a_filled_box_give_a_union():
    J = sv.Packet.product([[[0.5]], [[-1.0]]], sv.Box([1], [2]), convex=False)
    found = sv.implicit_set(J, tol=0.01)
    assert found.outer.contains(np.r_[np.linspace(0.5, 1), np.linspace(2, 4)][:, None]).all()
    assert not found.outer.contains([[0.48], [1.02], [1.5], [1.98], [4.02]]).any()


def test_a_finite_packet_gives_one_point_for_each_matrix():
    found = sv.implicit_set(sv.Packet([[[0]], [[3]], [[0.5]]], [1, 1, 1], convex=False))
    assert sorted(found.inner.points.ravel()) == [-0.5, 1, 2]
    assert found.outer.contains(found.inner.points, tol=0).all()
    assert found.error < 1e-13


@pytest.mark.parametrize("convex", [True, False])
@pytest.mark.parametrize(("scale", "offset"), [(1e-9, 0), (1e150, 0), (1e-200, 0), (1, 1e9)])
def test_scales_and_offsets(scale, offset, convex):
    base = random_packet(5, 2)
    B = scale * base.B + (np.eye(2) - base.A) @ np.full((2, 1), offset)
    J = sv.Packet(base.A, B, convex=convex)
    found = sv.implicit_set(J, tol=0.1 * scale)
    assert found.error <= 0.1 * scale
    expected = scale * solutions(random_members(sv.Packet(base.A, base.B, convex=convex))) + offset
    assert found.outer.distance(expected).max() <= 1e-6 * scale


def test_badly_matched_units_are_not_mistaken_for_singularity():
    J = sv.Packet([[[0.5, 1e14], [0, 0.5]], [[0.25, 1e14], [0, 0.5]]], [[0, 1], [0, 1]])
    found = sv.implicit_set(J, tol=1e12)
    check_enclosure(J, found, 1e12)


def test_a_slow_rate_gives_a_long_interval():
    rate = 1 - 2.0**-30
    found = sv.implicit_set(sv.Packet([[[0]], [[rate]]], [1, 1]), tol=1e7)
    testing.assert_subset(sv.Box([1], [2.0**30]), found.outer)
    assert found.outer.bounding_box().upper <= 2.0**30 + 1e7


def test_a_peak_between_the_vertices_is_found():
    # The determinant of I − A is t² + 1e-4, so the set is 10,000 long though no vertex's point is.
    J = sv.Packet([np.eye(2) - [[t, 1], [-1e-4, t]] for t in (-0.7, 1.1)], [[0, 1], [0, 1]])
    found = sv.implicit_set(J, tol=100)
    t = np.linspace(-0.05, 0.05, 2001)
    assert found.outer.contains(np.column_stack([-1 + 0 * t, t]) / (t**2 + 1e-4)[:, None]).all()
    assert found.error <= 100


@pytest.mark.parametrize("point", [[0, 0], [3, -1]])
def test_a_set_of_one_point(point):
    A = random_matrices(0, 6, 2)
    found = sv.implicit_set(sv.Packet(A, (np.eye(2) - A) @ point))
    assert found.outer.contains(point) and found.error < 1e-11


@pytest.mark.parametrize("p", [12, 120])
def test_large_interval_packets_get_one_box(p):
    J = sv.Packet.from_interval(np.zeros((p, p)), np.full((p, p), 0.5 / p), np.ones(p), np.full(p, 2))
    found = sv.implicit_set(J)
    # For non-negative data the extreme solutions are those of the two ends, 1 and 4.
    box = found.outer.bounding_box()
    assert (box.lower <= 1).all() and (box.upper >= 4).all() and (box.upper < 4.5).all()
    assert found.inner.points.min() >= 1 - 1e-12 and found.inner.points.max() <= 4 + 1e-12
    assert found.inner.distance([box.lower, box.upper]).max() <= found.error
    with pytest.raises(sv.LimitError, match="Use tol="):
        sv.implicit_set(J, tol=0.01)


def test_the_default_tolerance_follows_the_size_of_the_set():
    found = sv.implicit_set(examples.example_1())
    assert 1e-4 < found.error <= 1e-3
    copy = pickle.loads(pickle.dumps(found))
    np.testing.assert_array_equal(copy.inner.points, sv.implicit_set(examples.example_1()).inner.points)


def test_a_tolerance_out_of_reach_names_one_that_fits(monkeypatch):
    monkeypatch.setattr("setvalued._fixed.implicit.choice._MAX_WORK", 1e8)
    J = random_packet(6, 2)
    with pytest.raises(sv.LimitError) as caught:
        sv.implicit_set(J, tol=1e-12)
    named = float(re.search(r"Use tol=(\S+)", str(caught.value))[1])
    assert sv.implicit_set(J, tol=named).error <= named < 0.1


@pytest.mark.parametrize("J", [sv.Packet([[[0.3]]], [1]), sv.Packet([[[0.3]], [[0.1]]], [0.7, 0.9])])
def test_a_tolerance_below_rounding_warns(J):
    with pytest.warns(sv.ToleranceWarning, match="rounding"):
        assert sv.implicit_set(J, tol=1e-30).error < 1e-12


@pytest.mark.parametrize("convex", [True, False])
def test_overflow_is_refused(convex):
    with pytest.raises(sv.InvalidInputError, match="range of doubles"):
        sv.implicit_set(sv.Packet([[[0.999]], [[0.5]]], [1e307, 1e307], convex=convex))


def test_bad_arguments():
    with pytest.raises(sv.InvalidInputError, match="must be a Packet"):
        sv.implicit_set(np.eye(2))
    with pytest.raises(sv.InvalidInputError, match="tol must be positive"):
        sv.implicit_set(examples.example_1(), tol=0)


@pytest.mark.parametrize("form", ["listed", "interval", "generators"])
def test_fractions_at_a_slow_rate_are_enclosed_as_given(form):
    a, b = "999999999/1000000000", "1/3"
    J = {
        "listed": sv.Packet([[[a]]], [[b]]),
        "interval": sv.Packet.from_interval([[a]], [[a]], [b], ["2/3"]),
        "generators": sv.Packet.from_generators([[a]], ["1/2"], None, [["1/6"]]),
    }[form]
    assert sv.implicit_set(J).outer.contains([1e9 / 3], tol=0)
