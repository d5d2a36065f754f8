import warnings

import numpy as np
import pytest
from hypothesis import given

import setvalued as sv
from setvalued import testing


def random_packet(seed, count, p, m=1, **options):
    rng = np.random.default_rng(seed)
    return sv.Packet(rng.normal(size=(count, p, p)), rng.normal(size=(count, p, m)), **options)


def listed(J, **options):
    return sv.Packet(J.A, J.B, **options)


def norms(A, B):
    return np.maximum(np.linalg.norm(A, 2, axis=(-2, -1)), np.linalg.norm(B, axis=(-2, -1)))


def conic_gap(J, K):
    import cvxpy as cp

    weights = cp.Variable(len(K.A), nonneg=True)
    A, B = cp.Parameter((J.p, J.p)), cp.Parameter(J.p * J.m)
    mixed = cp.reshape(weights @ K.A.reshape(len(K.A), -1), A.shape, order="C")
    distance = cp.maximum(cp.sigma_max(A - mixed), cp.norm(B - weights @ K.B.reshape(len(K.A), -1)))
    problem, values = cp.Problem(cp.Minimize(distance), [cp.sum(weights) == 1]), []
    for A.value, B.value in zip(J.A, J.B.reshape(len(J.B), -1), strict=True):
        values.append(problem.solve(solver="CLARABEL"))
    return max(values)


def interval(seed, p, radius):
    rng = np.random.default_rng(seed)
    A, B = 0.3 * rng.normal(size=(p, p)), 0.1 * rng.normal(size=p)
    return sv.Packet.from_interval(A - radius, A + radius, B, B + radius / 4)


def generated(scale, count, shift=0.0):
    steps = random_packet(0, count + 1, 3)
    return sv.Packet.from_generators(steps.A[0] + shift, steps.B[0], scale * steps.A[1:], scale * steps.B[1:])


def test_the_norm_is_the_larger_of_operator_and_frobenius():
    zero = sv.Packet(np.zeros((2, 2)), np.zeros((2, 2)))
    assert sv.packet_gap(sv.Packet(np.diag([3, 4]), np.eye(2)), zero) == pytest.approx(4)
    assert sv.packet_gap(sv.Packet(np.eye(2), np.diag([3, 4])), zero) == pytest.approx(5)


def test_the_nearest_member_is_not_the_frobenius_one():
    # The residual is diag(t, t, 1 − t): least in norm at t = 1/2, and in squares at t = 1/3.
    K = sv.Packet([np.diag([0, 0, 1]), np.diag([1, 1, 0])])
    assert sv.packet_gap(sv.Packet(np.zeros((3, 3))), K) == pytest.approx(0.5, rel=1e-7)


@pytest.mark.parametrize(
    ("J", "K"),
    [
        (random_packet(0, 3, 1), random_packet(1, 2, 1)),
        (random_packet(2, 3, 4, 2), random_packet(3, 6, 4, 2)),
        (random_packet(4, 3, 3), random_packet(5, 200, 3)),
        (random_packet(6, 3, 2), interval(0, 2, 0.3)),
        (interval(1, 2, 0.3), interval(2, 2, 0.1)),
        (generated(1.3, 3), generated(1, 4)),
        (generated(1, 2), sv.Packet.product(random_packet(7, 3, 3).A, sv.Box([0, 0, 0], [1, 1, 1]))),
    ],
)
def test_convex_targets_against_a_conic_solver(J, K):
    assert sv.packet_gap(J, K) == pytest.approx(conic_gap(J, K), rel=1e-6)


def test_members_between_the_vertices_are_inside():
    K, weights = random_packet(0, 6, 3), np.random.default_rng(0).dirichlet(np.full(6, 0.3), 10)
    J = sv.Packet(np.tensordot(weights, K.A, 1), np.tensordot(weights, K.B, 1))
    assert sv.packet_gap(J, K) < 1e-12
    assert sv.packet_gap(listed(J, convex=False), listed(K, convex=False)) > 0.5
    assert sv.packet_gap(sv.Packet(K.A[:3], K.B[:3]), K) == 0


