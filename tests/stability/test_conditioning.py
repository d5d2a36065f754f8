"""Matrices far from normal, whose powers doubles cannot follow."""

import math
from fractions import Fraction

import numpy as np
import pytest

import setvalued as sv
from setvalued._core.balls import to_fractions, to_rational
from setvalued._core.budget import Deadline
from setvalued._stability import contracting_norm
from setvalued._stability.matrices.cube import read_matrices
from setvalued._stability.quadratic.semidefinite import semidefinite_bases
from setvalued._stability.structured.common_norm import CommonNormSearch

from .test_exact_input import fractions
from .truth import rotation, similar


def companion(poles):
    """With exactly these poles."""
    coefficients = [Fraction(1)]
    for pole in map(Fraction, poles):
        coefficients = [a - pole * b for a, b in zip([*coefficients, 0], [0, *coefficients], strict=True)]
    A = fractions(np.eye(len(poles), k=1).tolist())
    A[-1] = [-c for c in coefficients[:0:-1]]
    return A


def hidden_triangle(size, coupling, rate):
    random = np.random.default_rng(size)
    Q = np.linalg.qr(random.normal(size=(size, size)))[0]
    triangle = np.diag(np.linspace(rate, 0.5, size)) + coupling * np.triu(random.normal(size=(size, size)), 1)
    return Q @ triangle @ Q.T


def around(A, radius):
    return sv.Packet.from_interval(A - radius, A + radius, np.zeros(len(A)), np.zeros(len(A)))


UNITS = 10.0 ** np.linspace(-8, 8, 12)
CLOSE = companion(["0.99"] * 8)
PACKETS = {
    "double pole": sv.Packet(companion(["0.9999"] * 2)),
    "four poles at 0.9999": sv.Packet(companion(["0.9999"] * 4)),
    "rounded poles": sv.Packet(companion(["0.99"] * 6).astype(float)),
    "thirty poles": sv.Packet(companion(["0.5"] * 30)),
    "non-normal": sv.Packet(hidden_triangle(20, 0.6, 0.99)),
    "unequal units": sv.Packet(hidden_triangle(12, 0.5, 0.9999) * UNITS / UNITS[:, None]),
    "two plants": sv.Packet([CLOSE, companion(["0.99"] * 7 + ["0.9900001"])]),
    "interval": around(companion(np.linspace(0.8, 0.95, 8)).astype(float), 1e-12),
    "interval of fractions": around(companion(["0.999"] * 10), Fraction(1, 10**40)),
    "generators": sv.Packet.from_generators(
        companion(["0.99"] * 5), np.zeros(5), 1e-14 * np.random.default_rng(0).normal(size=(20, 5, 5)), None
    ),
}


@pytest.mark.parametrize("name", PACKETS)
def test_contraction_is_proved_and_has_a_norm(name):
    J = PACKETS[name]
    result = sv.check_contraction(J)
    assert result.verdict == "adapted"
    assert result.certificate is None or sv.verify(result.certificate).upper < 1
    norm = contracting_norm(J, contraction=result)
    assert norm.rate < 1 and norm.distortion < 1e40
    # An exact orbit of one member, through the hump of its transient.
    A, x = J._exact.member().A, fractions(np.eye(J.p)[-1].tolist())
    size = float(norm.measure(x.astype(float)))
    for step in range(1, 60):
        x = A @ x
        assert np.linalg.norm(x.astype(float)) <= norm.outer_radius * size * norm.rate**step
        assert (np.abs(x.astype(float)) <= norm.support(np.eye(J.p)) * size * norm.rate**step).all()


def test_a_slightly_wider_interval_is_not_passed():
    A = companion(np.linspace(0.8, 0.95, 8)).astype(float)
    # The characteristic polynomial is 3e-8 at 1, so adding 1e-8 to the last row moves a pole past 1.
    assert sv.check_contraction(around(A, 1e-8)).verdict == "fails"


def test_a_singular_leading_matrix_under_the_quadratic_method():
    second = np.array([[1, -1, 1], [0, 1, -1], [-2, -1, 1]]) / 4
    result = sv.jsr([[[2, 0, 0], [1, 0, 0], [0, 1, 0]], second], method="quadratic", rtol=1e-6)
    assert result.lower == 2 and sv.verify(result.certificate).upper <= 2 + 2e-6


@pytest.mark.parametrize("phase", [1, 1j])
def test_the_semidefinite_program_finds_a_hidden_quadratic_norm(phase):
    A = similar(np.array([rotation(1), rotation(2) * [1, -1]]), np.array([[1, 3 * phase], [0, 2]]))
    *_, (T, rate) = semidefinite_bases(A, 1, 1.0, Deadline(60))
    # The best norm is 1, and each of the eight bisections halves the distance to it.
    reached = 1 + (np.linalg.norm(A, 2, axis=(1, 2)).max() - 1) / 2**8 + 1e-9
    assert np.linalg.norm(similar(A, T), 2, axis=(1, 2)).max() <= rate * (1 + 1e-9) <= reached


@pytest.mark.parametrize("kind", ["interval", "generators"])
def test_a_bound_in_a_precise_basis_holds_for_the_exact_vertices(kind):
    A, random = companion(["0.999"] * 6), np.random.default_rng(0)
    steps = fractions(random.integers(-9, 9, (20, 6, 6)).tolist()) / (3 * 10**24)
    J = around(A, Fraction(1, 10**22))
    cube = read_matrices(J if kind == "interval" else sv.Packet.from_generators(A, A[0], steps, None), "J")
    with np.errstate(all="ignore"):
        bases, bound = next(CommonNormSearch(cube, Deadline(60))._precise_bases())
    T = math.prod(map(to_rational, bases[1:]), start=to_rational(bases[0]))
    count = len(cube.moves_A)
    vertices = cube.at(np.vstack([np.ones(count), random.choice([-1.0, 1.0], (30, count))]))
    moved = [to_fractions(T.solve(vertices.rational(i) * T)).astype(float) for i in range(vertices.count)]
    norms = np.linalg.norm(moved, 2, axis=(1, 2))
    assert np.ptp(norms) > 1e-8 and norms.max() <= bound < 1


def orthogonal(random, *shape):
    return np.linalg.qr(random.normal(size=shape))[0]


def test_large_matrices_that_are_orthogonal_in_a_hidden_basis():
    random = np.random.default_rng(0)
    A = similar(orthogonal(random, 2, 24, 24), orthogonal(random, 24, 24) * np.geomspace(1, 30, 24))
    result = sv.jsr(A, rtol=1e-10)
    assert result.converged and result.upper == pytest.approx(1, rel=1e-10)


def test_rotations_that_are_block_triangular_only_to_rounding():
    random = np.random.default_rng(0)
    turns = orthogonal(random, 2, 3, 3)
    blocks = np.block([[turns, random.normal(size=(2, 3, 3))], [0 * turns, 0.99 * turns[::-1]]])
    result = sv.jsr(similar(blocks, orthogonal(random, 6, 6)))
    assert result.converged and result.upper == pytest.approx(1, rel=2e-8)


def test_two_close_companion_matrices_contract():
    pair = np.array([companion(["0.999"] * 6)] * 2)
    pair[1, 0, -1] += Fraction(1, 10**22)
    result = sv.check_contraction(pair)
    assert result.holds and 0.999 <= sv.verify(result.certificate).upper < 1
