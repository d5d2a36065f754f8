"""The log-determinant barrier, and coordinates for the symmetric matrices on which it lives."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from .._core.errors import InvalidInputError
from .._core.validate import FloatArray
from ..autodiff._interface.jacobian import Jacobian
from ._maps import Map, Substituted, entrywise, implicit_rule
from ._matrices import as_symmetric, dense, require_square, scale_rows, semidefinite_range, unchanged
from ._parameter import Argument, Parameter, Slot
from ._terms import BuiltinProx

_MAX_SPREAD = 1e3


class LogDet(BuiltinProx):
    """tr(C x) − log det x, on symmetric n × n matrices x, flattened row by row.

    C is symmetric and positive semidefinite. A prox costs one eigendecomposition, and its derivative is
    finite at repeated eigenvalues too.

    >>> LogDet(np.zeros((2, 2))).prox(np.zeros(4), 4, 0)
    array([2., 0., 0., 2.])
    """

    _symmetric_domain = True
    _arguments: tuple[Argument]
    _fixed_range: tuple[float, float]

    def __init__(self, C: ArrayLike | Parameter) -> None:
        if isinstance(C, Parameter):
            self._store(_arguments=(C,))
        else:
            matrix = dense(as_symmetric(C, "C"))
            self._store(
                _arguments=(matrix,), _scale_varies=False, _fixed_range=semidefinite_range(matrix, "C")
            )

    def _slot(self, theta: FloatArray) -> Slot:
        slot = Slot(self._arguments[0], theta, "C")
        require_square(slot.shape, slot.name)
        return slot

    def _eigenvalue_range(self, theta: FloatArray) -> tuple[float, float]:
        if not self._scale_varies:
            return self._fixed_range
        slot = self._slot(theta)
        return semidefinite_range(_symmetric_part(slot.value.reshape(slot.shape)), slot.name)

    def _natural_step(self, theta: FloatArray) -> float | None:
        # At x = C⁻¹ the Hessian's eigenvalues are the products of two of C's.
        least, largest = self._eigenvalue_range(theta)
        return 1 / max(least, largest / _MAX_SPREAD) / largest if largest else None

    def _prox_map(self, step: float, theta: FloatArray) -> Map:
        return _SpectralProx(self._slot(theta), step)


def _symmetric_part(matrices: FloatArray) -> FloatArray:
    return (matrices + matrices.swapaxes(-1, -2)) / 2


class _SpectralProx(Map):
    """Each eigenvalue λ of v − step·C goes to h = (λ + q)/2, where q = √(λ² + 4·step)."""

    def __init__(self, C: Slot, step: float) -> None:
        self._C, self._step, self._shift, self.size = C, step, step * C.value, C.value.size

    def _decompose(self, v: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        shifted = _symmetric_part((v - self._shift).reshape(self._C.shape))
        if not np.isfinite(shifted).all():
            return shifted * np.nan, shifted[0], shifted[0]
        try:
            values, vectors = np.linalg.eigh(shifted)
        except np.linalg.LinAlgError as error:
            raise InvalidInputError(f"LAPACK found no eigenvalues for LogDet ({error}). Rescale C.") from None
        q = np.hypot(values, 2 * math.sqrt(self._step))
        # h(λ)·h(−λ) = step, which avoids the cancellation at negative λ.
        larger = (np.abs(values) + q) / 2
        return vectors, np.where(values >= 0, larger, self._step / larger), q

    def __call__(self, v: FloatArray) -> FloatArray:
        vectors, h, _ = self._decompose(v)
        return ((vectors * h) @ vectors.T).ravel()

    def linearize(self, v: FloatArray) -> tuple[FloatArray, Jacobian]:
        vectors, h, q = self._decompose(v)
        # This equals (h_i − h_j)/(λ_i − λ_j), with nothing to cancel where two eigenvalues meet.
        differences = (h[:, None] + h) / (q[:, None] + q)
        C = self._C

        def product(columns: FloatArray) -> FloatArray:
            rotated = vectors.T @ _symmetric_part(columns.T.reshape(-1, *C.shape)) @ vectors
            return (vectors @ (differences * rotated) @ vectors.T).reshape(-1, len(columns)).T

        jacobian = implicit_rule(product, unchanged, unchanged, [entrywise(C, np.array([self._step]))], C.m)
        return ((vectors * h) @ vectors.T).ravel(), jacobian

    def keeps_symmetry(self, order: int) -> bool:
        return True


class OnTriangle(Substituted):
    """A map that keeps symmetry, in orthonormal coordinates: the upper triangle, with √2 off the diagonal."""

    def __init__(self, inner: Map, order: int) -> None:
        super().__init__(inner, self.unpack, self.pack, self._packed)
        self._rows, self._columns = rows, columns = np.triu_indices(order)
        self._upper, self._lower, self.size = rows * order + columns, columns * order + rows, len(rows)
        self._halves = np.where(rows == columns, 0.5, math.sqrt(0.5))
        self._source = np.empty(order**2, dtype=np.intp)
        self._source[self._upper] = self._source[self._lower] = np.arange(self.size)
        self._shares = np.where(rows == columns, 1.0, math.sqrt(0.5))

    def pack(self, flat: FloatArray) -> FloatArray:
        return scale_rows(self._halves, flat.take(self._upper, axis=0) + flat.take(self._lower, axis=0))

    def unpack(self, packed: FloatArray) -> FloatArray:
        """The transpose of `pack`, and on symmetric matrices its inverse."""
        return scale_rows(self._shares, packed).take(self._source, axis=0)

    def entry_name(self, row: int) -> str:
        return f"({self._rows[row]}, {self._columns[row]})"

    def _packed(self, inner: Jacobian) -> Jacobian:
        def pull(w: FloatArray) -> tuple[FloatArray, FloatArray]:
            state, parameter = inner.pull(self.unpack(w))
            return self.pack(state), parameter

        return Jacobian.from_products(lambda dv, dtheta: self.pack(inner.push(self.unpack(dv), dtheta)), pull)
