"""Changes of basis that make the matrices' norms small. Each result is a hint that `rebased` makes sound."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from ..._core.balls import to_rational
from ..._core.budget import Deadline
from ..._core.precision import working_precision
from ..._core.rounding import adjoint, frobenius, operator_norms, slack
from ..._core.validate import Array, FloatArray
from ..._geometry.basis import contracting_axes, double_factors
from ..matrices.estimates import PRECISE_SIZE, affords, as_real, product_seconds
from ..matrices.family import BREAKDOWNS, ScaledFamily

if TYPE_CHECKING:
    from flint import fmpq_mat

_NEWTON_SIZE = 16
WORKING_SET = 256


def hermitian_function(H: Array, function: Callable[[FloatArray], FloatArray]) -> Array:
    values, vectors = np.linalg.eigh(H)
    return (vectors * function(values)) @ adjoint(vectors)


def hermitian_directions(size: int, *, is_complex: bool) -> Array:
    """A stack whose real combinations are the symmetric, or the Hermitian, matrices."""
    units = np.eye(size * size).reshape(size, size, size, size)
    directions = (units + units.swapaxes(0, 1))[np.triu_indices(size)]
    if not is_complex:
        return directions
    return np.concatenate([directions, 1j * (units - units.swapaxes(0, 1))[np.triu_indices(size, 1)]])


def conditioned(family: ScaledFamily, deadline: Deadline) -> ScaledFamily:
    """Undoes a badly conditioned basis: steps are taken while they cut the Frobenius norm by a tenth."""
    for _ in range(40):
        A = family.A
        if not (A.any() and affords(deadline, (30 + 10 * len(A)) * product_seconds(family.size))):
            break
        try:
            T = _conditioning_step(A / np.abs(A).max())
        except BREAKDOWNS:
            break
        moved = None if T is None else family.rebased(T)
        if moved is None or not moved.error <= max(1e-9 * np.abs(moved.A).max(), family.error):
            break
        family = moved
    return family


def _conditioning_step(A: Array) -> Array | None:
    step = descent_direction((A @ adjoint(A)).sum(axis=0), (adjoint(A) @ A).sum(axis=0)) / 4
    for fraction in (1, 0.3):
        T = hermitian_function(fraction * step, np.exp)
        if np.linalg.norm(np.linalg.solve(T, A @ T)) < 0.9 * np.linalg.norm(A):
            return T
    return None


def lyapunov_families(
    family: ScaledFamily, radius: float, top: float, deadline: Deadline
) -> Iterator[ScaledFamily]:
    """The family in Lyapunov bases of its exact mean, for true rates between `radius` and `top`.

    That suits one matrix, or several that lie close together, even where doubles cannot hold their powers.
    """
    count = len(family.A)
    if family.is_complex or family.size > PRECISE_SIZE or count * family.size**2 > 16_000:
        return
    entries = family.entries
    mean = sum(map(entries.rational, range(1, count)), entries.rational(0)) / count
    for T in map(to_rational, family.bases):
        mean = T.solve(mean * T)
    for fraction in (0.5, 0.9):
        bases = _precise_lyapunov_bases(mean, radius + fraction * (top - radius), deadline)
        if (moved := family.precisely_rebased(bases)) is not None:
            yield moved


def _precise_lyapunov_bases(A: fmpq_mat, rate: float, deadline: Deadline) -> tuple[FloatArray, ...]:
    """Bases whose product T should have ‖T⁻¹ A T‖₂ ≤ rate, however badly conditioned. Maybe none."""
    from flint import arb_mat

    for bits in (256, 1024, 4096) if rate > 0 else ():
        if not affords(deadline, 2e-8 * A.nrows() ** 3 * bits):
            break
        with working_precision(bits):
            T = contracting_axes([arb_mat(A) / rate], vanished=0.5, diverged=2 ** min(bits // 2, 1800))
            if T is not None:
                return double_factors(T)
    return ()


def descent_direction(outer: Array, inner: Array) -> Array:
    """log(Σ A A*) − log(Σ A* A). It has a positive inner product with their difference, the gradient."""
    floor = 1e-5 * float(np.trace(outer).real)

    def logarithm(values: FloatArray) -> FloatArray:
        return np.log(np.abs(values) + floor)

    return hermitian_function(outer, logarithm) - hermitian_function(inner, logarithm)


def shrinking_bases(A: Array) -> Iterator[tuple[Array, float]]:
    """Bases T in which max ‖T⁻¹ A T‖₂ falls towards its least value, each with that norm.

    They descend on the sum of all singular values to the power 2q, for ever larger q. Of many matrices,
    only those that have been among the largest take part, and only their norm is given.
    """
    given, chosen, T = A, np.zeros(len(A), dtype=bool), np.eye(A.shape[1], dtype=A.dtype)
    for q in (2, 4, 8, 16, 32, 64, 128, 256, 512) + (64, 128, 256, 512) * (len(given) > WORKING_SET):
        A, size = np.linalg.inv(T) @ given @ T, 1 / (4 * q)
        if len(given) > WORKING_SET:
            chosen[np.argsort(-operator_norms(A), kind="stable")[: WORKING_SET // 4]] = True
            A = A[chosen]
        U, values, Vh = np.linalg.svd(A)
        for _ in range(12):
            top = values.max()
            if not top > 0:
                return
            weights = (values / top)[:, None, :] ** (2 * q)
            step = descent_direction(
                ((U * weights) @ adjoint(U)).sum(axis=0), ((adjoint(Vh) * weights) @ Vh).sum(axis=0)
            )
            move = hermitian_function(size * step, np.exp)
            moved = np.linalg.solve(move, A @ move)
            trial = np.linalg.svd(moved)
            gain = 1 - ((trial[1] / top) ** (2 * q)).sum() / weights.sum()
            if gain > 0:
                A, T, (U, values, Vh) = moved, T @ move, trial
            size *= 1.3 if gain > 0 else 0.3
            yield T, float(values.max())
            if 0 <= gain < 1e-4:
                break


def lyapunov_basis(A: Array, rate: float, deadline: Deadline) -> Array | None:
    """T with ‖T⁻¹ A T‖₂ ≤ rate for one matrix, from Smith's doubling of Σ (A/rate)*^k (A/rate)^k."""
    power, P = A / rate, np.eye(len(A), dtype=A.dtype)
    for _ in range(60):
        size = min(float(frobenius(power)), math.sqrt(frobenius(adjoint(power) @ power)))
        if size <= 1:
            return inverse_factor(P)
        if not (size < 1e100 and affords(deadline, 4 * product_seconds(len(A)))):
            break
        P, power = P + adjoint(power) @ P @ power, power @ power
    return None


