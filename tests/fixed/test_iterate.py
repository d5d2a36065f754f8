import math

import numpy as np
import pytest
import shapely

import setvalued as sv
from setvalued import examples

from ..packet.truth import extreme_points, orbit_points, random_images, random_packet

STARTS = [
    sv.PointCloud([[0, 0], [3, 1]]),
    sv.Box([0, 0], [1, 1]),
    sv.Polytope([[0, 0], [1, 0], [0, 1]]),
    sv.BoxCover([0, 0], 0.5, [[0, 0], [1, 0], [0, 1]]),
    sv.Region(shapely.from_wkt("POLYGON ((0 0, 1 0, 1 0.5, 0.5 0.5, 0.5 1, 0 1, 0 0))")),
]
PACKETS = [examples.example_1(), examples.sierpinski(), examples.rakovic()]


@pytest.mark.parametrize("X0", STARTS, ids=repr)
@pytest.mark.parametrize("J", PACKETS, ids=repr)
def test_the_bound_is_true_for_every_kind(J, X0):
    truth = np.concatenate([orbit_points(J, 300), extreme_points(J)])
    steps = list(sv.iterate(J, X0, 7, tol=0.05))
    assert [step.k for step in steps] == list(range(8))
    assert steps[0].set is X0
    assert steps[-1].bound < steps[0].bound / 10
    orbit = np.zeros((100, 2))
    for step in steps:
        assert type(step.set) is type(X0)
        assert step.set.distance(truth).max() <= step.bound
        if not isinstance(X0, sv.PointCloud):
            assert step.set.contains(orbit).all()
        orbit = random_images(J, orbit, np.random.default_rng(step.k))


@pytest.mark.parametrize("J", PACKETS, ids=repr)
def test_a_cloud_is_within_its_bound_both_ways_even_when_thinning_dominates(J):
    fixed = sv.fix(J, tol=0.03)
    for step in sv.iterate(J, [[5, 5]], 80, tol=0.4):
        if step.k in (0, 1, 2, 5, 80):
            assert sv.gap(fixed.inner, step.set) <= step.bound
            assert sv.gap(step.set, fixed.outer) <= step.bound


def test_without_thinning_the_bound_is_that_of_theorem_1():
    J = sv.Packet([[[0.5]], [[0.5]]], [0, 0.5], convex=False)
    # From 3 the images are 1.5 and 2, so the first move is 1.5.
    assert [step.bound for step in sv.iterate(J, [[3]], 5)] == pytest.approx(3 * 0.5 ** np.arange(6))


def test_a_finite_packet_is_thinned_once_it_would_explode():
    *_, last = sv.iterate(examples.sierpinski(), [[0, 0]], 16)
    assert len(last.set.points) < 300_000
    assert last.bound < 0.01


@pytest.mark.parametrize("tol", [None, 0.02])
def test_a_polytope_keeps_few_vertices_and_still_holds_the_exact_iterate(tol):
    A = 0.9 * np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    W, directions = sv.Box([-0.1] * 3, [0.1] * 3), np.random.default_rng(1).normal(size=(50, 3))
    *_, last = sv.iterate(sv.Packet.product([A], W), sv.Polytope([[0, 0, 0]]), 22, tol=tol)
    exact = sum(W.support(directions @ np.linalg.matrix_power(A, k)) for k in range(22))
    excess = (last.set.support(directions) - exact) / np.linalg.norm(directions, axis=1)
    assert len(last.set.vertices) < 3000
    assert -1e-12 <= excess.min() <= excess.max() <= 0.2


def test_boxes_wrap_around_a_contracting_rotation():
    J = sv.Packet([0.9 * np.sqrt(0.5) * np.array([[1, -1], [1, 1]])])
    *_, last = sv.iterate(J, sv.Box([-1, -1], [1, 1]), 10)
    assert last.set.upper == pytest.approx([(0.9 * math.sqrt(2)) ** 10] * 2)


def test_without_contraction_the_sets_come_with_no_bound():
    steps = list(sv.iterate(sv.Packet([[[2]]], [1]), [[0]], 3))
    assert [(step.set.points.item(), step.bound) for step in steps] == [(x, math.inf) for x in (0, 1, 3, 7)]


def test_boxes_iterate_in_high_dimensions():
    J = sv.Packet.from_interval(np.zeros((30, 30)), np.full((30, 30), 0.02), np.zeros(30), np.ones(30))
    *_, last = sv.iterate(J, sv.Box(np.zeros(30), np.zeros(30)), 20)
    assert 0 < np.linalg.norm(2.5 - last.set.upper) <= last.bound < 1e-2


@pytest.mark.parametrize(
    ("X0", "steps", "cause"), [([[0]], 1, "dimension 1"), ([[0, 0]], -1, "steps"), ([[0, 0]], 1.5, "steps")]
)
def test_bad_arguments_fail_at_the_call(X0, steps, cause):
    with pytest.raises(sv.InvalidInputError, match=cause):
        sv.iterate(random_packet(0, 2, 2), X0, steps)
