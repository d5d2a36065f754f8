"""`fix` at the rates of real solvers, and on badly conditioned matrices."""

import re
from fractions import Fraction

import numpy as np
import pytest

import setvalued as sv
from setvalued import examples
from tests.data import read_cases

from ..packet.truth import farthest
from .slow_packets import GRAM, assert_encloses, companion, diagonal, lasso, long_orbits, spin, two_speeds

PLANAR = read_cases("planar.json")


@pytest.mark.parametrize("name", PLANAR)
def test_planar_sets_match_their_outlines_to_half_a_percent(name):
    case = PLANAR[name]
    found = sv.fix(sv.Packet(case["A"], case["B"]))
    outline, doubt = np.array(case["outline"]), 2e-4 * case["diagonal"]
    assert found.error <= 0.005 * case["diagonal"]
    assert found.outer.distance(outline).max() <= doubt
    assert farthest(outline, found.inner.points) <= found.error + doubt
    assert 0.999 * case["area"] <= found.outer.volume() <= 1.07 * case["area"]


def test_the_lasso_at_a_knot_in_three_dimensions():
    J = lasso(GRAM, [-1, -1, 1], [1])
    found = sv.fix(J)
    assert_encloses(found, long_orbits(J), 0.03)
    assert sv.fix_hull(J, tol=1e-3).outer.distance(found.inner.points[::50]).max() <= 1e-8


def test_two_tied_variables_dent_the_set():
    J = lasso(GRAM, [-1, -1, 1], [0, 1])
    found = sv.fix(J)
    assert_encloses(found, long_orbits(J), 0.04)
    assert sv.fix_hull(J, tol=1e-3).inner.contains([4, -20, 18])
    assert found.outer.distance([4, -20, 18]) > 2


def test_a_long_step_leaves_hollows_between_the_kinks():
    gram = np.array([[1, -0.986, 0.992], [-0.986, 1, -0.968], [0.992, -0.968, 1]])
    J = lasso(1.5 * gram, np.array([-2.5, -4.5, -4]), [0, 2])
    assert_encloses(sv.fix(J), long_orbits(J), 0.05)


def test_a_reset_that_also_pushes_leaves_a_curved_arm():
    M = np.array([[0.7383, -0.2991, -0.3119], [-0.2991, 0.6386, -0.3627], [-0.3119, -0.3627, 0.5939]])
    J = sv.Packet([M, np.diag([0, 1, 1]) @ M], [[-0.21, 0.13, -0.63], [0.35, -1.04, 0.58]])
    assert_encloses(sv.fix(J), long_orbits(J), 0.05)


@pytest.mark.parametrize("seed", range(2))
def test_lassos_with_random_designs_in_unequal_units(seed):
    generator = np.random.default_rng(seed)
    design = generator.normal(size=(6, 1)) + 0.1 * generator.normal(size=(6, 3))
    design /= np.linalg.norm(design, axis=0)
    J = lasso(design.T @ design, generator.choice([-1, 1], 3), generator.permutation(3)[: 1 + seed % 2])
    units = 10.0 ** (seed * generator.uniform(-2, 2, (3, 1)))
    J = sv.Packet(units * J.A / units.T, units * J.B)
    assert_encloses(sv.fix(J), long_orbits(J), 0.05)


def test_one_slow_rotation_with_a_box_matches_its_series():
    A = spin([0.1, 0.2, 0.3], 0.9999)
    found = sv.fix(sv.Packet.product([A], sv.Box([-1, -1, -1], [1, 1, 1])))
    directions = np.random.default_rng(0).normal(size=(12, 3))
    rows, power = directions[None] / np.linalg.norm(directions, axis=1, keepdims=True), A
    for _ in range(18):
        rows, power = np.concatenate([rows, rows @ power]), power @ power
    support = np.abs(rows).sum(axis=(0, 2))
    assert (found.inner.support(rows[0]) <= support * (1 + 1e-9)).all()
    assert (found.outer.support(rows[0]) >= support).all()
    assert found.error <= 0.03 * diagonal(found)


