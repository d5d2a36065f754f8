"""`fix_box` and `fix_support` on close poles, Jordan blocks and unequal units, against exact arithmetic."""

from fractions import Fraction

import numpy as np
import pytest

import setvalued as sv
from setvalued._core.budget import Budget
from setvalued._fixed.decay import only_matrix
from setvalued._fixed.support.gramian.rebasing import rebased
from tests.fixed.hull.checks import cube, directions, exact, rotation
from tests.fixed.hull.conditioned import (
    ONE_SIGNED,
    SIGN_CHANGING,
    companion,
    in_units,
    jordan,
    kicked,
    rest_point,
    sheared,
    summed_support,
)
from tests.fixed.support.truth import KINDS, random_packet

LARGE = {
    "units 2^600 apart": in_units(companion(0.99, 0.99, 0.99), [2.0**-300, 1, 2.0**300]),
    "triple pole at 1 − 2^-13": companion(*[1 - 2.0**-13] * 3),
    "0.5 thirty times": companion(*[0.5] * 30),
    "twelve poles": companion(*np.linspace(0.5, 0.95, 12)),
    "Jordan block of 30": jordan(0.9, 30),
    "slow Jordan block of 12": jordan(0.9999, 12, 1e-4),
}


def assert_between(lower, truth, upper):
    assert (exact(lower) <= truth).all() and (truth <= exact(upper)).all()


@pytest.mark.parametrize("name", ONE_SIGNED | LARGE)
def test_the_box_ends_at_the_rest_point(name):
    A = (ONE_SIGNED | LARGE)[name]
    corner = rest_point(A, np.eye(len(A))[-1])
    tol = 1e-10 * float(corner.max())
    box = sv.fix_box(kicked(A), tol=tol)
    assert box.error <= tol
    assert_between(box.inner.upper, corner, box.outer.upper)
    assert_between(box.outer.lower, -corner, box.inner.lower)


def test_each_coordinate_is_right_to_its_own_size():
    box = sv.fix_box(kicked(jordan(0.99, 10)))
    assert box.outer.upper[0] > 1e19
    assert (box.outer.upper <= box.inner.upper * (1 + 1e-6)).all()


@pytest.mark.parametrize("name", SIGN_CHANGING)
@pytest.mark.parametrize("kicks", ["listed", "box", "generators"])
def test_one_matrix_against_its_series(name, kicks):
    A = SIGN_CHANGING[name]
    p = len(A)
    Bs = np.random.default_rng(0).integers(-8, 9, (3, p)) / 8
    J = {
        "listed": sv.Packet([A] * 3, Bs),
        "box": sv.Packet.from_interval(A, A, Bs[0], Bs[0] + np.arange(p)),
        "generators": sv.Packet.from_generators(A, Bs[0], None, Bs[1:]),
    }[kicks]
    rows = directions(p, 2)
    truth = summed_support(A, J.B[..., 0], rows, 2400)
    tol = 1e-11 * float(np.abs(truth).max())
    found = sv.fix_support(J, rows, tol=tol)
    assert (found.upper - found.lower <= tol).all()
    assert_between(found.lower - tol * 1e-8, truth, found.upper + tol * 1e-8)


def test_thirty_dense_states_in_unequal_units():
    rng = np.random.default_rng(0)
    turn = np.linalg.qr(rng.normal(size=(30, 30)))[0]
    triangle = np.diag(np.linspace(-0.8, 0.8, 30)) + np.triu(rng.normal(size=(30, 30)), 1)
    A, Bs = in_units(turn @ triangle @ turn.T, 10 ** rng.uniform(-6, 6, 30)), rng.normal(size=(3, 30))
    rows = np.eye(30)[::6]
    truth, found = summed_support(A, Bs, rows, 400), sv.fix_support(sv.Packet.product([A], Bs), rows)
    assert_between(found.lower, truth, found.upper)
    assert (found.upper - found.lower <= 1e-6 * truth).all()


def test_directions_across_columns():
    A, rng = companion(0.9, 0.9, 0.9), np.random.default_rng(0)
    Bs, rows = rng.normal(size=(3, 3, 2)), directions(6, 3)
    truth = summed_support(np.kron(A, np.eye(2)), Bs.reshape(3, 6), rows, 600)
    found = sv.fix_support(sv.Packet.product([A], Bs), rows, tol=1e-8)
    assert_between(found.lower, truth, found.upper)


