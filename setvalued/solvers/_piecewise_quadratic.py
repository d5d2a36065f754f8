"""A term with a Lipschitz gradient whose curvature jumps."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._core.validate import FloatArray
from ._maps import Map, Piecewise
from ._parameter import Parameter, Slot
from ._terms import BuiltinSmooth, EntrywiseTerm


class PiecewiseQuadratic(EntrywiseTerm, BuiltinSmooth):
    """The sum over the entries of c/2·(x − kink)² − tilt·x, where c is `left` below the kink, else `right`.

    Each argument is a number or has one value per entry. The defaults give the function on which Bolte,
    Pauwels and Vaiter show that the derivatives of Heavy-Ball can diverge.

    >>> PiecewiseQuadratic().gradient([-2, 2], 0)
    array([-0.5,  2. ])
    """

    separable = True
    _weight_names, _other_names = ("The curvature left", "The curvature right"), ("kink", "tilt")

    def __init__(
        self,
        left: ArrayLike | Parameter = 0.25,
        right: ArrayLike | Parameter = 1.0,
        *,
        kink: ArrayLike | Parameter = 0.0,
        tilt: ArrayLike | Parameter = 0.0,
    ) -> None:
        self._keep(left, right, kink, tilt)

    def curvature(self, theta: FloatArray) -> tuple[float, float]:
        values = np.concatenate([slot.value for slot in self._weights(theta)])
        return float(values.min()), float(values.max())

    def _gradient_map(self, theta: FloatArray) -> Map:
        return _Kinked(self._slots(theta), None)

    def _prox_map(self, step: float, theta: FloatArray) -> Map:
        return _Kinked(self._slots(theta), step)


class _Kinked(Piecewise):
    """The prox, or for step None the gradient. The pieces are 0 on the left and 1 on the right."""

    def __init__(self, slots: list[Slot], step: float | None) -> None:
        super().__init__(slots, affine=not (slots[0].varies or slots[1].varies))
        self._left, self._right, self._kink, self._tilt = (slot.value for slot in slots)
        self._step = step
        self._switch = self._kink if step is None else self._kink - step * self._tilt

    def _evaluate(self, v: FloatArray) -> tuple[FloatArray, FloatArray]:
        past = v - self._switch
        curvature, pieces = np.where(past >= 0, self._right, self._left), (past >= 0).astype(float)
        if self._step is None:
            return curvature * past - self._tilt, pieces
        return self._kink + past / (1 + self._step * curvature), pieces

    def _slopes(self, v: FloatArray, y: FloatArray, pieces: FloatArray) -> list[FloatArray]:
        curvature = np.where(pieces, self._right, self._left)
        if self._step is None:
            past, slope, weight = v - self._kink, curvature, np.ones_like(v)
        else:
            # The prox solves y + step·∇f(y) = v, so its partials are the gradient's times −step·slope.
            past, slope = y - self._kink, 1 / (1 + self._step * curvature)
            weight = -self._step * slope
        return [slope, weight * past * (1 - pieces), weight * past * pieces, -weight * curvature, -weight]

    def _near(self, v: FloatArray, tie_tol: float) -> dict[float, NDArray[np.bool_]]:
        return {0: v <= self._switch + tie_tol, 1: v >= self._switch - tie_tol}
