"""Which combinations of ties are kept, and in what form."""

import itertools

import jax.numpy as jnp
import numpy as np
import pytest
from jax.nn import relu

import setvalued as sv
from setvalued import autodiff, solvers
from setvalued._matrix_sets import Generators

from .support import (
    distinct,
    farthest,
    holds,
    nearby_jacobians,
    packet_at,
    slopes,
    soft_threshold,
    vertices,
)

SPELLINGS = [
    soft_threshold,
    lambda v, t: relu(v - t) - relu(-v - t),
    lambda v, t: v - jnp.clip(v, -t, t),
    lambda v, t: jnp.where(jnp.abs(v) > t, v - t * jnp.sign(v), 0),
    lambda v, t: jnp.maximum(v - t, jnp.minimum(v + t, 0)),
]


def contraction(rng, rows, columns, norm):
    W = rng.standard_normal((rows, columns))
    return norm * W / np.linalg.norm(W, 2)


@pytest.mark.parametrize("shrink", SPELLINGS)
def test_spellings_of_soft_thresholding_give_one_packet(shrink):
    def step(x, theta):
        return shrink(x / 2 + theta[0], theta[1])

    assert vertices(packet_at(step, 0.0, [1, 1])).tolist() == [[[0, 0, 0]], [[0.5, 1, -1]]]
    assert slopes(packet_at(step, 0.0, [-1, 1])) == {(0, 0, 0), (0.5, 1, 1)}
    assert slopes(packet_at(step, 0.0, [0, 1])) == {(0, 0, 0)}
    assert slopes(packet_at(lambda x, theta: shrink(x / 2 + theta, 0))) == {(0.5, 1)}


def test_all_keeps_the_combinations_that_no_point_takes():
    def step(x, theta):
        return relu(theta) - relu(-theta)

    assert slopes(packet_at(step)) == {(0, 1)}
    packet = packet_at(step, ties="all")
    assert packet.B.ravel().tolist() == [0, 1, 2]


def test_three_lines_cut_the_plane_into_six_branches():
    def step(x, theta):
        return relu(x) + 2 * relu(theta) + 4 * relu(x + theta)

    assert slopes(packet_at(step)) == {(0, 0), (1, 0), (5, 4), (5, 6), (4, 6), (0, 2)}


@pytest.mark.parametrize("width", [1e-3, 1e-8, 1e-12])
def test_a_thin_wedge_is_kept(width):
    found = slopes(packet_at(lambda x, theta: relu(x + theta) - relu(x + (1 + width) * theta)))
    assert {(round(a), round(b)) for a, b in found} == {(0, 0), (1, 1), (-1, -1)}


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_the_scale_of_a_tie_changes_nothing(scale):
    def step(x, theta):
        return (relu(scale * theta) - relu(-3 * scale * theta) / 3 + relu(scale * x)) / scale

    assert slopes(packet_at(step)) == {(0, 1), (1, 1)}


def test_a_branch_between_two_tangent_curves_is_kept():
    packet = packet_at(lambda x, theta: relu(x + theta**2) - relu(x - theta**2))
    assert (1, 0) in slopes(packet)


def test_a_tie_that_holds_on_an_open_set_keeps_its_equal_branch():
    assert slopes(packet_at(lambda x, theta: jnp.where(relu(x) == 0, 2 * x, x))) == {(1, 0), (2, 0)}


@pytest.mark.parametrize(
    ("step", "expected"),
    [
        (lambda x, theta: jnp.where(x == 0, theta, 0), {(0, 0), (0, 1)}),
        (lambda x, theta: (x >= 0) * theta + (x <= 0) * theta, {(0, 1), (0, 2)}),
        (lambda x, theta: jnp.where((x == 0) & (theta == 0), 0, x + theta), {(1, 1)}),
        (lambda x, theta: jnp.where(x == theta, x, (x + theta) / 2), {(0.5, 0.5)}),
    ],
)
def test_a_surface_has_a_branch_only_if_the_step_differs_on_it(step, expected):
    assert slopes(packet_at(step)) == expected


