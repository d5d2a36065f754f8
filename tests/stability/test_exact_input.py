"""Verdicts and certificates are about the numbers given, whatever their type and the packet's form."""

import itertools
import pickle
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from scipy.sparse import coo_array, csr_matrix

import setvalued as sv
from setvalued._matrix_sets.rank_one import rank_one_factors

ZERO = np.zeros((2, 2))
TINY = Fraction(1, 10**30)
HAS_LONG_DOUBLES = np.finfo(np.longdouble).nmant > 60


def fractions(values):
    return np.frompyfunc(Fraction, 1, 1)(np.array(values, dtype=object))


def certified_matrices(result):
    return fractions(result.certificate._to_json()["matrices"]).tolist()


def test_a_generator_of_rank_one_is_not_replaced_by_rounded_factors():
    J = sv.Packet.from_generators(ZERO, [0, 0], [[[21, -33], [14, -22]]], None)
    assert sv.check_contraction(J).verdict == "fails" and J.A[1].tolist() == [[21, -33], [14, -22]]
    J = sv.Packet.from_generators((1 - 2**-50) * np.eye(2), [0, 0], [[[21, -49], [9, -21]]], None)
    result = sv.check_contraction(J)
    assert result.verdict == "adapted" and 1 - 2**-50 <= sv.verify(result.certificate).upper < 1


def test_a_generator_that_has_rank_one_only_to_rounding_is_kept():
    step = np.outer([0.1, 0.3, 0.7], [0.7, 1 / 3, -0.9])
    J = sv.Packet.from_generators(np.zeros((3, 3)), np.zeros(3), [step], None)
    assert len(J._form.right_A) == 1
    assert certified_matrices(sv.jsr(J)) == fractions([-step, step]).tolist()


def test_exact_factors_are_found_whenever_there_are_any():
    random = np.random.default_rng(0)
    for _ in range(200):
        column, row = (random.integers(-(2**25), 2**25, 4) * 2.0 ** random.integers(-40, 40, 4) for _ in "ab")
        row[random.integers(4)] *= random.integers(2)
        found = rank_one_factors(matrix := np.outer(column, row))
        assert found.is_exact and (np.outer(fractions(found.column), fractions(found.row)) == matrix).all()


def test_generators_with_tied_entries():
    for entries in itertools.product((0, 1), repeat=9):
        step = np.reshape(entries, (3, 3))
        J = sv.Packet.from_generators(np.zeros((3, 3)), np.zeros(3), [step], None)
        assert (J.A[-1] == step).all()


def test_sparse_matrices_keep_their_numbers_and_their_neighbours():
    assert sv.jsr([csr_matrix(np.eye(2) / 4), [["7/3", "-4/3"]] * 2], rtol=1e-6).lower == 1
    nilpotent = (2**53 + 1) * np.array([[3, -9], [1, -3]])
    for given in (csr_matrix(nilpotent), [coo_array(nilpotent)], [nilpotent, ZERO], nilpotent.tolist()):
        assert sv.jsr(given).upper == 0
    assert sv.jsr(sv.Packet.from_generators(ZERO, [0, 0], [csr_matrix(nilpotent)], None)).upper == 0


@pytest.mark.skipif(not HAS_LONG_DOUBLES, reason="long doubles are doubles here")
def test_long_doubles():
    below = 1 - np.longdouble(2) ** -60
    for given in (np.array([[below]]), [[below]], [[[below]], [["1/2"]]], np.array([[1j * below]])):
        result = sv.check_contraction(given)
        assert result.holds is not False and sv.verify(result.certificate).lower < 1
    nilpotent = (1 + np.longdouble(2) ** -52) * np.array([[3, -9], [1, -3]])
    assert sv.jsr(nilpotent).upper == sv.jsr(1j * nilpotent).upper == 0


@pytest.mark.parametrize("number", ["0.1", " 1/10", Fraction(1, 10), Decimal("0.1")])
def test_each_way_to_write_a_number(number):
    J = sv.Packet([[[number]]], [[number]])
    assert [part.item() for part in J._exact.vertices()] == [Fraction(1, 10)] * 2
    assert J.A.item() == 0.1 and certified_matrices(sv.jsr(J)) == [[[Fraction(1, 10)]]]


def test_a_number_too_small_for_doubles_still_couples():
    A = [["1/2", "1e200"], ["1e-400", "1/2"]], [["1/2", 0], ["1e200", "1/2"]]
    assert sv.Packet(A).A[0, 1, 0] > 0
    assert sv.check_contraction([[0, "1e200", 0], [0, 0, "1e200"], ["1e-400", 0, 0]]).verdict == "fails"


