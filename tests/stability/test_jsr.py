import pickle
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.linalg import block_diag

import setvalued as sv
from setvalued._stability.polytope.seeds import seeded_hull
from setvalued.examples import heavy_ball
from tests.data import each_case

from .truth import (
    GOLDEN,
    GRIPENBERG,
    GRIPENBERG_JSR,
    PHI,
    assert_proved,
    brute_force,
    integer_similar,
    radius,
    rate,
    rotation,
    similar,
)


def normal(seed, *shape):
    return np.random.default_rng(seed).normal(size=shape)


def stochastic(size):
    """Rows of multiples of 1/1024 that add up to exactly 1."""
    return np.random.default_rng(0).multinomial(1024, np.ones(size) / size, (3, size)) / 1024


JORDAN = np.eye(5) + np.eye(5, k=1)
SYMMETRIC = normal(0, 3, 12, 12) + normal(0, 3, 12, 12).swapaxes(1, 2)
TWO_TURNS = similar(block_diag(rotation(0.3), rotation(1)), np.eye(4) + normal(1, 4, 4) / 5)
POSITIVE = np.random.default_rng(0).random((110, 110))
SIGNS = np.where(normal(0, 110) > 0, 1.0, -1.0)

# Each with the relative rounding in its entries or in its value.
KNOWN = {
    "golden": (GOLDEN, PHI, 1e-15),
    "gripenberg": (GRIPENBERG, GRIPENBERG_JSR, 1e-15),
    "whole numbers past 2^53": ([[2**60 + 1, 2**60], [-(2**60), 1 - 2**60]], 1, 0),
    "the same beside a float": ([[2**60 + 1, 2.0**60], [-(2**60), 1 - 2**60]], 1, 0),
    "decimals": ([[Decimal("0.1"), Decimal("0.9")], [Decimal("0.9"), Decimal("0.1")]], 1, 0),
    "scalars": ([[[-3]], [[2]]], 3, 0),
    "complex scalars": ([[[3 + 4j]], [[-4.5]]], 5, 0),
    "one bare matrix": ([[0, -2], [2, 0]], 2, 0),
    "zero": (np.zeros((2, 3, 3)), 0, 0),
    "nilpotent alone, not together": ([[[0, 9], [0, 0]], [[0, 0], [1, 0]]], 3, 0),
    "nilpotent in a hidden basis": (integer_similar(np.triu(np.round(3 * normal(0, 3, 5, 5)), 1), 0), 0, 0),
    "hidden Jordan block": (integer_similar(JORDAN, 0), 1, 0),
    "defective pair": (integer_similar(np.kron(JORDAN[:2, :2], GOLDEN), 1), PHI, 1e-15),
    "hidden blocks": (integer_similar(np.kron(np.diag([1, -2]), GOLDEN), 2), 2 * PHI, 1e-15),
    "repeated and negated": ([*GRIPENBERG, *GRIPENBERG, *-GRIPENBERG], GRIPENBERG_JSR, 1e-15),
    "times 1e150": (1e150 * GRIPENBERG, 1e150 * GRIPENBERG_JSR, 1e-14),
    "times 1e-150": (1e-150 * GRIPENBERG, 1e-150 * GRIPENBERG_JSR, 1e-14),
    "near overflow": (1e308 * GOLDEN, 1e308 * PHI, 1e-15),
    "scales 1e300 apart": ([[[0, 4e150], [0, 0]], [[0, 0], [1e-150, 0]]], 2, 1e-15),
    "stretched basis": (similar(GRIPENBERG, np.diag([2.0**-300, 2.0**200])), GRIPENBERG_JSR, 1e-15),
    "basis of condition 1e12": (integer_similar(GOLDEN, 0, 2000), PHI, 1e-15),
    "unit complex multiples": (GRIPENBERG * np.array([1j, -1])[:, None, None], GRIPENBERG_JSR, 1e-15),
    "rotations in a skew basis": (similar(np.array([rotation(1), rotation(2**0.5)]), GOLDEN[0]), 1, 1e-14),
    "one matrix turns in two planes": ([TWO_TURNS, normal(2, 4, 4) / 8], 1, 1e-14),
    "stochastic": (stochastic(8), 1, 0),
    "symmetric": (SYMMETRIC, radius(SYMMETRIC).max(), 1e-13),
    "a matrix and its transpose": ([JORDAN, JORDAN.T], np.linalg.norm(JORDAN, 2), 1e-14),
    "fractions": ([[["1/3", "1/3"], [0, "1/3"]], [[Fraction(1, 3), 0], ["1/3", "1/3"]]], PHI / 3, 1e-15),
    "one matrix of 40 rows": (normal(0, 40, 40), radius(normal(0, 40, 40)), 1e-13),
}


