import itertools
import pickle

import numpy as np
import pytest

import setvalued as sv

HALF = np.eye(2) / 2


def vertex_set(J):
    return {tuple(row) for row in np.concatenate([J.A, J.B], axis=2).reshape(len(J.A), -1).round(12).tolist()}


def test_shapes_of_B():
    assert sv.Packet([HALF]).B.tolist() == [[[0], [0]]]
    assert sv.Packet([HALF], [[1, 2]]).B.shape == (1, 2, 1)
    assert sv.Packet(HALF, [1, 2]).B.shape == (1, 2, 1)
    J = sv.Packet([HALF, HALF], np.ones((2, 2, 3)), convex=False)
    assert (J.p, J.m, J.convex) == (2, 3, False)


def test_from_matrices_splits_the_columns():
    J = sv.Packet.from_matrices([[[1, 2, 3, 4], [5, 6, 7, 8]]])
    assert (J.A.tolist(), J.B.tolist()) == ([[[1, 2], [5, 6]]], [[[3, 4], [7, 8]]])


def test_a_packet_copies_its_input_and_cannot_be_changed():
    A = np.array([HALF])
    J = sv.Packet(A)
    A[:] = 9
    for packet in (J, pickle.loads(pickle.dumps(J))):
        assert packet.A[0, 0, 0] == 0.5
        with pytest.raises(ValueError, match="read-only"):
            packet.A[0, 0, 0] = 1
        with pytest.raises(AttributeError):
            packet.convex = False


def test_a_product_has_every_pair():
    J = sv.Packet.product([[[1]], [[2]]], sv.Box([3], [4]))
    assert vertex_set(J) == {(1, 3), (1, 4), (2, 3), (2, 4)}
    assert vertex_set(sv.Packet.product([[[1]]], sv.Polytope([[3], [3.5], [4]]))) == {(1, 3), (1, 4)}


def test_an_interval_packet_has_every_choice_of_ends():
    J = sv.Packet.from_interval([[0, 1], [2, 3]], [[0.1, 1], [2, 3.3]], [4, 5], [4, 6])
    assert vertex_set(J) == set(itertools.product([0, 0.1], [1], [4], [2], [3, 3.3], [5, 6]))


def test_generators_of_rank_one_and_of_full_rank_give_every_sign():
    generator = np.random.default_rng(0)
    centre = generator.normal(size=(2, 3))
    steps = np.array([generator.normal(size=(2, 3)), np.outer([0.3, -0.7], [0.1, 0.2, 0.9])])
    J = sv.Packet.from_generators(centre[:, :2], centre[:, 2], steps[..., :2], steps[..., 2])
    sums = [centre + np.tensordot(signs, steps, 1) for signs in itertools.product([-1, 1], repeat=2)]
    assert vertex_set(J) == vertex_set(sv.Packet.from_matrices(sums))


def test_too_many_vertices_are_refused():
    J = sv.Packet.from_interval(np.zeros((30, 30)), np.ones((30, 30)), np.zeros(30), np.ones(30))
    with pytest.raises(sv.LimitError, match=r"2\^930 vertices"):
        _ = J.A


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: sv.Packet([]), "empty"),
        (lambda: sv.Packet([[[1, 2], [3]]]), "ragged"),
        (lambda: sv.Packet([HALF, np.eye(3)]), "same size"),
        (lambda: sv.Packet([[[1, 2, 3], [4, 5, 6]]]), "square"),
        (lambda: sv.Packet([[[np.nan]]]), r"NaN at index \[0, 0, 0\]"),
        (lambda: sv.Packet([[[1]]], [np.inf]), "B must be finite"),
        (lambda: sv.Packet([[[1j]]]), "real"),
        (lambda: sv.Packet([[["1/0"]]]), "1/0"),
        (lambda: sv.Packet([[[None]]]), "None"),
        (lambda: sv.Packet([HALF], [[1, 2, 3]]), r"received shape \(1, 3\)"),
        (lambda: sv.Packet([HALF], [[1, 2], [3, 4]]), r"shape \(1, 2\)"),
        (lambda: sv.Packet([HALF], convex="false"), "True or False"),
        (lambda: sv.Packet.from_matrices([HALF]), "m ≥ 1"),
        (lambda: sv.Packet.product([HALF], sv.Box([0] * 3, [1] * 3)), "dimension 3"),
        (
            lambda: sv.Packet.from_interval([[1]], [[0]], [0], [0]),
            r"A_lower is above A_upper at entry \[0, 0\]",
        ),
        (lambda: sv.Packet.from_interval([[0]], [[0]], [1], [0]), "B_lower is above"),
        (
            lambda: sv.Packet.from_generators(HALF, [0, 0], [HALF], np.ones((2, 2))),
            "1 generators but dB has 2",
        ),
        (lambda: sv.Packet.from_generators(HALF, [0, 0], [np.eye(3)], None), "match A0"),
        (lambda: sv.Packet([HALF])([[1, 2, 3]]), "dimension 3"),
        (lambda: sv.Packet([HALF])([[1, 2]], tol=0), "positive"),
    ],
)
def test_bad_input_names_its_cause(build, cause):
    with pytest.raises(sv.InvalidInputError, match=cause):
        build()
