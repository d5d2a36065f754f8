"""The convex hull of the image of a polytope, which is that of the images of its vertices."""

from __future__ import annotations

from functools import reduce

import numpy as np

from ..._core.errors import LimitError
from ..._core.validate import FloatArray
from ..._matrix_sets import MAX_ENTRIES, MatrixSet
from ..._sets import Box, Polytope
from .boxes import box_image

_MAX_LISTED = 256


def vertex_images(A: FloatArray, B: FloatArray, points: FloatArray) -> FloatArray:
    """Every A[i] x + B[i], as rows; x varies fastest."""
    count, p, m = B.shape
    columns = points.reshape(-1, p, m).swapaxes(1, 2).reshape(-1, p)
    images = (columns @ A.swapaxes(1, 2)).reshape(count, -1, m, p).swapaxes(2, 3) + B[:, None]
    return np.ascontiguousarray(images.reshape(-1, p * m))


def polytope_image(J: MatrixSet, X: Polytope) -> Polytope:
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