def averaged_basis(A: Array) -> Array | None:
    """The basis of the leading fixed point of P ↦ Σ A*PA. It makes matrices unitary if any basis does."""
    P = np.eye(A.shape[1], dtype=A.dtype) / A.shape[1]
    for _ in range(300):
        image = (adjoint(A) @ P @ A).sum(axis=0)
        # Keeping a part of P damps the other eigenvalues of equal modulus.
        before, P = P, 0.2 * P + 0.8 * image / np.trace(image).real
        if not np.abs(P - before).max() > 1e-15:
            break
    return inverse_factor(P)


def eigenbasis(A: Array, letter: int) -> Array:
    """A basis in which one matrix is normal, scaled by Osborne's method to make the others small."""
    values, T = np.linalg.eig(A[letter])
    if not np.isfinite(values).all() or (values[0].imag < 0 and A.dtype.kind != "c"):
        raise np.linalg.LinAlgError("The eigenvalues are not finite, or not in conjugate pairs.")
    groups = np.arange(len(T))
    if A.dtype.kind != "c":
        # A conjugate pair comes in adjacent columns, and spans a plane that must be scaled as one.
        T, groups = np.where(values.imag < 0, T.imag, T.real), np.cumsum(values.imag >= 0) - 1
    members = np.eye(groups[-1] + 1)[groups]
    squares = members.T @ (np.abs(np.linalg.solve(T, A @ T)) ** 2).sum(axis=0) @ members
    squares = (squares + 1e-8 * squares.max()) * (1 - np.eye(len(squares)))
    weights = np.ones(len(squares))
    for _ in range(30 if len(squares) > 1 else 0):
        weights = np.sqrt(weights * np.sqrt(squares @ weights / (1 / weights @ squares)))
    return T * np.sqrt(weights)[groups]


def diagonal_basis(M: FloatArray, rate: float) -> tuple[FloatArray, float]:
    """Scales d, and a proved bound on ‖D⁻¹ M D‖₂ that is at most `rate` if M ≥ 0 has a smaller radius.

    With M u ≤ rate·u and M'w ≤ rate·w, Schur's test gives that for d = √(u / w).
    """
    shifted = rate * np.eye(len(M)) - M
    u, w = (np.linalg.solve(system, np.ones(len(M))) for system in (shifted, shifted.T))
    scales = np.sqrt(u / w)
    moved = M * scales / scales[:, None]
    return scales, float(operator_norms(moved)) * (1 + slack(4)) if np.abs(moved).max() < 1e100 else math.inf


def inverse_factor(P: Array) -> Array | None:
    """T with x*Px = |T⁻¹x|², or None if P is not positive definite in floating point."""
    try:
        T = np.linalg.inv(adjoint(np.linalg.cholesky((P + adjoint(P)) / 2)))
    except np.linalg.LinAlgError:
        return None
    return T if np.isfinite(T).all() else None


def decoupled(family: ScaledFamily) -> Iterator[ScaledFamily]:
    """Newton's method on the Frobenius norm over all bases, in stages.

    At the least norm, matrices similar to unitary ones are unitary. Matrices that are block triangular only
    to rounding have no least norm: the coupling of their blocks shrinks with each step.
    """
    size = family.size
    if size > _NEWTON_SIZE or len(family.A) * size**4 > 10**6:
        return
    directions = hermitian_directions(size, is_complex=family.is_complex)
    for _ in range(8):
        A, T = family.A, np.eye(size)
        for _ in range(6):
            commutators = A @ directions[:, None] - directions[:, None] @ A
            system = as_real(commutators.reshape(len(directions), -1)).T
            H = np.tensordot(np.linalg.lstsq(system, -as_real(A.ravel()) / 2, rcond=3e-9)[0], directions, 1)
            length = float(np.linalg.norm(H, 2))
            move = hermitian_function(H / max(length, 1), np.exp)
            A, T = np.linalg.solve(move, A @ move), T @ move
            if length < 1e-12:
                break
        family = family.rebased(T, accuracy=1e-14 if length > 0.1 else 1e-11)
        yield family
        if length < 0.1:
            return