def test_the_farthest_member_from_a_finite_packet_may_lie_inside_a_face():
    corners = [[0, 0], [1, 0], [0.5, 3**0.5 / 2]]
    J = sv.Packet(np.zeros((3, 2, 2)), corners)
    assert sv.packet_gap(J, listed(J, convex=False)) == pytest.approx(3**-0.5, rel=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_finite_targets_against_a_grid(seed):
    J, K = random_packet(seed, 3, 2), random_packet(seed + 10, 2, 2)
    K = sv.Packet(np.concatenate([J.A, K.A]), np.concatenate([J.B, K.B]), convex=False)
    weights = np.array([(i, j, 80 - i - j) for i in range(81) for j in range(81 - i)]) / 80
    A, B = np.tensordot(weights, J.A, 1), np.tensordot(weights, J.B, 1)
    sampled = norms(A[:, None] - K.A, B[:, None] - K.B).min(axis=1).max()
    assert sampled - 1e-12 <= sv.packet_gap(J, K) <= sampled + norms(J.A - J.A[0], J.B - J.B[0]).max() / 40


def test_finite_packets_against_all_pairs():
    J, K = random_packet(0, 150, 2, convex=False), random_packet(1, 150, 2, convex=False)
    expected = norms(J.A[:, None] - K.A, J.B[:, None] - K.B).min(axis=1).max()
    assert sv.packet_gap(J, K) == pytest.approx(expected, rel=1e-12)


def test_switching_matrices_keep_their_box_filled():
    K = sv.Packet.product([[[0]], [[0.5]]], sv.Box([0], [4]), convex=False)
    assert sv.packet_gap(sv.Packet([[[0.5]]], [2]), K) < 1e-12
    assert sv.packet_gap(sv.Packet([[[0]], [[0.5]]], [0, 4]), K) == pytest.approx(0.25)
    assert sv.packet_gap(K, listed(K, convex=False)) == pytest.approx(2)
    assert sv.packet_gap(sv.Packet([[[0]], [[0.5]]], [0, 5], convex=False), K) == pytest.approx(1)


@given(testing.packets(), testing.packets(), testing.packets())
def test_the_triangle_inequality(J, K, L):
    assert sv.packet_gap(J, J) == 0
    assert sv.packet_gap(J, L) <= (sv.packet_gap(J, K) + sv.packet_gap(K, L)) * (1 + 1e-6) + 1e-10


@pytest.mark.parametrize("convex", [True, False])
@pytest.mark.parametrize(("scale", "offset"), [(1e-200, 0), (1e150, 0), (1, 1e9)])
def test_scales_and_offsets(scale, offset, convex):
    J, K = random_packet(0, 3, 3), random_packet(1, 5, 3, convex=convex)
    moved = [sv.Packet(scale * P.A, scale * P.B + offset, convex=P.convex) for P in (J, K)]
    assert sv.packet_gap(*moved) / scale == pytest.approx(sv.packet_gap(J, K), rel=1e-6)


def test_large_structured_packets_are_not_listed():
    narrow, wide = (interval(0, 200, radius) for radius in (0.1, 0.3))
    assert sv.packet_gap(narrow, wide) == 0
    assert sv.packet_gap(wide, narrow) == pytest.approx(0.2 * 200)
    assert sv.packet_gap(generated(1, 30), generated(1.1, 30)) < 1e-12
    As = random_packet(0, 3, 30).A
    small, large = (sv.Packet.product(As, sv.Box(np.zeros(30), np.full(30, size))) for size in (1, 3))
    assert sv.packet_gap(large, small) == pytest.approx(2 * 30**0.5)


@pytest.mark.parametrize(
    ("J", "K"),
    [
        (generated(1.3, 6), generated(1, 6)),
        (generated(1, 6, 0.05), generated(1, 5)),
        (generated(1, 6), random_packet(0, 4, 3)),
        (generated(1, 2), random_packet(0, 4, 3, convex=False)),
        (interval(1, 2, 0.3), interval(2, 2, 0.1)),
    ],
)
def test_without_a_list_the_result_is_an_upper_bound_and_says_so(J, K, monkeypatch):
    exact = sv.packet_gap(J, K)
    monkeypatch.setattr("setvalued._packet.distance.bounds._MAX_LISTED", 1)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        bound = sv.packet_gap(J, K)
    assert bound >= exact * (1 - 1e-6)
    assert bound <= exact * (1 + 1e-5) or [item.category for item in caught] == [sv.ToleranceWarning]


def test_bad_arguments():
    with pytest.raises(sv.InvalidInputError, match="J has p=2, m=1 but K has p=2, m=3"):
        sv.packet_gap(random_packet(0, 1, 2), random_packet(0, 1, 2, 3))
    with pytest.raises(sv.InvalidInputError, match="K must be a Packet"):
        sv.packet_gap(random_packet(0, 1, 2), np.eye(2))
