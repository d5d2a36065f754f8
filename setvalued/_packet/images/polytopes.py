"""The convex hull of the image of a polytope, which is that of the images of its vertices."""

from __future__ import annotations

from functools import reduce

import numpy as np

from ..._core.errors import LimitError
from ..._core.validate import FloatArray
from ..._matrix_sets.forms import MAX_ENTRIES, Interval, Listed, Pairs
from ..._sets import Box, Polytope
from ..packet import Packet
from .boxes import box_image

_MAX_LISTED = 256


def vertex_images(A: FloatArray, B: FloatArray, points: FloatArray) -> FloatArray:
    """Every A[i] x + B[i], as rows; x varies fastest."""
    count, p, m = B.shape
    columns = points.reshape(-1, p, m).swapaxes(1, 2).reshape(-1, p)
    images = (columns @ A.swapaxes(1, 2)).reshape(count, -1, m, p).swapaxes(2, 3) + B[:, None]
    return np.ascontiguousarray(images.reshape(-1, p * m))


def polytope_image(J: Packet, X: Polytope) -> Polytope:
    form, points = J._form, X._hull_points()
    if isinstance(form, Listed) or form.vertex_count <= _MAX_LISTED:
        _check_size(len(points) * form.vertex_count, X.dim)
        return Polytope(vertex_images(J.A, J.B, points))
    if isinstance(form, Pairs):
        _check_size(len(points) * len(form.As), X.dim)
        moved = Polytope(vertex_images(form.As, np.zeros((len(form.As), J.p, J.m)), points))
        return moved + Polytope(form.Bs.reshape(-1, X.dim)) + Box(form.B_lower.ravel(), form.B_upper.ravel())
    pieces: list[FloatArray] = []
    for point in X.vertices:
        pieces.append(_point_image(J, point))
        _check_size(len(pieces[-1]) * len(X.vertices), X.dim)
    return Polytope(np.concatenate(pieces))


def _point_image(J: Packet, point: FloatArray) -> FloatArray:
    """Points whose hull is the image of one point, without listing J's vertices."""
    if isinstance(J._form, Interval) and J.m == 1:
        return box_image(J, Box(point, point), None)._corners()
    terms = (Polytope(vertex_images(*summand, point)) for summand in J._form.summands())
    return reduce(lambda total, term: Polytope(total.vertices) + term, terms)._hull_points()


def _check_size(count: int, dim: int) -> None:
    if count * dim > MAX_ENTRIES:
        raise LimitError(
            f"The image's hull is spanned by {count:,} points; the limit in {dim} dimensions is "
            f"{MAX_ENTRIES // dim:,}. The image of X.bounding_box() has no such limit."
        )
