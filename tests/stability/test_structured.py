import itertools

import numpy as np
import pytest

import setvalued as sv
from setvalued._core.budget import Deadline
from setvalued._stability.matrices.cube import read_matrices
from setvalued._stability.structured.common_norm import CommonNormSearch

from .truth import brute_force, radius, rate, similar


def interval(lower, upper):
    return sv.Packet.from_interval(lower, upper, np.zeros(len(lower)), np.zeros(len(lower)))


def generators(centre, steps):
    return sv.Packet.from_generators(centre, np.zeros(len(centre)), steps, np.ones((len(steps), len(centre))))


def stable(random, size, rate=0.8):
    centre = random.normal(size=(size, size))
    return centre * rate / radius(centre)


def small_packet(seed):
    """An interval, rank-one or dense packet whose vertices can be listed for comparison."""
    random = np.random.default_rng(seed)
    centre, spread = stable(random, 3, 0.7), 0.02 * 1.7 ** (seed // 3 % 5)
    if seed % 3 == 0:
        widths = 2 * spread * random.random((3, 3)) * (random.random((3, 3)) < 0.8)
        return interval(centre - widths, centre + widths)
    steps = (
        random.normal(size=(6, 3, 1)) * random.normal(size=(6, 1, 3))
        if seed % 3 == 1
        else random.normal(size=(6, 3, 3))
    )
    return generators(centre, spread * steps / 2)


@pytest.mark.parametrize("seed", range(30))
def test_the_verdict_is_that_of_the_listed_vertices(seed):
    J = small_packet(seed)
    result, listed = sv.check_contraction(J), sv.check_contraction(J.A)
    assert result.verdict == listed.verdict
    assert result.operator_norm == pytest.approx(np.linalg.norm(J.A, 2, axis=(1, 2)).max(), rel=1e-10)
    proved = sv.verify(result.certificate)
    if result.holds:
        assert brute_force(J.A, 1)[0] <= proved.upper < 1
    else:
        assert rate(J.A, result.witness.word) >= 1 and proved.lower >= 1
        assert np.allclose(sv.evaluate_word(J, result.witness.word).factors, J.A[list(result.witness.word)])


@pytest.mark.parametrize("seed", range(15))
def test_each_bound_on_all_members_holds_at_every_vertex(seed):
    J = small_packet(seed)
    common = CommonNormSearch(read_matrices(J, "J"), Deadline(60))
    with np.errstate(all="ignore"):
        pairs = [(np.eye(3), common.euclidean_bound()), *common.bases()]
    for T, bound in pairs:
        assert np.linalg.norm(similar(J.A, T), 2, axis=(1, 2)).max() <= bound


@pytest.mark.parametrize(("factor", "holds"), [(0.999, True), (1.001, False)])
@pytest.mark.parametrize("signed", [False, True])
def test_an_interval_matrix_with_a_dominant_vertex_is_decided_sharply(factor, holds, signed):
    random = np.random.default_rng(0)
    top = random.random((30, 30)) * 10 ** random.uniform(-1, 1, 30)
    top *= factor / radius(top)
    signs = np.where(random.random(30) < 0.5 * signed, -1.0, 1.0)
    ends = similar(np.array([top / 2, top]), np.diag(signs))
    assert sv.check_contraction(interval(ends.min(axis=0), ends.max(axis=0))).holds is holds


def test_an_eigenvalue_of_exactly_one_among_2_to_the_1024_vertices():
    edge = np.full((32, 32), 1 / 32)
    result = sv.check_contraction(interval(-edge, edge))
    assert result.verdict == "fails" and abs(result.witness.eigenvalue) == pytest.approx(1)
    assert sv.verify(result.certificate).lower == 1


@pytest.mark.parametrize("kind", ["interval", "rank one", "dense"])
def test_small_uncertainty_about_a_large_stable_matrix(kind):
    random, size = np.random.default_rng(0), 60
    centre = stable(random, size)
    if kind == "interval":
        J, member = interval(centre - 5e-4, centre + 5e-4), centre + 5e-4
    else:
        shapes = [(20, size, 1), (20, 1, size)] if kind == "rank one" else [(20, size, size)]
        steps = 2e-4 * np.prod(np.broadcast_arrays(*(random.normal(size=shape) for shape in shapes)), axis=0)
        J, member = generators(centre, steps), centre + steps.sum(axis=0)
    result = sv.check_contraction(J)
    assert result.verdict == "adapted" and radius(member) <= result.rate
    assert np.linalg.norm(member, 2) <= result.operator_norm


def test_rows_that_switch_on_and_off_keep_the_euclidean_norm():
    # The Jacobian of soft thresholding at 25 kinks: each of these rows is scaled by a number in [0, 1].
    A = np.linalg.qr(np.random.default_rng(0).normal(size=(40, 40)))[0] * 0.99
    steps = np.eye(40)[:25, :, None] * A / 2
    result = sv.check_contraction(generators(A - steps.sum(axis=0), steps))
    assert result.verdict == "euclidean" and result.operator_norm >= 0.99


def test_a_failing_product_of_stable_vertices_among_too_many_to_list():
    M = sv.examples.heavy_ball(0.75).A
    noise = 1e-5 * np.random.default_rng(0).normal(size=(20, 2, 2))
    J = generators(M.mean(axis=0), [(M[0] - M[1]) / 2, *noise])
    witness = sv.check_contraction(J).witness
    assert len(witness.word) == 4 and rate(sv.evaluate_word(J, witness.word).factors, range(4)) > 1.029


@pytest.mark.parametrize(("diagonal", "verdict"), [(0.9, "adapted"), (1.0, "fails")])
def test_triangular_intervals_are_decided_by_their_diagonal(diagonal, verdict):
    upper = 5 * np.triu(np.ones((15, 15)), 1) + np.diag(np.linspace(0.1, diagonal, 15))
    assert sv.check_contraction(interval(-0.5 * upper - np.triu(upper, 1), upper)).verdict == verdict


def test_the_list_decides_where_no_bound_on_all_members_does():
    # The members are multiples, at most 0.99, of a mix of two reflections.
    steps = [0.99 / 13 * np.array([[1.0, 0], [0, -1]])] * 7 + [0.99 / 13 * np.array([[0.0, 1], [1, 0]])] * 6
    steps = similar(np.array(steps) * 13 / np.hypot(7, 6), np.array([[1.0, 3], [0, 1]]))
    vertices = np.tensordot(list(itertools.product((-1, 1), repeat=13)), steps, 1)
    result = sv.check_contraction(generators(np.zeros((2, 2)), steps))
    assert result.verdict == "adapted" and radius(vertices).max() <= result.rate
    assert len(result.certificate.matrices) == len(vertices)


def test_the_witness_is_shortest_among_all_vertices_not_only_those_of_largest_norm():
    J = interval([[0, -0.6], [0.8, 0.4]], [[0.4, -0.2], [1.3, 0.8]])
    (letter,) = sv.check_contraction(J).witness.word
    assert radius(J.A[letter]) > 1


def test_a_product_packet_is_judged_by_its_matrices_alone():
    offsets = sv.Box(-np.ones(2), np.ones(2))
    assert sv.check_contraction(sv.Packet.product(sv.examples.heavy_ball(0.75).A, offsets)).witness.word == (
        0,
        0,
        1,
        1,
    )