@pytest.mark.parametrize(
    "A",
    [
        [[0, 1], [-(Fraction(9999, 10000) ** 2), Fraction(9999, 5000)]],
        [[Fraction(9999, 10000)]],
        exact(sheared(0, 2.0**60)) + exact(np.eye(2)) / 3,
    ],
    ids=["double pole", "scalar", "shear past doubles"],
)
@pytest.mark.parametrize("vertices", [1, 2])
def test_the_bounds_are_for_the_fractions_given(A, vertices):
    B = np.eye(len(A), dtype=int)[-1] * Fraction(1, 3)
    truth = abs(rest_point(A, B)[0])
    box = sv.fix_box(sv.Packet([A] * vertices, [B, -B][:vertices]), tol=1e-12 * float(truth))
    assert truth <= max(box.outer.upper[0], -box.outer.lower[0]) <= truth * (1 + 1e-12)


def test_several_fractions_far_from_the_origin():
    J = sv.Packet([[["1/3"]], [["-1/3"]]], [["200000000/3"], ["400000000/3"]])
    box = sv.fix_box(J).outer
    assert box.lower[0] <= 1e8 <= box.upper[0] < box.lower[0] + 1e-5


@pytest.mark.parametrize("poles", [[0.9998, 0.9999], [0.97, 0.98, 0.99], np.linspace(0.7, 0.97, 10)])
@pytest.mark.parametrize("form", ["product", "listed", "generators"])
def test_a_pole_that_moves(poles, form):
    """The slower member alone gives a lower bound, and switching adds little to it."""
    slow, fast = companion(*poles), companion(*poles[:-1], 1 - 1.05 * (1 - poles[-1]))
    J, last = kicked(slow, fast), np.eye(len(poles))[-1]
    if form == "listed":
        J = sv.Packet(J.A, J.B)
    elif form == "generators":
        ends = exact(slow), exact(fast)
        J = sv.Packet.from_generators(
            sum(ends) / 2, 0 * last, [(ends[0] - ends[1]) / 2, 0 * slow], [0 * last, last]
        )
    corner = rest_point(slow, last)[0]
    found = sv.fix_support(J, np.eye(len(poles))[0], tol=1e-5 * float(corner))
    assert corner <= found.upper <= corner * 1.001


@pytest.mark.parametrize("size", [2, 6])
def test_several_matrices_in_a_slanted_basis_match_the_upright_ones(size):
    """Every number here is a short binary fraction, so the change of basis is exact."""
    rng = np.random.default_rng(size)
    As = rng.integers(-8, 9, (3, size, size)) / (64 if size == 2 else 256)
    slant, back = np.eye(size), np.eye(size)
    slant[0, 1], back[0, 1] = 2.0**10, -(2.0**10)
    slant, back = slant.T @ slant, back @ back.T
    J, rows = sv.Packet.product(slant @ As @ back, cube(size)), np.eye(size)[:2]
    upright = sv.Packet.product(As, sv.Packet.product(As[:1], cube(size)).B[..., 0] @ back.T)
    truth = sv.fix_support(upright, rows @ slant / 2**20, tol=1e-3)
    found = sv.fix_support(J, rows / 2**20, tol=100)
    assert (found.lower <= truth.upper).all() and (truth.lower <= found.upper).all()
    assert (found.upper - found.lower <= 1e-5 * truth.lower).all()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("p", "m"), [(2, 1), (3, 2)])
def test_every_form_has_the_same_bounds_in_a_gramian_s_basis(kind, p, m):
    rng = np.random.default_rng(p)
    J, U = random_packet(kind, rng, p, m), rng.normal(size=(4, p, m))
    budget = Budget()
    method = rebased(J, only_matrix(J) is not None, budget.deadline)
    lower, upper, _ = method.bounds(U, np.arange(m), np.full(4, 0.02), budget)
    plain = sv.fix_support(J, U.reshape(4, -1), tol=0.02)
    assert (lower <= plain.upper).all() and (plain.lower <= upper).all()
    assert (upper - lower <= 0.02).all()


def test_no_time_leaves_true_bounds():
    A = companion(0.9999, 0.9998)
    with pytest.warns(sv.ToleranceWarning, match="time_limit"):
        found = sv.fix_support(
            sv.Packet.product([0.5 * rotation(1, 1)], cube(2)), [1, 0], tol=1e-9, time_limit=0
        )
    assert found.lower <= 2 <= found.upper
    found = sv.fix_support(kicked(A), [1, 0], tol=1e9, time_limit=0)
    assert found.lower <= rest_point(A, [0, 1])[0] <= found.upper


@pytest.mark.parametrize("A", [companion(1, 1, 1), companion(1 + 2.0**-20, 0.5, 0.5), sheared(1, 3000)])
def test_a_badly_conditioned_matrix_that_does_not_contract(A):
    with pytest.raises(sv.NotContractiveError) as caught:
        sv.fix_box(kicked(A))
    assert caught.value.contraction.verdict == "fails"
