"""A compact set of affine maps."""

from __future__ import annotations

from typing import TypeVar, overload

from numpy.typing import ArrayLike

from .._core.errors import InvalidInputError
from .._core.validate import as_flag, as_tolerance, brief
from .._matrix_sets import MatrixSet
from .._matrix_sets.arguments import generators_form, interval_form, joined_form, listed_form, pairs_form
from .._sets import AffineSet, Set, SetLike, as_set

_Kind = TypeVar("_Kind", bound=Set)


class Packet(MatrixSet):
    """A set of matrices [A, B], which acts on sets by J(X) = {A x + B : [A, B] in J, x in X}.

    Parameters
    ----------
    A : (n, p, p)
    B : (n, p), (n, p, m), or None for zero
    convex : bool
        True for the convex hull of the n vertices, False for the listed matrices alone.

    A point x is a p × m matrix, flattened row by row, so sets have dimension p·m.

    In every constructor an entry may be a fraction such as "1/3", a `Fraction`, a `Decimal`, an integer of
    any size or a long double. Verdicts and certificates are about those numbers, and `save` keeps them.
    The arrays `A` and `B` show them rounded.

    Examples
    --------
    >>> J = Packet([[[0.5]], [[0.25]]], [[0], [3]], convex=False)
    >>> J([[4]]).points.ravel()
    array([2., 4.])
    """

    def __init__(self, A: ArrayLike, B: ArrayLike | None = None, *, convex: bool = True) -> None:
        form, given = listed_form(A, B)
        self._store(_form=form, _convex=as_flag(convex, "convex"), _given=given)

    @classmethod
    def from_matrices(cls, M: ArrayLike, *, convex: bool = True) -> Packet:
        """The packet whose vertices are the matrices [A, B] of `M`, with shape (n, p, p + m).

        >>> Packet.from_matrices([[[0.5, 0, 1], [0, 0.5, 2]]]).B.ravel()
        array([1., 2.])
        """
        return cls._from_form(*joined_form(M), convex=convex)

    @classmethod
    def product(cls, As: ArrayLike, Bs: ArrayLike | AffineSet, *, convex: bool = True) -> Packet:
        """Every A of `As` with every B of `Bs`: the system x ← A x + w, for a disturbance w in `Bs`.

        `Bs` has shape (k, p) or (k, p, m), or is a set of dimension p·m. A box or polytope is always
        filled: `convex=False` then means that A switches among the listed matrices.

        >>> from setvalued import Box
        >>> Packet.product([[[0.5, 0], [0, 0.5]]], Box([-1, -1], [1, 1]))
        Packet(4 vertices, p=2, m=1, convex)
        """
        return cls._from_form(*pairs_form(As, Bs), convex=convex)

    @classmethod
    def from_interval(
        cls, A_lower: ArrayLike, A_upper: ArrayLike, B_lower: ArrayLike, B_upper: ArrayLike
    ) -> Packet:
        """All [A, B] whose entries lie between the ends, which have shapes (p, p) and (p,) or (p, m).

        >>> import numpy as np
        >>> Packet.from_interval(np.zeros((30, 30)), np.full((30, 30), 0.02), np.zeros(30), np.ones(30))
        Packet(2^930 vertices, p=30, m=1, convex)
        """
        return cls._from_form(*interval_form(A_lower, A_upper, B_lower, B_upper))

    @classmethod
    def from_generators(
        cls, A0: ArrayLike, B0: ArrayLike, dA: ArrayLike | None, dB: ArrayLike | None
    ) -> Packet:
        """All [A0, B0] + Σ t[i] [dA[i], dB[i]] with |t[i]| ≤ 1.

        `dA` has shape (k, p, p) and `dB` (k, p) or (k, p, m); None stands for zeros. Generators of
        rank one are cheaper to work with, and come last in the order of the vertices.

        >>> Packet.from_generators([[0.5]], [1], [[[0.25]]], [[0]]).A.ravel()
        array([0.25, 0.75])
        """
        return cls._from_form(*generators_form(A0, B0, dA, dB))

    def _as_operand(self, value: SetLike, name: str) -> Set:
        """`value` as a set that this packet can act on."""
        X = as_set(value, name)
        if X.dim != self.p * self.m:
            raise InvalidInputError(
                f"{name} has dimension {X.dim}, but the packet acts on dimension p·m = {self.p}·{self.m}."
            )
        return X

    @overload
    def __call__(self, X: _Kind, *, tol: float | None = None, progress: bool | None = None) -> _Kind: ...

    @overload
    def __call__(self, X: SetLike, *, tol: float | None = None, progress: bool | None = None) -> Set: ...

    def __call__(self, X: SetLike, *, tol: float | None = None, progress: bool | None = None) -> Set:
        """The image J(X), as a set of X's own kind.

        A cloud gives true points of the image, within `tol` of all of it; by default a finite packet
        gives every point. A box gives the image's bounding box and a polytope its convex hull. A cover
        or a region gives one that holds the image and lies within `tol` of it.
        """
        from .images import image

        return image(self, self._as_operand(X, "X"), as_tolerance(tol), progress).set


def as_packet(value: object, name: str = "J") -> Packet:
    """`value` itself, or an error that says how to make a packet."""
    if not isinstance(value, Packet):
        raise InvalidInputError(f"{name} must be a Packet, such as Packet(A, B); received {brief(value)}.")
    return value