def test_ends_that_round_to_one_double():
    third = Fraction(1, 3)
    for low, high in [(third, third + TINY), (1 - TINY, 1), (1, 1 + TINY), (-(TINY**20), 0)]:
        J = sv.Packet.from_interval([[low]], [[high]], [0], [0])
        assert J._exact.vertices().A.ravel().tolist() == [low, high] and J.A[0] < J.A[1]
        with pytest.raises(sv.InvalidInputError, match="is above"):
            sv.Packet.from_interval([[high]], [[low]], [0], [0])
    assert sv.check_contraction(sv.Packet.from_interval([[-1]], [[1 - TINY]], [0], [0])).verdict == "fails"


def forms_of(A, B, radius):
    """One packet in every form: the last row of [A, B] varies by ±radius in its first entry."""
    step = 0 * A
    step[-1, 0] = radius
    ends = [A - step, A + step]
    return [
        sv.Packet(ends, [B, B]),
        sv.Packet.from_matrices([np.column_stack([end, B]) for end in ends]),
        sv.Packet.product(ends, [B]),
        sv.Packet.from_interval(*ends, B, B),
        sv.Packet.from_generators(A, B, [step], None),
    ]


def stochastic_in_disguise(seed):
    """Fractions with the spectral radius 1 exactly, which no rounding of them has."""
    random = np.random.default_rng(seed)
    weights = fractions(random.integers(1, 9, (size := 2 + seed % 3, size)).tolist())
    scales = fractions((random.choice([-1, 1], size) * random.integers(1, 30, size)).tolist())
    return weights / weights.sum(axis=1)[:, None] * scales / scales[:, None]


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("scale", "holds"), [(1, False), (1 - Fraction(1, 10**9), True), (1 - TINY, None)])
def test_every_form_gets_the_same_verdict(seed, scale, holds, tmp_path):
    top = stochastic_in_disguise(seed) * scale
    radius = top[-1, 0] / 7 * (seed % 2)
    A, B = top.copy(), fractions(["1/3"] * len(top))
    A[-1, 0] -= radius
    for J in forms_of(A, B, abs(radius)):
        sv.save(J, tmp_path / "J.npz")
        for packet in (J, sv.load(tmp_path / "J.npz"), pickle.loads(pickle.dumps(J))):
            result = pickle.loads(pickle.dumps(sv.check_contraction(packet, time_limit=5)))
            assert result.holds is holds and (packet._exact.vertices().B[..., 0] == B).all()
            assert top.tolist() in certified_matrices(result)
        assert (sv.verify(result.certificate).lower >= 1) == (holds is False)


@pytest.mark.parametrize("seed", range(8))
def test_the_doubles_are_within_their_stated_rounding(seed):
    random = np.random.default_rng(seed)

    def draw(*shape):
        return fractions(random.integers(-99, 99, shape).tolist()) / 21

    A, B, outer = draw(2, 2), draw(2), np.outer(draw(2), draw(3))
    steps = np.array([outer, draw(2, 3), outer.astype(float).tolist()])
    for J in [
        *forms_of(A, B, Fraction(1, 7)),
        sv.Packet.product([A], sv.Box([0, 0], [0.1, 1]), convex=False),
        sv.Packet.from_generators(A, B, steps[..., :2], steps[..., 2]),
    ]:
        for packet in (J, *J._convex_parts()):
            exact, doubles = packet._exact.vertices(), packet._form.in_fractions().vertices()
            for true, near, bound in zip(exact, doubles, packet._rounding, strict=True):
                assert {type(entry) for entry in true.flat} == {Fraction}
                assert (abs(true - near) <= bound).all() and bound.max() < 1e-13


def test_a_packet_too_large_to_list_is_judged_by_its_fractions():
    size = 12
    signs = np.where(np.arange(size) % 2, -1, 1)
    top = np.outer(signs, signs) * Fraction(1, size)
    # 1/12 rounds down, so the doubles alone would contract.
    assert Fraction(1 / 12) < Fraction(1, 12)
    ends = np.minimum(top, top / 2), np.maximum(top, top / 2)
    J = sv.Packet.from_interval(*ends, np.zeros(size), np.zeros(size))
    assert sv.check_contraction(J, time_limit=5).verdict == "fails"


def test_packets_that_differ_only_beyond_doubles_are_not_the_same():
    from setvalued._packet.distance.bounds import rounding_allowance

    J, K = sv.Packet([[["1/3"]]]), sv.Packet([[[1 / 3]]])
    assert rounding_allowance(J, K) >= Fraction(1, 3) - Fraction(1 / 3) and rounding_allowance(J, J) == 0


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        (Decimal("NaN"), "NaN"),
        (Decimal("sNaN"), "finite"),
        (Decimal("1e-999999999"), "not a finite number"),
        (Fraction(1, 2**40_000), "bits"),
        ("1e400", "overflows"),
    ],
    ids=range(5),
)
def test_numbers_that_cannot_be_held_are_refused(entry, cause):
    with pytest.raises(sv.InvalidInputError, match=cause):
        sv.Packet([[[entry]]])


def test_a_masked_matrix_in_a_list_is_refused():
    with pytest.raises(sv.InvalidInputError, match="masked"):
        sv.jsr([np.eye(2), np.ma.masked_equal(np.eye(2), 0)])
