"""One Jacobian [A, B] of a map (x, θ) ↦ y, held as products with vectors."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, Protocol, SupportsIndex, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from ..._core.errors import InvalidInputError
from ..._core.validate import FloatArray
from ..._stored import blank, stored_name, stored_tuple

Push = Callable[[FloatArray, FloatArray], FloatArray]
Pull = Callable[[FloatArray], tuple[FloatArray, FloatArray]]


class Operator(Protocol):
    """An array, a SciPy sparse matrix or a `LinearOperator`."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def T(self) -> Operator: ...

    def __matmul__(self, columns: FloatArray, /) -> FloatArray: ...


@stored_tuple
class JacobianBlocks(NamedTuple):
    """A and B. Their products are methods and no closures, so that they pickle."""

    A: Operator
    B: Operator

    def push(self, dx: FloatArray, dtheta: FloatArray) -> FloatArray:
        A, B = self
        if (len(dx), len(dtheta)) != (A.shape[1], B.shape[1]):
            raise InvalidInputError(
                f"The Jacobian's blocks have shapes {A.shape} and {B.shape}, "
                f"but x has length {len(dx)} and theta {len(dtheta)}."
            )
        return A @ dx + B @ dtheta

    def pull(self, w: FloatArray) -> tuple[FloatArray, FloatArray]:
        return self.A.T @ w, self.B.T @ w


class Jacobian:
    """The derivative [A, B] of a map (x, θ) ↦ y: A is ∂y/∂x, of shape (q, p), and B is ∂y/∂θ, (q, m).

    Each block is an array, a SciPy sparse matrix or a `LinearOperator`. A number stands for a 1 × 1
    block, and a vector B for one column. `from_products` needs no matrix at all, and its result pickles
    only if the two functions do.

    Attributes
    ----------
    push : (dx, dtheta) -> A @ dx + B @ dtheta, for columns of shapes (p, k) and (m, k)
    pull : w -> (A.T @ w, B.T @ w), for columns of shape (q, k)

    Examples
    --------
    >>> Jacobian([[0.5, 1], [0, 0.5]], [0, 1]).push(np.ones((2, 1)), np.ones((1, 1))).ravel()
    array([1.5, 1.5])
    """

    __slots__ = ("pull", "push")
    push: Push
    pull: Pull

    def __init__(self, A: ArrayLike | Operator, B: ArrayLike | Operator) -> None:
        state, parameter = _as_block(A), _as_block(B)
        if state.shape[0] != parameter.shape[0]:
            raise InvalidInputError(
                f"A and B must have equally many rows; received shapes {state.shape} and {parameter.shape}."
            )
        blocks = JacobianBlocks(state, parameter)
        self.push, self.pull = blocks.push, blocks.pull

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[object, ...]:
        reduced, name = super().__reduce_ex__(2), stored_name(type(self))
        return (blank, (name,), *reduced[2:]) if name else reduced

    @classmethod
    def from_products(cls, push: Push, pull: Pull) -> Jacobian:
        """The Jacobian with these two products. Neither may change its arguments.

        >>> halving = Jacobian.from_products(lambda dx, dtheta: dx / 2 + dtheta, lambda w: (w / 2, w))
        >>> halving.push(np.array([[4.0]]), np.array([[1.0]]))
        array([[3.]])
        """
        jacobian = cls.__new__(cls)
        jacobian.push, jacobian.pull = push, pull
        return jacobian


def joined_matrix(jacobian: Jacobian, p: int, m: int) -> FloatArray:
    """[A, B] written out, with shape (q, p + m)."""
    return np.asarray(jacobian.push(np.eye(p, p + m), np.eye(m, p + m, p)), dtype=float)


def _is_operator(block: object) -> TypeGuard[Operator]:
    return hasattr(block, "toarray") or hasattr(block, "matvec")


def _as_block(block: ArrayLike | Operator) -> Operator:
    if _is_operator(block):
        return block
    array = np.asarray(block, dtype=float)
    if array.ndim > 2:
        raise InvalidInputError(f"A Jacobian's blocks must be matrices; received shape {array.shape}.")
    return array if array.ndim == 2 else array.reshape(-1, 1)
