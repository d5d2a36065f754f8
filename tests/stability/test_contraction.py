import math
from fractions import Fraction

import numpy as np
import pytest

import setvalued as sv
from setvalued.examples import example_1, heavy_ball

from .truth import (
    GOLDEN,
    GRIPENBERG,
    GRIPENBERG_JSR,
    brute_force,
    integer_similar,
    radius,
    rate,
    rotation,
    shortest_failing_length,
)

BELOW_ONE = math.nextafter(1, 0)
ROWS_ADD_TO_ONE = np.random.default_rng(0).multinomial(1024, np.ones(60) / 60, 60) / 1024

VERDICTS = {
    "example 1": (example_1(), "euclidean"),
    "zero": (np.zeros((3, 3)), "euclidean"),
    "last double below 1": ([[BELOW_ONE]], "euclidean"),
    "last double below 1, twice": (BELOW_ONE * np.array([np.eye(2), np.eye(2)[::-1]]), "euclidean"),
    "complex": ([[[0.6j, 0.1], [0, 0.7]]], "euclidean"),
    "norm exactly 1": ([[0, 1], [0, 0]], "adapted"),
    "norm exactly 1, in fractions": ([["3/5", "4/5"], [0, 0]], "adapted"),
    "huge and nilpotent": ([[0, 1e300], [0, 0]], "adapted"),
    "hidden Jordan block": (integer_similar((1 - 2**-20) * np.eye(4) + np.eye(4, k=1), 0), "adapted"),
    "just below 1": (GRIPENBERG / GRIPENBERG_JSR * (1 - 1e-9), "adapted"),
    "just above 1": (GRIPENBERG / GRIPENBERG_JSR * (1 + 1e-9), "fails"),
    "beta 0.5": (heavy_ball(0.5), "adapted"),
    "beta 0.65": (heavy_ball(0.65), "adapted"),
    "beta 0.69382": (heavy_ball(0.69382), "adapted"),
    "beta 0.69383": (heavy_ball(0.69383), "fails"),
    "beta 0.75": (heavy_ball(0.75), "fails"),
    "identity": (np.eye(3), "fails"),
    "minus one": ([[-1]], "fails"),
    "i": ([[1j]], "fails"),
    "rotation in fractions": ([["3/5", "-4/5"], ["4/5", "3/5"]], "fails"),
    "thirds": ([["1/3", "2/3"], ["2/3", "1/3"]], "fails"),
    "a product has the eigenvalue 1": ([[[0, 4], [0, 0]], [[0, 0], [0.25, 0]]], "fails"),
    "large and stochastic": (ROWS_ADD_TO_ONE, "fails"),
}


def assert_backed(result):
    """The verdict, the rate and the witness agree with what the certificate proves."""
    proved = sv.verify(result.certificate)
    if result.holds:
        assert proved.upper <= result.rate < 1 and result.witness is None
    else:
        assert proved.lower >= 1 and result.rate is None and result.witness.rate >= 1 - 1e-12
    assert (result.operator_norm < 1) == (result.verdict == "euclidean")


@pytest.mark.parametrize("name", VERDICTS)
def test_verdicts(name):
    J, verdict = VERDICTS[name]
    result = sv.check_contraction(J)
    assert (result.verdict, result.holds) == (verdict, verdict != "fails")
    assert_backed(result)


def test_a_rounded_rotation_is_decided_by_its_exact_entries_or_not_at_all():
    for angle in range(1, 12):
        R = rotation(angle)
        expands = Fraction(R[0, 0]) ** 2 + Fraction(R[1, 0]) ** 2 >= 1
        holds = sv.check_contraction(R).holds
        assert holds is False if expands else holds is not False


def test_heavy_ball_fails_first_at_four_letters():
    witness = sv.check_contraction(heavy_ball(0.75)).witness
    assert (witness.word, witness.eigenvalue) == ((0, 0, 1, 1), -1.125)
    assert np.array_equal(witness.factors, heavy_ball(0.75).A[[0, 0, 1, 1]])


@pytest.mark.parametrize("seed", range(30))
def test_random_sets_on_either_side_of_one(seed):
    M = np.random.default_rng(seed).normal(size=(2, 2 + seed % 3, 2 + seed % 3))
    M /= radius(M)[:, None, None]
    failing = M * 1.0001 / brute_force(M, 7)[0]
    result = sv.check_contraction(failing)
    assert_backed(result)
    assert rate(failing, result.witness.word) >= 1
    assert len(result.witness.word) == shortest_failing_length(failing)

    holding = M * 0.999 / brute_force(M, 7)[1]
    result = sv.check_contraction(holding)
    assert_backed(result)
    assert result.holds and result.rate >= brute_force(holding, 7)[0]
    assert result.operator_norm == pytest.approx(np.linalg.norm(holding, 2, axis=(1, 2)).max(), rel=1e-12)


def test_undecided_when_time_runs_out():
    M = np.random.default_rng(0).normal(size=(2, 40, 40))
    M *= 0.85 / radius(M).max()
    result = sv.check_contraction(M, time_limit=0)
    assert (result.verdict, result.holds, result.rate, result.witness) == ("undecided", None, None, None)
    proved = sv.verify(result.certificate)
    assert proved.lower < 1 <= proved.upper and "time_limit" in str(result)


def test_large_signed_matrices_with_small_row_sums_contract():
    random = np.random.default_rng(0)
    M = random.normal(size=(3, 120, 120)) * (random.random((3, 120, 120)) < 0.02) + np.eye(120, k=1)
    M[:, :, 0] += 3 * random.normal(size=(3, 120))
    M *= 0.999 / np.abs(M).sum(axis=2, keepdims=True)
    assert sv.check_contraction(M).verdict == "adapted"


def test_reports():
    assert "-1.125" in str(sv.check_contraction(heavy_ball(0.75)))
    assert "0.9999999999999999" in str(sv.check_contraction([[BELOW_ONE]]))


@pytest.mark.parametrize("size", [3, 70])
def test_a_word_is_multiplied_from_left_to_right(size):
    M, word = np.random.default_rng(0).normal(size=(3, size, size)), (0, 1, 2, 2, 1)
    product = sv.evaluate_word(M, word)
    values = np.linalg.eigvals(M[0] @ M[1] @ M[2] @ M[2] @ M[1])
    assert np.abs(values - product.eigenvalue).min() <= 1e-11 * abs(product.eigenvalue)
    assert product.rate == pytest.approx(np.abs(values).max() ** (1 / 5), rel=1e-12)
    assert sv.evaluate_word(M, (0, 2, 1)).rate != pytest.approx(sv.evaluate_word(M, (0, 1, 2)).rate)


def test_words_with_awkward_eigenvalues():
    assert sv.evaluate_word([[[1 - 2j, 5], [0, 1]]], [0, 0]).eigenvalue == -3 - 4j
    assert sv.evaluate_word(integer_similar(2 * np.eye(6) + np.eye(6, k=1), 0), [0]).eigenvalue == 2
    assert sv.evaluate_word([[0, 1], [0, 0]], [0, 0]).rate == 0
    assert sv.evaluate_word([[1e200]], [0] * 5000).rate == pytest.approx(1e200, rel=1e-12)


@pytest.mark.parametrize("word", [[], [2], [-1], [0.5], "01", 0, None, {0}, [True]])
def test_bad_words(word):
    with pytest.raises(sv.InvalidInputError, match="word"):
        sv.evaluate_word(GOLDEN, word)
