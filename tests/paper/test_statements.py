"""The set-valued statements of Bolte, Pauwels and Vaiter, on drawn packets.

fix(J) is known through an enclosure, so each test puts its inner set on the left of an inclusion and its
outer set on the right. A true statement then needs no allowance beyond rounding.
"""

import numpy as np
from hypothesis import assume, given
from hypothesis import strategies as st

import setvalued as sv
from setvalued.testing import assert_sets_close, assert_subset, packets, point_clouds

ROUNDING = 1e-9
EUCLIDEAN = packets(rate=0.7, adapted=False)
IN_ANY_NORM = packets(rate=0.7)


def fixed_set(J):
    return sv.fix(J, tol=0.05 * max(1, np.abs(J.A).max()))


def norm(J):
    return np.linalg.norm(J.A, 2, axis=(1, 2)).max()


def largest_offset(J):
    return np.linalg.norm(J.B, axis=(1, 2)).max()


@given(packets(rate=0.7, adapted=False, convex=False), point_clouds(), point_clouds())
def test_a_packet_contracts_the_hausdorff_distance(J, X, Y):
    assert_sets_close(J(X), J(Y), tol=norm(J) * sv.hausdorff(X, Y) + ROUNDING)


@given(EUCLIDEAN, point_clouds(points=st.integers(1, 3)))
def test_theorem_1_iterates_converge_at_the_rate(J, X0):
    rate, target = norm(J), fixed_set(J)
    thinning = 0.1
    first_step = sv.hausdorff(X0, J(X0, tol=thinning)) + thinning
    X, lost = X0, 0.0
    for k in range(7):
        bound = rate**k * first_step / (1 - rate) + ROUNDING
        assert_subset(X, target.outer, tol=bound)
        assert_subset(target.inner, X, tol=bound + lost)
        X, lost = J(X, tol=thinning), rate * lost + thinning


@given(IN_ANY_NORM)
def test_theorem_1_the_fixed_set_is_its_own_image(J):
    target = fixed_set(J)
    assert_subset(J(target.inner, tol=0.1), target.outer, tol=ROUNDING)
    assert_subset(target.inner, J(target.outer, tol=0.1), tol=ROUNDING)


@given(IN_ANY_NORM, st.integers(0, 100), st.booleans())
def test_a_smaller_packet_has_a_smaller_fixed_set(J, seed, convex):
    rng = np.random.default_rng(seed)
    if J.convex:
        weights = rng.dirichlet(np.full(len(J.A), 0.5), 3)
    else:
        weights = np.eye(len(J.A))[rng.integers(len(J.A), size=2)]
    part = sv.Packet(np.tensordot(weights, J.A, 1), np.tensordot(weights, J.B, 1), convex=convex and J.convex)
    assert sv.packet_gap(part, J) <= ROUNDING
    assert_subset(fixed_set(part).inner, fixed_set(J).outer, tol=ROUNDING)


@given(EUCLIDEAN, EUCLIDEAN, st.sampled_from([0.05, 0.3, 1.0]))
def test_the_fixed_set_is_lipschitz_in_the_packet(J, other, share):
    picks = np.arange(len(J.A)) % len(other.A)
    K = sv.Packet(
        J.A + share * (other.A[picks] - J.A), J.B + share * (other.B[picks] - J.B), convex=other.convex
    )
    bound, first, second = sv.lipschitz_bound(J, K), fixed_set(J), fixed_set(K)
    assert_subset(first.inner, second.outer, tol=bound + ROUNDING)
    assert_subset(second.inner, first.outer, tol=bound + ROUNDING)
    rate, distance = max(norm(J), norm(K)), max(sv.packet_gap(J, K), sv.packet_gap(K, J))
    assert bound <= distance * (1 - rate + largest_offset(J)) / (1 - rate) ** 2 + ROUNDING


@given(packets(rate=0.7, adapted=True), st.sampled_from([0.8, 0.99]))
def test_the_lipschitz_bound_carries_over_to_an_adapted_norm(J, factor):
    K = sv.Packet(factor * J.A, J.B, convex=J.convex)
    bound, first, second = sv.lipschitz_bound(J, K), fixed_set(J), fixed_set(K)
    assert_subset(first.inner, second.outer, tol=bound + ROUNDING)
    assert_subset(second.inner, first.outer, tol=bound + ROUNDING)


@given(IN_ANY_NORM, point_clouds(), st.sampled_from([0.25, 0.02, 0.0]))
def test_perturbed_sequences_stay_near_the_fixed_set(J, X0, eps):
    eps = eps if norm(J) < 0.75 else eps / 25
    target, points = fixed_set(J), X0.points
    for k in range(25):
        assert_subset(points, target.outer, tol=sv.perturbation_bound(J, X0, eps, k) + ROUNDING)
        # Both blocks push the farthest point straight away from the fixed set.
        x = points[target.inner.distance(points).argmax()]
        images = J.A @ x + J.B[..., 0]
        vertex = target.inner.distance(images).argmax()
        away = unit(images[vertex] - target.inner.points.mean(axis=0))
        step = sv.Packet(J.A[vertex] + eps * np.outer(away, unit(x)), J.B[vertex, :, 0] + eps * away)
        assert k > 0 or sv.packet_gap(step, J) <= eps + ROUNDING
        points = step(points).points


def unit(vector):
    return vector / (np.linalg.norm(vector) or 1)


@given(IN_ANY_NORM)
def test_the_implicit_set_lies_in_the_fixed_set(J):
    implicit = sv.implicit_set(J, tol=0.1 * max(1, np.abs(J.A).max()))
    assert_subset(implicit.inner, fixed_set(J).outer, tol=ROUNDING)


@given(packets(rate=0.7, vertices=1))
def test_without_a_kink_the_two_sets_are_one_point(J):
    assume(J.B.any())
    assert_sets_close(sv.implicit_set(J).inner, fixed_set(J).inner, tol=ROUNDING)
