"""Images with a closed form: the bounding box of a box's, and the convex hull of a polytope's."""

from __future__ import annotations

from functools import reduce

import numpy as np

from ..._core.errors import LimitError, warn_wider
from ..._core.rounding import format_upper, lengths, slack
from ..._core.validate import FloatArray
from ..._matrix_sets import MAX_ENTRIES, MatrixSet, Members
from ..._sets import Box, Polytope

_MAX_LISTED = 256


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


def vertex_images(A: FloatArray, B: FloatArray, points: FloatArray) -> FloatArray:
    """Every A[i] x + B[i], as rows; x varies fastest."""
    count, p, m = B.shape
    columns = points.reshape(-1, p, m).swapaxes(1, 2).reshape(-1, p)
    images = (columns @ A.swapaxes(1, 2)).reshape(count, -1, m, p).swapaxes(2, 3) + B[:, None]
    return np.ascontiguousarray(images.reshape(-1, p * m))


def polytope_image(J: MatrixSet, X: Polytope) -> Polytope:
    """The hull of the images of the vertices."""
    form, points = J._form, X._hull_points()
    As, disturbance = form.listed_A(), form.disturbance()
    if form.vertex_count <= _MAX_LISTED or (As is not None and disturbance is None):
        _check_size(len(points) * form.vertex_count, X.dim)
        return Polytope(vertex_images(J.A, J.B, points))
    if As is not None and disturbance is not None:
        _check_size(len(points) * len(As), X.dim)
        Bs, lower, upper = disturbance
        moved = Polytope(vertex_images(As, np.zeros((len(As), J.p, J.m)), points))
        return moved + Polytope(Bs.reshape(-1, X.dim)) + Box(lower.ravel(), upper.ravel())
    pieces: list[FloatArray] = []
    for point in X.vertices:
        pieces.append(_point_image(J, point))
        _check_size(len(pieces[-1]) * len(X.vertices), X.dim)
    return Polytope(np.concatenate(pieces))


def _point_image(J: MatrixSet, point: FloatArray) -> FloatArray:
    """Points whose hull is the image of one point, without listing J's vertices."""
    if J.m == 1 and J._form.entry_ranges() is not None:
        return box_image(J, Box(point, point), None)._corners()
    operand = np.vstack([point.reshape(J.p, J.m), np.eye(J.m)])
    terms = (Polytope(images.reshape(len(images), -1)) for images in J._form.image_summands(operand))
    return reduce(lambda total, term: Polytope(total.vertices) + term, terms)._hull_points()


def _check_size(count: int, dim: int) -> None:
    if count * dim > MAX_ENTRIES:
        raise LimitError(
            f"The image's hull is spanned by {count:,} points; the limit in {dim} dimensions is "
            f"{MAX_ENTRIES // dim:,}. The image of X.bounding_box() has no such limit."
        )
