"""Packets are written through M = I − A, whose singularity is the question."""

import itertools
import pickle

import numpy as np
import pytest
from scipy.linalg import block_diag, eigvals

import setvalued as sv

from .truth import check_enclosure, distance_to_hull, random_matrices

TURN = np.array([[0.0, -1], [1, 0]])


def packet_of(M, **options):
    M = np.array(M, dtype=float)
    return sv.Packet(np.eye(M.shape[1]) - M, np.ones(M.shape[:2]), **options)


def disguised(M, size, seed=0):
    """The same singular members among larger, dense matrices."""
    rng = np.random.default_rng(seed)
    left, right = np.linalg.qr(rng.normal(size=(2, size, size)))[0]
    extra = size - len(M[0])
    blocks = np.eye(extra) + random_matrices(seed, len(M), extra, 0.5)
    return [left @ block_diag(core, block) @ right for core, block in zip(M, blocks, strict=True)]


def named_member(J):
    with pytest.raises(sv.InvalidInputError, match="singular") as caught:
        sv.implicit_set(J, tol=1e3)
    A = caught.value.A
    assert np.linalg.svd(np.eye(J.p) - A, compute_uv=False)[-1] < 1e-12
    assert distance_to_hull(A, J.A) < 1e-8
    return caught.value


def is_accepted(J):
    try:
        sv.implicit_set(J, tol=1e30)
    except sv.InvalidInputError:
        return False
    return True


SINGULAR_BETWEEN_VERTICES = {
    "sign change": [np.diag([1, 1]), np.diag([-2, 1])],
    "two sign changes": [np.diag([1, 1]), np.diag([-2, -2.001])],
    "double zero": [np.eye(2), -2 * np.eye(2)],
    "defective": [[[t, 1], [0, t]] for t in (-0.7, 1.1)],
    "tangent": [[[1, t], [t, 0]] for t in (-0.7, 1.1)],
    "fourth order": [t * np.eye(4) + np.eye(4, k=1) for t in (-0.7, 1.1)],
    "one point of a triangle": [a * np.eye(2) + b * TURN for a, b in ((1, 0.3), (-0.7, 1), (-0.4, -1.1))],
    "smooth touch in a triangle": [
        [[1, 0, a], [0, 1, b], [a, b, 0]] for a, b in ((1, 0.3), (-0.7, 1), (-0.4, -1.1))
    ],
    "inside a polygon": [np.cos(t) * np.eye(2) + np.sin(t) * TURN for t in np.linspace(0, 3.2, 40)],
}


@pytest.mark.parametrize("size", [None, 7, 25])
@pytest.mark.parametrize("name", SINGULAR_BETWEEN_VERTICES)
def test_a_singular_member_between_regular_vertices_is_named(name, size):
    M = SINGULAR_BETWEEN_VERTICES[name]
    M = M if size is None else disguised(M, size)
    named_member(packet_of(M))
    assert is_accepted(packet_of(M, convex=False))


def test_the_message_gives_the_matrix_and_its_weights():
    error = named_member(sv.Packet([[[0]], [[4]]], [1, 1]))
    assert "A = [[1]], which is 0.75·A[0] + 0.25·A[1]" in str(error)
    assert pickle.loads(pickle.dumps(error)).A == error.A


@pytest.mark.parametrize("convex", [True, False])
def test_a_singular_vertex_is_named_by_its_index(convex):
    J = sv.Packet([np.eye(2) / 2, np.diag([0.5, 1]), np.zeros((2, 2))], convex=convex)
    assert "the vertex A[1]" in str(named_member(J))


@pytest.mark.parametrize("A", [[["1/3", "2/3"], ["1/7", "6/7"]], [[0.1, 0.9], [0.3, 0.7]], np.eye(2)])
def test_rounding_does_not_hide_an_eigenvalue_of_one(A):
    named_member(sv.Packet([A], [[1, 1]]))


