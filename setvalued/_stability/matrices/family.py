"""The matrices in the scale and basis that a search works in."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from ..._core.entries import Entries
from ..._core.rounding import TINY, entrywise_bounds, frobenius, slack, times_power_of_two
from ..._core.validate import SMALLEST, Array, FloatArray, IntArray
from ..._geometry.basis import in_basis
from .estimates import PRECISE_SIZE

_MAX_SHIFT = 1000
# What a method in doubles may raise when LAPACK fails or NaN spreads. `LinAlgError` is a `ValueError`.
BREAKDOWNS = (ValueError, ArithmeticError)


@dataclass(frozen=True, eq=False)
class ScaledFamily:
    """Each `A[i]` lies within `error`, in the spectral norm, of T⁻¹ M[i] T / 2^exponent.

    M are the true `entries`, and T is the product of `bases`.
    """

    entries: Entries
    A: Array
    error: float
    exponent: int
    bases: tuple[Array, ...] = ()

    @classmethod
    def of(cls, entries: Entries, *, balance: bool = True) -> ScaledFamily:
        """Scaled by powers of two, so that the largest entry is near 1 and rows match columns in size."""
        sizes = np.maximum(np.abs(entries.doubles.real), np.abs(entries.doubles.imag)).max(axis=0)
        if entries.slack is not None:
            sizes = np.maximum(sizes, entries.slack.max(axis=0))
        powers = np.where(sizes > 0, np.frexp(sizes)[1], -np.inf)
        shifts = _balancing_shifts(powers) if balance else np.zeros(len(sizes), dtype=np.int64)
        moves = shifts[None, :] - shifts[:, None]
        exponent = int((powers + moves).max()) if sizes.any() else 0
        A = times_power_of_two(entries.doubles, moves - exponent)
        error = len(sizes) * TINY
        if entries.slack is not None:
            error += 2 * float(frobenius(np.ldexp(entries.slack, moves - exponent)).max())
        bases = (np.diag(np.ldexp(1.0, shifts)).astype(A.dtype),) if shifts.any() else ()
        return cls(entries, A, error, exponent, bases)

    @property
    def size(self) -> int:
        return int(self.A.shape[1])

    @property
    def is_complex(self) -> bool:
        return self.A.dtype.kind == "c"

    def rebased(self, T: Array, *, accuracy: float = 1e-11) -> ScaledFamily:
        """The family T⁻¹ A T. Where doubles cannot keep that relative accuracy, it is computed exactly."""
        T = T.astype(self.A.dtype)
        W, defect = inverse_with_error(T)
        A, error = W @ (self.A @ T), math.inf
        if defect < 0.5:
            rounding = slack(4 * len(T)) * entrywise_bounds(np.abs(W) @ (np.abs(self.A) @ np.abs(T)))
            carried = self.error * entrywise_bounds(W) * entrywise_bounds(T)
            # (W T)⁻¹ differs from I by at most defect / (1 − defect).
            error = float((rounding + carried + defect * entrywise_bounds(A)).max() / (1 - defect))
        moved = replace(self, A=A, error=error, bases=(*self.bases, T))
        return moved if error <= accuracy * np.abs(A).max() else moved.refined()

    def refined(self) -> ScaledFamily:
        """The same family, rounded from its exact value where that is affordable."""
        count, size = len(self.A), self.size
        is_affordable = count * size**4 <= 2**22 or (size <= PRECISE_SIZE and count * size**2 <= 16_000)
        if not (self.bases and is_affordable):
            return self
        from flint import arb, arb_mat

        exact, unit = [self.entries.rational(i) for i in range(count)], arb(2) ** -self.exponent
        moved = in_basis(self.bases, lambda T, W: [W * (arb_mat(M) * T) * unit for M in exact])
        if moved is None:
            return self
        A, errors = map(np.array, zip(*moved, strict=True))
        if self.is_complex:
            A, errors = A[:, ::2, ::2] + 1j * A[:, 1::2, ::2], errors[:, :, ::2]
        error = float(frobenius(errors).max()) * (1 + slack(errors[0].size)) + size * math.sqrt(TINY)
        return replace(self, A=A, error=error)

    def precisely_rebased(self, bases: tuple[FloatArray, ...]) -> ScaledFamily | None:
        """The family in a basis that doubles could not follow, where that is affordable."""
        moved = replace(self, error=math.inf, bases=(*self.bases, *bases)).refined()
        return moved if bases and moved.error < math.inf else None

    def basis(self) -> Array:
        """T, rounded."""
        return reduce(np.matmul, self.bases, np.eye(self.size, dtype=self.A.dtype))

    def unscaled(self, value: float, *, up: bool) -> float:
        """A rate of `A` as a rate of the true matrices, rounded in the direction asked."""
        return scaled_bound(value, self.exponent, up=up)

    def scaled(self, value: float) -> float:
        return scaled_bound(value, -self.exponent, up=False)


def scaled_bound(value: float, exponent: int, *, up: bool) -> float:
    """value·2^exponent, rounded up or down where it overflows or underflows."""
    try:
        result = math.ldexp(value, exponent)
    except OverflowError:
        return math.inf if up else math.nextafter(math.inf, 0)
    if value and result < TINY:
        return result + SMALLEST if up else max(result - SMALLEST, 0.0)
    return result


def has_one_sign(A: Array) -> bool:
    """Whether each matrix of a stack is non-negative or non-positive."""
    return A.dtype.kind != "c" and bool(((A >= 0).all(axis=(1, 2)) | (A <= 0).all(axis=(1, 2))).all())


def product_error(left: Array, right: Array) -> FloatArray:
    """Bounds the spectral norm of the rounding in left @ right, which is entrywise ≤ γ |left| |right|."""
    return slack(2 * left.shape[-1]) * entrywise_bounds(left) * entrywise_bounds(right)


def inverse_with_error(T: Array) -> tuple[Array, float]:
    """W, and a bound on ‖I − W T‖. If that is below 1, T⁻¹ = (W T)⁻¹ W."""
    try:
        W = np.linalg.inv(T)
    except np.linalg.LinAlgError:
        return np.zeros_like(T), math.inf
    rounding = slack(2 * len(T)) * entrywise_bounds(np.abs(W) @ np.abs(T))
    return W, float(entrywise_bounds(np.eye(len(T)) - W @ T) + rounding)


def _balancing_shifts(powers: FloatArray) -> IntArray:
    """Exponents of a diagonal basis in which each row's largest entry is near its column's."""
    powers = np.where(np.eye(len(powers), dtype=bool), -np.inf, powers)
    linked = np.isfinite(powers.max(axis=0)) & np.isfinite(powers.max(axis=1))
    shifts = np.zeros(len(powers))
    for _ in range(min(200, 10**8 // powers.size)):
        moved = powers + shifts[None, :] - shifts[:, None]
        excess = moved.max(axis=1)[linked] - moved.max(axis=0)[linked]
        if not (np.abs(excess) > 4).any():
            break
        # Half of Osborne's step, since all coordinates move at once.
        shifts[linked] += excess / 4
    return np.clip(np.round(shifts), -_MAX_SHIFT, _MAX_SHIFT).astype(np.int64)
