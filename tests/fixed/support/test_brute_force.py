"""Every form of packet against a plain search over its vertices."""

from dataclasses import replace

import numpy as np
import pytest

import setvalued as sv
from setvalued._fixed.support import readout_box
from setvalued._matrix_sets import Generators

from .truth import KINDS, brute_support, dyadic, random_packet, rotation

# What the brute-force search itself loses to rounding.
NOISE = 1e-13


def draw(kind, p, m, seed=0):
    """A packet, an axis and three other directions, and brackets on its support values."""
    rng = np.random.default_rng([seed, p, m, KINDS.index(kind)])
    J, U = random_packet(kind, rng, p, m), dyadic(rng.standard_normal((4, p, m)))
    U[0] = np.eye(1, p * m).reshape(p, m)
    return J, U, np.transpose([brute_support(J.A, J.B, u) for u in U])


def assert_brackets(lower, upper, truth, tol):
    assert np.ptp(truth, axis=0).max() < 1e-9
    assert (lower <= truth[1] + NOISE).all() and (truth[0] - NOISE <= upper).all()
    assert (upper - lower <= tol).all()


def transformed(J, T, shift=0.0, scale=1.0):
    """The packet whose fixed set is scale · T fix(J) + shift."""
    form, inverse, shift = J._form, np.linalg.inv(T), np.full((J.p, J.m), shift)
    if not isinstance(form, Generators):
        A = T @ J.A @ inverse
        return sv.Packet(A, scale * T @ J.B + (shift - A @ shift))
    A0, dA, right = T @ form.A0 @ inverse, T @ form.dA @ inverse, form.right_A @ inverse
    B0, dB = scale * T @ form.B0 + (shift - A0 @ shift), scale * T @ form.dB - dA @ shift
    form = replace(form, A0=A0, B0=B0, dA=dA, dB=dB, left=T @ form.left)
    return sv.Packet._from_form(replace(form, right_A=right, right_B=scale * form.right_B - right @ shift))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("p", "m", "tol"), [(1, 1, 1e-10), (2, 1, 1e-9), (3, 2, 1e-6), (6, 1, 1e-2)])
def test_support_values(kind, p, m, tol):
    J, U, truth = draw(kind, p, m)
    found = sv.fix_support(J, U.reshape(4, -1), tol=tol)
    assert_brackets(found.lower, found.upper, truth, tol)


@pytest.mark.parametrize("kind", KINDS)
def test_boxes_are_laid_out_row_by_row(kind):
    J = random_packet(kind, np.random.default_rng(KINDS.index(kind)), 3, 2)
    found = sv.fix_box(J, tol=1e-6)
    above, below = (np.transpose([brute_support(J.A, J.B, u) for u in side * np.eye(6)]) for side in (1, -1))
    assert_brackets(found.inner.upper, found.outer.upper, above, 1e-6)
    assert_brackets(-found.inner.lower, -found.outer.lower, below, 1e-6)
    assert sv.hausdorff(found.inner, found.outer) <= found.error <= 1e-6


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("T", "shift", "scale", "tol"),
    [
        (np.eye(3), 2.0**27, 1.0, 1e-4),
        (np.eye(3), 0.0, 2.0**-30, 1e-8),
        (np.diag(2.0 ** np.array([-12, 0, 12])), 0.0, 1.0, 1e-4),
        (np.array([[1.0, 4, 0], [0, 1, -2], [0, 0, 1]]), 0.0, 1.0, 1e-6),
    ],
    ids=["offset", "tiny", "mixed units", "adapted norm"],
)
def test_changes_of_coordinates(kind, T, shift, scale, tol):
    J, U, truth = draw(kind, 3, 1, seed=1)
    V = (np.linalg.inv(T).T @ U)[..., 0]
    found = sv.fix_support(transformed(J, T, shift, scale), V, tol=tol * scale)
    base = shift * V.sum(axis=1)
    assert_brackets((found.lower - base) / scale, (found.upper - base) / scale, truth, tol)


@pytest.mark.parametrize("kind", KINDS)
def test_bounds_hold_with_no_time_at_all(kind):
    J, U, truth = draw(kind, 3, 2, seed=2)
    with pytest.warns(sv.ToleranceWarning, match="time_limit=0 ran out"):
        found = sv.fix_support(J, U.reshape(4, -1), tol=1e-6, time_limit=0)
    assert_brackets(found.lower, found.upper, truth, 1e3)


@pytest.mark.parametrize("kind", ["listed", "interval", "rank one"])
def test_a_read_out(kind):
    rng = np.random.default_rng(3)
    J, C, D = random_packet(kind, rng, 3, 2), rng.standard_normal((2, 3)), rng.standard_normal((2, 2))
    found = readout_box(J, C, D, tol=1e-6)
    truth = np.transpose([brute_support(J.A, J.B, np.outer(row, e)) for row in C for e in np.eye(2)])
    assert_brackets(found.inner.upper, found.outer.upper, truth + D.ravel(), 1e-6)


@pytest.mark.filterwarnings("ignore::setvalued.ToleranceWarning")
@pytest.mark.parametrize("seed", range(4))
def test_a_slow_tie_of_rank_one_against_the_polytopes_of_fix_hull(seed, monkeypatch):
    monkeypatch.setattr("setvalued._fixed.support.words.rounds._MAX_POLYTOPE_DIMENSION", 0)
    monkeypatch.setattr("setvalued._fixed.support.solver._PATIENCE", 0.05)
    rng = np.random.default_rng(seed)
    turn, b = rotation(rng.uniform(0, np.pi)), rng.standard_normal(2)
    A = turn @ np.diag([0.995, rng.uniform(-0.9, 0.9)]) @ turn.T
    J, U = sv.Packet([A, A * [[1], [0]]], [b, b * [1, 0]]), rng.standard_normal((6, 2))
    found, hull = sv.fix_support(J, U), sv.fix_hull(J, tol=1e-6)
    assert (found.lower <= hull.outer.support(U)).all() and (hull.inner.support(U) <= found.upper).all()
    widths = hull.inner.support(U) + hull.inner.support(-U)
    assert (found.upper - found.lower <= widths).all()