@pytest.mark.parametrize(
    "J",
    [
        sv.Packet.from_interval([[0, 0], [0, 0]], [[0.5, 0.6], [0.6, 0.5]], [1, 1], [1, 1]),
        sv.Packet.from_generators(np.zeros((2, 2)), [1, 1], [np.eye(2) * 0.7, TURN, np.eye(2) * 0.7], None),
        sv.Packet.product([np.zeros((2, 2)), 3 * np.eye(2)], sv.Box([0, 0], [1, 1])),
    ],
)
def test_structured_packets(J):
    named_member(J)


def test_a_large_interval_packet():
    J = sv.Packet.from_interval(np.zeros((100, 100)), np.full((100, 100), 0.03), np.ones(100), np.ones(100))
    with pytest.raises(sv.InvalidInputError, match="singular") as caught:
        sv.implicit_set(J)
    assert np.abs(np.linalg.eigvals(caught.value.A) - 1).min() < 1e-12
    assert caught.value.A.min() >= -1e-15 and caught.value.A.max() <= 0.03 + 1e-15


@pytest.mark.parametrize("size", [None, 7])
@pytest.mark.parametrize("gap", [1e-3, 1e-9])
def test_a_near_miss_is_proved_regular(gap, size):
    for M in ([[[1, t], [t, -gap]] for t in (-0.7, 1.1)], [t * np.eye(2) + gap * TURN for t in (-0.7, 1.1)]):
        assert is_accepted(packet_of(M if size is None else disguised(M, size)))


def test_many_vertices_that_almost_surround_a_singular_matrix():
    J = packet_of([np.cos(t) * np.eye(2) + np.sin(t) * TURN for t in np.linspace(0, 3, 30)])
    check_enclosure(J, sv.implicit_set(J, tol=1), 1)


def test_segments_agree_with_generalised_eigenvalues():
    verdicts = []
    for seed in range(60):
        first, second = np.eye(4) - random_matrices(seed, 2, 4, 3.0)
        roots = eigvals(first, first - second)
        verdicts.append(not ((roots.imag == 0) & (roots.real >= 0) & (roots.real <= 1)).any())
        assert is_accepted(packet_of([first, second])) == verdicts[-1]
    assert 10 < sum(verdicts) < 50


def test_intervals_agree_with_the_signs_at_their_vertices():
    # The determinant is affine in each entry, so its extremes are at vertices.
    verdicts, corners = [], np.array(list(itertools.product([-1, 1], repeat=9))).reshape(-1, 3, 3)
    for seed in range(30):
        rng = np.random.default_rng(seed)
        middle, radius = rng.normal(size=(3, 3)), 0.3 * rng.random((3, 3))
        verdicts.append(np.ptp(np.sign(np.linalg.det(np.eye(3) - middle - corners * radius))) == 0)
        J = sv.Packet.from_interval(middle - radius, middle + radius, np.ones(3), np.ones(3))
        assert is_accepted(J) == verdicts[-1]
    assert 5 < sum(verdicts) < 25


def test_contraction_in_an_adapted_norm_settles_what_no_search_can():
    stretch = np.eye(14) + 6 * np.eye(14, k=13)
    A = stretch @ np.linalg.qr(random_matrices(0, 16, 14))[0] @ np.linalg.inv(stretch) * 0.8
    assert is_accepted(sv.Packet(A, np.ones((16, 14))))


def test_an_undecided_packet_is_a_limit_and_not_a_verdict(monkeypatch):
    monkeypatch.setattr("setvalued._fixed.implicit.regularity._SHORT_SEARCH", 1)
    monkeypatch.setattr("setvalued._fixed.implicit.regularity._LONG_SEARCH", 1)
    M = [np.diag([1, -1]) @ [[1, t], [t, -1e-6]] for t in (-0.7, 1.1)]
    with pytest.raises(sv.LimitError, match="neither proved invertible"):
        sv.implicit_set(packet_of(disguised(M, 4)))
