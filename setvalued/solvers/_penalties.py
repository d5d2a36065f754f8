"""Nonsmooth terms that act on each entry alone. Each argument is a number or has one value per entry."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._core.errors import InvalidInputError
from .._core.validate import FloatArray, as_array
from ._maps import Map, Piecewise
from ._parameter import Argument, Parameter, Slot
from ._terms import EntrywiseTerm


class _ShrinkingTerm(EntrywiseTerm):
    separable = True

    def _prox_map(self, step: float, theta: FloatArray) -> Map:
        return _Shrink(self._slots(theta), step)


class ElasticNet(_ShrinkingTerm):
    """l1·|x|₁ + l2·|x|².

    >>> ElasticNet(1, 0.5).prox([3, 0.5], 1, 0)
    array([1., 0.])
    """

    _weight_names = ("The penalty l1", "The penalty l2")

    def __init__(self, l1: ArrayLike | Parameter, l2: ArrayLike | Parameter) -> None:
        self._keep(l1, l2)


class L1(_ShrinkingTerm):
    """weight·|x|₁.

    >>> L1(1).prox([3, -2, 0.5], 1, 0)
    array([ 2., -1.,  0.])
    """

    _weight_names = ("The penalty weight",)

    def __init__(self, weight: ArrayLike | Parameter = 1.0) -> None:
        self._keep(weight)


class BoxConstraint(EntrywiseTerm):
    """The constraint lower ≤ x ≤ upper. Constant ends may be infinite.

    >>> BoxConstraint(0, [1, np.inf]).prox([2, 2], 1, 0)
    array([1., 2.])
    """

    separable = True
    _other_names = ("lower", "upper")

    def __init__(self, lower: ArrayLike | Parameter = -np.inf, upper: ArrayLike | Parameter = np.inf) -> None:
        self._store(_arguments=(_as_end(lower, "lower", -np.inf), _as_end(upper, "upper", np.inf)))
        if not any(isinstance(end, Parameter) for end in self._arguments):
            self._prox_map(1.0, np.zeros(0))

    def _prox_map(self, step: float, theta: FloatArray) -> Map:
        return _Clip(*self._slots(theta))


class NonNegative(BoxConstraint):
    """The constraint x ≥ 0.

    >>> NonNegative().prox([-1, 2], 1, 0)
    array([0., 2.])
    """

    def __init__(self) -> None:
        super().__init__(0.0)

    def __repr__(self) -> str:
        return "NonNegative()"


def _as_end(value: ArrayLike | Parameter, name: str, open_end: float) -> Argument:
    if isinstance(value, Parameter):
        return value
    entries = np.asarray(value, dtype=object)
    is_open = entries == open_end
    return np.where(is_open, open_end, as_array(np.where(is_open, 0.0, entries), name))


class _Shrink(Piecewise):
    """Soft thresholding, then scaling. A piece is labelled by the sign of its values."""

    def __init__(self, slots: list[Slot], step: float) -> None:
        l1, l2 = slots[0], slots[1] if len(slots) > 1 else None
        super().__init__(slots, affine=not (l2 and l2.varies))
        # NumPy broadcasts an array with no axes twice as fast as one of length one.
        self._step, self._upper, self._lower = step, np.squeeze(step * l1.value), np.squeeze(-step * l1.value)
        self._factor = 1 / (1 + 2 * step * l2.value) if l2 else None
        self._all_penalised = bool(self._upper.all())

    def __call__(self, v: FloatArray) -> FloatArray:
        shrunk = v - np.minimum(np.maximum(v, self._lower), self._upper)
        return shrunk if self._factor is None else self._factor * shrunk

    def _evaluate(self, v: FloatArray) -> tuple[FloatArray, FloatArray]:
        y = self(v)
        # With no penalty the prox is the identity, also at zero.
        return y, np.sign(y) if self._all_penalised else np.where(
            self._upper > 0, np.sign(y), np.copysign(1, v)
        )

    def _slopes(self, v: FloatArray, y: FloatArray, pieces: FloatArray) -> list[FloatArray]:
        signed = pieces if self._factor is None else self._factor * pieces
        slopes = [signed * pieces, -self._step * signed]
        return slopes if self._factor is None else [*slopes, -2 * self._step * slopes[0] * y]

    def _near(self, v: FloatArray, tie_tol: float) -> dict[float, NDArray[np.bool_]]:
        has_gap = (self._upper > 0) | self.slots[0].varies
        return {
            -1: v <= self._lower + tie_tol,
            0: has_gap & (np.abs(v) <= self._upper + tie_tol),
            1: v >= self._upper - tie_tol,
        }


class _Clip(Piecewise):
    """The pieces are −1 at the lower end, 0 between the ends and 1 at the upper one."""

    def __init__(self, lower: Slot, upper: Slot) -> None:
        super().__init__([lower, upper], affine=True)
        self._lower, self._upper = lower.value, upper.value
        if (self._lower > self._upper).any():
            raise InvalidInputError(
                f"The box is empty: {lower.name} is above {upper.name.rstrip(',')} "
                f"at entry {np.argmax(self._lower > self._upper)}."
            )

    def __call__(self, v: FloatArray) -> FloatArray:
        return np.minimum(np.maximum(v, self._lower), self._upper)

    def _evaluate(self, v: FloatArray) -> tuple[FloatArray, FloatArray]:
        return self(v), np.where(v <= self._lower, -1.0, v >= self._upper)

    def _slopes(self, v: FloatArray, y: FloatArray, pieces: FloatArray) -> list[FloatArray]:
        return [1.0 * (pieces == piece) for piece in (0, -1, 1)]

    def _near(self, v: FloatArray, tie_tol: float) -> dict[float, NDArray[np.bool_]]:
        has_room = (self._lower < self._upper) | any(end.varies for end in self.slots)
        return {
            -1: v <= self._lower + tie_tol,
            0: has_room & (v >= self._lower - tie_tol) & (v <= self._upper + tie_tol),
            1: v >= self._upper - tie_tol,
        }
