"""Tests whole boxes of points x against every member at once: can M x = B hold for any of them?"""

from __future__ import annotations

import numpy as np

from ..._core.rounding import TINY, lengths
from ..._core.validate import FloatArray
from ..._geometry.convex.mixtures import Mixture, nearest
from ..._packet.distance.sums import combine


def separate(
    total: FloatArray, centres: FloatArray, radii: FloatArray, scaling: FloatArray, start: Mixture
) -> tuple[FloatArray, FloatArray, Mixture]:
    """A lower bound on |M x − B| over each box and all [M, B] of a sum (k, n, r, r + 1), before rounding.

    The residuals at a box's centre form a polytope. The direction of its point nearest to zero, after
    `scaling` (N, r, r), is tried on the whole box. That point's member and mixture are returned too.
    """
    count, (k, n, r, _) = len(centres), total.shape
    extended = np.column_stack([centres, np.full(count, -1.0)])
    residuals = (extended @ total.reshape(-1, r + 1).T).reshape(count, k * n, r)
    scaled = (residuals @ scaling.swapaxes(-1, -2)).reshape(count, k, n, r)
    mixture, point = nearest(scaled, start, rtol=1e-6, atol=1e-6)
    direction = (point[:, None] @ scaling)[:, 0]
    direction /= np.maximum(lengths(direction), TINY)[:, None]

    values = np.einsum("bvr,br->bv", residuals, direction).reshape(count, k, n)
    slopes = (direction @ np.moveaxis(total[..., :r], 2, 0).reshape(r, -1)).reshape(count, k, n, r)
    bound = _least(values, slopes, radii).sum(axis=1)
    if k > 1:
        # Slopes of different lists cancel, so those of the lowest vertices are added before they are bounded.
        lowest = np.take_along_axis(slopes, values.argmin(axis=2)[..., None, None], axis=2)
        shared = np.abs(lowest.sum(axis=(1, 2))) @ radii
        bound = np.maximum(bound, _least(values, slopes - lowest, radii).sum(axis=1) - shared)
    return bound, combine(total, mixture.list_weights(n)), mixture


def _least(values: FloatArray, slopes: FloatArray, radii: FloatArray) -> FloatArray:
    """The least, over each list and over a box with these radii (r,), of affine functions."""
    return (values - np.tensordot(np.abs(slopes), radii, axes=1)).min(axis=2)


def split_boxes(centres: FloatArray, radii: FloatArray, axis: int) -> tuple[FloatArray, FloatArray]:
    """The halves of equal boxes. Neighbours are siblings."""
    halved = radii.copy()
    halved[axis] /= 2
    children = np.repeat(centres, 2, axis=0)
    children[:, axis] += np.tile([-halved[axis], halved[axis]], len(centres))
    return children, halved