@pytest.mark.parametrize("name", KNOWN)
def test_known_values(name):
    matrices, value, rounding = KNOWN[name]
    result = sv.jsr(matrices)
    assert result.converged
    assert_proved(result, value, rounding=rounding)
    assert sv.evaluate_word(matrices, result.word).rate == pytest.approx(value, rel=1e-8, abs=0)


def check_case(case):
    matrices = np.array(case["matrices"]) + 1j * np.array(case.get("matrices_imag", 0))
    assert_proved(sv.jsr(matrices, time_limit=600), case["jsr"], rounding=1e-14)


@each_case("jsr.json")
def test_published_sets(case):
    check_case(case)


@each_case("awkward_jsr.json")
def test_awkward_sets(case):
    check_case(case)


@pytest.mark.parametrize(
    ("beta", "value", "word"),
    [
        (0.5, 0.8830926850069403, "0001"),
        (0.65, 0.9754072944867135, "0001"),
        (0.75, 1.0321435344200298, "00110011011"),
    ],
)
def test_heavy_ball(beta, value, word):
    result = sv.jsr(heavy_ball(beta))
    assert_proved(result, value)
    assert result.upper - result.lower <= 1e-8
    assert rate(heavy_ball(beta).A, result.word) == pytest.approx(
        rate(heavy_ball(beta).A, [*map(int, word)]), 1e-13
    )
    assert len(result.word) == len(word)


def test_heavy_ball_at_its_threshold():
    assert_proved(sv.jsr(heavy_ball(0.6938229477), rtol=1e-11), 1, gap=1e-11, rounding=5e-11)


