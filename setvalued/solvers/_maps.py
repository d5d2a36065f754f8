"""A term's gradient or prox at one θ: the stages from which every solver's step is put together."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core.errors import InvalidInputError
from .._core.validate import FloatArray
from ..autodiff._interface.jacobian import Jacobian
from ._parameter import Slot, common_size


class Tied(NamedTuple):
    """The Jacobians at a point, autodiff's own first. If `separable`, each row picks one by itself."""

    jacobians: Sequence[Jacobian]
    separable: bool = False


class Map(ABC):
    """A map v ↦ y that depends on θ. `size` is the length of v, or None where any will do.

    `linearize` may return the same Jacobian object as before, which says that the Jacobian has not changed.
    """

    size: int | None = None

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
        return False


class Piecewise(Map):
    """Acts on each entry alone, by one of a few smooth pieces. An array of labels says which.

    `affine` says that each piece is affine in v and θ together, so the labels alone fix the Jacobian.
    """

    _latest: tuple[bytes, Jacobian] | None = None

    def __init__(self, slots: list[Slot], m: int, *, affine: bool) -> None:
        self.slots, self.m, self._affine = slots, m, affine
        self.size = common_size(slots)

    @abstractmethod
    def _evaluate(self, v: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The image, and the label of the piece that each entry takes."""

    @abstractmethod
    def _jacobian(self, v: FloatArray, y: FloatArray, pieces: FloatArray) -> Jacobian: ...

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

    def keeps_symmetry(self, order: int) -> bool:
        return all(slot.keeps_symmetry(order) for slot in self.slots)


def diagonal_jacobian(slope: FloatArray, partials: list[tuple[Slot, FloatArray]], m: int) -> Jacobian:
    """A = diag(slope), and B from each entry's partial derivatives in the slots that vary."""
    column, columns = slope[:, None], [(slot, partial[:, None]) for slot, partial in partials]

    def push(dv: FloatArray, dtheta: FloatArray) -> FloatArray:
        dy = column * dv
        for slot, partial in columns:
            dy += partial * slot.push(dtheta)
        return dy

    def pull(w: FloatArray) -> tuple[FloatArray, FloatArray]:
        return column * w, summed((slot.pull(partial * w) for slot, partial in columns), m, w)

    return Jacobian.from_products(push, pull)


def summed(pulled: Iterable[FloatArray], m: int, w: FloatArray) -> FloatArray:
    """The sum of cotangents of θ, of which there may be none."""
    return sum(pulled, np.zeros((m, w.shape[1])))


class UserMap(Map):
    """The two methods of a user's term, with their answers checked."""

    def __init__(
        self,
        name: str,
        function: Callable[[FloatArray], object],
        jacobians: Callable[[FloatArray, float], object],
        size: int | None,
        separable: bool,
    ) -> None:
        self._name, self._function, self._jacobians = name, function, jacobians
        self.size, self._separable = size, separable

    def __call__(self, v: FloatArray) -> FloatArray:
        y = np.asarray(self._function(v), dtype=float)
        if y.shape != v.shape:
            raise InvalidInputError(f"{self._name} took shape {v.shape} to shape {y.shape}; it must keep it.")
        return y

    def linearize(self, v: FloatArray) -> tuple[FloatArray, Jacobian]:
        return self(v), self.tied(v, 0.0).jacobians[0]

    def tied(self, v: FloatArray, tie_tol: float) -> Tied:
        found = self._jacobians(v, tie_tol)
        if not (
            isinstance(found, list | tuple) and found and all(isinstance(one, Jacobian) for one in found)
        ):
            raise InvalidInputError(
                f"{self._name}_jacobians must return a list of one or more Jacobian objects."
            )
        return Tied(found, self._separable)


class Shifted(Map):
    """The prox of v ↦ g(v − offset), from the prox of g."""

    def __init__(self, prox: Map, offset: Slot) -> None:
        self._prox, self._offset = prox, offset
        self.size = prox.size

    def __call__(self, v: FloatArray) -> FloatArray:
        return self._prox(v - self._offset.value) + self._offset.value

    def linearize(self, v: FloatArray) -> tuple[FloatArray, Jacobian]:
        y, jacobian = self._prox.linearize(v - self._offset.value)
        return y + self._offset.value, self._shifted(jacobian)

    def tied(self, v: FloatArray, tie_tol: float) -> Tied:
        jacobians, separable = self._prox.tied(v - self._offset.value, tie_tol)
        return Tied([self._shifted(jacobian) for jacobian in jacobians], separable)

    def _shifted(self, inner: Jacobian) -> Jacobian:
        offset = self._offset
        if not offset.varies:
            return inner

        def push(dv: FloatArray, dtheta: FloatArray) -> FloatArray:
            moved = offset.push(dtheta)
            return inner.push(dv - moved, dtheta) + moved

        def pull(w: FloatArray) -> tuple[FloatArray, FloatArray]:
            state, parameter = inner.pull(w)
            return state, parameter + offset.pull(w - state)

        return Jacobian.from_products(push, pull)
