"""The public strategies. They check their arguments, and load Hypothesis on first use."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .._errors import InvalidInputError, MissingExtraError
from .._packet import Packet
from .._sets import Box, PointCloud, Polytope
from .._validate import FloatArray, as_count, as_flag, as_positive

if TYPE_CHECKING:
    from types import ModuleType

    from hypothesis.strategies import SearchStrategy

    Count = int | SearchStrategy[int]


def packets(
    *,
    dim: Count = 2,
    params: Count = 1,
    vertices: Count | None = None,
    rate: float = 0.9,
    convex: bool | None = None,
    adapted: bool | None = None,
) -> SearchStrategy[Packet]:
    """Packets that contract by `rate` or better. They shrink towards one zero matrix.

    Draws include zero and rank-one matrices, repeated vertices, fixed sets that are flat or one point,
    and contraction by exactly `rate`.

    Parameters
    ----------
    dim, params : int, or a strategy for one
        The sizes p and m. The packet acts on sets of dimension p·m.
    vertices : int, or a strategy for one
        How many matrices are listed. By default one to four.
    rate : float, between 0 and 1
        In some norm, every A has an operator norm of at most this.
    convex : bool, or None for both
    adapted : bool, or None for both
        False makes that norm the Euclidean one. True gives only packets with a Euclidean norm above 1.

    Examples
    --------
    >>> import numpy as np
    >>> from hypothesis import given
    >>> @given(packets(dim=3, rate=0.5, adapted=False))
    ... def test_norms(J):
    ...     assert np.linalg.norm(J.A, 2, axis=(1, 2)).max() <= 0.5
    >>> test_norms()
    """
    draws = _draws()
    rate = as_positive(rate, "rate")
    if not _SMALLEST_RATE <= rate < 1:
        raise InvalidInputError(
            f"rate must be below 1, so that the packets contract, and at least {_SMALLEST_RATE:g}; "
            f"received {rate:g}. matrix_sets draws matrices that need not contract."
        )
    sizes = _counts(dim, "dim")
    if adapted is not None and as_flag(adapted, "adapted"):
        if dim == 1:
            raise InvalidInputError("adapted=True needs dim=2 or more: on a line all norms agree.")
        sizes = sizes.filter(lambda size: size > 1)
    counts = _counts(params, "params"), _counts(vertices, "vertices", default=4)
    return draws.packets(sizes, *counts, rate, _flags(convex, "convex"), _flags(adapted, "adapted"))


def matrix_sets(*, dim: Count = 2, count: Count | None = None) -> SearchStrategy[FloatArray]:
    """Arrays of shape (count, dim, dim), by default of one to four matrices, which need not contract.

    Draws include zero, repeated, rank-one, nilpotent, defective, orthogonal and non-negative matrices,
    and sets that share an invariant subspace.

    >>> from hypothesis import find
    >>> find(matrix_sets(dim=1), lambda matrices: matrices.max() > 0)
    array([[[1.]]])
    """
    return _draws().matrix_sets(_counts(dim, "dim"), _counts(count, "count", default=4))


def point_clouds(*, dim: Count = 2, points: Count | None = None) -> SearchStrategy[PointCloud]:
    """Clouds in [-8, 8]^dim, by default of one to twelve points, which may repeat or lie in a flat.

    >>> from hypothesis import find
    >>> find(point_clouds(), lambda cloud: True).points
    array([[0., 0.]])
    """
    return _draws().point_sets(PointCloud, _counts(dim, "dim"), _counts(points, "points", default=12))


def boxes(*, dim: Count = 2) -> SearchStrategy[Box]:
    """Boxes in [-8, 8]^dim, which may be thin, flat or one point.

    >>> from hypothesis import find
    >>> find(boxes(), lambda box: box.volume() > 0).upper
    array([1., 1.])
    """
    return _draws().boxes(_counts(dim, "dim"))


def polytopes(*, dim: Count = 2, points: Count | None = None) -> SearchStrategy[Polytope]:
    """The convex hulls of `point_clouds`: solid, thin, flat along a slant, or one point.

    >>> from hypothesis import find
    >>> len(find(polytopes(), lambda polytope: polytope.volume() > 0).vertices)
    3
    """
    return _draws().point_sets(Polytope, _counts(dim, "dim"), _counts(points, "points", default=12))


# An adapted packet is skewed by about 1/rate, and the fixed set grows as much.
_SMALLEST_RATE = 1e-6


def _draws() -> ModuleType:
    try:
        import hypothesis  # noqa: F401
    except ImportError as error:
        raise MissingExtraError(
            "The strategies of setvalued.testing need Hypothesis. "
            "Install it with: pip install 'setvalued[testing]' (or pip install hypothesis)"
        ) from error
    from . import _recipes

    return _recipes


def _counts(value: Any, name: str, *, default: int | None = None) -> SearchStrategy[int]:
    from hypothesis import strategies as st

    if value is None and default is not None:
        return st.integers(1, default)
    if isinstance(value, st.SearchStrategy):
        return value.map(lambda drawn: as_count(drawn, name, minimum=1))
    return st.just(as_count(value, name, minimum=1))


def _flags(value: bool | None, name: str) -> SearchStrategy[bool]:
    from hypothesis import strategies as st

    return st.booleans() if value is None else st.just(as_flag(value, name))