@pytest.mark.parametrize("poles", [(0.999, 0.999), (0.99, 0.98, 0.97), (0.999, 0.999, 0.999 - 1e-4)])
def test_close_poles_reach_their_steady_state(poles):
    A, push = companion(*poles), np.eye(len(poles))[-1]
    reach = float(1 / (1 - sum(map(Fraction, A[-1]))))
    found = sv.fix(sv.Packet([A, A], [push, -push]))
    assert found.outer.contains(np.outer([-reach, reach], np.ones(len(poles)))).all()
    assert 0.99 * reach <= found.inner.points.max() <= 1.001 * reach
    assert found.error <= (0.005 if len(poles) == 2 else 0.03) * diagonal(found)


@pytest.mark.parametrize("A", [[[100.9, -100], [100, -99.1]], [[3000.5, -3000], [3000, -2999.5]]])
def test_strongly_non_normal_matrices(A):
    J = sv.Packet([A, A], [[0, 1], [0, -1]])
    rest = np.linalg.solve(np.eye(2) - A, [0, 1]) * (1 - 1e-6)
    assert_encloses(sv.fix(J), np.outer([-1, 0, 1], rest), 0.005)


def test_two_slow_rotations_about_different_axes():
    J = sv.Packet([spin([0, 0.3, 1], 0.99), spin([0.5, 0, -0.2], 0.99)], [[1, 0, 0], [0, 1, 1]])
    assert_encloses(sv.fix(J, max_cells=2e5), long_orbits(J), 0.05)


def test_a_row_of_three_parameters_is_a_set_in_space():
    # With A = 0.999 alone, the set is the hull of the B, times 1000.
    corners = np.vstack([np.eye(3), np.zeros(3)])
    found = sv.fix(sv.Packet([[["999/1000"]]] * 4, corners[:, None]), max_cells=1e5)
    assert_encloses(found, 1000 * corners, 0.05)
    assert -1e-6 <= found.inner.points.min() <= found.inner.points.sum(axis=1).max() <= 1000 + 1e-6


@pytest.mark.parametrize("dim", [2, 3])
def test_a_few_cells_still_give_an_answer(dim):
    J = two_speeds(0.05, dim)
    assert_encloses(sv.fix(J, max_cells=3), long_orbits(J), 3)


@pytest.mark.parametrize("convex", [True, False])
def test_a_line_at_rate_0_9999(convex):
    # The slow map rests at 1, which the other takes to −1/2.
    J = sv.Packet([[["9999/10000"]], [["-1/2"]]], ["1/10000", 0], convex=convex)
    found = sv.fix(J)
    assert_encloses(found, np.linspace(-0.5, 1, 200)[:, None] if convex else long_orbits(J), 0.005)
    assert -0.5 - 1e-9 <= found.inner.points.min() <= found.inner.points.max() <= 1 + 1e-9


def test_slow_maps_with_one_fixed_point():
    A = two_speeds(2.0**-13).A
    found = sv.fix(sv.Packet(A, [1, 2, 3] - A @ [1, 2, 3]))
    assert found.inner.points.tolist() == [[1, 2, 3]]
    assert found.error < 1e-13


def test_a_tol_that_single_steps_cannot_reach_is_met():
    J = examples.heavy_ball(0.69)
    found = sv.fix(J, tol=0.4)
    assert_encloses(found, long_orbits(J), 1)
    assert found.error <= 0.4


@pytest.mark.parametrize(
    "J", [examples.heavy_ball(0.69), lasso(GRAM, [-1, -1, 1], [1])], ids=["plane", "space"]
)
def test_a_refusal_names_a_tol_that_fits(J):
    with pytest.raises(sv.LimitError, match="max_cells") as refusal:
        sv.fix(J, tol=1e-6, max_cells=5e4)
    fitting = float(re.search(r"Use tol=(\S+) or more", str(refusal.value))[1])
    found = sv.fix(J, tol=fitting, max_cells=5e4)
    assert found.error <= fitting < 0.1 * diagonal(found)
    assert len(found.outer.boxes[0]) <= 5e4