def test_a_tie_at_a_large_offset_is_found_through_rounding():
    assert slopes(packet_at(lambda x, theta: relu((x + 1e9) - (1e9 + 0.1) + theta), 0.1)) == {(0, 0), (1, 1)}


@pytest.mark.parametrize("knot", [False, True])
def test_the_lasso_agrees_with_the_solver(knot):
    rng = np.random.default_rng(0)
    X, y = rng.standard_normal((12, 5)), rng.standard_normal(12)
    size, correlations = np.linalg.norm(X, 2) ** -2, X.T @ y
    first = np.abs(correlations).argmax()
    theta = abs(correlations[first]) * (1 if knot else 0.3)
    F = autodiff.from_jax(
        lambda x, theta: soft_threshold(x - size * X.T @ (X @ x - y), size * theta), np.zeros(5)
    )
    ours, theirs = autodiff.diagnose(F, theta), autodiff.diagnose(solvers.lasso(X, y), theta)
    assert ours.verdict == theirs.verdict == ("set" if knot else "unique")
    np.testing.assert_allclose(ours.solution, theirs.solution, atol=1e-12)
    assert sv.hausdorff(ours.bounds.outer, theirs.bounds.outer) < 1e-6
    if knot:
        entering = -np.sign(correlations[first]) / (X[:, first] @ X[:, first])
        assert ours.bounds.outer.contains([np.zeros(5), entering * np.eye(5)[first]]).all()


def test_forty_tied_units_are_forty_generators():
    rng = np.random.default_rng(0)
    W, u = contraction(rng, 40, 40, 0.5), rng.standard_normal(40)
    report = autodiff.diagnose(autodiff.from_jax(lambda x, theta: relu(W @ x + u * theta), np.zeros(40)), 0.0)
    assert report.verdict == "set" and "tied 40 times" in report.ties[0]
    assert isinstance(report.packet._form, Generators) and report.packet._form.vertex_count == 2**40
    for active in rng.integers(2, size=(20, 40)):
        derivative = np.linalg.solve(np.eye(40) - active[:, None] * W, active * u)
        assert report.bounds.outer.contains(derivative)


def test_five_hundred_tied_units_keep_their_structure():
    W = contraction(np.random.default_rng(0), 500, 500, 0.5)
    form = packet_at(lambda x, theta: relu(W @ x + theta), np.zeros(500))._form
    assert form.vertex_count == 2**500
    np.testing.assert_allclose(form.A0, W / 2, atol=1e-15)
    np.testing.assert_allclose(np.abs(form.left) @ np.abs(form.right_A), np.abs(W) / 2, atol=1e-15)


def test_generators_are_exactly_the_independent_branches():
    W = contraction(np.random.default_rng(0), 3, 3, 0.5)
    packet = packet_at(lambda x, theta: relu(W @ x + theta), np.zeros(3))
    expected = np.array(list(itertools.product((0, 1), repeat=3)))[..., None] * np.c_[W, np.ones(3)]
    assert max(farthest(expected, vertices(packet)), farthest(vertices(packet), expected)) < 1e-15


def test_ties_with_too_many_joint_branches_are_enclosed():
    rng = np.random.default_rng(0)
    inner, outer = contraction(rng, 8, 8, 0.7), contraction(rng, 8, 8, 0.7)

    def two_layers(x, theta):
        return relu(outer @ relu(inner @ x + theta) - theta / 8)

    for step in (two_layers, lambda x, theta: jnp.sort(x / 2 + theta)):
        packet = packet_at(step, np.zeros(8))
        seen = distinct(nearby_jacobians(step, np.zeros(8), 0.0, count=30))
        assert isinstance(packet._form, Generators) and len(seen) > 10
        assert all(holds(packet, jacobian) for jacobian in seen)


def test_an_enclosure_that_does_not_contract_proves_no_instability():
    # Each true Jacobian is a permutation times 0.9.
    F = autodiff.from_jax(lambda x, theta: jnp.sort(0.9 * x + theta), np.zeros(6))
    assert autodiff.diagnose(F, 0.0, time_limit=1).verdict in ("undecided", "unique")
