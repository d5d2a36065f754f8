import contextlib
import math
import pickle
import re
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import setvalued as sv
from setvalued import examples
from tests.data import each_case

from ..packet.truth import (
    box_samples,
    brute_force_set,
    extreme_points,
    farthest,
    orbit_points,
    random_packet,
)

seeds = st.integers(0, 10**6)


def rotation(angle, scale=1.0):
    return scale * np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])


def sheared(J, factor):
    T = rotation(0.7) @ np.diag([factor, 1]) @ rotation(0.2)
    return sv.Packet(T @ J.A @ np.linalg.inv(T), T @ J.B, convex=J.convex)


def check(J, tol, steps=40):
    """`fix` holds true points, is no larger than their hull allows, and keeps to its error."""
    result = sv.fix(J, tol=tol)
    assert tol is None or result.error <= tol
    rim = extreme_points(J, steps=steps)
    truth = np.concatenate([orbit_points(J, 1000, min(steps, 40)), rim])
    assert result.outer.contains(truth, tol=0).all()
    assert farthest(np.concatenate([truth, box_samples(result.outer)]), result.inner.points) <= result.error
    assert result.outer.contains(result.inner.points[:: 1 + len(result.inner.points) // 1000], tol=0).all()
    return result


@each_case("fixed_sets.json")
def test_reference_sets(case):
    J, directions = sv.Packet(case["A"], case["B"], convex=case["convex"]), np.array(case["directions"])
    result = sv.fix(J, tol={"heavy_ball_half": 0.2, "example_1": 0.002}.get(case["name"], 0.03))
    low, high = np.array([np.broadcast_to(value, 2) for value in case["support"]]).T
    inner, outer = result.inner.support(directions), result.outer.support(directions)
    assert (inner <= high + 3e-7).all()
    assert (outer >= low - 3e-7).all()
    assert (outer - inner <= result.error * np.linalg.norm(directions, axis=1)).all()
    assert result.outer.contains(case.get("members", result.inner.points[:1])).all()
    if "area" in case:
        assert case["area"][0] <= result.outer.volume() <= 1.15 * case["area"][1]
    if "gap_from_hull" in case:
        hollow = sv.gap(result.inner.convex_hull(), result.inner, tol=result.error / 4)
        assert np.abs(hollow - np.array(case["gap_from_hull"])).min() <= 1.25 * result.error


def test_example_1_is_solid_and_not_convex_and_its_vertices_give_a_dust():
    J = examples.example_1()
    solid, dust = check(J, 0.004), check(sv.Packet(J.A, J.B, convex=False), 0.004)
    # The area is 0.0505 to 0.0513, and the perimeter under 2.1.
    assert 0.0505 < solid.outer.volume() < 0.0513 + 2.1 * solid.error
    assert dust.outer.volume() < 0.005
    assert solid.outer.distance([5 / 3, 5 / 3]) > 0.07
    assert sv.hausdorff(solid.inner, solid.outer) <= solid.error


@settings(max_examples=40)
@given(seeds, st.integers(1, 3), st.integers(1, 7), st.sampled_from([0.05, 0.4, 0.6]), st.booleans())
def test_orbits_lie_in_outer_and_the_error_is_true(seed, p, vertices, rate, convex):
    check(random_packet(seed, p, vertices, rate=rate, convex=convex), [0.01, 0.15, 1.0][p - 1])


@settings(max_examples=12)
@given(seeds, st.integers(1, 2), st.integers(2, 3), st.booleans())
def test_inner_lies_in_a_brute_force_set(seed, p, vertices, convex):
    J = random_packet(seed, p, vertices, rate=0.3, convex=convex)
    cloud, error = brute_force_set(J, 0.04 if convex else 0.002, 200 // vertices**2)
    result = sv.fix(J, tol=0.1)
    assert farthest(result.inner.points, cloud) <= error
    assert farthest(cloud, result.inner.points) <= result.error


@settings(max_examples=10)
@given(
    seeds, st.integers(2, 4), st.booleans(), st.sampled_from([(1e8, 1), (0, 1e-9), (0, 1e150), (0, 1e-200)])
)
def test_moving_or_scaling_the_packet_moves_or_scales_the_answer(seed, vertices, convex, change):
    J, (shift, scale) = random_packet(seed, 2, vertices, convex=convex), change
    moved = sv.Packet(J.A, scale * J.B + (np.eye(2) - J.A) @ np.full((2, 1), shift), convex=convex)
    before, after = sv.fix(J, tol=0.1), sv.fix(moved, tol=0.1 * scale)
    assert after.error <= 0.1 * scale
    assert before.outer.contains((after.inner.points - shift) / scale, tol=1e-6).all()
    assert after.outer.contains(before.inner.points * scale + shift, tol=1e-6 * scale).all()
    assert len(after.inner.points) == pytest.approx(len(before.inner.points), rel=0.1, abs=10)


AWKWARD = {
    "adapted norm": (examples.heavy_ball(0.5), 0.25, 200),
    "product with a box": (examples.rakovic(), 0.05, 40),
    "norm 0.999, radius 0.5": (
        sv.Packet([[[0.5, 0.748], [0, 0.5]], [[0.4, 0.7], [0, 0.5]]], np.eye(2)),
        0.05,
        60,
    ),
    "sheared by 1000": (sv.Packet([[[0.5, 1000], [0, 0.5]], [[0.3, 0], [0, 0.2]]], np.eye(2)), 60, 60),
    "sheared along a slant": (sheared(examples.two_rotations(), 100), 8, 60),
    "sheared and finite": (sheared(examples.barnsley_fern(), 100), 10, 100),
    "sheared, two columns": (sheared(random_packet(1, 2, 2, m=2, rate=0.2, convex=False), 30), 1, 40),
    "slow and finite": (sv.Packet([rotation(1, 0.97), rotation(0, 0.2)], np.eye(2), convex=False), 0.02, 300),
    "slow with one A": (sv.Packet.product([rotation(0.3, 0.99)], sv.Box([0, 0], [0.01, 0.01])), 0.02, 900),
    "slow on a line": (sv.Packet([[[0.999]], [[-0.5]]], [0.001, 0]), 1e-3, 100),
    "fern": (examples.barnsley_fern(), 0.05, 100),
    "zero matrices": (sv.Packet(np.zeros((3, 2, 2)), [[0, 0], [1, 0], [0, 1]]), 0.02, 2),
    "singular matrices": (sv.Packet([[[0.5, 0], [0, 0]], [[0, 0.5], [0, 0]]], [[0, 1], [1, 0]]), 0.02, 40),
    "two columns": (random_packet(0, 1, 3, m=2), 0.05, 40),
    "interval": (sv.Packet.from_interval(-0.2 * np.ones((2, 2)), 0.3 * np.eye(2), [0, 0], [1, 1]), 0.05, 40),
    "many generators": (
        sv.Packet.from_generators(
            np.eye(2) / 4, [1, 0], *vars(random_packet(0, 2, 8, rate=0.02)._form).values()
        ),
        0.4,
        30,
    ),
    "many vertices": (random_packet(0, 2, 300, rate=0.3), 0.2, 30),
    "dust in 30 dimensions": (random_packet(0, 30, 2, rate=0.3, convex=False), 0.01, 40),
    "thin in 5 dimensions": (random_packet(0, 5, 2, rate=0.1), 0.1, 20),
    "uneven axes": (sv.Packet([np.eye(2) / 2, np.eye(2) / 3], [[0, 1e-6], [1e6, 0]]), 1e3, 60),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_packets(name):
    check(*AWKWARD[name])


def test_a_flat_set_costs_what_it_does_in_its_own_plane():
    J = examples.example_1()
    basis = np.linalg.qr(np.random.default_rng(0).normal(size=(20, 2)))[0]
    beside = 0.6 * (np.eye(20) - basis @ basis.T)
    result = check(sv.Packet(basis @ J.A @ basis.T + beside, basis @ J.B), 0.02)
    assert len(result.inner.points) < 10_000
    assert sv.fix(J, tol=0.005).outer.contains(result.inner.points @ basis).all()


def test_switching_matrices_with_a_filled_disturbance():
    # x ← x/4 + w or −x/4 + w, with w in [3, 3.5]: the two bands stay apart.
    result = sv.fix(sv.Packet.product([[[0.25]], [[-0.25]]], sv.Box([3], [3.5]), convex=False), tol=1e-3)
    top, bottom = 14 / 3, 3 - 7 / 6
    assert result.outer.contains([[bottom], [3.5 - bottom / 4], [3 + bottom / 4], [top]]).all()
    assert result.outer.distance([3.25]) == pytest.approx(bottom / 4 - 0.25, abs=1e-3)


@pytest.mark.parametrize("point", [[0, 0], [3, -1], [1e9, 1e-9]])
def test_a_common_fixed_point_is_the_whole_set(point):
    A = examples.example_1().A
    result = sv.fix(sv.Packet(A, point - A @ point))
    np.testing.assert_allclose(result.inner.points, [point])
    assert result.outer.contains(point, tol=0)
    assert result.error <= 1e-14 * np.abs(point).max() + 1e-300


@settings(max_examples=12)
@given(seeds, st.sampled_from([1, 30, 1000]))
def test_the_box_around_one_fixed_point_holds_its_exact_value(seed, factor):
    J = sheared(random_packet(seed, 2, 1, rate=0.9), factor)
    (a, b), (c, d) = ([Fraction(entry) for entry in row] for row in J.A[0])
    u, v = map(Fraction, J.B.ravel())
    exact = np.array([(1 - d) * u + b * v, c * u + (1 - a) * v]) / ((1 - a) * (1 - d) - b * c)
    box = sv.fix(J).outer.bounding_box()
    assert all(
        low <= x <= high for low, x, high in zip(box.lower.tolist(), exact, box.upper.tolist(), strict=True)
    )


@pytest.mark.parametrize("scale", [1e-9, 1e6])
def test_the_default_tolerance_follows_the_size(scale):
    J = examples.sierpinski()
    assert scale / 1000 < sv.fix(sv.Packet(J.A, scale * J.B, convex=False)).error < scale / 300


def test_a_tolerance_larger_than_the_set_is_fine():
    check(examples.two_rotations(), 1e300)


def test_the_same_input_gives_the_same_result_and_it_pickles():
    first = sv.fix(examples.two_rotations(), tol=0.1)
    second = pickle.loads(pickle.dumps(sv.fix(examples.two_rotations(), tol=0.1)))
    assert np.array_equal(first.inner.points, second.inner.points)
    assert np.array_equal(first.outer.boxes, second.outer.boxes)


@pytest.mark.parametrize("J", [examples.example_1(), examples.sierpinski(), random_packet(0, 3, 2)], ids=repr)
@pytest.mark.parametrize("tol", [1e-4, 1e-12, 1e-300])
def test_a_tolerance_out_of_reach_is_refused_with_one_that_fits(J, tol):
    with pytest.raises(sv.LimitError, match=r"needs about .* cells") as refusal:
        sv.fix(J, tol=tol, max_cells=1e5)
    fitting = float(re.search(r"Use tol=(\S+) or more, or fix_hull or fix_box", str(refusal.value))[1])
    assert 2000 < len(sv.fix(J, tol=fitting, max_cells=1e5).inner.points) <= 1e5


def test_a_tolerance_below_rounding_is_refused():
    with pytest.raises(sv.LimitError, match="double precision"):
        sv.fix(sv.Packet(np.zeros((2, 1, 1)), [1e9, 1e9 + 1], convex=False), tol=1e-9)


@pytest.mark.parametrize("tol", [None, 0.1])
def test_where_a_grid_cannot_serve_the_error_says_what_can(tol):
    with pytest.raises(sv.LimitError, match="fix_box"):
        sv.fix(random_packet(0, 40, 3, rate=0.8), tol=tol)


def test_without_contraction_there_is_no_fixed_set():
    with pytest.raises(sv.NotContractiveError) as refusal:
        sv.fix(examples.heavy_ball())
    assert refusal.value.contraction.verdict == "fails"


@pytest.mark.parametrize("options", [{"tol": 0}, {"tol": math.nan}, {"tol": "1"}, {"max_cells": -1}])
def test_bad_options(options):
    with pytest.raises(sv.InvalidInputError, match=next(iter(options))):
        sv.fix(examples.example_1(), **options)


@pytest.mark.parametrize("flat", [False, True])
def test_memory_does_not_grow_with_the_dimension(flat):
    generator, p = np.random.default_rng(0), 200
    if flat:
        plane, J = np.linalg.qr(generator.normal(size=(p, 2)))[0], examples.two_rotations()
        J = sv.Packet(plane @ J.A @ plane.T, plane @ J.B)
    else:
        J = random_packet(0, p, 3, rate=0.8, convex=False)
    tracemalloc.start()
    try:
        with contextlib.nullcontext() if flat else pytest.raises(sv.LimitError, match="fix_box"):
            assert sv.fix(J).outer.dim == p
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 400e6
