"""A term's gradient or prox at one θ: the stages from which every solver's step is put together."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core.validate import FloatArray
from ..autodiff._interface.jacobian import Jacobian
from ._matrices import Linear
from ._parameter import Slot, common_size


class Tied(NamedTuple):
    """The Jacobians at a point, autodiff's own first. If `separable`, each row picks one by itself."""

    jacobians: Sequence[Jacobian]
    separable: bool = False


class Map(ABC):
    """A map v ↦ y that depends on θ. `size` is the length of v, or None where any will do.

    `linearize` may return the same Jacobian object as before, which says that the Jacobian has not changed.
    A map that acts on each entry alone names its arguments in `slots`.
    """

    size: int | None = None
    slots: Sequence[Slot] = ()
    # The Jacobian, once it is known to be the same at every v.
    _fixed: Jacobian | None = None

    @abstractmethod
    def __call__(self, v: FloatArray) -> FloatArray: ...

    @abstractmethod
    def linearize(self, v: FloatArray) -> tuple[FloatArray, Jacobian]: ...

    def tied(self, v: FloatArray, tie_tol: float) -> Tied:
        return Tied([self.linearize(v)[1]])

    def entry_name(self, row: int) -> str:
        return str(row)

    def keeps_symmetry(self, order: int) -> bool:
        """Whether it is known to take symmetric matrices to symmetric ones, at every nearby θ."""
        return bool(self.slots) and all(slot.keeps_symmetry(order) for slot in self.slots)


class Piecewise(Map):
    """Acts on each entry alone, by one of a few smooth pieces. An array of labels says which.

    `affine` says that each piece is affine in v and θ together, so the labels alone fix the Jacobian.
    """

    _latest: tuple[bytes, Jacobian] | None = None

    def __init__(self, slots: list[Slot], *, affine: bool) -> None:
        self.slots, self.size, self._affine = slots, common_size(slots), affine
        self._moving = [(slot, place) for place, slot in enumerate(slots, 1) if slot.varies]

    @abstractmethod
    def _evaluate(self, v: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The image, and the label of the piece that each entry takes."""

    @abstractmethod
    def _slopes(self, v: FloatArray, y: FloatArray, pieces: FloatArray) -> list[FloatArray]:
        """Each entry's derivative in v, and then in each of the slots."""

    @abstractmethod
    def _near(self, v: FloatArray, tie_tol: float) -> dict[float, NDArray[np.bool_]]:
        """For each piece, the entries that reach it when moved by `tie_tol`."""

    def __call__(self, v: FloatArray) -> FloatArray:
        return self._evaluate(v)[0]

    def linearize(self, v: FloatArray) -> tuple[FloatArray, Jacobian]:
        y, pieces = self._evaluate(v)
        if not self._affine:
            return y, self._jacobian(v, y, pieces)
        latest, key = self._latest, pieces.tobytes()
        if latest is None or latest[0] != key:
            latest = self._latest = key, self._jacobian(v, y, pieces)
        return y, latest[1]

    def tied(self, v: FloatArray, tie_tol: float) -> Tied:
        y, taken = self._evaluate(v)
        others = [np.where(near, piece, taken) for piece, near in self._near(v, tie_tol).items()]
        choices = [taken, *(pieces for pieces in others if (pieces != taken).any())]
        return Tied([self._jacobian(v, y, pieces) for pieces in choices], separable=True)

    def _jacobian(self, v: FloatArray, y: FloatArray, pieces: FloatArray) -> Jacobian:
        slopes = self._slopes(v, y, pieces)
        partials = [entrywise(slot, slopes[place]) for slot, place in self._moving]
        return chain_rule(slopes[0][:, None].__mul__, partials, self.slots[0].m)


class Substituted(Map):
    """v ↦ back(inner(into(v))), for affine changes of variable. `wrap` does the same to a Jacobian."""

    def __init__(self, inner: Map, into: Linear, back: Linear, wrap: Callable[[Jacobian], Jacobian]) -> None:
        self._inner, self._into, self._back, self._wrap, self.size = inner, into, back, wrap, inner.size

    def __call__(self, v: FloatArray) -> FloatArray:
        return self._back(self._inner(self._into(v)))

    def linearize(self, v: FloatArray) -> tuple[FloatArray, Jacobian]:
        y, jacobian = self._inner.linearize(self._into(v))
        return self._back(y), self._wrap(jacobian)

    def tied(self, v: FloatArray, tie_tol: float) -> Tied:
        jacobians, separable = self._inner.tied(self._into(v), tie_tol)
        return Tied(list(map(self._wrap, jacobians)), separable)


def shifted(prox: Map, offset: Slot) -> Map:
    """The prox of v ↦ g(v − offset), from the prox of g."""

    def wrap(inner: Jacobian) -> Jacobian:
        def push(dv: FloatArray, dtheta: FloatArray) -> FloatArray:
            moved = offset.push(dtheta)
            return inner.push(dv - moved, dtheta) + moved

        def pull(w: FloatArray) -> tuple[FloatArray, FloatArray]:
            state, parameter = inner.pull(w)
            return state, parameter + offset.pull(w - state)

        return Jacobian.from_products(push, pull) if offset.varies else inner

    return Substituted(prox, lambda v: v - offset.value, lambda y: y + offset.value, wrap)


# A derivative in the value of one slot: that slot, the product with columns, and its transpose.
Partial = tuple[Slot, Linear, Linear]


def entrywise(slot: Slot, slope: FloatArray) -> Partial:
    times = slope[:, None].__mul__
    return slot, times, times


def chain_rule(A: Linear, partials: Sequence[Partial], m: int) -> Jacobian:
    """The Jacobian in (v, θ) of a gradient or a prox, whose block A is symmetric."""
    moving = [partial for partial in partials if partial[0].varies]

    def push(dv: FloatArray, dtheta: FloatArray) -> FloatArray:
        dy = A(dv)
        for slot, product, _ in moving:
            dy += product(slot.push(dtheta))
        return dy

    return Jacobian.from_products(push, lambda w: (A(w), _pulled(moving, w, m)))


def implicit_rule(
    solve: Linear, spread: Linear, gather: Linear, partials: Sequence[Partial], m: int
) -> Jacobian:
    """That of a minimiser: dy = solve(spread(dv) − the gradient's change with θ). `gather` is spreadᵀ."""
    moving = [partial for partial in partials if partial[0].varies]

    def push(dv: FloatArray, dtheta: FloatArray) -> FloatArray:
        right = spread(dv)
        for slot, product, _ in moving:
            right = right - product(slot.push(dtheta))
        return solve(right)

    def pull(w: FloatArray) -> tuple[FloatArray, FloatArray]:
        solved = solve(w)
        return gather(solved), -_pulled(moving, solved, m)

    return Jacobian.from_products(push, pull)


def _pulled(partials: list[Partial], w: FloatArray, m: int) -> FloatArray:
    return sum((slot.pull(transpose(w)) for slot, _, transpose in partials), np.zeros((m, w.shape[1])))