@pytest.mark.parametrize("seed", range(24))
def test_random_sets_agree_with_brute_force_and_with_their_variants(seed):
    count, size = 2 + seed % 2, 2 + seed % 3
    M = normal(seed, count, size, size)
    M = [M, np.abs(M), M + 1j * normal(seed + 100, count, size, size), np.round(M)][seed // 6]
    result, (lower, upper) = sv.jsr(M), brute_force(M, 6)
    assert_proved(result)
    # Whole numbers make Jordan blocks, whose eigenvalues NumPy finds only to the root of its precision.
    assert lower <= result.upper * (1 + (1e-4 if seed >= 18 else 1e-12)) and result.lower <= upper * (
        1 + 1e-12
    )
    for variant, factor in [
        (integer_similar(M, seed, 1), 1),
        (M.swapaxes(1, 2), 1),
        (M[::-1], 1),
        (-7e9 * M, 7e9),
    ]:
        other = sv.jsr(variant)
        assert_proved(other)
        assert max(other.lower / factor, result.lower) <= min(other.upper / factor, result.upper) * (
            1 + 1e-11
        )


def test_many_matrices():
    M = normal(0, 300, 2, 2)
    result = sv.jsr(M)
    assert_proved(result)
    assert brute_force(M, 1)[0] <= result.upper


def test_large_matrices_whose_signs_cannot_cancel():
    M = np.array([POSITIVE, POSITIVE[::-1] * 0.99])
    result = sv.jsr(similar(M, np.diag(SIGNS)))
    assert result.converged and result.lower <= radius(POSITIVE) <= result.upper


@pytest.mark.parametrize(("method", "rtol"), [("polytope", 1e-8), ("quadratic", 0.01), ("products", 0.01)])
def test_each_method(method, rtol):
    assert_proved(sv.jsr(GRIPENBERG, method=method, rtol=rtol), GRIPENBERG_JSR, gap=rtol)


def test_quadratic_norms_on_products_beat_the_best_one_on_single_matrices():
    # Ando and Shih (1998): the JSR is 1, and no quadratic norm of the matrices is below √2.
    M = [[[1, 0], [1, 0]], [[0, 1], [0, -1]]]
    assert_proved(sv.jsr(M, method="quadratic", rtol=0.1), 1, gap=0.1)


@pytest.mark.parametrize("time_limit", [0, 0.3])
def test_out_of_time_the_bounds_are_valid_and_there_is_a_warning(time_limit):
    M = normal(0, 2, 30, 30)
    with pytest.warns(sv.ToleranceWarning, match="Raise time_limit"):
        result = sv.jsr(M, time_limit=time_limit)
    lower, upper = brute_force(M, 5)
    assert not result.converged and lower <= result.upper and result.lower <= upper
    assert sv.verify(result.certificate).upper == result.upper


def test_a_tolerance_below_rounding_ends_by_itself():
    with pytest.warns(sv.ToleranceWarning, match="Double precision"):
        result = sv.jsr(GRIPENBERG, rtol=0, time_limit=np.inf)
    assert_proved(result, GRIPENBERG_JSR, gap=1e-10)


def test_results_repeat_under_threads_and_survive_pickling():
    with ThreadPoolExecutor(2) as pool:
        results = list(pool.map(sv.jsr, [normal(3, 2, 4, 4)] * 4))
    results.append(pickle.loads(pickle.dumps(results[0])))
    assert len({(result.lower, result.upper, result.word) for result in results}) == 1
    assert_proved(results[-1])


def test_the_word_of_an_interval_packet_names_its_vertices():
    J = sv.Packet.from_interval([[0.1, -1], [0.5, -0.3]], [[0.6, -1], [0.9, 0.3]], [0, 0], [1, 0])
    result = sv.jsr(J)
    assert_proved(result, rate(J.A, result.word), rounding=1e-13)
    assert brute_force(J.A, 3)[0] <= result.upper


@pytest.mark.parametrize("function", [sv.jsr, sv.check_contraction, lambda M: sv.evaluate_word(M, [0])])
@pytest.mark.parametrize(
    ("matrices", "cause"),
    [
        (np.ones((2, 2, 3)), "square"),
        ([np.eye(2), np.eye(3)], "same size"),
        ([], "empty"),
        (np.ones((2, 0, 0)), "empty"),
        ([[[np.nan]]], "NaN"),
        ([[[complex(0, np.inf)]]], "infinity"),
        ([[["1/0"]]], "fraction"),
        (None, "numbers"),
    ],
)
def test_bad_matrices(function, matrices, cause):
    with pytest.raises(sv.InvalidInputError, match=cause):
        function(matrices)


@pytest.mark.parametrize("option", [{"rtol": -1}, {"rtol": np.nan}, {"time_limit": -1}, {"method": "best"}])
def test_bad_options(option):
    with pytest.raises(sv.InvalidInputError, match=next(iter(option))):
        sv.jsr(GOLDEN, **option)


def test_limits():
    with pytest.raises(sv.LimitError, match="Scale"):
        sv.jsr(np.full((2, 2), 1e308))
    with pytest.raises(sv.LimitError, match="check_contraction"):
        sv.jsr(sv.Packet.from_interval(-np.ones((12, 12)), np.eye(12) + 0.5, np.zeros(12), np.ones(12)))


@pytest.mark.parametrize(("has_time", "most"), [(True, 2 * 8192 * 3), (False, 0)])
def test_seeding_a_polytope_passes_over_many_matrices_once_and_only_in_time(monkeypatch, has_time, most):
    A, ranked, true = np.random.default_rng(0).normal(size=(8192, 4, 4)) / 3, [], np.argsort
    monkeypatch.setattr(
        np, "argsort", lambda keys, **options: ranked.append(len(keys)) or true(keys, **options)
    )
    deadline = SimpleNamespace(allows=lambda seconds: has_time)
    hull, _ = seeded_hull(A, [(0, 1, 2)], deadline, monotone=False, allow_complex=True)
    assert np.linalg.matrix_rank(hull.vertices) == 4
    assert bool(ranked) == has_time and sum(ranked) <= most
