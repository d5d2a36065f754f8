"""The bounding box of the image of a box, without listing the packet's vertices."""

from __future__ import annotations

import numpy as np

from ..._core.errors import warn_wider
from ..._core.rounding import format_upper, lengths, slack
from ..._core.validate import FloatArray
from ..._matrix_sets import MatrixSet, Members
from ..._sets import Box


def box_image(J: MatrixSet, X: Box, tol: float | None) -> Box:
    """Rounded outward. Only many generators that share a row can leave it wider than the truth."""
    form, lower, upper = J._form, X.lower.reshape(J.p, J.m), X.upper.reshape(J.p, J.m)
    (low, low_excess), (high, high_excess) = (form.highest(sign, lower, upper) for sign in (-1, 1))
    excess = float(lengths(np.maximum(low_excess, high_excess).ravel()))
    if tol is not None and excess > tol:
        warn_wider(
            f"The box holds the image, but may be {format_upper(excess)} larger than its bounding box, not "
            f"tol={tol:g}: too many generators share a row to try all their signs."
        )
    is_exact = not excess and _are_short(lower, upper, *form.arrays().values())
    is_exact = is_exact and not J._is_rounded and not form.vertex_rounding().joined.any()
    rounding = rounding_of_numbers(J, X)
    if not is_exact:
        rounding += slack(J.p + form.vertex_count.bit_length() + 8) * magnitudes(J, X)
    return Box((0.0 - low - rounding).ravel(), (high + rounding).ravel())


def magnitudes(J: MatrixSet, X: Box) -> FloatArray:
    """A bound on the sum of the absolute terms in each entry of A x + B, with shape (p, m)."""
    return _on_largest(J._magnitudes, X)


def rounding_of_numbers(J: MatrixSet, X: Box) -> FloatArray:
    """How far each entry of A x + B can move when the packet's doubles stand in for the numbers given."""
    if not J._is_rounded:
        return np.zeros((J.p, J.m))
    return _on_largest(J._rounding, X) * (1 + slack(J.p))


def _on_largest(sizes: Members, X: Box) -> FloatArray:
    return sizes.A @ np.maximum(np.abs(X.lower), np.abs(X.upper)).reshape(sizes.B.shape) + sizes.B


def _are_short(*arrays: FloatArray) -> bool:
    """Whether every entry has at most 8 bits on each side of the point, so that nothing is rounded."""
    return all(np.all(np.abs(array) <= 256) and not np.any(np.multiply(array, 256) % 1) for array in arrays)
